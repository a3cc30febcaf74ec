//! Reads runs of clean lines in place. Any other line is left to the general parser, and where
//! both accept a line they agree.

use hipec_vm::{Access, PageNumber};

use super::Format;
use crate::Batch;
use crate::source::write_if;

/// More than the longest line read here, so that indexing needs no further check.
type Chunk = [u8; 32];

/// A line's page and access, and its length with the line ending.
type Line = (u64, Access, usize);

/// The formats that have a fast path.
pub(super) const FORMATS: [Format; 4] = [Format::Pages, Format::Addr, Format::Ucsd, Format::Lackey];

/// Moves references from `text` to `batch`, and returns how many bytes they took, one line each.
/// A position shifted right by `shift` is its page.
pub(super) fn read(format: Format, shift: u32, text: &[u8], batch: &mut Batch) -> usize {
    match format {
        Format::Pages if shift == 0 => read_with(text, batch, pages),
        Format::Pages => read_with(text, batch, |chunk| {
            pages(chunk).map(|(position, access, length)| (position >> shift, access, length))
        }),
        Format::Addr => read_with(text, batch, |chunk| addr(chunk, shift)),
        Format::Ucsd => read_with(text, batch, |chunk| ucsd(chunk, shift)),
        Format::Lackey => read_with(text, batch, |chunk| lackey(chunk, shift)),
        _ => 0,
    }
}

#[inline(never)]
fn read_with(text: &[u8], batch: &mut Batch, line: impl Fn(&Chunk) -> Option<Line>) -> usize {
    // Lines are gathered in arrays because a push would reload each vector's length and capacity.
    const RUN: usize = 64;
    let mut pages = [PageNumber(0); RUN];
    let mut accesses = [Access::Read; RUN];
    let mut rest = text;
    loop {
        let room = RUN.min(Batch::TARGET_LEN.saturating_sub(batch.len()));
        let mut count = 0;
        while count < room
            && let Some((page, access, length)) = rest.first_chunk().and_then(&line)
        {
            pages[count] = PageNumber(page);
            accesses[count] = access;
            count += 1;
            rest = &rest[length..];
        }
        batch.pages.extend_from_slice(&pages[..count]);
        batch.accesses.extend_from_slice(&accesses[..count]);
        if count < RUN {
            return text.len() - rest.len();
        }
    }
}

#[inline(always)]
fn pages(chunk: &Chunk) -> Option<Line> {
    let (page, digits) = decimal(chunk)?;
    let (access, length) = access_and_end(chunk, digits)?;
    Some((page, access, length))
}

#[inline(always)]
fn addr(chunk: &Chunk, shift: u32) -> Option<Line> {
    let (address, end) = hex(chunk, if chunk.starts_with(b"0x") { 2 } else { 0 })?;
    let (access, length) = access_and_end(chunk, end)?;
    Some((address >> shift, access, length))
}

#[inline(always)]
fn ucsd(chunk: &Chunk, shift: u32) -> Option<Line> {
    let is_store = chunk[0] == b's';
    if !(is_store | (chunk[0] == b'l')) || chunk[1..4] != *b" 0x" {
        return None;
    }
    let (address, end) = hex(chunk, 4)?;
    let (_, length) = last_number(chunk, end, b' ')?;
    Some((address >> shift, write_if(is_store), length))
}

#[inline(always)]
fn lackey(chunk: &Chunk, shift: u32) -> Option<Line> {
    let kind = [chunk[0], chunk[1]];
    let is_write = (kind == *b" S") | (kind == *b" M");
    if !(is_write | (kind == *b"I ") | (kind == *b" L")) || chunk[2] != b' ' {
        return None;
    }
    let (address, end) = hex(chunk, 3)?;
    let (size, length) = last_number(chunk, end, b',')?;
    let page = address >> shift;
    let last_page = address.checked_add(size.checked_sub(1)?)? >> shift;
    (page == last_page).then_some((page, write_if(is_write), length))
}

/// The position after a line ending at `at`.
#[inline(always)]
fn line_end(chunk: &Chunk, at: usize) -> Option<usize> {
    match chunk.get(at..)? {
        [b'\n', ..] => Some(at + 1),
        [b'\r', b'\n', ..] => Some(at + 2),
        _ => None,
    }
}

#[inline(always)]
fn access_and_end(chunk: &Chunk, at: usize) -> Option<(Access, usize)> {
    if let Some(end) = line_end(chunk, at) {
        return Some((Access::Read, end));
    }
    let [b' ', letter, ..] = *chunk.get(at..)? else { return None };
    let is_write = letter == b'W';
    (is_write | (letter == b'R')).then_some((write_if(is_write), line_end(chunk, at + 2)?))
}

