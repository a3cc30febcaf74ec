//! The policies that give each page a value, and evict the least.

use std::collections::BTreeMap;

use super::{Ghosts, Model, World};

/// Takes out the page with the least key.
fn take_least<T, K: PartialOrd>(pages: &mut BTreeMap<u64, T>, key: impl Fn(&T) -> K) -> (u64, T) {
    let least = pages.iter().min_by(|a, b| key(a.1).partial_cmp(&key(b.1)).unwrap());
    let page = *least.unwrap().0;
    (page, pages.remove(&page).unwrap())
}

#[derive(Default)]
pub(super) struct LruK {
    history_percent: usize,
    /// The times of each page's last reference but one, and of its last.
    pages: BTreeMap<u64, (Option<u64>, u64)>,
    history: Ghosts,
}

impl LruK {
    pub(super) fn with_history(history_percent: usize) -> Self {
        Self { history_percent, ..Self::default() }
    }
}

impl Model for LruK {
    fn hit(&mut self, page: u64, world: &World) {
        self.pages.insert(page, (Some(self.pages[&page].1), world.time));
    }

    fn evict(&mut self, world: &mut World) -> u64 {
        let (page, (_, last)) = take_least(&mut self.pages, |&times| times);
        self.history.add(page, last, world.size() * self.history_percent / 100);
        page
    }

    fn admit(&mut self, page: u64, world: &World) {
        self.pages.insert(page, (self.history.take(page), world.time));
    }

    fn resized(&mut self, frames: usize) {
        self.history.trim(frames * self.history_percent / 100);
    }
}

/// With every size 1, all of its numbers are whole.
#[derive(Default)]
pub(super) struct Gdsf {
    /// Each page's priority, the time of its last reference, and its count.
    pages: BTreeMap<u64, (u64, u64, u64)>,
    clock: u64,
}

impl Model for Gdsf {
    fn hit(&mut self, page: u64, world: &World) {
        let count = self.pages.get(&page).map_or(1, |it| it.2 + 1);
        self.pages.insert(page, (self.clock + count, world.time, count));
    }

    fn evict(&mut self, _: &mut World) -> u64 {
        let (page, (priority, ..)) = take_least(&mut self.pages, |&it| it);
        self.clock = priority;
        page
    }

    fn admit(&mut self, page: u64, world: &World) {
        self.hit(page, world);
    }
}

pub(super) struct Hyperbolic {
    samples: usize,
    /// Each page's count, and when it came.
    pages: BTreeMap<u64, (f64, u64)>,
}

impl Hyperbolic {
    pub(super) fn with_samples(samples: usize) -> Self {
        Self { samples, pages: BTreeMap::new() }
    }
}

impl Model for Hyperbolic {
    fn hit(&mut self, page: u64, _: &World) {
        self.pages.get_mut(&page).unwrap().0 += 1.0;
    }

    fn evict(&mut self, world: &mut World) -> u64 {
        let (pages, now) = (&self.pages, world.time);
        world.least_of(self.samples, |page| pages[&page].0 / (now - pages[&page].1) as f64)
    }

    fn admit(&mut self, page: u64, world: &World) {
        self.pages.insert(page, (1.0, world.time));
    }

    fn give_up(&mut self, world: &mut World) -> u64 {
        world.least_recently_used()
    }
}

/// It keeps two weights, as the paper does. LRU's weight and history come first.
pub(super) struct LeCar {
    /// Each page's count, and the time of its last reference.
    pages: BTreeMap<u64, (u64, u64)>,
    weights: [f64; 2],
    histories: [Ghosts; 2],
}

impl Default for LeCar {
    fn default() -> Self {
        Self { pages: BTreeMap::new(), weights: [0.5; 2], histories: Default::default() }
    }
}

impl Model for LeCar {
    fn hit(&mut self, page: u64, world: &World) {
        self.pages.insert(page, (self.pages[&page].0 + 1, world.time));
    }

