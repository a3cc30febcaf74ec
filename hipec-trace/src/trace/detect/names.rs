//! Recognises references that are letters or names, and tells them from titles and from hex.

use hashbrown::HashSet;

use crate::trace::Format;
use crate::trace::error::quote;
use crate::trace::fields::{self, KEY_NAMES, access, decimal, hex};
use crate::trace::findings::Findings;
use crate::trace::fit::mostly;
use crate::trace::format::Spelling;
use crate::trace::grammar::single::{self, is_name};
use crate::trace::layout::{Layout, List};
use crate::trace::lines::{Line, MAX_HEADINGS, unbracketed};

/// How many lines, and how many fields of each, are looked at.
const MAX_LINES: usize = 256;
const MAX_FIELDS: usize = 256;

/// A line and its fields.
struct Words<'a> {
    line: Line<'a>,
    fields: Vec<&'a [u8]>,
}

impl<'a> Words<'a> {
    fn of(line: Line<'a>) -> Self {
        let fields = fields::split(unbracketed(line.text)).take(MAX_FIELDS);
        Self { line, fields: fields.map(single::unquoted).collect() }
    }

    /// Whether it holds more than one reference.
    fn is_list(&self) -> bool {
        self.fields.len() > 2
            || matches!(self.fields[..], [a, b] if access(a).or(access(b)).is_none())
    }

    /// Whether it has only such names as `A`, `P1` and `/index`, of which no title is made.
    fn is_codes(&self) -> bool {
        self.fields
            .iter()
            .all(|field| is_letter(field) || field.iter().any(|it| b"0123456789/".contains(it)))
    }

    fn shape(&self) -> (bool, bool, bool) {
        let has_delimiters =
            self.is_list() && self.line.text.iter().copied().any(fields::is_delimiter);
        (self.is_list(), has_delimiters, self.is_codes())
    }

    fn is_known_header(&self) -> bool {
        self.line.text.ends_with(b":")
            || (!self.is_list() && fields::is_one_of(self.fields[0], KEY_NAMES))
    }
}

fn is_letter(field: &[u8]) -> bool {
    str::from_utf8(field).is_ok_and(|text| text.chars().count() == 1)
}

