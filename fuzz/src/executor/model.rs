//! One container and its frame manager, kept in the plainest lists that will do.

use std::cell::Cell;
use std::collections::{BTreeMap, BTreeSet, VecDeque};

use hipec_vm::command::{COMMANDS, Command};
use hipec_vm::program::{Formula, Hook, Kind, Site, Term};
use hipec_vm::{Budget, PolicyError, Program, RegionOptions, Slot};

use super::by_slot::BySlot;
use super::case::{Action, Reference};
use super::state::{Call, Counts, FrameState, Log, NO_PAGE, Part, State};
use crate::arithmetic::arith;

pub(super) const FREE: u8 = Slot::FREE_QUEUE.0;
pub(super) const PAGE_SIZE: u64 = 4096;

pub(super) type Stop = (PolicyError, Site);

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Trigger {
    Fault,
    Reclaim,
    Hook,
}

#[derive(Default)]
pub(super) struct Frame {
    pub(super) state: FrameState,
    pub(super) fields: BTreeMap<u8, i64>,
    pub(super) queue: Option<u8>,
    /// Whether the container has given it back.
    gone: bool,
    pub(super) used_at: u64,
    pub(super) ranked_at: u64,
}

/// Frames are named by their places in `frames`, and operands by their bytes.
#[derive(Default)]
pub(super) struct Model {
    pub(super) events: Vec<Vec<u32>>,
    hooks: Vec<Option<Hook>>,
    pub(super) kinds: BySlot<Kind>,
    /// The parameters that some command assigns to, which do not follow their defaults.
    assigned: BTreeSet<u8>,
    unreferenced_on_fault: bool,
    chosen_budget: Budget,
    pub(super) budget: u64,
    pub(super) seed: u64,
    pub(super) most_frames: usize,

    /// Every frame that it has had, from place 1 on.
    pub(super) frames: Vec<Frame>,
    /// The frames that it has now.
    pub(super) by_index: Vec<usize>,
    by_page: BTreeMap<u64, usize>,
    pub(super) ints: BySlot<i64>,
    pub(super) pages: BySlot<Option<usize>>,
    pub(super) queues: BySlot<VecDeque<usize>>,
    /// The queue that each queue variable stands for.
    pub(super) aliases: BySlot<u8>,
    /// Each set's or map's capacity, and its members with their values.
    pub(super) sets: BySlot<(usize, VecDeque<(i64, i64)>)>,
    /// An array of pages holds frames, and 0 for none.
    pub(super) arrays: BySlot<Vec<i64>>,
    pub(super) prefetch_queue: VecDeque<u64>,
    /// One page at most, since Discardable may choose freely among several.
    pub(super) discardable: Option<u64>,
    clock: u64,
    /// How many items its searches have gone through.
    searched: Cell<usize>,
    /// See [`Self::is_spent`].
    pub(super) most_effort: u64,

    pub(super) counts: Counts,
    pub(super) log: Log,
    /// For each opcode, a bit for each that has run straight after it, not counting Jumps.
    pub(super) pairs: Vec<u64>,
    /// For each event, whether each command has run without an error.
    pub(super) completed: Vec<Vec<bool>>,
    /// The most commands that one run of each event has taken.
    pub(super) longest: BTreeMap<u8, u64>,
}

impl Model {
    pub(super) fn new(program: &Program, options: &RegionOptions) -> Self {
        let events: Vec<_> = program.events.iter().map(|event| event.words.clone()).collect();
        let commands = events.iter().flat_map(|words| &words[1..]);
        let mut model = Self {
            assigned: commands.filter_map(|&word| super::interpret::assigned(word)).collect(),
            events,
            hooks: program.events.iter().map(|event| event.hook).collect(),
            unreferenced_on_fault: program.unreferenced_on_fault,
            chosen_budget: options.budget,
            frames: vec![Frame { gone: true, ..Frame::default() }],
            completed: program.events.iter().map(|it| vec![false; it.words.len()]).collect(),
            pairs: vec![0; COMMANDS.len()],
            seed: options.seed,
            ..Self::default()
        };
        let mut named = [false; 256];
        for &word in program.events.iter().flat_map(|event| &event.words[1..]) {
            Command::decode(word).unwrap().operands().for_each(|it| named[it.1.index()] = true);
        }
        for (slot, operand) in program.operand_array() {
            // No command can tell whether these are up to date, unless it names them.
            if [Slot::WRITE, Slot::TRACE_TIME].contains(&slot) && !named[slot.index()] {
                continue;
            }
            match operand.kind {
                Kind::Int(value) | Kind::Const(value) => model.ints.add(slot.0, value),
                Kind::Queue => model.queues.add(slot.0, VecDeque::new()),
                Kind::QueueVariable => model.aliases.add(slot.0, Slot::ACTIVE_QUEUE.0),
                _ => {}
            }
            model.kinds.add(slot.0, operand.kind);
        }
        model.set(Slot::SIZE, 1);
        model.set(Slot::MIN_FRAMES, options.min_frames.into());
        model.set(Slot::PAGE_SIZE, PAGE_SIZE as i64);
        model.grant(options.min_frames as usize);
        model
    }

