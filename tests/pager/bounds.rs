//! How much memory the pager takes, of each kind.

use std::{fs, thread};

use hipec::pager::RegionOptions;

use crate::kernel;
use crate::support::*;

#[test]
fn memory_holds_the_budget_and_the_loans_of_living_threads() {
    require_userfaultfd!();
    for name in ["fifo", "clock", "mru", "readahead", "evicts-what-it-maps"] {
        let mut region = allocate(&pager(32), 20 * 32, name);
        for part in region.chunks_mut(32 * page()) {
            thread::scope(|scope| scope.spawn(|| part.fill(1)).join().unwrap());
        }
        assert!(region.iter().step_by(page()).all(|&byte| byte == 1));
        // The last thread may have been slow to exit.
        assert!((8..=32 + 2 * 16).contains(&pages_in_memory(&region)), "{name}");
        region.control().settle().unwrap();
        assert!(pages_in_memory(&region) <= 32, "{name}");
    }
}

/// One of this process's sizes, in bytes.
fn status(name: &str) -> usize {
    kibibytes(fs::read_to_string("/proc/self/status").unwrap().lines(), name) * 1024
}

#[test]
fn clearing_every_reference_bit_at_once_does_not_double_the_memory() {
    require_userfaultfd!();
    let test = "bounds::clearing_every_reference_bit_at_once_does_not_double_the_memory";
    passes_in_child(test, |_| {
        let frames = 8192;
        let region = allocate(&pager(frames), frames + 1, "clock");
        (0..frames).for_each(|number| _ = load(&region, number * page()));
        let before = status("VmHWM:");
        load(&region, frames * page());
        assert!(status("VmHWM:") < before + frames * page() / 4);
    });
}

#[test]
fn page_tables_follow_the_budget_and_not_the_region() {
    require_userfaultfd!();
    if !kernel::is_at_least([6, 14]) {
        return;
    }
    passes_in_child("bounds::page_tables_follow_the_budget_and_not_the_region", |_| {
        for name in ["fifo", "clock"] {
            let (before, pages) = (status("VmPTE:"), 1 << 26);
            let mut region = allocate(&pager(1024), pages, name);
            let mut random = Random(1);
            // These keep their contents while the tables around them come and go.
            let marked: Vec<_> = (0..100).map(|_| below(&mut random, pages) * page() + 1).collect();
            marked.iter().for_each(|&at| store(&mut region, at, 1));
            for turn in 0..10_000 {
                assert_eq!(load(&region, below(&mut random, pages) * page()), 0);
                assert_eq!(load(&region, marked[turn % 50]), 1);
            }
            assert!(marked.iter().all(|&at| load(&region, at) == 1));
            let grown = status("VmPTE:") - before;
            assert!(grown < 4096 * page(), "{name}: {grown} bytes");
        }
    });
}

#[test]
#[cfg(target_env = "gnu")]
fn ended_regions_leave_nothing_behind() {
    require_userfaultfd!();
    passes_in_child("bounds::ended_regions_leave_nothing_behind", |_| {
        let (pager, fifo) = (pager(1), policy("fifo"));
        let heap_after = |regions| {
            for _ in 0..regions {
                let region = pager.vm_allocate_hipec(2 * page(), &fifo, &RegionOptions::new(1));
                load(&region.unwrap(), 0);
            }
            // SAFETY: it has no arguments.
            let heap = unsafe { libc::mallinfo2() };
            heap.uordblks + heap.hblkhd
        };
        // The frame manager keeps the counts of the last few regions that ended.
        let (before, after) = (heap_after(5000), heap_after(5000));
        assert!(after < before + 5000 * 4, "{before} bytes became {after}");
    });
}
