//! Fork, privileges, locked memory and sandboxes.

use std::fs;
use std::os::unix::process::ExitStatusExt;
use std::process::ExitStatus;

use hipec::pager::{Error, Pager};

use crate::kernel;
use crate::support::*;

/// Runs `body` in a forked copy of this process.
fn fork(body: impl FnOnce()) -> ExitStatus {
    // SAFETY: the C library makes allocation safe after a fork, and the child never returns.
    unsafe {
        let (child, mut status) = (libc::fork(), 0);
        if child == 0 {
            libc::alarm(60);
            let result = std::panic::catch_unwind(std::panic::AssertUnwindSafe(body));
            libc::_exit(result.is_err().into());
        }
        libc::waitpid(child, &mut status, 0);
        ExitStatus::from_raw(status)
    }
}

#[test]
fn a_forked_child_has_no_regions_and_cannot_disturb_the_parent() {
    require_userfaultfd!();
    let test = "process::a_forked_child_has_no_regions_and_cannot_disturb_the_parent";
    passes_in_child(test, |directory| {
        for handler_thread in [false, true] {
            let (contents, path) = (noise(32 * page(), 1), directory.join("data"));
            fs::write(&path, vec![0; contents.len()]).unwrap();
            let mut both =
                Some(pager_with(4, handler_thread)).map(|it| (map(&it, &path, "clock"), it));
            let region = &mut both.as_mut().unwrap().0;
            region.copy_from_slice(&contents);

            assert_eq!(fork(|| _ = load(region, 31 * page())).signal(), Some(libc::SIGSEGV));
            let status = fork(|| {
                let inherited = both.take().unwrap();
                assert!(matches!(inherited.0.control().flush(), Err(Error::Forked)));
                let mut own = allocate(&pager(4), 32, "fifo");
                own.fill(9);
                drop(inherited);
                assert!(own.iter().all(|&byte| byte == 9));
            });
            assert!(status.success(), "{status}");
            assert!(both.unwrap().0[..] == contents && fs::read(&path).unwrap() == contents);
        }
    });
}

#[test]
fn a_child_forked_in_the_middle_of_a_fault_can_have_a_pager() {
    require_userfaultfd!();
    passes_in_child("process::a_child_forked_in_the_middle_of_a_fault_can_have_a_pager", |_| {
        let mut busy = allocate(&pager(4), 32, "clock");
        let control = busy.control().clone();
        std::thread::spawn(move || (0..u32::MAX).for_each(|turn| busy.fill(turn as u8)));
        while control.stats().unwrap().paging.faults == 0 {}
        for _ in 0..10 {
            let status = fork(|| allocate(&pager(4), 32, "fifo").fill(1));
            assert!(status.success(), "{status}");
        }
    });
}

#[test]
fn it_needs_no_privileges() {
    require_userfaultfd!();
    passes_in_child("process::it_needs_no_privileges", |_| {
        const NOBODY: libc::uid_t = 65534;
        // SAFETY: the calls take integers.
        unsafe {
            libc::setuid(NOBODY);
            assert_ne!(libc::geteuid(), 0);
        }
        for handler_thread in [false, true] {
            let mut options = hipec::pager::PagerOptions::new(4 * page() as u64);
            (options.directory, options.handler_thread) = ("/tmp".into(), handler_thread);
            let mut region = allocate(&Pager::with_options(options).unwrap(), 32, "clock");
            let contents = noise(region.len(), 1);
            region.copy_from_slice(&contents);
            assert!(region[..] == contents);
        }
    });
}

#[test]
fn locking_future_memory_does_not_fill_a_region_with_zeros() {
    require_userfaultfd!();
    passes_in_child(
        "process::locking_future_memory_does_not_fill_a_region_with_zeros",
        |directory| {
            let (contents, path) = (noise(32 * page(), 1), directory.join("data"));
            fs::write(&path, &contents).unwrap();
            let pager = pager(4);
            // SAFETY: it takes an integer.
            assert_eq!(unsafe { libc::mlockall(libc::MCL_FUTURE) }, 0);
            assert!(map(&pager, &path, "clock")[..] == contents);
        },
    );
}

#[test]
fn a_page_that_the_program_takes_away_ends_the_process() {
    require_userfaultfd!();
    let (output, _) =
        in_child("process::a_page_that_the_program_takes_away_ends_the_process", |_| {
            let mut region = allocate(&pager(4), 4, "fifo");
            store(&mut region, 0, 1);
            // SAFETY: the page is the region's, and the load that follows never completes.
            unsafe { libc::madvise(region.as_mut_ptr().cast(), page(), libc::MADV_DONTNEED) };
            load(&region, 0);
        });
    assert_eq!(output.status.signal(), Some(libc::SIGBUS));
    assert!(errors(&output).contains("madvise"), "{}", errors(&output));
}

#[test]
fn where_userfaultfd_is_blocked_the_error_says_what_to_do() {
    passes_in_child("process::where_userfaultfd_is_blocked_the_error_says_what_to_do", |_| {
        // As Docker's default profile does.
        kernel::fail_call(libc::SYS_userfaultfd, libc::EPERM);
        let error = Pager::new(1 << 20).unwrap_err();
        assert!(matches!(error, Error::Unavailable { .. }));
        assert!(error.to_string().contains("--security-opt"), "{error}");

        let run = |required| {
            let mut tests = std::process::Command::new(std::env::current_exe().unwrap());
            tests.arg("clean_pages").env("HIPEC_REQUIRE_USERFAULTFD", required).output().unwrap()
        };
        assert!(run("0").status.success() && errors(&run("0")).contains("skipped"));
        assert!(!run("1").status.success());
    });
}
