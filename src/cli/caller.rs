//! A program that runs a subcommand as a function, as the Python package does.
//!
//! It supplies inputs and policies from its own memory, takes the messages that would go to
//! standard error, and can stop the work. Each thread has its own caller, or none.

use std::cell::RefCell;
use std::collections::HashMap;
use std::ffi::{OsStr, OsString};
use std::io;
use std::sync::atomic::AtomicBool;
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};

use clap::error::{ContextKind, ErrorKind};
use hipec::Policy;
use hipec::sim::Source;

use super::{Error, Result};

thread_local! {
    static CURRENT: RefCell<Option<Caller>> = const { RefCell::new(None) };
}

/// References in the caller's memory.
pub trait References: Send + Sync {
    /// What results and messages call them.
    fn name(&self) -> &str;
    /// Whether each has the size of its object.
    fn has_sizes(&self) -> bool;
    /// A source that starts at the first.
    fn source(&self) -> Box<dyn Source>;
}

/// One call's surroundings. Clones share them.
#[derive(Clone, Default)]
pub struct Caller {
    /// The inputs that these arguments stand for, where a trace's path is expected.
    pub inputs: Arc<HashMap<OsString, Arc<dyn References>>>,
    /// The policies that these arguments stand for. Their warnings are not given again.
    pub policies: Arc<HashMap<OsString, Policy>>,
    /// Setting it ends the call with an error, after the batch of references that is under way.
    pub stop: Arc<AtomicBool>,
    messages: Arc<Mutex<Vec<String>>>,
}

/// Why a call failed.
#[derive(Debug)]
pub struct Failure {
    /// The kind of mistake.
    pub kind: FailureKind,
    /// What the command would have printed, without colour.
    pub message: String,
}

/// The ways in which a call can fail.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FailureKind {
    /// Bad input.
    Input,
    /// The compiler, the assembler or the verifier refused a policy.
    Rejected,
    /// A flag does not exist, or one that is required is missing.
    Signature,
    /// Any other wrong usage.
    Usage,
    /// A policy was terminated while running.
    Terminated,
}

impl From<clap::Error> for Failure {
    fn from(mut error: clap::Error) -> Self {
        let kind = match error.kind() {
            ErrorKind::UnknownArgument | ErrorKind::MissingRequiredArgument => {
                FailureKind::Signature
            }
            _ => FailureKind::Usage,
        };
        error.remove(ContextKind::Usage);
        // This is advice on `--`, which only a shell's user could follow.
        error.remove(ContextKind::Suggested);
        let without_help = clap::Command::new("").disable_help_flag(true);
        Self { kind, message: error.with_cmd(&without_help).to_string() }
    }
}

impl Caller {
    /// The warnings, notes and errors so far, as the command would have printed them.
    pub fn take_messages(&self) -> Vec<String> {
        std::mem::take(&mut self.messages())
    }

    pub(super) fn messages(&self) -> MutexGuard<'_, Vec<String>> {
        self.messages.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Makes it this thread's caller, until the guard is dropped.
    pub(crate) fn enter(&self) -> Entered {
        Entered(CURRENT.replace(Some(self.clone())))
    }

    pub(crate) fn attempt<T>(
        &self,
        work: impl FnOnce() -> Result<T>,
    ) -> std::result::Result<T, Failure> {
        let _entered = self.enter();
        work().map_err(|error| {
            let kind = match error {
                Error::Input(_) | Error::ClosedPipe => FailureKind::Input,
                Error::Rejected(_) => FailureKind::Rejected,
                Error::Usage(_) => FailureKind::Usage,
                Error::Terminated(_) => FailureKind::Terminated,
            };
            let earlier = self.messages().len();
            error.report();
            Failure { kind, message: self.messages().split_off(earlier).join("\n") }
        })
    }
}

/// It holds the caller to go back to.
pub(crate) struct Entered(Option<Caller>);

impl Drop for Entered {
    fn drop(&mut self) {
        CURRENT.set(self.0.take());
    }
}

/// This thread's caller. A thread that does a command's work has to [`Caller::enter`] it.
pub(crate) fn current() -> Option<Caller> {
    CURRENT.with_borrow(Clone::clone)
}

/// The flag that stops a sweep.
pub(crate) fn stop() -> Arc<AtomicBool> {
    current().unwrap_or_default().stop
}

pub(super) fn input(argument: impl AsRef<OsStr>) -> Option<Arc<dyn References>> {
    current()?.inputs.get(argument.as_ref()).cloned()
}

pub(super) fn policy(argument: impl AsRef<OsStr>) -> Option<Policy> {
    current()?.policies.get(argument.as_ref()).cloned()
}

static LAUNCHER: OnceLock<Vec<OsString>> = OnceLock::new();

/// Says which program and arguments start the command, where this process's executable does not.
pub fn set_launcher(words: Vec<OsString>) {
    LAUNCHER.get_or_init(|| words);
}

/// The program and arguments that start the command again.
pub(crate) fn launcher() -> io::Result<Vec<OsString>> {
    match LAUNCHER.get() {
        Some(words) => Ok(words.clone()),
        None => Ok(vec![std::env::current_exe()?.into()]),
    }
}
