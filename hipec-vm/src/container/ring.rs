//! A set's members in order of insertion, in a circular buffer.
//!
//! Both ends move through memory in order, which a linked list's would not. Removing a member from
//! the middle leaves a gap, and the gaps are closed when the buffer fills.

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
    /// An empty ring for `room` members. It has places for half as many again, so that closing the
    /// gaps takes constant time for each insertion on average.
    pub(super) fn new(room: usize, stride: usize, next: Serial) -> Result<Self, OutOfMemory> {
        let places = (room + room / 2 + 1).next_power_of_two().max(2);
        let words = bytemuck::try_zeroed_vec(places * stride).map_err(|()| OutOfMemory)?.into();
        let present = filled(0, places.div_ceil(64))?;
        Ok(Self { words, present, stride, mask: places - 1, oldest: next, next, len: 0 })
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
