//! Several policies in one argument, whose settings may be ranges: `lru,s3fifo:small_percent=5..20`.

use std::ops::RangeInclusive;
use std::path::Path;
use std::str::FromStr;

use hipec::sim::PolicyChoice;
use hipec::vm::program::is_name;

use super::policy::{PolicyArg, split_settings};
use super::{Error, Result, parse, text};

/// The most policies that the ranges in one command may stand for.
const MOST_POLICIES: u64 = 1000;

/// Policies with commas between them. A `KEY=VALUE` after a policy's settings is one more of those.
#[derive(Clone, Debug)]
pub(crate) struct PolicyList(pub(crate) Vec<Listed>);

/// One entry of a [`PolicyList`].
#[derive(Clone, Debug)]
pub(crate) struct Listed {
    /// A setting that is a range has its lowest value here.
    pub(crate) policy: PolicyArg,
    pub(crate) ranges: Vec<SettingRange>,
}

/// `NAME=LOW..HIGH`, or `NAME=LOW..HIGH:STEPS`.
#[derive(Clone, Debug)]
pub(crate) struct SettingRange {
    pub(crate) name: String,
    pub(crate) values: RangeInclusive<i64>,
    pub(crate) steps: Option<u64>,
}

impl FromStr for PolicyList {
    type Err = String;

    fn from_str(text: &str) -> std::result::Result<Self, String> {
        let is_one_file = Path::new(split_settings(text)?.0).is_file();
        let items = text.splitn(if is_one_file { 1 } else { usize::MAX }, ',').map(str::trim);
        let mut list: Vec<Listed> = Vec::new();
        for item in items {
            let is_setting = item.split_once('=').is_some_and(|(name, _)| is_name(name));
            match list.last_mut().filter(|last| is_setting && !last.policy.settings.is_empty()) {
                Some(last) => last.set(item)?,
                None if item == "all" => {
                    list.extend(hipec::library::POLICIES.iter().map(|it| Listed::named(it.name)));
                }
                None => {
                    let (name, settings) = split_settings(item)?;
                    let mut listed = Listed::named(name);
                    listed.set(settings)?;
                    list.push(listed);
                }
            }
        }
        Ok(Self(list))
    }
}

impl Listed {
    fn named(name: &str) -> Self {
        Self { policy: PolicyArg::named(name), ranges: Vec::new() }
    }

    fn set(&mut self, settings: &str) -> std::result::Result<(), String> {
        let mut parts = settings.split([',', ':']).filter(|it| !it.is_empty()).peekable();
        while let Some(part) = parts.next() {
            let (name, value) = parse::named(part, "NAME=VALUE or NAME=LOW..HIGH")?;
            self.ranges.retain(|range| range.name != name);
            if !value.contains("..") {
                self.policy.settings.push(parse::setting(part)?);
                continue;
            }
            let (name, values) = (name.to_owned(), parse::integer_range(value)?);
            let steps = parts.next_if(|it| !it.contains('=')).map(|steps| {
                steps.parse().ok().filter(|&steps| steps >= 2).ok_or("a range has 2 steps or more")
            });
            self.policy.settings.push((name.clone(), *values.start()));
            self.ranges.push(SettingRange { name, values, steps: steps.transpose()? });
        }
        Ok(())
    }

    fn count(&self) -> u64 {
        self.ranges.iter().fold(1, |count, range| count.saturating_mul(range.count()))
    }

    /// The policy with each combination of its ranges' values. The last range changes fastest.
    fn load_each(&self, deny_warnings: bool) -> Result<Vec<PolicyChoice>> {
        let mut policies = vec![self.policy.load(deny_warnings)?];
        for range in &self.ranges {
            for policy in std::mem::take(&mut policies) {
                for step in 0..range.count() {
                    let mut policy = policy.clone();
                    policy.set(&range.name, range.value(step));
                    policy.check_settings()?;
                    policies.push(policy);
                }
            }
        }
        Ok(policies)
    }
}

impl SettingRange {
    fn span(&self) -> u64 {
        self.values.end().abs_diff(*self.values.start())
    }

    fn count(&self) -> u64 {
        self.span().saturating_add(1).min(self.steps.unwrap_or(u64::MAX))
    }

    /// The whole number that is nearest to an even step.
    fn value(&self, step: u64) -> i64 {
        let gaps = u128::from(self.count() - 1).max(1);
        let offset = (u128::from(self.span()) * u128::from(step) + gaps / 2) / gaps;
        self.values.start().wrapping_add_unsigned(offset as u64)
    }
}

/// Loads every policy that the lists stand for, in order.
pub(crate) fn load_all(lists: &[PolicyList], deny_warnings: bool) -> Result<Vec<PolicyChoice>> {
    let entries = lists.iter().flat_map(|list| &list.0);
    let from_ranges = entries.clone().filter(|it| !it.ranges.is_empty()).map(Listed::count);
    if from_ranges.fold(0, u64::saturating_add) > MOST_POLICIES {
        return Err(Error::usage(format!(
            "the ranges stand for more than {} policies; take fewer values from a range with \
             LOW..HIGH:STEPS, or let `hipec tune` search it",
            text::count(MOST_POLICIES)
        )));
    }
    let mut policies = Vec::new();
    for entry in entries {
        policies.extend(entry.load_each(deny_warnings)?);
    }
    Ok(policies)
}
