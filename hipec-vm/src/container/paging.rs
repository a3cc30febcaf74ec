//! Pages coming into and going out of a container's frames.

use alloc::vec::Vec;
use core::hint::cold_path;

use super::flag::{BUFFERED, DIRTY, DISCARDABLE, DISCARDED, LISTED, MODIFIED, PINNED, PREFETCHED};
use super::flag::{REFERENCED, RESIDENT};
use super::{Cell, Container, Entry, Frame, Key, Layout, Mapping, Owner};
use crate::command::End;
use crate::{Access, PageNumber, PageRange, RegionId, Slot};

#[inline(always)]
fn written(access: Access) -> u16 {
    u16::from(access == Access::Write) * (MODIFIED | DIRTY)
}

impl Container {
    /// The frame that holds the page, resident or buffered.
    #[inline(always)]
    pub(crate) fn lookup(&self, region: RegionId, page: PageNumber) -> Option<Entry> {
        self.index.find(Key(page.0, region.0), |entry| {
            let frame = &self.frames[entry];
            frame.page == page && frame.region == region && frame.is(RESIDENT | BUFFERED)
        })
    }

    /// The same, and quicker if that is the frame that was guessed.
    #[inline(always)]
    pub(crate) fn lookup_from(
        &self,
        guess: Entry,
        region: RegionId,
        page: PageNumber,
    ) -> Option<Entry> {
        let frame = &self.frames[guess];
        // A fault is known from its guess alone, without waiting for a frame.
        match guess != Entry::NONE
            && frame.page == page
            && frame.region == region
            && frame.is(RESIDENT)
        {
            true => Some(guess),
            false => self.lookup(region, page),
        }
    }

    pub(crate) fn resident(&self, region: RegionId, page: PageNumber) -> Option<Entry> {
        self.lookup(region, page).filter(|&entry| self.frames[entry].is(RESIDENT))
    }

    /// The frames that hold pages in `range`, by page, in time bounded by both the range and the container.
    pub(crate) fn holding(&self, region: RegionId, range: PageRange) -> Vec<Entry> {
        if range.count() <= self.held().into() {
            return range.pages().filter_map(|page| self.lookup(region, page)).collect();
        }
        let holds = |&entry: &Entry| {
            let frame = &self.frames[entry];
            frame.is(RESIDENT | BUFFERED) && frame.region == region && range.contains(frame.page)
        };
        let mut entries: Vec<_> = (0..self.frames.len() as u32).map(Entry).filter(holds).collect();
        entries.sort_unstable_by_key(|&entry| self.frames[entry].page);
        entries
    }

    /// Does what hardware does on a reference to a resident page.
    #[inline(always)]
    pub(crate) fn hit(&mut self, entry: Entry, access: Access) {
        let frame = &mut self.frames[entry];
        frame.flags |= REFERENCED | written(access);
        let queue = frame.queue;
        self.touch_on(entry, queue);
    }

    #[inline(always)]
    pub(crate) fn mark(&mut self, entry: Entry, access: Access) {
        self.frames[entry].flags |= REFERENCED | written(access);
    }

    /// Maps a page to the empty frame that PageFault returned, and queues the frame if the policy has not.
    /// Also says whether the reference bit starts out set.
    #[inline(always)]
    pub(crate) fn map(
        &mut self,
        entry: Entry,
        (region, page): (RegionId, PageNumber),
        access: Option<Access>,
    ) -> (Mapping, bool) {
        let flags =
            access.map_or(RESIDENT | PREFETCHED, |access| self.fault_flags | written(access));
        let frame = self.index_under(entry, region, page);
        frame.flags = frame.flags & LISTED | flags;
        let at = frame.mapping();
        self.queue_mapped(entry);
        (at, flags & REFERENCED != 0)
    }

    /// Makes a frame that has just got its page the most recently used, and queues it if the policy has not.
    #[inline(always)]
    pub(crate) fn queue_mapped(&mut self, entry: Entry) {
        match self.frames[entry].queue {
            Slot::NONE => self.link_newest(entry, Slot::ACTIVE_QUEUE),
            Slot::FREE_QUEUE => self.activate(entry),
            queue => self.touch_on(entry, queue),
        }
    }

    /// Moves a frame's index entry to a page that no frame holds.
    #[inline(always)]
    fn index_under(&mut self, entry: Entry, region: RegionId, page: PageNumber) -> &mut Frame {
        if let Some(emptied) = self.index.in_array(Key(page.0, region.0)) {
            self.frames[emptied].cell = Cell::NONE;
        }
        let frame = &mut self.frames[entry];
        self.index.release(frame.cell, frame.key());
        (frame.region, frame.page) = (region, page);
        frame.cell = self.index.insert(frame.key(), entry);
        frame
    }

    #[cold]
    #[inline(never)]
    fn activate(&mut self, entry: Entry) {
        self.unlink(entry);
        self.touch(entry);
        self.link(entry, Slot::ACTIVE_QUEUE, End::Tail);
    }

    /// Says whether machine code may evict a clean page without telling the owner.
    pub(crate) fn evict_silently(&mut self, may: bool) {
        self.silent_flags = if may && !self.page_buffering { RESIDENT } else { u16::MAX };
    }

    /// Leaves the frame of a resident or buffered page empty.
    #[inline(always)]
    pub(crate) fn forget(&mut self, entry: Entry) {
        self.frames[entry].flags &= LISTED;
    }

