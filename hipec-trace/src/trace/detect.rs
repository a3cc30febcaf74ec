//! Works out a text trace's layout from its first window, and refuses to guess between two
//! plausible readings.

use hashbrown::HashSet;

use super::csv::Table;
use super::error::{Failure, quote};
use super::fields::{self, decimal};
use super::input::Input;
use super::lines::{first_item, first_line, unbracketed};
use super::text::{Layout, looks_like_address};
use super::{Format, TraceOptions, record};

/// How many lines vote on the format.
const VOTERS: usize = 256;
pub(super) const MAX_HEADINGS: usize = 16;

/// In order of preference when votes tie. `Pages` stands for `Addr` too.
const CANDIDATES: [Format; 7] = [
    Format::Lackey,
    Format::Ucsd,
    Format::Msr,
    Format::Spc,
    Format::Disksim,
    Format::Arc,
    Format::Pages,
];

#[derive(Clone, Copy)]
pub(super) struct Line<'a> {
    pub(super) number: u64,
    pub(super) text: &'a [u8],
}

/// The window's lines that may be records, trimmed, and the headings before them.
struct Sample<'a> {
    headings: Vec<Line<'a>>,
    records: Vec<Line<'a>>,
}

pub(super) fn layout(
    input: &Input,
    given: Option<Format>,
    options: &TraceOptions,
) -> Result<Layout, Failure> {
    let (lines, partial) = lines_of(input);
    if given == Some(Format::Csv) {
        let (table, headings_end) = Table::from_sample(&lines, partial, options)?;
        return Ok(Layout { table: Some(table), headings_end, ..Layout::of(Format::Csv) });
    }
    let sample = Sample::new(&lines, partial);
    let (format, list) = match given {
        Some(format @ (Format::Pages | Format::Addr)) => (format, sample.first_list().is_some()),
        Some(format) => (format, false),
        None => sample.guess()?,
    };
    let headings_end = sample.headings.last().map_or(0, |line| line.number);
    Ok(Layout { format, guessed: given.is_none(), list, headings_end, table: None })
}

/// The window's whole lines, and the line that runs past its end.
fn lines_of(input: &Input) -> (Vec<Line<'_>>, Option<Line<'_>>) {
    let mut lines = Vec::new();
    let mut rest = input.window();
    while let Some((length, consumed)) = first_line(rest) {
        lines.push(Line { number: lines.len() as u64 + 1, text: &rest[..length] });
        rest = &rest[consumed..];
    }
    let last = Line { number: lines.len() as u64 + 1, text: rest };
    if input.is_exhausted() {
        lines.push(last);
    }
    (lines, (!input.is_exhausted()).then_some(last))
}

impl<'a> Sample<'a> {
    fn new(lines: &[Line<'a>], partial: Option<Line<'a>>) -> Self {
        let mut sample = Self { headings: Vec::new(), records: Vec::new() };
        lines.iter().for_each(|&line| sample.add(line));
        if let Some(line) = partial
            && sample.records.is_empty()
        {
            let end = line.text.iter().rposition(|&byte| fields::is_separator(byte));
            sample.add(Line { text: &line.text[..end.unwrap_or(0)], ..line });
        }
        while let Some(&first) = sample.records.first()
            && let Some(line) = sample.headings.pop_if(|it| is_damaged_like(it.text, first.text))
        {
            sample.records.insert(0, line);
        }
        sample
    }

    fn add(&mut self, line: Line<'a>) {
        let text = fields::before_comment(fields::trim(line.text));
        if fields::says_nothing(text) || text == b"*" || text.starts_with(b"@") {
            return;
        }
        let is_heading = self.records.is_empty()
            && self.headings.len() < MAX_HEADINGS
            && fields::is_heading(text)
            && !CANDIDATES.iter().any(|&format| reads_as(format, text));
        let kind = if is_heading { &mut self.headings } else { &mut self.records };
        kind.push(Line { text, ..line });
    }

    fn voters(&self) -> &[Line<'a>] {
        &self.records[..self.records.len().min(VOTERS)]
    }

    /// The items of the first record line, if it is mostly a list of numbers.
    fn first_list(&self) -> Option<Vec<Line<'a>>> {
        let line = *self.records.first()?;
        let (mut items, mut rest) = (Vec::new(), line.text);
        while !rest.is_empty() {
            let (length, consumed) = first_item(rest);
            items.push(Line { text: unbracketed(&rest[..length]), ..line });
            rest = &rest[consumed..];
        }
        let numbers = items.iter().filter(|item| reads_as(Format::Pages, item.text)).count();
        (numbers >= 2 && numbers * 3 >= items.len() * 2).then_some(items)
    }

