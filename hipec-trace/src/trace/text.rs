//! Reads a text trace whose layout is known.

use std::ops::RangeInclusive;

use hipec_vm::{Access, PageNumber};

use super::csv::Table;
use super::directives::{self, Places};
use super::error::{Failure, Flaw, quote};
use super::input::Input;
use super::lackey::{self, Content};
use super::lines::{Lines, Piece};
use super::record::{self, Record};
use super::space::Space;
use super::{Format, TraceOptions, fast, fields};
use crate::Batch;

/// So many skipped lines that read as hex addresses mean that `pages` was the wrong guess.
const MAX_SKIPPED_HEX: u32 = 16;

/// What is known about a text trace before it is read.
pub(super) struct Layout {
    pub(super) format: Format,
    /// Whether the format was detected, so that a later line can prove it wrong.
    pub(super) guessed: bool,
    /// Whether a line holds many references.
    pub(super) list: bool,
    /// The last line of the titles and headers, or 0.
    pub(super) headings_end: u64,
    pub(super) table: Option<Table>,
}

impl Layout {
    pub(super) fn of(format: Format) -> Self {
        Self { format, guessed: false, list: false, headings_end: 0, table: None }
    }

    pub(super) fn bare_list() -> Self {
        Self { list: true, ..Self::of(Format::Pages) }
    }
}

pub(super) struct TextReader {
    lines: Lines,
    parser: Parser,
}

struct Parser {
    layout: Layout,
    space: Space,
    /// The pages of the last record that did not fit in a batch.
    pending: Option<(RangeInclusive<u64>, Access)>,
    /// The line of the latest list item.
    list_line: Option<u64>,
    skip_damaged: bool,
    skipped: u64,
    skipped_hex: u32,
}

impl TextReader {
    pub(super) fn new(input: Input, layout: Layout, options: &TraceOptions) -> Self {
        let unit = options.unit.unwrap_or(record::unit_of(layout.format));
        let parser = Parser {
            layout,
            space: Space::new(options.page_size, unit),
            pending: None,
            list_line: None,
            skip_damaged: options.skip_damaged,
            skipped: 0,
            skipped_hex: 0,
        };
        Self { lines: Lines { input, finished: 0 }, parser }
    }

    pub(super) fn format(&self) -> Format {
        self.parser.layout.format
    }

    pub(super) fn space(&self) -> &Space {
        &self.parser.space
    }

    pub(super) fn skipped(&self) -> u64 {
        self.parser.skipped
    }

    pub(super) fn fill(&mut self, batch: &mut Batch) -> Result<(), Failure> {
        loop {
            self.parser.flush_pending(batch);
            self.read_clean_lines(batch);
            if batch.is_ready() {
                return Ok(());
            }
            if self.is_at_item()? {
                self.parser.item(self.lines.next_item()?)?;
                continue;
            }
            let table = self.parser.layout.table.as_ref();
            match self.lines.next_line(|row| table.is_some_and(|table| table.is_open(row)))? {
                Some(piece) => self.parser.line(piece, batch)?,
                None => return Ok(()),
            }
        }
    }

    fn is_past_headings(&self) -> bool {
        self.lines.finished >= self.parser.layout.headings_end
    }

    fn read_clean_lines(&mut self, batch: &mut Batch) {
        let Parser { layout, space, .. } = &self.parser;
        if layout.list || batch.is_ready() || !self.is_past_headings() {
            return;
        }
        let before = batch.len();
        let length = fast::read(layout.format, space.page_size, self.lines.input.window(), batch);
        self.lines.input.advance(length);
        self.lines.finished += (batch.len() - before) as u64;
    }

    /// Whether a list item comes next, and not a comment, a directive or a line's end.
    fn is_at_item(&mut self) -> Result<bool, Failure> {
        if !self.parser.layout.list || !self.is_past_headings() {
            return Ok(false);
        }
        let ahead = self.lines.look_ahead()?;
        let start = &ahead[..ahead.len().min(256)];
        let end = memchr::memchr2(b'\n', b'\r', start).unwrap_or(start.len());
        let start = fields::trim(&start[..end]);
        Ok(!(fields::says_nothing(start) || start.starts_with(b"@") || start == b"]"))
    }
}

