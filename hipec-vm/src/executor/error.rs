//! How a policy can fail while it runs.

/// Why an event was stopped.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "the messages say it")]
pub enum PolicyError {
    #[error("the operand holds no page")]
    NoPage,
    #[error("PageFault returned no page")]
    NoFrame,
    #[error("the page is already on a queue")]
    AlreadyQueued,
    #[error("the page is on no queue, so it has no neighbours")]
    NotQueued,
    #[error("the set is empty")]
    EmptySet,
    #[error("index {index} is outside an array of length {length}")]
    OutsideArray { index: i64, length: u64 },
    #[error("the event ran past its budget of {0} commands")]
    OverBudget(u64),
    #[error("the event ran past the watchdog's TimeOut")]
    TimedOut,
    #[error("the page that it was to go beside is on `_free_queue`")]
    BesideFree,
}

impl PolicyError {
    pub(crate) fn help(self) -> &'static str {
        match self {
            Self::NoPage | Self::NoFrame => {
                "an empty queue and a failed search yield no page: test for that first"
            }
            Self::AlreadyQueued => "take it off that queue first",
            Self::NotQueued => "find the neighbour before taking the page off its queue",
            Self::BesideFree => "free a frame with `en_queue_tail(_free_queue, page)`",
            Self::EmptySet => "test the set's length first",
            Self::OutsideArray { .. } => "reduce the index modulo the array's length",
            Self::OverBudget(_) | Self::TimedOut => "look for a loop that never ends",
        }
    }
}
