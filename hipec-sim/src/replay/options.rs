//! What a replay runs, and how.

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use hipec_vm::{
    Budget, DiscardMode, Error, FrameManager, OnError, RegionOptions, SimulatedHost,
    VerifiedProgram,
};

use crate::{NextUses, PageSize, ReplayError};

/// A policy with a name for reports and values for its parameters.
///
/// It displays as `name:parameter=value,...`.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct PolicyChoice {
    /// What reports and errors call it.
    pub name: String,
    /// The program.
    pub program: VerifiedProgram,
    /// The parameters that do not keep their defaults.
    pub settings: Vec<(String, i64)>,
}

impl PolicyChoice {
    /// `program` with its default parameters.
    pub fn new(name: impl Into<String>, program: VerifiedProgram) -> Self {
        Self { name: name.into(), program, settings: Vec::new() }
    }

    /// Sets a parameter, replacing any earlier value. It is checked when a replay starts.
    pub fn set(&mut self, name: &str, value: i64) {
        match self.settings.iter_mut().find(|(known, _)| known == name) {
            Some(setting) => setting.1 = value,
            None => self.settings.push((name.to_owned(), value)),
        }
    }

    /// Checks now that each setting names a parameter and is in its range.
    pub fn check_settings(&self) -> Result<(), ReplayError> {
        let mut options = ReplayOptions::new(1).for_container(self, 1);
        options.foresight = true;
        match FrameManager::dedicated(&self.program, &options, SimulatedHost::default()) {
            Err(error @ (Error::UnknownParameter { .. } | Error::ParameterRange { .. })) => {
                Err(ReplayError::Refused { policy: self.name.clone(), error })
            }
            _ => Ok(()),
        }
    }
}

impl fmt::Display for PolicyChoice {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.name)?;
        for (index, (name, value)) in self.settings.iter().enumerate() {
            write!(f, "{}{name}={value}", if index == 0 { ':' } else { ',' })?;
        }
        Ok(())
    }
}

/// A container of its own for the pages that `@region` gives a name.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct RegionPolicy {
    /// The region's name.
    pub name: String,
    /// Its policy.
    pub policy: PolicyChoice,
    /// Its share of [`ReplayOptions::frames`].
    pub frames: u32,
}

impl RegionPolicy {
    /// Runs `policy` in `frames` frames for the region called `name`.
    pub fn new(name: impl Into<String>, policy: PolicyChoice, frames: u32) -> Self {
        Self { name: name.into(), policy, frames }
    }
}

type Resolve = dyn Fn(&str) -> Result<PolicyChoice, String> + Send + Sync;

/// Finds the policy that a `@policy` directive names, or says why it cannot.
#[derive(Clone)]
pub struct Resolver(pub(crate) Arc<Resolve>);

impl Resolver {
    /// A resolver that calls `resolve`, once for each name in each replay.
    pub fn new(
        resolve: impl Fn(&str) -> Result<PolicyChoice, String> + Send + Sync + 'static,
    ) -> Self {
        Self(Arc::new(resolve))
    }

    /// The policy that `name` stands for.
    pub fn resolve(&self, name: &str) -> Result<PolicyChoice, String> {
        self.0(name)
    }
}

impl fmt::Debug for Resolver {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Resolver").finish_non_exhaustive()
    }
}

/// How to replay.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ReplayOptions {
    /// The frames that the application has. It is granted no more. With [`Self::bytes`] it is only
    /// the number of objects to expect, which the policy sees as `_min_frames`.
    pub frames: u32,
    /// Makes memory hold this many bytes of objects, which have the sizes that the source gives.
    /// Only [`replay`](crate::replay()), sweeps and tuning take it.
    pub bytes: Option<u64>,
    /// The page size that policies see.
    pub page_size: PageSize,
    /// How many references run before counting starts.
    pub warmup: u64,
    /// What happens when a policy fails.
    pub on_error: OnError,
    /// The command budget of each event.
    pub budget: Budget,
    /// The most memory that a policy may declare. By default it is 1 MiB and 1 KiB a frame.
    pub policy_memory: Option<u64>,
    /// The watchdog's TimeOut. Without one, no watchdog thread runs.
    pub timeout: Option<Duration>,
    /// The seed of the policies' random numbers.
    pub seed: u64,
    /// What happens to discardable pages.
    pub discard: DiscardMode,
    /// Whether a frame on `_free_queue` keeps its contents until it is reused.
    pub page_buffering: bool,
    /// Frames beyond `frames` that the manager can exchange for flushed pages.
    pub spare_frames: u32,
    /// The next uses of the input from its first reference, for policies that read `_next_use`.
    pub future: Option<NextUses>,
    /// Policies that stand in for the main one during the phases of these names.
    pub phases: Vec<(String, PolicyChoice)>,
    /// Named regions with policies of their own. The main policy keeps the other frames and pages.
    pub regions: Vec<RegionPolicy>,
    /// Finds the policies of `@policy` directives. Without one they are counted and ignored.
    pub resolver: Option<Resolver>,
    /// Page numbers below this are looked up in arrays.
    pub(crate) dense_pages: u32,
}

impl ReplayOptions {
    /// The defaults for this many frames.
    pub fn new(frames: u32) -> Self {
        let RegionOptions { on_error, budget, seed, discard, .. } = RegionOptions::new(frames);
        Self {
            frames,
            bytes: None,
            policy_memory: None,
            page_size: PageSize::default(),
            warmup: 0,
            on_error,
            budget,
            timeout: None,
            seed,
            discard,
            page_buffering: false,
            spare_frames: 0,
            future: None,
            phases: Vec::new(),
            regions: Vec::new(),
            resolver: None,
            dense_pages: 0,
        }
    }

    /// The defaults for a memory of `bytes`, in which objects of about `mean_size` are expected.
    pub fn for_objects(bytes: u64, mean_size: u64) -> Self {
        // Room for the expected objects is set aside at once, and more come as they are needed.
        const MOST_EXPECTED: u64 = 1 << 20;
        let expected = (bytes / mean_size.max(1)).clamp(1, MOST_EXPECTED);
        Self { bytes: Some(bytes), ..Self::new(expected as u32) }
    }

    pub(super) fn for_container(&self, policy: &PolicyChoice, frames: u32) -> RegionOptions {
        let mut options = RegionOptions::new(frames);
        options.page_size = Some(self.page_size.bytes() as u32);
        options.settings.clone_from(&policy.settings);
        options.on_error = self.on_error;
        options.budget = self.budget;
        options.policy_memory = self.policy_memory;
        options.seed = self.seed;
        options.dense_pages = self.dense_pages;
        options.discard = self.discard;
        options.foresight = self.future.is_some();
        options
    }
}
