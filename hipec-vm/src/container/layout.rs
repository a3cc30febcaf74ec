//! What a program's operands need of a container, worked out once when it is verified.

use alloc::vec::Vec;

use super::order::{Extreme, Order, Wanted};
use super::page_set::PageSet;
use super::{Operands, Priority};
use crate::command::{ArithOp, Command, Rank, Role};
use crate::program::{Formula, Hook, Kind, Term, Type};
use crate::{Program, Slot};

/// What a formula decides.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Decides {
    Value,
    /// The first value only, because the program assigns to the parameter.
    FirstValue,
    SetCapacity,
    ArrayLength,
}

impl Decides {
    /// The memory that each unit of the formula's value takes.
    pub(super) fn bytes(self) -> u64 {
        match self {
            Self::Value | Self::FirstValue => 0,
            Self::SetCapacity => PageSet::BYTES_PER_MEMBER as u64,
            Self::ArrayLength => size_of::<i64>() as u64,
        }
    }
}

/// The most that PageHit and PageMapped can do to a page.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum HookEffect {
    None,
    /// Take it off its queue, or put it on another.
    Move,
    Evict,
}

#[derive(Debug)]
pub(crate) struct Layout {
    pub(super) first_values: Vec<(Slot, i64)>,
    pub(super) formulas: Vec<(Slot, Formula, Decides)>,
    /// The slot that holds each operand's value: its own, but a count is kept by its queue or set.
    holders: [Slot; 256],
    types: [Type; 256],
    zeros: [bool; 256],
    naturals: [bool; 256],
    /// Each field's, set's or array's number among its kind.
    columns: [u8; 256],
    pub(super) fields: usize,
    pub(super) sets: usize,
    pub(super) arrays: usize,
    pub(crate) pages: Vec<Slot>,
    pub(crate) queues: Vec<Slot>,
    /// What LRU and MRU ask of each slot up to the last queue's.
    pub(super) by_recency: Vec<Wanted>,
    /// What Peek asks of each slot up to the last queue's.
    pub(super) by_priority: Vec<Wanted>,
    /// Whether some command names each slot.
    named: [bool; 256],
    pub(crate) uses_recency: bool,
    pub(super) uses_priority: bool,
    pub(super) prefetches: bool,
    /// The first few queues that victims come from.
    pub(crate) victim_queues: Vec<Slot>,
    /// Whether PageHit may take its page out of the middle of a queue.
    pub(crate) hits_move: bool,
    pub(crate) hook_effect: HookEffect,
    pub(super) commands: u64,
    pub(crate) unreferenced_on_fault: bool,
}

impl Layout {
    pub(crate) fn new(program: &Program, events: &[Vec<Command>]) -> Self {
        let mut layout = Self {
            first_values: Vec::new(),
            formulas: Vec::new(),
            holders: core::array::from_fn(|slot| Slot(slot as u8)),
            types: [Type::None; 256],
            zeros: [false; 256],
            naturals: [false; 256],
            columns: [0; 256],
            fields: 0,
            sets: 0,
            arrays: 0,
            pages: Vec::new(),
            queues: Vec::new(),
            by_recency: Vec::new(),
            by_priority: Vec::new(),
            named: [false; 256],
            uses_recency: false,
            uses_priority: false,
            prefetches: false,
            victim_queues: victim_queues(events),
            hits_move: program.events.iter().any(|event| event.hook == Some(Hook::PageHit))
                && events.iter().flatten().any(|command| matches!(command, Command::Remove { .. })),
            hook_effect: hook_effect(program, events),
            commands: events.iter().map(|commands| commands.len() as u64).sum(),
            unreferenced_on_fault: program.unreferenced_on_fault,
        };
        let mut assigned = [false; 256];
        for (role, slot) in events.iter().flatten().flat_map(|command| command.operands()) {
            layout.named[slot.index()] = true;
            assigned[slot.index()] |= role.is_written();
        }
        for (slot, operand) in program.operand_array() {
            layout.declare(slot, operand.kind, assigned[slot.index()]);
        }
        for &command in events.iter().flatten() {
            let copies_a_natural_constant = matches!(command, Command::Arith { by, op: ArithOp::Mov, .. }
                if layout.naturals[by.index()] && !assigned[by.index()]);
            for (role, slot) in command.operands() {
                let may_go_negative =
                    role.is_written() && role != Role::PageOut && !copies_a_natural_constant;
                layout.naturals[slot.index()] &= !may_go_negative;
            }
        }
        events.iter().flatten().for_each(|&command| layout.provide_for(command));
        layout.uses_priority |= layout.names(Slot::PRIORITY);
        layout
    }