    /// The format, and whether it is a list.
    fn guess(&self) -> Result<(Format, bool), Failure> {
        let is_banner = |line: &Line<'_>| line.text.ends_with(b"Lackey, an example Valgrind tool");
        if self.headings.iter().chain(self.voters()).any(is_banner) {
            return Ok((Format::Lackey, false));
        }
        let Some(&first) = self.records.first() else { return Ok((Format::Pages, false)) };
        let winner = self.vote();
        if let [only] = self.records[..]
            && (winner.is_none() || only.text.contains(&b','))
            && matches!(winner, None | Some(Format::Arc | Format::Disksim))
            && !self.has_column_names()
            && let Some(items) = self.first_list()
        {
            return Ok((pages_or_addr(&items)?, true));
        }
        match winner {
            Some(Format::Pages) => match pages_or_addr(&self.records)? {
                Format::Pages => self.check_heading().map(|()| (Format::Pages, false)),
                format => Ok((format, false)),
            },
            Some(format) if self.is_doubtful(format) => Err(Failure::Unclear(format!(
                "line {}, {}, may be {format} or just numbers; give --format {format}, \
                 --column NAME or NUMBER for a table, or --format pages for a list",
                first.number,
                quote(first.text),
            ))),
            Some(format) => Ok((format, false)),
            None => Err(self.unrecognised(first)),
        }
    }

    /// Refuses to take numbers for pages under a heading that calls them something else.
    fn check_heading(&self) -> Result<(), Failure> {
        let is_position =
            |name: &[u8]| fields::is_one_of(name, &["address", "addr", "vaddr", "offset"]);
        let names_positions = |line: &&Line<'_>| {
            fields::split(line.text).count() <= 2
                && fields::split(line.text).next().is_some_and(is_position)
        };
        let Some(heading) = self.headings.last().filter(names_positions) else { return Ok(()) };
        Err(Failure::Unclear(format!(
            "the numbers under {} on line {} may be addresses or pages; give --format addr for hex \
             addresses, --column 1 --unit byte for decimal ones, or --format pages",
            quote(heading.text),
            heading.number,
        )))
    }

    fn vote(&self) -> Option<Format> {
        let voters = self.voters();
        let votes = |format| voters.iter().filter(|line| reads_as(format, line.text)).count();
        let tally = CANDIDATES.into_iter().rev().map(|format| (format, votes(format)));
        let (winner, votes) = tally.max_by_key(|&(_, votes)| votes)?;
        // A lackey log may be mostly the program's own output.
        let needed = if winner == Format::Lackey { 1 } else { voters.len().div_ceil(2) };
        (votes >= needed).then_some(winner)
    }

    /// Whether the last heading has a name for each of the first record's fields.
    fn has_column_names(&self) -> bool {
        let cells =
            |line: &Line<'_>| line.text.split(|&it| it != b' ' && fields::is_separator(it)).count();
        let pair = self.headings.last().zip(self.records.first());
        pair.is_some_and(|(heading, first)| cells(first) > 1 && cells(heading) == cells(first))
    }

    /// Whether the lines fit `format`, but lack what would tell it from any table of numbers.
    fn is_doubtful(&self, format: Format) -> bool {
        let voters = self.voters();
        let first = voters[0].text;
        let column = |index| voters.iter().filter_map(move |it| fields::split(it.text).nth(index));
        let is_lone = voters.len() == 1;
        let is_bare = self.headings.is_empty() && !first.iter().copied().any(fields::is_delimiter);
        let has_many_volumes = |index| column(index).collect::<HashSet<_>>().len() > VOTERS * 3 / 4;
        match format {
            // The third field is 0 throughout the published traces.
            Format::Arc => {
                let mostly_zero = column(2).filter(|it| *it == b"0").count() * 2 >= voters.len();
                first.contains(&b',') || !(mostly_zero || (is_bare && !is_lone))
            }
            Format::Disksim => {
                let is_small = |field| decimal(field).is_some_and(|number| number < 8);
                first.contains(&b',')
                    || has_many_volumes(1)
                    || (is_lone && fields::split(first).all(is_small))
            }
            Format::Spc => has_many_volumes(0),
            _ => false,
        }
    }

    fn unrecognised(&self, first: Line<'_>) -> Failure {
        let is_table = fields::split(first.text).nth(1).is_some();
        let is_unread = |line: &&Line<'_>| !CANDIDATES.iter().any(|&it| reads_as(it, line.text));
        let line = self.records.iter().find(is_unread).unwrap_or(&first);
        let advice = match self.headings.last() {
            Some(header) if is_table => format!(
                "if this is a table, pick the key from {} with --column NAME or NUMBER",
                quote(header.text)
            ),
            _ if self.first_list().is_some() => {
                "give --format pages for a list of pages, or --column NUMBER for a table".into()
            }
            _ => "if this is a table or a list of keys, pick the key with --column NUMBER".into(),
        };
        Failure::Unclear(format!(
            "line {}, {}, is in no format that can be detected; {advice}; otherwise give --format",
            line.number,
            quote(line.text),
        ))
    }
}

