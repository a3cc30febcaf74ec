//! The grammar of each text format's records.

use hipec_vm::Access;

use super::error::Flaw;
use super::fields::{self, decimal, hex, is_numeric};
use super::{Format, Unit, lackey};

/// One record, in its format's own units.
#[derive(Clone, Copy, Debug)]
pub(super) struct Record<'a> {
    pub(super) volume: Volume<'a>,
    pub(super) position: u64,
    pub(super) length: Length,
    pub(super) access: Access,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Volume<'a> {
    /// The format has one address space.
    Only,
    Numbered(u64),
    Named {
        host: &'a [u8],
        disk: u64,
    },
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Length {
    /// Just the page that holds the position.
    Point,
    Of(u64, Unit),
}

impl Record<'_> {
    pub(super) fn point(position: u64, access: Access) -> Self {
        Self { volume: Volume::Only, position, length: Length::Point, access }
    }
}

/// What a format's positions count. For `csv` the options say.
pub(super) fn unit_of(format: Format) -> Unit {
    match format {
        Format::Addr | Format::Ucsd | Format::Lackey | Format::Msr => Unit::Byte,
        Format::Spc | Format::Disksim => Unit::Sector,
        _ => Unit::Page,
    }
}

/// Reads a trimmed line of a text format other than `csv`.
pub(super) fn parse(format: Format, line: &[u8]) -> Result<Record<'_>, Flaw> {
    match format {
        Format::Pages => single(line, decimal)
            .ok_or("expected a decimal page number below 2^64, and perhaps R or W"),
        Format::Addr => {
            single(line, hex).ok_or("expected a hex address below 2^64, and perhaps R or W")
        }
        Format::Ucsd => ucsd(line).ok_or("expected l or s, a hex address and one more field"),
        Format::Lackey => lackey::record(line).ok_or(lackey::EXPECTED),
        Format::Arc => arc(line).ok_or("expected a first page, a count and two more numbers"),
        Format::Msr => {
            msr(line).ok_or("expected time, host, disk, Read or Write, offset, size and latency")
        }
        Format::Spc => spc(line).ok_or("expected volume, sector, size, R or W, and time"),
        Format::Disksim => {
            disksim(line).ok_or("expected time, device, sector, sectors, and 0 or 1")
        }
        Format::Csv | Format::OracleGeneral | Format::U32Be => Err("it has no fixed line grammar"),
    }
}

/// The number and the access of a `pages` or `addr` record: `17`, `17 W`, `17W` or `W 17`.
pub(super) fn number_and_access(line: &[u8]) -> Option<(&[u8], Access)> {
    let mut fields = fields::split(line);
    match (fields.next()?, fields.next(), fields.next()) {
        (only, None, _) => {
            let (number, suffix) = only.split_at(only.len().checked_sub(1)?);
            Some(fields::access(suffix).map_or((only, Access::Read), |access| (number, access)))
        }
        (first, Some(second), None) => match fields::access(second) {
            Some(access) => Some((first, access)),
            None => Some((second, fields::access(first)?)),
        },
        _ => None,
    }
}

fn single(line: &[u8], read: fn(&[u8]) -> Option<u64>) -> Option<Record<'_>> {
    let (number, access) = number_and_access(line)?;
    Some(Record::point(read(number)?, access))
}

fn ucsd(line: &[u8]) -> Option<Record<'_>> {
    let [kind, address, ignored] = fields::exactly(line)?;
    let access = match kind {
        b"l" | b"L" => Access::Read,
        b"s" | b"S" => Access::Write,
        _ => return None,
    };
    is_numeric(ignored).then_some(Record::point(hex(address)?, access))
}

fn arc(line: &[u8]) -> Option<Record<'_>> {
    let [first, count, ignored @ ..] = fields::exactly::<4>(line)?;
    ignored.into_iter().all(is_numeric).then_some(Record {
        length: Length::Of(decimal(count)?, Unit::Page),
        ..Record::point(decimal(first)?, Access::Read)
    })
}

fn msr(line: &[u8]) -> Option<Record<'_>> {
    let [time, host, disk, kind, offset, size, latency] = fields::exactly(line)?;
    (is_numeric(time) && is_numeric(latency) && !host.is_empty()).then_some(Record {
        volume: Volume::Named { host, disk: decimal(disk)? },
        position: decimal(offset)?,
        length: Length::Of(decimal(size)?, Unit::Byte),
        access: fields::access(kind)?,
    })
}

/// The format lets further fields follow the time.
fn spc(line: &[u8]) -> Option<Record<'_>> {
    let mut fields = fields::split(line);
    let record = Record {
        volume: Volume::Numbered(decimal(fields.next()?)?),
        position: decimal(fields.next()?)?,
        length: Length::Of(decimal(fields.next()?)?, Unit::Byte),
        access: fields::access(fields.next()?)?,
    };
    // A second R or W means that two records have run together.
    (is_numeric(fields.next()?) && fields.all(|it| fields::access(it).is_none())).then_some(record)
}

fn disksim(line: &[u8]) -> Option<Record<'_>> {
    let [time, device, sector, sectors, kind] = fields::exactly(line)?;
    is_numeric(time).then_some(Record {
        volume: Volume::Numbered(decimal(device)?),
        position: decimal(sector)?,
        length: Length::Of(decimal(sectors)?, Unit::Sector),
        access: match kind {
            b"0" => Access::Write,
            b"1" => Access::Read,
            _ => return None,
        },
    })
}
