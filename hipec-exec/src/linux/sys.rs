//! Small system calls that `std` lacks.

use std::io;
use std::mem::zeroed;
use std::sync::atomic::AtomicU32;
use std::time::Duration;

/// The result of a call that gives -1 and sets `errno` when it fails.
pub(super) fn check<T: PartialEq + From<i8>>(result: T) -> io::Result<T> {
    if result == T::from(-1) { Err(io::Error::last_os_error()) } else { Ok(result) }
}

/// The size of the kernel's pages.
pub(super) fn block_size() -> u64 {
    // SAFETY: it has no memory effects.
    unsafe { libc::sysconf(libc::_SC_PAGESIZE) as u64 }
}

pub(super) fn user() -> u32 {
    // SAFETY: it has no memory effects.
    unsafe { libc::geteuid() }
}

/// Whether there is a process or thread with this id.
pub(super) fn exists(id: u32) -> bool {
    // SAFETY: signal 0 is not sent.
    let result = check(unsafe { libc::kill(id as i32, 0) });
    result.err().and_then(|error| error.raw_os_error()) != Some(libc::ESRCH)
}

/// Sleeps while `word` is `value`, for at most `timeout`.
pub(super) fn wait(word: &AtomicU32, value: u32, timeout: Duration) {
    let timeout =
        libc::timespec { tv_sec: timeout.as_secs() as _, tv_nsec: timeout.subsec_nanos().into() };
    // SAFETY: the kernel only reads the word and the timeout.
    unsafe { libc::syscall(libc::SYS_futex, word.as_ptr(), libc::FUTEX_WAIT, value, &timeout) };
}

pub(super) fn wake(word: &AtomicU32) {
    // SAFETY: it has no memory effects.
    unsafe { libc::syscall(libc::SYS_futex, word.as_ptr(), libc::FUTEX_WAKE, i32::MAX) };
}

/// The processor time that this thread has used.
pub(super) fn thread_time() -> Duration {
    let mut time = libc::timespec { tv_sec: 0, tv_nsec: 0 };
    // SAFETY: the kernel fills `time`.
    unsafe { libc::clock_gettime(libc::CLOCK_THREAD_CPUTIME_ID, &mut time) };
    Duration::new(time.tv_sec as u64, time.tv_nsec as u32)
}

/// The bytes that a `getrusage` or `wait4` says were read from disks.
pub(super) fn bytes_read_in(usage: &libc::rusage) -> u64 {
    usage.ru_inblock as u64 * 512
}

/// The bytes that this process has read from disks.
pub(super) fn bytes_read() -> u64 {
    // SAFETY: zeros are a valid `rusage`, which the kernel fills.
    unsafe {
        let mut usage = zeroed();
        libc::getrusage(libc::RUSAGE_SELF, &mut usage);
        bytes_read_in(&usage)
    }
}

/// Lets this process open as many files as it may, since it keeps each steered file open.
pub(super) fn raise_file_limit() {
    let mut limit = libc::rlimit { rlim_cur: 0, rlim_max: 0 };
    // SAFETY: the kernel fills `limit` and then reads it.
    unsafe {
        if libc::getrlimit(libc::RLIMIT_NOFILE, &mut limit) == 0 {
            limit.rlim_cur = limit.rlim_max;
            libc::setrlimit(libc::RLIMIT_NOFILE, &limit);
        }
    }
}

/// Asks for the shortest time slice for a thread, or with 0 for this one. From Linux 6.12 it then
/// runs as soon as it wakes, even beside a busy program, and gets no more processor time for it.
pub(super) fn make_prompt(thread: u32) {
    // SAFETY: zeros are a valid `sched_attr`, which the kernel fills and then reads.
    unsafe {
        let mut attributes: libc::sched_attr = zeroed();
        let size = size_of_val(&attributes);
        let known = libc::syscall(libc::SYS_sched_getattr, thread, &mut attributes, size, 0) == 0;
        if known && attributes.sched_policy == libc::SCHED_OTHER as u32 {
            attributes.sched_runtime = 100_000;
            libc::syscall(libc::SYS_sched_setattr, thread, &attributes, 0);
        }
    }
}
