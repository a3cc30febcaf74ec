//! Works out a text trace's layout from its first window. It refuses to guess between two
//! plausible readings, and warns when the options do not suit the content.

mod names;
mod numbers;
mod sample;
mod vote;

use super::error::Failure;
use super::findings::Findings;
use super::fit::Fit;
use super::format::{Grammar, Spelling};
use super::grammar::lackey;
use super::input::Input;
use super::layout::{Layout, List};
use super::lines::Line;
use super::record::mean_size;
use super::{Format, TraceOptions, Unit, addresses, csv, fields, lookalikes};
use sample::Sample;
use vote::Candidate;

pub(super) fn layout(
    input: &Input,
    given: Option<Format>,
    options: &TraceOptions,
    findings: &mut Findings,
) -> Result<Layout, Failure> {
    let sample = Sample::new(input);
    let mut detector =
        Detector { candidates: vote::candidates(&sample), sample, options, findings };
    let layout = match given {
        Some(format) => detector.given(format)?,
        None => Layout { guessed: true, ..detector.guess()? },
    };
    Ok(detector.finish(layout))
}

/// The layout of a list on the command line, which has no headings and no other format.
pub(super) fn list(input: &Input, options: &TraceOptions, findings: &mut Findings) -> Layout {
    let sample = Sample::new(input);
    if options.given_unit().is_none()
        && let Some(layout) = names::list(&sample.content, findings)
    {
        return layout;
    }
    let format = if options.hex { Format::Addr } else { Format::Pages };
    let list = Some(List { wraps: true, has_accesses: true });
    let detector = Detector { candidates: Vec::new(), sample, options, findings };
    detector.finish(Layout { list, ..Layout::of(format) })
}

struct Detector<'a> {
    sample: Sample<'a>,
    candidates: Vec<Candidate>,
    options: &'a TraceOptions,
    findings: &'a mut Findings,
}

impl<'a> Detector<'a> {
    fn guess(&mut self) -> Result<Layout, Failure> {
        if let Some((format, _)) = vote::marked(&self.sample) {
            return self.layout_of(format);
        }
        let winner = vote::winner(&self.candidates);
        if winner.is_none_or(|it| it.format == Format::Pages)
            && let Some(layout) = self.names(false)
        {
            return Ok(layout);
        }
        let (sample, records) = (&self.sample, self.sample.records());
        match winner {
            Some(Candidate { format: Format::Pages, .. }) => self.numbers(None),
            Some(Candidate { format, fit, .. }) => {
                if fit == Fit::Likely {
                    self.findings.warn(format!(
                        "this is read as {format}, whose lines hold {}, but it may be something \
                         else; give --format {format} if that is right, or else {}",
                        format.spec().holds,
                        vote::advice(sample, &self.candidates, Some(format)),
                    ));
                }
                self.layout_of(format)
            }
            None if sample.start().iter().any(|line| lackey::is_from_valgrind(line.text)) => {
                self.layout_of(Format::Lackey)
            }
            None if records.len() == 1
                && sample.header().is_none()
                && sample.begins_with_list() =>
            {
                self.numbers(Some(List { wraps: false, has_accesses: true }))
            }
            None if records.is_empty() && !sample.may_be_names() => self.layout_of(Format::Pages),
            None => Err(vote::unrecognised(sample, &self.candidates)),
        }
    }

    fn given(&mut self, format: Format) -> Result<Layout, Failure> {
        let mut layout = match self.names(true) {
            Some(names) => names,
            None => self.layout_of(format)?,
        };
        if format.is_single() && layout.spelling != Spelling::Key && self.sample.begins_with_list()
        {
            layout.list = Some(List { wraps: true, has_accesses: true });
        }
        if let Some(doubt) = self.doubt(&layout) {
            self.findings.warn(doubt);
        }
        Ok(layout)
    }

