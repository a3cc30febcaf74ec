//! Reads a text trace whose layout is known.

use super::directives::{self, Places};
use super::emit::Emitter;
use super::error::{Failure, quote};
use super::format::{Grammar, Spelling};
use super::grammar::lackey::{self, Content};
use super::input::Input;
use super::layout::Layout;
use super::lines::{Lines, Piece};
use super::record::Flaw;
use super::space::NO_ROOM;
use super::{Format, fast, fields};
use crate::Batch;

/// So many skipped lines that read as hex addresses mean that `pages` was the wrong guess.
const MAX_SKIPPED_HEX: u32 = 16;

pub(super) struct TextReader {
    lines: Lines,
    parser: Parser,
    /// How far the fast path shifts a position to get its page, if this trace has a fast path.
    fast_shift: Option<u32>,
}

struct Parser {
    layout: Layout,
    /// The line of the latest list item.
    list_line: Option<u64>,
    skip_damaged: bool,
    skipped: u64,
    skipped_hex: u32,
    /// A doubt that has come up in reading, and has not been taken yet.
    warning: Option<String>,
}

impl TextReader {
    pub(super) fn new(input: Input, layout: Layout, emitter: &Emitter, skip_damaged: bool) -> Self {
        let is_fast = fast::FORMATS.contains(&layout.format)
            && layout.list.is_none()
            && layout.spelling != Spelling::Key;
        let (list_line, skipped, skipped_hex, warning) = Default::default();
        Self {
            lines: Lines { input, finished: 0 },
            parser: Parser { layout, list_line, skip_damaged, skipped, skipped_hex, warning },
            fast_shift: emitter.space.shift().filter(|_| is_fast),
        }
    }

    pub(super) fn layout(&self) -> &Layout {
        &self.parser.layout
    }

    pub(super) fn skipped(&self) -> u64 {
        self.parser.skipped
    }

    pub(super) fn take_warning(&mut self) -> Option<String> {
        self.parser.warning.take()
    }

    pub(super) fn refill(&mut self) -> Result<(), Failure> {
        Ok(self.lines.input.refill()?)
    }

    /// If it fails with `WouldBlock`, it can carry on after [`Self::refill`].
    pub(super) fn fill(&mut self, emitter: &mut Emitter, batch: &mut Batch) -> Result<(), Failure> {
        loop {
            self.read_clean_lines(batch);
            if batch.is_ready() {
                return Ok(());
            }
            if let Some(list) = self.parser.layout.list
                && self.is_at_item()?
            {
                let item = self.lines.next_item(list.has_accesses)?;
                self.parser.item(&item, list.wraps, emitter, batch)?;
                continue;
            }
            let table = self.parser.layout.table.as_ref();
            let is_open = |row: &[u8]| table.is_some_and(|table| table.is_open(row));
            let Some(piece) = self.lines.next_line(is_open)? else { return Ok(()) };
            if let Err(flaw) = self.parser.line(&piece, emitter, batch) {
                self.parser.damaged(&piece, flaw)?;
            }
        }
    }

    fn is_past_headings(&self) -> bool {
        self.lines.finished >= self.parser.layout.headings_end
    }

    fn read_clean_lines(&mut self, batch: &mut Batch) {
        let Some(shift) = self.fast_shift else { return };
        if batch.is_ready() || !self.is_past_headings() {
            return;
        }
        let before = batch.len();
        let length = fast::read(self.parser.layout.format, shift, self.lines.input.window(), batch);
        self.lines.input.advance(length);
        self.lines.finished += (batch.len() - before) as u64;
    }

