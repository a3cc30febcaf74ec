//! Cuts text into numbered lines, or into the items of a list that is one long line.

use super::error::{Failure, quote};
use super::fields::{self, is_separator};
use super::input::{Input, WINDOW};

const MAX_LINE: usize = WINDOW / 2;
/// How many lines a quoted CSV field may span.
const MAX_ROW_LINES: u64 = 100;

/// How many lines of titles and headers may come before the records.
pub(super) const MAX_HEADINGS: usize = 16;

/// A line of the first window.
#[derive(Clone, Copy)]
pub(super) struct Line<'a> {
    pub(super) number: u64,
    pub(super) text: &'a [u8],
}

/// The length of the first line of `text`, and that length with its LF, CRLF or CR.
pub(super) fn first_line(text: &[u8]) -> Option<(usize, usize)> {
    let end = memchr::memchr2(b'\n', b'\r', text)?;
    Some((end, end + if text[end..].starts_with(b"\r\n") { 2 } else { 1 }))
}

/// The length of a list's first item, such as `17`, `17W` or `17 W`, and that length with the
/// separator after it. Without `has_accesses`, a `W` is an item of its own.
pub(super) fn first_item(text: &[u8], has_accesses: bool) -> (usize, usize) {
    let field_end = |start: usize| {
        let ends_field = |&byte: &u8| is_separator(byte) || matches!(byte, b'\n' | b'\r');
        text[start..].iter().position(ends_field).map_or(text.len(), |length| start + length)
    };
    let next_start = |end: usize| end + fields::separator_length(&text[end..]);
    let first_end = field_end(0);
    let second = next_start(first_end)..field_end(next_start(first_end));
    let is_access = |field| has_accesses && fields::access(field).is_some();
    if is_access(&text[second.clone()]) || is_access(&text[..first_end]) {
        (second.end, next_start(second.end))
    } else {
        (first_end, second.start)
    }
}

/// An item without the bracket of a list that was printed as `[1, 2, 3]`.
pub(super) fn unbracketed(item: &[u8]) -> &[u8] {
    let item = fields::trim(item);
    let item = item.strip_prefix(b"[").unwrap_or(item);
    item.strip_suffix(b"]").unwrap_or(item)
}

/// Part of the text, and the line on which it begins.
pub(super) struct Piece<'a> {
    pub(super) text: &'a [u8],
    pub(super) line: u64,
}

fn needs_refill() -> Failure {
    Failure::Io(std::io::ErrorKind::WouldBlock.into())
}

/// It never waits for its input. It fails with `WouldBlock`, to be called again after a refill.
pub(super) struct Lines {
    pub(super) input: Input,
    /// How many lines have been consumed whole.
    pub(super) finished: u64,
}

impl Lines {
    /// Makes sure that the window holds a line of the greatest length, and returns it.
    pub(super) fn look_ahead(&self) -> Result<&[u8], Failure> {
        if self.input.window().len() < MAX_LINE + 2 && !self.input.is_exhausted() {
            return Err(needs_refill());
        }
        Ok(self.input.window())
    }

    /// The next line, joined with those after it for as long as `is_open` holds.
    pub(super) fn next_line(
        &mut self,
        is_open: impl Fn(&[u8]) -> bool,
    ) -> Result<Option<Piece<'_>>, Failure> {
        let Some(first) = self.find_line()? else { return Ok(None) };
        let mut row = (first, 1);
        if is_open(&self.input.window()[..first.0]) {
            row = closed_row(self.look_ahead()?, is_open).unwrap_or(row);
        }
        let ((length, consumed), lines) = row;
        let line = self.finished + 1;
        self.finished += lines;
        Ok(Some(Piece { text: &self.input.advance(consumed)[..length], line }))
    }

    pub(super) fn next_item(&mut self, has_accesses: bool) -> Result<Piece<'_>, Failure> {
        let blanks = self.look_ahead()?.iter().take_while(|&&byte| fields::is_blank(byte)).count();
        self.input.advance(blanks);
        let (length, consumed) = first_item(self.look_ahead()?, has_accesses);
        if consumed > MAX_LINE || blanks > MAX_LINE {
            return Err(self.too_long());
        }
        let text = unbracketed(&self.input.advance(consumed)[..length]);
        Ok(Piece { text, line: self.finished + 1 })
    }

    fn find_line(&self) -> Result<Option<(usize, usize)>, Failure> {
        let (window, exhausted) = (self.input.window(), self.input.is_exhausted());
        let found = first_line(window);
        if found.map_or(window.len(), |(length, _)| length) > MAX_LINE {
            return Err(self.too_long());
        }
        match found {
            // A CR at the window's end may be half of a CRLF.
            Some((length, _)) if length + 1 < window.len() || exhausted => Ok(found),
            None if exhausted && window.is_empty() => Ok(None),
            None if exhausted => Ok(Some((window.len(), window.len()))),
            _ => Err(needs_refill()),
        }
    }

    fn too_long(&self) -> Failure {
        let cause = format!("{} is longer than 64 KiB", quote(self.input.window()));
        Failure::Damaged { line: self.finished + 1, cause }
    }
}

/// The lengths of the shortest run of lines that is not open, and how many lines it has.
fn closed_row(text: &[u8], is_open: impl Fn(&[u8]) -> bool) -> Option<((usize, usize), u64)> {
    let mut start = 0;
    for lines in 1..=MAX_ROW_LINES {
        let rest = &text[start..];
        let (length, consumed) = first_line(rest).unwrap_or((rest.len(), rest.len()));
        if start + length > MAX_LINE {
            break;
        } else if !is_open(&text[..start + length]) {
            return Some(((start + length, start + consumed), lines));
        }
        start += consumed;
    }
    None
}
