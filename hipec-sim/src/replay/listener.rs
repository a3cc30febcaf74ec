//! Stands between the frame manager and the caller's host, to hear of ejected policies.

use hipec_vm::command::Command;
use hipec_vm::program::Site;
use hipec_vm::{ContainerView, Failure, Fill, Host, Mapping, Notice, PageIn, PageRange, RegionId};

use super::Report;

#[derive(Debug)]
pub(super) struct Listener<H> {
    pub(super) host: H,
    pub(super) failures: Vec<Failure>,
}

#[deny(clippy::missing_trait_methods, reason = "the caller's host must hear everything")]
impl<H: Host> Host for Listener<H> {
    #[inline]
    fn page_in(&mut self, at: Mapping, how: PageIn) -> Fill {
        self.host.page_in(at, how)
    }

    #[inline]
    fn unmap(&mut self, at: Mapping, will_write: bool) {
        self.host.unmap(at, will_write);
    }

    #[inline]
    fn write_back(&mut self, at: Mapping) {
        self.host.write_back(at);
    }

    fn discard(&mut self, region: RegionId, pages: PageRange) {
        self.host.discard(region, pages);
    }

    #[inline]
    fn watch_reference(&mut self, at: Mapping) {
        self.host.watch_reference(at);
    }

    #[inline]
    fn watch_writes(&mut self, at: Mapping) {
        self.host.watch_writes(at);
    }

    fn tracks_mappings(&self) -> bool {
        self.host.tracks_mappings()
    }

    fn only_reads(&self) -> bool {
        self.host.only_reads()
    }

    fn forget(&mut self, region: RegionId) {
        self.host.forget(region);
    }

    fn notify(&mut self, notice: Notice) {
        if let Notice::Failed(failure) = &notice
            && self.failures.len() < Report::MAX_ITEMS
        {
            self.failures.push(failure.clone());
        }
        self.host.notify(notice);
    }

    #[inline]
    fn single_steps(&self) -> bool {
        self.host.single_steps()
    }

    fn stepped(&mut self, site: Site, command: Command, container: ContainerView<'_>) {
        self.host.stepped(site, command, container);
    }
}
