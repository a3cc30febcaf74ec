//! Counts distinct pages for every window of time at once.
//!
//! A reference is counted by its own bin and the bin of its page's previous use. The distinct pages
//! in bins `a..b` are then the references there with no previous use, or with one before `a`.

use hashbrown::HashMap;
use hipec_vm::PageNumber;
use serde::Serialize;

use super::sample::is_sampled;
use super::series::{Series, TimeScale, entry};

#[derive(Debug, Default, Serialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct Reuse {
    first_uses: Series,
    by_previous_bin: Vec<Series>,
    /// One page in `2^shift` is followed, and counts for that many.
    shift: u32,
    #[serde(skip)]
    last_use: HashMap<PageNumber, u64>,
    #[serde(skip)]
    most_pages: usize,
}

impl Reuse {
    pub(super) fn new(most_pages: usize) -> Self {
        Self { most_pages, ..Self::default() }
    }

    /// Whether there is memory for this many more references.
    pub(super) fn try_reserve(&mut self, references: usize) -> bool {
        self.last_use.try_reserve(references).is_ok()
    }

    #[inline]
    pub(super) fn note(&mut self, page: PageNumber, time: u64, scale: TimeScale) {
        if !is_sampled(page, self.shift) {
            return;
        }
        let (bin, weight) = (scale.bin(time), 1 << self.shift);
        match self.last_use.insert(page, time).map(|previous| scale.bin(previous)) {
            Some(previous) if previous == bin => {}
            Some(previous) => entry(&mut self.by_previous_bin, previous).add(bin, weight),
            None => {
                self.first_uses.add(bin, weight);
                self.keep_within_bounds();
            }
        }
    }

    fn keep_within_bounds(&mut self) {
        while self.last_use.len() > self.most_pages {
            self.shift += 1;
            self.last_use.retain(|&page, _| is_sampled(page, self.shift));
        }
    }

    pub(super) fn shift(&self) -> u32 {
        self.shift
    }

    /// The distinct pages so far.
    pub(super) fn footprint(&self) -> u64 {
        self.first_uses.total()
    }

    pub(super) fn halve_time(&mut self) {
        self.first_uses.halve();
        for (previous, series) in std::mem::take(&mut self.by_previous_bin).iter().enumerate() {
            for (bin, count) in series.iter().filter(|(bin, _)| bin / 2 != previous / 2) {
                entry(&mut self.by_previous_bin, previous / 2).add(bin / 2, count);
            }
        }
    }
}
