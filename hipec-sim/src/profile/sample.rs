//! The references that are kept for a second look, by miss-ratio curves and policies that read the future.
//!
//! Up to a limit it is all of them. Beyond it, the first of these that helps makes room:
//!
//! 1. Thinning, for a program that stays on a few pages at a time. Of each stretch that uses at most
//!    `k` pages, only each page's first and last reference stay. With `k` frames or more, LRU and
//!    opt fault just as before.
//! 2. Following half as many pages, chosen by hash, in half as many frames (SHARDS: Waldspurger,
//!    Park, Garthwaite and Ahmad, FAST 2015).
//! 3. Keeping half as many windows of time, when there are too few pages to choose among.

use hipec_vm::{Access, Hint, PageNumber};

use super::names::Labels;
use crate::sampling::PageFilter;
use crate::{Batch, Directive, Source, TraceError};

/// Fewer pages than this stand badly for the rest.
const LEAST_PAGES: u64 = 2048;
/// The same, for a sample whose shares are measured.
const LEAST_CALIBRATED_PAGES: f64 = 512.0;
/// Replaying this share of a sample, or more, does not save enough to be worth the error.
const SLIGHT_SAVING: f64 = 0.75;
/// About how many windows the time so far is cut into when the first of them is dropped.
const WINDOWS: u64 = 32;
/// The most pages in a stretch that is thinned.
const STRETCH_PAGES: u32 = 16;

/// Whether `page` is among the one in `2^shift` that are followed.
#[inline]
pub(super) fn is_sampled(page: PageNumber, shift: u32) -> bool {
    shift == 0 || PageFilter::halved(shift).keeps(page)
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Reference {
    pub(super) page: PageNumber,
    pub(super) access: Access,
    pub(super) time: u64,
    pub(super) labels: Labels,
}

/// One window of time in `2^shift` is kept.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Windows {
    pub(super) shift: u32,
    length_shift: u32,
}

impl Windows {
    #[inline]
    fn keeps(self, time: u64) -> bool {
        (time >> self.length_shift).trailing_zeros() >= self.shift
    }

    /// How much of the time before `time` is kept.
    pub(super) fn kept_before(self, time: u64) -> u64 {
        let (length, period) = (1 << self.length_shift, 1 << (self.length_shift + self.shift));
        time / period * length + (time % period).min(length)
    }
}

#[derive(Debug)]
pub(super) struct Sample {
    pub(super) references: Vec<Reference>,
    /// Each hint with the number of references before it. Only a whole sample has any.
    hints: Vec<(usize, Hint)>,
    limit: usize,
    pub(super) is_whole: bool,
    pub(super) page_shift: u32,
    pub(super) windows: Windows,
    stretch_pages: usize,
    /// How many of the references have been through thinning, once it is in use.
    thinned: Option<usize>,
}

impl Sample {
    pub(super) fn new(limit: usize, frames: u32) -> Self {
        Self {
            references: Vec::new(),
            hints: Vec::new(),
            limit,
            is_whole: true,
            page_shift: 0,
            windows: Windows::default(),
            stretch_pages: frames.min(STRETCH_PAGES) as usize,
            thinned: None,
        }
    }

    /// Whether there is memory for this many more references and a hint.
    pub(super) fn try_reserve(&mut self, references: usize) -> bool {
        self.references.try_reserve(references).is_ok() && self.hints.try_reserve(1).is_ok()
    }

    #[inline]
    pub(super) fn offer(&mut self, reference: Reference) {
        if is_sampled(reference.page, self.page_shift) && self.windows.keeps(reference.time) {
            self.references.push(reference);
        }
    }

    pub(super) fn offer_hint(&mut self, hint: Hint) {
        if self.is_whole {
            self.hints.push((self.references.len(), hint));
        }
        if self.hints.len() > self.limit {
            self.give_up_hints();
        }
    }

    #[inline]
    pub(super) fn is_overfull(&self) -> bool {
        self.references.len() > self.limit
    }

    /// If it has been thinned, the most pages in a stretch. It misleads with fewer frames than that.
    pub(super) fn stretch_pages(&self) -> Option<u64> {
        self.thinned.map(|_| self.stretch_pages as u64)
    }

    /// Follows one page in `2^shift` from now on, and forgets the others.
    pub(super) fn follow_fewer_pages(&mut self, shift: u32) {
        self.page_shift = shift;
        self.retain(|reference| is_sampled(reference.page, shift));
    }

    /// Frees a quarter of the room or more. `footprint` and `length` are the input's so far.
    pub(super) fn make_room(&mut self, footprint: u64, length: u64) {
        self.give_up_hints();
        self.thin();
        while self.references.len() > self.limit / 4 * 3 {
            if footprint >> (self.page_shift + 1) >= LEAST_PAGES {
                self.follow_fewer_pages(self.page_shift + 1);
            } else {
                self.keep_fewer_windows(length);
            }
        }
    }

