//! A bounded set of page numbers in order of insertion: a ghost list. A map is one with values.
//!
//! The members are kept in a circular buffer, so both ends move through memory in order, which a
//! linked list's would not. Removing a member from the middle leaves a gap, and the gaps are
//! closed when the buffer fills. It has room for twice the capacity, so closing them takes
//! constant time for each insertion on average.

use alloc::boxed::Box;
use alloc::vec::Vec;

use super::index::{Cell, Key, PageIndex};
use super::table::{Entry, OutOfMemory, filled, prefetch};
use crate::Slot;

#[derive(Clone, Copy, Debug)]
#[repr(C, packed(4))]
struct Member {
    number: i64,
    /// [`Cell::NONE`] marks a gap.
    cell: Cell,
}

const GAP: Member = Member { number: 0, cell: Cell::NONE };

#[derive(Debug)]
pub(crate) struct PageSet {
    ring: Vec<Member>,
    /// An entry is a place in the ring, plus one.
    index: PageIndex,
    /// The first place in use, and how many are, gaps included.
    head: usize,
    span: usize,
    len: usize,
    capacity: usize,
    extras: Option<Box<Extras>>,
}

/// What a map, or a set whose members have sizes, keeps besides.
#[derive(Clone, Debug)]
struct Extras {
    /// Each member's value and size, by its place in the ring.
    by_place: Vec<(i64, i64)>,
    bytes: i64,
    /// The most bytes, if members count as their sizes.
    most_bytes: Option<i64>,
    /// The operand that shows `bytes`, or none.
    shown_in: Slot,
}

#[inline(always)]
fn key(number: i64) -> Key {
    Key(number as u64, 0)
}

fn entry_for(place: usize) -> Entry {
    Entry(place as u32 + 1)
}

impl PageSet {
    pub(crate) const BYTES_PER_MEMBER: usize = 2 * size_of::<Member>() + PageIndex::BYTES_PER_ENTRY;

    /// What each member takes besides, in a map or a set with sizes.
    pub(super) const EXTRA_BYTES: usize = 2 * size_of::<(i64, i64)>();

    /// An empty set of capacity 0. With `extras` it has values and sizes, whose sum that operand shows.
    pub(super) fn new(extras: Option<Slot>, dense: u32) -> Result<Self, OutOfMemory> {
        let new = |shown_in| Extras { by_place: Vec::new(), bytes: 0, most_bytes: None, shown_in };
        let (index, extras) = (PageIndex::new(dense)?, extras.map(new).map(Box::new));
        Ok(Self { ring: Vec::new(), index, head: 0, span: 0, len: 0, capacity: 0, extras })
    }

    #[inline(always)]
    pub(crate) fn len(&self) -> usize {
        self.len
    }

    /// Forgets the oldest members that no longer fit, and makes room so that insertion never
    /// allocates. It keeps no more than about twice the room that it needs.
    #[inline]
    pub(super) fn set_capacity(&mut self, capacity: usize) -> Result<(), OutOfMemory> {
        while self.len > capacity {
            self.oldest(true);
        }
        let room = self.ring.len() / 2;
        if capacity > room || capacity + 16 < room / 2 {
            self.set_room(if capacity > room { capacity.max(room + room / 2) } else { capacity })?;
        }
        self.capacity = capacity;
        Ok(())
    }

    #[cold]
    fn set_room(&mut self, room: usize) -> Result<(), OutOfMemory> {
        let mut ring = filled(GAP, 2 * room)?;
        let mut by_place = filled((0, 0), if self.extras.is_some() { 2 * room } else { 0 })?;
        self.index.rebuild(room)?;
        let mut kept = 0;
        for offset in 0..self.span {
            let from = self.place(offset);
            let Member { number, cell } = self.ring[from];
            if cell != Cell::NONE {
                ring[kept] =
                    Member { number, cell: self.index.insert(key(number), entry_for(kept)) };
                self.extras.iter().for_each(|extras| by_place[kept] = extras.by_place[from]);
                kept += 1;
            }
        }
        (self.ring, self.head, self.span) = (ring, 0, kept);
        if let Some(extras) = &mut self.extras {
            extras.by_place = by_place;
        }
        Ok(())
    }

