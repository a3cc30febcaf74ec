//! A read-only look into a container, for debuggers and tests.

use core::fmt;

use crate::container::{Array, Container, Entry, flag};
use crate::program::Type;
use crate::{FrameId, PageNumber, RegionId, Slot, VerifiedProgram};

/// A container as it stands.
#[derive(Clone, Copy, Debug)]
pub struct ContainerView<'a> {
    pub(crate) container: &'a Container,
    pub(crate) program: &'a VerifiedProgram,
}

/// One frame of a container as it stands.
#[derive(Clone, Copy)]
pub struct FrameView<'a> {
    view: ContainerView<'a>,
    entry: Entry,
}

/// What an operand holds. It displays as a short phrase.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Value {
    /// An integer.
    Int(i64),
    /// A page operand that holds no frame.
    NoPage,
    /// A page operand that holds this frame, with its page unless it is empty.
    Frame(FrameId, Option<PageNumber>),
    /// A queue, set or array of this length.
    Length(u64),
    /// An integer that stands for this [fraction](crate::fraction).
    Fraction(i64),
    /// A queue variable that stands for the queue in this slot.
    Queue(Slot),
}

impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Int(value) => write!(f, "{value}"),
            Self::Fraction(value) => write!(f, "{:?}", crate::fraction::decode(*value)),
            Self::Queue(slot) => write!(f, "queue ${:02X}", slot.0),
            Self::NoPage => f.write_str("no page"),
            Self::Frame(_, Some(page)) => write!(f, "page {page}"),
            Self::Frame(frame, None) => write!(f, "empty frame {frame}"),
            Self::Length(length) => write!(f, "length {length}"),
        }
    }
}

impl<'a> ContainerView<'a> {
    /// The policy that it runs.
    pub fn program(self) -> &'a VerifiedProgram {
        self.program
    }

    /// The number of commands that one event may run.
    pub fn budget(self) -> u64 {
        self.container.budget
    }

    /// The value in `slot`, or `None` for a field, operand 00 or an undeclared slot.
    pub fn value(self, slot: Slot) -> Option<Value> {
        let held = self.container.operands[self.program.code().layout.holder(slot)];
        match self.program.code().layout.value_type(slot) {
            Type::Int if self.is_float(slot) => Some(Value::Fraction(held)),
            Type::Int => Some(Value::Int(held)),
            Type::QueueVariable => Some(Value::Queue(Slot(held as u8))),
            Type::Queues => {
                Some(Value::Length(self.program.code().layout.queue_array(slot).1.into()))
            }
            Type::Queue | Type::Set | Type::Map => Some(Value::Length(held as u64)),
            Type::Array | Type::Pages => {
                Some(Value::Length(self.container.arrays[self.column(slot)].len() as u64))
            }
            Type::Page => {
                Some(self.page(slot).map_or(Value::NoPage, |it| Value::Frame(it.id(), it.page())))
            }
            Type::None | Type::Field => None,
        }
    }

    fn is(self, slot: Slot, expected: Type) -> bool {
        self.program.code().layout.value_type(slot) == expected
    }

    fn is_float(self, slot: Slot) -> bool {
        let index = slot.index().checked_sub(Slot::FIRST_DECLARED.index());
        index.is_some_and(|index| self.program.program().operands[index].is_float)
    }

    fn column(self, slot: Slot) -> usize {
        self.program.code().layout.column(slot).into()
    }

    /// The frame that the page operand in `slot` holds.
    pub fn page(self, slot: Slot) -> Option<FrameView<'a>> {
        let entry = self.container.operands.entry(slot);
        (self.is(slot, Type::Page) && entry != Entry::NONE)
            .then_some(FrameView { view: self, entry })
    }

    /// Every frame that it owns, in order of allocation.
    pub fn frames(self) -> impl Iterator<Item = FrameView<'a>> {
        self.container.entries().map(move |entry| FrameView { view: self, entry })
    }

    /// The queue in `slot` from head to tail. It is empty if the slot holds something else.
    pub fn queue(self, slot: Slot) -> impl Iterator<Item = FrameView<'a>> {
        let entries = self.is(slot, Type::Queue).then(|| self.container.queue(slot));
        entries.into_iter().flatten().map(move |entry| FrameView { view: self, entry })
    }

    /// The members of the set or map in `slot`, oldest first. It is empty if the slot holds something else.
    pub fn set(self, slot: Slot) -> impl Iterator<Item = i64> {
        let is_set = self.is(slot, Type::Set) || self.is(slot, Type::Map);
        is_set.then(|| self.container.sets[self.column(slot)].iter()).into_iter().flatten()
    }

    /// The keys and values of the map in `slot`, oldest first.
    pub fn map(self, slot: Slot) -> impl Iterator<Item = (i64, i64)> {
        self.set(slot).map(move |key| (key, self.container.sets[self.column(slot)].value(key)))
    }

    fn integers(self, slot: Slot) -> Option<&'a Array> {
        self.is(slot, Type::Array).then(|| &self.container.arrays[self.column(slot)])
    }

    /// The array in `slot`. It is empty if the slot holds a narrow array, or something else.
    pub fn array(self, slot: Slot) -> &'a [i64] {
        self.integers(slot).filter(|array| !array.is_narrow()).map_or(&[], |array| &array.words)
    }

    /// An element of the array of integers in `slot`, narrow or not.
    pub fn element(self, slot: Slot, index: i64) -> Option<i64> {
        self.integers(slot)?.get(index)
    }

    /// The frame that an element of the array of pages in `slot` holds.
    pub fn page_at(self, slot: Slot, index: i64) -> Option<FrameView<'a>> {
        let array =
            self.is(slot, Type::Pages).then(|| &self.container.arrays[self.column(slot)])?;
        let entry = self.container.resolve_handle(array.get(index)?)?;
        Some(FrameView { view: self, entry })
    }
}

