//! An index from page numbers to table entries: an array for small numbers, if it is asked to
//! have one, and a hash table for the rest.
//!
//! The table is our own because replay needs three things that general maps lack: a bucket that can
//! be prefetched, removal by remembered place without a second lookup, and no rehash during a fault.

use core::hint::select_unpredictable;

use super::hash::{Hash, salt};
use super::table::{Entry, OutOfMemory, Table, filled, prefetch};

/// The entries in a bucket.
pub const WAYS: usize = 6;
const LOW_BITS: u64 = 0x0101_0101_0101;
const HIGH_BITS: u64 = LOW_BITS << 7;

#[derive(Clone, Copy, Debug, Default)]
#[repr(C, align(32))]
pub(super) struct Bucket {
    /// A byte for each way, which is 0 if it is vacant and has its top bit set if not.
    tags: [u8; WAYS],
    /// How many entries went past this bucket because it was full. It sticks at its greatest value.
    pub(super) passed: u16,
    pub(super) entries: [Entry; WAYS],
}

/// A number, and the region that it is a page of.
#[derive(Clone, Copy, Debug)]
pub(super) struct Key(pub(super) u64, pub(super) u32);

impl Key {
    #[inline(always)]
    fn hash(self) -> Hash {
        Hash::of(self.0, salt(self.1))
    }
}

impl Hash {
    #[inline(always)]
    fn tag(self) -> u8 {
        self.0 as u8 | 0x80
    }
}

/// Where an entry sits: the distance in bytes from the first bucket to its tag, and [`DISPLACED`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Cell(pub(super) u32);

impl Cell {
    pub(super) const NONE: Self = Self(u32::MAX);
    /// In the array. No bucket has this way.
    pub(super) const DIRECT: Self = Self(7);

    #[inline(always)]
    fn bucket(self) -> usize {
        (self.0 >> 5) as usize
    }

    #[inline(always)]
    fn way(self) -> u32 {
        self.0 & 7
    }
}

/// Marks the cell of an entry that is not in its home bucket.
pub const DISPLACED: u32 = 1 << 3;

/// How many removals later a cell is vacated, by when its bucket has had time to load.
pub const LINGER: usize = 8;

/// An entry that is removed from the hash table can still be found for a while, so a lookup must
/// check that it is live.
#[derive(Debug)]
pub(super) struct PageIndex {
    /// The entries of the numbers below its length, which all have to be of one region.
    pub(super) direct: Table<Entry>,
    pub(super) hashed: HashTable,
}

impl PageIndex {
    /// An index with no room yet, apart from an array for the numbers below `dense`.
    pub(super) fn new(dense: u32) -> Result<Self, OutOfMemory> {
        let direct = filled(Entry::NONE, dense as usize)?.into();
        Ok(Self { direct, hashed: HashTable::with_capacity(0)? })
    }

    /// Enlarges it if `capacity` entries would not fit, and says whether it did. Every entry then has
    /// to be inserted again. After an error nothing has changed.
    pub(super) fn outgrow(&mut self, capacity: usize) -> Result<bool, OutOfMemory> {
        let room = self.hashed.buckets.len() * HashTable::ENTRIES_PER_BUCKET - LINGER;
        if capacity > room {
            self.hashed = HashTable::with_capacity(capacity.max(room + room / 2))?;
        }
        Ok(capacity > room)
    }

    #[inline(always)]
    pub(super) fn is_dense(&self) -> bool {
        !self.direct.is_empty()
    }

    #[inline(always)]
    fn place(key: Key) -> usize {
        usize::try_from(key.0).unwrap_or(usize::MAX)
    }

    #[inline(always)]
    pub(super) fn find(&self, key: Key, is_it: impl Fn(Entry) -> bool) -> Option<Entry> {
        match self.direct.get(Self::place(key)) {
            Some(&entry) => (entry != Entry::NONE && is_it(entry)).then_some(entry),
            None => self.hashed.find(key.hash(), is_it),
        }
    }

    /// Adds a key that has no live entry, within the capacity.
    #[inline(always)]
    pub(super) fn insert(&mut self, key: Key, entry: Entry) -> Cell {
        let Some(element) = self.direct.get_mut(Self::place(key)) else {
            return self.hashed.insert(key.hash(), entry);
        };
        *element = entry;
        Cell::DIRECT
    }

    /// Takes back the [`Self::insert`] that gave `cell`, if there was one.
    #[inline(always)]
    pub(super) fn release(&mut self, cell: Cell, key: Key) {
        match cell {
            Cell::NONE => {}
            Cell::DIRECT => self.direct[Self::place(key)] = Entry::NONE,
            _ => self.hashed.remove(cell, || key.hash()),
        }
    }

    /// The entry that the array has for `key`, live or not. An insertion would replace it.
    #[inline(always)]
    pub(super) fn in_array(&self, key: Key) -> Option<Entry> {
        self.direct.get(Self::place(key)).copied().filter(|&entry| entry != Entry::NONE)
    }

    /// Loads what a lookup will read first.
    #[inline(always)]
    pub(super) fn prefetch(&self, key: Key) {
        match self.is_dense() {
            true => prefetch(&self.direct, Self::place(key)),
            false => prefetch(&self.hashed.buckets, self.hashed.home(key.hash())),
        }
    }

    /// The entry that a lookup will probably find, or none. It takes no branch that is hard to predict.
    #[inline(always)]
    pub(super) fn guess(&self, key: Key) -> Entry {
        if self.is_dense() {
            return self.direct.get(Self::place(key)).copied().unwrap_or(Entry::NONE);
        }
        let hash = key.hash();
        let bucket = &self.hashed.buckets[self.hashed.home(hash)];
        let ways = bucket.candidates(hash);
        select_unpredictable(ways != 0, bucket.first(ways), Entry::NONE)
    }
}

