//! Loading into the processor's cache what the next references and evictions will touch.
//!
//! A large container misses the cache at every step, and each step depends on the last. Taking
//! each step well before the next lets the misses overlap with each other and with the policy's
//! work. Nothing here changes a container.

use core::ops::Range;

use super::queues::BY_RECENCY;
use super::table::prefetch;
use super::{Container, Entry, Extreme, Key, Layout};
use crate::command::End;
use crate::{PageNumber, RegionId, Slot};

/// How many references take each step at a time in a large container. The processor can have only
/// a few dozen loads under way, and a longer burst would wait for the first of them.
const STEP: usize = 16;
/// How many references are looked up at a time in a small one.
const WINDOW: usize = 64;
/// A container with fewer frames stays in the cache, where prefetching only costs.
pub(super) const LARGE: u32 = 8192;

/// Runs ahead of a series of references, and guesses the frame that each will find.
pub(crate) struct Lookahead {
    /// By the reference's place, modulo the length.
    guesses: [Entry; WINDOW],
    /// The first reference that has no guess yet.
    guessed: usize,
}

impl Lookahead {
    #[inline(always)]
    pub(crate) fn new() -> Self {
        Self { guesses: [Entry::NONE; WINDOW], guessed: 0 }
    }

    /// The frame that a reference's page was probably in a short while ago, or none.
    #[inline(always)]
    pub(crate) fn guess(&self, place: usize) -> Entry {
        self.guesses[place % WINDOW]
    }

    /// Prepares some references from `first` on, and gives the place at which to call it again.
    /// It starts with few, since the caller may well stop early.
    #[inline(always)]
    pub(crate) fn advance(
        &mut self,
        (container, layout): (&Container, &Layout),
        region: RegionId,
        pages: &[PageNumber],
        first: usize,
    ) -> usize {
        if container.is_large() && pages.len() > 1 {
            return self.load(container, layout, region, pages, first);
        }
        let end = pages.len().min(first + (first + 1).min(WINDOW));
        for (place, page) in (first..).zip(&pages[first..end]) {
            self.guesses[place % WINDOW] = container.index.guess(Key(page.0, region.0));
        }
        self.guessed = end;
        end
    }

    #[inline(never)]
    fn load(
        &mut self,
        c: &Container,
        layout: &Layout,
        region: RegionId,
        pages: &[PageNumber],
        first: usize,
    ) -> usize {
        let [end, soon, later] =
            [1, 2, 3].map(|steps| pages.len().min(first + steps * (first + 1).min(STEP)));
        let new = core::mem::replace(&mut self.guessed, later).min(later)..later;
        let key = |page: &PageNumber| Key(page.0, region.0);
        pages[new.start..]
            .iter()
            .skip(2 * STEP)
            .take(new.len())
            .for_each(|it| c.index.prefetch(key(it)));
        for (place, page) in (new.start..).zip(&pages[new.clone()]) {
            let guess = c.index.guess(key(page));
            self.guesses[place % WINDOW] = guess;
            prefetch(&c.frames, guess.index());
        }

        // First what a guess leads to, and a step later what that leads to.
        let (guesses, near) =
            (new.clone().map(|it| self.guess(it)), (end..soon).map(|it| self.guess(it)));
        if c.uses_recency {
            guesses.clone().for_each(|entry| c.recency.prefetch(entry));
            near.clone().for_each(|entry| c.recency.prefetch_neighbors(entry));
        }
        if c.uses_priority {
            guesses.clone().for_each(|entry| c.priority.prefetch(entry));
            c.priority.prefetch_places(near.clone());
        }
        if c.fields_per_frame != 0 {
            guesses.clone().for_each(|entry| c.prefetch_fields(entry));
        }
        if layout.hits_move {
            near.for_each(|entry| c.prefetch_neighbors(entry));
            if let Some(weights) = &c.weights {
                guesses.for_each(|entry| prefetch(&weights.sizes, entry.index()));
            }
        }
        if !c.sets.is_empty() {
            // Most policies look in their sets only on a fault.
            let mut sought = [0; WINDOW];
            let mut gather = |places: Range<usize>, mut count: usize, is_sure: bool| {
                for place in places {
                    let (page, guess) = (pages[place], self.guess(place));
                    sought[count % WINDOW] = page.0 as i64;
                    let is_fault =
                        if is_sure { c.frames[guess].page != page } else { guess == Entry::NONE };
                    count += usize::from(layout.hits_use_sets | is_fault);
                }
                count.min(WINDOW)
            };
            let distant = gather(new, 0, false);
            let all = gather(end..soon, distant, true);
            for set in &c.sets {
                sought[..distant].iter().for_each(|&number| set.prefetch(number));
                match c.index.is_dense() {
                    // There a page that has been evicted still has a guess, so a fault shows only now.
                    true if !layout.hits_use_sets => {
                        sought[distant..all].iter().for_each(|&it| set.prefetch(it))
                    }
                    _ => sought[distant..all].iter().for_each(|&it| set.prefetch_member(it)),
                }
            }
        }
        end
    }
}

impl Container {
    #[inline]
    pub(crate) fn is_large(&self) -> bool {
        self.large
    }

    /// Loads at once what every fault reads, which is cold when many containers take turns.
    #[inline(always)]
    pub(crate) fn expect_turn(&self, region: RegionId, page: PageNumber) {
        prefetch(&self.orders, 0);
        [Slot::FREE_QUEUE, Slot::FAULT_PAGE, Slot::TIME]
            .iter()
            .for_each(|it| prefetch(&self.operands.0, it.index()));
        prefetch(&self.frames, Slot::ACTIVE_QUEUE.index());
        self.index.prefetch(Key(page.0, region.0));
        if let Some(head) = self.end(Slot::ACTIVE_QUEUE, End::Head) {
            prefetch(&self.frames, head.index());
        }
    }

    /// After a fault, loads what evicting each queue's likeliest victim would touch, and the record of the one after.
    #[inline(always)]
    pub(crate) fn expect_victims(&self, queues: &[Slot]) {
        for &queue in queues {
            let by_recency = self.orders[queue.index()] & BY_RECENCY != 0;
            let victim = match by_recency {
                true => self.by_recency(queue, Extreme::Lowest),
                false => self.end(queue, End::Head),
            };
            let Some(victim) = victim else { continue };
            let frame = &self.frames[victim];
            self.sets.iter().for_each(|set| set.prefetch(frame.page.0 as i64));
            if let Some(weights) = &self.weights {
                prefetch(&weights.sizes, victim.index());
                self.owned.prefetch(victim);
            }
            if self.uses_priority {
                self.priority.prefetch_filed(victim);
            }
            if by_recency {
                self.prefetch_neighbors(victim);
                let after = self.recency.listed_after(victim);
                prefetch(&self.frames, after.index());
                self.recency.prefetch(after);
            } else {
                prefetch(&self.frames, frame.links.next.index());
                self.prefetch_fields(frame.links.next);
            }
        }
    }

    #[inline(always)]
    fn prefetch_fields(&self, entry: Entry) {
        prefetch(&self.fields, entry.index() * self.fields_per_frame);
    }

    #[inline(always)]
    fn prefetch_neighbors(&self, entry: Entry) {
        let links = self.frames[entry].links;
        prefetch(&self.frames, links.prev.index());
        prefetch(&self.frames, links.next.index());
    }
}
