//! Reads and writes traces.
//!
//! Bytes pass through `compress` and `utf16` into an `input` window. `detect` and `binary` judge
//! the first window only, so every reader checks each later record against what they found. The
//! table in `format` says how a line becomes a `record`, and `emit` turns that into references.

mod addresses;
mod binary;
mod compress;
mod csv;
mod details;
mod detect;
mod directives;
mod emit;
mod ending;
mod error;
mod fast;
mod fields;
mod findings;
mod fit;
mod format;
mod grammar;
mod input;
mod keys;
mod layout;
mod lines;
mod lookalikes;
mod named;
mod options;
mod record;
pub(crate) mod space;
mod text;
mod utf16;
mod write;

use std::fs::File;
use std::io::{ErrorKind, Read};
use std::path::Path;
use std::{fmt, mem};

pub use compress::Compression;
pub use error::TraceError;
pub use format::Format;
pub use keys::KeyNames;
pub use named::UnknownName;
pub use options::TraceOptions;
pub use record::Unit;
pub use write::{TraceWriter, WriteOptions, Written};

use crate::source::share;
use crate::{Batch, Source};
use binary::BinaryReader;
use emit::Emitter;
use error::Failure;
use findings::Findings;
use format::{Spelling, Volumes};
use input::{ByteCount, Input};
use layout::Layout;
use space::Space;
use text::TextReader;

/// A trace being read. Its memory grows only with the number of distinct keys that are text.
///
/// ```
/// use hipec_trace::trace::Format;
/// use hipec_trace::{Recording, Trace, TraceOptions};
///
/// let text = "0x1ff8 R\n0x2000 W\n0x2008 R\n".as_bytes();
/// let trace = Trace::from_reader("example", Box::new(text), &TraceOptions::default())?;
/// assert_eq!(trace.format(), Format::Addr);
/// assert_eq!(Recording::record(trace)?.footprint(), 2);
/// # Ok::<(), hipec_trace::TraceError>(())
/// ```
pub struct Trace {
    name: String,
    format: Format,
    reader: Reader,
    emitter: Emitter,
    key_names: KeyNames,
    findings: Findings,
    compression: Option<Compression>,
    /// The bytes read from the file and its length, if it has one.
    file: Option<(ByteCount, u64)>,
    zeros: ending::Zeros,
    state: State,
}

enum Reader {
    Text(Box<TextReader>),
    Binary(BinaryReader),
}

enum State {
    NoReferenceYet,
    Reading,
    Ended,
    /// The references before a failure are handed over first, so a limit can stop short of it.
    Failing(Failure),
    Failed,
}

impl Trace {
    /// Opens the file at `path`.
    pub fn open(path: impl AsRef<Path>, options: &TraceOptions) -> Result<Self, TraceError> {
        let name = path.as_ref().display().to_string();
        let file = File::open(path).map_err(|cause| Failure::Io(cause).named(&name))?;
        let length = file.metadata().ok().filter(|it| it.is_file()).map(|it| it.len());
        let count = ByteCount::default();
        let mut trace = Self::from_reader(name, Box::new(count.watch(file)), options)?;
        trace.file = length.map(|length| (count, length));
        Ok(trace)
    }

    /// Reads from a stream, such as standard input. Errors call it `name`.
    pub fn from_reader(
        name: impl Into<String>,
        reader: Box<dyn Read + Send>,
        options: &TraceOptions,
    ) -> Result<Self, TraceError> {
        let name = name.into();
        match Self::detect(reader, options) {
            Ok(trace) => Ok(Self { name, ..trace }),
            Err(failure) => Err(failure.named(&name)),
        }
    }

    /// Reads a list of decimal pages or of names, such as `1,2W,3` or `A,B,A`. `W` marks a write.
    pub fn from_refs(list: &str) -> Result<Self, TraceError> {
        Self::from_refs_with(list, &TraceOptions::default())
    }

