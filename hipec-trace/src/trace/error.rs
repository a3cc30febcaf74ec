//! What can go wrong in reading or writing a trace.

use std::io;

use super::Format;

/// A trace that cannot be read or written. Text from the trace appears only in escaped form.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum TraceError {
    /// The file or its compression failed.
    #[error("{name}: {cause}")]
    Io {
        /// The trace's name.
        name: String,
        /// The failure.
        cause: io::Error,
    },
    /// A line of a text trace is not what its format demands.
    #[error("{name}: line {line}: {cause}")]
    Damaged {
        /// The trace's name.
        name: String,
        /// The line, counted from 1.
        line: u64,
        /// What is wrong with it.
        cause: String,
    },
    /// A binary trace ends inside a record.
    #[error("{name}: record {record} is cut short: the trace is truncated, or is not {format}")]
    Truncated {
        /// The trace's name.
        name: String,
        /// The record, counted from 1.
        record: u64,
        /// The format being read.
        format: Format,
    },
    /// The trace holds no reference.
    #[error("{name}: the trace holds no references")]
    Empty {
        /// The trace's name.
        name: String,
    },
    /// The content does not say how to read it, or the options do not fit it.
    #[error("{name}: {cause}")]
    Unclear {
        /// The trace's name.
        name: String,
        /// What is unclear, and the option that settles it.
        cause: String,
    },
    /// The format being written cannot hold what it is given.
    #[error("cannot write {format}: {cause}")]
    Unwritable {
        /// The format being written.
        format: Format,
        /// What would be lost.
        cause: String,
    },
    /// A recording does not fit in memory.
    #[error(
        "the input does not fit in memory beyond {references} references; shorten it with --limit"
    )]
    TooLarge {
        /// How many references did fit.
        references: u64,
    },
    /// A recording would be mostly directives, and more of them than it may hold.
    #[error(
        "the input has too many directives to hold in memory: {directives}, for {references} references"
    )]
    TooManyDirectives {
        /// How many directives did fit.
        directives: u64,
        /// How many references came before the last of them.
        references: u64,
    },
}

/// A [`TraceError`] that does not yet know the trace's name.
#[derive(Debug)]
pub(super) enum Failure {
    Io(io::Error),
    Damaged { line: u64, cause: String },
    Truncated { record: u64, format: Format },
    Empty,
    Unclear(String),
}

impl Failure {
    pub(super) fn unclear(cause: impl Into<String>) -> Self {
        Self::Unclear(cause.into())
    }

    pub(super) fn named(self, name: &str) -> TraceError {
        let name = name.to_owned();
        match self {
            Self::Io(cause) => TraceError::Io { name, cause },
            Self::Damaged { line, cause } => TraceError::Damaged { name, line, cause },
            Self::Truncated { record, format } => TraceError::Truncated { name, record, format },
            Self::Empty => TraceError::Empty { name },
            Self::Unclear(cause) => TraceError::Unclear { name, cause },
        }
    }
}

impl From<io::Error> for Failure {
    fn from(cause: io::Error) -> Self {
        Self::Io(cause)
    }
}

/// Text from a trace, shortened and escaped for a message.
pub(super) fn quote(text: &[u8]) -> String {
    const SHOWN: usize = 48;
    let shown = String::from_utf8_lossy(&text[..text.len().min(SHOWN)]);
    let ellipsis = if text.len() > SHOWN { "..." } else { "" };
    format!("`{}{ellipsis}`", shown.escape_debug())
}
