//! The choices and limits with which a container is made.

use alloc::vec::Vec;

use super::PageSet;
use crate::{RegionId, Slot};

/// How many commands one event may run, counting the events that it activates.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Budget {
    /// 100,000, plus the program's length, plus 64 for each frame, set member and array element.
    #[default]
    Scaled,
    /// This many.
    Commands(u64),
    /// Any number. Only a watchdog can stop a runaway event.
    Unlimited,
}

/// The most memory that a policy with `frames` frames may declare.
pub(crate) fn memory_limit(frames: u32, chosen: Option<u64>) -> u64 {
    /// 10 GiB, which the largest set takes.
    const MOST: u64 = PageSet::BYTES_PER_MEMBER as u64 * PageSet::MOST as u64;
    chosen.unwrap_or((1 << 20) + 1024 * u64::from(frames)).min(MOST)
}

/// What the user and the owner chose for a container.
#[derive(Clone, Debug)]
pub(crate) struct Setup {
    /// The region that it serves, or `None` for the default pool.
    pub(crate) region: Option<RegionId>,
    /// The parameters that were set, which then no longer follow their defaults.
    pub(crate) fixed: Vec<Slot>,
    pub(crate) budget: Budget,
    pub(crate) seed: u64,
    /// The user's own limit on the policy's memory.
    pub(crate) policy_memory: Option<u64>,
    /// The capacity in bytes, if objects vary in size. Then `tracked` has to be set.
    pub(crate) capacity: Option<u64>,
    /// Whether the owner wants to hear of every page that leaves.
    pub(crate) tracked: bool,
    /// Whether it wants to hear of every bit that is reset.
    pub(crate) watches_bits: bool,
    /// Page numbers below this are looked up in arrays. It needs `region`.
    pub(crate) dense_pages: u32,
    /// Whether a frame on `_free_queue` keeps its contents until it is reused.
    pub(crate) page_buffering: bool,
}
