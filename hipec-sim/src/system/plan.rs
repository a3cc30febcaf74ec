//! A checked scenario, in the form that the engine runs.

use std::ops::Range;
use std::path::PathBuf;
use std::time::Duration;

use hipec_vm::{Config, RegionOptions};

use super::Span;
use crate::{CostModel, PolicyChoice, TraceOptions, Workload};

#[derive(Debug)]
pub(super) struct Plan {
    pub(super) config: Config,
    pub(super) span: Span,
    pub(super) adapt_every: Option<u64>,
    pub(super) timeout: Option<Duration>,
    /// The ticks in a turn.
    pub(super) quantum: u64,
    pub(super) costs: CostModel,
    pub(super) applications: Vec<Application>,
    pub(super) regions: Vec<Region>,
    /// Each with its tick, in order of time.
    pub(super) actions: Vec<(u64, Action)>,
}

#[derive(Debug)]
pub(super) struct Application {
    pub(super) name: String,
    pub(super) start: u64,
    pub(super) end: Option<u64>,
    pub(super) on_refusal: OnRefusal,
    /// Its part of [`Plan::regions`].
    pub(super) regions: Range<usize>,
}

/// What an application does when a minFrame cannot be met.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum OnRefusal {
    NonSpecific,
    Retry,
    Exit,
}

#[derive(Debug)]
pub(super) struct Region {
    /// What actions and reports call it.
    pub(super) name: String,
    /// `application.region`, if it has a name of its own.
    pub(super) full_name: Option<String>,
    pub(super) span: Span,
    pub(super) application: usize,
    pub(super) file_backed: bool,
    pub(super) policy: Option<PolicyChoice>,
    pub(super) options: RegionOptions,
    pub(super) extra_frames: u32,
    pub(super) input: Input,
}

#[derive(Debug)]
pub(super) struct Input {
    pub(super) origin: Origin,
    pub(super) span: Span,
    /// The references in a tick.
    pub(super) rate: u64,
    pub(super) limit: u64,
    /// Whether a policy that the scenario gives the region reads `_trace_time`.
    pub(super) needs_times: bool,
}

#[derive(Debug)]
pub(super) enum Origin {
    Trace(PathBuf, TraceOptions),
    Workload(Workload),
    Refs(String),
}

/// Regions are named by their places in [`Plan::regions`].
#[derive(Debug)]
pub(super) enum Action {
    Migrate { from: usize, to: usize, frames: u32 },
    Swap { region: usize, policy: PolicyChoice },
    PartitionBurst(u32),
}
