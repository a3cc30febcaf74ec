//! One region's addresses, and the moves of runs of pages among its places.

use std::io::{self, ErrorKind};
use std::ops::Range;
use std::sync::Arc;

use super::RUN_BYTES;
use super::occupancy::Occupancy;
use super::page::Place;
use crate::Error;
use crate::sys::{self, Span, Userfault};

#[derive(Debug)]
pub(super) struct Memory {
    /// The application's pages, and then a parking place for each.
    span: Span,
    page_size: usize,
    /// A small region's page tables are too few to be worth freeing.
    occupancy: Option<Occupancy>,
    /// The bytes that [`Self::release`] is to free, and how many of them there are.
    vacated: Vec<Range<usize>>,
    vacated_len: usize,
    /// Whether the application can still reach any of those.
    is_release_urgent: bool,
}

/// The page table cannot be left half changed, and a load has no way to fail.
fn must(result: io::Result<()>) {
    if let Err(error) = result {
        sys::die(format_args!("cannot change a region's page table: {error}"));
    }
}

impl Memory {
    pub(super) fn new(faults: Arc<Userfault>, pages: u64, page_size: usize) -> Result<Self, Error> {
        let len = usize::try_from(pages.saturating_mul(page_size as u64)).unwrap_or(usize::MAX);
        let occupancy = Occupancy::for_length(len);
        // So that the pages of one page table also have their parking places in one.
        let multiple = occupancy.as_ref().map_or(1, Occupancy::block_size);
        let len = len.checked_next_multiple_of(multiple).ok_or(ErrorKind::OutOfMemory.into());
        let span = len.and_then(|len| Span::new(faults, len));
        let span = span.map_err(Error::system("reserve address space"))?;
        let vacated = Vec::new();
        Ok(Self { span, page_size, occupancy, vacated, vacated_len: 0, is_release_urgent: false })
    }

    /// The address of the application's first page.
    pub(super) fn base(&self) -> usize {
        self.span.base()
    }

    /// Where in the span these pages are when they are in `place`.
    fn locate(&self, pages: &Range<usize>, place: Place) -> Range<usize> {
        let start = if place == Place::Parked { self.span.half() } else { 0 };
        start + pages.start * self.page_size..start + pages.end * self.page_size
    }

    /// Like [`Self::locate`], for pages that are about to be put there.
    fn prepare(&mut self, pages: &Range<usize>, place: Place) -> Range<usize> {
        let bytes = self.locate(pages, place);
        let overlaps = |old: &Range<usize>| old.start < bytes.end && bytes.start < old.end;
        if place == Place::Parked && self.vacated.iter().any(overlaps) {
            self.release_all();
        }
        bytes
    }

    fn vacate(&mut self, bytes: Range<usize>) {
        self.is_release_urgent |= bytes.start < self.span.half();
        self.vacated_len += bytes.len();
        self.vacated.push(bytes);
        // One event can park every page, and each is in memory twice until this.
        if self.vacated_len >= RUN_BYTES {
            self.release_all();
        }
    }

    fn addresses(&self, pages: &Range<usize>) -> Range<usize> {
        self.base() + pages.start * self.page_size..self.base() + pages.end * self.page_size
    }

    /// Puts pages that are not in memory in a place.
    pub(super) fn install(&mut self, pages: Range<usize>, to: Place, bytes: &[u8]) {
        let start = self.prepare(&pages, to).start;
        must(self.span.install(start, bytes, to == Place::Writable));
        let addresses = self.addresses(&pages);
        if let Some(occupancy) = &mut self.occupancy {
            occupancy.fill(addresses);
        }
    }

    /// Copies the contents of pages that are in memory.
    pub(super) fn copy_out(&mut self, pages: Range<usize>, from: Place, bytes: &mut [u8]) {
        let parking = self.prepare(&pages, Place::Parked);
        if from == Place::Parked {
            return self.span.read(parking.start, bytes);
        }
        must(self.span.duplicate(self.locate(&pages, from), parking.start, false));
        self.span.read(parking.start, bytes);
        must(self.span.release(&[parking]));
    }

