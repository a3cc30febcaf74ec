//! Telling the pager about a region, and asking about it, while its bytes are in use.

use std::fmt;
use std::ops::{Bound, Range, RangeBounds};
use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;

use hipec_vm::{Failure, Hint, PageRange, VerifiedProgram};

use crate::engine::Handle;
use crate::trap::Mapped;
use crate::{Error, IoGuard, Stats, flush};

/// A region's hints, policy and counts.
///
/// It does not borrow the region: clone it to use it beside a `&mut [u8]`, or on another thread.
/// Ranges are in bytes and take in every page that they touch. Once the region is gone, calls
/// give [`Error::Closed`].
#[derive(Clone)]
pub struct Control(Arc<Handle>);

impl Control {
    /// Makes dirty pages durable: it returns once the file has everything written before the call.
    ///
    /// Earlier writes that failed are tried again. If one fails again this is the error, and the
    /// page is still in memory. Other threads go on meanwhile, and the time that it takes follows
    /// the number of dirty pages.
    ///
    /// A swap or scratch file does not outlast the region, so there it only checks that the pages
    /// which have been evicted are safely on the disk.
    ///
    /// The compiler may delay stores through a `&mut [u8]` that is still in use after the call, so
    /// end that borrow first, or store through [`Region::share`](crate::Region::share).
    pub fn flush(&self) -> Result<(), Error> {
        flush::flush(&self.0)
    }

    /// Brings pages in and keeps them, out of the policy's reach. Pins do not nest.
    ///
    /// All but one of the region's minFrame can be pinned. System calls can read them until
    /// [`Self::settle`]. For a call that writes to them, use [`Self::pin_for_io`].
    pub fn pin(&self, bytes: impl RangeBounds<usize>) -> Result<(), Error> {
        let Some(pages) = non_empty(self.touched_by(bytes)?) else { return Ok(()) };
        self.0.enter(|session, id| {
            session.hint(Hint::Pin(pages))?;
            session.table().pin(id, pages);
            self.0.mapped.unsettled.store(true, SeqCst);
            session.complete();
            session.fetch(pages)
        })
    }

    /// Hands pinned pages back to the policy, each as soon as no [`IoGuard`] covers it.
    pub fn unpin(&self, bytes: impl RangeBounds<usize>) -> Result<(), Error> {
        let Some(pages) = non_empty(self.touched_by(bytes)?) else { return Ok(()) };
        self.0.enter(|session, id| {
            let freed = session.table().unpin(id, pages);
            freed.into_iter().try_for_each(|pages| session.hint(Hint::Unpin(pages)))
        })
    }

    /// Makes a range safe for any system call, direct I/O included, until the guard is dropped.
    ///
    /// Its pages are pinned, and count towards the same limit. Guards may overlap each other and
    /// pins. Unless the region is read-only, a guard counts as a store to each of its pages.
    ///
    /// ```no_run
    /// # use std::io::Read;
    /// # fn example(region: &mut hipec_pager::Region, mut socket: std::net::TcpStream)
    /// # -> Result<(), Box<dyn std::error::Error>> {
    /// let guard = region.control().pin_for_io(..65536)?;
    /// socket.read_exact(&mut region[..65536])?;
    /// drop(guard);
    /// # Ok(())
    /// # }
    /// ```
    pub fn pin_for_io(&self, bytes: impl RangeBounds<usize>) -> Result<IoGuard, Error> {
        IoGuard::new(&self.0, non_empty(self.touched_by(bytes)?))
    }

    /// Reads pages now, ahead of use, up to as many as the policy has frames.
    pub fn prefetch(&self, bytes: impl RangeBounds<usize>) -> Result<(), Error> {
        self.hint_about(self.touched_by(bytes)?, Hint::Prefetch)
    }

    /// Runs the policy's `Hint` event with this integer.
    pub fn send(&self, message: i64) -> Result<(), Error> {
        self.hint(Hint::Message(message))
    }

    /// Replaces the policy. The new one inherits the resident pages.
    pub fn swap_policy(
        &self,
        policy: &VerifiedProgram,
        settings: &[(String, i64)],
    ) -> Result<(), Error> {
        self.0.enter(|session, id| {
            session.manager().swap_policy(id, policy, settings)?;
            session.table().adopt(id, self.all_pages(), policy);
            Ok(())
        })
    }

