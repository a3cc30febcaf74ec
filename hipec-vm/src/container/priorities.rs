//! Each frame's `priority`, and the lowest or highest frame of a queue by it.
//!
//! Most priorities never matter, because they change again before they are near the extreme. So
//! only the frames within some limit are kept in order, and for any other a change is a store and a
//! comparison. When those run out, a pass over the queue sets a new limit. That takes in a fixed
//! share of the queue, so it costs constant time for each change or search on average.

use alloc::vec::Vec;

use super::order::{Extreme, Wanted};
use super::ranking::{Candidate, Rank, Ranking, most_candidates};
use super::table::{Entry, OutOfMemory, Table, prefetch};
use super::{Container, Frame};
use crate::Slot;

/// One in this many of a queue's frames is within a new limit.
const SHARE: usize = 6;
/// How many frames a limit is estimated from.
const SAMPLE: usize = 96;

/// A frame's `priority`, and when it was set.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[repr(C)]
pub(super) struct Priority {
    pub(super) value: i64,
    pub(super) stamp: u64,
}

#[derive(Debug)]
pub(super) struct Priorities {
    pub(super) current: Table<Priority>,
    /// No value that is above the first and below the second is within any ranking's limit.
    pub(super) quiet: [i64; 2],
    rankings: Vec<Ranking>,
    /// For each queue slot, and one more, where its rankings start.
    starts: Vec<usize>,
    /// Room for the candidates that a search passes over.
    passed: Vec<Candidate>,
}

impl Priorities {
    /// `queues` says what is wanted of each queue slot.
    pub(super) fn new(queues: &[Wanted]) -> Self {
        let (mut rankings, mut starts) = (Vec::new(), alloc::vec![0]);
        for wanted in queues {
            let extremes = Extreme::BOTH.into_iter().filter(|&extreme| wanted[extreme as usize]);
            rankings.extend(extremes.map(Ranking::new));
            starts.push(rankings.len());
        }
        Self {
            current: Table::default(),
            quiet: [i64::MIN, i64::MAX],
            rankings,
            starts,
            passed: Vec::new(),
        }
    }

    /// What one frame counts towards the policy's memory.
    pub(super) fn bytes_per_frame(queues: &[Wanted]) -> usize {
        let rankings = queues.iter().flatten().filter(|&&wanted| wanted).count();
        (1 + rankings) * size_of::<Candidate>()
    }

    /// Makes room for `entries` entries, so that no later change allocates.
    pub(super) fn grow(&mut self, entries: usize) -> Result<(), OutOfMemory> {
        self.current.grow(entries, |_| Priority::default())?;
        self.passed.try_reserve(most_candidates(entries))?;
        self.rankings.iter_mut().try_for_each(|ranking| ranking.reserve(entries))
    }

    /// Notes that a frame has been put on a queue, or has had its priority changed there.
    #[inline(always)]
    pub(super) fn offer(&mut self, queue: Slot, frame: Entry) {
        let priority = self.current[frame];
        if priority.value <= self.quiet[0] || priority.value >= self.quiet[1] {
            let rankings = self.starts[queue.index()]..self.starts[queue.index() + 1];
            self.rankings[rankings].iter_mut().for_each(|it| it.offer(frame, priority));
        }
    }

    #[inline(always)]
    pub(super) fn prefetch(&self, frame: Entry) {
        prefetch(&self.current, frame.index());
    }
}

impl Container {
    #[inline]
    pub(crate) fn set_priority(&mut self, entry: Entry, value: i64) {
        self.stamp += 1;
        self.priority.current[entry] = Priority { value, stamp: self.stamp };
        self.offer_priority(entry);
    }

    #[inline(always)]
    pub(crate) fn offer_priority(&mut self, entry: Entry) {
        self.priority.offer(self.frames[entry].queue, entry);
    }

    /// The extreme among the frames that are not hidden.
    #[inline(never)]
    pub(crate) fn by_priority(&mut self, queue: Slot, extreme: Extreme) -> Option<Entry> {
        let flags = self.hidden_flags;
        let place = match extreme {
            Extreme::Lowest => self.priority.starts[queue.index()],
            Extreme::Highest => self.priority.starts[queue.index() + 1] - 1,
        };
        let mut share = SHARE;
        loop {
            let (frames, current) = (&*self.frames, &*self.priority.current);
            let ranking = &mut self.priority.rankings[place];
            let found = ranking.first(
                |frame, stamp| {
                    current[frame.index()].stamp == stamp && frames[frame.index()].queue == queue
                },
                |frame| !frames[frame.index()].is(flags),
                &mut self.priority.passed,
            );
            if self.large {
                for (soon, later) in ranking.later(1).into_iter().zip(ranking.later(4)) {
                    prefetch(frames, later.index());
                    prefetch(current, later.index());
                    let Frame { page, links, .. } = frames[soon.index()];
                    prefetch(frames, links.prev.index());
                    prefetch(frames, links.next.index());
                    self.sets.iter().for_each(|set| set.prefetch(page.0 as i64));
                }
            }
            if found.is_some() || ranking.is_complete() {
                return found;
            }
            self.rank_anew(place, queue, share);
            share = 1;
        }
    }

    /// Gives a ranking a new limit, with about one in `share` of its queue's frames within it.
    #[cold]
    fn rank_anew(&mut self, place: usize, queue: Slot, share: usize) {
        let (frames, current) = (&*self.frames, &*self.priority.current);
        let ranking = &mut self.priority.rankings[place];
        let (length, extreme) = (self.operands[queue] as usize, ranking.extreme());
        let candidate = |frame: usize| Candidate::new(Entry(frame as u32), current[frame], extreme);
        let is_member = |&frame: &usize| frames[frame].queue == queue;

        // Going through the table is far quicker than following links, if the queue is much of it.
        let mut is_done = false;
        if share > 1 && length >= (frames.len() / 4).max(8 * SAMPLE) {
            let (mut sample, mut count) = ([candidate(0); SAMPLE], 0);
            let members = (0..frames.len()).step_by(frames.len() / SAMPLE).filter(is_member);
            for (taken, frame) in sample.iter_mut().zip(members) {
                (*taken, count) = (candidate(frame), count + 1);
            }
            let count = count.max(1);
            let limit = sample[..count].select_nth_unstable(count - 1 - count / share).1.rank();
            let within = (0..frames.len()).filter(|&frame| candidate(frame).rank() < limit);
            let taken = ranking.refill(limit, within.filter(is_member).map(candidate), length);
            is_done = taken >= length / (4 * share);
        }
        if !is_done {
            let after = |&frame: &usize| Some(frames[frame].links.next.index());
            let linked = core::iter::successors(after(&queue.index()), after);
            let members = linked.take_while(|&frame| frame != queue.index());
            ranking.refill(Rank::MAX, members.map(candidate), length);
            ranking.narrow(share);
        }
        ranking.sort();

        let Priorities { quiet, rankings, .. } = &mut self.priority;
        *quiet = [i64::MIN, i64::MAX];
        for ranking in rankings {
            match (ranking.extreme(), ranking.last_value()) {
                (Extreme::Lowest, value) => quiet[0] = quiet[0].max(value),
                (Extreme::Highest, value) => quiet[1] = quiet[1].min(value),
            }
        }
    }
}