    fn declare(&mut self, slot: Slot, kind: Kind, assigned: bool) {
        self.types[slot.index()] = kind.value_type();
        self.zeros[slot.index()] = matches!(kind, Kind::None | Kind::Const(0));
        self.naturals[slot.index()] = matches!(
            kind,
            Kind::Queue | Kind::Set(_) | Kind::Page | Kind::Int(0..) | Kind::Const(0..)
        );
        let mut column = |count: &mut usize| {
            self.columns[slot.index()] = *count as u8;
            *count += 1;
        };
        match kind {
            Kind::Int(value) | Kind::Const(value) => self.first_values.push((slot, value)),
            Kind::Param { default, .. } if assigned => {
                self.formulas.push((slot, default, Decides::FirstValue));
            }
            Kind::Param { default: formula, .. } | Kind::Derived(formula) => {
                self.formulas.push((slot, formula, Decides::Value));
            }
            Kind::Count(of) => self.holders[slot.index()] = of,
            Kind::Page => self.pages.push(slot),
            Kind::Queue => {
                self.queues.push(slot);
                self.by_recency.resize(slot.index() + 1, Wanted::default());
                self.by_priority.resize(slot.index() + 1, Wanted::default());
            }
            Kind::Field if slot != Slot::PRIORITY => column(&mut self.fields),
            Kind::Set(capacity) => {
                column(&mut self.sets);
                self.formulas.push((slot, capacity, Decides::SetCapacity));
            }
            Kind::Array(length) => {
                column(&mut self.arrays);
                self.formulas.push((slot, length, Decides::ArrayLength));
            }
            Kind::Field | Kind::None | Kind::SystemInt | Kind::SystemField => {}
        }
    }

    fn provide_for(&mut self, command: Command) {
        let recency = (&mut self.uses_recency, &mut self.by_recency);
        let priority = (&mut self.uses_priority, &mut self.by_priority);
        let ((used, wanted), queue, extreme) = match command {
            Command::LRU { queue } => (recency, queue, Extreme::Lowest),
            Command::MRU { queue } => (recency, queue, Extreme::Highest),
            Command::Peek { queue, rank: Rank::Lowest, .. } => (priority, queue, Extreme::Lowest),
            Command::Peek { queue, rank: Rank::Highest, .. } => (priority, queue, Extreme::Highest),
            Command::Prefetch { .. } => return self.prefetches = true,
            _ => return,
        };
        *used = true;
        wanted[queue.index()][extreme as usize] = true;
    }

    #[inline(always)]
    pub(crate) fn holder(&self, slot: Slot) -> Slot {
        self.holders[slot.index()]
    }

    #[inline(always)]
    pub(crate) fn column(&self, slot: Slot) -> u8 {
        self.columns[slot.index()]
    }

    /// The column of the one field, set or array that a command can name; otherwise 0.
    pub(crate) fn column_in(&self, command: Command) -> u8 {
        let mut operands = command.operands();
        let named = operands
            .find(|(role, _)| matches!(role.types(), [Type::Field | Type::Set | Type::Array]));
        named.map_or(0, |(_, slot)| self.column(slot))
    }

    pub(crate) fn value_type(&self, slot: Slot) -> Type {
        self.types[slot.index()]
    }

    pub(crate) fn names(&self, slot: Slot) -> bool {
        self.named[slot.index()]
    }

    /// Whether the slot always holds 0.
    pub(crate) fn is_zero(&self, slot: Slot) -> bool {
        self.zeros[slot.index()]
    }

    /// Whether the slot is sure never to be negative: a length, a page's entry, or a boolean.
    pub(crate) fn is_natural(&self, slot: Slot) -> bool {
        self.naturals[slot.index()]
    }

