//! What commands do to sets, maps and arrays of pages, beyond what those can do alone.

use super::{Container, Entry, PageSet, flag};
use crate::Slot;

/// How many low bits of an element of an array of pages hold the entry. Its generation is above.
const ENTRY_BITS: u32 = 27;

impl Container {
    /// Acts on the set or map in `slot`, and keeps its length and bytes there up to date.
    #[inline(always)]
    pub(crate) fn with_set<T>(
        &mut self,
        (slot, column): (Slot, u8),
        act: impl FnOnce(&mut PageSet) -> T,
    ) -> T {
        let result = self.with_plain_set((slot, column), act);
        if let Some((slot, bytes)) = self.sets[usize::from(column)].shown_bytes() {
            self.operands[slot] = bytes;
        }
        result
    }

    /// The same for a set with neither values nor sizes.
    #[inline(always)]
    pub(crate) fn with_plain_set<T>(
        &mut self,
        (slot, column): (Slot, u8),
        act: impl FnOnce(&mut PageSet) -> T,
    ) -> T {
        let set = &mut self.sets[usize::from(column)];
        let result = act(set);
        self.operands[slot] = set.len() as i64;
        result
    }

    /// Makes `number` the newest member. A map keeps the value that it had.
    #[inline]
    pub(crate) fn insert(&mut self, set: (Slot, u8), number: i64) {
        let size = self.size_in(set, number);
        self.with_set(
            set,
            #[inline(always)]
            |set| set.add(number, None, size),
        );
    }

    #[inline(always)]
    fn size_in(&self, (_, column): (Slot, u8), number: i64) -> i64 {
        if self.sets[usize::from(column)].is_weighed() { self.size_of_number(number) } else { 1 }
    }

    /// Gives `key` a value. If it is not in the map, it becomes the newest member.
    #[inline]
    pub(crate) fn bind(&mut self, map: (Slot, u8), key: i64, value: i64) {
        if !self.sets[usize::from(map.1)].set_value(key, value) {
            let size = self.size_in(map, key);
            self.with_set(
                map,
                #[inline(always)]
                |map| map.add(key, Some(value), size),
            );
        }
    }

    /// What an array of pages keeps for a frame or for none.
    pub(crate) fn handle(&self, entry: Entry) -> i64 {
        (self.generations[entry] << ENTRY_BITS | u64::from(entry.0)) as i64
    }

    /// The frame that an element stands for, unless that has left the policy since it was stored.
    pub(crate) fn resolve_handle(&self, handle: i64) -> Option<Entry> {
        let entry = Entry(handle as u32 & ((1 << ENTRY_BITS) - 1));
        (self.handle(entry) == handle && self.owned.manages(entry) && !self[entry].is(flag::SPARE))
            .then_some(entry)
    }
}
