//! What is known of a program before any path through it is followed.

use alloc::vec;
use alloc::vec::Vec;

use super::effects::{Effects, Slots, written};
use super::graph;
use super::integers::Range;
use crate::command::Command;
use crate::program::{Hook, Kind, Program, Site, Term};
use crate::{EventId, Slot};

pub(super) struct Model<'a> {
    pub(super) program: &'a Program,
    pub(super) events: &'a [Vec<Command>],
    /// Every event, after those that it activates.
    pub(super) order: Vec<usize>,
    /// For each command, whether more than one edge leads to it.
    pub(super) joins: Vec<Vec<bool>>,
    pub(super) effects: Effects,
    /// `page`, and then the page operands that some command names.
    pub(super) pages: Vec<Slot>,
    /// The operands that some command assigns to.
    pub(super) assigned: Slots,
    /// Whether PageFault can come by a frame that is on no queue and in no operand.
    pub(super) finds_strays: bool,
    page_indices: [u8; 256],
    kinds: Vec<Kind>,
}

impl<'a> Model<'a> {
    pub(super) fn new(program: &'a Program, events: &'a [Vec<Command>]) -> Self {
        let kind = |slot| program.operand(Slot(slot)).map_or(Kind::None, |operand| operand.kind);
        let kinds: Vec<_> = (0..=u8::MAX).map(kind).collect();
        let commands = || events.iter().flatten().copied();
        let named: Slots = commands().flat_map(Command::operands).map(|(_, slot)| slot).collect();
        let is_page = |&slot: &Slot| {
            kinds[slot.index()] == Kind::Page && (named.contains(slot) || slot == Slot::PAGE)
        };
        let pages: Vec<_> = (0..=u8::MAX).map(Slot).filter(is_page).collect();
        let mut page_indices = [0; 256];
        pages.iter().zip(0..=u8::MAX).for_each(|(slot, index)| page_indices[slot.index()] = index);

        let order = activated(events, 0..events.len());
        let fault_path = activated(events, [EventId::PAGE_FAULT.index()]);
        let finds = |command: &Command| {
            matches!(
                command,
                Command::Find { .. } | Command::Discardable { .. } | Command::LoadPage { .. }
            )
        };
        Self {
            program,
            events,
            joins: events.iter().map(|commands| joins(commands)).collect(),
            effects: Effects::new(&kinds, events, &order),
            assigned: commands().flat_map(written).collect(),
            finds_strays: fault_path.iter().flat_map(|&event| &events[event]).any(finds),
            order,
            pages,
            page_indices,
            kinds,
        }
    }

    /// The events that the frame manager runs, PageFault first.
    pub(super) fn roots(&self) -> impl Iterator<Item = (EventId, Option<Hook>)> {
        let events = (0..=u8::MAX).map(EventId).zip(&self.program.events);
        events
            .filter(|(id, event)| *id <= EventId::RECLAIM_FRAME || event.hook.is_some())
            .map(|(id, event)| (id, event.hook))
    }

    /// The place of a page operand in [`Self::pages`].
    pub(super) fn page(&self, slot: Slot) -> usize {
        self.page_indices[slot.index()].into()
    }

    /// The operand that `slot` is a view of: a count's queue or set, or else itself.
    pub(super) fn subject(&self, slot: Slot) -> Slot {
        if let Kind::Count(of) = self.kinds[slot.index()] { of } else { slot }
    }

    /// The queue in `slot`, or none if it is a variable, which could stand for any.
    pub(super) fn known_queue(&self, slot: Slot) -> Slot {
        if self.kinds[slot.index()] == Kind::Queue { slot } else { Slot::NONE }
    }

    pub(super) fn command(&self, site: Site) -> Option<Command> {
        self.events[site.event.index()].get((site.cc as usize).checked_sub(1)?).copied()
    }

    pub(super) fn constant(&self, slot: Slot) -> Option<i64> {
        if let Kind::Const(value) = self.kinds[slot.index()] { Some(value) } else { None }
    }

    /// The values that an integer, or the length of a queue or a set, can ever have.
    pub(super) fn bounds(&self, slot: Slot) -> Range {
        let fixed = !self.assigned.contains(slot);
        match &self.kinds[slot.index()] {
            &(Kind::Const(value) | Kind::Int(value)) if fixed => Range::between(value, value),
            Kind::Param { default, range: Some((low, high)) } if fixed => match default.0[..] {
                [Term::Number(value)] => Range::between(value.min(*low), value.max(*high)),
                _ => Range::ANY,
            },
            Kind::Queue | Kind::QueueVariable | Kind::Set(_) | Kind::Map(_) => {
                Range::between(0, i64::MAX)
            }
            _ => Range::ANY,
        }
    }
}

/// `roots` and all that they activate, each after those that it activates.
pub(super) fn activated(
    events: &[Vec<Command>],
    roots: impl IntoIterator<Item = usize>,
) -> Vec<usize> {
    // The depth is at most the number of events, since they do not recurse.
    fn visit(events: &[Vec<Command>], event: usize, seen: &mut [bool], order: &mut Vec<usize>) {
        if core::mem::replace(&mut seen[event], true) {
            return;
        }
        for command in &events[event] {
            if let Command::Activate { event } = command {
                visit(events, event.index(), seen, order);
            }
        }
        order.push(event);
    }
    let (mut seen, mut order) = (vec![false; events.len()], Vec::new());
    roots.into_iter().for_each(|root| visit(events, root, &mut seen, &mut order));
    order
}

fn joins(commands: &[Command]) -> Vec<bool> {
    let mut ways_in = vec![0_u32; commands.len()];
    ways_in[0] = 1;
    for (node, &command) in commands.iter().enumerate() {
        graph::targets(graph::edges(node, command)).for_each(|next| ways_in[next] += 1);
    }
    ways_in.into_iter().map(|ways| ways > 1).collect()
}
