//! A copy of what a container holds, short enough to show.

use std::collections::VecDeque;

use hipec_vm::{ContainerView, FrameView, PageNumber, Slot, Value};

use super::outline::{Outline, is_float};

/// A container at one moment.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct State {
    /// Every frame, in order of allocation.
    pub frames: Listing<FrameState>,
    /// `_active_queue` and the queues that the policy names, apart from `_free_queue`.
    pub queues: Vec<(String, Listing<FrameState>)>,
    /// The resident pages that are pinned or on no queue.
    pub unqueued: Listing<FrameState>,
    /// The resident pages, least recently used first, if the policy uses LRU or MRU.
    pub by_recency: Option<Listing<FrameState>>,
    /// The policy's sets, each with its oldest member first.
    pub sets: Vec<(String, Listing<i64>)>,
    /// The policy's maps, each with its oldest key and value first.
    pub maps: Vec<(String, Listing<(i64, i64)>)>,
    /// The policy's named queue variables, each with the name of the queue that it stands for.
    pub queue_variables: Vec<(String, String)>,
    /// The names of the variables, fields and maps whose values stand for
    /// [fractions](hipec_vm::fraction).
    pub fractions: Vec<String>,
    /// The policy's named integers that some command assigns to, but for the compiler's own,
    /// whose names start with `_`.
    pub variables: Vec<(String, i64)>,
    /// The names of those variables that carry nothing from one event to the next, such as
    /// an event's arguments and loop counters.
    pub locals: Vec<String>,
    /// The names of [`FrameState::fields`]: the fields that the policy assigns to.
    pub fields: Vec<String>,
    /// Whether the policy tests the reference bit.
    pub tests_reference: bool,
}

/// A frame at one moment.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct FrameState {
    /// The resident page, if there is one.
    pub page: Option<PageNumber>,
    /// The reference bit.
    pub referenced: bool,
    /// Whether the page differs from the backing store.
    pub dirty: bool,
    /// The value of each of [`State::fields`].
    pub fields: Vec<i64>,
}

/// A list whose middle may be left out.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Listing<T> {
    /// The first entries.
    pub head: Vec<T>,
    /// How many come between `head` and `tail`.
    pub omitted: usize,
    /// The last entries.
    pub tail: Vec<T>,
}

impl<T> Listing<T> {
    fn of<U>(entries: &mut dyn Iterator<Item = U>, shown: usize, copy: impl Fn(U) -> T) -> Self {
        let head = entries.take(shown.div_ceil(2)).map(&copy).collect();
        let (mut tail, mut omitted) = (VecDeque::new(), 0);
        for entry in entries {
            tail.push_back(entry);
            if tail.len() > shown / 2 {
                tail.pop_front();
                omitted += 1;
            }
        }
        Self { head, omitted, tail: tail.into_iter().map(copy).collect() }
    }
}

impl State {
    /// `outline` is that of the container's policy.
    pub(super) fn of(view: ContainerView<'_>, outline: &Outline, shown: usize) -> Self {
        let copy = |frame: FrameView<'_>| FrameState {
            page: frame.page(),
            referenced: frame.is_referenced(),
            dirty: frame.is_dirty(),
            fields: outline.fields.iter().filter_map(|&slot| frame.field(slot)).collect(),
        };
        let mut unqueued = view.frames().filter(|it| it.page().is_some() && it.queue().is_none());
        let mut resident: Vec<_> =
            view.frames().filter(|it| it.page().and(it.recency()).is_some()).collect();
        resident.sort_unstable_by_key(|frame| frame.recency());
        let name = |&slot: &Slot| view.program().program().operand_name(slot);
        let queue = |slot| (name(slot), Listing::of(&mut view.queue(*slot), shown, copy));
        let set = |slot| (name(slot), Listing::of(&mut view.set(*slot), shown, |member| member));
        let variable = |slot: &Slot| match view.value(*slot)? {
            Value::Int(value) | Value::Fraction(value) => Some((name(slot), value)),
            _ => None,
        };
        let queue_variable = |slot: &Slot| match view.value(*slot)? {
            Value::Queue(queue) => Some((name(slot), name(&queue))),
            _ => None,
        };
        let map = |slot| (name(slot), Listing::of(&mut view.map(*slot), shown, |entry| entry));
        let numbers = outline.variables.iter().chain(&outline.fields).chain(&outline.maps);
        let fractions = numbers.filter(|&&slot| is_float(view.program().program(), slot));
        Self {
            frames: Listing::of(&mut view.frames(), shown, copy),
            queues: outline.queues.iter().map(queue).collect(),
            unqueued: Listing::of(&mut unqueued, shown, copy),
            by_recency: (!resident.is_empty())
                .then(|| Listing::of(&mut resident.into_iter(), shown, copy)),
            sets: outline.sets.iter().map(set).collect(),
            maps: outline.maps.iter().map(map).collect(),
            queue_variables: outline.variables.iter().filter_map(queue_variable).collect(),
            fractions: fractions.map(name).collect(),
            variables: outline.variables.iter().filter_map(variable).collect(),
            locals: outline.locals.iter().map(name).collect(),
            fields: outline.fields.iter().map(name).collect(),
            tests_reference: outline.tests_reference,
        }
    }
}
