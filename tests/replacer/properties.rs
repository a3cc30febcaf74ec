//! Seeded histories of accesses, pins, removals, rekeys and resizes.

use hipec::vm::internal::Random;
use hipec::vm::{
    Access, FrameId, FrameManager, Outcome, PageNumber, RegionOptions, Replacer, ReplacerOptions,
    SimulatedHost,
};

use crate::pool::Pool;
use crate::{built_in, compiled, usable};

const MOST_SLOTS: u64 = 14;

/// Low keys are the commoner.
fn draw(random: &mut Random, keys: u64) -> (u64, Access) {
    let bound = 1 + random.below(keys);
    (random.below(bound), if random.chance(0.3) { Access::Write } else { Access::Read })
}

#[test]
fn a_pin_around_every_access_gives_the_simulators_counts() {
    for (name, program) in usable() {
        for slots in [1, 2, 7, 200] {
            let options = RegionOptions::new(slots);
            let (mut manager, region) =
                FrameManager::dedicated(&program, &options, SimulatedHost::default()).unwrap();
            let mut replacer = Replacer::new(&program, &ReplacerOptions::new(slots)).unwrap();
            let mut random = Random(slots.into());
            for _ in 0..3000 {
                let (key, access) = draw(&mut random, 4 * u64::from(slots));
                let outcome = manager.reference(region, PageNumber(key), access).unwrap();
                let placement = replacer.access(key, access).unwrap();
                assert_eq!(placement.hit, outcome == Outcome::Hit, "{name} in {slots}");
                let slot = placement.slot;
                replacer.pin(slot).and_then(|()| replacer.unpin(slot)).unwrap();
            }
            let mut expected = manager.stats(region);
            // Only the frame manager waits for writes.
            expected.stalls = 0;
            assert_eq!(replacer.stats(), expected, "{name} in {slots}");
        }
    }
}

/// What one random call did.
enum Done {
    Accessed(u64, Vec<u64>),
    Removed(u64),
    Renamed(u64, u64),
    Resized(Vec<u64>),
    Other,
}

/// `pinning` is how many of 40 calls pin. Six unpin.
fn step(pool: &mut Pool, random: &mut Random, pinning: u64) -> Done {
    let (key, access) = draw(random, 3 * MOST_SLOTS);
    let slot = FrameId(random.below(MOST_SLOTS + 1) as u32);
    let done = match random.below(40) {
        0 => pool.resize(1 + slot.0 % MOST_SLOTS as u32).map(Done::Resized),
        1 | 2 => Some(Done::Removed(key)).inspect(|_| pool.remove(key)),
        3 | 4 => {
            let new = random.below(3 * MOST_SLOTS);
            pool.rekey(key, new).then_some(Done::Renamed(key, new))
        }
        5..11 => Some(Done::Other).inspect(|_| pool.unpin(slot)),
        choice if choice < 11 + pinning => Some(Done::Other).inspect(|_| pool.pin(slot)),
        _ => pool.access(key, access).map(|left| Done::Accessed(key, left)),
    };
    pool.check();
    done.unwrap_or(Done::Other)
}

#[test]
fn no_built_in_policy_evicts_a_pinned_key_or_fails_under_pins() {
    for (name, program) in usable() {
        for seed in 0..12 {
            let (mut pool, mut random) = (Pool::new(&program, 1 + seed as u32), Random(seed));
            (0..500).for_each(|_| _ = step(&mut pool, &mut random, 1 + seed % 8));
            assert!(pool.replacer.failure().is_none(), "{name}: {:?}", pool.replacer.failure());
        }
    }
}

/// Its hooks try to evict their own page and others in every way that there is.
const RECKLESS: &str = "
    Event PageFault() { if (empty(_free_queue)) lru(_active_queue); return de_queue_head(_free_queue); }
    Event PageMapped() { PageHit(); }
    Event PageHit() {
        int choice = random(12);
        if (random(2) == 0) page = find_index(random(_frames));
        if (choice == 0) flush(page);
        if (choice == 1) release(page);
        if (choice == 2) { remove(page); en_queue_tail(_free_queue, page); }
        if (choice == 3) fifo(_active_queue);
        if (choice == 4) mru(_active_queue);
        if (choice == 5) remove(page);
        if (_time == 150) page = next(find(-1));
    }";

#[test]
fn pins_hold_through_reckless_hooks_failures_swaps_and_clearing() {
    let mut programs: Vec<_> = usable().into_iter().map(|(_, program)| program).collect();
    programs.extend(std::iter::repeat_n(compiled(RECKLESS), programs.len()));
    let mut failures = 0;
    for seed in 0..60 {
        let (mut pool, mut random) = (Pool::new(&programs[programs.len() - 1], 8), Random(seed));
        for round in 0..4 {
            (0..300).for_each(|_| _ = step(&mut pool, &mut random, 1 + seed % 8));
            failures += usize::from(pool.replacer.failure().is_some());
            let next = &programs[random.below(programs.len() as u64) as usize];
            pool.replacer.swap_policy(next, &[]).unwrap();
            if round == 2 {
                pool.clear();
            }
            pool.check();
        }
    }
    assert!(failures >= 30, "{failures}");
}

/// A resident key in a plain model. The list of them is in order of arrival.
struct Resident {
    key: u64,
    last_use: u64,
    uses: u64,
}

#[test]
fn the_victim_is_the_policys_own_choice_among_the_unpinned() {
    type Rank = fn(&Resident) -> (u64, u64);
    let ranks: [(&str, Rank); 4] = [
        ("fifo", |_| (0, 0)),
        ("lru", |it| (0, it.last_use)),
        ("mru", |it| (0, !it.last_use)),
        ("lfu", |it| (it.uses, it.last_use)),
    ];
    for ((name, rank), seed) in ranks.into_iter().flat_map(|it| (0..16).map(move |seed| (it, seed)))
    {
        let (mut pool, mut random) = (Pool::new(&built_in(name), 10), Random(seed));
        let mut model: Vec<Resident> = Vec::new();
        for time in 0..1000 {
            let pinned: Vec<_> =
                pool.keys.keys().copied().filter(|&it| pool.is_pinned(it)).collect();
            let (arrival, left) = match step(&mut pool, &mut random, 1 + seed % 8) {
                Done::Accessed(key, left) => match model.iter_mut().find(|it| it.key == key) {
                    Some(hit) => {
                        (hit.last_use, hit.uses) = (time, hit.uses + 1);
                        (None, left)
                    }
                    None => (Some(Resident { key, last_use: time, uses: 1 }), left),
                },
                Done::Resized(left) => (None, left),
                Done::Removed(key) => {
                    model.retain(|it| it.key != key);
                    continue;
                }
                Done::Renamed(old, new) => {
                    model.iter_mut().filter(|it| it.key == old).for_each(|it| it.key = new);
                    continue;
                }
                Done::Other => continue,
            };
            let mut victims = Vec::new();
            while model.len() + usize::from(arrival.is_some()) > pool.replacer.capacity() as usize {
                let unpinned = (0..model.len()).filter(|&it| !pinned.contains(&model[it].key));
                let victim = unpinned.min_by_key(|&it| rank(&model[it])).unwrap();
                victims.push(model.remove(victim).key);
            }
            assert_eq!(left, victims, "{name}, seed {seed}, call {time}");
            model.extend(arrival);
        }
    }
}
