//! Queues of frames and per-frame fields. Every operation is O(1), or O(log n) on an ordered queue.

use super::{Container, Entry, Extreme, Layout, flag};
use crate::Slot;
use crate::command::{End, Side};

/// The queue is kept in order of recency.
pub const BY_RECENCY: u8 = 1;
pub(super) const BY_PRIORITY: u8 = 2;
/// No order, but the sum of the sizes is kept.
pub(super) const BY_SIZE: u8 = 4;

/// An order in which to go through a queue, by where it starts.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Sweep {
    End(End),
    Recency(Extreme),
}

#[inline(always)]
fn sentinel(queue: Slot) -> Entry {
    Entry(queue.0.into())
}

impl Container {
    /// Puts a loose frame on a queue that is in no order but its own.
    #[inline(always)]
    pub(crate) fn link_plain(&mut self, entry: Entry, queue: Slot, end: End) {
        match end {
            End::Head => self.frames.push_front(sentinel(queue), entry),
            End::Tail => self.frames.push_back(sentinel(queue), entry),
        }
        self.frames[entry].queue = queue;
        self.operands[queue] += 1;
    }

    /// Puts a loose frame on any queue. It evicts nothing.
    #[inline(always)]
    pub(crate) fn link(&mut self, entry: Entry, queue: Slot, end: End) {
        self.link_plain(entry, queue, end);
        self.enter_orders(entry, queue);
    }

    /// Puts a loose frame at the tail of a queue, and makes it the most recently used.
    #[inline(always)]
    pub(super) fn link_newest(&mut self, entry: Entry, queue: Slot) {
        if self.orders[queue.index()] == BY_RECENCY {
            self.link_plain(entry, queue, End::Tail);
            self.stamp += 1;
            self.recency.append(queue, entry, self.stamp);
        } else {
            self.touch_on(entry, Slot::NONE);
            self.link(entry, queue, End::Tail);
        }
    }

    /// Puts a loose frame beside one that is on a queue. It evicts nothing.
    pub(crate) fn link_beside(&mut self, entry: Entry, of: Entry, side: Side) {
        match side {
            Side::Next => self.frames.push_front(of, entry),
            Side::Prev => self.frames.push_back(of, entry),
        }
        let queue = self.frames[of].queue;
        self.frames[entry].queue = queue;
        self.operands[queue] += 1;
        self.enter_orders(entry, queue);
    }

    #[inline(always)]
    pub(crate) fn enter_orders(&mut self, entry: Entry, queue: Slot) {
        let orders = self.orders[queue.index()];
        if orders != 0 {
            if orders & BY_RECENCY != 0 {
                self.recency.insert(queue, entry);
            }
            if orders & BY_PRIORITY != 0 {
                self.priority.offer(queue, entry);
            }
            if orders & BY_SIZE != 0 {
                self.add_bytes(queue, self.size(entry));
            }
        }
    }

    /// Takes a frame off `queue`, which it is on and which is in no order but its own.
    #[inline(always)]
    pub(crate) fn unlink_plain(&mut self, entry: Entry, queue: Slot) {
        self.frames.unlink(entry);
        self.frames[entry].queue = Slot::NONE;
        self.operands[queue] -= 1;
    }

    /// Takes a frame off its queue, if it is on one.
    #[inline(always)]
    pub(crate) fn unlink(&mut self, entry: Entry) {
        let queue = self.frames[entry].queue;
        if queue == Slot::NONE {
            return;
        }
        self.unlink_plain(entry, queue);
        self.leave_orders(entry, queue);
    }

    /// The order of priority finds out for itself.
    #[inline(always)]
    pub(crate) fn leave_orders(&mut self, entry: Entry, queue: Slot) {
        let orders = self.orders[queue.index()];
        if orders != 0 {
            if orders & BY_RECENCY != 0 {
                self.recency.remove(queue, entry);
            }
            if orders & BY_SIZE != 0 {
                self.add_bytes(queue, -self.size(entry));
            }
        }
    }

    #[inline(always)]
    pub(crate) fn end(&self, queue: Slot, end: End) -> Option<Entry> {
        let ends = self.frames[sentinel(queue)].links;
        let entry = if end == End::Head { ends.next } else { ends.prev };
        (entry != sentinel(queue)).then_some(entry)
    }

    /// Takes the head off a queue that is in no order but its own.
    #[inline(always)]
    pub(crate) fn pop_plain(&mut self, queue: Slot) -> Option<Entry> {
        let entry = self.end(queue, End::Head)?;
        let next = self.frames[entry].links.next;
        self.frames[sentinel(queue)].links.next = next;
        self.frames[next].links.prev = sentinel(queue);
        self.frames[entry].queue = Slot::NONE;
        self.operands[queue] -= 1;
        Some(entry)
    }

    /// Moves `head` to the tail of its queue, which is in no order but its own.
    #[inline(always)]
    pub(crate) fn turn_plain(&mut self, queue: Slot, head: Entry) {
        let next = self.frames[head].links.next;
        self.frames[sentinel(queue)].links.next = next;
        self.frames[next].links.prev = sentinel(queue);
        self.frames.push_back(sentinel(queue), head);
    }

