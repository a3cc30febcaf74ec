//! Finds a table's separator, header and columns in its first lines.

use hipec_vm::Access;

use super::super::TraceOptions;
use super::super::detect::{Line, MAX_HEADINGS};
use super::super::error::{Failure, quote};
use super::super::fields::{self, is_numeric};
use super::Table;
use super::cells::Cells;

const SAMPLE_ROWS: usize = 64;

/// When every cell is text, only its wording can mark the first row as a header.
const KEY_NAMES: &[&str] = &[
    "key",
    "id",
    "obj",
    "obj_id",
    "object",
    "object_id",
    "page",
    "block",
    "address",
    "addr",
    "name",
    "url",
    "path",
    "file",
    "item",
    "lba",
    "lbn",
    "sector",
    "offset",
];

/// The first rows, split at the likeliest separator.
struct Grid<'a> {
    separator: u8,
    /// The commonest number of cells.
    width: usize,
    rows: Vec<Row<'a>>,
}

struct Row<'a> {
    line: Line<'a>,
    cells: Vec<&'a [u8]>,
    is_comment: bool,
}

impl Table {
    /// The table, and the last line of its titles and header.
    pub(in super::super) fn from_sample(
        lines: &[Line<'_>],
        partial: Option<Line<'_>>,
        options: &TraceOptions,
    ) -> Result<(Self, u64), Failure> {
        let wanted = [&options.column, &options.size_column, &options.access_column];
        let wanted = wanted.map(|column| column.as_deref().map(str::trim));
        let Some(grid) = Grid::new(lines, wanted[0]) else {
            return Err(partial.map_or(Failure::Empty, |line| Failure::Damaged {
                line: line.number,
                cause: "there is no whole row in the first 128 KiB".to_owned(),
            }));
        };
        let name = wanted.into_iter().flatten().find(|column| column.parse::<usize>().is_err());
        let (header, headings_end) = match name {
            Some(name) => grid.header_naming(name).map(|row| (Some(row), row.line.number))?,
            None => grid.unnamed_header(wanted[0].and_then(|number| number.parse().ok())),
        };
        let width = header.map_or(grid.width, Row::filled_width);
        let find = |column: Option<&str>| column.map(|it| index_of(it, header, width)).transpose();
        let key = find(wanted[0])?.or((width == 1).then_some(0)).ok_or_else(|| {
            let first = quote(header.unwrap_or(&grid.rows[0]).line.text);
            Failure::Unclear(format!("pick the key from {first} with --column NAME or NUMBER"))
        })?;
        let access = find(wanted[2])?;
        let table = Self {
            separator: grid.separator,
            width,
            key,
            keyed: options.unit.is_none(),
            size: find(wanted[1])?,
            access,
            when_true: header
                .zip(access)
                .and_then(|(row, index)| meaning_of_true(row.cells[index])),
            header: header
                .filter(|_| width > 1)
                .map_or(Vec::new(), |row| fields::trim(row.line.text).to_vec()),
        };
        Ok((table, headings_end))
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
        let is_number = |cell: &[u8]| is_numeric(cell) || fields::number(cell).is_some();
        let heads_numbers = |(index, name): (usize, &&[u8])| {
            let numbers =
                rows.clone().filter(|row| row.cells.get(index).is_some_and(|it| is_number(it)));
            !name.is_empty() && numbers.count() * 2 > rows.clone().count()
        };
        let key = first.cells.get(key_number.unwrap_or(1).saturating_sub(1));
        let is_header = !first.cells.iter().any(|cell| is_number(cell))
            && (first.cells.iter().enumerate().any(heads_numbers)
                || key.is_some_and(|key| fields::is_one_of(key, KEY_NAMES)));
        if is_header { (Some(first), first.line.number) } else { (None, first.line.number - 1) }
    }
}

impl Row<'_> {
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

fn index_of(column: &str, header: Option<&Row<'_>>, width: usize) -> Result<usize, Failure> {
    match (column.parse::<usize>(), header) {
        (Ok(number), _) if (1..=width).contains(&number) => Ok(number - 1),
        (Err(_), Some(header)) => index_of_name(column, header),
        _ => Err(Failure::Unclear(format!(
            "there is no column {}; the columns are numbered 1 to {width}",
            quote(column.as_bytes()),
        ))),
    }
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

fn meaning_of_true(name: &[u8]) -> Option<Access> {
    let name = String::from_utf8_lossy(name).to_ascii_lowercase();
    match (name.contains("read"), name.contains("write") || name.contains("dirty")) {
        (true, false) => Some(Access::Read),
        (false, true) => Some(Access::Write),
        _ => None,
    }
}
