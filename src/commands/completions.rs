//! `hipec completions`: a script that teaches a shell this command's flags.

use std::io::Write;

use clap::builder::PossibleValuesParser;
use clap::{Arg, Command};
use clap_complete::aot::{Shell, generate};

use crate::cli::Result;

const EXAMPLES: &str = "\
Examples:
  hipec completions bash > ~/.local/share/bash-completion/completions/hipec
  hipec completions zsh > ~/.zfunc/_hipec
  hipec completions fish > ~/.config/fish/completions/hipec.fish";

/// The ids of the arguments that take a built-in policy or a file.
const POLICY_ARGUMENTS: [&str; 4] = ["policy", "policies", "first", "second"];

/// Print a completion script for a shell
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Args {
    /// The shell
    shell: Shell,
}

pub(crate) fn run(args: Args, hipec: Command, out: &mut dyn Write) -> Result {
    let names: Vec<_> = hipec::library::POLICIES.iter().map(|entry| entry.name).collect();
    let offer_names = |arg: Arg| match POLICY_ARGUMENTS.contains(&arg.get_id().as_str()) {
        true => arg.value_parser(PossibleValuesParser::new(&names)),
        false => arg,
    };
    let mut hipec = hipec.mut_subcommands(|command| command.mut_args(offer_names));
    // The generator panics if it cannot write, so it writes to memory.
    let mut script = Vec::new();
    generate(args.shell, &mut hipec, "hipec", &mut script);
    // Given a list of values, zsh would offer nothing else, and a policy can also be a file.
    let (names, script) = (names.join(" "), String::from_utf8_lossy(&script));
    let script = script.replace(&format!(":({names})"), &format!(":{{compadd {names}; _files}}"));
    Ok(out.write_all(script.as_bytes())?)
}
