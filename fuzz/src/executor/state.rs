//! What is compared: a container's state, and what it has done to the world outside.

use std::collections::BTreeMap;

use hipec_vm::program::{Site, Type};
use hipec_vm::{ContainerView, Fill, FrameView, Host, Mapping, Notice, PageIn, Slot, Stats, Value};

/// A container. Frames are named by their place in the order of allocation.
#[derive(Debug, PartialEq, Eq)]
pub(super) struct State {
    pub(super) frames: Vec<FrameState>,
    pub(super) operands: BTreeMap<u8, Held>,
    pub(super) budget: u64,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(super) struct FrameState {
    pub(super) page: Option<u64>,
    pub(super) referenced: bool,
    pub(super) modified: bool,
    pub(super) dirty: bool,
}

#[derive(Debug, PartialEq, Eq)]
pub(super) enum Held {
    Int(i64),
    Page(Option<usize>),
    Queue(Vec<usize>),
    /// An array's elements, or a field's value in each frame.
    Numbers(Vec<i64>),
    /// A map's keys and values. A set's values are 0.
    Members(Vec<(i64, i64)>),
    Pages(Vec<Option<usize>>),
    QueueVariable(u8),
    /// How many queues an array has.
    Queues(usize),
}

impl Held {
    pub(super) fn length(&self) -> Option<usize> {
        match self {
            Self::Queue(all) => Some(all.len()),
            Self::Numbers(all) => Some(all.len()),
            Self::Members(all) => Some(all.len()),
            Self::Pages(all) => Some(all.len()),
            Self::Queues(length) => Some(*length),
            Self::Int(_) | Self::Page(_) | Self::QueueVariable(_) => None,
        }
    }
}

impl State {
    pub(super) fn of(view: ContainerView<'_>, types: &[(Slot, Type)]) -> Self {
        let place = |frame: FrameView<'_>| {
            view.frames().position(|it| it.id() == frame.id()).expect("the container owns it")
        };
        let held = |&(slot, kind): &(Slot, Type)| {
            let held = match (kind, view.value(slot)) {
                (_, Some(Value::Int(value) | Value::Fraction(value))) => Held::Int(value),
                (_, Some(Value::Queue(queue))) => Held::QueueVariable(queue.0),
                (Type::Queues, Some(Value::Length(length))) => Held::Queues(length as usize),
                (Type::Pages, Some(Value::Length(length))) => Held::Pages(
                    (0..length as i64).map(|it| view.page_at(slot, it).map(place)).collect(),
                ),
                (Type::Page, _) => Held::Page(view.page(slot).map(place)),
                (Type::Queue, _) => Held::Queue(view.queue(slot).map(place).collect()),
                (Type::Set, _) => Held::Members(view.set(slot).map(|it| (it, 0)).collect()),
                (Type::Map, _) => Held::Members(view.map(slot).collect()),
                (Type::Array, _) => {
                    Held::Numbers((0..).map_while(|index| view.element(slot, index)).collect())
                }
                (Type::Field, _) => {
                    Held::Numbers(view.frames().filter_map(|it| it.field(slot)).collect())
                }
                _ => return None,
            };
            Some((slot.0, held))
        };
        let frames = view.frames().map(|frame| FrameState {
            page: frame.page().map(|page| page.0),
            referenced: frame.is_referenced(),
            modified: frame.is_modified(),
            dirty: frame.is_dirty(),
        });
        let operands = types.iter().filter_map(held).collect();
        Self { frames: frames.collect(), operands, budget: view.budget() }
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Counts {
    pub(super) references: u64,
    pub(super) faults: u64,
    pub(super) commands: u64,
    pub(super) hit_commands: u64,
    pub(super) prefetches: u64,
    pub(super) granted: u64,
    pub(super) refusals: u64,
}

impl From<Stats> for Counts {
    fn from(stats: Stats) -> Self {
        let Stats {
            references, faults, commands, hit_commands, prefetches, granted, refusals, ..
        } = stats;
        Self { references, faults, commands, hit_commands, prefetches, granted, refusals }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Call {
    Map { page: u64, referenced: bool },
    Unmap { page: u64, written: bool },
    Stepped(Site),
}

/// The calls on a host, up to a policy's failure.
#[derive(Debug, Default)]
pub(super) struct Log {
    pub(super) single_steps: bool,
    pub(super) calls: Vec<Call>,
    /// These two are apart, because the order in which two bits are reset does not matter.
    pub(super) watched_for_references: Vec<u64>,
    pub(super) watched_for_writes: Vec<u64>,
    pub(super) failed: bool,
}

impl Host for Log {
    fn page_in(&mut self, at: Mapping, how: PageIn) -> Fill {
        self.calls.push(Call::Map { page: at.page.0, referenced: how.referenced });
        Fill::Read
    }

    fn unmap(&mut self, at: Mapping, written: bool) {
        if !self.failed {
            self.calls.push(Call::Unmap { page: at.page.0, written });
        }
    }

    fn watch_reference(&mut self, at: Mapping) {
        self.watched_for_references.push(at.page.0);
    }

    fn watch_writes(&mut self, at: Mapping) {
        if !self.failed {
            self.watched_for_writes.push(at.page.0);
        }
    }

    fn notify(&mut self, notice: Notice) {
        self.failed |= matches!(notice, Notice::Failed(_));
    }

    fn single_steps(&self) -> bool {
        self.single_steps
    }

    fn stepped(&mut self, site: Site, _: hipec_vm::command::Command, _: ContainerView<'_>) {
        self.calls.push(Call::Stepped(site));
    }
}
