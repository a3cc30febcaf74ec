//! The frame manager's view of the outside: a page table, a backing store, and someone to tell.

use crate::command::Command;
use crate::id_map::IdMap;
use crate::program::Site;
use crate::ranges::RangeSet;
use crate::{Access, ContainerView, Failure, Mapping, PageRange, RegionId};

/// How a page is to be mapped.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct PageIn {
    /// The faulting reference, or `None` for a page that is fetched ahead of use.
    pub access: Option<Access>,
    /// Whether the reference bit starts out set. If not, the manager wants to hear of the next reference.
    pub referenced: bool,
    /// What the frame holds now.
    pub contents: Contents,
}

/// What a frame holds before a page is mapped to it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Contents {
    /// Something that the application must not see.
    Foreign,
    /// A page that the same application discarded, so zero-filling may be skipped.
    Discarded,
    /// This very page, kept by page buffering. Nothing needs to be read.
    Kept,
}

/// Where a mapped page's contents came from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fill {
    /// The backing store.
    Read,
    /// Nowhere: the store has no copy.
    Zero,
}

/// Why frames were reclaimed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Reason {
    /// The region went away.
    Deallocation,
    /// Too few frames were free for a new region's minFrame.
    Admission,
    /// Specific applications would hold more than partition_burst.
    PartitionBurst,
    /// A container below its fair share asked for more.
    FairShare,
    /// The frames moved to a cooperating container.
    Migration,
}

/// Something that happened to a region apart from the call in hand's own result.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Notice {
    /// A specific region gave frames back.
    #[non_exhaustive]
    Reclaimed {
        /// The region.
        region: RegionId,
        /// How many frames.
        frames: u32,
        /// Whether they were taken by force, after ReclaimFrame gave too few.
        forced: bool,
        /// Why.
        reason: Reason,
    },
    /// A policy failed, and was ejected or had its application terminated.
    Failed(Failure),
}

/// The page table and backing store under a frame manager.
///
/// Nothing here can fail: a host that meets an I/O error keeps the data and reports the error itself.
#[allow(unused_variables, reason = "the names document the methods")]
pub trait Host {
    /// Fills the frame and maps the page. The result is ignored for [`Contents::Kept`].
    fn page_in(&mut self, at: Mapping, how: PageIn) -> Fill;

    /// Makes the page inaccessible. If `will_write`, [`Self::write_back`] follows, now or later,
    /// before the frame is reused or the page is read again.
    fn unmap(&mut self, at: Mapping, will_write: bool) {}

    /// Copies the frame to the backing store. The page may still be mapped.
    fn write_back(&mut self, at: Mapping) {}

    /// The store's copies of these pages are void: until it is written, each is zero-filled.
    /// A new anonymous region starts with this call for all of its pages.
    fn discard(&mut self, region: RegionId, pages: PageRange) {}

    /// The reference bit was reset, so the manager wants to hear of the page's next reference.
    fn watch_reference(&mut self, at: Mapping) {}

    /// The manager wants to hear of the page's next write. This precedes the write-back of a mapped page.
    fn watch_writes(&mut self, at: Mapping) {}

    /// Whether it needs every [`Self::unmap`], [`Self::watch_reference`] and [`Self::watch_writes`].
    /// A host that ignores those three runs faster if it says no. The answer must not change.
    fn tracks_mappings(&self) -> bool {
        true
    }

    /// Whether, until its next [`Self::discard`], [`Self::page_in`] would do nothing but give
    /// [`Fill::Read`], so that it need not be called.
    #[doc(hidden)]
    fn only_reads(&self) -> bool {
        false
    }

    /// The region has gone, and its number will not be used again.
    fn forget(&mut self, region: RegionId) {}

    /// Hears of reclamations and failures.
    fn notify(&mut self, notice: Notice) {}

    /// Whether to run one command at a time, slowly, and call [`Self::stepped`] after each.
    fn single_steps(&self) -> bool {
        false
    }

    /// The command at `site` has just run, leaving `container` as it is.
    fn stepped(&mut self, site: Site, command: Command, container: ContainerView<'_>) {}
}

/// A host with no data, which only remembers which pages the backing store lacks.
#[derive(Clone, Debug, Default)]
pub struct SimulatedHost {
    /// For each region that has ever lacked a page.
    absent: IdMap<RangeSet>,
}

impl Host for SimulatedHost {
    #[inline]
    fn page_in(&mut self, at: Mapping, _: PageIn) -> Fill {
        match self.absent.get(at.region.0.into()) {
            Some(absent) if absent.contains(at.page) => Fill::Zero,
            _ => Fill::Read,
        }
    }

    #[inline]
    fn write_back(&mut self, at: Mapping) {
        if let Some(absent) = self.absent.get_mut(at.region.0.into()) {
            absent.remove(PageRange { first: at.page, last: at.page });
        }
    }

    fn discard(&mut self, region: RegionId, pages: PageRange) {
        let mut absent = self.absent.remove(region.0.into()).unwrap_or_default();
        absent.insert(pages);
        self.absent.insert(region.0.into(), absent);
    }

    fn tracks_mappings(&self) -> bool {
        false
    }

    fn only_reads(&self) -> bool {
        self.absent.values().next().is_none()
    }

    fn forget(&mut self, region: RegionId) {
        self.absent.remove(region.0.into());
    }
}