    /// The place that is `offset` after the head.
    #[inline(always)]
    fn place(&self, offset: usize) -> usize {
        let place = self.head + offset;
        if place < self.ring.len() { place } else { place - self.ring.len() }
    }

    #[inline(always)]
    fn find(&self, number: i64) -> Option<usize> {
        let is_it = |entry: Entry| {
            let member = self.ring[entry.index() - 1];
            member.number == number && { member.cell } != Cell::NONE
        };
        self.index.find(key(number), is_it).map(|entry| entry.index() - 1)
    }

    #[inline(always)]
    fn forget(&mut self, place: usize) {
        let Member { number, cell } = core::mem::replace(&mut self.ring[place], GAP);
        self.index.remove(cell, key(number));
        self.len -= 1;
        if let Some(extras) = &mut self.extras {
            extras.bytes -= extras.by_place[place].1;
        }
    }

    #[inline(always)]
    pub(crate) fn contains(&mut self, number: i64, remove: bool) -> bool {
        let found = self.find(number);
        if remove && let Some(place) = found {
            self.forget(place);
        }
        found.is_some()
    }

    #[inline(always)]
    pub(crate) fn oldest(&mut self, remove: bool) -> Option<i64> {
        if self.len == 0 {
            return None;
        }
        while { self.ring[self.head].cell } == Cell::NONE {
            (self.head, self.span) = (self.place(1), self.span - 1);
        }
        let number = self.ring[self.head].number;
        if remove {
            self.forget(self.head);
            (self.head, self.span) = (self.place(1), self.span - 1);
            self.expect_removals();
        }
        Some(number)
    }

    /// Loads what forgetting the next few of the oldest members will touch.
    #[inline(always)]
    fn expect_removals(&self) {
        prefetch(&self.ring, self.head + 24);
        if let Some(extras) = &self.extras {
            prefetch(&extras.by_place, self.head + 16);
        }
        if let Some(member) = self.ring.get(self.head + 8).filter(|_| self.index.is_dense()) {
            self.prefetch(member.number);
        }
    }

    /// Makes `number` the newest member, and gives its place. Its extras are left to the caller.
    #[inline(always)]
    fn push(&mut self, number: i64) -> Option<usize> {
        if self.len == self.capacity {
            self.oldest(true)?;
        }
        if self.span == self.ring.len() {
            self.close_gaps();
        }
        let place = self.place(self.span);
        prefetch(&self.ring, place + 16);
        self.ring[place] =
            Member { number, cell: self.index.insert(key(number), entry_for(place)) };
        self.span += 1;
        self.len += 1;
        Some(place)
    }

    /// Makes the member at `place` the newest, and gives its new place. It keeps its index entry.
    #[inline(always)]
    fn renew(&mut self, mut place: usize) -> usize {
        let member = self.ring[place];
        if self.span == self.ring.len() {
            self.close_gaps();
            place = self.find(member.number).unwrap_or(place);
        }
        let last = self.place(self.span);
        (self.ring[place], self.ring[last]) = (GAP, member);
        self.index.repoint(member.cell, key(member.number), entry_for(last));
        self.span += 1;
        self.extras.iter_mut().for_each(|extras| extras.by_place[last] = extras.by_place[place]);
        last
    }

    /// For a set with no extras.
    #[inline(always)]
    pub(crate) fn insert(&mut self, number: i64) {
        match self.find(number) {
            Some(place) => _ = self.renew(place),
            None => _ = self.push(number),
        }
    }

