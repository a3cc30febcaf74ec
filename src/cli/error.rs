//! How a command fails, and the exit status of each way.

use std::fmt::Display;
use std::io;

use hipec::sim::{ReplayError, TraceError, WorkloadError};
use hipec::vm::diagnostic::Diagnostics;
use hipec::{LoadError, vm};

use super::{messages, policy, text};

pub(crate) type Result<T = ()> = std::result::Result<T, Error>;

#[derive(Debug)]
pub(crate) enum Error {
    /// Bad input: status 1.
    Input(String),
    /// A rejected policy, or other mistakes that point into a file: status 1.
    Rejected(Diagnostics),
    /// Wrong usage: status 2.
    Usage(String),
    /// The policy was terminated while running: status 3.
    Terminated(Diagnostics),
    /// Whoever read the output has seen enough: status 0, and no message.
    ClosedPipe,
}

impl Error {
    pub(crate) fn input(message: impl Display) -> Self {
        Self::Input(message.to_string())
    }

    pub(crate) fn usage(message: impl Display) -> Self {
        Self::Usage(message.to_string())
    }

    /// Prints the error and gives the exit status.
    pub(crate) fn report(self) -> u8 {
        match &self {
            Self::Input(message) | Self::Usage(message) => messages::error(message),
            Self::Rejected(diagnostics) | Self::Terminated(diagnostics) => {
                messages::diagnostics(diagnostics);
            }
            Self::ClosedPipe => {}
        }
        match self {
            Self::ClosedPipe => 0,
            Self::Input(_) | Self::Rejected(_) => 1,
            Self::Usage(_) => 2,
            Self::Terminated(_) => 3,
        }
    }
}

/// A bare I/O error comes from writing results. Errors of other files carry the file's name.
impl From<io::Error> for Error {
    fn from(error: io::Error) -> Self {
        match error.kind() {
            io::ErrorKind::BrokenPipe => Self::ClosedPipe,
            _ => Self::input(format!("cannot write the output: {error}")),
        }
    }
}

impl From<LoadError> for Error {
    fn from(error: LoadError) -> Self {
        match error {
            LoadError::Rejected(diagnostics) => Self::Rejected(diagnostics),
            LoadError::Unknown { suggestion: None, .. } => {
                Self::input(format!("{error}; `hipec policies` lists the built-in ones"))
            }
            _ => Self::input(error),
        }
    }
}

impl From<TraceError> for Error {
    fn from(error: TraceError) -> Self {
        match error {
            TraceError::Io { cause, .. } if cause.kind() == io::ErrorKind::BrokenPipe => {
                Self::ClosedPipe
            }
            _ => Self::input(error),
        }
    }
}

impl From<WorkloadError> for Error {
    fn from(error: WorkloadError) -> Self {
        Self::usage(error)
    }
}

impl From<ReplayError> for Error {
    fn from(error: ReplayError) -> Self {
        match error {
            ReplayError::Trace(error) => error.into(),
            ReplayError::Terminated { policy, reference, failure } => {
                let mut diagnostics = failure.diagnostics();
                let when = format!("{policy} had reached reference {}", text::count(reference));
                diagnostics.items.iter_mut().for_each(|it| it.notes.push((when.clone(), None)));
                Self::Terminated(diagnostics)
            }
            ReplayError::Refused { error: vm::Error::PolicyMemory { bytes, .. }, .. } => {
                Self::input(format!("{error}; {}", policy::memory_advice(bytes)))
            }
            ReplayError::RegionFrames { .. }
            | ReplayError::Refused {
                error: vm::Error::UnknownParameter { .. } | vm::Error::ParameterRange { .. },
                ..
            } => Self::usage(error),
            _ => Self::input(error),
        }
    }
}
