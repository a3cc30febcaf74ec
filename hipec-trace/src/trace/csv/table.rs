//! Turns a table's row into a record.

use super::cells::Cells;
use super::header::Header;
use crate::trace::fields::{self, is_one_of};
use crate::trace::format::{Format, Spelling, Volumes};
use crate::trace::grammar::ops;
use crate::trace::record::{Flaw, Length, Op, Record, Time, Unit, Volume};

/// What a column is picked for. The options list theirs in this order.
#[derive(Clone, Copy)]
pub(super) enum Role {
    Key,
    /// A length if the key is a position, and otherwise the size of its object.
    Size,
    Access,
    Volume,
    Count,
    Time,
    /// Adds to the object's size.
    KeySize,
}

impl Role {
    pub(super) const COUNT: usize = Self::KeySize as usize + 1;
}

/// Where a table keeps what. Columns count from 0.
pub(in crate::trace) struct Table {
    separator: u8,
    columns: [Option<usize>; Role::COUNT],
    /// For each column, a bit for each of its roles.
    roles: Vec<u8>,
    pub(in crate::trace) spelling: Spelling,
    size_unit: Unit,
    /// What 1 or `true` means in the access column, if its name says.
    when_true: Option<Op>,
    /// It recurs where files have been joined.
    header: Vec<u8>,
    /// Whether the keys so far are numbers, so that text in their place deserves a warning.
    pub(in crate::trace) expects_numbers: bool,
}

impl Table {
    pub(super) fn new(
        header: &Header<'_>,
        columns: [Option<usize>; Role::COUNT],
        spelling: Spelling,
        size_unit: Option<Unit>,
    ) -> Self {
        let mut roles = vec![0; header.width];
        for (role, column) in columns.iter().enumerate() {
            column.iter().for_each(|&column| roles[column] |= 1 << role);
        }
        let access_name = columns[Role::Access as usize].and_then(|it| header.names().get(it));
        Self {
            separator: header.separator,
            columns,
            roles,
            spelling,
            size_unit: size_unit.unwrap_or(Unit::Byte),
            when_true: access_name.and_then(|name| meaning_of_true(name)),
            header: header.text().to_vec(),
            expects_numbers: false,
        }
    }

    pub(super) fn column(&self, role: Role) -> Option<usize> {
        self.columns[role as usize]
    }

    pub(super) fn is_picked(&self, column: usize) -> bool {
        self.roles[column] != 0
    }

    pub(in crate::trace) fn has_sizes(&self) -> bool {
        self.column(Role::Size).is_some()
    }

    pub(in crate::trace) fn volumes(&self) -> Volumes {
        self.column(Role::Volume).map_or(Volumes::One, |_| Volumes::Named)
    }

    /// Whether positions in `unit` keep the unit, lengths and volumes that `records` have in `format`.
    pub(in crate::trace) fn covers(
        &self,
        format: Format,
        unit: Unit,
        records: &[Record<'_>],
    ) -> bool {
        let keeps_length = |record: &Record<'_>| match record.length {
            Length::Of(_, unit) => self.has_sizes() && unit == self.size_unit,
            Length::Point => true,
        };
        let has_one_volume = records.iter().all(|it| it.volume == records[0].volume);
        unit == format.spec().unit
            && records.iter().all(keeps_length)
            && (has_one_volume || self.column(Role::Volume).is_some())
    }

