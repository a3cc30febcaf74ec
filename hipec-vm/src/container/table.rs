//! A vector indexed by the entries of a container's intrusive lists.

use alloc::collections::TryReserveError;
use alloc::vec::Vec;
use core::ops::{Deref, DerefMut, Index, IndexMut};

/// A place in a [`Table`]: a frame of one container, a member of one set, or a list's sentinel.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Entry(pub(crate) u32);

impl Entry {
    /// No entry. Place 0 of every table is kept for it.
    pub(crate) const NONE: Self = Self(0);

    #[inline]
    pub(crate) fn index(self) -> usize {
        self.0 as usize
    }
}

/// The allocator refused. Whatever was being enlarged is still sound at its old size.
#[derive(Clone, Copy, Debug)]
pub(crate) struct OutOfMemory;

impl From<TryReserveError> for OutOfMemory {
    fn from(_: TryReserveError) -> Self {
        Self
    }
}

/// `vec![value; length]`, without the abort.
pub(super) fn filled<T: Clone>(value: T, length: usize) -> Result<Vec<T>, OutOfMemory> {
    let mut items = Vec::new();
    items.try_reserve_exact(length)?;
    items.resize(length, value);
    Ok(items)
}

#[derive(Clone, Debug)]
pub(super) struct Table<T>(Vec<T>);

impl<T> Table<T> {
    /// Adds new records until there are at least `length`.
    pub(super) fn grow(
        &mut self,
        length: usize,
        new: impl Fn(Entry) -> T,
    ) -> Result<(), OutOfMemory> {
        let old = self.0.len();
        self.0.try_reserve(length.saturating_sub(old))?;
        self.0.extend((old..length).map(|entry| new(Entry(entry as u32))));
        Ok(())
    }
}

impl<T> Default for Table<T> {
    fn default() -> Self {
        Self(Vec::new())
    }
}

impl<T> Index<Entry> for Table<T> {
    type Output = T;

    #[inline(always)]
    fn index(&self, entry: Entry) -> &T {
        &self.0[entry.index()]
    }
}

impl<T> IndexMut<Entry> for Table<T> {
    #[inline(always)]
    fn index_mut(&mut self, entry: Entry) -> &mut T {
        &mut self.0[entry.index()]
    }
}

impl<T> Deref for Table<T> {
    type Target = Vec<T>;

    #[inline(always)]
    fn deref(&self) -> &Vec<T> {
        &self.0
    }
}

impl<T> DerefMut for Table<T> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut Vec<T> {
        &mut self.0
    }
}

/// The links of a circular, doubly linked list whose sentinel is in the same table.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Links {
    pub(super) prev: Entry,
    pub(super) next: Entry,
}

impl Links {
    /// The sentinel of an empty list.
    pub(super) fn empty(sentinel: Entry) -> Self {
        Self { prev: sentinel, next: sentinel }
    }
}

/// A record that can be on a list.
pub(super) trait Linked {
    fn links(&mut self) -> &mut Links;
}

impl<T: Linked> Table<T> {
    #[inline(always)]
    fn link_between(&mut self, entry: Entry, prev: Entry, next: Entry) {
        *self[entry].links() = Links { prev, next };
        self[prev].links().next = entry;
        self[next].links().prev = entry;
    }

    #[inline(always)]
    pub(super) fn push_front(&mut self, sentinel: Entry, entry: Entry) {
        let next = self[sentinel].links().next;
        self.link_between(entry, sentinel, next);
    }

    #[inline(always)]
    pub(super) fn push_back(&mut self, sentinel: Entry, entry: Entry) {
        let prev = self[sentinel].links().prev;
        self.link_between(entry, prev, sentinel);
    }

    #[inline(always)]
    pub(super) fn unlink(&mut self, entry: Entry) {
        let Links { prev, next } = *self[entry].links();
        self[prev].links().next = next;
        self[next].links().prev = prev;
    }
}

/// Asks the processor to start loading `items[index]`, which need not exist.
#[inline(always)]
pub(super) fn prefetch<T>(items: &[T], index: usize) {
    let address = items.as_ptr().wrapping_add(index);
    #[cfg(target_arch = "x86_64")]
    // SAFETY: a prefetch never faults and has no visible effect, and every x86-64 has SSE.
    unsafe {
        use core::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
        _mm_prefetch::<_MM_HINT_T0>(address.cast());
    }
    let _ = address;
}
