//! Loading into the processor's cache what the next references and evictions will touch.
//!
//! A large container misses the cache at every step, and each step depends on the last. Taking
//! each step well before the next lets the misses overlap with each other and with the policy's
//! work. Nothing here changes a container.

use core::ops::Range;

use super::hash::{Hash, salt};
use super::queues::BY_RECENCY;
use super::table::prefetch;
use super::{Container, Entry, Extreme, Key, Layout};
use crate::command::End;
use crate::{PageNumber, RegionId, Slot};

/// How many references are looked up at a time.
const WINDOW: usize = 64;
/// The same with dense page numbers. A lookup is then so quick that a long burst of them would
/// wait for memory, so there are short ones, and each step is taken a burst before the next.
const BURST: usize = 16;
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
            return match container.index.is_dense() {
                true => self.load::<true>(container, layout, region, pages, first),
                false => self.load::<false>(container, layout, region, pages, first),
            };
        }
        let end = window_end(first, pages.len());
        for (guess, page) in self.guesses[first % WINDOW..].iter_mut().zip(&pages[first..end]) {
            *guess = container.index.guess(Key(page.0, region.0));
        }
        self.guessed = end;
        end
    }

    #[inline(never)]
    fn load<const DENSE: bool>(
        &mut self,
        c: &Container,
        layout: &Layout,
        region: RegionId,
        pages: &[PageNumber],
        first: usize,
    ) -> usize {
        let key = |page: &PageNumber| Key(page.0, region.0);
        // The references that get their guesses now, and those that get what a guess leads to.
        let (end, new, near);
        if DENSE {
            let [now, soon, later] =
                [1, 2, 3].map(|bursts| pages.len().min(first + bursts * (first + 1).min(BURST)));
            (end, new, near) = (now, self.guessed.min(later)..later, now..soon);
            let distant = pages.get(new.start + 2 * BURST..).unwrap_or_default();
            distant.iter().take(new.len()).for_each(|page| c.index.prefetch(key(page)));
            for (place, page) in (new.start..).zip(&pages[new.clone()]) {
                let guess = c.index.guess(key(page));
                self.guesses[place % WINDOW] = guess;
                prefetch(&c.frames, guess.index());
            }
        } else {
            end = window_end(first, pages.len());
            (new, near) = (first..end, first..end);
            // At the end it loads this window's index again, which costs nothing.
            let later = pages.get(end..2 * end - first).unwrap_or(&pages[first..end]);
            let references = pages[first..end].iter().zip(later);
            for (guess, (page, later)) in self.guesses[first % WINDOW..].iter_mut().zip(references)
            {
                c.index.prefetch(key(later));
                *guess = c.index.guess(key(page));
                prefetch(&c.frames, guess.index());
            }
        }
        self.guessed = new.end;

        let guesses = |places: &Range<usize>| places.clone().map(|place| self.guess(place));
        if c.uses_recency {
            guesses(&new).for_each(|entry| c.recency.prefetch(entry));
        }
        if c.uses_priority {
            guesses(&new).for_each(|entry| c.priority.prefetch(entry));
        }
        if c.fields_per_frame != 0 {
            guesses(&new).for_each(|entry| c.prefetch_fields(entry));
        }
        if let Some(weights) = c.weights.as_ref().filter(|_| layout.hits.neighbors) {
            guesses(&new).for_each(|entry| prefetch(&weights.sizes, entry.index()));
        }
        // Most policies look in their sets only on a fault.
        let (mut sought, mut count) = ([0; WINDOW], 0);
        if !c.sets.is_empty() {
            for (page, guess) in pages[near.clone()].iter().zip(guesses(&near)) {
                sought[count % WINDOW] = page.0 as i64;
                count += usize::from(layout.hits.sets | (guess == Entry::NONE));
            }
        }
        for set in c.sets.iter() {
            sought[..count].iter().for_each(|&number| set.prefetch(number));
        }

        if c.uses_recency {
            guesses(&near).for_each(|entry| c.recency.prefetch_neighbors(entry));
        }
        if layout.hits.neighbors {
            guesses(&near).for_each(|entry| c.prefetch_neighbors(entry));
        }
        end
    }
}

/// A window starts small and doubles, and never wraps round the guesses.
#[inline(always)]
fn window_end(first: usize, length: usize) -> usize {
    length.min(first + first.clamp(1, WINDOW - first % WINDOW))
}

impl Container {
    #[inline]
    pub(crate) fn is_large(&self) -> bool {
        self.large
    }

    #[inline(always)]
    pub(crate) fn is_dense(&self) -> bool {
        self.index.is_dense()
    }

    /// How many entries there are. It never falls.
    #[inline(always)]
    pub(crate) fn entry_count(&self) -> usize {
        self.frames.len()
    }

    /// What the numbers of its own region's pages are mixed with before they are hashed.
    pub(crate) fn salt(&self) -> u64 {
        salt(self.setup.region.map_or(0, |region| region.0))
    }

    /// Loads what a lookup of `page` reads first, and gives its hash.
    #[inline(always)]
    pub(crate) fn expect_lookup(&self, region: RegionId, page: PageNumber) -> u64 {
        self.index.prefetch(Key(page.0, region.0));
        Hash::of(page.0, salt(region.0)).0
    }

    /// Loads the frame that `page` is probably in, and gives it, or none.
    #[inline(always)]
    pub(crate) fn expect_hit(&self, region: RegionId, page: PageNumber) -> Entry {
        let guess = self.index.guess(Key(page.0, region.0));
        prefetch(&self.frames, guess.index());
        guess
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