    pub(super) fn int(&self, slot: u8) -> i64 {
        match self.kinds[slot] {
            Kind::Count(of) | Kind::Bytes(of) => match self.queues.get(of.0) {
                Some(queue) => queue.len() as i64,
                None => self.sets[of.0].1.len() as i64,
            },
            _ => self.ints.get(slot).copied().unwrap_or(0),
        }
    }

    pub(super) fn set(&mut self, slot: Slot, value: i64) {
        *self.ints.at(slot.0) = value;
    }

    pub(super) fn tick(&mut self) -> u64 {
        self.clock += 1;
        self.clock
    }

    /// Whether it has done enough for one case. Its searches take time in proportion to the
    /// container, so without a limit a few cases would take all of the fuzzer's time.
    pub(super) fn is_spent(&self) -> bool {
        self.counts.commands + self.searched.get() as u64 / 8 > self.most_effort
    }

    pub(super) fn count_search(&self, items: usize) {
        self.searched.set(self.searched.get() + items);
    }

    pub(super) fn frame(&mut self, frame: usize) -> &mut Frame {
        assert!(!self.frames[frame].gone, "no operand outlives its frame");
        &mut self.frames[frame]
    }

    /// The frames that it has now, oldest first.
    pub(super) fn held(&self) -> impl Iterator<Item = usize> {
        (0..self.frames.len()).filter(|&frame| !self.frames[frame].gone)
    }

    /// The queue that a frame is on, and its place there.
    pub(super) fn place_of(&self, frame: usize) -> Option<(u8, usize)> {
        let queue = self.frames[frame].queue?;
        let frames = &self.queues[queue];
        if frames.back() == Some(&frame) {
            return Some((queue, frames.len() - 1));
        }
        let place = frames.iter().position(|&it| it == frame).expect("it is on this queue");
        self.count_search(place);
        Some((queue, place))
    }

    /// Puts a loose frame on a queue, at a place or else at the tail.
    pub(super) fn join(&mut self, frame: usize, queue: u8, place: Option<usize>) {
        self.frame(frame).queue = Some(queue);
        let frames = self.queues.at(queue);
        frames.insert(place.unwrap_or(frames.len()), frame);
    }

    pub(super) fn holder_of(&self, page: u64) -> Option<usize> {
        self.by_page.get(&page).copied()
    }

    pub(super) fn field(&self, frame: usize, slot: u8) -> i64 {
        let Frame { state: FrameState { page, .. }, fields, .. } = &self.frames[frame];
        match Slot(slot) {
            Slot::NUMBER => page.map_or(-1, |page| page as i64),
            Slot::DISCARDABLE => (page.is_some() && *page == self.discardable).into(),
            Slot::RESIDENT | Slot::OBJECT_SIZE => page.is_some().into(),
            _ => fields.get(&slot).copied().unwrap_or(0),
        }
    }

    fn work_out_budget(&self) -> u64 {
        let length: usize = self.events.iter().map(|words| words.len() - 1).sum();
        let members: usize = self.sets.iter().map(|(_, (capacity, _))| capacity).sum();
        let elements: usize = self.arrays.iter().map(|(_, array)| array.len()).sum();
        match self.chosen_budget {
            Budget::Commands(commands) => commands,
            _ => (100_000 + length + 64 * (self.by_index.len() + members + elements)) as u64,
        }
    }

    fn evaluate(&self, formula: &Formula) -> i64 {
        let mut stack = Vec::new();
        for &term in &formula.0 {
            let value = match term {
                Term::Number(value) => value,
                Term::Operand(slot) => self.int(slot.0),
                Term::Apply(op) => {
                    let (right, left) = (stack.pop().unwrap(), stack.pop().unwrap());
                    arith(op as u8, left, right, &mut 0)
                }
                _ => panic!("{term:?} is not modelled"),
            };
            stack.push(value);
        }
        stack[0]
    }

