//! A host that follows the contents of every frame and page, and panics when any is lost or leaks.

use std::collections::{BTreeMap, BTreeSet};

use hipec_vm::{
    Access, ApplicationId, Contents, Failure, Fill, FrameId, Host, Mapping, Notice, PageIn,
    PageNumber, PageRange, RegionId,
};

/// What a page of a file holds before it is first written.
const ORIGINAL: u64 = u64::MAX;

type Page = (RegionId, PageNumber);

/// A page's contents are one number: 0 for zeros, and otherwise which write came last.
#[derive(Default)]
pub(super) struct Machine {
    pub(super) single_steps: bool,
    pub(super) owners: BTreeMap<RegionId, ApplicationId>,
    pub(super) mapped: BTreeMap<Page, FrameId>,
    pub(super) failures: Vec<Failure>,
    /// Whose data each frame holds, and the data.
    frames: BTreeMap<FrameId, (Page, u64)>,
    /// The writes that `unmap` has announced.
    owed: BTreeMap<Page, FrameId>,
    store: BTreeMap<Page, u64>,
    voids: Vec<(RegionId, PageRange)>,
    /// What each page must hold, if the application has seen it and cares.
    expected: BTreeMap<Page, u64>,
    /// Each range that became discardable or needed, oldest first.
    marks: Vec<(RegionId, PageRange, bool)>,
    writes: u64,
}

fn is_within((region, page): Page, of: RegionId, range: PageRange) -> bool {
    region == of && range.contains(page)
}

impl Machine {
    fn is_discardable(&self, page: Page) -> bool {
        let mark = self.marks.iter().rfind(|&&(region, range, _)| is_within(page, region, range));
        mark.is_some_and(|&(.., discardable)| discardable)
    }

    fn stored(&self, page: Page) -> Option<u64> {
        let is_void = self.voids.iter().any(|&(region, range)| is_within(page, region, range));
        self.store.get(&page).copied().or((!is_void).then_some(ORIGINAL))
    }

    fn put(&mut self, page: Page, frame: FrameId, data: u64) {
        self.frames.insert(frame, (page, data));
        if !self.is_discardable(page) {
            self.expected.insert(page, data);
        }
    }

    /// The application's store to a page, if that is mapped.
    pub(super) fn write(&mut self, page: Page) {
        if let Some(&frame) = self.mapped.get(&page) {
            self.writes += 1;
            self.put(page, frame, self.writes);
        }
    }

    pub(super) fn mark(&mut self, region: RegionId, range: PageRange, discardable: bool) {
        self.marks.push((region, range, discardable));
        if discardable {
            return self.expected.retain(|&page, _| !is_within(page, region, range));
        }
        for (&page, frame) in self.mapped.iter().filter(|it| is_within(*it.0, region, range)) {
            self.expected.insert(page, self.frames[frame].1);
        }
    }

    /// The pages of `range` that were `resident` have left unwritten, and hold what the store has.
    pub(super) fn removed(
        &mut self,
        region: RegionId,
        range: PageRange,
        resident: &BTreeSet<PageNumber>,
    ) {
        for page in resident.iter().filter(|&&it| range.contains(it)).map(|&it| (region, it)) {
            let is_gone = !self.mapped.contains_key(&page) && !self.owed.contains_key(&page);
            assert!(is_gone, "{page:?} was removed, but is mapped or is to be written");
            let stored = self.stored(page).unwrap_or(0);
            self.expected.entry(page).and_modify(|data| *data = stored);
        }
    }

    pub(super) fn resident(&self, region: RegionId) -> BTreeSet<PageNumber> {
        self.mapped.keys().filter(|page| page.0 == region).map(|page| page.1).collect()
    }

    pub(super) fn assert_all_written(&self, region: RegionId) {
        for (&page, &data) in self.expected.iter().filter(|(page, _)| page.0 == region) {
            assert_eq!(self.stored(page).unwrap_or(0), data, "{page:?} never reached the store");
        }
    }
}

impl Host for Machine {
    fn page_in(&mut self, at: Mapping, how: PageIn) -> Fill {
        let page = (at.region, at.page);
        let mut in_use = self.mapped.iter().chain(&self.owed);
        let clash = in_use.find(|&(&other, &frame)| other == page || frame == at.frame);
        assert_eq!(clash, None, "{at:?} is mapped, or has yet to be written");

        let (stored, left) = (self.stored(page), self.frames.get(&at.frame).copied());
        let data = match how.contents {
            Contents::Kept => left.filter(|left| left.0 == page).expect("it was not kept").1,
            _ => stored.unwrap_or(0),
        };
        assert!(self.expected.get(&page).is_none_or(|&it| it == data), "{at:?} lost its data");
        if how.contents == Contents::Discarded {
            let ((previous, _), _) = left.expect("the frame has held no page");
            assert_eq!(self.owners[&previous], self.owners[&at.region], "{at:?} leaks data");
        }
        let skips_zeroing = how.contents == Contents::Discarded && stored.is_none();
        self.put(page, at.frame, left.filter(|_| skips_zeroing).map_or(data, |left| left.1));
        self.mapped.insert(page, at.frame);
        if how.access == Some(Access::Write) {
            self.write(page);
        }
        if stored.is_some() { Fill::Read } else { Fill::Zero }
    }

    fn unmap(&mut self, at: Mapping, will_write: bool) {
        assert_eq!(self.mapped.remove(&(at.region, at.page)), Some(at.frame), "{at:?}");
        if will_write {
            self.owed.insert((at.region, at.page), at.frame);
        }
    }

    fn write_back(&mut self, at: Mapping) {
        let (page, data) = self.frames[&at.frame];
        assert_eq!(page, (at.region, at.page), "{at:?} is written from another page's frame");
        self.owed.remove(&page);
        self.store.insert(page, data);
    }

    fn discard(&mut self, region: RegionId, pages: PageRange) {
        self.store.retain(|&page, _| !is_within(page, region, pages));
        self.voids.push((region, pages));
    }

    fn watch_reference(&mut self, at: Mapping) {
        assert_eq!(self.mapped.get(&(at.region, at.page)), Some(&at.frame), "{at:?}");
    }

    fn watch_writes(&mut self, at: Mapping) {
        self.watch_reference(at);
    }

    fn notify(&mut self, notice: Notice) {
        if let Notice::Failed(failure) = notice {
            self.failures.push(failure);
        }
    }

    fn single_steps(&self) -> bool {
        self.single_steps
    }
}
