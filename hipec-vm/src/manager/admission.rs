//! Applications and regions coming and going, and policies being put in place.

use alloc::string::String;
use alloc::vec::Vec;

use super::{ALL_PAGES, ContainerId, ContainerRecord, Manager, Region, RegionOptions};
use crate::container::{Setup, Sizes};
use crate::instance::{Instance, default_program};
use crate::ranges::RangeSet;
use crate::{ApplicationId, Error, Notice, PageNumber, Reason, RegionId, Stats, VerifiedProgram};

impl Manager<'_> {
    pub(super) fn spawn(&mut self) -> ApplicationId {
        let application = ApplicationId(self.next_application);
        self.next_application += 1;
        self.applications.insert(application.0, Vec::new());
        application
    }

    pub(super) fn vm_allocate_hipec(
        &mut self,
        application: ApplicationId,
        program: &VerifiedProgram,
        options: &RegionOptions,
    ) -> Result<RegionId, Error> {
        self.vm_map_hipec(application, program, options).inspect(|&region| self.zero_fill(region))
    }

    pub(super) fn vm_map_hipec(
        &mut self,
        application: ApplicationId,
        program: &VerifiedProgram,
        options: &RegionOptions,
    ) -> Result<RegionId, Error> {
        let (weight, min_frames) = (self.check(application, options)?, options.min_frames);
        if min_frames == 0 {
            return Err(Error::Frames(0));
        }
        let available = (self.most_specific() - self.committed) / weight;
        if min_frames > available {
            return Err(Error::MinFrame { wanted: min_frames, available });
        }
        if program.needs_future() && !options.foresight {
            return Err(Error::NeedsFuture);
        }
        let sizes = Sizes {
            frames: min_frames,
            min_frames,
            page_size: weight * self.config.frame_size,
            capacity: None,
        };
        let setup = self.setup(Some(RegionId(self.memory.regions.next as u32)), options);
        let instance = Instance::new(program, sizes, &options.settings, setup)?;

        self.make_room_for_admission(min_frames * weight);
        // Making room runs other policies, and one of this application's may have failed.
        self.check(application, options)?;
        let id = self.add_container(instance, weight);
        self.committed += min_frames * weight;
        self.specific_containers += 1;
        self.allocate(id, min_frames);
        Ok(self.record(application, id, options))
    }

    pub(super) fn vm_allocate(
        &mut self,
        application: ApplicationId,
        options: &RegionOptions,
    ) -> Result<RegionId, Error> {
        self.vm_map(application, options).inspect(|&region| self.zero_fill(region))
    }

    pub(super) fn vm_map(
        &mut self,
        application: ApplicationId,
        options: &RegionOptions,
    ) -> Result<RegionId, Error> {
        let (weight, frame_size) = (self.check(application, options)?, self.config.frame_size);
        if weight != 1 {
            return Err(Error::PageSize { page_size: weight * frame_size, frame_size });
        }
        let (id, regions) = match self.pool {
            Some(pool) => pool,
            None if self.committed == self.config.frames => {
                return Err(Error::MinFrame { wanted: 1, available: 0 });
            }
            None => {
                self.make_room_for_pool();
                self.check(application, options)?;
                let sizes =
                    Sizes { frames: 1, min_frames: 1, page_size: frame_size, capacity: None };
                let setup = self.setup(None, &RegionOptions::new(1));
                let default = self.default_policy.get_or_insert_with(default_program);
                let instance = Instance::trusted(default, sizes, setup)?;
                (self.add_container(instance, 1), 0)
            }
        };
        self.pool = Some((id, regions + 1));
        if regions == 0 {
            self.allocate(id, 1);
        }
        Ok(self.record(application, id, options))
    }

    /// Checks what every region needs, and returns how many frames each of its pages takes.
    fn check(&self, application: ApplicationId, options: &RegionOptions) -> Result<u32, Error> {
        if self.applications.get(application.0).is_none() {
            let mut regions =
                self.memory.regions.values().filter(|it| it.application == application);
            let failure = regions.find_map(|region| region.terminated_by.clone());
            return Err(failure.map_or(Error::NoApplication(application), Error::Terminated));
        }
        if self.memory.regions.next >= u32::MAX.into() {
            return Err(Error::OutOfRegions);
        }
        if options.pages == Some(0) {
            return Err(Error::EmptyRegion);
        }
        let frame_size = self.config.frame_size;
        match options.page_size.unwrap_or(frame_size) {
            page_size if page_size != 0 && page_size % frame_size == 0 => {
                Ok(page_size / frame_size)
            }
            page_size => Err(Error::PageSize { page_size, frame_size }),
        }
    }

    fn setup(&self, region: Option<RegionId>, options: &RegionOptions) -> Setup {
        Setup {
            region,
            fixed: Vec::new(),
            budget: options.budget,
            seed: options.seed,
            policy_memory: options.policy_memory,
            capacity: None,
            tracked: self.memory.host.tracks_mappings(),
            watches_bits: self.memory.host.tracks_mappings(),
            dense_pages: if region.is_some() { options.dense_pages } else { 0 },
            page_buffering: self.config.page_buffering,
        }
    }

    fn add_container(&mut self, instance: Instance, weight: u32) -> ContainerId {
        ContainerId(self.containers.push(ContainerRecord { instance, weight, candidacy: None }))
    }

    fn record(
        &mut self,
        application: ApplicationId,
        id: ContainerId,
        options: &RegionOptions,
    ) -> RegionId {
        let region = RegionId(self.memory.regions.next as u32);
        let specific = !self.is_pool(id);
        self.forget_ended();
        self.memory.regions.push(Region {
            container: Some(id),
            last_page: PageNumber(options.pages.map_or(u64::MAX, |pages| pages - 1)),
            discardable: RangeSet::default(),
            discard: options.discard,
            stats: Stats::default(),
            once_discardable: RangeSet::default(),
            application,
            weight: self.containers[id].weight,
            specific,
            anonymous: false,
            on_error: options.on_error,
            foresight: options.foresight,
            group: options.group,
            terminated_by: None,
        });
        self.applications.get_mut(application.0).expect("it was checked").push(region);
        region
    }

    fn zero_fill(&mut self, region: RegionId) {
        self.region(region).anonymous = true;
        self.memory.host.discard(region, ALL_PAGES);
    }

    pub(super) fn swap_policy(
        &mut self,
        region: RegionId,
        program: &VerifiedProgram,
        settings: &[(String, i64)],
    ) -> Result<(), Error> {
        let id = self.own_container_of(region)?;
        if program.needs_future() && !self.region(region).foresight {
            return Err(Error::NeedsFuture);
        }
        self.containers[id].swap(program, settings)?;
        self.update_candidacy(id);
        Ok(())
    }

    pub(super) fn vm_deallocate(&mut self, region: RegionId) -> Result<(), Error> {
        let id = self.container_of(region)?;
        if !self.region(region).anonymous {
            self.sync(region)?;
        }
        self.memory.write_all_pending(|at| at.region == region);
        let (container, layout) = self.containers[id].parts();
        for entry in container.holding(region, ALL_PAGES) {
            container.drop_page(layout, entry, &mut &mut self.memory);
        }
        let record = self.region(region);
        (record.container, record.discardable, record.once_discardable) = Default::default();
        let application = record.application;
        if let Some(regions) = self.applications.get_mut(application.0) {
            regions.retain(|&it| it != region);
        }

        if self.is_pool(id) {
            self.pool = self.pool.map(|(id, regions)| (id, regions - 1)).filter(|pool| pool.1 > 0);
            if self.pool.is_none() {
                self.remove_container(id);
            }
        } else {
            let record = &self.containers[id];
            let frames = record.container.held();
            self.specific -= frames * record.weight;
            self.committed -= record.container.min_frames() * record.weight;
            self.specific_containers -= 1;
            self.remove_container(id);
            let reason = Reason::Deallocation;
            self.memory.host.notify(Notice::Reclaimed { region, frames, forced: false, reason });
        }
        self.memory.host.forget(region);
        self.ended.push_back(region);
        Ok(())
    }

    /// Frees every frame of a container that holds no page.
    fn remove_container(&mut self, id: ContainerId) {
        if let Some(ContainerRecord { instance, weight, candidacy }) = self.containers.remove(id) {
            self.candidates.withdraw(id, candidacy);
            let container = &instance.container;
            container.entries().for_each(|entry| self.memory.give(container[entry].id, weight));
        }
    }

    /// Only a new region does this, so a call that ends its own region still has the record.
    fn forget_ended(&mut self) {
        while self.ended.len() > self.config.ended_regions as usize
            && let Some(record) =
                self.ended.pop_front().and_then(|it| self.memory.regions.remove(it))
        {
            self.faults_forgotten[usize::from(record.specific)] += record.stats.faults;
        }
    }

    pub(super) fn terminate(&mut self, application: ApplicationId) -> Result<(), Error> {
        let regions = self.applications.remove(application.0);
        let mut regions = regions.ok_or(Error::NoApplication(application))?.into_iter();
        regions.try_for_each(|region| self.vm_deallocate(region))
    }
}
