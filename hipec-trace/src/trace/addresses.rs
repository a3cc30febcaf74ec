//! Tells byte addresses from page numbers by their values alone.

use std::ops::Range;

use super::error::quote;
use super::fields::{decimal, is_zero_padded, names_positions};
use super::fit::{mostly, sorted_set};

/// How many numbers are enough to judge by.
pub(super) const SAMPLE: usize = 2048;

/// Where Linux puts a 32-bit program, its libraries and its stack, and a 64-bit program and its heap.
const PROCESS_PARTS: [Range<u64>; 5] = [
    0x0804_8000..0x0a00_0000,
    0xb700_0000..0xb800_0000,
    0xbf00_0000..0xc000_0000,
    0xff80_0000..0x1_0000_0000,
    0x5555_0000_0000..0x5700_0000_0000,
];

/// A warning, if `numbers` are about to be taken for pages and look like addresses.
pub(super) fn warning(numbers: &[u64]) -> Option<String> {
    let (sign, example) = (sign_of_addresses(numbers)?, numbers.iter().max()?);
    Some(format!(
        "numbers such as {example} are read as pages, but look like addresses, since {sign}; \
         give --unit byte or --unit sector if they are, or --unit page if they are not"
    ))
}

/// A warning, if the numbers below `heading` are about to be taken for pages against its word.
pub(super) fn heading_warning(heading: &[u8]) -> Option<String> {
    names_positions(heading).then(|| {
        format!(
            "the numbers under {} are read as pages; give --unit byte or --unit sector if they \
             are addresses, or --unit page if they are not",
            quote(heading),
        )
    })
}

/// A warning, if `numbers` are about to be taken for decimal and are padded as hex addresses are.
pub(super) fn padding_warning(numbers: &[&[u8]]) -> Option<String> {
    let is_padded = |it: &&&[u8]| {
        matches!(it.len(), 8 | 12 | 16) && is_zero_padded(it) && decimal(it).is_some()
    };
    let example = quote(numbers.iter().find(is_padded)?);
    Some(format!("numbers such as {example} are read as decimal; give --hex if they are hex"))
}

fn sign_of_addresses(numbers: &[u64]) -> Option<&'static str> {
    // Hashes and pages with a volume fill the bits that an address leaves all 0 or all 1.
    if !numbers.iter().all(|number| matches!(number >> 48, 0 | 0xffff)) {
        return None;
    }
    let set = sorted_set(numbers);
    let largest = *set.last()?;
    let count = |holds: fn(u64) -> bool| set.iter().filter(|&&number| holds(number)).count();
    // By chance, one number in four is a multiple of 4, and one in eight a multiple of 8.
    let is_aligned = match set.len() {
        1 => largest >= 1 << 30 && largest.is_multiple_of(4),
        2 | 3 if largest < 1 << 22 => count(|it| it.is_multiple_of(512)) == set.len(),
        _ => mostly(&set, |it| it.is_multiple_of(4)),
    };
    let has_words = set.len() >= 64 && count(|it| it.is_multiple_of(8)) * 3 >= set.len();
    // Code runs on a few bytes at a time, where a scan of pages goes up by one.
    let steps = |from: usize, to: usize| {
        numbers
            .windows(2)
            .filter(|pair| (2..16).contains(&pair[to].wrapping_sub(pair[from])))
            .count()
    };
    let runs_on = steps(0, 1) * 5 >= numbers.len() * 2 && steps(0, 1) > steps(1, 0) * 4;
    let has_instructions = set[0] >= 1 << 16 && numbers.len() >= 4 && runs_on;
    let has_stack = count(|it| it >> 40 == 0x7f) * 8 >= set.len();
    let is_in_process = set.len() >= 3
        && mostly(&set, |it| PROCESS_PARTS.iter().any(|part| part.contains(it)))
        && is_scattered(&set);
    if largest >= 4096 && (is_aligned || has_words) {
        Some("so many are multiples of 4")
    } else if has_instructions {
        Some("they are large and rise in small steps")
    } else if set[0] >= 1 << 22 && crowd_into_pages(numbers, &set) {
        Some("they are large and crowd into a few 4 KiB pages")
    } else {
        (has_stack || is_in_process)
            .then_some("they lie where a process has its code, heap or stack")
    }
}

/// Whether the numbers keep to a few pages at a time, and are scattered within them. Page numbers
/// that keep close together have neighbours, and repeat.
fn crowd_into_pages(numbers: &[u64], set: &[u64]) -> bool {
    let is_near_recent = |&at: &usize| {
        numbers[at.saturating_sub(8)..at].iter().any(|it| it >> 12 == numbers[at] >> 12)
    };
    let near = (0..numbers.len()).filter(is_near_recent).count();
    let repeats = numbers.windows(2).filter(|pair| pair[0] == pair[1]).count();
    // The first reference to each of a few pages cannot be near another.
    let needed = if numbers.len() < 32 { numbers.len() / 2 + 1 } else { numbers.len() * 9 / 10 };
    set.len() >= 4 && near >= needed && is_scattered(set) && repeats * 8 <= numbers.len()
}

/// Whether few of the sorted numbers have a neighbour.
fn is_scattered(set: &[u64]) -> bool {
    set.windows(2).filter(|pair| pair[1] - pair[0] == 1).count() * 4 < set.len()
}
