//! A set of small integers that counts its members above any number.

use std::collections::TryReserveError;

const FAN_OUT: usize = 16;

/// `BELOW[child]` has a 1 for each child before `child`.
const BELOW: [[u32; FAN_OUT]; FAN_OUT] = {
    let mut table = [[0; FAN_OUT]; FAN_OUT];
    let mut cell = 0;
    while cell < FAN_OUT * FAN_OUT {
        table[cell / FAN_OUT][cell % FAN_OUT] = (cell % FAN_OUT < cell / FAN_OUT) as u32;
        cell += 1;
    }
    table
};

/// A bit for each number, under a tree of counts.
///
/// For each of its children, a node holds the members in the children after that one. A count then
/// takes one load on each level, and an insertion one vector addition. Neither has a branch that
/// depends on the data, as a Fenwick tree would.
#[derive(Debug, Default)]
pub(super) struct Tally {
    words: Vec<u64>,
    /// From the nodes over `words` up to the root.
    levels: Vec<Vec<[u32; FAN_OUT]>>,
}

impl Tally {
    /// An empty set for the numbers below `capacity`.
    pub(super) fn new(capacity: usize) -> Result<Self, TryReserveError> {
        let mut length = capacity.div_ceil(64);
        let mut tally = Self { words: crate::zeroed(length)?, levels: Vec::new() };
        while length > 1 {
            length = length.div_ceil(FAN_OUT);
            tally.levels.push(crate::zeroed(length)?);
        }
        Ok(tally)
    }

    /// Adds a number that is not yet a member.
    #[inline]
    pub(super) fn insert(&mut self, number: u32) {
        let mut index = number as usize / 64;
        self.words[index] |= 1 << (number % 64);
        for level in &mut self.levels {
            let counts = level[index / FAN_OUT].iter_mut();
            counts.zip(&BELOW[index % FAN_OUT]).for_each(|(count, more)| *count += more);
            index /= FAN_OUT;
        }
    }

    /// How many members are at least `number`.
    #[inline]
    pub(super) fn count_from(&self, number: u32) -> u32 {
        let mut index = number as usize / 64;
        let mut count = (self.words[index] >> (number % 64)).count_ones();
        for level in &self.levels {
            count += level[index / FAN_OUT][index % FAN_OUT];
            index /= FAN_OUT;
        }
        count
    }
}
