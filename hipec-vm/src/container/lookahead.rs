//! Loading into the processor's cache what the next references and evictions will touch.
//!
//! A large container misses the cache at every step, and each step depends on the last. Taking
//! one step for many references at a time lets the misses overlap. Nothing here changes any state.

use super::queues::BY_RECENCY;
use super::table::prefetch;
use super::{Container, Entry, Extreme, Key, Layout};
use crate::command::End;
use crate::{PageNumber, RegionId, Slot};

/// How many references are looked up at a time.
pub(crate) const WINDOW: usize = 64;
/// A container with fewer frames stays in the cache, where prefetching only costs.
pub(super) const LARGE: u32 = 8192;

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

    /// Finds the frame that each page is probably in now, or none. In a large container it
    /// also loads those frames, and the index for the `later` references.
    #[inline(never)]
    pub(crate) fn guess(
        &self,
        region: RegionId,
        pages: &[PageNumber],
        later: &[PageNumber],
        guesses: &mut [Entry],
    ) {
        let key = |page: &PageNumber| Key(page.0, region.0);
        let mut references = pages.iter().zip(guesses);
        if self.is_large() {
            for (later, (page, guess)) in later.iter().zip(&mut references) {
                self.index.prefetch(key(later));
                *guess = self.index.guess(key(page));
                prefetch(&self.frames, guess.index());
            }
        }
        references.for_each(|(page, guess)| *guess = self.index.guess(key(page)));
    }

    /// Loads what else the policy keeps for the next few references.
    #[inline(always)]
    pub(crate) fn expect_soon(&self, pages: &[PageNumber], guesses: &[Entry], layout: &Layout) {
        if self.uses_recency {
            guesses.iter().for_each(|&entry| self.recency.prefetch(entry));
        }
        if self.uses_priority {
            guesses.iter().for_each(|&entry| self.priority.prefetch(entry));
        }
        if let Some(weights) = self.weights.as_ref().filter(|_| layout.hits_move) {
            guesses.iter().for_each(|&entry| prefetch(&weights.sizes, entry.index()));
        }
        if self.fields_per_frame != 0 {
            guesses.iter().for_each(|&entry| self.prefetch_fields(entry));
        }
        // Most policies look in their sets only on a fault.
        let (mut missing, mut count) = ([0; WINDOW], 0);
        if !self.sets.is_empty() {
            for (page, &entry) in pages.iter().zip(guesses) {
                missing[count % WINDOW] = page.0 as i64;
                count += usize::from(layout.hits_use_sets | (entry == Entry::NONE));
            }
        }
        for set in &self.sets {
            missing[..count].iter().for_each(|&number| set.prefetch(number));
        }
        if self.uses_recency {
            guesses.iter().for_each(|&entry| self.recency.prefetch_neighbors(entry));
        }
        if layout.hits_move {
            guesses.iter().for_each(|&entry| self.prefetch_neighbors(entry));
        }
        for set in &self.sets {
            missing[..count].iter().for_each(|&number| set.prefetch_member(number));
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
            if self.index.is_dense() {
                self.index.prefetch(frame.key());
            }
            self.sets.iter().for_each(|set| set.prefetch(frame.page.0 as i64));
            if let Some(weights) = &self.weights {
                prefetch(&weights.sizes, victim.index());
                self.owned.prefetch(victim);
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
