//! The C library and the system calls, declared here since this library has no dependencies.
//!
//! What the library hooks it must not call by name, so those go straight to the kernel.

use core::ffi::{CStr, c_char, c_int, c_long, c_void};
use core::sync::atomic::AtomicU32;

pub(crate) const AT_FDCWD: c_int = -100;
pub(crate) const O_APPEND: c_int = 0o2000;
pub(crate) const O_DIRECT: c_int = if cfg!(target_arch = "x86_64") { 0o40000 } else { 0o200000 };
pub(crate) const PROT_READ: c_int = 1;
pub(crate) const PROT_WRITE: c_int = 2;
pub(crate) const MAP_SHARED: c_int = 1;
pub(crate) const MAP_FIXED: c_int = 0x10;
pub(crate) const MAP_ANONYMOUS: c_int = 0x20;
pub(crate) const MAP_POPULATE: c_int = 0x8000;
pub(crate) const MREMAP_FIXED: c_int = 2;

/// Values for `madvise`. The first four mean the same to `posix_fadvise`.
pub(crate) mod advice {
    pub(crate) const NORMAL: i32 = 0;
    pub(crate) const RANDOM: i32 = 1;
    pub(crate) const SEQUENTIAL: i32 = 2;
    pub(crate) const WILLNEED: i32 = 3;
    pub(crate) const DONTNEED: i32 = 4;
    pub(crate) const PAGEOUT: i32 = 21;
    pub(crate) const POPULATE_READ: i32 = 22;
}

macro_rules! system_calls {
    ($($name:ident $x86_64:literal $aarch64:literal,)*) => {
        pub(crate) mod number {$(
            pub(crate) const $name: i64 =
                if cfg!(target_arch = "x86_64") { $x86_64 } else { $aarch64 };
        )*}
    };
}

system_calls! {
    CLOSE 3 57,
    FADVISE 221 223,
    FCNTL 72 25,
    FUTEX 202 98,
    GETTID 186 178,
    LSEEK 8 62,
    MADVISE 28 233,
    MMAP 9 222,
    MPROTECT 10 226,
    MREMAP 25 216,
    MUNMAP 11 215,
    OPENAT 257 56,
    READLINKAT 267 78,
    STATX 332 291,
}

/// Makes a system call, with every argument widened to a register.
macro_rules! system_call {
    ($name:ident $(, $argument:expr)*) => {
        $crate::sys::syscall($crate::sys::number::$name $(, $argument as usize)*)
    };
}
pub(crate) use system_call;

type SignalSet = [u64; 16];
type Handler = Option<extern "C" fn()>;

#[link(name = "c")]
#[link(name = "dl")]
#[link(name = "pthread")]
unsafe extern "C" {
    pub(crate) static environ: *const *const c_char;
    #[cfg(standalone)]
    pub(crate) safe fn abort() -> !;
    pub(crate) safe fn dlerror() -> *mut c_char;
    pub(crate) fn dlsym(handle: *mut c_void, name: *const c_char) -> *mut c_void;
    safe fn __errno_location() -> *mut c_int;
    pub(crate) fn fileno_unlocked(stream: *mut c_void) -> c_int;
    pub(crate) fn getenv(name: *const c_char) -> *const c_char;
    pub(crate) safe fn geteuid() -> u32;
    pub(crate) safe fn getpagesize() -> c_int;
    pub(crate) safe fn getpid() -> u32;
    pub(crate) safe fn pthread_atfork(prepare: Handler, parent: Handler, child: Handler) -> c_int;
    pub(crate) fn pthread_create(
        thread: &mut usize,
        attributes: *const c_void,
        run: extern "C" fn(usize) -> usize,
        argument: usize,
    ) -> c_int;
    pub(crate) fn pthread_detach(thread: usize) -> c_int;
    pub(crate) fn pthread_setname_np(thread: usize, name: *const c_char) -> c_int;
    safe fn pthread_sigmask(how: c_int, new: &SignalSet, old: Option<&mut SignalSet>) -> c_int;
    safe fn sigfillset(set: &mut SignalSet) -> c_int;
    pub(crate) fn syscall(number: c_long, ...) -> c_long;
}

pub(crate) fn errno() -> c_int {
    // SAFETY: the location is this thread's own.
    unsafe { *__errno_location() }
}

pub(crate) fn set_errno(value: c_int) {
    // SAFETY: as in `errno`.
    unsafe { *__errno_location() = value };
}

/// Puts `errno` back when it is dropped.
pub(crate) struct SavedErrno(c_int);

