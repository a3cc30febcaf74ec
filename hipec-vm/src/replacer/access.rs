//! Serving one access: a hit, or a miss that the policy finds a slot for.

use super::{Placement, REGION, Replacer};
use crate::container::{Entry, HookEffect};
use crate::executor::Pc;
use crate::program::Hook;
use crate::{Access, Error, FrameId, PageNumber, Slot};

impl Replacer {
    /// Tells the policy that `key` is being used, and finds it a slot.
    ///
    /// [`Access::Write`] sets the modify bit for the policy to see. Keeping track of dirty buffers
    /// is up to the caller. A miss when every slot is pinned gives [`Error::AllPinned`] and
    /// changes nothing, so the caller can unpin or [`resize`](Self::resize) and try again.
    #[inline(always)]
    pub fn access(&mut self, key: u64, access: Access) -> Result<Placement<'_>, Error> {
        let container = &mut self.instance.container;
        if !self.has_slow_hits
            && let Some(entry) = container.lookup(REGION, PageNumber(key))
        {
            let slot = container[entry].id;
            container.hit(entry, access);
            container.operands[Slot::TIME] += 1;
            return Ok(Placement { slot, hit: true, admitted: true, evicted: &[] });
        }
        if self.has_slow_hits { self.access_slowly(key, access) } else { self.miss(key, access) }
    }

    #[inline(never)]
    fn access_slowly(&mut self, key: u64, access: Access) -> Result<Placement<'_>, Error> {
        self.instance.container.operands[Slot::SIZE] = 1;
        self.serve(key, access)
    }

    pub(super) fn serve(&mut self, key: u64, access: Access) -> Result<Placement<'_>, Error> {
        self.count_latest_pin();
        let Some(entry) = self.instance.container.lookup(REGION, PageNumber(key)) else {
            return self.miss(key, access);
        };
        let slot = self.instance.container[entry].id;
        self.hit(entry, key, access);
        Ok(Placement { slot, hit: true, admitted: true, evicted: &self.departures.evicted })
    }

    #[inline]
    pub(super) fn hit(&mut self, entry: Entry, key: u64, access: Access) {
        self.announce(key, access);
        self.instance.container.hit(entry, access);
        self.run_hook(Hook::PageHit, entry);
    }

    /// Starts an access, and sets the operands that describe it.
    #[inline(always)]
    pub(super) fn announce(&mut self, key: u64, access: Access) {
        self.departures.evicted.clear();
        let operands = &mut self.instance.container.operands;
        operands[Slot::TIME] += 1;
        operands[Slot::FAULT_PAGE] = key as i64;
        operands[Slot::WRITE] = (access == Access::Write).into();
        if !self.has_clock {
            operands[Slot::TRACE_TIME] = operands[Slot::TIME];
        }
    }

    #[inline(always)]
    pub(super) fn count_miss(&mut self, key: u64, access: Access) {
        self.announce(key, access);
        self.departures.stats.faults += 1;
    }

    #[inline(never)]
    pub(super) fn miss(&mut self, key: u64, access: Access) -> Result<Placement<'_>, Error> {
        self.count_latest_pin();
        let slot = if self.instance.container.is_weighted() {
            self.weighted_miss(key, access).inspect(|_| self.expect_victims())?
        } else if self.pins.count() > 0 && self.pins.count() == self.capacity() {
            return Err(Error::AllPinned);
        } else {
            self.count_miss(key, access);
            self.page_fault().map(
                #[inline(always)]
                |entry| self.admit(entry, key, access),
            )
        };
        let (admitted, slot) = (slot.is_some(), slot.unwrap_or(FrameId(u32::MAX)));
        Ok(Placement { slot, hit: false, admitted, evicted: &self.departures.evicted })
    }

    /// Puts `key` in the frame that PageFault returned.
    #[inline(always)]
    pub(super) fn admit(&mut self, entry: Entry, key: u64, access: Access) -> FrameId {
        let container = &mut self.instance.container;
        container.evict(entry, &mut self.departures);
        let (at, _) = container.map(entry, (REGION, PageNumber(key)), Some(access));
        if container.is_weighted() {
            container.weigh(entry, container.operands[Slot::SIZE]);
        }
        self.run_hook(Hook::PageMapped, entry);
        at.frame
    }

    /// Sets the `_trace_time` of the accesses that follow. Until the first call it is `_time`.
    pub fn set_time(&mut self, time: u64) {
        self.has_clock = true;
        self.instance.container.operands[Slot::TRACE_TIME] = time.min(i64::MAX as u64) as i64;
    }

    /// Says when the key of the next access will be used again, with `u64::MAX` for never.
    pub fn set_next_use(&mut self, time: u64) {
        self.instance.container.operands[Slot::NEXT_USE] = time.min(i64::MAX as u64) as i64;
    }

    #[inline(always)]
    pub(super) fn run_hook(&mut self, hook: Hook, entry: Entry) {
        if let Some(pc) = self.instance.program.code().hook(hook) {
            self.run_guarded_hook(hook, pc, entry);
        }
    }

    #[inline]
    fn run_guarded_hook(&mut self, hook: Hook, pc: Pc, entry: Entry) {
        let (container, layout) = self.instance.parts();
        container.operands.hold(Slot::PAGE, entry);
        let slot = container[entry].id;
        // The caller is about to use this slot, so not even its own event may evict it.
        let guard = layout.hook_effect == HookEffect::Evict;
        if guard {
            self.pins.add(slot, container, entry);
        }
        self.run(hook, pc);
        if guard {
            self.pins.remove(slot, &mut self.instance.container, self.entries[slot.index()]);
        }
    }
}
