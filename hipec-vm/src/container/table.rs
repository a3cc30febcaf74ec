//! A vector indexed by the entries of a container's intrusive lists.

use alloc::collections::TryReserveError;
use alloc::vec::Vec;
use core::ops::{Deref, DerefMut, Index, IndexMut};

/// A place in a [`Table`]: a frame of one container, a member of one set, or a list's sentinel.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[repr(transparent)]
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

/// A vector that starts with its address and length, where machine code can read them.
#[derive(Debug)]
#[repr(C)]
pub(crate) struct Table<T> {
    address: usize,
    length: usize,
    items: Vec<T>,
}

impl<T> Table<T> {
    /// The only way to change the length or the capacity.
    #[inline(always)]
    pub(super) fn edit<R>(&mut self, change: impl FnOnce(&mut Vec<T>) -> R) -> R {
        let result = change(&mut self.items);
        self.address = self.items.as_mut_ptr().expose_provenance();
        self.length = self.items.len();
        result
    }

    #[cfg(all(feature = "std", target_arch = "x86_64"))]
    #[inline(always)]
    pub(super) fn address(&self) -> usize {
        self.address
    }

    /// Adds new records until there are at least `length`.
    pub(super) fn grow(
        &mut self,
        length: usize,
        new: impl Fn(Entry) -> T,
    ) -> Result<(), OutOfMemory> {
        self.edit(|items| {
            let old = items.len();
            items.try_reserve(length.saturating_sub(old))?;
            items.extend((old..length).map(|entry| new(Entry(entry as u32))));
            Ok(())
        })
    }
}

impl<T> Default for Table<T> {
    fn default() -> Self {
        Self { address: 0, length: 0, items: Vec::new() }
    }
}

impl<T> From<Vec<T>> for Table<T> {
    fn from(items: Vec<T>) -> Self {
        let mut table = Self::default();
        table.edit(|it| *it = items);
        table
    }
}

impl<T> FromIterator<T> for Table<T> {
    fn from_iter<I: IntoIterator<Item = T>>(source: I) -> Self {
        Vec::from_iter(source).into()
    }
}

impl From<Entry> for usize {
    #[inline(always)]
    fn from(entry: Entry) -> Self {
        entry.index()
    }
}

impl<T, I: Into<usize>> Index<I> for Table<T> {
    type Output = T;

    #[inline(always)]
    fn index(&self, place: I) -> &T {
        &self.items[place.into()]
    }
}

impl<T, I: Into<usize>> IndexMut<I> for Table<T> {
    #[inline(always)]
    fn index_mut(&mut self, place: I) -> &mut T {
        &mut self.items[place.into()]
    }
}

impl<T> Deref for Table<T> {
    type Target = [T];

    #[inline(always)]
    fn deref(&self) -> &[T] {
        &self.items
    }
}

impl<T> DerefMut for Table<T> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [T] {
        &mut self.items
    }
}

/// The links of a circular, doubly linked list whose sentinel is in the same table.
#[derive(Clone, Copy, Debug, Default)]
#[repr(C)]
pub(crate) struct Links {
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
pub(crate) trait Linked {
    fn links(&mut self) -> &mut Links;
}

/// Each of these takes the records as a slice, so that their address and number are read only once.
impl<T: Linked> Table<T> {
    #[inline(always)]
    pub(super) fn push_front(&mut self, sentinel: Entry, entry: Entry) {
        let records = &mut self.items[..];
        let next = records[sentinel.index()].links().next;
        link_between(records, entry, sentinel, next);
    }

    #[inline(always)]
    pub(super) fn push_back(&mut self, sentinel: Entry, entry: Entry) {
        push_back(&mut self.items, sentinel, entry);
    }

    #[inline(always)]
    pub(super) fn unlink(&mut self, entry: Entry) {
        unlink(&mut self.items, entry);
    }
}

#[inline(always)]
fn link_between<T: Linked>(records: &mut [T], entry: Entry, prev: Entry, next: Entry) {
    *records[entry.index()].links() = Links { prev, next };
    records[prev.index()].links().next = entry;
    records[next.index()].links().prev = entry;
}

#[inline(always)]
pub(super) fn push_back<T: Linked>(records: &mut [T], sentinel: Entry, entry: Entry) {
    let prev = records[sentinel.index()].links().prev;
    link_between(records, entry, prev, sentinel);
}

#[inline(always)]
pub(super) fn unlink<T: Linked>(records: &mut [T], entry: Entry) {
    let Links { prev, next } = *records[entry.index()].links();
    records[prev.index()].links().next = next;
    records[next.index()].links().prev = prev;
}

/// Asks the processor to start loading `items[index]`, which need not exist.
#[inline(always)]
pub fn prefetch<T>(items: &[T], index: usize) {
    let address = items.as_ptr().wrapping_add(index);
    #[cfg(target_arch = "x86_64")]
    // SAFETY: a prefetch never faults and has no visible effect, and every x86-64 has SSE.
    unsafe {
        use core::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
        _mm_prefetch::<_MM_HINT_T0>(address.cast());
    }
    let _ = address;
}
