//! Programs that have their own use for signals. Each runs in a process of its own.

use std::os::unix::process::ExitStatusExt;
use std::ptr::null_mut;
use std::sync::atomic::{AtomicBool, AtomicPtr, AtomicU64, AtomicUsize, Ordering::SeqCst};
use std::thread;

use hipec::pager::Region;

use crate::support::*;

static CALLS: AtomicUsize = AtomicUsize::new(0);

extern "C" fn count(_: libc::c_int) {
    CALLS.fetch_add(1, SeqCst);
}

extern "C" fn ignore(_: libc::c_int) {}

fn handle(signal: libc::c_int, handler: extern "C" fn(libc::c_int)) {
    // SAFETY: the handlers in this file use only atomics.
    unsafe { libc::signal(signal, handler as usize) };
}

fn raise(signal: libc::c_int) {
    // SAFETY: it takes an integer.
    unsafe { libc::raise(signal) };
}

fn block_every_signal() {
    // SAFETY: all zeros is a valid set, and the calls only edit and read it.
    unsafe {
        let mut all = std::mem::zeroed();
        libc::sigfillset(&mut all);
        libc::pthread_sigmask(libc::SIG_BLOCK, &all, null_mut());
    }
}

fn exercise(region: &mut Region) {
    let contents = noise(region.len(), 1);
    region.copy_from_slice(&contents);
    assert!(region[..] == contents);
}

/// Runs a child before anything has made a pager in it, so it checks for userfaultfd last.
fn passes_in_fresh_child(test: &str, body: impl FnOnce()) {
    let (output, _) = in_child(test, |_| body());
    require_userfaultfd!();
    assert!(output.status.success(), "{}\n{}", output.status, errors(&output));
}

#[test]
fn an_earlier_sigbus_handler_gets_its_own_signals_only() {
    passes_in_fresh_child("signals::an_earlier_sigbus_handler_gets_its_own_signals_only", || {
        handle(libc::SIGBUS, count);
        let mut region = allocate(&pager(4), 32, "clock");
        raise(libc::SIGBUS);
        exercise(&mut region);
        assert_eq!(CALLS.load(SeqCst), 1);
    });
}

#[test]
#[cfg(target_arch = "x86_64")]
fn a_later_sigbus_handler_can_pass_traps_on() {
    type Handler = extern "C" fn(libc::c_int, *mut libc::siginfo_t, *mut libc::c_void);
    static REPLACED: std::sync::OnceLock<Handler> = std::sync::OnceLock::new();
    extern "C" fn chain(signal: libc::c_int, info: *mut libc::siginfo_t, at: *mut libc::c_void) {
        count(signal);
        REPLACED.get().unwrap()(signal, info, at);
    }
    require_userfaultfd!();
    passes_in_child("signals::a_later_sigbus_handler_can_pass_traps_on", |_| {
        let mut region = allocate(&pager(4), 32, "clock");
        // SAFETY: all zeros is a valid `sigaction`, and both handlers take what SA_SIGINFO gives.
        unsafe {
            let (mut action, mut replaced): (libc::sigaction, _) = std::mem::zeroed();
            (action.sa_sigaction, action.sa_flags) = (chain as Handler as usize, libc::SA_SIGINFO);
            libc::sigaction(libc::SIGBUS, &action, &mut replaced);
            REPLACED.get_or_init(|| std::mem::transmute::<usize, Handler>(replaced.sa_sigaction));
        }
        exercise(&mut region);
        assert_eq!(CALLS.load(SeqCst) as u64, region.control().stats().unwrap().paging.references);
    });
}

#[test]
fn the_handler_thread_leaves_signals_to_the_program() {
    passes_in_fresh_child("signals::the_handler_thread_leaves_signals_to_the_program", || {
        let mut region = allocate(&pager_with(4, true), 32, "clock");
        handle(libc::SIGBUS, count);
        exercise(&mut region);
        block_every_signal();
        exercise(&mut region);
        assert_eq!(CALLS.load(SeqCst), 0);
    });
}

