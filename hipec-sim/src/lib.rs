//! Replays page references under HiPEC policies.
//!
//! A [`Source`] yields page references: it is a [`Trace`], a [`Workload`], or a view of a
//! [`Recording`] of either. [`replay()`] runs one under a policy and gives a [`Report`]. The
//! modules are tools built on that.
//!
//! ```
//! use hipec_sim::{PolicyChoice, ReplayOptions, Trace, replay};
//! # use hipec_vm::command::{Command, End};
//! # use hipec_vm::program::Event;
//! # use hipec_vm::{Program, Slot};
//! # let (page, queue) = (Slot::PAGE, Slot::ACTIVE_QUEUE);
//! # let mut program = Program::default();
//! # let free = Command::DeQueue { page, queue: Slot::FREE_QUEUE, end: End::Head };
//! # let oldest = Command::DeQueue { page, queue, end: End::Head };
//! # let full = Command::EmptyQ { queue: Slot::FREE_QUEUE };
//! # let skip = Command::Jump { target: hipec_vm::command::Cc::new(5).unwrap() };
//! # let done = Command::Return { value: page };
//! # program.events.push(Event::with_commands("PageFault", [full, skip, oldest, done, free, done]));
//! # program.events.push(Event::with_commands("ReclaimFrame", [Command::Return { value: Slot::NONE }]));
//! # let fifo = hipec_vm::verify(program)?;
//!
//! // `fifo` is a verified program, such as `hipec::load("fifo")` gives.
//! let policy = PolicyChoice::new("fifo", fifo);
//! for (frames, faults) in [(3, 9), (4, 10)] {
//!     let trace = Trace::from_refs("1,2,3,4,1,2,5,1,2,3,4,5")?;
//!     assert_eq!(replay(&policy, trace, &ReplayOptions::new(frames))?.stats.faults, faults);
//! }
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
#![forbid(unsafe_code)]

pub mod bench;
mod cost;
pub mod explain;
mod future;
mod parallel;
pub mod profile;
mod replay;
mod sampling;
pub mod stats;
pub mod sweep;
pub mod system;
pub mod tune;
mod words;

pub use cost::CostModel;
pub use future::NextUses;
pub use hipec_report::plot;
pub use hipec_trace::trace::KeyNames;
pub use hipec_trace::{
    Batch, Directive, Limit, PageSize, Recording, RecordingView, SizeError, Source, Trace,
    TraceError, TraceOptions, Workload, WorkloadError, WorkloadKey, WorkloadKind, trace,
};
pub use replay::{
    ByteCounts, FramesHeld, PolicyChoice, RegionPolicy, Replay, ReplayError, ReplayOptions, Report,
    Resolver, miss_ratio, replay,
};

/// A list of zeros, or an error where `vec!` would abort for want of memory.
fn zeroed<T: Clone + Default>(length: usize) -> Result<Vec<T>, std::collections::TryReserveError> {
    let mut values = Vec::new();
    values.try_reserve_exact(length)?;
    values.resize(length, T::default());
    Ok(values)
}

/// What the `hipec` package shares with this one. It may change in any release.
#[doc(hidden)]
pub mod internal {
    pub use crate::replay::Phases;
    pub use crate::sampling::{PageFilter, PageSample};
    pub use crate::words::{
        MAX_POLICY_MEMORY, parse_budget, parse_discard, parse_duration, parse_on_error,
        parse_policy_memory,
    };
}
