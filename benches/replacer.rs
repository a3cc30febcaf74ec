//! `Replacer` under `lru` beside the `lru` crate, which has its default hasher and stores no data.

#[allow(dead_code, reason = "it races no engines")]
mod harness;

use std::hint::black_box;

use harness::Entrant;
use hipec::sim::{PageSize, Recording, Source, Workload};
use hipec::vm::{Access, Replacer, ReplacerOptions};

/// A label, a workload and the slots.
const CASES: [(&str, &str, u32); 5] = [
    ("every access hits", "zipf:size=500,refs=200k", 1000),
    ("Zipf, 1,000 slots", "zipf:size=10k,refs=200k", 1000),
    ("Zipf, 10,000 slots", "zipf:size=100k,refs=400k,ids=random", 10_000),
    ("Zipf, 200,000 slots", "zipf:size=2M,refs=2M,ids=random", 200_000),
    ("every access misses", "loop:size=2000,passes=100", 1000),
];

fn keys(workload: &str) -> Vec<u64> {
    let source = workload.parse::<Workload>().unwrap().source(PageSize::default()).unwrap();
    let (mut view, mut batch) = (Recording::record(source).unwrap().view(), Default::default());
    let mut keys = Vec::new();
    while view.fill(&mut batch).unwrap() {
        keys.extend(batch.pages.iter().map(|page| page.0));
    }
    keys
}

/// Each entrant's digest is the sum of the keys that it evicted.
fn peer(keys: &[u64], slots: u32) -> Entrant<'_> {
    let mut cache = lru::LruCache::<u64, u32>::new((slots as usize).try_into().unwrap());
    let mut access = move |key| match black_box(cache.get(&key)) {
        Some(_) => 0,
        None => cache.push(key, 0).map_or(0, |(key, _)| key),
    };
    ("lru crate", Box::new(move || keys.iter().map(|&key| access(key)).fold(0, u64::wrapping_add)))
}

/// With `held`, one more slot holds a key that stays pinned throughout.
fn ours<'a, const PIN: bool>(
    name: &'static str,
    keys: &'a [u64],
    slots: u32,
    held: bool,
) -> Entrant<'a> {
    let options = ReplacerOptions::new(slots + u32::from(held));
    let mut replacer = Replacer::new(&hipec::load("lru").unwrap().program, &options).unwrap();
    if held {
        let slot = replacer.access(u64::MAX, Access::Read).unwrap().slot;
        replacer.pin(slot).unwrap();
    }
    let mut access = move |key| {
        let placement = replacer.access(key, Access::Read).unwrap();
        let (slot, left) = (placement.slot, placement.evicted.first().map_or(0, |it| it.key));
        if PIN {
            replacer.pin(slot).unwrap();
        }
        black_box(slot);
        if PIN {
            replacer.unpin(slot).unwrap();
        }
        left
    };
    (name, Box::new(move || keys.iter().map(|&key| access(key)).fold(0, u64::wrapping_add)))
}

fn main() {
    let (mut criterion, mut rows) = (harness::criterion(), String::new());
    for (label, workload, slots) in CASES {
        let keys = keys(workload);
        let entrants = vec![
            peer(&keys, slots),
            ours::<false>("access", &keys, slots, false),
            ours::<true>("pin and unpin", &keys, slots, false),
            ours::<true>("another key pinned", &keys, slots, true),
        ];
        let times = harness::race(&mut criterion, label, keys.len() as u64, entrants);
        let ratios: Vec<_> = times[1..].iter().map(|it| format!("{:.2}", it / times[0])).collect();
        rows += &format!("| {label} | {:.1} | {} |\n", times[0], ratios.join(" | "));
    }
    println!(
        "| case | `lru` crate, ns | access ÷ that | with pin and unpin | while another key stays pinned |"
    );
    print!("|---|--:|--:|--:|--:|\n{rows}");
}