#[derive(Debug)]
pub(super) struct HashTable {
    pub(super) buckets: Table<Bucket>,
    /// The cells to be vacated, without their marks, and the place of the latest.
    pub(super) lingering: [Cell; LINGER],
    pub(super) removals: usize,
}

impl Bucket {
    /// The tags in the low bytes. Reading `passed` too makes it a single load.
    #[inline(always)]
    fn word(&self) -> u64 {
        let ([a, b, c, d, e, f], [g, h]) = (self.tags, self.passed.to_ne_bytes());
        u64::from_le_bytes([a, b, c, d, e, f, g, h])
    }

    /// The top bit of each way that may hold `hash`.
    #[inline(always)]
    fn candidates(&self, hash: Hash) -> u64 {
        let differences = self.word() ^ (u64::from(hash.tag()) * LOW_BITS);
        differences.wrapping_sub(LOW_BITS) & !differences & HIGH_BITS
    }

    /// The entry in the lowest of `ways`, or in the last way if there is none.
    #[inline(always)]
    fn first(&self, ways: u64) -> Entry {
        self.entries[((ways | 1 << 47).trailing_zeros() as usize / 8).min(WAYS - 1)]
    }
}

impl HashTable {
    /// At this load, under 1% of buckets overflow.
    const ENTRIES_PER_BUCKET: usize = 2;

    fn with_capacity(capacity: usize) -> Result<Self, OutOfMemory> {
        let buckets = (capacity + LINGER).div_ceil(Self::ENTRIES_PER_BUCKET);
        let buckets = filled(Bucket::default(), buckets)?.into();
        Ok(Self { buckets, lingering: [Cell::NONE; LINGER], removals: 0 })
    }

    #[inline(always)]
    fn home(&self, hash: Hash) -> usize {
        hash.home(self.buckets.len())
    }

    #[inline(always)]
    fn after(&self, bucket: usize) -> usize {
        if bucket + 1 == self.buckets.len() { 0 } else { bucket + 1 }
    }

    #[inline(always)]
    fn find(&self, hash: Hash, is_it: impl Fn(Entry) -> bool) -> Option<Entry> {
        let home = self.home(hash);
        let mut place = home;
        loop {
            let bucket = &self.buckets[place];
            let mut ways = bucket.candidates(hash);
            while ways != 0 {
                let entry = bucket.first(ways);
                if is_it(entry) {
                    return Some(entry);
                }
                ways &= ways - 1;
            }
            if bucket.passed == 0 {
                return None;
            }
            core::hint::cold_path();
            place = self.after(place);
            if place == home {
                return None;
            }
        }
    }

    /// Adds an entry that is not there, within the capacity.
    #[inline(always)]
    fn insert(&mut self, hash: Hash, entry: Entry) -> Cell {
        let (mut place, mut displaced) = (self.home(hash), 0);
        loop {
            let bucket = &mut self.buckets[place];
            let vacant = !bucket.word() & HIGH_BITS;
            if vacant != 0 {
                let way = vacant.trailing_zeros() / 8;
                bucket.tags[way as usize] = hash.tag();
                bucket.entries[way as usize] = entry;
                return Cell((place as u32) << 5 | displaced | way);
            }
            core::hint::cold_path();
            bucket.passed = bucket.passed.saturating_add(1);
            (place, displaced) = (self.after(place), DISPLACED);
        }
    }

    #[inline(always)]
    fn remove(&mut self, cell: Cell, hash: impl FnOnce() -> Hash) {
        if cell.0 & DISPLACED != 0 {
            self.retrace(hash(), cell.bucket());
        }
        prefetch(&self.buckets, cell.bucket());
        self.removals = (self.removals + 1) % LINGER;
        let due = core::mem::replace(&mut self.lingering[self.removals], Cell(cell.0 & !DISPLACED));
        if let Some(bucket) = self.buckets.get_mut(due.bucket()) {
            bucket.tags[due.way() as usize] = 0;
        }
    }

    #[cold]
    fn retrace(&mut self, hash: Hash, end: usize) {
        let mut place = self.home(hash);
        while place != end {
            let passed = &mut self.buckets[place].passed;
            *passed -= u16::from(*passed != u16::MAX);
            place = self.after(place);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::command::ArithOp;

    #[test]
    fn colliding_entries_are_found_and_leave_no_trace() {
        let mut index = HashTable::with_capacity(40).unwrap();
        // Three home buckets, one of them the last, and two tags: chains overflow and wrap.
        let hash =
            |key: u32| Hash([0, 1 << 63, u64::MAX << 32][key as usize % 3] | u64::from(key % 2));
        let (mut cells, mut seed) = ([None; 41], 7);
        for _ in 0..5000 {
            let key = 1 + ArithOp::Random.apply(0, 40, &mut seed) as u32;
            match cells[key as usize].take() {
                Some(cell) => index.remove(cell, || hash(key)),
                None => cells[key as usize] = Some(index.insert(hash(key), Entry(key))),
            }
            for key in 1..=40 {
                let found = index
                    .find(hash(key), |entry| entry == Entry(key) && cells[key as usize].is_some());
                assert_eq!(found.is_some(), cells[key as usize].is_some());
            }
        }
        for (key, cell) in (0..).zip(cells) {
            cell.inspect(|&cell| index.remove(cell, || hash(key)));
        }
        assert!(index.buckets.iter().all(|bucket| bucket.passed == 0));
        let occupied = index.buckets.iter().map(|bucket| (bucket.word() & HIGH_BITS).count_ones());
        assert_eq!(occupied.sum::<u32>(), LINGER as u32);
    }
}
