//! Reads the output of DynamoRIO's view tool, which mixes references with markers and disassembly.

use super::Parsed;
use crate::trace::fields::{self, decimal, hex, is_one_of};
use crate::trace::record::{Op, Record};

pub(in crate::trace) fn parse(line: &[u8]) -> Parsed<'_> {
    match reference(line)? {
        // Other text is passed over, but a garbled reference must not be.
        None if fields::mentions(line, &["byte(s)"]) => Err("it is garbled, or of an unknown kind"),
        record => Ok(record),
    }
}

fn reference(line: &[u8]) -> Parsed<'_> {
    let mut fields = fields::split(line).peekable();
    // Versions differ in the counters and the thread: `7: T12`, `7 3: 12` or `7 3: W0.T12`.
    let is_counter = |field: &&[u8]| {
        field.iter().any(u8::is_ascii_digit)
            && field.iter().all(|byte| byte.is_ascii_digit() || b":.TtWw".contains(byte))
    };
    let mut has_prefix = false;
    while let Some(counter) = fields.next_if(is_counter) {
        has_prefix |= counter.ends_with(b":") || matches!(counter, [b'T' | b't', ..]);
    }
    let Some(kind) = fields.next().filter(|_| has_prefix) else { return Ok(None) };
    let op = if is_one_of(kind, &["ifetch", "read"]) {
        Op::Read
    } else if is_one_of(kind, &["write"]) {
        Op::Write
    } else if let (b'T' | b't', [b'0', b'x' | b'X', ..]) = (line[0], kind) {
        // Before there were counters, an instruction was its address and its disassembly.
        return Ok(Some(Record::point(hex(kind).ok_or("the address is not hex")?, Op::Read)));
    } else if fields::mentions(kind, &["pref", "flush"]) {
        // A processor drops a prefetch that would fault.
        Op::Nothing
    } else {
        return Ok(None);
    };
    let size = fields.next().and_then(decimal).ok_or("the size is not a whole number")?;
    if !fields.next().is_some_and(|it| is_one_of(it, &["byte(s)"])) || fields.next() != Some(b"@") {
        return Err("`byte(s) @` does not follow the size");
    }
    let address = fields.next().and_then(hex).ok_or("the address is not hex")?;
    // A size of 0 stands for one that the tracer could not tell.
    Ok(Some(Record::bytes(address, size.max(1), op)))
}