    /// Readies a finished sample for replays of about `most` references. It gives the share of the
    /// pages that they should use, and leaves that choice to a [`PageSample`](crate::sampling::PageSample).
    pub(super) fn shorten(&mut self, most: usize, footprint: u64, length: u64) -> f64 {
        let least_rate = (LEAST_CALIBRATED_PAGES / (footprint >> self.page_shift) as f64).min(1.0);
        let fits = |sample: &Self, rate: f64| sample.references.len() as f64 * rate <= most as f64;
        if fits(self, SLIGHT_SAVING) {
            return 1.0;
        }
        // Only a sample of the pages keeps the hints.
        if !fits(self, if self.hints.is_empty() { 1.0 } else { least_rate }) {
            self.give_up_hints();
            if self.thinned.is_none() {
                self.stretch_pages = self.stretch_pages.min(footprint.div_ceil(4) as usize);
            }
            self.thin();
        }
        while !fits(self, least_rate) {
            self.keep_fewer_windows(length);
        }
        if fits(self, SLIGHT_SAVING) { 1.0 } else { most as f64 / self.references.len() as f64 }
    }

    fn give_up_hints(&mut self) {
        self.is_whole = false;
        self.hints = Vec::new();
    }

    fn retain(&mut self, keeps: impl Fn(&Reference) -> bool) {
        self.give_up_hints();
        if let Some(thinned) = &mut self.thinned {
            *thinned = self.references[..*thinned].iter().filter(|it| keeps(it)).count();
        }
        self.references.retain(keeps);
    }

    fn keep_fewer_windows(&mut self, length: u64) {
        let longest = (length / WINDOWS).max(1).ilog2();
        let windows = &mut self.windows;
        if windows.shift == 0 {
            windows.length_shift = longest;
        } else if length >> (windows.length_shift + windows.shift) == 0 {
            // Only the first window is left, so it has to shrink.
            windows.length_shift -= 1;
        }
        windows.shift += 1;
        let windows = *windows;
        self.retain(|reference| windows.keeps(reference.time));
    }

    /// Thinning blurs frequencies, so it starts only if it saves at least half.
    fn thin(&mut self) {
        let start = self.thinned.unwrap_or(0);
        let fates = thinned(&self.references[start..], self.stretch_pages);
        if self.thinned.is_none() && fates.iter().flatten().count() > fates.len() / 2 {
            return;
        }
        let mut end = start;
        for (index, fate) in (start..).zip(fates) {
            let Some(access) = fate else { continue };
            self.references[end] = Reference { access, ..self.references[index] };
            end += 1;
        }
        self.references.truncate(end);
        self.thinned = Some(end);
    }

    pub(super) fn hints(&self) -> &[(usize, Hint)] {
        &self.hints
    }

    pub(super) fn source(&self) -> impl Source + '_ {
        SampleSource { references: &self.references, hints: &self.hints, position: 0 }
    }
}

/// For each reference, `None` if it goes. A page's last one in a stretch writes if any did.
fn thinned(references: &[Reference], most_pages: usize) -> Vec<Option<Access>> {
    struct Seen {
        page: PageNumber,
        first: usize,
        last: usize,
    }
    let mut fates: Vec<_> = references.iter().map(|reference| Some(reference.access)).collect();
    let mut stretch: Vec<Seen> = Vec::new();
    for (index, reference) in references.iter().enumerate() {
        let Some(seen) = stretch.iter_mut().find(|seen| seen.page == reference.page) else {
            if stretch.len() == most_pages {
                stretch.clear();
            }
            stretch.push(Seen { page: reference.page, first: index, last: index });
            continue;
        };
        if seen.last != seen.first && fates[seen.last].take() == Some(Access::Write) {
            fates[index] = Some(Access::Write);
        }
        seen.last = index;
    }
    fates
}

struct SampleSource<'a> {
    references: &'a [Reference],
    hints: &'a [(usize, Hint)],
    position: usize,
}

impl Source for SampleSource<'_> {
    fn fill(&mut self, batch: &mut Batch) -> Result<bool, TraceError> {
        batch.clear();
        let mut end = self.references.len().min(self.position + Batch::TARGET_LEN);
        if let Some((&(position, hint), later)) = self.hints.split_first()
            && position <= end
        {
            (end, self.hints) = (position, later);
            batch.directive = Some(Directive::Hint(hint));
        }
        self.references[self.position..end].iter().for_each(|it| batch.push(it.page, it.access));
        self.position = end;
        Ok(!batch.is_empty())
    }

    fn progress(&self) -> Option<f64> {
        None
    }
}
