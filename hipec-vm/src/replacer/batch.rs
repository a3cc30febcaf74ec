//! Many accesses to a weighted pool at once, for a replay that needs only their counts.

use super::{MAX_WEIGHT, REGION, Replacer};
use crate::container::{Entry, HookEffect, Lookahead};
use crate::executor::{Batch, References, Stage, Stop};
use crate::instance::Trigger;
use crate::program::Hook;
use crate::{Error, Slot};

/// How far a series of accesses has got.
struct Tally {
    taken: usize,
    /// The sum of the sizes of those that missed.
    missed: u64,
    had_failed: bool,
}

impl Replacer {
    /// Like [`Self::access_weighted`] for each object, up to the one at which the policy fails.
    /// Gives how many it took, and the sum of the sizes of those that missed.
    #[doc(hidden)]
    pub fn access_all(&mut self, objects: References<'_>) -> Result<(usize, u64), Error> {
        if !self.instance.container.is_weighted() {
            return Err(Error::WrongPool { is_weighted: false });
        }
        self.count_latest_pin();
        let mut tally = Tally { taken: 0, missed: 0, had_failed: self.failure.is_some() };
        // Machine code knows nothing of pins, nor of a clock that the caller has stopped.
        let is_plain = self.pins.count() == 0
            && self.instance.layout().hook_effect != HookEffect::Evict
            && !(self.has_clock && objects.times.is_empty());
        if is_plain && let Some(mut batch) = Batch::new(objects, &self.instance.container) {
            self.serve_batch(&mut batch, objects, &mut tally)?;
        }
        if self.failure.is_some() == tally.had_failed {
            self.serve_each(objects.from(tally.taken), &mut tally)?;
        }
        Ok((tally.taken, tally.missed))
    }

    /// Leaves what it can to a loop in machine code, for as long as there is one.
    #[inline(never)]
    fn serve_batch(
        &mut self,
        batch: &mut Batch<'_>,
        objects: References<'_>,
        tally: &mut Tally,
    ) -> Result<(), Error> {
        let (first_time, mut result) = (self.instance.container.operands[Slot::TIME], Ok(()));
        self.instance.container.evict_silently(true);
        while result.is_ok() && self.failure.is_some() == tally.had_failed {
            let (code, container) = (self.instance.program.code(), &mut *self.instance.container);
            let Some(machine) = code.replay_loop(container) else { break };
            let capacity = container.operands[Slot::CAPACITY] as u64;
            batch.plain_below = if container.has_been_full() { capacity + 1 } else { 0 };
            let (stage, stop) = batch.serve(machine, container, &mut self.departures);
            container.follow_budget(&code.layout);
            container.operands[Slot::TIME] = first_time + batch.place as i64;
            if batch.place == objects.pages.len() {
                break;
            }
            result = self.finish((stage, stop), batch, objects, tally);
            batch.place += 1;
        }
        self.instance.container.evict_silently(false);
        batch.place.checked_sub(1).into_iter().for_each(|last| self.describe(objects, last));
        let stats = &mut self.departures.stats;
        stats.faults += batch.faults;
        stats.commands += batch.commands[0] + batch.commands[1];
        stats.hit_commands += batch.commands[0];
        (tally.taken, tally.missed) = (batch.place, tally.missed.saturating_add(batch.missed));
        result
    }

    /// Does what the loop has left of the access at which it returned.
    #[inline(always)]
    fn finish(
        &mut self,
        (stage, stop): (Stage, Stop),
        &Batch { place, frame, was_last, .. }: &Batch<'_>,
        objects: References<'_>,
        tally: &mut Tally,
    ) -> Result<(), Error> {
        let (key, access) = (objects.pages[place], objects.accesses[place]);
        if matches!(stage, Stage::Start | Stage::Miss) {
            let found =
                (stage == Stage::Start).then(|| self.instance.container.lookup(REGION, key));
            return self.serve_one(objects, place, found.flatten(), tally);
        }
        self.describe(objects, place);
        self.announce(key.0, access);
        match stage {
            Stage::Fault => {
                let frame = self.finish_page_fault(stop.progress(), None);
                frame.into_iter().for_each(|it| _ = self.admit_object(it, key.0, access));
            }
            Stage::Mapped => {
                let slot = self.instance.container[frame].id;
                self.resume(Trigger::Hook(Hook::PageMapped), Some(stop.progress()), None);
                self.make_room_beside(slot, frame);
            }
            Stage::Overfull | Stage::Room => {
                let begun = (stage == Stage::Room).then(|| stop.progress());
                self.evict_beside((self.instance.container[frame].id, frame), was_last, begun);
            }
            _ => _ = self.resume(Trigger::Hook(Hook::PageHit), Some(stop.progress()), None),
        }
        Ok(())
    }

    #[inline(never)]
    fn serve_each(&mut self, objects: References<'_>, tally: &mut Tally) -> Result<(), Error> {
        let sees_hits = self.instance.program.code().hook(Hook::PageHit).is_some();
        let (mut ahead, mut end) = (Lookahead::new(), 0);
        while end < objects.pages.len() {
            let first = end;
            let parts = (&*self.instance.container, self.instance.layout());
            end = ahead.advance(parts, REGION, objects.pages, first);
            for (place, &key) in (first..).zip(&objects.pages[first..end]) {
                let container = &mut *self.instance.container;
                let found = container.lookup_from(ahead.guess(place), REGION, key);
                tally.taken += 1;
                if let Some(entry) = found.filter(|_| !sees_hits) {
                    container.hit(entry, objects.accesses[place]);
                    container.operands[Slot::TIME] += 1;
                    continue;
                }
                self.serve_one(objects, place, found, tally)?;
                if self.failure.is_some() != tally.had_failed {
                    return Ok(());
                }
                if found.is_none() {
                    self.expect_victims();
                }
            }
        }
        Ok(())
    }

    /// Sets the operands that only a caller with more than a key can supply.
    #[inline(always)]
    fn describe(&mut self, objects: References<'_>, place: usize) {
        self.instance.container.operands[Slot::SIZE] =
            objects.sizes[place].min(MAX_WEIGHT + 1) as i64;
        objects.times.get(place).inspect(|&&time| self.set_time(time));
        objects.next_uses.get(place).inspect(|&&time| self.set_next_use(time));
    }

    /// Serves the access at `place`, whose key has been `found` in that frame or in none.
    #[inline(always)]
    fn serve_one(
        &mut self,
        objects: References<'_>,
        place: usize,
        found: Option<Entry>,
        tally: &mut Tally,
    ) -> Result<(), Error> {
        let (key, access) = (objects.pages[place].0, objects.accesses[place]);
        self.describe(objects, place);
        match found {
            Some(entry) => self.hit(entry, key, access),
            None => {
                self.weighted_miss(key, access)?;
                tally.missed = tally.missed.saturating_add(objects.sizes[place]);
            }
        }
        Ok(())
    }
}
