//! Why a call on the pager fails.

use std::io;
use std::ops::Range;
use std::path::{Path, PathBuf};

/// Why a call on the pager failed.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "the messages say it")]
pub enum Error {
    /// This system has no usable userfaultfd.
    #[error("userfaultfd is not available ({error}): {advice}")]
    Unavailable { error: io::Error, advice: &'static str },
    /// The frame manager turned the call down.
    #[error(transparent)]
    Refused(#[from] hipec_vm::Error),
    #[error("cannot {action} {path:?}: {error}")]
    File { action: &'static str, path: PathBuf, error: io::Error },
    #[error("cannot {action}: {error}")]
    System { action: &'static str, error: io::Error },
    #[error("{path:?} has been truncated: it is no longer {expected} bytes long")]
    Truncated { path: PathBuf, expected: u64 },
    #[error("{0:?} is locked: it is mapped already, here or by another program")]
    Locked(PathBuf),
    #[error("the budget is {bytes} bytes, but must be from {least} (one page) to {most}")]
    Budget { bytes: u64, least: u64, most: u64 },
    #[error("bytes {range:?} are not a range within the length of {len}")]
    Range { range: Range<u64>, len: u64 },
    #[error("the region has been closed")]
    Closed,
    #[error("the pager belongs to the parent process: a child must create its own after fork")]
    Forked,
}

impl Error {
    pub(crate) fn file(action: &'static str, path: &Path) -> impl FnOnce(io::Error) -> Self {
        move |error| Self::File { action, path: path.into(), error }
    }

    /// The same error of a store again, for another caller.
    pub(crate) fn duplicate(&self) -> Self {
        match self {
            Self::File { action, path, error } => Self::file(action, path)(duplicate(error)),
            Self::Truncated { path, expected } => {
                Self::Truncated { path: path.clone(), expected: *expected }
            }
            other => Self::system("write a page")(io::Error::other(other.to_string())),
        }
    }

    pub(crate) fn system(action: &'static str) -> impl FnOnce(io::Error) -> Self {
        move |error| Self::System { action, error }
    }
}

pub(crate) fn duplicate(error: &io::Error) -> io::Error {
    match error.raw_os_error() {
        Some(code) => io::Error::from_raw_os_error(code),
        None => io::Error::new(error.kind(), error.to_string()),
    }
}
