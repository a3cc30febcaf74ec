//! Sorts the first window's lines into headings and what may be records.

use crate::trace::Format;
use crate::trace::fields::{self, decimal};
use crate::trace::grammar::single;
use crate::trace::input::Input;
use crate::trace::lines::{Line, MAX_HEADINGS, first_item, first_line, unbracketed};

/// How many lines vote on the format.
const VOTERS: usize = 256;
/// How many items of a list are looked at.
const MAX_ITEMS: usize = 4096;

pub(super) struct Sample<'a> {
    /// The window's whole lines, as they are.
    pub(super) lines: Vec<Line<'a>>,
    /// The line that runs past the window's end.
    pub(super) partial: Option<Line<'a>>,
    /// The lines other than comments and directives, trimmed.
    pub(super) content: Vec<Line<'a>>,
    /// How many of those are titles and headers.
    heading_count: usize,
}

impl<'a> Sample<'a> {
    pub(super) fn new(input: &'a Input) -> Self {
        let (mut lines, mut rest) = (Vec::new(), input.window());
        while let Some((length, consumed)) = first_line(rest) {
            lines.push(Line { number: lines.len() as u64 + 1, text: &rest[..length] });
            rest = &rest[consumed..];
        }
        let last = Line { number: lines.len() as u64 + 1, text: rest };
        let partial = (!input.is_exhausted()).then_some(last);
        lines.extend(input.is_exhausted().then_some(last));

        let mut content: Vec<_> = lines.iter().copied().filter_map(content_of).collect();
        if let Some(line) = partial
            && heading_count(&content) == content.len()
        {
            let end = line.text.iter().rposition(|&byte| fields::is_separator(byte));
            content.extend(content_of(Line { text: &line.text[..end.unwrap_or(0)], ..line }));
        }
        Self { heading_count: heading_count(&content), lines, partial, content }
    }

    pub(super) fn headings(&self) -> &[Line<'a>] {
        &self.content[..self.heading_count]
    }

    /// The number of the last heading's line, or 0.
    pub(super) fn headings_end(&self) -> u64 {
        self.headings().last().map_or(0, |line| line.number)
    }

    pub(super) fn records(&self) -> &[Line<'a>] {
        &self.content[self.heading_count..]
    }

    pub(super) fn voters(&self) -> &[Line<'a>] {
        &self.records()[..self.records().len().min(VOTERS)]
    }

    /// The headings and the voters.
    pub(super) fn start(&self) -> &[Line<'a>] {
        &self.content[..self.heading_count + self.voters().len()]
    }

    /// The last heading, if it has a name for each of the first record's fields.
    pub(super) fn header(&self) -> Option<Line<'a>> {
        let (heading, first) = (*self.headings().last()?, self.records().first()?);
        // Blanks alone may just separate the words of a title.
        let cells = |text: &[u8]| text.split(|&it| it != b' ' && fields::is_separator(it)).count();
        let words = |text| fields::split(text).count();
        let is_header = match cells(first.text) {
            1 => {
                self.records().len() > 1
                    && words(first.text) > 1
                    && words(heading.text) == words(first.text)
            }
            count => cells(heading.text) == count && words(heading.text) >= count,
        };
        is_header.then_some(heading)
    }

    /// Whether the first record line is mostly a list of numbers.
    pub(super) fn begins_with_list(&self) -> bool {
        let items = items(&self.records()[..self.records().len().min(1)]);
        let numbers = items.iter().filter(|item| reads_as(Format::Pages, item.text)).count();
        numbers >= 2 && numbers * 3 >= items.len() * 2
    }

    /// Whether the headings are too many words to be a title or a header that has lost its records.
    pub(super) fn may_be_names(&self) -> bool {
        match self.headings() {
            [only] => {
                !only.text.iter().copied().any(fields::is_delimiter)
                    && fields::split(only.text).count() > 2
            }
            several => !several.is_empty(),
        }
    }

    /// If the voters could all be lists of page numbers, the largest of those.
    pub(super) fn largest_as_list(&self) -> Option<u64> {
        let page = |item: &Line<'_>| decimal(single::number_and_op(item.text)?.0);
        items(self.voters()).iter().try_fold(0, |largest, item| Some(page(item)?.max(largest)))
    }
}

/// The first items of lines that are lists.
pub(super) fn items<'a>(lines: &[Line<'a>]) -> Vec<Line<'a>> {
    let mut items = Vec::new();
    for &line in lines {
        let mut rest = line.text;
        while !rest.is_empty() && items.len() < MAX_ITEMS {
            let (length, consumed) = first_item(rest, true);
            items.push(Line { text: unbracketed(&rest[..length]), ..line });
            rest = &rest[consumed..];
        }
    }
    items
}

/// Whether a line is a record of `format`, where `Pages` stands for `Addr` too.
pub(super) fn reads_as(format: Format, text: &[u8]) -> bool {
    let reads = |format: Format| matches!(format.spec().parse(text), Ok(Some(_)));
    reads(format) || (format == Format::Pages && reads(Format::Addr))
}

fn content_of(line: Line<'_>) -> Option<Line<'_>> {
    let text = fields::before_comment(fields::trim(line.text));
    let is_content = !(fields::says_nothing(text) || text == b"*" || text.starts_with(b"@"));
    is_content.then_some(Line { text, ..line })
}

fn heading_count(content: &[Line<'_>]) -> usize {
    let is_heading = |line: &&Line<'_>| {
        // The numbers after a label such as `References:` must not go with it.
        let (_, last) = fields::split_from_end(line.text, 4);
        fields::is_heading(line.text)
            && last.filter(|field| decimal(field).is_some()).count() < 4
            && !Format::ALL.iter().any(|&format| reads_as(format, line.text))
    };
    let mut count = content.iter().take(MAX_HEADINGS).take_while(is_heading).count();
    // Below a column's name, a line with a digit is a damaged record and not another title.
    if let [.., name, last] = content[..count]
        && fields::is_one_of(name.text, fields::KEY_NAMES)
        && last.text.iter().any(u8::is_ascii_digit)
    {
        count -= 1;
    }
    while let [.., heading, record] = content[..content.len().min(count + 1)]
        && count < content.len()
        && is_damaged_like(heading.text, record.text)
    {
        count -= 1;
    }
    count
}

/// Whether a line that begins with a word has the shape of `record` in all its later fields.
fn is_damaged_like(line: &[u8], record: &[u8]) -> bool {
    let shapes = |line| -> Vec<_> {
        let shape = |it: &[u8]| (fields::is_numeric(it), fields::access(it).map(|_| it.len() == 1));
        fields::split(line).skip(1).map(shape).collect()
    };
    let (ours, theirs) = (shapes(line), shapes(record));
    // Nothing but words could as well be a title.
    let is_telling = theirs.iter().any(|&(is_numeric, access)| is_numeric || access.is_some());
    is_telling && ours.len() <= theirs.len() + 1 && ours.ends_with(&theirs)
}
