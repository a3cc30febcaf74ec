//! What an input is like, and LRU's faults with every amount of memory, from one pass over it.
//!
//! ```
//! use hipec_sim::Trace;
//! use hipec_sim::stats::TraceStats;
//!
//! let stats = TraceStats::of(&mut Trace::from_refs("1,2,3,4,1,2,5,1,2,3,4,5")?)?;
//! assert_eq!((stats.footprint, stats.lru_faults(3), stats.lru_faults(4)), (5, 10, 8));
//! # Ok::<(), hipec_sim::TraceError>(())
//! ```

mod stack;
mod tally;

use hipec_vm::{Access, Hint, PageNumber};

use crate::{Batch, Directive, Source, TraceError};
use stack::{Full, Stack};

/// A page with fewer references says too little about its popularity to be fitted.
const LEAST_FITTED: u32 = 8;

/// The statistics of one input.
///
/// A reference's *reuse distance* is the number of other pages that were used since its page last
/// was. LRU hits exactly when it has more frames than that. A frame that [`Hint::Remove`] freed
/// counts as one of those pages until it is used again, and a removed page has no distance.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct TraceStats {
    /// How many references there are.
    pub references: u64,
    /// How many of them write.
    pub writes: u64,
    /// How many are to the same page as the reference before them.
    pub repeats: u64,
    /// How many are to the page after that of the reference before them.
    pub sequential: u64,
    /// How many distinct pages there are.
    pub footprint: u64,
    /// How many pages are referenced only once.
    pub one_hit_wonders: u64,
    /// How many [`Hint::Remove`] directives there are.
    pub removals: u64,
    /// How many hints pin, prefetch or pre-flush pages. What those do depends on the number of
    /// frames, so [`Self::lru_faults`] leaves them out, and a replay may then count otherwise.
    pub ignored_hints: u64,
    /// Entry `d` counts the references whose reuse distance is `d` or less.
    reuses_within: Vec<u64>,
    /// Each page's number of references, lowest first.
    popularity: Vec<u32>,
}

impl TraceStats {
    /// Reads `source` to its end. Memory grows with its distinct pages, and not with its length.
    pub fn of(source: &mut dyn Source) -> Result<Self, TraceError> {
        let (mut pass, mut batch) = (Pass::default(), Batch::default());
        while source.fill(&mut batch)? {
            let references = pass.stats.references;
            pass.feed(&batch).map_err(|Full| TraceError::TooLarge { references })?;
        }
        let references = pass.stats.references;
        pass.finish().map_err(|Full| TraceError::TooLarge { references })
    }

    /// The faults of LRU with this many frames, cold faults included. It takes constant time.
    pub fn lru_faults(&self, frames: u64) -> u64 {
        let distances = frames.min(self.reuses_within.len() as u64) as usize;
        self.references - self.reuses_within[..distances].last().unwrap_or(&0)
    }

    /// The least reuse distance that `share` of the reuses, from 0 to 1, do not exceed.
    /// There is none if no page is reused.
    pub fn reuse_distance(&self, share: f64) -> Option<u64> {
        let reuses = *self.reuses_within.last().filter(|&&reuses| reuses > 0)?;
        let wanted = ((reuses as f64 * share).ceil() as u64).clamp(1, reuses);
        Some(self.reuses_within.partition_point(|&within| within < wanted) as u64)
    }

    /// How many references go to this many of the most popular pages.
    pub fn references_to_top(&self, pages: u64) -> u64 {
        let top = self.popularity.iter().rev().take(pages.min(self.footprint) as usize);
        top.map(|&references| u64::from(references)).sum()
    }

    /// The α for which the page of rank `r` is referenced most nearly in proportion to `1 / r^α`.
    /// It is 0 if all pages are equally popular, and there is none if too few are reused.
    ///
    /// It is the slope of a least-squares line through log references against log rank. The ranks
    /// are spaced evenly on that scale, so that the many rare pages do not outweigh the popular ones.
    pub fn zipf_alpha(&self) -> Option<f64> {
        let fitted = &self.popularity[self.popularity.partition_point(|&it| it < LEAST_FITTED)..];
        let ranks = std::iter::successors(Some(1), |rank| Some(rank + 1 + rank / 8));
        let point = |rank: usize| ((rank as f64).ln(), f64::from(fitted[fitted.len() - rank]).ln());
        let points: Vec<_> = ranks.take_while(|&rank| rank <= fitted.len()).map(point).collect();
        if points.len() < 3 {
            return None;
        }
        let mean_x = points.iter().map(|(x, _)| x).sum::<f64>() / points.len() as f64;
        let fall: f64 = points.iter().map(|(x, y)| (x - mean_x) * (points[0].1 - y)).sum();
        let spread: f64 = points.iter().map(|(x, _)| (x - mean_x).powi(2)).sum();
        Some((fall / spread).abs())
    }
}

#[derive(Default)]
struct Pass {
    stats: TraceStats,
    stack: Stack,
    /// Entry `d` counts the references whose reuse distance is `d`.
    reuses: Vec<u64>,
    previous: Option<PageNumber>,
}

impl Pass {
    fn feed(&mut self, batch: &Batch) -> Result<(), Full> {
        let Self { stats, stack, reuses, previous } = self;
        stack.reserve(batch.len())?;
        let deepest = (stack.footprint() + batch.len()).max(reuses.len());
        reuses.try_reserve(deepest - reuses.len()).map_err(|_| Full)?;
        reuses.resize(deepest, 0);
        stack.reference_all(&batch.pages, reuses);
        for &page in &batch.pages {
            let step = previous.replace(page).and_then(|previous| page.0.checked_sub(previous.0));
            stats.repeats += u64::from(step == Some(0));
            stats.sequential += u64::from(step == Some(1));
        }
        stats.references += batch.len() as u64;
        stats.writes += batch.accesses.iter().filter(|&&it| it == Access::Write).count() as u64;
        match batch.directive {
            Some(Directive::Hint(Hint::Remove(pages))) => {
                stats.removals += 1;
                stack.remove(pages)?;
            }
            Some(Directive::Hint(Hint::Discard(_) | Hint::Need(_) | Hint::Message(_))) => {}
            Some(Directive::Hint(_)) => stats.ignored_hints += 1,
            _ => {}
        }
        Ok(())
    }

    fn finish(self) -> Result<TraceStats, Full> {
        let Self { mut stats, stack, mut reuses, .. } = self;
        reuses.truncate(stack.footprint());
        for distance in 1..reuses.len() {
            reuses[distance] += reuses[distance - 1];
        }
        stats.reuses_within = reuses;
        stats.footprint = stack.footprint() as u64;
        stats.popularity.try_reserve_exact(stack.footprint()).map_err(|_| Full)?;
        stats.popularity.extend(stack.reference_counts());
        stats.popularity.sort_unstable();
        stats.one_hit_wonders = stats.popularity.partition_point(|&it| it == 1) as u64;
        Ok(stats)
    }
}
