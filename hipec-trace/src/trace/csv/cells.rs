//! Splits a row of a table into cells.
//!
//! The `csv` crates own the whole stream and copy each cell. Here rows share the stream with
//! directives and comments, cells are read in place, and an unclosed quote is an error on its own
//! line and does not swallow the rest of the file.

use crate::trace::fields;

/// The cells of a row, trimmed and without their outer quotes.
pub(super) struct Cells<'a> {
    rest: Option<&'a [u8]>,
    /// A space stands for any run of blanks.
    separator: u8,
    /// Whether the last cell opened a quote and did not close it.
    pub(super) is_open: bool,
}

impl<'a> Cells<'a> {
    pub(super) fn new(row: &'a [u8], separator: u8) -> Self {
        let row = if separator == b' ' { fields::trim(row) } else { row };
        Self { rest: Some(row), separator, is_open: false }
    }

    fn separates(&self, byte: u8) -> bool {
        byte == self.separator || (self.separator == b' ' && byte == b'\t')
    }
}

impl<'a> Iterator for Cells<'a> {
    type Item = &'a [u8];

    fn next(&mut self) -> Option<&'a [u8]> {
        let rest = self.rest?;
        if self.separator != b' ' {
            let end = rest.iter().position(|&byte| byte == self.separator || byte == b'"');
            let (cell, after) = rest.split_at(end.unwrap_or(rest.len()));
            if !after.starts_with(b"\"") && fields::is_bare(cell) {
                self.rest = after.get(1..);
                return Some(cell);
            }
        }
        let mut has_quotes = false;
        let end = rest.iter().enumerate().position(|(at, &byte)| {
            if byte == b'"' && (has_quotes || fields::trim(&rest[..at]).is_empty()) {
                has_quotes = true;
                self.is_open = !self.is_open;
            }
            !self.is_open && self.separates(byte)
        });
        self.rest = end.map(|end| match self.separator {
            b' ' => fields::trim(&rest[end..]),
            _ => &rest[end + 1..],
        });
        Some(match fields::trim(&rest[..end.unwrap_or(rest.len())]) {
            [b'"', inside @ .., b'"'] => fields::trim(inside),
            bare => bare,
        })
    }
}
