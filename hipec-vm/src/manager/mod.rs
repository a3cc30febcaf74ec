//! The global frame manager: it owns every frame, admits regions, and runs their policies.
//!
//! Between calls, each frame has one owner, every container has its minFrame, and specific
//! applications together hold no more than partition_burst.

mod admission;
mod api;
mod audit;
mod discards;
mod engine;
mod event;
mod fault;
mod hints;
mod memory;
#[cfg(feature = "native")]
pub mod native;
mod options;
mod reclaim;
mod records;
mod replay;
mod sharing;

use alloc::collections::VecDeque;
use alloc::vec::Vec;

use crate::container::flag;
use crate::id_map::IdMap;
use crate::{
    ContainerView, Error, Host, PageNumber, PageRange, RegionId, Stats, Usage, VerifiedProgram,
    Watch,
};
pub use api::FrameManager;
use memory::{Memory, Shared};
pub use options::{Config, DiscardMode, Reclamation, RegionOptions};
use records::{ContainerId, ContainerRecord, Records, Region};
pub use replay::Outcome;

const ALL_PAGES: PageRange = PageRange::new(0, u64::MAX);

/// The frame manager with its host's type erased, so that its code is compiled only once.
type Manager<'h> = State<dyn Host + 'h>;

#[derive(Debug)]
struct State<H: ?Sized> {
    containers: Records<ContainerId, ContainerRecord>,
    config: Config,
    /// Each application's regions, until it ends.
    applications: IdMap<Vec<RegionId>>,
    next_application: u64,
    /// The ended regions whose records are still kept, in the order of their ending.
    ended: VecDeque<RegionId>,
    /// The default pool's container and its number of regions, while it has any.
    pool: Option<(ContainerId, usize)>,
    /// The frames that specific applications hold, how many of those are minFrames, and in how many containers.
    specific: u32,
    committed: u32,
    specific_containers: u32,
    candidates: reclaim::Candidates,
    /// How many frames have been allocated so far.
    allocations: u64,
    /// The faults of specific and other applications when partition_burst was last adapted.
    faults_seen: [u64; 2],
    /// The faults of both kinds in the regions that have been forgotten.
    faults_forgotten: [u64; 2],
    default_policy: Option<VerifiedProgram>,
    watch: Watch,
    memory: Shared<H>,
}

impl<H> State<H> {
    fn new(config: Config, host: H) -> Self {
        Self {
            memory: Shared::new(&config, host),
            containers: Records::new(),
            config,
            applications: IdMap::default(),
            next_application: 0,
            ended: VecDeque::new(),
            pool: None,
            specific: 0,
            committed: 0,
            specific_containers: 0,
            candidates: reclaim::Candidates::default(),
            allocations: 0,
            faults_seen: [0; 2],
            faults_forgotten: [0; 2],
            default_policy: None,
            watch: Watch::default(),
        }
    }
}

impl Manager<'_> {
    fn watch(&self) -> Watch {
        self.watch.clone()
    }

    fn stats(&self, region: RegionId) -> Stats {
        self.memory.regions.get(region).map(|region| region.stats).unwrap_or_default()
    }

    fn usage(&self) -> Usage {
        Usage {
            free: self.memory.free(),
            pending_writes: self.memory.pending_frames(),
            specific: self.specific,
            pool: self.pool.map_or(0, |(pool, _)| self.containers[pool].container.held()),
            partition_burst: self.config.partition_burst,
            committed: self.committed,
        }
    }

    fn frames(&self, region: RegionId) -> u32 {
        let Ok(id) = self.container_of(region) else { return 0 };
        let container = &self.containers[id].container;
        if !self.is_pool(id) {
            return container.held();
        }
        let frames = container.entries().map(|entry| &container[entry]);
        frames.filter(|frame| frame.is(flag::RESIDENT) && frame.region == region).count() as u32
    }

    fn is_resident(&self, region: RegionId, page: PageNumber) -> bool {
        let resident = |id| self.containers[id].container.resident(region, page);
        self.container_of(region).ok().and_then(resident).is_some()
    }

    fn view(&self, region: RegionId) -> Result<ContainerView<'_>, Error> {
        Ok(self.containers[self.container_of(region)?].view())
    }

    fn finish_writes(&mut self) {
        self.memory.write_all_pending(|_| true);
    }

    fn sync(&mut self, region: RegionId) -> Result<(), Error> {
        self.sync_range(region, ALL_PAGES)
    }

    fn sync_range(&mut self, region: RegionId, pages: PageRange) -> Result<(), Error> {
        let id = self.container_of(region)?;
        let container = &mut self.containers[id].container;
        self.memory.write_all_pending(|at| at.region == region && pages.contains(at.page));
        for entry in container.holding(region, pages) {
            if container[entry].is(flag::DIRTY) {
                container.clean(entry, &mut &mut self.memory);
            }
        }
        Ok(())
    }

    #[inline]
    fn container_of(&self, region: RegionId) -> Result<ContainerId, Error> {
        match self.memory.regions.get(region) {
            Some(Region { container: Some(id), .. }) => Ok(*id),
            Some(Region { terminated_by: Some(failure), .. }) => {
                Err(Error::Terminated(failure.clone()))
            }
            _ => Err(Error::NoRegion(region)),
        }
    }

    /// The container of a specific region.
    fn own_container_of(&self, region: RegionId) -> Result<ContainerId, Error> {
        Some(self.container_of(region)?)
            .filter(|&id| !self.is_pool(id))
            .ok_or(Error::NonSpecific(region))
    }

    #[inline]
    fn is_pool(&self, id: ContainerId) -> bool {
        self.pool.is_some_and(|(pool, _)| pool == id)
    }

    fn region(&mut self, region: RegionId) -> &mut Region {
        &mut self.memory.regions[region]
    }
}