    /// Like [`Self::from_refs`], with the page size, the unit and the `hex` of `options`.
    pub fn from_refs_with(list: &str, options: &TraceOptions) -> Result<Self, TraceError> {
        let (name, mut findings) = ("--refs".to_owned(), Findings::default());
        let input = Input::of(list.as_bytes());
        let layout = detect::list(&input, options, &mut findings);
        let trace = Self::of_text(input, layout, options, findings);
        Ok(Self { name: name.clone(), ..trace.map_err(|failure| failure.named(&name))? })
    }

    fn detect(bytes: Box<dyn Read + Send>, options: &TraceOptions) -> Result<Self, Failure> {
        let given = options.given_format().map_err(Failure::Unclear)?;
        let (input, compression) = compress::decode(Input::new(bytes)?)?;
        let mut findings = Findings::default();
        let trace = match binary::detect(input.window(), given, options, &mut findings)? {
            Some(format) => {
                let reader = Reader::Binary(BinaryReader::new(input, format));
                Self::new(format, reader, emitter(format, options)?, findings)
            }
            None => {
                let input = utf16::decode(input)?;
                binary::refuse_as_text(input.window(), given)?;
                let layout = detect::layout(&input, given, options, &mut findings)?;
                Self::of_text(input, layout, options, findings)?
            }
        };
        Ok(Self { compression, ..trace })
    }

    fn of_text(
        input: Input,
        layout: Layout,
        options: &TraceOptions,
        findings: Findings,
    ) -> Result<Self, Failure> {
        let (format, emitter) = (layout.format, emitter(layout.format, options)?);
        let text = TextReader::new(input, layout, &emitter, options.skip_damaged);
        Ok(Self::new(format, Reader::Text(Box::new(text)), emitter, findings))
    }

    fn new(format: Format, reader: Reader, emitter: Emitter, findings: Findings) -> Self {
        let (name, key_names, compression, file, zeros) = Default::default();
        let state = State::NoReferenceYet;
        Self { name, format, reader, emitter, key_names, findings, compression, file, zeros, state }
    }

    /// The name that errors use.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The format, whether given or detected.
    pub fn format(&self) -> Format {
        self.format
    }

    /// The compression, if any.
    pub fn compression(&self) -> Option<Compression> {
        self.compression
    }

    /// What the trace's positions count. It is [`Unit::Page`] if they are page numbers or keys.
    pub fn unit(&self) -> Unit {
        self.emitter.space.unit
    }

    /// Whether the top 16 bits of each page number are the number of a volume.
    pub fn has_volumes(&self) -> bool {
        let Reader::Text(text) = &self.reader else { return false };
        text.layout().volumes != Volumes::One && text.layout().spelling != Spelling::Key
    }

    /// The names of the keys that are text.
    pub fn key_names(&self) -> KeyNames {
        self.key_names.clone()
    }

    /// If the records name objects and give their sizes, the mean in bytes over the first records.
    /// Without [`Self::keep_sizes`] each object is read as one page, whatever its size.
    pub fn mean_object_size(&self) -> Option<u64> {
        self.findings.mean_object_size
    }

    /// Whether each record gives the size of an object, or of a request to a disk.
    pub fn has_sizes(&self) -> bool {
        let Reader::Text(text) = &self.reader else { return self.format.has_sizes() };
        text.layout().table.as_ref().map_or(self.format.has_sizes(), csv::Table::has_sizes)
    }

    /// Reads each record as one object, with its size in [`Batch::sizes`], if the trace
    /// [has sizes](Self::has_sizes). Call it before reading.
    ///
    /// A request to a disk is named by where it starts, in the format's own unit.
    pub fn keep_sizes(&mut self) {
        if self.has_sizes() {
            self.emitter.details.keeps_sizes = true;
            self.emitter.space.number_each_position();
        }
    }

