//! Reads the two text formats of the Dinero cache simulator. Both ignore the rest of a line.

use super::Parsed;
use crate::trace::fields::{self, hex};
use crate::trace::record::{Op, Record};

pub(in crate::trace) fn parse(line: &[u8]) -> Parsed<'_> {
    let mut fields = fields::split(line);
    let label = if let Some([label]) = fields.next() { label.to_ascii_lowercase() } else { 0 };
    let op = match label {
        // The last pair is a read of no known kind.
        b'0' | b'r' | b'2' | b'i' | b'3' | b'm' => Op::Read,
        b'1' | b'w' => Op::Write,
        // These copy back or invalidate a processor's cache lines, and touch no page.
        b'4' | b'c' | b'5' | b'v' => Op::Nothing,
        _ => return Err("the kind of access is unknown"),
    };
    let address = fields.next().and_then(hex).ok_or("the address is not hex")?;
    if label.is_ascii_digit() {
        return Ok(Some(Record::point(address, op)));
    }
    let size = fields.next().and_then(hex).ok_or("the size is not hex")?;
    Ok(Some(Record::bytes(address, size, op)))
}
