//! Estimates a replay from a sample of the pages, chosen by hash, in a memory scaled down to match.
//!
//! This is SHARDS (Waldspurger, Park, Garthwaite and Ahmad, FAST 2015) for any policy, as in
//! miniature simulation (Waldspurger, Saemundsson, Ahmad and Park, USENIX ATC 2017). The memory and
//! the counts are not scaled by the rate itself, but by the shares that `calibration` measures.

mod calibration;

use hipec_vm::internal::{Random, scramble};
use hipec_vm::{Hint, PageNumber, PageRange, Stats};

use crate::{Batch, ByteCounts, Directive, Recording, ReplayOptions, Report, Source, TraceError};
use calibration::{Amount, Calibration, Scale, Split};

/// A hint for a longer range is kept without a look at whether any of its pages is in the sample.
const SHORT_RANGE: u64 = 1024;

/// Which pages are in a sample. With one seed, a lower rate chooses among those of a higher.
#[derive(Clone, Copy, Debug)]
pub struct PageFilter {
    salt: u64,
    highest_hash: u64,
}

impl PageFilter {
    /// Chooses each page with a chance of `rate`, which is above 0 and at most 1.
    #[inline]
    pub fn new(rate: f64, seed: u64) -> Self {
        Self { salt: scramble(seed), highest_hash: (rate * u64::MAX as f64) as u64 }
    }

    /// Chooses one page in `2^shift`.
    #[inline]
    pub(crate) fn halved(shift: u32) -> Self {
        Self { salt: 0, highest_hash: u64::MAX.unbounded_shr(shift) }
    }

    /// The chance that a page is chosen.
    pub fn rate(self) -> f64 {
        (self.highest_hash as f64 + 1.0) / u64::MAX as f64
    }

    fn keeps_all(self) -> bool {
        self.highest_hash == u64::MAX
    }

    #[inline]
    fn hash(self, page: PageNumber) -> u64 {
        Random(page.0 ^ self.salt).bits()
    }

    #[inline]
    pub(crate) fn keeps(self, page: PageNumber) -> bool {
        self.hash(page) <= self.highest_hash
    }

    fn may_keep_some(self, range: PageRange) -> bool {
        range.count() > SHORT_RANGE || range.pages().any(|page| self.keeps(page))
    }
}

/// Every reference to some of an input's pages, and what it takes to stand for the rest.
#[derive(Debug)]
#[non_exhaustive]
pub struct PageSample {
    /// The sample, to be replayed with [`Self::scale_down`]'s options.
    pub recording: Recording,
    /// How many references the whole input has.
    pub references: u64,
    /// How many of the sample's references belong to the warm-up.
    pub warmup: u64,
    /// How many hints to pin or prefetch were left out, because they would bring in other pages.
    pub dropped_hints: u64,
    /// The references after the warm-up, and their bytes.
    counted: Split,
    scale: Scale,
}

impl PageSample {
    /// Reads `source` to its end, and holds only the sample and a few megabytes of tables.
    pub fn of(
        source: &mut dyn Source,
        filter: PageFilter,
        warmup: u64,
    ) -> Result<Self, TraceError> {
        let mut sampler = Sampler {
            source,
            filter,
            whole: Batch::default(),
            calibration: Calibration::new(filter),
            references: 0,
            warmup_left: warmup,
            sampled_warmup: 0,
            dropped_hints: 0,
        };
        let recording = Recording::record(&mut sampler)?;
        let Sampler { calibration, references, sampled_warmup: warmup, dropped_hints, .. } =
            sampler;
        let footprint = Amount {
            count: recording.footprint() as f64,
            bytes: recording.footprint_bytes() as f64,
        };
        let (counted, scale) = calibration.finish(footprint, references);
        Ok(Self { recording, references, warmup, dropped_hints, counted, scale })
    }

    /// An estimate of the input's distinct pages.
    pub fn footprint(&self) -> u64 {
        self.scale.footprint().count as u64
    }

    /// An estimate of the bytes in the input's distinct objects.
    pub fn footprint_bytes(&self) -> u64 {
        self.scale.footprint().bytes as u64
    }

    fn shares(&self, full: &ReplayOptions) -> calibration::Shares {
        match full.bytes {
            Some(bytes) => self.scale.at(bytes as f64, |it| it.bytes),
            None => self.scale.at(full.frames.into(), |it| it.count),
        }
    }

