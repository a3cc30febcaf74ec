//! The result of `hipec exec`, for people and as JSON.

use std::io::Write;

use hipec::exec::Outcome;
use hipec::sim::{CostModel, PolicyChoice, ReplayOptions, Report, miss_ratio};
use serde::Serialize;

use super::{Args, sqlite};
use crate::cli::Result;
use crate::cli::input::About;
use crate::cli::json::{self, Record};
use crate::cli::text::{bytes, percent, plural, printable};

pub(super) struct Summary<'a> {
    pub(super) args: &'a Args,
    pub(super) policy: &'a PolicyChoice,
    pub(super) outcome: &'a Outcome,
}

#[derive(Serialize)]
struct Whole<'a> {
    #[serde(flatten)]
    record: Record<'a>,
    memory_bytes: u64,
    disk_read_bytes: u64,
    peak_bytes: u64,
    peak_is_estimated: bool,
    warnings: Vec<String>,
    regions: Vec<File<'a>>,
    /// `run` has these, and a program has none of either.
    phases: [(); 0],
    frames_held: [(); 0],
}

#[derive(Serialize)]
struct File<'a> {
    name: &'a str,
    references: u64,
    faults: u64,
}

impl Summary<'_> {
    fn memory(&self) -> u64 {
        u64::from(self.outcome.frames) * self.outcome.page_size.bytes()
    }

    pub(super) fn print_json(&self, out: &mut dyn Write) -> Result {
        let Self { args, policy, outcome } = self;
        let mut options = ReplayOptions::new(outcome.frames);
        options.page_size = outcome.page_size;
        let mut report = Report::default();
        report.stats = outcome.stats;
        report.fallbacks.extend(outcome.failure.clone());
        let input = About::new(args.command[0].to_string_lossy().into_owned(), "exec");
        let record = Record::new(policy, &input, &options, &report, &CostModel::default());
        if args.sqlite {
            return sqlite::print_json(record, outcome, out);
        }
        let files = outcome.files.iter();
        let whole = Whole {
            record,
            memory_bytes: self.memory(),
            disk_read_bytes: outcome.disk_read_bytes,
            peak_bytes: outcome.peak_bytes,
            peak_is_estimated: outcome.is_peak_estimated,
            warnings: outcome.warnings.iter().map(ToString::to_string).collect(),
            regions: files
                .map(|it| File { name: &it.name, references: it.references, faults: it.faults })
                .collect(),
            phases: [],
            frames_held: [],
        };
        json::line(out, &whole)
    }

    /// Each line names hipec, since it stands among the program's own messages.
    pub(super) fn text(&self, is_recorded: bool) -> String {
        let Self { args, policy, outcome } = self;
        let (stats, page) = (&outcome.stats, bytes(outcome.page_size.bytes()));
        let files = match &outcome.files[..] {
            [file] => file.name.clone(),
            files => plural(files.len() as u64, "file"),
        };
        let mut lines = vec![
            format!(
                "{policy} steered {files} in {} ({} of {page}){}",
                bytes(self.memory()),
                plural(outcome.frames, "frame"),
                if outcome.failure.is_some() { " until it failed" } else { "" },
            ),
            format!(
                "{}, {} ({}), {}",
                plural(stats.references, "reference"),
                plural(stats.faults, "fault"),
                percent(miss_ratio(stats)),
                plural(stats.page_outs, "page-out"),
            ),
            format!(
                "{} read from disk, and {} peak of {} of the files in memory",
                bytes(outcome.disk_read_bytes),
                if outcome.is_peak_estimated { "an estimated" } else { "a" },
                bytes(outcome.peak_bytes),
            ),
        ];
        if args.sqlite {
            lines = sqlite::lines(self);
        }
        if stats.references == 0 {
            lines = vec![format!(
                "nothing was steered; {} read from disk",
                bytes(outcome.disk_read_bytes)
            )];
        } else if let Some(trace) = args.record.as_ref().filter(|_| is_recorded) {
            let (memory, page) = (exact(self.memory()), exact(outcome.page_size.bytes()));
            // The cache's number in the high bits makes SQLite's pages look like addresses.
            let unit = if args.sqlite { " --unit page" } else { "" };
            let flags = format!("--policies all --frames {memory} --page-size {page}{unit}");
            let trace = quoted(&trace.to_string_lossy());
            lines.push(format!("to find the best policy: hipec compare {trace} {flags}"));
        }
        lines.iter().map(|line| format!("hipec: {}\n", printable(line))).collect()
    }
}

/// The text as one word for a shell.
fn quoted(text: &str) -> String {
    let is_plain = text.chars().all(|it| it.is_alphanumeric() || "/._-".contains(it));
    if is_plain { text.to_owned() } else { format!("'{}'", text.replace('\'', r"'\''")) }
}

/// A number of bytes, as a flag takes it.
fn exact(bytes: u64) -> String {
    let (shift, unit) = match bytes.trailing_zeros() {
        20.. => (20, "MiB"),
        10.. => (10, "KiB"),
        _ => (0, "B"),
    };
    format!("{}{unit}", bytes >> shift)
}
