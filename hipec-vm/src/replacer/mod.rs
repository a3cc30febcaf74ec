//! One policy deciding for a buffer pool or cache whose memory is the caller's.

mod event;
mod pins;
mod types;

use alloc::string::String;
use alloc::vec::Vec;

use crate::container::{Entry, HookEffect, Setup, Sizes, flag};
use crate::ids::FRAME_SIZE;
use crate::instance::{Instance, Trigger, ensure, out_of_memory};
use crate::program::Hook;
use crate::{
    Access, ContainerView, Error, Failure, FrameId, MAX_FRAMES, PageNumber, RegionId, Slot, Stats,
    VerifiedProgram, Watch,
};
use event::Departures;
use pins::Pins;
pub use types::{Evicted, Placement, ReplacerOptions, Resized};

/// A replacer's keys are the pages of this one region.
const REGION: RegionId = RegionId(0);

/// Decides which keys a pool keeps, and in which of its slots. It holds no data and does no I/O.
///
/// A slot is a [`FrameId`]. Slots count from 0 and stay below the largest capacity that the pool
/// has had, so they can index the caller's array of buffers. The policy sees a key as a page number.
///
/// ```
/// # use hipec_vm::{Access, Replacer, ReplacerOptions, VerifiedProgram};
/// # fn example(policy: &VerifiedProgram) -> Result<(), hipec_vm::Error> {
/// let mut replacer = Replacer::new(policy, &ReplacerOptions::new(100))?;
/// let placement = replacer.access(7, Access::Read)?;
/// for evicted in placement.evicted {
///     // If the buffer of `evicted.slot` is dirty, write it to `evicted.key`.
/// }
/// if !placement.hit {
///     // Read key 7 into the buffer of `placement.slot`.
/// }
/// let slot = placement.slot;
/// replacer.pin(slot)?;
/// // Use the buffer. Other accesses will not evict it.
/// replacer.unpin(slot)?;
/// # Ok(())
/// # }
/// ```
#[derive(Debug)]
pub struct Replacer {
    instance: Instance,
    /// Whether the policy has a PageHit.
    sees_hits: bool,
    /// By slot: the container's entry, or none for a slot that was retired.
    entries: Vec<Entry>,
    pins: Pins,
    departures: Departures,
    /// The slots that are out of use, in the order of their retirement.
    retired: Vec<FrameId>,
    /// How many slots have been taken into use so far.
    allocations: u64,
    /// The policy that the caller last chose, and its options.
    chosen: (VerifiedProgram, ReplacerOptions),
    failure: Option<Failure>,
    watch: Watch,
}

fn check_capacity(slots: u32) -> Result<(), Error> {
    if (1..=MAX_FRAMES).contains(&slots) { Ok(()) } else { Err(Error::Frames(slots)) }
}

fn instantiate(program: &VerifiedProgram, options: &ReplacerOptions) -> Result<Instance, Error> {
    check_capacity(options.slots)?;
    if program.needs_future() {
        return Err(Error::NeedsFuture);
    }
    let sizes = Sizes { frames: options.slots, min_frames: options.slots, page_size: FRAME_SIZE };
    let setup = Setup {
        region: Some(REGION),
        fixed: Vec::new(),
        budget: options.budget,
        seed: options.seed,
        tracked: true,
        page_buffering: false,
    };
    Instance::new(program, sizes, &options.settings, setup)
}

impl Replacer {
    /// An empty pool under `program`, which must not read `_next_use`.
    ///
    /// Only the caller sizes the pool and chooses what to read, so a policy's Request is refused
    /// and its Prefetch does nothing.
    pub fn new(program: &VerifiedProgram, options: &ReplacerOptions) -> Result<Self, Error> {
        let mut replacer = Self {
            instance: instantiate(program, options)?,
            sees_hits: false,
            entries: Vec::new(),
            pins: Pins::new(),
            departures: Departures::default(),
            retired: Vec::new(),
            allocations: 0,
            chosen: (program.clone(), options.clone()),
            failure: None,
            watch: Watch::default(),
        };
        replacer.grow(options.slots)?;
        replacer.adopt();
        Ok(replacer)
    }

