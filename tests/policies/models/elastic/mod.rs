//! Models that also follow a policy while frames are granted and reclaimed.

mod clocks;
mod queues;
mod ranked;

use std::collections::{HashMap, VecDeque};

use hipec::vm::internal::Random;
use hipec::vm::{Access, Config, FrameManager};

use crate::{Log, Move, Trace, cases, options, program};
use clocks::{Car, Clock2QPlus, ClockPro, Postgres};
use queues::{InnoDb, Linux, Mq};
use ranked::{Gdsf, Hyperbolic, LeCar, Lhd, LruK};

/// What a model can know of the world.
struct World {
    /// The page in each frame, in the order of `find_index`.
    frames: Vec<Option<u64>>,
    /// The number of the current reference, from 1.
    time: u64,
    /// When each page was last referenced.
    used: HashMap<u64, u64>,
    random: Random,
}

impl World {
    fn size(&self) -> usize {
        self.frames.len()
    }

    fn least_recently_used(&self) -> u64 {
        *self.frames.iter().flatten().min_by_key(|page| self.used[page]).unwrap()
    }

    /// The first page with the least value, of `samples` that are drawn with replacement.
    fn least_of(&mut self, samples: usize, value: impl Fn(u64) -> f64) -> u64 {
        let Self { frames, random, .. } = self;
        let drawn = (0..samples).map(|_| frames[random.below(frames.len() as u64) as usize]);
        drawn.map(Option::unwrap).min_by(|&a, &b| value(a).total_cmp(&value(b))).unwrap()
    }
}

trait Model {
    fn hit(&mut self, page: u64, world: &World);

    /// Comes before any eviction.
    fn miss(&mut self, _page: u64, _world: &World) {}

    fn evict(&mut self, world: &mut World) -> u64;

    fn admit(&mut self, page: u64, world: &World);

    /// The page that leaves when a frame is reclaimed.
    fn give_up(&mut self, world: &mut World) -> u64 {
        self.evict(world)
    }

    /// Comes after each change in the number of frames.
    fn resized(&mut self, _frames: usize) {}
}

/// Evicted pages, oldest first, each with a value.
#[derive(Default)]
struct Ghosts(Vec<(u64, u64)>);

impl Ghosts {
    fn add(&mut self, page: u64, value: u64, most: usize) {
        self.0.push((page, value));
        self.trim(most);
    }

    fn trim(&mut self, most: usize) {
        self.0.drain(..self.0.len().saturating_sub(most));
    }

    fn take(&mut self, page: u64) -> Option<u64> {
        self.0.iter().position(|it| it.0 == page).map(|place| self.0.remove(place).1)
    }
}

/// A model, with the frames that it is given.
struct Machine<M> {
    model: M,
    world: World,
    /// The indices of the empty frames, in the order of `_free_queue`.
    free: VecDeque<usize>,
    moves: Vec<Move>,
}

impl<M: Model> Machine<M> {
    fn vacate(&mut self, choose: fn(&mut M, &mut World) -> u64) -> usize {
        self.free.pop_front().unwrap_or_else(|| {
            let victim = choose(&mut self.model, &mut self.world);
            self.moves.push(Move::Out(victim));
            self.world.frames.iter().position(|&it| it == Some(victim)).unwrap()
        })
    }

    fn reference(&mut self, page: u64) {
        self.world.time += 1;
        self.world.used.insert(page, self.world.time);
        if self.world.frames.contains(&Some(page)) {
            return self.model.hit(page, &self.world);
        }
        self.model.miss(page, &self.world);
        let frame = self.vacate(M::evict);
        self.world.frames[frame] = Some(page);
        self.moves.push(Move::In(page));
        self.model.admit(page, &self.world);
    }

    fn grow(&mut self) {
        self.free.push_back(self.world.size());
        self.world.frames.push(None);
        self.model.resized(self.world.size());
    }

    fn shrink(&mut self) {
        let frame = self.vacate(M::give_up);
        self.world.frames.swap_remove(frame);
        let last = self.world.size();
        self.free.iter_mut().filter(|it| **it == last).for_each(|it| *it = frame);
        self.model.resized(last);
    }
}

/// Replays `trace` in `least` frames, or in a number that wanders between that and `most`.
fn compare<M: Model>(
    place: &str,
    (mut manager, region): (FrameManager<Log>, hipec::vm::RegionId),
    mut machine: Machine<M>,
    (least, most): (u32, u32),
    trace: &Trace,
) {
    let (mut random, mut frames) = (Random(least.into()), 0);
    for _ in 0..least {
        machine.grow();
        frames += 1;
    }
    for (time, &page) in trace.pages.iter().enumerate() {
        manager.reference(region, page, Access::Read).unwrap();
        machine.reference(page.0);
        if random.below(100) == 0 {
            let wanted = least + random.below((most - least + 1).into()) as u32;
            for _ in frames..wanted {
                assert!(manager.request(region, 1).unwrap());
                machine.grow();
            }
            for fewer in (wanted..frames).rev() {
                manager.set_partition_burst(fewer).unwrap();
                machine.shrink();
            }
            manager.set_partition_burst(most).unwrap();
            frames = wanted;
        }
        let moves = std::mem::take(&mut manager.host_mut().0);
        let wanted = std::mem::take(&mut machine.moves);
        assert_eq!(moves, wanted, "{place} in {least} to {most} frames, reference {time}");
    }
}

fn check<M: Model>(name: &str, settings: &[(&str, i64)], model: impl Fn() -> M) {
    let program = program(name);
    for (case, (frames, trace)) in cases().enumerate() {
        // Of each size's three traces, one has fixed frames, one can lose some, and one can gain some.
        let (least, most) =
            [(frames, frames), (frames.div_ceil(3), frames + 1), (frames, 2 * frames)][case % 3];
        let (mut config, options) = (Config::dedicated(most), options(least, settings));
        config.partition_burst = most;
        let mut manager = FrameManager::new(config, Log::default()).unwrap();
        let application = manager.spawn();
        let region = manager.vm_map_hipec(application, &program, &options).unwrap();
        let world = World {
            frames: Vec::new(),
            time: 0,
            used: HashMap::new(),
            random: Random(options.seed),
        };
        let machine = Machine { model: model(), world, free: VecDeque::new(), moves: Vec::new() };
        compare(name, (manager, region), machine, (least, most), &trace);
    }
}

models! {
    lru_k: "lru-k" => LruK::with_history(0);
    lru_k_with_history: "lru-k", history_percent = 150 => LruK::with_history(150);
    clock2q_plus: "clock2q-plus" => Clock2QPlus::default();
    mq: "mq" => Mq::with_lifetime(10_000);
    mq_with_a_short_lifetime: "mq", lifetime = 40 => Mq::with_lifetime(40);
    car: "car" => Car::default();
    clock_pro: "clock-pro" => ClockPro::default();
    hyperbolic: "hyperbolic", samples = 5 => Hyperbolic::with_samples(5);
    lecar: "lecar" => LeCar::default();
    lhd: "lhd", samples = 5, interval = 700 => Lhd::new(5, 700);
    gdsf: "gdsf" => Gdsf::default();
    postgres: "postgres" => Postgres::default();
    innodb: "innodb" => InnoDb::default();
    linux: "linux" => Linux::with_ratio(1);
    linux_with_much_memory: "linux", inactive_ratio = 3 => Linux::with_ratio(3);
}
