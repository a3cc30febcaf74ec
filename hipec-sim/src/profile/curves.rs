//! Miss-ratio curves, with their points where the curves change most.

use std::collections::BTreeMap;

use serde::Serialize;

use super::miniature::Miniature;
use crate::{PolicyChoice, ReplayOptions, parallel};

/// A curve has at least the first of these many points, and at most the second.
pub(super) const POINTS: (u64, u64) = (20, 72);
/// How many points are added at once, which gives the cores that many replays for each policy.
const ROUND: usize = 2;
/// Two points are no closer than the lower one's size divided by this.
const FINEST_STEP: u64 = 32;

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

/// For each size, each policy's faults.
type Points = BTreeMap<u64, Vec<Option<u64>>>;

impl Curves {
    /// Each curve replays about `work` references, unless that would give it too few points.
    pub(super) fn new(
        miniature: &Miniature<'_>,
        (policies, floor): (&[PolicyChoice], Option<&PolicyChoice>),
        options: &ReplayOptions,
        work: u64,
    ) -> Self {
        let floor_name = floor.map(PolicyChoice::to_string).unwrap_or_default();
        let listed = policies.iter().position(|policy| policy.to_string() == floor_name);
        let all: Vec<_> = policies.iter().chain(floor.filter(|_| listed.is_none())).collect();
        let length = miniature.pages.recording.len().max(1) as u64;
        let most = (work / length).clamp(POINTS.0, POINTS.1) as usize;

        let (least, footprint, steps) = (miniature.least_size(), miniature.footprint, most / 2);
        let even = (1..=steps as u64).map(|step| (footprint * step).div_ceil(steps as u64));
        let mut sizes: Vec<_> = even.chain([least, options.frames.into()]).collect();
        sizes.retain(|&size| size >= least);
        sizes.sort_unstable();
        sizes.dedup();
        let mut points = Points::new();
        while !sizes.is_empty() {
            let replays = sizes.iter().flat_map(|&size| all.iter().map(move |it| (size, *it)));
            let faults = parallel::map(None, replays, |(size, policy)| {
                miniature.faults(policy, options, size)
            });
            points.extend(sizes.into_iter().zip(faults.chunks(all.len()).map(<[_]>::to_vec)));
            sizes = next_sizes(&points, footprint);
            sizes.truncate(ROUND.min(most.saturating_sub(points.len())));
        }

        let lane = |lane: usize| points.values().map(|faults| faults[lane]).collect();
        Self {
            estimated: !miniature.is_whole(),
            sizes: points.keys().copied().collect(),
            lanes: (0..policies.len()).map(lane).collect(),
            floor: floor.map(|_| lane(listed.unwrap_or(policies.len()))),
            floor_name,
        }
    }

    /// Puts what the whole input gave in place of an estimate, and gives that.
    pub(super) fn correct(&mut self, lane: usize, frames: u64, faults: u64) -> Option<u64> {
        self.lanes[lane][self.sizes.binary_search(&frames).ok()?].replace(faults)
    }
}

/// A size inside each gap between points, first for the gaps across which a curve goes furthest.
/// That is the gap's share of the chart's width, and the greatest change in any policy's faults as
/// a share of the higher count. So a cliff is narrowed down, however low on the chart it is.
fn next_sizes(points: &Points, footprint: u64) -> Vec<u64> {
    let mut gaps = Vec::new();
    for ((&low, before), (&high, after)) in points.iter().zip(points.iter().skip(1)) {
        if high - low > (low / FINEST_STEP).max(1) && high <= footprint {
            let change = |(&before, &after): (&Option<u64>, &Option<u64>)| {
                Some(before?.abs_diff(after?) as f64 / before?.max(after?).max(1) as f64)
            };
            let fall = before.iter().zip(after).filter_map(change).fold(0.0, f64::max);
            let middle =
                ((low as f64 * high as f64).sqrt().round() as u64).clamp(low + 1, high - 1);
            gaps.push((fall + (high - low) as f64 / footprint as f64, middle));
        }
    }
    gaps.sort_by(|left, right| right.0.total_cmp(&left.0));
    gaps.into_iter().map(|(_, middle)| middle).collect()
}
