//! Workloads, against their definitions.

use std::collections::{HashMap, HashSet};

use expect_test::expect;
use hipec_trace::{Batch, Directive, Limit, PageSize, Recording, Source, Workload};
use hipec_vm::{Access, Hint};

use crate::events;

const SMALL_GC: &str = "gc:heap=1MiB,live=256KiB,allocate=16MiB";

fn source(text: &str) -> Box<dyn Source> {
    text.parse::<Workload>().unwrap().source(PageSize::default()).unwrap()
}

fn all(text: &str) -> Vec<String> {
    events(source(text)).unwrap()
}

fn references(text: &str) -> Vec<String> {
    all(text).into_iter().filter(|event| !event.starts_with('@')).collect()
}

fn tally(events: Vec<String>) -> HashMap<String, f64> {
    let mut counts = HashMap::new();
    events.into_iter().for_each(|event| *counts.entry(event).or_default() += 1.0);
    counts
}

#[test]
fn join_scans_the_papers_outer_table_64_times() {
    let join = Recording::record(source("join")).unwrap();
    assert_eq!((join.len(), join.footprint()), (983_040, 15_360));
    assert!(join.page_indices().eq((0..983_040).map(|index| index % 15_360)));
}

#[test]
fn sizes_count_pages_or_bytes() {
    assert_eq!(all("scan:size=9KiB"), ["0", "1", "2"]);
    assert_eq!(all("loop:pages=2, passes=2, writes=100%"), ["0W", "1W", "0W", "1W"]);
    let large_pages = PageSize::new(1 << 20).unwrap();
    let scan = "scan:size=2MiB".parse::<Workload>().unwrap().source(large_pages).unwrap();
    assert_eq!(events(scan).unwrap(), ["0", "1"]);
}

#[test]
fn draws_follow_their_law() {
    for (text, alpha) in [
        ("uniform:", 0.0),
        ("zipf:alpha=0,", 0.0),
        ("zipf:alpha=0.7,", 0.7),
        ("zipf:", 1.0),
        ("zipf:alpha=2,", 2.0),
    ] {
        let counts = tally(all(&format!("{text}size=20,refs=200k")));
        let weight = |page: u32| f64::from(page + 1).powf(-alpha);
        let total: f64 = (0..20).map(weight).sum();
        assert_eq!(counts.len(), 20);
        for page in 0..20 {
            let expected = 200_000.0 * weight(page) / total;
            assert!((counts[&page.to_string()] - expected).abs() < 4.0 * expected.sqrt(), "{text}");
        }
    }
}

#[test]
fn ids_and_writes_do_not_change_the_pattern() {
    let pattern =
        |text| Recording::record(source(text)).unwrap().page_indices().collect::<Vec<_>>();
    assert!(pattern("zipf:refs=20k") == pattern("zipf:refs=20k,ids=random,writes=0.3"));
    assert!(pattern("zipf:refs=20k") != pattern("zipf:refs=20k,seed=2"));
    let writes = all("zipf:refs=20k,writes=0.3").iter().filter(|it| it.ends_with('W')).count();
    assert!((5700..6300).contains(&writes), "{writes}");
}

