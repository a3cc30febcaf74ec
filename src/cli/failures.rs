//! The policies that fail in a run of many. The others' results are printed first.

use hipec::sim::{KeyNames, PolicyChoice, ReplayError, Report};

use super::replay::warn_about;
use super::{Error, Result, keys, messages, text};

#[derive(Default)]
pub(crate) struct Failures {
    policies: Vec<String>,
    errors: Vec<Error>,
    replays: u64,
}

impl Failures {
    /// Keeps the policy's error, if it is its first.
    pub(crate) fn failed(&mut self, policy: &PolicyChoice, error: ReplayError, names: &KeyNames) {
        self.replays += 1;
        if self.is_first(policy) || self.errors.is_empty() {
            self.errors.push(keys::in_error(names, error.into()));
        }
    }

    /// Warns if the policy fell back for the first time.
    pub(crate) fn finished(&mut self, policy: &PolicyChoice, report: &Report) {
        if !report.fallbacks.is_empty() && self.is_first(policy) {
            warn_about(report);
        }
    }

    /// Settings do not count, since a range of them would repeat one error many times.
    fn is_first(&mut self, policy: &PolicyChoice) -> bool {
        let is_first = !self.policies.contains(&policy.name);
        self.policies.extend(is_first.then(|| policy.name.clone()));
        is_first
    }

    pub(crate) fn any(&self) -> bool {
        !self.errors.is_empty()
    }

    /// Prints the errors but the last, which is the command's own.
    pub(crate) fn finish(mut self) -> Result {
        let Some(last) = self.errors.pop() else { return Ok(()) };
        messages::warning(format!("{} failed", text::plural(self.replays, "replay")));
        self.errors.into_iter().for_each(|error| _ = error.report());
        Err(last)
    }
}
