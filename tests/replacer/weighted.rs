//! Pools whose capacity is a weight.

use std::collections::BTreeMap;

use hipec::vm::internal::Random;
use hipec::vm::{Access, Error, Replacer, ReplacerOptions, VerifiedProgram};

use crate::{built_in, compiled, usable};

fn weighted(program: &VerifiedProgram, expected: u32, max_weight: u64) -> Replacer {
    let mut options = ReplacerOptions::new(expected);
    options.max_weight = Some(max_weight);
    Replacer::new(program, &options).unwrap()
}

/// Whether the key was admitted, and the keys that left.
fn read(replacer: &mut Replacer, key: u64, weight: u64) -> (bool, Vec<u64>) {
    let placement = replacer.access_weighted(key, Access::Read, weight).unwrap();
    (placement.admitted, placement.evicted.iter().map(|it| it.key).collect())
}

fn skewed(random: &mut Random, keys: u64) -> u64 {
    let bound = 1 + random.below(keys);
    random.below(bound)
}

#[test]
fn with_every_weight_1_each_policy_evicts_what_it_does_without_weights() {
    for (name, program) in usable() {
        for slots in [1, 2, 9, 100] {
            let mut plain = Replacer::new(&program, &ReplacerOptions::new(slots)).unwrap();
            let (mut weighted, mut random) = (weighted(&program, slots, slots.into()), Random(1));
            for time in 0..1500 {
                let key = skewed(&mut random, 4 * u64::from(slots));
                assert_eq!(
                    read(&mut weighted, key, 1).1,
                    crate::read(&mut plain, key),
                    "{name} in {slots} at {time}"
                );
            }
        }
    }
}

#[test]
fn the_classic_policies_evict_what_a_plain_model_does() {
    for name in ["fifo", "lru", "fifo-reinsertion"] {
        let (mut replacer, mut random) = (weighted(&built_in(name), 10, 1000), Random(2));
        // Oldest first: the key, its weight, and its reference bit.
        let mut model: Vec<(u64, u64, bool)> = Vec::new();
        for _ in 0..5000 {
            let (key, weight, mut victims) =
                (skewed(&mut random, 60), skewed(&mut random, 40).pow(2), Vec::new());
            match model.iter().position(|it| it.0 == key) {
                Some(place) if name == "lru" => model[place..].rotate_left(1),
                Some(place) => model[place].2 = name != "fifo",
                None if weight > 1000 => {}
                None => {
                    while model.iter().map(|it| it.1).sum::<u64>() + weight > 1000 {
                        match model.remove(0) {
                            (key, weight, true) => model.push((key, weight, false)),
                            (key, ..) => victims.push(key),
                        }
                    }
                    model.push((key, weight, false));
                }
            }
            let is_in = model.iter().any(|it| it.0 == key);
            assert_eq!(read(&mut replacer, key, weight), (is_in, victims), "{name}");
        }
    }
}

#[test]
fn no_policy_fails_or_passes_the_capacity_under_pins_swaps_and_new_capacities() {
    let programs = usable();
    for (name, program) in &programs {
        for seed in 0..6 {
            let (mut capacity, mut random) = (50 << seed, Random(seed));
            let (mut replacer, mut model) =
                (weighted(program, 1 << (seed % 4 * 2), capacity), BTreeMap::new());
            for _ in 0..600 {
                let (key, weight) = (skewed(&mut random, 80), skewed(&mut random, 16).pow(2));
                let is_pinned =
                    |key: &u64| replacer.find(*key).is_some_and(|it| replacer.pins(it) > 0);
                let pinned: BTreeMap<u64, u64> =
                    model.clone().into_iter().filter(|it| is_pinned(&it.0)).collect();
                let mut left = Vec::new();
                match (random.below(30), replacer.find(key)) {
                    (0..3, Some(slot)) if seed % 2 == 0 => replacer.pin(slot).unwrap(),
                    (3..9, Some(slot)) => _ = replacer.unpin(slot),
                    (9, _) => {
                        assert_eq!(replacer.remove(key).is_some(), model.remove(&key).is_some())
                    }
                    (10, _) => {
                        let new = 1 + random.below(100 << seed);
                        if let Ok(evicted) = replacer.set_max_weight(new) {
                            (capacity, left) = (new, evicted.to_vec());
                        }
                        assert_eq!(capacity == new, pinned.values().sum::<u64>() <= new);
                    }
                    (11, None) if key < 8 => {
                        let other = &programs[random.below(programs.len() as u64) as usize].1;
                        [other, program]
                            .iter()
                            .for_each(|it| replacer.swap_policy(it, &[]).unwrap());
                    }
                    _ => match replacer.access_weighted(key, Access::Read, weight) {
                        Ok(placement) => {
                            assert_eq!(placement.hit, model.contains_key(&key));
                            if placement.admitted {
                                model.entry(key).or_insert(weight);
                            }
                            left = placement.evicted.to_vec();
                        }
                        Err(Error::AllPinned) => {
                            assert!(pinned.values().sum::<u64>() + weight > capacity)
                        }
                        Err(error) => panic!("{error}"),
                    },
                }
                assert!(
                    left.iter()
                        .all(|it| !pinned.contains_key(&it.key) && model.remove(&it.key).is_some())
                );
                assert_eq!(replacer.weight(), model.values().sum::<u64>());
                assert!(
                    replacer.weight() <= capacity && replacer.failure().is_none(),
                    "{name}: {:?}",
                    replacer.failure()
                );
                replacer.audit().unwrap();
            }
        }
    }
}

#[test]
fn a_policy_sees_sizes_and_can_decline() {
    let program = compiled(
        "import \"demand\";
        set ghosts[_capacity / 2] in bytes;
        int seen[4];
        Event PageFault() {
            if (_size > _capacity / 2) decline();
            if (!empty(_free_queue)) return de_queue_head(_free_queue);
            page = de_queue_head(_active_queue);
            insert(ghosts, page.number);
            return page;
        }
        Event PageHit() {
            seen[0] = page.size; seen[1] = _size; seen[2] = bytes(_active_queue); seen[3] = bytes(ghosts);
        }",
    );
    let mut replacer = weighted(&program, 4, 100);
    assert_eq!(read(&mut replacer, 9, 51), (false, vec![]));
    [(1, 30), (2, 20), (3, 25), (4, 25)].iter().for_each(|it| _ = read(&mut replacer, it.0, it.1));
    assert_eq!(read(&mut replacer, 5, 40), (true, vec![1, 2]));
    assert_eq!(read(&mut replacer, 6, 30), (true, vec![3]));
    read(&mut replacer, 5, 7);
    let mut operands = program.program().operand_array();
    let (seen, _) = operands.find(|(_, it)| it.name.as_deref() == Some("seen")).unwrap();
    assert_eq!(replacer.view().array(seen), [40, 7, 95, 45]);
}
