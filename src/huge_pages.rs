//! The command's allocator: the system's, with large blocks on huge pages where Linux allows.
//!
//! A large container's tables are read at random. With huge pages those reads stop missing the
//! TLB, which takes a fifth off the replay of a policy with ghost lists.
#![allow(unsafe_code)]

use std::alloc::{GlobalAlloc, Layout, System};

const HUGE_PAGE: usize = 2 << 20;

/// The allocator.
pub struct HugePages;

/// Advises the huge pages that a large block covers or overlaps. It is only advice, and may fail.
fn advise(block: *mut u8, size: usize) -> *mut u8 {
    if size >= HUGE_PAGE / 2 && !block.is_null() {
        let offset = block.addr() % 4096;
        // SAFETY: MADV_HUGEPAGE changes how memory is backed, never its contents or its protection.
        unsafe {
            libc::madvise(block.wrapping_sub(offset).cast(), size + offset, libc::MADV_HUGEPAGE)
        };
    }
    block
}

/// Grows a large block so that, with the allocator's header, it fills whole huge pages.
/// Only then does the kernel start it on one.
fn padded(size: usize) -> usize {
    const HEADER: usize = 2048;
    let whole = size.checked_add(HEADER).and_then(|it| it.checked_next_multiple_of(HUGE_PAGE));
    whole
        .filter(|&it| size >= HUGE_PAGE / 2 && it < isize::MAX as usize / 2)
        .map_or(size, |it| it - HEADER)
}

fn pad(layout: Layout) -> Layout {
    Layout::from_size_align(padded(layout.size()), layout.align()).unwrap_or(layout)
}

// SAFETY: every block comes from and goes back to the system's allocator, with the same padded layout.
unsafe impl GlobalAlloc for HugePages {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's promises are passed on.
        advise(unsafe { System.alloc(pad(layout)) }, padded(layout.size()))
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's promises are passed on.
        advise(unsafe { System.alloc_zeroed(pad(layout)) }, padded(layout.size()))
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: the caller's promises are passed on.
        advise(unsafe { System.realloc(block, pad(layout), padded(size)) }, padded(size))
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        // SAFETY: the caller's promises are passed on.
        unsafe { System.dealloc(block, pad(layout)) }
    }
}
