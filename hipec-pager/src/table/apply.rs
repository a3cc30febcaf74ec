//! Bringing real memory into line with the records, one run of consecutive pages at a time.
//!
//! This does no I/O. It lists the pages that need some in the caller's [`Backlog`].

use std::ops::Range;

use hipec_vm::RegionId;

use super::page::{Page, Place};
use super::{Area, Backlog, KEPT_CAPACITY, Key, PageTable, Records};

/// Each trap tries this many busy pages again, which is more than it can add on average.
const BUSY_TRIES_PER_TRAP: usize = 2;

/// A copy of a record that has changed.
#[derive(Debug)]
pub(super) struct Change {
    key: Key,
    page: Page,
}

/// Calls `act` on each run of up to `longest` consecutive pages to which `select` gives the same value.
fn for_each_run<T: Copy + PartialEq>(
    changes: &mut [Change],
    longest: usize,
    select: impl Fn(&Page) -> Option<T>,
    mut act: impl FnMut(T, &mut [Change]),
) {
    let continues = |before: &Change, after: &Change| {
        before.key.1.0 + 1 == after.key.1.0 && select(&before.page) == select(&after.page)
    };
    for whole in changes.chunk_by_mut(continues) {
        if let Some(value) = select(&whole[0].page) {
            whole.chunks_mut(longest).for_each(|run| act(value, run));
        }
    }
}

fn numbers(run: &[Change]) -> Range<usize> {
    let first = run[0].key.1.0 as usize;
    first..first + run.len()
}

fn set_place(run: &mut [Change], place: Place) {
    run.iter_mut().for_each(|change| change.page.place = place);
}

impl PageTable {
    /// Carries out everything that has been decided since the last call, apart from the I/O.
    pub(crate) fn apply(&mut self, backlog: &mut Backlog) {
        self.records.touched.append(&mut self.departing);
        self.apply_touched(backlog);
    }

    /// Like [`Self::apply`] after a trap in `region`, but pages that are to be taken away may wait
    /// until there is a batch of them. That interrupts other processors once for all of them.
    ///
    /// They are as they were meanwhile: a store to a writable one is saved when it leaves, and a
    /// store to any other traps.
    pub(crate) fn apply_lazily(&mut self, region: RegionId, backlog: &mut Backlog) {
        let area = self.area(region);
        let (page_size, batch_bytes) = (area.page_size, area.batch_bytes);
        let has_busy_pages = !area.busy.is_empty();
        let Records { pages, touched } = &mut self.records;
        let can_wait =
            |key: &mut Key| key.0 == region && pages.get(key).is_some_and(Page::can_wait);
        self.departing.extend(touched.extract_if(.., can_wait));
        // A dirty page is edited twice in a row.
        self.departing.dedup();
        if has_busy_pages {
            self.revisit_busy(region, BUSY_TRIES_PER_TRAP);
        }
        if self.departing.len() * page_size < batch_bytes {
            self.apply_touched(backlog);
        } else {
            self.apply(backlog);
        }
    }

    /// Has the next [`Self::apply`] try again to park up to `most` pages that the kernel was using.
    pub(crate) fn revisit_busy(&mut self, region: RegionId, most: usize) {
        for _ in 0..most {
            let Some(number) = self.area(region).busy.pop_front() else { break };
            self.records.edit((region, number), |page| page.in_busy = false);
        }
    }

    pub(super) fn apply_touched(&mut self, backlog: &mut Backlog) {
        if self.records.touched.is_empty() {
            return;
        }
        let mut changes = self.take_changes();
        for changes in changes.chunk_by_mut(|before, after| before.key.0 == after.key.0) {
            let area = self.areas.get_mut(&changes[0].key.0).expect("an open region has records");
            let unwritten_before = area.unwritten.len();
            area.stop_stores(changes);
            area.shift(changes);
            changes.iter_mut().for_each(|change| area.update_lists(change));
            self.unwritten_bytes += area.unwritten.len() * area.page_size;
            self.unwritten_bytes -= unwritten_before * area.page_size;
            if area.unwritten.is_empty() {
                area.stalled_since = None;
            }
            self.needs_retries |= area.needs_retries();
        }
        for Change { key, page } in changes.drain(..) {
            backlog.note(key, &page);
            if page.is_gone() {
                self.records.pages.remove(&key);
            } else {
                self.records.pages.insert(key, page);
            }
        }
        changes.shrink_to(KEPT_CAPACITY);
        self.changes = changes;
    }

    fn take_changes(&mut self) -> Vec<Change> {
        let (mut changes, touched) = (std::mem::take(&mut self.changes), &mut self.records.touched);
        touched.sort_unstable();
        touched.dedup();
        for key in touched.drain(..) {
            if let Some(mut page) = self.records.pages.get(&key).copied() {
                page.unsaved |= page.hides_stores();
                changes.push(Change { key, page });
            }
        }
        touched.shrink_to(KEPT_CAPACITY);
        changes
    }
}

impl Area {
    /// Parks the writable pages that are to stay in memory but take no more stores.
    ///
    /// One that the kernel is using stays writable, and so counts as changed, until a later try.
    fn stop_stores(&mut self, changes: &mut [Change]) {
        let select = |page: &Page| {
            let stops = matches!(page.target(), Place::Parked | Place::ReadOnly);
            (page.place == Place::Writable && stops).then_some(())
        };
        for_each_run(changes, self.longest_run(), select, |(), mut run| {
            while !run.is_empty() {
                let (parked, rest) = run.split_at_mut(self.memory.park_writable(numbers(run)));
                set_place(parked, Place::Parked);
                let Some((busy, rest)) = rest.split_first_mut() else { break };
                busy.page.unsaved = true;
                if !std::mem::replace(&mut busy.page.in_busy, true) {
                    self.busy.push_back(busy.key.1);
                }
                run = rest;
            }
        });
    }

    fn shift(&mut self, changes: &mut [Change]) {
        let select = |page: &Page| {
            let (from, to) = (page.place, page.target());
            let can_move = match from {
                Place::Store => false,
                Place::Writable => to == Place::Store,
                // It is copied for its write most cheaply from where it is.
                Place::Parked => page.loans > 0 || page.open || !page.is_due_for_writing(),
                Place::ReadOnly => true,
            };
            (can_move && from != to).then_some((from, to))
        };
        for_each_run(changes, self.longest_run(), select, |(from, to), run| {
            self.memory.shift(numbers(run), from, to);
            set_place(run, to);
        });
        self.memory.release(self.batch_bytes);
    }

    fn update_lists(&mut self, Change { key: (_, number), page }: &mut Change) {
        match (page.in_unclean, page.is_unclean()) {
            (false, true) => page.in_unclean = self.unclean.insert(*number),
            (true, false) => page.in_unclean = !self.unclean.remove(number),
            _ => {}
        }
        match (page.in_unwritten, page.is_unwritten()) {
            (false, true) => page.in_unwritten = self.unwritten.insert(*number),
            (true, false) => page.in_unwritten = !self.unwritten.remove(number),
            _ => {}
        }
    }

    /// Whether it has pages that should have left memory and could not.
    pub(super) fn needs_retries(&self) -> bool {
        !self.unwritten.is_empty() || !self.busy.is_empty()
    }
}
