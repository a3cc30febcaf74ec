//! Runs a policy, and finds the exact time of each fault and eviction.
//!
//! The host hears which pages come and go, but not when. If pages leave only while a fault looks for
//! a frame, the order is enough: each fault is the next reference to its page, and the evictions
//! before it are its own. Any other policy runs one reference at a time, which is slower.

use hipec_vm::command::Command;
use hipec_vm::{
    Access, DiscardMode, Fill, Hint, Host, Mapping, PageIn, PageNumber, PageRange, Program,
    RegionId, SimulatedHost, Slot,
};

use super::early::Evictions;
use super::sample::Reference;
use super::too_large;
use crate::{Batch, Directive, PolicyChoice, Replay, ReplayError, ReplayOptions, Report};

/// A reference, and the earliest time since which an eviction of its page was too soon.
#[derive(Clone, Copy, Debug)]
pub(super) struct Step {
    pub(super) reference: Reference,
    pub(super) horizon: u64,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Fault {
    /// The references since the page was evicted, if that was too soon.
    pub(super) early_by: Option<u64>,
}

#[derive(Debug, Default)]
struct Log {
    store: SimulatedHost,
    evicted: Vec<PageNumber>,
    /// Each page that faulted, and how many evictions came before it.
    faults: Vec<(PageNumber, usize)>,
}

impl Host for Log {
    fn page_in(&mut self, at: Mapping, how: PageIn) -> Fill {
        if how.access.is_some() {
            self.faults.push((at.page, self.evicted.len()));
        }
        self.store.page_in(at, how)
    }

    fn unmap(&mut self, at: Mapping, _will_write: bool) {
        self.evicted.push(at.page);
    }

    fn write_back(&mut self, at: Mapping) {
        self.store.write_back(at);
    }

    fn discard(&mut self, region: RegionId, pages: PageRange) {
        self.store.discard(region, pages);
    }
}

#[derive(Debug)]
pub(super) struct Probe {
    replay: Replay<Log>,
    /// How many references may run at once.
    stride: usize,
    pages: Vec<PageNumber>,
    accesses: Vec<Access>,
    evictions: Evictions,
    horizon: u64,
}

impl Probe {
    pub(super) fn new(
        policy: &PolicyChoice,
        options: &ReplayOptions,
        soon: u32,
    ) -> Result<Self, ReplayError> {
        let is_plain = options.discard == DiscardMode::Lazy
            && !may_evict_outside_faults(policy.program.program());
        Ok(Self {
            replay: Replay::new(policy, options, Log::default())?,
            stride: if is_plain { Batch::TARGET_LEN } else { 1 },
            pages: Vec::new(),
            accesses: Vec::new(),
            evictions: Evictions::new(options.frames, soon),
            horizon: 0,
        })
    }

    /// Runs `steps`, and tells `visit` of each fault with the index of its step.
    pub(super) fn run(
        &mut self,
        steps: &[Step],
        mut visit: impl FnMut(usize, Fault),
    ) -> Result<(), ReplayError> {
        self.pages.clear();
        self.pages.extend(steps.iter().map(|step| step.reference.page));
        self.accesses.clear();
        self.accesses.extend(steps.iter().map(|step| step.reference.access));
        for start in (0..steps.len()).step_by(self.stride) {
            let end = steps.len().min(start + self.stride);
            self.replay.reference_all(&self.pages[start..end], &self.accesses[start..end])?;
            let (log, mut next, mut noted) = (self.replay.host_mut(), start, 0);
            for (page, evictions) in log.faults.drain(..) {
                let later = self.pages[next..end].iter().position(|&it| it == page);
                let index = next + later.expect("a fault has a reference");
                let Step { reference: Reference { time, .. }, horizon } = steps[index];
                let early_by = self.evictions.take(page, horizon).map(|evicted| time - evicted);
                visit(index, Fault { early_by });
                note(&mut self.evictions, &log.evicted[noted..evictions], time, horizon)?;
                (next, noted) = (index + 1, evictions);
            }
            let last = &steps[end - 1];
            note(&mut self.evictions, &log.evicted[noted..], last.reference.time, last.horizon)?;
            log.evicted.clear();
            self.horizon = last.horizon;
        }
        Ok(())
    }

    /// Acts on a directive that precedes the reference at `time`.
    pub(super) fn direct(
        &mut self,
        directive: &Directive,
        line: Option<u64>,
        time: u64,
    ) -> Result<(), ReplayError> {
        self.replay.direct(directive, line)?;
        let log = self.replay.host_mut();
        match directive {
            // The next fault on a removed page is no policy's doing.
            Directive::Hint(Hint::Remove(pages)) => self.evictions.forget(*pages),
            _ => note(&mut self.evictions, &log.evicted, time, self.horizon)?,
        }
        log.evicted.clear();
        log.faults.clear();
        Ok(())
    }

    pub(super) fn report(&self) -> Result<Report, ReplayError> {
        self.replay.report()
    }
}

#[inline]
fn note(
    evictions: &mut Evictions,
    pages: &[PageNumber],
    time: u64,
    horizon: u64,
) -> Result<(), ReplayError> {
    let noted = pages.iter().try_for_each(|&page| evictions.note(page, time, horizon));
    noted.map_err(|_| too_large(time))
}

/// Whether it prefetches, or an optional event such as PageHit has a command that could free a frame.
fn may_evict_outside_faults(program: &Program) -> bool {
    let commands = |event: usize| {
        program.events[event].words.iter().skip(1).filter_map(|&word| Command::decode(word).ok())
    };
    let events = 0..program.events.len();
    let is_unforeseeable = |command| {
        matches!(command, Command::Prefetch { .. } | Command::CopyQ { queue: Slot::FREE_QUEUE, .. })
    };
    let mut reached: Vec<_> =
        events.clone().filter(|&it| program.events[it].hook.is_some()).collect();
    let mut done = 0;
    while let Some(&event) = reached.get(done) {
        for command in commands(event) {
            match command {
                Command::Activate { event } if !reached.contains(&event.0.into()) => {
                    reached.push(event.0.into());
                }
                Command::EnQueue { queue: Slot::FREE_QUEUE, .. }
                | Command::Link { .. }
                | Command::Request { .. }
                | Command::Release { .. }
                | Command::Flush { .. }
                | Command::FIFO { .. }
                | Command::LRU { .. }
                | Command::MRU { .. } => return true,
                _ => {}
            }
        }
        done += 1;
    }
    events.flat_map(commands).any(is_unforeseeable)
}
