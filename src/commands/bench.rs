//! `hipec bench`: what a policy costs to run.

use std::io::Write;

use hipec::jit::Engine;
use hipec::sim::bench::{Costs, Spread, bench, retime};
use hipec::sim::{NextUses, Workload};
use serde_json::json;

use crate::cli::engine::Choice;
use crate::cli::frames::Frames;
use crate::cli::input::InputArgs;
use crate::cli::policy::{LimitArgs, PolicyArg};
use crate::cli::progress::Progress;
use crate::cli::table::Table;
use crate::cli::{Result, json, parse, text};

const DEFAULT_INPUT: &str = "zipf:size=100k,refs=500k";
const HOT_LINES: usize = 8;
const LONGEST_LINE: usize = 72;

const EXAMPLES: &str = "\
Without an input it uses --workload zipf:size=100k,refs=500k.

Examples:
  hipec bench mine.hpc
  hipec bench s3fifo trace.gz --frames 1% --limit 5M";

/// Measure a policy's time and commands for each fault and hit, and find its hottest lines
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Args {
    /// A built-in policy, or a .hpc, .hasm or .hpb file
    policy: PolicyArg,
    #[command(flatten)]
    input: InputArgs,
    /// The memory: a count (1000), a size (64MiB) or a share of the footprint (10%)
    #[arg(long, short, value_name = "N", default_value = "10%")]
    frames: Frames,
    /// Set a parameter of the policy
    #[arg(long, value_name = "NAME=VALUE", value_parser = parse::setting)]
    set: Vec<(String, i64)>,
    /// How many times to replay the input
    #[arg(long, value_name = "N", default_value_t = 9)]
    #[arg(value_parser = clap::value_parser!(u16).range(1..=1000))]
    rounds: u16,
    #[command(flatten)]
    limit: LimitArgs,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
}

pub(crate) fn run(args: Args, out: &mut dyn Write) -> Result {
    let policy = args.policy.with(&args.set).load(false)?;
    let workload: Workload = DEFAULT_INPUT.parse()?;
    let mut input = args.input.open_or(&workload)?;
    input.keep_times_for([&policy]);
    input.check_memory([args.frames]);
    let recording = input.record()?;
    let mut options = input.memory(args.frames)?;
    options.policy_memory = args.limit.policy_memory;
    let frames = options.frames;
    if policy.program.needs_future() {
        options.future = Some(NextUses::of(&recording)?);
    }
    let (engine, rounds) = (Engine::of(&policy.program), args.rounds.into());
    let progress = Progress::new("timing");
    progress.show(None, 0);
    let costs = bench(&policy, &recording, &options, rounds).map_err(|error| input.blame(error))?;
    let mut engines = vec![(engine, costs.clone())];
    if Choice::current().0.is_none() && engine != Engine::Interpreter {
        let mut policy = policy.clone();
        policy.program = Choice(Some(Engine::Interpreter)).prepare(policy.program)?;
        let costs = retime(costs.stats, &policy, &recording, &options, rounds);
        engines.push((Engine::Interpreter, costs.map_err(|error| input.blame(error))?));
    }
    drop(progress);

    if args.json {
        let mut object = json!({
            "policy": policy.name, "settings": json::settings(&policy), "input": input.about.name,
            "frames": frames, "rounds": args.rounds,
        });
        object["engine"] = engine.to_string().into();
        for Row { name, count, commands, time } in rows(&costs) {
            object[name] =
                json!({"count": count, "commands_each": commands, "ns_each": spread(time)});
        }
        for (engine, costs) in &engines {
            for Row { name, time, .. } in rows(costs) {
                object[name]["ns_by_engine"][engine.to_string()] = spread(time);
            }
        }
        let lines = costs
            .lines
            .iter()
            .map(|it| json!({"place": it.place, "text": it.text, "commands": it.commands}));
        object["lines"] = lines.collect();
        return json::line(out, &object);
    }
    let mut heading = Table::new(["", ""]);
    heading.row(["policy", &policy.to_string()]);
    heading.row(["input", &input.about.to_string()]);
    heading.row(["frames", &text::count(frames)]);
    Ok(write!(out, "{heading}\n{}\n{}", times(&engines, args.rounds), hot_lines(&costs))?)
}

struct Row {
    name: &'static str,
    count: u64,
    commands: Option<f64>,
    time: Option<Spread>,
}

fn rows(&Costs { stats, per_fault, per_hit, per_reference, .. }: &Costs) -> [Row; 3] {
    [
        ("fault", stats.faults, stats.commands - stats.hit_commands, per_fault),
        ("hit", stats.references - stats.faults, stats.hit_commands, per_hit),
        ("reference", stats.references, stats.commands, per_reference),
    ]
    .map(|(name, count, commands, time)| Row {
        name,
        count,
        commands: (count > 0).then(|| commands as f64 / count as f64),
        time,
    })
}

fn spread(time: Option<Spread>) -> serde_json::Value {
    json!(time.map(|it| json!({"lowest": it.lowest, "median": it.median, "highest": it.highest})))
}

fn times(engines: &[(Engine, Costs)], rounds: u16) -> Table {
    let spread = format!(">spread in {}", text::plural(rounds, "round"));
    let mut table = Table::new(["engine", "each", ">count", ">commands", ">ns", &spread]);
    let tenths = |value: Option<f64>| value.map_or("-".to_owned(), |value| format!("{value:.1}"));
    for (engine, costs) in engines {
        let mut engine = engine.to_string();
        for Row { name, count, commands, time } in rows(costs) {
            let spread =
                time.map_or("-".to_owned(), |it| format!("{:.1} to {:.1}", it.lowest, it.highest));
            table.row([
                &std::mem::take(&mut engine),
                name,
                &text::count(count),
                &tenths(commands),
                &tenths(time.map(|it| it.median)),
                &spread,
            ]);
        }
    }
    table
}

fn hot_lines(costs: &Costs) -> Table {
    let mut table = Table::new([">commands", "hottest lines", ""]);
    for line in costs.lines.iter().take(HOT_LINES) {
        let share = text::percent(line.commands as f64 / costs.stats.commands as f64);
        table.row([&share, &line.place, &text::shortened(&line.text, LONGEST_LINE)]);
    }
    table
}
