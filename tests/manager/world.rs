//! A frame manager on the model machine, with every invariant checked from outside.

use std::collections::{HashMap, HashSet};
use std::mem;

use hipec::vm::{
    Access, ApplicationId, Config, DiscardMode, Error, Failure, FrameId, FrameManager, Hint,
    Notice, PageNumber, Reason, RegionId, RegionOptions, Stats, VerifiedProgram,
};

use crate::machine::{Machine, Page};

#[derive(Clone, Debug)]
pub(crate) struct Region {
    pub(crate) id: RegionId,
    pub(crate) options: RegionOptions,
    specific: bool,
    file_backed: bool,
}

pub(crate) struct World {
    pub(crate) manager: FrameManager<Machine>,
    pub(crate) regions: Vec<Region>,
    /// Whether the manager hears only of the references that hardware would trap, as in a real pager.
    pub(crate) traps_only: bool,
    config: Config,
}

/// A region, the frames that it gave back, whether by force, and why.
pub(crate) type Reclaimed = (RegionId, u32, bool, Reason);

impl World {
    pub(crate) fn new(config: Config) -> Self {
        let manager = FrameManager::new(config.clone(), Machine::default()).unwrap();
        Self { manager, regions: Vec::new(), traps_only: false, config }
    }

    /// A world with one file-backed region that has every frame.
    pub(crate) fn single(policy: &VerifiedProgram, options: &RegionOptions) -> (Self, RegionId) {
        let mut world = Self::new(Config::dedicated(options.min_frames));
        let region = world.start(policy, options);
        (world, region)
    }

    pub(crate) fn machine(&self) -> &Machine {
        self.manager.host()
    }

    pub(crate) fn stats(&self, region: RegionId) -> Stats {
        self.manager.stats(region)
    }

    pub(crate) fn frames<const N: usize>(&self, regions: [RegionId; N]) -> [u32; N] {
        regions.map(|region| self.manager.frames(region))
    }

    pub(crate) fn owner(&self, region: RegionId) -> ApplicationId {
        self.machine().owners[&region]
    }

    pub(crate) fn is_live(&self, region: RegionId) -> bool {
        self.manager.view(region).is_ok()
    }

    pub(crate) fn create(
        &mut self,
        application: ApplicationId,
        policy: Option<&VerifiedProgram>,
        file_backed: bool,
        options: &RegionOptions,
    ) -> Result<RegionId, Error> {
        let id = match (policy, file_backed) {
            (Some(policy), true) => self.manager.vm_map_hipec(application, policy, options),
            (Some(policy), false) => self.manager.vm_allocate_hipec(application, policy, options),
            (None, true) => self.manager.vm_map(application, options),
            (None, false) => self.manager.vm_allocate(application, options),
        }?;
        self.manager.host_mut().owners.insert(id, application);
        let specific = policy.is_some();
        self.regions.push(Region { id, options: options.clone(), specific, file_backed });
        Ok(id)
    }

    /// Starts an application with one specific, file-backed region.
    pub(crate) fn start(&mut self, policy: &VerifiedProgram, options: &RegionOptions) -> RegionId {
        let application = self.manager.spawn();
        let region = self.create(application, Some(policy), true, options).unwrap();
        self.check();
        region
    }

    /// Like [`Self::start`], and has `extra` frames granted.
    pub(crate) fn start_with(
        &mut self,
        policy: &VerifiedProgram,
        least: u32,
        extra: u32,
    ) -> RegionId {
        let region = self.start(policy, &RegionOptions::new(least));
        assert!(self.manager.request(region, extra).unwrap());
        region
    }

    pub(crate) fn start_non_specific(&mut self) -> RegionId {
        let application = self.manager.spawn();
        self.create(application, None, true, &RegionOptions::new(1)).unwrap()
    }

    pub(crate) fn reference(&mut self, page: Page, access: Access) -> Result<(), Error> {
        let machine = self.manager.host_mut();
        let traps = machine.traps(page, access);
        if machine.table.contains_key(&page) {
            machine.touch(page, access);
        }
        if traps || !self.traps_only {
            self.manager.reference(page.0, PageNumber(page.1), access)?;
        }
        Ok(())
    }

    fn touch(&mut self, region: RegionId, pages: impl IntoIterator<Item = u64>, access: Access) {
        for page in pages {
            self.reference((region, page), access).unwrap();
            self.check();
        }
    }

    pub(crate) fn read(&mut self, region: RegionId, pages: impl IntoIterator<Item = u64>) {
        self.touch(region, pages, Access::Read);
    }

    pub(crate) fn write(&mut self, region: RegionId, pages: impl IntoIterator<Item = u64>) {
        self.touch(region, pages, Access::Write);
    }

