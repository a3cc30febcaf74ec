//! What is known about a text trace before it is read.

use super::csv::Table;
use super::format::{Format, Spelling, Volumes};
use super::grammar::{Parsed, single};

pub(super) struct Layout {
    pub(super) format: Format,
    pub(super) spelling: Spelling,
    pub(super) volumes: Volumes,
    /// Whether the format was detected, so that a later line can prove it wrong.
    pub(super) guessed: bool,
    /// Set if a line holds many references.
    pub(super) list: Option<List>,
    /// The last line of the titles and headers, or 0.
    pub(super) headings_end: u64,
    pub(super) table: Option<Table>,
}

#[derive(Clone, Copy)]
pub(super) struct List {
    /// Whether it may go on in further lines.
    pub(super) wraps: bool,
    /// Whether `R` and `W` are accesses, and not names.
    pub(super) has_accesses: bool,
}

impl Layout {
    pub(super) fn of(format: Format) -> Self {
        let spec = format.spec();
        Self {
            format,
            spelling: spec.spelling,
            volumes: spec.volumes,
            guessed: false,
            list: None,
            headings_end: 0,
            table: None,
        }
    }

    /// Reads a list's item, or a trimmed line that has no comment and is not a table's row.
    #[inline]
    pub(super) fn parse<'a>(&self, text: &'a [u8]) -> Parsed<'a> {
        match (self.format, self.spelling) {
            // LIRS traces mark places with a star.
            (Format::Pages, _) if text == b"*" => Ok(None),
            (Format::Pages, Spelling::Key) => single::name(text),
            (Format::Pages, Spelling::Number) => single::position(text),
            _ if self.is_contradicted_by(text) => {
                Err("it looks like a hex address, unlike the other lines; \
                 say which is meant with --format addr or --format pages")
            }
            (format, _) => format.spec().parse(text),
        }
    }

    /// Whether `text` is an address, in a trace that was guessed to have page numbers.
    #[inline]
    pub(super) fn is_contradicted_by(&self, text: &[u8]) -> bool {
        self.guessed
            && (self.format, self.spelling) == (Format::Pages, Spelling::Decimal)
            && single::looks_like_address(text)
    }
}
