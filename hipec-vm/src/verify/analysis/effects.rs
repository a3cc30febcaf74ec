//! Which operands a command can change.

use alloc::vec::Vec;
use core::ops::BitOr;

use crate::Slot;
use crate::command::{Command, Take};
use crate::program::Kind;

/// Stands for what the frames hold: their bits and their read-only fields.
pub(super) const CONTENTS: Slot = Slot::NONE;

/// A set of operands. A queue or a set in it also stands for its count.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Slots([u64; 4]);

impl Slots {
    pub(super) const ALL: Self = Self([u64::MAX; 4]);

    pub(super) fn contains(self, slot: Slot) -> bool {
        self.0[slot.index() / 64] >> (slot.0 % 64) & 1 == 1
    }

    pub(super) fn insert(&mut self, slot: Slot) {
        self.0[slot.index() / 64] |= 1 << (slot.0 % 64);
    }

    pub(super) fn remove(&mut self, slot: Slot) {
        self.0[slot.index() / 64] &= !(1 << (slot.0 % 64));
    }

    pub(super) fn meets(self, other: Self) -> bool {
        self.0.iter().zip(other.0).any(|(ours, theirs)| ours & theirs != 0)
    }
}

impl BitOr for Slots {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        Self(core::array::from_fn(|word| self.0[word] | other.0[word]))
    }
}

impl FromIterator<Slot> for Slots {
    fn from_iter<I: IntoIterator<Item = Slot>>(slots: I) -> Self {
        let mut set = Self::default();
        slots.into_iter().for_each(|slot| set.insert(slot));
        set
    }
}

pub(super) struct Effects {
    queues: Slots,
    parameters: Slots,
    variables: Slots,
    /// The queues, sets and maps, and what the frames hold.
    holders: Slots,
    /// What can change with any of those: the length of a queue variable's queue, and sums of sizes.
    followers: Slots,
    /// All that can change with the container's size.
    sized: Slots,
    /// What each event can change, with the events that it activates.
    events: Vec<Slots>,
}

impl Effects {
    /// `order` lists every event after those that it activates.
    pub(super) fn new(kinds: &[Kind], events: &[Vec<Command>], order: &[usize]) -> Self {
        let those = |wanted: fn(&Kind) -> bool| -> Slots {
            (0..=u8::MAX).map(Slot).filter(|slot| wanted(&kinds[slot.index()])).collect()
        };
        let mut effects = Self {
            queues: those(|kind| *kind == Kind::Queue),
            variables: those(|kind| *kind == Kind::QueueVariable),
            holders: those(|kind| matches!(kind, Kind::Queue | Kind::Set(_) | Kind::Map(_)))
                | Slots::from_iter([CONTENTS]),
            followers: those(|kind| matches!(kind, Kind::QueueVariable | Kind::Bytes(_))),
            parameters: those(|kind| matches!(kind, Kind::Param { .. })),
            sized: those(|kind| !matches!(kind, Kind::Int(_) | Kind::Const(_))),
            events: alloc::vec![Slots::default(); events.len()],
        };
        for &event in order {
            effects.events[event] = effects.of_all(events[event].iter().copied());
        }
        effects
    }

    pub(super) fn of_all(&self, commands: impl Iterator<Item = Command>) -> Slots {
        commands.map(|command| self.of(command)).fold(Slots::default(), Slots::bitor)
    }

    pub(super) fn of(&self, command: Command) -> Slots {
        use Command::*;
        let only = |slots: &[Slot]| -> Slots { slots.iter().copied().collect() };
        let mut unnamed = match command {
            Activate { event } => self.events[event.index()],
            Request { .. } | Release { .. } => self.sized,
            Remove { .. } | Link { .. } => self.queues,
            EnQueue { queue: Slot::FREE_QUEUE, .. } => only(&[Slot::FREE_QUEUE, CONTENTS]),
            EnQueue { queue, .. } | DeQueue { queue, .. } => only(&[queue]),
            FIFO { queue } | LRU { queue } | MRU { queue } => {
                only(&[queue, Slot::FREE_QUEUE, CONTENTS])
            }
            Set { .. } | Clean { .. } | Flush { .. } => only(&[CONTENTS]),
            Store { array, .. } | StorePage { pages: array, .. } => only(&[array]),
            Insert { set, .. }
            | Bind { map: set, .. }
            | InSet { set, take: Take::Remove, .. }
            | Oldest { set, take: Take::Remove, .. } => only(&[set]),
            // Listed in full, so that a new command cannot be taken for harmless by default.
            Return { .. }
            | Arith { .. }
            | Comp { .. }
            | Logic { .. }
            | EmptyQ { .. }
            | InQ { .. }
            | Jump { .. }
            | Ref { .. }
            | Mod { .. }
            | Find { .. }
            | Copy { .. }
            | Same { .. }
            | Peek { .. }
            | Neighbor { .. }
            | Get { .. }
            | Put { .. }
            | Load { .. }
            | InSet { .. }
            | Oldest { .. }
            | Discardable { .. }
            | Lookup { .. }
            | Select { .. }
            | CopyQ { .. }
            | Measure { .. }
            | LoadPage { .. }
            | Decline {}
            | Prefetch { .. } => Slots::default(),
        };
        if !matches!(command, Activate { .. }) && unnamed.meets(self.variables) {
            unnamed = unnamed | self.queues | only(&[CONTENTS]);
        }
        if unnamed.meets(self.holders) {
            unnamed = unnamed | self.followers;
        }
        let written: Slots = written(command).collect();
        // Formulas read parameters.
        if written.meets(self.parameters) { self.sized | written } else { unnamed | written }
    }
}

/// The operands that the command assigns to.
pub(super) fn written(command: Command) -> impl Iterator<Item = Slot> {
    command.operands().filter(|(role, _)| role.is_written()).map(|(_, slot)| slot)
}
