//! Reads and writes of runs of pages. Each is claimed and finished under the pager's lock, and
//! performed outside it, by way of a buffer of the thread's own.
//!
//! A write works on a copy, so the page can be used meanwhile. The page stays in memory until the
//! write has succeeded, and has one write in flight at most, so no read or write overtakes another.

use std::collections::VecDeque;
use std::hash::{BuildHasher, RandomState};
use std::num::NonZeroU64;
use std::ops::Range;
use std::sync::Arc;

use hipec_vm::{PageNumber, PageRange, RegionId};

use super::page::{Page, Place};
use super::{KEPT_CAPACITY, Key, PageTable};
use crate::store::Store;
use crate::{Error, sys};

/// Written pages leave together, when this many are waiting or there is no more to write.
const MOST_WRITTEN_WAITING: usize = 64;

/// The pages for which one thread's call has made I/O due, and the thread's buffer.
///
/// Listing a page reserves nothing: any thread that needs it sooner can claim it.
#[derive(Debug, Default)]
pub(crate) struct Backlog {
    reads: VecDeque<Key>,
    writes: VecDeque<Key>,
    buffer: Vec<u8>,
    /// Where the part of the buffer that is aligned for direct I/O starts.
    start: usize,
}

impl Backlog {
    pub(super) fn note(&mut self, key: Key, page: &Page) {
        if page.is_due_for_reading() {
            self.reads.push_back(key);
        } else if page.is_due_for_writing() {
            self.writes.push_back(key);
        }
    }

    fn bytes(&mut self, len: usize) -> &mut [u8] {
        if self.buffer.len() < self.start + len {
            let alignment = sys::page_size() as usize;
            self.buffer = vec![0; len + alignment];
            self.start = self.buffer.as_ptr().addr().wrapping_neg() % alignment;
        }
        &mut self.buffer[self.start..self.start + len]
    }
}

#[derive(Debug)]
enum Kind {
    ZeroFill,
    Read,
    Write,
    /// A write of pages that may or may not have changed. Their digests are those of what the
    /// store has, both before it and after it.
    Update(RandomState, Vec<Option<NonZeroU64>>),
}

/// A run of pages that one thread has undertaken to read or write.
#[derive(Debug)]
pub(crate) struct Transfer {
    pub(crate) region: RegionId,
    pages: Range<usize>,
    page_size: usize,
    store: Arc<Store>,
    kind: Kind,
}

impl Transfer {
    /// Does the I/O, and says how many pages it took.
    pub(crate) fn perform(&mut self, backlog: &mut Backlog) -> Result<usize, Error> {
        let (size, offset) = (self.page_size, self.pages.start * self.page_size);
        let bytes = backlog.bytes(self.pages.len() * size);
        match &mut self.kind {
            Kind::ZeroFill => bytes.fill(0),
            Kind::Read => return self.store.read(offset, bytes).map(|()| self.pages.len()),
            Kind::Write => return self.store.write(offset, bytes).map(|()| self.pages.len()),
            Kind::Update(hasher, digests) => {
                let mut changed = Vec::new();
                for (index, (page, digest)) in bytes.chunks(size).zip(digests).enumerate() {
                    let before = std::mem::replace(digest, NonZeroU64::new(hasher.hash_one(page)));
                    changed.extend((before.is_none() || before != *digest).then_some(index));
                }
                for run in changed.chunk_by(|before, after| before + 1 == *after) {
                    let start = run[0] * size;
                    self.store.write(offset + start, &bytes[start..][..run.len() * size])?;
                }
                return Ok(changed.len());
            }
        }
        Ok(0)
    }

    pub(crate) fn is_read(&self) -> bool {
        matches!(self.kind, Kind::ZeroFill | Kind::Read)
    }

    fn keys(&self) -> impl Iterator<Item = Key> + use<> {
        let region = self.region;
        self.pages.clone().map(move |page| (region, PageNumber(page as u64)))
    }
}

impl PageTable {
    /// Undertakes the next run in the backlog that is still due.
    ///
    /// Writes come first: pages leave before others come, so that memory stays within the budget.
    pub(crate) fn claim(&mut self, backlog: &mut Backlog) -> Option<Transfer> {
        loop {
            if let Some(transfer) = self.claim_write(backlog) {
                return Some(transfer);
            }
            self.apply_touched(backlog);
            if backlog.writes.is_empty() {
                break;
            }
        }
        let transfer = self.claim_read(backlog);
        if transfer.is_none() {
            backlog.reads.shrink_to(KEPT_CAPACITY);
            backlog.writes.shrink_to(KEPT_CAPACITY);
        }
        transfer
    }

