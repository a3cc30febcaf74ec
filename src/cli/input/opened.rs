//! An open input, and what there is to say about it.

use std::collections::VecDeque;
use std::sync::atomic::Ordering::Relaxed;
use std::{fmt, io, thread};

use hipec::sim::trace::{KeyNames, Unit};
use hipec::sim::{Batch, Limit, PageSize, Recording, ReplayError, Source, Trace, TraceError};
use hipec_trace::internal::ReadAhead;

use crate::cli::caller::{self, Caller};
use crate::cli::progress::Progress;
use crate::cli::{Error, Result, messages, text};

/// What reports say of an input. It displays as `trace.gz (lackey, gzip)`.
#[derive(Clone, Debug, serde::Serialize)]
pub(crate) struct About {
    #[serde(rename = "input")]
    pub(crate) name: String,
    /// A trace format, `refs`, `workload` or `array`.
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
    pub(super) stream: Stream,
    /// What has been read from the stream, and not yet handed on.
    pub(super) ahead: VecDeque<Batch>,
    references: u64,
    progress: Progress,
    /// That of the thread that opened it, since another may read it.
    caller: Option<Caller>,
    /// Whether `--page-size` was given, and changes no reference.
    pub(super) ignores_page_size: bool,
    pub(super) page_size: PageSize,
    pub(super) page_size_is_given: bool,
    pub(super) has_sizes: bool,
    pub(super) has_size_column: bool,
    /// Whether the lengths of its requests are in pages.
    pub(super) sizes_count_pages: bool,
    /// That of the first references, if it is read as objects.
    pub(super) mean_size: Option<u64>,
    /// A policy that needs times, until it is known whether there are any.
    pub(super) time_reader: Option<String>,
    /// The distinct pages or objects, and the bytes in those objects, once it has been recorded.
    pub(super) footprint: Option<usize>,
    pub(crate) footprint_bytes: u64,
    /// How many of the trace's warnings have been printed.
    warned: usize,
}

pub(super) enum Stream {
    Trace(Box<Limit<Trace>>),
    Other(Box<dyn Source>),
    /// Either of those on another thread, with a trace's skipped lines and warnings.
    Ahead(ReadAhead<(u64, Vec<String>)>),
}

impl Stream {
    /// How many lines have been skipped so far, and the warnings.
    fn remarks(&self) -> Option<(u64, &[String])> {
        match self {
            Self::Trace(trace) => Some((trace.get_ref().skipped(), trace.get_ref().warnings())),
            Self::Other(_) => None,
            Self::Ahead(source) => Some((source.status().0, &source.status().1)),
        }
    }
}

impl Source for Stream {
    fn fill(&mut self, batch: &mut Batch) -> std::result::Result<bool, TraceError> {
        match self {
            Self::Trace(trace) => trace.fill(batch),
            Self::Other(source) => source.fill(batch),
            Self::Ahead(source) => source.fill(batch),
        }
    }

    fn progress(&self) -> Option<f64> {
        match self {
            Self::Trace(trace) => trace.progress(),
            Self::Other(source) => source.progress(),
            Self::Ahead(source) => source.progress(),
        }
    }
}

impl Input {
    pub(super) fn of_workload(
        about: About,
        source: Box<dyn Source>,
        has_sizes: bool,
        page_size: PageSize,
    ) -> Self {
        Self { has_sizes, ..Self::new(about, Stream::Other(source), page_size) }
    }

    pub(super) fn of_trace(
        mut about: About,
        trace: Trace,
        limit: u64,
        page_size: PageSize,
    ) -> Self {
        about.compression = trace.compression().map(|compression| compression.name());
        about.names = trace.key_names();
        about.volumes = trace.has_volumes();
        about.addresses = trace.unit() == Unit::Byte && !about.volumes;
        let mut input = Self {
            ignores_page_size: trace.unit() == Unit::Page,
            has_sizes: trace.has_sizes(),
            ..Self::new(about, Stream::Trace(Box::new(Limit::new(trace, limit))), page_size)
        };
        input.catch_up();
        input
    }

    fn new(about: About, stream: Stream, page_size: PageSize) -> Self {
        Self {
            about,
            stream,
            ahead: VecDeque::new(),
            references: 0,
            progress: Progress::new("reading"),
            caller: caller::current(),
            ignores_page_size: false,
            page_size,
            page_size_is_given: false,
            has_sizes: false,
            has_size_column: false,
            sizes_count_pages: false,
            mean_size: None,
            time_reader: None,
            footprint: None,
            footprint_bytes: 0,
            warned: 0,
        }
    }

    /// Counts the lines that the trace has skipped, and prints its new warnings.
    fn catch_up(&mut self) {
        let Some((skipped_lines, warnings)) = self.stream.remarks() else { return };
        self.about.skipped_lines = skipped_lines;
        for warning in &warnings[self.warned..] {
            messages::warning(format!("{}: {warning}", self.name()));
        }
        self.warned = warnings.len();
    }

    /// Has another thread read the rest, if there is a core for it and anything is left to parse.
    /// It comes after all that asks about the trace or changes how it is read.
    pub(crate) fn read_ahead(self) -> Self {
        let has_core = thread::available_parallelism().is_ok_and(|cores| cores.get() > 1);
        if !has_core || self.footprint.is_some() {
            return self;
        }
        let remarks = |stream: &Stream| {
            let (skipped_lines, warnings) = stream.remarks().unwrap_or_default();
            (skipped_lines, warnings.to_vec())
        };
        let stream = ReadAhead::spawn(self.stream, remarks).map_or_else(|it| it, Stream::Ahead);
        Self { stream, ..self }
    }

    /// Reads everything into memory. The input then starts again, from the recording.
    pub(crate) fn record(&mut self) -> Result<Recording> {
        let recording = Recording::record(&mut *self)?;
        self.stream = Stream::Other(Box::new(recording.view()));
        self.footprint = Some(recording.footprint());
        self.footprint_bytes = recording.footprint_bytes();
        (self.references, self.progress) = (0, Progress::new("replaying"));
        Ok(recording)
    }

    /// Lets shares be of these estimates, for an input that has been read and not recorded.
    pub(crate) fn assume_footprint(&mut self, pages: usize, bytes: u64) {
        (self.footprint, self.footprint_bytes) = (Some(pages), bytes);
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
            _ => crate::cli::keys::in_error(&self.about.names, error.into()),
        }
    }
}

impl Source for Input {
    fn fill(&mut self, batch: &mut Batch) -> std::result::Result<bool, TraceError> {
        let _entered = self.caller.as_ref().map(Caller::enter);
        if self.caller.as_ref().is_some_and(|it| it.stop.load(Relaxed)) {
            let (name, cause) = (self.about.name.clone(), io::ErrorKind::Interrupted.into());
            return Err(TraceError::Io { name, cause });
        }
        if let Some(next) = self.ahead.pop_front() {
            *batch = next;
            return Ok(true);
        }
        let more = self.stream.fill(batch);
        self.catch_up();
        self.check_details(batch);
        self.references += batch.len() as u64;
        match more {
            Ok(true) => self.progress.show(Source::progress(self), self.references),
            _ => self.hide_progress(),
        }
        more
    }

    fn progress(&self) -> Option<f64> {
        // With no limit and no length, `Limit` reports a share of 2^64 references.
        self.stream.progress().filter(|&share| share > 1e-6)
    }
}
