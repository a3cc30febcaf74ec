//! Native code in a program's place, on the same queues, as the baseline for benchmarks.
//!
//! This is not a supported interface. It lacks the executor's checks, so a native policy that
//! misuses it can panic or corrupt its own container.

mod second_chance;

pub use second_chance::SecondChance;

use super::engine::{Engine, Events};
use super::replay::{Run, SlowPath, serve};
use super::{FrameManager, Manager};
use crate::command::End;
use crate::container::{Container, Entry, Owner, flag};
use crate::executor::{Pc, Progress, References};
use crate::instance::{Instance, Trigger};
use crate::program::Hook;
use crate::{Access, Error, Host, PageNumber, RegionId, Slot};

const UNFINISHED: Error = Error::Inconsistent("a timed event did not simply return a frame");

/// One of a container's frames. 0 is none.
pub type Frame = u32;

/// A container's queues. Fields and sets are numbered in the order of their declarations.
pub struct Queues<'a> {
    container: &'a mut Container,
    owner: &'a mut dyn Owner,
}

/// A policy in native code.
pub trait Policy {
    /// Whether it has a PageHit.
    const SEES_HITS: bool = false;

    /// PageFault.
    fn page_fault(&mut self, queues: &mut Queues<'_>) -> Frame;

    /// PageHit.
    #[inline(always)]
    fn page_hit(&mut self, _queues: &mut Queues<'_>, _frame: Frame) {}
}

#[allow(missing_docs, reason = "each is the command of the same name")]
impl Queues<'_> {
    /// An integer operand, or the length of a queue.
    #[inline(always)]
    pub fn value(&self, slot: Slot) -> i64 {
        self.container.operands[slot]
    }

    #[inline(always)]
    pub fn de_queue_head(&mut self, queue: Slot) -> Frame {
        self.container.pop_plain(queue).unwrap_or(Entry::NONE).0
    }

    #[inline(always)]
    pub fn en_queue(&mut self, queue: Slot, frame: Frame, end: End) {
        if queue == Slot::FREE_QUEUE {
            self.flush(frame);
        }
        self.container.link_plain(Entry(frame), queue, end);
    }

    #[inline(always)]
    pub fn head(&self, queue: Slot) -> Frame {
        self.container.end(queue, End::Head).unwrap_or(Entry::NONE).0
    }

    /// The queue that a frame is on.
    #[inline(always)]
    pub fn queue_of(&self, frame: Frame) -> Slot {
        self.container[Entry(frame)].queue
    }

    /// Remove and then EnQueue, for a frame that is on a queue.
    #[inline(always)]
    pub fn move_to_tail(&mut self, queue: Slot, frame: Frame) {
        self.container.unlink_plain(Entry(frame), self.queue_of(frame));
        self.container.link_plain(Entry(frame), queue, End::Tail);
    }

    #[inline(always)]
    pub fn flush(&mut self, frame: Frame) {
        self.container.retire(Entry(frame), self.owner);
    }

    #[inline(always)]
    pub fn is_referenced(&self, frame: Frame) -> bool {
        self.container[Entry(frame)].is(flag::REFERENCED)
    }

    #[inline(always)]
    pub fn is_modified(&self, frame: Frame) -> bool {
        self.container[Entry(frame)].is(flag::MODIFIED)
    }

    #[inline(always)]
    pub fn reset_reference(&mut self, frame: Frame) {
        self.container.reset(Entry(frame), flag::REFERENCED, self.owner);
    }

    #[inline(always)]
    pub fn number(&self, frame: Frame) -> i64 {
        self.container.number(Entry(frame))
    }

    #[inline(always)]
    pub fn field(&mut self, frame: Frame, field: u8) -> &mut i64 {
        self.container.column(Entry(frame), field)
    }

    #[inline(always)]
    pub fn insert(&mut self, set: usize, number: i64) {
        self.container.sets[set].insert(number);
    }

    #[inline(always)]
    pub fn remove(&mut self, set: usize, number: i64) -> bool {
        self.container.sets[set].contains(number, true)
    }

    #[inline(always)]
    pub fn lookup(&self, map: usize, key: i64) -> i64 {
        self.container.sets[map].value(key)
    }

    /// `slot` is the map's operand.
    #[inline(always)]
    pub fn bind(&mut self, (slot, map): (Slot, usize), key: i64, value: i64) {
        self.container.bind((slot, map as u8), key, value);
    }
}

struct Native<'a, P>(&'a mut P);

impl<P: Policy> Events for Native<'_, P> {
    #[inline(always)]
    fn fault(
        &mut self,
        container: &mut Container,
        owner: &mut &mut dyn Owner,
    ) -> Result<Entry, Progress> {
        match self.0.page_fault(&mut Queues { container, owner: *owner }) {
            0 => Err(Progress::at(Pc::default())),
            frame => Ok(Entry(frame)),
        }
    }

    #[inline(always)]
    fn sees_hits(&self) -> bool {
        P::SEES_HITS
    }

    #[inline(always)]
    fn hook(
        &mut self,
        hook: Hook,
        entry: Entry,
        container: &mut Container,
        owner: &mut &mut dyn Owner,
    ) -> Result<(), Progress> {
        if hook == Hook::PageHit {
            self.0.page_hit(&mut Queues { container, owner: *owner }, entry.0);
        }
        Ok(())
    }
}

