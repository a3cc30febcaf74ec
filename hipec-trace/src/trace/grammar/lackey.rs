//! Finds the records and directives in a lackey log, among Valgrind's and the program's output.

use memchr::memmem;

use super::{Parsed, ops};
use crate::trace::fields::{self, decimal, hex, is_blank};
use crate::trace::record::{Flaw, Record};

pub(in crate::trace) const NO_RECORDS: &str =
    "Valgrind writes them only when it is run with --tool=lackey --trace-mem=yes";

/// How lackey itself begins a record.
const PREFIXES: [&[u8]; 4] = [b"I  ", b" L ", b" S ", b" M "];
/// Text that is copied from a web page has it for a blank.
const NO_BREAK_SPACE: &[u8] = "\u{a0}".as_bytes();

/// What a line of the log holds.
pub(in crate::trace) enum Content<'a> {
    Record(Record<'a>),
    /// The text after `@`.
    Directive(&'a [u8]),
    Other,
}

pub(in crate::trace) fn is_banner(line: &[u8]) -> bool {
    line.ends_with(b"Lackey, an example Valgrind tool")
}

/// Whether a line begins with `==pid==`, as the messages of any Valgrind tool do.
pub(in crate::trace) fn is_from_valgrind(line: &[u8]) -> bool {
    let pid = line.strip_prefix(b"==").and_then(|rest| Some(&rest[..memmem::find(rest, b"==")?]));
    pid.and_then(decimal).is_some()
}

/// Reads a trimmed line for detection, which needs only the records that have a line to themselves.
pub(in crate::trace) fn parse(line: &[u8]) -> Parsed<'_> {
    Ok(record(line))
}

/// Reads a trimmed line that is a record and nothing else.
fn record(line: &[u8]) -> Option<Record<'_>> {
    let [kind, address, size] = fields::exactly(line)?;
    let record = Record::bytes(hex(address)?, decimal(size)?, ops::processor(kind)?);
    // The blank and the comma tell it from a `ucsd` record and from most output.
    let has_blank = is_blank(line[1]) || line[1..].starts_with(NO_BREAK_SPACE);
    (has_blank && line.iter().copied().any(fields::is_delimiter)).then_some(record)
}

/// Sorts out an untrimmed line.
pub(in crate::trace) fn content(raw: &[u8]) -> Result<Content<'_>, Flaw> {
    let line = fields::before_comment(fields::trim(raw));
    if let Some(record) = record(line) {
        return Ok(Content::Record(record));
    }
    if line.starts_with(b"# ") {
        return Ok(Content::Other);
    }
    let (output, record) = split_off_record(raw);
    match (directive(output), record) {
        (Some(_), Some(_)) => Err("end the VALGRIND_PRINTF text with a newline"),
        (Some(text), None) => Ok(Content::Directive(text)),
        _ if resembles_record(output) => Err("it is incomplete or garbled"),
        (None, Some(record)) => Ok(Content::Record(record)),
        (None, None) => Ok(Content::Other),
    }
}

/// Output that lacks a newline has the next record on its line.
fn split_off_record(raw: &[u8]) -> (&[u8], Option<Record<'_>>) {
    let last_blank = raw.iter().rposition(|&byte| byte == b' ');
    if let Some(start) = last_blank.and_then(|blank| blank.checked_sub(2))
        && let (output, tail) = raw.split_at(start)
        && PREFIXES.iter().any(|prefix| tail.starts_with(prefix))
        && tail.len() >= "I  00000000,0".len()
        && let Some(record) = record(fields::trim(tail))
    {
        return (output, Some(record));
    }
    (raw, None)
}

/// `VALGRIND_PRINTF` puts `**pid**` before its text.
fn directive(output: &[u8]) -> Option<&[u8]> {
    if let [b'@', text @ ..] = fields::trim(output) {
        return text.first().is_some_and(u8::is_ascii_alphabetic).then_some(text);
    }
    let marker = memmem::find(output, b"** @")?;
    output[..marker].last()?.is_ascii_digit().then(|| fields::trim(&output[marker + 4..]))
}

fn resembles_record(output: &[u8]) -> bool {
    let has_prefix = PREFIXES.iter().any(|prefix| output.starts_with(prefix));
    match fields::trim(output) {
        [b'I' | b'L' | b'S' | b'M', b' ' | b'\t', rest @ ..]
        | [b'I' | b'L' | b'S' | b'M', 0xc2, 0xa0, rest @ ..] => {
            let rest = fields::trim(rest);
            let has_address = rest.iter().take_while(|byte| byte.is_ascii_hexdigit()).count() >= 8;
            has_address || (has_prefix && !rest.contains(&b' '))
        }
        // A known address and size after an unknown letter.
        [letter, b' ', rest @ ..] if letter.is_ascii_uppercase() && rest.contains(&b',') => {
            let address_and_size = fields::exactly(fields::trim(rest));
            address_and_size.is_some_and(|[address, size]| {
                address.len() >= 8 && hex(address).is_some() && decimal(size).is_some()
            })
        }
        _ => has_prefix,
    }
}
