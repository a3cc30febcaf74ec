//! Shows where and when an input faults, as one HTML file. It follows VMprof (Krueger, Loftesness,
//! Vahdat and Anderson, OOPSLA 1993).
//!
//! `collect` reads the input once. It runs each policy through a `probe`, adds to `counts` whose
//! bins widen as the input grows, and keeps a bounded `sample` for whatever needs a second pass.

mod collect;
mod counts;
mod curves;
mod early;
mod layer;
mod miniature;
mod names;
mod notes;
mod probe;
mod reuse;
mod rows;
mod sample;
mod series;
mod system_page;
mod trace_page;

use crate::{
    Batch, KeyNames, PolicyChoice, ReplayError, ReplayOptions, Report, Source, TraceError,
};
use collect::Collector;

/// How to profile.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ProfileOptions {
    /// The report's heading.
    pub title: String,
    /// How each policy runs. It runs alone and from the first reference, so `warmup`, `future`,
    /// `phases`, `regions` and `resolver` are not used.
    pub replay: ReplayOptions,
    /// The policy to draw as the floor of the miss-ratio curves, usually opt.
    pub floor: Option<PolicyChoice>,
    /// A page was evicted too soon if at most this many others are used before it faults back.
    pub soon: u32,
    /// How pages are written.
    pub notation: PageNotation,
    /// The names of the pages that stand for text keys, from [`Trace::key_names`](crate::Trace::key_names).
    pub key_names: KeyNames,
    /// Curves and policies that read the future are exact up to this many references, to an eighth
    /// as many pages. Beyond that they are estimated. Memory grows with it.
    pub exact_up_to: usize,
    /// Whether a curve may take only the work of about two replays, in which case it is estimated
    /// for all but short inputs, whatever [`Self::exact_up_to`] says.
    pub quick_curves: bool,
}

impl ProfileOptions {
    /// The default for [`Self::exact_up_to`].
    pub const EXACT_UP_TO: usize = 4_000_000;

    /// The defaults, in which `soon` is a quarter of the frames.
    pub fn new(title: impl Into<String>, replay: ReplayOptions) -> Self {
        Self {
            title: title.into(),
            soon: (replay.frames / 4).max(1),
            replay,
            floor: None,
            notation: PageNotation::Number,
            key_names: KeyNames::default(),
            exact_up_to: Self::EXACT_UP_TO,
            quick_curves: false,
        }
    }

    fn for_one_policy(&self) -> ReplayOptions {
        ReplayOptions {
            warmup: 0,
            future: None,
            phases: Vec::new(),
            regions: Vec::new(),
            resolver: None,
            ..self.replay.clone()
        }
    }
}

/// How a report writes a page.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum PageNotation {
    /// Its decimal number.
    Number,
    /// The hex address of its first byte.
    Address,
    /// `VOLUME:PAGE`, for a trace in which each volume has its own pages.
    Volume,
}

/// A finished profile.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Profile {
    /// The report: one file of under 5 MB that works offline.
    pub html: String,
    /// Each policy's totals.
    pub policies: Vec<PolicyProfile>,
    /// What the report says of anything that was estimated or left out.
    pub notes: Vec<String>,
}

impl Profile {
    /// The most policies in one report.
    pub const MAX_POLICIES: usize = 8;
}

/// One policy's totals.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct PolicyProfile {
    /// Its name, with its settings.
    pub name: String,
    /// Its counts. An estimate has only references, faults and page-outs.
    pub report: Report,
    /// The faults on pages that it evicted just before they were needed.
    pub evicted_too_soon: u64,
    /// Whether it ran on a sample, because it reads the future and the input is long.
    pub estimated: bool,
}

/// Why there is no profile.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum ProfileError {
    /// There are no policies, or too many.
    #[error("a profile shows 1 to {} policies, not {}", Profile::MAX_POLICIES, .0)]
    Policies(usize),
    /// The input has no reference.
    #[error("there are no references to profile")]
    Empty,
    /// The input could not be read, or a policy could not run.
    #[error(transparent)]
    Replay(#[from] ReplayError),
}

/// Runs `policies` side by side on `source`, which is read once. Memory does not grow with its length.
pub fn profile(
    policies: &[PolicyChoice],
    mut source: impl Source,
    options: &ProfileOptions,
) -> Result<Profile, ProfileError> {
    profile_dyn(policies, &mut source, options)
}

/// The error for running out of memory after this many references.
fn too_large(references: u64) -> ReplayError {
    TraceError::TooLarge { references }.into()
}

/// Not generic, so that callers do not compile it again.
fn profile_dyn(
    policies: &[PolicyChoice],
    source: &mut dyn Source,
    options: &ProfileOptions,
) -> Result<Profile, ProfileError> {
    if !(1..=Profile::MAX_POLICIES).contains(&policies.len()) {
        return Err(ProfileError::Policies(policies.len()));
    }
    let mut collector = Collector::new(policies, options)?;
    let (mut batch, mut is_empty) = (Batch::default(), true);
    while source.fill(&mut batch).map_err(ReplayError::from)? {
        is_empty &= batch.pages.is_empty();
        collector.feed(&batch)?;
    }
    if is_empty {
        return Err(ProfileError::Empty);
    }
    let mut findings = collector.finish()?;
    let html = trace_page::render(&mut findings, options);
    Ok(Profile { html, policies: findings.policies, notes: findings.notes })
}