    /// Declares the references so far to be over, so that the policy's decisions all take effect.
    ///
    /// Otherwise the pages that trapped last and a few that are to be taken away stay accessible,
    /// as do pinned pages, and references to them go unseen.
    /// Only an exact comparison with the simulator needs this.
    pub fn settle(&self) -> Result<(), Error> {
        if self.is_settled() {
            return Ok(());
        }
        self.0.enter(|session, id| {
            let has_loans = !session.table().recall_loans(id);
            self.0.mapped.unsettled.store(has_loans, SeqCst);
            session.table().watch_pinned(id, self.all_pages());
            Ok(())
        })
    }

    /// Whether nothing has trapped or been pinned since [`Self::settle`]. It takes no lock.
    #[inline]
    pub fn is_settled(&self) -> bool {
        !self.0.mapped.unsettled.load(SeqCst)
    }

    /// The counts so far.
    pub fn stats(&self) -> Result<Stats, Error> {
        self.0.enter(|session, id| {
            let (paging, frames) = (session.manager().stats(id), session.manager().frames(id));
            Ok(Stats { paging, frames, ..session.area().stats() })
        })
    }

    /// Why the policy was ejected, if it was and the default policy is standing in.
    pub fn failure(&self) -> Result<Option<Failure>, Error> {
        self.0.enter(|session, _| Ok(session.area().failure.clone()))
    }

    /// The region's page size in bytes.
    pub fn page_size(&self) -> usize {
        self.0.mapped.page_size
    }
}

impl Control {
    pub(crate) fn new(handle: Handle) -> Self {
        Self(Arc::new(handle))
    }

    #[inline]
    pub(crate) fn base(&self) -> usize {
        self.0.mapped.base
    }

    #[inline]
    pub(crate) fn len(&self) -> usize {
        self.0.mapped.len
    }

    pub(crate) fn all_pages(&self) -> PageRange {
        self.0.mapped.all_pages()
    }

    fn check(&self, bytes: impl RangeBounds<usize>) -> Result<Range<u64>, Error> {
        let len = self.0.mapped.len as u64;
        let start = match bytes.start_bound() {
            Bound::Included(&start) => start as u64,
            Bound::Excluded(&before) => (before as u64).saturating_add(1),
            Bound::Unbounded => 0,
        };
        let end = match bytes.end_bound() {
            Bound::Included(&last) => (last as u64).saturating_add(1),
            Bound::Excluded(&end) => end as u64,
            Bound::Unbounded => len,
        };
        if start > end || end > len {
            return Err(Error::Range { range: start..end, len });
        }
        Ok(start..end)
    }

    /// The pages that have any byte in the range.
    pub(crate) fn touched_by(&self, bytes: impl RangeBounds<usize>) -> Result<Range<u64>, Error> {
        let (bytes, size) = (self.check(bytes)?, self.0.mapped.page_size as u64);
        Ok(if bytes.is_empty() { 0..0 } else { bytes.start / size..bytes.end.div_ceil(size) })
    }

    /// The pages that have every byte in the range.
    pub(crate) fn covered_by(&self, bytes: impl RangeBounds<usize>) -> Result<Range<u64>, Error> {
        let (bytes, size) = (self.check(bytes)?, self.0.mapped.page_size as u64);
        let reaches_end = bytes.end == self.0.mapped.len as u64;
        let end = if reaches_end { bytes.end.div_ceil(size) } else { bytes.end / size };
        Ok(bytes.start.div_ceil(size)..end)
    }

    pub(crate) fn hint_about(
        &self,
        pages: Range<u64>,
        hint: fn(PageRange) -> Hint,
    ) -> Result<(), Error> {
        non_empty(pages).map_or(Ok(()), |pages| self.hint(hint(pages)))
    }

    pub(crate) fn hint(&self, hint: Hint) -> Result<(), Error> {
        self.0.enter(|session, id| {
            if let Hint::Discard(_) | Hint::Need(_) | Hint::FlushDiscardable = hint {
                // Or a page on loan could show its old contents now, and zeros later.
                session.table().recall_loans(id);
                session.apply();
            }
            session.hint(hint)?;
            if let Hint::Need(pages) = hint {
                session.table().note_needed(id, pages);
            }
            session.complete();
            session.take_read_error()
        })
    }

    /// Ends the region, after writing what outlasts it. Nothing may use its bytes any more.
    pub(crate) fn close(&self) -> Result<(), Error> {
        flush::close(&self.0)
    }
}

fn non_empty(pages: Range<u64>) -> Option<PageRange> {
    (!pages.is_empty()).then(|| PageRange::new(pages.start, pages.end - 1))
}

impl fmt::Debug for Control {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Mapped { id, len, page_size, .. } = &*self.0.mapped;
        let mut fields = f.debug_struct("Control");
        fields.field("region", id).field("len", len).field("page_size", page_size).finish()
    }
}
