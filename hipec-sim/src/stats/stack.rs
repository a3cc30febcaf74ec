//! The LRU stack: the pages in order of last use (Mattson, Gecsei, Slutz and Traiger, 1970).
//!
//! With `n` frames, LRU holds exactly the top `n` entries. So the depth at which a reference finds
//! its page decides, for every `n` at once, whether it hits.
//!
//! Each reference puts its page in a new *slot*, one above the last, and vacates the page's old slot.
//! A page's depth is the number of slots above its own, less the vacated ones.
//!
//! A removed page leaves a *hole*, which stands for a free frame in every memory that held the page.
//! A reference that misses in such a memory takes that frame and evicts nothing. So a reference to a
//! page below the top hole uses that hole up, and leaves a new one where the page was.

use std::collections::{BTreeSet, BinaryHeap};

use hashbrown::HashMap;
use hipec_vm::{PageNumber, PageRange};

use super::tally::Tally;

/// The slot of a page that is not in the stack.
const ABSENT: u32 = u32::MAX;
/// Slots take a bit each, and the more there are, the less often they are renumbered.
const SLOTS_PER_PAGE: usize = 8;
/// A removal of more pages than this does not look each one up.
const SHORT_RANGE: u64 = 1024;

/// There is no memory for more pages.
pub(super) struct Full;

#[derive(Clone, Copy, Debug)]
struct Page {
    slot: u32,
    /// It saturates, which can only understate the skew.
    references: u32,
}

#[derive(Debug, Default)]
pub(super) struct Stack {
    pages: HashMap<PageNumber, Page>,
    vacated: Tally,
    next_slot: u32,
    slots: usize,
    holes: BinaryHeap<u32>,
    /// For each page that a batch moves, first its old slot and then its depth.
    moved: Vec<u32>,
    /// The pages in the stack by number. It is kept from the first removal of a long range on.
    by_number: Option<BTreeSet<PageNumber>>,
}

impl Stack {
    pub(super) fn footprint(&self) -> usize {
        self.pages.len()
    }

    /// How often each page has been referenced, in no order.
    pub(super) fn reference_counts(&self) -> impl Iterator<Item = u32> {
        self.pages.values().map(|page| page.references)
    }

    /// Makes room for this many more references.
    pub(super) fn reserve(&mut self, references: usize) -> Result<(), Full> {
        self.pages.try_reserve(references).map_err(|_| Full)?;
        if self.next_slot as usize + references <= self.slots {
            return Ok(());
        }
        let needed = self.pages.len() + references;
        let slots = needed.saturating_mul(SLOTS_PER_PAGE).min(ABSENT as usize);
        if needed > slots / 2 {
            return Err(Full);
        }
        let old = std::mem::replace(&mut self.vacated, Tally::new(slots).map_err(|_| Full)?);
        self.slots = slots;
        if self.next_slot > 0 {
            self.renumber(&old);
        }
        Ok(())
    }

    /// Closes up the vacated slots, which keeps every depth.
    fn renumber(&mut self, vacated: &Tally) {
        let all = vacated.count_from(0);
        let mut holes = std::mem::take(&mut self.holes).into_vec();
        let slots = self.pages.values_mut().map(|page| &mut page.slot).chain(&mut holes);
        for slot in slots.filter(|slot| **slot != ABSENT) {
            *slot -= all - vacated.count_from(*slot);
        }
        (self.holes, self.next_slot) = (holes.into(), self.next_slot - all);
    }

    /// Moves each page to the top in turn. For each that was in the stack, it adds 1 to the entry of
    /// `depths` for the number of entries that were above it.
    ///
    /// Each of the three loops waits for memory in a different table. Apart, they are short enough
    /// for the processor to overlap those waits.
    pub(super) fn reference_all(&mut self, pages: &[PageNumber], depths: &mut [u64]) {
        let first_top = self.next_slot;
        self.moved.clear();
        for &number in pages {
            let page = self.pages.entry(number).or_insert(Page { slot: ABSENT, references: 0 });
            page.references = page.references.saturating_add(1);
            if page.slot.checked_add(1) == Some(self.next_slot) {
                depths[0] += 1;
                continue;
            }
            if let Some(by_number) = self.by_number.as_mut().filter(|_| page.slot == ABSENT) {
                by_number.insert(number);
            }
            self.moved.push(std::mem::replace(&mut page.slot, self.next_slot));
            self.next_slot += 1;
        }
        for (top, entry) in (first_top..).zip(&mut self.moved) {
            let slot = *entry;
            if slot == ABSENT {
                self.holes.pop().into_iter().for_each(|hole| self.vacated.insert(hole));
                continue;
            }
            *entry = top - 1 - slot - self.vacated.count_from(slot);
            self.vacated.insert(match self.holes.peek_mut() {
                Some(mut hole) if *hole > slot => std::mem::replace(&mut *hole, slot),
                _ => slot,
            });
        }
        for &depth in self.moved.iter().filter(|&&depth| depth != ABSENT) {
            depths[depth as usize] += 1;
        }
    }

    /// Turns the entries of these pages into holes.
    pub(super) fn remove(&mut self, range: PageRange) -> Result<(), Full> {
        if range.count() <= SHORT_RANGE {
            return range.pages().try_for_each(|number| self.remove_page(number));
        }
        if self.by_number.is_none() {
            let by_number = self.by_number.insert(BTreeSet::new());
            by_number.extend(self.pages.iter().filter(|it| it.1.slot != ABSENT).map(|it| *it.0));
        }
        let first_of = |set: &BTreeSet<_>| set.range(range.first..=range.last).next().copied();
        while let Some(number) = self.by_number.as_ref().and_then(first_of) {
            self.remove_page(number)?;
        }
        Ok(())
    }

    fn remove_page(&mut self, number: PageNumber) -> Result<(), Full> {
        if let Some(page) = self.pages.get_mut(&number).filter(|page| page.slot != ABSENT) {
            self.holes.try_reserve(1).map_err(|_| Full)?;
            self.holes.push(std::mem::replace(&mut page.slot, ABSENT));
            if let Some(by_number) = &mut self.by_number {
                by_number.remove(&number);
            }
        }
        Ok(())
    }
}
