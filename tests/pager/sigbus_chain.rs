//! A SIGBUS handler from before the first pager runs as it would have without one.
#![cfg(target_arch = "x86_64")]

use std::os::unix::process::ExitStatusExt;
use std::ptr::{null, null_mut};
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};

use libc::{SIGBUS, SIGUSR1, SIGUSR2, c_int};

use crate::support::*;

/// Sets the action for SIGBUS, with SIGUSR1 in its mask.
fn handle(handler: extern "C" fn(c_int), flags: c_int) {
    // SAFETY: all zeros is a valid `sigaction`, and the handlers here are safe in a signal.
    unsafe {
        let mut action: libc::sigaction = std::mem::zeroed();
        (action.sa_sigaction, action.sa_flags) = (handler as usize, flags);
        libc::sigaddset(&mut action.sa_mask, SIGUSR1);
        libc::sigaction(SIGBUS, &action, null_mut());
    }
}

fn raise_sigbus() {
    // SAFETY: it takes an integer.
    unsafe { libc::raise(SIGBUS) };
}

fn use_a_region() {
    let mut region = allocate(&pager(4), 32, "clock");
    region.fill(1);
    assert!(region[..] == vec![1; region.len()]);
}

#[test]
fn a_one_shot_crash_handler_runs_once() {
    extern "C" fn report(_: c_int) {
        // SAFETY: the call only reads the string.
        unsafe { libc::write(2, c"crashed\n".as_ptr().cast(), 8) };
    }
    let (output, _) = in_child("sigbus_chain::a_one_shot_crash_handler_runs_once", |_| {
        handle(report, libc::SA_RESETHAND);
        use_a_region();
        load_beyond_a_mapped_file();
    });
    require_userfaultfd!();
    assert_eq!((output.status.signal(), &*errors(&output)), (Some(SIGBUS), "crashed\n"));
}

/// One bit for each blocked signal, and bit 0 for being on the alternate stack.
static SEEN: AtomicUsize = AtomicUsize::new(0);

extern "C" fn observe(_: c_int) {
    // SAFETY: all zeros is valid for both structures, and the calls only fill them in.
    unsafe {
        let (mut mask, mut stack): (libc::sigset_t, libc::stack_t) = std::mem::zeroed();
        libc::pthread_sigmask(libc::SIG_BLOCK, null(), &mut mask);
        libc::sigaltstack(null(), &mut stack);
        let blocked = (1..32).filter(|&signal| libc::sigismember(&mask, signal) == 1);
        let is_on_stack = stack.ss_flags & libc::SS_ONSTACK != 0;
        SEEN.store(blocked.map(|it| 1 << it).sum::<usize>() + usize::from(is_on_stack), SeqCst);
    }
}

/// Compares what the handler sees with and without a pager in front of it.
fn sees_the_same(test: &str, flags: c_int, expected: usize) {
    let (output, _) = in_child(test, |_| {
        let stack = Vec::leak(vec![0_u8; 1 << 18]);
        // SAFETY: the stack is never freed, and the other calls only edit and read a set.
        unsafe {
            let (ss_sp, ss_size) = (stack.as_mut_ptr().cast(), stack.len());
            libc::sigaltstack(&libc::stack_t { ss_sp, ss_flags: 0, ss_size }, null_mut());
            let mut blocked = std::mem::zeroed();
            libc::sigaddset(&mut blocked, SIGUSR2);
            libc::pthread_sigmask(libc::SIG_SETMASK, &blocked, null_mut());
        }
        handle(observe, flags);
        for _ in ["without", "with", "with"] {
            raise_sigbus();
            assert_eq!(SEEN.swap(0, SeqCst), expected | 1 << SIGUSR1 | 1 << SIGUSR2);
            use_a_region();
        }
    });
    require_userfaultfd!();
    assert!(output.status.success(), "{}\n{}", output.status, errors(&output));
}

#[test]
fn a_handler_gets_its_own_mask() {
    sees_the_same("sigbus_chain::a_handler_gets_its_own_mask", 0, 1 << SIGBUS);
}

#[test]
fn a_handler_gets_the_stack_and_the_nesting_that_it_asked_for() {
    let test = "sigbus_chain::a_handler_gets_the_stack_and_the_nesting_that_it_asked_for";
    sees_the_same(test, libc::SA_ONSTACK | libc::SA_NODEFER, 1);
}

#[test]
fn a_handler_that_sets_the_next_action_does_not_get_the_traps() {
    extern "C" fn rearm(_: c_int) {
        SEEN.fetch_add(1, SeqCst);
        handle(rearm, libc::SA_RESETHAND);
    }
    let test = "sigbus_chain::a_handler_that_sets_the_next_action_does_not_get_the_traps";
    let (output, _) = in_child(test, |_| {
        handle(rearm, libc::SA_RESETHAND);
        let region = allocate(&pager(4), 32, "clock");
        for number in 1..4 {
            raise_sigbus();
            load(&region, number * page());
            assert_eq!(SEEN.load(SeqCst), number);
        }
    });
    require_userfaultfd!();
    assert!(output.status.success(), "{}\n{}", output.status, errors(&output));
}
