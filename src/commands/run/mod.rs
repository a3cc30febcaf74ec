//! `hipec run`: one policy on one input.

mod explain;
mod live;
mod sheet;
mod summary;

use std::io::Write;
use std::path::Path;

use hipec::sim::{
    CostModel, NextUses, PolicyChoice, RegionPolicy, ReplayOptions, Resolver, replay,
};

use crate::cli::cost::CostArgs;
use crate::cli::frames::{Frames, MemoryArgs};
use crate::cli::input::{Input, InputArgs, time_reader, warn_of_no_times};
use crate::cli::policy::{self, PolicyArg};
use crate::cli::replay::{ReplayArgs, note_no_floor, warn_about, warn_of_hints};
use crate::cli::{Error, Result, parse};
use explain::ExplainArgs;
use live::LiveArgs;
use summary::Summary;

const EXAMPLES: &str = "\
Examples:
  hipec run lru --refs 1,2,3,4,1,2,5,1,2,3,4,5 --frames 4 --explain
  hipec run mru --workload join --frames 40MiB
  hipec run s3fifo trace.gz --frames 10% --set small_percent=20 --json
  hipec run sieve objects.oracleGeneral.zst --bytes 1GiB
  hipec run clock --workload zipf:size=10k --frames 1000 --live
  zcat trace.gz | hipec run mine.hpc - --frames 1000";

/// This command's own flags that need pages.
const NOT_WITH_BYTES: [&str; 7] =
    ["phase", "region", "live", "explain", "commands", "no_hits", "columns"];

/// Replay an input under one policy and count its faults
#[derive(clap::Args)]
#[command(after_help = EXAMPLES, mut_arg("bytes", |arg| arg.conflicts_with_all(NOT_WITH_BYTES)))]
pub(crate) struct Args {
    /// A built-in policy, or a .hpc, .hasm or .hpb file
    policy: PolicyArg,
    #[command(flatten)]
    input: InputArgs,
    #[command(flatten)]
    memory: MemoryArgs,
    /// Set a parameter of the policy
    #[arg(long, value_name = "NAME=VALUE", value_parser = parse::setting)]
    set: Vec<(String, i64)>,
    /// Use another policy during the input's phases of this name
    #[arg(long, value_name = "NAME=POLICY", value_parser = phase)]
    phase: Vec<(String, PolicyArg)>,
    /// Give the input's region of this name a policy of its own and some of the frames
    #[arg(long, value_name = "NAME=POLICY:FRAMES", value_parser = region)]
    region: Vec<(String, PolicyArg, Frames)>,
    /// Read the whole input first, so that a @policy directive can name opt
    #[arg(long)]
    foresight: bool,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    explain: ExplainArgs,
    #[command(flatten)]
    replay: ReplayArgs,
    #[command(flatten)]
    cost: CostArgs,
    #[command(flatten)]
    live: LiveArgs,
}

fn phase(text: &str) -> std::result::Result<(String, PolicyArg), String> {
    let (name, policy) = parse::named(text, "NAME=POLICY, such as probe=mru")?;
    Ok((name.to_owned(), policy.parse()?))
}

fn region(text: &str) -> std::result::Result<(String, PolicyArg, Frames), String> {
    const FORM: &str = "NAME=POLICY:FRAMES, such as table=mru:100";
    let (name, rest) = parse::named(text, FORM)?;
    let (policy, frames) = rest.rsplit_once(':').ok_or_else(|| format!("write {FORM}"))?;
    Ok((name.to_owned(), policy.parse()?, frames.parse()?))
}

