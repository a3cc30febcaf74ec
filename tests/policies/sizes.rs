//! The built-in policies weigh their quotas, ghosts and values by size.

use hipec::library::POLICIES;
use hipec::vm::{Access, Replacer, ReplacerOptions};

use crate::{Trace, program};

/// The keys that leave a pool of `capacity`, which expects 40 keys, at each reference.
fn evictions(
    name: &str,
    capacity: u64,
    references: impl IntoIterator<Item = (u64, u64)>,
) -> Vec<Vec<u64>> {
    let mut options = ReplacerOptions::new(40);
    options.max_weight = Some(capacity);
    let mut replacer = Replacer::new(&program(name), &options).unwrap();
    let evictions = references.into_iter().map(|(key, size)| {
        let placement = replacer.access_weighted(key, Access::Read, size).unwrap();
        placement.evicted.iter().map(|it| it.key).collect()
    });
    let evictions = evictions.collect();
    assert!(replacer.failure().is_none(), "{name}: {:?}", replacer.failure());
    evictions
}

fn faults(evictions: &[Vec<u64>]) -> f64 {
    evictions.iter().flatten().count() as f64
}

/// Those that `Replacer` can run.
fn names() -> impl Iterator<Item = &'static str> {
    let names = POLICIES.iter().map(|entry| entry.name);
    names.filter(|name| !["opt", "readahead", "greedy"].contains(name))
}

/// A quota in objects that was compared with bytes, or a product that overflowed, would show here.
#[test]
fn the_unit_of_size_does_not_matter_up_to_petabytes() {
    let trace = Trace::random(2, 40);
    for name in names() {
        let run = |unit: u64| {
            let references = trace.pages.iter().map(|page| (page.0, unit * (1 + page.0 % 9)));
            faults(&evictions(name, 200 * unit, references))
        };
        let (small, huge) = (run(1 << 10), run(1 << 45));
        assert!((huge / small - 1.0).abs() < 0.01, "{name}: {small} and {huge}");
    }
}

#[test]
fn an_object_can_need_the_room_of_a_queue_that_is_under_its_quota() {
    for name in names() {
        let mut last = evictions(name, 1000, [(1, 3), (2, 4), (3, 1000)]).remove(2);
        last.sort_unstable();
        assert_eq!(last, [1, 2], "{name}");
    }
}

#[test]
fn a_share_of_memory_is_in_bytes() {
    // Keys 1 and 2 are used again, but are together too large for slru's protected 80%.
    let references = [(1, 45), (2, 45), (1, 45), (2, 45), (3, 5), (4, 5), (5, 5)];
    assert_eq!(evictions("slru", 100, references)[6], [1]);
    // Key 1 returns to 2q's main queue, and key 4 alone is then more than the FIFO's 25%.
    let references = [(1, 10), (2, 45), (3, 45), (4, 45), (1, 10), (5, 45), (6, 45)];
    assert_eq!(evictions("2q", 100, references)[3..], [vec![1, 2], vec![], vec![3], vec![4]]);
}

#[test]
fn policies_that_compare_per_byte_evict_the_large_object() {
    for name in ["gdsf", "hyperbolic", "lhd"] {
        let references = [(1, 1), (2, 1), (3, 97), (4, 1), (5, 1)];
        assert_eq!(evictions(name, 100, references)[4], [3], "{name}");
    }
}

#[test]
fn gdsf_ranks_a_new_object_after_all_of_its_victims_have_left() {
    // Key 4 pushes out keys 1 and 2, whose priorities are 1/60 and 1/20. From the second it gets
    // 1/20 + 1/80, which is above key 3's 1/18. From the first it would be below.
    let references = [(1, 60), (2, 20), (3, 18), (4, 80), (5, 10)];
    assert_eq!(evictions("gdsf", 100, references)[3..], [vec![1, 2], vec![3]]);
}
