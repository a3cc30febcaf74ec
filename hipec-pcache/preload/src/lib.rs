//! The library that `hipec exec --sqlite` preloads. It installs the page cache in each shared
//! SQLite library as that is loaded, which is before the program can use it.
//!
//! It stands in front of none of SQLite's functions. A process can hold several copies of SQLite,
//! and a call that was passed on to the wrong one would corrupt it.
#![cfg(all(target_os = "linux", target_env = "gnu"))]

use std::ffi::{CStr, CString, OsStr, c_int, c_void};
use std::fs::{self, File};
use std::os::fd::AsRawFd;
use std::os::unix::ffi::OsStrExt;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Mutex, OnceLock, PoisonError};
use std::{mem, ptr, slice};

use hipec_pcache::shared::{self, Shared, VARIABLE};
use hipec_pcache::{Config, Options};
use hipec_vm::VerifiedProgram;

/// How the names of SQLite's files start. Those in Python wheels go on with a hash.
const NAMES: [&str; 2] = ["libsqlite3", "libsqlcipher"];

/// The libraries that have been dealt with.
static SEEN: Mutex<Vec<CString>> = Mutex::new(Vec::new());
static SESSION: OnceLock<Option<Session>> = OnceLock::new();

struct Session {
    shared: &'static Shared,
    policy: VerifiedProgram,
    options: Options,
}

/// glibc's start-up code in every shared library calls this, if anything defines it, once the
/// library is relocated and before its constructors run. That covers `dlopen` too.
#[unsafe(no_mangle)]
extern "C" fn __gmon_start__() {
    // SAFETY: the name is a C string, and so is a result that is not null. There is no environment
    // until glibc itself is ready.
    let address = unsafe { libc::getenv(VARIABLE.as_ptr()).as_ref().map(|it| CStr::from_ptr(it)) };
    let Some(address) = address else { return };
    while let Some(library) = next_library() {
        let session = SESSION.get_or_init(|| Session::join(address.to_bytes()));
        session.iter().for_each(|session| session.install_in(&library));
    }
}

/// The path of a loaded SQLite library that no earlier call has given.
fn next_library() -> Option<CString> {
    unsafe extern "C" fn visit(about: *mut libc::dl_phdr_info, _: usize, to: *mut c_void) -> c_int {
        // SAFETY: the dynamic linker describes a library, and passes on the pointer to `found`.
        let (path, found) =
            unsafe { (CStr::from_ptr((*about).dlpi_name), &mut *to.cast::<Option<CString>>()) };
        let name = path.to_bytes().rsplit(|&byte| byte == b'/').next().unwrap_or_default();
        if NAMES.iter().any(|start| name.starts_with(start.as_bytes())) {
            let mut seen = SEEN.lock().unwrap_or_else(PoisonError::into_inner);
            if !seen.iter().any(|it| **it == *path) {
                seen.push(path.into());
                *found = Some(path.into());
            }
        }
        found.is_some().into()
    }
    let mut found = None::<CString>;
    // SAFETY: `visit` takes this pointer for what it is.
    unsafe { libc::dl_iterate_phdr(Some(visit), (&raw mut found).cast()) };
    found
}

impl Session {
    /// Maps the memory that hipec shares, if hipec is still there.
    fn join(address: &[u8]) -> Option<Self> {
        let (name, path) = address.split_at(address.iter().position(|&byte| byte == b':')?);
        let path = OsStr::from_bytes(&path[1..]);
        // hipec's process id may have passed to some other program.
        let expected = [b"/memfd:", name, b" (deleted)"].concat();
        fs::read_link(path).ok().filter(|target| target.as_os_str().as_bytes() == expected)?;
        let file = File::options().read(true).write(true).open(path).ok()?;
        let len = usize::try_from(file.metadata().ok()?.len()).ok()?;
        let rest = len.checked_sub(size_of::<Shared>())?;
        let (protection, descriptor) = (libc::PROT_READ | libc::PROT_WRITE, file.as_raw_fd());
        // SAFETY: the mapping is new, and is never unmapped. It starts with a `Shared`, which is
        // all atomics, and nothing changes the rest.
        let (shared, rest) = unsafe {
            let start =
                libc::mmap(ptr::null_mut(), len, protection, libc::MAP_SHARED, descriptor, 0);
            let start = (start != libc::MAP_FAILED).then_some(start.cast::<Shared>())?;
            (&*start, slice::from_raw_parts(start.add(1).cast(), rest))
        };
        let (policy, options) = shared::decode(rest, hipec_jit::fastest)?;
        Some(Self { shared, policy, options })
    }

    fn install_in(&self, library: &CStr) {
        // SAFETY: the names are C strings. The library is loaded already, and now stays so. The
        // symbol is SQLite's, which no other thread has had the chance to use.
        unsafe {
            let handle = libc::dlopen(library.as_ptr(), libc::RTLD_LAZY | libc::RTLD_NOLOAD);
            let symbol = match handle.is_null() {
                true => handle,
                false => libc::dlsym(handle, c"sqlite3_config".as_ptr()),
            };
            let Some(config) = mem::transmute::<*mut c_void, Option<Config>>(symbol) else {
                // The program should not find an error that is not its own.
                libc::dlerror();
                return;
            };
            self.shared.is_loaded.store(true, Relaxed);
            // If SQLite refuses, hipec sees no reference, and says so.
            _ = hipec_pcache::install_shared(config, &self.policy, &self.options, self.shared);
        }
    }
}
