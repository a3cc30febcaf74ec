//! Recognises sequential access in either direction, and says what to read ahead of it.
//!
//! The kernel's own read-ahead is turned off when the files are larger than the budget. It knows
//! nothing of the budget, reads megabytes around each random fault, and does not go backwards.

use std::ops::Range;

use super::blocks::Extent;

const MOST_STREAMS: usize = 32;
/// A stream is read ahead of once it has missed this many blocks, in more than one step.
const LEAST_MISSED: u64 = 4;
/// How many blocks are read ahead for each that the stream has missed.
const GROWTH: u64 = 8;
/// The widest gap that a stream steps over, and the least that a busy stream is read ahead.
const WIDEST_GAP: u64 = 64;
const LEAST_WINDOW: u64 = 16;

/// A stretch of a file that has been covered from one end to the other.
struct Stream {
    covered: Extent,
    /// It is unknown until the second step.
    is_backward: Option<bool>,
    missed: u64,
    /// The clock when it last moved.
    moved_at: u64,
    is_due: bool,
}

impl Stream {
    /// A young stream has to be dense, or random references would keep it alive.
    fn gap(&self) -> u64 {
        (2 * self.missed).clamp(4, WIDEST_GAP)
    }

    /// Whether the extent is at the low end, if it is at either end.
    fn end_at(&self, extent: &Extent) -> Option<bool> {
        let (Range { start, end }, gap) = (self.covered.blocks.clone(), self.gap());
        if extent.file != self.covered.file {
            None
        } else if extent.blocks.start.abs_diff(end) <= gap && extent.blocks.start >= start {
            Some(false)
        } else {
            (extent.blocks.end.abs_diff(start) <= gap).then_some(true)
        }
    }

    /// The next `count` blocks.
    fn next(&self, count: u64) -> Extent {
        let Range { start, end } = self.covered.blocks;
        let is_backward = self.is_backward == Some(true);
        let blocks =
            if is_backward { start.saturating_sub(count)..start } else { end..end + count };
        Extent::new(self.covered.file, blocks)
    }
}

pub(super) struct Streams {
    /// The one that moved last comes first.
    streams: Vec<Stream>,
    /// How many blocks all streams have moved.
    clock: u64,
    /// How many blocks may be read ahead of all streams together.
    allowance: u64,
}

impl Streams {
    pub(super) fn new(allowance: u64) -> Self {
        Self { streams: Vec::new(), clock: 0, allowance }
    }

    /// The stream that the extent continues, and whether it does so backwards. Where one stream
    /// runs into the start of another, it is the one that does not have to turn round.
    fn find(&self, extent: &Extent) -> Option<(usize, bool)> {
        let streams = self.streams.iter().enumerate();
        let near = streams.filter_map(|(index, stream)| Some((index, stream.end_at(extent)?)));
        near.min_by_key(|&(index, is_backward)| {
            self.streams[index].is_backward == Some(!is_backward)
        })
    }

    /// Whether the extent continues a stream backwards, if it continues one.
    pub(super) fn direction(&self, extent: &Extent) -> Option<bool> {
        self.find(extent).map(|(_, is_backward)| is_backward)
    }

    /// Notes a reference, of which `missed` blocks came from the disk.
    pub(super) fn note(&mut self, extent: &Extent, missed: u64) {
        let Some((index, is_backward)) = self.find(extent) else {
            if missed > 0 || extent.len() >= WIDEST_GAP {
                let (covered, moved_at) = (extent.clone(), self.clock);
                self.streams.truncate(MOST_STREAMS - 1);
                self.streams.insert(
                    0,
                    Stream { covered, is_backward: None, missed, moved_at, is_due: false },
                );
            }
            return;
        };
        self.streams[..=index].rotate_right(1);
        let (stream, blocks) = (&mut self.streams[0], &extent.blocks);
        let before = stream.covered.blocks.clone();
        stream.covered.blocks = before.start.min(blocks.start)..before.end.max(blocks.end);
        stream.missed += missed;
        if stream.covered.blocks != before {
            self.clock += extent.len();
            (stream.is_backward, stream.moved_at, stream.is_due) =
                (Some(is_backward), self.clock, true);
        }
    }

    fn busy(&self) -> impl Iterator<Item = &Stream> {
        self.streams.iter().filter(|stream| {
            let is_recent = self.clock - stream.moved_at <= 2 * self.allowance;
            is_recent && stream.is_backward.is_some() && stream.missed >= LEAST_MISSED
        })
    }

    /// Where the next references are likely to be.
    pub(super) fn fronts(&self) -> Vec<Extent> {
        let reach = 2 * self.allowance / self.busy().count().max(1) as u64;
        self.busy().map(|stream| stream.next(reach)).collect()
    }

    /// What to read ahead of the streams that have moved since the last call.
    pub(super) fn take_windows(&mut self) -> Vec<Extent> {
        let share = (self.allowance / self.busy().count().max(1) as u64).max(LEAST_WINDOW);
        let window = |stream: &Stream| {
            let mut window = stream.next(share.min(GROWTH * stream.missed));
            // A thread's share of a scan, or a piece of a backward one, ends where another began.
            for other in self.streams.iter().filter(|it| it.covered.file == window.file) {
                let origin = other.covered.blocks.start;
                let goes_forward =
                    stream.is_backward == Some(false) && other.is_backward != Some(true);
                if goes_forward && other.missed >= LEAST_MISSED && window.blocks.contains(&origin) {
                    window.blocks.end = origin;
                }
            }
            window
        };
        let windows = self.busy().filter(|stream| stream.is_due).map(window).collect();
        self.streams.iter_mut().for_each(|stream| stream.is_due = false);
        windows
    }
}

#[cfg(test)]
mod tests {
    use hipec_vm::internal::Random;

    use super::*;

    /// How many of the blocks had to be waited for, and how many were read ahead and never used.
    fn misses_and_waste(blocks: impl Iterator<Item = u64>) -> (usize, usize) {
        #[derive(Clone, Copy, PartialEq)]
        enum State {
            Absent,
            Ahead,
            Used,
        }
        let (mut streams, mut cache) = (Streams::new(256), vec![State::Absent; 1 << 16]);
        let mut misses = 0;
        for block in blocks {
            let before = std::mem::replace(&mut cache[block as usize], State::Used);
            misses += usize::from(before == State::Absent);
            streams.note(&Extent::new(0, block..block + 1), (before != State::Used).into());
            for block in streams.take_windows().into_iter().flat_map(|window| window.blocks) {
                if let Some(state @ State::Absent) = cache.get_mut(block as usize) {
                    *state = State::Ahead;
                }
            }
        }
        (misses, cache.iter().filter(|&&state| state == State::Ahead).count())
    }

    #[test]
    fn scans_are_read_ahead_and_random_references_are_not() {
        assert_eq!(misses_and_waste(0..4000), (4, 256));
        assert_eq!(misses_and_waste((0..4000).rev()), (4, 0));
        let (misses, waste) = misses_and_waste((0..4000).map(|it| it % 4 * 1000 + it / 4));
        assert!(misses == 16 && waste <= 256, "{misses} {waste}");
        let mut random = Random(1);
        let (_, waste) = misses_and_waste((0..4000).map(|_| random.below(1 << 14)));
        assert!(waste < 100, "{waste}");
    }
}
