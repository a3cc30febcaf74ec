//! What a pager and its regions keep alive together: the frame manager and the threads.

use std::sync::Arc;

use hipec_vm::{ApplicationId, Config, MAX_FRAMES, RegionId, Watchdog};

use crate::retry::Retrier;
use crate::session::{Core, Manager, Session};
use crate::sys::{self, Delivery, Listener, Userfault};
use crate::table::PageTable;
use crate::trap::Mapped;
use crate::{Error, PagerOptions, dispatch};

/// A value that only the process that made it may use or drop.
///
/// In a forked child the threads are gone, the locks may be held, the addresses may have been
/// reused, and the userfaultfd still acts on the parent's memory.
#[derive(Debug)]
pub(crate) struct Local<T> {
    value: Option<T>,
    process: u32,
}

impl<T> Local<T> {
    pub(crate) fn new(value: T) -> Self {
        Self { value: Some(value), process: std::process::id() }
    }

    pub(crate) fn get(&self) -> Result<&T, Error> {
        self.value.as_ref().filter(|_| self.process == std::process::id()).ok_or(Error::Forked)
    }
}

impl<T> Drop for Local<T> {
    fn drop(&mut self) {
        if self.get().is_err() {
            std::mem::forget(self.value.take());
        }
    }
}

#[derive(Debug)]
pub(crate) struct Engine {
    pub(crate) application: ApplicationId,
    pub(crate) faults: Arc<Userfault>,
    _watchdog: Watchdog,
    _listener: Option<Listener>,
    _retrier: Retrier,
    pub(crate) core: Arc<Core>,
}

impl Engine {
    pub(crate) fn start(options: &PagerOptions, frames: u32) -> Result<Self, Error> {
        let mut config = Config::dedicated(frames);
        config.frame_size = sys::page_size();
        config.reclamation = options.reclamation;
        // A frame is not a place here, so a page cannot wait in one to be written.
        config.pending_writes = 0;
        let mut manager = Manager::new(config, PageTable::default())?;

        let delivery = if options.kernel_faults {
            Delivery::AllByMessage
        } else if !options.handler_thread && sys::catch_sigbus(dispatch::serve) {
            Delivery::Signal
        } else {
            Delivery::Message
        };
        let faults = Arc::new(Userfault::open(delivery)?);
        // The threads inherit the mask, and so take none of the program's signals.
        let _blocked = sys::block_signals();
        let listen = || Listener::spawn(faults.clone(), dispatch::serve);
        let listener = (delivery != Delivery::Signal).then(listen).transpose();
        let _listener = listener.map_err(Error::system("start the handler thread"))?;
        let _watchdog = Watchdog::spawn(manager.watch(), options.timeout)
            .map_err(Error::system("start the watchdog"))?;
        let application = manager.spawn();
        let core = Arc::new(Core::new(manager, options));
        let _retrier = Retrier::spawn(&core).map_err(Error::system("start the retry thread"))?;
        Ok(Self { application, faults, _watchdog, _listener, _retrier, core })
    }
}

/// A region, and the engine that it keeps running.
#[derive(Debug)]
pub(crate) struct Handle {
    pub(crate) mapped: Arc<Mapped>,
    pub(crate) engine: Arc<Local<Engine>>,
}

impl Handle {
    /// [`Core::enter_region`], in the process that made the region.
    pub(crate) fn enter<T>(
        &self,
        call: impl FnOnce(&mut Session<'_>, RegionId) -> Result<T, Error>,
    ) -> Result<T, Error> {
        let id = self.mapped.id;
        self.engine.get()?.core.enter_region(id, |session| call(session, id))
    }
}

pub(crate) fn frames_in(budget: u64) -> Result<u32, Error> {
    let least = u64::from(sys::page_size());
    let most = least * u64::from(MAX_FRAMES);
    if !(least..=most).contains(&budget) {
        return Err(Error::Budget { bytes: budget, least, most });
    }
    Ok((budget / least) as u32)
}
