//! The policies that move pages along lists. Each list starts with its next victim.

use std::collections::{HashMap, HashSet};

use super::{Ghosts, Model, World};
use crate::models::take;

#[derive(Default)]
pub(super) struct Mq {
    lifetime: u64,
    /// Pages, each with its expiry.
    queues: [Vec<(u64, u64)>; 8],
    counts: HashMap<u64, u64>,
    ghosts: Ghosts,
}

impl Mq {
    pub(super) fn with_lifetime(lifetime: u64) -> Self {
        Self { lifetime, ..Self::default() }
    }
}

impl Model for Mq {
    fn hit(&mut self, page: u64, world: &World) {
        self.queues.iter_mut().for_each(|queue| queue.retain(|it| it.0 != page));
        let (count, expiry) = (self.counts[&page] + 1, world.time + self.lifetime);
        self.counts.insert(page, count);
        self.queues[count.ilog2().min(7) as usize].push((page, expiry));
        for level in 1..8 {
            if self.queues[level].first().is_some_and(|it| it.1 < world.time) {
                let (idle, _) = self.queues[level].remove(0);
                self.queues[level - 1].push((idle, expiry));
            }
        }
    }

    fn miss(&mut self, page: u64, _: &World) {
        self.counts.insert(page, self.ghosts.take(page).unwrap_or(0));
    }

    fn evict(&mut self, world: &mut World) -> u64 {
        let page = self.give_up(world);
        self.ghosts.add(page, self.counts[&page], 4 * world.size());
        page
    }

    fn admit(&mut self, page: u64, world: &World) {
        self.hit(page, world);
    }

    fn give_up(&mut self, _: &mut World) -> u64 {
        self.queues.iter_mut().find(|queue| !queue.is_empty()).unwrap().remove(0).0
    }

    fn resized(&mut self, frames: usize) {
        self.ghosts.trim(4 * frames);
    }
}

/// One list and a midpoint, as in InnoDB.
#[derive(Default)]
pub(super) struct InnoDb {
    list: Vec<u64>,
    /// How many of the list's pages are old.
    old: usize,
    evictions: usize,
    arrivals: HashMap<u64, u64>,
    /// How many evictions there had been when each page was last made young.
    made_young: HashMap<u64, usize>,
}

impl InnoDb {
    fn move_midpoint(&mut self) {
        self.old = (self.list.len() * 37).div_ceil(100);
    }
}

impl Model for InnoDb {
    fn hit(&mut self, page: u64, world: &World) {
        let is_due = if self.list[..self.old].contains(&page) {
            world.time - self.arrivals[&page] >= world.size() as u64 / 10
        } else {
            self.evictions - self.made_young[&page] >= world.size() * 63 / 100 / 4
        };
        if is_due && self.evictions > 0 {
            take(&mut self.list, page);
            self.list.push(page);
            self.made_young.insert(page, self.evictions);
            self.move_midpoint();
        }
    }

    fn evict(&mut self, _: &mut World) -> u64 {
        self.evictions += 1;
        self.old = self.old.saturating_sub(1);
        self.list.remove(0)
    }

    fn admit(&mut self, page: u64, world: &World) {
        self.list.insert(self.old, page);
        self.arrivals.insert(page, world.time);
        self.made_young.insert(page, 0);
        self.move_midpoint();
    }
}

#[derive(Default)]
pub(super) struct Linux {
    ratio: usize,
    inactive: Vec<u64>,
    active: Vec<u64>,
    referenced: HashSet<u64>,
    /// Evictions and activations.
    age: u64,
    shadows: Ghosts,
}

impl Linux {
    pub(super) fn with_ratio(ratio: usize) -> Self {
        Self { ratio, ..Self::default() }
    }
}

impl Model for Linux {
    fn hit(&mut self, page: u64, _: &World) {
        if !self.referenced.insert(page) && take(&mut self.inactive, page) {
            self.referenced.remove(&page);
            self.active.push(page);
            self.age += 1;
        }
    }

    fn evict(&mut self, world: &mut World) -> u64 {
        while self.inactive.len() * self.ratio < self.active.len() {
            self.inactive.push(self.active.remove(0));
        }
        let page = self.inactive.remove(0);
        self.age += 1;
        self.shadows.add(page, self.age, world.size());
        page
    }

    fn admit(&mut self, page: u64, _: &World) {
        self.referenced.insert(page);
        match self.shadows.take(page) {
            Some(then) if self.age - then <= self.active.len() as u64 => {
                self.active.push(page);
                self.age += 1;
            }
            _ => self.inactive.push(page),
        }
    }

    fn resized(&mut self, frames: usize) {
        self.shadows.trim(frames);
    }
}