/// One or two digits between `separator` and the line's end.
#[inline(always)]
fn last_number(chunk: &Chunk, at: usize, separator: u8) -> Option<(u64, usize)> {
    let (value, digits) = match *chunk.get(at..)? {
        [first, ..] if first != separator => return None,
        [_, tens @ b'0'..=b'9', ones @ b'0'..=b'9', ..] => ((tens - b'0') * 10 + (ones - b'0'), 2),
        [_, ones @ b'0'..=b'9', ..] => (ones - b'0', 1),
        _ => return None,
    };
    Some((value.into(), line_end(chunk, at + 1 + digits)?))
}

/// `byte` in each of a word's eight lanes.
const fn lanes(byte: u8) -> u64 {
    u64::from_ne_bytes([byte; 8])
}

#[inline(always)]
fn word_at(chunk: &Chunk, at: usize) -> Option<u64> {
    Some(u64::from_le_bytes(*chunk.get(at..)?.first_chunk()?))
}

/// The top bit of the first lane that is not a digit value, and perhaps of later lanes.
#[inline(always)]
fn non_digits(word: u64) -> u64 {
    (word.wrapping_add(lanes(0x76)) | word) & lanes(0x80)
}

/// The number that eight lanes of decimal digit values spell, the lowest lane first.
#[inline(always)]
fn eight_digits(word: u64) -> u64 {
    let pairs = (word.wrapping_mul(10 << 8 | 1) >> 8) & 0x00ff_00ff_00ff_00ff;
    let fours = (pairs.wrapping_mul(100 << 16 | 1) >> 16) & 0x0000_ffff_0000_ffff;
    fours.wrapping_mul(10_000 << 32 | 1) >> 32
}

/// The same for four lanes, whose constants fit in the instructions.
#[inline(always)]
fn four_digits(word: u32) -> u64 {
    let pairs = (word.wrapping_mul(10 << 8 | 1) >> 8) & 0x00ff_00ff;
    (pairs.wrapping_mul(100 << 16 | 1) >> 16).into()
}

/// The digits of a word that has a non-digit, moved to its last lanes, and how many they are.
#[inline(always)]
fn leading_digits(word: u64) -> (u64, usize) {
    let count = non_digits(word).trailing_zeros() as usize / 8;
    ((word << 8) << (56 - 8 * count), count)
}

/// The unpadded decimal number that `chunk` begins with, and how many digits it has.
#[inline(always)]
fn decimal(chunk: &Chunk) -> Option<(u64, usize)> {
    const POWERS: [u64; 8] = [1, 10, 100, 1_000, 10_000, 100_000, 1_000_000, 10_000_000];
    let values_at = |at| Some(word_at(chunk, at)? ^ lanes(b'0'));
    let (first, second, third) = (values_at(0)?, values_at(8)?, values_at(16)?);
    let has_leading_zero = chunk[0] == b'0';
    if non_digits(first) != 0 {
        let (digits, count) = leading_digits(first);
        let longest = if has_leading_zero { 1 } else { 7 };
        return (1..=longest).contains(&count).then_some((eight_digits(digits), count));
    }
    if has_leading_zero {
        return None;
    }
    if non_digits(second) != 0 {
        let (digits, count) = leading_digits(second);
        return Some((eight_digits(first) * POWERS[count] + eight_digits(digits), 8 + count));
    }
    // A number below 2^64 has at most four more digits. A fifth fails as the line's end.
    let count = (non_digits(third) as u32).trailing_zeros() as usize / 8;
    let low = four_digits((third << (32 - 8 * count)) as u32);
    let high = eight_digits(first) * 100_000_000 + eight_digits(second);
    Some((high.checked_mul(POWERS[count])?.checked_add(low)?, 16 + count))
}

/// How many of a word's lanes, from the first, are hex digits, and the number that they spell.
#[inline(always)]
fn hex_digits(word: u64) -> (u64, usize) {
    let within = |word: u64, low: u8, high: u8| {
        (word + lanes(0x80 - low)) & !(word + lanes(0x7f - high)) & lanes(0x80)
    };
    let ascii = word & lanes(0x7f);
    let letters = within(ascii | lanes(0x20), b'a', b'f');
    let others = (!(within(ascii, b'0', b'9') | letters) | word) & lanes(0x80);
    let count = others.trailing_zeros() as usize / 8;

    let nibbles = ((ascii & lanes(0x0f)) + (letters >> 7) * 9).swap_bytes();
    let bytes = (nibbles | nibbles >> 4) & 0x00ff_00ff_00ff_00ff;
    let halves = (bytes | bytes >> 8) & 0x0000_ffff_0000_ffff;
    let value = (halves | halves >> 16) & 0xffff_ffff;
    (value >> (32 - 4 * count), count)
}

/// Up to 16 hex digits from `start`, and the position after them.
#[inline(always)]
fn hex(chunk: &Chunk, start: usize) -> Option<(u64, usize)> {
    let (high, count) = hex_digits(word_at(chunk, start)?);
    if count < 8 {
        return (count > 0).then_some((high, start + count));
    }
    let (low, count) = hex_digits(word_at(chunk, start + 8)?);
    Some((high << (4 * count) | low, start + 8 + count))
}
