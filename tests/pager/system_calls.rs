//! A region's bytes as the buffers of system calls.

use std::fs::{self, File};
use std::io::{Read, Write};
use std::os::unix::fs::FileExt;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread;

use hipec::pager::{Error, Pager, PagerOptions, RegionOptions};

use crate::kernel;
use crate::support::*;

/// Runs `work` while another thread repeats `disturb`.
fn beside(disturb: impl Fn() + Sync, work: impl FnOnce() + Send) {
    let done = AtomicBool::new(false);
    thread::scope(|scope| {
        let worker = scope.spawn(work);
        scope.spawn(|| {
            while !done.load(Relaxed) {
                disturb();
            }
        });
        let result = worker.join();
        done.store(true, Relaxed);
        result.unwrap();
    });
}

#[test]
fn a_system_call_needs_its_buffer_pinned() {
    require_userfaultfd!();
    for handler_thread in [false, true] {
        let contents = noise(32 * page(), 1);
        let (directory, path) = file(&contents);
        let mut region = map(&pager_with(4, handler_thread), &path, "clock");
        let (copy, buffer) = (directory.path().join("copy"), 2 * page()..4 * page());
        let mut sink = File::create(&copy).unwrap();
        let error = sink.write_all(&region[buffer.clone()]).unwrap_err();
        assert_eq!(error.raw_os_error(), Some(libc::EFAULT));

        region.control().pin(buffer.clone()).unwrap();
        assert!(region[4 * page()..] == contents[4 * page()..]);
        sink.write_all(&region[buffer.clone()]).unwrap();
        assert!(fs::read(&copy).unwrap() == contents[buffer.clone()]);

        let fill = |bytes: &mut [u8]| File::open("/dev/zero").unwrap().read_exact(bytes);
        assert_eq!(
            fill(&mut region[buffer.clone()]).unwrap_err().raw_os_error(),
            Some(libc::EFAULT)
        );
        buffer.clone().step_by(page()).for_each(|at| store(&mut region, at, 1));
        fill(&mut region[buffer.clone()]).unwrap();
        drop(region);
        assert!(fs::read(&path).unwrap()[buffer].iter().all(|&byte| byte == 0));
    }
}

#[test]
fn a_direct_read_that_races_eviction_is_right_as_far_as_it_gets() {
    require_userfaultfd!();
    if !kernel::is_at_least([6, 8]) {
        return;
    }
    let contents = noise(64 * page(), 1);
    let (_directory, path) = file(&contents);
    let source = open_direct(&path);
    for (name, page_size) in [("clock", page()), ("fifo", page()), ("clock", 4 * page())] {
        let mut options = RegionOptions::new((80 * page() / page_size) as u32);
        options.page_size = Some(page_size as u32);
        let region = pager(80).vm_allocate_hipec(1024 * page(), &policy(name), &options);
        let mut region = region.unwrap();
        let control = region.control().clone();
        let (buffer, rest) = region.split_at_mut(contents.len());
        let mut arrived = 0;
        for _ in 0..40 {
            buffer.fill(0);
            let disturb = || {
                control.prefetch(contents.len()..).unwrap();
                control.settle().unwrap();
                load(rest, rest.len() - 1);
            };
            let count = thread::scope(|scope| {
                scope.spawn(disturb);
                source.read_at(buffer, 0).unwrap_or(0)
            });
            assert!(buffer[..count] == contents[..count], "{name}");
            arrived += count;
        }
        assert!(arrived > 0, "{name}");
    }
}

#[test]
fn a_direct_read_that_races_a_flush_reaches_the_file() {
    require_userfaultfd!();
    let len = 32 * page();
    let contents = noise(2 * len, 1);
    let (_directory, source) = file(&contents);
    let source = open_direct(&source);
    for guarded in [false, true] {
        let (_directory, path) = file(&vec![0; 4 * len]);
        let mut region = map(&pager(40), &path, "clock");
        let control = region.control().clone();
        let rounds = || {
            for start in [0, len].repeat(8) {
                let guard = guarded.then(|| control.pin_for_io(..len).unwrap());
                if !guarded {
                    control.pin(..len).unwrap();
                    region[..len].fill(0);
                }
                source.read_exact_at(&mut region[..len], start as u64).unwrap();
                control.flush().unwrap();
                assert!(fs::read(&path).unwrap()[..len] == contents[start..][..len]);
                drop(guard);
                control.unpin(..).unwrap();
                assert!(region[len..] == vec![0; 3 * len]);
                assert!(region[..len] == contents[start..][..len]);
            }
        };
        beside(|| control.flush().unwrap(), rounds);
    }
}