    fn miss(&mut self, page: u64, world: &World) {
        for expert in 0..2 {
            if let Some(left) = self.histories[expert].take(page) {
                let regret = 0.005f64.powf((world.time - left) as f64 / world.size() as f64);
                self.weights[1 - expert] *= (0.45 * regret).exp();
                let sum = self.weights[0] + self.weights[1];
                self.weights = self.weights.map(|weight| weight / sum);
            }
        }
    }

    fn evict(&mut self, world: &mut World) -> u64 {
        let is_lfu = !world.random.chance(self.weights[0]);
        let key = |&(count, last): &(u64, u64)| (if is_lfu { count } else { 0 }, last);
        let (page, _) = take_least(&mut self.pages, key);
        self.histories[usize::from(is_lfu)].add(page, world.time, world.size() / 2);
        page
    }

    fn admit(&mut self, page: u64, world: &World) {
        self.pages.insert(page, (1, world.time));
    }

    fn resized(&mut self, frames: usize) {
        self.histories.iter_mut().for_each(|history| history.trim(frames / 2));
    }
}

const AGES: usize = 128;

#[derive(Clone, Copy, Default)]
struct Events {
    hits: f64,
    evictions: f64,
}

#[derive(Default)]
pub(super) struct Lhd {
    samples: usize,
    interval: u64,
    /// By class.
    next_lessons: [u64; 24],
    /// The times of each page's references since it came.
    pages: BTreeMap<u64, Vec<u64>>,
    /// By class and age.
    events: BTreeMap<(usize, usize), Events>,
    /// The events as they stood at their class's last lesson.
    learned: BTreeMap<(usize, usize), Events>,
}

impl Lhd {
    pub(super) fn new(samples: usize, interval: u64) -> Self {
        Self { samples, interval, ..Self::default() }
    }

    fn class_and_age(&self, page: u64, now: u64) -> (usize, usize) {
        let (class, last) = match self.pages[&page][..] {
            [.., third, _, last] => ((1 + (last - third).ilog2() as usize).min(23), last),
            ref times => (times.len() - 1, times[times.len() - 1]),
        };
        (class, (u128::from(now - last + 1).pow(4).ilog2() as usize).min(AGES - 1))
    }

    /// Straight from the definition: each life that went past this age adds the rest of its length.
    fn density(&self, (class, age): (usize, usize)) -> f64 {
        let start = |age: usize| (age as f64 / 4.0).exp2();
        let (mut hits, mut time) = (100.0, 100.0 * start(age));
        for (&(_, end), events) in self.learned.range((class, age)..(class, AGES)) {
            hits += events.hits;
            time += (events.hits + events.evictions) * (start(end + 1) - start(age));
        }
        hits / time
    }

    fn touch(&mut self, page: u64, now: u64) {
        self.pages.entry(page).or_default().push(now);
        let (class, _) = self.class_and_age(page, now);
        if now >= self.next_lessons[class] {
            self.next_lessons[class] = now + self.interval.min(100 + now / 4);
            for (&cell, events) in self.events.range_mut((class, 0)..(class, AGES)) {
                self.learned.insert(cell, *events);
                *events = Events { hits: 0.9 * events.hits, evictions: 0.9 * events.evictions };
            }
        }
    }
}

impl Model for Lhd {
    fn hit(&mut self, page: u64, world: &World) {
        self.events.entry(self.class_and_age(page, world.time)).or_default().hits += 1.0;
        self.touch(page, world.time);
    }

    fn evict(&mut self, world: &mut World) -> u64 {
        let now = world.time;
        let page = world.least_of(self.samples, |page| self.density(self.class_and_age(page, now)));
        self.events.entry(self.class_and_age(page, now)).or_default().evictions += 1.0;
        page
    }

    fn admit(&mut self, page: u64, world: &World) {
        self.pages.remove(&page);
        self.touch(page, world.time);
    }

    fn give_up(&mut self, world: &mut World) -> u64 {
        world.least_recently_used()
    }
}
