//! Handing frames out: Request and Release, the default pool, partition_burst and migration.

use super::{ContainerId, ContainerRecord, Manager, Reclamation};
use crate::command::End;
use crate::container::Entry;
use crate::instance::{Instance, out_of_memory};
use crate::{Error, Reason, RegionId, Slot};

impl Manager<'_> {
    pub(super) fn request(&mut self, region: RegionId, frames: u32) -> Result<bool, Error> {
        let granted = self.answer_request(self.own_container_of(region)?, Some(frames));
        self.container_of(region).map(|_| granted)
    }

    pub(super) fn set_partition_burst(&mut self, frames: u32) -> Result<(), Error> {
        let (least, most) = (self.committed, self.config.frames);
        if !(least..=most).contains(&frames) {
            return Err(Error::PartitionBurst { given: frames, least, most });
        }
        self.config.partition_burst = frames;
        self.reclaim_down_to(frames, Reason::PartitionBurst, None);
        Ok(())
    }

    pub(super) fn adapt_partition_burst(&mut self) -> u32 {
        let mut faults = self.faults_forgotten;
        for region in self.memory.regions.values() {
            faults[usize::from(region.specific)] += region.stats.faults;
        }
        let [others, specific] = [0, 1].map(|side| faults[side] - self.faults_seen[side]);
        self.faults_seen = faults;
        let (burst, total) = (self.config.partition_burst, self.config.frames);
        let (step, margin) = (total.div_ceil(32), total / 8);
        let burst = match specific.cmp(&others) {
            core::cmp::Ordering::Greater => (burst + step).min(total - margin).max(burst),
            core::cmp::Ordering::Less => burst.saturating_sub(step).max(margin).min(burst),
            core::cmp::Ordering::Equal => burst,
        };
        self.config.partition_burst = burst.max(self.committed);
        self.reclaim_down_to(self.config.partition_burst, Reason::PartitionBurst, None);
        self.config.partition_burst
    }

    pub(super) fn migrate(
        &mut self,
        from: RegionId,
        to: RegionId,
        frames: u32,
    ) -> Result<u32, Error> {
        let (giver, taker) = (self.own_container_of(from)?, self.own_container_of(to)?);
        let [a, b] = [from, to].map(|region| &self.memory.regions[region]);
        let related = a.application == b.application || a.group.is_some() && a.group == b.group;
        if from == to || !related || a.weight != b.weight {
            return Err(Error::NotCooperating(from, to));
        }
        let frames = frames.min(self.containers[giver].container.surplus());
        self.containers[taker].container.reserve(frames).map_err(|_| out_of_memory(frames, 0))?;
        self.reclaim_from(giver, frames, Reason::Migration);
        self.container_of(to)?;
        self.grant(taker, frames);
        Ok(frames)
    }

    /// The most frames that specific applications can hold, which leaves the default pool one.
    pub(super) fn most_specific(&self) -> u32 {
        self.config.partition_burst.min(self.config.frames - u32::from(self.pool.is_some()))
    }

    /// Grants all of `frames` or nothing. `None` is a request that must be refused.
    pub(super) fn answer_request(&mut self, id: ContainerId, frames: Option<u32>) -> bool {
        let region = self.containers[id].container.setup.region;
        let granted = frames.filter(|&frames| self.make_room_for_request(id, frames));
        match (granted, region) {
            (Some(frames), _) => self.grant(id, frames),
            (None, Some(region)) => self.memory.stats(region).refusals += 1,
            (None, None) => {}
        }
        granted.is_some()
    }

    fn make_room_for_request(&mut self, id: ContainerId, frames: u32) -> bool {
        let (container, weight) = (&self.containers[id].container, self.containers[id].weight);
        let limit = self.most_specific();
        let Some(rest) = frames.checked_mul(weight).and_then(|size| limit.checked_sub(size)) else {
            return false;
        };
        if self.specific > rest && self.config.reclamation == Reclamation::FairShare {
            let share = (limit - self.committed) / self.specific_containers;
            if (container.surplus() + frames) * weight <= share {
                self.reclaim_down_to(rest, Reason::FairShare, Some(id));
            }
        }
        self.specific <= rest
            && self.containers.get_mut(id).is_some_and(|it| it.container.reserve(frames).is_ok())
    }

    pub(super) fn make_room_for_admission(&mut self, size: u32) {
        let idle = self.memory.free() + self.memory.pending_frames();
        let shortfall = size.saturating_sub(idle);
        self.reclaim_down_to(self.specific.saturating_sub(shortfall), Reason::Admission, None);
        self.reclaim_down_to(self.most_specific() - size, Reason::PartitionBurst, None);
    }

    pub(super) fn make_room_for_pool(&mut self) {
        self.reclaim_down_to(self.config.frames - 1, Reason::Admission, None);
    }

    fn grant(&mut self, id: ContainerId, frames: u32) {
        self.allocate(id, frames);
        if let Some(region) = self.containers[id].container.setup.region {
            self.memory.stats(region).granted += u64::from(frames);
        }
    }

    /// Puts frames on a container's `_free_queue`. They must be free, pending or the pool's
    /// surplus, and the container must have reserved room for them.
    pub(super) fn allocate(&mut self, id: ContainerId, frames: u32) {
        let size = frames * self.containers[id].weight;
        if self.memory.free() < size {
            self.finish_writes();
        }
        if let Some((pool, _)) = self.pool
            && self.memory.free() < size
        {
            self.containers[pool].container.operands[Slot::WANTED] =
                (size - self.memory.free()).into();
            self.run_pool_reclaim(pool);
            self.finish_writes();
        }
        if !self.is_pool(id) {
            self.specific += size;
        }
        let ContainerRecord { instance, weight, .. } = &mut self.containers[id];
        for _ in 0..frames {
            self.allocations += 1;
            instance.container.accept(self.memory.take(*weight), self.allocations);
        }
        instance.resize();
        self.update_candidacy(id);
    }

    /// The pool leaves a few frames free for Flush to exchange.
    #[inline]
    pub(super) fn pool_can_grow(&self) -> bool {
        self.memory.free() > (self.memory.most_pending as u32).min(self.config.frames / 32)
    }

    /// Keeps the pool from replacing pages while there are free frames.
    pub(super) fn grow_pool(&mut self, pool: ContainerId) {
        while self.pool_can_grow()
            && let operands = &self.containers[pool].container.operands
            && operands[Slot::FREE_QUEUE] <= operands[Slot::RESERVED_TARGET]
            && self.containers[pool].container.reserve(1).is_ok()
        {
            self.allocate(pool, 1);
        }
    }

    /// The Release command.
    pub(super) fn release(&mut self, id: ContainerId, entry: Entry) {
        let Instance { program, container, .. } = &mut self.containers[id].instance;
        if container.surplus() == 0 {
            container.free(entry, End::Tail, &mut &mut self.memory);
            return container.clear_operands_holding(&program.code().layout, entry);
        }
        container.operands[Slot::WANTED] = (container.operands[Slot::WANTED] - 1).max(0);
        self.take_back(id, entry);
        self.containers[id].resize();
    }

    /// Evicts and frees one unpinned frame of a container's surplus.
    pub(super) fn take_back(&mut self, id: ContainerId, entry: Entry) {
        let is_pool = self.is_pool(id);
        let ContainerRecord { instance, weight, .. } = &mut self.containers[id];
        let (container, layout) = instance.parts();
        container.evict(entry, &mut &mut self.memory);
        self.memory.give(container.surrender(layout, entry), *weight);
        self.specific -= if is_pool { 0 } else { *weight };
        self.update_candidacy(id);
    }
}