    /// Why the content may not be what the options say, and what suits it better.
    fn doubt(&self, layout: &Layout) -> Option<String> {
        let (sample, format) = (&self.sample, layout.format);
        let fit = self.candidates.iter().find(|it| it.format == format).map(|it| it.fit);
        let sure =
            vote::winner(&self.candidates).filter(|it| it.fit == Fit::Sure).map(|it| it.format);
        let other = vote::marked(sample).map(|(format, _)| format).or(sure);
        let other = other.filter(|&other| other != format && other != Format::Pages);
        let instead = |other: Format| {
            format!(
                "this looks like {other}, whose lines hold {}; if it is, give only --format {other}",
                other.spec().holds
            )
        };
        let advice = || vote::advice(sample, &self.candidates, Some(format));
        if let Some(table) = &layout.table {
            // Picking columns is a fair way to read any format, if it comes to the same pages.
            let differs = |&other: &Format| match self.options.given_unit() {
                None => other.spec().unit != Unit::Page,
                Some(unit) => !table.covers(other, unit, &vote::rows(sample, other).records),
            };
            other.filter(differs).map(instead)
        } else if let Some(other) = other.filter(|_| fit != Some(Fit::Sure) || format.is_single()) {
            Some(instead(other))
        } else if layout.list.is_some() && numbers::looks_like_table(sample) {
            Some(format!(
                "--format {format} takes every field for a reference, but this looks like a \
                 table; if it is, give {}",
                advice()
            ))
        } else if fit == Some(Fit::No) || vote::header_disagrees(sample, format) {
            Some(format!(
                "this does not look like {format}, whose lines hold {}; if it is not, give {}",
                format.spec().holds,
                advice(),
            ))
        } else if format == Format::Addr && !self.options.hex {
            let numbers = numbers::spelled(&self.references(layout.list));
            (!numbers.is_empty() && numbers::look_decimal(&numbers)).then(|| {
                "--format addr reads hex, but no number has a hex letter; give --unit byte for \
                 decimal addresses, --format pages for pages, or --hex if they are hex"
                    .to_owned()
            })
        } else {
            None
        }
    }

    fn layout_of(&mut self, format: Format) -> Result<Layout, Failure> {
        let Self { sample, options, findings, .. } = self;
        if matches!(format.spec().grammar, Grammar::Csv) {
            let (table, headings_end) =
                csv::open(&sample.lines, sample.partial, format, options, findings)?;
            let (spelling, volumes) = (table.spelling, table.volumes());
            return Ok(Layout {
                spelling,
                volumes,
                headings_end,
                table: Some(table),
                ..Layout::of(format)
            });
        }
        // What follows a banner is a record, however much it looks like a title.
        let banner = vote::marked(sample).filter(|&(marked, _)| marked == format);
        let headings_end = sample.headings_end().min(banner.map_or(u64::MAX, |(_, line)| line));
        Ok(Layout { headings_end, ..Layout::of(format) })
    }

    fn names(&mut self, is_given: bool) -> Option<Layout> {
        let is_wanted = self.options.given_unit().is_none()
            && self.options.columns().iter().all(Option::is_none)
            && self.options.format.is_none_or(|format| format == Format::Pages);
        is_wanted.then(|| names::layout(&self.sample.content, is_given, self.findings))?
    }

    /// The layout of bare numbers, which may be pages or addresses.
    fn numbers(&mut self, list: Option<List>) -> Result<Layout, Failure> {
        let references = self.references(list);
        let format = if self.options.unit.is_none() {
            numbers::pages_or_addr(&references)?
        } else {
            // With a unit, only a letter or `0x` makes a number hex, as in a table.
            let numbers = numbers::spelled(&references);
            let has_0x = |number: &&[u8]| {
                fields::decimal(number).is_none() && fields::number(number).is_some()
            };
            if numbers.iter().all(has_0x) {
                Format::Addr
            } else if numbers.iter().all(|number| fields::number(number).is_some()) {
                Format::Pages
            } else {
                numbers::pages_or_addr(&references)?
            }
        };
        if format == Format::Pages && self.options.unit.is_none() {
            numbers::check_heading(&self.sample)?;
        }
        if format == Format::Addr {
            self.findings.warnings.extend(numbers::doubt_hex(&references));
        }
        Ok(Layout { list, ..self.layout_of(format)? })
    }

    /// The first records, or the first items if they are a list.
    fn references(&self, list: Option<List>) -> Vec<Line<'a>> {
        match list {
            Some(_) => sample::items(self.sample.records()),
            None => self.sample.records().to_vec(),
        }
    }

    fn finish(self, mut layout: Layout) -> Layout {
        if (layout.format, layout.spelling) == (Format::Pages, Spelling::Decimal) {
            let references = self.references(layout.list);
            let numbers = numbers::spelled(&references[..references.len().min(addresses::SAMPLE)]);
            if self.options.unit.is_none() {
                let heading = self.sample.headings().last();
                let heading =
                    heading.filter(|it| layout.guessed && fields::split(it.text).count() <= 2);
                let doubt = heading.and_then(|it| addresses::heading_warning(it.text));
                let doubt = doubt.or_else(|| addresses::warning(&numbers::decimals(&numbers)));
                self.findings.warnings.extend(doubt);
            } else {
                layout.spelling = Spelling::Number;
                let is_guessed = self.options.format.is_none();
                self.findings
                    .warnings
                    .extend(addresses::padding_warning(&numbers).filter(|_| is_guessed));
            }
        } else if layout.table.is_none() {
            let records = vote::rows(&self.sample, layout.format).records;
            self.findings.mean_object_size = mean_size(&records);
            // Only a table is likely to have been edited by hand.
            if matches!(layout.format.spec().grammar, Grammar::Columns { .. }) {
                self.findings.warnings.extend(lookalikes::warning(&records));
            }
        }
        layout
    }
}
