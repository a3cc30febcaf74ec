//! A bounded set of page numbers in order of insertion: a ghost list. A map is one with values.
//!
//! Its tables grow with its members, so that a set which stays far below its capacity stays in the
//! processor's cache. The memory for that is allocated beforehand.

use super::ring::Ring;
use super::set_index::{Serial, SetIndex};
use super::table::OutOfMemory;
use crate::Slot;

/// Where a value is among the words of its member's place. A size is the last of them.
const VALUE: usize = 1;

/// How many members ahead the index is loaded when all are entered anew.
const AHEAD: Serial = 24;

/// What a set keeps beside each member.
#[derive(Clone, Copy, Debug)]
pub(super) struct Extras {
    pub(super) has_values: bool,
    /// Whether members count as their sizes.
    pub(super) is_weighed: bool,
    /// The operand that shows the sum of the sizes, or none.
    pub(super) shown_in: Slot,
}

#[derive(Debug)]
pub(crate) struct PageSet {
    pub(super) index: SetIndex,
    pub(super) ring: Ring,
    capacity: usize,
    /// How many members there is memory for.
    reserved: usize,
    /// How many the index has buckets for, and the lesser of that and `capacity`.
    room: usize,
    limit: usize,
    extras: Extras,
    /// The sum of the sizes and the most that it may be, if members count as their sizes.
    bytes: i64,
    most_bytes: i64,
}

impl PageSet {
    /// The most members. More would overflow the serial numbers.
    pub(super) const MOST: usize = 1 << 28;

    /// What a member counts towards the policy's memory.
    pub(crate) const BYTES_PER_MEMBER: usize = 40;

    /// What it counts besides, in a map or a set with sizes.
    pub(super) const EXTRA_BYTES: usize = 32;

    /// An empty set of capacity 0.
    pub(super) fn new(extras: Extras, dense: u32, salt: u64) -> Result<Self, OutOfMemory> {
        let stride = 1 + usize::from(extras.has_values) + usize::from(extras.is_weighed);
        Ok(Self {
            index: SetIndex::new(dense, salt)?,
            ring: Ring::new(stride)?,
            capacity: 0,
            reserved: 0,
            room: 0,
            limit: 0,
            extras,
            bytes: 0,
            most_bytes: 0,
        })
    }

    #[inline(always)]
    pub(crate) fn len(&self) -> usize {
        self.ring.len
    }

    /// Forgets the oldest members that no longer fit. It keeps no more than about twice the memory
    /// that it may need.
    ///
    /// It reserves enough that insertion never allocates, unless members count as their sizes. The
    /// capacity is then far more than is likely to be used.
    #[inline]
    pub(super) fn set_capacity(&mut self, capacity: usize) -> Result<(), OutOfMemory> {
        while self.len() > capacity {
            self.pop();
        }
        if capacity > self.reserved && !self.extras.is_weighed {
            self.reserve(capacity.max(Self::MOST.min(self.reserved + self.reserved / 2)))?;
        } else if capacity + 16 < self.reserved / 2 {
            self.shrink(capacity);
        }
        (self.capacity, self.limit) = (capacity, capacity.min(self.room));
        Ok(())
    }

    #[cold]
    fn reserve(&mut self, members: usize) -> Result<(), OutOfMemory> {
        self.ring.reserve(members)?;
        self.index.reserve(members)?;
        self.reserved = members;
        Ok(())
    }

    #[cold]
    fn shrink(&mut self, members: usize) {
        (self.reserved, self.room) = (members, self.room.min(members));
        self.index.rebuild(self.room);
        self.index.shrink(members);
        self.close_gaps();
        self.ring.shrink(members);
    }

    /// Makes room for more members, and says whether it could.
    #[cold]
    fn grow(&mut self) -> bool {
        // It may pass the capacity, or one that rose a little at a time would rebuild the index each time.
        let most = match self.extras.is_weighed {
            true => Self::MOST.min(self.capacity + self.capacity / 2),
            false => self.reserved,
        };
        let room = most.min(self.room + self.room / 2 + 16);
        if room <= self.room || room > self.reserved && self.reserve(room).is_err() {
            return false;
        }
        (self.room, self.limit) = (room, room.min(self.capacity));
        let Self { ring, index, .. } = self;
        index.rebuild(room);
        for serial in ring.serials() {
            index.prefetch(ring.word(serial + AHEAD, 0));
            index.renew(ring.word(serial, 0), (ring.oldest, serial), |_| false);
        }
        true
    }

