//! `hipec compare`: every policy with every amount of memory on every input.

mod print;
mod ranking;
mod sample;

use std::io::Write;
use std::num::NonZeroUsize;
use std::path::PathBuf;

use hipec::sim::internal::PageFilter;
use hipec::sim::plot::plot;
use hipec::sim::sweep::{Job, Shard};
use hipec::sim::{CostModel, PolicyChoice, ReplayOptions, Report};
use hipec::vm::Budget;

use crate::cli::cost::CostArgs;
use crate::cli::failures::Failures;
use crate::cli::frames::{FOR_PAGES, FrameRange, Frames};
use crate::cli::input::{About, Origin, SourceArgs, check_trace_path};
use crate::cli::output::OutputFile;
use crate::cli::policy_list::{self, PolicyList};
use crate::cli::progress::Progress;
use crate::cli::replay::{self, ReplayArgs, warn_of_hints};
use crate::cli::{Error, Result, messages, parse, titles};
use sample::Estimate;

const EXAMPLES: &str = "\
Examples:
  hipec compare --refs 1,2,3,4,1,2,5,1,2,3,4,5 --policies fifo,lru --frames 3,4
  hipec compare a.gz b.gz --policies lru,mine.hpc,s3fifo:small_percent=20 --frames 1%,64MiB --csv
  hipec compare *.gz --policies lru,s3fifo:small_percent=5..20:4
  hipec compare trace.gz --policies all --frames 1%..100% --plot curves.svg
  hipec compare huge.zst --policies all --sample 1% --plot curves.svg
  hipec compare objects.oracleGeneral.zst --policies lru,s3fifo --bytes 1%,1GiB..8GiB:4
  parallel -k hipec compare trace.gz --policies all --json --shard {}/8 ::: $(seq 8)";

/// The built-in policy that the others are measured against.
const OPT: &str = "opt";

/// Compare policies at several memory sizes, with each one's distance from opt
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Args {
    /// Trace files, or - for standard input
    #[arg(value_name = "TRACE")]
    traces: Vec<PathBuf>,
    #[command(flatten)]
    source: SourceArgs,
    /// Built-in policies, files or all; each may have settings or ranges: s3fifo:small_percent=5..20
    #[arg(long, short, value_name = "A,B,...", default_value = "fifo,lru,clock,sieve,s3fifo,arc")]
    policies: Vec<PolicyList>,
    /// Counts (1000), sizes (64MiB), shares of the footprint (10%), or ranges LOW..HIGH[:STEPS]
    /// [default: 1%,10%, or with --plot 1%..100%]
    #[arg(long, short, value_name = "N,M,...", value_delimiter = ',')]
    frames: Vec<FrameRange>,
    /// Memory for objects of the sizes that the input gives: sizes, shares of the footprint or ranges
    #[arg(long, value_name = "SIZE,...", value_delimiter = ',', value_parser = FrameRange::of_bytes)]
    #[arg(conflicts_with_all = FOR_PAGES)]
    bytes: Vec<FrameRange>,
    /// Estimate from this share of the pages, such as 1% or 0.01; --seed chooses which
    #[arg(long, value_name = "RATE", value_parser = sample::rate)]
    sample: Option<f64>,
    /// Print a JSON object for each result, one to a line
    #[arg(long)]
    json: bool,
    /// Print CSV
    #[arg(long, conflicts_with = "json")]
    csv: bool,
    /// Draw the miss-ratio curves
    #[arg(long, value_name = "FILE.svg", conflicts_with = "shard", value_parser = parse::svg_path)]
    plot: Option<PathBuf>,
    /// Run only the Ith of N parts, whose JSON lines or CSV concatenate to the whole
    #[arg(long, value_name = "I/N")]
    shard: Option<Shard>,
    /// Save the time and memory that opt takes, and show no distance from it
    #[arg(long)]
    no_opt: bool,
    /// The most replays at once [default: one for each core]
    #[arg(long, short, value_name = "N", value_parser = parse::jobs)]
    jobs: Option<NonZeroUsize>,
    #[command(flatten)]
    replay: ReplayArgs,
    #[command(flatten)]
    cost: CostArgs,
}

