//! An open input, and what there is to say about it.

use std::fmt;

use hipec::sim::trace::{KeyNames, Unit};
use hipec::sim::{Batch, Limit, PageSize, Recording, ReplayError, Source, Trace, TraceError};

use crate::cli::frames::Frames;
use crate::cli::progress::Progress;
use crate::cli::{Error, Result, messages, text};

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
    pub(crate) ignores_page_size: bool,
    /// The mean size of the trace's objects and the size of a page, if they differ.
    sizes: Option<(u64, u64)>,
    /// How many of the trace's warnings have been printed.
    warned: usize,
}

enum Stream {
    Trace(Box<Limit<Trace>>),
    Other(Box<dyn Source>),
}

impl Input {
    pub(super) fn of_source(about: About, source: Box<dyn Source>) -> Self {
        Self::new(about, Stream::Other(source))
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
        let sizes = trace.mean_object_size().map(|mean| (mean, page_size.bytes()));
        let mut input = Self {
            ignores_page_size: trace.unit() == Unit::Page,
            sizes: sizes.filter(|(mean, page)| mean != page),
            ..Self::new(about, Stream::Trace(Box::new(Limit::new(trace, limit))))
        };
        input.catch_up();
        input
    }

    fn new(about: About, stream: Stream) -> Self {
        let (references, ignores_page_size, sizes, warned) = Default::default();
        let progress = Progress::new("reading");
        Self { about, stream, references, progress, ignores_page_size, sizes, warned }
    }

    /// Counts the lines that the trace has skipped, and prints its new warnings.
    fn catch_up(&mut self) {
        let Stream::Trace(trace) = &self.stream else { return };
        let trace = trace.get_ref();
        self.about.skipped_lines = trace.skipped();
        for warning in &trace.warnings()[self.warned..] {
            messages::warning(format!("{}: {warning}", trace.name()));
            self.warned += 1;
        }
    }

    /// Warns if these amounts of memory, or the page size, do not mean what they seem to for this
    /// input. Call it once, with every amount that the user gave.
    pub(crate) fn check_memory(&self, amounts: impl IntoIterator<Item = Frames>) {
        let size = amounts.into_iter().find(|amount| matches!(amount, Frames::Bytes(_)));
        let name = if self.about.format == "refs" { "--refs" } else { &self.about.name };
        if self.ignores_page_size && size.is_none() {
            messages::warning(format!(
                "{name}: --page-size has no effect, since the references name whole pages; \
                 if they are byte addresses, give --unit byte"
            ));
        }
        let Some((mean, page)) = self.sizes else { return };
        let (mean, page) = (text::bytes(mean), text::bytes(page));
        let ignored = format!("{name}: the objects' sizes are ignored, and each takes one frame");
        match size {
            Some(size) => messages::warning(format!(
                "{ignored} of {page}, though the first ones average {mean}; so this is not a \
                 cache of {size}, and a count of objects in --frames says better what it is"
            )),
            None => messages::note(ignored),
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
            _ => crate::cli::keys::in_error(&self.about.names, error.into()),
        }
    }
}

impl Source for Input {
    fn fill(&mut self, batch: &mut Batch) -> std::result::Result<bool, TraceError> {
        let more = match &mut self.stream {
            Stream::Trace(trace) => trace.fill(batch),
            Stream::Other(source) => source.fill(batch),
        };
        self.catch_up();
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