    /// Tells the policy that `key` is being used, and finds it a slot.
    ///
    /// [`Access::Write`] sets the modify bit for the policy to see. Keeping track of dirty buffers
    /// is up to the caller. A miss when every slot is pinned gives [`Error::AllPinned`] and
    /// changes nothing, so the caller can unpin or [`resize`](Self::resize) and try again.
    #[inline]
    pub fn access(&mut self, key: u64, access: Access) -> Result<Placement<'_>, Error> {
        let container = &mut self.instance.container;
        let Some(entry) = container.lookup(REGION, PageNumber(key)) else {
            let slot = self.miss(key, access)?;
            return Ok(Placement { slot, hit: false, evicted: &self.departures.evicted });
        };
        container.operands[Slot::TIME] += 1;
        container.hit(entry, access);
        let slot = container[entry].id;
        if !self.sees_hits {
            return Ok(Placement { slot, hit: true, evicted: &[] });
        }
        container.operands[Slot::FAULT_PAGE] = key as i64;
        self.departures.evicted.clear();
        self.run_hook(Hook::PageHit, entry);
        Ok(Placement { slot, hit: true, evicted: &self.departures.evicted })
    }

    fn miss(&mut self, key: u64, access: Access) -> Result<FrameId, Error> {
        if self.pins.count() > 0 && self.pins.count() == self.capacity() {
            return Err(Error::AllPinned);
        }
        self.departures.evicted.clear();
        self.departures.stats.faults += 1;
        let operands = &mut self.instance.container.operands;
        operands[Slot::TIME] += 1;
        operands[Slot::FAULT_PAGE] = key as i64;
        let entry = self.page_fault();
        let container = &mut self.instance.container;
        container.evict(entry, &mut self.departures);
        let (at, _) = container.map(entry, (REGION, PageNumber(key)), Some(access));
        if self.instance.program.code().hook(Hook::PageMapped).is_some() {
            self.run_hook(Hook::PageMapped, entry);
        }
        Ok(at.frame)
    }

    fn run_hook(&mut self, hook: Hook, entry: Entry) {
        let (container, layout) = self.instance.parts();
        container.operands.hold(Slot::PAGE, entry);
        let slot = container[entry].id;
        // The caller is about to use this slot, so not even its own event may evict it.
        let guard = layout.hook_effect == HookEffect::Evict;
        if guard {
            self.pins.add(slot, container[entry].queue);
        }
        self.run(Trigger::Hook(hook));
        if guard {
            self.pins.remove(slot, self.instance.container[self.entries[slot.index()]].queue);
        }
    }

    /// The slot that holds `key`. Asking is not an access.
    pub fn find(&self, key: u64) -> Option<FrameId> {
        let container = &self.instance.container;
        container.lookup(REGION, PageNumber(key)).map(|entry| container[entry].id)
    }

    /// The key that is in `slot`.
    pub fn key(&self, slot: FrameId) -> Option<u64> {
        self.occupied(slot).ok().map(|entry| self.instance.container[entry].page.0)
    }

    #[inline]
    fn occupied(&self, slot: FrameId) -> Result<Entry, Error> {
        match self.entries.get(slot.index()) {
            Some(&entry) if self.instance.container[entry].is(flag::RESIDENT) => Ok(entry),
            _ => Err(Error::EmptySlot(slot)),
        }
    }

    /// Keeps the key in `slot` from being evicted, until it has been unpinned as many times.
    ///
    /// The key keeps its place in the policy's queues, and hits on it still reach the policy.
    #[inline]
    pub fn pin(&mut self, slot: FrameId) -> Result<(), Error> {
        let entry = self.occupied(slot)?;
        self.pins.add(slot, self.instance.container[entry].queue);
        Ok(())
    }

    /// Takes back one pin.
    #[inline]
    pub fn unpin(&mut self, slot: FrameId) -> Result<(), Error> {
        if self.pins(slot) == 0 {
            return Err(Error::NotPinned(slot));
        }
        self.pins.remove(slot, self.instance.container[self.entries[slot.index()]].queue);
        Ok(())
    }

    /// How many pins `slot` has.
    #[inline]
    pub fn pins(&self, slot: FrameId) -> u64 {
        self.pins.on(slot)
    }

    /// Takes `key` out of the pool, with any pins that it has, and gives the slot that it was in.
    pub fn remove(&mut self, key: u64) -> Option<FrameId> {
        let (container, layout) = self.instance.parts();
        let entry = container.lookup(REGION, PageNumber(key))?;
        self.pins.remove_all(container[entry].id, container[entry].queue);
        self.departures.evicted.clear();
        container.drop_page(layout, entry, &mut self.departures);
        Some(container[entry].id)
    }

    /// Renames key `old` to `new`, which must not be in the pool, and gives its slot.
    /// It keeps that slot, its pins and its place in the policy's queues.
    pub fn rekey(&mut self, old: u64, new: u64) -> Result<FrameId, Error> {
        let slot = self.find(old).ok_or(Error::NoKey(old))?;
        if self.find(new).is_some_and(|other| other != slot) {
            return Err(Error::KeyInUse(new));
        }
        self.instance.container.renumber(self.entries[slot.index()], PageNumber(new));
        Ok(slot)
    }

    /// Changes the capacity. After an error nothing has changed.
    ///
    /// When the pool shrinks, the policy's ReclaimFrame chooses the slots to retire, which can be
    /// any that are not pinned. When it grows, retired slots come back before new ones are added.
    pub fn resize(&mut self, slots: u32) -> Result<Resized<'_>, Error> {
        check_capacity(slots)?;
        if slots < self.pins.count() {
            return Err(Error::PinnedPages { pinned: self.pins.count(), slots });
        }
        self.departures.evicted.clear();
        let already_retired = self.retired.len();
        self.grow(slots.saturating_sub(self.capacity()))?;
        self.instance.container.operands[Slot::MIN_FRAMES] = slots.into();
        self.reclaim();
        self.instance.resize();
        let retired = self.retired.get(already_retired..).unwrap_or_default();
        Ok(Resized { evicted: &self.departures.evicted, retired })
    }

    fn grow(&mut self, more: u32) -> Result<(), Error> {
        let no_memory = || out_of_memory(more, 0);
        let slots = self.entries.len() + (more as usize).saturating_sub(self.retired.len());
        self.instance.container.reserve(more).map_err(|_| no_memory())?;
        self.entries.try_reserve(slots - self.entries.len()).map_err(|_| no_memory())?;
        self.pins.grow(slots).map_err(|_| no_memory())?;
        // One event can evict every key.
        self.departures.evicted.try_reserve(slots).map_err(|_| no_memory())?;
        for _ in 0..more {
            let slot = self.retired.pop().unwrap_or_else(|| {
                self.entries.push(Entry::NONE);
                FrameId(self.entries.len() as u32 - 1)
            });
            self.allocations += 1;
            self.entries[slot.index()] = self.instance.container.accept(slot, self.allocations);
        }
        Ok(())
    }

    /// Takes every key out, pinned or not, and starts the chosen policy afresh with the same slots.
    /// After an error nothing has changed.
    pub fn clear(&mut self) -> Result<(), Error> {
        let options = ReplacerOptions { slots: self.capacity(), ..self.chosen.1.clone() };
        let mut instance = instantiate(&self.chosen.0, &options)?;
        let slots = (0..).map(FrameId).zip(&self.entries).filter(|(_, it)| **it != Entry::NONE);
        for (serial, (slot, _)) in (1..).zip(slots) {
            instance.container.accept(slot, serial);
        }
        self.pins.clear();
        (self.instance, self.failure, self.departures.stats) = (instance, None, Stats::default());
        self.adopt();
        Ok(())
    }

    /// Replaces the policy. The new one inherits every key, with its slot and pins, on the first
    /// queue that it names and with the likeliest victims at the head. After an error the old one
    /// is still in place.
    pub fn swap_policy(
        &mut self,
        program: &VerifiedProgram,
        settings: &[(String, i64)],
    ) -> Result<(), Error> {
        if program.needs_future() {
            return Err(Error::NeedsFuture);
        }
        self.instance.swap(program, settings)?;
        (self.chosen.0, self.chosen.1.settings) = (program.clone(), settings.into());
        self.failure = None;
        self.adopt();
        Ok(())
    }

    /// Brings up to date all that depends on the container, when that is a new one.
    fn adopt(&mut self) {
        let container = &self.instance.container;
        container.entries().for_each(|entry| self.entries[container[entry].id.index()] = entry);
        self.pins.recount(container);
        self.sees_hits = self.instance.program.code().hook(Hook::PageHit).is_some();
    }

    /// Why the chosen policy failed, if it has. FIFO with second chance then decides in its place,
    /// until [`Self::swap_policy`] or [`Self::clear`].
    pub fn failure(&self) -> Option<&Failure> {
        self.failure.as_ref()
    }

    /// How many slots are in use, empty ones included.
    pub fn capacity(&self) -> u32 {
        self.instance.container.held()
    }

    /// How many slots have at least one pin.
    pub fn pinned(&self) -> u32 {
        self.pins.count()
    }

    /// Each key in the pool with its slot, in order of slot.
    pub fn keys(&self) -> impl Iterator<Item = (u64, FrameId)> {
        (0..self.entries.len() as u32).map(FrameId).filter_map(|slot| Some((self.key(slot)?, slot)))
    }

    /// The counts since it was made or cleared. A miss is a fault and a page-in.
    pub fn stats(&self) -> Stats {
        let references = self.instance.container.operands[Slot::TIME] as u64;
        Stats { references, page_ins: self.departures.stats.faults, ..self.departures.stats }
    }

    /// A look into the policy's container.
    pub fn view(&self) -> ContainerView<'_> {
        self.instance.view()
    }

    /// What a [`Checker`](crate::Checker) needs to watch the policy's events.
    pub fn watch(&self) -> Watch {
        self.watch.clone()
    }

    /// Checks that the container, the slots and the pins agree. It takes a pass over all slots.
    pub fn audit(&self) -> Result<(), Error> {
        self.instance.audit()?;
        let container = &self.instance.container;
        let listed = container.entries().all(|it| self.entries[container[it].id.index()] == it);
        let retired = self.retired.iter().all(|slot| self.entries[slot.index()] == Entry::NONE);
        let all = self.capacity() as usize + self.retired.len() == self.entries.len();
        ensure(listed && retired && all, "the slots do not add up")?;
        ensure(self.pins.agree_with(container), "the pins are miscounted")
    }
}
