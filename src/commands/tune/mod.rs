//! `hipec tune`: better values for a policy's parameters, or the best of several policies.

mod print;

use std::io::Write;
use std::num::NonZeroUsize;
use std::ops::RangeInclusive;

use hipec::sim::tune::{TuneOptions, tune};
use hipec::sim::{CostModel, PolicyChoice, ReplayError};
use hipec::vm::Slot;

use crate::cli::cost::CostArgs;
use crate::cli::failures::Failures;
use crate::cli::frames::MemoryArgs;
use crate::cli::input::InputArgs;
use crate::cli::policy_list::{Listed, PolicyList};
use crate::cli::progress::Progress;
use crate::cli::replay::{self, ReplayArgs, warn_of_hints};
use crate::cli::{Error, Result, json, parse, text};
use print::{Searched, Setup};

const EXAMPLES: &str = "\
Examples:
  hipec tune s3fifo trace.gz --frames 10%
  hipec tune all trace.gz --frames 10%
  hipec tune mine.hpc trace.gz --frames 1000 --param batch=1..64 --minimize time";

type Range = (String, RangeInclusive<i64>);
/// A parameter to search, and its range unless that is the declared one.
type Wanted = (String, Option<RangeInclusive<i64>>);

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Measure {
    Faults,
    Time,
    Bytes,
}

/// Search a policy's parameters on the first part of an input, and test them on the rest
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Args {
    /// A built-in policy, or a .hpc, .hasm or .hpb file; or all, or A,B,..., to find the best of them
    policy: PolicyList,
    #[command(flatten)]
    input: InputArgs,
    #[command(flatten)]
    memory: MemoryArgs,
    /// Search this parameter [default: each one that declares a range and is not set]
    #[arg(long, value_name = "NAME[=LOW..HIGH]", value_parser = searched)]
    param: Vec<Wanted>,
    /// Set a parameter of the policy
    #[arg(long, value_name = "NAME=VALUE", value_parser = parse::setting)]
    set: Vec<(String, i64)>,
    /// The share of the input that the search sees
    #[arg(long, value_name = "PERCENT", default_value = "50%", value_parser = share)]
    train: f64,
    /// The most settings to try for each policy
    #[arg(long, value_name = "N", default_value_t = 200)]
    #[arg(value_parser = clap::value_parser!(u32).range(1..=100_000))]
    trials: u32,
    /// What to minimize: faults, modelled time, or with --bytes the bytes missed
    #[arg(long, value_name = "WHAT", default_value = "faults")]
    minimize: Measure,
    /// The most replays at once [default: one for each core]
    #[arg(long, short, value_name = "N", value_parser = parse::jobs)]
    jobs: Option<NonZeroUsize>,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    replay: ReplayArgs,
    #[command(flatten)]
    cost: CostArgs,
}

fn searched(text: &str) -> std::result::Result<Wanted, String> {
    let Some((name, range)) = text.split_once('=') else { return Ok((text.to_owned(), None)) };
    Ok((name.to_owned(), Some(parse::integer_range(range)?)))
}

fn share(text: &str) -> std::result::Result<f64, &'static str> {
    let percent = text.strip_suffix('%').and_then(|number| number.parse::<f64>().ok());
    let share = percent.filter(|&it| it > 0.0 && it < 100.0).map(|percent| percent / 100.0);
    share.ok_or("write a share between 0% and 100%, such as 30%")
}

