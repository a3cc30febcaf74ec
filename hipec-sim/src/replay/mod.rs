//! Runs one application's references and directives through a frame manager of its own.

mod directives;
mod listener;
mod objects;
mod options;
mod report;
mod routes;

use std::ops::Range;

use hashbrown::HashMap;
use hipec_vm::{
    Access, Config, ContainerView, Error, FrameManager, Host, PageNumber, RegionId, SimulatedHost,
    Stats, Watchdog,
};

use crate::{Batch, Source};
pub use directives::Phases;
use listener::Listener;
use objects::ObjectReplay;
pub(crate) use objects::replacer;
pub use options::{PolicyChoice, RegionPolicy, ReplayOptions, Resolver};
pub(crate) use report::sum;
pub use report::{ByteCounts, FramesHeld, ReplayError, Report, miss_ratio};
use routes::Routes;

/// The container of the pages that no region with a policy claims.
const MAIN: usize = 0;

/// A replay of pages that is under way. Its memory does not grow with the number of references.
///
/// The host sees every page come and go. [`replay`] is the short way to run a whole source.
#[derive(Debug)]
pub struct Replay<H = SimulatedHost> {
    manager: FrameManager<Listener<H>>,
    options: ReplayOptions,
    /// The main container, and then one for each of `options.regions`.
    parts: Vec<Part>,
    routes: Routes,
    position: u64,
    next_uses: Vec<u64>,
    /// The policy to go back to when the phase of `stand_in`, an index of `options.phases`, ends.
    main: PolicyChoice,
    stand_in: Option<usize>,
    phases: Phases,
    resolved: HashMap<String, PolicyChoice>,
    frames_held: Vec<FramesHeld>,
    ignored_swaps: u64,
    unnamed_phases: Vec<String>,
    unnamed_regions: Vec<String>,
    _watchdog: Option<Watchdog>,
}

#[derive(Debug)]
struct Part {
    region: RegionId,
    policy: PolicyChoice,
    /// The counts at the end of the warm-up.
    warm: Stats,
}

/// Replays all of `source` under `policy`: as pages or, with [`ReplayOptions::bytes`], as objects.
pub fn replay(
    policy: &PolicyChoice,
    mut source: impl Source,
    options: &ReplayOptions,
) -> Result<Report, ReplayError> {
    replay_any(policy, &mut source, options)
}

/// Not generic, so that callers share one copy of the replay's code.
fn replay_any(
    policy: &PolicyChoice,
    source: &mut dyn Source,
    options: &ReplayOptions,
) -> Result<Report, ReplayError> {
    let (mut replay, mut batch) = (start(policy, options)?, Batch::default());
    while source.fill(&mut batch)? {
        replay.feed(&batch)?;
    }
    replay.report()
}

/// A replay of pages or of objects.
pub(crate) trait Replaying {
    fn feed(&mut self, batch: &Batch) -> Result<(), ReplayError>;
    fn report(&self) -> Result<Report, ReplayError>;
}

impl Replaying for Replay {
    fn feed(&mut self, batch: &Batch) -> Result<(), ReplayError> {
        Self::feed(self, batch)
    }

    fn report(&self) -> Result<Report, ReplayError> {
        Self::report(self)
    }
}

/// The kind of replay that `options` ask for.
pub(crate) fn start(
    policy: &PolicyChoice,
    options: &ReplayOptions,
) -> Result<Box<dyn Replaying>, ReplayError> {
    Ok(match options.bytes {
        Some(bytes) => Box::new(ObjectReplay::new(policy, options, bytes)?),
        None => Box::new(Replay::new(policy, options, SimulatedHost::default())?),
    })
}

fn check_warmup(options: &ReplayOptions, references: u64) -> Result<(), ReplayError> {
    match options.warmup {
        warmup @ 1.. if references <= warmup => Err(ReplayError::Warmup { warmup, references }),
        _ => Ok(()),
    }
}

fn refused(policy: &PolicyChoice) -> impl FnOnce(Error) -> ReplayError {
    |error| ReplayError::Refused { policy: policy.name.clone(), error }
}