    pub(super) fn resize(&mut self) {
        self.set(Slot::FRAMES, self.by_index.len() as i64);
        self.set(Slot::CAPACITY, self.by_index.len() as i64);
        for (slot, kind) in self.kinds.iter() {
            let Some(value) = kind.formula().map(|formula| self.evaluate(formula)) else {
                continue;
            };
            let size = value.max(0) as usize;
            match kind {
                Kind::Array(_) | Kind::Narrow { .. } | Kind::Pages(_) => {
                    self.arrays.at(slot).resize(size, 0);
                }
                Kind::Set(_) | Kind::Map(_) => {
                    let (capacity, members) = self.sets.at(slot);
                    *capacity = size;
                    members.drain(..members.len().saturating_sub(size));
                }
                _ if matches!(kind, Kind::Initial(_)) || self.assigned.contains(&slot) => {
                    if self.ints.get(slot).is_none() {
                        self.ints.add(slot, value);
                    }
                }
                _ => *self.ints.at(slot) = value,
            }
        }
        self.budget = self.work_out_budget();
        self.count_search(1000);
    }

    pub(super) fn grant(&mut self, frames: usize) {
        for _ in 0..frames {
            let (now, frame) = (self.tick(), self.frames.len());
            self.frames.push(Frame { used_at: now, ranked_at: now, ..Frame::default() });
            self.by_index.push(frame);
            self.join(frame, FREE, None);
        }
        self.resize();
    }

    pub(super) fn unqueue(&mut self, frame: usize) {
        if let Some((queue, place)) = self.place_of(frame) {
            self.queues.at(queue).remove(place);
            self.frame(frame).queue = None;
        }
    }

    pub(super) fn evict(&mut self, frame: usize) {
        if let FrameState { page: Some(page), dirty, .. } = self.frame(frame).state {
            let written = dirty && self.discardable != Some(page);
            self.log.calls.push(Call::Unmap { page, written });
            self.frame(frame).state = FrameState::default();
            self.by_page.remove(&page);
        }
    }

    pub(super) fn free(&mut self, frame: usize) {
        self.unqueue(frame);
        self.evict(frame);
        self.join(frame, FREE, None);
    }

    /// Takes a frame out of every page operand and array of pages.
    pub(super) fn let_go(&mut self, frame: usize) {
        self.pages.iter_mut().for_each(|(_, held)| _ = held.take_if(|it| *it == frame));
        self.count_search(self.by_index.len());
        let arrays = self.arrays.iter_mut().filter(|it| matches!(self.kinds[it.0], Kind::Pages(_)));
        arrays.flat_map(|it| it.1).filter(|held| **held == frame as i64).for_each(|held| *held = 0);
    }

    pub(super) fn take_back(&mut self, frame: usize) {
        self.unqueue(frame);
        self.evict(frame);
        self.let_go(frame);
        self.frame(frame).gone = true;
        let index = self.by_index.iter().position(|&it| it == frame).expect("it is listed");
        self.by_index.swap_remove(index);
    }

    /// If it is spent before the end of a batch, it cuts the batch short there.
    pub(super) fn act(&mut self, action: &mut Action) -> Result<(), Stop> {
        self.log.clear();
        match *action {
            Action::References(ref mut all) => {
                let mut taken = 0;
                while taken < all.len() && !self.is_spent() {
                    self.reference(all[taken])?;
                    taken += 1;
                }
                all.truncate(taken);
                Ok(())
            }
            Action::Message(message) => {
                self.set(Slot::MESSAGE, message);
                self.hook(Hook::Hint, None)?;
                self.run_prefetches()
            }
            Action::Burst(frames) => self.reclaim_down_to(frames as usize),
            Action::Remove(page) => {
                if let Some(frame) = self.holder_of(page) {
                    self.frame(frame).state.dirty = false;
                    self.free(frame);
                    self.queues.at(FREE).rotate_right(1);
                    self.let_go(frame);
                }
                Ok(())
            }
            Action::Discard(page) => {
                if let Some(needed) = self.discardable.and_then(|page| self.holder_of(page)) {
                    let state = &mut self.frame(needed).state;
                    (state.modified, state.dirty) = (true, true);
                }
                self.discardable = Some(page);
                Ok(())
            }
        }
    }

