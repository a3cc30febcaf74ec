//! `hipec diff`: the first reference at which two policies choose differently.

use std::io::Write;

use hipec::sim::explain::{Difference, Side, Step, first_difference};
use hipec::sim::{KeyNames, NextUses, PolicyChoice};
use hipec::vm::{OnError, PageNumber};
use serde_json::{Map, Value, json};

use crate::cli::frames::Frames;
use crate::cli::input::InputArgs;
use crate::cli::policy::PolicyArg;
use crate::cli::replay::{self, ReplayArgs};
use crate::cli::steps::{self, ShownArgs, Speller};
use crate::cli::table::Table;
use crate::cli::{Error, Result, json, keys, text};

const EXAMPLES: &str = "\
Examples:
  hipec diff fifo lru --refs 1,2,3,4,1,2,5,1,2,3,4,5 --frames 4
  hipec diff clock mine.hpc trace.gz --frames 1000 --commands";

/// Find the first reference at which two policies choose differently
#[derive(clap::Args)]
#[command(after_help = EXAMPLES, mut_arg("warmup", |arg| arg.hide(true)))]
pub(crate) struct Args {
    /// A built-in policy or a file, perhaps with settings: s3fifo:small_percent=20
    #[arg(value_name = "A")]
    first: PolicyArg,
    /// The policy to compare it with
    #[arg(value_name = "B")]
    second: PolicyArg,
    #[command(flatten)]
    input: InputArgs,
    /// The memory: a count (1000), a size (64MiB) or a share of the footprint (10%)
    #[arg(long, short, value_name = "N")]
    frames: Frames,
    /// Show the source lines and commands that each policy ran there
    #[arg(long, conflicts_with = "json")]
    commands: bool,
    #[command(flatten)]
    shown: ShownArgs,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    replay: ReplayArgs,
}

pub(crate) fn run(args: Args, out: &mut dyn Write) -> Result {
    if args.replay.warmup > 0 {
        return Err(Error::usage("--warmup does not apply to diff, which counts nothing"));
    }
    let load = |policy: &PolicyArg| policy.load(args.replay.deny_warnings);
    let policies = [load(&args.first)?, load(&args.second)?];
    let mut input = args.input.open()?;
    let recording = replay::record(&mut input, &policies.each_ref(), false, &[args.frames])?;
    let mut options = args.replay.options(args.frames, &input)?;
    if options.on_error == OnError::Fallback {
        return Err(Error::usage("diff compares the policies themselves, so it cannot fall back"));
    }
    if policies.iter().any(|policy| policy.program.needs_future()) {
        options.future = Some(NextUses::of(&recording)?);
    }
    let difference =
        first_difference(policies.each_ref(), &recording, &options, args.shown.shown())
            .map_err(|error| input.blame(error))?;
    let speller = Speller::new(&args.shown, &input.about.names);

    let names = policies.each_ref().map(PolicyChoice::to_string);
    if args.json {
        let difference = difference.as_ref().map(|it| to_json(it, &speller.names));
        let (input, references) = (&input.about.name, recording.len());
        let object = json!({"policies": names, "input": input, "frames": options.frames,
            "references": references, "difference": difference});
        return json::line(out, &object);
    }
    let names = names.map(text::printable);
    let Some(difference) = difference else {
        let length = text::plural(recording.len() as u64, "reference");
        return Ok(writeln!(
            out,
            "{} and {} make the same choices in {length}.",
            names[0], names[1]
        )?);
    };
    args.shown.check(&difference.sides.each_ref().map(|side| &side.after))?;
    let position = text::count(difference.position);
    let place = match &difference.step {
        Step::Reference(page, _) => {
            format!("at reference {position}, to page {}", keys::page(&speller.names, *page))
        }
        directive => format!("at `{}`, after reference {position}", speller.step(directive)),
    };
    let mut text = format!("{} and {} first differ {place}.\n", names[0], names[1]);
    for (name, side) in names.iter().zip(&difference.sides) {
        let verdict = speller.verdict(&difference.step, &side.effects);
        let (outcome, victims) = (verdict.result(usize::MAX), verdict.victims);
        let victims =
            if victims.is_empty() { "no victim".to_owned() } else { format!("victim {victims}") };
        let result = if outcome.is_empty() { victims } else { format!("{outcome}, {victims}") };
        let commands = if args.commands { speller.commands(&side.effects) } else { String::new() };
        let (states, legend) = (states(side, &speller), steps::legend(&side.after));
        text += &format!("\n{name}: {result}\n{commands}{states}  {legend}\n");
    }
    Ok(out.write_all(speller.fit(&text).as_bytes())?)
}

/// Before the step a variable shows unless it is 0, and after it if it has changed.
fn states(side: &Side, speller: &Speller<'_>) -> Table {
    let (mut table, mut earlier) = (Table::new(["", "", "", ""]), Vec::new());
    for (mut moment, state) in [("before", &side.before), ("after", &side.after)] {
        let parts = speller.parts(state);
        for part in parts.iter().filter(|it| speller.args.shows(it, it.differs_from(&earlier))) {
            table.row([
                "",
                std::mem::take(&mut moment),
                part.heading(),
                &part.contents.to_string(),
            ]);
        }
        earlier = parts;
    }
    table
}

fn to_json(difference: &Difference, names: &KeyNames) -> Value {
    let numbers = |pages: &[PageNumber]| pages.iter().map(|it| it.0).collect::<Vec<_>>();
    let effects = difference.sides.each_ref().map(|side| &side.effects);
    let (page, directive) = match &difference.step {
        Step::Reference(page, _) => (Some(page.0), None),
        Step::Directive(directive) => (None, Some(directive.to_string())),
    };
    let moved = effects.iter().flat_map(|it| it.evicted.iter().chain(&it.prefetched));
    let mut key_names = Map::new();
    for page in moved.copied().chain(page.map(PageNumber)) {
        key_names.extend(names.get(page).map(|name| (page.to_string(), name.into())));
    }
    json!({
        "key_names": key_names,
        "reference": difference.position,
        "page": page,
        "directive": directive,
        "evicted": effects.map(|effects| numbers(&effects.evicted)),
        "prefetched": effects.map(|effects| numbers(&effects.prefetched)),
    })
}
