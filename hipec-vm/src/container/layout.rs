//! What a program's operands need of a container, worked out once when it is verified.

use alloc::vec::Vec;

use super::decides::Decides;
use super::order::{Extreme, Wanted};
use super::page_set::Extras;
use super::survey::{HookEffect, Touches, commands_of, effect_of, victim_queues};
use crate::command::{ArithOp, Command, Key, Rank, Role, Unit};
use crate::program::{Formula, Hook, Kind, Operand, Term, Type};
use crate::{Program, Slot};

/// What is kept of a queue besides its links and its length.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Orders {
    /// Its frames in order of recency.
    pub by_recency: bool,
    /// Its frames in order of priority.
    pub by_priority: bool,
    /// The sum of its sizes, in this operand unless that is none.
    pub bytes: Option<Slot>,
}

#[derive(Clone, Debug)]
pub(crate) struct Layout {
    pub(super) first_values: Vec<(Slot, i64)>,
    pub(super) formulas: Vec<(Slot, Formula, Decides)>,
    /// The places of the formulas that matter when `_frames` changes.
    pub(super) following: Vec<usize>,
    /// The memory that fields and orders take for each frame.
    pub(super) bytes_per_frame: u64,
    /// The parameters, derived values and sizes that some command divides by.
    pub(crate) divisors: Vec<Slot>,
    /// The slot that holds each operand's value: its own, but a count is kept by its queue or set.
    holders: [Slot; 256],
    types: [Type; 256],
    constants: [bool; 256],
    naturals: [bool; 256],
    /// Each field's, set's or array's number among its kind, and each constant's place in `first_values`.
    columns: [u8; 256],
    pub(crate) fields: usize,
    pub(super) sets: Vec<Extras>,
    /// Each array's width in bits.
    pub(crate) arrays: Vec<u8>,
    pub(crate) has_page_arrays: bool,
    /// The first queue and the length of each array of queues.
    queue_arrays: Vec<(Slot, u8)>,
    /// The queues that a queue variable can stand for.
    selectable: Vec<Slot>,
    /// Whether it is for a container whose capacity is in bytes.
    pub(crate) is_weighted: bool,
    /// Then, the operand that shows the bytes of each queue, set and map, or none.
    pub(super) byte_slots: [Slot; 256],
    /// And whether the sum of the sizes is kept for each queue.
    pub(super) measured: [bool; 256],
    /// Whether it reads `_write` or `_trace_time`.
    pub(crate) reads_details: bool,
    pub(crate) pages: Vec<Slot>,
    pub(crate) queues: Vec<Slot>,
    /// What LRU and MRU ask of each slot up to the last queue's.
    pub(super) by_recency: Vec<Wanted>,
    /// What Peek asks of each slot up to the last queue's.
    pub(super) by_priority: Vec<Wanted>,
    /// Whether some command names each slot.
    named: [bool; 256],
    pub(crate) uses_recency: bool,
    pub(crate) uses_priority: bool,
    pub(super) prefetches: bool,
    pub(crate) finds_by_index: bool,
    /// The first few queues that victims come from.
    pub(crate) victim_queues: Vec<Slot>,
    pub(crate) hits: Touches,
    pub(super) events: usize,
    pub(crate) hook_effect: HookEffect,
    pub(super) commands: u64,
    pub(crate) unreferenced_on_fault: bool,
}

impl Layout {
    pub(crate) fn new(program: &Program, events: &[Vec<Command>], is_weighted: bool) -> Self {
        let on_hits = commands_of(program, events, &[Hook::PageHit]);
        let mut layout = Self {
            first_values: Vec::new(),
            formulas: Vec::new(),
            following: Vec::new(),
            divisors: Vec::new(),
            bytes_per_frame: 0,
            holders: core::array::from_fn(|slot| Slot(slot as u8)),
            types: [Type::None; 256],
            constants: [false; 256],
            naturals: [false; 256],
            columns: [0; 256],
            fields: 0,
            sets: Vec::new(),
            arrays: Vec::new(),
            has_page_arrays: false,
            queue_arrays: Vec::new(),
            selectable: alloc::vec![Slot::ACTIVE_QUEUE],
            is_weighted,
            byte_slots: [Slot::NONE; 256],
            measured: [false; 256],
            reads_details: false,
            pages: Vec::new(),
            queues: Vec::new(),
            by_recency: Vec::new(),
            by_priority: Vec::new(),
            named: [false; 256],
            uses_recency: false,
            uses_priority: false,
            prefetches: false,
            finds_by_index: false,
            victim_queues: Vec::new(),
            hits: Touches::of(&on_hits),
            events: events.len(),
            hook_effect: HookEffect::None,
            commands: events.iter().map(|commands| commands.len() as u64).sum(),
            unreferenced_on_fault: program.unreferenced_on_fault,
        };
        let mut assigned = [false; 256];
        for (role, slot) in events.iter().flatten().flat_map(|command| command.operands()) {
            layout.named[slot.index()] = true;
            assigned[slot.index()] |= role.is_written();
        }
        for (slot, operand) in (Slot::FIRST_DECLARED.0..=u8::MAX).map(Slot).zip(&program.operands) {
            if let Kind::Bytes(of) = operand.kind {
                layout.show_bytes(slot, of);
            }
        }
        for (slot, operand) in program.operand_array() {
            layout.declare(slot, operand, assigned[slot.index()]);
        }
        events.iter().flatten().for_each(|&command| layout.note_selection(command));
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
        layout.reads_details = layout.names(Slot::WRITE) || layout.names(Slot::TRACE_TIME);
        layout.following = layout.formulas_that_follow_frames();
        layout.bytes_per_frame = layout.count_bytes_per_frame();
        layout.victim_queues = victim_queues(events, &layout);
        let in_hooks = commands_of(program, events, &[Hook::PageHit, Hook::PageMapped]);
        let effects = in_hooks.into_iter().map(|command| effect_of(command, &layout));
        layout.hook_effect = effects.max().unwrap_or(HookEffect::None);
        layout
    }

