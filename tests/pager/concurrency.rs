//! What goes on while I/O is in flight. The disk is stopped, so a call that waited for it would hang.
#![cfg(target_arch = "x86_64")]

use std::path::Path;
use std::sync::atomic::Ordering::Relaxed;
use std::{fs, thread};

use hipec::pager::{Pager, Region, RegionOptions};

use crate::kernel::slow_disk;
use crate::support::*;

/// A region of 32 pages, each filled with its number plus one, with half of the pager's frames.
fn numbered(pager: &Pager, directory: &Path) -> Region {
    let contents: Vec<_> = (1..=32).flat_map(|number| vec![number; page()]).collect();
    fs::write(directory.join("data"), contents).unwrap();
    let options = RegionOptions::new(pager.frames() / 2);
    try_map(pager, &directory.join("data"), "fifo", &options).unwrap()
}

/// Runs `slow` as far as its first `call`, then `meanwhile`, and then the rest of `slow`.
fn during(call: libc::c_long, slow: impl FnOnce() + Send, meanwhile: impl FnOnce()) {
    slow_disk::stop();
    thread::scope(|scope| {
        scope.spawn(|| {
            slow_disk::use_for(call);
            slow();
        });
        slow_disk::await_calls(1);
        meanwhile();
        slow_disk::resume();
    });
}

#[test]
fn each_thread_has_a_read_in_flight_and_a_page_is_read_once() {
    require_userfaultfd!();
    let test = "concurrency::each_thread_has_a_read_in_flight_and_a_page_is_read_once";
    passes_in_child(test, |directory| {
        slow_disk::use_for(libc::SYS_pread64);
        for handler_thread in [false, true] {
            let region = numbered(&pager_with(4, handler_thread), directory);
            let stats = || region.control().stats().unwrap();
            slow_disk::stop();
            thread::scope(|scope| {
                for number in (0..8).chain(0..8) {
                    let region = &region;
                    scope
                        .spawn(move || assert_eq!(load(region, number * page()), number as u8 + 1));
                }
                slow_disk::await_calls(8);
                eventually(|| stats().paging.references == 16);
                slow_disk::resume();
            });
            assert_eq!(stats().pages_read, 8);
        }
    });
}

#[test]
fn a_flush_blocks_nobody_and_a_store_during_it_is_kept() {
    require_userfaultfd!();
    let test = "concurrency::a_flush_blocks_nobody_and_a_store_during_it_is_kept";
    passes_in_child(test, |directory| {
        let own = pager(8);
        let mut region = numbered(&own, directory);
        let control = region.control().clone();
        store(&mut region, 0, 100);
        let meanwhile = || {
            store(&mut region, 0, 101);
            (1..32).for_each(|number| store(&mut region, number * page(), 0));
            assert_eq!(load(&region, 0), 101);
            for pager in [&own, &pager(4)] {
                let options = RegionOptions::new(4);
                let other = pager.vm_allocate_hipec(64 * page(), &policy("clock"), &options);
                let mut other = other.unwrap();
                other.fill(1);
                other.control().flush().unwrap();
            }
        };
        during(libc::SYS_pwrite64, || control.flush().unwrap(), meanwhile);
        control.flush().unwrap();
        assert_eq!(fs::read(directory.join("data")).unwrap()[0], 101);
    });
}

#[test]
fn a_flush_waits_for_a_write_that_another_thread_began() {
    require_userfaultfd!();
    let test = "concurrency::a_flush_waits_for_a_write_that_another_thread_began";
    passes_in_child(test, |directory| {
        let mut region = numbered(&pager(2), directory);
        store(&mut region, 0, 100);
        let evict = || {
            load(&region, page());
            region.control().settle().unwrap();
        };
        let flush = || {
            region.control().flush().unwrap();
            assert_eq!(fs::read(directory.join("data")).unwrap()[0], 100);
        };
        thread::scope(|scope| {
            during(libc::SYS_pwrite64, evict, || {
                scope.spawn(flush);
                // Time for a flush that does not wait to go wrong.
                thread::sleep(std::time::Duration::from_millis(50));
            });
        });
    });
}

#[test]
fn a_page_that_is_discarded_in_flight_reads_as_zeros() {
    require_userfaultfd!();
    passes_in_child(
        "concurrency::a_page_that_is_discarded_in_flight_reads_as_zeros",
        |directory| {
            let mut region = numbered(&pager(8), directory);
            let control = region.control().clone();
            store(&mut region, 0, 100);
            let discard = || region.discard(..page()).unwrap();
            during(libc::SYS_pwrite64, || control.flush().unwrap(), discard);
            assert_eq!(load(&region, 0), 0);

            region.share(|shared| {
                let word = || assert_eq!(shared.words()[page() / 8].load(Relaxed), 0);
                during(libc::SYS_pread64, word, || shared.discard(page()..2 * page()).unwrap());
            });
            (2..32).for_each(|number| _ = load(&region, number * page()));
            assert!(region[..2 * page()].iter().all(|&byte| byte == 0));
        },
    );
}

#[test]
fn dropping_a_region_waits_for_the_calls_that_are_using_it() {
    require_userfaultfd!();
    let test = "concurrency::dropping_a_region_waits_for_the_calls_that_are_using_it";
    passes_in_child(test, |directory| {
        let pager = pager(8);
        let region = numbered(&pager, directory);
        let control = region.control().clone();
        thread::scope(|scope| {
            let close = || {
                scope.spawn(|| drop(region));
                eventually(|| control.stats().is_err());
                assert_eq!(pager.usage().unwrap().free, 4);
            };
            during(libc::SYS_pread64, || control.pin(..page()).unwrap(), close);
        });
        assert_eq!(pager.usage().unwrap().free, 8);
    });
}