impl Parser {
    fn flush_pending(&mut self, batch: &mut Batch) {
        let Some((pages, access)) = &mut self.pending else { return };
        while !batch.is_ready() {
            let Some(page) = pages.next() else { break };
            batch.push(PageNumber(page), *access);
        }
    }

    fn item(&mut self, item: Piece<'_>) -> Result<(), Failure> {
        let earlier_line = self.list_line.replace(item.line);
        if self.layout.guessed && earlier_line.is_some_and(|line| line != item.line) {
            let cause = "more references follow a line of many; give --format pages or \
                --format addr to read them all, or --column to read a table";
            return Err(Failure::Damaged { line: item.line, cause: cause.to_owned() });
        }
        self.plain_record(item.text).or_else(|flaw| self.damaged(&item, flaw))
    }

    fn line(&mut self, piece: Piece<'_>, batch: &mut Batch) -> Result<(), Failure> {
        self.try_line(&piece, batch).or_else(|flaw| self.damaged(&piece, flaw))
    }

    fn try_line(&mut self, piece: &Piece<'_>, batch: &mut Batch) -> Result<(), Flaw> {
        let text = fields::trim(piece.text);
        if self.layout.format == Format::Lackey {
            return match lackey::content(piece.text)? {
                Content::Record(record) => self.queue(record),
                Content::Directive(text) => self.directive(text, piece.line, batch),
                Content::Other => Ok(()),
            };
        }
        let is_heading = piece.line <= self.layout.headings_end;
        if let Some(table) = &self.layout.table
            && !is_heading
            && table.is_row(piece.text)
        {
            let record = table.record(piece.text, &mut self.space)?;
            return self.queue(record);
        }
        match text {
            [b'@', text @ ..] => self.directive(text, piece.line, batch),
            _ if is_heading || self.layout.table.is_some() || fields::says_nothing(text) => Ok(()),
            b"]" if self.layout.list => Ok(()),
            _ => self.plain_record(fields::before_comment(text)),
        }
    }

    fn plain_record(&mut self, text: &[u8]) -> Result<(), Flaw> {
        if self.layout.format == Format::Pages {
            // LIRS traces mark places with a star.
            if text == b"*" {
                return Ok(());
            }
            if self.layout.guessed && looks_like_address(text) {
                return Err("it looks like a hex address, unlike the other lines; \
                    say which is meant with --format addr or --format pages");
            }
        }
        self.queue(record::parse(self.layout.format, text)?)
    }

    fn queue(&mut self, record: Record<'_>) -> Result<(), Flaw> {
        let range = self.space.covered_by(record)?;
        self.pending = range.map(|range| (range.first.0..=range.last.0, record.access));
        Ok(())
    }

    fn directive(&mut self, text: &[u8], line: u64, batch: &mut Batch) -> Result<(), Flaw> {
        let keyed = self.layout.table.as_ref().is_some_and(Table::is_keyed);
        let places = Places { format: self.layout.format, keyed, space: &mut self.space };
        batch.directive = directives::parse(text, places)?;
        batch.directive_line = batch.directive.is_some().then_some(line);
        Ok(())
    }

    fn damaged(&mut self, piece: &Piece<'_>, flaw: Flaw) -> Result<(), Failure> {
        let Layout { format, guessed, .. } = self.layout;
        let text = fields::trim(piece.text);
        if guessed && format == Format::Pages && looks_like_address(text) {
            self.skipped_hex += 1;
        }
        if self.skip_damaged && self.skipped_hex <= MAX_SKIPPED_HEX {
            self.skipped += 1;
            return Ok(());
        }
        let cause = if text.starts_with(b"@") || memchr::memmem::find(text, b"** @").is_some() {
            format!("{} is not a valid directive: {flaw}", quote(text))
        } else {
            format!("{} is not a valid {format} record: {flaw}", quote(text))
        };
        Err(Failure::Damaged { line: piece.line, cause })
    }
}

/// Whether a record's number is hex with a letter, `0x` or zero padding.
pub(super) fn looks_like_address(text: &[u8]) -> bool {
    record::number_and_access(text).is_some_and(|(number, _)| {
        (fields::is_zero_padded(number) || !number.iter().all(u8::is_ascii_digit))
            && fields::hex(number).is_some()
    })
}
