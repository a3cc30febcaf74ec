//! What `hipec exec --sqlite` does otherwise than `hipec exec`.

use std::io::Write;
use std::process::Command;

use hipec::exec::{self, Event, Options, Outcome, Warning};
use hipec::sim::miss_ratio;
use hipec::vm::VerifiedProgram;
use serde::Serialize;

use super::summary::Summary;
use crate::cli::Result;
use crate::cli::json::{self, Record};
use crate::cli::text::{bytes, percent, plural};

#[cfg(all(target_os = "linux", target_env = "gnu"))]
const LIBRARY: Option<&[u8]> = hipec_pcache_embed::preloaded_library!();
#[cfg(not(all(target_os = "linux", target_env = "gnu")))]
const LIBRARY: Option<&[u8]> = None;

pub(super) fn run(
    policy: &VerifiedProgram,
    options: &Options,
    command: Command,
    observer: impl FnMut(Event<'_>),
) -> std::result::Result<Outcome, exec::Error> {
    exec::run_sqlite(LIBRARY.ok_or(exec::Error::NoLibrary)?, policy, options, command, observer)
}

fn has_failed(outcome: &Outcome) -> bool {
    outcome.warnings.iter().any(|warning| matches!(warning, Warning::FailedInSqlite(_)))
}

#[derive(Serialize)]
struct Whole<'a> {
    #[serde(flatten)]
    record: Record<'a>,
    disk_read_bytes: u64,
    warnings: Vec<String>,
    /// `run` has these, and SQLite has none of them.
    regions: [(); 0],
    phases: [(); 0],
    frames_held: [(); 0],
}

pub(super) fn print_json(mut record: Record<'_>, outcome: &Outcome, out: &mut dyn Write) -> Result {
    record.fell_back = has_failed(outcome);
    let warnings = outcome.warnings.iter().map(ToString::to_string).collect();
    let (disk_read_bytes, regions, phases, frames_held) = (outcome.disk_read_bytes, [], [], []);
    json::line(out, &Whole { record, disk_read_bytes, warnings, regions, phases, frames_held })
}

/// The summary of a run that had references.
pub(super) fn lines(Summary { policy, outcome, .. }: &Summary<'_>) -> Vec<String> {
    let (stats, page) = (&outcome.stats, bytes(outcome.page_size.bytes()));
    let size = format!("{} of {page}", plural(outcome.frames, "page"));
    let steered = match (has_failed(outcome), stats.commands) {
        (true, _) => format!("{policy} steered SQLite's cache ({size}) until it failed"),
        (false, 0) => format!("SQLite's cache ({size}) never filled, so {policy} had no say"),
        (false, _) => format!("{policy} steered SQLite's cache ({size})"),
    };
    let (references, faults) =
        (plural(stats.references, "reference"), plural(stats.faults, "fault"));
    vec![steered, format!("{references}, {faults} ({})", percent(miss_ratio(stats)))]
}
