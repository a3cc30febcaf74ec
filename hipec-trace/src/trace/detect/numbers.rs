//! Tells what bare numbers are: pages or hex addresses, and a list or a table.

use super::sample::Sample;
use crate::trace::error::{Failure, quote};
use crate::trace::fields::{self, decimal, hex};
use crate::trace::fit::{distinct, mostly};
use crate::trace::grammar::ops;
use crate::trace::grammar::single::{looks_like_address, number_and_op};
use crate::trace::lines::Line;
use crate::trace::{Format, addresses};

/// So many different hex numbers would hardly all lack a letter.
const MANY: usize = 32;

/// The numbers of the records that have one, as they are written.
pub(super) fn spelled<'a>(records: &[Line<'a>]) -> Vec<&'a [u8]> {
    let numbers = records.iter().filter_map(|line| Some(number_and_op(line.text)?.0));
    numbers.filter(|number| hex(number).is_some()).collect()
}

/// The first of the numbers that are decimal.
pub(super) fn decimals(numbers: &[&[u8]]) -> Vec<u64> {
    numbers.iter().filter_map(|number| decimal(number)).take(addresses::SAMPLE).collect()
}

/// Whether the numbers lack a hex letter, and are too many or too short for that to be chance.
pub(super) fn look_decimal(numbers: &[&[u8]]) -> bool {
    numbers.iter().all(|number| decimal(number).is_some())
        && (distinct(&decimals(numbers)) >= MANY || numbers.iter().all(|it| it.len() <= 2))
}

