//! The frames that a container whose capacity is in bytes has set aside.
//!
//! Such a container gains or loses a frame on most misses. Setting one aside is much less work than
//! giving it back to the owner. A spare frame is empty, out of the policy's reach, and not counted.

use super::flag::{LISTED, SPARE};
use super::{Container, Entry, Layout};
use crate::command::End;
use crate::{FrameId, Slot};

impl Container {
    /// Sets an empty, unpinned frame aside.
    #[inline(always)]
    pub(crate) fn set_aside(&mut self, layout: &Layout, entry: Entry) {
        self.unlink(entry);
        if layout.finds_by_index {
            self.owned.unmanage(entry);
        }
        self.clear_operands_holding(layout, entry);
        let frame = &mut self.frames[entry];
        frame.flags = frame.flags & LISTED | SPARE;
        frame.links.next = core::mem::replace(&mut self.last_spare, entry);
        self.held -= 1;
    }

    #[inline(always)]
    fn take_spare(&mut self, layout: &Layout) -> Option<Entry> {
        let entry = Some(self.last_spare).filter(|&top| top != Entry::NONE)?;
        let frame = &mut self.frames[entry];
        (self.last_spare, frame.flags) = (frame.links.next, frame.flags & !SPARE);
        if layout.finds_by_index {
            self.owned.manage(entry);
        }
        self.held += 1;
        Some(entry)
    }

    /// Puts the frame that was last set aside at the tail of `_free_queue`, as new, and says
    /// whether there was one.
    #[inline(always)]
    pub(crate) fn offer_spare(&mut self, layout: &Layout) -> bool {
        let Some(entry) = self.take_spare(layout) else { return false };
        self.make_new(entry);
        self.link(entry, Slot::FREE_QUEUE, End::Tail);
        true
    }

    /// Gives up the frame that was last set aside.
    pub(crate) fn surrender_spare(&mut self, layout: &Layout) -> Option<FrameId> {
        self.take_spare(layout).map(|entry| self.surrender(layout, entry))
    }

    pub(crate) fn spares(&self) -> impl Iterator<Item = Entry> {
        let after = |&entry: &Entry| Some(self.frames[entry].links.next);
        core::iter::successors(Some(self.last_spare), after).take_while(|&it| it != Entry::NONE)
    }
}
