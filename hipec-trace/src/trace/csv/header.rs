//! Finds a table's separator, header and columns in its first lines.

use super::cells::Cells;
use crate::trace::error::{Failure, quote};
use crate::trace::fields::{self, KEY_NAMES, is_numeric};
use crate::trace::findings::Findings;
use crate::trace::fit::mostly;
use crate::trace::lines::{Line, MAX_HEADINGS};

const SAMPLE_ROWS: usize = 64;
const MAX_UNIT_ROWS: usize = 2;

/// What people write under a column's name to give its unit or its type.
#[rustfmt::skip]
const UNITS: &[&str] = &[
    "s", "sec", "seconds", "ms", "us", "\u{b5}s", "ns", "ticks", "cycles", "b", "byte", "bytes", "kb",
    "kib", "mb", "mib", "sector", "sectors", "block", "blocks", "page", "pages", "count", "id", "r/w",
    "n/a", "none", "unit", "units", "int", "integer", "float", "number", "hex", "str", "string", "text",
];

/// The first rows, split at the likeliest separator.
struct Grid<'a> {
    separator: u8,
    /// The commonest number of cells.
    width: usize,
    rows: Vec<Row<'a>>,
}

#[derive(Clone)]
struct Row<'a> {
    line: Line<'a>,
    cells: Vec<&'a [u8]>,
    is_comment: bool,
}

/// How a table is laid out.
pub(super) struct Header<'a> {
    pub(super) separator: u8,
    pub(super) width: usize,
    /// The row of names, if there is one.
    row: Option<Row<'a>>,
    /// The first row that is not a title.
    first: Line<'a>,
    /// The last line before the data.
    pub(super) end: u64,
}

impl<'a> Header<'a> {
    /// `wanted` are the columns that the options pick, the key's first.
    pub(super) fn find(
        lines: &[Line<'a>],
        wanted: &[Option<&str>],
        findings: &mut Findings,
    ) -> Result<Option<Self>, Failure> {
        let Some(grid) = Grid::new(lines, wanted[0]) else { return Ok(None) };
        let name = wanted.iter().flatten().find(|column| column.parse::<usize>().is_err());
        let (row, end) = match name {
            Some(name) => grid.header_naming(name).map(|row| (Some(row), row.line.number))?,
            None => grid.unnamed_header(wanted[0].and_then(|number| number.parse().ok())),
        };
        let width = row.map_or(grid.width, Row::filled_width);
        let first = row.unwrap_or(&grid.rows[0]).line;
        let mut header = Self { separator: grid.separator, width, row: row.cloned(), first, end };
        if row.is_some() {
            header.end = grid.skip_units(end, header.key(wanted[0])?, findings);
        }
        Ok(Some(header))
    }

    /// The columns' names, or none if there is no header.
    pub(super) fn names(&self) -> &[&'a [u8]] {
        self.row.as_ref().map_or(&[], |row| &row.cells[..self.width])
    }

    /// The header's text, if it could not be a row.
    pub(super) fn text(&self) -> &'a [u8] {
        self.row.as_ref().filter(|_| self.width > 1).map_or(&[], |row| fields::trim(row.line.text))
    }

    /// The index of the key's column, which a table of one column need not be told.
    pub(super) fn key(&self, column: Option<&str>) -> Result<usize, Failure> {
        match column {
            Some(column) => self.index_of(column),
            None if self.width == 1 => Ok(0),
            None => Err(Failure::Unclear(format!(
                "pick the key from {} with --column NAME or NUMBER",
                quote(self.first.text)
            ))),
        }
    }

    pub(super) fn index_of(&self, column: &str) -> Result<usize, Failure> {
        match (column.parse::<usize>(), &self.row) {
            (Ok(number), _) if (1..=self.width).contains(&number) => Ok(number - 1),
            (Err(_), Some(row)) => index_of_name(column, row),
            _ => Err(Failure::Unclear(format!(
                "there is no column {}; the columns are numbered 1 to {}",
                quote(column.as_bytes()),
                self.width,
            ))),
        }
    }
}

