//! Splits a line into fields and reads numbers and words, however people spell them.

use hipec_vm::Access;

/// When keys are text, only its wording can mark the line above them as a header.
#[rustfmt::skip]
pub(super) const KEY_NAMES: &[&str] = &[
    "key", "id", "obj", "obj_id", "object", "object_id", "page", "block", "address", "addr", "name",
    "url", "path", "file", "item", "lba", "lbn", "sector", "offset",
];

/// Removes blanks from both ends, with no-break spaces, byte-order marks and DOS's end mark.
pub(super) fn trim(mut text: &[u8]) -> &[u8] {
    while let [b' ' | b'\t' | 0x0c | 0x1a, rest @ ..]
    | [0xc2, 0xa0, rest @ ..]
    | [0xef, 0xbb, 0xbf, rest @ ..]
    | [rest @ .., b' ' | b'\t' | 0x0c | 0x1a]
    | [rest @ .., 0xc2, 0xa0] = text
    {
        text = rest;
    }
    text
}

pub(super) const fn is_blank(byte: u8) -> bool {
    matches!(byte, b' ' | b'\t')
}

pub(super) const fn is_delimiter(byte: u8) -> bool {
    matches!(byte, b',' | b';' | b'|')
}

#[inline]
pub(super) fn is_separator(byte: u8) -> bool {
    static SEPARATES: [bool; 256] = {
        let (mut separates, mut byte) = ([false; 256], 0);
        while byte < 256 {
            separates[byte] = is_blank(byte as u8) || is_delimiter(byte as u8);
            byte += 1;
        }
        separates
    };
    SEPARATES[usize::from(byte)]
}

/// Whether a trimmed line is a comment, or holds nothing but separators.
pub(super) fn says_nothing(line: &[u8]) -> bool {
    match line {
        [b'#', ..] | [b'"', b'#', ..] => !starts_with_cell_error(line),
        [b'%', ..] | [b'/', b'/', ..] | [b';', b' ' | b';', ..] => true,
        _ => line.iter().all(|&byte| is_separator(byte) || byte == b'"'),
    }
}

/// A spreadsheet puts these in place of a value, so the line is a damaged record.
fn starts_with_cell_error(line: &[u8]) -> bool {
    const ERRORS: [&str; 7] = ["#N/A", "#VALUE!", "#REF!", "#DIV/0!", "#NAME?", "#NUM!", "#NULL!"];
    split(line).next().is_some_and(|first| is_one_of(first, &ERRORS))
}

/// The line without a comment at its end.
pub(super) fn before_comment(line: &[u8]) -> &[u8] {
    let starts_comment = |&at: &usize| {
        at > 0 && is_blank(line[at - 1]) && (line[at] == b'#' || line[at..].starts_with(b"//"))
    };
    let end = memchr::memchr2_iter(b'#', b'/', line).find(starts_comment);
    end.map_or(line, |end| trim(&line[..end]))
}

/// The fields of a line, between runs of blanks or single delimiters, without their quotes.
/// Empty fields at the end, which spreadsheets add, do not count.
#[inline]
pub(super) fn split(line: &[u8]) -> Fields<'_> {
    let end = line.iter().rposition(|&byte| !is_separator(byte)).map_or(0, |last| last + 1);
    Fields(&line[..end])
}

/// The last `count` fields of a line, and all that comes before them as one field.
pub(super) fn split_from_end(line: &[u8], count: usize) -> (&[u8], Fields<'_>) {
    let line = split(line).rest();
    let without_blanks =
        |end: usize| line[..end].iter().rposition(|&it| !is_blank(it)).map_or(0, |it| it + 1);
    let (mut start, mut end) = (line.len(), line.len());
    for _ in 0..count {
        start = line[..end].iter().rposition(|&byte| is_separator(byte)).map_or(0, |it| it + 1);
        end = without_blanks(start);
        if end > 0 && is_delimiter(line[end - 1]) {
            end = without_blanks(end - 1);
        }
    }
    (unquoted(&line[..end]), Fields(&line[start..]))
}

#[derive(Clone)]
pub(super) struct Fields<'a>(&'a [u8]);

impl<'a> Fields<'a> {
    /// The line from the next field on.
    pub(super) fn rest(&self) -> &'a [u8] {
        self.0
    }
}

impl<'a> Iterator for Fields<'a> {
    type Item = &'a [u8];

    #[inline]
    fn next(&mut self) -> Option<&'a [u8]> {
        let rest = self.0;
        if rest.is_empty() {
            return None;
        }
        let length = rest.iter().position(|&byte| is_separator(byte)).unwrap_or(rest.len());
        let (field, after) = rest.split_at(length);
        self.0 = match after {
            [_, next, ..] if !is_separator(*next) => &after[1..],
            _ => &after[separator_length(after)..],
        };
        Some(unquoted(field))
    }
}

#[inline]
fn unquoted(field: &[u8]) -> &[u8] {
    if is_bare(field) {
        return field;
    }
    match trim(field) {
        [b'"', inside @ .., b'"'] => inside,
        bare => bare,
    }
}

/// Whether text plainly has nothing to trim and no quote at either end.
#[inline]
pub(super) fn is_bare(text: &[u8]) -> bool {
    let is_plain = |byte: Option<&u8>| matches!(byte, Some(b'#'..=b'~'));
    is_plain(text.first()) && is_plain(text.last())
}

