//! The `hipec` command, for the binary and for bindings. Each subcommand parses its arguments,
//! calls the library and prints.

use std::ffi::OsString;
use std::io::{self, BufWriter, Write};

use clap::error::{ContextKind, ContextValue};
use clap::{CommandFactory, FromArgMatches, Parser};

pub use crate::cli::caller::{Caller, Failure, FailureKind, References, set_launcher};
use crate::cli::engine;
use crate::cli::policy::PolicyArg;
#[cfg(target_os = "linux")]
pub use crate::huge_pages::HugePages;
use crate::sim::PolicyChoice;
use crate::vm::Stats;
use crate::vm::diagnostic::Diagnostics;
use crate::{Policy, cli, commands};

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
fn with_advice(mut error: clap::Error, args: &[OsString]) -> clap::Error {
    let command = args.first().cloned().unwrap_or_default();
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

fn parser() -> clap::Command {
    engine::add_flag(Hipec::command())
}

/// A command line that is ready to run.
struct Parsed(commands::Command, engine::Choice);

impl Parsed {
    fn run(self, out: &mut dyn Write) -> cli::Result {
        self.1.during(|| self.0.run(parser, out))
    }
}

/// `args` come after the program's name.
fn parse(args: &[OsString]) -> Result<Parsed, clap::Error> {
    // `--frames -3` should be told that it is no number of frames, not that there is no flag `-3`.
    let parser = parser().mut_subcommands(|it| it.allow_negative_numbers(true));
    let matches = parser.try_get_matches_from([&"hipec".into()].into_iter().chain(args));
    let parsed = matches.and_then(|mut matches| {
        let engine = engine::Choice::of(&matches);
        Ok(Parsed(Hipec::from_arg_matches_mut(&mut matches)?.command, engine))
    });
    parsed.map_err(|error| with_advice(error, args))
}

/// Runs the command with the arguments after the program's name, and gives its exit status.
/// Wrong usage, `--help` and `exec` end the process themselves.
pub fn main(args: &[OsString]) -> u8 {
    let command = parse(args).unwrap_or_else(|error| error.exit());
    let mut out = BufWriter::new(io::stdout());
    let result = command.run(&mut out);
    let flushed = out.flush().map_err(cli::Error::from);
    result.and(flushed).map_or_else(cli::Error::report, |()| 0)
}

/// The counts under the keys that `--json` gives them.
pub fn counts_as_json(stats: Stats) -> String {
    serde_json::to_string(&cli::json::Counts::from(stats)).expect("they are plain numbers")
}

/// The messages as the command prints them, with their source lines and without colour.
pub fn render(diagnostics: &Diagnostics) -> String {
    let caller = Caller::default();
    let _entered = caller.enter();
    cli::messages::diagnostics(diagnostics);
    caller.take_messages().join("\n")
}

impl Caller {
    /// Runs any subcommand but `exec`, which would end the process.
    pub fn run(&self, args: &[OsString], out: &mut dyn Write) -> Result<(), Failure> {
        let command = parse(args)?;
        self.attempt(|| command.run(out))
    }

    /// Loads a built-in policy or a file, and gives it with the settings that follow its name.
    pub fn load(&self, text: &str) -> Result<(Policy, Vec<(String, i64)>), Failure> {
        self.attempt(|| {
            let PolicyArg { name, settings } = text.parse().map_err(cli::Error::Usage)?;
            Ok((cli::policy::load(name, false)?, settings))
        })
    }

    /// Loads pseudo-code or assembly.
    pub fn load_source(&self, name: &str, text: &str) -> Result<Policy, Failure> {
        self.attempt(|| {
            let policy = crate::load_source(name, text)?;
            cli::messages::diagnostics(&policy.warnings);
            Ok(policy)
        })
    }

    /// Loads the contents of a `.hpb` file.
    pub fn load_bytes(&self, name: &str, bytes: &[u8]) -> Result<Policy, Failure> {
        self.attempt(|| Ok(crate::load_bytes(name, bytes)?))
    }

    /// Checks that each setting names a parameter and is in its range.
    pub fn check_settings(&self, policy: &PolicyChoice) -> Result<(), Failure> {
        self.attempt(|| Ok(policy.check_settings()?))
    }
}
