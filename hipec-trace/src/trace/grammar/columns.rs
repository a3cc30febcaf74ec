//! Reads a line whose fields come in a fixed order.

use super::Parsed;
use crate::trace::fields::{self, decimal, hex, is_numeric};
use crate::trace::record::{Flaw, Length, Op, Position, Record, Time, Unit, Volume};

/// What a field means.
#[derive(Clone, Copy)]
pub(in crate::trace) enum Column {
    Time,
    /// A decimal position, in the format's unit.
    Position,
    /// A hex position.
    Address,
    /// Any text that names a page. If the format has a fixed width, it may hold separators.
    Key,
    /// How much the request covers.
    Length(Unit),
    /// The bytes in the key's object, or in a part of it.
    Size,
    Op(fn(&[u8]) -> Option<Op>),
    /// A volume's number.
    Volume,
    /// A name that, with the `Disk` after it, stands for a volume.
    Host,
    Disk,
    /// An ignored hex address and a colon.
    Instruction,
    /// An ignored number.
    Number,
    /// The ignored name of a process, which may hold blanks.
    Process,
    /// Any ignored text.
    Text,
}

const TOO_FEW: Flaw = "it has too few fields";
const TOO_MANY: Flaw = "it has too many fields";
/// Linux keeps no more of it.
const MAX_PROCESS_NAME: usize = 15;

pub(in crate::trace) fn parse<'a>(columns: &[Column], more: bool, line: &'a [u8]) -> Parsed<'a> {
    let mut fields = fields::split(line);
    let mut record = Record::point(0, Op::Read);
    let mut host = &line[..0];
    for (index, column) in columns.iter().enumerate() {
        let start = fields.rest();
        let mut field = fields.next().ok_or(TOO_FEW)?;
        match *column {
            Column::Time if is_numeric(field) => record.time = Time::Text(field),
            Column::Time => return Err("the time is not a number"),
            Column::Position => {
                let position = decimal(field).ok_or("the position is not a whole number")?;
                record.position = Position::Number(position);
            }
            Column::Address => {
                // It is how C prints a null pointer.
                let address = hex(field).or_else(|| (field == b"(nil)").then_some(0));
                record.position = Position::Number(address.ok_or("the address is not hex")?);
            }
            Column::Key => {
                if !more {
                    (field, fields) = fields::split_from_end(start, columns.len() - index - 1);
                }
                field.first().ok_or("the key is empty, or there are too few fields")?;
                record.position = Position::Key(field);
            }
            Column::Length(unit) => record.length = Length::Of(size(field)?, unit),
            Column::Size => {
                record.size = Some(size(field)?.saturating_add(record.size.unwrap_or(0)))
            }
            Column::Op(read) => record.op = read(field).ok_or("the kind of access is unknown")?,
            Column::Volume => record.volume = Volume::Numbered(volume(field)?),
            Column::Host if field.is_empty() => return Err("the host is empty"),
            Column::Host => host = field,
            Column::Disk => record.volume = Volume::Disk { host, disk: volume(field)? },
            Column::Instruction => {
                let address = field.strip_suffix(b":").and_then(hex);
                address.ok_or("it does not begin with a hex address and a colon")?;
            }
            Column::Process => {
                (field, fields) = fields::split_from_end(start, columns.len() - index - 1);
                if field.is_empty() {
                    return Err(TOO_FEW);
                } else if field.len() > MAX_PROCESS_NAME && fields::split(field).count() > 1 {
                    return Err(TOO_MANY);
                }
            }
            Column::Number if !is_numeric(field) => return Err("a field is not a number"),
            Column::Number | Column::Text => {}
        }
    }
    // A second R or W means that two records have run together.
    if fields.any(|field| !more || fields::access(field).is_some()) {
        return Err(TOO_MANY);
    }
    Ok(Some(record))
}

fn size(field: &[u8]) -> Result<u64, Flaw> {
    decimal(field).ok_or("the size is not a whole number")
}

fn volume(field: &[u8]) -> Result<u64, Flaw> {
    decimal(field).ok_or("the volume is not a whole number")
}

/// Whether a header's names agree with what the columns mean, where a mix-up would matter.
pub(in crate::trace) fn agree_with(columns: &[Column], header: &[u8]) -> bool {
    columns.iter().zip(fields::split(header)).all(|(column, name)| {
        let words: &[&str] = match column {
            Column::Position | Column::Address => {
                &["offset", "lb", "sector", "block", "blk", "addr", "start", "page", "first", "pos"]
            }
            Column::Length(_) => {
                &["size", "len", "count", "num", "sectors", "blocks", "bytes", "pages"]
            }
            Column::Key => &["key", "id", "obj"],
            _ => return true,
        };
        fields::mentions(name, words)
    })
}
