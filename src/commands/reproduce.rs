//! `hipec reproduce`: the papers' experiments, with each published figure beside ours.

use std::io::Write;

use clap::builder::{PossibleValue, PossibleValuesParser};
use hipec::reproduce::{self, Basis, EXPERIMENTS, Experiment, Figure, Row, Setup};
use serde_json::{Value, json};

use crate::cli::table::Table;
use crate::cli::{Error, Result, caller, json, text};

const EXAMPLES: &str = "\
Examples:
  hipec reproduce
  hipec reproduce join
  hipec reproduce sor gc --json

The exit status is 1 if a count or a modelled figure is off. A timing never decides it.";

const WIDTH: usize = 96;

/// Run the papers' experiments, and print each published figure beside ours
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Args {
    /// The experiments to run [default: all]
    #[arg(value_name = "EXPERIMENT", value_parser = names())]
    experiments: Vec<String>,
    /// Print one JSON object a line, for each row
    #[arg(long)]
    json: bool,
    /// Be the other process of a timed round trip
    #[arg(long, hide = true, exclusive = true)]
    echo: bool,
}

fn names() -> PossibleValuesParser {
    PossibleValuesParser::new(
        EXPERIMENTS.iter().map(|it| PossibleValue::new(it.name).help(it.title)),
    )
}

pub(crate) fn run(args: Args, out: &mut dyn Write) -> Result {
    if args.echo {
        return Ok(reproduce::echo()?);
    }
    let echo =
        caller::launcher().map(|it| [it, vec!["reproduce".into(), "--echo".into()]].concat());
    let setup = Setup { echo_command: echo.unwrap_or_default() };
    let is_chosen = |it: &&Experiment| {
        args.experiments.is_empty() || args.experiments.iter().any(|name| name == it.name)
    };
    let (mut checks, mut off) = (0_u64, Vec::new());
    for experiment in EXPERIMENTS.iter().filter(is_chosen) {
        let rows = (experiment.run)(&setup);
        let rows = rows.map_err(|cause| Error::input(format!("{}: {cause}", experiment.name)))?;
        if args.json {
            rows.iter().try_for_each(|row| json::line(out, &record(experiment, row)))?;
        } else {
            let Experiment { name, title, method, .. } = experiment;
            writeln!(out, "{name}: {title}\n{}\n\n{}", wrapped(method), table(&rows))?;
        }
        out.flush()?;
        checks += rows.iter().filter(|row| row.check.is_some()).count() as u64;
        let failed = rows.iter().filter(|row| row.is_off());
        off.extend(failed.map(|row| format!("{}: {}", experiment.name, row.label)));
    }
    if !off.is_empty() {
        return Err(Error::input(format!(
            "{} of {checks} checks failed\n{}",
            off.len(),
            off.join("\n")
        )));
    }
    if !args.json {
        writeln!(out, "{} made, and none failed.", text::plural(checks, "check"))?;
    }
    Ok(())
}

fn wrapped(prose: &str) -> String {
    let mut lines: Vec<String> = Vec::new();
    for word in prose.split(' ') {
        match lines.last_mut().filter(|line| line.len() + word.len() < WIDTH) {
            Some(line) => line.extend([" ", word]),
            None => lines.push(word.to_owned()),
        }
    }
    lines.join("\n")
}

fn table(rows: &[Row]) -> Table {
    let mut table = Table::new(["", ">published", ">ours", "basis", "check"]);
    for row in rows {
        let check = row
            .check
            .as_ref()
            .map(|check| format!("{}: {}", if check.holds { "ok" } else { "OFF" }, check.rule));
        let (published, ours) = (shown(row.published), shown(row.ours));
        table.row([&row.label, &published, &ours, row.basis.label(), &check.unwrap_or_default()]);
    }
    table
}

/// Long times keep the papers' units, and small shares keep two digits.
fn shown(figure: Option<Figure>) -> String {
    match figure {
        None => "-".to_owned(),
        Some(Figure::Count(count)) => text::count(count),
        Some(Figure::Time(time)) if time >= 600e9 => format!("{:.1} min", time / 60e9),
        Some(Figure::Time(time)) if time >= 1e9 => format!("{:.1} ms", time / 1e6),
        Some(Figure::Time(time)) => text::time(time),
        Some(Figure::Share(share)) => {
            let places = (-1.0 - share.abs().log10().floor()).clamp(1.0, 8.0) as usize;
            format!("{:.places$}%", share * 100.0)
        }
        Some(Figure::Words(words)) => words.to_owned(),
    }
}

fn record(experiment: &Experiment, row: &Row) -> Value {
    let value = |figure: Figure| match figure {
        Figure::Count(count) => json!(count),
        Figure::Time(value) | Figure::Share(value) => json!(value),
        Figure::Words(words) => json!(words),
    };
    let unit = row.ours.or(row.published).and_then(|figure| match figure {
        Figure::Count(_) => Some("count"),
        Figure::Time(_) => Some("ns"),
        Figure::Share(_) => Some("share"),
        Figure::Words(_) => None,
    });
    json!({
        "experiment": experiment.name,
        "row": row.label,
        "published": row.published.map(value),
        "ours": row.ours.map(value),
        "unit": unit,
        "basis": row.basis.label(),
        "timed": row.basis == Basis::Timed,
        "check": row.check.as_ref().map(|check| &check.rule),
        "ok": row.check.as_ref().map(|check| check.holds),
    })
}
