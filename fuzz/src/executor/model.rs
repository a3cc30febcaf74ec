//! One container and its frame manager, kept in the plainest lists that will do.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use hipec_vm::command::Command;
use hipec_vm::program::{Formula, Hook, Kind, Site, Term};
use hipec_vm::{Budget, PolicyError, Program, RegionOptions, Slot};

use super::state::{Call, Counts, FrameState, Held, Log, State};
use super::{Action, Reference};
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
    pub(super) used_at: u64,
    pub(super) ranked_at: u64,
}

/// Frames are named by serial numbers, and operands by their bytes.
#[derive(Default)]
pub(super) struct Model {
    pub(super) events: Vec<Vec<u32>>,
    hooks: Vec<Option<Hook>>,
    pub(super) kinds: BTreeMap<u8, Kind>,
    /// The parameters that some command assigns to, which do not follow their defaults.
    assigned: BTreeSet<u8>,
    unreferenced_on_fault: bool,
    budget: Budget,
    pub(super) seed: u64,
    pub(super) most_frames: usize,

    pub(super) frames: BTreeMap<u64, Frame>,
    pub(super) by_index: Vec<u64>,
    pub(super) ints: BTreeMap<u8, i64>,
    pub(super) pages: BTreeMap<u8, u64>,
    pub(super) queues: BTreeMap<u8, VecDeque<u64>>,
    /// The queue that each queue variable stands for.
    pub(super) aliases: BTreeMap<u8, u8>,
    /// Each set's or map's capacity, and its members with their values.
    pub(super) sets: BTreeMap<u8, (usize, VecDeque<(i64, i64)>)>,
    /// An array of pages holds frames, and 0 for none.
    pub(super) arrays: BTreeMap<u8, Vec<i64>>,
    pub(super) prefetch_queue: VecDeque<u64>,
    /// One page at most, since Discardable may choose freely among several.
    pub(super) discardable: Option<u64>,
    clock: u64,

