//! `hipec run --explain`: a row for each reference, like a textbook's table.

use std::io::Write;
use std::ops::RangeInclusive;

use hipec::sim::explain::{Step, Stepper};
use hipec::sim::{PolicyChoice, ReplayError, ReplayOptions, Report};

use super::sheet::{self, Row};
use crate::cli::input::Input;
use crate::cli::steps::{self, Part, ShownArgs, Speller, Verdict};
use crate::cli::table::Table;
use crate::cli::{Result, messages, parse, text};

/// Rows wait to be aligned until there are this many.
const PAGE_ROWS: usize = 200;

#[derive(clap::Args)]
#[command(next_help_heading = "Explain", mut_arg("columns", |arg| arg.conflicts_with("json")))]
pub(super) struct ExplainArgs {
    /// Show each reference with its victim and the queues: all, or N, N..M, N.. or ..M from 1
    #[arg(long, value_name = "RANGE", value_parser = range, conflicts_with = "json")]
    #[arg(num_args = 0..=1, default_missing_value = "all")]
    explain: Option<RangeInclusive<u64>>,
    /// Explain each source line and command too, with the operands that it changed
    #[arg(long, conflicts_with = "json")]
    commands: bool,
    /// Explain only the references and directives that move a page
    #[arg(long, conflicts_with = "json")]
    no_hits: bool,
    #[command(flatten)]
    shown: ShownArgs,
}

fn range(text: &str) -> std::result::Result<RangeInclusive<u64>, &'static str> {
    let text = if text == "all" { ".." } else { text };
    let (first, last) = text.split_once("..").or(text.split_once('-')).unwrap_or((text, text));
    let end = |text: &str, open| if text.is_empty() { Ok(open) } else { parse::count(text) };
    match (end(first, 1), end(last.trim_start_matches('='), u64::MAX)) {
        (Ok(0), _) => Err("references count from 1"),
        (Ok(first), Ok(last)) if first <= last => Ok(first..=last),
        (Ok(_), Ok(_)) => Err("the range ends before it starts"),
        _ => Err("write all, or references such as 100..120; a trace goes before --explain"),
    }
}

type Outcome<T> = std::result::Result<T, ReplayError>;

impl ExplainArgs {
    pub(super) fn range(&self) -> Option<RangeInclusive<u64>> {
        let is_implied = self.commands || self.no_hits || !self.shown.columns.is_empty();
        self.explain.clone().or(is_implied.then_some(1..=u64::MAX))
    }

    /// Replays all of `input` and explains `range`. The outer error is one of printing.
    pub(super) fn print(
        &self,
        range: RangeInclusive<u64>,
        policy: &PolicyChoice,
        input: &mut Input,
        options: &ReplayOptions,
        out: &mut dyn Write,
    ) -> Result<Outcome<Report>> {
        input.hide_progress();
        let speller = Speller::new(&self.shown, &input.about.names);
        let mut stepper = Stepper::new(policy, input, options)?;
        if let Err(error) = stepper.skip_to(range.start() - 1) {
            return Ok(Err(error));
        }
        // With phases or regions, a column may belong to a policy that has not come up yet.
        if let Some(state) =
            stepper.state(0).filter(|_| options.phases.is_empty() && options.regions.is_empty())
        {
            self.shown.check(&[&state])?;
        }
        stepper.list_commands(self.commands);
        let mut sheet = Sheet { out, speller, rows: Vec::new(), earlier: Vec::new(), legend: None };
        let mut advanced = Ok(true);
        while stepper.position() < *range.end() && matches!(advanced, Ok(true)) {
            let number = stepper.position() + 1;
            advanced = stepper.advance();
            self.print_step(&stepper, number, &mut sheet)?;
        }
        sheet.finish()?;
        if advanced.is_ok() && stepper.position() < *range.start() {
            let length = text::plural(stepper.position(), "reference");
            messages::warning(format!("there is nothing to explain: the input has only {length}"));
        }
        Ok(advanced.and_then(|_| stepper.finish()))
    }

    fn print_step(
        &self,
        stepper: &Stepper<&mut Input>,
        number: u64,
        sheet: &mut Sheet<'_>,
    ) -> Result {
        let Some(step) = stepper.step() else { return Ok(()) };
        let effects = stepper.effects();
        let is_idle = effects.evicted.is_empty() && effects.prefetched.is_empty();
        if self.no_hits && effects.outcome == hipec::vm::Outcome::Hit && is_idle {
            return Ok(());
        }
        let (state, speller) = (stepper.state(self.shown.shown()), &sheet.speller);
        let parts = state.as_ref().map(|state| speller.parts(state)).unwrap_or_default();
        let row = Row {
            number: matches!(step, Step::Reference(..)).then_some(number),
            step: speller.step(step),
            verdict: if state.is_some() {
                speller.verdict(step, effects)
            } else {
                Verdict::failed()
            },
            parts: parts.iter().map(|it| (it.clone(), it.differs_from(&sheet.earlier))).collect(),
        };
        sheet.earlier = parts;
        sheet.legend = state.as_ref().map(steps::legend).or(sheet.legend.take());
        if self.commands {
            sheet.paragraph(&row, &sheet.speller.commands(effects))
        } else {
            sheet.push(row)
        }
    }
}

struct Sheet<'a> {
    out: &'a mut dyn Write,
    speller: Speller<'a>,
    rows: Vec<Row>,
    /// The container as the last row left it.
    earlier: Vec<Part>,
    legend: Option<String>,
}

impl Sheet<'_> {
    fn push(&mut self, row: Row) -> Result {
        self.rows.push(row);
        if self.rows.len() < PAGE_ROWS { Ok(()) } else { self.print_rows() }
    }

    fn print_rows(&mut self) -> Result {
        let rows = std::mem::take(&mut self.rows);
        Ok(writeln!(self.out, "{}", sheet::table(&rows, &self.speller))?)
    }

    fn paragraph(&mut self, row: &Row, commands: &str) -> Result {
        let mut title = match row.number {
            Some(number) => format!("reference {number}: page {}", row.step),
            None => row.step.clone(),
        };
        let (result, victims) = (row.verdict.result(usize::MAX), row.verdict.victims.to_string());
        for (label, value) in [("", result), ("victim ", victims)] {
            if !value.is_empty() {
                title += &format!(", {label}{value}");
            }
        }
        let (args, mut state) = (self.speller.args, Table::new(["", "", ""]));
        for (part, has_changed) in &row.parts {
            if args.shows(part, *has_changed) {
                state.row(["", part.heading(), &part.contents.to_string()]);
            }
        }
        Ok(writeln!(self.out, "{}", self.speller.fit(&format!("{title}\n{commands}{state}")))?)
    }

    fn finish(mut self) -> Result {
        if !self.rows.is_empty() {
            self.print_rows()?;
        }
        if let Some(legend) = &self.legend {
            writeln!(self.out, "{}", self.speller.fit(legend))?;
        }
        Ok(self.out.flush()?)
    }
}
