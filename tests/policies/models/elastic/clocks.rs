//! The policies in which a hit only marks a page. Each list starts with the page under its hand.

use std::collections::{HashMap, HashSet};

use super::{Ghosts, Model, World};
use crate::models::take;

/// A fixed ring of buffers and a hand, as in PostgreSQL.
#[derive(Default)]
pub(super) struct Postgres {
    /// Pages, each with its usage count.
    ring: Vec<(u64, u8)>,
    hand: usize,
}

impl Model for Postgres {
    fn hit(&mut self, page: u64, _: &World) {
        let usage = &mut self.ring.iter_mut().find(|it| it.0 == page).unwrap().1;
        *usage += u8::from(*usage < 5);
    }

    fn evict(&mut self, _: &mut World) -> u64 {
        loop {
            self.hand %= self.ring.len();
            match &mut self.ring[self.hand].1 {
                0 => return self.ring.remove(self.hand).0,
                usage => *usage -= 1,
            }
            self.hand += 1;
        }
    }

    fn admit(&mut self, page: u64, _: &World) {
        self.ring.insert(self.hand, (page, 1));
        self.hand += 1;
    }
}

#[derive(Default)]
pub(super) struct Clock2QPlus {
    small: Vec<u64>,
    main: Vec<u64>,
    ghosts: Ghosts,
    marked: HashSet<u64>,
    is_returning: bool,
    has_evicted: bool,
}

impl Model for Clock2QPlus {
    fn hit(&mut self, page: u64, world: &World) {
        let later = self.small.iter().rev().position(|&it| it == page);
        if later.is_none_or(|later| later >= world.size() / 10 / 2) {
            self.marked.insert(page);
        }
    }

    fn miss(&mut self, page: u64, _: &World) {
        self.is_returning = self.ghosts.take(page).is_some();
    }

    fn evict(&mut self, world: &mut World) -> u64 {
        self.has_evicted = true;
        let is_from_small = self.small.len() >= world.size() / 10;
        while is_from_small && !self.small.is_empty() {
            let page = self.small.remove(0);
            if !self.marked.remove(&page) {
                self.ghosts.add(page, 0, world.size() * 9 / 10);
                return page;
            }
            self.main.push(page);
        }
        while self.marked.remove(&self.main[0]) {
            self.main.rotate_left(1);
        }
        self.main.remove(0)
    }

    fn admit(&mut self, page: u64, world: &World) {
        self.marked.remove(&page);
        if self.is_returning || !self.has_evicted && self.small.len() >= world.size() / 10 {
            self.main.push(page);
        } else {
            self.small.push(page);
        }
    }

    fn give_up(&mut self, _: &mut World) -> u64 {
        if self.small.is_empty() { self.main.remove(0) } else { self.small.remove(0) }
    }

    fn resized(&mut self, frames: usize) {
        self.ghosts.trim(frames * 9 / 10);
    }
}

/// The paper's T1 and B1 are at index 0, and T2 and B2 at index 1.
#[derive(Default)]
pub(super) struct Car {
    clocks: [Vec<u64>; 2],
    ghosts: [Ghosts; 2],
    marked: HashSet<u64>,
    target: f64,
}

impl Model for Car {
    fn hit(&mut self, page: u64, _: &World) {
        self.marked.insert(page);
    }

    fn evict(&mut self, world: &mut World) -> u64 {
        loop {
            let is_t1_short = (self.clocks[0].len() as f64) < self.target.max(1.0);
            let side = usize::from(is_t1_short && !self.clocks[1].is_empty());
            let page = self.clocks[side].remove(0);
            if !self.marked.remove(&page) {
                self.ghosts[side].add(page, 0, (side + 1) * world.size());
                return page;
            }
            self.clocks[1].push(page);
        }
    }

    fn admit(&mut self, page: u64, world: &World) {
        let [b1, b2] = [0, 1].map(|side| self.ghosts[side].0.len() as f64);
        if self.ghosts[0].take(page).is_some() {
            self.target = (self.target + (b2 / b1).max(1.0)).min(world.size() as f64);
            self.clocks[1].push(page);
        } else if self.ghosts[1].take(page).is_some() {
            self.target = (self.target - (b1 / b2).max(1.0)).max(0.0);
            self.clocks[1].push(page);
        } else {
            self.clocks[0].push(page);
            let [t1, t2] = [0, 1].map(|side| self.clocks[side].len());
            self.ghosts[0].trim(world.size() - t1);
            self.ghosts[1].trim(2 * world.size() - t1 - t2 - self.ghosts[0].0.len());
        }
    }