    pub(super) counts: Counts,
    pub(super) log: Log,
    /// Which opcodes have run straight after which, not counting Jumps.
    pub(super) pairs: BTreeSet<(u8, u8)>,
    /// The commands that have run without an error.
    pub(super) completed: BTreeSet<Site>,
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
            kinds: program.operand_array().map(|(slot, it)| (slot.0, it.kind)).collect(),
            unreferenced_on_fault: program.unreferenced_on_fault,
            budget: options.budget,
            seed: options.seed,
            ..Self::default()
        };
        // No command can tell whether these are up to date, unless it names them.
        let words = program.events.iter().flat_map(|event| &event.words[1..]);
        let operands = words.flat_map(|&word| Command::decode(word).unwrap().operands());
        let named: BTreeSet<_> = operands.map(|(_, slot)| slot).collect();
        for slot in [Slot::WRITE, Slot::TRACE_TIME].iter().filter(|it| !named.contains(it)) {
            model.kinds.remove(&slot.0);
        }
        for (&slot, kind) in &model.kinds {
            match *kind {
                Kind::Int(value) | Kind::Const(value) => _ = model.ints.insert(slot, value),
                Kind::Queue => _ = model.queues.insert(slot, VecDeque::new()),
                Kind::QueueVariable => _ = model.aliases.insert(slot, Slot::ACTIVE_QUEUE.0),
                _ => {}
            }
        }
        model.set(Slot::SIZE, 1);
        model.set(Slot::MIN_FRAMES, options.min_frames.into());
        model.set(Slot::PAGE_SIZE, PAGE_SIZE as i64);
        model.grant(options.min_frames as usize);
        model
    }

    pub(super) fn int(&self, slot: u8) -> i64 {
        match self.kinds[&slot] {
            Kind::Count(of) | Kind::Bytes(of) => match self.queues.get(&of.0) {
                Some(queue) => queue.len() as i64,
                None => self.sets[&of.0].1.len() as i64,
            },
            _ => self.ints.get(&slot).copied().unwrap_or(0),
        }
    }

    pub(super) fn set(&mut self, slot: Slot, value: i64) {
        self.ints.insert(slot.0, value);
    }

    pub(super) fn tick(&mut self) -> u64 {
        self.clock += 1;
        self.clock
    }

    pub(super) fn frame(&mut self, frame: u64) -> &mut Frame {
        self.frames.get_mut(&frame).expect("no operand outlives its frame")
    }

    pub(super) fn queue(&mut self, slot: u8) -> &mut VecDeque<u64> {
        self.queues.get_mut(&slot).expect("it is a queue")
    }

    pub(super) fn queue_of(&self, frame: u64) -> Option<u8> {
        self.queues.iter().find(|(_, queue)| queue.contains(&frame)).map(|(&slot, _)| slot)
    }

    pub(super) fn holder_of(&self, page: u64) -> Option<u64> {
        self.frames.iter().find(|(_, it)| it.state.page == Some(page)).map(|(&frame, _)| frame)
    }

    pub(super) fn field(&self, frame: u64, slot: u8) -> i64 {
        let Frame { state: FrameState { page, .. }, fields, .. } = &self.frames[&frame];
        match Slot(slot) {
            Slot::NUMBER => page.map_or(-1, |page| page as i64),
            Slot::DISCARDABLE => (page.is_some() && *page == self.discardable).into(),
            Slot::RESIDENT | Slot::OBJECT_SIZE => page.is_some().into(),
            _ => fields.get(&slot).copied().unwrap_or(0),
        }
    }

    pub(super) fn budget(&self) -> u64 {
        let length: usize = self.events.iter().map(|words| words.len() - 1).sum();
        let members: usize = self.sets.values().map(|(capacity, _)| capacity).sum();
        let elements: usize = self.arrays.values().map(Vec::len).sum();
        match self.budget {
            Budget::Commands(commands) => commands,
            _ => (100_000 + length + 64 * (self.frames.len() + members + elements)) as u64,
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
        self.set(Slot::FRAMES, self.frames.len() as i64);
        self.set(Slot::CAPACITY, self.frames.len() as i64);
        for (&slot, kind) in &self.kinds {
            let Some(value) = kind.formula().map(|formula| self.evaluate(formula)) else {
                continue;
            };
            let size = value.max(0) as usize;
            match kind {
                Kind::Array(_) | Kind::Narrow { .. } | Kind::Pages(_) => {
                    self.arrays.entry(slot).or_default().resize(size, 0);
                }
                Kind::Set(_) | Kind::Map(_) => {
                    let (capacity, members) = self.sets.entry(slot).or_default();
                    *capacity = size;
                    members.drain(..members.len().saturating_sub(size));
                }
                _ if matches!(kind, Kind::Initial(_)) || self.assigned.contains(&slot) => {
                    self.ints.entry(slot).or_insert(value);
                }
                _ => _ = self.ints.insert(slot, value),
            }
        }
    }

    pub(super) fn grant(&mut self, frames: usize) {
        for _ in 0..frames {
            let now = self.tick();
            self.frames.insert(now, Frame { used_at: now, ranked_at: now, ..Frame::default() });
            self.by_index.push(now);
            self.queue(FREE).push_back(now);
        }
        self.resize();
    }

    pub(super) fn unqueue(&mut self, frame: u64) {
        self.queues.values_mut().for_each(|queue| queue.retain(|&it| it != frame));
    }

    pub(super) fn evict(&mut self, frame: u64) {
        if let FrameState { page: Some(page), dirty, .. } = self.frame(frame).state {
            let written = dirty && self.discardable != Some(page);
            self.log.calls.push(Call::Unmap { page, written });
            self.frame(frame).state = FrameState::default();
        }
    }

    pub(super) fn free(&mut self, frame: u64) {
        self.unqueue(frame);
        self.evict(frame);
        self.queue(FREE).push_back(frame);
    }

    /// Takes a frame out of every page operand and array of pages.
    pub(super) fn let_go(&mut self, frame: u64) {
        self.pages.retain(|_, held| *held != frame);
        let arrays = self.arrays.iter_mut().filter(|it| matches!(self.kinds[it.0], Kind::Pages(_)));
        arrays.flat_map(|it| it.1).filter(|held| **held == frame as i64).for_each(|held| *held = 0);
    }

    pub(super) fn take_back(&mut self, frame: u64) {
        self.unqueue(frame);
        self.evict(frame);
        self.let_go(frame);
        self.frames.remove(&frame);
        let index = self.by_index.iter().position(|&it| it == frame).expect("it is listed");
        self.by_index.swap_remove(index);
    }

    pub(super) fn act(&mut self, action: &Action) -> Result<(), Stop> {
        match *action {
            Action::References(ref all) => all.iter().try_for_each(|&it| self.reference(it)),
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
                    self.queue(FREE).rotate_right(1);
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

    fn touch(&mut self, frame: u64, referenced: bool, write: bool) {
        self.frame(frame).used_at = self.tick();
        let state = &mut self.frame(frame).state;
        state.referenced |= referenced;
        state.modified |= write;
        state.dirty |= write;
    }

    fn map(&mut self, page: u64, referenced: bool, write: bool) -> Result<u64, Stop> {
        let frame = self.run(0, Trigger::Fault)?.expect("PageFault gives a frame or fails");
        self.evict(frame);
        self.frame(frame).state = FrameState { page: Some(page), ..FrameState::default() };
        self.touch(frame, referenced, write);
        if matches!(self.queue_of(frame), None | Some(FREE)) {
            self.unqueue(frame);
            self.queue(Slot::ACTIVE_QUEUE.0).push_back(frame);
        }
        self.log.calls.push(Call::Map { page, referenced });
        Ok(frame)
    }

    fn hook(&mut self, hook: Hook, frame: Option<u64>) -> Result<(), Stop> {
        if let Some(event) = self.hooks.iter().position(|&it| it == Some(hook)) {
            self.pages.extend(frame.map(|frame| (Slot::PAGE.0, frame)));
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
        if self.frames.len() > frames {
            self.set(Slot::WANTED, (self.frames.len() - frames) as i64);
            self.run(1, Trigger::Reclaim)?;
            self.set(Slot::WANTED, 0);
            while self.frames.len() > frames {
                self.take_back(*self.frames.keys().next().expect("there are too many"));
            }
            self.resize();
        }
        Ok(())
    }

    pub(super) fn held(&self, slot: u8) -> Option<Held> {
        let place = |&frame: &u64| self.frames.range(..frame).count();
        Some(match self.kinds[&slot] {
            Kind::None => return None,
            Kind::Page => Held::Page(self.pages.get(&slot).map(place)),
            Kind::Queue => Held::Queue(self.queues[&slot].iter().map(place).collect()),
            Kind::QueueVariable => Held::QueueVariable(self.aliases[&slot]),
            Kind::Queues { first, last } => Held::Queues((first.0..=last.0).len()),
            Kind::Set(_) | Kind::Map(_) => Held::Members(self.sets[&slot].1.clone().into()),
            Kind::Array(_) | Kind::Narrow { .. } => Held::Numbers(self.arrays[&slot].clone()),
            Kind::Pages(_) => {
                let page = |&held: &i64| (held != 0).then(|| place(&(held as u64)));
                Held::Pages(self.arrays[&slot].iter().map(page).collect())
            }
            Kind::Field | Kind::SystemField => {
                Held::Numbers(self.frames.keys().map(|&frame| self.field(frame, slot)).collect())
            }
            _ => Held::Int(self.int(slot)),
        })
    }

    pub(super) fn state(&self) -> State {
        State {
            frames: self.frames.values().map(|frame| frame.state.clone()).collect(),
            operands: self.kinds.keys().filter_map(|&it| Some((it, self.held(it)?))).collect(),
            budget: self.budget(),
        }
    }
}
