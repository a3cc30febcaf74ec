//! Runs references to objects of varying size through a weighted replacer.

use hipec_vm::internal::References;
use hipec_vm::{
    Error, Failure, Hint, OnError, PageRange, Replacer, ReplacerOptions, Stats, Watchdog,
};

use super::{ByteCounts, Phases, PolicyChoice, ReplayError, ReplayOptions, Replaying, Report};
use super::{check_warmup, refused};
use crate::{Batch, Directive};

/// A replay whose memory is [`ReplayOptions::bytes`].
pub(super) struct ObjectReplay {
    replacer: Replacer,
    policy: PolicyChoice,
    options: ReplayOptions,
    position: u64,
    next_uses: Vec<u64>,
    /// The counts at the end of the warm-up.
    warm: Stats,
    phases: Phases,
    /// All but the counts that the replacer keeps.
    report: Report,
    bytes: ByteCounts,
    /// Whether the policy's failure has been dealt with.
    has_fallen_back: bool,
    _watchdog: Option<Watchdog>,
}

/// An empty cache of `bytes` under `policy`.
pub(crate) fn replacer(
    policy: &PolicyChoice,
    options: &ReplayOptions,
    bytes: u64,
) -> Result<Replacer, ReplayError> {
    let mut choices = ReplacerOptions::new(options.frames);
    choices.max_weight = Some(bytes);
    choices.settings.clone_from(&policy.settings);
    (choices.budget, choices.seed) = (options.budget, options.seed);
    choices.policy_memory = options.policy_memory;
    choices.dense_pages = options.dense_pages;
    choices.foresight = options.future.is_some();
    Replacer::new(&policy.program, &choices).map_err(refused(policy))
}

impl ObjectReplay {
    pub(super) fn new(
        policy: &PolicyChoice,
        options: &ReplayOptions,
        bytes: u64,
    ) -> Result<Self, ReplayError> {
        let for_pages = [
            (!options.phases.is_empty(), "phases with policies of their own"),
            (!options.regions.is_empty(), "regions with policies of their own"),
            (options.page_buffering, "page buffering"),
            (options.spare_frames > 0, "spare frames"),
        ];
        if let Some(&(_, what)) = for_pages.iter().find(|it| it.0) {
            return Err(ReplayError::NotWithSizes(what));
        }
        let replacer = replacer(policy, options, bytes)?;
        let watchdog = options.timeout.map(|timeout| Watchdog::spawn(replacer.watch(), timeout));
        Ok(Self {
            replacer,
            policy: policy.clone(),
            options: options.clone(),
            position: 0,
            next_uses: Vec::new(),
            warm: Stats::default(),
            phases: Phases::default(),
            report: Report::default(),
            bytes: ByteCounts::default(),
            has_fallen_back: false,
            _watchdog: watchdog.transpose().map_err(ReplayError::Watchdog)?,
        })
    }

    fn reference_all(&mut self, batch: &Batch) -> Result<(), ReplayError> {
        if batch.sizes.len() != batch.len() {
            return Err(ReplayError::NoSizes);
        }
        if let Some(future) = &self.options.future {
            let known = future.times(self.position as usize, batch.len(), &mut self.next_uses);
            known.ok_or(ReplayError::PastTheFuture)?;
        }
        let mut done = 0;
        while done < batch.len() {
            let warmup_left = self.options.warmup.checked_sub(self.position).filter(|&it| it > 0);
            let length = warmup_left.unwrap_or(u64::MAX).min((batch.len() - done) as u64);
            let range = done..done + length as usize;
            let objects = References {
                pages: &batch.pages[range.clone()],
                accesses: &batch.accesses[range.clone()],
                sizes: &batch.sizes[range.clone()],
                times: batch.times.get(range.clone()).unwrap_or_default(),
                next_uses: self.next_uses.get(range).unwrap_or_default(),
            };
            let (taken, missed) =
                self.replacer.access_all(objects).map_err(refused(&self.policy))?;
            let requested =
                objects.sizes[..taken].iter().map(|&size| u128::from(size)).sum::<u128>();
            self.bytes.requested =
                self.bytes.requested.saturating_add(requested.try_into().unwrap_or(u64::MAX));
            self.bytes.missed = self.bytes.missed.saturating_add(missed);
            (done, self.position) = (done + taken, self.position + taken as u64);
            if self.position == self.options.warmup {
                (self.warm, self.bytes) = (self.replacer.stats(), ByteCounts::default());
            }
            if let Some(failure) = self.replacer.failure().filter(|_| !self.has_fallen_back) {
                self.failed(failure.clone())?;
            }
        }
        Ok(())
    }

    /// A replacer always falls back, so it is for the replay to stop if it should.
    #[cold]
    fn failed(&mut self, failure: Failure) -> Result<(), ReplayError> {
        if self.options.on_error == OnError::Terminate {
            let (policy, reference) = (self.policy.to_string(), self.position);
            let failure = failure.with_action(OnError::Terminate);
            return Err(ReplayError::Terminated { policy, reference, failure });
        }
        self.has_fallen_back = true;
        if self.report.fallbacks.len() < Report::MAX_ITEMS {
            self.report.fallbacks.push(failure);
        }
        Ok(())
    }

    fn direct(&mut self, directive: &Directive) -> Result<(), String> {
        match (directive, &self.options.resolver) {
            (Directive::Hint(Hint::Remove(keys)), _) => self.remove(*keys),
            (Directive::Phase(name), _) => self.phases.begin(name, self.stats()),
            (Directive::Policy(name), Some(resolver)) => {
                let policy = resolver.resolve(name)?;
                let swapped = self.replacer.swap_policy(&policy.program, &policy.settings);
                swapped.map_err(|error: Error| error.to_string())?;
                (self.policy, self.has_fallen_back) = (policy, false);
            }
            (Directive::Policy(_), None) => self.report.ignored_swaps += 1,
            (Directive::Region { .. }, _) => {}
            _ => self.report.ignored_hints += 1,
        }
        Ok(())
    }

    /// It goes through the range or through the cache, whichever is shorter.
    fn remove(&mut self, keys: PageRange) {
        let range = keys.first.0..=keys.last.0;
        if keys.count() <= self.replacer.capacity().into() {
            return range.for_each(|key| _ = self.replacer.remove(key));
        }
        let held = self.replacer.keys().map(|(key, _)| key).filter(|key| range.contains(key));
        held.collect::<Vec<_>>().into_iter().for_each(|key| _ = self.replacer.remove(key));
    }

    fn stats(&self) -> Stats {
        if self.position < self.options.warmup {
            return Stats::default();
        }
        self.replacer.stats().since(self.warm)
    }
}

impl Replaying for ObjectReplay {
    fn feed(&mut self, batch: &Batch) -> Result<(), ReplayError> {
        self.reference_all(batch)?;
        let Some(directive) = &batch.directive else { return Ok(()) };
        self.direct(directive).map_err(|cause| ReplayError::Directive {
            directive: directive.clone(),
            line: batch.directive_line,
            cause,
        })
    }

    fn report(&self) -> Result<Report, ReplayError> {
        check_warmup(&self.options, self.position)?;
        let (stats, mut phases) = (self.stats(), self.phases.clone());
        phases.end(stats);
        Ok(Report { stats, phases: phases.totals, bytes: Some(self.bytes), ..self.report.clone() })
    }
}
