//! A disk that is full, or that loses writes after the kernel has taken them.

use std::fs;
use std::os::unix::process::ExitStatusExt;
use std::path::Path;
use std::thread;
use std::time::Duration;

use hipec::pager::{Pager, PagerOptions, Region, RegionOptions};

use crate::kernel;
use crate::support::*;

/// Makes the kernel refuse writes beyond this many bytes of any file.
fn fill_the_disk(room: usize) {
    // SAFETY: ignoring a signal runs no code.
    unsafe { libc::signal(libc::SIGXFSZ, libc::SIG_IGN) };
    set_limit(libc::RLIMIT_FSIZE as _, room as _);
}

#[test]
fn a_failed_write_keeps_the_page_and_is_reported() {
    require_userfaultfd!();
    passes_in_child("failing_disk::a_failed_write_keeps_the_page_and_is_reported", |directory| {
        let (contents, path) = (noise(64 * page(), 5), directory.join("data"));
        fs::write(&path, vec![0; contents.len()]).unwrap();
        let mut regions = [map(&pager(4), &path, "clock"), allocate(&pager(4), 64, "clock")];
        fill_the_disk(10 * page() + 100);
        for region in &mut regions {
            region.copy_from_slice(&contents);
            assert!(region[..] == contents);
            let error = region.control().flush().unwrap_err();
            assert!(error.to_string().contains("File too large"), "{error}");
            assert!(region.control().stats().unwrap().failed_writes >= 54);
            assert!(region[..] == contents);
        }
        fill_the_disk(usize::MAX);
        for region in &regions {
            region.control().flush().unwrap();
            assert!(region[..] == contents);
        }
        assert!(fs::read(&path).unwrap() == contents);
    });
}

#[test]
fn a_failed_write_on_drop_is_printed() {
    require_userfaultfd!();
    let (output, _) = in_child("failing_disk::a_failed_write_on_drop_is_printed", |directory| {
        fs::write(directory.join("data"), vec![0; page()]).unwrap();
        let mut region = map(&pager(4), &directory.join("data"), "fifo");
        fill_the_disk(0);
        region.fill(1);
    });
    assert!(errors(&output).contains("closing a region: cannot write to"), "{}", errors(&output));
}

/// A pager of 32 frames, in which 64 pages may be unwritten.
fn capped(handler_thread: bool, stall_timeout: Duration) -> Pager {
    let mut options = PagerOptions::new(32 * page() as u64);
    options.max_unwritten = Some(64 * page() as u64);
    (options.handler_thread, options.stall_timeout) = (handler_thread, stall_timeout);
    Pager::with_options(options).unwrap()
}

#[test]
fn on_a_full_disk_stores_wait_at_the_cap_and_go_on_when_there_is_room() {
    require_userfaultfd!();
    let test = "failing_disk::on_a_full_disk_stores_wait_at_the_cap_and_go_on_when_there_is_room";
    let (output, _) = in_child(test, |_| {
        for handler_thread in [false, true] {
            let pager = capped(handler_thread, Duration::MAX);
            let mut region = allocate(&pager, 1100, "clock");
            let (contents, control) = (noise(1000 * page(), 1), region.control().clone());
            let unwritten = || control.stats().unwrap().unwritten_pages;
            let (stored, loaded) = region.split_at_mut(contents.len());
            assert!(pager.write_error(Duration::ZERO).unwrap().is_none());
            fill_the_disk(0);
            thread::scope(|scope| {
                let storing = scope.spawn(|| stored.copy_from_slice(&contents));
                let error = pager.write_error(Duration::MAX).unwrap().unwrap();
                assert!(error.to_string().contains("File too large"), "{error}");
                eventually(|| unwritten() >= 64);
                assert!(*loaded == vec![0; loaded.len()], "loads go on");
                assert!(control.pin_for_io(contents.len()..=contents.len()).is_err());
                thread::sleep(Duration::from_millis(100));
                assert!(pages_in_memory(loaded) <= 64 + 2 * 32 + 2 * 16 && !storing.is_finished());
                fill_the_disk(usize::MAX);
            });
            eventually(|| unwritten() == 0);
            assert!(pager.write_error(Duration::ZERO).unwrap().is_none());
            assert!(*stored == contents);
        }
    });
    assert!(output.status.success(), "{}", errors(&output));
    assert!(errors(&output).contains("stores are waiting"), "{}", errors(&output));
}

