//! What one policy costs: time and commands for each fault and each hit, and where they go.

use std::collections::BTreeMap;
use std::time::Instant;

use hipec_vm::command::Command;
use hipec_vm::diagnostic::Position;
use hipec_vm::program::Site;
use hipec_vm::{
    ContainerView, EventId, Fill, Host, Mapping, PageIn, SimulatedHost, Stats, VerifiedProgram,
};

use crate::{Batch, PolicyChoice, Recording, Replay, ReplayError, ReplayOptions, Source};

/// About how many hits are timed in each round.
const TIMED_HITS: usize = 200_000;

/// The lowest, median and highest of several timings, in nanoseconds.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
#[allow(missing_docs, reason = "the names say it")]
pub struct Spread {
    pub lowest: f64,
    pub median: f64,
    pub highest: f64,
}

impl Spread {
    fn of(samples: impl Iterator<Item = f64>) -> Option<Self> {
        let mut samples: Vec<_> = samples.collect();
        samples.sort_by(f64::total_cmp);
        let (lowest, highest) = (*samples.first()?, *samples.last()?);
        Some(Self { lowest, median: samples[samples.len() / 2], highest })
    }
}

/// The commands that one source line ran or, in a program without source, one event.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct HotLine {
    /// `file:line`, or the event's name.
    pub place: String,
    /// The line, trimmed. It is empty without source.
    pub text: String,
    /// How many commands it ran.
    pub commands: u64,
}

/// A policy's costs on one input. Times include the page table's work but not reading the input.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Costs {
    /// The counts of one replay.
    pub stats: Stats,
    /// The time of a whole replay, for each reference.
    pub per_reference: Option<Spread>,
    /// The time of a hit: of the input's references again, to the pages resident at its end.
    pub per_hit: Option<Spread>,
    /// What is left of a replay's time after its hits, for each fault.
    pub per_fault: Option<Spread>,
    /// Every line that ran a command, the busiest first.
    pub lines: Vec<HotLine>,
}

/// Times `rounds` replays of `recording`, and then counts commands by line in one more.
///
/// The warm-up of `options` is timed and counted like the rest.
pub fn bench(
    policy: &PolicyChoice,
    recording: &Recording,
    options: &ReplayOptions,
    rounds: usize,
) -> Result<Costs, ReplayError> {
    let options = &ReplayOptions { warmup: 0, ..options.clone() };
    let mut counting = Replay::new(policy, options, Counter::default())?;
    counting.run(recording.view())?;
    let costs = retime(counting.stats(), policy, recording, options, rounds)?;
    Ok(Costs { lines: counting.host().lines(), ..costs })
}

/// The times alone, for a replay whose counts are known.
#[doc(hidden)]
pub fn retime(
    stats: Stats,
    policy: &PolicyChoice,
    recording: &Recording,
    options: &ReplayOptions,
    rounds: usize,
) -> Result<Costs, ReplayError> {
    let options = &ReplayOptions { warmup: 0, ..options.clone() };
    let timings = (0..rounds).map(|_| time(policy, recording, options));
    let timings = timings.collect::<Result<Vec<_>, _>>()?;
    let (faults, hits) = (stats.faults as f64, (stats.references - stats.faults) as f64);
    let per_fault = |it: &Timing| (it.replay - hits * it.hit.unwrap_or(0.0)).max(0.0) / faults;
    Ok(Costs {
        stats,
        per_reference: Spread::of(timings.iter().map(|it| it.replay / (faults + hits).max(1.0))),
        per_hit: Spread::of(timings.iter().filter_map(|it| it.hit)).filter(|_| hits > 0.0),
        per_fault: Spread::of(timings.iter().map(per_fault)).filter(|_| faults > 0.0),
        lines: Vec::new(),
    })
}

/// Nanoseconds for a whole replay, and for one hit.
struct Timing {
    replay: f64,
    hit: Option<f64>,
}

fn time(
    policy: &PolicyChoice,
    recording: &Recording,
    options: &ReplayOptions,
) -> Result<Timing, ReplayError> {
    let mut replay = Replay::new(policy, options, SimulatedHost::default())?;
    let (mut source, mut batch, mut nanoseconds) = (recording.view(), Batch::default(), 0);
    while source.fill(&mut batch)? {
        let start = Instant::now();
        replay.feed(&batch)?;
        nanoseconds += start.elapsed().as_nanos();
    }

    let (mut source, mut hits) = (recording.view(), Batch::default());
    while hits.len() < TIMED_HITS && source.fill(&mut batch)? {
        let resident = batch.references().filter(|&(page, _)| replay.is_resident(page));
        resident.for_each(|(page, access)| hits.push(page, access));
    }
    let faults = replay.stats().faults;
    replay.rewind_future();
    let start = Instant::now();
    let served = replay.feed(&hits);
    let hit = start.elapsed().as_nanos() as f64 / hits.len() as f64;
    // A policy can evict on a hit, or fail on references that the input never made.
    let all_hits = served.is_ok() && !hits.is_empty() && replay.stats().faults == faults;
    Ok(Timing { replay: nanoseconds as f64, hit: all_hits.then_some(hit) })
}

/// Counts how often each command runs.
#[derive(Default)]
struct Counter {
    /// By program, since a trace can swap policies, and then by event and command counter.
    programs: Vec<(VerifiedProgram, Vec<Vec<u64>>)>,
}

impl Counter {
    fn lines(&self) -> Vec<HotLine> {
        let mut lines = BTreeMap::new();
        for (program, events) in &self.programs {
            let program = program.program();
            for (event, counts) in (0..=u8::MAX).map(EventId).zip(events) {
                for (cc, &commands) in (0..).zip(counts).filter(|(_, commands)| **commands > 0) {
                    let position = program
                        .location(Site { event, cc })
                        .and_then(|it| it.resolve(&program.sources));
                    let line = |at: Position<'_>| {
                        (format!("{}:{}", at.file.name, at.line), at.text.trim().to_owned())
                    };
                    let key =
                        position.map_or_else(|| (program.event_name(event), String::new()), line);
                    *lines.entry(key).or_insert(0) += commands;
                }
            }
        }
        let mut lines: Vec<_> = lines
            .into_iter()
            .map(|((place, text), commands)| HotLine { place, text, commands })
            .collect();
        lines.sort_by_key(|line| std::cmp::Reverse(line.commands));
        lines
    }
}

impl Host for Counter {
    fn page_in(&mut self, _: Mapping, _: PageIn) -> Fill {
        Fill::Read
    }

    fn single_steps(&self) -> bool {
        true
    }

    fn stepped(&mut self, site: Site, _: Command, container: ContainerView<'_>) {
        let program = container.program();
        let known =
            self.programs.iter().position(|it| std::ptr::eq(it.0.program(), program.program()));
        let place = known.unwrap_or_else(|| {
            let counts = program.program().events.iter().map(|event| vec![0; event.words.len()]);
            self.programs.push((program.clone(), counts.collect()));
            self.programs.len() - 1
        });
        self.programs[place].1[site.event.index()][site.cc as usize] += 1;
    }
}
