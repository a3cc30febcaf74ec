//! Counted pins, and how commands are kept from evicting a pinned page.
//!
//! A pinned page stays on its queue. PageHit and PageMapped see it and can move it. PageFault and
//! ReclaimFrame do not see it: the queues' lengths leave it out, and each command that looks for
//! a page passes over it. So no policy has to know about pins.

use alloc::boxed::Box;
use alloc::collections::TryReserveError;
use alloc::vec::Vec;

use crate::command::{Command, End, Key, Rank, Side};
use crate::container::{Container, Entry, Extreme, Layout, Owner, Sweep, flag};
use crate::executor::{Effect, Step, execute, frame_in};
use crate::instance::Instance;
use crate::{FrameId, PolicyError, Slot};

const DONE: Result<Effect, PolicyError> = Ok(Effect::Next(false));

#[derive(Debug)]
pub(super) struct Pins {
    by_slot: Vec<u64>,
    /// What is pinned on each queue. The loose frames are under [`Slot::NONE`].
    by_queue: Box<[Tally; 256]>,
    total: Tally,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
struct Tally {
    frames: i64,
    /// In a weighted pool.
    weight: i64,
}

impl Tally {
    /// Counts a frame `times` times, which can be negative.
    #[inline(always)]
    fn count(&mut self, container: &Container, entry: Entry, times: i64) {
        self.frames += times;
        if container.is_weighted() {
            self.weight += times * container.size(entry);
        }
    }
}

/// What [`Pins::hide`] changed.
pub(super) struct Hidden {
    /// `free_target` before and after.
    free_target: (i64, i64),
}

#[inline(always)]
pub(super) fn is_held(container: &Container, entry: Entry) -> bool {
    container[entry].is(flag::HELD)
}

impl Pins {
    pub(super) fn new() -> Self {
        Self {
            by_slot: Vec::new(),
            by_queue: Box::new([Tally::default(); 256]),
            total: Tally::default(),
        }
    }

    pub(super) fn grow(&mut self, slots: usize) -> Result<(), TryReserveError> {
        self.by_slot.try_reserve(slots.saturating_sub(self.by_slot.len()))?;
        self.by_slot.resize(slots, 0);
        Ok(())
    }

    #[inline(always)]
    pub(super) fn count(&self) -> u32 {
        self.total.frames as u32
    }

    pub(super) fn weight(&self) -> u64 {
        self.total.weight as u64
    }

    #[inline(always)]
    pub(super) fn on(&self, slot: FrameId) -> u64 {
        self.by_slot.get(slot.index()).copied().unwrap_or(0)
    }

    #[inline(always)]
    fn tally(&mut self, container: &Container, entry: Entry, times: i64) {
        self.total.count(container, entry, times);
        self.by_queue[container[entry].queue.index()].count(container, entry, times);
    }

    #[inline(always)]
    pub(super) fn add(&mut self, slot: FrameId, container: &mut Container, entry: Entry) {
        self.by_slot[slot.index()] += 1;
        if self.by_slot[slot.index()] == 1 {
            container[entry].flags |= flag::HELD;
            self.tally(container, entry, 1);
        }
    }

    #[inline(always)]
    pub(super) fn remove(&mut self, slot: FrameId, container: &mut Container, entry: Entry) {
        self.by_slot[slot.index()] -= 1;
        if self.by_slot[slot.index()] == 0 {
            container[entry].flags &= !flag::HELD;
            self.tally(container, entry, -1);
        }
    }

    /// Pins or unpins, without counting, a frame that has no pin of the caller's.
    #[inline(always)]
    pub(super) fn hold_briefly(&mut self, container: &mut Container, entry: Entry, holds: bool) {
        container[entry].flags =
            container[entry].flags & !flag::HELD | (u16::from(holds) * flag::HELD);
        self.tally(container, entry, if holds { 1 } else { -1 });
    }

    pub(super) fn remove_all(&mut self, container: &mut Container, entry: Entry) {
        if core::mem::take(&mut self.by_slot[container[entry].id.index()]) > 0 {
            container[entry].flags &= !flag::HELD;
            self.tally(container, entry, -1);
        }
    }

    pub(super) fn clear(&mut self) {
        self.by_slot.fill(0);
        self.total = Tally::default();
    }

    fn counted_by_queue(&self, container: &Container) -> [Tally; 256] {
        let mut by_queue = [Tally::default(); 256];
        let pinned = container.entries().filter(|&entry| is_held(container, entry));
        pinned.for_each(|it| by_queue[container[it].queue.index()].count(container, it, 1));
        by_queue
    }

    /// Catches up after pinned frames have changed queues behind its back.
    pub(super) fn recount(&mut self, container: &Container) {
        *self.by_queue = self.counted_by_queue(container);
    }

    pub(super) fn agree_with(&self, container: &Container) -> bool {
        let mut pinned = container.entries().filter(|&entry| is_held(container, entry));
        *self.by_queue == self.counted_by_queue(container)
            && self.by_queue.iter().map(|it| it.frames).sum::<i64>() == self.total.frames
            && self.by_queue.iter().map(|it| it.weight).sum::<i64>() == self.total.weight
            && self.by_slot.iter().filter(|&&pins| pins > 0).count() == self.count() as usize
            && pinned.all(|it| container[it].is(flag::RESIDENT) && self.on(container[it].id) > 0)
    }

    /// Puts a pinned frame at the tail of `queue`, if it is on none.
    fn requeue(&mut self, container: &mut Container, entry: Entry, queue: Slot) {
        if container[entry].queue == Slot::NONE {
            self.tally(container, entry, -1);
            container.link(entry, queue, End::Tail);
            self.tally(container, entry, 1);
        }
    }