#[test]
fn a_guard_outlasts_whatever_else_is_done_to_its_pages() {
    require_userfaultfd!();
    let contents = noise(3 * page(), 1);
    let (_directory, source) = file(&contents);
    let buffer = page() / 2..page() / 2 + contents.len();
    for name in shipped().chain(HOSTILE.iter().map(|it| it.0)) {
        let mut region = allocate(&pager(8), 40, name);
        let control = region.control().clone();
        let overlapping = control.pin_for_io(..2 * page()).unwrap();
        let guard = control.pin_for_io(buffer.clone()).unwrap();
        drop(overlapping);
        control.pin(..page()).unwrap();
        control.unpin(..).unwrap();
        region[4 * page()..].fill(1);
        control.flush().unwrap();
        control.swap_policy(&policy("s3fifo"), &[]).unwrap();
        region.discard(..).unwrap();
        control.settle().unwrap();
        File::open(&source).unwrap().read_exact(&mut region[buffer.clone()]).unwrap();
        drop(guard);
        region[4 * page()..].fill(2);
        assert!(region[buffer.clone()] == contents, "{name}");
        // Every frame is the policy's again.
        control.pin(30 * page()..37 * page()).unwrap();
    }
}

#[test]
fn a_guard_shares_the_limit_on_pins_and_leaves_a_pin_in_place() {
    require_userfaultfd!();
    let region = allocate(&pager(4), 40, "fifo");
    let control = region.control().clone();
    control.pin(..2 * page()).unwrap();
    let error = control.pin_for_io(..4 * page()).unwrap_err();
    assert!(error.to_string().contains("at most 3"), "{error}");
    assert!(matches!(control.pin_for_io(..=region.len()), Err(Error::Range { .. })));
    drop(control.pin_for_io(..0).unwrap());
    drop(control.pin_for_io(..3 * page()).unwrap());
    assert!(control.pin_for_io(8 * page()..10 * page()).is_err());
    let outliving = control.pin_for_io(8 * page()..9 * page()).unwrap();
    drop(region);
    drop(outliving);
}

#[test]
fn a_guard_on_a_read_only_region_writes_nothing() {
    require_userfaultfd!();
    let contents = noise(8 * page(), 1);
    let (directory, path) = file(&contents);
    // SAFETY: nothing writes to the file.
    let region =
        unsafe { pager(4).vm_map_read_only(&path, &policy("clock"), &RegionOptions::new(4)) };
    let region = region.unwrap();
    let guard = region.control().pin_for_io(..3 * page()).unwrap();
    assert!(region[..] == contents);
    region.control().settle().unwrap();
    fs::write(directory.path().join("copy"), &region[..3 * page()]).unwrap();
    assert!(fs::read(directory.path().join("copy")).unwrap() == contents[..3 * page()]);
    drop(guard);
    assert!(region[..] == contents);
    region.control().flush().unwrap();
    assert_eq!(region.control().stats().unwrap().failed_writes, 0);
}

#[test]
fn a_flush_writes_a_page_that_stays_writable_only_if_it_has_changed() {
    require_userfaultfd!();
    let (_directory, path) = file(&vec![0; 8 * page()]);
    let mut region = map(&pager(8), &path, "clock");
    let control = region.control().clone();
    let written = || control.flush().and_then(|()| control.stats()).unwrap().pages_written;
    control.pin(..2 * page()).unwrap();
    let guard = control.pin_for_io(2 * page()..4 * page()).unwrap();
    region[..4 * page()].fill(1);
    assert_eq!([written(), written()], [4, 4]);
    store(&mut region, page(), 2);
    store(&mut region, 3 * page(), 2);
    assert_eq!(written(), 6);
    store(&mut region, 2 * page(), 3);
    drop(guard);
    control.unpin(..).unwrap();
    assert_eq!(written(), 7);
    assert!(fs::read(path).unwrap() == region[..]);
}

#[test]
fn with_kernel_faults_plain_calls_work_on_more_than_the_budget() {
    require_userfaultfd!();
    let Some(pager) = pager_with_kernel_faults(8) else { return };
    let contents = noise(100 * page(), 1);
    let (directory, path) = file(&contents);
    for name in ["clock", "s3fifo", "evicts-what-it-maps"] {
        let mut region = allocate(&pager, 100, name);
        File::open(&path).unwrap().read_exact(&mut region).unwrap();
        let copy = directory.path().join("copy");
        File::create(&copy).unwrap().write_all(&region).unwrap();
        assert!(fs::read(copy).unwrap() == contents, "{name}");
        if kernel::is_at_least([6, 8]) {
            region.fill(0);
            open_direct(&path).read_exact_at(&mut region, 0).unwrap();
            // The pages that the kernel was using leave with no further call or trap.
            eventually(|| pages_in_memory(&region) <= 8 + 16);
            assert!(region[..] == contents, "{name}");
        }
    }
}

#[test]
fn where_kernel_faults_are_not_allowed_the_error_says_what_to_do() {
    let test = "system_calls::where_kernel_faults_are_not_allowed_the_error_says_what_to_do";
    passes_in_child(test, |_| {
        kernel::fail_call(libc::SYS_userfaultfd, libc::EPERM);
        kernel::fail_ioctl(kernel::USERFAULTFD_IOC_NEW, libc::EPERM);
        let mut options = PagerOptions::new(1 << 20);
        options.kernel_faults = true;
        let error = Pager::with_options(options).unwrap_err();
        assert!(matches!(error, Error::Unavailable { .. }));
        assert!(error.to_string().contains("CAP_SYS_PTRACE"), "{error}");
    });
}
