//! Acts on the directives between references.

use hipec_vm::{Error, Hint, Host, PageRange, Stats};

use super::report::sum;
use super::{FramesHeld, MAIN, PolicyChoice, Replay, ReplayError, Report};
use crate::Directive;

/// The counts of each phase name.
#[derive(Clone, Debug, Default)]
pub struct Phases {
    /// As in [`Report::phases`].
    pub totals: Vec<(String, Stats)>,
    /// The phase under way, and the replay's counts when it began.
    current: Option<(usize, Stats)>,
}

impl Phases {
    /// Ends the phase under way and begins another, when the counts are `now`.
    pub fn begin(&mut self, name: &str, now: Stats) {
        self.end(now);
        let index = self.totals.iter().position(|(known, _)| known == name).unwrap_or_else(|| {
            if self.totals.len() <= Report::MAX_ITEMS {
                let name = if self.totals.len() < Report::MAX_ITEMS { name } else { "(others)" };
                self.totals.push((name.to_owned(), Stats::default()));
            }
            self.totals.len() - 1
        });
        self.current = Some((index, now));
    }

    /// Ends the phase under way, if there is one.
    pub fn end(&mut self, now: Stats) {
        if let Some((index, start)) = self.current.take() {
            self.totals[index].1 = sum(self.totals[index].1, now.since(start));
        }
    }
}

/// Why a directive failed.
enum Refusal {
    Manager(Error),
    Resolver(String),
}

impl<H: Host> Replay<H> {
    /// Acts on a directive. An error names `line`, if there is one.
    pub fn direct(&mut self, directive: &Directive, line: Option<u64>) -> Result<(), ReplayError> {
        let cause = match self.act(directive) {
            Ok(()) => return Ok(()),
            Err(Refusal::Manager(error @ Error::Terminated(_))) => return Err(self.stopped(error)),
            Err(Refusal::Manager(error)) => error.to_string(),
            Err(Refusal::Resolver(cause)) => cause,
        };
        Err(ReplayError::Directive { directive: directive.clone(), line, cause })
    }

    fn act(&mut self, directive: &Directive) -> Result<(), Refusal> {
        match directive {
            Directive::Hint(hint) => self.hint(*hint).map_err(Refusal::Manager)?,
            Directive::Region { name, range } => {
                if let Some(index) = self.options.regions.iter().position(|it| it.name == *name) {
                    self.routes.assign(*range, index + 1);
                    self.unnamed_regions.retain(|known| known != name);
                }
            }
            Directive::Phase(name) => self.begin_phase(name).map_err(Refusal::Manager)?,
            Directive::Policy(name) => self.change_policy(name)?,
            Directive::Frames if self.frames_held.len() < Report::MAX_ITEMS => {
                let frames = self.parts.iter().map(|part| self.manager.frames(part.region)).sum();
                self.frames_held.push(FramesHeld { after: self.position, frames });
            }
            _ => {}
        }
        Ok(())
    }

    /// Gives each container its part of a hint's range, or all of a hint that has none.
    fn hint(&mut self, hint: Hint) -> Result<(), Error> {
        let (make, pages): (fn(PageRange) -> Hint, _) = match hint {
            Hint::Pin(pages) => (Hint::Pin, pages),
            Hint::Unpin(pages) => (Hint::Unpin, pages),
            Hint::Prefetch(pages) => (Hint::Prefetch, pages),
            Hint::Discard(pages) => (Hint::Discard, pages),
            Hint::Need(pages) => (Hint::Need, pages),
            Hint::Remove(pages) => (Hint::Remove, pages),
            _ => return self.parts.iter().try_for_each(|it| self.manager.hint(it.region, hint)),
        };
        let mut pieces = self.routes.split(pages).into_iter();
        pieces.try_for_each(|(part, pages)| self.manager.hint(self.parts[part].region, make(pages)))
    }

    fn begin_phase(&mut self, name: &str) -> Result<(), Error> {
        self.phases.begin(name, self.stats());
        self.unnamed_phases.retain(|known| known != name);
        let stand_in = self.options.phases.iter().position(|(phase, _)| phase == name);
        if stand_in == self.stand_in {
            return Ok(());
        }
        self.stand_in = stand_in;
        self.swap(stand_in.map_or(&self.main, |index| &self.options.phases[index].1).clone())
    }

    fn change_policy(&mut self, name: &str) -> Result<(), Refusal> {
        let Some(resolver) = &self.options.resolver else {
            self.ignored_swaps += 1;
            return Ok(());
        };
        let policy = match self.resolved.get(name) {
            Some(policy) => policy.clone(),
            None => resolver.0(name).map_err(Refusal::Resolver)?,
        };
        if self.resolved.len() < Report::MAX_ITEMS {
            self.resolved.entry_ref(name).or_insert_with(|| policy.clone());
        }
        self.swap(policy.clone()).map_err(Refusal::Manager)?;
        (self.main, self.stand_in) = (policy, None);
        Ok(())
    }

    fn swap(&mut self, policy: PolicyChoice) -> Result<(), Error> {
        self.manager.swap_policy(self.parts[MAIN].region, &policy.program, &policy.settings)?;
        self.parts[MAIN].policy = policy;
        Ok(())
    }
}
