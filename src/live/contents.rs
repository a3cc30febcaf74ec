//! What each page should hold, and the loads and stores that check it.
//!
//! A page starts with a pattern of its own, which has no zero word. Each write counts the first
//! word up by one.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use hipec_pager::{Control, Scratch};
use hipec_vm::{Access, PageNumber, PageRange};

use super::LiveError;
use super::layout::{Layout, positions};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Certainty {
    Known,
    /// It may turn to zeros.
    Discardable,
    /// It may have turned to zeros before it was needed, and has not been seen since.
    Unchecked,
}

#[derive(Clone, Copy, Debug)]
struct Expected {
    page: PageNumber,
    /// Where its first word is in the region.
    start: usize,
    first_word: u64,
    /// Whether the other words are zeros.
    blank: bool,
    certainty: Certainty,
}

#[derive(Debug)]
pub(super) struct Contents<'a> {
    pub(super) layout: &'a Layout,
    /// In the order of [`Layout::pages`].
    expected: Vec<Expected>,
}

fn pattern(page: PageNumber, word: usize) -> u64 {
    page.0.wrapping_mul(0x9e37_79b9_7f4a_7c15).wrapping_add(2 * word as u64) | 1
}

impl Expected {
    fn word(&self, word: usize) -> u64 {
        match word {
            0 => self.first_word,
            _ if self.blank => 0,
            _ => pattern(self.page, word),
        }
    }

    fn check(&self, word: usize, found: u64) -> Result<(), LiveError> {
        let expected = self.word(word);
        if found != expected {
            return Err(LiveError::Corrupt { page: self.page.0, word, found, expected });
        }
        Ok(())
    }

    /// Makes one reference, as one instruction, and checks the page's first and second words.
    fn reference(&mut self, words: &[AtomicU64], access: Access) -> Result<(), LiveError> {
        let found = match access {
            Access::Read => words[self.start].load(Relaxed),
            Access::Write => words[self.start].fetch_add(1, Relaxed),
        };
        let second = words[self.start + 1].load(Relaxed);
        if self.certainty != Certainty::Known {
            // Stores to a discardable page may be lost too, so any count is right.
            (self.first_word, self.blank) = (found, second == 0);
        }
        if self.certainty == Certainty::Unchecked {
            self.certainty = Certainty::Known;
        }
        self.check(0, found).and(self.check(1, second))?;
        self.first_word = found.wrapping_add((access == Access::Write).into());
        Ok(())
    }

    fn check_whole(&self, words: &[AtomicU64], page_size: usize) -> Result<(), LiveError> {
        let mut page = words[self.start..][..page_size / 8].iter().enumerate();
        page.try_for_each(|(word, found)| self.check(word, found.load(Relaxed)))
    }
}

impl<'a> Contents<'a> {
    pub(super) fn new(layout: &'a Layout) -> Self {
        let expect = |&page| Expected {
            page,
            start: layout.bytes(PageRange { first: page, last: page }).start / 8,
            first_word: pattern(page, 0),
            blank: false,
            certainty: Certainty::Known,
        };
        Self { layout, expected: layout.pages.iter().map(expect).collect() }
    }

    pub(super) fn write_to(&self, scratch: &mut Scratch) -> Result<(), LiveError> {
        let mut page = vec![[0; 8]; self.layout.page_size / 8];
        for expected in &self.expected {
            for (word, bytes) in page.iter_mut().enumerate() {
                *bytes = expected.word(word).to_ne_bytes();
            }
            scratch.write_at(expected.start as u64 * 8, page.as_flattened())?;
        }
        Ok(())
    }

    fn position(&self, page: PageNumber) -> Result<usize, LiveError> {
        let found = self.layout.pages.binary_search(&page);
        found.map_err(|_| LiveError::Unsupported("a page that is not in its recording"))
    }

    /// Loads from or stores to a page. If that trapped, it checks the whole page and returns true.
    pub(super) fn reference(
        &mut self,
        words: &[AtomicU64],
        (page, access): (PageNumber, Access),
        control: &Control,
    ) -> Result<bool, LiveError> {
        let position = self.position(page)?;
        let expected = &mut self.expected[position];
        expected.reference(words, access)?;
        let trapped = !control.is_settled();
        if trapped {
            expected.check_whole(words, self.layout.page_size)?;
        }
        Ok(trapped)
    }

    pub(super) fn discard(&mut self, range: PageRange) {
        for expected in &mut self.expected[positions(&self.layout.pages, range)] {
            expected.certainty = Certainty::Discardable;
        }
    }

    pub(super) fn need(&mut self, range: PageRange) {
        let pages = self.expected[positions(&self.layout.pages, range)].iter_mut();
        for expected in pages.filter(|it| it.certainty == Certainty::Discardable) {
            expected.certainty = Certainty::Unchecked;
        }
    }

    /// Checks every word of every page.
    pub(super) fn check_all(&mut self, words: &[AtomicU64]) -> Result<(), LiveError> {
        self.expected.iter_mut().try_for_each(|expected| {
            expected.reference(words, Access::Read)?;
            expected.check_whole(words, self.layout.page_size)
        })
    }
}

#[cfg(test)]
mod tests {
    use hipec_sim::{Recording, Trace};

    use super::*;

    #[test]
    fn a_wrong_word_anywhere_is_caught() {
        let recording = Recording::record(Trace::from_refs("0,1").unwrap()).unwrap();
        let layout = Layout::of(&recording, 64);
        for wrong in 0..16 {
            let word = |at: usize| AtomicU64::new(pattern(PageNumber(at as u64 / 8), at % 8));
            let words: Vec<_> = (0..16).map(word).collect();
            let mut contents = Contents::new(&layout);
            contents.check_all(&words).unwrap();
            words[wrong].store(0, Relaxed);
            let Err(LiveError::Corrupt { page, word, .. }) = contents.check_all(&words) else {
                panic!("word {wrong} passed");
            };
            assert_eq!((page as usize, word), (wrong / 8, wrong % 8));
        }
    }
}
