//! Reads blkparse's default output: an event on each line, and then a summary.

use super::Parsed;
use crate::trace::fields::{self, decimal, is_numeric};
use crate::trace::record::{Length, Op, Record, Time, Unit, Volume};

pub(in crate::trace) const NO_RECORDS: &str =
    "only Q events are references, so trace with `blktrace -a queue` or with no filter";

pub(in crate::trace) fn parse(line: &[u8]) -> Parsed<'_> {
    // No line of the summary begins with a digit or has a plus.
    if !line.first().is_some_and(u8::is_ascii_digit) && !line.contains(&b'+') {
        return Ok(None);
    }
    let mut fields = fields::split(line);
    let [major, minor, cpu, serial, time, pid, action, flags] =
        std::array::from_fn(|_| fields.next().unwrap_or_default());
    let is_word = |field: &[u8]| !field.is_empty() && field.iter().all(u8::is_ascii_alphabetic);
    let is_event = [major, cpu, serial, pid].into_iter().all(|field| decimal(field).is_some())
        && is_numeric(time)
        && (is_word(action) && action.len() <= 2)
        && is_word(flags);
    let minor = decimal(minor).filter(|_| is_event).ok_or("it does not begin like an event")?;

    let has = |flag: u8| flags.iter().any(|byte| byte.eq_ignore_ascii_case(&flag));
    // A request is queued once, and then has an event at each later stage.
    let op = match action {
        b"Q" | b"q" if has(b'D') => Op::Remove,
        b"Q" | b"q" if has(b'W') => Op::Write,
        b"Q" | b"q" if has(b'R') => Op::Read,
        _ => return Ok(Some(Record::point(0, Op::Nothing))),
    };
    let (sector, sectors) = match (fields.next(), fields.next(), fields.next()) {
        (Some(sector), Some(b"+"), Some(count)) => decimal(sector).zip(decimal(count)),
        // A flush has no data, and a SCSI command has its own bytes in parentheses.
        (Some([b'[' | b'(', ..]), ..) | (_, Some([b'[' | b'(', ..]), _) => Some((0, 0)),
        _ => None,
    }
    .ok_or("the request is not a sector, a plus and a count")?;
    Ok(Some(Record {
        volume: Volume::Disk { host: major, disk: minor },
        length: Length::Of(sectors, Unit::Sector),
        time: Time::Text(time),
        ..Record::point(sector, op)
    }))
}
