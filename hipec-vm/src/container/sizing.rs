//! A container's creation, and frames joining and leaving it.

use alloc::boxed::Box;
use alloc::collections::{BTreeMap, VecDeque};
use alloc::vec::Vec;

use super::flag::{BUFFERED, DISCARDABLE, LISTED, PINNED, REFERENCED, RESIDENT, SPARE};
use super::hash::salt;
use super::queues::{BY_PRIORITY, BY_RECENCY, BY_SIZE};
use super::weights::Weights;
use super::{
    Array, Cell, Container, Entry, Frame, Layout, Operands, Order, OutOfMemory, OwnedFrames,
    PageIndex, PageSet, Priorities, Setup, Sizes, Table,
};
use crate::command::End;
use crate::{FrameId, PageNumber, PageRange, Slot};

/// The most pages that one event can ask Prefetch for.
const MAX_PREFETCHES: usize = 1024;

impl Container {
    /// A container with no frames yet, but with all the memory that it needs for `_frames` of them.
    pub(crate) fn new(
        layout: &Layout,
        operands: Operands,
        setup: Setup,
    ) -> Result<Box<Self>, OutOfMemory> {
        let (mut frames, size) = (Table::default(), operands[Slot::FRAMES] as u32);
        frames.grow(layout.by_recency.len(), Frame::vacant)?;
        let mut orders = [0; 256];
        for &queue in &layout.queues {
            let kept = layout.orders(queue);
            orders[queue.index()] = (u8::from(kept.by_recency) * BY_RECENCY)
                | (u8::from(kept.by_priority) * BY_PRIORITY)
                | (u8::from(kept.bytes.is_some()) * BY_SIZE);
        }
        let salt = salt(setup.region.map_or(0, |region| region.0));
        let mut container = Box::new(Self {
            frames,
            index: PageIndex::new(setup.dense_pages)?,
            budget: 0,
            fault_flags: if layout.unreferenced_on_fault {
                RESIDENT
            } else {
                RESIDENT | REFERENCED
            },
            silent_flags: 0,
            tracked: setup.tracked,
            hidden_flags: 0,
            watches_bits: setup.watches_bits,
            page_buffering: setup.page_buffering,
            uses_recency: layout.uses_recency,
            uses_priority: layout.uses_priority,
            large: false,
            orders,
            operands,
            stamp: 0,
            recency: Order::new(if layout.uses_recency { &layout.by_recency } else { &[] }),
            priority: Priorities::new(if layout.uses_priority { &layout.by_priority } else { &[] }),
            fields: Table::default(),
            fields_per_frame: layout.fields,
            sets: layout
                .sets
                .iter()
                .map(|&extras| PageSet::new(extras, setup.dense_pages, salt))
                .collect::<Result<_, _>>()?,
            arrays: layout.arrays.iter().map(|&bits| Array::new(bits)).collect(),
            reciprocals: layout.divisors.iter().map(|_| super::Reciprocal::of(2)).collect(),
            returns: (0..layout.events).map(|_| 0).collect(),
            generations: Table::default(),
            weights: setup.capacity.map(|_| Weights::new(layout, size)),
            steady: None,
            steady_frames: [1, 0],
            seed: setup.seed,
            draws: Default::default(),
            prefetch_queue: VecDeque::with_capacity(if layout.prefetches {
                MAX_PREFETCHES
            } else {
                0
            }),
            discardable: VecDeque::new(),
            owned: OwnedFrames::new(setup.capacity.is_some()),
            vacancies: Vec::new(),
            last_spare: Entry::NONE,
            held: 0,
            pinned: BTreeMap::new(),
            setup,
        });
        container.evict_silently(!container.tracked);
        container.generations.grow(layout.has_page_arrays.into(), |_| 0)?;
        container.reserve(size)?;
        container.size_for(layout, size)?;
        Ok(container)
    }

    /// How many frames it owns, pinned ones included.
    #[inline(always)]
    pub(crate) fn held(&self) -> u32 {
        self.held
    }

    pub(crate) fn pinned(&self) -> u32 {
        self.pinned.len() as u32
    }