    /// The frame beside one that is on a queue.
    #[inline(always)]
    pub(crate) fn neighbor(&self, entry: Entry, side: Side) -> Option<Entry> {
        let frame = &self.frames[entry];
        let beside = if side == Side::Next { frame.links.next } else { frame.links.prev };
        (beside != sentinel(frame.queue)).then_some(beside)
    }

    /// A queue's frames from head to tail.
    pub(crate) fn queue(&self, queue: Slot) -> impl Iterator<Item = Entry> {
        core::iter::successors(self.end(queue, End::Head), |&entry| {
            self.neighbor(entry, Side::Next)
        })
    }

    #[inline(always)]
    pub(crate) fn by_recency(&self, queue: Slot, extreme: Extreme) -> Option<Entry> {
        self.recency.extreme(queue, extreme)
    }

    /// The first frame that is not [held](flag::HELD), going through `queue` in this order.
    pub(crate) fn first_unheld(&self, queue: Slot, from: Sweep) -> Option<Entry> {
        let frames = &self.frames;
        let wanted = &|entry: Entry| !frames[entry].is(flag::HELD);
        match from {
            Sweep::Recency(extreme) => self.recency.extreme_where(queue, extreme, wanted),
            Sweep::End(End::Head) => self.unheld_from(self.end(queue, End::Head), Side::Next),
            Sweep::End(End::Tail) => self.unheld_from(self.end(queue, End::Tail), Side::Prev),
        }
    }

    /// The first frame that is not held, going from `start` towards one side of its queue.
    pub(crate) fn unheld_from(&self, start: Option<Entry>, side: Side) -> Option<Entry> {
        core::iter::successors(start, |&entry| self.neighbor(entry, side))
            .find(|&entry| !self.frames[entry].is(flag::HELD))
    }

    /// Puts back on a queue the frames that an abandoned event has left loose in its operands.
    pub(crate) fn requeue_loose(&mut self, layout: &Layout) {
        for &slot in &layout.pages {
            let entry = self.operands.entry(slot);
            if entry != Entry::NONE && self.frames[entry].queue == Slot::NONE {
                self.link(entry, self.queue_for(layout, entry), End::Tail);
            }
        }
    }

    /// Where a frame goes when the policy has not chosen a queue for it.
    pub(crate) fn queue_for(&self, layout: &Layout, entry: Entry) -> Slot {
        if self.frames[entry].is(flag::RESIDENT) { layout.home_queue() } else { Slot::FREE_QUEUE }
    }

    /// A number that is higher for a frame that was used later, if the program cares.
    pub(crate) fn recency(&self, entry: Entry) -> Option<u64> {
        self.uses_recency.then(|| self.recency.key(entry))
    }

    /// Makes the frame the most recently used, if the program cares.
    #[inline(always)]
    pub(crate) fn touch(&mut self, entry: Entry) {
        if self.uses_recency {
            self.touch_on(entry, self.frames[entry].queue);
        }
    }

    /// Like [`Self::touch`], for a frame that is known to be on `queue`, or on none.
    #[inline(always)]
    pub(super) fn touch_on(&mut self, entry: Entry, queue: Slot) {
        if self.orders[queue.index()] & BY_RECENCY != 0 {
            self.stamp += 1;
            self.recency.raise(queue, entry, self.stamp);
        } else if self.uses_recency {
            self.stamp += 1;
            self.recency.set_key(entry, self.stamp);
        }
    }

    /// A field that the program declared.
    #[inline(always)]
    pub(crate) fn column(&mut self, entry: Entry, column: u8) -> &mut i64 {
        &mut self.fields[entry.index() * self.fields_per_frame + usize::from(column)]
    }

    #[inline(always)]
    pub(crate) fn number(&self, entry: Entry) -> i64 {
        let frame = &self.frames[entry];
        if frame.is(flag::RESIDENT) { frame.page.0 as i64 } else { -1 }
    }

    #[inline]
    pub(crate) fn get(&self, entry: Entry, (field, column): (Slot, u8)) -> i64 {
        match field {
            Slot::NUMBER => self.number(entry),
            Slot::PRIORITY if self.uses_priority => self.priority.current[entry].value,
            Slot::PRIORITY => 0,
            Slot::DISCARDABLE => self.frames[entry].is(flag::DISCARDABLE).into(),
            Slot::OBJECT_SIZE => self.size(entry),
            Slot::RESIDENT => self.frames[entry].is(flag::RESIDENT).into(),
            _ => self.fields[entry.index() * self.fields_per_frame + usize::from(column)],
        }
    }

    #[inline]
    pub(crate) fn put(&mut self, entry: Entry, (field, column): (Slot, u8), value: i64) {
        match field {
            Slot::PRIORITY => self.set_priority(entry, value),
            _ => *self.column(entry, column) = value,
        }
    }
}