/// Like [`FrameManager::reference_all`], with `policy` in the place of the region's program.
pub fn reference_all<H: Host>(
    manager: &mut FrameManager<H>,
    region: RegionId,
    policy: &mut impl Policy,
    pages: &[PageNumber],
    accesses: &[Access],
) -> Result<(), Error> {
    let manager: &mut Manager<'_> = &mut manager.state;
    let id = manager.own_container_of(region)?;
    let references = References { pages, accesses, sizes: &[], times: &[], next_uses: &[] };
    let run = Run { region, references, plain_below: u64::MAX };
    let Instance { program, container, .. } = &mut manager.containers[id].instance;
    match serve(container, &program.code().layout, &mut manager.memory, &mut Native(policy), run) {
        (_, None) => Ok(()),
        (_, Some(_)) => Err(UNFINISHED),
    }
}

/// Runs `policy`'s PageFault for `faults` new pages, leaving out the page table, and returns a
/// digest of the frames that it chose. The region is fit for nothing else, before or after.
pub fn native_faults<H: Host>(
    manager: &mut FrameManager<H>,
    region: RegionId,
    policy: &mut impl Policy,
    faults: u64,
) -> Result<u64, Error> {
    let manager: &mut Manager<'_> = &mut manager.state;
    let id = manager.own_container_of(region)?;
    let container = &mut manager.containers[id].container;
    bare_faults(container, &mut &mut manager.memory, &mut Native(policy), faults)
        .map_err(|_| UNFINISHED)
}

/// Like [`native_faults`], with the region's own PageFault and PageMapped, under its budget and all
/// of its checks.
pub fn interpreted_faults<H: Host>(
    manager: &mut FrameManager<H>,
    region: RegionId,
    faults: u64,
) -> Result<u64, Error> {
    let manager: &mut Manager<'_> = &mut manager.state;
    match manager.containers[manager.own_container_of(region)?].program.is_compiled() {
        true => run_faults::<true>(manager, region, faults),
        false => run_faults::<false>(manager, region, faults),
    }
}

fn run_faults<const COMPILED: bool>(
    manager: &mut Manager<'_>,
    region: RegionId,
    faults: u64,
) -> Result<u64, Error> {
    let id = manager.own_container_of(region)?;
    let (mut digest, mut left) = (0, faults);
    loop {
        let Instance { program, container, .. } = &mut manager.containers[id].instance;
        let mut events = Engine::<COMPILED>::new(program.code(), container.budget);
        let result = bare_faults(container, &mut &mut manager.memory, &mut events, left);
        manager.memory.stats(region).commands += events.commands().1;
        let (so_far, done, slow) = match result {
            Ok(rest) => return Ok(digest + rest),
            Err(stopped) => stopped,
        };
        (digest, left) = (digest + so_far, left - done - 1);
        let begun = match slow {
            SlowPath::Reference => return Err(UNFINISHED),
            SlowPath::Hook(_, at) => Some(at),
            SlowPath::Fault(at) => {
                let entry = manager.run_event(region, Trigger::Fault, Some(at))?;
                let (container, entry) =
                    (&mut manager.containers[id].container, entry.ok_or(UNFINISHED)?);
                digest += settle(container, entry);
                container.operands.hold(Slot::PAGE, entry);
                None
            }
        };
        manager.run_event(region, Trigger::Hook(Hook::PageMapped), begun)?.ok_or(UNFINISHED)?;
    }
}

/// The digest or, if an event stops short, the digest so far and the number of faults before it.
#[inline(never)]
fn bare_faults(
    container: &mut Container,
    mut owner: &mut dyn Owner,
    events: &mut impl Events,
    faults: u64,
) -> Result<u64, (u64, u64, SlowPath)> {
    let mut digest = 0;
    for done in 0..faults {
        container.operands[Slot::TIME] += 1;
        container.operands[Slot::FAULT_PAGE] += 1;
        let entry = events
            .fault(container, &mut owner)
            .map_err(|at| (digest, done, SlowPath::Fault(at)))?;
        digest += settle(container, entry);
        let mapped = events.hook(Hook::PageMapped, entry, container, &mut owner);
        mapped.map_err(|at| (digest, done, SlowPath::Hook(Hook::PageMapped, at)))?;
    }
    Ok(digest)
}

/// Makes the frame look mapped, and returns its part of the digest.
#[inline(always)]
fn settle(container: &mut Container, entry: Entry) -> u64 {
    let page = container.operands[Slot::FAULT_PAGE] as u64;
    let frame = &mut container[entry];
    (frame.page, frame.flags) = (PageNumber(page), flag::RESIDENT | flag::REFERENCED);
    if frame.queue == Slot::NONE {
        container.link_plain(entry, Slot::ACTIVE_QUEUE, End::Tail);
    }
    u64::from(entry.0 ^ page as u32)
}
