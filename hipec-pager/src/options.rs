//! What a user chooses for a pager and for each region.

use std::path::PathBuf;
use std::time::Duration;

use hipec_vm::{Budget, DiscardMode, OnError, Reclamation};

/// A pager's size and behaviour.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct PagerOptions {
    /// The memory for the pages of all regions together, in bytes.
    pub budget: u64,
    /// Who gives frames back when a new region needs them.
    pub reclamation: Reclamation,
    /// Where the swap file and scratch files go: by default `$TMPDIR`, or else `/var/tmp`.
    pub directory: PathBuf,
    /// Whether to read and write with `O_DIRECT`, past the kernel's page cache.
    pub direct_io: bool,
    /// Whether to serve faults on threads of the pager's, and not in a SIGBUS handler.
    ///
    /// It is slower. Set it if the program will block SIGBUS or replace its handler.
    pub handler_thread: bool,
    /// Whether system calls can fault on a region too, so that plain `read` and `write` work.
    ///
    /// It implies [`Self::handler_thread`]. The process needs `CAP_SYS_PTRACE`, access to
    /// `/dev/userfaultfd`, or `vm.unprivileged_userfaultfd=1`, or else the pager is
    /// [`Unavailable`](crate::Error::Unavailable).
    pub kernel_faults: bool,
    /// The watchdog's TimeOut for one event: by default one second.
    pub timeout: Duration,
    /// How many bytes of evicted pages may stay in memory because their writes failed, as on a
    /// full disk, before stores wait. By default it is a quarter of the budget, and at least 1 MiB.
    pub max_unwritten: Option<u64>,
    /// How long stores then wait for a write to succeed before the process dies of SIGBUS: by
    /// default a minute. With `Duration::MAX` they wait for ever.
    pub stall_timeout: Duration,
}

impl PagerOptions {
    /// The defaults for a budget of this many bytes.
    pub fn new(budget: u64) -> Self {
        // `/tmp` is often held in memory, which would defeat the budget.
        let directory = std::env::var_os("TMPDIR").filter(|it| !it.is_empty());
        Self {
            budget,
            reclamation: Reclamation::default(),
            directory: directory.map_or_else(|| "/var/tmp".into(), PathBuf::from),
            direct_io: false,
            handler_thread: false,
            kernel_faults: false,
            timeout: Duration::from_secs(1),
            max_unwritten: None,
            stall_timeout: Duration::from_secs(60),
        }
    }
}

/// A region's share of the budget, and its behaviour.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct RegionOptions {
    /// minFrame: how many of its pages the region always has frames for. At least 1.
    pub min_frames: u32,
    /// The page size in bytes: by default the system's, and otherwise a multiple of it.
    pub page_size: Option<u32>,
    /// Values for the policy's parameters.
    pub settings: Vec<(String, i64)>,
    /// How many commands one event may run.
    pub command_budget: Budget,
    /// The most memory that the policy may declare. By default it is 1 MiB and 1 KiB a frame.
    pub policy_memory: Option<u64>,
    /// The seed of the policy's random numbers.
    pub seed: u64,
    /// What happens to discardable pages.
    pub discard: DiscardMode,
    /// Shows the policy more hits, at a soft fault each: a reference traps unless its page is
    /// among this many that trapped last. `u32::MAX` turns it off.
    ///
    /// By default it is half of minFrame under a policy with a PageHit event, and otherwise off.
    pub hit_window: Option<u32>,
    /// A file to create, for a `pages` trace of every hint and every reference that traps.
    pub trace: Option<PathBuf>,
}

impl RegionOptions {
    /// The defaults for this minFrame.
    pub const fn new(min_frames: u32) -> Self {
        Self {
            min_frames,
            page_size: None,
            settings: Vec::new(),
            command_budget: Budget::Scaled,
            policy_memory: None,
            seed: 1,
            discard: DiscardMode::Lazy,
            hit_window: None,
            trace: None,
        }
    }

    pub(crate) fn for_manager(&self, pages: u64) -> hipec_vm::RegionOptions {
        let mut options = hipec_vm::RegionOptions::new(self.min_frames);
        options.pages = Some(pages);
        options.page_size = self.page_size;
        options.settings = self.settings.clone();
        // A load cannot return an error, so there is no way to terminate the application.
        options.on_error = OnError::Fallback;
        options.budget = self.command_budget;
        options.policy_memory = self.policy_memory;
        options.seed = self.seed;
        options.discard = self.discard;
        options
    }
}
