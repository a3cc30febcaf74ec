//! The lowest and highest frame of a queue by some key, without disturbing the queue's own order.
//!
//! A frame whose key is beyond all the others joins a sorted list in O(1), which is the usual
//! case for recency. Any other goes into a heap for each extreme that the program asks about.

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
struct Keyed<K> {
    key: K,
    links: Links,
}

impl<K> Linked for Keyed<K> {
    #[inline(always)]
    fn links(&mut self) -> &mut Links {
        &mut self.links
    }
}

impl<K> Keyed<K> {
    fn place(&mut self, extreme: Extreme) -> &mut u32 {
        match extreme {
            Extreme::Lowest => &mut self.links.prev.0,
            Extreme::Highest => &mut self.links.next.0,
        }
    }
}

type Heap<K> = Vec<(K, Entry)>;

/// Keys are distinct.
#[derive(Debug, Default)]
pub(super) struct Order<K> {
    frames: Table<Keyed<K>>,
    /// By queue slot and then by extreme.
    heaps: Vec<[Option<Heap<K>>; 2]>,
}

impl Extreme {
    const BOTH: [Self; 2] = [Self::Lowest, Self::Highest];

    #[inline(always)]
    fn prefers<K: Ord>(self, this: K, that: K) -> bool {
        if self == Self::Lowest { this < that } else { this > that }
    }
}

impl<K: Copy + Ord + Default> Order<K> {
    /// `queues` says what is wanted of each queue slot.
    pub(super) fn new(queues: &[Wanted]) -> Self {
        let sentinel = |slot| Keyed { key: K::default(), links: Links::empty(Entry(slot)) };
        let frames = (0..queues.len() as u32).map(sentinel).collect();
        let heaps = queues.iter().map(|wanted| wanted.map(|wanted| wanted.then(Vec::new)));
        Self { frames, heaps: heaps.collect() }
    }

    /// The most memory that one frame can take.
    pub(super) fn bytes_per_frame(queues: &[Wanted]) -> usize {
        let heaps = queues.iter().flatten().filter(|&&wanted| wanted).count();
        size_of::<Keyed<K>>() + heaps * size_of::<(K, Entry)>()
    }

    /// Makes room for `entries` entries, so that no later insertion allocates.
    pub(super) fn grow(&mut self, entries: usize) -> Result<(), OutOfMemory> {
        self.frames.grow(entries, |_| Keyed::default())?;
        let mut heaps = self.heaps.iter_mut().flatten().flatten();
        Ok(heaps.try_for_each(|heap| heap.try_reserve(entries - heap.len()))?)
    }

    #[inline(always)]
    pub(super) fn key(&self, frame: Entry) -> K {
        self.frames[frame].key
    }

    /// Changes the key of a frame that is in no queue's order.
    #[inline(always)]
    pub(super) fn set_key(&mut self, frame: Entry, key: K) {
        self.frames[frame].key = key;
    }

    /// Gives a frame of `queue` a key that is above every other.
    #[inline(always)]
    pub(super) fn raise(&mut self, queue: Slot, frame: Entry, key: K) {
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
    pub(super) fn append(&mut self, queue: Slot, frame: Entry, key: K) {
        let frames = &mut *self.frames;
        frames[frame.index()].key = key;
        push_back(frames, Entry(queue.0.into()), frame);
    }

    #[cold]
    #[inline(never)]
    fn raise_from_heaps(&mut self, queue: Slot, frame: Entry, key: K) {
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

    /// Like [`Self::insert`], but the frames with higher keys go into the heaps in its place. Then
    /// a few outliers cannot keep a rising series of keys out of the list.
    #[inline(always)]
    pub(super) fn insert_last(&mut self, queue: Slot, frame: Entry) {
        let sentinel = Entry(queue.0.into());
        let first = self.frames[sentinel].links.next;
        if first != sentinel && self.key(frame) < self.key(first) {
            return self.frames.push_front(sentinel, frame);
        }
        while let last = self.frames[sentinel].links.prev
            && last != sentinel
            && self.key(frame) < self.key(last)
        {
            self.frames.unlink(last);
            self.insert_in_heaps(queue, last);
        }
        self.frames.push_back(sentinel, frame);
    }

    /// Changes the key of a frame of `queue` where it is, if that is in the heaps. Says whether it is.
    #[inline(always)]
    pub(super) fn change_in_heaps(&mut self, queue: Slot, frame: Entry, key: K) -> bool {
        if self.frames[frame].links.prev.0 & HEAPED == 0 {
            return false;
        }
        self.frames[frame].key = key;
        for (extreme, heap) in Extreme::BOTH.into_iter().zip(&mut self.heaps[queue.index()]) {
            if let Some(heap) = heap {
                let place = (*self.frames[frame].place(extreme) & !HEAPED) as usize;
                heap[place].0 = key;
                sift(heap, &mut self.frames, extreme, place);
            }
        }
        true
    }

    /// Loads where a frame is in the heap of the highest keys, after [`Self::prefetch`].
    #[inline(always)]
    pub(super) fn prefetch_highest(&self, queue: Slot, frame: Entry) {
        if let Some([_, Some(heap)]) = self.heaps.get(queue.index()) {
            let place = (self.frames[frame].links.next.0 & !HEAPED) as usize;
            prefetch(heap, place);
            prefetch(heap, place.saturating_sub(1) / 4);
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
fn sift<K: Copy + Ord>(
    heap: &mut [(K, Entry)],
    frames: &mut Table<Keyed<K>>,
    extreme: Extreme,
    mut place: usize,
) {
    let item = heap[place];
    let mut put = |heap: &mut [(K, Entry)], place: usize, item: (K, Entry)| {
        heap[place] = item;
        *frames[item.1].place(extreme) = HEAPED | place as u32;
    };
    while place > 0 && extreme.prefers(item.0, heap[(place - 1) / 4].0) {
        put(heap, place, heap[(place - 1) / 4]);
        place = (place - 1) / 4;
    }
    let better = |heap: &[(K, Entry)], a: usize, b: usize| extreme.prefers(heap[a].0, heap[b].0);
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
fn improve<K: Copy + Ord>(
    best: &mut Option<(K, Entry)>,
    heap: &[(K, Entry)],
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
