//! Reads a record that is one page, address or name, and perhaps an access.

use super::{Parsed, ops};
use crate::trace::fields::{self, decimal, hex};
use crate::trace::record::{Op, Record};

pub(in crate::trace) fn page(line: &[u8]) -> Parsed<'_> {
    read(line, decimal).ok_or_else(|| match looks_like_address(line) {
        true => "expected a decimal page number; give --hex if the numbers are hex addresses",
        false => "expected a decimal page number below 2^64, and perhaps R or W",
    })
}

pub(in crate::trace) fn address(line: &[u8]) -> Parsed<'_> {
    read(line, hex).ok_or("expected a hex address below 2^64, and perhaps R or W")
}

/// A position in a unit that the options give.
pub(in crate::trace) fn position(line: &[u8]) -> Parsed<'_> {
    read(line, fields::number)
        .ok_or("expected a decimal or 0x number below 2^64, and perhaps R or W")
}

/// A name or a page number. No access is joined to a name, since `car` is not a read of `ca`.
pub(in crate::trace) fn name(line: &[u8]) -> Parsed<'_> {
    let mut fields = fields::split(line);
    let key_and_op = match (fields.next(), fields.next(), fields.next()) {
        (Some(only), None, _) if is_name(unquoted(only)) => Some((only, Op::Read)),
        _ => {
            number_and_op(line).filter(|(key, _)| is_name(unquoted(key)) || decimal(key).is_some())
        }
    };
    // Zeros before a page number do not make it another page.
    let record = key_and_op.map(|(key, op)| match decimal(key) {
        Some(_) if fields::is_zero_padded(key) => Record::key(unpadded(key), op),
        _ => Record::key(unquoted(key), op),
    });
    record.map(Some).ok_or("expected a name or a decimal page number, and perhaps R or W")
}

fn unpadded(mut digits: &[u8]) -> &[u8] {
    while fields::is_zero_padded(digits) {
        digits = &digits[1..];
    }
    digits
}

fn read(line: &[u8], number: fn(&[u8]) -> Option<u64>) -> Option<Option<Record<'_>>> {
    let (digits, op) = number_and_op(line)?;
    Some(Some(Record::point(number(digits)?, op)))
}

/// The parts of `17`, `17 W`, `17W`, `W 17` or `S 17`.
pub(in crate::trace) fn number_and_op(line: &[u8]) -> Option<(&[u8], Op)> {
    let mut fields = fields::split(line);
    match (fields.next()?, fields.next(), fields.next()) {
        (only, None, _) => {
            let (number, suffix) = only.split_at(only.len().checked_sub(1)?);
            Some(ops::read_or_write(suffix).map_or((only, Op::Read), |op| (number, op)))
        }
        (first, Some(second), None) => match ops::read_or_write(second) {
            Some(op) => Some((first, op)),
            None => Some((second, ops::read_or_write(first).or_else(|| ops::processor(first))?)),
        },
        _ => None,
    }
}

/// Whether a record's number is hex with a letter, `0x` or zero padding, or follows a processor's
/// letter for an access.
pub(in crate::trace) fn looks_like_address(line: &[u8]) -> bool {
    number_and_op(line).is_some_and(|(number, _)| {
        let follows_letter = || fields::split(line).next().and_then(ops::processor).is_some();
        (fields::is_zero_padded(number) || decimal(number).is_none() || follows_letter())
            && hex(number).is_some()
            && (number.len() <= 16 || !number.iter().all(u8::is_ascii_digit) || number[0] == b'0')
    })
}

/// Whether a field is a path, a URL, or a word that begins with a letter.
pub(in crate::trace) fn is_name(field: &[u8]) -> bool {
    let is_letter = |byte: &u8| byte.is_ascii_alphabetic() || *byte == b'_' || *byte >= 0x80;
    let is_part = |byte: &u8| is_letter(byte) || byte.is_ascii_digit() || b"-./:".contains(byte);
    let is_path = field.starts_with(b"/") || field.starts_with(b"http");
    (is_path && !field.iter().any(u8::is_ascii_control))
        || (field.first().is_some_and(is_letter) && field.iter().all(is_part))
}

/// A name without the quotes that Python prints around it.
pub(in crate::trace) fn unquoted(field: &[u8]) -> &[u8] {
    if let [b'\'', inside @ .., b'\''] = field { inside } else { field }
}
