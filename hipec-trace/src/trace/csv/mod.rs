//! Reads the rows of a table, one of whose columns is the key.

mod cells;
mod header;

use hipec_vm::Access;

use super::Unit;
use super::error::Flaw;
use super::fields::{self, is_one_of};
use super::record::{Length, Record};
use super::space::Space;
use cells::Cells;

/// Besides `R`, `Read`, `W` and `Write`: the words of CPU, block, SCSI and key-value traces.
const READS: &[&str] =
    &["l", "load", "rd", "rs", "ra", "rm", "08", "28", "88", "get", "gets", "head"];
const WRITES: &[&str] = &[
    "s", "store", "wr", "ws", "wm", "0a", "2a", "8a", "set", "put", "post", "add", "replace",
    "cas", "append", "prepend", "incr", "decr", "insert", "update", "delete",
];

/// Where a table keeps what. Columns count from 0.
pub(super) struct Table {
    separator: u8,
    width: usize,
    key: usize,
    /// Whether the key is any text, and not a position.
    keyed: bool,
    size: Option<usize>,
    access: Option<usize>,
    /// What 1 or `true` means in the access column, if its name says.
    when_true: Option<Access>,
    /// It recurs where files have been joined.
    header: Vec<u8>,
}

impl Table {
    pub(super) fn is_keyed(&self) -> bool {
        self.keyed
    }

    fn cells<'a>(&self, row: &'a [u8]) -> Cells<'a> {
        Cells::new(row, self.separator)
    }

    /// Whether `row` ends inside quotes, and so goes on in the next line.
    pub(super) fn is_open(&self, row: &[u8]) -> bool {
        if memchr::memchr(b'"', row).is_none() || matches!(row, [b'#' | b'@', ..]) {
            return false;
        }
        let mut cells = self.cells(row);
        cells.by_ref().for_each(drop);
        cells.is_open
    }

    /// Whether a line is data. A key may begin with `#` or `@`, if the row has all its cells.
    pub(super) fn is_row(&self, line: &[u8]) -> bool {
        match fields::trim(line) {
            text if text == self.header => false,
            [b'#', b' ', ..] | [b'"', b'#', b' ', ..] | [b'/', b'/', b' ', ..] => false,
            [b'#' | b'@', ..] => {
                self.width > 1 && self.separator != b' ' && self.cells(line).count() == self.width
            }
            _ => self.cells(line).any(|cell| !cell.is_empty()),
        }
    }

    pub(super) fn record(&self, row: &[u8], space: &mut Space) -> Result<Record<'static>, Flaw> {
        let [key, size, access] = self.pick(row)?;
        let access = if self.access.is_some() { self.read_access(access)? } else { Access::Read };
        let length = match self.size {
            Some(_) => {
                Length::Of(fields::number(size).ok_or("the size is not a number")?, Unit::Byte)
            }
            None => Length::Point,
        };
        let position = match key {
            [] => return Err("the key is empty"),
            _ if self.keyed => space.page_of_key(key)?,
            _ => fields::number(key).ok_or("the position is not a decimal or 0x number")?,
        };
        Ok(Record { length, ..Record::point(position, access) })
    }

    /// The key, size and access cells. A row of another width would put other data there.
    fn pick<'a>(&self, row: &'a [u8]) -> Result<[&'a [u8]; 3], Flaw> {
        let mut picked = [&row[..0]; 3];
        let mut cells = self.cells(row);
        for index in 0..self.width {
            let cell = cells.next().ok_or("it has too few cells, or an unclosed quote")?;
            for (slot, column) in picked.iter_mut().zip([Some(self.key), self.size, self.access]) {
                if column == Some(index) {
                    *slot = cell;
                }
            }
        }
        if cells.any(|cell| !cell.is_empty()) {
            return Err("it has too many cells");
        }
        if cells.is_open { Err("it has an unclosed quote") } else { Ok(picked) }
    }

    fn read_access(&self, cell: &[u8]) -> Result<Access, Flaw> {
        let is_true = is_one_of(cell, &["1", "true", "yes"]);
        if is_true || is_one_of(cell, &["0", "false", "no"]) {
            let when_true = self.when_true.ok_or(
                "0 and 1 mean read or write only in a column with a name like is_write or is_read",
            )?;
            return Ok(crate::source::write_if(is_true == (when_true == Access::Write)));
        }
        fields::access(cell)
            .or_else(|| is_one_of(cell, READS).then_some(Access::Read))
            .or_else(|| is_one_of(cell, WRITES).then_some(Access::Write))
            .ok_or("its access is not a known word for a read or a write, such as R or W")
    }
}
