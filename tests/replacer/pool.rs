//! A caller's own record of its pool, kept from the replacer's answers alone.

use std::collections::{BTreeMap, BTreeSet};

use hipec::vm::{Access, Error, Evicted, FrameId, Replacer, ReplacerOptions, VerifiedProgram};

/// Every call checks the answer against the record, and then brings the record up to date.
pub(crate) struct Pool {
    pub(crate) replacer: Replacer,
    pub(crate) keys: BTreeMap<u64, FrameId>,
    pins: BTreeMap<FrameId, u64>,
    slots: BTreeSet<FrameId>,
    retired: BTreeSet<FrameId>,
}

impl Pool {
    pub(crate) fn new(program: &VerifiedProgram, slots: u32) -> Self {
        Self {
            replacer: Replacer::new(program, &ReplacerOptions::new(slots)).unwrap(),
            keys: BTreeMap::new(),
            pins: BTreeMap::new(),
            slots: (0..slots).map(FrameId).collect(),
            retired: BTreeSet::new(),
        }
    }

    pub(crate) fn is_pinned(&self, key: u64) -> bool {
        self.pins.contains_key(&self.keys[&key])
    }

    fn evict(&mut self, evicted: &[Evicted]) -> Vec<u64> {
        for Evicted { key, slot, .. } in evicted {
            assert!(!self.pins.contains_key(slot), "pinned key {key} was evicted");
            assert_eq!(self.keys.remove(key), Some(*slot));
        }
        evicted.iter().map(|it| it.key).collect()
    }

    /// The keys that left, or `None` if everything is pinned.
    pub(crate) fn access(&mut self, key: u64, access: Access) -> Option<Vec<u64>> {
        let before = self.keys.get(&key).copied();
        let result = self.replacer.access(key, access);
        if before.is_none() && self.pins.len() == self.slots.len() {
            assert!(matches!(result, Err(Error::AllPinned)));
            return None;
        }
        let (slot, hit, evicted) = result.map(|it| (it.slot, it.hit, it.evicted.to_vec())).unwrap();
        assert_eq!(hit.then_some(slot), before);
        let left = self.evict(&evicted);
        assert!(self.slots.contains(&slot));
        assert!(hit || self.keys.values().all(|&it| it != slot), "slot {slot} is in use");
        assert_eq!(self.keys.insert(key, slot), before);
        Some(left)
    }

    pub(crate) fn pin(&mut self, slot: FrameId) {
        let is_occupied = self.keys.values().any(|&it| it == slot);
        assert_eq!(self.replacer.pin(slot).is_ok(), is_occupied);
        if is_occupied {
            *self.pins.entry(slot).or_default() += 1;
        }
    }

    pub(crate) fn unpin(&mut self, slot: FrameId) {
        assert_eq!(self.replacer.unpin(slot).is_ok(), self.pins.contains_key(&slot));
        if let Some(pins @ 2..) = self.pins.remove(&slot) {
            self.pins.insert(slot, pins - 1);
        }
    }

    pub(crate) fn remove(&mut self, key: u64) {
        let slot = self.keys.remove(&key).inspect(|slot| _ = self.pins.remove(slot));
        assert_eq!(self.replacer.remove(key), slot);
    }

    /// Whether the key was renamed.
    pub(crate) fn rekey(&mut self, old: u64, new: u64) -> bool {
        let is_free = old == new || !self.keys.contains_key(&new);
        let slot = self.keys.get(&old).copied().filter(|_| is_free);
        assert_eq!(self.replacer.rekey(old, new).ok(), slot);
        slot.inspect(|&slot| _ = (self.keys.remove(&old), self.keys.insert(new, slot))).is_some()
    }

    /// The keys that left, or `None` if too many are pinned.
    pub(crate) fn resize(&mut self, slots: u32) -> Option<Vec<u64>> {
        let result =
            self.replacer.resize(slots).map(|it| (it.evicted.to_vec(), it.retired.to_vec()));
        assert_eq!(result.is_ok(), slots as usize >= self.pins.len());
        let (evicted, retired) = result.ok()?;
        let left = self.evict(&evicted);
        for slot in retired {
            assert!(self.slots.remove(&slot) && self.keys.values().all(|&it| it != slot));
            self.retired.insert(slot);
        }
        if self.slots.len() < slots as usize {
            let most = slots.max((self.slots.len() + self.retired.len()) as u32);
            let now: BTreeSet<_> = self.replacer.view().frames().map(|it| it.id()).collect();
            assert!(now.is_superset(&self.slots) && now.iter().all(|slot| slot.0 < most));
            self.retired.retain(|slot| !now.contains(slot));
            self.slots = now;
        }
        assert_eq!(self.slots.len(), slots as usize);
        Some(left)
    }

    pub(crate) fn clear(&mut self) {
        self.replacer.clear().unwrap();
        (self.keys, self.pins) = Default::default();
    }

    pub(crate) fn check(&self) {
        self.replacer.audit().unwrap();
        assert_eq!(self.replacer.keys().collect::<BTreeMap<_, _>>(), self.keys);
        assert_eq!(self.replacer.capacity() as usize, self.slots.len());
        assert_eq!(self.replacer.pinned() as usize, self.pins.len());
        assert!(self.pins.iter().all(|(&slot, &pins)| self.replacer.pins(slot) == pins));
    }
}
