//! Runs a plan: applications take turns, and between turns they come and go and actions happen.
//!
//! A turn visits only the applications that take part in it, so idle ones cost no time.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::mem;

use hashbrown::HashMap;
use hipec_vm::{
    ApplicationId, Error, FrameManager, Notice, OnError, Reason, RegionId, Stats, Watchdog,
};

use super::feed::{Feed, Item};
use super::observer::Observer;
use super::plan::{Action, Plan};
use super::waiting::Waiting;
use super::{
    ApplicationReport, Ending, EventKind, Mistake, RegionReport, Sample, SystemReport, Timeline,
};
use crate::replay::sum;
use crate::{Directive, PolicyChoice, Report, Resolver};

const REFERENCES_BETWEEN_PROGRESS: u64 = 1 << 16;

/// A region that has been admitted.
#[derive(Clone, Copy)]
pub(super) struct Live {
    pub(super) id: RegionId,
    pub(super) specific: bool,
    /// The frames in each of its pages.
    pub(super) weight: u32,
}

/// Applications and regions go by their places in the plan.
pub(super) struct Engine<'a> {
    pub(super) plan: &'a Plan,
    pub(super) manager: FrameManager<Observer>,
    pub(super) timeline: Timeline,
    pub(super) applications: Vec<ApplicationReport>,
    pub(super) running: BTreeMap<usize, ApplicationId>,
    /// The running applications that have an end time, in order of that.
    pub(super) ends: BTreeSet<(u64, usize)>,
    /// The applications that have started, run or had an event since the last departures.
    /// No other can have gained a frame, finished or failed.
    pub(super) changed: BTreeSet<usize>,
    pub(super) waiting: Waiting,
    pub(super) regions: Vec<Option<Live>>,
    /// The inputs that have references left.
    pub(super) feeds: BTreeMap<usize, Box<Feed<'a>>>,
    /// Each of the manager's regions' place in the plan.
    pub(super) places: Vec<usize>,
    /// The applications yet to start, in order of time.
    arrivals: VecDeque<usize>,
    actions: &'a [(u64, Action)],
    resolver: &'a Resolver,
    resolved: HashMap<String, PolicyChoice>,
    references: u64,
    /// The frames given back so far, and those taken by force.
    reclaimed: [u64; 2],
}

impl<'a> Engine<'a> {
    pub(super) fn new(plan: &'a Plan, resolver: &'a Resolver) -> Result<Self, Mistake> {
        let mut config = plan.config.clone();
        // The report reads every region's counts at the end.
        config.ended_regions = u32::MAX;
        let manager = FrameManager::new(config, Observer::default());
        let mut manager = manager.map_err(|cause| Mistake::new(&plan.span, cause))?;
        if let Some(policy) = plan.regions.iter().find_map(|region| region.policy.as_ref()) {
            manager.use_engine_of(&policy.program);
        }
        let mut arrivals: Vec<_> = (0..plan.applications.len()).collect();
        arrivals.sort_by_key(|&index| plan.applications[index].start);
        let unstarted = plan.applications.iter().map(|application| ApplicationReport {
            name: application.name.clone(),
            lifetime: None,
            ending: Ending::Refused,
            peak_frames: 0,
            stats: Stats::default(),
            regions: Vec::new(),
        });
        Ok(Self {
            plan,
            manager,
            timeline: Timeline::new(),
            applications: unstarted.collect(),
            running: BTreeMap::new(),
            ends: BTreeSet::new(),
            changed: BTreeSet::new(),
            waiting: Waiting::new(plan.applications.len()),
            regions: vec![None; plan.regions.len()],
            feeds: BTreeMap::new(),
            places: Vec::new(),
            arrivals: arrivals.into(),
            actions: &plan.actions,
            resolver,
            resolved: HashMap::new(),
            references: 0,
            reclaimed: [0; 2],
        })
    }

    pub(super) fn now(&self) -> u64 {
        self.timeline.end
    }

    pub(super) fn run(mut self, mut progress: impl FnMut(u64)) -> Result<SystemReport, Mistake> {
        let watchdog =
            self.plan.timeout.map(|timeout| Watchdog::spawn(self.manager.watch(), timeout));
        let _watchdog = watchdog.transpose().map_err(|cause| {
            Mistake::new(&self.plan.span, format!("cannot start the watchdog: {cause}"))
        })?;
        let mut reported = 0;
        loop {
            self.between_turns()?;
            let may_retry = !self.waiting.is_empty() && !self.actions.is_empty();
            if self.running.is_empty() && self.arrivals.is_empty() && !may_retry {
                return Ok(self.report());
            }
            let until = self.turn()?;
            self.manager.finish_writes();
            self.record(until);
            if self.references - reported >= REFERENCES_BETWEEN_PROGRESS {
                reported = self.references;
                progress(reported);
            }
        }
    }

