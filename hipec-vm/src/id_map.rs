//! A map for ids that count up and are never reused. Its memory follows the ids in use.
//!
//! A fault looks its region up several times, so this indexes an array by the id's low bits
//! where a hash map would hash and probe.

use alloc::collections::BTreeMap;
use alloc::vec::Vec;

#[derive(Clone, Debug)]
pub(crate) struct IdMap<T> {
    /// A power of two of them, and at least as many as there are ids in use.
    places: Vec<Option<(u64, T)>>,
    /// The ids that found their place taken.
    overflow: BTreeMap<u64, T>,
    len: usize,
}

impl<T> Default for IdMap<T> {
    fn default() -> Self {
        Self { places: Vec::new(), overflow: BTreeMap::new(), len: 0 }
    }
}

impl<T> IdMap<T> {
    #[inline(always)]
    fn place(&self, id: u64) -> usize {
        id as usize & self.places.len().wrapping_sub(1)
    }

    #[inline(always)]
    pub(crate) fn get(&self, id: u64) -> Option<&T> {
        match self.places.get(self.place(id))? {
            Some((there, value)) if *there == id => Some(value),
            _ => overflowed(&self.overflow, id),
        }
    }

    #[inline(always)]
    pub(crate) fn get_mut(&mut self, id: u64) -> Option<&mut T> {
        let place = self.place(id);
        match self.places.get_mut(place)? {
            Some((there, value)) if *there == id => Some(value),
            _ => overflowed_mut(&mut self.overflow, id),
        }
    }

    /// Adds an id that is not there.
    pub(crate) fn insert(&mut self, id: u64, value: T) {
        if self.len == self.places.len() {
            let places = (0..(2 * self.len).max(1)).map(|_| None).collect();
            let old = core::mem::replace(self, Self { places, ..Self::default() });
            let values = old.places.into_iter().flatten().chain(old.overflow);
            values.for_each(|(id, value)| self.insert(id, value));
        }
        self.len += 1;
        let place = self.place(id);
        match &mut self.places[place] {
            Some(_) => _ = self.overflow.insert(id, value),
            vacant => *vacant = Some((id, value)),
        }
    }

    pub(crate) fn remove(&mut self, id: u64) -> Option<T> {
        let place = self.place(id);
        let placed = self.places.get_mut(place)?.take_if(|(there, _)| *there == id);
        let value = placed.map(|(_, value)| value).or_else(|| self.overflow.remove(&id));
        value.inspect(|_| self.len -= 1)
    }

    /// The values, in no particular order.
    pub(crate) fn values(&self) -> impl Iterator<Item = &T> {
        self.places.iter().flatten().map(|(_, value)| value).chain(self.overflow.values())
    }
}

#[cold]
#[inline(never)]
fn overflowed<T>(overflow: &BTreeMap<u64, T>, id: u64) -> Option<&T> {
    overflow.get(&id)
}

#[cold]
#[inline(never)]
fn overflowed_mut<T>(overflow: &mut BTreeMap<u64, T>, id: u64) -> Option<&mut T> {
    overflow.get_mut(&id)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::Random;

    #[test]
    fn matches_a_tree_and_stays_small_while_ids_come_and_go() {
        let (mut map, mut model, mut random) = (IdMap::default(), BTreeMap::new(), Random(1));
        for id in 0..5000 {
            map.insert(id, !id);
            model.insert(id, !id);
            if model.len() > 20 {
                let gone = *model.keys().nth(3 + random.below(18) as usize).unwrap();
                assert_eq!(map.remove(gone), model.remove(&gone));
                assert_eq!(map.remove(gone), None);
            }
            for id in model.keys().copied().chain([random.below(id + 9)]) {
                assert_eq!(map.get(id), model.get(&id));
                assert_eq!(map.get_mut(id).copied(), model.get(&id).copied());
            }
            assert_eq!(map.values().count(), model.len());
        }
        assert_eq!(map.places.len(), 32);
    }
}
