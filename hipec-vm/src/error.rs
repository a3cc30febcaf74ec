//! Why the frame manager or a replacer turns a call down.

use alloc::string::String;
use alloc::vec::Vec;

use crate::{ApplicationId, Failure, FrameId, MAX_FRAMES, PageNumber, RegionId};

/// Why a call on the frame manager or on a replacer failed.
#[derive(Clone, Debug, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "the messages say it")]
pub enum Error {
    /// A policy of the region's application failed, in this call or before it.
    #[error(transparent)]
    Terminated(Failure),
    #[error("region {0} does not exist, or has been deallocated")]
    NoRegion(RegionId),
    #[error("application {0} does not exist, or has ended")]
    NoApplication(ApplicationId),
    #[error("the number of frames is {0}, but must be from 1 to {MAX_FRAMES}")]
    Frames(u32),
    #[error(
        "partition_burst is {given}, but must be from {least} (the minFrames granted) to {most}"
    )]
    PartitionBurst { given: u32, least: u32, most: u32 },
    #[error("minFrame is {wanted}, but only {available} frames can be guaranteed")]
    MinFrame { wanted: u32, available: u32 },
    #[error("the page size is {page_size}, which does not suit frames of {frame_size} bytes")]
    PageSize { page_size: u32, frame_size: u32 },
    #[error("a region needs at least one page")]
    EmptyRegion,
    #[error("page {page} is outside the region, whose last page is {last}")]
    OutsideRegion { page: PageNumber, last: PageNumber },
    #[error("the policy has no parameter `{name}`; it has {}", list(known))]
    UnknownParameter { name: String, known: Vec<String> },
    #[error("parameter `{name}` is {value}, but must be from {lowest} to {highest}")]
    ParameterRange { name: String, value: i64, lowest: i64, highest: i64 },
    #[error(
        "the policy declares {bytes} bytes of memory, past the limit of {limit} for its frames"
    )]
    PolicyMemory { bytes: u64, limit: u64 },
    #[error("keeping track of {frames} frames takes {} MiB of memory, which is not to be had", bytes >> 20)]
    OutOfMemory { frames: u32, bytes: u64 },
    #[error("the policy reads `_next_use`, but future references are not known here")]
    NeedsFuture,
    #[error("each page needs one access, and one next use if the policy reads `_next_use`")]
    Lengths,
    #[error(
        "{wanted} pages would be pinned, but at most {limit} can be: the policy needs one frame of its minFrame"
    )]
    PinLimit { wanted: u64, limit: u32 },
    #[error("region {0} is non-specific, so it has no policy or frames of its own")]
    NonSpecific(RegionId),
    #[error(
        "regions {0} and {1} do not cooperate: they must be two with the same page size, and share an application or a group"
    )]
    NotCooperating(RegionId, RegionId),
    #[error("the frame manager has used up its {} region numbers", u32::MAX)]
    OutOfRegions,
    #[error("the pinned pages leave no room; unpin one, or grow the pool")]
    AllPinned,
    #[error("{pinned} pages are pinned, so the pool cannot shrink to {slots} slots")]
    PinnedPages { pinned: u32, slots: u32 },
    #[error("the capacity is {0}, but must be from 1 to 2^60")]
    Weight(u64),
    #[error("this call is not for a pool whose capacity is {}", if *is_weighted { "a weight" } else { "a number of slots" })]
    WrongPool { is_weighted: bool },
    #[error("slot {0} holds no page")]
    EmptySlot(FrameId),
    #[error("slot {0} is not pinned")]
    NotPinned(FrameId),
    #[error("key {0} is not in the pool")]
    NoKey(u64),
    #[error("key {0} is already in the pool")]
    KeyInUse(u64),
    #[error("the frame manager's records are inconsistent: {0}")]
    Inconsistent(&'static str),
}

fn list(names: &[String]) -> String {
    if names.is_empty() { "none".into() } else { names.join(", ") }
}
