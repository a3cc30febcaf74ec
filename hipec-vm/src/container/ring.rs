//! A set's members in order of insertion, in a circular buffer.
//!
//! Both ends move through memory in order, which a linked list's would not. Removing a member from
//! the middle leaves a gap. When the buffer fills, the gaps are closed if they are a third of it,
//! which takes constant time for each insertion on average. Otherwise it doubles.

use alloc::vec::Vec;

use super::set_index::Serial;
use super::table::{OutOfMemory, Table, filled, prefetch};

/// From here serial numbers start again, so that none overflows.
pub(super) const LAST_OLDEST: Serial = 1 << 30;

#[derive(Debug)]
pub(super) struct Ring {
    /// For each place: the member, and then what the set keeps beside it.
    pub(super) words: Table<i64>,
    /// A bit for each place, which is clear at a gap.
    present: Vec<u64>,
    /// The words in a place.
    pub(super) stride: usize,
    /// One less than the number of places, which is a power of two. A serial number's low bits are its place.
    pub(super) mask: usize,
    /// No member's serial number is below the first, and the second is the next member's.
    pub(super) oldest: Serial,
    pub(super) next: Serial,
    pub(super) len: usize,
}

impl Ring {
    pub(super) fn new(stride: usize) -> Result<Self, OutOfMemory> {
        let (words, present) = (filled(0, 2 * stride)?.into(), filled(0, 1)?);
        Ok(Self { words, present, stride, mask: 1, oldest: 1, next: 1, len: 0 })
    }

    /// The most places that this many members can come to need.
    fn places_for(members: usize) -> usize {
        (members + members / 2 + 2).next_power_of_two()
    }

    /// Makes sure that it will not allocate while it has at most this many members.
    pub(super) fn reserve(&mut self, members: usize) -> Result<(), OutOfMemory> {
        let places = Self::places_for(members);
        let more = (places * self.stride).saturating_sub(self.words.len());
        self.words.edit(|it| it.try_reserve_exact(more))?;
        Ok(self
            .present
            .try_reserve_exact(places.div_ceil(64).saturating_sub(self.present.len()))?)
    }

    /// Doubles the places if too few of them are gaps, and says whether it did.
    pub(super) fn widen(&mut self) -> bool {
        let is_crowded = Self::places_for(self.len) > self.mask + 1 && self.oldest < LAST_OLDEST;
        is_crowded.then(|| self.set_places(2 * (self.mask + 1))).is_some()
    }

    /// Gives back the memory that this many members do not need. It has no more, and no gaps.
    pub(super) fn shrink(&mut self, members: usize) {
        let places = Self::places_for(members);
        self.set_places(places.min(self.mask + 1));
        self.words.edit(|it| it.shrink_to(places * self.stride));
        self.present.shrink_to(places.div_ceil(64));
    }

    /// Moves each member to where its serial number belongs among this many places. No two meet.
    fn set_places(&mut self, places: usize) {
        let most = places.max(self.mask + 1);
        self.words.edit(|it| it.resize(most * self.stride, 0));
        self.present.resize(most.div_ceil(64), 0);
        for serial in self.oldest..self.next {
            let (from, to) = (self.place(serial), serial as usize & (places - 1));
            let bit = u64::from(self.is_present(serial)) << (to % 64);
            self.present[to / 64] = self.present[to / 64] & !(1 << (to % 64)) | bit;
            for word in 0..self.stride {
                self.words[to * self.stride + word] = self.words[from * self.stride + word];
            }
        }
        self.mask = places - 1;
        self.words.edit(|it| it.truncate(places * self.stride));
        self.present.truncate(places.div_ceil(64));
        self.present[0] &= u64::MAX >> (64 - places.min(64));
    }

    #[inline(always)]
    fn place(&self, serial: Serial) -> usize {
        serial as u32 as usize & self.mask
    }

    /// One of the words of a member's place. They outlast the member until the place is used again.
    #[inline(always)]
    pub(super) fn word(&self, serial: Serial, word: usize) -> i64 {
        self.words[self.place(serial) * self.stride + word]
    }

    #[inline(always)]
    pub(super) fn set_word(&mut self, serial: Serial, word: usize, value: i64) {
        let first = self.place(serial) * self.stride;
        self.words[first + word] = value;
    }

    /// A test of whether some member is `number`.
    #[inline(always)]
    pub(super) fn is(&self, number: i64) -> impl Fn(Serial) -> bool + Copy {
        move |serial| self.word(serial, 0) == number
    }

    fn is_present(&self, serial: Serial) -> bool {
        self.present[self.place(serial) / 64] >> (self.place(serial) % 64) & 1 != 0
    }

    /// The members' serial numbers, oldest first.
    pub(super) fn serials(&self) -> impl Iterator<Item = Serial> {
        (self.oldest..self.next).filter(|&serial| self.is_present(serial))
    }

    #[inline(always)]
    pub(super) fn remove(&mut self, serial: Serial) {
        let place = self.place(serial);
        self.present[place / 64] &= !(1 << (place % 64));
        self.len -= 1;
    }

    /// The oldest member's serial number. There has to be one.
    #[inline(always)]
    pub(super) fn first(&mut self) -> Serial {
        loop {
            let place = self.place(self.oldest);
            let bits = self.present[place / 64] >> (place % 64);
            if bits != 0 {
                self.oldest += bits.trailing_zeros() as Serial;
                return self.oldest;
            }
            core::hint::cold_path();
            self.oldest = (self.oldest | self.mask.min(63) as Serial) + 1;
        }
    }

    /// The same, and removes it.
    #[inline(always)]
    pub(super) fn pop(&mut self) -> Serial {
        let first = self.first();
        (self.oldest, self.len) = (first + 1, self.len - 1);
        first
    }

    /// Whether [`Self::push`] has to wait for the gaps to be closed.
    #[inline(always)]
    pub(super) fn is_used_up(&self) -> bool {
        (self.next - self.oldest) as u32 as usize > self.mask || self.oldest >= LAST_OLDEST
    }

    /// Adds a member, and gives its serial number.
    #[inline(always)]
    pub(super) fn push(&mut self, number: i64) -> Serial {
        let (serial, place) = (self.next, self.place(self.next));
        (self.next, self.len) = (serial + 1, self.len + 1);
        prefetch(&self.words, place * self.stride + 32);
        self.words[place * self.stride] = number;
        self.present[place / 64] |= 1 << (place % 64);
        serial
    }

    /// Moves the members together, and empties it with them still in the next places. It says how
    /// many they are, and whether serial numbers have started again. If not, each is above all so far.
    pub(super) fn close_gaps(&mut self) -> (usize, bool) {
        let mut kept = self.oldest;
        for serial in self.oldest..self.next {
            (0..self.stride).for_each(|word| self.set_word(kept, word, self.word(serial, word)));
            kept += Serial::from(self.is_present(serial));
        }
        let first = self.oldest + self.mask as Serial + 1;
        let starts_again = first >= LAST_OLDEST;
        self.oldest = if starts_again { self.place(first - 1) as Serial + 1 } else { first };
        self.next = self.oldest;
        (core::mem::take(&mut self.len), starts_again)
    }
}
