//! Serving traps in the thread that caused them, as SIGBUS.
//!
//! The handler takes locks and allocates, which is sound because the signal is synchronous: it
//! interrupts only a load or store to a region. Neither the allocator nor the pager makes one, and
//! the pager blocks signals while it holds a lock, so no other handler can make one there either.

use std::mem::zeroed;
use std::ptr::null;
use std::sync::{Once, OnceLock};

use hipec_vm::Access;
use libc::{SIGBUS, c_int, c_void, siginfo_t};

use super::{chain, identity};
use crate::sys::{Serve, Trap};

static SERVE: OnceLock<Serve> = OnceLock::new();

/// Installs the handler, the first time. Returns whether a trap in this thread would reach it.
pub(crate) fn catch_sigbus(serve: Serve) -> bool {
    static INSTALL: Once = Once::new();
    INSTALL.call_once(|| {
        identity();
        SERVE.get_or_init(|| serve);
        chain::install(on_sigbus);
    });
    chain::is_installed() && !is_blocked()
}

fn is_blocked() -> bool {
    // SAFETY: all zeros is a valid set, and the calls only fill it in and read it.
    unsafe {
        let mut blocked = zeroed();
        libc::pthread_sigmask(libc::SIG_BLOCK, null(), &mut blocked);
        libc::sigismember(&blocked, SIGBUS) == 1
    }
}

extern "C" fn on_sigbus(_: c_int, info: *mut siginfo_t, context: *mut c_void) {
    let Some(serve) = SERVE.get() else { return };
    // SAFETY: the kernel, or a handler that chains to this one, passes valid `info` and `context`.
    // BUS_ADRERR comes with an address, and `errno` is this thread's.
    unsafe {
        let errno = *libc::__errno_location();
        let served = (*info).si_code == libc::BUS_ADRERR
            && serve(Trap {
                address: (*info).si_addr().addr(),
                access: access_of(&*context.cast()),
                thread: identity().1,
            });
        *libc::__errno_location() = errno;
        if !served {
            chain::pass_on(info, context);
        }
    }
}

fn access_of(context: &libc::ucontext_t) -> Access {
    /// The bit of the processor's page-fault error code.
    const WRITE: i64 = 2;
    let code = context.uc_mcontext.gregs[libc::REG_ERR as usize];
    if code & WRITE != 0 { Access::Write } else { Access::Read }
}
