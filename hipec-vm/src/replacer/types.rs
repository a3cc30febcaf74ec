//! What a replacer is told at the start, and what it answers.

use alloc::string::String;
use alloc::vec::Vec;

use crate::{Budget, FrameId};

/// A replacer's size, and the choices for its policy.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct ReplacerOptions {
    /// How many keys the pool holds, from 1 to [`MAX_FRAMES`](crate::MAX_FRAMES).
    /// In a weighted pool it is only the number to expect, which the policy sees as `_min_frames`.
    pub slots: u32,
    /// Makes it a weighted pool, which holds as many keys as fit in this total weight.
    pub max_weight: Option<u64>,
    /// Values for the policy's parameters.
    pub settings: Vec<(String, i64)>,
    /// The command budget.
    pub budget: Budget,
    /// The seed of the policy's random numbers.
    pub seed: u64,
    /// The most memory that the policy may declare, up to 10 GiB. By default it is 1 MiB and 1 KiB a slot.
    pub policy_memory: Option<u64>,
    /// Whether [`set_next_use`](super::Replacer::set_next_use) will precede each access, without
    /// which no policy may read `_next_use`.
    pub foresight: bool,
    /// Page numbers below this are looked up in arrays, at 4 bytes each for the pages and for each set.
    #[doc(hidden)]
    pub dense_pages: u32,
}

impl ReplacerOptions {
    /// The defaults for this many slots.
    pub const fn new(slots: u32) -> Self {
        Self {
            slots,
            settings: Vec::new(),
            budget: Budget::Scaled,
            seed: 1,
            max_weight: None,
            policy_memory: None,
            foresight: false,
            dense_pages: 0,
        }
    }
}

/// What an access came to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Placement<'a> {
    /// The slot that holds the key now.
    pub slot: FrameId,
    /// Whether it was there already. If not, the caller has to fill the slot.
    pub hit: bool,
    /// False only if a weighted pool turned the key away. Then `slot` is no slot of the pool's.
    pub admitted: bool,
    /// The keys that left. Most policies evict one for a miss in a full pool, but some evict
    /// several at once and then none for a while.
    pub evicted: &'a [Evicted],
}

/// A key that has left the pool. Its slot may be given out again, even by the same access.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Evicted {
    /// The key.
    pub key: u64,
    /// The slot that it was in.
    pub slot: FrameId,
}

/// What a change of capacity came to. Both lists are empty unless the pool shrank.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Resized<'a> {
    /// The keys that left.
    pub evicted: &'a [Evicted],
    /// The slots that are no longer in use, whose buffers can be freed.
    pub retired: &'a [FrameId],
}
