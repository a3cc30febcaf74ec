//! Reads and writes traces.
//!
//! Bytes pass through `compress` and `utf16` into an `input` window. `detect` looks at the first
//! window only, so every reader checks each later record against what was detected.

mod binary;
mod compress;
mod csv;
mod detect;
mod directives;
mod error;
mod fast;
mod fields;
mod input;
mod keys;
mod lackey;
mod lines;
mod options;
mod oracle;
mod record;
pub(crate) mod space;
mod text;
mod utf16;
mod write;

use std::fs::File;
use std::io::{Cursor, Read};
use std::path::Path;
use std::{fmt, mem};

pub use error::{TraceError, UnknownName};
pub use keys::KeyNames;
pub use options::{Compression, Format, TraceOptions, Unit};
pub use write::{TraceWriter, WriteOptions, Written};

use crate::source::share;
use crate::{Batch, Source};
use binary::BinaryReader;
use error::Failure;
use input::{ByteCount, Input};
use text::{Layout, TextReader};

/// A trace being read. Its memory does not grow with its length.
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
    reader: Reader,
    compression: Option<Compression>,
    /// The bytes read from the file and its length, if it has one.
    file: Option<(ByteCount, u64)>,
    state: State,
}

enum Reader {
    Text(Box<TextReader>),
    Binary(BinaryReader),
}

enum State {
    NoReferenceYet,
    Reading,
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
        let (reader, compression) = Reader::new(reader, options).map_err(|it| it.named(&name))?;
        Ok(Self { name, reader, compression, file: None, state: State::NoReferenceYet })
    }

    /// Reads a list of decimal pages such as `1,2W,3`, where `W` marks a write.
    pub fn from_refs(list: &str) -> Result<Self, TraceError> {
        let name = "--refs".to_owned();
        let input = Input::new(Box::new(Cursor::new(list.to_owned())))
            .map_err(|cause| Failure::Io(cause).named(&name))?;
        let text = TextReader::new(input, Layout::bare_list(), &TraceOptions::default());
        let reader = Reader::Text(Box::new(text));
        Ok(Self { name, reader, compression: None, file: None, state: State::NoReferenceYet })
    }

    /// The name that errors use.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The format, whether given or detected.
    pub fn format(&self) -> Format {
        match &self.reader {
            Reader::Text(text) => text.format(),
            Reader::Binary(binary) => binary.format(),
        }
    }

    /// The compression, if any.
    pub fn compression(&self) -> Option<Compression> {
        self.compression
    }

    /// What the trace's positions count. It is [`Unit::Page`] if they are page numbers or keys.
    pub fn unit(&self) -> Unit {
        match &self.reader {
            Reader::Text(text) => text.space().unit,
            Reader::Binary(_) => Unit::Page,
        }
    }

    /// Whether the top 16 bits of each page number are the number of a volume.
    pub fn has_volumes(&self) -> bool {
        matches!(self.format(), Format::Msr | Format::Spc | Format::Disksim)
    }

    /// The names of the keys that are text.
    pub fn key_names(&self) -> KeyNames {
        match &self.reader {
            Reader::Text(text) => text.space().keys.clone(),
            Reader::Binary(_) => KeyNames::default(),
        }
    }

    /// How many damaged lines have been skipped so far.
    pub fn skipped(&self) -> u64 {
        match &self.reader {
            Reader::Text(text) => text.skipped(),
            Reader::Binary(_) => 0,
        }
    }
}

impl Reader {
    fn new(
        bytes: Box<dyn Read + Send>,
        options: &TraceOptions,
    ) -> Result<(Self, Option<Compression>), Failure> {
        let given = options.given_format().map_err(Failure::unclear)?;
        let (input, compression) = compress::decode(Input::new(bytes)?)?;
        if let Some(format) = binary::detect(input.window(), given)? {
            return Ok((Self::Binary(BinaryReader::new(input, format)), compression));
        }
        let input = utf16::decode(input)?;
        binary::refuse_as_text(input.window(), given)?;
        let layout = detect::layout(&input, given, options)?;
        Ok((Self::Text(Box::new(TextReader::new(input, layout, options))), compression))
    }

    fn fill(&mut self, batch: &mut Batch) -> Result<(), Failure> {
        match self {
            Self::Text(text) => text.fill(batch),
            Self::Binary(binary) => binary.fill(batch),
        }
    }
}

impl Source for Trace {
    fn fill(&mut self, batch: &mut Batch) -> Result<bool, TraceError> {
        batch.clear();
        let has_references = match mem::replace(&mut self.state, State::Failed) {
            State::NoReferenceYet => false,
            State::Reading => true,
            State::Failing(failure) => return Err(failure.named(&self.name)),
            State::Failed => {
                return Err(Failure::unclear("reading stopped at an error").named(&self.name));
            }
        };
        self.state = match self.reader.fill(batch) {
            Err(failure) if batch.is_empty() => return Err(failure.named(&self.name)),
            Err(failure) => State::Failing(failure),
            Ok(()) if has_references || !batch.pages.is_empty() => State::Reading,
            Ok(()) if batch.is_empty() => return Err(Failure::Empty.named(&self.name)),
            Ok(()) => State::NoReferenceYet,
        };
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
            .field("format", &self.format())
            .finish_non_exhaustive()
    }
}
