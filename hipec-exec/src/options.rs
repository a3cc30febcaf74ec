//! What a user chooses for a run.

use std::ffi::OsString;

use hipec_trace::PageSize;

/// The budget, the files, and how the policy sees them.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Options {
    /// How many bytes of the files the policy may keep in memory.
    pub memory: u64,
    /// Patterns for the files. One without a `/` matches a name in any directory.
    pub files: Vec<OsString>,
    /// The unit that the policy keeps or evicts. By default it is the smallest that divides the
    /// memory into no more than 65,536 frames, or 16 times as many for a recording.
    pub page_size: Option<PageSize>,
    /// Values for the policy's parameters.
    pub settings: Vec<(String, i64)>,
    /// The most memory that the policy may declare. By default it is 1 MiB and 1 KiB a frame.
    pub policy_memory: Option<u64>,
    /// Whether to hand over every reference as an [`Event::Trace`](crate::Event::Trace).
    pub record: bool,
}

impl Options {
    /// The defaults for this budget and these patterns.
    pub fn new(memory: u64, files: impl IntoIterator<Item = impl Into<OsString>>) -> Self {
        let files = files.into_iter().map(Into::into).collect();
        Self {
            memory,
            files,
            page_size: None,
            settings: Vec::new(),
            policy_memory: None,
            record: false,
        }
    }
}