    /// Whether a command or a formula names the slot.
    pub(crate) fn reads(&self, slot: Slot) -> bool {
        self.names(slot)
            || self.formulas.iter().any(|(_, it, _)| it.0.contains(&Term::Operand(slot)))
    }

    /// Whether the program keeps its queue in this slot in order of recency or priority.
    pub(crate) fn is_ordered(&self, queue: Slot) -> bool {
        self.by_recency[queue.index()].contains(&true)
            || self.by_priority[queue.index()].contains(&true)
    }

    /// Where pages go that the policy inherits from another: a queue that it looks at, if there is one.
    pub(crate) fn home_queue(&self) -> Slot {
        let mut named = self.queues.iter().copied().filter(|&queue| self.names(queue));
        named.find(|&queue| queue != Slot::FREE_QUEUE).unwrap_or(Slot::ACTIVE_QUEUE)
    }

    /// The memory that fields and orders take for `frames` frames.
    pub(super) fn frame_bytes(&self, frames: u32) -> u64 {
        let mut bytes = self.fields * size_of::<i64>();
        if self.uses_recency {
            bytes += Order::<u64>::bytes_per_frame(&self.by_recency);
        }
        if self.uses_priority {
            bytes += Order::<Priority>::bytes_per_frame(&self.by_priority);
        }
        bytes as u64 * u64::from(frames)
    }

    /// The operand array of a new container, and the memory that the policy declares for it.
    pub(crate) fn first_operands(&self, sizes: Sizes, settings: &[(Slot, i64)]) -> (Operands, u64) {
        let mut operands = Operands::default();
        self.first_values.iter().for_each(|&(slot, value)| operands[slot] = value);
        operands[Slot::FRAMES] = sizes.frames.into();
        operands[Slot::MIN_FRAMES] = sizes.min_frames.into();
        operands[Slot::PAGE_SIZE] = sizes.page_size.into();
        let mut bytes = self.frame_bytes(sizes.frames);
        for (slot, formula, decides) in &self.formulas {
            let setting = settings.iter().rfind(|(set, _)| set == slot);
            let value = setting.map_or_else(|| operands.evaluate(formula), |&(_, value)| value);
            match decides.bytes() {
                0 => operands[*slot] = value,
                each => bytes = bytes.saturating_add((value.max(0) as u64).saturating_mul(each)),
            }
        }
        (operands, bytes)
    }
}

fn hook_effect(program: &Program, events: &[Vec<Command>]) -> HookEffect {
    let is_hook = |&event: &usize| {
        matches!(program.events[event].hook, Some(Hook::PageHit | Hook::PageMapped))
    };
    let mut unread: Vec<_> = (0..events.len()).filter(is_hook).collect();
    let (mut activated, mut most) = ([false; 256], HookEffect::None);
    while let Some(event) = unread.pop() {
        for &command in &events[event] {
            most = most.max(match command {
                Command::Activate { event } => {
                    if !core::mem::replace(&mut activated[event.index()], true) {
                        unread.push(event.index());
                    }
                    HookEffect::None
                }
                Command::EnQueue { queue: Slot::FREE_QUEUE, .. }
                | Command::Flush { .. }
                | Command::Release { .. }
                | Command::FIFO { .. }
                | Command::LRU { .. }
                | Command::MRU { .. } => HookEffect::Evict,
                Command::DeQueue { .. } | Command::EnQueue { .. } | Command::Remove { .. } => {
                    HookEffect::Move
                }
                _ => HookEffect::None,
            });
        }
    }
    most
}

fn victim_queues(events: &[Vec<Command>]) -> Vec<Slot> {
    let mut queues = Vec::new();
    for &command in events.iter().flatten() {
        if let Command::DeQueue { queue, .. } | Command::FIFO { queue } | Command::LRU { queue } =
            command
            && queue != Slot::FREE_QUEUE
            && !queues.contains(&queue)
            && queues.len() < 3
        {
            queues.push(queue);
        }
    }
    queues
}

/// The sizes that formulas can read.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Sizes {
    pub(crate) frames: u32,
    pub(crate) min_frames: u32,
    pub(crate) page_size: u32,
}
