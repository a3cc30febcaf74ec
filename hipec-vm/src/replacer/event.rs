//! Running a replacer's events, and what follows when one fails.

use alloc::vec::Vec;

use super::pins::{Hidden, Pins, is_held};
use super::{Evicted, REGION, Replacer};
use crate::command::End;
use crate::container::{Entry, HookEffect, Owner};
use crate::executor::{Effect, Pc, Progress, Stop, execute};
use crate::instance::{Activation, Stepped, Trigger, default_program};
use crate::program::Hook;
use crate::{Failure, FrameId, Mapping, OnError, PolicyError, Slot, Stats};

/// The owner of a replacer's frames, which only takes note of the pages that leave.
#[derive(Debug, Default)]
pub(super) struct Departures {
    /// Those of the call in hand.
    pub(super) evicted: Vec<Evicted>,
    pub(super) stats: Stats,
}

impl Owner for Departures {
    fn unmap(&mut self, at: Mapping, _: bool) {
        self.evicted.push(Evicted { key: at.page.0, slot: at.frame });
    }

    fn launder(&mut self, _: Mapping) -> Option<FrameId> {
        self.stats.page_outs += 1;
        None
    }

    fn clean(&mut self, _: Mapping) {
        self.stats.page_outs += 1;
    }
}

impl Replacer {
    /// An unpinned frame for a miss, unless the policy declines. There has to be one.
    #[inline(always)]
    pub(super) fn page_fault(&mut self) -> Option<Entry> {
        if self.pins.count() > 0 {
            return self.page_fault_beside_pins();
        }
        let stop = self.start_page_fault(false);
        stop.frame().or_else(|| self.finish_page_fault(stop.progress(), None))
    }

    #[inline]
    fn page_fault_beside_pins(&mut self) -> Option<Entry> {
        let hidden = self.pins.hide(&mut self.instance);
        let stop = self.start_page_fault(true);
        let Some(entry) = stop.frame() else {
            return self.finish_page_fault(stop.progress(), Some(hidden));
        };
        self.pins.reveal(&mut self.instance, hidden);
        Some(entry)
    }

    /// Runs as much of PageFault as needs no step, and counts its commands if that is all of it.
    #[inline(always)]
    fn start_page_fault(&mut self, is_guarded: bool) -> Stop {
        let (code, container) = (self.instance.program.code(), &mut *self.instance.container);
        let stop = code.run(
            (code.page_fault, container.budget),
            is_guarded,
            container,
            &mut self.departures,
        );
        self.departures.stats.commands += stop.frame().map_or(0, |_| stop.commands);
        stop
    }

    #[inline(never)]
    pub(super) fn finish_page_fault(
        &mut self,
        begun: Progress,
        hidden: Option<Hidden>,
    ) -> Option<Entry> {
        let had_failed = self.failure.is_some();
        let mut frame = self.resume(Trigger::Fault, Some(begun), hidden);
        if frame.is_none() && self.failure.is_some() != had_failed {
            frame = self.resume(Trigger::Fault, None, None);
        }
        Some(frame.unwrap_or_else(|| self.any_unpinned())).filter(|&entry| entry != Entry::NONE)
    }

    /// Retires slots until there are only `_min_frames`: by asking the policy, and then by force.
    pub(super) fn reclaim(&mut self) {
        let surplus = self.instance.container.surplus();
        if surplus > 0 {
            self.instance.container.operands[Slot::WANTED] = surplus.into();
            self.resume(Trigger::Reclaim, None, None);
            self.instance.container.operands[Slot::WANTED] = 0;
        }
        while self.instance.container.surplus() > 0 {
            let entry = self.any_unpinned();
            self.retire(entry);
        }
    }

    /// Takes an unpinned frame without asking the policy: a free one, or else one from near the
    /// head of a queue. There has to be one.
    fn any_unpinned(&mut self) -> Entry {
        let (container, layout) = self.instance.parts();
        let queued = layout.queues.iter().flat_map(|&queue| container.queue(queue));
        let entry = queued.chain(container.entries()).find(|&it| !is_held(container, it));
        let entry = entry.expect("not every frame is pinned");
        // The next page in this frame starts at the tail of a queue that the policy looks at.
        let queue = match container[entry].queue {
            Slot::NONE | Slot::FREE_QUEUE => layout.home_queue(),
            queue => queue,
        };
        container.unlink(entry);
        container.link(entry, queue, End::Tail);
        entry
    }

