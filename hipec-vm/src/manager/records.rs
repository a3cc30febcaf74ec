//! What the frame manager keeps for each container and each region.

use core::marker::PhantomData;
use core::ops::{Deref, DerefMut, Index, IndexMut};

use super::DiscardMode;
use crate::id_map::IdMap;
use crate::instance::Instance;
use crate::ranges::RangeSet;
use crate::{ApplicationId, Failure, OnError, PageNumber, RegionId, Stats};

/// A container's place in the order of creation.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct ContainerId(pub(super) u64);

#[derive(Debug)]
pub(super) struct ContainerRecord {
    pub(super) instance: Instance,
    /// How many of the manager's frames each of the container's takes.
    pub(super) weight: u32,
    /// The key that it has among the candidates for reclamation, if it is one.
    pub(super) candidacy: Option<u64>,
}

impl Deref for ContainerRecord {
    type Target = Instance;

    #[inline(always)]
    fn deref(&self) -> &Instance {
        &self.instance
    }
}

impl DerefMut for ContainerRecord {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut Instance {
        &mut self.instance
    }
}

/// A region's record, which is kept for a while after the region ends. What a fault reads comes first.
#[derive(Debug)]
#[repr(C)]
pub(super) struct Region {
    /// Its own container or the default pool's, until it is deallocated.
    pub(super) container: Option<ContainerId>,
    pub(super) last_page: PageNumber,
    pub(super) discardable: RangeSet,
    pub(super) discard: DiscardMode,
    pub(super) stats: Stats,
    /// Pages that have been discardable since they last came in, if a zero-fill can be skipped for them.
    pub(super) once_discardable: RangeSet,
    pub(super) application: ApplicationId,
    pub(super) weight: u32,
    pub(super) specific: bool,
    pub(super) anonymous: bool,
    pub(super) on_error: OnError,
    pub(super) foresight: bool,
    pub(super) group: Option<u32>,
    /// The failure that terminated its application.
    pub(super) terminated_by: Option<Failure>,
}

/// An id that counts up from 0.
pub(super) trait Id: Copy {
    fn number(self) -> u64;
}

impl Id for ContainerId {
    #[inline(always)]
    fn number(self) -> u64 {
        self.0
    }
}

impl Id for RegionId {
    #[inline(always)]
    fn number(self) -> u64 {
        self.0.into()
    }
}

/// Records by id. Indexing is for an id that is known to have one.
#[derive(Debug)]
pub(super) struct Records<I, T> {
    records: IdMap<T>,
    /// The number of the next record to be added.
    pub(super) next: u64,
    ids: PhantomData<I>,
}

impl<I: Id, T> Records<I, T> {
    pub(super) fn new() -> Self {
        Self { records: IdMap::default(), next: 0, ids: PhantomData }
    }

    /// Adds a record, and gives its number.
    pub(super) fn push(&mut self, record: T) -> u64 {
        self.records.insert(self.next, record);
        self.next += 1;
        self.next - 1
    }

    #[inline(always)]
    pub(super) fn get(&self, id: I) -> Option<&T> {
        self.records.get(id.number())
    }

    #[inline(always)]
    pub(super) fn get_mut(&mut self, id: I) -> Option<&mut T> {
        self.records.get_mut(id.number())
    }

    pub(super) fn remove(&mut self, id: I) -> Option<T> {
        self.records.remove(id.number())
    }

    pub(super) fn values(&self) -> impl Iterator<Item = &T> {
        self.records.values()
    }
}

impl<I: Id, T> Index<I> for Records<I, T> {
    type Output = T;

    #[inline(always)]
    fn index(&self, id: I) -> &T {
        self.get(id).expect("an id in use has a record")
    }
}

impl<I: Id, T> IndexMut<I> for Records<I, T> {
    #[inline(always)]
    fn index_mut(&mut self, id: I) -> &mut T {
        self.get_mut(id).expect("an id in use has a record")
    }
}
