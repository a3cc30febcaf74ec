//! The thread that tries again to get rid of pages which should have left memory and could not.

use std::io;
use std::sync::Arc;
use std::thread::{self, JoinHandle};
use std::time::Duration;

use hipec_vm::RegionId;

use crate::session::Core;

const INTERVAL: Duration = Duration::from_millis(50);
/// How many of a region's busy pages are tried in each round.
const BUSY_TRIES: usize = 256;

/// The thread, which sleeps while there is nothing to retry and ends when this is dropped.
#[derive(Debug)]
pub(crate) struct Retrier {
    core: Arc<Core>,
    thread: Option<JoinHandle<()>>,
}

impl Retrier {
    pub(crate) fn spawn(core: &Arc<Core>) -> io::Result<Self> {
        let shared = core.clone();
        let thread = thread::Builder::new().name("hipec-retry".into()).spawn(move || {
            while shared.wait_for_retries(INTERVAL) {
                let regions = shared.enter(|session| session.table().regions_to_retry());
                regions.into_iter().for_each(|region| retry(&shared, region));
            }
        })?;
        Ok(Self { core: core.clone(), thread: Some(thread) })
    }
}

/// Goes on until a write fails, whose error the region keeps, or until nothing is left.
fn retry(core: &Core, region: RegionId) {
    let mut busy_tries = BUSY_TRIES;
    while let Ok(true) = core.enter_region(region, |session| {
        session.table().revisit_busy(region, std::mem::take(&mut busy_tries));
        let pages = session.table().next_unwritten(region);
        session.save(&pages).map(|()| !pages.is_empty())
    }) {}
}

impl Drop for Retrier {
    fn drop(&mut self) {
        self.core.stop_retries();
        _ = self.thread.take().map(JoinHandle::join);
    }
}