/// The results on one input.
struct Comparison {
    input: About,
    references: u64,
    footprint: u64,
    /// There is none unless the input was read as objects.
    footprint_bytes: Option<u64>,
    /// There is none if the results are exact.
    estimate: Option<Estimate>,
    groups: Vec<Group>,
}

/// The results with one amount of memory.
struct Group {
    asked: Frames,
    options: ReplayOptions,
    /// A policy that failed has no report.
    rows: Vec<(PolicyChoice, Option<Report>)>,
    opt: Option<Report>,
}

/// An amount of memory, and the policies to run with it.
type Task<'a> = (Frames, Vec<&'a PolicyChoice>);

pub(crate) fn run(args: Args, out: &mut dyn Write) -> Result {
    let policies = policy_list::load_all(&args.policies, args.replay.deny_warnings)?;
    let origins = args.source.origins(&args.traces)?;
    let amounts = args.amounts()?;
    args.check_traces()?;
    let inputs =
        args.traces.iter().cloned().chain(policies.iter().map(|it| it.name.clone().into()));
    let image = args.plot.as_ref().map(|path| OutputFile::create(path, inputs)).transpose()?;

    let shard = args.shard.unwrap_or(Shard::WHOLE);
    let ours = shard.range(origins.len() * amounts.len() * policies.len());
    let (model, mut places) = (args.cost.apply(CostModel::default()), 0..);
    let (mut done, mut failures) = (Vec::new(), Failures::default());
    // The plot is still wanted when the reader of the table has seen enough.
    let unless_closed = |printed| match printed {
        Err(Error::ClosedPipe) if image.is_some() => Ok(()),
        printed => printed,
    };
    for origin in origins {
        let mut is_ours = || places.next().is_some_and(|place| ours.contains(&place));
        let task = |&amount| (amount, policies.iter().filter(|_| is_ours()).collect());
        let tasks: Vec<Task<'_>> =
            amounts.iter().map(task).filter(|it: &Task<'_>| !it.1.is_empty()).collect();
        if tasks.is_empty() {
            continue;
        }
        let comparison = args.compare(origin, &tasks, &mut failures)?;
        let printed = match (args.json, args.csv) {
            (true, _) => comparison.print_json(&model, out),
            (_, true) => comparison.print_csv(&model, done.is_empty() && shard.is_first(), out),
            _ => comparison.print_table(&model, done.is_empty(), out),
        };
        done.push(comparison);
        unless_closed(printed.and_then(|()| Ok(out.flush()?)))?;
    }
    if !args.json && !args.csv && shard == Shard::WHOLE {
        unless_closed(ranking::print(&done, out).and_then(|()| Ok(out.flush()?)))?;
    }
    if args.sample.is_some() && failures.any() {
        messages::note("the errors below count the references and the frames of the sample");
    }
    failures.finish()?;
    let Some(image) = image else { return Ok(()) };
    let titles = titles::of(&done.iter().map(|it| &it.input).collect::<Vec<_>>());
    let charts: Vec<_> =
        done.iter().zip(titles).flat_map(|(it, title)| it.charts(&title)).collect();
    image.commit(plot(&charts).as_bytes())
}

impl Args {
    fn amounts(&self) -> Result<Vec<Frames>> {
        if !self.bytes.is_empty() {
            return Ok(self.bytes.iter().flat_map(|range| range.0.iter().copied()).collect());
        }
        let amounts: Vec<_> = match (&self.frames[..], &self.plot) {
            ([], None) => vec![Frames::Percent(1.0), Frames::Percent(10.0)],
            ([], Some(_)) => "1%..100%".parse::<FrameRange>().map_err(Error::usage)?.0,
            (ranges, _) => ranges.iter().flat_map(|range| range.0.iter().copied()).collect(),
        };
        for amount in &amounts {
            amount.resolve(self.source.page_size, Some(1))?;
        }
        Ok(amounts)
    }

    /// A misspelled last trace should not come to light only after the others have run.
    fn check_traces(&self) -> Result {
        let mut files = self.traces.iter().filter(|path| path.as_os_str() != "-");
        files.try_for_each(|path| check_trace_path(path))
    }

    fn compare(
        &self,
        origin: Origin<'_>,
        tasks: &[Task<'_>],
        failures: &mut Failures,
    ) -> Result<Comparison> {
        let mut input = self.source.open(origin)?;
        let amounts: Vec<_> = tasks.iter().map(|task| task.0).collect();
        let policies: Vec<_> = tasks.iter().flat_map(|task| task.1.iter().copied()).collect();
        let as_objects = !self.bytes.is_empty();
        replay::prepare(&mut input, &policies, as_objects, &amounts)?;
        let (recording, sample) = match self.sample {
            Some(rate) => {
                input = input.read_ahead();
                let filter = PageFilter::new(rate, self.replay.seed);
                let sample = sample::take(&mut input, filter, self.replay.warmup)?;
                (sample.recording.clone(), Some(sample))
            }
            None => (input.record()?, None),
        };
        replay::warn_of_swaps(&recording);
        let has_floor = !self.no_opt && !as_objects;
        let opt = PolicyChoice::new(OPT, crate::cli::policy::load(OPT, false)?.program);
        let runs_opt =
            |policies: &[&PolicyChoice]| has_floor && policies.iter().all(|it| it.name != OPT);
        let (mut groups, mut jobs) = (Vec::new(), Vec::new());
        for (asked, policies) in tasks {
            let options = self.replay.options(*asked, &input)?;
            jobs.extend(policies.iter().map(|&policy| Job::new(policy.clone(), options.clone())));
            if runs_opt(policies) {
                let mut baseline = Job::new(opt.clone(), options.clone());
                (baseline.options.budget, baseline.options.policy_memory) = (Budget::Scaled, None);
                jobs.push(baseline);
            }
            groups.push(Group { asked: *asked, options, rows: Vec::new(), opt: None });
        }
        let full: Vec<_> = jobs.iter().map(|job| job.options.clone()).collect();
        if let Some(sample) = &sample {
            let memories: Vec<_> = groups.iter().map(|group| &group.options).collect();
            sample::warn(&input.about.name, sample, &policies, &memories);
            jobs.iter_mut().for_each(|job| job.options = sample.scale_down(&job.options));
        }

        let results = {
            let progress = Progress::new("comparing");
            let show = |done, total: u64| progress.show(Some(done as f64 / total as f64), done);
            replay::sweep(&recording).threads(self.jobs).on_progress(show).run(&jobs)
        };
        let results = results.map_err(|error| input.blame(error))?;
        results.iter().flatten().take(1).for_each(warn_of_hints);
        let mut reports = jobs.iter().zip(&full).zip(results).map(|((job, full), result)| {
            let report = result
                .map_err(|error| failures.failed(&job.policy, error, &input.about.names))
                .ok()?;
            failures.finished(&job.policy, &report);
            Some(match &sample {
                Some(sample) => sample.scale_up(full, report),
                None => report,
            })
        });
        for (group, (_, policies)) in groups.iter_mut().zip(tasks) {
            group.rows =
                policies.iter().map(|&it| (it.clone(), reports.next().flatten())).collect();
            let listed = group.rows.iter().find(|row| row.0.name == OPT && has_floor);
            group.opt = if runs_opt(policies) {
                reports.next().flatten()
            } else {
                listed.and_then(|row| row.1.clone())
            };
        }
        let (references, footprint) = match &sample {
            Some(sample) => (sample.references, sample.footprint()),
            None => (recording.len() as u64, recording.footprint() as u64),
        };
        let estimate = sample.zip(self.sample).map(|(sample, rate)| Estimate::new(&sample, rate));
        let footprint_bytes = as_objects.then_some(input.footprint_bytes);
        Ok(Comparison {
            input: input.about,
            references,
            footprint,
            footprint_bytes,
            estimate,
            groups,
        })
    }
}
