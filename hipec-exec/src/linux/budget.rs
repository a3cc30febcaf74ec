//! The sizes that follow from the budget.

use std::ops::Range;

use hipec_trace::PageSize;
use hipec_vm::{MAX_FRAMES, PageNumber};

use super::blocks::Extent;
use crate::{Error, Options};

/// More frames than this cost the supervisor time and tell the policy little more.
const DEFAULT_MOST_FRAMES: u64 = 1 << 16;
/// A trace does not hold its page size, so a recording keeps the usual one for as long as it can.
const RECORDING_MOST_FRAMES: u64 = 1 << 20;
const MARGIN_BYTES: Range<u64> = 1 << 20..128 << 20;

#[derive(Clone, Copy, Debug)]
pub(super) struct Budget {
    pub(super) frames: u32,
    pub(super) page_size: PageSize,
    pub(super) block_size: u64,
    /// A page has two to this power of blocks.
    page_shift: u32,
    /// The blocks that may be cached beside the policy's: read ahead, or only just evicted.
    pub(super) margin: u64,
}

impl Budget {
    pub(super) fn new(options: &Options, block_size: u64) -> Result<Self, Error> {
        let Options { memory, page_size: page, record, .. } = *options;
        let most_frames = if record { RECORDING_MOST_FRAMES } else { DEFAULT_MOST_FRAMES };
        let suited = memory.div_ceil(most_frames).next_power_of_two();
        let suited = PageSize::new(suited.clamp(block_size, 1 << 30)).unwrap_or_default();
        let page_size = page.unwrap_or(suited);
        let bytes = page_size.bytes();
        if bytes < block_size {
            return Err(Error::PageSize { given: bytes, least: block_size });
        }
        let frames = u32::try_from(memory / bytes).ok().filter(|it| (1..=MAX_FRAMES).contains(it));
        let margin = (memory / 32).clamp(MARGIN_BYTES.start, MARGIN_BYTES.end).max(4 * bytes);
        Ok(Self {
            frames: frames.ok_or(Error::Memory { memory, page_size: bytes, most: MAX_FRAMES })?,
            page_size,
            block_size,
            page_shift: (bytes / block_size).ilog2(),
            margin: margin / block_size,
        })
    }

    pub(super) fn blocks_in(&self, pages: u64) -> u64 {
        pages << self.page_shift
    }

    /// How many pages it takes to hold this many blocks.
    pub(super) fn pages_for(&self, blocks: u64) -> u64 {
        (blocks + self.blocks_in(1) - 1) >> self.page_shift
    }

    /// The numbers that the policy has for the pages that the extent touches.
    pub(super) fn pages_of(&self, extent: &Extent) -> Range<u64> {
        let base = u64::from(extent.file) << 32;
        base + (extent.blocks.start >> self.page_shift)..base + self.pages_for(extent.blocks.end)
    }

    pub(super) fn extent_of(&self, page: PageNumber) -> Extent {
        let index = page.0 % (1 << 32);
        Extent::new((page.0 >> 32) as u32, self.blocks_in(index)..self.blocks_in(index + 1))
    }

    /// The blocks of all the pages that `blocks` touches.
    pub(super) fn whole_pages(&self, blocks: &Range<u64>) -> Range<u64> {
        self.blocks_in(blocks.start >> self.page_shift)..self.blocks_in(self.pages_for(blocks.end))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_default_page_grows_with_the_budget() {
        let page = |memory, record| {
            let options = Options { record, ..Options::new(memory, ["x"]) };
            Budget::new(&options, 4096).ok().map(|budget| budget.page_size.bytes() >> 10)
        };
        let sizes = [4095, 4096, 256 << 20, 257 << 20, 14 << 30, u64::MAX];
        assert_eq!(
            sizes.map(|it| page(it, false)),
            [None, Some(4), Some(4), Some(8), Some(256), None]
        );
        assert_eq!(page(4 << 30, true), Some(4));
    }
}
