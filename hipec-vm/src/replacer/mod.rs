//! One policy deciding for a buffer pool or cache whose memory is the caller's.

mod access;
mod batch;
mod event;
mod pins;
mod types;
mod weighted;

use alloc::string::String;
use alloc::vec::Vec;

use crate::container::{Entry, Setup, Sizes, flag};
use crate::ids::FRAME_SIZE;
use crate::instance::{Instance, ensure, out_of_memory};
use crate::program::Hook;
use crate::{
    ContainerView, Error, Failure, FrameId, MAX_FRAMES, PageNumber, RegionId, Slot, Stats,
    VerifiedProgram, Watch,
};
use event::Departures;
use pins::Pins;
pub use types::{Evicted, Placement, ReplacerOptions, Resized};
pub use weighted::MAX_WEIGHT;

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
    /// Whether a hit needs more than its place in the order of recency.
    has_slow_hits: bool,
    /// Whether the caller has ever set `_trace_time`.
    has_clock: bool,
    /// Whether Decline ends PageFault.
    may_decline: bool,
    /// By slot: the container's entry, or none for a slot that was retired.
    entries: Vec<Entry>,
    pins: Pins,
    /// A pin that `pins` has not been told of. Most are taken back before any event could care.
    latest_pin: Option<FrameId>,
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
    options.max_weight.map(weighted::check_weight).transpose()?;
    if program.needs_future() && !options.foresight {
        return Err(Error::NeedsFuture);
    }
    let sizes = Sizes {
        frames: options.slots,
        min_frames: options.slots,
        page_size: FRAME_SIZE,
        capacity: options.max_weight,
    };
    let setup = Setup {
        region: Some(REGION),
        fixed: Vec::new(),
        budget: options.budget,
        seed: options.seed,
        policy_memory: options.policy_memory,
        capacity: options.max_weight,
        tracked: true,
        watches_bits: false,
        dense_pages: options.dense_pages,
        page_buffering: false,
    };
    Instance::new(program, sizes, &options.settings, setup)
}

impl Replacer {
    /// An empty pool under `program`.
    ///
    /// Only the caller sizes the pool and chooses what to read, so a policy's Request is refused
    /// and its Prefetch does nothing.
    pub fn new(program: &VerifiedProgram, options: &ReplacerOptions) -> Result<Self, Error> {
        let mut replacer = Self {
            instance: instantiate(program, options)?,
            has_slow_hits: false,
            has_clock: false,
            may_decline: options.max_weight.is_some(),
            entries: Vec::new(),
            pins: Pins::new(),
            latest_pin: None,
            departures: Departures::default(),
            retired: Vec::new(),
            allocations: 0,
            chosen: (program.clone(), options.clone()),
            failure: None,
            watch: Watch::default(),
        };
        replacer.grow(if options.max_weight.is_some() { 0 } else { options.slots })?;
        replacer.adopt();
        Ok(replacer)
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
        self.occupied(slot)?;
        self.count_latest_pin();
        self.latest_pin = Some(slot);
        Ok(())
    }

    #[inline(always)]
    fn count_latest_pin(&mut self) {
        if let Some(slot) = self.latest_pin.take() {
            self.pins.add(slot, &mut self.instance.container, self.entries[slot.index()]);
        }
    }

    /// Takes back one pin.
    #[inline]
    pub fn unpin(&mut self, slot: FrameId) -> Result<(), Error> {
        match self.latest_pin.take_if(|latest| *latest == slot) {
            Some(_) => Ok(()),
            None => self.unpin_counted(slot),
        }
    }

    fn unpin_counted(&mut self, slot: FrameId) -> Result<(), Error> {
        if self.pins.on(slot) == 0 {
            return Err(Error::NotPinned(slot));
        }
        self.pins.remove(slot, &mut self.instance.container, self.entries[slot.index()]);
        Ok(())
    }

    /// How many pins `slot` has.
    #[inline]
    pub fn pins(&self, slot: FrameId) -> u64 {
        self.pins.on(slot) + u64::from(self.latest_pin == Some(slot))
    }

    /// Takes `key` out of the pool, with any pins that it has, and gives the slot that it was in.
    pub fn remove(&mut self, key: u64) -> Option<FrameId> {
        self.count_latest_pin();
        let (container, layout) = self.instance.parts();
        let entry = container.lookup(REGION, PageNumber(key))?;
        self.pins.remove_all(container, entry);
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
        if self.instance.container.is_weighted() {
            return Err(Error::WrongPool { is_weighted: true });
        }
        self.count_latest_pin();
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
        self.departures
            .evicted
            .try_reserve(slots.saturating_sub(self.departures.evicted.len()))
            .map_err(|_| no_memory())?;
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
        let options = ReplacerOptions {
            slots: self.instance.container.min_frames(),
            ..self.chosen.1.clone()
        };
        let mut instance = instantiate(&self.chosen.0, &options)?;
        self.retire_spares();
        instance
            .container
            .reserve(self.capacity())
            .map_err(|_| out_of_memory(self.capacity(), 0))?;
        let slots = (0..).map(FrameId).zip(&self.entries).filter(|(_, it)| **it != Entry::NONE);
        for (serial, (slot, _)) in (1..).zip(slots) {
            instance.container.accept(slot, serial);
        }
        self.pins.clear();
        self.latest_pin = None;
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
        if program.needs_future() && !self.chosen.1.foresight {
            return Err(Error::NeedsFuture);
        }
        self.retire_spares();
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
        // Compiling it now keeps that out of an access.
        self.instance.program.code().guarded();
        self.has_slow_hits =
            container.is_weighted() || self.instance.program.code().hook(Hook::PageHit).is_some();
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
        self.pins.count() + u32::from(self.latest_pin.is_some_and(|slot| self.pins.on(slot) == 0))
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
        let listed = container
            .entries()
            .chain(container.spares())
            .all(|it| self.entries[container[it].id.index()] == it);
        let retired = self.retired.iter().all(|slot| self.entries[slot.index()] == Entry::NONE);
        let unused = self.retired.len() + container.spares().count();
        let all = self.capacity() as usize + unused == self.entries.len();
        ensure(listed && retired && all, "the slots do not add up")?;
        ensure(self.pins.agree_with(container), "the pins are miscounted")
    }
}