    /// Hides the pinned pages from the event that is about to run.
    #[inline(always)]
    pub(super) fn hide(&mut self, instance: &mut Instance) -> Hidden {
        let (container, layout) = instance.parts();
        // A variable that holds a pinned page, as a clock's hand may, moves on to the next page.
        for &slot in &layout.pages {
            let entry = container.operands.entry(slot);
            if is_held(container, entry) {
                self.requeue(container, entry, layout.home_queue());
                let next = container.unheld_from(Some(entry), Side::Next);
                container.operands.hold(slot, next.unwrap_or(Entry::NONE));
            }
        }
        self.count_on_queues(container, layout, -1);
        container.hidden_flags = flag::HELD;
        // A policy that frees pages up to this target must be able to reach it.
        let target = container.operands[Slot::FREE_TARGET];
        let reachable = target.min((container.held() - self.count()).into());
        container.operands[Slot::FREE_TARGET] = reachable;
        Hidden { free_target: (target, reachable) }
    }

    /// Undoes [`Self::hide`], and says whether some queue had nothing left but pinned pages.
    /// A policy has every right to be surprised by that.
    #[inline(always)]
    pub(super) fn reveal(&self, instance: &mut Instance, hidden: Hidden) -> bool {
        let (container, layout) = instance.parts();
        if container.operands[Slot::FREE_TARGET] == hidden.free_target.1 {
            container.operands[Slot::FREE_TARGET] = hidden.free_target.0;
        }
        container.hidden_flags = 0;
        self.count_on_queues(container, layout, 1)
    }

    /// Adds the pinned pages to their queues' lengths and bytes, `times` times. Says whether one of
    /// those queues was empty before.
    #[inline(always)]
    fn count_on_queues(&self, container: &mut Container, layout: &Layout, times: i64) -> bool {
        let mut was_empty = false;
        for &queue in &layout.queues {
            let Tally { frames, weight } = self.by_queue[queue.index()];
            if frames > 0 {
                was_empty |= container.operands[queue] == 0;
                container.operands[queue] += times * frames;
                if layout.is_measured(queue) {
                    container.add_bytes(queue, times * weight);
                }
            }
        }
        was_empty
    }

    /// Runs a command while pinned pages are hidden. No operand holds one, before or after.
    pub(super) fn execute_hidden(
        c: &mut Container,
        step: &Step,
        owner: &mut dyn Owner,
    ) -> Result<Effect, PolicyError> {
        let (page, found) = match step.command {
            Command::DeQueue { page, queue, end } => {
                let found = c.first_unheld(queue, Sweep::End(end));
                (page, found.inspect(|&entry| c.unlink(entry)))
            }
            Command::Peek { page, queue, rank: rank @ (Rank::Head | Rank::Tail) } => {
                let end = if rank == Rank::Head { End::Head } else { End::Tail };
                (page, c.first_unheld(queue, Sweep::End(end)))
            }
            Command::Neighbor { page, side, .. } => {
                execute(c, step.command, step.column, owner)?;
                (page, c.unheld_from(frame_in(c, page).ok(), side))
            }
            Command::LoadPage { page, .. } => {
                execute(c, step.command, step.column, owner)?;
                (page, frame_in(c, page).ok().filter(|&entry| !is_held(c, entry)))
            }
            Command::Find { page, key, by } => {
                let key = c.operands[key];
                execute(c, step.command, step.column, owner)?;
                let found = frame_in(c, page).ok();
                if by == Key::Index && found.is_some() {
                    let indices = (key..c.held().into()).chain(0..key);
                    (page, indices.filter_map(|it| c.by_index(it)).find(|&it| !is_held(c, it)))
                } else {
                    (page, found.filter(|&entry| !is_held(c, entry)))
                }
            }
            _ => return execute_sparing(c, step, owner),
        };
        c.operands.hold(page, found.unwrap_or(Entry::NONE));
        DONE
    }

    /// Runs a command while pinned pages are visible. One that would evict a pinned page leaves it
    /// where it is, or puts it on `home` if it is on no queue.
    pub(super) fn execute_visible(
        &mut self,
        c: &mut Container,
        step: &Step,
        home: Slot,
        owner: &mut dyn Owner,
    ) -> Result<Effect, PolicyError> {
        let subject = match step.command {
            Command::DeQueue { queue, end, .. } => c.end(queue, end),
            Command::EnQueue { page, .. }
            | Command::Remove { page }
            | Command::Link { page, .. }
            | Command::Flush { page }
            | Command::Release { page } => frame_in(c, page).ok(),
            _ => None,
        };
        let Some(entry) = subject.filter(|&entry| is_held(c, entry)) else {
            return execute_sparing(c, step, owner);
        };
        match step.command {
            Command::Flush { .. } => {}
            Command::Release { .. } | Command::EnQueue { queue: Slot::FREE_QUEUE, .. } => {
                self.requeue(c, entry, home);
            }
            command => {
                self.tally(c, entry, -1);
                let result = execute(c, command, step.column, owner);
                self.tally(c, entry, 1);
                result?;
            }
        }
        DONE
    }
}

/// Runs a command, and has FIFO, LRU and MRU pass over pinned pages.
fn execute_sparing(
    c: &mut Container,
    step: &Step,
    owner: &mut dyn Owner,
) -> Result<Effect, PolicyError> {
    let (queue, from) = match step.command {
        Command::FIFO { queue } => (queue, Sweep::End(End::Head)),
        Command::LRU { queue } => (queue, Sweep::Recency(Extreme::Lowest)),
        Command::MRU { queue } => (queue, Sweep::Recency(Extreme::Highest)),
        command => return execute(c, command, step.column, owner),
    };
    if let Some(victim) = c.first_unheld(queue, from) {
        c.free(victim, End::Tail, owner);
    }
    DONE
}
