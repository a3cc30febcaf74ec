//! What an application does to its memory, and what it can tell the frame manager about it.

use crate::PageNumber;

/// Whether a reference reads or writes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[repr(u8)]
pub enum Access {
    /// A load or an instruction fetch.
    #[default]
    Read,
    /// A store.
    Write,
}

/// Consecutive pages, both ends included. It is empty if `last` is below `first`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct PageRange {
    /// The lowest page.
    pub first: PageNumber,
    /// The highest page.
    pub last: PageNumber,
}

impl PageRange {
    /// The pages from `first` to `last`.
    pub const fn new(first: u64, last: u64) -> Self {
        Self { first: PageNumber(first), last: PageNumber(last) }
    }

    /// How many pages there are, saturating at `u64::MAX`.
    pub const fn count(self) -> u64 {
        match self.last.0.checked_sub(self.first.0) {
            Some(span) => span.saturating_add(1),
            None => 0,
        }
    }

    /// Whether `page` is one of them.
    pub const fn contains(self, page: PageNumber) -> bool {
        self.first.0 <= page.0 && page.0 <= self.last.0
    }

    /// Each page, lowest first.
    pub fn pages(self) -> impl Iterator<Item = PageNumber> {
        (self.first.0..=self.last.0).map(PageNumber)
    }
}

/// Something that an application knows about its own memory.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Hint {
    /// Bring the pages in and keep them, out of the policy's reach. Pins do not nest.
    Pin(PageRange),
    /// Hand pinned pages back to the policy.
    Unpin(PageRange),
    /// Bring the pages in ahead of use.
    Prefetch(PageRange),
    /// The contents no longer matter: until [`Hint::Need`], the pages are never written,
    /// and one that is evicted comes back zero-filled.
    Discard(PageRange),
    /// The contents matter again.
    Need(PageRange),
    /// Free the frame of every resident discardable page now: a user-initiated pre-flush.
    FlushDiscardable,
    /// The pages no longer exist, like a deleted key. They leave memory at once, pinned or not, and
    /// are not written. A later reference reads whatever the backing store has.
    Remove(PageRange),
    /// Run the policy's `Hint` event with this integer.
    Message(i64),
}
