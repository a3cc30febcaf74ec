//! `hipec system`: several applications on one frame manager.

mod json;
mod tables;

use std::io::Write;
use std::path::{Path, PathBuf};

use hipec::sim::system::EventKind;
use hipec::vm::diagnostic::Diagnostics;

use crate::cli::cost::CostArgs;
use crate::cli::output::OutputFile;
use crate::cli::policy::LimitArgs;
use crate::cli::{Error, Result, messages, scenario, text};

const EXAMPLES: &str = r#"A scenario:
  [manager]
  frames = 1000

  [[application]]
  name = "editor"
  region = [{ workload = "loop:size=700,passes=100" }]

  [[application]]
  name = "backup"
  start = 10_000
  region = [{ policy = "mru", min_frames = 16, workload = "scan:size=50k" }]

Examples:
  hipec system examples/scenarios/scan-hipec.toml
  hipec system scenario.toml --read-time 8ms --json

The exit status is 3 if a policy's failure terminated an application."#;

/// Run several applications on one frame manager
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Args {
    /// The scenario file
    #[arg(value_name = "SCENARIO.toml")]
    scenario: PathBuf,
    /// Print one JSON object, with every sample and event
    #[arg(long)]
    json: bool,
    /// Also write a report with each application's frames over time
    #[arg(long, value_name = "FILE")]
    html: Option<PathBuf>,
    /// Refuse a policy that has warnings
    #[arg(long)]
    deny_warnings: bool,
    #[command(flatten)]
    limit: LimitArgs,
    #[command(flatten)]
    cost: CostArgs,
}

pub(crate) fn run(args: Args, out: &mut dyn Write) -> Result {
    let html = args.html.as_deref().map(|path| html_file(path, &args.scenario)).transpose()?;
    let (report, costs) =
        scenario::run(&args.scenario, args.deny_warnings, args.limit.policy_memory)?;
    if let Some(html) = html {
        let title = args.scenario.file_name().unwrap_or_default().to_string_lossy();
        html.commit(report.to_html(&title).as_bytes())?;
    }
    let print = if args.json { json::print } else { tables::print };
    print(&report, &args.cost.apply(costs), out)?;
    out.flush()?;

    for event in &report.timeline.events {
        // One is enough to send the user to the list of events.
        if let EventKind::Skipped(_) = event.kind {
            messages::warning(format!("at tick {}: {}", text::count(event.time), event.kind));
            break;
        }
    }
    match scenario::report_failures(&report) {
        true => Err(Error::Terminated(Diagnostics::default())),
        false => Ok(()),
    }
}

fn html_file(path: &Path, scenario: &Path) -> Result<OutputFile> {
    if path.as_os_str() == "-" {
        return Err(Error::usage("--html needs a file, since the results go to standard output"));
    }
    // Any other file might be a trace or a policy that the scenario names.
    let is_report = path.extension().is_some_and(|it| it == "html" || it == "htm");
    if !is_report && path.metadata().is_ok_and(|it| it.is_file() && it.len() > 0) {
        let path = path.display();
        return Err(Error::usage(format!("{path} exists, and --html replaces only a .html file")));
    }
    OutputFile::create(path, [scenario])
}
