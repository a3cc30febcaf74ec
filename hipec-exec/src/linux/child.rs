//! The program's process: starting it, passing signals on to it, and waiting for its end.

use std::fs::{self, File};
use std::io;
use std::mem::zeroed;
use std::os::fd::AsRawFd;
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::process::{self, Command, ExitStatus, Stdio};
use std::ptr;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use libc::{c_int, pid_t, sigset_t};

use super::sys::{self, check};

/// The signals of this process's own errors, which are not passed on.
const OWN: [c_int; 5] = [libc::SIGBUS, libc::SIGFPE, libc::SIGILL, libc::SIGSEGV, libc::SIGSYS];
const STOPPING: [c_int; 3] = [libc::SIGTSTP, libc::SIGTTIN, libc::SIGTTOU];
const NULL_DEVICE: libc::dev_t = libc::makedev(1, 3);

/// Whether this process started with SIGPIPE ignored, as a systemd service does. Rust's runtime
/// ignores it before `main`, and gives every child the default.
static IGNORED_SIGPIPE: AtomicBool = AtomicBool::new(false);

/// Which standard streams were closed at the start. Rust's runtime opens /dev/null on them.
static CLOSED_STREAMS: [AtomicBool; 3] = [const { AtomicBool::new(false) }; 3];

#[used]
#[unsafe(link_section = ".init_array")]
static NOTE_INHERITED: extern "C" fn() = note_inherited;

extern "C" fn note_inherited() {
    // SAFETY: zeros are a valid `sigaction`, and both calls only ask.
    unsafe {
        let mut action: libc::sigaction = zeroed();
        libc::sigaction(libc::SIGPIPE, ptr::null(), &mut action);
        IGNORED_SIGPIPE.store(action.sa_sigaction == libc::SIG_IGN, Relaxed);
        for (stream, is_closed) in (0..).zip(&CLOSED_STREAMS) {
            is_closed.store(libc::fcntl(stream, libc::F_GETFD) == -1, Relaxed);
        }
    }
}

/// Undoes what Rust's runtime has changed, in a child that is about to run the program.
fn restore_inherited() {
    // SAFETY: the calls are async-signal-safe, and zeros are a valid `stat`, which the kernel fills.
    unsafe {
        if IGNORED_SIGPIPE.load(Relaxed) {
            libc::signal(libc::SIGPIPE, libc::SIG_IGN);
        }
        for (stream, _) in (0..).zip(&CLOSED_STREAMS).filter(|it| it.1.load(Relaxed)) {
            // The command may have a stream of its own there.
            let mut status: libc::stat = zeroed();
            if libc::fstat(stream, &mut status) == 0 && status.st_rdev == NULL_DEVICE {
                libc::close(stream);
            }
        }
    }
}

pub(crate) fn forget_sigpipe() {
    IGNORED_SIGPIPE.store(false, Relaxed);
}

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
            OWN.iter().for_each(|&signal| _ = libc::sigdelset(&mut child.passed_on, signal));
            libc::pthread_sigmask(libc::SIG_BLOCK, &child.passed_on, &mut child.mask_before);
            // While SIGCHLD is ignored, the kernel throws a child's status away.
            let (on_child, mask) = (libc::signal(libc::SIGCHLD, libc::SIG_DFL), child.mask_before);
            command.pre_exec(move || {
                libc::signal(libc::SIGCHLD, on_child);
                restore_inherited();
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
        let options = libc::WNOHANG | libc::WUNTRACED | libc::WCONTINUED;
        let (mut witness, mut stop_signal, mut has_stopped) = (Witness::new(), None, false);
        loop {
            // SAFETY: zeros are valid for what the kernel fills. The id is the child's until it is reaped.
            unsafe {
                let (mut status, mut usage, mut about) = (0, zeroed(), zeroed());
                if check(libc::wait4(self.id, &mut status, options, &mut usage))? != 0 {
                    if libc::WIFEXITED(status) || libc::WIFSIGNALED(status) {
                        return Ok((ExitStatus::from_raw(status), sys::bytes_read_in(&usage)));
                    }
                    has_stopped = libc::WIFSTOPPED(status);
                }
                // A shell sees the job stop when this process does, so it waits for the program.
                if let Some(signal) = stop_signal.take_if(|_| has_stopped) {
                    has_stopped = false;
                    take_default_action(signal);
                }
                let signal = libc::sigtimedwait(&self.passed_on, &mut about, &timeout);
                if signal > 0 && self.would_miss(&about, &mut witness) {
                    libc::kill(self.id, signal);
                }
                if signal == libc::SIGCONT || STOPPING.contains(&signal) {
                    stop_signal = Some(signal).filter(|&signal| signal != libc::SIGCONT);
                }
            }
        }
    }

    /// Whether the signal was meant for the program, and has not reached it by itself.
    fn would_miss(&self, about: &libc::siginfo_t, witness: &mut Option<Witness>) -> bool {
        let is_for_group = witness.as_ref().is_some_and(|it| it.has_had(about.si_signo));
        if is_for_group {
            *witness = Witness::new();
        }
        // SAFETY: the sender's id is read only for a signal that a process sent.
        unsafe {
            let own_id = libc::getpid();
            match about.si_code {
                _ if is_for_group && libc::getpgid(self.id) == libc::getpgrp() => false,
                libc::SI_USER | libc::SI_QUEUE | libc::SI_TKILL => {
                    ![self.id, own_id].contains(&about.si_pid())
                }
                // A terminal signals a whole process group, but hangs up on its leader alone.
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

/// An idle process in this process's group. It inherits the blocking of the signals that are passed on.
///
/// Nothing in a signal says whether it was sent to one process or to its group. In the second case
/// the program has it already, and the witness has it pending.
struct Witness(process::Child);

impl Witness {
    fn new() -> Option<Self> {
        // It ends with this process, even a killed one, since its input then closes.
        let mut cat = Command::new("/bin/cat");
        cat.env_clear().stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::null());
        cat.spawn().ok().map(Self)
    }

    fn has_had(&self, signal: c_int) -> bool {
        let status =
            fs::read_to_string(format!("/proc/{}/status", self.0.id())).unwrap_or_default();
        let pending = status.lines().find_map(|line| line.strip_prefix("ShdPnd:"));
        let pending = pending.and_then(|digits| u64::from_str_radix(digits.trim(), 16).ok());
        pending.is_some_and(|pending| pending >> (signal - 1) & 1 != 0)
    }
}

impl Drop for Witness {
    fn drop(&mut self) {
        _ = self.0.kill().and_then(|()| self.0.wait());
    }
}

/// Stops or ends this process, as the signal does by default.
fn take_default_action(signal: c_int) {
    // SAFETY: zeros are valid signal sets, and no handler runs.
    unsafe {
        let (mut only, mut before) = (zeroed(), zeroed());
        libc::sigaddset(&mut only, signal);
        libc::signal(signal, libc::SIG_DFL);
        libc::pthread_sigmask(libc::SIG_UNBLOCK, &only, &mut before);
        libc::raise(signal);
        libc::pthread_sigmask(libc::SIG_SETMASK, &before, ptr::null_mut());
    }
}

/// Ends this process by the signal that ended a program, if one did.
pub(crate) fn die_as(status: ExitStatus) {
    let Some(signal) = status.signal() else { return };
    // SAFETY: it has no memory effects. A core dump would take the place of the program's.
    unsafe { libc::prctl(libc::PR_SET_DUMPABLE, 0 as libc::c_ulong) };
    take_default_action(signal);
    // The first process of a container cannot be killed from inside it.
    process::exit(128 + signal);
}
