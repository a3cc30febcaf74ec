//! The one pass over the input, and the second over its sample.

use std::num::NonZeroUsize;

use super::counts::{Counts, Lane};
use super::curves::{Curves, POINTS};
use super::early::Recent;
use super::layer::Place;
use super::miniature::Miniature;
use super::names::{Labels, Phases, Regions};
use super::probe::{Probe, Step};
use super::sample::{Reference, Sample};
use super::{PolicyProfile, ProfileOptions, notes, too_large};
use crate::{Batch, Directive, PolicyChoice, ReplayError, ReplayOptions, Report, parallel};

/// The least `exact_up_to` that leaves a sample worth having.
const LEAST_SAMPLE: usize = 16_384;
/// Following a page takes about as much memory as keeping this many references.
const REFERENCES_PER_PAGE: usize = 8;
/// A shorter batch is not worth handing to other threads.
const PARALLEL_FROM: usize = 1024;
/// About how many references one curve may replay, which sets how many points it gets.
const CURVE_WORK: u64 = 64_000_000;
/// For a quick curve it is this many times the input's length, and at least the second number.
const QUICK_CURVE_WORK: (u64, u64) = (2, 600_000);

pub(super) struct Collector<'a> {
    policies: &'a [PolicyChoice],
    floor: Option<&'a PolicyChoice>,
    replay: ReplayOptions,
    soon: u32,
    quick_curves: bool,
    /// One for each policy, except those that read the future and so wait for the sample.
    probes: Vec<Option<Probe>>,
    steps: Vec<Step>,
    /// Where each step is counted.
    places: Vec<Place>,
    recent: Recent,
    sample: Sample,
    has_hints: bool,
    counts: Counts,
    regions: Regions,
    phases: Phases,
}

/// All that a report shows.
pub(super) struct Findings {
    pub(super) counts: Counts,
    pub(super) regions: Regions,
    pub(super) phases: Phases,
    pub(super) policies: Vec<PolicyProfile>,
    pub(super) curves: Curves,
    pub(super) notes: Vec<String>,
}

impl<'a> Collector<'a> {
    pub(super) fn new(
        policies: &'a [PolicyChoice],
        options: &'a ProfileOptions,
    ) -> Result<Self, ReplayError> {
        let (replay, soon) = (options.for_one_policy(), options.soon);
        let probe = |policy: &PolicyChoice| {
            (!policy.program.needs_future()).then(|| Probe::new(policy, &replay, soon)).transpose()
        };
        let limit = options.exact_up_to.max(LEAST_SAMPLE);
        Ok(Self {
            policies,
            floor: options.floor.as_ref(),
            probes: policies.iter().map(probe).collect::<Result<_, _>>()?,
            sample: Sample::new(limit, replay.frames),
            replay,
            soon,
            quick_curves: options.quick_curves,
            steps: Vec::new(),
            places: Vec::new(),
            recent: Recent::new(soon),
            has_hints: false,
            counts: Counts::new(policies.len(), limit / REFERENCES_PER_PAGE),
            regions: Regions::default(),
            phases: Phases::default(),
        })
    }

    pub(super) fn feed(&mut self, batch: &Batch) -> Result<(), ReplayError> {
        // Directives can make batches tiny, and asking the system takes a call into it.
        let into_stride = self.counts.length as usize % Batch::TARGET_LEN;
        let asks_system = self.counts.length == 0 || into_stride + batch.len() >= Batch::TARGET_LEN;
        let has_memory = self.sample.try_reserve(batch.len())
            && self.recent.try_reserve(batch.len())
            && self.counts.reuse.try_reserve(batch.len())
            && (!asks_system || self.counts.has_spare_memory());
        if !has_memory {
            return Err(too_large(self.counts.length));
        }
        self.counts.make_room(batch.len());
        self.steps.clear();
        self.places.clear();
        for (page, access) in batch.references() {
            let labels = Labels { zone: self.regions.zone(page), phase: self.phases.current };
            let reference = Reference { page, access, time: self.counts.length, labels };
            self.places.push(self.counts.count(&reference));
            self.steps.push(Step { reference, horizon: self.recent.horizon() });
            self.recent.note(page, reference.time);
            self.keep(reference);
        }
        self.run_policies()?;
        batch.directive.as_ref().map_or(Ok(()), |it| self.direct(it, batch.directive_line))
    }

    fn run_policies(&mut self) -> Result<(), ReplayError> {
        let run = |(probe, lane): (&mut Option<Probe>, &mut Lane)| {
            let Some(probe) = probe else { return Ok(()) };
            probe.run(&self.steps, |index, fault| {
                lane.add(self.steps[index].reference.page, self.places[index], fault, 1, 0);
            })
        };
        let threads = (self.steps.len() < PARALLEL_FROM).then_some(NonZeroUsize::MIN);
        let lanes = self.probes.iter_mut().zip(&mut self.counts.lanes);
        parallel::map(threads, lanes, run).into_iter().collect()
    }

    #[inline]
    fn keep(&mut self, reference: Reference) {
        let Counts { reuse, length, .. } = &self.counts;
        if reuse.shift() > self.sample.page_shift {
            self.sample.follow_fewer_pages(reuse.shift());
        }
        self.sample.offer(reference);
        if self.sample.is_overfull() {
            self.sample.make_room(reuse.footprint(), *length);
        }
    }

    fn direct(&mut self, directive: &Directive, line: Option<u64>) -> Result<(), ReplayError> {
        match directive {
            Directive::Region { name, range } => self.regions.name(name, *range),
            Directive::Phase(name) => self.phases.begin(name),
            Directive::Hint(hint) => {
                self.has_hints = true;
                self.sample.offer_hint(*hint);
            }
            _ => {}
        }
        let time = self.counts.length;
        self.probes.iter_mut().flatten().try_for_each(|probe| probe.direct(directive, line, time))
    }