pub(crate) fn run(args: Args, out: &mut dyn Write) -> Result {
    let candidates =
        args.policy.0.iter().map(|it| args.candidate(it)).collect::<Result<Vec<_>>>()?;
    let (amount, as_objects) = (args.memory.amount(), args.memory.bytes.is_some());
    if args.minimize == Measure::Bytes && !as_objects {
        return Err(Error::usage("--minimize bytes needs --bytes"));
    }
    let policies: Vec<_> = candidates.iter().map(|it| &it.policy).collect();
    let mut input = args.input.open()?;
    let recording = replay::record(&mut input, &policies, as_objects, &[amount])?;
    let options = args.replay.options(amount, &input)?;
    let frames = options.frames;
    let mut tuning = TuneOptions::new(Vec::new(), (recording.len() as f64 * args.train) as usize);
    tuning.trials = args.trials as usize;
    let model = args.cost.apply(CostModel::default());
    tuning.model = (args.minimize == Measure::Time).then_some(model);
    tuning.missed_bytes = args.minimize == Measure::Bytes;
    if tuning.training as u64 <= args.replay.warmup {
        let seen = text::plural(tuning.training as u64, "reference");
        return Err(Error::input(format!(
            "the search would see {seen} and count none; give a longer input, more --train or less --warmup"
        )));
    }

    let (mut searches, mut failures) = (Vec::new(), Failures::default());
    {
        let progress = Progress::new("tuning");
        let show = |done, _| progress.show(None, done);
        let mut sweep = replay::sweep(&recording).threads(args.jobs).on_progress(show);
        for candidate in &candidates {
            tuning.ranges = candidate.ranges(frames)?;
            match tune(&mut sweep, &candidate.policy, &options, &tuning) {
                Ok(tuned) => searches.push(Searched { candidate, tuned }),
                Err(error @ (ReplayError::Refused { .. } | ReplayError::Terminated { .. }))
                    if !candidate.is_alone =>
                {
                    failures.failed(&candidate.policy, error, &input.about.names);
                }
                Err(error) => return Err(input.blame(error)),
            }
        }
    }
    searches.iter().for_each(|it| failures.finished(&it.candidate.policy, &it.tuned.after.test));
    searches.iter().take(1).for_each(|it| warn_of_hints(&it.tuned.before.test));
    let setup =
        Setup { input: &input.about, frames, bytes: options.bytes, measure: args.minimize, model };
    let ranked = setup.rank(searches);
    match (&candidates[..], args.json) {
        ([_], true) => json::line(out, &setup.to_json(&ranked[0]))?,
        ([_], false) => setup.print_one(&ranked[0], out)?,
        (_, true) => json::line(out, &setup.ranking_to_json(&ranked))?,
        (_, false) => setup.print_ranking(&ranked, out)?,
    }
    out.flush()?;
    failures.finish()
}

/// A policy, and what to search of it.
struct Candidate {
    policy: PolicyChoice,
    /// If there are none, it is each parameter that declares a range and is not set.
    wanted: Vec<Wanted>,
    /// Among others, a policy with nothing to search still competes.
    is_alone: bool,
}

impl Args {
    fn candidate(&self, listed: &Listed) -> Result<Candidate> {
        let is_alone = self.policy.0.len() == 1;
        if !(is_alone || self.param.is_empty() && self.set.is_empty()) {
            return Err(Error::usage(
                "--param and --set are for one policy; with several, write POLICY:NAME=LOW..HIGH or POLICY:NAME=VALUE",
            ));
        }
        let (mut named, mut wanted) = (listed.policy.clone(), self.param.clone());
        for range in &listed.ranges {
            if range.steps.is_some() {
                return Err(Error::usage("tune chooses its own steps; --trials limits them"));
            }
            named.settings.retain(|setting| setting.0 != range.name);
            wanted.push((range.name.clone(), Some(range.values.clone())));
        }
        let policy = named.with(&self.set).load(self.replay.deny_warnings)?;
        let candidate = Candidate { policy, wanted, is_alone };
        // Mistakes in the ranges come out before a long trace is read.
        for (name, range) in candidate.ranges(1)? {
            let mut extreme = candidate.policy.clone();
            for end in [range.start(), range.end()] {
                extreme.set(&name, *end);
                extreme.check_settings()?;
            }
        }
        Ok(candidate)
    }
}

impl Candidate {
    fn ranges(&self, frames: u32) -> Result<Vec<Range>> {
        let policy = &self.policy;
        let parameters = policy.program.parameters(frames);
        let declared = |name: &str| {
            let range = parameters.iter().find(|parameter| parameter.name == name)?.range;
            // The predefined targets count frames.
            let most = Slot::predefined(name).map_or(i64::MAX, |_| frames.into());
            range.map(|(low, high)| low..=high.min(most))
        };
        let known: Vec<_> = parameters.iter().map(|parameter| parameter.name.as_str()).collect();
        let lack = |what: String| match known.first() {
            None => Error::usage(format!("{} has no parameters to tune", policy.name)),
            Some(name) => Error::usage(format!(
                "{what}; {} has {}, so try --param {name}=LOW..HIGH",
                policy.name,
                known.join(", ")
            )),
        };
        let mut ranges: Vec<Range> = Vec::new();
        for (name, range) in &self.wanted {
            let range = range.clone().or_else(|| declared(name));
            let range =
                range.ok_or_else(|| lack(format!("no parameter `{name}` declares a range")))?;
            if ranges.iter().any(|(earlier, _)| earlier == name) {
                return Err(Error::usage(format!("`{name}` is given a range twice")));
            }
            ranges.push((name.clone(), range));
        }
        if self.wanted.is_empty() {
            let free = known.iter().filter(|&name| policy.settings.iter().all(|it| it.0 != *name));
            ranges.extend(free.filter_map(|&name| Some((name.to_owned(), declared(name)?))));
        }
        if ranges.is_empty() && self.is_alone {
            return Err(lack("there is no range to search".to_owned()));
        }
        Ok(ranges)
    }
}
