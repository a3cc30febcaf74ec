//! The userfaultfd and its ioctls.

use std::fs::File;
use std::io;
use std::ops::Range;
use std::os::fd::{AsRawFd, FromRawFd, OwnedFd, RawFd};

use linux_raw_sys::general::{
    UFFD_API, UFFD_FEATURE_MOVE, UFFD_FEATURE_PAGEFAULT_FLAG_WP, UFFD_FEATURE_SIGBUS,
    UFFD_FEATURE_THREAD_ID, UFFD_USER_MODE_ONLY, UFFDIO_COPY_MODE_DONTWAKE, UFFDIO_COPY_MODE_WP,
    UFFDIO_REGISTER_MODE_MISSING, UFFDIO_REGISTER_MODE_WP, uffdio_api, uffdio_copy, uffdio_move,
    uffdio_range, uffdio_register, uffdio_writeprotect,
};
use linux_raw_sys::ioctl::{
    UFFDIO_API, UFFDIO_COPY, UFFDIO_REGISTER, UFFDIO_WAKE, UFFDIO_WRITEPROTECT,
};

use super::check;
use crate::Error;
use crate::sys::Delivery;

/// These requests are written out because `linux_raw_sys` lacks them.
const UFFDIO_MOVE: u32 = libc::_IOWR::<uffdio_move>(0xAA, 5) as u32;
const USERFAULTFD_IOC_NEW: u32 = libc::_IO(0xAA, 0) as u32;

const MOVE_MODE_DONTWAKE: u64 = 1;
const WRITEPROTECT_MODE_WP: u64 = 1;
const WRITEPROTECT_MODE_DONTWAKE: u64 = 2;

/// A userfaultfd. Only [`Self::wake`] wakes a thread that waits on it.
#[derive(Debug)]
pub(crate) struct Userfault {
    pub(super) file: File,
    can_move: bool,
}

fn range_of(addresses: Range<usize>) -> uffdio_range {
    uffdio_range { start: addresses.start as u64, len: addresses.len() as u64 }
}

fn unavailable(error: io::Error) -> Error {
    let advice = match error.raw_os_error() {
        Some(libc::EMFILE | libc::ENFILE | libc::ENOMEM) => {
            return Error::System { action: "open a userfaultfd", error };
        }
        Some(libc::EINVAL) => {
            "real paging needs its write protection and user-only mode, \
             which came in Linux 5.11 for x86-64 and 6.10 for arm64"
        }
        Some(libc::ENOSYS) => {
            "use a kernel built with CONFIG_USERFAULTFD, and a sandbox that allows the system call"
        }
        _ => {
            "a security policy blocks it, as Docker's default profile does; allow `userfaultfd` \
             in the seccomp profile, or start the container with `--security-opt seccomp=unconfined`"
        }
    };
    Error::Unavailable { error, advice }
}

fn create(delivery: Delivery) -> Result<File, Error> {
    let flags = libc::O_CLOEXEC | libc::O_NONBLOCK;
    // SAFETY: the only argument is an integer.
    let by_call =
        |flags: i32| check(unsafe { libc::syscall(libc::SYS_userfaultfd, flags) } as RawFd);
    let by_device = || {
        let device = File::options().read(true).write(true).open("/dev/userfaultfd")?;
        // SAFETY: the request takes an integer.
        check(unsafe { libc::ioctl(device.as_raw_fd(), USERFAULTFD_IOC_NEW as _, flags) })
    };
    let descriptor = if delivery == Delivery::AllByMessage {
        by_call(flags).or_else(|error| by_device().map_err(|_| error)).map_err(|error| {
            if error.raw_os_error() != Some(libc::EPERM) {
                return unavailable(error);
            }
            let advice = "`kernel_faults` needs CAP_SYS_PTRACE, access to /dev/userfaultfd or \
                vm.unprivileged_userfaultfd=1; without it, use `pin_for_io` around system calls";
            Error::Unavailable { error, advice }
        })?
    } else {
        // Leaving the kernel's own accesses out is what makes privileges unnecessary.
        by_call(flags | UFFD_USER_MODE_ONLY as i32).map_err(unavailable)?
    };
    // SAFETY: the descriptor is new, so nothing else owns it.
    Ok(unsafe { OwnedFd::from_raw_fd(descriptor) }.into())
}

impl Userfault {
    pub(crate) fn open(delivery: Delivery) -> Result<Self, Error> {
        // Before Linux 6.8, asking to move pages fails the whole handshake.
        Self::open_with(delivery, true).or_else(|_| Self::open_with(delivery, false))
    }

