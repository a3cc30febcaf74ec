//! Pins and guards. A page is pinned in the frame manager for as long as it has either.

use hipec_vm::{Access, PageNumber, PageRange, RegionId};

use super::loans::Loan;
use super::{PageTable, runs};

impl PageTable {
    /// Keeps pages that the frame manager has pinned accessible, so that system calls can read them.
    pub(crate) fn pin(&mut self, region: RegionId, pages: PageRange) {
        self.area(region).open.extend(pages.pages());
        self.records.edit_within(region, pages, |page| (page.pinned, page.open) = (true, true));
    }

    /// Lets references to pinned pages trap again.
    pub(crate) fn watch_pinned(&mut self, region: RegionId, pages: PageRange) {
        let area = self.areas.get_mut(&region).expect("the region is open");
        for number in area.open.extract_if(pages.first..=pages.last, |_| true) {
            self.records.edit((region, number), |page| page.open = false);
        }
    }

    /// Undoes [`Self::pin`], and gives the pages that the frame manager is to unpin.
    pub(crate) fn unpin(&mut self, region: RegionId, pages: PageRange) -> Vec<PageRange> {
        self.watch_pinned(region, pages);
        let mut freed: Vec<PageNumber> = Vec::new();
        for key in self.records.within(region, pages) {
            self.records.edit(key, |page| {
                freed.extend((page.pinned && page.guards == 0).then_some(key.1));
                page.pinned = false;
            });
        }
        freed.sort_unstable();
        runs(&freed).collect()
    }

    /// Has pages that the frame manager has pinned allow `access`, whatever else happens.
    pub(crate) fn guard(&mut self, region: RegionId, pages: PageRange, access: Access) {
        for key in pages.pages().map(|number| (region, number)) {
            self.records.begin(Loan { key, access });
            self.records.edit(key, |page| page.guards += 1);
        }
    }

    /// Undoes [`Self::guard`], and gives the pages that the frame manager is to unpin.
    pub(crate) fn unguard(
        &mut self,
        region: RegionId,
        pages: PageRange,
        access: Access,
    ) -> Vec<PageRange> {
        let mut freed = Vec::new();
        for key in pages.pages().map(|number| (region, number)) {
            self.records.end(Loan { key, access });
            self.records.edit(key, |page| {
                page.guards -= 1;
                freed.extend((!page.pinned && page.guards == 0).then_some(key.1));
            });
        }
        runs(&freed).collect()
    }
}
