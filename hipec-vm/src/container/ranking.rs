//! The frames of one queue whose priorities are nearest to one extreme, in a heap.
//!
//! Nothing is taken out when a frame leaves the queue or gets another priority. Its candidate is
//! then stale, and is dropped when it comes to the top.

use alloc::vec::Vec;

use super::order::Extreme;
use super::priorities::Priority;
use super::table::{Entry, OutOfMemory};

/// A priority as one number, which is lower the nearer it is to the extreme.
pub(super) type Rank = u128;

/// How many candidates are too few to be worth narrowing down.
const FEW: usize = 32;

#[derive(Clone, Copy, Debug)]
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

#[derive(Debug)]
pub(super) struct Ranking {
    extreme: Extreme,
    /// It has a candidate for each of the queue's frames whose rank is below `limit`.
    heap: Vec<Candidate>,
    limit: Rank,
    /// At this length it is given up, since it is then mostly stale or covers too much.
    longest: usize,
}

/// How many candidates may be added to a ranking of a queue of this length.
fn slack(length: usize) -> usize {
    length / 4 + 2 * FEW
}

impl Ranking {
    pub(super) fn new(extreme: Extreme) -> Self {
        Self { extreme, heap: Vec::new(), limit: 0, longest: 0 }
    }

    pub(super) fn reserve(&mut self, entries: usize) -> Result<(), OutOfMemory> {
        Ok(self.heap.try_reserve(entries + slack(entries) - self.heap.len())?)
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
        if self.heap.len() >= self.longest {
            self.heap.clear();
            return self.limit = 0;
        }
        self.heap.push(candidate);
        let last = self.heap.len() - 1;
        sift_up(&mut self.heap, 0, last, candidate);
    }

    /// The best frame that is `wanted`. `is_current` says whether a frame is on the queue, and has
    /// the priority with this stamp.
    #[inline(always)]
    pub(super) fn first(
        &mut self,
        is_current: impl Fn(Entry, u64) -> bool,
        is_wanted: impl Fn(Entry) -> bool,
    ) -> Option<Entry> {
        // The candidates that are current but unwanted wait beyond this.
        let mut length = self.heap.len();
        let found = loop {
            let Some(&top) = self.heap[..length].first() else { break None };
            let is_current = is_current(top.frame, top.low ^ flips(self.extreme).1);
            if is_current && is_wanted(top.frame) {
                break Some(top.frame);
            }
            length -= 1;
            let last = core::mem::replace(&mut self.heap[length], top);
            sift_down(&mut self.heap[..length], 0, last);
            if !is_current {
                self.heap.swap_remove(length);
            }
        };
        for place in length..self.heap.len() {
            let waiting = self.heap[place];
            sift_up(&mut self.heap, 0, place, waiting);
        }
        found
    }

    /// The frames of which one is likely to be first after the one that is now.
    #[inline(always)]
    pub(super) fn runners_up(&self) -> impl Iterator<Item = Entry> {
        self.heap.get(1..3).into_iter().flatten().map(|it| it.frame)
    }

    /// Starts again with the candidates below `limit` of a queue of this `length`, and says how
    /// many they are. [`Self::order`] has to follow.
    #[inline(always)]
    pub(super) fn refill(
        &mut self,
        limit: Rank,
        candidates: &mut impl Iterator<Item = Candidate>,
        length: usize,
    ) -> usize {
        self.heap.clear();
        self.heap.extend(candidates);
        (self.limit, self.longest) = (limit, self.heap.len() + slack(length));
        self.heap.len()
    }

    /// Keeps the best one in `share` of the candidates.
    pub(super) fn narrow(&mut self, share: usize) {
        let kept = self.heap.len() / share + FEW;
        if kept < self.heap.len() {
            self.limit = self.heap.select_nth_unstable_by_key(kept, Candidate::rank).1.rank();
            self.longest -= self.heap.len() - kept;
            self.heap.truncate(kept);
        }
    }

    pub(super) fn order(&mut self) {
        for place in (0..self.heap.len() / 2).rev() {
            let candidate = self.heap[place];
            sift_down(&mut self.heap, place, candidate);
        }
    }
}

/// Puts `candidate` at `place` or above it, but not above `top`.
#[inline(always)]
fn sift_up(heap: &mut [Candidate], top: usize, mut place: usize, candidate: Candidate) {
    while place > top && candidate.rank() < heap[(place - 1) / 2].rank() {
        heap[place] = heap[(place - 1) / 2];
        place = (place - 1) / 2;
    }
    heap[place] = candidate;
}

/// Puts `candidate` at `top` or below it. It most likely belongs at the bottom, so the vacancy
/// goes all the way there first, which takes no branch that is hard to predict.
#[inline(never)]
fn sift_down(heap: &mut [Candidate], top: usize, candidate: Candidate) {
    if heap.is_empty() {
        return;
    }
    let mut place = top;
    while let Some([left, right]) = heap.get(2 * place + 1..2 * place + 3) {
        let child = 2 * place + 1 + usize::from(right.rank() < left.rank());
        (heap[place], place) = (heap[child], child);
    }
    if let Some(&only) = heap.get(2 * place + 1) {
        (heap[place], place) = (only, 2 * place + 1);
    }
    sift_up(heap, top, place, candidate);
}
