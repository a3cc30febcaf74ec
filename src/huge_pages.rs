//! The command's allocator: the system's, but with large blocks on huge pages where Linux allows.
//!
//! A large container's tables are read at random, and with huge pages those reads stop missing the
//! TLB. But some large blocks are only reserved, and hardly used. So each is a mapping of its own,
//! whose first part has small pages.
#![allow(unsafe_code)]

use std::alloc::{GlobalAlloc, Layout, System};
use std::ptr::null_mut;

const HUGE_PAGE: usize = 2 << 20;
const SMALL_PAGE: usize = 4096;
/// How much of a block has small pages, and how far into its mapping it therefore starts.
const HEAD: usize = HUGE_PAGE / 4;
const OFFSET: usize = HUGE_PAGE - HEAD;

/// The allocator.
pub struct HugePages;

/// The length of a block's mapping, if it has one. Linux starts a mapping of whole huge pages on one.
fn mapped(size: usize, align: usize) -> Option<usize> {
    (size >= HUGE_PAGE / 2 && align <= SMALL_PAGE)
        .then(|| (OFFSET + size).next_multiple_of(HUGE_PAGE))
}

fn map(length: usize) -> *mut u8 {
    let (access, flags) =
        (libc::PROT_READ | libc::PROT_WRITE, libc::MAP_PRIVATE | libc::MAP_ANONYMOUS);
    // SAFETY: a new anonymous mapping replaces nothing, and is longer than `OFFSET`. The advice
    // changes only how it is backed, and may fail.
    unsafe {
        let mapping = libc::mmap(null_mut(), length, access, flags, -1, 0);
        if mapping == libc::MAP_FAILED {
            return null_mut();
        }
        let block = mapping.cast::<u8>().add(OFFSET);
        // Where a small page is in use already, the advice makes no huge one.
        block.write_volatile(0);
        libc::madvise(mapping, length, libc::MADV_HUGEPAGE);
        block
    }
}

// SAFETY: a block's layout decides whether it is a mapping or the system's, so each goes back to
// where it came from. A mapping is zeroed, at least as long as asked, and aligned to a small page.
unsafe impl GlobalAlloc for HugePages {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's promises are passed on.
        mapped(layout.size(), layout.align()).map_or_else(|| unsafe { System.alloc(layout) }, map)
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's promises are passed on.
        let small = || unsafe { System.alloc_zeroed(layout) };
        mapped(layout.size(), layout.align()).map_or_else(small, map)
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: the caller promises that `block` has this layout, and that `size` makes a valid one.
        unsafe {
            match (mapped(layout.size(), layout.align()), mapped(size, layout.align())) {
                (None, None) => System.realloc(block, layout, size),
                (Some(old), Some(new)) => {
                    let moved =
                        libc::mremap(block.sub(OFFSET).cast(), old, new, libc::MREMAP_MAYMOVE);
                    if moved == libc::MAP_FAILED {
                        null_mut()
                    } else {
                        moved.cast::<u8>().add(OFFSET)
                    }
                }
                _ => {
                    let new = self.alloc(Layout::from_size_align_unchecked(size, layout.align()));
                    if !new.is_null() {
                        new.copy_from_nonoverlapping(block, size.min(layout.size()));
                        self.dealloc(block, layout);
                    }
                    new
                }
            }
        }
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        // SAFETY: the caller promises that `block` has this layout.
        unsafe {
            match mapped(layout.size(), layout.align()) {
                Some(length) => _ = libc::munmap(block.sub(OFFSET).cast(), length),
                None => System.dealloc(block, layout),
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_block_keeps_its_contents_through_every_kind_of_move() {
        let sizes = [100, 1 << 20, 9 << 20, (1 << 20) + 1, 3 << 20, 5000, 100];
        let layout = |size| Layout::from_size_align(size, 64).unwrap();
        // SAFETY: each block is used within its size, and given back with its layout.
        unsafe {
            let mut block = HugePages.alloc_zeroed(layout(100));
            for (turn, &[old, new]) in (1..).zip(sizes.array_windows()) {
                block.write_bytes(turn, old);
                block = HugePages.realloc(block, layout(old), new);
                let kept = std::slice::from_raw_parts(block, old.min(new));
                assert!(block.addr().is_multiple_of(64) && kept.iter().all(|&it| it == turn));
            }
            HugePages.dealloc(block, layout(100));
        }
    }
}