impl<'a> Grid<'a> {
    fn new(lines: &[Line<'a>], column: Option<&str>) -> Option<Self> {
        // Blanks are a last resort, and never split a lone column of keys.
        let is_first = column.is_none_or(|column| column == "1");
        let split = |separator| Self::split(lines, separator);
        let best = [b'|', b',', b';', b'\t']
            .into_iter()
            .filter_map(split)
            .filter(|grid| grid.width > 1)
            .max_by_key(Self::regularity);
        let is_aligned = |grid: &Self| {
            let has_number = |row: &Row<'_>| row.cells.iter().copied().any(is_numeric);
            let is_regular = grid.regularity() * 10 >= grid.data().count() * 9;
            grid.width > 1 && (!is_first || (is_regular && grid.data().skip(1).all(has_number)))
        };
        best.or_else(|| split(b' ').filter(is_aligned)).or_else(|| split(b','))
    }

    fn split(lines: &[Line<'a>], separator: u8) -> Option<Self> {
        let mut rows = Vec::new();
        let mut widths = Vec::new();
        for &line in lines {
            let text = fields::trim(line.text);
            let comment = text.strip_prefix(b"#");
            let cells: Vec<_> = Cells::new(comment.unwrap_or(line.text), separator).collect();
            if (text.starts_with(b"@") && (cells.len() == 1 || separator == b' '))
                || cells.iter().all(|cell| cell.is_empty())
            {
                continue;
            }
            widths.extend(comment.is_none().then_some(cells.len()));
            rows.push(Row { line, cells, is_comment: comment.is_some() });
            if widths.len() == SAMPLE_ROWS {
                break;
            }
        }
        let rows_of = |width: &&usize| widths.iter().filter(|other| other == width).count();
        let width = *widths.iter().max_by_key(rows_of)?;
        Some(Self { separator, width, rows })
    }

    fn data(&self) -> impl Iterator<Item = &Row<'a>> + Clone {
        self.rows.iter().filter(|row| !row.is_comment)
    }

    fn regularity(&self) -> usize {
        self.data().filter(|row| row.cells.len() == self.width).count()
    }

    /// The rows from the first that is not a title.
    fn after_titles(&self) -> impl Iterator<Item = &Row<'a>> + Clone {
        let is_title = |row: &&Row<'_>| {
            let is_short = row.cells.len() != self.width || row.filled_width() == 1;
            self.width > 1 && is_short && fields::is_heading(fields::trim(row.line.text))
        };
        self.data().skip(self.data().take(MAX_HEADINGS).take_while(is_title).count())
    }

    /// The row that has a column of this name. It may be a comment.
    fn header_naming(&self, name: &str) -> Result<&Row<'a>, Failure> {
        let has_name = |row: &&Row<'_>| {
            (row.cells.len() > 1 || self.width == 1)
                && row.cells.iter().any(|cell| cell.eq_ignore_ascii_case(name.as_bytes()))
        };
        let found = self.data().take(MAX_HEADINGS).find(has_name);
        found
            .or_else(|| self.rows.iter().rfind(|row| row.is_comment && has_name(row)))
            .ok_or_else(|| no_column(name, self.after_titles().next().unwrap_or(&self.rows[0])))
    }

    /// The header, if the first row is one, and the last line before the data.
    fn unnamed_header(&self, key_number: Option<usize>) -> (Option<&Row<'a>>, u64) {
        let mut rows = self.after_titles();
        let Some(first) = rows.next() else { return (None, 0) };
        let heads_numbers = |(index, name): (usize, &&[u8])| {
            let numbers =
                rows.clone().filter(|row| row.cells.get(index).is_some_and(|it| is_number(it)));
            let others = rows.clone().filter(|row| !row.is_units());
            !name.is_empty() && numbers.count() * 2 > others.count()
        };
        let key = first.cells.get(key_number.unwrap_or(1).saturating_sub(1));
        let is_header = !first.cells.iter().any(|cell| is_number(cell))
            && (first.cells.iter().enumerate().any(heads_numbers)
                || key.is_some_and(|key| fields::is_one_of(key, KEY_NAMES)));
        if is_header { (Some(first), first.line.number) } else { (None, first.line.number - 1) }
    }

    /// The last line of the header that ends at `end`, with the rows of units or types below it.
    fn skip_units(&self, mut end: u64, key: usize, findings: &mut Findings) -> u64 {
        let below: Vec<_> = self.data().filter(|row| row.line.number > end).collect();
        let has_number = |row: &Row<'_>| row.cells.iter().any(|cell| is_number(cell));
        let wordy = below.iter().take(MAX_UNIT_ROWS).take_while(|row| !has_number(row)).count();
        let (wordy, rest) = below.split_at(wordy);
        let has_numbers = |column: usize| {
            let is_number = |row: &&Row<'_>| row.cells.get(column).is_some_and(|it| is_number(it));
            !rest.is_empty() && mostly(rest, is_number)
        };
        // A row that goes on in the next line has its numbers there.
        let is_whole = |row: &&&Row<'_>| {
            row.cells.len() >= self.width
                && row.line.text.iter().filter(|&&it| it == b'"').count() % 2 == 0
        };
        for row in wordy.iter().take_while(is_whole) {
            let is_marks = self.width > 1 && row.cells.iter().all(|cell| is_mark(cell));
            if !(is_marks || (row.is_units() && (0..self.width).any(has_numbers))) {
                let is_unit = |cell| {
                    let is_word = fields::is_heading(cell) && !cell.iter().any(u8::is_ascii_digit);
                    (is_word || fields::is_one_of(cell, UNITS))
                        && !fields::is_one_of(cell, &["n/a", "none"])
                };
                let heads_numbers = |column| has_numbers(column) && is_unit(row.cells[column]);
                if !has_numbers(key) && !(0..self.width).any(heads_numbers) {
                    break;
                }
                findings.warn(format!(
                    "line {}, {}, is taken for part of the header, since the rows below it have \
                     numbers where it has words; check that --column picks the right column",
                    row.line.number,
                    quote(row.line.text),
                ));
            }
            end = row.line.number;
        }
        end
    }
}

