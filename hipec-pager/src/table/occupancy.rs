//! Which of the kernel's page tables still map anything, so that empty ones can be freed.
//!
//! A block is the aligned stretch of addresses that one page table maps: 2 MiB on x86-64.

use std::collections::VecDeque;
use std::ops::Range;

use hashbrown::HashMap;

use crate::sys;

/// This many empty blocks keep their tables, in case a page comes back to them soon.
const KEPT_EMPTY: usize = 256;

#[derive(Debug)]
pub(super) struct Occupancy {
    block_size: usize,
    /// How many of each block's bytes are in memory, by its number. Empty blocks are left out.
    filled: HashMap<usize, usize>,
    /// The blocks that became empty, oldest first. Some may have been filled again.
    emptied: VecDeque<usize>,
}

/// The number of each block that the addresses meet, and how many of them it has.
fn blocks(addresses: Range<usize>, size: usize) -> impl Iterator<Item = (usize, usize)> {
    let Range { start, end } = addresses;
    let share = move |block: usize| end.min((block + 1) * size) - start.max(block * size);
    (start / size..end.div_ceil(size)).map(move |block| (block, share(block)))
}

impl Occupancy {
    /// A record for a region of `len` bytes, unless it could keep all of its tables anyway.
    pub(super) fn for_length(len: usize) -> Option<Self> {
        let page = sys::page_size() as usize;
        let block_size = page * (page / size_of::<u64>());
        let (filled, emptied) = Default::default();
        (len / block_size > KEPT_EMPTY).then_some(Self { block_size, filled, emptied })
    }

    pub(super) fn block_size(&self) -> usize {
        self.block_size
    }

    pub(super) fn fill(&mut self, addresses: Range<usize>) {
        for (block, bytes) in blocks(addresses, self.block_size) {
            *self.filled.entry(block).or_default() += bytes;
        }
    }

    pub(super) fn vacate(&mut self, addresses: Range<usize>) {
        for (block, bytes) in blocks(addresses, self.block_size) {
            let filled = self.filled.get_mut(&block).expect("the pages were in memory");
            *filled -= bytes;
            if *filled == 0 {
                self.filled.remove(&block);
                self.emptied.push_back(block);
            }
        }
    }

    /// The addresses of a block whose table should now be freed.
    pub(super) fn take_empty(&mut self) -> Option<Range<usize>> {
        while self.emptied.len() > KEPT_EMPTY {
            let block = self.emptied.pop_front()?;
            if !self.filled.contains_key(&block) {
                return Some(block * self.block_size..(block + 1) * self.block_size);
            }
        }
        None
    }
}
