//! Acting on what an application tells the frame manager.

use super::{ContainerId, DiscardMode, Manager};
use crate::container::{Entry, flag};
use crate::instance::{Instance, Trigger};
use crate::program::Hook;
use crate::{Error, Hint, PageRange, RegionId, Slot};

impl Manager<'_> {
    pub(super) fn hint(&mut self, region: RegionId, hint: Hint) -> Result<(), Error> {
        let id = self.container_of(region)?;
        let (last, discard) = (self.region(region).last_page, self.region(region).discard);
        if let Hint::Pin(pages)
        | Hint::Unpin(pages)
        | Hint::Prefetch(pages)
        | Hint::Discard(pages)
        | Hint::Need(pages)
        | Hint::Remove(pages) = hint
            && pages.count() > 0
            && pages.last > last
        {
            return Err(Error::OutsideRegion { page: pages.last, last });
        }
        match hint {
            Hint::Pin(pages) => self.pin(region, pages)?,
            Hint::Unpin(pages) => self.unpin(id, pages),
            Hint::Remove(pages) => {
                self.unpin(id, pages);
                let (container, layout) = self.containers[id].parts();
                for entry in container.holding(region, pages) {
                    container.drop_page(layout, entry, &mut &mut self.memory);
                }
            }
            Hint::Prefetch(pages) => {
                let room = if self.is_pool(id) {
                    self.config.frames - self.specific
                } else {
                    self.managed(id)
                };
                for page in pages.pages().take(room as usize) {
                    self.ahead_of_use(region, page, |manager| {
                        manager.page_in(region, page, None, None)
                    })?;
                }
            }
            Hint::Discard(_) | Hint::Need(_) | Hint::FlushDiscardable
                if discard == DiscardMode::Ignore => {}
            Hint::Discard(pages) => self.discard(id, region, pages),
            Hint::Need(pages) => self.need(id, region, pages),
            Hint::FlushDiscardable => self.flush_discardable(id, region),
            Hint::Message(message) => {
                self.containers[id].container.operands[Slot::MESSAGE] = message;
                self.run_event(region, Trigger::Hook(Hook::Hint), None)?;
            }
        }
        self.prefetch_queued(region)
    }

    fn managed(&self, id: ContainerId) -> u32 {
        self.containers[id].container.operands[Slot::FRAMES] as u32
    }

    fn pin(&mut self, region: RegionId, pages: PageRange) -> Result<(), Error> {
        let id = self.own_container_of(region)?;
        let container = &self.containers[id].container;
        let mut resident = container.holding(region, pages);
        resident.retain(|&entry| container[entry].is(flag::RESIDENT));
        let already = resident.iter().filter(|&&entry| container[entry].is(flag::PINNED)).count();
        let wanted = (pages.count() - already as u64).saturating_add(container.pinned().into());
        let limit = container.min_frames() - 1;
        if wanted > limit.into() {
            return Err(Error::PinLimit { wanted, limit });
        }
        // First those that are in, so that fetching the rest cannot evict them.
        self.pin_entries(id, &resident);
        for page in pages.pages() {
            self.ahead_of_use(region, page, |manager| {
                let entry = manager.map_page(region, page, None, None)?;
                manager.pin_entries(id, &[entry]);
                Ok(())
            })?;
        }
        Ok(())
    }

    fn unpin(&mut self, id: ContainerId, pages: PageRange) {
        if self.containers[id].container.pinned() > 0 {
            self.containers[id].container.unpin(pages);
            self.containers[id].resize();
            self.update_candidacy(id);
        }
    }

    fn pin_entries(&mut self, id: ContainerId, entries: &[Entry]) {
        let Instance { program, container, .. } = &mut self.containers[id].instance;
        entries.iter().for_each(|&entry| container.pin(&program.code().layout, entry));
        self.containers[id].resize();
        self.update_candidacy(id);
    }
}