    /// Departures, actions that move partition_burst, arrivals, and then the other actions.
    fn between_turns(&mut self) -> Result<(), Mistake> {
        let (now, burst) = (self.now(), self.manager.usage().partition_burst);
        let due;
        (due, self.actions) = self.actions.split_at(self.actions.partition_point(|it| it.0 <= now));
        let is_global = |action: &Action| matches!(action, Action::PartitionBurst(_));

        let has_room = self.depart();
        if self.plan.adapt_every.is_some_and(|every| now.is_multiple_of(every)) {
            self.manager.adapt_partition_burst();
            self.hear();
        }
        due.iter().filter(|it| is_global(&it.1)).for_each(|(_, action)| self.act(action));
        if has_room || self.manager.usage().partition_burst > burst {
            self.retry()?;
        }
        while let Some(index) =
            self.arrivals.pop_front_if(|it| self.plan.applications[*it].start <= now)
        {
            self.arrive(index)?;
        }
        due.iter().filter(|it| !is_global(&it.1)).for_each(|(_, action)| self.act(action));
        Ok(())
    }

    fn act(&mut self, action: &Action) {
        let id = |region: usize| {
            let live = self.regions[region].filter(|live| self.manager.view(live.id).is_ok());
            let name = &self.plan.regions[region].name;
            match live {
                Some(live) if live.specific => Ok(live.id),
                Some(_) => Err(format!("{name} is non-specific")),
                None => Err(format!("{name} is not running")),
            }
        };
        let cause = |error| match error {
            Error::Terminated(_) => "the application was terminated".to_owned(),
            error => error.to_string(),
        };
        let (what, region, result) = match *action {
            Action::PartitionBurst(frames) => {
                let result = self.manager.set_partition_burst(frames).map_err(cause);
                (
                    "setting partition_burst",
                    None,
                    result.map(|()| EventKind::PartitionBurst(frames)),
                )
            }
            Action::Migrate { from, to, frames } => {
                let moved = id(from).and_then(|from| Ok((from, id(to)?)));
                let moved =
                    moved.and_then(|it| self.manager.migrate(it.0, it.1, frames).map_err(cause));
                ("a migration", Some(to), moved.map(EventKind::Received))
            }
            Action::Swap { region, ref policy } => {
                let result = id(region).and_then(|id| {
                    self.manager.swap_policy(id, &policy.program, &policy.settings).map_err(cause)
                });
                ("a swap", Some(region), result.map(|()| EventKind::Swapped(policy.to_string())))
            }
        };
        let kind = result.unwrap_or_else(|why| EventKind::Skipped(format!("{what}: {why}")));
        match region {
            Some(region) => {
                self.hear();
                self.note(region, kind);
            }
            None => {
                self.timeline.note(None, None, kind);
                self.hear();
            }
        }
    }

    /// The next tick at which something is due, apart from the end of a turn.
    fn next_appointment(&self) -> u64 {
        let applications = &self.plan.applications;
        let end = self.ends.first().map(|it| it.0);
        let start = self.arrivals.front().map(|&index| applications[index].start);
        let action = self.actions.first().map(|it| it.0);
        [end, start, action].into_iter().flatten().min().unwrap_or(u64::MAX)
    }

    /// Lets each running region make its references, and returns the tick at which the turn ends.
    fn turn(&mut self) -> Result<u64, Mistake> {
        let busy: Vec<_> = self.feeds.keys().copied().collect();
        let (now, appointment) = (self.now(), self.next_appointment());
        if busy.is_empty() {
            let is_leaving = self.changed.iter().any(|&index| self.ending(index).is_some());
            return Ok(if is_leaving { now } else { appointment });
        }
        let periods = self.plan.adapt_every.into_iter().chain([self.plan.quantum]);
        let ticks = periods.map(|period| period - now % period).fold(appointment - now, u64::min);
        let mut used = 0;
        for region in busy {
            let rate = self.plan.regions[region].input.rate;
            let made = self.advance(region, ticks.saturating_mul(rate))?;
            used = used.max(made.div_ceil(rate));
            self.references += made;
            self.changed.insert(self.plan.regions[region].application);
            self.hear();
        }
        Ok(now + used)
    }

    /// Makes up to `most` of a region's references, and returns how many.
    fn advance(&mut self, index: usize, most: u64) -> Result<u64, Mistake> {
        let (Some(live), Some(mut feed)) = (self.regions[index], self.feeds.remove(&index)) else {
            return Ok(0);
        };
        let span = &self.plan.regions[index].input.span;
        let before = self.manager.stats(live.id).references;
        loop {
            let made = self.manager.stats(live.id).references - before;
            if self.manager.view(live.id).is_err() {
                return Ok(made);
            }
            let (result, context) = match feed.next(most - made)? {
                Item::References(pages, accesses, next_uses, times) => (
                    self.manager.reference_all_at(live.id, pages, accesses, next_uses, times),
                    String::new(),
                ),
                Item::Directive(directive, line) => {
                    let line = line.map(|line| format!("line {line}: ")).unwrap_or_default();
                    let context = format!("{line}`{directive}`: ");
                    let result = self.direct(index, live.id, &directive);
                    (
                        result.map_err(|cause| Mistake::new(span, format!("{context}{cause}")))?,
                        context,
                    )
                }
                Item::Later => {
                    self.feeds.insert(index, feed);
                    return Ok(made);
                }
                Item::End => return Ok(made),
            };
            match result {
                Ok(()) | Err(Error::Terminated(_)) => {}
                Err(Error::NonSpecific(_)) => {
                    self.note(
                        index,
                        EventKind::Skipped(format!("{context}the region is non-specific")),
                    );
                }
                Err(cause) => return Err(Mistake::new(span, format!("{context}{cause}"))),
            }
            self.hear();
        }
    }