/// The length of the blanks that `text` begins with, and of one delimiter among them.
pub(super) fn separator_length(text: &[u8]) -> usize {
    let blanks = |text: &[u8]| text.iter().take_while(|&&byte| is_blank(byte)).count();
    let before = blanks(text);
    match text.get(before) {
        Some(&byte) if is_delimiter(byte) => before + 1 + blanks(&text[before + 1..]),
        _ => before,
    }
}

/// The line's fields, if there are exactly `N`.
pub(super) fn exactly<const N: usize>(line: &[u8]) -> Option<[&[u8]; N]> {
    let mut fields = split(line);
    let mut found = [&line[..0]; N];
    for slot in &mut found {
        *slot = fields.next()?;
    }
    fields.next().is_none().then_some(found)
}

fn in_radix(digits: &[u8], radix: u32) -> Option<u64> {
    digits.first()?;
    digits.iter().try_fold(0u64, |value, &byte| {
        value.checked_mul(radix.into())?.checked_add(char::from(byte).to_digit(radix)?.into())
    })
}

fn after_0x(field: &[u8]) -> Option<&[u8]> {
    field.strip_prefix(b"0x").or_else(|| field.strip_prefix(b"0X"))
}

#[inline]
pub(super) fn decimal(field: &[u8]) -> Option<u64> {
    // No number of 19 digits overflows.
    if !(1..=19).contains(&field.len()) {
        return in_radix(field, 10);
    }
    let digit = |byte: &u8| byte.is_ascii_digit().then(|| u64::from(byte - b'0'));
    field.iter().try_fold(0, |value, byte| Some(value * 10 + digit(byte)?))
}

pub(super) fn hex(field: &[u8]) -> Option<u64> {
    in_radix(after_0x(field).unwrap_or(field), 16)
}

/// Decimal, or hex after `0x`.
pub(super) fn number(field: &[u8]) -> Option<u64> {
    after_0x(field).map_or_else(|| decimal(field), |digits| in_radix(digits, 16))
}

pub(super) fn is_zero_padded(field: &[u8]) -> bool {
    matches!(field, [b'0', _, ..])
}

/// Whether a field that is otherwise ignored, such as a time, is some kind of number.
pub(super) fn is_numeric(field: &[u8]) -> bool {
    field.iter().any(u8::is_ascii_digit)
        && field.iter().all(|byte| matches!(byte, b'0'..=b'9' | b'.' | b'-' | b'+' | b'e' | b'E'))
}

pub(super) fn is_one_of(field: &[u8], words: &[&str]) -> bool {
    words.iter().any(|word| field.eq_ignore_ascii_case(word.as_bytes()))
}

/// Whether any of `words` is part of `text`, in either letter case.
pub(super) fn mentions(text: &[u8], words: &[&str]) -> bool {
    words
        .iter()
        .any(|word| text.windows(word.len()).any(|it| it.eq_ignore_ascii_case(word.as_bytes())))
}

/// Whether a heading says that the numbers below it are addresses or sectors, and not pages.
pub(super) fn names_positions(heading: &[u8]) -> bool {
    let mut words = heading.split(|byte| !byte.is_ascii_alphabetic());
    (mentions(heading, &["addr", "offset", "sector"])
        || words.any(|word| is_one_of(word, &["lba", "lbn"])))
        && !mentions(heading, &["page", "block"])
}

#[inline]
pub(super) fn access(field: &[u8]) -> Option<Access> {
    match field {
        b"r" | b"R" => Some(Access::Read),
        b"w" | b"W" => Some(Access::Write),
        _ if field.eq_ignore_ascii_case(b"read") => Some(Access::Read),
        _ => field.eq_ignore_ascii_case(b"write").then_some(Access::Write),
    }
}

/// Whether a line reads as a title or a header, and not as a damaged record.
pub(super) fn is_heading(line: &[u8]) -> bool {
    const MISSING: &[&str] = &["nan", "inf", "-inf", "infinity", "na", "n/a", "null", "none"];
    let is_wordy = |&byte: &u8| byte >= 0x80 || matches!(byte.to_ascii_lowercase(), b'g'..=b'z');
    let has_digit = |field: &[u8]| field.iter().any(u8::is_ascii_digit);
    let is_word =
        |field: &[u8]| field.iter().any(is_wordy) && (!has_digit(field) || is_wordy(&field[0]));
    let mut fields = split(line).filter(|field| !field.is_empty());
    match (fields.next(), fields.next()) {
        _ if line.iter().any(|byte| byte.is_ascii_control() && !is_blank(*byte)) => false,
        _ if starts_with_cell_error(line) || is_one_of(line, MISSING) => false,
        _ if String::from_utf8_lossy(line)
            .starts_with(|it: char| it.is_numeric() && !it.is_ascii()) =>
        {
            false
        }
        _ if line.iter().all(|&byte| b"-=_+".contains(&byte) || is_separator(byte)) => true,
        // An access letter and a number.
        (Some([_]), Some(second)) if has_digit(second) => false,
        (Some(first), _) if is_word(first) => true,
        (Some(first), _) => {
            let is_long_word = |field: &[u8]| field.len() > 1 && is_word(field);
            !has_digit(first) && split(line).any(is_long_word)
        }
        (None, _) => false,
    }
}
