//! The sizes of objects, in a container whose capacity is in bytes.
//!
//! Any other container has no [`Weights`]. There every page has size 1, and bytes are lengths.

use alloc::boxed::Box;

use super::table::Table;
use super::{Container, Entry, Layout, Owner, flag};
use crate::{PageNumber, Slot};

/// A field's slot. No value is kept there, so machine code can add to it in place of a test.
pub(super) const UNSHOWN: Slot = Slot::NUMBER;

#[derive(Debug)]
pub(super) struct Weights {
    /// The size of each frame's object, or 0 if it has none.
    pub(super) sizes: Table<i64>,
    /// The sum of the sizes.
    pub(super) used: i64,
    /// The bytes on each queue that the program measures, but has no operand for.
    queues: [i64; 256],
    /// The operand that holds each queue's bytes, or [`UNSHOWN`].
    pub(super) slots: [Slot; 256],
    /// `_frames` is at least this. Until the first eviction it is the expected number of objects,
    /// so that a policy which knows nothing of sizes sets its quotas for a full cache.
    pub(super) least_frames: u32,
}

impl Weights {
    pub(super) fn new(layout: &Layout, expected: u32) -> Box<Self> {
        let (sizes, slots) = (
            Table::default(),
            layout.byte_slots.map(|it| if it == Slot::NONE { UNSHOWN } else { it }),
        );
        Box::new(Self { sizes, used: 0, queues: [0; 256], slots, least_frames: expected })
    }
}

impl Container {
    #[inline(always)]
    pub(crate) fn is_weighted(&self) -> bool {
        self.weights.is_some()
    }

    #[inline(always)]
    pub(crate) fn size(&self, entry: Entry) -> i64 {
        match &self.weights {
            Some(weights) => weights.sizes[entry],
            None => self.frames[entry].is(flag::RESIDENT).into(),
        }
    }

    /// The size of the resident object with this number, or else of the one being referenced.
    #[inline(always)]
    pub(super) fn size_of_number(&self, number: i64) -> i64 {
        // Nearly always it is the frame that the event has in hand.
        let held = self.operands.entry(Slot::PAGE);
        if self.frames[held].is(flag::RESIDENT) && self.frames[held].page.0 == number as u64 {
            return self.size(held);
        }
        self.size_by_lookup(number)
    }

    #[inline(never)]
    fn size_by_lookup(&self, number: i64) -> i64 {
        let region = self.setup.region.filter(|_| self.is_weighted());
        let entry = region.and_then(|region| self.resident(region, PageNumber(number as u64)));
        entry.map_or(self.operands[Slot::SIZE], |entry| self.size(entry))
    }

    #[inline(always)]
    pub(crate) fn used_bytes(&self) -> u64 {
        self.weights.as_ref().map_or(0, |weights| weights.used as u64)
    }

    pub(crate) fn queue_bytes(&self, queue: Slot) -> i64 {
        let Some(weights) = &self.weights else { return self.operands[queue] };
        match weights.slots[queue.index()] {
            UNSHOWN => weights.queues[queue.index()],
            slot => self.operands[slot],
        }
    }

    /// Adds to the bytes that the policy sees on a queue.
    #[inline(always)]
    pub(crate) fn add_bytes(&mut self, queue: Slot, bytes: i64) {
        let Some(weights) = &mut self.weights else { return };
        match weights.slots[queue.index()] {
            UNSHOWN => weights.queues[queue.index()] += bytes,
            slot => self.operands[slot] += bytes,
        }
    }

    #[inline(always)]
    pub(super) fn least_frames(&self) -> u32 {
        self.weights.as_ref().map_or(0, |weights| weights.least_frames)
    }

    /// Gives the object in a frame its size, or with 0 takes it away.
    #[inline(always)]
    pub(crate) fn weigh(&mut self, entry: Entry, size: i64) {
        let Some(weights) = &mut self.weights else { return };
        let growth = size - core::mem::replace(&mut weights.sizes[entry], size);
        weights.used += growth;
        let queue = self.frames[entry].queue;
        if self.orders[queue.index()] & super::queues::BY_SIZE != 0 {
            self.add_bytes(queue, growth);
        }
    }

    #[inline(always)]
    pub(crate) fn has_been_full(&self) -> bool {
        self.weights.as_ref().is_some_and(|it| it.least_frames == 0)
    }

    /// From now on `_frames` is the true number of frames. It says whether that is news.
    pub(crate) fn note_full(&mut self) -> bool {
        self.weights.as_mut().is_some_and(|it| core::mem::take(&mut it.least_frames) > 0)
    }

    /// Tells the owner that a resident page is leaving.
    #[inline(always)]
    pub(super) fn unmap(&mut self, entry: Entry, will_write: bool, owner: &mut dyn Owner) {
        if self.is_weighted() {
            self.weigh(entry, 0);
        }
        owner.unmap(self.frames[entry].mapping(), will_write);
    }
}
