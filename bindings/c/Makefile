# `make` builds the libraries with Cargo. `make install` only copies, so it can run as root.

PREFIX ?= /usr/local
LIBDIR ?= $(PREFIX)/lib
INCLUDEDIR ?= $(PREFIX)/include
CARGO ?= cargo
CARGO_TARGET_DIR ?= $(abspath ../target)
PROFILE ?= release

BUILT = $(CARGO_TARGET_DIR)/$(if $(filter dev,$(PROFILE)),debug,$(PROFILE))
VERSION := $(shell sed -n 's/^\#define HIPEC_VERSION "\(.*\)"/\1/p' include/hipec.h)
SONAME = libhipec.so.0

.PHONY: all install uninstall

all:
	$(CARGO) build --locked --package hipec-c --profile $(PROFILE) --target-dir "$(CARGO_TARGET_DIR)"

install:
	@test -f "$(BUILT)/libhipec_c.so" || { echo 'The libraries are not built: run make first.' >&2; exit 1; }
	install -d "$(DESTDIR)$(INCLUDEDIR)" "$(DESTDIR)$(LIBDIR)/pkgconfig"
	install -m 644 include/hipec.h "$(DESTDIR)$(INCLUDEDIR)/hipec.h"
	install -m 644 "$(BUILT)/libhipec_c.a" "$(DESTDIR)$(LIBDIR)/libhipec.a"
	install -m 755 "$(BUILT)/libhipec_c.so" "$(DESTDIR)$(LIBDIR)/libhipec.so.$(VERSION)"
	ln -sf libhipec.so.$(VERSION) "$(DESTDIR)$(LIBDIR)/$(SONAME)"
	ln -sf $(SONAME) "$(DESTDIR)$(LIBDIR)/libhipec.so"
	sed -e 's|@PREFIX@|$(PREFIX)|' -e 's|@LIBDIR@|$(LIBDIR)|' -e 's|@INCLUDEDIR@|$(INCLUDEDIR)|' \
	    -e 's|@VERSION@|$(VERSION)|' hipec.pc.in >"$(DESTDIR)$(LIBDIR)/pkgconfig/hipec.pc"
	chmod 644 "$(DESTDIR)$(LIBDIR)/pkgconfig/hipec.pc"

uninstall:
	rm -f "$(DESTDIR)$(INCLUDEDIR)/hipec.h"
	cd "$(DESTDIR)$(LIBDIR)" && rm -f libhipec.a libhipec.so $(SONAME) libhipec.so.$(VERSION) pkgconfig/hipec.pc
