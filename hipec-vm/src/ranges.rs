//! A set of pages kept as disjoint ranges, so that a hint costs the same whatever its length.

use alloc::collections::BTreeMap;
use alloc::vec::Vec;

use crate::{PageNumber, PageRange};

/// A set of pages. It keeps each range's last page, by its first.
#[derive(Clone, Debug, Default)]
pub struct RangeSet(BTreeMap<u64, u64>);

impl RangeSet {
    #[inline]
    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// The last range that starts at or below `page`.
    fn at_or_below(&self, page: u64) -> Option<(u64, u64)> {
        self.0.range(..=page).next_back().map(|(&first, &last)| (first, last))
    }

    /// Whether `page` is in the set.
    pub fn contains(&self, page: PageNumber) -> bool {
        self.at_or_below(page.0).is_some_and(|(_, last)| page.0 <= last)
    }

    /// The parts of `range` that are in the set, lowest first.
    pub(crate) fn within(&self, range: PageRange) -> Vec<PageRange> {
        let start = self.at_or_below(range.first.0).map_or(range.first.0, |(first, _)| first);
        let parts = self.0.range(start..).take_while(|&(&first, _)| first <= range.last.0);
        let clip = |(&first, &last): (&u64, &u64)| {
            PageRange::new(first.max(range.first.0), last.min(range.last.0))
        };
        parts.map(clip).filter(|part| part.count() > 0).collect()
    }

    /// The parts of `range` that are not in the set, lowest first.
    pub(crate) fn gaps(&self, range: PageRange) -> Vec<PageRange> {
        let mut rest = Self::default();
        rest.insert(range);
        self.within(range).into_iter().for_each(|part| rest.remove(part));
        rest.within(range)
    }

    /// Adds the pages.
    pub fn insert(&mut self, range: PageRange) {
        if range.count() == 0 {
            return;
        }
        let (mut first, mut last) = (range.first.0, range.last.0);
        while let Some((start, end)) = self.at_or_below(last.saturating_add(1))
            && end.saturating_add(1) >= first
        {
            self.0.remove(&start);
            (first, last) = (first.min(start), last.max(end));
        }
        self.0.insert(first, last);
    }

    /// Takes the pages out.
    pub fn remove(&mut self, range: PageRange) {
        let (first, last) = (range.first.0, range.last.0);
        while let Some((start, end)) = self.at_or_below(last)
            && first <= end.min(last)
        {
            self.0.remove(&start);
            if start < first {
                self.0.insert(start, first - 1);
            }
            if last < end {
                self.0.insert(last + 1, end);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::Random;

    #[test]
    fn matches_a_bitmap_at_both_ends_of_the_address_space() {
        for base in [0, u64::MAX - 63] {
            let (mut set, mut bitmap, mut seed) = (RangeSet::default(), [false; 64], Random(1));
            let mut random = |below| seed.below(below);
            for _ in 0..2000 {
                let (first, last, insert) = (random(64), random(64), random(2) == 0);
                let range = PageRange::new(base + first, base + last);
                for (parts, inside) in [(set.within(range), true), (set.gaps(range), false)] {
                    let pages = parts.into_iter().flat_map(PageRange::pages).map(|it| it.0 - base);
                    assert!(pages.eq((first..=last).filter(|&it| bitmap[it as usize] == inside)));
                }
                if insert {
                    set.insert(range)
                } else {
                    set.remove(range)
                }
                (first..=last).for_each(|page| bitmap[page as usize] = insert);
                for (page, &expected) in (0..).zip(&bitmap) {
                    assert_eq!(set.contains(PageNumber(base + page)), expected);
                }
                assert_eq!(set.is_empty(), !bitmap.contains(&true));
            }
        }
    }
}
