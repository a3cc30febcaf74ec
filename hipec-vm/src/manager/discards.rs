//! Discardable pages (Subramanian): marking them, and freeing their frames ahead of the policy.

use super::{ALL_PAGES, ContainerId, DiscardMode, Manager};
use crate::command::End;
use crate::container::{Entry, flag};
use crate::{Error, PageNumber, PageRange, RegionId, Slot};

impl Manager<'_> {
    pub(super) fn discard(&mut self, id: ContainerId, region: RegionId, pages: PageRange) {
        if pages.count() == 0 {
            return;
        }
        // A write that is already under way must not land after the store forgets the page.
        self.memory.write_all_pending(|at| at.region == region && pages.contains(at.page));
        self.memory.host.discard(region, pages);
        let record = &mut self.memory.regions[region];
        // The frames of the other pages were marked by an earlier hint, or when they came in.
        let unmarked = record.discardable.gaps(pages);
        record.discardable.insert(pages);
        if record.discard == DiscardMode::OnDemand {
            record.once_discardable.insert(pages);
        }
        let container = &mut self.containers[id].container;
        container.expect_discards();
        for pages in unmarked {
            for entry in container.holding(region, pages) {
                if container[entry].is(flag::RESIDENT) {
                    container.mark_discardable(entry);
                } else {
                    container.forget(entry);
                }
            }
        }
    }

    pub(super) fn need(&mut self, id: ContainerId, region: RegionId, pages: PageRange) {
        let discardable = &mut self.memory.regions[region].discardable;
        let marked = discardable.within(pages);
        discardable.remove(pages);
        let container = &mut self.containers[id].container;
        for pages in marked {
            for entry in container.holding(region, pages) {
                if container[entry].is(flag::DISCARDABLE) {
                    // The store has forgotten the page, so the frame's copy is the only one.
                    container[entry].flags &= !flag::DISCARDABLE;
                    container[entry].flags |= flag::DIRTY | flag::MODIFIED;
                }
            }
        }
    }

    /// The user-initiated pre-flush.
    pub(super) fn flush_discardable(&mut self, id: ContainerId, region: RegionId) {
        if !self.is_pool(id) {
            return self.pre_flush(id, u32::MAX, None);
        }
        for entry in self.containers[id].container.holding(region, ALL_PAGES) {
            if self.containers[id].container[entry].is(flag::DISCARDABLE) {
                self.free_discardable(id, entry);
            }
        }
    }

    /// Frees the frames of up to `most` discardable pages, stopping short of `spared`.
    pub(super) fn pre_flush(&mut self, id: ContainerId, most: u32, spared: Option<Entry>) {
        for _ in 0..most {
            match self.containers[id].container.first_discardable() {
                Some(entry) if Some(entry) != spared => self.free_discardable(id, entry),
                _ => break,
            }
        }
    }

    fn free_discardable(&mut self, id: ContainerId, entry: Entry) {
        let ((container, layout), mut memory) = (self.containers[id].parts(), &mut self.memory);
        memory.stats(container[entry].region).pre_flushes += 1;
        container.drop_contents(entry, &mut memory);
        container.free(entry, End::Head, &mut memory);
        container.clear_operands_holding(layout, entry);
    }

    /// The pager-initiated pre-flush, if PageFault's last command wrote a page out. It says
    /// whether it freed any frame.
    ///
    /// It stops at a page that the event is working on. If that is the very first, the pre-flush
    /// stays pending, and further write-outs add no other.
    pub(super) fn pre_flush_within_event(&mut self, id: ContainerId, batch: u32) -> bool {
        let mut freed = 0;
        while self.memory.paged_out
            && freed < batch
            && let (container, layout) = self.containers[id].parts()
            && let Some(entry) = container.first_discardable()
            && container[entry].queue != Slot::NONE
            && layout.pages.iter().all(|&slot| container.operands.entry(slot) != entry)
        {
            self.free_discardable(id, entry);
            freed += 1;
        }
        self.memory.paged_out &= freed == 0;
        freed > 0
    }

    /// Calls `serve` for one reference or prefetch of `page`, and then runs the pager-initiated
    /// pre-flush if one is still pending. No earlier write-out counts.
    pub(super) fn with_pre_flush(
        &mut self,
        region: RegionId,
        page: PageNumber,
        serve: impl FnOnce(&mut Self) -> Result<(), Error>,
    ) -> Result<(), Error> {
        self.memory.paged_out = false;
        serve(self)?;
        let id = self.container_of(region)?;
        if let DiscardMode::PreFlush(batch) = self.region(region).discard
            && self.memory.paged_out
        {
            self.pre_flush(id, batch, self.containers[id].container.resident(region, page));
        }
        Ok(())
    }
}
