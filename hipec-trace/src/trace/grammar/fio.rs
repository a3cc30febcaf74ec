//! Reads fio's I/O log. In version 3 each line begins with a time.

use super::{Parsed, ops};
use crate::trace::fields::{self, decimal, is_one_of};
use crate::trace::record::{Op, Record, Time, Volume};

pub(in crate::trace) fn is_banner(line: &[u8]) -> bool {
    let is = |field, words: &[&str]| is_one_of(field, words);
    fields::exactly(line).is_some_and(|[fio, version, number, iolog]| {
        is(fio, &["fio"])
            && is(version, &["version"])
            && is(number, &["2", "3"])
            && is(iolog, &["iolog"])
    })
}

pub(in crate::trace) fn parse(line: &[u8]) -> Parsed<'_> {
    let (before, mut last) = fields::split_from_end(line, 3);
    let [action, offset, length] = std::array::from_fn(|_| last.next().unwrap_or_default());
    let Some((offset, length)) = decimal(offset).zip(decimal(length)) else {
        let (file, mut action) = fields::split_from_end(line, 1);
        let manages_file = action.any(|it| is_one_of(it, &["add", "open", "close"]));
        // The banner recurs where logs have been joined.
        let is_known = (manages_file && !file.is_empty()) || is_banner(line);
        return is_known.then_some(None).ok_or("it does not end in an action, or in two numbers");
    };
    let op = match ops::read_or_write(action) {
        Some(op) if action.len() > 1 => op,
        _ if is_one_of(action, &["trim"]) => Op::Remove,
        _ if is_one_of(action, &["wait", "sync", "datasync", "sync_file_range"]) => Op::Nothing,
        _ => return Err("the action is unknown"),
    };
    let mut fields = fields::split(before);
    let (time, file) = match fields.next() {
        Some(time) if decimal(time).is_some() && !fields.rest().is_empty() => {
            (Time::Text(time), fields.rest())
        }
        Some(_) => (Time::Unknown, before),
        None => return Err("it names no file"),
    };
    Ok(Some(Record { volume: Volume::Named(file), time, ..Record::bytes(offset, length, op) }))
}
