//! `hipec exec`: an unmodified program, with some of its files under a policy.

mod memory;
mod sqlite;
mod summary;

use std::ffi::OsString;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::process::{self, Command};

use hipec::exec::{self, Event, Options};
use hipec::sim::trace::{Compression, Format, TraceWriter, WriteOptions};
use hipec::sim::{PageSize, PolicyChoice, TraceError};
use hipec::vm::diagnostic::Severity;
use hipec::vm::{self, Failure};

use crate::cli::input::{time_reader, warn_of_no_times};
use crate::cli::output::OutputFile;
use crate::cli::policy::{LimitArgs, PolicyArg, memory_advice};
use crate::cli::{Error, Result, messages, parse};
use memory::Memory;
use summary::Summary;

const EXAMPLES: &str = "\
Examples:
  hipec exec mru --memory 14GiB --files '*.gguf' -- llama-cli -m model.gguf
  hipec exec sieve --memory 50% --files data/ --report report.json -- ./serve
  hipec exec lru --memory 256MiB --files shop.db --record shop.trace.gz -- sqlite3 shop.db
  hipec exec lirs --sqlite -- python3 report.py

The exit status is the program's. If it cannot be started, that is 127 for a program that is not
found and otherwise 126.";

/// Run an unmodified program, with a policy choosing which pages of its files stay in memory (Linux)
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Args {
    /// A built-in policy, or a .hpc, .hasm or .hpb file
    policy: PolicyArg,
    /// The budget for the files: a size (14GiB) or a share of the available memory (80%)
    #[arg(long, short, value_name = "SIZE", required_unless_present = "sqlite")]
    memory: Option<Memory>,
    /// The files to steer: names, paths, directories or patterns, such as '*.gguf'
    #[arg(long, value_name = "GLOB", required_unless_present = "sqlite", num_args = 1..)]
    files: Vec<OsString>,
    /// Steer SQLite's own page cache instead, whose size is the program's cache_size
    #[arg(long, conflicts_with_all = ["memory", "files", "page_size"])]
    sqlite: bool,
    /// The unit that the policy keeps or evicts [default: 4KiB, or larger for a large budget]
    #[arg(long, value_name = "SIZE")]
    page_size: Option<PageSize>,
    /// Set a parameter of the policy
    #[arg(long, value_name = "NAME=VALUE", value_parser = parse::setting)]
    set: Vec<(String, i64)>,
    #[command(flatten)]
    limit: LimitArgs,
    /// Write the references as a trace, with each file as a region; .gz, .zst and .xz compress it
    #[arg(long, value_name = "TRACE")]
    record: Option<PathBuf>,
    /// Write the counts as one JSON object
    #[arg(long, value_name = "FILE.json")]
    report: Option<PathBuf>,
    /// Print no summary at the end, only warnings
    #[arg(long, short)]
    quiet: bool,
    /// The program and its arguments
    #[arg(last = true, required = true, value_name = "PROGRAM")]
    command: Vec<OsString>,
}

