//! Keeping signal handlers out of the pager, and ending the process when a trap cannot be served.

use std::fmt;
use std::mem::zeroed;
use std::ptr::null_mut;

use libc::{SIGBUS, sigset_t};

/// All but the signals that report a stack overflow and a sandbox's refusal.
pub(super) fn asynchronous_signals() -> sigset_t {
    // SAFETY: all zeros is a valid set, and the calls only edit it.
    unsafe {
        let mut signals = zeroed();
        libc::sigfillset(&mut signals);
        libc::sigdelset(&mut signals, libc::SIGSEGV);
        libc::sigdelset(&mut signals, libc::SIGSYS);
        signals
    }
}

/// Prints a line on standard error.
pub(crate) fn warn(message: fmt::Arguments<'_>) {
    // The thread that trapped may hold the lock on `stderr`.
    let line = format!("hipec-pager: {message}\n");
    // SAFETY: the call only reads the string.
    unsafe { libc::write(libc::STDERR_FILENO, line.as_ptr().cast(), line.len()) };
}

/// Ends the process as a failed access to a mapped file does, but says why.
pub(crate) fn die(reason: fmt::Arguments<'_>) -> ! {
    warn(reason);
    raise_fatal_sigbus()
}

pub(super) fn raise_fatal_sigbus() -> ! {
    // SAFETY: all zeros is a valid set, and the process ends here.
    unsafe {
        let mut bus = zeroed();
        libc::sigaddset(&mut bus, SIGBUS);
        libc::signal(SIGBUS, libc::SIG_DFL);
        libc::pthread_sigmask(libc::SIG_UNBLOCK, &bus, null_mut());
        libc::raise(SIGBUS);
    }
    std::process::abort()
}

/// The signal mask that comes back when this is dropped.
pub(crate) struct BlockedSignals(sigset_t);

/// Keeps signal handlers off this thread, and off threads that it starts meanwhile.
pub(crate) fn block_signals() -> BlockedSignals {
    // SAFETY: all zeros is a valid set, and the call only fills it in.
    unsafe {
        let mut before = zeroed();
        libc::pthread_sigmask(libc::SIG_BLOCK, &asynchronous_signals(), &mut before);
        BlockedSignals(before)
    }
}

impl Drop for BlockedSignals {
    fn drop(&mut self) {
        // SAFETY: the call only reads the set.
        unsafe { libc::pthread_sigmask(libc::SIG_SETMASK, &self.0, null_mut()) };
    }
}