    pub(crate) fn sizes(&self) -> Sizes {
        let page_size = self.operands[Slot::PAGE_SIZE] as u32;
        let (min_frames, capacity) = (self.min_frames(), self.setup.capacity);
        Sizes { frames: self.held().max(min_frames), min_frames, page_size, capacity }
    }

    pub(crate) fn min_frames(&self) -> u32 {
        self.operands[Slot::MIN_FRAMES] as u32
    }

    pub(crate) fn surplus(&self) -> u32 {
        self.held().saturating_sub(self.min_frames())
    }

    /// Every frame that it owns, in order of allocation.
    pub(crate) fn entries(&self) -> impl Iterator<Item = Entry> {
        self.by_age().map(|(entry, _)| entry)
    }

    fn by_age(&self) -> impl Iterator<Item = (Entry, u64)> {
        self.owned.by_age().filter(|&(entry, _)| !self.frames[entry].is(SPARE))
    }

    /// The unpinned frame that was allocated first, and its serial number.
    pub(crate) fn oldest(&mut self) -> Option<(Entry, u64)> {
        self.owned.oldest()
    }

    pub(crate) fn by_index(&self, index: i64) -> Option<Entry> {
        self.owned.managed().get(usize::try_from(index).ok()?).copied()
    }

    /// Notes a page to prefetch. Requests for more pages than there are frames are dropped.
    pub(crate) fn queue_prefetch(&mut self, page: PageNumber) {
        let room = self.owned.managed().len().min(MAX_PREFETCHES);
        if self.prefetch_queue.len() < room && self.operands[Slot::PREFETCHING] == 0 {
            self.prefetch_queue.push_back(page);
        }
    }

    /// Makes room for `more` frames.
    pub(crate) fn reserve(&mut self, more: u32) -> Result<(), OutOfMemory> {
        let old = self.frames.len();
        let entries = old + (more as usize).saturating_sub(self.vacancies.len());
        if entries == old {
            return Ok(());
        }
        // The table of frames grows last, so that a failure leaves nothing but spare room.
        self.frames.edit(|it| it.try_reserve(entries - old))?;
        self.vacancies.try_reserve(entries - old)?;
        self.fields.grow(entries * self.fields_per_frame, |_| 0)?;
        self.owned.grow(entries)?;
        if !self.generations.is_empty() {
            self.generations.grow(entries, |_| 0)?;
        }
        if let Some(weights) = &mut self.weights {
            weights.sizes.grow(entries, |_| 0)?;
        }
        if self.uses_recency {
            self.recency.grow(entries)?;
        }
        if self.uses_priority {
            self.priority.grow(entries)?;
        }
        if self.index.outgrow(entries)? {
            (0..old as u32).for_each(|entry| self.reindex(Entry(entry)));
        }
        self.vacancies.extend((old..entries).rev().map(|entry| Entry(entry as u32)));
        self.frames.grow(entries, Frame::vacant)
    }

    pub(super) fn reindex(&mut self, entry: Entry) {
        let frame = &mut self.frames[entry];
        frame.cell = match frame.is(RESIDENT | BUFFERED) {
            true => self.index.insert(frame.key(), entry),
            false if frame.cell == Cell::DIRECT => Cell::DIRECT,
            false => Cell::NONE,
        };
    }

    /// Takes in an empty frame, loose, after [`Self::reserve`].
    fn take_in(&mut self, id: FrameId, serial: u64) -> Entry {
        let entry = self.vacancies.pop().expect("room was reserved");
        self.frames[entry].id = id;
        self.make_new(entry);
        self.owned.add(entry, serial);
        self.owned.manage(entry);
        self.held += 1;
        entry
    }

    /// Clears what a policy may have left in a loose frame.
    #[inline(always)]
    pub(super) fn make_new(&mut self, entry: Entry) {
        // A call of `memset` would take longer than most frames' few fields.
        for column in 0..self.fields_per_frame {
            *self.column(entry, column as u8) = core::hint::black_box(0);
        }
        self.touch(entry);
        if self.uses_priority {
            self.set_priority(entry, 0);
        }
    }

    /// Takes in an empty frame at the tail of `_free_queue`, after [`Self::reserve`].
    pub(crate) fn accept(&mut self, id: FrameId, serial: u64) -> Entry {
        let entry = self.take_in(id, serial);
        self.link(entry, Slot::FREE_QUEUE, End::Tail);
        entry
    }

