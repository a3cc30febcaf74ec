//! Keeping track of what the stores have yet to get, for flushes and for retries of failed writes.

use std::time::{Duration, Instant};

use hipec_vm::{PageNumber, PageRange, RegionId};

use super::page::{Flush, Page};
use super::{Key, PageTable};
use crate::Error;

/// How far the I/O that a thread needs has got.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Progress {
    Done,
    /// Other threads are doing the rest.
    InFlight,
    /// The next [`PageTable::apply`] will list some of it.
    Due,
}

impl PageTable {
    /// The pages that may differ from the store, in time that follows their number.
    pub(crate) fn unclean(&mut self, region: RegionId) -> Vec<PageNumber> {
        let unclean = &mut self.area(region).unclean;
        if unclean.capacity() > 8 * unclean.len() {
            unclean.shrink_to(2 * unclean.len());
        }
        unclean.iter().copied().collect()
    }

    /// Notes that the frame manager has made these pages dirty, if they were discardable.
    pub(crate) fn note_needed(&mut self, region: RegionId, pages: PageRange) {
        self.records.edit_within(region, pages, |page| page.dirty |= page.resident);
    }

    /// Notes that the frame manager has asked for every write that these pages need.
    pub(crate) fn note_synced(&mut self, region: RegionId, pages: PageRange) {
        self.records.edit_within(region, pages, |page| page.dirty = false);
    }

    /// Has whatever is unsaved in these pages written, even if it failed before or can still change.
    pub(crate) fn begin_flush(&mut self, region: RegionId, pages: &[PageNumber]) {
        pages.iter().for_each(|&number| self.records.edit((region, number), Page::begin_flush));
    }

    /// How far [`Self::begin_flush`] has got. A write that failed in another thread is due again.
    pub(crate) fn flush_progress(&mut self, region: RegionId, pages: &[PageNumber]) -> Progress {
        self.progress(region, pages.iter().copied(), |page| {
            let is_awaited = page.flush != Flush::NotWaiting;
            page.awaits_retry &= !is_awaited;
            is_awaited
        })
    }

    /// How far these pages are with coming into memory.
    pub(crate) fn read_progress(&mut self, region: RegionId, pages: PageRange) -> Progress {
        self.progress(region, pages.pages(), |page| page.is_missing())
    }

    fn progress(
        &mut self,
        region: RegionId,
        pages: impl Iterator<Item = PageNumber>,
        is_awaited: impl Fn(&mut Page) -> bool,
    ) -> Progress {
        let of_page = |number| {
            let Some(page) = self.records.pages.get_mut(&(region, number)) else {
                return Progress::Done;
            };
            if !is_awaited(page) {
                Progress::Done
            } else if page.is_due_for_reading() || page.is_due_for_writing() {
                self.records.touched.push((region, number));
                Progress::Due
            } else {
                Progress::InFlight
            }
        };
        pages.map(of_page).max().unwrap_or(Progress::Done)
    }

    /// The regions that have pages which should have left memory and could not.
    pub(crate) fn regions_to_retry(&mut self) -> Vec<RegionId> {
        let areas = self.areas.iter().filter(|(_, area)| area.needs_retries());
        let regions: Vec<_> = areas.map(|(&region, _)| region).collect();
        self.needs_retries = !regions.is_empty();
        regions
    }

    /// The next few unwritten pages, in rotation, so that one which always fails holds up no other.
    pub(crate) fn next_unwritten(&mut self, region: RegionId) -> Vec<PageNumber> {
        let area = self.area(region);
        let pages = area.unwritten.range(area.next_retry..);
        let pages = pages.chain(area.unwritten.range(..area.next_retry));
        let pages: Vec<_> = pages.take(area.longest_run()).copied().collect();
        area.next_retry = PageNumber(pages.last().map_or(0, |last| last.0 + 1));
        pages
    }

    /// Why the region has unwritten pages, if it has.
    pub(crate) fn write_error_of(&self, region: RegionId) -> Option<Error> {
        let area = self.areas.get(&region).filter(|area| !area.unwritten.is_empty())?;
        area.write_error.as_ref().map(Error::duplicate)
    }

    /// Why some region has unwritten pages, if one has.
    pub(crate) fn write_error(&self) -> Option<Error> {
        if self.unwritten_bytes == 0 {
            return None;
        }
        self.areas.keys().find_map(|&region| self.write_error_of(region))
    }

    /// Why the region can have no more dirty pages, if the unwritten ones take `limit` bytes.
    pub(crate) fn refuses_stores(&self, region: RegionId, limit: u64) -> Option<Error> {
        if self.unwritten_bytes == 0 || (self.unwritten_bytes as u64) < limit {
            return None;
        }
        self.write_error_of(region)
    }

    /// Whether a store to the page would add to those that need a write.
    pub(crate) fn is_clean(&self, key: Key) -> bool {
        !self.records.is(key, |page| page.dirty || page.unsaved)
    }

    /// Notes that a store is waiting. Says for how long stores have been, unless it is the first.
    pub(crate) fn stall(&mut self, region: RegionId) -> Option<Duration> {
        let since = &mut self.area(region).stalled_since;
        let waited = since.map(|since| since.elapsed());
        since.get_or_insert_with(Instant::now);
        waited
    }
}