pub(crate) fn run(args: Args, out: &mut dyn Write) -> Result {
    // With the policy left out, the trace stands in its place, and this is the clearer error.
    let origin = args.input.origin()?;
    let policy = args.policy.with(&args.set).load(args.replay.deny_warnings)?;
    let mut input = args.input.source.open(origin)?;
    let options = args.options(&policy, &mut input)?;
    let mut measured = None;
    let result = match args.explain.range() {
        _ if args.live.live => {
            let (report, live) = args.live.replay(&policy, &mut input, &options)?;
            measured = Some(live);
            Ok(report)
        }
        Some(range) => args.explain.print(range, &policy, &mut input, &options, out)?,
        None => {
            input = input.read_ahead();
            replay(&policy, &mut input, &options)
        }
    };
    let report = result.map_err(|error| input.blame(error))?;
    warn_about(&report);
    warn_of_hints(&report);
    let model = args.cost.apply(CostModel::default());
    let summary = Summary { policy, input: input.about, options, report, model, measured };
    if args.json { summary.print_json(out) } else { summary.print(out) }
}

impl Args {
    /// The input is recorded only for a share of its footprint or a policy that reads the future.
    fn options(&self, policy: &PolicyChoice, input: &mut Input) -> Result<ReplayOptions> {
        refuse_repeats("--phase", self.phase.iter().map(|it| &it.0))?;
        refuse_repeats("--region", self.region.iter().map(|it| &it.0))?;
        let load = |policy: &PolicyArg| policy.load(self.replay.deny_warnings);
        let phases = self.phase.iter().map(|it| load(&it.1)).collect::<Result<Vec<_>>>()?;
        let regions = self.region.iter().map(|it| load(&it.1)).collect::<Result<Vec<_>>>()?;

        let policies = std::iter::once(policy).chain(&phases).chain(&regions);
        let time_reader = time_reader(policies.clone());
        match time_reader {
            Some(policy) if self.live.live => {
                warn_of_no_times(&policy.name, "--live does not supply one")
            }
            _ => input.keep_times_for(time_reader),
        }
        let has_times = time_reader.is_some();
        let amounts: Vec<_> =
            self.region.iter().map(|it| it.2).chain([self.memory.amount()]).collect();
        input.prepare(self.memory.bytes.is_some(), &amounts)?;
        if self.memory.bytes.is_some() {
            note_no_floor(&[policy]);
        }
        let foresight = self.foresight || policies.clone().any(|it| it.program.needs_future());
        let records = foresight || amounts.iter().any(|amount| amount.needs_footprint());
        let recording = records.then(|| input.record()).transpose()?;

        let mut options = self.replay.options(self.memory.amount(), input)?;
        options.future = recording.as_ref().filter(|_| foresight).map(NextUses::of).transpose()?;
        options.phases = self.phase.iter().map(|it| it.0.clone()).zip(phases).collect();
        for ((name, _, frames), policy) in self.region.iter().zip(regions) {
            options.regions.push(RegionPolicy::new(name, policy, input.memory(*frames)?.frames));
        }
        options.resolver = Some(self.resolver(foresight, has_times));
        Ok(options)
    }

    /// Loads what `@policy` names: a built-in policy, or a file beside the trace or else here.
    fn resolver(&self, foresight: bool, has_times: bool) -> Resolver {
        let directory = self.input.trace.as_deref().and_then(Path::parent).map(Path::to_owned);
        let deny_warnings = self.replay.deny_warnings;
        let engine = crate::cli::engine::Choice::current();
        Resolver::new(move |text| {
            let mut named: PolicyArg = text.parse()?;
            let beside = directory.as_ref().map(|directory| directory.join(&named.name));
            if let Some(path) = beside.filter(|path| path.is_file())
                && hipec::library::find(&named.name).is_none()
            {
                named.name = path.display().to_string();
            }
            let policy =
                engine.during(|| named.load(deny_warnings)).map_err(policy::describe_failure)?;
            if policy.program.needs_future() && !foresight {
                return Err("this policy reads the future; add --foresight".to_owned());
            }
            if policy.program.reads_trace_time() && !has_times {
                warn_of_no_times(
                    &policy.name,
                    "times are read only for policies on the command line",
                );
            }
            Ok(policy)
        })
    }
}

fn refuse_repeats<'a>(flag: &str, mut names: impl Iterator<Item = &'a String>) -> Result {
    let mut seen = std::collections::HashSet::new();
    match names.find(|&name| !seen.insert(name)) {
        Some(name) => Err(Error::usage(format!("{flag} names `{name}` twice"))),
        None => Ok(()),
    }
}
