//! References, and the tuned loop that serves the usual ones. A [loop in machine code](Batch) takes
//! its place where it can.

use core::ops::Range;

use super::engine::{Engine, Events};
use super::{ContainerId, DiscardMode, Manager, Memory};
use crate::container::{Container, Layout, Lookahead, Owner, Setup, flag};
use crate::executor::{Batch, MachineCode, Progress, References, Stage};
use crate::instance::{Instance, Trigger};
use crate::program::Hook;
use crate::{Access, Contents, Error, Fill, PageIn, PageNumber, RegionId, Slot};

/// What a reference came to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Outcome {
    /// The page was resident.
    Hit,
    /// The page had to be read or zero-filled.
    Fault,
    /// The page was not resident, but page buffering had kept it.
    SoftFault,
}

/// References to one region.
#[derive(Clone, Copy)]
pub(super) struct Run<'a> {
    pub(super) region: RegionId,
    pub(super) references: References<'a>,
    /// Faults on pages below this need nothing but the policy.
    pub(super) plain_below: u64,
}

/// What is left to do of the last reference that the tuned loop took.
pub(super) enum SlowPath {
    /// All of it, apart from the clock.
    Reference,
    Fault(Progress),
    Hook(Hook, Progress),
}

/// Serves references until one needs the frame manager. Returns how many it took, that one included.
#[inline(never)]
pub(super) fn serve(
    container: &mut Container,
    layout: &Layout,
    memory: &mut Memory<'_>,
    events: &mut impl Events,
    run: Run<'_>,
) -> (usize, Option<SlowPath>) {
    let mut server = Server::new(run, container, layout, memory);
    let (mut taken, mut slow) = (0, None);
    let mut ahead = Lookahead::new();
    while taken < run.references.pages.len() && slow.is_none() {
        let places =
            taken..ahead.advance((container, layout), run.region, run.references.pages, taken);
        (taken, slow) = match layout.uses_recency || events.sees_hits() {
            true => server.window::<true>(places, &ahead, container, memory, events),
            false => server.window::<false>(places, &ahead, container, memory, events),
        };
    }
    if taken > 0 {
        server.announce(taken - 1, container);
    }
    server.count(taken, &slow, events.commands(), memory);
    (taken, slow)
}

/// The same with a loop in machine code. `run` is what is left of `batch`.
#[inline(never)]
fn serve_batch(
    container: &mut Container,
    layout: &Layout,
    mut memory: &mut Memory<'_>,
    (machine, batch): (&MachineCode, &mut Batch<'_>),
    run: Run<'_>,
) -> (usize, Option<SlowPath>) {
    let (mut server, first) = (Server::new(run, container, layout, memory), batch.place);
    batch.plain_below = run.plain_below;
    let slow = match batch.serve(machine, container, &mut memory) {
        (Stage::Fault, stop) => Some(SlowPath::Fault(stop.progress())),
        (Stage::Hit, stop) => Some(SlowPath::Hook(Hook::PageHit, stop.progress())),
        (Stage::Mapped, stop) => Some(SlowPath::Hook(Hook::PageMapped, stop.progress())),
        _ => (batch.place - first < run.references.pages.len()).then_some(SlowPath::Reference),
    };
    let taken = batch.place - first + usize::from(slow.is_some());
    server.faults = core::mem::take(&mut batch.faults);
    server.announce(taken - 1, container);
    server.count(taken, &slow, core::mem::take(&mut batch.commands).into(), memory);
    (taken, slow)
}

struct Server<'a> {
    run: Run<'a>,
    /// Whether there is more to announce than the page and the clock.
    has_details: bool,
    asks_host: bool,
    first_time: i64,
    victim_queues: &'a [Slot],
    faults: u64,
    zero_fills: u64,
}

/// The flags that, apart from residence, send a hit to the frame manager.
const SPECIAL: u16 = flag::BUFFERED | flag::PREFETCHED | flag::PINNED;

impl<'a> Server<'a> {
    #[inline(always)]
    fn new(run: Run<'a>, container: &Container, layout: &'a Layout, memory: &Memory<'_>) -> Self {
        Self {
            run,
            has_details: layout.reads_details || !run.references.next_uses.is_empty(),
            asks_host: !memory.host.only_reads(),
            first_time: container.operands[Slot::TIME],
            victim_queues: if container.is_large() { &layout.victim_queues } else { &[] },
            faults: 0,
            zero_fills: 0,
        }
    }

