//! A stretch of address space whose pages only the pager puts in place.
//!
//! The first half is lent to the application. Only the kernel ever reads or writes that half for
//! the pager, so the pager never makes an access that could alias or race the application's.

use std::io;
use std::ops::Range;
use std::ptr;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use linux_raw_sys::general::PIDFD_SELF_THREAD;

use super::{Userfault, check};

/// The most ranges that are freed in one system call.
const MOST_RANGES: usize = 64;

/// Private memory registered with a userfaultfd. Positions are offsets from its start.
#[derive(Debug)]
pub(crate) struct Span {
    faults: Arc<Userfault>,
    base: usize,
    len: usize,
}

fn pointer(address: usize) -> *mut libc::c_void {
    ptr::with_exposed_provenance_mut(address)
}

impl Span {
    /// Reserves two halves, each a multiple of the system's page size, with every page missing.
    pub(crate) fn new(faults: Arc<Userfault>, half: usize) -> io::Result<Self> {
        let len = half.checked_mul(2).ok_or(io::ErrorKind::OutOfMemory)?;
        let flags = libc::MAP_PRIVATE | libc::MAP_ANONYMOUS | libc::MAP_NORESERVE;
        // SAFETY: a new mapping at an address of the kernel's choice disturbs nothing.
        let start = unsafe { libc::mmap(ptr::null_mut(), len, libc::PROT_NONE, flags, -1, 0) };
        if start == libc::MAP_FAILED {
            return Err(io::Error::last_os_error());
        }
        let span = Self { faults, base: start.expose_provenance(), len };
        // SAFETY: these calls change only the new mapping, which nothing uses yet.
        unsafe {
            // After mlockall, an accessible mapping would have been filled with zeros.
            check(libc::munlock(start, len))?;
            check(libc::mprotect(start, len, libc::PROT_READ | libc::PROT_WRITE))?;
            // A child's copy would not be registered, and would show zeros for missing pages.
            check(libc::madvise(start, len, libc::MADV_DONTFORK))?;
            // This fails only where there are no huge pages to avoid.
            libc::madvise(start, len, libc::MADV_NOHUGEPAGE);
            // Likewise. The kernel would refuse to move a page that it had merged with another.
            libc::madvise(start, len, libc::MADV_UNMERGEABLE);
        }
        span.faults.register(span.addresses(0..len))?;
        Ok(span)
    }

    pub(crate) fn base(&self) -> usize {
        self.base
    }

    /// Where the second half starts.
    pub(crate) fn half(&self) -> usize {
        self.len / 2
    }

    fn addresses(&self, bytes: Range<usize>) -> Range<usize> {
        assert!(bytes.start <= bytes.end && bytes.end <= self.len);
        self.base + bytes.start..self.base + bytes.end
    }

    /// Fills the missing pages at `to` with `bytes`.
    pub(crate) fn install(&self, to: usize, bytes: &[u8], writable: bool) -> io::Result<()> {
        let from = bytes.as_ptr().expose_provenance();
        let to = self.addresses(to..to + bytes.len());
        self.faults.copy(from..from + bytes.len(), to.start, writable)
    }

    /// Fills the missing pages at `to` from present ones.
    pub(crate) fn duplicate(
        &self,
        from: Range<usize>,
        to: usize,
        writable: bool,
    ) -> io::Result<()> {
        let to = self.addresses(to..to + from.len());
        self.faults.copy(self.addresses(from), to.start, writable)
    }

    pub(crate) fn set_writable(&self, bytes: Range<usize>, writable: bool) -> io::Result<()> {
        self.faults.set_writable(self.addresses(bytes), writable)
    }

    /// Moves present pages to the missing ones at `to`, as [`Userfault::relocate`] does.
    pub(crate) fn relocate(&self, from: Range<usize>, to: usize) -> (usize, io::Result<()>) {
        let to = self.addresses(to..to + from.len());
        self.faults.relocate(self.addresses(from), to.start)
    }

    /// Frees the pages, which are then missing.
    pub(crate) fn release(&self, ranges: &[Range<usize>]) -> io::Result<()> {
        for ranges in ranges.chunks(MOST_RANGES) {
            if ranges.len() > 1 && self.release_together(ranges) {
                continue;
            }
            for at in ranges.iter().map(|bytes| self.addresses(bytes.clone())) {
                // SAFETY: the range is the span's own. It is registered, so an access now traps,
                // and nothing can be seen there until the pager fills the page again.
                check(unsafe { libc::madvise(pointer(at.start), at.len(), libc::MADV_DONTNEED) })?;
            }
        }
        Ok(())
    }

    /// Frees them in one system call, and so interrupts other processors once, if the kernel can.
    fn release_together(&self, ranges: &[Range<usize>]) -> bool {
        static IS_REFUSED: AtomicBool = AtomicBool::new(false);
        if IS_REFUSED.load(Relaxed) {
            return false;
        }
        let mut vectors = [libc::iovec { iov_base: ptr::null_mut(), iov_len: 0 }; MOST_RANGES];
        for (vector, bytes) in vectors.iter_mut().zip(ranges) {
            let at = self.addresses(bytes.clone());
            (vector.iov_base, vector.iov_len) = (pointer(at.start), at.len());
        }
        let (this, count, advice) = (PIDFD_SELF_THREAD, ranges.len(), libc::MADV_DONTNEED);
        // SAFETY: as in `release`. The kernel reads `count` vectors, and there are that many.
        let freed = unsafe {
            libc::syscall(libc::SYS_process_madvise, this, vectors.as_ptr(), count, advice, 0)
        };
        if freed < 0 {
            IS_REFUSED.store(true, Relaxed);
        }
        freed as usize == ranges.iter().map(Range::len).sum()
    }

    /// Copies present pages of the second half.
    pub(crate) fn read(&self, from: usize, bytes: &mut [u8]) {
        assert!(from >= self.half());
        let from = pointer(self.addresses(from..from + bytes.len()).start);
        // SAFETY: the range is mapped, and is not lent out. Only this span's methods change it,
        // which the pager calls under its lock.
        unsafe { ptr::copy_nonoverlapping(from.cast(), bytes.as_mut_ptr(), bytes.len()) };
    }
}

impl Drop for Span {
    fn drop(&mut self) {
        // SAFETY: the mapping is the span's own, and a span outlives the region that lends it out.
        unsafe { libc::munmap(pointer(self.base), self.len) };
    }
}