/// Whether a line that begins with a word has the shape of `record` in all its later fields.
fn is_damaged_like(line: &[u8], record: &[u8]) -> bool {
    let shapes = |line| -> Vec<_> {
        let shape = |it: &[u8]| (fields::is_numeric(it), fields::access(it).map(|_| it.len() == 1));
        fields::split(line).skip(1).map(shape).collect()
    };
    let (ours, theirs) = (shapes(line), shapes(record));
    !theirs.is_empty() && ours.len() <= theirs.len() + 1 && ours.ends_with(&theirs)
}

fn reads_as(format: Format, text: &[u8]) -> bool {
    record::parse(format, text).is_ok()
        || (format == Format::Pages && record::parse(Format::Addr, text).is_ok())
}

/// One hex letter in a file of page numbers is damage, and must not turn them into addresses.
fn pages_or_addr(records: &[Line<'_>]) -> Result<Format, Failure> {
    let is_long = |number: &[u8]| number.len() >= 5;
    let Some(example) = records.iter().find(|line| looks_like_address(line.text)) else {
        return Ok(Format::Pages);
    };
    let addresses = records.iter().filter(|line| looks_like_address(line.text)).count();
    let numbers: Vec<&[u8]> = records
        .iter()
        .filter_map(|line| Some(record::number_and_access(line.text)?.0))
        .filter(|number| fields::hex(number).is_some())
        .collect();
    let is_common = addresses * 10 >= numbers.len();
    // So many different hex numbers would hardly all lack a letter.
    let is_padded_decimal = numbers.iter().all(|number| decimal(number).is_some())
        && numbers.iter().collect::<HashSet<_>>().len() >= 32;
    let is_hex = addresses * 2 > numbers.len()
        || (is_common && addresses > 1 && numbers.iter().copied().all(is_long));
    // As addresses, a textbook's `A B C A` would all be in page 0.
    let is_short = |number: &&[u8]| number.len() <= 2;
    if is_hex && numbers.iter().all(is_short) {
        Err(Failure::Unclear(format!(
            "{} on line {} is too short to be taken for a hex address; give --format addr if it \
             is one, --format pages for decimal pages, or --column 1 for one name to a line",
            quote(example.text),
            example.number,
        )))
    } else if is_hex && !is_padded_decimal {
        Ok(Format::Addr)
    } else if is_hex || (is_common && addresses > 2) {
        Err(Failure::Unclear(format!(
            "numbers such as {} on line {} may be hex addresses or decimal pages; \
             give --format addr or --format pages",
            quote(example.text),
            example.number,
        )))
    } else {
        Ok(Format::Pages)
    }
}
