//! A map from an operand's byte, which the model looks into several times for each command.

use std::ops::Index;

/// Its entries stay in the order of their insertion.
pub(super) struct BySlot<T> {
    places: [u16; 256],
    entries: Vec<(u8, T)>,
}

impl<T> Default for BySlot<T> {
    fn default() -> Self {
        Self { places: [u16::MAX; 256], entries: Vec::new() }
    }
}

impl<T> BySlot<T> {
    fn place(&self, slot: u8) -> usize {
        self.places[usize::from(slot)].into()
    }

    pub(super) fn get(&self, slot: u8) -> Option<&T> {
        self.entries.get(self.place(slot)).map(|entry| &entry.1)
    }

    /// The slot's value, which starts as the default.
    pub(super) fn at(&mut self, slot: u8) -> &mut T
    where
        T: Default,
    {
        if self.get(slot).is_none() {
            self.add(slot, T::default());
        }
        let place = self.place(slot);
        &mut self.entries[place].1
    }

    /// For a slot that has no value yet.
    pub(super) fn add(&mut self, slot: u8, value: T) {
        self.places[usize::from(slot)] = self.entries.len() as u16;
        self.entries.push((slot, value));
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = (u8, &T)> {
        self.entries.iter().map(|(slot, value)| (*slot, value))
    }

    pub(super) fn iter_mut(&mut self) -> impl Iterator<Item = (u8, &mut T)> {
        self.entries.iter_mut().map(|(slot, value)| (*slot, value))
    }
}

impl<T> Index<u8> for BySlot<T> {
    type Output = T;

    fn index(&self, slot: u8) -> &T {
        self.get(slot).expect("the operand is of this kind")
    }
}