    /// Without sizes, bytes are a length. With them, the first operand that asks for them holds them.
    fn show_bytes(&mut self, slot: Slot, of: Slot) {
        if self.is_weighted && self.byte_slots[of.index()] == Slot::NONE {
            (self.byte_slots[of.index()], self.measured[of.index()]) = (slot, true);
        }
        self.holders[slot.index()] =
            if self.is_weighted { self.byte_slots[of.index()] } else { of };
    }

    fn note_selection(&mut self, command: Command) {
        let (first, length) = match command {
            Command::Select { queues, .. } => self.queue_array(queues),
            Command::CopyQ { queue, .. } if !self.is_variable(queue) => (queue, 1),
            _ => return,
        };
        for queue in (first.0..=first.0 + (length - 1)).map(Slot) {
            self.named[queue.index()] = true;
            if !self.selectable.contains(&queue) {
                self.selectable.push(queue);
            }
        }
    }

    /// The first queue and the length of an array of queues.
    pub(crate) fn queue_array(&self, slot: Slot) -> (Slot, u8) {
        self.queue_arrays[usize::from(self.column(slot))]
    }

    pub(crate) fn is_variable(&self, queue: Slot) -> bool {
        self.value_type(queue) == Type::QueueVariable
    }

    /// The queues that a command's queue operand can be.
    pub(crate) fn candidates(&self, queue: Slot) -> Vec<Slot> {
        if self.is_variable(queue) { self.selectable.clone() } else { alloc::vec![queue] }
    }

    /// Whether a set has nothing but its members, or an array has elements of 64 bits.
    pub(crate) fn is_simple(&self, slot: Slot) -> bool {
        let column = usize::from(self.column(slot));
        match self.value_type(slot) {
            Type::Array => self.arrays[column] == 64,
            _ => !self.sets[column].has_values && !self.sets[column].is_weighed,
        }
    }

    fn declare(&mut self, slot: Slot, Operand { kind, in_bytes, .. }: Operand, assigned: bool) {
        self.types[slot.index()] = kind.value_type();
        self.constants[slot.index()] = matches!(kind, Kind::None | Kind::Const(_));
        self.naturals[slot.index()] = matches!(
            kind,
            Kind::Queue
                | Kind::Set(_)
                | Kind::Map(_)
                | Kind::Page
                | Kind::Int(0..)
                | Kind::Const(0..)
        );
        let (is_map, is_weighed) = (matches!(kind, Kind::Map(_)), in_bytes && self.is_weighted);
        let bits = if let Kind::Narrow { bits, .. } = kind { bits } else { 64 };
        self.has_page_arrays |= matches!(kind, Kind::Pages(_));
        let mut column = |number: usize| self.columns[slot.index()] = number as u8;
        match kind {
            Kind::Int(value) | Kind::Const(value) => {
                column(self.first_values.len());
                self.first_values.push((slot, value));
            }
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
            Kind::Initial(formula) => self.formulas.push((slot, formula, Decides::FirstValue)),
            Kind::QueueVariable => self.first_values.push((slot, Slot::ACTIVE_QUEUE.0.into())),
            Kind::Queues { first, last } => {
                column(self.queue_arrays.len());
                self.queue_arrays.push((first, last.0 - first.0 + 1));
            }
            Kind::Field if slot != Slot::PRIORITY => {
                column(self.fields);
                self.fields += 1;
            }
            Kind::Set(capacity) | Kind::Map(capacity) => {
                column(self.sets.len());
                let has_extras = is_map || is_weighed;
                let shown_in = self.byte_slots[slot.index()];
                self.sets.push(Extras { has_values: is_map, is_weighed, shown_in });
                self.formulas.push((
                    slot,
                    capacity,
                    Decides::SetCapacity { has_extras, is_weighed },
                ));
            }
            Kind::Array(length) | Kind::Pages(length) | Kind::Narrow { length, .. } => {
                column(self.arrays.len());
                self.arrays.push(bits);
                self.formulas.push((slot, length, Decides::ArrayLength { bits }));
            }
            Kind::Field | Kind::Bytes(_) | Kind::None | Kind::SystemInt | Kind::SystemField => {}
        }
    }

