//! The pager's lock, and one thread's use of it.
//!
//! The lock covers the frame manager, the records and changes to the page table. It is given up
//! for every read and write, so each thread can have one in flight.

use std::sync::{Condvar, LockResult, Mutex, MutexGuard};
use std::thread;
use std::time::Duration;

use hipec_vm::{FrameManager, Hint, PageNumber, PageRange, RegionId};

use crate::table::{Area, Backlog, PageTable, Progress};
use crate::{Error, PagerOptions, sys};

pub(crate) type Manager = FrameManager<PageTable>;

/// The most buffers that are kept for later sessions.
const KEPT_BACKLOGS: usize = 64;
const YIELDS_BEFORE_SLEEPING: u32 = 100;

#[derive(Debug)]
struct State {
    manager: Manager,
    #[allow(clippy::vec_box, reason = "every trap takes one and puts it back")]
    backlogs: Vec<Box<Backlog>>,
    /// How many threads are waiting for [`Core::progress`].
    waiting: u32,
    /// Whether a thread is waiting for [`Core::retries_due`].
    retrier_sleeps: bool,
    stopping: bool,
}

/// What a pager's calls, traps and threads share.
#[derive(Debug)]
pub(crate) struct Core {
    state: Mutex<State>,
    /// Signalled when a transfer ends, and when a closing region loses a user.
    progress: Condvar,
    /// Signalled when there is something to retry, and when the pager stops.
    retries_due: Condvar,
    pub(crate) max_unwritten: u64,
    pub(crate) stall_timeout: Duration,
}

fn unpoisoned<T>(result: LockResult<T>) -> T {
    result.unwrap_or_else(|_| sys::die(format_args!("the pager has panicked")))
}

impl Core {
    pub(crate) fn new(manager: Manager, options: &PagerOptions) -> Self {
        let backlogs = Vec::new();
        let state = State { manager, backlogs, waiting: 0, retrier_sleeps: false, stopping: false };
        Self {
            state: Mutex::new(state),
            progress: Condvar::new(),
            retries_due: Condvar::new(),
            max_unwritten: options.max_unwritten.unwrap_or((options.budget / 4).max(1 << 20)),
            stall_timeout: options.stall_timeout,
        }
    }

    fn lock(&self) -> MutexGuard<'_, State> {
        // The holder has usually just been preempted by a thread whose I/O has ended. Letting it
        // run costs less than going to sleep and being woken.
        for _ in 0..YIELDS_BEFORE_SLEEPING {
            if let Ok(state) = self.state.try_lock() {
                return state;
            }
            thread::yield_now();
        }
        unpoisoned(self.state.lock())
    }

    /// Takes the lock. Signals must be blocked, since a handler could trap.
    pub(crate) fn session(&self) -> Session<'_> {
        let mut state = self.lock();
        let backlog = Some(state.backlogs.pop().unwrap_or_default());
        Session { core: self, state: Some(state), backlog, region: None, errors: [None, None] }
    }

    /// Calls the frame manager and carries out what it decides.
    ///
    /// `call` must not read memory that the user supplied by reference, which may be a region's.
    pub(crate) fn enter<T>(&self, call: impl FnOnce(&mut Session<'_>) -> T) -> T {
        let _blocked = sys::block_signals();
        let mut session = self.session();
        let result = call(&mut session);
        session.complete();
        result
    }

    /// Like [`Self::enter`], for a call about a region, which stays open until the call is over.
    pub(crate) fn enter_region<T>(
        &self,
        region: RegionId,
        call: impl FnOnce(&mut Session<'_>) -> Result<T, Error>,
    ) -> Result<T, Error> {
        self.enter(|session| session.join(region).and_then(|()| call(session)))
    }

    /// Waits until something needs a retry, and then for `delay`. Gives false if the pager stops.
    pub(crate) fn wait_for_retries(&self, delay: Duration) -> bool {
        let mut state = self.lock();
        while !state.stopping && !state.manager.host().needs_retries {
            state.retrier_sleeps = true;
            state = unpoisoned(self.retries_due.wait(state));
        }
        !unpoisoned(self.retries_due.wait_timeout_while(state, delay, |it| !it.stopping)).0.stopping
    }

    /// Ends every [`Self::wait_for_retries`].
    pub(crate) fn stop_retries(&self) {
        self.enter(|session| session.state().stopping = true);
        self.retries_due.notify_all();
    }
}

/// One call or trap. It has the lock, except while it does I/O or waits for another thread's.
pub(crate) struct Session<'a> {
    core: &'a Core,
    state: Option<MutexGuard<'a, State>>,
    backlog: Option<Box<Backlog>>,
    region: Option<RegionId>,
    /// The first of this thread's reads for the region that failed, and the first of its writes.
    /// Errors in other regions are met again by whoever needs the pages.
    errors: [Option<Box<Error>>; 2],
}

const READ: usize = 0;
const WRITE: usize = 1;