/// It returns only if the program could not be run.
pub(crate) fn run(args: Args) -> Result {
    let policy = args.policy.with(&args.set).load(false)?;
    let memory = args.memory.as_ref().map_or(Ok(0), |memory| memory.bytes())?;
    let mut options = Options::new(memory, &args.files);
    (options.page_size, options.record) = (args.page_size, args.record.is_some());
    options.settings.clone_from(&policy.settings);
    options.policy_memory = args.limit.policy_memory;
    if time_reader([&policy]).is_some() {
        warn_of_no_times(&policy.name, "a running program gives none");
    }
    if args.record.as_deref().zip(args.report.as_deref()).is_some_and(|(a, b)| real(a) == real(b)) {
        return Err(Error::usage("--record and --report name the same file"));
    }
    let report = args.report.as_deref().map(|path| args.output(path)).transpose()?;
    let mut trace = args.record.as_deref().map(|path| args.output(path)).transpose()?;
    let writer = args.record.as_deref().zip(trace.as_mut()).map(|(path, file)| writer(path, file));
    // A trace that cannot be written is no reason to stop the program.
    let mut writer = writer.transpose()?.map(Ok);

    let mut command = Command::new(&args.command[0]);
    command.args(&args.command[1..]);
    let run = if args.sqlite { sqlite::run } else { exec::run };
    let outcome = run(&policy.program, &options, command, |event: Event<'_>| match event {
        Event::Warning(warning) => messages::warning(warning),
        Event::Failed(failure) => warn_of_failure(&policy, failure),
        Event::Trace(batch) => {
            if let Some(Ok(open)) = &mut writer
                && let Err(error) = open.write(batch)
            {
                writer = Some(Err(error));
            }
        }
        _ => {}
    });
    let outcome = outcome.map_err(refusal)?;

    let summary = Summary { args: &args, policy: &policy, outcome: &outcome };
    let written = writer.map(|writer| writer.and_then(TraceWriter::finish)).transpose();
    let recorded =
        written.map_err(Error::from).and_then(|_| trace.map_or(Ok(()), |it| it.commit(b"")));
    if !args.quiet {
        // With standard error gone, there is nowhere left to complain.
        _ = io::stderr().write_all(summary.text(recorded.is_ok()).as_bytes());
    }
    let reported = report
        .map_or(Ok(()), |mut file| summary.print_json(&mut file).and_then(|()| file.commit(b"")));
    let errors =
        [recorded, reported].into_iter().filter_map(Result::err).map(Error::report).count();
    if errors > 0 && outcome.status.success() {
        process::exit(1);
    }
    exec::exit_as(outcome.status)
}

impl Args {
    fn output(&self, path: &Path) -> Result<OutputFile> {
        if ["-", "/dev/stdout", "/dev/fd/1"].iter().any(|name| path == Path::new(name)) {
            return Err(Error::usage("standard output is the program's; name a file instead"));
        }
        let named = self.files.iter().chain(&self.command).filter(|word| *word != "-");
        OutputFile::create(path, named.map(Path::new).chain([Path::new(&self.policy.name)]))
    }
}

/// The path without links, `.` or `..`, as far as it exists.
fn real(path: &Path) -> PathBuf {
    let beside = || {
        let whole = std::path::absolute(path).ok()?;
        Some(whole.parent()?.canonicalize().ok()?.join(whole.file_name()?))
    };
    path.canonicalize().ok().or_else(beside).unwrap_or_else(|| path.to_owned())
}

fn writer<'a>(
    path: &Path,
    file: &'a mut OutputFile,
) -> std::result::Result<TraceWriter<&'a mut OutputFile>, TraceError> {
    let mut options = WriteOptions::new(Format::Pages);
    options.compression = Compression::for_path(path);
    TraceWriter::new(path.display().to_string(), file, &options)
}

fn warn_of_failure(policy: &PolicyChoice, failure: &Failure) {
    let mut diagnostics = failure.diagnostics();
    let note =
        format!("{policy} is no longer in use, and the program goes on under the kernel's paging");
    for item in &mut diagnostics.items {
        item.severity = Severity::Warning;
        item.notes.retain(|it| !it.0.contains("terminated"));
        item.notes.push((note.clone(), None));
    }
    messages::diagnostics(&diagnostics);
}

fn refusal(error: exec::Error) -> Error {
    match &error {
        exec::Error::Start { cause, .. } => {
            messages::error(&error);
            process::exit(if cause.kind() == io::ErrorKind::NotFound { 127 } else { 126 })
        }
        exec::Error::Policy(
            vm::Error::UnknownParameter { .. } | vm::Error::ParameterRange { .. },
        )
        | exec::Error::PageSize { .. }
        | exec::Error::Memory { .. }
        | exec::Error::Pattern { .. } => Error::usage(error),
        exec::Error::Policy(vm::Error::PolicyMemory { bytes, .. }) => {
            Error::input(format!("{error}; {}", memory_advice(*bytes)))
        }
        _ => Error::input(error),
    }
}
