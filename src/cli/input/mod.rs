//! Where references come from: the flags that say so, and the opened input.

mod details;
mod opened;

use std::io::{self, IsTerminal};
use std::path::{Path, PathBuf};

use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::parser::ValueSource;
use hipec::sim::trace::{Format, Unit};
use hipec::sim::{Limit, PageSize, Trace, TraceOptions, Workload};

use super::{Error, Result, caller, messages, parse};
pub(crate) use details::{time_reader, warn_of_no_times};
pub(crate) use opened::{About, Input};

const HEADING: &str = "Input";

/// Exactly one input.
#[derive(clap::Args)]
pub(crate) struct InputArgs {
    /// A trace file, or - for standard input
    #[arg(value_name = "TRACE")]
    pub(crate) trace: Option<PathBuf>,
    #[command(flatten)]
    pub(crate) source: SourceArgs,
}

/// The inputs that are not files, and how to read those that are.
#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("position").multiple(true))]
pub(crate) struct SourceArgs {
    // It comes first, since reading `page_size` takes it out of the matches.
    #[command(flatten)]
    page_size_flag: PageSizeFlag,
    /// Page numbers or names in place of a trace; W marks a write: 1,2W,3 or A,B,A
    #[arg(long, value_name = "LIST", help_heading = HEADING)]
    refs: Vec<String>,
    #[arg(long, value_name = "NAME[:K=V,...]", help_heading = HEADING, help = workloads())]
    workload: Vec<Workload>,
    /// The trace's format [default: detected from its content]
    #[arg(long, help_heading = HEADING, ignore_case = true, value_parser = formats(Format::ALL))]
    format: Option<Format>,
    /// The size of a page and of a frame
    #[arg(long, value_name = "SIZE", default_value = "4KiB", help_heading = HEADING)]
    pub(crate) page_size: PageSize,
    /// Stop after this many references, warm-up included
    #[arg(long, value_name = "N", value_parser = parse::positive_count, help_heading = HEADING)]
    limit: Option<u64>,
    /// Skip and count damaged lines, instead of stopping at the first
    #[arg(long, help_heading = HEADING)]
    skip_damaged: bool,
    /// What the numbers of a list or of a key column count: page, sector or byte
    #[arg(long, group = "position", help_heading = HEADING)]
    unit: Option<Unit>,
    /// Those numbers are hex, even without 0x; they count bytes unless --unit says otherwise
    #[arg(long, group = "position", help_heading = HEADING)]
    hex: bool,
    /// CSV: the key's column, by name or by number from 1
    #[arg(long, help_heading = HEADING)]
    column: Option<String>,
    /// CSV: the column of each object's size or, with --unit or --hex, of each request's length
    #[arg(long, value_name = "COLUMN", help_heading = HEADING)]
    size_column: Option<String>,
    /// CSV: what that length counts: page, sector or byte [default: byte]
    #[arg(long, value_name = "UNIT", requires_all = ["size_column", "position"], help_heading = HEADING)]
    size_unit: Option<Unit>,
    /// CSV: the column that says read, write or delete
    #[arg(long, value_name = "COLUMN", help_heading = HEADING)]
    access_column: Option<String>,
    /// CSV: the column of the disk or file; different volumes share no page
    #[arg(long, value_name = "COLUMN", help_heading = HEADING)]
    volume_column: Option<String>,
    /// CSV: the column that says how many times a row's request is made
    #[arg(long, value_name = "COLUMN", alias = "repeat-column", help_heading = HEADING)]
    count_column: Option<String>,
    /// CSV: the column of each request's time
    #[arg(long, value_name = "COLUMN", help_heading = HEADING)]
    time_column: Option<String>,
}

/// Whether the user wrote `--page-size`, which its value cannot tell. It adds no flag.
struct PageSizeFlag {
    is_given: bool,
}

impl clap::FromArgMatches for PageSizeFlag {
    fn from_arg_matches(matches: &clap::ArgMatches) -> std::result::Result<Self, clap::Error> {
        Ok(Self { is_given: matches.value_source("page_size") == Some(ValueSource::CommandLine) })
    }

    fn update_from_arg_matches(
        &mut self,
        matches: &clap::ArgMatches,
    ) -> std::result::Result<(), clap::Error> {
        Self::from_arg_matches(matches).map(|updated| *self = updated)
    }
}

impl clap::Args for PageSizeFlag {
    fn augment_args(command: clap::Command) -> clap::Command {
        command
    }

    fn augment_args_for_update(command: clap::Command) -> clap::Command {
        command
    }
}

/// A value parser that takes these formats and lists them in the help.
pub(crate) fn formats(formats: &[Format]) -> impl TypedValueParser<Value = Format> {
    PossibleValuesParser::new(formats.iter().map(|format| format.name())).try_map(|it| it.parse())
}

fn workloads() -> String {
    let mut help =
        "Generated references in place of a trace. The workloads, with their keys' defaults:"
            .to_owned();
    for kind in Workload::KINDS {
        let keys: Vec<_> =
            kind.keys.iter().map(|key| format!("{}={}", key.name, key.default)).collect();
        help += &format!("\n  {:<8} {}", kind.name, keys.join(" "));
    }
    help
}

