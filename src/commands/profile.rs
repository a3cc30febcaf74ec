//! `hipec profile`: an HTML report on where and when an input faults.

use std::io::Write;
use std::path::{Path, PathBuf};

use hipec::sim::profile::{PageNotation, Profile, ProfileError, ProfileOptions, profile};
use hipec::sim::{ReplayError, TraceError, miss_ratio};

use crate::cli::frames::Frames;
use crate::cli::input::{Input, InputArgs, time_reader, warn_of_no_times};
use crate::cli::output::OutputFile;
use crate::cli::policy::PolicyArg;
use crate::cli::policy_list::{self, PolicyList};
use crate::cli::replay::{ReplayArgs, warn_about};
use crate::cli::table::Table;
use crate::cli::{Error, Result, parse, text};

const EXAMPLES: &str = "\
Examples:
  hipec profile --workload sor --policies clock,sor --frames 512 -o sor.html
  zcat trace.gz | hipec profile - --policies lru,mine.hpc --frames 64MiB -o report.html

For a scenario, use `hipec system SCENARIO.toml --html report.html`.";

/// Write an HTML report that shows where and when an input faults
#[derive(clap::Args)]
#[command(after_help = EXAMPLES, mut_arg("warmup", |arg| arg.hide(true)))]
pub(crate) struct Args {
    #[command(flatten)]
    input: InputArgs,
    /// Up to 8 built-in policies or files; each may have settings: s3fifo:small_percent=20
    #[arg(long, short, value_name = "A,B,...", required = true)]
    policies: Vec<PolicyList>,
    /// The memory: a count (1000), a size (64MiB) or a share of the footprint (10%)
    #[arg(long, short, value_name = "N")]
    frames: Frames,
    /// The report to write, or - for standard output
    #[arg(long, short, value_name = "FILE")]
    output: PathBuf,
    /// A page was evicted just before it was needed if at most N others are used before it faults
    /// back [default: a quarter of the frames]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..))]
    soon: Option<u32>,
    /// Keep curves and opt exact up to this many references; time and memory grow with it
    /// [default: 4M for opt, and 40k for curves]
    #[arg(long, value_name = "N", value_parser = parse::positive_count)]
    exact_up_to: Option<u64>,
    #[command(flatten)]
    replay: ReplayArgs,
}

pub(crate) fn run(args: Args, out: &mut dyn Write) -> Result {
    if args.replay.warmup > 0 {
        return Err(Error::usage(
            "a profile has no warm-up; move the report's Begin control instead",
        ));
    }
    let policies = policy_list::load_all(&args.policies, args.replay.deny_warnings)?;
    let policy_files = policies.iter().map(|policy| Path::new(&policy.name));
    let output = OutputFile::create(&args.output, policy_files.chain(args.input.trace.as_deref()))?;
    let mut input = args.input.open()?;
    input.check_memory([args.frames]);
    if let Some(policy) = time_reader(&policies) {
        warn_of_no_times(&policy.name, "a profile does not read the input's times");
    }
    let options = args.options(&mut input)?;
    let profile = profile(&policies, &mut input, &options).map_err(|error| match error {
        ProfileError::Replay(ReplayError::Trace(TraceError::TooLarge { .. })) => Error::input(
            "the profile does not fit in memory; try fewer policies or frames, or a lower --exact-up-to",
        ),
        ProfileError::Replay(error) => input.blame(error),
        ProfileError::Policies(_) => Error::usage(error),
        _ => Error::input(error),
    })?;
    profile.policies.iter().for_each(|policy| warn_about(&policy.report));
    output.commit(profile.html.as_bytes())?;
    if args.output.as_os_str() != "-" {
        let references = text::plural(profile.policies[0].report.stats.references, "reference");
        let frames = text::plural(options.replay.frames, "frame");
        writeln!(out, "{}: {references}, {frames}\n\n{}", input.about, totals(&profile))?;
        profile.notes.iter().try_for_each(|note| writeln!(out, "{}", text::printable(note)))?;
        writeln!(out, "wrote {}", text::printable(args.output.display()))?;
    }
    Ok(())
}

impl Args {
    fn options(&self, input: &mut Input) -> Result<ProfileOptions> {
        if self.frames.needs_footprint() {
            input.record()?;
        }
        // A report gets passed around, so it does not say which directory the trace was in.
        let file_name =
            self.input.trace.as_deref().and_then(Path::file_name).filter(|it| *it != "-");
        let title = file_name.map_or(input.about.name.clone(), |name| name.display().to_string());

        let mut options = ProfileOptions::new(title, self.replay.options(self.frames, input)?);
        options.floor = Some(PolicyArg::named("opt").load(false)?);
        options.notation = match (input.about.volumes, input.about.addresses) {
            (true, _) => PageNotation::Volume,
            (_, true) => PageNotation::Address,
            _ => PageNotation::Number,
        };
        options.key_names = input.about.names.clone();
        options.soon = self.soon.unwrap_or(options.soon);
        options.quick_curves = self.exact_up_to.is_none();
        if let Some(limit) = self.exact_up_to {
            options.exact_up_to = usize::try_from(limit).unwrap_or(usize::MAX);
        }
        Ok(options)
    }
}

fn totals(profile: &Profile) -> Table {
    let mut table = Table::new(["policy", ">faults", ">miss ratio", ">evicted too soon", ""]);
    for policy in &profile.policies {
        let stats = policy.report.stats;
        table.row([
            policy.name.clone(),
            text::count(stats.faults),
            text::percent(miss_ratio(&stats)),
            text::count(policy.evicted_too_soon),
            if policy.estimated { "estimated" } else { "" }.to_owned(),
        ]);
    }
    table
}