    fn open_with(delivery: Delivery, can_move: bool) -> Result<Self, Error> {
        let faults = Self { file: create(delivery)?, can_move };
        let by_signal = delivery == Delivery::Signal;
        let delivery = if by_signal { UFFD_FEATURE_SIGBUS } else { UFFD_FEATURE_THREAD_ID };
        let moving = if can_move { UFFD_FEATURE_MOVE } else { 0 };
        let features = u64::from(UFFD_FEATURE_PAGEFAULT_FLAG_WP | delivery | moving);
        let mut api = uffdio_api { api: UFFD_API.into(), features, ioctls: 0 };
        // SAFETY: this is the request's structure.
        unsafe { faults.ioctl(UFFDIO_API, &mut api) }.map_err(unavailable)?;
        if api.features & features != features {
            return Err(unavailable(io::Error::from_raw_os_error(libc::EINVAL)));
        }
        Ok(faults)
    }

    /// # Safety
    ///
    /// `T` must be the structure that `request` takes.
    unsafe fn ioctl<T>(&self, request: u32, argument: &mut T) -> io::Result<()> {
        let argument = std::ptr::from_mut(argument);
        // SAFETY: the kernel reads and writes one `T`, which is borrowed.
        check(unsafe { libc::ioctl(self.file.as_raw_fd(), request as _, argument) }).map(drop)
    }

    /// Traps accesses to missing pages and stores to protected ones.
    pub(super) fn register(&self, addresses: Range<usize>) -> io::Result<()> {
        let mode = (UFFDIO_REGISTER_MODE_MISSING | UFFDIO_REGISTER_MODE_WP).into();
        let mut register = uffdio_register { range: range_of(addresses), mode, ioctls: 0 };
        // SAFETY: this is the request's structure.
        unsafe { self.ioctl(UFFDIO_REGISTER, &mut register) }
    }

    /// Fills missing pages. Each appears at once, with its contents and its protection.
    pub(super) fn copy(&self, from: Range<usize>, to: usize, writable: bool) -> io::Result<()> {
        let protection = if writable { 0 } else { UFFDIO_COPY_MODE_WP };
        let mode = (UFFDIO_COPY_MODE_DONTWAKE | protection).into();
        let (src, dst, len) = (from.start as u64, to as u64, from.len() as u64);
        let mut done = 0;
        loop {
            let mut copy =
                uffdio_copy { dst: dst + done, src: src + done, len: len - done, mode, copy: 0 };
            // SAFETY: this is the request's structure. The kernel checks both addresses, and
            // writes only to missing pages of registered memory.
            match unsafe { self.ioctl(UFFDIO_COPY, &mut copy) } {
                // It stopped part of the way. If an error stopped it, the next call gives that.
                Err(error) if error.kind() == io::ErrorKind::WouldBlock => {
                    done += copy.copy.max(0) as u64;
                }
                result => return result,
            }
        }
    }

    /// Moves pages to missing ones, where they are writable. Gives how many bytes have moved.
    ///
    /// It stops with `ResourceBusy` at a page that the kernel is using for I/O, and with
    /// `Unsupported` if this kernel cannot move these pages at all.
    pub(super) fn relocate(&self, from: Range<usize>, to: usize) -> (usize, io::Result<()>) {
        let mut done = 0;
        while self.can_move && done < from.len() {
            let (src, dst) = ((from.start + done) as u64, (to + done) as u64);
            let (len, mode) = ((from.len() - done) as u64, MOVE_MODE_DONTWAKE);
            let mut request = uffdio_move { dst, src, len, mode, move_: 0 };
            // SAFETY: this is the request's structure. The kernel checks both addresses. Both are
            // registered, so an access to the old one traps.
            match unsafe { self.ioctl(UFFDIO_MOVE, &mut request) } {
                Ok(()) => done = from.len(),
                // It stopped part of the way. If an error stopped it, the next call gives that.
                Err(error) if error.kind() == io::ErrorKind::WouldBlock => {
                    done += request.move_.max(0) as usize;
                }
                Err(error) if error.raw_os_error() == Some(libc::EINVAL) => break,
                Err(error) => return (done, Err(error)),
            }
        }
        (done, if done == from.len() { Ok(()) } else { Err(io::ErrorKind::Unsupported.into()) })
    }

    /// Once protecting returns, no processor can store to the pages.
    pub(super) fn set_writable(&self, addresses: Range<usize>, writable: bool) -> io::Result<()> {
        let mode = if writable { WRITEPROTECT_MODE_DONTWAKE } else { WRITEPROTECT_MODE_WP };
        let mut protect = uffdio_writeprotect { range: range_of(addresses), mode };
        loop {
            // SAFETY: this is the request's structure.
            match unsafe { self.ioctl(UFFDIO_WRITEPROTECT, &mut protect) } {
                Err(error) if error.kind() == io::ErrorKind::WouldBlock => {}
                result => return result,
            }
        }
    }

    pub(super) fn wake(&self, addresses: Range<usize>) -> io::Result<()> {
        // SAFETY: this is the request's structure.
        unsafe { self.ioctl(UFFDIO_WAKE, &mut range_of(addresses)) }
    }
}