fn is_number(cell: &[u8]) -> bool {
    is_numeric(cell) || fields::number(cell).is_some()
}

/// Whether a cell is empty, a rule or dash, or a remark in brackets.
fn is_mark(cell: &[u8]) -> bool {
    matches!(cell, [b'(', .., b')'] | [b'[', .., b']'])
        || String::from_utf8_lossy(cell).chars().all(|it| "-=_:#%\u{2013}\u{2014}".contains(it))
}

impl Row<'_> {
    fn is_units(&self) -> bool {
        self.cells.iter().all(|cell| is_mark(cell) || fields::is_one_of(cell, UNITS))
    }

    /// The width without the empty cells at the end.
    fn filled_width(&self) -> usize {
        self.cells.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1)
    }
}

fn no_column(name: &str, header: &Row<'_>) -> Failure {
    let names: Vec<String> = header.cells.iter().take(24).map(|cell| quote(cell)).collect();
    Failure::Unclear(format!(
        "there is no column {}; line {} has {}",
        quote(name.as_bytes()),
        header.line.number,
        names.join(", "),
    ))
}

/// A name in the same letter case is preferred.
fn index_of_name(name: &str, header: &Row<'_>) -> Result<usize, Failure> {
    let matching = |equal: fn(&[u8], &[u8]) -> bool| -> Vec<usize> {
        let is_match = |&index: &usize| equal(header.cells[index], name.as_bytes());
        (0..header.filled_width()).filter(is_match).collect()
    };
    match (&matching(<[u8]>::eq)[..], &matching(<[u8]>::eq_ignore_ascii_case)[..]) {
        ([index], _) | (_, [index]) => Ok(*index),
        (_, []) => Err(no_column(name, header)),
        _ => Err(Failure::Unclear(format!(
            "several columns are called {}; pick one by its number",
            quote(name.as_bytes()),
        ))),
    }
}
