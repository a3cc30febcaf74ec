//! Finds pages that were evicted just before they were needed.
//!
//! The wait is measured in distinct pages referenced, which means the same in a trace of every
//! instruction as in one of disk blocks.

use std::cmp::Reverse;

use hashbrown::{HashMap, TryReserveError};
use hipec_vm::{PageNumber, PageRange};

/// The pages used most recently, in a ring ordered by last use.
#[derive(Debug)]
pub(super) struct Recent {
    capacity: usize,
    slots: HashMap<PageNumber, usize>,
    ring: Vec<Use>,
    newest: usize,
}

#[derive(Clone, Copy, Debug)]
struct Use {
    page: PageNumber,
    time: u64,
    older: usize,
    newer: usize,
}

impl Recent {
    /// A wait is short if at most `soon` pages are referenced during it.
    pub(super) fn new(soon: u32) -> Self {
        Self { capacity: soon as usize + 1, slots: HashMap::new(), ring: Vec::new(), newest: 0 }
    }

    /// Whether there is memory for this many more references.
    pub(super) fn try_reserve(&mut self, references: usize) -> bool {
        let pages = references.min(self.capacity - self.ring.len());
        self.ring.try_reserve(pages).is_ok() && self.slots.try_reserve(pages.max(1)).is_ok()
    }

    /// The earliest time since which the wait has been short.
    #[inline]
    pub(super) fn horizon(&self) -> u64 {
        if self.ring.len() < self.capacity { 0 } else { self.ring[self.oldest()].time + 1 }
    }

    #[inline]
    pub(super) fn note(&mut self, page: PageNumber, time: u64) {
        let slot = self.slots.get(&page).copied().unwrap_or_else(|| self.admit(page));
        self.ring[slot].time = time;
        if slot != self.newest {
            let Use { older, newer, .. } = self.ring[slot];
            self.ring[older].newer = newer;
            self.ring[newer].older = older;
            self.link_as_newest(slot);
        }
    }

    fn oldest(&self) -> usize {
        self.ring[self.newest].newer
    }

    fn admit(&mut self, page: PageNumber) -> usize {
        if self.ring.len() < self.capacity {
            self.ring.push(Use { page, time: 0, older: 0, newer: 0 });
            self.link_as_newest(self.ring.len() - 1);
        } else {
            self.newest = self.oldest();
            self.slots.remove(&std::mem::replace(&mut self.ring[self.newest].page, page));
        }
        self.slots.insert(page, self.newest);
        self.newest
    }

    fn link_as_newest(&mut self, slot: usize) {
        let (older, newer) = (self.newest, self.oldest());
        (self.ring[slot].older, self.ring[slot].newer) = (older, newer);
        self.ring[older].newer = slot;
        self.ring[newer].older = slot;
        self.newest = slot;
    }
}

/// When the pages that have left since the horizon did so.
#[derive(Debug)]
pub(super) struct Evictions {
    times: HashMap<PageNumber, u64>,
    prune_at: usize,
    /// Demand paging stays below this. A flood of prefetches need not.
    most: usize,
}

impl Evictions {
    const SLACK: usize = 1024;

    pub(super) fn new(frames: u32, soon: u32) -> Self {
        let most = frames as usize + soon as usize + (1 << 16);
        Self { times: HashMap::new(), prune_at: Self::SLACK, most }
    }

    pub(super) fn note(
        &mut self,
        page: PageNumber,
        time: u64,
        horizon: u64,
    ) -> Result<(), TryReserveError> {
        if self.times.len() >= self.prune_at {
            self.times.retain(|_, &mut evicted| evicted >= horizon);
            if self.times.len() > self.most {
                self.times.clear();
            }
            self.prune_at = 2 * self.times.len() + Self::SLACK;
        }
        self.times.try_reserve(1)?;
        self.times.insert(page, time);
        Ok(())
    }

    pub(super) fn forget(&mut self, pages: PageRange) {
        if pages.count() < self.times.capacity() as u64 {
            pages.pages().for_each(|page| _ = self.times.remove(&page));
        } else {
            self.times.retain(|&page, _| !pages.contains(page));
        }
    }

    /// For a page that has come back: when it left, if that was not before the horizon.
    pub(super) fn take(&mut self, page: PageNumber, horizon: u64) -> Option<u64> {
        self.times.remove(&page).filter(|&evicted| evicted >= horizon)
    }
}

/// How often one page was evicted too soon.
#[derive(Clone, Copy, Debug)]
pub(super) struct Victim {
    pub(super) count: u64,
    /// The fewest references from an eviction to the fault.
    pub(super) shortest_wait: u64,
}

/// The pages that were evicted too soon most often.
#[derive(Debug, Default)]
pub(super) struct Victims {
    pages: HashMap<PageNumber, Victim>,
    /// Whether rare pages have been forgotten, which makes every count a lower bound.
    pub(super) is_partial: bool,
}

impl Victims {
    const MAX: usize = 50_000;

    pub(super) fn add(&mut self, page: PageNumber, wait: u64, count: u64) {
        let victim = self.pages.entry(page).or_insert(Victim { count: 0, shortest_wait: wait });
        victim.count += count;
        victim.shortest_wait = victim.shortest_wait.min(wait);
        if self.pages.len() > Self::MAX {
            self.pages = self.worst(Self::MAX / 2).into_iter().collect();
            self.is_partial = true;
        }
    }

    pub(super) fn worst(&self, most: usize) -> Vec<(PageNumber, Victim)> {
        let mut pages: Vec<_> = self.pages.iter().map(|(&page, &victim)| (page, victim)).collect();
        pages.sort_unstable_by_key(|&(page, victim)| (Reverse(victim.count), page));
        pages.truncate(most);
        pages
    }
}
