//! Writes references as a trace.

use std::fmt;
use std::io::{self, Write};

use hipec_vm::{Access, Hint, PageNumber, PageRange};

use super::binary::oracle::Backlog;
use super::compress::Encoder;
use super::error::Failure;
use super::{Compression, Format, TraceError, directives};
use crate::{Batch, Directive, PageSize};

/// How to write a trace.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct WriteOptions {
    /// One of [`Format::WRITABLE`].
    pub format: Format,
    /// The compression, if any.
    pub compression: Option<Compression>,
    /// Turns pages into addresses for `addr`, and is each record's size in `oracle-general`.
    pub page_size: PageSize,
    /// Whether to write [`Batch::sizes`], for which `csv` and `oracle-general` have a place.
    pub sizes: bool,
}

impl WriteOptions {
    /// Uncompressed `format`, with the default page size.
    pub fn new(format: Format) -> Self {
        Self { format, compression: None, page_size: PageSize::default(), sizes: false }
    }
}

impl Format {
    /// The formats that [`TraceWriter`] writes.
    pub const WRITABLE: &'static [Self] = &[
        Self::Pages,
        Self::Addr,
        Self::Csv,
        Self::OracleGeneral,
        Self::U32Be,
        Self::U32Le,
        Self::U64Be,
        Self::U64Le,
    ];
}

/// What went into a trace, and what its format had no place for.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Written {
    /// The format.
    pub format: Format,
    /// How many references were written.
    pub references: u64,
    /// How many writes became reads.
    pub lost_writes: u64,
    /// How many directives were left out.
    pub lost_directives: u64,
}

impl Written {
    /// Says what was lost, if anything was.
    pub fn warning(&self) -> Option<String> {
        let writes = format!("writes, so {} became reads", self.lost_writes);
        let directives = format!("directives, so {} were left out", self.lost_directives);
        let lost = match (self.lost_writes, self.lost_directives) {
            (0, 0) => return None,
            (_, 0) => writes,
            (0, _) => directives,
            _ => format!("{writes}, nor for {directives}"),
        };
        Some(format!("{} has no place for {lost}; the pages format keeps everything", self.format))
    }
}

/// Writes batches as they come. A page number that the format cannot hold is an error.
///
/// `oracle-general` records hold their page's next use, so the references wait in memory until
/// [`finish`](Self::finish), at 4 bytes each and up to 50 for each distinct page.
pub struct TraceWriter<W: Write> {
    name: String,
    sink: Encoder<W>,
    backlog: Option<Backlog>,
    records: Records,
}

/// Turns references into bytes. It is not generic, so that it is compiled once.
struct Records {
    page_size: PageSize,
    has_sizes: bool,
    bytes: Vec<u8>,
    written: Written,
}

impl<W: Write> fmt::Debug for TraceWriter<W> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("TraceWriter").field("name", &self.name).finish_non_exhaustive()
    }
}

impl<W: Write> TraceWriter<W> {
    /// Starts a trace in `sink`. Errors call it `name`.
    pub fn new(
        name: impl Into<String>,
        sink: W,
        options: &WriteOptions,
    ) -> Result<Self, TraceError> {
        let WriteOptions { format, compression, page_size, sizes } = *options;
        if !Format::WRITABLE.contains(&format) {
            let names: Vec<_> = Format::WRITABLE.iter().map(|format| format.name()).collect();
            let cause = format!("the formats that can be written are {}", names.join(", "));
            return Err(TraceError::Unwritable { format, cause });
        }
        if sizes && !matches!(format, Format::Csv | Format::OracleGeneral) {
            let cause = "it has no place for sizes, as csv and oracle-general do".to_owned();
            return Err(TraceError::Unwritable { format, cause });
        }
        let header = if sizes { "page,access,size\n" } else { "page,access\n" };
        let name = name.into();
        let failed = |cause| Failure::Io(cause).named(&name);
        Ok(Self {
            backlog: (format == Format::OracleGeneral).then(Backlog::default),
            sink: Encoder::new(sink, compression).map_err(failed)?,
            name,
            records: Records {
                page_size,
                has_sizes: sizes,
                bytes: if format == Format::Csv { header.into() } else { Vec::new() },
                written: Written { format, references: 0, lost_writes: 0, lost_directives: 0 },
            },
        })
    }

