//! Finds the formats that the first lines could be, and words the advice when none is certain.

use super::numbers::looks_like_table;
use super::sample::{Sample, reads_as};
use crate::trace::error::{Failure, quote};
use crate::trace::fields;
use crate::trace::fit::{Fit, Rows};
use crate::trace::format::{Format, Grammar};
use crate::trace::grammar::{columns, single};

/// A format whose shape enough of the lines have.
#[derive(Clone, Copy)]
pub(super) struct Candidate {
    /// `Pages` stands for `Addr` too.
    pub(super) format: Format,
    pub(super) fit: Fit,
    votes: usize,
}

/// The format that a banner or header announces.
pub(super) fn marked(sample: &Sample<'_>) -> Option<(Format, u64)> {
    Format::ALL.iter().find_map(|&format| {
        let marker = format.spec().marker?;
        sample.start().iter().find(|line| marker(line.text)).map(|line| (format, line.number))
    })
}

pub(super) fn candidates(sample: &Sample<'_>) -> Vec<Candidate> {
    let formats = Format::ALL.iter().filter(|&&format| format != Format::Addr);
    formats.filter_map(|&format| candidate(sample, format)).collect()
}

/// The candidate to read the trace as, if any is likely enough.
pub(super) fn winner(candidates: &[Candidate]) -> Option<Candidate> {
    let rank = |it: &&Candidate| (it.votes, is_log(it.format), it.format != Format::Pages, it.fit);
    let likely = candidates.iter().rev().filter(|it| it.fit >= Fit::Likely);
    let best = likely.clone().max_by_key(rank)?;
    let is_tied = likely.filter(|other| rank(other) == rank(&best)).count() > 1;
    Some(Candidate { fit: if is_tied { Fit::Likely } else { best.fit }, ..*best })
}

pub(super) fn rows<'a>(sample: &Sample<'a>, format: Format) -> Rows<'a> {
    let parsed = sample.voters().iter().filter_map(|line| {
        format.spec().parse(line.text).ok().flatten().map(|record| (line.text, record))
    });
    let (lines, records) = parsed.unzip();
    Rows { lines, records }
}

fn is_log(format: Format) -> bool {
    matches!(format.spec().grammar, Grammar::Log(_))
}

fn candidate(sample: &Sample<'_>, format: Format) -> Option<Candidate> {
    let voters = sample.voters();
    let votes = voters.iter().filter(|line| reads_as(format, line.text)).count();
    let needed = match format {
        // A log may be mostly other output.
        _ if is_log(format) => 1,
        // The short last line of a wrapped list must not outvote the line before it.
        Format::Pages if sample.begins_with_list() => voters.len() / 2 + 1,
        _ => voters.len().div_ceil(2).max(1),
    };
    let fit = match format {
        _ if votes < needed => return None,
        Format::Pages => Fit::Sure,
        _ => (format.spec().fit)(&rows(sample, format)).min(best_fit(sample, format, votes)),
    };
    Some(Candidate { format, fit, votes })
}

/// The best fit that so little evidence, or a header that disagrees, allows.
fn best_fit(sample: &Sample<'_>, format: Format, votes: usize) -> Fit {
    match (sample.voters().len(), sample.largest_as_list()) {
        (1, Some(..512)) => Fit::Possible,
        (lines @ ..16, Some(..512)) if votes < lines => Fit::Possible,
        (1, Some(_)) | (..16, Some(..100)) => Fit::Likely,
        _ if header_disagrees(sample, format) => Fit::Likely,
        _ => Fit::Sure,
    }
}

pub(super) fn header_disagrees(sample: &Sample<'_>, format: Format) -> bool {
    let Grammar::Columns { columns, .. } = format.spec().grammar else { return false };
    sample.header().is_some_and(|header| !columns::agree_with(columns, header.text))
}

/// The flags that suit the content, other than the one for `except`.
pub(super) fn advice(
    sample: &Sample<'_>,
    candidates: &[Candidate],
    except: Option<Format>,
) -> String {
    let is_list = !looks_like_table(sample);
    // Small numbers that show no columns suit a format only by chance.
    let least = match sample.largest_as_list() {
        Some(..100) if is_list => Fit::Likely,
        _ => Fit::Possible,
    };
    let suits = |it: &&Candidate| {
        it.fit >= least && Some(it.format) != except && it.format != Format::Pages
    };
    let mut choices: Vec<String> = (candidates.iter().filter(suits))
        .map(|it| format!("--format {} if a line holds {}", it.format, it.format.spec().holds))
        .collect();
    let first = sample.records().first().or(sample.content.last()).map_or(&[][..], |it| it.text);
    let is_table = fields::split(first).nth(1).is_some();
    let has_names = is_table && fields::split(first).all(single::is_name);
    if (sample.begins_with_list() || has_names) && is_list {
        let is_hex = !has_names
            && fields::split(first)
                .any(|it| fields::decimal(it).is_none() && fields::hex(it).is_some());
        let format = if is_hex { Format::Addr } else { Format::Pages };
        choices.push(format!("--format {format} for a list of references"));
    }
    let header = sample.headings().last().filter(|_| !sample.records().is_empty());
    choices.push(match header {
        Some(header) if is_table => {
            format!("--column NAME or NUMBER to pick a table's key from {}", quote(header.text))
        }
        None if is_table && sample.records().is_empty() => {
            "--column to pick a table's key".to_owned()
        }
        _ if is_table => "--column NUMBER to pick a table's key".to_owned(),
        _ => "--column 1 for any text as a key on each line".to_owned(),
    });
    choices.join("; or ")
}

/// The error for content that no format is likely enough for.
pub(super) fn unrecognised(sample: &Sample<'_>, candidates: &[Candidate]) -> Failure {
    let is_unread = |text| !Format::ALL.iter().any(|&format| reads_as(format, text));
    let unread = sample.voters().iter().find(|line| is_unread(line.text));
    let Some(line) = unread.or(sample.records().first()).or(sample.content.last()) else {
        return Failure::Empty;
    };
    Failure::Unclear(format!(
        "line {}, {}, does not show which format this is; give {}",
        line.number,
        quote(line.text),
        advice(sample, candidates, None),
    ))
}