    /// Takes from `queue` the first run of consecutive pages to which `select` gives one value.
    fn take_run<T: PartialEq>(
        &mut self,
        queue: &mut VecDeque<Key>,
        select: impl Fn(&Page) -> Option<T>,
    ) -> Option<(Transfer, T)> {
        let value_of = |key: &Key| self.records.pages.get(key).and_then(&select);
        let ((region, first), value) = loop {
            let key = queue.pop_front()?;
            if let Some(value) = value_of(&key) {
                break (key, value);
            }
        };
        let area = self.areas.get_mut(&region).expect("an open region has records");
        let mut pages = first.0 as usize..first.0 as usize + 1;
        while let Some(key) = queue.front()
            && *key == (region, PageNumber(pages.end as u64))
            && pages.len() < area.longest_run()
            && value_of(key).as_ref() == Some(&value)
        {
            queue.pop_front();
            pages.end += 1;
        }
        area.users += 1;
        let (page_size, store) = (area.page_size, area.store.clone());
        Some((Transfer { region, pages, page_size, store, kind: Kind::Read }, value))
    }

    fn record(&mut self, key: Key) -> &mut Page {
        self.records.pages.get_mut(&key).expect("a page in transfer keeps its record")
    }

    fn claim_read(&mut self, backlog: &mut Backlog) -> Option<Transfer> {
        let select = |page: &Page| page.is_due_for_reading().then_some(page.zero);
        let (mut transfer, zero) = self.take_run(&mut backlog.reads, select)?;
        transfer.keys().for_each(|key| self.record(key).reading = true);
        transfer.kind = if zero { Kind::ZeroFill } else { Kind::Read };
        Some(transfer)
    }

    fn claim_write(&mut self, backlog: &mut Backlog) -> Option<Transfer> {
        let select = |page: &Page| {
            let may_be_unchanged = page.place == Place::Writable || page.digest.is_some();
            page.is_due_for_writing().then_some((page.place, may_be_unchanged))
        };
        let (mut transfer, (from, may_be_unchanged)) =
            self.take_run(&mut backlog.writes, select)?;
        transfer.keys().for_each(|key| self.record(key).begin_write());
        transfer.kind = if may_be_unchanged {
            let digests = transfer.keys().map(|key| self.record(key).digest).collect();
            Kind::Update(self.area(transfer.region).hasher.clone(), digests)
        } else {
            Kind::Write
        };
        let (area, pages) = (self.area(transfer.region), transfer.pages.clone());
        area.absent.remove(PageRange::new(pages.start as u64, pages.end as u64 - 1));
        let bytes = backlog.bytes(pages.len() * area.page_size);
        area.memory.copy_out(pages, from, bytes);
        Some(transfer)
    }

    /// Records what [`Transfer::perform`] came to.
    pub(crate) fn finish(
        &mut self,
        transfer: Transfer,
        outcome: Result<usize, &Error>,
        backlog: &mut Backlog,
    ) {
        let area = self.area(transfer.region);
        area.users -= 1;
        if transfer.is_read() {
            area.stats.pages_read += outcome.unwrap_or(0) as u64;
            return self.finish_read(&transfer, outcome.is_ok(), backlog);
        }
        match outcome {
            Ok(pages) => {
                area.stats.pages_written += pages as u64;
                area.stalled_since = None;
            }
            Err(error) => {
                area.stats.failed_writes += transfer.pages.len() as u64;
                area.write_error = Some(error.duplicate());
            }
        }
        for (index, key) in transfer.keys().enumerate() {
            let page = self.record(key);
            let digest = match &transfer.kind {
                Kind::Update(_, digests) if page.unsaved => digests[index],
                _ => None,
            };
            page.end_write(outcome.is_ok(), digest);
            self.records.touched.push(key);
        }
        if self.records.touched.len() >= MOST_WRITTEN_WAITING {
            self.apply_touched(backlog);
        }
    }

    /// Puts each page where it belongs by now. After an error they stay out, until they trap.
    fn finish_read(&mut self, transfer: &Transfer, succeeded: bool, backlog: &mut Backlog) {
        let (first, size) = (transfer.pages.start, transfer.page_size);
        let bytes = backlog.bytes(transfer.pages.len() * size);
        let area = self.areas.get_mut(&transfer.region).expect("a transfer keeps its region open");
        let mut install = |bytes: &[u8], run: Range<usize>, to: Place| {
            if to != Place::Store {
                let pages = first + run.start..first + run.end;
                area.memory.install(pages, to, &bytes[run.start * size..run.end * size]);
            }
        };
        // The run that has yet to be installed starts here, and goes to this place.
        let (mut start, mut place) = (0, Place::Store);
        for (index, key) in transfer.keys().enumerate() {
            let page = self.records.pages.get_mut(&key).expect("it keeps its record");
            page.reading = false;
            if succeeded {
                page.place = page.target();
            }
            if page.zero && matches!(transfer.kind, Kind::Read) {
                // It was discarded meanwhile.
                bytes[index * size..][..size].fill(0);
            }
            if page.place != place {
                install(bytes, start..index, place);
                (start, place) = (index, page.place);
            }
            if !page.is_missing() && !page.is_at_rest() {
                self.records.touched.push(key);
            }
        }
        install(bytes, start..transfer.pages.len(), place);
    }
}
