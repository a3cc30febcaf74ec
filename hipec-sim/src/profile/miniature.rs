//! Replays the sample, and scales what it counts up to the whole input.

use super::sample::Sample;
use crate::sampling::{PageFilter, PageSample};
use crate::sweep::{Job, run_alone};
use crate::{NextUses, PolicyChoice, ReplayOptions, TraceError};

/// With fewer frames than this, a sample of the pages stands badly for the rest.
const LEAST_FRAMES: u64 = 16;

/// A finished sample. If it is whole, every scale here is 1 and every estimate is exact.
#[derive(Debug)]
pub(super) struct Miniature<'a> {
    pub(super) sample: &'a Sample,
    /// The share `rate` of the sample's pages, which is what is replayed.
    pub(super) pages: PageSample,
    pub(super) rate: f64,
    future: NextUses,
    pub(super) footprint: u64,
    length: u64,
    /// The input's length as a multiple of the time that the sample covers.
    time_scale: f64,
}

impl<'a> Miniature<'a> {
    /// `footprint` and `length` are the whole input's.
    pub(super) fn new(
        sample: &'a Sample,
        rate: f64,
        footprint: u64,
        length: u64,
    ) -> Result<Self, TraceError> {
        // The seed is not that of the sample's own choice of pages, so the two are independent.
        let pages = PageSample::of(&mut sample.source(), PageFilter::new(rate, 1), 0)?;
        let future = NextUses::of(&pages.recording)?;
        let time_scale = length as f64 / sample.windows.kept_before(length).max(1) as f64;
        let footprint = footprint.min(length);
        Ok(Self { sample, pages, rate, future, footprint, length, time_scale })
    }

    pub(super) fn is_whole(&self) -> bool {
        self.sample.is_whole && self.rate == 1.0
    }

    /// One page in this many is replayed.
    pub(super) fn page_scale(&self) -> f64 {
        (1u64 << self.sample.page_shift) as f64 / self.rate
    }

    /// The frames that all of the sample's pages get in place of the input's `frames`.
    pub(super) fn frames(&self, frames: u64) -> u32 {
        let half = (1 << self.sample.page_shift) / 2;
        ((frames + half) >> self.sample.page_shift).max(1) as u32
    }

    /// The fewest of the input's frames for which the sample stands for the input.
    pub(super) fn least_size(&self) -> u64 {
        match self.page_scale() {
            1.0 => self.sample.stretch_pages().unwrap_or(1),
            scale => (LEAST_FRAMES as f64 * scale) as u64,
        }
    }

    /// The options for all of the sample's pages.
    pub(super) fn options(
        &self,
        full: &ReplayOptions,
        policy: &PolicyChoice,
        frames: u64,
    ) -> ReplayOptions {
        let mut options = full.clone();
        options.frames = self.frames(frames);
        options.future = policy.program.needs_future().then(|| self.future.clone());
        options
    }

    /// How many of the input's faults one on a page's first use stands for.
    pub(super) fn cold_weight(&self) -> f64 {
        self.footprint as f64 / self.pages.footprint().max(1) as f64
    }

    /// How many of the input's events any other stands for.
    pub(super) fn weight(&self) -> f64 {
        let pages = 1u64 << self.sample.page_shift;
        if self.sample.windows.shift == 0 {
            return pages as f64;
        }
        // First uses take up more of a few windows than of the whole input, so neither counts them.
        let kept = self.sample.windows.kept_before(self.length);
        let reuses = kept.saturating_sub(self.pages.footprint() * pages).max(kept / 2).max(1);
        pages as f64 * (self.length - self.footprint) as f64 / reuses as f64
    }

    /// Stretches the windows of time that were kept over those that were not.
    pub(super) fn spread(&self, time: u64) -> u64 {
        (self.sample.windows.kept_before(time) as f64 * self.time_scale) as u64
    }

    pub(super) fn faults(
        &self,
        policy: &PolicyChoice,
        full: &ReplayOptions,
        frames: u64,
    ) -> Option<u64> {
        let options = self.options(full, policy, frames);
        let job = Job::new(policy.clone(), self.pages.scale_down(&options));
        let report = run_alone(&self.pages.recording, &job)?;
        let faults = self.pages.scale_up(&options, report).stats.faults;
        let cold = faults.min(self.pages.footprint());
        let estimate = cold as f64 * self.cold_weight() + (faults - cold) as f64 * self.weight();
        Some((estimate.round() as u64).min(self.length))
    }
}
