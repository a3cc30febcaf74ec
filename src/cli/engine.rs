//! `--engine`, which every command that runs a policy has, and which applies to all that it loads.

use std::cell::Cell;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use hipec::jit::Engine;
use hipec::vm::VerifiedProgram;

use super::{Error, Result};

const FLAG: &str = "engine";
const COMMANDS: [&str; 8] =
    ["run", "compare", "diff", "tune", "exec", "profile", "bench", "system"];

thread_local! {
    static CHOSEN: Cell<Choice> = const { Cell::new(Choice(None)) };
}

/// The engine that was asked for, if any was.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Choice(pub(crate) Option<Engine>);

pub(crate) fn add_flag(parser: clap::Command) -> clap::Command {
    let engine = |name: String| if name == "jit" { Engine::Jit } else { Engine::Interpreter };
    let flag = clap::Arg::new(FLAG)
        .long(FLAG)
        .value_name("ENGINE")
        .value_parser(PossibleValuesParser::new(["interpreter", "jit"]).map(engine))
        .help("What runs the policy's commands [default: jit where it is available]");
    parser.mut_subcommands(|it| if COMMANDS.contains(&it.get_name()) { it.arg(&flag) } else { it })
}

impl Choice {
    pub(crate) fn of(matches: &clap::ArgMatches) -> Self {
        let command = matches.subcommand().filter(|(name, _)| COMMANDS.contains(name));
        Self(command.and_then(|(_, matches)| matches.get_one(FLAG)).copied())
    }

    pub(crate) fn current() -> Self {
        CHOSEN.get()
    }

    /// Makes it this thread's choice for the time of `work`.
    pub(crate) fn during<T>(self, work: impl FnOnce() -> T) -> T {
        let outer = CHOSEN.replace(self);
        let result = work();
        CHOSEN.set(outer);
        result
    }

    pub(crate) fn prepare(self, program: VerifiedProgram) -> Result<VerifiedProgram> {
        self.0.map_or(Ok(program.clone()), |engine| engine.prepare(&program).map_err(Error::input))
    }
}