impl SavedErrno {
    pub(crate) fn new() -> Self {
        Self(errno())
    }
}

impl Drop for SavedErrno {
    fn drop(&mut self) {
        set_errno(self.0);
    }
}

/// Blocks this thread's signals until it is dropped.
pub(crate) struct BlockedSignals(SignalSet);

impl BlockedSignals {
    const SET_MASK: c_int = 2;

    pub(crate) fn new() -> Self {
        let (mut all, mut before) = ([0; 16], [0; 16]);
        sigfillset(&mut all);
        pthread_sigmask(Self::SET_MASK, &all, Some(&mut before));
        Self(before)
    }
}

impl Drop for BlockedSignals {
    fn drop(&mut self) {
        pthread_sigmask(Self::SET_MASK, &self.0, None);
    }
}

/// Sleeps while `word` is `value`, for at most `milliseconds`, which is below 1,000.
pub(crate) fn wait(word: &AtomicU32, value: u32, milliseconds: i64) {
    let timeout = [0, milliseconds * 1_000_000];
    // SAFETY: FUTEX_WAIT only reads the word and the timeout.
    unsafe { system_call!(FUTEX, word.as_ptr(), 0, value, timeout.as_ptr()) };
}

pub(crate) fn wake(word: &AtomicU32) {
    // SAFETY: FUTEX_WAKE touches no memory.
    unsafe { system_call!(FUTEX, word.as_ptr(), 1, i32::MAX) };
}

/// Whether the word can be written, found by having the kernel add 0 to it.
pub(crate) fn is_writable(word: *mut u32) -> bool {
    const WAKE_OP: c_int = 5;
    const ADD_ZERO: c_int = 1 << 28;
    // SAFETY: the kernel checks the address, and the value stays as it is.
    unsafe { system_call!(FUTEX, word, WAKE_OP, 0, 0, word, ADD_ZERO) >= 0 }
}

pub(crate) fn thread_id() -> u32 {
    // SAFETY: it has no arguments.
    unsafe { system_call!(GETTID) as u32 }
}

/// The descriptor's offset, or -1.
pub(crate) fn position(descriptor: c_int) -> i64 {
    // SAFETY: seeking 0 bytes from the current place changes nothing.
    unsafe { system_call!(LSEEK, descriptor, 0, 1) }
}

pub(crate) fn has_flag(descriptor: c_int, flag: c_int) -> bool {
    // SAFETY: F_GETFL changes nothing.
    let flags = unsafe { system_call!(FCNTL, descriptor, 3) };
    flags >= 0 && flags as c_int & flag != 0
}

pub(crate) fn advise_file(descriptor: c_int, offset: u64, length: u64, advice: c_int) {
    // SAFETY: advice changes no data.
    unsafe { system_call!(FADVISE, descriptor, offset, length, advice) };
}

/// Gives advice that changes no data, whatever is at the addresses.
pub(crate) fn advise_memory(start: u64, end: u64, advice: c_int) -> bool {
    use advice::{NORMAL, PAGEOUT, RANDOM, WILLNEED};
    matches!(advice, NORMAL | RANDOM | WILLNEED | PAGEOUT)
        // SAFETY: these four change no data.
        && unsafe { system_call!(MADVISE, start, end - start, advice) } == 0
}

/// The inode number, if the descriptor is of a regular file.
pub(crate) fn regular_file(descriptor: c_int) -> Option<u64> {
    const EMPTY_PATH_WITHOUT_SYNC: c_int = 0x5000;
    const TYPE_AND_INODE: c_int = 0x101;
    let mut status = [0u64; 32];
    let (path, buffer) = (c"".as_ptr(), status.as_mut_ptr());
    // SAFETY: the buffer has the size of `struct statx`.
    let result = unsafe {
        system_call!(STATX, descriptor, path, EMPTY_PATH_WITHOUT_SYNC, TYPE_AND_INODE, buffer)
    };
    let [.., first, second, _, _] = status[3].to_ne_bytes();
    let mode = u16::from_ne_bytes([first, second]);
    (result == 0 && mode & 0o170000 == 0o100000).then_some(status[4])
}

/// Where a symbolic link leads, or nothing.
pub(crate) fn read_link<'a>(link: &CStr, buffer: &'a mut [u8]) -> &'a [u8] {
    // SAFETY: the kernel writes no more than the buffer's length.
    let length = unsafe {
        system_call!(READLINKAT, AT_FDCWD, link.as_ptr(), buffer.as_mut_ptr(), buffer.len())
    };
    buffer.get(..length as usize).unwrap_or_default()
}
