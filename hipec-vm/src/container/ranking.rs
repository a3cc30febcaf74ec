//! The frames of one queue whose priorities are nearest to one extreme, in order.
//!
//! Nothing is taken out when a frame leaves the queue or gets another priority. Its candidate is
//! then stale, and is dropped when it comes first.

use alloc::collections::{BinaryHeap, VecDeque};
use alloc::vec::Vec;
use core::cmp::Ordering;

use super::order::Extreme;
use super::priorities::Priority;
use super::table::{Entry, OutOfMemory};

/// A priority as one number, which is lower the nearer it is to the extreme.
pub(super) type Rank = u128;

/// How many candidates are too few to be worth narrowing down.
const FEW: usize = 32;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Candidate {
    /// The halves of its rank. Whole, that would be aligned to 16 bytes.
    low: u64,
    high: u64,
    frame: Entry,
}

/// What turns a priority's value and stamp into the halves of its rank, and back.
#[inline(always)]
fn flips(extreme: Extreme) -> (u64, u64) {
    let all = if extreme == Extreme::Highest { u64::MAX } else { 0 };
    (all ^ 1 << 63, all)
}

impl Candidate {
    #[inline(always)]
    pub(super) fn new(frame: Entry, priority: Priority, extreme: Extreme) -> Self {
        let (value, stamp) = flips(extreme);
        Self { low: priority.stamp ^ stamp, high: priority.value as u64 ^ value, frame }
    }

    #[inline(always)]
    pub(super) fn rank(&self) -> Rank {
        Rank::from(self.high) << 64 | Rank::from(self.low)
    }
}

/// The better candidate is the greater.
impl Ord for Candidate {
    #[inline(always)]
    fn cmp(&self, other: &Self) -> Ordering {
        other.rank().cmp(&self.rank())
    }
}

impl PartialOrd for Candidate {
    #[inline(always)]
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }

    #[inline(always)]
    fn lt(&self, other: &Self) -> bool {
        other.rank() < self.rank()
    }

    #[inline(always)]
    fn le(&self, other: &Self) -> bool {
        other.rank() <= self.rank()
    }
}

/// It has a candidate for each of the queue's frames whose rank is below `limit`.
#[derive(Debug)]
pub(super) struct Ranking {
    extreme: Extreme,
    limit: Rank,
    /// Those that it started with, the best last.
    sorted: Vec<Candidate>,
    /// Later ones that came in order, as they do when they have equal values. The best is first.
    rising: VecDeque<Candidate>,
    /// The other later ones.
    heap: BinaryHeap<Candidate>,
    /// At this many later ones it is given up, since it is mostly stale or covers too much.
    room: usize,
}

/// How many candidates may be added to a ranking of a queue of this length.
fn slack(length: usize) -> usize {
    length / 4 + 2 * FEW
}

/// The most that a ranking has in all, in a container with this many entries.
pub(super) fn most_candidates(entries: usize) -> usize {
    entries + slack(entries)
}

impl Ranking {
    pub(super) fn new(extreme: Extreme) -> Self {
        let (sorted, rising, heap) = Default::default();
        Self { extreme, limit: 0, sorted, rising, heap, room: 0 }
    }

    pub(super) fn reserve(&mut self, entries: usize) -> Result<(), OutOfMemory> {
        self.sorted.try_reserve(most_candidates(entries) - self.sorted.len())?;
        self.rising.try_reserve(slack(entries) - self.rising.len())?;
        Ok(self.heap.try_reserve(slack(entries) - self.heap.len())?)
    }

    pub(super) fn extreme(&self) -> Extreme {
        self.extreme
    }

    /// Whether every frame of the queue is within the limit.
    #[inline(always)]
    pub(super) fn is_complete(&self) -> bool {
        self.limit == Rank::MAX
    }

    /// The value of a priority at the limit.
    pub(super) fn last_value(&self) -> i64 {
        ((self.limit >> 64) as u64 ^ flips(self.extreme).0) as i64
    }

    #[inline(never)]
    pub(super) fn offer(&mut self, frame: Entry, priority: Priority) {
        let candidate = Candidate::new(frame, priority, self.extreme);
        if candidate.rank() >= self.limit {
            return;
        }
        if self.len() >= self.room {
            return self.clear();
        }
        // Then a few outliers cannot keep a long series out of the list.
        while let Some(worse) = self.rising.pop_back_if(|last| *last < candidate) {
            self.heap.push(worse);
        }
        self.rising.push_back(candidate);
    }

    /// How many candidates have come since it started, and are still there.
    fn len(&self) -> usize {
        self.rising.len() + self.heap.len()
    }

    fn clear(&mut self) {
        self.limit = 0;
        self.sorted.clear();
        self.rising.clear();
        self.heap.clear();
    }

    /// The best frame that is `wanted`. `is_current` says whether a frame is on the queue, and has
    /// the priority with this stamp. `passed` is empty before and after.
    #[inline(always)]
    pub(super) fn first(
        &mut self,
        is_current: impl Fn(Entry, u64) -> bool,
        is_wanted: impl Fn(Entry) -> bool,
        passed: &mut Vec<Candidate>,
    ) -> Option<Entry> {
        let found = loop {
            let firsts = [self.sorted.last(), self.rising.front(), self.heap.peek()];
            let [sorted, rising, heaped] = firsts.map(|it| it.map_or(Rank::MAX, Candidate::rank));
            let list =
                if sorted <= rising.min(heaped) { 0 } else { 1 + usize::from(heaped < rising) };
            let Some(&best) = firsts[list] else { break None };
            if is_current(best.frame, best.low ^ flips(self.extreme).1) {
                if is_wanted(best.frame) {
                    break Some(best.frame);
                }
                passed.push(best);
                self.room -= usize::from(list != 0);
            }
            match list {
                0 => _ = self.sorted.pop(),
                1 => _ = self.rising.pop_front(),
                _ => _ = self.heap.pop(),
            }
        };
        // They belong before all that are left.
        while let Some(candidate) = passed.pop() {
            self.sorted.push(candidate);
        }
        found
    }

    /// The frames that may be first after about this many others, or none.
    #[inline(always)]
    pub(super) fn later(&self, others: usize) -> [Entry; 2] {
        let sorted = self.sorted.get(self.sorted.len().wrapping_sub(others + 1));
        [sorted, self.rising.get(others)].map(|it| it.map_or(Entry::NONE, |it| it.frame))
    }

    /// Starts again with the candidates below `limit` of a queue of this `length`, and says how
    /// many they are. [`Self::sort`] has to follow.
    #[inline(always)]
    pub(super) fn refill(
        &mut self,
        limit: Rank,
        candidates: impl Iterator<Item = Candidate>,
        length: usize,
    ) -> usize {
        self.clear();
        self.sorted.extend(candidates);
        (self.limit, self.room) = (limit, slack(length));
        self.sorted.len()
    }

    /// Keeps the best one in `share` of the candidates.
    pub(super) fn narrow(&mut self, share: usize) {
        if let Some(dropped @ 1..) = self.sorted.len().checked_sub(self.sorted.len() / share + FEW)
        {
            self.limit = self.sorted.select_nth_unstable(dropped - 1).1.rank();
            self.sorted.drain(..dropped);
        }
    }

    pub(super) fn sort(&mut self) {
        self.sorted.sort_unstable();
    }
}
