//! What the page table keeps for one region.

use std::collections::{BTreeSet, VecDeque};
use std::hash::RandomState;
use std::sync::Arc;
use std::time::Instant;

use hashbrown::HashSet;
use hipec_vm::internal::RangeSet;
use hipec_vm::{Failure, PageNumber, PageRange};

use super::RUN_BYTES;
use super::memory::Memory;
use super::window::Window;
use crate::store::Store;
use crate::sys::Userfault;
use crate::trace::Recorder;
use crate::{Error, RegionOptions, Stats};

#[derive(Debug)]
pub(crate) struct Area {
    pub(super) memory: Memory,
    pub(super) page_size: usize,
    /// How many bytes of pages may wait to be taken away: too few to matter to the policy.
    pub(super) batch_bytes: usize,
    pub(crate) store: Arc<Store>,
    /// The pages that the store lacks.
    pub(super) absent: RangeSet,
    /// The secret key of the pages' digests.
    pub(super) hasher: RandomState,
    pub(crate) recorder: Option<Recorder>,
    /// The pager's own counts. The frame manager's part is filled in on request.
    pub(super) stats: Stats,
    pub(crate) failure: Option<Failure>,
    pub(super) window: Window,
    /// How many traps in a row have been on pages that should have been accessible.
    pub(super) needless_traps: u32,

    /// The pages that pins hold open.
    pub(super) open: BTreeSet<PageNumber>,
    /// The pages that a flush must look at.
    pub(super) unclean: HashSet<PageNumber>,
    /// Evicted pages that are still in memory because their writes failed.
    pub(super) unwritten: BTreeSet<PageNumber>,
    /// Writable pages that the kernel was using when they were to be parked.
    pub(super) busy: VecDeque<PageNumber>,

    /// Why the last write that failed did so.
    pub(super) write_error: Option<Error>,
    /// The unwritten page with which the next retry starts.
    pub(super) next_retry: PageNumber,
    /// Since when stores have been waiting for a write to succeed.
    pub(super) stalled_since: Option<Instant>,

    /// How many calls, traps and transfers count on the region staying open while they are unlocked.
    pub(crate) users: u32,
    /// Whether it is only waiting for them to finish.
    pub(crate) closing: bool,
}

impl Area {
    pub(crate) fn new(
        faults: Arc<Userfault>,
        store: Store,
        (pages, page_size): (u64, usize),
        options: &RegionOptions,
    ) -> Result<Self, Error> {
        let mut absent = RangeSet::default();
        if store.is_swap() {
            absent.insert(PageRange::new(0, pages - 1));
        }
        Ok(Self {
            memory: Memory::new(faults, pages, page_size)?,
            page_size,
            batch_bytes: match options.min_frames {
                0..256 => 0,
                256..1024 => 64 << 10,
                1024.. => 128 << 10,
            },
            store: Arc::new(store),
            absent,
            hasher: RandomState::new(),
            recorder: None,
            stats: Stats::default(),
            failure: None,
            window: Window::new(options),
            needless_traps: 0,
            open: BTreeSet::new(),
            unclean: HashSet::new(),
            unwritten: BTreeSet::new(),
            busy: VecDeque::new(),
            write_error: None,
            next_retry: PageNumber(0),
            stalled_since: None,
            users: 0,
            closing: false,
        })
    }

    /// The address of the application's first page.
    pub(crate) fn base(&self) -> usize {
        self.memory.base()
    }

    /// The pager's own counts.
    pub(crate) fn stats(&self) -> Stats {
        Stats { unwritten_pages: self.unwritten.len() as u64, ..self.stats }
    }

    /// The most pages in one system call.
    pub(crate) fn longest_run(&self) -> usize {
        (RUN_BYTES / self.page_size).max(1)
    }
}