    pub(super) fn cells<'a>(&self, row: &'a [u8]) -> Cells<'a> {
        Cells::new(row, self.separator)
    }

    /// Whether `row` ends inside quotes, and so goes on in the next line.
    pub(in crate::trace) fn is_open(&self, row: &[u8]) -> bool {
        if memchr::memchr(b'"', row).is_none() || matches!(row, [b'#' | b'@', ..]) {
            return false;
        }
        let mut cells = self.cells(row);
        cells.by_ref().for_each(drop);
        cells.is_open
    }

    /// Whether a line is data. A key may begin with `#` or `@`, if the row has all its cells.
    pub(in crate::trace) fn is_row(&self, line: &[u8]) -> bool {
        let width = self.roles.len();
        match fields::trim(line) {
            text if text == self.header => false,
            [first, ..] if first.is_ascii_alphanumeric() => true,
            [b'#', b' ', ..] | [b'"', b'#', b' ', ..] | [b'/', b'/', b' ', ..] => false,
            [b'#' | b'@', ..] => {
                width > 1 && self.separator != b' ' && self.cells(line).count() == width
            }
            _ => self.cells(line).any(|cell| !cell.is_empty()),
        }
    }

    #[inline]
    pub(in crate::trace) fn record<'a>(&self, row: &'a [u8]) -> Result<Record<'a>, Flaw> {
        let picked = self.pick(row)?;
        let cell = |role| self.column(role).map(|_| picked[role as usize]);
        let op = cell(Role::Access).map_or(Ok(Op::Read), |cell| self.op(cell))?;
        let mut record = match (picked[Role::Key as usize], self.spelling) {
            ([], _) => return Err("the key is empty"),
            (key, Spelling::Key) => Record::key(key, op),
            (key, Spelling::Hex) => {
                Record::point(fields::hex(key).ok_or("the position is not hex")?, op)
            }
            (key, _) => Record::point(position(key)?, op),
        };
        for size in [cell(Role::Size), cell(Role::KeySize)].into_iter().flatten() {
            let size = fields::number(size).ok_or("the size is not a number")?;
            match self.spelling {
                Spelling::Key => record.size = Some(size.saturating_add(record.size.unwrap_or(0))),
                _ => record.length = Length::Of(size, self.size_unit),
            }
        }
        match cell(Role::Volume) {
            Some([]) => return Err("the volume is empty"),
            Some(name) => record.volume = Volume::Named(name),
            None => {}
        }
        if let Some(count) = cell(Role::Count) {
            record.repeats = fields::decimal(count).ok_or("the count is not a whole number")?;
        }
        match cell(Role::Time) {
            Some(time) if time.iter().any(u8::is_ascii_digit) => record.time = Time::Text(time),
            Some(_) => return Err("the time is not a number or a date"),
            None => {}
        }
        Ok(record)
    }

    /// The cell of each role. A row of another width would put other data there.
    #[inline]
    fn pick<'a>(&self, row: &'a [u8]) -> Result<[&'a [u8]; Role::COUNT], Flaw> {
        let mut picked = [&row[..0]; Role::COUNT];
        let mut cells = self.cells(row);
        for mut roles in self.roles.iter().copied() {
            let cell = cells.next().ok_or("it has too few cells, or an unclosed quote")?;
            while roles != 0 {
                picked[roles.trailing_zeros() as usize] = cell;
                roles &= roles - 1;
            }
        }
        if cells.any(|cell| !cell.is_empty()) {
            return Err("it has too many cells");
        }
        if cells.is_open { Err("it has an unclosed quote") } else { Ok(picked) }
    }

    fn op(&self, cell: &[u8]) -> Result<Op, Flaw> {
        if let Some(op) = ops::any(cell) {
            return Ok(op);
        }
        let is_true = is_one_of(cell, &["1", "true", "yes"]);
        if !is_true && !is_one_of(cell, &["0", "false", "no"]) {
            return Err("its access is not a known word for a read, a write or a deletion");
        }
        let when_true = self.when_true.ok_or(
            "0 and 1 mean read or write only in a column with a name like is_write or is_read",
        )?;
        Ok(if is_true == (when_true == Op::Write) { Op::Write } else { Op::Read })
    }
}

fn position(cell: &[u8]) -> Result<u64, Flaw> {
    fields::number(cell).ok_or_else(|| match fields::hex(cell) {
        Some(_) => "the position is not a decimal or 0x number; give --hex if the column is hex",
        None => "the position is not a decimal or 0x number",
    })
}

fn meaning_of_true(name: &[u8]) -> Option<Op> {
    match (fields::mentions(name, &["read"]), fields::mentions(name, &["write", "dirty"])) {
        (true, false) => Some(Op::Read),
        (false, true) => Some(Op::Write),
        _ => None,
    }
}
