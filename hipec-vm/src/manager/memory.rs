//! What containers share: the host, the regions' records, the free frames and the pending writes.

use alloc::collections::VecDeque;
use alloc::vec::Vec;

use super::{Config, Records, Region};
use crate::container::Owner;
use crate::{FrameId, Host, Mapping, PageNumber, RegionId, Stats};

pub(super) type Memory<'h> = Shared<dyn Host + 'h>;

#[derive(Debug)]
pub(super) struct Shared<H: ?Sized> {
    /// Whether a dirty page has gone out in the reference or prefetch in hand, with no pre-flush yet.
    pub(super) paged_out: bool,
    pub(super) regions: Records<RegionId, Region>,
    /// Flushed pages, oldest first, each in the frame that it was exchanged out with.
    pending: VecDeque<Mapping>,
    pub(super) most_pending: usize,
    /// How many frames are free. A large page's frame takes several, but only one id.
    free: u32,
    returned_ids: Vec<FrameId>,
    next_id: u32,
    pub(super) host: H,
}

impl<H> Shared<H> {
    pub(super) fn new(config: &Config, host: H) -> Self {
        let most_pending = config.pending_writes.min(config.frames) as usize;
        Self {
            host,
            paged_out: false,
            regions: Records::new(),
            pending: VecDeque::with_capacity(most_pending),
            most_pending,
            free: config.frames,
            returned_ids: Vec::with_capacity(most_pending),
            next_id: 0,
        }
    }
}

impl Memory<'_> {
    #[inline(always)]
    pub(super) fn free(&self) -> u32 {
        self.free
    }

    #[inline(always)]
    pub(super) fn has_pending(&self) -> bool {
        !self.pending.is_empty()
    }

    /// Whether a fault needs nothing of the host, and no page can come to wait for its write.
    #[inline(always)]
    pub(super) fn only_counts(&self) -> bool {
        !self.has_pending() && (self.most_pending == 0 || self.free == 0) && self.host.only_reads()
    }

    /// How many ids have been given out, and those of them that no container has now.
    pub(super) fn unowned_ids(&self) -> (u32, impl Iterator<Item = FrameId>) {
        let pending = self.pending.iter().map(|at| at.frame);
        (self.next_id, pending.chain(self.returned_ids.iter().copied()))
    }

    #[inline(always)]
    pub(super) fn stats(&mut self, region: RegionId) -> &mut Stats {
        &mut self.regions[region].stats
    }

    /// Takes a frame of `weight` frames, which must be free.
    pub(super) fn take(&mut self, weight: u32) -> FrameId {
        self.free -= weight;
        self.returned_ids.pop().unwrap_or_else(|| {
            self.next_id += 1;
            FrameId(self.next_id - 1)
        })
    }

    pub(super) fn give(&mut self, id: FrameId, weight: u32) {
        self.free += weight;
        self.returned_ids.push(id);
    }

    fn weight(&self, at: Mapping) -> u32 {
        self.regions[at.region].weight
    }

    pub(super) fn pending_frames(&self) -> u32 {
        self.pending.iter().map(|&at| self.weight(at)).sum()
    }

    /// Writes the pending page at this place, if there is one, and frees its frame.
    fn write_pending(&mut self, place: usize) {
        if let Some(at) = self.pending.remove(place) {
            self.host.write_back(at);
            self.give(at.frame, self.weight(at));
        }
    }

    /// Writes `page` now if it is waiting, and says whether it was. Its frame becomes free, unless
    /// the caller takes it, with the page still in it, in `exchange` for an empty one.
    pub(super) fn write_page(
        &mut self,
        (region, page): (RegionId, PageNumber),
        exchange: Option<&mut FrameId>,
    ) -> bool {
        let place = self.pending.iter().position(|at| (at.region, at.page) == (region, page));
        let Some(at) = place.and_then(|place| self.pending.remove(place)) else { return false };
        self.host.write_back(at);
        let freed = exchange.map_or(at.frame, |empty| core::mem::replace(empty, at.frame));
        self.give(freed, self.weight(at));
        true
    }

    /// Writes the chosen pending pages, oldest first, in one turn of the queue.
    pub(super) fn write_all_pending(&mut self, chosen: impl Fn(&Mapping) -> bool) {
        for _ in 0..self.pending.len() {
            match self.pending.front() {
                Some(at) if chosen(at) => self.write_pending(0),
                _ => self.pending.rotate_left(1),
            }
        }
    }
}

/// It is the reference that owns, because a type that is already erased cannot be erased again.
impl Owner for &mut Memory<'_> {
    fn unmap(&mut self, at: Mapping, will_write: bool) {
        self.host.unmap(at, will_write);
    }

    fn launder(&mut self, at: Mapping) -> Option<FrameId> {
        self.paged_out = true;
        self.stats(at.region).page_outs += 1;
        if self.pending.len() == self.most_pending {
            self.write_pending(0);
        }
        if self.most_pending == 0 || self.free < self.weight(at) {
            self.stats(at.region).stalls += 1;
            self.host.write_back(at);
            return None;
        }
        self.pending.push_back(at);
        let weight = self.weight(at);
        Some(self.take(weight))
    }

    fn clean(&mut self, at: Mapping) {
        self.host.watch_writes(at);
        self.host.write_back(at);
        self.stats(at.region).page_outs += 1;
    }

    fn skip_write(&mut self, at: Mapping) {
        self.paged_out = true;
        self.stats(at.region).discards += 1;
    }

    fn watch_reference(&mut self, at: Mapping) {
        self.host.watch_reference(at);
    }

    fn watch_writes(&mut self, at: Mapping) {
        self.host.watch_writes(at);
    }
}
