//! Page references: trace files, generated workloads, and recordings of either in memory.
//!
//! Each is a [`Source`], which hands its references over a [`Batch`] at a time.
#![forbid(unsafe_code)]

mod source;
pub mod trace;
mod workload;

pub use source::{Batch, Directive, Limit, PageSize, Recording, RecordingView, SizeError, Source};
#[doc(no_inline)]
pub use trace::{KeyNames, Trace, TraceError, TraceOptions};
pub use workload::{Workload, WorkloadError, WorkloadKey, WorkloadKind};

/// What the other hipec packages share with this one. It may change in any release.
#[doc(hidden)]
pub mod internal {
    pub use crate::source::{ReadAhead, parse_count, parse_size};
    pub use crate::trace::space::VOLUME_SHIFT;
}