    pub(super) fn finish(self) -> Result<Findings, ReplayError> {
        let Self { mut counts, mut sample, regions, phases, replay, soon, has_hints, .. } = self;
        let (footprint, length) = (counts.reuse.footprint(), counts.length);
        let reads_future = self.probes.iter().any(Option::is_none);
        let miniature =
            reads_future.then(|| Miniature::new(&sample, 1.0, footprint, length)).transpose()?;
        let (mut policies, mut notes) = (Vec::new(), Vec::new());
        for (lane, (policy, probe)) in self.policies.iter().zip(self.probes).enumerate() {
            let estimated = probe.is_none() && !sample.is_whole;
            let report = match (probe, &miniature) {
                (Some(probe), _) => probe.report()?,
                (None, Some(miniature)) => {
                    replay_sample(miniature, policy, &replay, soon, &mut counts, lane)?
                }
                (None, None) => unreachable!("a policy without a probe reads the future"),
            };
            let evicted_too_soon = counts.lanes[lane].early.total();
            policies.push(PolicyProfile {
                name: policy.to_string(),
                report,
                evicted_too_soon,
                estimated,
            });
            if let Some(miniature) = miniature.as_ref().filter(|_| estimated) {
                notes.extend(notes::on_estimates(
                    miniature,
                    &policies[lane],
                    replay.frames,
                    has_hints,
                ));
            }
        }
        drop(miniature);

        let (mut work, mut rate) = (CURVE_WORK, 1.0);
        if self.quick_curves {
            work = length.saturating_mul(QUICK_CURVE_WORK.0).clamp(QUICK_CURVE_WORK.1, CURVE_WORK);
            rate = sample.shorten((work / POINTS.0) as usize, footprint, length);
        }
        let miniature = Miniature::new(&sample, rate, footprint, length)?;
        notes.splice(..0, notes::on_sample("The miss-ratio curves", &miniature, has_hints));
        let mut curves = Curves::new(&miniature, (self.policies, self.floor), &replay, work);
        for (lane, policy) in policies.iter().enumerate().filter(|(_, it)| !it.estimated) {
            let estimate = curves.correct(lane, replay.frames.into(), policy.report.stats.faults);
            notes.extend(estimate.and_then(|estimate| notes::on_curve(policy, estimate)));
        }
        if !counts.has_spare_memory() {
            return Err(too_large(counts.length / 2));
        }
        notes.extend(notes::on_run(&policies, &regions));
        Ok(Findings { counts, regions, phases, policies, curves, notes })
    }
}

/// Fills in a lane from the sample, and gives its counts scaled to the whole input.
fn replay_sample(
    miniature: &Miniature<'_>,
    policy: &PolicyChoice,
    full: &ReplayOptions,
    soon: u32,
    counts: &mut Counts,
    lane: usize,
) -> Result<Report, ReplayError> {
    let soon = miniature.frames(soon.into());
    let options = miniature.options(full, policy, full.frames.into());
    let (mut probe, mut recent) = (Probe::new(policy, &options, soon)?, Recent::new(soon));
    let (references, mut hints) =
        (&miniature.sample.references, miniature.sample.hints().iter().peekable());
    let (mut indices, mut pages_seen) = (miniature.pages.recording.page_indices(), 0);
    let (mut steps, mut are_cold) = (Vec::new(), Vec::new());
    let (mut start, mut owed, mut room) = (0, 0.5, counts.length);
    while let Some(&Reference { time, .. }) = references.get(start) {
        while let Some(&(_, hint)) = hints.next_if(|&&(before, _)| before == start) {
            probe.direct(&Directive::Hint(hint), None, time)?;
        }
        if start % Batch::TARGET_LEN == 0
            && !(recent.try_reserve(Batch::TARGET_LEN) && counts.has_spare_memory())
        {
            return Err(too_large(time));
        }
        let next_hint = hints.peek().map_or(references.len(), |hint| hint.0);
        let end = next_hint.min((start + 1).next_multiple_of(Batch::TARGET_LEN));
        steps.clear();
        are_cold.clear();
        for (&reference, page_index) in references[start..end].iter().zip(&mut indices) {
            steps.push(Step { reference, horizon: recent.horizon() });
            recent.note(reference.page, reference.time);
            are_cold.push(page_index == pages_seen);
            pages_seen = pages_seen.max(page_index + 1);
        }
        probe.run(&steps, |index, fault| {
            let reference = steps[index].reference;
            // Fractions of a fault carry over, so that the total is the nearest whole number.
            owed += if are_cold[index] { miniature.cold_weight() } else { miniature.weight() };
            let time = miniature.spread(reference.time).min(counts.length - 1);
            let place = counts.place(&Reference { time, ..reference });
            // Even an estimate has no more faults than references.
            let (weight, page_shift) = (room.min(owed as u64), miniature.sample.page_shift);
            counts.lanes[lane].add(reference.page, place, fault, weight, page_shift);
            (owed, room) = (owed.fract(), room - weight);
        })?;
        start = end;
    }
    hints.try_for_each(|&(_, hint)| probe.direct(&Directive::Hint(hint), None, counts.length))?;

    let exact = probe.report()?;
    if miniature.sample.is_whole {
        return Ok(exact);
    }
    let mut estimate = Report::default();
    estimate.stats.references = counts.length;
    estimate.stats.faults = counts.lanes[lane].faults.total();
    estimate.stats.page_outs = (exact.stats.page_outs as f64 * miniature.weight()) as u64;
    Ok(estimate)
}
