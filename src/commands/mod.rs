//! The subcommands. Each has an `Args` and a `run` that prints its results to `out`.

mod asm;
mod bench;
mod compare;
mod compile;
mod completions;
mod convert;
mod diff;
mod disasm;
mod exec;
mod man;
mod policies;
mod profile;
mod reproduce;
mod run;
mod stats;
mod system;
mod tune;
mod verify;

use std::io::Write;

use crate::cli::Result;

#[derive(clap::Subcommand)]
#[allow(clippy::large_enum_variant, reason = "a process has one")]
pub(crate) enum Command {
    Run(run::Args),
    Compare(compare::Args),
    Stats(stats::Args),
    Diff(diff::Args),
    Tune(tune::Args),
    Exec(exec::Args),
    Policies(policies::Args),
    Verify(verify::Args),
    Profile(profile::Args),
    Bench(bench::Args),
    Compile(compile::Args),
    Asm(asm::Args),
    Disasm(disasm::Args),
    Convert(convert::Args),
    System(system::Args),
    Reproduce(reproduce::Args),
    Completions(completions::Args),
    Man(man::Args),
}

impl Command {
    /// `parser` is the whole command line's, which two of the commands describe.
    pub(crate) fn run(self, parser: fn() -> clap::Command, out: &mut dyn Write) -> Result {
        match self {
            Self::Run(args) => run::run(args, out),
            Self::Compare(args) => compare::run(args, out),
            Self::Stats(args) => stats::run(args, out),
            Self::Diff(args) => diff::run(args, out),
            Self::Tune(args) => tune::run(args, out),
            Self::Exec(args) => exec::run(args),
            Self::Policies(args) => policies::run(args, out),
            Self::Verify(args) => verify::run(args, out),
            Self::Disasm(args) => disasm::run(args, out),
            Self::Convert(args) => convert::run(args),
            Self::Profile(args) => profile::run(args, out),
            Self::Bench(args) => bench::run(args, out),
            Self::Compile(args) => compile::run(args),
            Self::Asm(args) => asm::run(args),
            Self::System(args) => system::run(args, out),
            Self::Reproduce(args) => reproduce::run(args, out),
            Self::Completions(args) => completions::run(args, parser(), out),
            Self::Man(_) => man::run(parser(), out),
        }
    }
}