    #[cold]
    fn make_place(&mut self) {
        if !self.ring.widen() {
            self.close_gaps();
        }
    }

    fn close_gaps(&mut self) {
        let Self { ring, index, .. } = self;
        let (members, starts_again) = ring.close_gaps();
        if starts_again {
            index.clear();
        }
        for _ in 0..members {
            index.prefetch(ring.word(ring.next + AHEAD, 0));
            let number = ring.word(ring.next, 0);
            index.renew(number, (ring.oldest, ring.next), |_| false);
            ring.push(number);
        }
    }

    #[inline(always)]
    fn find(&self, number: i64) -> Option<Serial> {
        self.index.get(number, self.ring.oldest, self.ring.is(number))
    }

    /// Takes the size of a member that has left from the sum.
    #[inline(always)]
    fn count_out(&mut self, serial: Serial) {
        if self.extras.is_weighed {
            self.bytes -= self.ring.word(serial, self.ring.stride - 1);
        }
    }

    #[inline(always)]
    pub(crate) fn contains(&mut self, number: i64, remove: bool) -> bool {
        if !remove {
            return self.find(number).is_some();
        }
        let found = self.index.take(number, self.ring.oldest, self.ring.is(number));
        if let Some(serial) = found {
            self.ring.remove(serial);
            self.count_out(serial);
        }
        found.is_some()
    }

    #[inline(always)]
    fn pop(&mut self) -> Serial {
        let serial = self.ring.pop();
        self.count_out(serial);
        serial
    }

    #[inline(always)]
    pub(crate) fn oldest(&mut self, remove: bool) -> Option<i64> {
        (self.len() > 0).then_some(())?;
        let serial = if remove { self.pop() } else { self.ring.first() };
        Some(self.ring.word(serial, 0))
    }

    /// Makes `number` the newest member, and gives its serial number and any that it had before.
    /// The set may then have one member too many.
    #[inline(always)]
    fn renew(&mut self, number: i64) -> (Serial, Option<Serial>) {
        if self.ring.is_used_up() {
            self.make_place();
        }
        let Self { ring, index, .. } = self;
        let old = index.renew(number, (ring.oldest, ring.next), ring.is(number));
        old.into_iter().for_each(|old| ring.remove(old));
        (ring.push(number), old)
    }

    /// For a set with neither values nor sizes.
    #[inline(always)]
    pub(crate) fn insert(&mut self, number: i64) {
        self.renew(number);
        if self.is_overfull() {
            self.ring.pop();
        }
    }

    /// Makes `number` the newest member, with this value or else with the one that it had.
    #[inline(always)]
    pub(super) fn add(&mut self, number: i64, value: Option<i64>, size: i64) {
        let (new, old) = self.renew(number);
        if self.extras.has_values {
            let value = value.or(old.map(|old| self.ring.word(old, VALUE)));
            self.ring.set_word(new, VALUE, value.unwrap_or(0));
        }
        if self.extras.is_weighed {
            old.into_iter().for_each(|old| self.count_out(old));
            self.ring.set_word(new, self.ring.stride - 1, size);
            self.bytes += size;
            self.shed_bytes();
        }
        if self.is_overfull() {
            self.pop();
        }
    }

    /// Whether it has a member too many, even after it has made what room it can.
    #[inline(always)]
    fn is_overfull(&mut self) -> bool {
        self.len() > self.limit && !(self.room < self.capacity && self.grow())
    }

    /// Limits the sum of the sizes, in a set whose members count as theirs.
    pub(super) fn set_most_bytes(&mut self, bytes: i64) {
        self.most_bytes = bytes;
        self.shed_bytes();
    }

    #[inline(always)]
    fn shed_bytes(&mut self) {
        while self.bytes > self.most_bytes {
            self.pop();
        }
    }

