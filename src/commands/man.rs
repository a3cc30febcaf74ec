//! `hipec man`: one manual page for all commands, made from their help.

use std::io::{self, Write};

use clap::Command;
use clap_mangen::Man;
use clap_mangen::roff::{Inline, Roff, bold, roman};

use crate::cli::Result;

const EXAMPLES: &str = "\
Examples:
  hipec man | man -l -
  hipec man > ~/.local/share/man/man1/hipec.1";

/// Print the manual page, in roff
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Args {}

pub(crate) fn run(hipec: Command, out: &mut dyn Write) -> Result {
    let mut hipec = hipec.disable_help_subcommand(true);
    hipec.build();
    let man = Man::new(hipec.clone());
    man.render_title(out)?;
    man.render_name_section(out)?;
    Roff::new().control("SH", ["SYNOPSIS"]).text([usage(&hipec)]).to_writer(out)?;
    man.render_options_section(out)?;
    write_closing(&hipec, "SH", out)?;
    for command in hipec.get_subcommands().filter(|command| !command.is_hide_set()) {
        let about = command.get_about().map(ToString::to_string).unwrap_or_default();
        let title = format!("HIPEC {}", command.get_name().to_uppercase());
        let mut roff = Roff::new();
        roff.control("SH", [title.as_str()]).text([usage(command)]);
        roff.control("PP", []).text([roman(about + ".")]).to_writer(out)?;
        let mut options = Vec::new();
        Man::new(command.clone()).render_options_section(&mut options)?;
        // What would be sections of the command's own page are subsections here.
        out.write_all(String::from_utf8_lossy(&options).replace("\n.SH ", "\n.SS ").as_bytes())?;
        write_closing(command, "SS", out)?;
    }
    Ok(())
}

fn usage(command: &Command) -> Inline {
    bold(command.clone().render_usage().to_string().trim_start_matches("Usage: "))
}

/// The end of a command's help. A paragraph that starts with `Heading:` gets that heading, and
/// indented lines are commands, which are not filled.
fn write_closing(command: &Command, level: &str, out: &mut dyn Write) -> io::Result<()> {
    let text = command.get_after_help().map(ToString::to_string).unwrap_or_default();
    let mut roff = Roff::new();
    for mut paragraph in text.split("\n\n").filter(|it| !it.is_empty()) {
        let is_heading = |it: &str| it.split(' ').count() <= 2 && !it.contains('\n');
        match paragraph.split_once(':').filter(|(heading, _)| is_heading(heading)) {
            Some((heading, rest)) => {
                roff.control(level, [heading.to_uppercase().as_str()]);
                paragraph = rest;
            }
            None => _ = roff.control("PP", []),
        }
        for line in paragraph.lines().filter(|line| !line.is_empty()) {
            match line.strip_prefix("  ") {
                Some(example) => roff.control("nf", []).text([roman(example)]).control("fi", []),
                None => roff.text([roman(line.trim())]),
            };
        }
    }
    roff.to_writer(out)
}
