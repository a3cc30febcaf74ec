//! Counts the blocks that came into the cache with no reference to explain them.

use std::collections::VecDeque;

use crate::linux::blocks::{Extent, overlap};

const MOST_RECENT: usize = 32;

/// A read or write is reported when it ends, so a survey can find its blocks first.
pub(super) struct Unseen {
    pub(super) blocks: u64,
    /// The latest finds that one such call could account for.
    recent: VecDeque<Extent>,
    /// The most blocks that one call touches.
    longest: u64,
}

impl Unseen {
    pub(super) fn new(longest: u64) -> Self {
        Self { blocks: 0, recent: VecDeque::new(), longest }
    }

    pub(super) fn add(&mut self, found: Extent) {
        self.blocks += found.len();
        if found.len() <= self.longest {
            self.recent.truncate(MOST_RECENT - 1);
            self.recent.push_front(found);
        }
    }

    /// Takes back the recent finds that a read or write explains.
    pub(super) fn explain(&mut self, transfer: &Extent) {
        self.recent.retain(|found| {
            let is_explained =
                found.file == transfer.file && !overlap(&found.blocks, &transfer.blocks).is_empty();
            self.blocks -= if is_explained { found.len() } else { 0 };
            !is_explained
        });
    }
}