    pub(crate) fn hint(&mut self, region: RegionId, hint: Hint) -> Result<(), Error> {
        self.manager.hint(region, hint)?;
        let heeded = self.regions[region.index()].options.discard != DiscardMode::Ignore;
        let machine = self.manager.host_mut();
        match hint {
            Hint::Discard(pages) if heeded => {
                pages.pages().for_each(|page| machine.mark_discardable((region, page.0)));
            }
            Hint::Need(pages) => pages.pages().for_each(|it| machine.mark_needed((region, it.0))),
            _ => {}
        }
        self.check();
        Ok(())
    }

    /// The region's mapped pages, in order.
    pub(crate) fn resident(&self, region: RegionId) -> Vec<u64> {
        let mapped = self.machine().table.keys().filter(|page| page.0 == region);
        let mut pages: Vec<_> = mapped.map(|page| page.1).collect();
        pages.sort_unstable();
        pages
    }

    /// The reclamations since the last call.
    pub(crate) fn reclamations(&mut self) -> Vec<Reclaimed> {
        let reclaimed = |notice| match notice {
            Notice::Reclaimed { region, frames, forced, reason, .. } => {
                Some((region, frames, forced, reason))
            }
            _ => None,
        };
        self.manager.host_mut().notices.drain(..).filter_map(reclaimed).collect()
    }

    pub(crate) fn failures(&self) -> Vec<Failure> {
        let failure = |notice: &Notice| match notice {
            Notice::Failed(failure) => Some(failure.clone()),
            _ => None,
        };
        self.machine().notices.iter().filter_map(failure).collect()
    }

    fn weight(&self, region: RegionId) -> u32 {
        let page_size = self.regions[region.index()].options.page_size;
        page_size.map_or(1, |bytes| bytes / self.config.frame_size)
    }

    pub(crate) fn check(&mut self) {
        self.manager.audit().unwrap();
        self.check_frames();
        for (region, page) in mem::take(&mut self.manager.host_mut().dropped) {
            let may_vanish = !self.is_live(region) && !self.regions[region.index()].file_backed;
            assert!(may_vanish, "dirty page {page} of region {region} was dropped");
        }
    }

    /// Counts every frame by what views and the machine show, and not by the manager's totals.
    fn check_frames(&self) {
        let machine = self.machine();
        let mut owned: HashSet<FrameId> = machine.awaited.values().copied().collect();
        let mut resident = HashMap::new();
        let (mut specific, mut pool) = (0, 0);
        for region in &self.regions {
            let Ok(view) = self.manager.view(region.id) else { continue };
            let held = view.frames().count() as u32;
            if region.specific {
                assert!(held >= region.options.min_frames, "{region:?} is below its minFrame");
                specific += held * self.weight(region.id);
            } else if mem::replace(&mut pool, held) > 0 {
                continue;
            }
            for frame in view.frames() {
                assert!(owned.insert(frame.id()), "{frame:?} has two owners");
                if let (Some(owner), Some(page)) = (frame.region(), frame.page()) {
                    assert!(owner == region.id || !region.specific, "{frame:?} is another's page");
                    resident.insert((owner, page.0), frame.id());
                }
            }
        }
        let mapped = machine.table.iter().map(|(&page, entry)| (page, entry.frame));
        assert_eq!(resident, mapped.collect());

        let pending: u32 = machine.awaited.keys().map(|page| self.weight(page.0)).sum();
        let usage = self.manager.usage();
        assert_eq!((usage.specific, usage.pool, usage.pending_writes), (specific, pool, pending));
        assert_eq!(usage.free + specific + pool + pending, self.config.frames);
        assert!(specific <= usage.partition_burst);
        assert!(machine.awaited.len() <= self.config.pending_writes as usize);
    }

    /// Reads back what is left, ends every application, and checks the disk and the counts.
    pub(crate) fn finish(mut self, pages: u64) {
        for Region { id, .. } in self.regions.clone() {
            let _ = (0..pages).try_for_each(|page| self.reference((id, page), Access::Read));
            self.check();
        }
        for Region { id, file_backed, .. } in self.regions.clone() {
            let _ = self.manager.terminate(self.owner(id));
            self.check();
            if file_backed {
                self.machine().assert_saved(id);
            }
            let count = |log: &[Page]| log.iter().filter(|page| page.0 == id).count() as u64;
            let counted = (count(&self.machine().reads), count(&self.machine().writes));
            if self.regions.len() <= self.config.ended_regions as usize {
                assert_eq!((self.stats(id).page_ins, self.stats(id).page_outs), counted);
            }
        }
        assert_eq!(self.manager.usage().free, self.config.frames);
    }
}
