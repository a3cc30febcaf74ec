//! The least and most recently used frame of a queue, without disturbing the queue's own order.
//!
//! Each frame has a key, which is higher the later it was used. A frame whose key is beyond all the
//! others joins a sorted list in O(1). One that comes from another queue with a key in between goes
//! into a heap for each extreme that the program asks about.

use alloc::vec::Vec;

use super::table::{Entry, Linked, Links, OutOfMemory, Table, prefetch, push_back, unlink};
use crate::Slot;

/// Marks the links of a frame that is in the heaps. The rest of each link is then its place there.
const HEAPED: u32 = 1 << 31;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Extreme {
    Lowest,
    Highest,
}

/// Whether each [`Extreme`] is asked for.
pub(crate) type Wanted = [bool; 2];

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Keyed {
    pub(super) key: u64,
    pub(super) links: Links,
}

impl Linked for Keyed {
    #[inline(always)]
    fn links(&mut self) -> &mut Links {
        &mut self.links
    }
}

impl Keyed {
    fn place(&mut self, extreme: Extreme) -> &mut u32 {
        match extreme {
            Extreme::Lowest => &mut self.links.prev.0,
            Extreme::Highest => &mut self.links.next.0,
        }
    }
}

type Heap = Vec<(u64, Entry)>;

/// Keys are distinct.
#[derive(Debug, Default)]
pub(super) struct Order {
    pub(super) frames: Table<Keyed>,
    /// How many frames are in heaps.
    pub(super) heaped: usize,
    /// By queue slot and then by extreme.
    heaps: Vec<[Option<Heap>; 2]>,
}

impl Extreme {
    pub(super) const BOTH: [Self; 2] = [Self::Lowest, Self::Highest];

    #[inline(always)]
    fn prefers(self, this: u64, that: u64) -> bool {
        if self == Self::Lowest { this < that } else { this > that }
    }
}

impl Order {
    /// `queues` says what is wanted of each queue slot.
    pub(super) fn new(queues: &[Wanted]) -> Self {
        let sentinel = |slot| Keyed { key: 0, links: Links::empty(Entry(slot)) };
        let frames = (0..queues.len() as u32).map(sentinel).collect();
        let heaps = queues.iter().map(|wanted| wanted.map(|wanted| wanted.then(Vec::new)));
        Self { frames, heaped: 0, heaps: heaps.collect() }
    }

    /// The most memory that one frame can take.
    pub(super) fn bytes_per_frame(queues: &[Wanted]) -> usize {
        let heaps = queues.iter().flatten().filter(|&&wanted| wanted).count();
        size_of::<Keyed>() + heaps * size_of::<(u64, Entry)>()
    }

    /// Makes room for `entries` entries, so that no later insertion allocates.
    pub(super) fn grow(&mut self, entries: usize) -> Result<(), OutOfMemory> {
        self.frames.grow(entries, |_| Keyed::default())?;
        let mut heaps = self.heaps.iter_mut().flatten().flatten();
        Ok(heaps.try_for_each(|heap| heap.try_reserve(entries - heap.len()))?)
    }

    #[inline(always)]
    pub(super) fn key(&self, frame: Entry) -> u64 {
        self.frames[frame].key
    }

    /// Changes the key of a frame that is in no queue's order.
    #[inline(always)]
    pub(super) fn set_key(&mut self, frame: Entry, key: u64) {
        self.frames[frame].key = key;
    }

    /// Gives a frame of `queue` a key that is above every other.
    #[inline(always)]
    pub(super) fn raise(&mut self, queue: Slot, frame: Entry, key: u64) {
        let frames = &mut *self.frames;
        if frames[frame.index()].links.prev.0 & HEAPED != 0 {
            return self.raise_from_heaps(queue, frame, key);
        }
        unlink(frames, frame);
        frames[frame.index()].key = key;
        push_back(frames, Entry(queue.0.into()), frame);
    }

    /// Adds a frame with a key that is above every other.
    #[inline(always)]
    pub(super) fn append(&mut self, queue: Slot, frame: Entry, key: u64) {
        let frames = &mut *self.frames;
        frames[frame.index()].key = key;
        push_back(frames, Entry(queue.0.into()), frame);
    }

    #[cold]
    #[inline(never)]
    fn raise_from_heaps(&mut self, queue: Slot, frame: Entry, key: u64) {
        self.remove_from_heaps(queue, frame);
        self.append(queue, frame, key);
    }

    #[inline(always)]
    pub(super) fn insert(&mut self, queue: Slot, frame: Entry) {
        let sentinel = Entry(queue.0.into());
        let Links { prev: last, next: first } = self.frames[sentinel].links;
        if last == sentinel || self.key(last) < self.key(frame) {
            self.frames.push_back(sentinel, frame);
        } else if self.key(frame) < self.key(first) {
            self.frames.push_front(sentinel, frame);
        } else {
            self.insert_in_heaps(queue, frame);
        }
    }

