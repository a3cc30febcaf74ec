//! The records of all of a pager's pages, and which of them have changed.

use hashbrown::HashMap;
use hipec_vm::{Access, PageNumber, PageRange, RegionId};

use super::loans::Loan;
use super::page::Page;

/// One page of one region.
pub(crate) type Key = (RegionId, PageNumber);

#[derive(Debug, Default)]
pub(super) struct Records {
    pub(super) pages: HashMap<Key, Page>,
    /// Those that have been edited since memory was last brought into line.
    pub(super) touched: Vec<Key>,
}

impl Records {
    pub(super) fn edit(&mut self, key: Key, edit: impl FnOnce(&mut Page)) {
        if let Some(record) = self.pages.get_mut(&key) {
            edit(record);
            if !record.is_at_rest() {
                self.touched.push(key);
            }
        }
    }

    /// Whether the page has a record that passes the test.
    pub(super) fn is(&self, key: Key, test: impl FnOnce(&Page) -> bool) -> bool {
        self.pages.get(&key).is_some_and(test)
    }

    /// The pages in `range` that have records, in time bounded by both the range and the budget.
    pub(super) fn within(&self, region: RegionId, range: PageRange) -> Vec<Key> {
        if range.count() <= self.pages.capacity() as u64 {
            let keys = range.pages().map(|page| (region, page));
            return keys.filter(|key| self.pages.contains_key(key)).collect();
        }
        self.pages.keys().filter(|key| key.0 == region && range.contains(key.1)).copied().collect()
    }

    pub(super) fn edit_within(&mut self, region: RegionId, range: PageRange, edit: fn(&mut Page)) {
        self.within(region, range).into_iter().for_each(|key| self.edit(key, edit));
    }

    pub(super) fn begin(&mut self, loan: Loan) {
        self.edit(loan.key, |page| {
            page.loans += 1;
            page.write_loans += u32::from(loan.access == Access::Write);
        });
    }

    pub(super) fn end(&mut self, loan: Loan) {
        self.edit(loan.key, |page| {
            page.loans -= 1;
            page.write_loans -= u32::from(loan.access == Access::Write);
        });
    }
}
