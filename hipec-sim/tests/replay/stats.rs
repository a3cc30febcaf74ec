//! The one-pass statistics, against replays and plain counts.

use std::collections::BTreeMap;

use hipec_sim::stats::TraceStats;
use hipec_sim::{Recording, ReplayOptions, replay};
use hipec_vm::internal::Random;

use crate::{lru, pages, trace, workload};

fn stats(recording: &Recording) -> TraceStats {
    TraceStats::of(&mut recording.view()).unwrap()
}

#[track_caller]
fn check_curve(recording: &Recording, sizes: impl IntoIterator<Item = u32>) {
    let (stats, lru) = (stats(recording), lru());
    assert_eq!(stats.ignored_hints, 0);
    for frames in sizes {
        let report = replay(&lru, recording.view(), &ReplayOptions::new(frames)).unwrap();
        assert_eq!(stats.lru_faults(frames.into()), report.stats.faults, "{frames} frames");
    }
}

#[test]
fn the_curve_is_that_of_replays_with_removals_and_discards() {
    for seed in 0..24 {
        let mut random = Random(seed);
        let (footprint, removals) = (2 + random.below(30), random.below(40));
        let mut lines = vec!["0".to_owned()];
        for _ in 0..1500 {
            let bound = 1 + random.below(footprint);
            let page = random.below(bound);
            lines.push(match random.below(100) {
                roll if roll < removals => format!("@remove {page} {}", 1 + random.below(2)),
                97 if random.chance(0.3) => format!("@remove {page} 1000000000"),
                98 => format!("@discard {page} 3"),
                99 => format!("@need {page} 2"),
                _ => page.to_string(),
            });
        }
        check_curve(&trace(&lines.join("|")), 1..=footprint as u32 + 1);
    }
}

#[test]
fn the_curve_holds_while_the_stack_grows_and_is_renumbered() {
    check_curve(&workload("zipf:size=20k,refs=250k,ids=random"), [1, 63, 64, 1025, 9000, 20_000]);
    check_curve(&workload("loop:size=4097,passes=20"), [4096, 4097]);
}

#[test]
fn the_counts_are_those_of_a_plain_model() {
    let recording = workload("zipf:size=400,refs=3k,writes=0.3");
    let (stats, pages) = (stats(&recording), pages(&recording));
    let (mut counts, mut stack, mut distances) = (BTreeMap::new(), Vec::new(), Vec::new());
    for &page in &pages {
        *counts.entry(page).or_insert(0) += 1;
        distances.extend(stack.iter().position(|&it| it == page));
        stack.retain(|&it| it != page);
        stack.insert(0, page);
    }
    let mut counts: Vec<u64> = counts.into_values().collect();
    counts.sort_by(|left, right| right.cmp(left));
    distances.sort();
    let steps = |by| pages.windows(2).filter(|pair| pair[1] == pair[0] + by).count() as u64;
    assert_eq!((stats.repeats, stats.sequential), (steps(0), steps(1)));
    assert_eq!(stats.footprint, counts.len() as u64);
    assert_eq!(stats.one_hit_wonders, counts.iter().filter(|&&it| it == 1).count() as u64);
    assert_eq!(stats.references_to_top(7), counts[..7].iter().sum::<u64>());
    assert_eq!(stats.references_to_top(u64::MAX), 3000);
    let last = distances.len() - 1;
    for (share, place) in [(0.0, 0), (0.5, last / 2), (1.0, last)] {
        assert_eq!(stats.reuse_distance(share), Some(distances[place] as u64));
    }
}

#[test]
fn the_skew_is_that_of_the_generator() {
    for alpha in [0.0, 0.7, 1.0, 1.4] {
        let stats = stats(&workload(&format!("zipf:size=1k,refs=100k,alpha={alpha}")));
        let fitted = stats.zipf_alpha().unwrap();
        assert!((fitted - alpha).abs() < 0.08, "{fitted} for {alpha}");
    }
    assert_eq!(stats(&workload("loop:size=50,passes=20")).zipf_alpha(), Some(0.0));
    let scan = stats(&workload("scan:size=50"));
    assert_eq!((scan.zipf_alpha(), scan.reuse_distance(0.5)), (None, None));
}

#[test]
fn the_last_page_is_not_followed_by_the_first() {
    let stats = stats(&trace("18446744073709551615|0|1|@prefetch 5 1|1"));
    assert_eq!((stats.sequential, stats.repeats, stats.ignored_hints), (1, 1, 1));
}
