//! Serving a trap in one region.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Release};
use std::thread;
use std::time::Duration;

use hipec_vm::{Access, PageNumber, PageRange, RegionId};

use crate::Error;
use crate::session::{Core, Session};
use crate::sys::{self, Trap};

/// How long a store that has to wait for disk space sleeps before it traps again.
const STALL_INTERVAL: Duration = Duration::from_millis(10);

/// A region's pager and addresses: all that a trap needs to know without the lock.
#[derive(Debug)]
pub(crate) struct Mapped {
    pub(crate) core: Arc<Core>,
    pub(crate) id: RegionId,
    pub(crate) base: usize,
    pub(crate) len: usize,
    pub(crate) page_size: usize,
    /// Whether a loan or a pin may be hiding references.
    pub(crate) unsettled: AtomicBool,
}

impl Mapped {
    pub(crate) fn all_pages(&self) -> PageRange {
        PageRange::new(0, ((self.len - 1) / self.page_size) as u64)
    }

    /// Serves a trap at or above the first address, or returns false if it is not the region's.
    ///
    /// Signals are blocked already.
    pub(crate) fn serve(&self, trap: Trap) -> bool {
        let page = PageNumber(((trap.address - self.base) / self.page_size) as u64);
        if !self.all_pages().contains(page) {
            return false;
        }
        let mut session = self.core.session();
        if session.join(self.id).is_err() {
            return false;
        }
        let table = session.table();
        if trap.access == Access::Write
            && let Some(error) = table.refuses_stores(self.id, self.core.max_unwritten)
            && table.is_clean((self.id, page))
        {
            let waited = table.stall(self.id);
            drop(session);
            self.stall(waited, &error);
        } else if let Err(error) = self.bring_in(&mut session, page, trap) {
            sys::die(format_args!("cannot bring in page {page}: {error}"));
        }
        true
    }

    fn bring_in(
        &self,
        session: &mut Session<'_>,
        page: PageNumber,
        trap: Trap,
    ) -> Result<(), Error> {
        // Before the page appears, since the thread may not wait to be woken.
        self.unsettled.store(true, Release);
        session.table().begin_trap((self.id, page), trap.access);
        session.manager().reference(self.id, page, trap.access)?;
        session.table().lend(trap.thread, (self.id, page), trap.access);
        session.complete_lazily();
        // Another thread may be reading it, or the read may have failed only because it took in
        // a prefetched neighbour.
        session.fetch(PageRange { first: page, last: page })
    }

    /// Lets a store wait a little. It then traps again, and signals can be delivered in between.
    fn stall(&self, waited: Option<Duration>, error: &Error) {
        let timeout = self.core.stall_timeout;
        if waited.unwrap_or_default() >= timeout {
            sys::die(format_args!(
                "a store has waited {timeout:?} for a write to succeed: {error}"
            ));
        }
        if waited.is_none() {
            sys::warn(format_args!("stores are waiting for a write to succeed: {error}"));
        }
        thread::sleep(STALL_INTERVAL);
    }
}