#[test]
fn a_new_pager_notices_that_sigbus_is_blocked_or_taken() {
    require_userfaultfd!();
    passes_in_child("signals::a_new_pager_notices_that_sigbus_is_blocked_or_taken", |_| {
        let blocked = thread::spawn(|| {
            block_every_signal();
            exercise(&mut allocate(&pager(4), 32, "clock"));
        });
        blocked.join().unwrap();
        handle(libc::SIGBUS, count);
        exercise(&mut allocate(&pager(4), 32, "clock"));
        assert_eq!(CALLS.load(SeqCst), 0);
    });
}

#[test]
#[cfg(target_arch = "x86_64")]
fn blocking_sigbus_later_ends_the_process() {
    require_userfaultfd!();
    let (output, _) = in_child("signals::blocking_sigbus_later_ends_the_process", |_| {
        let region = allocate(&pager(4), 32, "clock");
        block_every_signal();
        load(&region, 0);
    });
    assert_eq!(output.status.signal(), Some(libc::SIGBUS));
}

#[test]
fn a_bus_error_elsewhere_still_ends_the_process() {
    require_userfaultfd!();
    let (output, _) = in_child("signals::a_bus_error_elsewhere_still_ends_the_process", |_| {
        exercise(&mut allocate(&pager(4), 32, "clock"));
        load_beyond_a_mapped_file();
    });
    assert_eq!(output.status.signal(), Some(libc::SIGBUS));
}

#[test]
fn a_trap_leaves_errno_alone() {
    require_userfaultfd!();
    // The first trap of a new thread makes a system call that fails, to find exited threads.
    let region = allocate(&pager(4), 32, "clock");
    for number in 0..32 {
        let touch = || {
            std::fs::metadata("").unwrap_err();
            load(&region, number * page());
            assert_eq!(std::io::Error::last_os_error().raw_os_error(), Some(libc::ENOENT));
        };
        thread::scope(|scope| scope.spawn(touch).join().unwrap());
    }
}

static WORDS: AtomicPtr<AtomicU64> = AtomicPtr::new(null_mut());

/// Counts in the second word of one page after another.
extern "C" fn count_in_the_region(_: libc::c_int) {
    let at = CALLS.fetch_add(1, SeqCst) % 32 * page() / 8 + 1;
    // SAFETY: the signal comes only while `WORDS` is the start of 32 shared pages.
    unsafe { &*WORDS.load(SeqCst).add(at) }.fetch_add(1, SeqCst);
}

#[test]
fn a_handler_can_use_a_region_while_the_thread_it_interrupts_does() {
    require_userfaultfd!();
    let test = "signals::a_handler_can_use_a_region_while_the_thread_it_interrupts_does";
    passes_in_child(test, |_| {
        handle(libc::SIGUSR1, count_in_the_region);
        allocate(&pager(4), 32, "clock").share(|shared| {
            let (words, done) = (shared.words(), AtomicBool::new(false));
            WORDS.store(words.as_ptr().cast_mut(), SeqCst);
            // SAFETY: it has no arguments.
            let this = unsafe { libc::pthread_self() } as usize;
            let mut turns = 0;
            thread::scope(|scope| {
                scope.spawn(|| {
                    while CALLS.load(SeqCst) < 200 {
                        // SAFETY: the thread outlives the scope.
                        unsafe { libc::pthread_kill(this as _, libc::SIGUSR1) };
                        thread::sleep(std::time::Duration::from_micros(100));
                    }
                    done.store(true, SeqCst);
                });
                while !done.load(SeqCst) {
                    words[turns % 32 * page() / 8].fetch_add(1, SeqCst);
                    shared.control().settle().unwrap();
                    turns += 1;
                }
            });
            handle(libc::SIGUSR1, ignore);
            let total: u64 = words.iter().map(|word| word.load(SeqCst)).sum();
            assert_eq!(total as usize, turns + CALLS.load(SeqCst));
        });
    });
}