/// People store workload texts beside their results, so these must never change.
#[test]
fn workloads_are_stable_across_releases() {
    let kinds = Workload::KINDS.iter().map(|kind| kind.name);
    let lines =
        kinds.chain(["zipf:alpha=0.8,ids=random,writes=0.5,seed=7", SMALL_GC]).map(|text| {
            let bytes = events(Limit::new(source(text), 300_000)).unwrap().join(" ").into_bytes();
            let fnv = |hash: u64, byte| (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3);
            format!("{:016x} {text}\n", bytes.into_iter().fold(0xcbf2_9ce4_8422_2325, fnv))
        });
    expect![[r#"
        a902eca0d9f786c3 join
        fa63d12a75ec6df1 scan
        8247b2626bbfe4ff loop
        d5f6e5c3807d5916 zipf
        2e6b645fcb3f2160 uniform
        7b8f568678a228a6 sor
        c59624b7d4d8286a gc
        da9342012e47fbee zipf:alpha=0.8,ids=random,writes=0.5,seed=7
        32b68460cd967644 gc:heap=1MiB,live=256KiB,allocate=16MiB
    "#]]
    .assert_eq(&lines.collect::<String>());
}

#[test]
fn bad_settings_name_the_cause() {
    for (text, mention) in [
        ("zifp", "join, scan"),
        ("zipf:skew=1", "alpha"),
        ("zipf:alpha=nan", "from 0 to 10"),
        ("zipf:alpha", "alpha"),
        ("zipf:refs=0", "from 1"),
        ("zipf:seed=1,seed=2", "twice"),
        ("zipf:ids=\x1b", "dense or random"),
        ("scan:size=0MiB", "from 1"),
        ("scan:writes=2", "from 0 to 1"),
        ("loop:size=1e19,passes=2", "2^64"),
        ("sor:size=7", "whole number of rows"),
        ("sor:size=4", "3 rows"),
        ("gc:live=16MiB", "quarter"),
        ("gc:heap=1TiB", "at most"),
        ("gc:hints=off,flush=on", "hints=on"),
    ] {
        let built = text.parse::<Workload>().and_then(|it| it.source(PageSize::default()));
        let message = built.err().expect(text).to_string();
        assert!(message.contains(mention) && !message.contains('\x1b'), "{message}");
    }
}

#[test]
fn sor_relaxes_each_inner_element_from_its_four_neighbours() {
    let mut expected = vec!["@region matrix 0 8".to_owned(), "@region code 8 1".to_owned()];
    let page = |row: u64, column: u64| (row * 1024 + column) / 512;
    for sweep in 1..=2 {
        expected.push(format!("@phase sweep-{sweep}"));
        for (r, c) in (1..3).flat_map(|r| (1..1023).map(move |c| (r, c))) {
            let reads = [8, page(r, c - 1), page(r + 1, c), page(r, c + 1), page(r - 1, c)];
            expected.extend(reads.map(|page| page.to_string()));
            expected.push(format!("{}W", page(r, c)));
        }
    }
    assert!(all("sor:size=8,sweeps=2") == expected);
}

#[test]
fn blocked_sor_does_the_same_work_in_a_valid_order() {
    let blocked = references("sor:size=8,row=1,sweeps=5,block=3");
    let written = blocked.iter().filter_map(|event| event.strip_suffix('W'));
    let rows: Vec<usize> = written.step_by(510).map(|row| row.parse().unwrap()).collect();
    assert_eq!(rows[..6], [1, 2, 1, 3, 2, 1]);
    let mut sweeps = [0; 8];
    for row in rows {
        assert!(row == 1 || sweeps[row - 1] == sweeps[row] + 1);
        assert!(row == 6 || sweeps[row + 1] == sweeps[row]);
        sweeps[row] += 1;
    }
    assert!(tally(blocked) == tally(references("sor:size=8,row=1,sweeps=5")));
}

#[test]
fn sor_prefetches_each_page_once_a_sweep_before_its_use() {
    let (mut sor, mut batch) = (source("sor:size=20,sweeps=2,prefetch=3"), Batch::default());
    let mut fetched = HashSet::new();
    while sor.fill(&mut batch).unwrap() {
        assert!(batch.pages.iter().all(|page| page.0 == 20 || fetched.contains(page)));
        match batch.directive {
            Some(Directive::Phase(_)) => fetched.clear(),
            Some(Directive::Hint(Hint::Prefetch(range))) => {
                assert!(range.last.0 < 20 && range.pages().all(|page| fetched.insert(page)));
            }
            _ => {}
        }
    }
    assert_eq!(fetched.len(), 20);
}

#[test]
fn the_collector_never_reads_what_it_has_discarded() {
    for text in [SMALL_GC.to_owned(), format!("{SMALL_GC},survival=1")] {
        let (mut gc, mut batch) = (source(&text), Batch::default());
        let (mut discardable, mut blank, mut majors) = (HashSet::new(), HashSet::new(), 0);
        while gc.fill(&mut batch).unwrap() {
            for (page, access) in batch.references() {
                assert!(!discardable.contains(&page));
                assert!(!blank.remove(&page) || access == Access::Write);
            }
            match &batch.directive {
                Some(Directive::Hint(Hint::Discard(range))) => {
                    discardable.extend(range.pages());
                    blank.extend(range.pages());
                }
                Some(Directive::Hint(Hint::Need(range))) => {
                    assert!(range.pages().all(|page| discardable.remove(&page)));
                }
                Some(Directive::Phase(name)) if name == "major" => majors += 1,
                _ => {}
            }
        }
        assert!(majors >= 2 && !discardable.is_empty(), "{majors}");
    }
}

#[test]
fn the_collectors_switches_change_only_its_hints() {
    let count = |text: &str, word| all(text).iter().filter(|it| it.starts_with(word)).count();
    let (silent, flushing) = (format!("{SMALL_GC},hints=off"), format!("{SMALL_GC},flush=on"));
    assert!(references(&silent) == references(&flushing));
    assert_eq!(count(&silent, "@discard") + count(&silent, "@need") + count(SMALL_GC, "@flush"), 0);
    assert_eq!(count(&flushing, "@flush-discardable"), count(&flushing, "@phase m"));
}
