//! Runs a policy one reference at a time, so that each fault and eviction has its exact time.

use hashbrown::TryReserveError;
use hipec_vm::{Hint, Outcome};

use super::early::Evictions;
use super::sample::Reference;
use super::too_large;
use crate::explain::Observer;
use crate::{Directive, PolicyChoice, Replay, ReplayError, ReplayOptions, Report};

#[derive(Clone, Copy, Debug)]
pub(super) struct Fault {
    /// The references since the page was evicted, if that was too soon.
    pub(super) early_by: Option<u64>,
}

#[derive(Debug)]
pub(super) struct Probe {
    replay: Replay<Observer>,
    evictions: Evictions,
    horizon: u64,
}

impl Probe {
    pub(super) fn new(
        policy: &PolicyChoice,
        options: &ReplayOptions,
        soon: u32,
    ) -> Result<Self, ReplayError> {
        let replay = Replay::new(policy, options, Observer::default())?;
        Ok(Self { replay, evictions: Evictions::new(options.frames, soon), horizon: 0 })
    }

    #[inline]
    pub(super) fn reference(
        &mut self,
        reference: &Reference,
        horizon: u64,
    ) -> Result<Option<Fault>, ReplayError> {
        let Reference { page, access, time, .. } = *reference;
        self.horizon = horizon;
        self.replay.host_mut().start(true);
        self.replay.reference_all(&[page], &[access])?;
        let fault = (self.replay.host().effects.outcome != Outcome::Hit).then(|| Fault {
            early_by: self.evictions.take(page, horizon).map(|evicted| time - evicted),
        });
        self.note_evictions(time).map_err(|_| too_large(time))?;
        Ok(fault)
    }

    #[inline]
    fn note_evictions(&mut self, time: u64) -> Result<(), TryReserveError> {
        let mut evicted = self.replay.host().effects.evicted.iter();
        evicted.try_for_each(|&page| self.evictions.note(page, time, self.horizon))
    }

    /// Acts on a directive that precedes the reference at `time`.
    pub(super) fn direct(
        &mut self,
        directive: &Directive,
        line: Option<u64>,
        time: u64,
    ) -> Result<(), ReplayError> {
        self.replay.host_mut().start(true);
        self.replay.direct(directive, line)?;
        match directive {
            // The next fault on a removed page is no policy's doing.
            Directive::Hint(Hint::Remove(pages)) => self.evictions.forget(*pages),
            _ => self.note_evictions(time).map_err(|_| too_large(time))?,
        }
        Ok(())
    }

    pub(super) fn report(&self) -> Result<Report, ReplayError> {
        self.replay.report()
    }
}