/// One hex letter in a file of page numbers is damage, and must not turn them into addresses.
pub(super) fn pages_or_addr(records: &[Line<'_>]) -> Result<Format, Failure> {
    let Some(example) = records.iter().find(|line| looks_like_address(line.text)) else {
        return Ok(Format::Pages);
    };
    let addresses = records.iter().filter(|line| looks_like_address(line.text)).count();
    let numbers = spelled(records);
    let is_common = addresses * 10 >= numbers.len();
    let is_hex = addresses * 2 > numbers.len()
        || (is_common && addresses > 1 && numbers.iter().all(|number| number.len() >= 5));
    let is_decimal = numbers.iter().all(|number| decimal(number).is_some());
    // As addresses, a textbook's `01 02 03` would all be in page 0.
    let is_short = numbers.iter().all(|number| number.len() <= 2);
    let (example, line) = (quote(example.text), example.number);
    if is_hex && !is_short && !look_decimal(&numbers) {
        Ok(Format::Addr)
    } else if !(is_hex || (is_common && addresses > 2)) {
        Ok(Format::Pages)
    } else if is_decimal {
        Err(Failure::Unclear(format!(
            "numbers such as {example} on line {line} may be hex or decimal; give --format addr \
             for hex addresses, --unit byte for decimal ones, or --format pages for decimal pages"
        )))
    } else {
        Err(Failure::Unclear(format!(
            "numbers such as {example} on line {line} are too short or too mixed to be taken for \
             addresses; give --format addr for hex addresses, or --hex --unit page for hex pages"
        )))
    }
}

/// A warning, if little shows that what has been taken for hex addresses is that.
pub(super) fn doubt_hex(records: &[Line<'_>]) -> Option<String> {
    let numbers = spelled(&records[..records.len().min(addresses::SAMPLE)]);
    let is_wide = |number: &&[u8]| number.len() >= 8 && fields::is_zero_padded(number);
    let (doubt, others) = if numbers.iter().all(|number| decimal(number).is_some()) {
        let others = "--unit byte for decimal addresses, or --format pages";
        (!numbers.iter().any(is_wide)).then_some(("none has a hex letter", others))?
    } else {
        let is_short = |it: &&[u8]| it.len() <= 3 && !fields::mentions(it, &["x"]);
        let others = "--hex --unit page for hex pages, or --column 1 for one name to a line";
        numbers.iter().all(is_short).then_some(("all are short", others))?
    };
    Some(format!(
        "numbers such as {} are read as hex addresses, though {doubt}; give --hex if that is \
         right, {others}",
        quote(numbers.first()?),
    ))
}

/// Refuses to take numbers for pages under a heading that calls them something else.
pub(super) fn check_heading(sample: &Sample<'_>) -> Result<(), Failure> {
    let is_position = |name: &[u8]| fields::mentions(name, &["addr", "offset"]);
    let names_positions = |line: &&Line<'_>| {
        fields::split(line.text).count() <= 2
            && fields::split(line.text).any(is_position)
            && !fields::mentions(line.text, &["page", "block"])
    };
    let Some(heading) = sample.headings().last().filter(names_positions) else { return Ok(()) };
    Err(Failure::Unclear(format!(
        "the numbers under {} on line {} may be addresses or pages; give --format addr for hex \
         addresses, --unit byte for decimal ones, or --format pages",
        quote(heading.text),
        heading.number,
    )))
}

/// Whether lines of several fields have columns that differ, as those of a wrapped list do not.
pub(super) fn looks_like_table(sample: &Sample<'_>) -> bool {
    // Lines of words may all have been taken for headings.
    let lines = if sample.voters().len() < 2 { sample.start() } else { sample.voters() };
    let mut rows: Vec<Vec<&[u8]>> =
        lines.iter().map(|it| fields::split(it.text).collect()).collect();
    let width = rows.last().map_or(0, Vec::len);
    if width < 2 || !mostly(&rows, |row| row.len() == width) {
        return false;
    }
    rows.retain(|row| row.len() == width);
    if rows.len() < 2 {
        return false;
    }
    let is_all = |index: usize, holds: fn(&[u8]) -> bool| rows.iter().all(|row| holds(row[index]));
    let is_access = |index: &usize| is_all(*index, |it| fields::access(it).is_some());
    let references: Vec<usize> = (0..width).filter(|index| !is_access(index)).collect();
    let accesses = width - references.len();
    let has_verbs = |&index: &usize| is_all(index, |it| it.len() > 2 && ops::any(it).is_some());
    let column =
        |&index: &usize| rows.iter().map(|row| hex(row[index])).collect::<Option<Vec<_>>>();
    let columns: Vec<Vec<u64>> = references.iter().filter_map(column).collect();
    let has_words = references
        .iter()
        .any(|&index| is_all(index, |it| !it[..it.len().min(1)].iter().all(u8::is_ascii_digit)));
    let has_digits = references.iter().any(|&index| is_all(index, fields::is_numeric));
    sample.header().is_some()
        || references.len() == 2
        || (references.len() == 3 && rows.len() >= 8)
        || (accesses > 0 && accesses != references.len())
        || references.iter().any(has_verbs)
        || (has_words && has_digits)
        || columns_differ(&columns)
}

fn columns_differ(columns: &[Vec<u64>]) -> bool {
    let Some(first) = columns.first() else { return false };
    let rows = first.len();
    let rises = |column: &Vec<u64>| match rows {
        ..4 => false,
        4..8 => column.is_sorted_by(|a, b| a < b),
        _ => column.is_sorted() && column[0] < column[rows - 1],
    };
    // A scan rises in every column, and a time or a serial number in only some.
    let rising = columns.iter().filter(|column| rises(column)).count();
    let least = |column: &Vec<u64>| column.iter().copied().min().unwrap_or(0);
    let most = |column: &Vec<u64>| column.iter().copied().max().unwrap_or(0);
    let is_dwarfed = columns.iter().map(least).max().unwrap_or(0) / 8
        > columns.iter().map(most).min().unwrap_or(0);
    let varieties: Vec<usize> = columns.iter().map(|column| distinct(column)).collect();
    let (fewest, widest) =
        (varieties.iter().min().unwrap_or(&1), varieties.iter().max().unwrap_or(&1));
    let has_clock = rows >= 3 && *fewest == 1 && first.is_sorted_by(|a, b| a < b);
    has_clock
        || (0 < rising && rising < columns.len())
        || is_dwarfed
        || (*widest >= 4 && fewest * 4 <= *widest)
}