    /// Adds the references that it has taken to the region's counts.
    #[inline(always)]
    fn count(
        &self,
        taken: usize,
        slow: &Option<SlowPath>,
        (in_hits, in_others): (u64, u64),
        memory: &mut Memory<'_>,
    ) {
        let stats = memory.stats(self.run.region);
        stats.commands += in_hits + in_others;
        stats.hit_commands += in_hits;
        stats.references += taken as u64;
        stats.faults += self.faults;
        stats.zero_fills += self.zero_fills;
        stats.page_ins +=
            self.faults - self.zero_fills - u64::from(matches!(slow, Some(SlowPath::Fault(_))));
    }

    /// Sets the operands that describe a reference. Only events read them, so a plain hit does not.
    #[inline(always)]
    fn announce(&self, place: usize, container: &mut Container) {
        container.operands[Slot::TIME] = self.first_time + place as i64 + 1;
        container.operands[Slot::FAULT_PAGE] = self.run.references.pages[place].0 as i64;
        if self.has_details {
            self.announce_details(place, container);
        }
    }

    #[inline(never)]
    fn announce_details(&self, place: usize, container: &mut Container) {
        let time =
            self.run.references.times.get(place).map(|&time| time.min(i64::MAX as u64) as i64);
        container.operands[Slot::TRACE_TIME] = time.unwrap_or(container.operands[Slot::TIME]);
        container.operands[Slot::WRITE] =
            (self.run.references.accesses[place] == Access::Write).into();
        if let Some(&next_use) = self.run.references.next_uses.get(place) {
            container.operands[Slot::NEXT_USE] = next_use.min(i64::MAX as u64) as i64;
        }
    }

    /// Serves the references at these places, and gives the next place.
    #[inline(never)]
    fn window<const SEES_HITS: bool>(
        &mut self,
        Range { start: first, end }: Range<usize>,
        ahead: &Lookahead,
        container: &mut Container,
        mut memory: &mut Memory<'_>,
        events: &mut impl Events,
    ) -> (usize, Option<SlowPath>) {
        let region = self.run.region;
        let references = self.run.references.pages[first..end]
            .iter()
            .zip(&self.run.references.accesses[first..end]);
        for (place, (&page, &access)) in (first..).zip(references) {
            let Some(entry) = container.lookup_from(ahead.guess(place), region, page) else {
                match self.fault(place, container, memory, events) {
                    Ok(()) => continue,
                    Err(slow) => return (place + 1, Some(slow)),
                }
            };
            if container[entry].is(SPECIAL) {
                return (place + 1, Some(SlowPath::Reference));
            }
            container.mark(entry, access);
            if SEES_HITS {
                container.touch(entry);
                if events.sees_hits() {
                    self.announce(place, container);
                    if let Err(at) = events.hook(
                        Hook::PageHit,
                        entry,
                        container,
                        &mut (&mut memory as &mut dyn Owner),
                    ) {
                        return (place + 1, Some(SlowPath::Hook(Hook::PageHit, at)));
                    }
                }
            }
        }
        (end, None)
    }

    /// Out of line, which leaves the registers to the loop of hits.
    #[inline(never)]
    fn fault(
        &mut self,
        place: usize,
        container: &mut Container,
        mut memory: &mut Memory<'_>,
        events: &mut impl Events,
    ) -> Result<(), SlowPath> {
        let (page, access) =
            (self.run.references.pages[place], self.run.references.accesses[place]);
        if page.0 >= self.run.plain_below || memory.has_pending() {
            return Err(SlowPath::Reference);
        }
        self.faults += 1;
        self.announce(place, container);
        let entry = events
            .fault(container, &mut (&mut memory as &mut dyn Owner))
            .map_err(SlowPath::Fault)?;
        container.evict(entry, &mut memory);
        let (at, referenced) = container.map(entry, (self.run.region, page), Some(access));
        if self.asks_host {
            let how = PageIn { access: Some(access), referenced, contents: Contents::Foreign };
            self.zero_fills += u64::from(memory.host.page_in(at, how) == Fill::Zero);
        }
        container.expect_victims(self.victim_queues);
        let mapped =
            events.hook(Hook::PageMapped, entry, container, &mut (&mut memory as &mut dyn Owner));
        mapped.map_err(|at| SlowPath::Hook(Hook::PageMapped, at))
    }
}

