//! The policy that all caches run, and its first failure.

use std::fmt::Display;
use std::sync::OnceLock;

use hipec_vm::{Replacer, ReplacerOptions, VerifiedProgram};

use crate::shared::Shared;

/// About what SQLite's default `cache_size` comes to.
const USUAL_PAGES: u32 = 500;

/// The choices for a policy.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Options {
    /// Values for the policy's parameters.
    pub settings: Vec<(String, i64)>,
    /// The seed of the policy's random numbers.
    pub seed: u64,
    /// The most memory that the policy may declare in each cache. By default it is 1 MiB and 1 KiB a page.
    pub policy_memory: Option<u64>,
}

impl Default for Options {
    fn default() -> Self {
        let ReplacerOptions { settings, seed, policy_memory, .. } = ReplacerOptions::new(1);
        Self { settings, seed, policy_memory }
    }
}

impl Options {
    /// Whether `policy` can run with these options in a cache of the usual size.
    pub fn check(&self, policy: &VerifiedProgram) -> Result<(), hipec_vm::Error> {
        self.replacer(policy, USUAL_PAGES).map(drop)
    }

    fn replacer(&self, policy: &VerifiedProgram, slots: u32) -> Result<Replacer, hipec_vm::Error> {
        let mut options = ReplacerOptions::new(slots);
        options.settings.clone_from(&self.settings);
        (options.seed, options.policy_memory) = (self.seed, self.policy_memory);
        Replacer::new(policy, &options)
    }
}

/// Why the page cache was not installed.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The policy cannot run here, or not with these options.
    #[error(transparent)]
    Policy(#[from] hipec_vm::Error),
    /// SQLite takes a page cache only before it is initialised.
    #[error(
        "SQLite is in use already; install the policy before the first call on SQLite, or after \
         sqlite3_shutdown"
    )]
    TooLate,
    /// `sqlite3_config` gave this other result code.
    #[error("sqlite3_config refused the page cache with result code {0}")]
    Refused(i32),
}

pub(crate) struct Setup {
    policy: VerifiedProgram,
    options: Options,
    pub(crate) shared: Option<&'static Shared>,
    failure: OnceLock<String>,
}

impl Setup {
    pub(crate) fn new(
        policy: &VerifiedProgram,
        options: &Options,
        shared: Option<&'static Shared>,
    ) -> Result<Self, Error> {
        options.check(policy)?;
        let (policy, options) = (policy.clone(), options.clone());
        Ok(Self { policy, options, shared, failure: OnceLock::new() })
    }

    pub(crate) fn replacer(&self, slots: u32) -> Result<Replacer, hipec_vm::Error> {
        self.options.replacer(&self.policy, slots)
    }

    pub(crate) fn failure(&self) -> Option<&str> {
        self.failure.get().map(String::as_str)
    }

    #[inline]
    pub(crate) fn note_failure(&self, failure: impl Display) {
        self.failure.get_or_init(|| {
            let text = failure.to_string();
            self.shared.inspect(|shared| shared.failure.post(&text));
            text
        });
    }
}
