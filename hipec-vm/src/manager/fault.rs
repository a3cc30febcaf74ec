//! A reference in full: buffered, pinned, prefetched and discardable pages, and pending writes.

use super::{ContainerId, DiscardMode, Manager};
use crate::command::End;
use crate::container::{Entry, flag};
use crate::executor::Progress;
use crate::instance::{Instance, Trigger};
use crate::program::Hook;
use crate::{Access, Contents, Error, Fill, PageIn, PageNumber, PageRange, RegionId, Slot};

impl Manager<'_> {
    pub(super) fn serve_slowly(
        &mut self,
        region: RegionId,
        page: PageNumber,
        access: Access,
    ) -> Result<(), Error> {
        let id = self.container_of(region)?;
        let container = &mut self.containers[id].container;
        let record = &mut self.memory.regions[region];
        let Some(entry) = container.resident(region, page) else {
            if page > record.last_page {
                return Err(Error::OutsideRegion { page, last: record.last_page });
            }
            record.stats.faults += 1;
            return self.page_in(region, page, Some(access), None);
        };
        record.stats.prefetches_unused -= u64::from(container[entry].is(flag::PREFETCHED));
        container[entry].flags &= !flag::PREFETCHED;
        container.hit(entry, access);
        if container[entry].is(flag::PINNED) {
            return Ok(());
        }
        self.run_hook(region, Hook::PageHit, entry)
    }

    fn run_hook(&mut self, region: RegionId, hook: Hook, entry: Entry) -> Result<(), Error> {
        let id = self.container_of(region)?;
        let instance = &mut self.containers[id];
        if instance.program.code().hook(hook).is_some() {
            instance.container.operands.hold(Slot::PAGE, entry);
            self.run_event(region, Trigger::Hook(hook), None)?;
        }
        Ok(())
    }

    /// Brings in a page that is not resident, for a faulting `access` or else ahead of use.
    pub(super) fn page_in(
        &mut self,
        region: RegionId,
        page: PageNumber,
        access: Option<Access>,
        begun: Option<Progress>,
    ) -> Result<(), Error> {
        let entry = self.map_page(region, page, access, begun)?;
        self.run_hook(region, Hook::PageMapped, entry)
    }

    /// [`Self::page_in`] without PageMapped, so that the page is sure to be resident afterwards.
    pub(super) fn map_page(
        &mut self,
        region: RegionId,
        page: PageNumber,
        access: Option<Access>,
        mut begun: Option<Progress>,
    ) -> Result<Entry, Error> {
        let id = self.container_of(region)?;
        if begun.is_none() {
            self.before_fault(id, region, page);
        }
        let entry = loop {
            if let Some(entry) = self.run_event(region, Trigger::Fault, begun.take())? {
                break entry;
            }
        };
        let contents = self.vacate(id, entry, region, page);
        let container = &mut self.containers[id].container;
        let (at, referenced) = container.map(entry, (region, page), access);
        let fill = self.memory.host.page_in(at, PageIn { access, referenced, contents });

        let record = &mut self.memory.regions[region];
        if record.discardable.contains(page) {
            // Drops the frame's old place at the front of the list, or the new page would go next.
            container.first_discardable();
            container.mark_discardable(entry);
        } else {
            // The application relies on what it sees from now on, zeros included.
            record.once_discardable.remove(PageRange { first: page, last: page });
        }
        let stats = &mut record.stats;
        stats.prefetches += u64::from(access.is_none());
        stats.prefetches_unused += u64::from(access.is_none());
        match (contents, fill) {
            (Contents::Kept, _) => stats.soft_faults += u64::from(access.is_some()),
            (_, Fill::Read) => stats.page_ins += 1,
            (Contents::Foreign, Fill::Zero) => stats.zero_fills += 1,
            (Contents::Discarded, Fill::Zero) => {
                stats.zero_fills += 1;
                stats.zero_fills_skipped += 1;
                // Whatever the application now sees there must still be there later.
                container[entry].flags |= flag::DIRTY;
            }
        }
        Ok(entry)
    }

    fn before_fault(&mut self, id: ContainerId, region: RegionId, page: PageNumber) {
        if self.is_pool(id) {
            self.grow_pool(id);
        }
        let Instance { program, container, .. } = &mut self.containers[id].instance;
        // Most policies take the head, and then no other buffered page is lost to this one.
        if let Some(entry) = container.lookup(region, page)
            && container[entry].queue == Slot::FREE_QUEUE
        {
            container.unlink(entry);
            container.link(entry, Slot::FREE_QUEUE, End::Head);
        }
        let keeps_reserve = program.code().layout.names(Slot::RESERVED_TARGET);
        let reserve = if keeps_reserve { container.operands[Slot::RESERVED_TARGET] } else { 0 };
        if container.operands[Slot::FREE_QUEUE] <= reserve
            && self.region(region).discard == DiscardMode::OnDemand
        {
            self.pre_flush(id, 1, None);
        }
    }

    /// Empties the frame that PageFault returned or, if `page` was kept somewhere, puts it there.
    fn vacate(
        &mut self,
        id: ContainerId,
        entry: Entry,
        region: RegionId,
        page: PageNumber,
    ) -> Contents {
        let (container, mut memory) = (&mut self.containers[id].container, &mut self.memory);
        if let Some(buffer) = container.lookup(region, page) {
            container.forget(buffer);
            container.evict(entry, &mut memory);
            (container[entry].id, container[buffer].id) =
                (container[buffer].id, container[entry].id);
            return Contents::Kept;
        }
        container.evict(entry, &mut memory);
        let exchange = self.config.page_buffering.then_some(&mut container[entry].id);
        if memory.write_page((region, page), exchange) && self.config.page_buffering {
            return Contents::Kept;
        }
        let (frame, record) = (&container[entry], &memory.regions[region]);
        let recycled = frame.is(flag::DISCARDED)
            && record.once_discardable.contains(page)
            && memory
                .regions
                .get(frame.region)
                .is_some_and(|it| it.application == record.application);
        if recycled { Contents::Discarded } else { Contents::Foreign }
    }

    /// Brings in the pages that Prefetch has asked for.
    pub(super) fn prefetch_queued(&mut self, region: RegionId) -> Result<(), Error> {
        let id = self.container_of(region)?;
        while let Some(page) = self.containers[id].container.prefetch_queue.pop_front() {
            self.ahead_of_use(region, page, |manager| manager.page_in(region, page, None, None))?;
        }
        Ok(())
    }

    /// Unless `page` is resident or outside the region, calls `fetch` with the operands set for it.
    pub(super) fn ahead_of_use(
        &mut self,
        region: RegionId,
        page: PageNumber,
        fetch: impl FnOnce(&mut Self) -> Result<(), Error>,
    ) -> Result<(), Error> {
        let id = self.container_of(region)?;
        if page > self.region(region).last_page || self.is_resident(region, page) {
            return Ok(());
        }
        let operands = &mut self.containers[id].container.operands;
        operands[Slot::FAULT_PAGE] = page.0 as i64;
        operands[Slot::NEXT_USE] = i64::MAX;
        operands[Slot::WRITE] = 0;
        operands[Slot::PREFETCHING] = 1;
        self.with_pre_flush(region, page, fetch)?;
        self.containers[id].container.operands[Slot::PREFETCHING] = 0;
        Ok(())
    }
}