/// The layout of `content`, if it is mostly names. Unless `is_given`, prose and tables are not.
pub(super) fn layout(
    content: &[Line<'_>],
    is_given: bool,
    findings: &mut Findings,
) -> Option<Layout> {
    let lines = content.iter().take(MAX_LINES).map(|&line| Words::of(line));
    let lines: Vec<_> = lines.filter(|words| !words.fields.is_empty()).collect();
    let titles =
        (0..lines.len().min(MAX_HEADINGS)).take_while(|&it| is_title(&lines[it], &lines[it + 1..]));
    let (titles, body) = lines.split_at(titles.count());
    let all: Vec<&[u8]> = body.iter().flat_map(|words| words.fields.iter().copied()).collect();
    let is_list = !mostly(body, |words| !words.is_list());
    let has_accesses = !is_list || has_accesses(body);
    let is_reference = |field: &&[u8]| !has_accesses || access(field).is_none();
    let references: Vec<&[u8]> = all.iter().copied().filter(is_reference).collect();
    let names = references.iter().filter(|field| is_name(field)).count();
    let is_readable = mostly(&references, |field| single::name(field).is_ok());
    if names * 2 <= references.len() || !is_readable || are_addresses(&references) {
        return None;
    }
    let wraps = is_list && body.len() > 1;
    let is_plausible = if wraps {
        // Lines of other names could as well be the rows of a table.
        body[0].fields.len() > 2 && references.iter().all(|field| is_letter(field))
    } else {
        let is_header =
            |title: &Words<'_>| is_list && title.fields.len() == all.len() && title.shape().1;
        let recurs = references.iter().collect::<HashSet<_>>().len() < references.len();
        let has_header = titles.last().is_some_and(Words::is_known_header);
        references.len() > 1
            && (recurs || has_header || body.len() > 2 || body.iter().all(Words::is_codes))
            && !titles.last().is_some_and(is_header)
    };
    if !is_given && !is_plausible {
        return None;
    }
    if let Some(title) =
        titles.last().filter(|it| !it.is_list() && !it.is_known_header() && is_name(it.fields[0]))
    {
        findings.warn(format!(
            "line {}, {}, is taken for a heading; give --column 1 if it is a key",
            title.line.number,
            quote(title.line.text),
        ));
    }
    findings.warnings.extend(doubt_blanks(body));
    Some(Layout {
        spelling: Spelling::Key,
        list: is_list.then_some(List { wraps: wraps || is_given, has_accesses }),
        headings_end: titles.last().map_or(0, |title| title.line.number),
        ..Layout::of(Format::Pages)
    })
}

/// The layout of a list on the command line, if it has any name. Nothing there is a title.
pub(super) fn list(content: &[Line<'_>], findings: &mut Findings) -> Option<Layout> {
    let lines: Vec<_> = content.iter().map(|&line| Words::of(line)).collect();
    let all = || {
        content.iter().flat_map(|line| fields::split(unbracketed(line.text))).map(single::unquoted)
    };
    let numbers = all().filter(|field| field.first().is_some_and(u8::is_ascii_digit)).count();
    let names: Vec<_> =
        all().filter(|it| is_name(it) && (numbers == 0 || access(it).is_none())).collect();
    let first = names.first()?;
    if let Some(doubt) = doubt_blanks(&lines) {
        findings.warn(doubt);
    } else if names.len() < numbers {
        findings.warn(format!(
            "{} is read as a name, though most of the list is numbers",
            quote(first)
        ));
    }
    let list = List { wraps: true, has_accesses: has_accesses(&lines) };
    Some(Layout { spelling: Spelling::Key, list: Some(list), ..Layout::of(Format::Pages) })
}

/// A warning, if commas set off the items of a list, and a blank cuts one of them in two.
fn doubt_blanks(lines: &[Words<'_>]) -> Option<String> {
    let lines = lines.iter().filter(|words| words.shape().1);
    let mut items = lines
        .flat_map(|it| it.line.text.split(|&byte| fields::is_delimiter(byte)))
        .map(fields::trim);
    let item =
        items.find(|item| fields::split(item).filter(|it| access(it).is_none()).count() > 1)?;
    Some(format!(
        "{} is read as several references, since blanks separate them as commas do; put each \
         reference on a line of its own, and give --column 1 if they are names",
        quote(item),
    ))
}

fn is_title(words: &Words<'_>, later: &[Words<'_>]) -> bool {
    let Some(last) = later.last() else { return words.is_known_header() };
    let recurs =
        |field: &&[u8]| !is_letter(field) && later.iter().any(|it| it.fields.contains(field));
    let has_words =
        words.fields.iter().any(|it| it.len() > 1 && it.iter().all(u8::is_ascii_alphabetic));
    let is_decoration = !words.fields.iter().any(|it| is_name(it) || decimal(it).is_some());
    (words.is_known_header() || is_decoration || (has_words && words.shape() != last.shape()))
        && fields::is_heading(words.line.text) | words.is_known_header()
        && !words.fields.iter().any(recurs)
}

/// Whether `R` and `W` go with the names beside them, as in `a R b W` and in `a, b W, c`.
fn has_accesses(lines: &[Words<'_>]) -> bool {
    let alternates = |words: &Words<'_>| {
        let pairs = words.fields.chunks(2);
        pairs
            .into_iter()
            .all(|pair| matches!(pair, [a, b] if access(a).is_some() != access(b).is_some()))
    };
    let has_pair = |words: &Words<'_>| {
        let mut items = words.line.text.split(|&byte| fields::is_delimiter(byte));
        words.shape().1
            && items.any(|item| fields::split(fields::trim(item)).nth(1).and_then(access).is_some())
    };
    lines.iter().all(alternates) || lines.iter().any(has_pair)
}

/// `A`, `B1` and `face` are names, but `a000` and `deadbeef` are addresses.
fn are_addresses(fields: &[&[u8]]) -> bool {
    let is_long = |field: &&[u8]| {
        field.len() > 4 || (field.len() > 2 && field.iter().any(u8::is_ascii_digit))
    };
    mostly(fields, |field| hex(field).is_some()) && fields.iter().any(is_long)
}