    fn resized(&mut self, frames: usize) {
        self.ghosts[0].trim(frames);
        self.ghosts[1].trim(2 * frames);
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Status {
    Hot,
    /// Cold, resident, and in its test period.
    Tested,
    /// Evicted in its test period.
    Ghost,
    /// Cold and resident, and the hot hand has ended its test period.
    Lapsed,
    /// Cold and resident, after being hot.
    Cooled,
}

/// It keeps the ring that the hot hand goes round, where the policy has only stamps.
#[derive(Default)]
pub(super) struct ClockPro {
    /// The hot pages and those in their test periods.
    ring: Vec<u64>,
    cold: Vec<u64>,
    status: HashMap<u64, Status>,
    marked: HashSet<u64>,
    cold_target: Option<usize>,
}

impl ClockPro {
    fn count(&self, status: Status) -> usize {
        self.ring.iter().filter(|page| self.status[page] == status).count()
    }

    fn cold_target(&mut self, frames: usize) -> usize {
        *self.cold_target.get_or_insert((frames / 100).max(1))
    }

    fn adapt(&mut self, change: isize, frames: usize) {
        let target = self.cold_target(frames).saturating_add_signed(change);
        self.cold_target = Some(target.clamp((frames / 100).max(1), frames));
    }

    fn renew(&mut self, page: u64, status: Status) {
        take(&mut self.ring, page);
        take(&mut self.cold, page);
        self.marked.remove(&page);
        self.status.insert(page, status);
        self.ring.push(page);
        self.cold.extend((status == Status::Tested).then_some(page));
    }

    fn end_test(&mut self, page: u64, frames: usize) {
        take(&mut self.ring, page);
        if self.status.insert(page, Status::Lapsed) == Some(Status::Ghost) {
            self.adapt(-1, frames);
        }
    }

    fn first(&self, status: Status) -> u64 {
        *self.ring.iter().find(|page| self.status[page] == status).unwrap()
    }

    fn hot_hand(&mut self, frames: usize) {
        let page = self.first(Status::Hot);
        if self.marked.contains(&page) {
            self.renew(page, Status::Hot);
        } else {
            take(&mut self.ring, page);
            self.status.insert(page, Status::Cooled);
            self.cold.push(page);
        }
        while let Some(&page) = self.ring.first().filter(|page| self.status[page] != Status::Hot) {
            self.end_test(page, frames);
        }
    }

    fn promote(&mut self, page: u64, frames: usize) {
        self.adapt(1, frames);
        self.renew(page, Status::Hot);
        while self.count(Status::Hot) + self.cold_target(frames) > frames {
            self.hot_hand(frames);
        }
    }
}

impl Model for ClockPro {
    fn hit(&mut self, page: u64, _: &World) {
        self.marked.insert(page);
    }

    fn evict(&mut self, world: &mut World) -> u64 {
        let frames = world.size();
        loop {
            match self.cold.first().map(|&page| (page, self.status[&page])) {
                None => self.hot_hand(frames),
                Some((page, _)) if !self.marked.contains(&page) => break,
                Some((page, Status::Tested)) => self.promote(page, frames),
                Some((page, _)) => self.renew(page, Status::Tested),
            }
        }
        let page = self.cold.remove(0);
        match self.status[&page] {
            Status::Tested => _ = self.status.insert(page, Status::Ghost),
            Status::Lapsed => self.adapt(-1, frames),
            _ => {}
        }
        while self.count(Status::Ghost) > frames {
            self.end_test(self.first(Status::Ghost), frames);
        }
        page
    }

    fn admit(&mut self, page: u64, world: &World) {
        let (frames, resident) = (world.size(), world.frames.iter().flatten().count());
        if self.status.get(&page) == Some(&Status::Ghost) {
            self.promote(page, frames);
        } else if resident + self.cold_target(frames) <= frames {
            self.renew(page, Status::Hot);
        } else {
            self.renew(page, Status::Tested);
        }
    }

    /// Ghosts that no longer have a place are forgotten, and the target does not hear of it.
    fn resized(&mut self, frames: usize) {
        while self.count(Status::Ghost) > 2 * frames {
            let page = self.first(Status::Ghost);
            take(&mut self.ring, page);
            self.status.remove(&page);
        }
    }
}