impl Manager<'_> {
    pub(super) fn reference(
        &mut self,
        region: RegionId,
        page: PageNumber,
        access: Access,
    ) -> Result<Outcome, Error> {
        self.container_of(region)?;
        let counts = |manager: &mut Self| {
            let stats = manager.memory.stats(region);
            (stats.faults, stats.soft_faults)
        };
        let before = counts(self);
        self.reference_all(region, &[page], &[access], &[], &[])?;
        Ok(match counts(self) {
            after if after == before => Outcome::Hit,
            (_, soft_faults) if soft_faults == before.1 => Outcome::Fault,
            _ => Outcome::SoftFault,
        })
    }

    pub(super) fn reference_all(
        &mut self,
        region: RegionId,
        pages: &[PageNumber],
        accesses: &[Access],
        next_uses: &[u64],
        times: &[u64],
    ) -> Result<(), Error> {
        let id = self.container_of(region)?;
        if let Some(&page) = pages.first() {
            self.containers[id].container.expect_turn(region, page);
        }
        let blind = next_uses.is_empty() && !self.containers[id].program.needs_future();
        if accesses.len() != pages.len()
            || next_uses.len() != pages.len() && !blind
            || ![0, pages.len()].contains(&times.len())
        {
            return Err(Error::Lengths);
        }
        let all = References { pages, accesses, sizes: &[], times, next_uses };
        let (mut done, mut batch) = (0, self.batch_for(id, all));
        while done < pages.len() {
            let run =
                Run { region, references: all.from(done), plain_below: self.plain_below(region) };
            // A pre-flush runs on the slow path, so every event that could page out has to take it.
            let always_slow = self.memory.host.single_steps()
                || matches!(self.region(region).discard, DiscardMode::PreFlush(_));
            let Instance { program, container, .. } = &mut self.containers[id].instance;
            let allowance = if always_slow { 0 } else { container.budget };
            let (code, memory) = (program.code(), &mut self.memory);
            let (taken, slow) = if let Some(batch) = &mut batch
                && !always_slow
                && memory.only_counts()
                && let Some(machine) = code.replay_loop(container)
            {
                batch.place = done;
                serve_batch(container, &code.layout, memory, (machine, batch), run)
            } else if code.is_compiled() {
                let events = &mut Engine::<true>::new(code, allowance);
                serve(container, &code.layout, memory, events, run)
            } else {
                let events = &mut Engine::<false>::new(code, allowance);
                serve(container, &code.layout, memory, events, run)
            };
            let Some(slow) = slow else { break };
            done += taken;
            self.slow_path(region, pages[done - 1], accesses[done - 1], slow)?;
        }
        Ok(())
    }

    /// What a loop in machine code needs, if one could ever serve these references.
    #[inline(always)]
    fn batch_for<'a>(&self, id: ContainerId, references: References<'a>) -> Option<Batch<'a>> {
        let Instance { program, container, .. } = &self.containers[id].instance;
        let Setup { tracked, watches_bits, page_buffering, .. } = container.setup;
        (program.is_compiled() && !tracked && !watches_bits && !page_buffering).then_some(())?;
        Batch::new(references, container)
    }

    #[inline]
    fn plain_below(&self, region: RegionId) -> u64 {
        let record = &self.memory.regions[region];
        let special = self.config.page_buffering
            || !record.discardable.is_empty()
            || record.discard == DiscardMode::OnDemand
            || record.container.is_some_and(|id| self.is_pool(id) && self.pool_can_grow());
        if special { 0 } else { record.last_page.0.saturating_add(1) }
    }

    #[inline(never)]
    fn slow_path(
        &mut self,
        region: RegionId,
        page: PageNumber,
        access: Access,
        slow: SlowPath,
    ) -> Result<(), Error> {
        self.with_pre_flush(region, page, |manager| match slow {
            SlowPath::Reference => manager.serve_slowly(region, page, access),
            SlowPath::Fault(at) => manager.page_in(region, page, Some(access), Some(at)),
            SlowPath::Hook(hook, at) => {
                manager.run_event(region, Trigger::Hook(hook), Some(at)).map(drop)
            }
        })?;
        self.prefetch_queued(region)
    }
}
