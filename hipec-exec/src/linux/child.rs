//! The program's process: starting it, passing signals on to it, and waiting for its end.

use std::fs::File;
use std::io;
use std::mem::zeroed;
use std::os::fd::AsRawFd;
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::process::{Command, ExitStatus};
use std::ptr;

use libc::{c_int, pid_t, sigset_t};

use super::sys::{self, check};

/// The signals that stay with this process: those of its own errors, and those that stop it.
const KEPT: [c_int; 9] = {
    use libc::*;
    [SIGBUS, SIGFPE, SIGILL, SIGSEGV, SIGSYS, SIGTRAP, SIGTSTP, SIGTTIN, SIGTTOU]
};

/// A running program. Until it is dropped, the starting thread and its new threads take no signals.
pub(super) struct Child {
    id: pid_t,
    passed_on: sigset_t,
    mask_before: sigset_t,
}

impl Child {
    pub(super) fn start(mut command: Command) -> io::Result<Self> {
        // SAFETY: zeros are valid signal sets, and the closure makes only async-signal-safe calls.
        let mut child = unsafe {
            let mut child = Self { id: 0, passed_on: zeroed(), mask_before: zeroed() };
            libc::sigfillset(&mut child.passed_on);
            KEPT.iter().for_each(|&signal| _ = libc::sigdelset(&mut child.passed_on, signal));
            libc::pthread_sigmask(libc::SIG_BLOCK, &child.passed_on, &mut child.mask_before);
            // While SIGCHLD is ignored, the kernel throws a child's status away.
            let (on_child, mask) = (libc::signal(libc::SIGCHLD, libc::SIG_DFL), child.mask_before);
            command.pre_exec(move || {
                libc::signal(libc::SIGCHLD, on_child);
                libc::pthread_sigmask(libc::SIG_SETMASK, &mask, ptr::null_mut());
                Ok(())
            });
            child
        };
        child.id = command.spawn()?.id() as pid_t;
        // A pipe's other end should see it close as soon as the program closes it.
        if let Ok(null) = File::options().read(true).write(true).open("/dev/null") {
            for stream in [libc::STDIN_FILENO, libc::STDOUT_FILENO] {
                // SAFETY: the standard streams stay open, on another file.
                unsafe { libc::dup2(null.as_raw_fd(), stream) };
            }
        }
        Ok(child)
    }

    /// How the program ended, and the bytes that it and its children read from disks.
    pub(super) fn wait(&self) -> io::Result<(ExitStatus, u64)> {
        // In case another thread takes SIGCHLD.
        let timeout = libc::timespec { tv_sec: 0, tv_nsec: 200_000_000 };
        loop {
            // SAFETY: zeros are valid for what the kernel fills. The id is the child's until it is reaped.
            unsafe {
                let (mut status, mut usage, mut about) = (0, zeroed(), zeroed());
                if check(libc::wait4(self.id, &mut status, libc::WNOHANG, &mut usage))? != 0 {
                    return Ok((ExitStatus::from_raw(status), sys::bytes_read_in(&usage)));
                }
                let signal = libc::sigtimedwait(&self.passed_on, &mut about, &timeout);
                if signal > 0 && self.would_miss(&about) {
                    libc::kill(self.id, signal);
                }
            }
        }
    }

    /// Whether the signal was meant for the program, and has not reached it by itself.
    fn would_miss(&self, about: &libc::siginfo_t) -> bool {
        // SAFETY: the sender's id is read only for a signal that a process sent.
        unsafe {
            let own_id = libc::getpid();
            match about.si_code {
                libc::SI_USER | libc::SI_QUEUE | libc::SI_TKILL => {
                    ![self.id, own_id].contains(&about.si_pid())
                }
                // A terminal signals its whole process group, but hangs up on its leader alone.
                _ => about.si_signo == libc::SIGHUP && libc::getsid(0) == own_id,
            }
        }
    }
}

impl Drop for Child {
    fn drop(&mut self) {
        let now = libc::timespec { tv_sec: 0, tv_nsec: 0 };
        // SAFETY: both sets are valid. Signals that came too late for the program are thrown away.
        unsafe {
            while libc::sigtimedwait(&self.passed_on, ptr::null_mut(), &now) > 0 {}
            libc::pthread_sigmask(libc::SIG_SETMASK, &self.mask_before, ptr::null_mut());
        }
    }
}

/// Ends this process by the signal that ended a program, if one did.
pub(crate) fn die_as(status: ExitStatus) {
    let Some(signal) = status.signal() else { return };
    // SAFETY: zeros are a valid signal set, and no handler runs.
    unsafe {
        // A core dump of this process would take the place of the program's.
        libc::prctl(libc::PR_SET_DUMPABLE, 0 as libc::c_ulong);
        libc::signal(signal, libc::SIG_DFL);
        libc::pthread_sigmask(libc::SIG_SETMASK, &zeroed(), ptr::null_mut());
        libc::raise(signal);
    }
    // The first process of a container cannot be killed from inside it.
    std::process::exit(128 + signal);
}
