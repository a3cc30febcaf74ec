//! Every frame that a container owns, wherever its policy has put it.

use super::table::{Entry, Linked, Links, OutOfMemory, Table};

/// The list's sentinel.
const LIST: Entry = Entry::NONE;

#[derive(Clone, Copy, Debug, Default)]
struct Owned {
    links: Links,
    /// The frame's place in the order of all allocations by the frame manager.
    serial: u64,
}

impl Linked for Owned {
    fn links(&mut self) -> &mut Links {
        &mut self.links
    }
}

/// The owned frames in order of allocation, and the unpinned ones by index.
#[derive(Debug, Default)]
pub(super) struct OwnedFrames {
    frames: Table<Owned>,
    pub(super) managed: Table<Entry>,
    /// Each managed frame's index.
    places: Table<u32>,
    /// No frame up to this one is managed, so the search for the oldest need not pass them again.
    passed: Entry,
    /// Whether to do without the order of allocation. Then every frame has to be managed.
    is_unordered: bool,
}

impl OwnedFrames {
    pub(super) fn new(is_unordered: bool) -> Self {
        Self { is_unordered, ..Self::default() }
    }

    pub(super) fn grow(&mut self, entries: usize) -> Result<(), OutOfMemory> {
        self.frames.grow(if self.is_unordered { 1 } else { entries }, |_| Owned::default())?;
        self.places.grow(entries, |_| 0)?;
        Ok(self.managed.edit(|it| it.try_reserve(entries - it.len()))?)
    }

    pub(super) fn add(&mut self, frame: Entry, serial: u64) {
        if !self.is_unordered {
            self.frames[frame].serial = serial;
            self.frames.push_back(LIST, frame);
        }
    }

    pub(super) fn remove(&mut self, frame: Entry) {
        if !self.is_unordered {
            self.frames.unlink(frame);
        }
    }

    /// Each frame and its serial number, oldest first.
    pub(super) fn by_age(&self) -> impl Iterator<Item = (Entry, u64)> {
        let after =
            |&frame: &Entry| Some(self.frames[frame].links.next).filter(|&next| next != LIST);
        let unordered = self.managed.iter().filter(|_| self.is_unordered).map(|&frame| (frame, 0));
        let ordered = core::iter::successors(after(&LIST), after);
        ordered.map(|frame| (frame, self.frames[frame].serial)).chain(unordered)
    }

    /// The oldest managed frame and its serial number.
    pub(super) fn oldest(&mut self) -> Option<(Entry, u64)> {
        loop {
            let frame = Some(self.frames[self.passed].links.next).filter(|&next| next != LIST)?;
            if self.manages(frame) {
                return Some((frame, self.frames[frame].serial));
            }
            self.passed = frame;
        }
    }

    pub(super) fn manages(&self, frame: Entry) -> bool {
        self.managed.get(self.places[frame] as usize) == Some(&frame)
    }

    pub(super) fn managed(&self) -> &[Entry] {
        &self.managed
    }

    /// Gives the frame the next index.
    pub(super) fn manage(&mut self, frame: Entry) {
        self.places[frame] = self.managed.len() as u32;
        self.managed.edit(|it| it.push(frame));
        if !self.is_unordered && self.frames[frame].serial <= self.frames[self.passed].serial {
            self.passed = self.frames[frame].links.prev;
        }
    }

    /// Passes the frame's index to the frame that has the last one.
    pub(super) fn unmanage(&mut self, frame: Entry) {
        let place = self.places[frame];
        self.managed.edit(|it| it.swap_remove(place as usize));
        if let Some(&moved) = self.managed.get(place as usize) {
            self.places[moved] = place;
        }
    }
}