    fn retire(&mut self, entry: Entry) {
        let (container, layout) = self.instance.parts();
        container.evict(entry, &mut self.departures);
        let slot = container.surrender(layout, entry);
        self.entries[slot.index()] = Entry::NONE;
        self.retired.push(slot);
    }

    /// Runs PageHit or PageMapped, which starts at `pc`.
    #[inline(always)]
    pub(super) fn run(&mut self, hook: Hook, pc: Pc) {
        let is_guarded = self.hooks_need_guards();
        let (code, container) = (self.instance.program.code(), &mut *self.instance.container);
        let stop = code.run((pc, container.budget), is_guarded, container, &mut self.departures);
        if stop.has_returned() {
            self.departures.stats.commands += stop.commands;
            self.departures.stats.hit_commands +=
                if hook == Hook::PageHit { stop.commands } else { 0 };
        } else {
            self.resume(Trigger::Hook(hook), Some(stop.progress()), None);
        }
    }

    #[inline(always)]
    fn hooks_need_guards(&self) -> bool {
        self.pins.count() > 0 && self.instance.layout().hook_effect != HookEffect::None
    }

    /// Runs an event to its end, and gives the frame that PageFault returned, if it did not decline.
    /// `None` if it failed. If it has `begun` with pins `hidden`, they stay so.
    pub(super) fn resume(
        &mut self,
        trigger: Trigger,
        begun: Option<Progress>,
        hidden: Option<Hidden>,
    ) -> Option<Entry> {
        let mut event = Activation::new(&self.instance, trigger, begun)?;
        let is_hook = matches!(trigger, Trigger::Hook(_));
        let hides = !is_hook && self.pins.count() > 0;
        let hidden = hidden.or_else(|| hides.then(|| self.pins.hide(&mut self.instance)));
        let result = self.drive(&mut event, hidden.is_some());
        let starved = hidden.is_some_and(|it| self.pins.reveal(&mut self.instance, it));

        let stats = &mut self.departures.stats;
        stats.commands += event.at.commands;
        if trigger == Trigger::Hook(Hook::PageHit) {
            stats.hit_commands += event.at.commands;
        }
        let Err(error) = result else { return result.ok() };
        if !starved {
            let why = (error, event.site);
            let failure = Failure::new(REGION, why, OnError::Fallback, self.instance.view());
            self.failure.get_or_insert(failure);
            self.retire_spares();
            // Without the memory for that, the policy stays, and is tried again next time.
            if self.instance.eject(&default_program()).is_ok() {
                self.adopt();
                return None;
            }
        }
        let (container, layout) = self.instance.parts();
        container.requeue_loose(layout);
        if is_hook {
            self.pins.recount(container);
        }
        None
    }

    fn drive(&mut self, event: &mut Activation, hidden: bool) -> Result<Entry, PolicyError> {
        let guarded = hidden || self.hooks_need_guards();
        let home = guarded.then(|| self.instance.layout().home_queue());
        loop {
            let Self { instance, departures, pins, watch, .. } = self;
            event.run_ahead(instance, guarded, departures);
            let stepped = event.step(instance, watch, |container, step| match home {
                Some(_) if hidden => Pins::execute_hidden(container, step, departures),
                Some(home) => pins.execute_visible(container, step, home, departures),
                None => execute(container, step.command, step.column, departures),
            });
            match stepped? {
                Stepped::Returned(entry) => return Ok(entry),
                Stepped::Effect(Effect::Decline)
                    if self.may_decline && event.trigger == Trigger::Fault =>
                {
                    let (container, layout) = instance.parts();
                    container.requeue_loose(layout);
                    return Ok(Entry::NONE);
                }
                Stepped::Effect(Effect::Next(_) | Effect::Prefetch(_) | Effect::Decline) => {}
                Stepped::Effect(Effect::Release(entry)) => self.release(entry),
                Stepped::Effect(Effect::Request { size, granted }) => {
                    let answer = size == 0 && event.trigger != Trigger::Reclaim;
                    departures.stats.refusals += u64::from(!answer);
                    if granted != Slot::NONE {
                        instance.container.operands[granted] = answer.into();
                    }
                }
            }
        }
    }

    /// The Release command.
    fn release(&mut self, entry: Entry) {
        let (container, layout) = self.instance.parts();
        if container.surplus() == 0 || container.is_weighted() {
            container.free(entry, End::Tail, &mut self.departures);
            return container.clear_operands_holding(layout, entry);
        }
        container.operands[Slot::WANTED] -= 1;
        // The rest of what follows the size waits for the end, since it would undo `Pins::hide`.
        container.operands[Slot::FRAMES] -= 1;
        self.retire(entry);
    }
}
