//! A whole source held in memory, to be replayed many times.

use std::ops::Range;
use std::sync::Arc;

use hashbrown::HashMap;
use hipec_vm::{Access, PageNumber};

use super::{Batch, Directive, Source, share, write_if};
use crate::TraceError;

/// The bit of a stored reference that marks a write. The others index the distinct pages.
const WRITE: u32 = 1 << 31;

/// A source's references and directives, at 4 bytes a reference and 8 a distinct page.
///
/// Clones and views share the memory, also between threads.
#[derive(Clone, Debug)]
pub struct Recording(Arc<Contents>);

#[derive(Debug, Default)]
struct Contents {
    references: Vec<u32>,
    pages: Vec<PageNumber>,
    directives: Vec<Placed>,
}

#[derive(Debug)]
struct Placed {
    /// How many references precede the directive.
    position: usize,
    directive: Directive,
    line: Option<u64>,
}

impl Recording {
    /// Reads `source` to its end.
    pub fn record(mut source: impl Source) -> Result<Self, TraceError> {
        let mut contents = Contents::default();
        let mut indices: HashMap<PageNumber, u32> = HashMap::new();
        let mut batch = Batch::default();
        while source.fill(&mut batch)? {
            let held = contents.references.len() as u64;
            if contents.pages.len() + batch.len() > WRITE as usize
                || contents.references.try_reserve(batch.len()).is_err()
                || contents.pages.try_reserve(batch.len()).is_err()
                || indices.try_reserve(batch.len()).is_err()
            {
                return Err(TraceError::TooLarge { references: held });
            }
            for (page, access) in batch.references() {
                let index = *indices.entry(page).or_insert_with(|| {
                    contents.pages.push(page);
                    (contents.pages.len() - 1) as u32
                });
                contents.references.push(index | if access == Access::Write { WRITE } else { 0 });
            }
            if let Some(directive) = batch.directive.take() {
                let position = contents.references.len();
                contents.directives.push(Placed {
                    position,
                    directive,
                    line: batch.directive_line,
                });
            }
        }
        contents.references.shrink_to_fit();
        contents.pages.shrink_to_fit();
        Ok(Self(Arc::new(contents)))
    }

    /// How many references there are.
    pub fn len(&self) -> usize {
        self.0.references.len()
    }

    /// Whether there is no reference.
    pub fn is_empty(&self) -> bool {
        self.0.references.is_empty()
    }

    /// How many distinct pages the references touch.
    pub fn footprint(&self) -> usize {
        self.0.pages.len()
    }

    /// The distinct pages, in order of first use.
    pub fn distinct_pages(&self) -> &[PageNumber] {
        &self.0.pages
    }

    /// For each reference, where its page stands in [`Self::distinct_pages`].
    pub fn page_indices(&self) -> impl DoubleEndedIterator<Item = usize> + ExactSizeIterator + '_ {
        self.0.references.iter().map(|stored| (stored & !WRITE) as usize)
    }

    /// Each directive, with the number of references that precede it.
    pub fn directives(&self) -> impl Iterator<Item = (usize, &Directive)> {
        self.0.directives.iter().map(|placed| (placed.position, &placed.directive))
    }

    /// A source that yields everything.
    pub fn view(&self) -> RecordingView {
        self.slice(0..self.len())
    }

    /// A source that yields the references in `range`, as far as they exist.
    ///
    /// A directive goes with the reference after it, and those at the very end with the last.
    pub fn slice(&self, range: Range<usize>) -> RecordingView {
        let end = range.end.min(self.len());
        let start = range.start.min(end);
        let before = |position| self.0.directives.partition_point(|it| it.position < position);
        let last = if end == self.len() { self.0.directives.len() } else { before(end) };
        RecordingView {
            contents: Arc::clone(&self.0),
            length: end - start,
            references: start..end,
            directives: before(start)..last,
        }
    }
}

/// A [`Source`] over all or part of a [`Recording`].
#[derive(Clone, Debug)]
pub struct RecordingView {
    contents: Arc<Contents>,
    length: usize,
    references: Range<usize>,
    directives: Range<usize>,
}

impl Source for RecordingView {
    fn fill(&mut self, batch: &mut Batch) -> Result<bool, TraceError> {
        batch.clear();
        let Contents { references, pages, directives } = &*self.contents;
        let start = self.references.start;
        let mut end = self.references.end.min(start + Batch::TARGET_LEN);
        if let Some(next) = directives[self.directives.clone()].first()
            && next.position <= end
        {
            end = next.position;
            batch.directive = Some(next.directive.clone());
            batch.directive_line = next.line;
            self.directives.start += 1;
        }
        let stored = &references[start..end];
        batch.pages.extend(stored.iter().map(|it| pages[(it & !WRITE) as usize]));
        batch.accesses.extend(stored.iter().map(|it| write_if(it & WRITE != 0)));
        self.references.start = end;
        Ok(!batch.is_empty())
    }

    fn progress(&self) -> Option<f64> {
        Some(share((self.length - self.references.len()) as u64, self.length as u64))
    }
}
