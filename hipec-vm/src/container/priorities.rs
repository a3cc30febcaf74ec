//! Each frame's `priority`, and the frames of a queue by it.
//!
//! Most changes of priority never matter, because the frame changes again before it is the lowest.
//! So the order is brought up to date only when it is asked. Until then a frame may still be in it
//! after it has left its queue, or under a priority that has since risen.

use super::order::{Extreme, Order, Wanted};
use super::table::{Entry, OutOfMemory, Table, prefetch};
use crate::Slot;

/// A frame's `priority`, and when it was set.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
#[repr(C)]
pub(super) struct Priority {
    pub(super) value: i64,
    pub(super) stamp: u64,
}

#[derive(Debug)]
pub(super) struct Priorities {
    pub(super) current: Table<Priority>,
    /// The queue in whose order each frame is, or none.
    filed_in: Table<Slot>,
    order: Order<Priority>,
    /// Whether only the lowest is ever asked for, so that a rise can wait.
    rises_wait: bool,
}

/// Whether a priority can rise without the order being told.
pub(super) fn rises_wait(queues: &[Wanted]) -> bool {
    !queues.iter().any(|wanted| wanted[Extreme::Highest as usize])
}

impl Priorities {
    pub(super) fn new(queues: &[Wanted]) -> Self {
        let (current, filed_in) = (Table::default(), Table::default());
        Self { current, filed_in, order: Order::new(queues), rises_wait: rises_wait(queues) }
    }

    /// The most that one frame counts towards the policy's memory. The 17 bytes beside the order
    /// count as the container's own, so that a policy which fits its limit goes on fitting.
    pub(super) fn bytes_per_frame(queues: &[Wanted]) -> usize {
        Order::<Priority>::bytes_per_frame(queues)
    }

    pub(super) fn grow(&mut self, entries: usize) -> Result<(), OutOfMemory> {
        self.current.grow(entries, |_| Priority::default())?;
        self.filed_in.grow(entries, |_| Slot::NONE)?;
        self.order.grow(entries)
    }

    #[inline]
    pub(super) fn set(&mut self, frame: Entry, priority: Priority) {
        let old = core::mem::replace(&mut self.current[frame], priority);
        if !self.rises_wait || priority.value < old.value {
            self.file(frame, self.filed_in[frame]);
        }
    }

    /// Notes that a frame has been put on a queue that is kept in order.
    #[inline(always)]
    pub(super) fn enter(&mut self, queue: Slot, frame: Entry) {
        if self.filed_in[frame] != queue {
            self.file(frame, queue);
        }
    }

    /// Moves a frame to where its priority now belongs in the order of `queue`, or of none.
    #[inline(never)]
    fn file(&mut self, frame: Entry, queue: Slot) {
        let old = core::mem::replace(&mut self.filed_in[frame], queue);
        let may_stay = old == queue && queue != Slot::NONE && !self.rises_wait;
        if may_stay && self.order.change_in_heaps(queue, frame, self.current[frame]) {
            return;
        }
        if old != Slot::NONE {
            self.order.remove(old, frame);
        }
        if queue != Slot::NONE {
            self.order.set_key(frame, self.current[frame]);
            match self.rises_wait {
                true => self.order.insert_last(queue, frame),
                false => self.order.insert(queue, frame),
            }
        }
    }

    /// The frame that `search` finds in the order of `queue`, once that frame is up to date there.
    /// `queue_of` gives the queue that a frame is really on.
    #[inline(always)]
    pub(super) fn find(
        &mut self,
        queue: Slot,
        queue_of: impl Fn(Entry) -> Slot,
        search: impl Fn(&Order<Priority>) -> Option<Entry>,
    ) -> Option<Entry> {
        loop {
            let frame = search(&self.order)?;
            if queue_of(frame) != queue {
                self.file(frame, Slot::NONE);
            } else if self.order.key(frame).stamp != self.current[frame].stamp {
                self.file(frame, queue);
            } else {
                return Some(frame);
            }
        }
    }

    #[inline(always)]
    pub(super) fn prefetch(&self, frame: Entry) {
        prefetch(&self.current, frame.index());
        if !self.rises_wait {
            self.order.prefetch(frame);
        }
    }

    /// Loads a frame's priority and its place in the order.
    #[inline(always)]
    pub(super) fn prefetch_filed(&self, frame: Entry) {
        prefetch(&self.current, frame.index());
        self.order.prefetch(frame);
    }

    /// Loads what a change of priority will touch next, after [`Self::prefetch`].
    #[inline(always)]
    pub(super) fn prefetch_places(&self, frames: impl Iterator<Item = Entry>) {
        if !self.rises_wait {
            frames.for_each(|it| self.order.prefetch_highest(self.filed_in[it], it));
        }
    }
}
