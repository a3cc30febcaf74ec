//! What is known of one page, and where that says its contents belong.

use std::num::NonZeroU64;

use hipec_vm::Access;

/// Where a page's contents are.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum Place {
    /// Not in memory.
    #[default]
    Store,
    /// In memory but at another address, so that any reference traps.
    Parked,
    ReadOnly,
    /// The only place in which a system call can be writing to it.
    Writable,
}

/// Whether a flush is waiting for a page.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum Flush {
    #[default]
    NotWaiting,
    /// It waits for a write that has yet to start.
    ForNextWrite,
    /// It waits for the write that is in flight.
    ForThisWrite,
}

/// A page that is in memory or should be. Other pages have no record.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Page {
    pub(super) place: Place,
    /// Whether the store lacks it, so that it is to be zero-filled and not read.
    pub(super) zero: bool,
    /// Whether the frame manager has it in a frame.
    pub(super) resident: bool,
    /// Whether the next reference should trap.
    pub(super) watched: bool,
    /// Whether its modify bit is set, so that stores need not trap.
    pub(super) modified: bool,
    /// Whether the frame manager may think it dirty. A policy cannot reset this.
    pub(super) dirty: bool,
    /// Whether it needs a write that the frame manager will not ask for, or not again.
    pub(super) unsaved: bool,

    /// Whether the application has pinned it, apart from any guards.
    pub(super) pinned: bool,
    /// Whether that pin keeps it as accessible as it has been, even though it is watched.
    pub(super) open: bool,
    /// How many guards cover it. Each also counts as a loan.
    pub(super) guards: u32,
    /// How many loans keep it accessible, and how many of those keep it writable.
    pub(super) loans: u32,
    pub(super) write_loans: u32,

    /// Whether some thread is reading it, and whether one is writing a copy of it.
    pub(super) reading: bool,
    pub(super) writing: bool,
    /// Whether its last write failed, and whether the next one is to wait for a retry.
    pub(super) failed: bool,
    pub(super) awaits_retry: bool,
    pub(super) flush: Flush,
    /// A hash of what the store has, if it was written while stores to it could go unseen.
    pub(super) digest: Option<NonZeroU64>,

    /// Whether it is in each of these lists of its [`Area`](super::Area).
    pub(super) in_unclean: bool,
    pub(super) in_unwritten: bool,
    pub(super) in_busy: bool,
}

impl Page {
    pub(super) fn target(&self) -> Place {
        let accessible = self.loans > 0 || self.resident && (self.open || !self.watched);
        let stays_writable = self.open && self.place == Place::Writable;
        if self.write_loans > 0 || stays_writable || accessible && self.takes_stores() {
            Place::Writable
        } else if accessible {
            Place::ReadOnly
        } else if self.resident || self.unsaved || self.writing && !self.zero {
            Place::Parked
        } else {
            Place::Store
        }
    }

    pub(super) fn allows(&self, access: Access) -> bool {
        self.place == Place::Writable || self.place == Place::ReadOnly && access == Access::Read
    }

    /// Whether it is in memory where it belongs, with no write owing and no list to join.
    pub(super) fn is_at_rest(&self) -> bool {
        let is_placed = self.place != Place::Store && self.place == self.target();
        let is_listed = self.in_unclean == self.is_unclean() && !self.in_unwritten;
        is_placed && is_listed && !self.unsaved && !self.hides_stores()
    }

    /// Whether no harm is done if it stays as it is for a while: it is only to be taken away.
    pub(super) fn can_wait(&self) -> bool {
        let is_as_it_was =
            self.place == Place::ReadOnly || self.place == Place::Writable && self.modified;
        let is_to_be_watched = self.watched && !self.open && !self.unsaved && is_as_it_was;
        self.loans == 0 && (!self.resident || is_to_be_watched)
    }

    /// Whether it lets in stores that the frame manager knows nothing of.
    pub(super) fn hides_stores(&self) -> bool {
        !self.takes_stores() && self.target() == Place::Writable
    }

    /// Whether the frame manager will see to it that a store made now is written.
    fn takes_stores(&self) -> bool {
        self.resident && self.modified
    }

    /// Whether the store may be behind it, so that a flush must look at it.
    pub(super) fn is_unclean(&self) -> bool {
        self.dirty || self.unsaved || self.writing
    }

    /// Whether only a failed write keeps it in memory.
    pub(super) fn is_unwritten(&self) -> bool {
        self.failed && !self.resident
    }

    /// Whether it should be in memory and is not.
    pub(super) fn is_missing(&self) -> bool {
        self.place == Place::Store && self.target() != Place::Store
    }

    pub(super) fn is_due_for_reading(&self) -> bool {
        self.is_missing() && !self.reading
    }

    /// A page that can still change is written only for a flush.
    pub(super) fn is_due_for_writing(&self) -> bool {
        let can_start =
            self.unsaved && !self.writing && !self.awaits_retry && self.place != Place::Store;
        can_start && (self.place != Place::Writable || self.flush == Flush::ForNextWrite)
    }

    /// Whether its record can go.
    pub(super) fn is_gone(&self) -> bool {
        let is_idle = !self.reading && !self.writing;
        is_idle && self.place == Place::Store && self.target() == Place::Store
    }

    /// Notes that the store's copy is void, and that nobody wants the contents written.
    pub(super) fn discard(&mut self) {
        (self.zero, self.unsaved, self.failed, self.awaits_retry) = (true, false, false, false);
        (self.flush, self.digest) = (Flush::NotWaiting, None);
    }

    /// Has a flush wait until the store has what the page holds now.
    pub(super) fn begin_flush(&mut self) {
        self.awaits_retry = false;
        if self.unsaved {
            self.flush = Flush::ForNextWrite;
        } else if self.writing && !self.zero {
            self.flush = Flush::ForThisWrite;
        }
    }

    /// Notes that a copy has been taken for writing.
    pub(super) fn begin_write(&mut self) {
        (self.writing, self.zero) = (true, false);
        // The copy of a writable page may be out of date already.
        self.unsaved = self.place == Place::Writable;
        if self.flush == Flush::ForNextWrite {
            self.flush = Flush::ForThisWrite;
        }
    }

    pub(super) fn end_write(&mut self, succeeded: bool, digest: Option<NonZeroU64>) {
        (self.writing, self.digest) = (false, None);
        if self.zero {
            // It was discarded meanwhile, so the outcome does not matter.
            return;
        }
        (self.failed, self.awaits_retry) = (!succeeded, !succeeded);
        self.unsaved |= !succeeded;
        self.digest = digest.filter(|_| succeeded);
        if self.flush == Flush::ForThisWrite {
            self.flush = if succeeded { Flush::NotWaiting } else { Flush::ForNextWrite };
        }
    }
}
