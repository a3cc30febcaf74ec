//! Taking frames back from specific applications: by asking, and then by force.
//!
//! Only containers above their minFrame are looked at, so the cost follows the frames reclaimed.

use alloc::collections::{BTreeMap, BTreeSet};

use super::{ContainerId, ContainerRecord, Manager, Reclamation};
use crate::instance::Trigger;
use crate::{Notice, Reason, Slot};

/// The specific containers that hold more than their minFrame.
#[derive(Debug, Default)]
pub(super) struct Candidates {
    by_age: BTreeSet<ContainerId>,
    /// Under FAFR by their oldest frame, and under fair share by their surplus.
    by_key: BTreeSet<(u64, ContainerId)>,
}

impl Candidates {
    pub(super) fn withdraw(&mut self, id: ContainerId, key: Option<u64>) {
        if let Some(key) = key {
            self.by_age.remove(&id);
            self.by_key.remove(&(key, id));
        }
    }
}

impl Manager<'_> {
    pub(super) fn update_candidacy(&mut self, id: ContainerId) {
        let is_candidate = !self.is_pool(id) && self.containers[id].container.surplus() > 0;
        let ContainerRecord { instance, weight, candidacy } = &mut self.containers[id];
        let container = &mut instance.container;
        let key = match self.config.reclamation {
            _ if !is_candidate => None,
            Reclamation::Fafr => container.oldest().map(|(_, serial)| serial),
            Reclamation::FairShare => Some((container.surplus() * *weight).into()),
        };
        if key != *candidacy {
            self.candidates.withdraw(id, core::mem::replace(candidacy, key));
            if let Some(key) = key {
                self.candidates.by_age.insert(id);
                self.candidates.by_key.insert((key, id));
            }
        }
    }

    /// Reclaims until specific applications hold `target` frames or only their minFrames.
    /// A `requester` is in the middle of an event, and is left alone.
    pub(super) fn reclaim_down_to(
        &mut self,
        target: u32,
        reason: Reason,
        requester: Option<ContainerId>,
    ) {
        match self.config.reclamation {
            Reclamation::Fafr => self.reclaim_oldest(target, reason),
            Reclamation::FairShare => self.reclaim_largest(target, reason, requester),
        }
    }

    /// How many of its frames a container can give towards `size` of the manager's.
    fn can_give(&self, id: ContainerId, size: u32) -> u32 {
        size.div_ceil(self.containers[id].weight).min(self.containers[id].container.surplus())
    }

    fn reclaim_oldest(&mut self, target: u32, reason: Reason) {
        let mut unasked = ContainerId(0);
        while self.specific > target
            && let Some(&id) = self.candidates.by_age.range(unasked..).next()
        {
            unasked = ContainerId(id.0 + 1);
            self.ask(id, self.can_give(id, self.specific - target), reason);
        }
        let mut forced = BTreeMap::new();
        while self.specific > target
            && let Some(&(_, id)) = self.candidates.by_key.first()
        {
            self.take_oldest(id);
            *forced.entry(id).or_insert(0) += 1;
        }
        forced.into_iter().for_each(|(id, frames)| self.report_forced(id, frames, reason));
    }

    fn reclaim_largest(&mut self, target: u32, reason: Reason, requester: Option<ContainerId>) {
        while self.specific > target {
            let mut largest =
                self.candidates.by_key.iter().rev().filter(|it| Some(it.1) != requester);
            let Some(&(surplus, id)) = largest.next() else { break };
            let lead = (surplus - largest.next().map_or(0, |second| second.0)) as u32;
            // Levelling from the top takes at least an equal part from the largest.
            let wanted = self.specific - target;
            let part = wanted.div_ceil(self.candidates.by_key.len() as u32);
            self.reclaim_from(id, self.can_give(id, wanted.min(lead.max(part))), reason);
        }
    }

    /// Takes `frames` of one container's surplus, by force if need be.
    pub(super) fn reclaim_from(&mut self, id: ContainerId, frames: u32, reason: Reason) {
        let keep = self.containers[id].container.held() - frames;
        self.ask(id, frames, reason);
        if self.containers.get(id).is_some() {
            let owed = self.containers[id].container.held().saturating_sub(keep);
            (0..owed).for_each(|_| self.take_oldest(id));
            self.report_forced(id, owed, reason);
        }
    }

    /// Normal reclamation: runs ReclaimFrame.
    fn ask(&mut self, id: ContainerId, frames: u32, reason: Reason) {
        let container = &self.containers[id].container;
        let (Some(region), held) = (container.setup.region, container.held()) else { return };
        // If the policy is ejected, the default policy is asked for the rest.
        while let given = held - self.containers[id].container.held()
            && given < frames
        {
            self.containers[id].container.operands[Slot::WANTED] = (frames - given).into();
            match self.run_event(region, Trigger::Reclaim, None) {
                Ok(Some(_)) => break,
                Ok(None) => {}
                Err(_) => return,
            }
        }
        self.containers[id].container.operands[Slot::WANTED] = 0;
        let frames = held - self.containers[id].container.held();
        if frames > 0 {
            self.memory.stats(region).reclaimed += u64::from(frames);
            self.memory.host.notify(Notice::Reclaimed { region, frames, forced: false, reason });
        }
    }

    fn take_oldest(&mut self, id: ContainerId) {
        let (entry, _) = self.containers[id].container.oldest().expect("a surplus is never pinned");
        self.take_back(id, entry);
    }

    fn report_forced(&mut self, id: ContainerId, frames: u32, reason: Reason) {
        if let Some(region) = self.containers[id].container.setup.region
            && frames > 0
        {
            self.containers[id].resize();
            self.memory.stats(region).forced += u64::from(frames);
            self.memory.host.notify(Notice::Reclaimed { region, frames, forced: true, reason });
        }
    }
}
