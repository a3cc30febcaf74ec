//! A bounded set of page numbers in order of insertion: a ghost list. A map is one with values.
//!
//! The members are kept in a circular buffer, so both ends move through memory in order, which a
//! linked list's would not. Removing a member from the middle leaves a gap, and the gaps are
//! closed when the buffer fills. It has room for half as many again as the capacity, so closing
//! them takes constant time for each insertion on average.

use alloc::vec::Vec;

use super::set_index::{Serial, SetIndex};
use super::table::{OutOfMemory, Table, filled, prefetch};
use crate::Slot;

/// From here serial numbers start again, so that none overflows.
const LAST_OLDEST: Serial = 1 << 30;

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
    /// For each place: the member, then any value, then any size.
    pub(super) ring: Table<i64>,
    /// A bit for each place, which is clear at a gap.
    present: Vec<u64>,
    /// The words in a place.
    pub(super) stride: usize,
    /// One less than the number of places, which is a power of two. A serial number's low bits are its place.
    pub(super) mask: usize,
    /// No member's serial number is below the first, and the second is the next member's.
    oldest: Serial,
    next: Serial,
    len: usize,
    capacity: usize,
    /// How many members there is memory for.
    room: usize,
    /// The lesser of `capacity` and `room`.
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
            ring: filled(0, stride)?.into(),
            present: filled(0, 1)?,
            stride,
            mask: 0,
            oldest: 1,
            next: 1,
            len: 0,
            capacity: 0,
            room: 0,
            limit: 0,
            extras,
            bytes: 0,
            most_bytes: 0,
        })
    }

    #[inline(always)]
    pub(crate) fn len(&self) -> usize {
        self.len
    }

    /// Forgets the oldest members that no longer fit. It keeps no more than about twice the room
    /// that it needs.
    ///
    /// It makes room so that insertion never allocates, unless members count as their sizes. The
    /// capacity is then far more than is likely to be used.
    #[inline]
    pub(super) fn set_capacity(&mut self, capacity: usize) -> Result<(), OutOfMemory> {
        while self.len > capacity {
            self.oldest(true);
        }
        if capacity > self.room && !self.extras.is_weighed {
            self.set_room(capacity.max(Self::MOST.min(self.room + self.room / 2)))?;
        } else if capacity + 16 < self.room / 2 {
            self.set_room(capacity)?;
        }
        (self.capacity, self.limit) = (capacity, capacity.min(self.room));
        Ok(())
    }

    #[cold]
    fn set_room(&mut self, room: usize) -> Result<(), OutOfMemory> {
        let places = (room + room / 2 + 1).next_power_of_two();
        let mut ring = bytemuck::try_zeroed_vec(places * self.stride).map_err(|()| OutOfMemory)?;
        let present = filled(0, places.div_ceil(64))?;
        self.index.rebuild(room)?;
        for (place, serial) in (self.next as usize..).zip(self.serials()) {
            ring[place % places * self.stride..][..self.stride].copy_from_slice(self.words(serial));
        }
        (self.ring, self.present, self.mask) = (ring.into(), present, places - 1);
        (self.room, self.limit) = (room, room.min(self.capacity));
        self.renumber(self.next);
        Ok(())
    }

    #[inline(always)]
    fn place(&self, serial: Serial) -> usize {
        serial as usize & self.mask
    }

    #[inline(always)]
    fn words(&self, serial: Serial) -> &[i64] {
        &(*self.ring)[self.place(serial) * self.stride..][..self.stride]
    }

    #[inline(always)]
    fn number(&self, serial: Serial) -> i64 {
        self.ring[self.place(serial) * self.stride]
    }

    /// The members' serial numbers, oldest first.
    fn serials(&self) -> impl Iterator<Item = Serial> {
        (self.oldest..self.next).filter(|&serial| self.is_present(serial))
    }

    #[inline(always)]
    fn is_present(&self, serial: Serial) -> bool {
        self.present[self.place(serial) / 64] >> (self.place(serial) % 64) & 1 != 0
    }

    #[inline(always)]
    fn find(&self, number: i64) -> Option<Serial> {
        self.index.get(number, self.oldest, |serial| self.number(serial) == number)
    }

    /// Takes a member out, and leaves `new` for it in the index. What it had is still at its place.
    #[inline(always)]
    fn take(&mut self, number: i64, new: Serial) -> Option<Serial> {
        let is_it = |serial| self.ring[(serial as usize & self.mask) * self.stride] == number;
        let serial = self.index.replace(number, (self.oldest, new), is_it)?;
        let place = self.place(serial);
        self.present[place / 64] &= !(1 << (place % 64));
        self.count_out(serial);
        Some(serial)
    }

    #[inline(always)]
    fn count_out(&mut self, serial: Serial) {
        self.len -= 1;
        if self.extras.is_weighed {
            self.bytes -= self.ring[(self.place(serial) + 1) * self.stride - 1];
        }
    }

    #[inline(always)]
    pub(crate) fn contains(&mut self, number: i64, remove: bool) -> bool {
        if remove { self.take(number, 0) } else { self.find(number) }.is_some()
    }

    #[inline(always)]
    pub(crate) fn oldest(&mut self, remove: bool) -> Option<i64> {
        if self.len == 0 {
            return None;
        }
        let mut serial = self.oldest;
        loop {
            let place = self.place(serial);
            let bits = self.present[place / 64] >> (place % 64);
            if bits != 0 {
                serial += bits.trailing_zeros() as Serial;
                break;
            }
            serial = (serial | self.mask.min(63) as Serial) + 1;
        }
        self.oldest = serial + Serial::from(remove);
        if remove {
            self.count_out(serial);
        }
        Some(self.number(serial))
    }

    /// Makes sure that the ring has a place for the next member.
    #[inline(always)]
    fn make_place(&mut self) {
        if (self.next - self.oldest) as usize > self.mask || self.oldest >= LAST_OLDEST {
            self.close_gaps();
        }
    }

    /// Enters a number that is not a member in the index, if there can be room for it.
    #[inline(always)]
    fn admit(&mut self, number: i64) -> Option<()> {
        if self.len == self.limit && !(self.room < self.capacity && self.grow()) {
            self.oldest(true)?;
        }
        self.index.add(number, self.oldest, self.next);
        Some(())
    }

    /// Puts a number that the index has as the newest in the next place, and gives its first word.
    #[inline(always)]
    fn push(&mut self, number: i64) -> usize {
        let place = self.place(self.next);
        prefetch(&self.ring, place * self.stride + 32);
        self.ring[place * self.stride] = number;
        self.present[place / 64] |= 1 << (place % 64);
        self.next += 1;
        self.len += 1;
        place * self.stride
    }

    #[cold]
    fn grow(&mut self) -> bool {
        self.set_room(self.capacity.min(2 * self.room + 16)).is_ok()
    }

    /// For a set with neither values nor sizes.
    #[inline(always)]
    pub(crate) fn insert(&mut self, number: i64) {
        self.make_place();
        if self.take(number, self.next).is_some() || self.admit(number).is_some() {
            self.push(number);
        }
    }

    /// For any set. A member that is there already keeps its value.
    #[inline(always)]
    pub(super) fn insert_sized(&mut self, number: i64, size: i64) {
        self.make_place();
        let value = match self.take(number, self.next) {
            Some(serial) if self.extras.has_values => self.words(serial)[1],
            None if self.admit(number).is_none() => return,
            _ => 0,
        };
        self.push_with(number, value, size);
    }

    /// Adds a number that is not a member.
    #[inline(always)]
    pub(super) fn add(&mut self, number: i64, value: i64, size: i64) {
        self.make_place();
        if self.admit(number).is_some() {
            self.push_with(number, value, size);
        }
    }

    #[inline(always)]
    fn push_with(&mut self, number: i64, value: i64, size: i64) {
        let word = self.push(number);
        if self.extras.has_values {
            self.ring[word + 1] = value;
        }
        if self.extras.is_weighed {
            self.ring[word + self.stride - 1] = size;
            self.bytes += size;
            self.shed_bytes();
        }
    }

    /// Limits the sum of the sizes, in a set whose members count as theirs.
    pub(super) fn set_most_bytes(&mut self, bytes: i64) {
        self.most_bytes = bytes;
        self.shed_bytes();
    }

    #[inline(always)]
    fn shed_bytes(&mut self) {
        while self.bytes > self.most_bytes {
            self.oldest(true);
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
    #[inline]
    pub(crate) fn value(&self, number: i64) -> i64 {
        let found = self.find(number).filter(|_| self.extras.has_values);
        found.map_or(0, |serial| self.ring[self.place(serial) * self.stride + 1])
    }

    /// Changes a map's value for `number`, and says whether it is a member.
    #[inline]
    pub(super) fn set_value(&mut self, number: i64, value: i64) -> bool {
        let word = self.find(number).map(|serial| self.place(serial) * self.stride + 1);
        word.map(|word| self.ring[word] = value).is_some()
    }

    #[cold]
    fn close_gaps(&mut self) {
        let mut kept = self.oldest;
        for serial in self.oldest..self.next {
            let (from, to) = (self.place(serial) * self.stride, self.place(kept) * self.stride);
            (0..self.stride).for_each(|word| self.ring[to + word] = self.ring[from + word]);
            kept += Serial::from(self.is_present(serial));
        }
        self.renumber(self.oldest + self.mask as Serial + 1);
    }

    /// Enters every member anew, with serial numbers from `first`. They are at those places already.
    fn renumber(&mut self, mut first: Serial) {
        if first >= LAST_OLDEST {
            self.index.clear();
            first = (self.place(first - 1) + 1) as Serial;
        }
        (self.oldest, self.next) = (first, first);
        for serial in first..first + core::mem::take(&mut self.len) as Serial {
            self.index.prefetch(self.number(serial + 24));
            self.index.add(self.number(serial), first, serial);
            self.push(self.number(serial));
        }
    }

    /// Loads the index for a lookup of `number`.
    #[inline(always)]
    pub(super) fn prefetch(&self, number: i64) {
        self.index.prefetch(number);
    }

    /// The members, oldest first.
    pub(crate) fn iter(&self) -> impl Iterator<Item = i64> {
        self.serials().map(|serial| self.number(serial))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::Random;

    #[test]
    fn a_map_with_sizes_is_a_list_even_when_its_serial_numbers_start_again() {
        for seed in 0..40 {
            let extras =
                Extras { has_values: true, is_weighed: seed % 2 == 0, shown_in: Slot::NONE };
            let (mut map, mut random) = (PageSet::new(extras, 50, seed).unwrap(), Random(seed));
            (map.oldest, map.next) = (LAST_OLDEST - 300, LAST_OLDEST - 300);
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
                        map.add(number, value, size);
                        list.push([number, value, size]);
                    }
                    _ => {
                        map.insert_sized(number, size);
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
            assert!(map.next < LAST_OLDEST / 2);
        }
    }
}
