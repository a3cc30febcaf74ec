//! The one pass over the input, and the second over its sample.

use std::num::NonZeroUsize;

use super::counts::{Counts, Lane};
use super::early::Recent;
use super::layer::Place;
use super::miniature::{Curves, Miniature};
use super::names::{Labels, Phases, Regions};
use super::probe::Probe;
use super::sample::{Reference, Sample};
use super::{PolicyProfile, ProfileOptions, notes, too_large};
use crate::{Batch, Directive, PolicyChoice, ReplayError, ReplayOptions, Report, parallel};

/// The least `exact_up_to` that leaves a sample worth having.
const LEAST_SAMPLE: usize = 16_384;
/// Following a page takes about as much memory as keeping this many references.
const REFERENCES_PER_PAGE: usize = 8;
/// A shorter batch is not worth handing to other threads.
const PARALLEL_FROM: usize = 1024;

/// A reference, with what every policy's lane needs to know of it.
struct Step {
    reference: Reference,
    place: Place,
    horizon: u64,
}

pub(super) struct Collector<'a> {
    policies: &'a [PolicyChoice],
    floor: Option<&'a PolicyChoice>,
    replay: ReplayOptions,
    soon: u32,
    /// One for each policy, except those that read the future and so wait for the sample.
    probes: Vec<Option<Probe>>,
    steps: Vec<Step>,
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
            steps: Vec::new(),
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
        for (page, access) in batch.references() {
            let labels = Labels { zone: self.regions.zone(page), phase: self.phases.current };
            let reference = Reference { page, access, time: self.counts.length, labels };
            let (place, horizon) = (self.counts.count(&reference), self.recent.horizon());
            self.steps.push(Step { reference, place, horizon });
            self.recent.note(page, reference.time);
            self.keep(reference);
        }
        self.run_policies()?;
        batch.directive.as_ref().map_or(Ok(()), |it| self.direct(it, batch.directive_line))
    }

    fn run_policies(&mut self) -> Result<(), ReplayError> {
        let run = |(probe, lane): (&mut Option<Probe>, &mut Lane)| {
            let Some(probe) = probe else { return Ok(()) };
            for Step { reference, place, horizon } in &self.steps {
                if let Some(fault) = probe.reference(reference, *horizon)? {
                    lane.add(reference.page, *place, fault, 1, 0);
                }
            }
            Ok(())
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
        let Self { mut counts, regions, phases, replay, soon, .. } = self;
        let miniature = Miniature::new(self.sample, counts.reuse.footprint(), counts.length)?;
        let mut policies = Vec::new();
        for (lane, (policy, probe)) in self.policies.iter().zip(self.probes).enumerate() {
            let estimated = probe.is_none() && !miniature.sample.is_whole;
            let report = match probe {
                Some(probe) => probe.report()?,
                None => replay_sample(&miniature, policy, &replay, soon, &mut counts, lane)?,
            };
            let evicted_too_soon = counts.lanes[lane].early.total();
            policies.push(PolicyProfile {
                name: policy.to_string(),
                report,
                evicted_too_soon,
                estimated,
            });
        }
        let mut curves = miniature.curves(self.policies, self.floor, &replay);
        for (lane, policy) in policies.iter().enumerate().filter(|(_, it)| !it.estimated) {
            curves.correct(lane, replay.frames.into(), policy.report.stats.faults);
        }
        if !counts.has_spare_memory() {
            return Err(too_large(counts.length / 2));
        }
        let mut notes = notes::on_sample(&miniature, &policies, replay.frames, self.has_hints);
        notes.extend(notes::on_run(&policies, &regions));
        Ok(Findings { counts, regions, phases, policies, curves, notes })
    }
}

/// Fills in a lane from the sample, and gives its counts scaled to the whole input.
fn replay_sample(
    miniature: &Miniature,
    policy: &PolicyChoice,
    full: &ReplayOptions,
    soon: u32,
    counts: &mut Counts,
    lane: usize,
) -> Result<Report, ReplayError> {
    let soon = miniature.frames(soon.into());
    let options = miniature.options(full, policy, full.frames.into());
    let (mut probe, mut recent) = (Probe::new(policy, &options, soon)?, Recent::new(soon));
    let mut hints = miniature.sample.hints().iter().peekable();
    let references = miniature.sample.references.iter().zip(miniature.recording.page_indices());
    let (mut pages_seen, mut owed, mut room) = (0, 0.5, counts.length);
    for (position, (reference, page_index)) in references.enumerate() {
        while let Some(&(_, hint)) = hints.next_if(|&&(before, _)| before == position) {
            probe.direct(&Directive::Hint(hint), None, reference.time)?;
        }
        if position % Batch::TARGET_LEN == 0
            && !(recent.try_reserve(Batch::TARGET_LEN) && counts.has_spare_memory())
        {
            return Err(too_large(reference.time));
        }
        let is_cold = page_index == pages_seen;
        pages_seen += usize::from(is_cold);
        if let Some(fault) = probe.reference(reference, recent.horizon())? {
            // Fractions of a fault carry over, so that the total is the nearest whole number.
            owed += if is_cold { miniature.cold_weight() } else { miniature.weight() };
            let time = miniature.spread(reference.time).min(counts.length - 1);
            let place = counts.place(&Reference { time, ..*reference });
            // Even an estimate has no more faults than references.
            let (weight, page_shift) = (room.min(owed as u64), miniature.sample.page_shift);
            counts.lanes[lane].add(reference.page, place, fault, weight, page_shift);
            (owed, room) = (owed.fract(), room - weight);
        }
        recent.note(reference.page, reference.time);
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