impl Session<'_> {
    fn state(&mut self) -> &mut State {
        self.state.as_mut().expect("the lock is held between transfers")
    }

    pub(crate) fn manager(&mut self) -> &mut Manager {
        &mut self.state().manager
    }

    pub(crate) fn table(&mut self) -> &mut PageTable {
        self.manager().host_mut()
    }

    fn parts(&mut self) -> (&mut PageTable, &mut Backlog) {
        let state = self.state.as_mut().expect("the lock is held between transfers");
        (state.manager.host_mut(), self.backlog.as_mut().expect("only dropping takes it"))
    }

    /// Makes this a session about a region, and keeps the region open until it ends.
    pub(crate) fn join(&mut self, region: RegionId) -> Result<(), Error> {
        let area = self.table().areas.get_mut(&region).filter(|area| !area.closing);
        area.ok_or(Error::Closed)?.users += 1;
        self.region = Some(region);
        Ok(())
    }

    pub(crate) fn region(&self) -> RegionId {
        self.region.expect("the session has joined a region")
    }

    pub(crate) fn area(&mut self) -> &mut Area {
        let region = self.region();
        self.table().area(region)
    }

    /// Gives the frame manager a hint about the region, and records it in the trace.
    pub(crate) fn hint(&mut self, hint: Hint) -> Result<(), Error> {
        let region = self.region();
        self.manager().hint(region, hint)?;
        if let Some(recorder) = &mut self.area().recorder {
            recorder.hint(hint);
        }
        Ok(())
    }

    /// Carries out what has been decided, as far as that needs no I/O. It keeps the lock.
    pub(crate) fn apply(&mut self) {
        let (table, backlog) = self.parts();
        table.apply(backlog);
    }

    /// Carries out everything that has been decided.
    pub(crate) fn complete(&mut self) {
        self.apply();
        self.transfer();
    }

    /// Like [`Self::complete`] after a trap, when a few evicted pages may stay.
    pub(crate) fn complete_lazily(&mut self) {
        let region = self.region();
        let (table, backlog) = self.parts();
        table.apply_lazily(region, backlog);
        self.transfer();
    }

    /// Does the I/O in the backlog.
    fn transfer(&mut self) {
        loop {
            let (table, backlog) = self.parts();
            let Some(mut transfer) = table.claim(backlog) else { return };
            self.state = None;
            let outcome = transfer.perform(self.backlog.as_mut().expect("only dropping takes it"));
            self.state = Some(self.core.lock());

            let is_own = self.region == Some(transfer.region);
            let slot = if transfer.is_read() { READ } else { WRITE };
            let (table, backlog) = self.parts();
            table.finish(transfer, outcome.as_ref().copied(), backlog);
            if let Err(error) = outcome
                && is_own
            {
                self.errors[slot].get_or_insert(Box::new(error));
            }
            self.signal_progress();
        }
    }

    fn signal_progress(&mut self) {
        if self.state().waiting > 0 {
            self.core.progress.notify_all();
        }
    }

    /// Gives the lock up until another thread has made progress.
    pub(crate) fn wait(&mut self) {
        let mut state = self.state.take().expect("the lock is held between transfers");
        state.waiting += 1;
        self.state.insert(unpoisoned(self.core.progress.wait(state))).waiting -= 1;
    }

    /// Takes the error of a read that this session made for its region, if one failed.
    pub(crate) fn take_read_error(&mut self) -> Result<(), Error> {
        self.errors[READ].take().map_or(Ok(()), |error| Err(*error))
    }

    /// Returns once these pages of the region are in memory, as far as they should be.
    pub(crate) fn fetch(&mut self, pages: PageRange) -> Result<(), Error> {
        let region = self.region();
        loop {
            match self.table().read_progress(region, pages) {
                Progress::Done => return Ok(()),
                Progress::InFlight => self.wait(),
                Progress::Due => {
                    self.errors[READ] = None;
                    self.complete();
                    self.take_read_error()?;
                }
            }
        }
    }

    /// Returns once the store has what is unsaved in these pages of the region now.
    pub(crate) fn save(&mut self, pages: &[PageNumber]) -> Result<(), Error> {
        let region = self.region();
        self.apply();
        self.table().begin_flush(region, pages);
        let mut progress = Progress::Due;
        while progress != Progress::Done {
            if progress == Progress::Due {
                self.complete()
            } else {
                self.wait()
            }
            if let Some(error) = self.errors.iter_mut().find_map(Option::take) {
                return Err(*error);
            }
            progress = self.table().flush_progress(region, pages);
        }
        Ok(())
    }
}

impl Drop for Session<'_> {
    fn drop(&mut self) {
        if self.state.is_none() {
            // Other threads would wait for ever for the transfer.
            sys::die(format_args!("the pager has panicked"));
        }
        if self.region.is_some() {
            let area = self.area();
            area.users -= 1;
            if area.closing {
                self.signal_progress();
            }
        }
        let (core, backlog) = (self.core, self.backlog.take());
        let state = self.state();
        if state.backlogs.len() < KEPT_BACKLOGS {
            state.backlogs.extend(backlog);
        }
        if state.manager.host().needs_retries && std::mem::take(&mut state.retrier_sleeps) {
            core.retries_due.notify_all();
        }
    }
}
