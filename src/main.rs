//! The `hipec` command. Each subcommand parses its arguments, calls the library and prints.
#![deny(unsafe_code)]

mod cli;
mod commands;
#[cfg(target_os = "linux")]
mod huge_pages;

use std::io::{self, BufWriter, Write};
use std::process::ExitCode;

use clap::error::{ContextKind, ContextValue};
use clap::{CommandFactory, FromArgMatches, Parser};

const EXAMPLES: &str = "\
Examples:
  hipec policies
  hipec run lru --refs 1,2,3,4,1,2,5,1,2,3,4,5 --frames 4
  hipec stats trace.gz
  hipec compare trace.gz --policies lru,sieve,mine.hpc --frames 1%,10%

Exit status: 0 success, 1 bad input or a rejected policy, 2 wrong usage, 3 the policy was
terminated while running.";

/// Programmable page replacement: write a policy, verify it, replay traces, page real memory
#[derive(Parser)]
#[command(version, after_help = EXAMPLES, max_term_width = 100)]
struct Hipec {
    #[command(subcommand)]
    command: commands::Command,
}

/// Tells someone who tries `--set` with several policies where the settings go.
fn with_advice(mut error: clap::Error) -> clap::Error {
    let command = std::env::args_os().nth(1).unwrap_or_default();
    let is_set = error.get(ContextKind::InvalidArg).is_some_and(|it| it.to_string() == "--set");
    if is_set && ["compare", "profile", "diff"].iter().any(|it| command == *it) {
        let tip = "each policy has its own settings: write policy:name=value, such as s3fifo:small_percent=20";
        // Both would speak of `--seed`.
        error.remove(ContextKind::SuggestedArg);
        error.remove(ContextKind::Usage);
        error.insert(ContextKind::Suggested, ContextValue::StyledStrs(vec![tip.into()]));
    }
    error
}

fn main() -> ExitCode {
    // `--frames -3` should be told that it is no number of frames, not that there is no flag `-3`.
    let parser = Hipec::command().mut_subcommands(|it| it.allow_negative_numbers(true));
    let parsed = parser.try_get_matches().and_then(|mut it| Hipec::from_arg_matches_mut(&mut it));
    let Hipec { command } = parsed.unwrap_or_else(|error| with_advice(error).exit());
    let mut out = BufWriter::new(io::stdout());
    let result = command.run(Hipec::command, &mut out);
    let flushed = out.flush().map_err(cli::Error::from);
    result.and(flushed).map_or_else(cli::Error::report, |()| ExitCode::SUCCESS)
}