impl<H: Host> Replay<H> {
    /// A replay with empty frames. Every policy in `options` is checked now, with its settings.
    pub fn new(
        policy: &PolicyChoice,
        options: &ReplayOptions,
        host: H,
    ) -> Result<Self, ReplayError> {
        if options.bytes.is_some() {
            return Err(ReplayError::NotWithSizes("a host that watches each page"));
        }
        let taken: u64 = options.regions.iter().map(|region| u64::from(region.frames)).sum();
        if taken > 0 && taken >= options.frames.into() {
            return Err(ReplayError::RegionFrames { taken, frames: options.frames });
        }
        let main_frames = options.frames - taken as u32;
        for (_, policy) in &options.phases {
            let region = options.for_container(policy, main_frames);
            FrameManager::dedicated(&policy.program, &region, SimulatedHost::default())
                .map_err(refused(policy))?;
        }

        let mut config = Config::new(options.frames.saturating_add(options.spare_frames));
        config.frame_size = options.page_size.bytes() as u32;
        config.partition_burst = options.frames;
        config.page_buffering = options.page_buffering;
        config.pending_writes = options.spare_frames;
        let listener = Listener { host, failures: Vec::new() };
        let mut manager = FrameManager::new(config, listener).map_err(refused(policy))?;
        let application = manager.spawn();
        let regions = options.regions.iter().map(|region| (&region.policy, region.frames));
        let mut parts = Vec::new();
        for (policy, frames) in [(policy, main_frames)].into_iter().chain(regions) {
            let region = manager
                .vm_map_hipec(application, &policy.program, &options.for_container(policy, frames))
                .map_err(refused(policy))?;
            parts.push(Part { region, policy: policy.clone(), warm: Stats::default() });
        }
        let watchdog = options.timeout.map(|timeout| Watchdog::spawn(manager.watch(), timeout));
        Ok(Self {
            manager,
            options: options.clone(),
            parts,
            routes: Routes::default(),
            position: 0,
            next_uses: Vec::new(),
            main: policy.clone(),
            stand_in: None,
            phases: Phases::default(),
            resolved: HashMap::new(),
            frames_held: Vec::new(),
            ignored_swaps: 0,
            unnamed_phases: options.phases.iter().map(|(name, _)| name.clone()).collect(),
            unnamed_regions: options.regions.iter().map(|region| region.name.clone()).collect(),
            _watchdog: watchdog.transpose().map_err(ReplayError::Watchdog)?,
        })
    }

    /// Feeds it the rest of `source`, and gives the report.
    pub fn run(&mut self, mut source: impl Source) -> Result<Report, ReplayError> {
        let mut batch = Batch::default();
        while source.fill(&mut batch)? {
            self.feed(&batch)?;
        }
        self.report()
    }

    /// Runs a batch's references, and then its directive.
    pub fn feed(&mut self, batch: &Batch) -> Result<(), ReplayError> {
        self.feed_references(batch, 0..batch.len())?;
        let directive = batch.directive.as_ref();
        directive.map_or(Ok(()), |directive| self.direct(directive, batch.directive_line))
    }

    /// Runs some of a batch's references.
    pub(crate) fn feed_references(
        &mut self,
        batch: &Batch,
        range: Range<usize>,
    ) -> Result<(), ReplayError> {
        let accesses = batch.accesses.get(range.clone()).unwrap_or_default();
        let times = batch.times.get(range.clone()).unwrap_or_default();
        self.reference_all_at(&batch.pages[range], accesses, times)
    }

    /// Runs references in order. Each page needs one access.
    #[inline]
    pub fn reference_all(
        &mut self,
        pages: &[PageNumber],
        accesses: &[Access],
    ) -> Result<(), ReplayError> {
        self.reference_all_at(pages, accesses, &[])
    }

