//! Many threads at once, with nothing lost.

use std::sync::Barrier;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::{fs, thread};

use hipec::pager::RegionOptions;

use crate::support::*;

const THREADS: usize = 8;
/// Well over the 128 that the threads can have on loan, and the 256 frames from which evictions are batched.
const PAGES: usize = 640;

/// Each thread owns every eighth word, so all of them share every page.
fn churn(words: &[AtomicU64], shadow: &[AtomicU64], thread: usize) {
    let mut random = Random(thread as u64);
    for _ in 0..400 {
        // A few words of each page, so that reads meet earlier writes.
        let at = below(&mut random, PAGES) * page() / 8 + below(&mut random, 2) * THREADS + thread;
        if below(&mut random, 2) == 0 {
            let value = random.bits();
            words[at].store(value, Relaxed);
            shadow[at].store(value, Relaxed);
        } else {
            assert_eq!(words[at].load(Relaxed), shadow[at].load(Relaxed), "word {at}");
        }
    }
}

fn churn_against_a_shadow(name: &str, frames: usize, handler_thread: bool) {
    let before = noise(PAGES * page(), 7);
    let word = |bytes: &[u8; 8]| AtomicU64::new(u64::from_ne_bytes(*bytes));
    let shadow: Vec<_> = before.as_chunks().0.iter().map(word).collect();
    let (_directory, path) = file(&before);
    let mut region = map(&pager_with(frames, handler_thread), &path, name);
    region.share(|shared| {
        let start = Barrier::new(THREADS + 1);
        thread::scope(|scope| {
            for thread in 0..THREADS {
                let (shadow, start) = (&shadow, &start);
                scope.spawn(move || {
                    start.wait();
                    churn(shared.words(), shadow, thread);
                });
            }
            start.wait();
            shared.control().flush().unwrap();
        });
    });
    assert!(region.control().stats().unwrap().pages_written > PAGES as u64, "{name}");
    let expected: Vec<_> = shadow.iter().flat_map(|it| it.load(Relaxed).to_ne_bytes()).collect();
    assert!(region[..] == expected, "{name}: the memory differs");
    drop(region);
    assert!(fs::read(path).unwrap() == expected, "{name}: the file differs");
}

#[test]
fn eight_threads_match_a_shadow_under_every_shipped_policy() {
    require_userfaultfd!();
    shipped().for_each(|name| churn_against_a_shadow(name, 12, false));
}

#[test]
fn eight_threads_match_a_shadow_while_evictions_are_batched() {
    require_userfaultfd!();
    let names = ["fifo", "mru", "clock-dirty", "sieve", "s3fifo"];
    names
        .into_iter()
        .chain(HOSTILE.iter().map(|it| it.0))
        .for_each(|name| churn_against_a_shadow(name, 256, false));
}

#[test]
fn a_store_to_an_evicted_page_that_has_yet_to_leave_is_kept() {
    require_userfaultfd!();
    let (_directory, path) = file(&vec![0; PAGES * page()]);
    let mut region = map(&pager_with(256, false), &path, "fifo");
    let mut expected = vec![0; PAGES * page()];
    // Page n evicts page n - 256, which is dirty if n is even, and which then gets a store.
    for number in 0..PAGES {
        if number % 2 == 0 {
            (region[number * page()], expected[number * page()]) = (1, 1);
        } else {
            assert_eq!(*std::hint::black_box(&region[number * page()]), 0);
        }
        if let Some(evicted) = number.checked_sub(256) {
            (region[evicted * page() + 1], expected[evicted * page() + 1]) = (2, 2);
        }
    }
    let faults = region.control().stats().unwrap().paging.faults;
    assert!(faults < (2 * PAGES - 256) as u64, "some stores met a page that had yet to leave");
    region.control().flush().unwrap();
    assert!(fs::read(path).unwrap() == expected);
}

#[test]
fn eight_threads_match_a_shadow_under_hostile_policies() {
    require_userfaultfd!();
    for (name, _) in HOSTILE {
        churn_against_a_shadow(name, 1, false);
        churn_against_a_shadow(name, 12, false);
    }
}

#[test]
fn eight_threads_match_a_shadow_through_the_handler_thread() {
    require_userfaultfd!();
    for name in ["mru", "sieve", "evicts-what-it-maps"] {
        churn_against_a_shadow(name, 4, true);
    }
}

/// One thread counts without pause, while another has its page evicted, parked and flushed.
fn count_during_evictions() {
    for name in ["fifo", "clock"] {
        let (_directory, path) = file(&vec![0; 32 * page()]);
        let mut region = map(&pager(2), &path, name);
        let done = AtomicBool::new(false);
        let counted = region.share(|shared| {
            let (words, control) = (shared.words(), shared.control());
            let count = || {
                (1..).find(|&count| {
                    assert_eq!(words[0].fetch_add(1, Relaxed), count - 1, "{name}");
                    done.load(Relaxed)
                })
            };
            thread::scope(|scope| {
                let counter = scope.spawn(count);
                let mut turn = 0;
                while control.stats().unwrap().pages_written < 200 && !counter.is_finished() {
                    turn += 1;
                    words[(1 + turn % 31) * page() / 8].load(Relaxed);
                    // Ends the counter's loan, which would otherwise keep its page in.
                    control.settle().unwrap();
                }
                done.store(true, Relaxed);
                counter.join().unwrap().unwrap()
            })
        });
        drop(region);
        assert_eq!(fs::read(path).unwrap()[..8], counted.to_ne_bytes());
    }
}

#[test]
fn a_write_that_races_its_eviction_is_kept() {
    require_userfaultfd!();
    count_during_evictions();
}

#[test]
fn on_an_old_kernel_a_write_that_races_its_eviction_is_kept() {
    require_userfaultfd!();
    passes_in_child("threads::on_an_old_kernel_a_write_that_races_its_eviction_is_kept", |_| {
        crate::kernel::be_old();
        count_during_evictions();
    });
}

#[test]
fn threads_fill_their_own_slices() {
    require_userfaultfd!();
    let mut region = allocate(&pager(4), 64, "clock");
    let part = region.len() / THREADS - 3;
    thread::scope(|scope| {
        for (index, slice) in region.chunks_mut(part).enumerate() {
            scope.spawn(move || slice.fill(index as u8 + 1));
        }
    });
    assert!(region.iter().enumerate().all(|(at, &byte)| byte as usize == at / part + 1));
}

#[test]
fn a_region_is_dropped_while_another_thread_evicts_from_it() {
    require_userfaultfd!();
    let (pager, greedy, done) = (pager(32), policy("greedy"), AtomicBool::new(false));
    let (_directory, path) = file(&vec![0; 40 * page()]);
    thread::scope(|scope| {
        // Each admission takes frames back from the file's region, which has grown into them.
        scope.spawn(|| {
            while !done.load(Relaxed) {
                let admitted = pager.vm_allocate_hipec(page(), &greedy, &RegionOptions::new(28));
                admitted.unwrap().fill(1);
                thread::yield_now();
            }
        });
        let rounds = scope.spawn(|| {
            for round in 1..=40 {
                let mut region = try_map(&pager, &path, "greedy", &RegionOptions::new(2)).unwrap();
                region.fill(round);
                drop(region);
                assert!(fs::read(&path).unwrap().iter().all(|&byte| byte == round));
            }
        });
        let result = rounds.join();
        done.store(true, Relaxed);
        result.unwrap();
    });
    assert_eq!(pager.usage().unwrap().free, 32);
}
