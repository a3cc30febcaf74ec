//! A pool whose capacity is a total weight, such as bytes, and not a number of slots.
//!
//! A policy need not know of weights. The replacer shows it free frames only while the new key
//! fits, so its PageFault chooses a victim exactly when one is needed. If one victim is not enough,
//! PageFault runs again for a page that does not exist, and the frame that it gives is set aside.

use super::{Evicted, Placement, Replacer};
use crate::command::End;
use crate::container::Entry;
use crate::executor::Progress;
use crate::{Access, Error, FrameId, MAX_FRAMES, Slot};

/// The most that a pool can hold. A policy can take up to 1,000% of it without overflow.
pub const MAX_WEIGHT: u64 = 1 << 53;

pub(super) fn check_weight(capacity: u64) -> Result<(), Error> {
    if (1..=MAX_WEIGHT).contains(&capacity) { Ok(()) } else { Err(Error::Weight(capacity)) }
}

impl Replacer {
    /// Like [`Self::access`], in a pool that was given a [`max_weight`](super::ReplacerOptions::max_weight).
    ///
    /// A key keeps the weight that it was admitted with. On a miss, keys leave until the new one
    /// fits. One that is heavier than the whole pool, or that the policy declines, is not admitted.
    pub fn access_weighted(
        &mut self,
        key: u64,
        access: Access,
        weight: u64,
    ) -> Result<Placement<'_>, Error> {
        if !self.instance.container.is_weighted() {
            return Err(Error::WrongPool { is_weighted: false });
        }
        self.instance.container.operands[Slot::SIZE] = weight.min(MAX_WEIGHT + 1) as i64;
        self.serve(key, access)
    }

    /// The total weight of the keys in a weighted pool.
    pub fn weight(&self) -> u64 {
        self.instance.container.used_bytes()
    }

    /// Changes the capacity of a weighted pool, and gives the keys that left.
    /// After an error nothing has changed.
    pub fn set_max_weight(&mut self, max_weight: u64) -> Result<&[Evicted], Error> {
        check_weight(max_weight)?;
        if !self.instance.container.is_weighted() {
            return Err(Error::WrongPool { is_weighted: false });
        }
        self.count_latest_pin();
        if self.pins.weight() > max_weight {
            return Err(Error::AllPinned);
        }
        self.departures.evicted.clear();
        self.chosen.1.max_weight = Some(max_weight);
        self.instance.container.setup.capacity = Some(max_weight);
        self.instance.resize();
        self.make_room(None);
        Ok(&self.departures.evicted)
    }

    #[inline(always)]
    fn max_weight(&self) -> u64 {
        self.instance.container.operands[Slot::CAPACITY] as u64
    }

    /// The new key's slot, or `None` if it is not admitted.
    pub(super) fn weighted_miss(
        &mut self,
        key: u64,
        access: Access,
    ) -> Result<Option<FrameId>, Error> {
        let weight = self.instance.container.operands[Slot::SIZE] as u64;
        if weight > self.max_weight() {
            self.count_miss(key, access);
            return Ok(None);
        }
        if self.pins.weight() + weight > self.max_weight() || self.pins.count() == MAX_FRAMES {
            return Err(Error::AllPinned);
        }
        let room = self.max_weight() - self.weight();
        if room >= weight || !self.is_full() {
            self.offer_frames(room.checked_div(weight).unwrap_or(u64::MAX))?;
        }
        self.count_miss(key, access);
        Ok(self.page_fault().map(|entry| self.admit_object(entry, key, access)))
    }

    /// Puts `key` in the frame that PageFault returned, and evicts others until it fits.
    #[inline(never)]
    pub(super) fn admit_object(&mut self, entry: Entry, key: u64, access: Access) -> FrameId {
        let slot = self.admit(entry, key, access);
        self.make_room_beside(slot, entry);
        slot
    }

    #[inline(never)]
    pub(super) fn expect_victims(&self) {
        if self.instance.container.is_large() {
            self.instance.container.expect_victims(&self.instance.layout().victim_queues);
        }
    }

    /// Whether the policy already sees that no frame is to be had.
    #[inline(always)]
    fn is_full(&self) -> bool {
        let container = &self.instance.container;
        container.operands[Slot::FREE_QUEUE] == 0 && container.has_been_full()
    }

    /// Leaves `fitting` frames on `_free_queue`, or as many as the policy could want if that is fewer.
    fn offer_frames(&mut self, fitting: u64) -> Result<(), Error> {
        let (container, layout) = self.instance.parts();
        let kept_free = layout.free_targets().map(|it| container.operands[it]).max();
        // A policy can assign anything to its targets, so they count only up to the pool's own size.
        let most = kept_free.unwrap_or(0).clamp(0, container.operands[Slot::FRAMES]) as u64 + 1;
        let free = container.operands[Slot::FREE_QUEUE] as u32;
        let wanted = fitting.min(most).min((MAX_FRAMES - container.held() + free).into()) as u32;
        let is_news = wanted == 0 && container.note_full();
        if wanted == free && !is_news {
            return Ok(());
        }
        let spares = (free..wanted).take_while(|_| container.offer_spare(layout)).count() as u32;
        if wanted > free + spares {
            self.grow(wanted - free - spares).inspect_err(|_| self.follow_frames())?;
        }
        for _ in wanted..free {
            let last = self.instance.container.end(Slot::FREE_QUEUE, End::Tail);
            last.into_iter().for_each(|entry| self.set_aside(entry));
        }
        self.follow_frames();
        Ok(())
    }

    /// A slot's entry, which is still `likely` unless a failure has replaced the container.
    #[inline(always)]
    fn entry_of(&self, slot: FrameId, likely: Entry) -> Entry {
        if self.failure.is_none() { likely } else { self.entries[slot.index()] }
    }

    /// Evicts other keys until the one that was put in `slot`, with this entry, fits.
    #[inline(never)]
    pub(super) fn make_room_beside(&mut self, slot: FrameId, entry: Entry) {
        if self.weight() <= self.max_weight() {
            return;
        }
        let (entry, container) = (self.entry_of(slot, entry), &mut self.instance.container);
        let queue = container[entry].queue;
        let was_last = queue != Slot::NONE && container.end(queue, End::Tail) == Some(entry);
        self.evict_beside((slot, entry), was_last, None);
    }

    /// The same for a key that `was_last` on its queue or not. A PageFault may have `begun` to.
    #[inline(never)]
    pub(super) fn evict_beside(
        &mut self,
        (slot, entry): (FrameId, Entry),
        was_last: bool,
        begun: Option<Progress>,
    ) {
        let container = &mut self.instance.container;
        let queue = container[entry].queue;
        self.pins.hold_briefly(container, entry, true);
        self.make_room(begun);
        let (entry, container) = (self.entry_of(slot, entry), &mut self.instance.container);
        self.pins.hold_briefly(container, entry, false);
        // Evictions come before admission, so pages that went round again meanwhile go ahead of it.
        if was_last
            && container[entry].queue == queue
            && container.end(queue, End::Tail) != Some(entry)
        {
            container.unlink(entry);
            container.link(entry, queue, End::Tail);
        }
    }

    /// Evicts until the pool is within its capacity. The pinned keys alone have to be.
    fn make_room(&mut self, mut begun: Option<Progress>) {
        while begun.is_some() || self.weight() > self.max_weight() {
            if !self.is_full() && begun.is_none() {
                // Taking frames away allocates nothing.
                _ = self.offer_frames(0);
            }
            let operands = &mut self.instance.container.operands;
            (operands[Slot::FAULT_PAGE], operands[Slot::SIZE]) = (-1, 0);
            self.may_decline = false;
            let victim = match begun.take() {
                Some(begun) => self.finish_page_fault(begun, None),
                None => self.page_fault(),
            };
            victim.into_iter().for_each(|entry| self.set_aside(entry));
            self.may_decline = true;
            self.follow_frames();
        }
    }

    #[inline(always)]
    fn set_aside(&mut self, entry: Entry) {
        let (container, layout) = self.instance.parts();
        container.evict(entry, &mut self.departures);
        container.set_aside(layout, entry);
    }

    /// Retires the spare frames, which a new container would not inherit.
    pub(super) fn retire_spares(&mut self) {
        let ((container, layout), first) = (self.instance.parts(), self.retired.len());
        while let Some(slot) = container.surrender_spare(layout) {
            self.entries[slot.index()] = Entry::NONE;
            self.retired.push(slot);
        }
        self.retired[first..].reverse();
    }

    #[inline(always)]
    fn follow_frames(&mut self) {
        let (container, layout) = self.instance.parts();
        container.follow_frames(layout);
    }
}