    /// Empties a frame, seeing to it that a dirty page is written.
    #[inline(always)]
    pub(crate) fn evict(&mut self, entry: Entry, owner: &mut dyn Owner) {
        let frame = &self.frames[entry];
        if frame.flags & (RESIDENT | DIRTY | DISCARDABLE) == RESIDENT {
            if self.tracked {
                cold_path();
                self.unmap(entry, false, owner);
            }
            self.forget(entry);
        } else if frame.is(RESIDENT | BUFFERED) {
            self.page_out(entry, false, owner);
        }
    }

    /// Like [`Self::evict`], but page buffering may keep the contents.
    #[inline(always)]
    pub(crate) fn retire(&mut self, entry: Entry, owner: &mut dyn Owner) {
        if !self.page_buffering {
            return self.evict(entry, owner);
        }
        cold_path();
        if self.frames[entry].is(RESIDENT) {
            self.page_out(entry, true, owner);
        }
    }

    #[cold]
    #[inline(never)]
    fn page_out(&mut self, entry: Entry, buffer: bool, owner: &mut dyn Owner) {
        let frame = self.frames[entry];
        if frame.is(BUFFERED) {
            return self.forget(entry);
        }
        if frame.is(DISCARDABLE) {
            if frame.is(DIRTY) {
                owner.skip_write(frame.mapping());
            }
            return self.drop_contents(entry, owner);
        }
        self.unmap(entry, frame.is(DIRTY), owner);
        let exchanged = if frame.is(DIRTY) { owner.launder(frame.mapping()) } else { None };
        if buffer && exchanged.is_none() {
            self.frames[entry].flags = frame.flags & LISTED | BUFFERED;
        } else {
            self.forget(entry);
            self.frames[entry].id = exchanged.unwrap_or(frame.id);
        }
    }

    /// Empties a resident frame whose contents nobody wants.
    pub(crate) fn drop_contents(&mut self, entry: Entry, owner: &mut dyn Owner) {
        self.unmap(entry, false, owner);
        self.forget(entry);
        self.frames[entry].flags |= DISCARDED;
    }

    /// Moves any frame to `_free_queue`, evicting its page.
    #[inline]
    pub(crate) fn free(&mut self, entry: Entry, end: End, owner: &mut dyn Owner) {
        self.unlink(entry);
        self.retire(entry, owner);
        self.link(entry, Slot::FREE_QUEUE, end);
    }

    /// Frees the frame of a resident or buffered page at once, without writing it and without
    /// asking the policy. The next fault is likely to get that frame.
    pub(crate) fn drop_page(&mut self, layout: &Layout, entry: Entry, owner: &mut dyn Owner) {
        self.frames[entry].flags &= !(DIRTY | DISCARDABLE);
        self.evict(entry, owner);
        self.free(entry, End::Head, owner);
        self.clear_operands_holding(layout, entry);
    }

    /// Gives a frame another page of the container's own region, which no frame holds. It keeps its place.
    pub(crate) fn renumber(&mut self, entry: Entry, page: PageNumber) {
        self.index_under(entry, self.setup.region.unwrap_or(RegionId(0)), page);
    }

    /// Resets the policy's bits among `flags`, and has the owner watch for what sets them again.
    #[inline(always)]
    pub(crate) fn reset(&mut self, entry: Entry, flags: u16, owner: &mut dyn Owner) {
        if self.watches_bits {
            self.report_reset(entry, flags, owner);
        }
        self.frames[entry].flags &= !flags;
    }

    #[cold]
    #[inline(never)]
    fn report_reset(&self, entry: Entry, flags: u16, owner: &mut dyn Owner) {
        let frame = &self.frames[entry];
        let were_set = if frame.is(RESIDENT) { frame.flags & flags } else { 0 };
        if were_set & REFERENCED != 0 {
            owner.watch_reference(frame.mapping());
        }
        if were_set & MODIFIED != 0 {
            owner.watch_writes(frame.mapping());
        }
    }

    /// Writes a dirty page back and leaves it resident.
    pub(crate) fn clean(&mut self, entry: Entry, owner: &mut dyn Owner) {
        let frame = &mut self.frames[entry];
        if frame.flags & (DIRTY | DISCARDABLE) != DIRTY {
            return self.reset(entry, MODIFIED, owner);
        }
        frame.flags &= !(DIRTY | MODIFIED);
        owner.clean(frame.mapping());
    }

    pub(crate) fn mark_discardable(&mut self, entry: Entry) {
        if !self.frames[entry].is(LISTED) {
            self.discardable.push_back(entry);
        }
        self.frames[entry].flags |= DISCARDABLE | LISTED;
    }

    /// Makes sure that [`Self::mark_discardable`] will not allocate.
    pub(crate) fn expect_discards(&mut self) {
        self.discardable.reserve(self.frames.len() - self.discardable.len());
    }

    /// A resident discardable frame that the policy manages, in amortised O(1).
    pub(crate) fn first_discardable(&mut self) -> Option<Entry> {
        while let Some(&entry) = self.discardable.front() {
            if self.frames[entry].flags & (DISCARDABLE | PINNED) == DISCARDABLE {
                return Some(entry);
            }
            self.frames[entry].flags &= !LISTED;
            self.discardable.pop_front();
        }
        None
    }
}