impl FrameView<'_> {
    fn is(self, flags: u16) -> bool {
        self.view.container[self.entry].is(flags)
    }

    /// The physical frame.
    pub fn id(self) -> FrameId {
        self.view.container[self.entry].id
    }

    /// The resident page, if there is one.
    pub fn page(self) -> Option<PageNumber> {
        self.is(flag::RESIDENT).then_some(self.view.container[self.entry].page)
    }

    /// The resident page's region. The default pool holds pages of several.
    pub fn region(self) -> Option<RegionId> {
        self.is(flag::RESIDENT).then_some(self.view.container[self.entry].region)
    }

    /// The queue that it is on.
    pub fn queue(self) -> Option<Slot> {
        Some(self.view.container[self.entry].queue).filter(|&queue| queue != Slot::NONE)
    }

    /// The reference bit.
    pub fn is_referenced(self) -> bool {
        self.is(flag::REFERENCED)
    }

    /// The modify bit, as the policy sees it.
    pub fn is_modified(self) -> bool {
        self.is(flag::MODIFIED)
    }

    /// Whether the page really differs from the backing store.
    pub fn is_dirty(self) -> bool {
        self.is(flag::DIRTY)
    }

    /// Whether the application has pinned the page.
    pub fn is_pinned(self) -> bool {
        self.is(flag::PINNED)
    }

    /// A number that is higher for a frame that was used later, if the policy uses LRU or MRU.
    pub fn recency(self) -> Option<u64> {
        self.view.container.recency(self.entry)
    }

    /// The field in `slot`, or `None` if the slot holds something else.
    pub fn field(self, slot: Slot) -> Option<i64> {
        let layout = &self.view.program.code().layout;
        self.view
            .is(slot, Type::Field)
            .then(|| self.view.container.get(self.entry, (slot, layout.column(slot))))
    }
}

impl fmt::Debug for FrameView<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.view.container[self.entry].fmt(f)
    }
}