    /// `times` has each reference's `_trace_time`, or is empty.
    fn reference_all_at(
        &mut self,
        mut pages: &[PageNumber],
        mut accesses: &[Access],
        mut times: &[u64],
    ) -> Result<(), ReplayError> {
        if pages.len() != accesses.len() {
            return Err(refused(&self.main)(Error::Lengths));
        }
        while !pages.is_empty() {
            let (part, length) = self.next_run(pages);
            if let Some(future) = &self.options.future {
                let known = future.times(self.position as usize, length, &mut self.next_uses);
                known.ok_or(ReplayError::PastTheFuture)?;
            }
            let region = self.parts[part].region;
            let (now, later) = times.split_at_checked(length).unwrap_or_default();
            self.manager
                .reference_all_at(
                    region,
                    &pages[..length],
                    &accesses[..length],
                    &self.next_uses,
                    now,
                )
                .map_err(|error| self.stopped(error))?;
            self.position += length as u64;
            if self.position == self.options.warmup {
                self.parts.iter_mut().for_each(|it| it.warm = self.manager.stats(it.region));
            }
            (pages, accesses, times) = (&pages[length..], &accesses[length..], later);
        }
        Ok(())
    }

    /// The container of the first page, and how many pages go to it before anything changes.
    fn next_run(&self, pages: &[PageNumber]) -> (usize, usize) {
        let length = match self.options.warmup.saturating_sub(self.position) {
            0 => pages.len(),
            warmup_left => warmup_left.min(pages.len() as u64) as usize,
        };
        if self.routes.is_empty() {
            return (MAIN, length);
        }
        let (part, run) = self.routes.run_of(pages[0]);
        (part, pages[..length].iter().take_while(|&&page| run.contains(page)).count())
    }

    fn stopped(&self, error: Error) -> ReplayError {
        let Error::Terminated(failure) = error else { return refused(&self.main)(error) };
        let part = self.parts.iter().find(|part| part.region == failure.region());
        let policy = part.map_or(&self.main, |part| &part.policy).to_string();
        let counts = self.parts.iter().map(|part| self.manager.stats(part.region));
        let reference = counts.map(|stats| stats.references).sum();
        ReplayError::Terminated { policy, reference, failure }
    }

    /// How many references have run, warm-up included.
    pub fn position(&self) -> u64 {
        self.position
    }

    /// Lets more references follow the last, with the next uses of the first ones.
    pub(crate) fn rewind_future(&mut self) {
        self.position = 0;
    }

    /// The counts since the warm-up ended.
    pub fn stats(&self) -> Stats {
        self.parts.iter().map(|part| self.counted(part)).fold(Stats::default(), sum)
    }

    fn counted(&self, part: &Part) -> Stats {
        if self.position < self.options.warmup {
            return Stats::default();
        }
        self.manager.stats(part.region).since(part.warm)
    }

    /// Everything that has been counted. It is an error if the warm-up took every reference.
    pub fn report(&self) -> Result<Report, ReplayError> {
        check_warmup(&self.options, self.position)?;
        let (stats, mut phases) = (self.stats(), self.phases.clone());
        phases.end(stats);
        let regions = self.options.regions.iter().zip(&self.parts[MAIN + 1..]);
        Ok(Report {
            stats,
            phases: phases.totals,
            regions: regions.map(|(it, part)| (it.name.clone(), self.counted(part))).collect(),
            frames_held: self.frames_held.clone(),
            fallbacks: self.manager.host().failures.clone(),
            ignored_swaps: self.ignored_swaps,
            never_named: [&self.unnamed_phases[..], &self.unnamed_regions].concat(),
            ..Report::default()
        })
    }

    /// The container that `page` belongs to, unless the application has been terminated.
    pub fn view(&self, page: PageNumber) -> Option<ContainerView<'_>> {
        self.manager.view(self.region_of(page)).ok()
    }

    /// Whether a page is resident. Asking is not a reference.
    pub fn is_resident(&self, page: PageNumber) -> bool {
        self.manager.is_resident(self.region_of(page), page)
    }

    fn region_of(&self, page: PageNumber) -> RegionId {
        self.parts[self.routes.run_of(page).0].region
    }

    /// The host.
    pub fn host(&self) -> &H {
        &self.manager.host().host
    }

    /// The host.
    pub fn host_mut(&mut self) -> &mut H {
        &mut self.manager.host_mut().host
    }
}