    /// Whether a list item comes next, and not a heading, a comment, a directive or a line's end.
    fn is_at_item(&mut self) -> Result<bool, Failure> {
        if !self.is_past_headings() {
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
    fn item(
        &mut self,
        item: &Piece<'_>,
        wraps: bool,
        emitter: &mut Emitter,
        batch: &mut Batch,
    ) -> Result<(), Failure> {
        let earlier_line = self.list_line.replace(item.line);
        if !wraps && earlier_line.is_some_and(|line| line != item.line) {
            let cause = format!(
                "more references follow a line of many; give --format {} to read them all, \
                 or --column to read a table",
                self.layout.format
            );
            return Err(Failure::Damaged { line: item.line, cause });
        }
        self.record(item.text, item.line, emitter, batch).or_else(|flaw| self.damaged(item, flaw))
    }

    fn line(
        &mut self,
        piece: &Piece<'_>,
        emitter: &mut Emitter,
        batch: &mut Batch,
    ) -> Result<(), Flaw> {
        let line = piece.line;
        if self.layout.format == Format::Lackey {
            return match lackey::content(piece.text)? {
                Content::Record(record) => emitter.emit(&record, Some(line), batch),
                Content::Directive(text) => self.directive(text, line, emitter, batch),
                Content::Other => Ok(()),
            };
        }
        let is_heading = line <= self.layout.headings_end;
        if let Some(table) = &mut self.layout.table
            && !is_heading
            && table.is_row(piece.text)
        {
            let record = table.record(piece.text)?;
            emitter.emit(&record, Some(line), batch)?;
            if table.expects_numbers && !emitter.space.keys.is_empty() {
                table.expects_numbers = false;
                self.warning = Some(format!(
                    "line {line}: the key in {} is not a plain number like the others, and counts \
                     as a page of its own; give --unit page to have such rows refused, and \
                     --skip-damaged to skip them",
                    quote(piece.text)
                ));
            }
            return Ok(());
        }
        match fields::trim(piece.text) {
            [b'@', text @ ..] => self.directive(text, line, emitter, batch),
            text if is_heading || self.layout.table.is_some() || fields::says_nothing(text) => {
                Ok(())
            }
            b"]" if self.layout.list.is_some() => Ok(()),
            text => self.record(fields::before_comment(text), line, emitter, batch),
        }
    }

    fn record(
        &self,
        text: &[u8],
        line: u64,
        emitter: &mut Emitter,
        batch: &mut Batch,
    ) -> Result<(), Flaw> {
        match &self.layout.parse(text) {
            Ok(Some(record)) => emitter.emit(record, Some(line), batch),
            Ok(None) => Ok(()),
            Err(flaw) => Err(flaw),
        }
    }

    fn directive(
        &self,
        text: &[u8],
        line: u64,
        emitter: &mut Emitter,
        batch: &mut Batch,
    ) -> Result<(), Flaw> {
        let Layout { spelling, volumes, .. } = self.layout;
        let places = Places { spelling, volumes, space: &mut emitter.space };
        batch.directive = directives::parse(text, places)?;
        batch.directive_line = batch.directive.is_some().then_some(line);
        Ok(())
    }

    #[cold]
    fn damaged(&mut self, piece: &Piece<'_>, flaw: Flaw) -> Result<(), Failure> {
        let (format, text) = (self.layout.format, fields::trim(piece.text));
        self.skipped_hex += u32::from(self.layout.is_contradicted_by(text));
        let cause = if flaw == NO_ROOM {
            flaw.to_owned()
        } else if self.skip_damaged && self.skipped_hex <= MAX_SKIPPED_HEX {
            self.skipped += 1;
            return Ok(());
        } else if text.starts_with(b"@") || memchr::memmem::find(text, b"** @").is_some() {
            format!("{} is not a valid directive: {flaw}", quote(text))
        } else if format.is_single() || matches!(format.spec().grammar, Grammar::Csv) {
            format!("{} is not a valid {format} record: {flaw}", quote(text))
        } else {
            let holds = format.spec().holds;
            format!(
                "{} is not a valid {format} record: {flaw}; a record holds {holds}",
                quote(text)
            )
        };
        Err(Failure::Damaged { line: piece.line, cause })
    }
}
