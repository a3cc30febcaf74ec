//! What a replay comes to: its counts, or why it stopped.

use std::io;

use hipec_vm::{Failure, Stats};

use crate::{Directive, TraceError};

/// The counts of a replay, without its warm-up.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Report {
    /// The counts of all containers together.
    pub stats: Stats,
    /// The bytes, in a replay of objects.
    pub bytes: Option<ByteCounts>,
    /// Each phase name in order of first use, with the counts of all phases of that name.
    /// Past [`Report::MAX_ITEMS`] names, the rest are counted together under `(others)`.
    pub phases: Vec<(String, Stats)>,
    /// The counts of each of [`ReplayOptions::regions`](crate::ReplayOptions::regions).
    pub regions: Vec<(String, Stats)>,
    /// The first [`Report::MAX_ITEMS`] answers to `@frames`.
    pub frames_held: Vec<FramesHeld>,
    /// The first [`Report::MAX_ITEMS`] failures after which the default policy took over.
    pub fallbacks: Vec<Failure>,
    /// How many `@policy` directives were ignored for want of a resolver.
    pub ignored_swaps: u64,
    /// How many hints and `@frames` were ignored, since a replay of objects has no use for them.
    pub ignored_hints: u64,
    /// The phases and regions that were given a policy, but that the input never named.
    pub never_named: Vec<String>,
}

impl Report {
    /// The most entries in each list, which keeps a replay's memory flat.
    pub const MAX_ITEMS: usize = 1000;
}

/// The sums of the sizes that references gave their objects. They stop at 2^64 − 1.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct ByteCounts {
    /// Of all references.
    pub requested: u64,
    /// Of those that missed.
    pub missed: u64,
}

impl ByteCounts {
    /// The bytes missed as a share of those requested, and 0 if there were none.
    pub fn miss_ratio(self) -> f64 {
        self.missed as f64 / self.requested.max(1) as f64
    }
}

/// The answer to a `@frames` directive.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct FramesHeld {
    /// How many references preceded the directive, warm-up included.
    pub after: u64,
    /// How many frames the application held.
    pub frames: u32,
}

impl FramesHeld {
    /// The answer that `frames` were held `after` this many references.
    pub const fn new(after: u64, frames: u32) -> Self {
        Self { after, frames }
    }
}

/// Faults as a share of references, and 0 if there were none.
pub fn miss_ratio(stats: &Stats) -> f64 {
    stats.faults as f64 / stats.references.max(1) as f64
}

/// Why a replay did not start or did not finish.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "the messages say it")]
pub enum ReplayError {
    #[error(transparent)]
    Trace(#[from] TraceError),
    /// The frame manager refused a policy, its settings or its frames.
    #[error("{policy}: {error}")]
    Refused { policy: String, error: hipec_vm::Error },
    /// A policy failed. References count from 1, warm-up included.
    #[error("{policy} was terminated at reference {reference}: {failure}")]
    Terminated { policy: String, reference: u64, failure: Failure },
    #[error(
        "{}`{directive}`: {cause}",
        line.map(|line| format!("line {line}: ")).unwrap_or_default()
    )]
    Directive { directive: Directive, line: Option<u64>, cause: String },
    #[error("the regions take {taken} of the {frames} frames, and the other pages need at least 1")]
    RegionFrames { taken: u64, frames: u32 },
    #[error("the input has {references} references, so a warm-up of {warmup} leaves none to count")]
    Warmup { warmup: u64, references: u64 },
    #[error("the input is longer than the recording whose next uses were given")]
    PastTheFuture,
    #[error("memory is given in bytes, but the references have no sizes")]
    NoSizes,
    #[error("a replay of objects with sizes cannot have {0}")]
    NotWithSizes(&'static str),
    #[error("cannot start the watchdog: {0}")]
    Watchdog(io::Error),
}

macro_rules! add_fields {
    ($total:ident += $more:ident: $($field:ident)*) => { $($total.$field += $more.$field;)* };
}

pub(crate) fn sum(mut total: Stats, more: Stats) -> Stats {
    add_fields!(total += more:
        references faults page_ins zero_fills commands hit_commands page_outs stalls soft_faults
        zero_fills_skipped discards pre_flushes prefetches prefetches_unused granted refusals
        reclaimed forced);
    total
}
