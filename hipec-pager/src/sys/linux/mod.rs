//! The Linux system calls.

#[cfg(target_arch = "x86_64")]
mod chain;
mod identity;
mod listener;
#[cfg(target_arch = "x86_64")]
mod sigbus;
mod signal;
mod span;
mod userfault;

use std::fs::File;
use std::io;
use std::ops::Range;
use std::os::fd::AsRawFd;
use std::os::unix::fs::FileExt;

pub(crate) use identity::identity;
pub(crate) use listener::Listener;
#[cfg(target_arch = "x86_64")]
pub(crate) use sigbus::catch_sigbus;
pub(crate) use signal::{block_signals, die, warn};
pub(crate) use span::Span;
pub(crate) use userfault::Userfault;

/// A system call's result, or `errno` if it is negative.
fn check<T: Default + PartialOrd>(result: T) -> io::Result<T> {
    if result < T::default() { Err(io::Error::last_os_error()) } else { Ok(result) }
}

/// The handler can tell a load from a store only on x86-64.
#[cfg(not(target_arch = "x86_64"))]
pub(crate) fn catch_sigbus(_: super::Serve) -> bool {
    false
}

pub(crate) fn page_size() -> u32 {
    // SAFETY: sysconf takes an integer and touches no memory.
    unsafe { libc::sysconf(libc::_SC_PAGESIZE) as u32 }
}

pub(crate) fn read_at(file: &File, buffer: &mut [u8], offset: u64) -> io::Result<usize> {
    file.read_at(buffer, offset)
}

pub(crate) fn write_all_at(file: &File, bytes: &[u8], offset: u64) -> io::Result<()> {
    file.write_all_at(bytes, offset)
}

/// Fails if the kernel has failed to write any of the file's cached pages since it last said so.
pub(crate) fn check_write_back(file: &File) -> io::Result<()> {
    // The answer is for the whole file, so a range with no pages saves waiting for any.
    let (beyond, wait) = (1 << 62, libc::SYNC_FILE_RANGE_WAIT_BEFORE);
    // SAFETY: the descriptor is open, and the other arguments are integers.
    let result = check(unsafe { libc::sync_file_range(file.as_raw_fd(), beyond, 1, wait) });
    match result.as_ref().map_err(io::Error::raw_os_error) {
        // A sandbox or the file system has refused the question.
        Err(Some(libc::ENOSYS | libc::EPERM | libc::EINVAL | libc::ESPIPE)) => Ok(()),
        _ => result.map(drop),
    }
}

/// Switches `O_DIRECT` on or off.
pub(crate) fn set_direct(file: &File, direct: bool) -> io::Result<()> {
    let flags = if direct { libc::O_DIRECT } else { 0 };
    // SAFETY: the descriptor is open, and F_SETFL takes an integer.
    check(unsafe { libc::fcntl(file.as_raw_fd(), libc::F_SETFL, flags) }).map(drop)
}

/// Gives the disk space of these bytes back.
pub(crate) fn punch_hole(file: &File, bytes: Range<u64>) -> io::Result<()> {
    let mode = libc::FALLOC_FL_PUNCH_HOLE | libc::FALLOC_FL_KEEP_SIZE;
    let (offset, len) = (bytes.start as i64, (bytes.end - bytes.start) as i64);
    // SAFETY: the descriptor is open, and the other arguments are integers.
    check(unsafe { libc::fallocate64(file.as_raw_fd(), mode, offset, len) }).map(drop)
}