    /// The frame manager's answer to a directive, or why its policy could not be found.
    fn direct(
        &mut self,
        index: usize,
        region: RegionId,
        directive: &Directive,
    ) -> Result<Result<(), Error>, String> {
        let name = match directive {
            Directive::Hint(hint) => return Ok(self.manager.hint(region, *hint)),
            Directive::Policy(name) => name,
            _ => return Ok(Ok(())),
        };
        let policy = self.resolved.get(name).cloned().map_or_else(|| self.resolver.0(name), Ok)?;
        if self.resolved.len() < Report::MAX_ITEMS {
            self.resolved.entry_ref(name).or_insert_with(|| policy.clone());
        }
        if policy.program.reads_trace_time() && !self.plan.regions[index].input.needs_times {
            return Err("this policy reads `_trace_time`, so name it in a `swap` action".to_owned());
        }
        let result = self.manager.swap_policy(region, &policy.program, &policy.settings);
        Ok(result.map(|()| self.note(index, EventKind::Swapped(policy.to_string()))))
    }

    pub(super) fn note(&mut self, region: usize, kind: EventKind) {
        let application = self.plan.regions[region].application;
        let place = region - self.plan.applications[application].regions.start;
        self.timeline.note(Some(application), Some(place), kind);
        self.changed.insert(application);
    }

    /// Puts the manager's notices on the timeline.
    pub(super) fn hear(&mut self) {
        for notice in mem::take(&mut self.manager.host_mut().notices) {
            match notice {
                Notice::Reclaimed { reason: Reason::Deallocation, .. } => {}
                Notice::Reclaimed { region, frames, forced, reason, .. } => {
                    let index = self.places[region.index()];
                    let weight = self.regions[index].map_or(1, |live| live.weight);
                    self.reclaimed[usize::from(forced)] += u64::from(frames * weight);
                    self.note(index, EventKind::Reclaimed { frames, forced, reason });
                }
                Notice::Failed(failure) => {
                    let index = self.places[failure.region().index()];
                    if failure.action() == OnError::Terminate {
                        self.applications[self.plan.regions[index].application].ending =
                            Ending::Terminated;
                    }
                    self.note(index, EventKind::Failed(failure));
                }
                _ => {}
            }
        }
    }

    fn held(&self, application: usize) -> u32 {
        let regions = &self.regions[self.plan.applications[application].regions.clone()];
        let held = |live: &Live| match live.specific {
            true => self.manager.frames(live.id) * live.weight,
            false => self.manager.host().resident(live.id),
        };
        regions.iter().flatten().map(held).sum()
    }

    fn record(&mut self, until: u64) {
        for &index in self.changed.iter().filter(|it| self.running.contains_key(it)) {
            let peak = self.applications[index].peak_frames.max(self.held(index));
            self.applications[index].peak_frames = peak;
        }
        let mut frames = Vec::new();
        if self.timeline.lacks_samples(until) {
            frames.resize(self.applications.len(), 0);
            self.running.keys().for_each(|&index| frames[index] = self.held(index));
        }
        let (usage, [reclaimed, forced]) = (self.manager.usage(), self.reclaimed);
        self.timeline.extend(until, |time| {
            let (partition_burst, specific) = (usage.partition_burst, usage.specific);
            Sample { time, partition_burst, specific, frames: frames.clone(), reclaimed, forced }
        });
    }

    fn report(mut self) -> SystemReport {
        for (at, _) in self.actions {
            let why = format!("the action at tick {at}: every application has ended");
            self.timeline.note(None, None, EventKind::Skipped(why));
        }
        for (region, live) in self.plan.regions.iter().zip(&self.regions) {
            let stats = live.map(|live| self.manager.stats(live.id)).unwrap_or_default();
            let policy = region.policy.as_ref().filter(|_| live.is_some_and(|live| live.specific));
            let (name, policy) = (region.name.clone(), policy.map(ToString::to_string));
            let application = &mut self.applications[region.application];
            application.stats = sum(application.stats, stats);
            application.regions.push(RegionReport { name, policy, stats });
        }
        SystemReport {
            frames: self.plan.config.frames,
            frame_size: self.plan.config.frame_size,
            applications: self.applications,
            timeline: self.timeline,
        }
    }
}