    /// Fills [`Batch::times`], if the records have times. They are in the trace's own unit, and
    /// are rounded down to whole numbers. Call it before reading.
    pub fn keep_times(&mut self) {
        self.emitter.details.keeps_times = true;
    }

    /// Reasons to doubt that the trace is being read as it was meant, each with the option that
    /// settles it. Most are known at once, and reading may append others.
    pub fn warnings(&self) -> &[String] {
        &self.findings.warnings
    }

    /// How many damaged lines have been skipped so far.
    pub fn skipped(&self) -> u64 {
        match &self.reader {
            Reader::Text(text) => text.skipped(),
            Reader::Binary(_) => 0,
        }
    }

    fn read(&mut self, batch: &mut Batch) -> Result<(), Failure> {
        self.emitter.resume(batch);
        let text = match &mut self.reader {
            Reader::Text(text) => text,
            Reader::Binary(binary) => return binary.fill(&mut self.emitter, batch),
        };
        let had_rounded = self.emitter.details.has_rounded;
        // The names are locked once for many keys, but never while a pipe keeps the reader waiting.
        let result = loop {
            let mut shared = self.key_names.lock();
            mem::swap(&mut *shared, &mut self.emitter.space.keys);
            let result = text.fill(&mut self.emitter, batch);
            mem::swap(&mut *shared, &mut self.emitter.space.keys);
            drop(shared);
            if !matches!(&result, Err(Failure::Io(it)) if it.kind() == ErrorKind::WouldBlock) {
                break result;
            } else if let Err(failure) = text.refill() {
                break Err(failure);
            }
        };
        if self.emitter.details.has_rounded && !had_rounded {
            self.findings.warn("the times have fractions, and `_trace_time` rounds them down");
        }
        self.findings.warnings.extend(text.take_warning());
        result
    }

    fn doubt_ending(&self) -> Option<String> {
        match self.reader {
            Reader::Binary(_) if self.unit() == Unit::Page => self.zeros.warning(),
            _ if self.format == Format::Csv => ending::total_warning(&self.key_names.lock()),
            _ => None,
        }
    }

    fn empty(&self) -> Failure {
        let explain = |why| Failure::Unclear(format!("the trace holds no references; {why}"));
        self.format.spec().when_empty.map_or(Failure::Empty, explain)
    }
}

fn emitter(format: Format, options: &TraceOptions) -> Result<Emitter, Failure> {
    let unit = options.unit_for(format).map_err(Failure::Unclear)?;
    Ok(Emitter::new(Space::new(options.page_size, unit)))
}

impl Source for Trace {
    fn fill(&mut self, batch: &mut Batch) -> Result<bool, TraceError> {
        batch.clear();
        let has_references = match mem::replace(&mut self.state, State::Failed) {
            State::NoReferenceYet => false,
            State::Reading => true,
            State::Ended => {
                self.state = State::Ended;
                return Ok(false);
            }
            State::Failing(failure) => return Err(failure.named(&self.name)),
            State::Failed => {
                return Err(Failure::unclear("reading stopped at an error").named(&self.name));
            }
        };
        self.state = match self.read(batch) {
            Err(failure) if batch.is_empty() => return Err(failure.named(&self.name)),
            Err(failure) => State::Failing(failure),
            Ok(()) if has_references && batch.is_empty() => {
                self.findings.warnings.extend(self.doubt_ending());
                State::Ended
            }
            Ok(()) if has_references || !batch.pages.is_empty() => State::Reading,
            Ok(()) if batch.is_empty() => return Err(self.empty().named(&self.name)),
            Ok(()) => State::NoReferenceYet,
        };
        self.zeros.count(batch);
        Ok(!batch.is_empty())
    }

    fn progress(&self) -> Option<f64> {
        self.file.as_ref().map(|(count, length)| share(count.get(), *length))
    }
}

impl fmt::Debug for Trace {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Trace")
            .field("name", &self.name)
            .field("format", &self.format)
            .finish_non_exhaustive()
    }
}