#[test]
fn failed_writes_are_retried_while_the_program_is_idle() {
    require_userfaultfd!();
    passes_in_child("failing_disk::failed_writes_are_retried_while_the_program_is_idle", |_| {
        let mut region = allocate(&pager(4), 200, "fifo");
        fill_the_disk(0);
        region.fill(1);
        assert!(pages_in_memory(&region) == 200);
        fill_the_disk(usize::MAX);
        eventually(|| pages_in_memory(&region) <= 4 + 16);
        assert!(region[..] == vec![1; region.len()]);
    });
}

#[test]
fn a_store_that_has_waited_too_long_ends_the_process_and_says_why() {
    require_userfaultfd!();
    let test = "failing_disk::a_store_that_has_waited_too_long_ends_the_process_and_says_why";
    let (output, _) = in_child(test, |_| {
        let mut region = allocate(&capped(false, Duration::from_millis(50)), 1000, "fifo");
        fill_the_disk(0);
        region.fill(1);
    });
    assert_eq!(output.status.signal(), Some(libc::SIGBUS));
    assert!(errors(&output).contains("has waited 50ms"), "{}", errors(&output));
}

#[test]
fn a_store_that_is_waiting_can_be_interrupted() {
    require_userfaultfd!();
    let (output, _) = in_child("failing_disk::a_store_that_is_waiting_can_be_interrupted", |_| {
        let mut region = allocate(&capped(false, Duration::MAX), 1000, "fifo");
        // SAFETY: it has no arguments.
        let (this, control) = (unsafe { libc::pthread_self() } as usize, region.control().clone());
        fill_the_disk(0);
        thread::spawn(move || {
            eventually(|| control.stats().unwrap().unwritten_pages >= 64);
            // SAFETY: the thread is still storing.
            unsafe { libc::pthread_kill(this as _, libc::SIGTERM) };
        });
        region.fill(1);
    });
    assert_eq!(output.status.signal(), Some(libc::SIGTERM));
}

/// An anonymous, a scratch and a named region, whose first pages have been written and evicted.
fn evicted(directory: &Path) -> [Region; 3] {
    fs::write(directory.join("data"), vec![0; 64 * page()]).unwrap();
    let (own, options) = (pager(4), RegionOptions::new(4));
    let scratch = own.scratch(64 * page() as u64).unwrap();
    let scratch = own.vm_map_scratch(scratch, &policy("fifo"), &options).unwrap();
    let named = map(&pager(4), &directory.join("data"), "fifo");
    [allocate(&pager(4), 64, "fifo"), scratch, named].map(|mut region| {
        region[..32 * page()].fill(1);
        region
    })
}

#[test]
fn a_write_that_the_kernel_lost_is_noticed_by_a_read_and_by_a_flush() {
    require_userfaultfd!();
    let test = "failing_disk::a_write_that_the_kernel_lost_is_noticed_by_a_read_and_by_a_flush";
    passes_in_child(test, |directory| {
        for call in [libc::SYS_sync_file_range, libc::SYS_fdatasync] {
            for region in evicted(directory) {
                let read = || region.control().prefetch(..page());
                let flush = || region.control().flush();
                // Only this thread hears of it, as only one call would from the kernel.
                let first_to_ask = || {
                    kernel::fail_call(call, libc::EIO);
                    if call == libc::SYS_fdatasync { flush() } else { read() }
                };
                let first = thread::scope(|scope| scope.spawn(first_to_ask).join().unwrap());
                let later = region.control().prefetch(page()..2 * page());
                for result in [first, later, flush()] {
                    assert!(result.unwrap_err().to_string().contains("Input/output error"));
                }
                assert_eq!(load(&region, 63 * page()), 0, "this page was never written");
            }
        }
    });
}

#[test]
fn a_load_of_a_page_that_may_be_stale_ends_the_process() {
    require_userfaultfd!();
    let test = "failing_disk::a_load_of_a_page_that_may_be_stale_ends_the_process";
    let (output, _) = in_child(test, |directory| {
        let [anonymous, ..] = evicted(directory);
        kernel::fail_call(libc::SYS_sync_file_range, libc::EIO);
        load(&anonymous, 0);
    });
    assert_eq!(output.status.signal(), Some(libc::SIGBUS));
    assert!(errors(&output).contains("cannot trust what was written"), "{}", errors(&output));
}