/// An input that has been named and not yet opened.
#[derive(Clone, Copy)]
pub(crate) enum Origin<'a> {
    File(&'a Path),
    Refs(&'a str),
    Workload(&'a Workload),
}

impl InputArgs {
    /// Opens the input that was named or, if none was, `workload`.
    pub(crate) fn open_or(&self, workload: &Workload) -> Result<Input> {
        if self.trace.is_none() && self.source.refs.is_empty() && self.source.workload.is_empty() {
            return self.source.open(Origin::Workload(workload));
        }
        self.open()
    }

    pub(crate) fn open(&self) -> Result<Input> {
        self.source.open(self.origin()?)
    }

    pub(crate) fn origin(&self) -> Result<Origin<'_>> {
        match self.source.origins(self.trace.as_slice())?[..] {
            [origin] => Ok(origin),
            _ => Err(Error::usage("give only one input: a trace, --refs or --workload")),
        }
    }
}

impl SourceArgs {
    /// `traces`, and then the other inputs. There is at least one.
    pub(crate) fn origins<'a>(&'a self, traces: &'a [PathBuf]) -> Result<Vec<Origin<'a>>> {
        let origins: Vec<_> = (traces.iter().map(|path| Origin::File(path)))
            .chain(self.refs.iter().map(|list| Origin::Refs(list)))
            .chain(self.workload.iter().map(Origin::Workload))
            .collect();
        if origins.is_empty() {
            return Err(Error::usage(
                "there is no input; give a trace file, - for standard input, --refs 1,2,3 or --workload NAME",
            ));
        }
        if traces.iter().filter(|path| path.as_os_str() == "-").count() > 1 {
            return Err(Error::usage("standard input can be read only once"));
        }
        let mut defaults = TraceOptions::default();
        defaults.page_size = self.page_size;
        if !self.refs.is_empty() {
            (defaults.unit, defaults.hex) = (self.unit, self.hex);
        }
        let has_file = traces.iter().any(|path| caller::input(path).is_none());
        if !has_file && self.trace_options() != defaults {
            return Err(Error::usage(
                "--format, --skip-damaged and the CSV flags apply to traces, and --unit and --hex \
                 also to --refs",
            ));
        }
        Ok(origins)
    }

    fn trace_options(&self) -> TraceOptions {
        let mut options = TraceOptions::default();
        options.format = self.format;
        options.page_size = self.page_size;
        options.column.clone_from(&self.column);
        options.unit = self.unit;
        options.size_column.clone_from(&self.size_column);
        options.access_column.clone_from(&self.access_column);
        options.hex = self.hex;
        options.size_unit = self.size_unit;
        options.volume_column.clone_from(&self.volume_column);
        options.count_column.clone_from(&self.count_column);
        options.time_column.clone_from(&self.time_column);
        options.skip_damaged = self.skip_damaged;
        options
    }

    pub(crate) fn open(&self, origin: Origin<'_>) -> Result<Input> {
        let limit = self.limit.unwrap_or(u64::MAX);
        let (name, trace) = match origin {
            Origin::File(path) if let Some(given) = caller::input(path) => {
                let about = About::new(given.name().to_owned(), "array");
                let source = Box::new(Limit::new(given.source(), limit));
                let mut input =
                    Input::of_workload(about, source, given.has_sizes(), self.page_size);
                input.ignores_page_size = self.page_size_flag.is_given;
                return Ok(input);
            }
            Origin::File(path) if path.as_os_str() == "-" => {
                if io::stdin().is_terminal() {
                    messages::warning("reading a trace from the terminal; Ctrl-D ends it");
                }
                let (name, stdin) = ("standard input", Box::new(io::stdin()));
                (name.to_owned(), Trace::from_reader(name, stdin, &self.trace_options())?)
            }
            Origin::File(path) => {
                check_trace_path(path)?;
                (path.display().to_string(), Trace::open(path, &self.trace_options())?)
            }
            Origin::Refs(list) => {
                (list.to_owned(), Trace::from_refs_with(list, &self.trace_options())?)
            }
            Origin::Workload(workload) => {
                let source = Limit::new(workload.source(self.page_size)?, limit);
                let about = About::new(workload.to_string(), "workload");
                return Ok(Input::of_workload(
                    about,
                    Box::new(source),
                    workload.has_sizes(),
                    self.page_size,
                ));
            }
        };
        let format = if let Origin::Refs(_) = origin { "refs" } else { trace.format().name() };
        let mut input = Input::of_trace(About::new(name, format), trace, limit, self.page_size);
        // `--unit page` says that the user knows.
        input.ignores_page_size &= self.page_size_flag.is_given && self.unit.is_none() && !self.hex;
        input.sizes_count_pages = input.about.format == "arc" || self.size_unit == Some(Unit::Page);
        input.page_size_is_given = self.page_size_flag.is_given;
        input.has_size_column = self.size_column.is_some();
        Ok(input)
    }
}

/// Fails if there is no such trace, with the flag that was perhaps meant.
pub(crate) fn check_trace_path(path: &Path) -> Result {
    if caller::input(path).is_some() {
        return Ok(());
    }
    let name = path.to_string_lossy();
    let Err(error) = path.metadata() else {
        if path.extension().is_some_and(|extension| extension == "toml") {
            return Err(Error::input(format!(
                "{name} is not a trace; `hipec system` runs scenarios"
            )));
        }
        return Ok(());
    };
    let advice = if name.parse::<Workload>().is_ok() {
        "; a workload follows --workload"
    } else if hipec::library::find(&name).is_some() {
        "; this is the place for a trace, and `hipec compare` takes several policies as --policies A,B"
    } else if name.contains(',') && Trace::from_refs(&name).is_ok() {
        "; a list of pages follows --refs"
    } else {
        ""
    };
    Err(Error::input(format!("{name}: {error}{advice}")))
}
