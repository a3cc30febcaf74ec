//! Replays the sample, and scales what it counts up to the whole input.

use serde::Serialize;

use super::sample::Sample;
use crate::{NextUses, PolicyChoice, Recording, ReplayOptions, TraceError, parallel, replay};

/// About how many references one curve may replay, which sets how many points it gets.
const CURVE_WORK: u64 = 64_000_000;

/// A finished sample. If it is whole, every scale here is 1 and every estimate is exact.
#[derive(Debug)]
pub(super) struct Miniature {
    pub(super) sample: Sample,
    pub(super) recording: Recording,
    future: NextUses,
    footprint: u64,
    length: u64,
    /// The input's length as a multiple of the time that the sample covers.
    time_scale: f64,
}

/// Faults at each size. `None` is a replay that failed, as when a hint pins every frame.
#[derive(Debug, Default, Serialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct Curves {
    estimated: bool,
    sizes: Vec<u64>,
    lanes: Vec<Vec<Option<u64>>>,
    floor: Option<Vec<Option<u64>>>,
    floor_name: String,
}

impl Curves {
    /// Replaces an estimate with what the whole input gave.
    pub(super) fn correct(&mut self, lane: usize, frames: u64, faults: u64) {
        if let Ok(point) = self.sizes.binary_search(&frames) {
            self.lanes[lane][point] = Some(faults);
        }
    }
}

impl Miniature {
    /// `footprint` and `length` are the whole input's.
    pub(super) fn new(sample: Sample, footprint: u64, length: u64) -> Result<Self, TraceError> {
        let recording = Recording::record(sample.source())?;
        let future = NextUses::of(&recording)?;
        let time_scale = length as f64 / sample.windows.kept_before(length).max(1) as f64;
        Ok(Self { sample, recording, future, footprint: footprint.min(length), length, time_scale })
    }

    /// The frames that the sample gets in place of the input's `frames`.
    pub(super) fn frames(&self, frames: u64) -> u32 {
        let half = (1 << self.sample.page_shift) / 2;
        ((frames + half) >> self.sample.page_shift).max(1) as u32
    }

    pub(super) fn stands_for(&self, frames: u64) -> bool {
        u64::from(self.frames(frames)) >= self.sample.least_frames()
    }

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
        self.footprint as f64 / self.recording.footprint().max(1) as f64
    }

    /// How many of the input's events any other stands for.
    pub(super) fn weight(&self) -> f64 {
        (1u64 << self.sample.page_shift) as f64 * self.time_scale
    }

    /// Stretches the windows of time that were kept over those that were not.
    pub(super) fn spread(&self, time: u64) -> u64 {
        (self.sample.windows.kept_before(time) as f64 * self.time_scale) as u64
    }

    pub(super) fn curves(
        &self,
        policies: &[PolicyChoice],
        floor: Option<&PolicyChoice>,
        options: &ReplayOptions,
    ) -> Curves {
        let sizes = self.sizes(options.frames.into());
        let curve = |policy: &PolicyChoice| -> Vec<_> {
            parallel::map(None, sizes.iter(), |&frames| self.faults(policy, options, frames))
        };
        let lanes: Vec<_> = policies.iter().map(curve).collect();
        let floor_name = floor.map(PolicyChoice::to_string).unwrap_or_default();
        let floor = match policies.iter().position(|policy| policy.to_string() == floor_name) {
            Some(lane) => Some(lanes[lane].clone()),
            None => floor.map(curve),
        };
        Curves { estimated: !self.sample.is_whole, sizes, lanes, floor, floor_name }
    }

    /// Even steps up to the footprint, halvings below the first, and a closer look around `frames`.
    fn sizes(&self, frames: u64) -> Vec<u64> {
        let steps = (CURVE_WORK / self.recording.len().max(1) as u64).clamp(16, 64);
        let even = (1..=steps).map(|step| (self.footprint * step).div_ceil(steps));
        let small = [1, 2, 4, 6, 8].map(|halvings| (self.footprint / steps) >> halvings);
        let near = [frames - frames / 16, frames + frames / 16];
        let mut sizes: Vec<_> = even.chain(small).chain(near).collect();
        sizes.retain(|size| (1..=self.footprint).contains(size));
        sizes.push(frames);
        sizes.retain(|&size| self.stands_for(size));
        sizes.sort_unstable();
        sizes.dedup();
        sizes
    }

    fn faults(&self, policy: &PolicyChoice, full: &ReplayOptions, frames: u64) -> Option<u64> {
        let options = self.options(full, policy, frames);
        let faults = replay(policy, self.recording.view(), &options).ok()?.stats.faults;
        let cold = faults.min(self.recording.footprint() as u64);
        let estimate = cold as f64 * self.cold_weight() + (faults - cold) as f64 * self.weight();
        Some((estimate.round() as u64).min(self.length))
    }
}