    #[inline(always)]
    pub(super) fn remove(&mut self, queue: Slot, frame: Entry) {
        if self.frames[frame].links.prev.0 & HEAPED == 0 {
            self.frames.unlink(frame);
        } else {
            self.remove_from_heaps(queue, frame);
        }
    }

    #[inline(always)]
    pub(super) fn extreme(&self, queue: Slot, extreme: Extreme) -> Option<Entry> {
        let sentinel = Entry(queue.0.into());
        let ends = self.frames[sentinel].links;
        let listed = if extreme == Extreme::Lowest { ends.next } else { ends.prev };
        let heap = self.heaps[queue.index()][extreme as usize].as_deref().unwrap_or_default();
        match heap.first() {
            Some(&(key, top)) if listed == sentinel || extreme.prefers(key, self.key(listed)) => {
                Some(top)
            }
            _ => (listed != sentinel).then_some(listed),
        }
    }

    /// Like [`Self::extreme`], among the frames that are `wanted`. It passes the others one by one.
    pub(super) fn extreme_where(
        &self,
        queue: Slot,
        extreme: Extreme,
        wanted: &dyn Fn(Entry) -> bool,
    ) -> Option<Entry> {
        let sentinel = Entry(queue.0.into());
        let inwards = |&frame: &Entry| {
            let Links { prev, next } = self.frames[frame].links;
            Some(if extreme == Extreme::Lowest { next } else { prev }).filter(|&it| it != sentinel)
        };
        let listed = core::iter::successors(inwards(&sentinel), inwards).find(|&it| wanted(it));
        let mut best = listed.map(|frame| (self.key(frame), frame));
        let heap = self.heaps[queue.index()][extreme as usize].as_deref().unwrap_or_default();
        improve(&mut best, heap, 0, extreme, wanted);
        best.map(|(_, frame)| frame)
    }

    #[inline(always)]
    pub(super) fn prefetch(&self, frame: Entry) {
        prefetch(&self.frames, frame.index());
    }

    #[inline(always)]
    pub(super) fn prefetch_neighbors(&self, frame: Entry) {
        self.prefetch(self.frames[frame].links.prev);
        self.prefetch(self.listed_after(frame));
    }

    /// The frame with the next key if this one is in the list. Otherwise it is no frame's entry.
    #[inline(always)]
    pub(super) fn listed_after(&self, frame: Entry) -> Entry {
        self.frames[frame].links.next
    }

    #[inline(never)]
    fn insert_in_heaps(&mut self, queue: Slot, frame: Entry) {
        self.heaped += 1;
        self.frames[frame].links = Links::empty(Entry(HEAPED));
        for (extreme, heap) in Extreme::BOTH.into_iter().zip(&mut self.heaps[queue.index()]) {
            if let Some(heap) = heap {
                heap.push((self.frames[frame].key, frame));
                let place = heap.len() - 1;
                sift(heap, &mut self.frames, extreme, place);
            }
        }
    }

    #[inline(never)]
    fn remove_from_heaps(&mut self, queue: Slot, frame: Entry) {
        self.heaped -= 1;
        for (extreme, heap) in Extreme::BOTH.into_iter().zip(&mut self.heaps[queue.index()]) {
            if let Some(heap) = heap {
                let place = (*self.frames[frame].place(extreme) & !HEAPED) as usize;
                heap.swap_remove(place);
                if place < heap.len() {
                    sift(heap, &mut self.frames, extreme, place);
                }
            }
        }
    }
}

/// Moves the item at `place` up or down a four-way heap to where it belongs.
fn sift(heap: &mut [(u64, Entry)], frames: &mut Table<Keyed>, extreme: Extreme, mut place: usize) {
    let item = heap[place];
    let mut put = |heap: &mut [(u64, Entry)], place: usize, item: (u64, Entry)| {
        heap[place] = item;
        *frames[item.1].place(extreme) = HEAPED | place as u32;
    };
    while place > 0 && extreme.prefers(item.0, heap[(place - 1) / 4].0) {
        put(heap, place, heap[(place - 1) / 4]);
        place = (place - 1) / 4;
    }
    let better = |heap: &[(u64, Entry)], a: usize, b: usize| extreme.prefers(heap[a].0, heap[b].0);
    while let Some(child) = (4 * place + 1..heap.len().min(4 * place + 5))
        .reduce(|best, child| if better(heap, child, best) { child } else { best })
        && extreme.prefers(heap[child].0, item.0)
    {
        put(heap, place, heap[child]);
        place = child;
    }
    put(heap, place, item);
}

/// Replaces `best` with any better frame that is wanted, at `place` of a heap or below it.
fn improve(
    best: &mut Option<(u64, Entry)>,
    heap: &[(u64, Entry)],
    place: usize,
    extreme: Extreme,
    wanted: &dyn Fn(Entry) -> bool,
) {
    match heap.get(place) {
        Some(item) if best.is_some_and(|best| extreme.prefers(best.0, item.0)) => {}
        Some(&item) if wanted(item.1) => *best = Some(item),
        Some(_) => {
            (1..=4).for_each(|child| improve(best, heap, 4 * place + child, extreme, wanted))
        }
        None => {}
    }
}