    fn reference(&mut self, reference: Reference) -> Result<(), Stop> {
        let Reference { page, write, next_use, time } = reference;
        self.counts.references += 1;
        self.set(Slot::TIME, self.counts.references as i64);
        self.set(Slot::FAULT_PAGE, page as i64);
        self.set(Slot::WRITE, write.into());
        let time = time.unwrap_or(self.counts.references);
        self.set(Slot::TRACE_TIME, time.try_into().unwrap_or(i64::MAX));
        self.set(Slot::NEXT_USE, next_use.try_into().unwrap_or(i64::MAX));
        if let Some(frame) = self.holder_of(page) {
            self.touch(frame, true, write);
            let before = self.counts.commands;
            let result = self.hook(Hook::PageHit, Some(frame));
            self.counts.hit_commands += self.counts.commands - before;
            result?;
        } else {
            self.counts.faults += 1;
            let frame = self.map(page, !self.unreferenced_on_fault, write)?;
            self.hook(Hook::PageMapped, Some(frame))?;
        }
        self.run_prefetches()
    }

    fn touch(&mut self, frame: usize, referenced: bool, write: bool) {
        self.frame(frame).used_at = self.tick();
        let state = &mut self.frame(frame).state;
        state.referenced |= referenced;
        state.modified |= write;
        state.dirty |= write;
    }

    fn map(&mut self, page: u64, referenced: bool, write: bool) -> Result<usize, Stop> {
        let frame = self.run(0, Trigger::Fault)?.expect("PageFault gives a frame or fails");
        self.evict(frame);
        self.frame(frame).state = FrameState { page: Some(page), ..FrameState::default() };
        self.by_page.insert(page, frame);
        self.touch(frame, referenced, write);
        if matches!(self.frames[frame].queue, None | Some(FREE)) {
            self.unqueue(frame);
            self.join(frame, Slot::ACTIVE_QUEUE.0, None);
        }
        self.log.calls.push(Call::Map { page, referenced });
        Ok(frame)
    }

    fn hook(&mut self, hook: Hook, frame: Option<usize>) -> Result<(), Stop> {
        if let Some(event) = self.hooks.iter().position(|&it| it == Some(hook)) {
            if frame.is_some() {
                *self.pages.at(Slot::PAGE.0) = frame;
            }
            self.run(event as u8, Trigger::Hook)?;
        }
        Ok(())
    }

    fn run_prefetches(&mut self) -> Result<(), Stop> {
        while let Some(page) = self.prefetch_queue.pop_front() {
            if self.holder_of(page).is_none() {
                self.set(Slot::FAULT_PAGE, page as i64);
                self.set(Slot::NEXT_USE, i64::MAX);
                self.set(Slot::WRITE, 0);
                self.set(Slot::PREFETCHING, 1);
                let frame = self.map(page, false, false)?;
                self.counts.prefetches += 1;
                self.hook(Hook::PageMapped, Some(frame))?;
                self.set(Slot::PREFETCHING, 0);
            }
        }
        Ok(())
    }

    fn reclaim_down_to(&mut self, frames: usize) -> Result<(), Stop> {
        self.most_frames = frames;
        if self.by_index.len() > frames {
            self.set(Slot::WANTED, (self.by_index.len() - frames) as i64);
            self.run(1, Trigger::Reclaim)?;
            self.set(Slot::WANTED, 0);
            while self.by_index.len() > frames {
                let oldest = self.held().next().expect("there are too many");
                self.take_back(oldest);
            }
            self.resize();
        }
        Ok(())
    }

    pub(super) fn write(&self, state: &mut State) {
        let (held, mut places) = (Vec::from_iter(self.held()), vec![NO_PAGE; self.frames.len()]);
        (0..).zip(&held).for_each(|(place, &frame)| places[frame] = place);
        state.clear();
        state.add(Part::Budget, [self.budget as i64]);
        state.add(Part::Frames, held.iter().flat_map(|&it| self.frames[it].state.numbers()));
        for (slot, kind) in self.kinds.iter() {
            let part = Part::Operand(Slot(slot));
            match kind {
                Kind::None => {}
                Kind::Page => state.add(part, [places[self.page(slot).unwrap_or(0)]]),
                Kind::Queue => state.add(part, self.queues[slot].iter().map(|&it| places[it])),
                Kind::QueueVariable => state.add(part, [self.aliases[slot].into()]),
                Kind::Queues { first, last } => state.add(part, 0..=i64::from(last.0 - first.0)),
                Kind::Set(_) | Kind::Map(_) => {
                    state.add(part, self.sets[slot].1.iter().flat_map(|it| [it.0, it.1]));
                }
                Kind::Array(_) | Kind::Narrow { .. } => {
                    state.add(part, self.arrays[slot].iter().copied());
                }
                Kind::Pages(_) => {
                    state.add(part, self.arrays[slot].iter().map(|&it| places[it as usize]));
                }
                Kind::Field | Kind::SystemField => {
                    state.add(part, held.iter().map(|&frame| self.field(frame, slot)));
                }
                _ => state.add(part, [self.int(slot)]),
            }
        }
    }
}
