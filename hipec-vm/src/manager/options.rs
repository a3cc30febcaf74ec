//! What a user chooses for a frame manager and for each region.

use alloc::string::String;
use alloc::vec::Vec;

use crate::{Budget, OnError};

/// A frame manager's size and behaviour. The defaults are the paper's.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Config {
    /// The frames that are free at the start, from 1 to [`MAX_FRAMES`](crate::MAX_FRAMES).
    pub frames: u32,
    /// A frame's size in bytes.
    pub frame_size: u32,
    /// The most frames that specific applications hold together. The default is half of them, rounded up.
    pub partition_burst: u32,
    /// Who gives frames back.
    pub reclamation: Reclamation,
    /// Whether a frame on `_free_queue` keeps its contents until it is reused.
    pub page_buffering: bool,
    /// The most flushed pages that wait to be written. With 0, every write happens at once.
    pub pending_writes: u32,
    /// How many ended regions are remembered, with their counts and the failure that ended them.
    /// Earlier ones are forgotten when a region is created, and their ids are still refused.
    pub ended_regions: u32,
}

impl Config {
    /// The defaults for this many frames of 4 KiB.
    pub const fn new(frames: u32) -> Self {
        Self {
            frames,
            frame_size: crate::ids::FRAME_SIZE,
            partition_burst: frames.div_ceil(2),
            reclamation: Reclamation::Fafr,
            page_buffering: false,
            pending_writes: 32,
            ended_regions: 1024,
        }
    }

    /// Like [`Self::new`], but specific applications may hold every frame.
    pub const fn dedicated(frames: u32) -> Self {
        Self { partition_burst: frames, ..Self::new(frames) }
    }
}

/// How the containers that give frames back are chosen.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Reclamation {
    /// First Allocated, First Reclaimed: the oldest container first, and by force the oldest frames.
    #[default]
    Fafr,
    /// Those furthest above their minFrame. A Request within an equal share is met at their expense.
    FairShare,
}

/// What the frame manager does with the pages that an application marks discardable.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum DiscardMode {
    /// Nothing: the hints are ignored.
    Ignore,
    /// They are dropped, unwritten, when the policy evicts them.
    #[default]
    Lazy,
    /// Besides, whenever a dirty page goes out, up to this many have their frames freed.
    PreFlush(u32),
    /// Besides, one has its frame freed when a fault is short of free frames. A discarded page
    /// that comes back into such a frame of the same application is not zero-filled.
    OnDemand,
}

/// A region's size and behaviour. A non-specific region ignores what concerns a policy.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct RegionOptions {
    /// minFrame: how many of its pages the region always has frames for. At least 1.
    pub min_frames: u32,
    /// How many pages there are. By default every page number is valid.
    pub pages: Option<u64>,
    /// The page size in bytes: by default the frame size, and otherwise a multiple of it.
    /// Counts of one region's frames are in pages of this size.
    pub page_size: Option<u32>,
    /// Values for the policy's parameters.
    pub settings: Vec<(String, i64)>,
    /// What happens when the policy fails.
    pub on_error: OnError,
    /// The command budget.
    pub budget: Budget,
    /// The seed of the policy's random numbers.
    pub seed: u64,
    /// The most memory that the policy may declare, up to 10 GiB. By default it is 1 MiB and 1 KiB a frame.
    pub policy_memory: Option<u64>,
    /// What happens to discardable pages.
    pub discard: DiscardMode,
    /// Whether references will come with their next uses, without which no policy may read `_next_use`.
    pub foresight: bool,
    /// Regions of one group cooperate, as do those of one application: frames can move between them.
    pub group: Option<u32>,
    /// Page numbers below this are looked up in arrays, at 4 bytes each for the pages and for each set.
    #[doc(hidden)]
    pub dense_pages: u32,
}

impl RegionOptions {
    /// The defaults for this minFrame.
    pub const fn new(min_frames: u32) -> Self {
        Self {
            min_frames,
            pages: None,
            page_size: None,
            settings: Vec::new(),
            on_error: OnError::Terminate,
            budget: Budget::Scaled,
            seed: 1,
            policy_memory: None,
            discard: DiscardMode::Lazy,
            foresight: false,
            group: None,
            dense_pages: 0,
        }
    }
}
