//! Counts by bin of time, for a run whose length is not known in advance.

use serde::{Serialize, Serializer, ser::SerializeSeq};

/// Equal bins of time, which double in width whenever there would be too many.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct TimeScale {
    shift: u32,
}

impl TimeScale {
    pub(super) const MAX_BINS: usize = 512;

    #[inline]
    pub(super) fn bin(self, time: u64) -> usize {
        (time >> self.shift) as usize
    }

    /// How many bins hold a run of this length.
    pub(super) fn bins(self, length: u64) -> usize {
        length.div_ceil(self.width()) as usize
    }

    pub(super) fn width(self) -> u64 {
        1 << self.shift
    }

    /// Every [`Series`] on this scale must be halved at the same time.
    pub(super) fn double_width(&mut self) {
        self.shift += 1;
    }
}

/// A count for each bin. Only the stretch from the first to the last that is not 0 takes memory.
///
/// It is written as a list in which `-n` stands for `n` zeros.
#[derive(Clone, Debug, Default)]
pub(super) struct Series {
    start: usize,
    counts: Vec<u64>,
}

impl Series {
    #[inline]
    pub(super) fn add(&mut self, bin: usize, count: u64) {
        match self.counts.get_mut(bin.wrapping_sub(self.start)) {
            Some(total) => *total += count,
            None => self.extend_to(bin, count),
        }
    }

    fn extend_to(&mut self, bin: usize, count: u64) {
        if self.counts.is_empty() {
            self.start = bin;
        }
        if bin < self.start {
            self.counts.splice(..0, std::iter::repeat_n(0, self.start - bin));
            self.start = bin;
        } else {
            self.counts.resize(bin - self.start + 1, 0);
        }
        self.counts[bin - self.start] = count;
    }

    /// Each bin whose count is not 0.
    pub(super) fn iter(&self) -> impl Iterator<Item = (usize, u64)> + '_ {
        (self.start..).zip(self.counts.iter().copied()).filter(|&(_, count)| count > 0)
    }

    pub(super) fn total(&self) -> u64 {
        self.counts.iter().sum()
    }

    /// Merges each pair of bins into one.
    pub(super) fn halve(&mut self) {
        let (start, length) = (self.start, self.counts.len());
        for index in 0..length {
            let count = std::mem::take(&mut self.counts[index]);
            self.counts[(start + index) / 2 - start / 2] += count;
        }
        self.counts.truncate((start + length).div_ceil(2) - start / 2);
        self.start /= 2;
    }
}

impl Serialize for Series {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        Sparse(&self.iter().collect::<Vec<_>>()).serialize(serializer)
    }
}

/// Bins in rising order, each with its count. It is written like a [`Series`].
pub(super) struct Sparse<'a>(pub(super) &'a [(usize, u64)]);

impl Serialize for Sparse<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut list = serializer.serialize_seq(None)?;
        let mut next = 0;
        for &(bin, count) in self.0 {
            if bin > next {
                list.serialize_element(&-((bin - next) as i64))?;
            }
            list.serialize_element(&count)?;
            next = bin + 1;
        }
        list.end()
    }
}

/// The item at `index`, which is made if the list is too short.
#[inline]
pub(super) fn entry<T: Default>(list: &mut Vec<T>, index: usize) -> &mut T {
    if list.len() <= index {
        list.resize_with(index + 1, T::default);
    }
    &mut list[index]
}