    /// Appends a batch's references and its directive.
    pub fn write(&mut self, batch: &Batch) -> Result<(), TraceError> {
        let format = self.records.written.format;
        let sizes = if self.records.has_sizes { &batch.sizes[..] } else { &[] };
        self.records
            .encode(batch, sizes)
            .map_err(|cause| TraceError::Unwritable { format, cause })?;
        let result = match &mut self.backlog {
            Some(backlog) => backlog.append(&batch.pages, sizes),
            None => self.sink.write_all(&self.records.bytes),
        };
        self.records.bytes.clear();
        result.map_err(|cause| Failure::Io(cause).named(&self.name))
    }

    /// Ends the trace and flushes the sink. Without this call the trace is incomplete.
    pub fn finish(self) -> Result<Written, TraceError> {
        let Self { name, mut sink, backlog, records: Records { page_size, written, .. } } = self;
        let drained = backlog.map_or(Ok(()), |it| {
            it.drain(page_size.bytes() as u32, &mut |bytes| sink.write_all(bytes))
        });
        let finished: io::Result<()> = drained.and_then(|()| sink.finish());
        finished.map(|()| written).map_err(|cause| Failure::Io(cause).named(&name))
    }
}

impl Records {
    fn encode(&mut self, batch: &Batch, sizes: &[u64]) -> Result<(), String> {
        if self.has_sizes && sizes.len() != batch.len() {
            return Err("a reference has no size".to_owned());
        }
        for (index, (page, access)) in batch.references().enumerate() {
            self.encode_reference(page, access, sizes.get(index).copied())?;
        }
        self.written.references += batch.len() as u64;
        match (&batch.directive, self.written.format) {
            (None, _) => {}
            (Some(directive), Format::Pages | Format::Addr) => self.encode_directive(directive)?,
            (Some(_), _) => self.written.lost_directives += 1,
        }
        Ok(())
    }

    fn encode_reference(
        &mut self,
        page: PageNumber,
        access: Access,
        size: Option<u64>,
    ) -> Result<(), String> {
        let is_write = access == Access::Write;
        let letter = if is_write { 'W' } else { 'R' };
        let narrow =
            || u32::try_from(page.0).map_err(|_| format!("page {page} does not fit in 32 bits"));
        match self.written.format {
            Format::Pages if is_write => self.line(format_args!("{page} W")),
            Format::Pages => self.line(format_args!("{page}")),
            Format::Csv => match size {
                Some(size) => self.line(format_args!("{page},{letter},{size}")),
                None => self.line(format_args!("{page},{letter}")),
            },
            Format::OracleGeneral if size > Some(u32::MAX.into()) => {
                return Err(format!("the size of object {page} does not fit in 32 bits"));
            }
            Format::Addr => {
                let address = self.address(page)?;
                self.line(format_args!("{address:#x} {letter}"));
            }
            Format::U32Be => self.bytes.extend(narrow()?.to_be_bytes()),
            Format::U32Le => self.bytes.extend(narrow()?.to_le_bytes()),
            Format::U64Be => self.bytes.extend(page.0.to_be_bytes()),
            Format::U64Le => self.bytes.extend(page.0.to_le_bytes()),
            _ => {}
        }
        self.written.lost_writes += u64::from(is_write && self.written.format.is_binary());
        Ok(())
    }

    fn encode_directive(&mut self, directive: &Directive) -> Result<(), String> {
        let range = match directive {
            Directive::Region { range, .. }
            | Directive::Hint(
                Hint::Pin(range)
                | Hint::Unpin(range)
                | Hint::Prefetch(range)
                | Hint::Discard(range)
                | Hint::Need(range)
                | Hint::Remove(range),
            ) => Some(*range),
            _ => None,
        };
        if let Directive::Region { name, .. } | Directive::Phase(name) | Directive::Policy(name) =
            directive
        {
            directives::name(name.as_bytes()).map_err(|flaw| format!("{name:?}: {flaw}"))?;
        }
        let place = range.map(|range| self.place(range)).transpose()?.unwrap_or_default();
        self.line(format_args!("{}", directive.spell(|_| place.clone())));
        Ok(())
    }

    fn place(&self, range: PageRange) -> Result<String, String> {
        if self.written.format == Format::Pages {
            return Ok(format!("{} {}", range.first, range.count()));
        }
        self.address(range.last)?;
        let length = range.count().saturating_mul(self.page_size.bytes());
        Ok(format!("{:#x} {length}", self.address(range.first)?))
    }

    fn address(&self, page: PageNumber) -> Result<u64, String> {
        let address = page.0.checked_mul(self.page_size.bytes());
        address.ok_or_else(|| format!("the address of page {page} does not fit in 64 bits"))
    }

    fn line(&mut self, text: fmt::Arguments<'_>) {
        writeln!(self.bytes, "{text}").expect("a vector takes any write");
    }
}