    /// The options for a replay of the sample that stands for one of the input with `full`.
    pub fn scale_down(&self, full: &ReplayOptions) -> ReplayOptions {
        let share = self.shares(full).memory;
        let frames = |frames: u32| ((f64::from(frames) * share.count).round() as u32).max(1);
        ReplayOptions {
            frames: frames(full.frames),
            bytes: full.bytes.map(|bytes| ((bytes as f64 * share.bytes).round() as u64).max(1)),
            spare_frames: frames(full.spare_frames).min(full.spare_frames),
            warmup: self.warmup,
            ..full.clone()
        }
    }

    /// From the report of such a replay, an estimate of the input's. It has no phases or regions.
    pub fn scale_up(&self, full: &ReplayOptions, mut report: Report) -> Report {
        let (share, Split { all, .. }) = (self.shares(full).misses, self.counted);
        let (sampled, references) = (report.stats, all.count as u64);
        let (mut weight, faults) = (1.0 / share.count, sampled.faults.max(1) as f64);
        // Even an estimate has a fault for each page, if the sample has, and no more than references.
        if full.warmup == 0 && sampled.faults >= self.recording.footprint() as u64 {
            weight = weight.max(self.footprint() as f64 / faults);
        }
        weight = weight.min(all.count / faults);
        let weigh = |count: u64| (count as f64 * weight).round() as u64;
        macro_rules! weigh {
            ($($field:ident)*) => { $(report.stats.$field = weigh(sampled.$field);)* };
        }
        weigh!(faults page_ins zero_fills page_outs stalls soft_faults zero_fills_skipped discards
            pre_flushes prefetches prefetches_unused granted refusals reclaimed forced);
        let stats = &mut report.stats;
        stats.references = references;
        let hits = |stats: &Stats| stats.references.saturating_sub(stats.faults) as f64;
        let hit_weight = hits(stats) / hits(&sampled).max(1.0);
        stats.hit_commands = (sampled.hit_commands as f64 * hit_weight).round() as u64;
        let fault_commands = weigh(sampled.commands - sampled.hit_commands);
        stats.commands = fault_commands.saturating_add(stats.hit_commands);
        report.bytes = report.bytes.map(|sampled| ByteCounts {
            requested: all.bytes as u64,
            missed: (sampled.missed as f64 / share.bytes).round().min(all.bytes) as u64,
        });
        Report { phases: Vec::new(), regions: Vec::new(), frames_held: Vec::new(), ..report }
    }
}

struct Sampler<'a> {
    source: &'a mut dyn Source,
    filter: PageFilter,
    whole: Batch,
    calibration: Calibration,
    references: u64,
    warmup_left: u64,
    sampled_warmup: u64,
    dropped_hints: u64,
}

impl Sampler<'_> {
    /// Moves the sample's part of `self.whole` to `batch`.
    fn sample(&mut self, batch: &mut Batch) {
        let Batch { pages, accesses, sizes, times, directive, directive_line, .. } =
            &mut self.whole;
        let warm = self.warmup_left.min(pages.len() as u64) as usize;
        self.references += pages.len() as u64;
        self.warmup_left -= warm as u64;
        for (part, is_counted) in [(0..warm, false), (warm..pages.len(), true)] {
            let sizes = sizes.get(part.clone()).unwrap_or_default();
            self.calibration.reference_all(&pages[part], sizes, is_counted);
        }
        for (index, &page) in pages.iter().enumerate().filter(|it| self.filter.keeps(*it.1)) {
            batch.push(page, accesses[index]);
            batch.sizes.extend(sizes.get(index));
            batch.times.extend(times.get(index));
            self.sampled_warmup += u64::from(index < warm);
        }
        batch.directive_line = *directive_line;
        batch.directive = directive.take().filter(|directive| self.keeps(directive));
    }

    fn keeps(&mut self, directive: &Directive) -> bool {
        use Hint::{Discard, Need, Pin, Prefetch, Remove, Unpin};
        match *directive {
            _ if self.filter.keeps_all() => true,
            Directive::Hint(Pin(range) | Prefetch(range)) if range.count() > 1 => {
                self.dropped_hints += 1;
                false
            }
            Directive::Hint(
                Pin(range) | Prefetch(range) | Unpin(range) | Discard(range) | Need(range)
                | Remove(range),
            ) => self.filter.may_keep_some(range),
            Directive::Hint(_) | Directive::Policy(_) => true,
            _ => false,
        }
    }
}

impl Source for Sampler<'_> {
    fn fill(&mut self, batch: &mut Batch) -> Result<bool, TraceError> {
        batch.clear();
        while batch.is_empty() && self.source.fill(&mut self.whole)? {
            self.sample(batch);
        }
        Ok(!batch.is_empty())
    }
}