    #[inline(always)]
    pub(super) fn is_weighed(&self) -> bool {
        self.extras.is_weighed
    }

    /// The operand that shows the sum of the sizes, if there is one, and that sum.
    #[inline(always)]
    pub(super) fn shown_bytes(&self) -> Option<(Slot, i64)> {
        (self.extras.shown_in != Slot::NONE).then_some((self.extras.shown_in, self.bytes))
    }

    /// A map's value for `number`, or 0.
    #[inline(always)]
    pub(crate) fn value(&self, number: i64) -> i64 {
        let found = self.find(number).filter(|_| self.extras.has_values);
        found.map_or(0, |serial| self.ring.word(serial, VALUE))
    }

    /// Changes a map's value for `number`, and says whether it is a member.
    #[inline(always)]
    pub(super) fn set_value(&mut self, number: i64, value: i64) -> bool {
        self.find(number).map(|serial| self.ring.set_word(serial, VALUE, value)).is_some()
    }

    /// Loads the index for a lookup of `number`.
    #[inline(always)]
    pub(super) fn prefetch(&self, number: i64) {
        self.index.prefetch(number);
    }

    /// The members, oldest first.
    pub(crate) fn iter(&self) -> impl Iterator<Item = i64> {
        self.ring.serials().map(|serial| self.ring.word(serial, 0))
    }
}

#[cfg(test)]
mod tests {
    use alloc::vec::Vec;

    use super::*;
    use crate::container::ring::LAST_OLDEST;
    use crate::random::Random;

    #[test]
    fn a_capacity_that_rises_by_ones_seldom_rebuilds_the_index() {
        for is_weighed in [false, true] {
            let extras = Extras { has_values: false, is_weighed, shown_in: Slot::NONE };
            let (mut set, mut rebuilds) = (PageSet::new(extras, 0, 1).unwrap(), 0);
            for capacity in 1..20_000 {
                let room = set.room;
                set.set_capacity(capacity).unwrap();
                set.add(capacity as i64, None, 0);
                rebuilds += usize::from(set.room != room);
            }
            assert!(set.len() == 19_999 && rebuilds < 50, "{rebuilds}");
        }
    }

    #[test]
    fn a_map_with_sizes_is_a_list_even_when_its_serial_numbers_start_again() {
        for seed in 0..40 {
            let extras =
                Extras { has_values: true, is_weighed: seed % 2 == 0, shown_in: Slot::NONE };
            let (mut map, mut random) = (PageSet::new(extras, 50, seed).unwrap(), Random(seed));
            (map.ring.oldest, map.ring.next) = (LAST_OLDEST - 300, LAST_OLDEST - 300);
            map.set_most_bytes(300);
            let (mut list, mut capacity) = (Vec::<[i64; 3]>::new(), 0);
            for value in 0..3000 {
                let (number, size) = (random.below(150) as i64, random.below(8) as i64);
                let known = list.iter().position(|it| it[0] == number);
                match random.below(100) {
                    0 => {
                        capacity = random.below(100) as usize;
                        map.set_capacity(capacity).unwrap();
                    }
                    1..20 => {
                        assert_eq!(map.contains(number, true), known.is_some());
                        list.retain(|it| it[0] != number);
                    }
                    20..25 => {
                        assert_eq!(map.oldest(true), (!list.is_empty()).then(|| list.remove(0)[0]));
                    }
                    25..50 if known.is_none() => {
                        map.add(number, Some(value), size);
                        list.push([number, value, size]);
                    }
                    _ => {
                        map.add(number, None, size);
                        let value = known.map_or(0, |place| list.remove(place)[1]);
                        list.push([number, value, size]);
                    }
                }
                let bytes = |list: &[[i64; 3]]| list.iter().map(|it| it[2]).sum::<i64>();
                while list.len() > capacity || extras.is_weighed && bytes(&list) > 300 {
                    list.remove(0);
                }
                let pairs = map.iter().map(|number| (number, map.value(number)));
                assert!(pairs.eq(list.iter().map(|it| (it[0], it[1]))), "seed {seed}");
            }
            assert!(map.ring.next < LAST_OLDEST / 2);
        }
    }
}
