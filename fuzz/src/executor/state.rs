//! What is compared: a container's state, and what it has done to the world outside.

use hipec_vm::program::{Site, Type};
use hipec_vm::{ContainerView, Fill, FrameView, Host, Mapping, Notice, PageIn, Slot, Stats, Value};

/// What stands for no page where a frame's place would be.
pub(super) const NO_PAGE: i64 = -1;

/// A container as one list of numbers, which is quick to make and to compare.
///
/// Frames are named by their place in the order of allocation. A set or map is its keys, each
/// followed by its value, which in a set is 0.
#[derive(Default, PartialEq, Eq)]
pub(super) struct State {
    numbers: Vec<i64>,
    /// Where each part ends.
    ends: Vec<(Part, usize)>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Part {
    Budget,
    /// See [`FrameState::numbers`].
    Frames,
    Operand(Slot),
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(super) struct FrameState {
    pub(super) page: Option<u64>,
    pub(super) referenced: bool,
    pub(super) modified: bool,
    pub(super) dirty: bool,
}

impl FrameState {
    /// The page, and then from the lowest bit: resident, referenced, modified and dirty.
    pub(super) fn numbers(&self) -> [i64; 2] {
        let bits = [self.dirty, self.modified, self.referenced, self.page.is_some()];
        [self.page.unwrap_or(0) as i64, bits.iter().fold(0, |all, &bit| all << 1 | i64::from(bit))]
    }
}

impl State {
    pub(super) fn clear(&mut self) {
        self.numbers.clear();
        self.ends.clear();
    }

    pub(super) fn add(&mut self, part: Part, numbers: impl IntoIterator<Item = i64>) {
        self.numbers.extend(numbers);
        self.ends.push((part, self.numbers.len()));
    }

    fn parts(&self) -> impl Iterator<Item = (Part, &[i64])> {
        let starts = [0].into_iter().chain(self.ends.iter().map(|it| it.1));
        starts.zip(&self.ends).map(|(start, &(part, end))| (part, &self.numbers[start..end]))
    }

    pub(super) fn part(&self, wanted: Part) -> &[i64] {
        self.parts().find(|it| it.0 == wanted).expect("it is a part of the container").1
    }

    /// The first part that differs, in both.
    pub(super) fn difference(&self, other: &Self) -> Option<String> {
        (self != other).then(|| match self.parts().zip(other.parts()).find(|(a, b)| a != b) {
            Some((ours, theirs)) => format!("{ours:?} should be {theirs:?}"),
            None => format!("{:?} should be {:?}", self.ends.last(), other.ends.last()),
        })
    }

    pub(super) fn read(&mut self, view: ContainerView<'_>, types: &[(Slot, Type)]) {
        let frames: Vec<_> = view.frames().collect();
        let mut places = vec![None; frames.iter().map(|it| it.id().index() + 1).max().unwrap_or(0)];
        (0..).zip(&frames).for_each(|(place, frame)| places[frame.id().index()] = Some(place));
        let place = |it: FrameView<'_>| places[it.id().index()].expect("the container owns it");
        let numbers = |frame: &FrameView<'_>| {
            let state = FrameState {
                page: frame.page().map(|page| page.0),
                referenced: frame.is_referenced(),
                modified: frame.is_modified(),
                dirty: frame.is_dirty(),
            };
            state.numbers()
        };
        self.clear();
        self.add(Part::Budget, [view.budget() as i64]);
        self.add(Part::Frames, frames.iter().flat_map(numbers));
        for &(slot, kind) in types {
            let part = Part::Operand(slot);
            match (kind, view.value(slot)) {
                (_, Some(Value::Int(value) | Value::Fraction(value))) => self.add(part, [value]),
                (_, Some(Value::Queue(queue))) => self.add(part, [queue.0.into()]),
                (Type::Queues, Some(Value::Length(length))) => self.add(part, 0..length as i64),
                (Type::Pages, Some(Value::Length(length))) => {
                    let page = |index| view.page_at(slot, index).map_or(NO_PAGE, place);
                    self.add(part, (0..length as i64).map(page));
                }
                (Type::Page, _) => self.add(part, [view.page(slot).map_or(NO_PAGE, place)]),
                (Type::Queue, _) => self.add(part, view.queue(slot).map(place)),
                (Type::Set, _) => self.add(part, view.set(slot).flat_map(|key| [key, 0])),
                (Type::Map, _) => self.add(part, view.map(slot).flat_map(<[i64; 2]>::from)),
                (Type::Array, _) => self.add(part, (0..).map_while(|it| view.element(slot, it))),
                (Type::Field, _) => self.add(part, frames.iter().filter_map(|it| it.field(slot))),
                _ => {}
            }
        }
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
    pub(super) is_untracked: bool,
    pub(super) calls: Vec<Call>,
    /// These two are apart, because the order in which two bits are reset does not matter.
    pub(super) watched_for_references: Vec<u64>,
    pub(super) watched_for_writes: Vec<u64>,
    pub(super) failed: bool,
}

impl Log {
    pub(super) fn lists(&self) -> (&[Call], &[u64], &[u64]) {
        (&self.calls, &self.watched_for_references, &self.watched_for_writes)
    }

    pub(super) fn clear(&mut self) {
        self.calls.clear();
        self.watched_for_references.clear();
        self.watched_for_writes.clear();
    }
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

    fn tracks_mappings(&self) -> bool {
        !self.is_untracked
    }

    fn only_reads(&self) -> bool {
        self.is_untracked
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