    /// For any set. A member that is there already keeps its value.
    #[inline]
    pub(super) fn insert_sized(&mut self, number: i64, size: i64) {
        let Some(place) = self.find(number) else { return self.add(number, 0, size) };
        let place = self.renew(place);
        if let Some(extras) = &mut self.extras {
            extras.bytes += size - core::mem::replace(&mut extras.by_place[place].1, size);
            self.shed_bytes();
        }
    }

    /// Adds a number that is not a member.
    #[inline]
    pub(super) fn add(&mut self, number: i64, value: i64, size: i64) {
        if let Some((place, extras)) = self.push(number).zip(self.extras.as_mut()) {
            extras.by_place[place] = (value, size);
            extras.bytes += size;
            self.shed_bytes();
        }
    }

    /// Makes members count as their sizes, up to this many bytes in all.
    pub(super) fn set_most_bytes(&mut self, bytes: i64) {
        self.extras.iter_mut().for_each(|extras| extras.most_bytes = Some(bytes));
        self.shed_bytes();
    }

    pub(super) fn most_bytes(&self) -> i64 {
        self.extras.as_ref().and_then(|extras| extras.most_bytes).unwrap_or(0)
    }

    #[inline]
    fn shed_bytes(&mut self) {
        while self
            .extras
            .as_ref()
            .is_some_and(|it| it.most_bytes.is_some_and(|most| it.bytes > most))
        {
            self.oldest(true);
        }
    }

    pub(super) fn is_weighed(&self) -> bool {
        self.extras.as_ref().is_some_and(|extras| extras.most_bytes.is_some())
    }

    /// The operand that shows the sum of the sizes, if there is one, and that sum.
    #[inline(always)]
    pub(super) fn shown_bytes(&self) -> Option<(Slot, i64)> {
        self.extras
            .as_ref()
            .filter(|it| it.shown_in != Slot::NONE)
            .map(|it| (it.shown_in, it.bytes))
    }

    /// A map's value for `number`, or 0.
    #[inline]
    pub(crate) fn value(&self, number: i64) -> i64 {
        self.find(number).zip(self.extras.as_ref()).map_or(0, |(place, it)| it.by_place[place].0)
    }

    /// Changes a map's value for `number`, and says whether it is a member.
    #[inline]
    pub(super) fn set_value(&mut self, number: i64, value: i64) -> bool {
        let found = self.find(number).zip(self.extras.as_mut());
        found.map(|(place, extras)| extras.by_place[place].0 = value).is_some()
    }

    #[cold]
    fn close_gaps(&mut self) {
        let mut kept = 0;
        for offset in 0..self.span {
            let (from, to) = (self.place(offset), self.place(kept));
            if let Some(later) = self.ring.get(from + 16).filter(|it| { it.cell } != Cell::NONE) {
                self.prefetch(later.number);
            }
            let member = core::mem::replace(&mut self.ring[from], GAP);
            if { member.cell } != Cell::NONE {
                self.ring[to] = member;
                self.index.repoint(member.cell, key(member.number), entry_for(to));
                self.extras.iter_mut().for_each(|it| it.by_place[to] = it.by_place[from]);
                kept += 1;
            }
        }
        self.span = kept;
    }

    /// Loads the index for a lookup of `number`.
    #[inline(always)]
    pub(super) fn prefetch(&self, number: i64) {
        self.index.prefetch(key(number));
    }

    /// Loads the member that a lookup of `number` would find, after [`Self::prefetch`].
    #[inline(always)]
    pub(super) fn prefetch_member(&self, number: i64) {
        let place = self.index.guess(key(number)).index().saturating_sub(1);
        prefetch(&self.ring, place);
        self.extras.iter().for_each(|extras| prefetch(&extras.by_place, place));
    }

    /// The members, oldest first.
    pub(crate) fn iter(&self) -> impl Iterator<Item = i64> {
        let members = (0..self.span).map(|offset| self.ring[self.place(offset)]);
        members.filter(|member| { member.cell } != Cell::NONE).map(|member| member.number)
    }
}