    /// Parks writable pages, as far as the first that is in use by the kernel, and says how many.
    ///
    /// A direct read goes on writing to a page that has been protected, copied or dropped. Only
    /// the kernel's refusal to move the page reveals it, so this is the one way out of
    /// [`Place::Writable`] for contents that matter.
    pub(super) fn park_writable(&mut self, pages: Range<usize>) -> usize {
        let (from, to) =
            (self.locate(&pages, Place::Writable), self.prepare(&pages, Place::Parked));
        let (moved, result) = self.span.relocate(from.clone(), to.start);
        match result {
            Err(error) if error.kind() == ErrorKind::ResourceBusy => {
                // A large page may have been stopped half way.
                let whole = moved - moved % self.page_size;
                self.unpark_writable(to.start + whole..to.start + moved, from.start + whole);
                return whole / self.page_size;
            }
            Err(error) if error.kind() == ErrorKind::Unsupported => {
                // A store that races the copy either lands before the protection, or traps.
                let rest = from.start + moved..from.end;
                must(self.span.set_writable(rest.clone(), false));
                must(self.span.duplicate(rest.clone(), to.start + moved, false));
                must(self.span.release(&[rest]));
            }
            other => must(other),
        }
        pages.len()
    }

    /// Makes parked bytes writable at `to`. Those that the kernel will not move are copied.
    fn unpark_writable(&mut self, from: Range<usize>, to: usize) {
        let (moved, _) = self.span.relocate(from.clone(), to);
        if moved < from.len() {
            must(self.span.duplicate(from.start + moved..from.end, to + moved, true));
            self.vacate(from.start + moved..from.end);
        }
    }

    /// Moves pages that are in memory. Writable ones can only be dropped.
    ///
    /// [`Self::release`] must follow before anything else is done with them.
    pub(super) fn shift(&mut self, pages: Range<usize>, from: Place, to: Place) {
        let (old, new) = (self.locate(&pages, from), self.prepare(&pages, to).start);
        match (from, to) {
            (_, Place::Store) => {
                self.vacate(old);
                let addresses = self.addresses(&pages);
                if let Some(occupancy) = &mut self.occupancy {
                    occupancy.vacate(addresses);
                }
            }
            (Place::ReadOnly, Place::Writable) => must(self.span.set_writable(old, true)),
            // Moving would make the page writable, so that a store could slip in unseen. It also
            // interrupts other processors for each run, where the originals are freed in a batch.
            (Place::Parked, Place::ReadOnly) | (Place::ReadOnly, Place::Parked) => {
                must(self.span.duplicate(old.clone(), new, false));
                self.vacate(old);
            }
            (Place::Parked, Place::Writable) => self.unpark_writable(old, new),
            _ => unreachable!("no page goes straight from {from:?} to {to:?}"),
        }
    }

    /// Frees what [`Self::shift`] has left behind, and page tables that have long been empty.
    ///
    /// Fewer than `batch_bytes` of old parked pages may wait, since nothing else can reach them.
    pub(super) fn release(&mut self, batch_bytes: usize) {
        let (base, half) = (self.base(), self.span.half());
        while let Some(block) = self.occupancy.as_mut().and_then(Occupancy::take_empty) {
            // The kernel frees a page table when it is told to free all that the table maps.
            let (start, end) = (block.start.saturating_sub(base), half.min(block.end - base));
            self.vacate(start..end);
            self.vacate(half + start..half + end);
        }
        if self.is_release_urgent || self.vacated_len >= batch_bytes {
            self.release_all();
        }
    }

    fn release_all(&mut self) {
        must(self.span.release(&self.vacated));
        self.vacated.clear();
        (self.vacated_len, self.is_release_urgent) = (0, false);
    }
}
