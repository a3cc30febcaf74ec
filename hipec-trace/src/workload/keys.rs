//! A workload's keys: their types, ranges and values.

use super::{Workload, WorkloadError};
use crate::PageSize;
use crate::source::{parse_count, parse_size};

/// Something that can be set in a workload.
#[derive(Debug)]
pub struct WorkloadKey {
    /// The word before `=`.
    pub name: &'static str,
    /// The value when none is given.
    pub default: &'static str,
    /// What it sets, in one line.
    pub help: &'static str,
    kind: Kind,
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Kind {
    /// A whole number, no less than this.
    Count(u64),
    /// Pages, or bytes if it has a unit.
    Size,
    /// A number from 0 to this, perhaps as a percentage.
    Real(f64),
    OneOf(&'static [&'static str]),
    /// `none`, a size in bytes, or a range of them.
    Bytes,
}

pub(super) const fn key(
    name: &'static str,
    default: &'static str,
    kind: Kind,
    help: &'static str,
) -> WorkloadKey {
    WorkloadKey { name, default, help, kind }
}

pub(super) const SEED: WorkloadKey = key("seed", "1", Kind::Count(0), "seed of the random numbers");

impl WorkloadKey {
    /// Since a size counts pages unless it has a unit, `pages` is another name for `size`.
    pub(super) fn answers_to(&self, name: &str) -> bool {
        self.name.eq_ignore_ascii_case(name) || (self.name, name) == ("size", "pages")
    }

    /// Says what the value should be, if it is not.
    pub(super) fn check(&self, value: &str) -> Result<(), String> {
        let expected = match self.kind {
            Kind::Count(least) if parse_count(value).is_none_or(|count| count < least) => {
                format!("a whole number from {least}, such as 5000, 20M or 1e6")
            }
            Kind::Size if pages(value, PageSize::default()).is_none_or(|pages| pages == 0) => {
                "a number of pages from 1, or a size such as 60MiB".to_owned()
            }
            Kind::Real(most) if real(value).is_none_or(|real| !(0.0..=most).contains(&real)) => {
                format!("a number from 0 to {most}")
            }
            Kind::OneOf(words) if !words.contains(&value) => words.join(" or "),
            Kind::Bytes if value != "none" && byte_range(value).is_none() => {
                "a size from 1 byte, or a rising range such as 100..1MiB".to_owned()
            }
            _ => return Ok(()),
        };
        Err(format!("expected {expected}"))
    }
}

/// A size in bytes ends in `B`, so that `pages=1M` is a million pages.
fn pages(text: &str, page_size: PageSize) -> Option<u64> {
    if text.ends_with(['b', 'B']) {
        Some(parse_size(text).ok()?.div_ceil(page_size.bytes()))
    } else {
        parse_count(text)
    }
}

fn byte_range(text: &str) -> Option<(u64, u64)> {
    let (low, high) = text.split_once("..").unwrap_or((text, text));
    let (low, high) = (parse_size(low).ok()?, parse_size(high).ok()?);
    (1..=high).contains(&low).then_some((low, high))
}

fn real(text: &str) -> Option<f64> {
    match text.strip_suffix('%') {
        Some(percent) => percent.parse::<f64>().ok().map(|percent| percent / 100.0),
        None => text.parse().ok(),
    }
}

/// A workload's settings, with defaults filled in.
pub(super) struct Values<'a> {
    pub(super) workload: &'a Workload,
    pub(super) page_size: PageSize,
}

impl Values<'_> {
    pub(super) fn word(&self, key: &'static str) -> &str {
        let Workload { kind, given } = self.workload;
        let given = given.iter().find(|(name, _)| *name == key).map(|(_, value)| value.as_str());
        let default = || kind.keys.iter().find(|it| it.name == key).map(|it| it.default);
        given.or_else(default).expect("a workload asks only for its own keys")
    }

    pub(super) fn count(&self, key: &'static str) -> u64 {
        parse_count(self.word(key)).expect("checked when set")
    }

    pub(super) fn pages(&self, key: &'static str) -> u64 {
        pages(self.word(key), self.page_size).expect("checked when set")
    }

    pub(super) fn byte_range(&self, key: &'static str) -> Option<(u64, u64)> {
        byte_range(self.word(key))
    }

    pub(super) fn real(&self, key: &'static str) -> f64 {
        real(self.word(key)).expect("checked when set")
    }

    /// Refuses the value of `key` unless `holds`.
    pub(super) fn require(
        &self,
        key: &'static str,
        holds: bool,
        cause: &str,
    ) -> Result<(), WorkloadError> {
        if holds {
            return Ok(());
        }
        let (value, cause) = (self.word(key).to_owned(), cause.to_owned());
        Err(WorkloadError::BadValue { workload: self.workload.kind.name, key, value, cause })
    }
}