    /// Puts a frame out of the policy's reach: off its queue and out of every operand.
    #[inline]
    fn withdraw(&mut self, layout: &Layout, entry: Entry) {
        self.unlink(entry);
        self.owned.unmanage(entry);
        self.clear_operands_holding(layout, entry);
    }

    #[inline(always)]
    pub(crate) fn clear_operands_holding(&mut self, layout: &Layout, entry: Entry) {
        if layout.has_page_arrays {
            self.generations[entry] += 1;
        }
        for &slot in &layout.pages {
            let held = self.operands.entry(slot);
            self.operands.hold(slot, if held == entry { Entry::NONE } else { held });
        }
    }

    /// Gives up an empty, unpinned frame.
    #[inline]
    pub(crate) fn surrender(&mut self, layout: &Layout, entry: Entry) -> FrameId {
        self.withdraw(layout, entry);
        self.owned.remove(entry);
        self.frames[entry].flags &= LISTED;
        self.vacancies.push(entry);
        self.held -= 1;
        self.frames[entry].id
    }

    pub(crate) fn pin(&mut self, layout: &Layout, entry: Entry) {
        let frame = &mut self.frames[entry];
        if !frame.is(PINNED) {
            frame.flags |= PINNED;
            frame.home = if frame.queue == Slot::NONE { layout.home_queue() } else { frame.queue };
            self.pinned.insert(frame.page, entry);
            self.withdraw(layout, entry);
        }
    }

    /// Hands the pinned pages in `range` back to the policy, lowest first.
    pub(crate) fn unpin(&mut self, range: PageRange) {
        while let Some((&page, &entry)) = self.pinned.range(range.first..).next()
            && page <= range.last
        {
            self.pinned.remove(&page);
            self.frames[entry].flags &= !PINNED;
            self.owned.manage(entry);
            self.link(entry, self.frames[entry].home, End::Tail);
            if self.frames[entry].is(DISCARDABLE) {
                self.mark_discardable(entry);
            }
        }
    }

    /// Takes over the frames and pages of `old`, whose policy had `old_layout`. It was made for as many.
    pub(crate) fn inherit(&mut self, layout: &Layout, old: &Self, old_layout: &Layout) {
        let mut renumbered = alloc::vec![Entry::NONE; old.frames.len()];
        for (entry, serial) in old.by_age() {
            renumbered[entry.index()] = self.take_in(old[entry].id, serial);
        }
        for entry in old.by_likely_age(old_layout) {
            let (frame, new) = (old[entry], renumbered[entry.index()]);
            (self[new].region, self[new].page) = (frame.region, frame.page);
            self[new].flags = frame.flags & !(LISTED | PINNED);
            self.reindex(new);
            self.weigh(new, old.size(entry));
            self.touch(new);
            self.link(new, self.queue_for(layout, new), End::Tail);
            if frame.is(DISCARDABLE) {
                self.mark_discardable(new);
            }
            if frame.is(PINNED) {
                self.pin(layout, new);
            }
        }
        let current =
            [Slot::TIME, Slot::FAULT_PAGE, Slot::PREFETCHING, Slot::NEXT_USE, Slot::MESSAGE];
        for slot in current.into_iter().chain([Slot::WRITE, Slot::TRACE_TIME, Slot::SIZE]) {
            self.operands[slot] = old.operands[slot];
        }
        if let Some((new, old)) = self.weights.as_mut().zip(old.weights.as_ref()) {
            new.least_frames = old.least_frames;
        }
        self.resize(layout);
    }

    /// Every frame, with those that the policy seems readiest to evict first.
    fn by_likely_age(&self, layout: &Layout) -> Vec<Entry> {
        let others = layout.queues.iter().copied().filter(|&queue| queue != Slot::ACTIVE_QUEUE);
        let queued = others.chain([Slot::ACTIVE_QUEUE]).flat_map(|queue| self.queue(queue));
        let loose = self.entries().filter(|&entry| self.frames[entry].queue == Slot::NONE);
        let mut entries: Vec<_> = queued.chain(loose).collect();
        if self.uses_recency {
            entries.sort_unstable_by_key(|&entry| self.recency.key(entry));
        }
        entries
    }
}
