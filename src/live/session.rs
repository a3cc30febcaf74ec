//! A live replay under way: references, directives and counts.

use std::time::Instant;

use hipec_pager::{Error, Shared};
use hipec_sim::internal::Phases;
use hipec_sim::{
    Batch, Directive, FramesHeld, PolicyChoice, ReplayError, ReplayOptions, Report, Source,
};
use hipec_vm::{Access, Hint, OnError, PageNumber, Stats};

use super::{Contents, LiveError, refused};

pub(super) struct Session<'a, 'b> {
    memory: &'a Shared<'a>,
    contents: &'a mut Contents<'b>,
    options: &'a ReplayOptions,
    /// The policy to go back to when the phase of `phase_policy`, an index of `options.phases`, ends.
    main: PolicyChoice,
    phase_policy: Option<usize>,
    has_failed: bool,
    position: u64,
    /// The pager's counts, and the time, at the end of the warm-up.
    warm: Stats,
    pub(super) started: Instant,
    phases: Phases,
    report: Report,
}

impl<'a, 'b> Session<'a, 'b> {
    pub(super) fn new(
        memory: &'a Shared<'a>,
        contents: &'a mut Contents<'b>,
        policy: &PolicyChoice,
        options: &'a ReplayOptions,
    ) -> Self {
        let mut report = Report::default();
        report.never_named = options.phases.iter().map(|(name, _)| name.clone()).collect();
        Self {
            memory,
            contents,
            options,
            main: policy.clone(),
            phase_policy: None,
            has_failed: false,
            position: 0,
            warm: Stats::default(),
            started: Instant::now(),
            phases: Phases::default(),
            report,
        }
    }

    pub(super) fn run(&mut self, mut source: impl Source) -> Result<(), LiveError> {
        let mut batch = Batch::default();
        while source.fill(&mut batch).map_err(ReplayError::from)? {
            batch.references().try_for_each(|reference| self.reference(reference))?;
            if let Some(directive) = batch.directive.take() {
                self.direct(&directive).map_err(|cause| ReplayError::Directive {
                    directive,
                    line: batch.directive_line,
                    cause: cause.to_string(),
                })?;
                self.memory.control().settle()?;
                self.check_policy()?;
            }
        }
        Ok(())
    }

    fn reference(&mut self, reference: (PageNumber, Access)) -> Result<(), LiveError> {
        let control = self.memory.control();
        let trapped = self.contents.reference(self.memory.words(), reference, control)?;
        self.position += 1;
        if trapped {
            control.settle()?;
            self.check_policy()?;
        }
        if self.position == self.options.warmup {
            (self.warm, self.started) = (control.stats()?.paging, Instant::now());
        }
        Ok(())
    }

    /// The pager always falls back, so it is for the replay to terminate.
    fn check_policy(&mut self) -> Result<(), LiveError> {
        let failure = self.memory.control().failure()?;
        let Some(failure) = failure.filter(|_| !self.has_failed) else { return Ok(()) };
        if self.options.on_error == OnError::Terminate {
            let (policy, reference) = (self.policy().to_string(), self.position);
            let failure = failure.with_action(OnError::Terminate);
            return Err(ReplayError::Terminated { policy, reference, failure }.into());
        }
        self.has_failed = true;
        if self.report.fallbacks.len() < Report::MAX_ITEMS {
            self.report.fallbacks.push(failure);
        }
        Ok(())
    }

    fn policy(&self) -> &PolicyChoice {
        self.phase_policy.map_or(&self.main, |index| &self.options.phases[index].1)
    }

    fn direct(&mut self, directive: &Directive) -> Result<(), Box<dyn std::error::Error>> {
        match directive {
            Directive::Hint(hint) => self.hint(*hint)?,
            Directive::Phase(name) => self.begin_phase(name)?,
            Directive::Policy(name) => match &self.options.resolver {
                Some(resolver) => {
                    (self.main, self.phase_policy) = (resolver.resolve(name)?, None);
                    self.swap()?;
                }
                None => self.report.ignored_swaps += 1,
            },
            Directive::Frames if self.report.frames_held.len() < Report::MAX_ITEMS => {
                let frames = self.memory.control().stats()?.frames;
                self.report.frames_held.push(FramesHeld::new(self.position, frames));
            }
            _ => {}
        }
        Ok(())
    }

    fn hint(&mut self, hint: Hint) -> Result<(), LiveError> {
        let (memory, layout) = (self.memory, self.contents.layout);
        Ok(match hint {
            Hint::Pin(pages) => memory.control().pin(layout.bytes(pages)),
            Hint::Unpin(pages) => memory.control().unpin(layout.bytes(pages)),
            Hint::Prefetch(pages) => memory.control().prefetch(layout.bytes(pages)),
            Hint::Discard(pages) => {
                self.contents.discard(pages);
                memory.discard(layout.bytes(pages))
            }
            Hint::Need(pages) => {
                self.contents.need(pages);
                memory.need(layout.bytes(pages))
            }
            Hint::FlushDiscardable => memory.flush_discardable(),
            Hint::Message(message) => memory.control().send(message),
            _ => return Err(LiveError::Unsupported("this hint")),
        }?)
    }

    fn swap(&mut self) -> Result<(), LiveError> {
        self.has_failed = false;
        let policy = self.policy();
        let swapped = self.memory.control().swap_policy(&policy.program, &policy.settings);
        swapped.map_err(|error| refused(policy, error))
    }

    fn begin_phase(&mut self, name: &str) -> Result<(), LiveError> {
        self.phases.begin(name, self.stats()?);
        self.report.never_named.retain(|known| known != name);

        let phase_policy = self.options.phases.iter().position(|(phase, _)| phase == name);
        if std::mem::replace(&mut self.phase_policy, phase_policy) != phase_policy {
            self.swap()?;
        }
        Ok(())
    }

    /// The counts since the warm-up, with every reference and not only those that trapped.
    fn stats(&self) -> Result<Stats, Error> {
        let Some(references) = self.position.checked_sub(self.options.warmup) else {
            return Ok(Stats::default());
        };
        let mut stats = self.memory.control().stats()?.paging.since(self.warm);
        stats.references = references;
        Ok(stats)
    }

    /// The report, and how many of its references trapped.
    pub(super) fn finish(mut self) -> Result<(Report, u64), Error> {
        self.report.stats = self.stats()?;
        self.phases.end(self.report.stats);
        self.report.phases = self.phases.totals;
        let stats = self.memory.control().stats()?;
        Ok((self.report, stats.paging.since(self.warm).references))
    }
}
