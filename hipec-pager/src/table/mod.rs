//! The frame manager's host: a record of each page in memory.
//!
//! The frame manager's calls only edit records. [`PageTable::apply`] then moves pages in memory,
//! and [`PageTable::claim`] hands out the I/O. So neighbours share a system call, and a page that
//! comes and goes in one event costs none.
//!
//! A page's contents leave memory only when the store has them or the application discarded them.

mod apply;
mod area;
mod loans;
mod memory;
mod occupancy;
mod page;
mod pins;
mod records;
mod transfer;
mod unsaved;
mod window;

use hashbrown::HashMap;
use hipec_vm::{
    Access, Contents, Fill, Host, Mapping, Notice, PageIn, PageNumber, PageRange, RegionId,
    VerifiedProgram,
};

use crate::sys::{self, ThreadId};
pub(crate) use area::Area;
use loans::{Loan, Loans};
use page::Page;
pub(crate) use records::Key;
use records::Records;
pub(crate) use transfer::Backlog;
pub(crate) use unsaved::Progress;

/// Threads that trap on a page together find it mapped, all but the first. This many in a row
/// can only be one thread that would trap for ever.
const MOST_NEEDLESS_TRAPS: u32 = 100_000;
/// The most bytes in one system call, unless a page is larger. It bounds buffers, double copies
/// and the time for which a flush keeps the lock.
const RUN_BYTES: usize = 256 << 10;
/// Lists that one large call has made longer than this give their memory back.
const KEPT_CAPACITY: usize = 1024;

#[derive(Debug, Default)]
pub(crate) struct PageTable {
    pub(crate) areas: HashMap<RegionId, Box<Area>>,
    records: Records,
    loans: Loans,
    /// Pages that are waiting to be evicted or parked in a batch.
    departing: Vec<Key>,
    changes: Vec<apply::Change>,
    /// The size of all regions' unwritten pages.
    unwritten_bytes: usize,
    /// Whether [`Self::regions_to_retry`] may find any.
    pub(crate) needs_retries: bool,
}

/// Each run of consecutive pages.
pub(crate) fn runs(pages: &[PageNumber]) -> impl Iterator<Item = PageRange> {
    let runs = pages.chunk_by(|before, after| before.0 + 1 == after.0);
    runs.map(|run| PageRange { first: run[0], last: run[run.len() - 1] })
}

impl PageTable {
    pub(crate) fn area(&mut self, region: RegionId) -> &mut Area {
        self.areas.get_mut(&region).expect("the region is open")
    }

    /// Notes that a region with these pages has a new policy.
    pub(crate) fn adopt(&mut self, region: RegionId, pages: PageRange, policy: &VerifiedProgram) {
        let area = self.area(region);
        area.failure = None;
        if area.window.suit(policy) {
            self.records.edit_within(region, pages, |page| page.watched = true);
        }
    }

    /// Notes a trap that the frame manager is about to hear of.
    pub(crate) fn begin_trap(&mut self, key: Key, access: Access) {
        let needless = self.begin_reference(key, access);
        let area = self.area(key.0);
        area.needless_traps = if needless { area.needless_traps + 1 } else { 0 };
        if area.needless_traps == MOST_NEEDLESS_TRAPS {
            sys::die(format_args!("page {} is gone: was it given to madvise or the like?", key.1));
        }
        if let Some(oldest) = area.window.admit(key.1) {
            self.records.edit((key.0, oldest), |page| page.watched = true);
        }
    }

    /// Notes a reference that the frame manager is about to hear of, and says if it is allowed already.
    pub(crate) fn begin_reference(&mut self, key: Key, access: Access) -> bool {
        let mut is_allowed = false;
        self.records.edit(key, |page| {
            is_allowed = page.allows(access);
            page.watched = false;
            page.modified |= access == Access::Write;
            page.dirty |= access == Access::Write && page.resident;
        });
        if let Some(recorder) = &mut self.area(key.0).recorder {
            recorder.reference(key.1, access);
        }
        is_allowed
    }

    /// Keeps a page accessible to the thread that trapped on it, whatever the policy has done.
    pub(crate) fn lend(&mut self, thread: ThreadId, key: Key, access: Access) {
        let loan = Loan { key, access };
        self.records.begin(loan);
        if self.area(key.0).window.size == Some(0) {
            self.records.edit(key, |page| page.watched = true);
        }
        self.loans.lend(thread, loan, |loan| self.records.end(loan));
    }

    /// Ends the loans of a region's pages, and says whether that was all of them.
    ///
    /// A page that is still on its way stays on loan, or its thread might never get it.
    pub(crate) fn recall_loans(&mut self, region: RegionId) -> bool {
        let mut all = true;
        self.loans.retain(|loan| {
            if loan.key.0 != region {
                return true;
            }
            let stays = self.records.is(loan.key, Page::is_missing);
            if !stays {
                self.records.end(loan);
            }
            all &= !stays;
            stays
        });
        all
    }

    /// Forgets a region that has no users, without writing anything.
    pub(crate) fn remove(&mut self, region: RegionId, pages: PageRange) -> Option<Box<Area>> {
        self.loans.retain(|loan| loan.key.0 != region);
        for key in self.records.within(region, pages) {
            self.records.pages.remove(&key);
        }
        let area = self.areas.remove(&region)?;
        self.unwritten_bytes -= area.unwritten.len() * area.page_size;
        Some(area)
    }
}

impl Host for PageTable {
    fn page_in(&mut self, at: Mapping, how: PageIn) -> Fill {
        let (key, zero) = ((at.region, at.page), self.area(at.region).absent.contains(at.page));
        // If the contents never left, because of a loan or a write, they are used again.
        let page = self.records.pages.entry(key).or_insert(Page { zero, ..Page::default() });
        page.resident = true;
        page.watched = !how.referenced;
        page.modified = how.access == Some(Access::Write);
        page.dirty = page.modified || how.contents == Contents::Discarded;
        self.records.touched.push(key);
        if zero { Fill::Zero } else { Fill::Read }
    }

    fn unmap(&mut self, at: Mapping, _: bool) {
        self.records.edit((at.region, at.page), |page| {
            (page.resident, page.dirty, page.awaits_retry) = (false, false, false);
        });
    }

    fn write_back(&mut self, at: Mapping) {
        // A region is removed before the frame manager ends it.
        if let Some(area) = self.areas.get_mut(&at.region) {
            area.absent.remove(PageRange { first: at.page, last: at.page });
        }
        self.records.edit((at.region, at.page), |page| (page.unsaved, page.dirty) = (true, false));
    }

    fn discard(&mut self, region: RegionId, pages: PageRange) {
        // A new anonymous region has no area yet.
        if let Some(area) = self.areas.get_mut(&region) {
            area.absent.insert(pages);
            self.records.edit_within(region, pages, Page::discard);
        }
    }

    fn watch_reference(&mut self, at: Mapping) {
        self.records.edit((at.region, at.page), |page| page.watched = true);
    }

    fn watch_writes(&mut self, at: Mapping) {
        self.records.edit((at.region, at.page), |page| page.modified = false);
    }

    fn notify(&mut self, notice: Notice) {
        if let Notice::Failed(failure) = notice
            && let Some(area) = self.areas.get_mut(&failure.region())
        {
            area.failure = Some(failure);
        }
    }
}