    fn provide_for(&mut self, command: Command) {
        let queues =
            { command }.queue_mut().map(|queue| self.candidates(*queue)).unwrap_or_default();
        let recency = (&mut self.uses_recency, &mut self.by_recency);
        let priority = (&mut self.uses_priority, &mut self.by_priority);
        let ((used, wanted), extreme) = match command {
            Command::LRU { .. } => (recency, Extreme::Lowest),
            Command::MRU { .. } => (recency, Extreme::Highest),
            Command::Peek { rank: Rank::Lowest, .. } => (priority, Extreme::Lowest),
            Command::Peek { rank: Rank::Highest, .. } => (priority, Extreme::Highest),
            Command::Measure { unit: Unit::Bytes, .. } if self.is_weighted => {
                return queues.iter().for_each(|queue| self.measured[queue.index()] = true);
            }
            Command::Arith { by, op: ArithOp::Div | ArithOp::Rem, .. } => {
                let is_steady = Slot::SIZES.contains(&by)
                    || self.formulas.iter().any(|it| (it.0, it.2) == (by, Decides::Value));
                return self
                    .divisors
                    .extend((is_steady && !self.divisors.contains(&by)).then_some(by));
            }
            Command::Find { by: Key::Index, .. } => return self.finds_by_index = true,
            Command::Prefetch { .. } => return self.prefetches = true,
            _ => return,
        };
        *used = true;
        queues.iter().for_each(|queue| wanted[queue.index()][extreme as usize] = true);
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
    /// For Select it is the array's length.
    pub(crate) fn column_in(&self, command: Command) -> u8 {
        if let Command::Select { queues, .. } = command {
            return self.queue_array(queues).1;
        }
        let mut operands = command.operands();
        let named = operands.find(|(role, _)| {
            matches!(
                role.types(),
                [Type::Field | Type::Set | Type::Map | Type::Array | Type::Pages]
            )
        });
        named.map_or(0, |(_, slot)| self.column(slot))
    }

    pub(crate) fn value_type(&self, slot: Slot) -> Type {
        self.types[slot.index()]
    }

    pub(crate) fn names(&self, slot: Slot) -> bool {
        self.named[slot.index()]
    }

    /// The slot's value, if it can never change.
    pub(crate) fn constant(&self, slot: Slot) -> Option<i64> {
        let first = || self.first_values[usize::from(self.column(slot))].1;
        self.constants[slot.index()]
            .then(|| if self.value_type(slot) == Type::Int { first() } else { 0 })
    }

    /// Whether it is a constant, a variable or a declared field that is 0 until a command writes it.
    pub(crate) fn starts_at_zero(&self, slot: Slot) -> bool {
        let is_field = self.value_type(slot) == Type::Field && slot >= Slot::FIRST_DECLARED;
        slot == Slot::NONE || is_field || self.first_values.contains(&(slot, 0))
    }

    /// The operands that have a formula.
    pub(crate) fn computed(&self) -> impl Iterator<Item = Slot> {
        self.formulas.iter().map(|it| it.0)
    }

    /// Whether the slot always holds 0.
    pub(crate) fn is_zero(&self, slot: Slot) -> bool {
        self.constant(slot) == Some(0)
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

    /// What is kept of the queue in this slot besides its links and its length.
    pub(crate) fn orders(&self, queue: Slot) -> Orders {
        let is_wanted =
            |order: &[Wanted]| order.get(queue.index()).is_some_and(|it| it[0] || it[1]);
        Orders {
            by_recency: is_wanted(&self.by_recency),
            by_priority: is_wanted(&self.by_priority),
            bytes: self.measured[queue.index()].then_some(self.byte_slots[queue.index()]),
        }
    }

    pub(crate) fn is_ordered(&self, queue: Slot) -> bool {
        self.orders(queue) != Orders::default()
    }

    /// The operands that say how many frames the program likes to keep free.
    pub(crate) fn free_targets(&self) -> impl Iterator<Item = Slot> {
        [Slot::FREE_TARGET, Slot::RESERVED_TARGET].into_iter().filter(|&it| self.names(it))
    }

    /// How many sets and maps there are.
    pub(crate) fn set_count(&self) -> usize {
        self.sets.len()
    }

    /// Whether the container writes the operand when a queue or a set changes.
    pub(crate) fn is_count(&self, slot: Slot) -> bool {
        matches!(self.value_type(slot), Type::Queue | Type::Set | Type::Map)
            || self.is_weighted && slot != Slot::NONE && self.byte_slots.contains(&slot)
    }

    pub(crate) fn is_measured(&self, queue: Slot) -> bool {
        self.measured[queue.index()]
    }

    /// Where pages go that the policy inherits from another: a queue that it looks at, if there is one.
    pub(crate) fn home_queue(&self) -> Slot {
        let mut named = self.queues.iter().copied().filter(|&queue| self.names(queue));
        named.find(|&queue| queue != Slot::FREE_QUEUE).unwrap_or(Slot::ACTIVE_QUEUE)
    }
}
