//! Where references come from: the flags that say so, and the opened input.

use std::fmt;
use std::io::{self, IsTerminal};
use std::path::{Path, PathBuf};

use clap::builder::{PossibleValuesParser, TypedValueParser};
use hipec::sim::trace::{Format, KeyNames, Unit};
use hipec::sim::{
    Batch, Limit, PageSize, Recording, ReplayError, Source, Trace, TraceError, TraceOptions,
    Workload,
};

use super::frames::Frames;
use super::progress::Progress;
use super::{Error, Result, messages, parse, text};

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
pub(crate) struct SourceArgs {
    /// Page numbers in place of a trace; W marks a write: 1,2W,3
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
    /// CSV: the key's column, by name or by number from 1
    #[arg(long, help_heading = HEADING)]
    column: Option<String>,
    /// CSV: the key is a position counted in this unit: page, sector or byte
    #[arg(long, help_heading = HEADING)]
    unit: Option<Unit>,
    /// CSV: the column of each request's length in bytes
    #[arg(long, value_name = "COLUMN", requires = "unit", help_heading = HEADING)]
    size_column: Option<String>,
    /// CSV: the column that says read or write
    #[arg(long, value_name = "COLUMN", help_heading = HEADING)]
    access_column: Option<String>,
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
        if traces.is_empty() && self.trace_options() != defaults {
            return Err(Error::usage(
                "--format, --skip-damaged and the CSV flags apply to traces, not to --refs or --workload",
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
        options.skip_damaged = self.skip_damaged;
        options
    }

    pub(crate) fn open(&self, origin: Origin<'_>) -> Result<Input> {
        let limit = self.limit.unwrap_or(u64::MAX);
        let (name, trace) = match origin {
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
            Origin::Refs(list) => (list.to_owned(), Trace::from_refs(list)?),
            Origin::Workload(workload) => {
                let source = Limit::new(workload.source(self.page_size)?, limit);
                let about = About::new(workload.to_string(), "workload");
                return Ok(Input::new(about, Stream::Other(Box::new(source))));
            }
        };
        let format = if let Origin::Refs(_) = origin { "refs" } else { trace.format().name() };
        let compression = trace.compression().map(|compression| compression.name());
        let about = About {
            compression,
            names: trace.key_names(),
            addresses: trace.unit() == Unit::Byte && !trace.has_volumes(),
            volumes: trace.has_volumes(),
            ..About::new(name, format)
        };
        let ignores_page_size = self.page_size != PageSize::default() && trace.unit() == Unit::Page;
        Ok(Input {
            ignores_page_size,
            ..Input::new(about, Stream::Trace(Limit::new(trace, limit)))
        })
    }
}

/// Fails if there is no such trace, with the flag that was perhaps meant.
pub(crate) fn check_trace_path(path: &Path) -> Result {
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

/// What reports say of an input. It displays as `trace.gz (lackey, gzip)`.
#[derive(Clone, Debug, serde::Serialize)]
pub(crate) struct About {
    #[serde(rename = "input")]
    pub(crate) name: String,
    /// A trace format, `refs` or `workload`.
    pub(crate) format: &'static str,
    pub(crate) compression: Option<&'static str>,
    /// The damaged lines that have been skipped so far.
    pub(crate) skipped_lines: u64,
    /// The names of the keys that have been read so far.
    #[serde(skip)]
    pub(crate) names: KeyNames,
    /// Whether the pages come from byte addresses in one address space.
    #[serde(skip)]
    pub(crate) addresses: bool,
    /// Whether the top bits of a page number are the number of a volume.
    #[serde(skip)]
    pub(crate) volumes: bool,
}

impl About {
    pub(crate) fn new(name: String, format: &'static str) -> Self {
        let (compression, skipped_lines, names, addresses, volumes) = Default::default();
        Self { name, format, compression, skipped_lines, names, addresses, volumes }
    }
}

impl fmt::Display for About {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        const LONGEST_LIST: usize = 48;
        let longest = if self.format == "refs" { LONGEST_LIST } else { usize::MAX };
        f.write_str(&text::printable(text::shortened(&self.name, longest)))?;
        write!(f, " ({}", self.format)?;
        if let Some(compression) = self.compression {
            write!(f, ", {compression}")?;
        }
        if self.skipped_lines > 0 {
            write!(f, ", {} skipped", text::plural(self.skipped_lines, "damaged line"))?;
        }
        f.write_str(")")
    }
}

/// An open input: a [`Source`] that shows its progress.
pub(crate) struct Input {
    pub(crate) about: About,
    stream: Stream,
    references: u64,
    progress: Progress,
    /// Whether `--page-size` was given, and changes no reference.
    ignores_page_size: bool,
}

enum Stream {
    Trace(Limit<Trace>),
    Other(Box<dyn Source>),
}

impl Input {
    fn new(about: About, stream: Stream) -> Self {
        Self {
            about,
            stream,
            references: 0,
            progress: Progress::new("reading"),
            ignores_page_size: false,
        }
    }

    /// Warns if these amounts of memory, or the page size, do not mean what they seem to for this
    /// input. Call it once, with every amount that the user gave.
    pub(crate) fn check_memory(&self, amounts: impl IntoIterator<Item = Frames>) {
        let in_bytes = amounts.into_iter().any(|amount| matches!(amount, Frames::Bytes(_)));
        if self.ignores_page_size && !in_bytes {
            messages::warning(
                "--page-size has no effect, since the input names pages; \
                 if its numbers are byte addresses, give --unit byte",
            );
        }
    }

    /// Reads everything into memory. The input then starts again, from the recording.
    pub(crate) fn record(&mut self) -> Result<Recording> {
        let recording = Recording::record(&mut *self)?;
        self.stream = Stream::Other(Box::new(recording.view()));
        (self.references, self.progress) = (0, Progress::new("replaying"));
        Ok(recording)
    }

    /// Takes the progress bar away, for output that comes before the input's end.
    pub(crate) fn hide_progress(&mut self) {
        self.progress.clear();
    }

    /// An error in replaying this input, with the input's name if the fault is its own.
    pub(crate) fn blame(&mut self, error: ReplayError) -> Error {
        self.hide_progress();
        match error {
            ReplayError::Directive { .. } | ReplayError::Warmup { .. } => {
                Error::input(format!("{}: {error}", self.about.name))
            }
            _ => error.into(),
        }
    }
}

impl Source for Input {
    fn fill(&mut self, batch: &mut Batch) -> std::result::Result<bool, TraceError> {
        let more = match &mut self.stream {
            Stream::Trace(trace) => {
                trace.fill(batch).inspect(|_| self.about.skipped_lines = trace.get_ref().skipped())
            }
            Stream::Other(source) => source.fill(batch),
        };
        self.references += batch.len() as u64;
        match more {
            Ok(true) => self.progress.show(Source::progress(self), self.references),
            _ => self.hide_progress(),
        }
        more
    }

    fn progress(&self) -> Option<f64> {
        match &self.stream {
            Stream::Trace(trace) => trace.progress(),
            Stream::Other(source) => source.progress(),
        }
        // With no limit and no length, `Limit` reports a share of 2^64 references.
        .filter(|&share| share > 1e-6)
    }
}
