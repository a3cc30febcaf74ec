//! A whole source held in memory, to be replayed many times.

use std::num::NonZeroU64;
use std::ops::Range;
use std::sync::Arc;

use hipec_vm::internal::prefetch;
use hipec_vm::{Access, Hint, PageNumber};

use super::column::Column;
use super::last_uses::LastUses;
use super::numbering::Numbering;
use super::{Batch, Directive, Source, share, write_if};
use crate::TraceError;

/// The bit of a stored reference that marks a write. The others index the distinct pages.
const WRITE: u32 = 1 << 31;
/// How many references ahead a page is loaded.
const AHEAD: usize = 48;
/// Directives may take this much memory, and [`DIRECTIVE_BYTES_PER_REFERENCE`] more. So a source
/// that is nothing but directives fails in about a second, and not when memory is gone.
const DIRECTIVE_BYTES: usize = 256 << 20;
const DIRECTIVE_BYTES_PER_REFERENCE: usize = 1024;

/// A source's references and directives, at 4 bytes a reference, 8 a distinct page and about 60
/// a directive. Sizes and times each take 4 more bytes a reference if the source gives them, or 8
/// if one is 2^32 or more.
///
/// Clones and views share the memory, also between threads.
#[derive(Clone, Debug)]
pub struct Recording(Arc<Contents>);

#[derive(Debug, Default)]
struct Contents {
    references: Vec<u32>,
    pages: Vec<PageNumber>,
    sizes: Column,
    times: Column,
    directives: Vec<Placed>,
    directive_bytes: usize,
    /// Where page 0 stands in `pages`.
    zero: Option<u32>,
    needs_real_pages: bool,
}

#[derive(Debug)]
struct Placed {
    /// How many references precede the directive.
    position: usize,
    directive: Directive,
    line: Option<NonZeroU64>,
}

impl Contents {
    /// Adds a directive after the references so far, if there is room.
    fn place(&mut self, mut directive: Directive, line: Option<u64>) -> Option<()> {
        let position = self.references.len();
        self.needs_real_pages |= !matches!(directive, Directive::Phase(_));
        if let Directive::Region { name, .. } | Directive::Phase(name) | Directive::Policy(name) =
            &mut directive
        {
            // Keeping a copy leaves the source room for its next name, so it is this that fails.
            let mut copy = String::new();
            copy.try_reserve_exact(name.len()).ok()?;
            copy.push_str(name);
            self.directive_bytes += name.len();
            *name = copy;
        }
        self.directive_bytes += size_of::<Placed>();
        let allowed = position.saturating_mul(DIRECTIVE_BYTES_PER_REFERENCE);
        if self.directive_bytes.saturating_sub(allowed) > DIRECTIVE_BYTES {
            return None;
        }
        self.directives.try_reserve(1).ok()?;
        self.directives.push(Placed { position, directive, line: line.and_then(NonZeroU64::new) });
        Some(())
    }
}

impl Recording {
    /// Reads `source` to its end.
    pub fn record(mut source: impl Source) -> Result<Self, TraceError> {
        Self::record_any(&mut source)
    }

    /// Not generic, so that it is compiled once.
    fn record_any(source: &mut dyn Source) -> Result<Self, TraceError> {
        let (mut contents, mut numbering) = (Contents::default(), Numbering::default());
        let mut batch = Batch::default();
        while source.fill(&mut batch)? {
            let held = contents.references.len();
            if numbering.pages.len() + batch.len() > WRITE as usize
                || contents.references.try_reserve(batch.len()).is_err()
                || numbering.number(&batch.pages, &mut contents.references).is_none()
                || contents.sizes.append(held, &batch.sizes, batch.len()).is_none()
                || contents.times.append(held, &batch.times, batch.len()).is_none()
            {
                return Err(TraceError::TooLarge { references: held as u64 });
            }
            for (stored, &access) in contents.references[held..].iter_mut().zip(&batch.accesses) {
                *stored |= if access == Access::Write { WRITE } else { 0 };
            }
            if let Some(directive) = batch.directive.take()
                && contents.place(directive, batch.directive_line).is_none()
            {
                let (directives, references) =
                    (contents.directives.len(), contents.references.len());
                return Err(TraceError::TooManyDirectives {
                    directives: directives as u64,
                    references: references as u64,
                });
            }
        }
        contents.pages = numbering.pages;
        contents.zero = contents.pages.iter().position(|page| page.0 == 0).map(|it| it as u32);
        contents.needs_real_pages |= contents.pages.contains(&PageNumber(u64::MAX));
        contents.references.shrink_to_fit();
        contents.pages.shrink_to_fit();
        contents.sizes.shrink_to_fit();
        contents.times.shrink_to_fit();
        contents.directives.shrink_to_fit();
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

    /// The bytes in the distinct objects, each with the size of its first reference.
    /// It takes a pass over the references, and is 0 if they have no sizes.
    pub fn footprint_bytes(&self) -> u64 {
        let (mut seen, mut bytes) = (0, 0u64);
        for (position, index) in self.page_indices().enumerate() {
            if index == seen {
                let Some(size) = self.0.sizes.get(position) else { break };
                (seen, bytes) = (seen + 1, bytes.saturating_add(size));
            }
        }
        bytes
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

    /// Calls `visit` with the position of each reference whose page is removed before it is used
    /// again. Keeping the page after such a reference cannot save a fault.
    pub fn for_each_use_before_removal(
        &self,
        visit: &mut dyn FnMut(usize),
    ) -> Result<(), TraceError> {
        let mut removals = self
            .directives()
            .filter_map(|(position, directive)| match directive {
                Directive::Hint(Hint::Remove(range)) => Some((position, *range)),
                _ => None,
            })
            .peekable();
        if removals.peek().is_none() {
            return Ok(());
        }
        let too_large = || TraceError::TooLarge { references: self.len() as u64 / 2 };
        let mut uses = LastUses::new(self.distinct_pages()).ok_or_else(too_large)?;
        let mut done = 0;
        for (end, range) in removals {
            for (position, stored) in (done..end).zip(&self.0.references[done..end]) {
                uses.note((stored & !WRITE) as usize, position);
            }
            uses.take(range, visit);
            done = end;
        }
        Ok(())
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
            is_dense: false,
        }
    }

    /// Like [`Self::slice`], with the pages numbered in order of first use. Page 0 keeps its
    /// number, and the others count from 1 up to the footprint at most.
    ///
    /// `None` if a directive or the greatest page number would not mean the same.
    #[doc(hidden)]
    pub fn dense_slice(&self, range: Range<usize>) -> Option<RecordingView> {
        (!self.0.needs_real_pages).then(|| RecordingView { is_dense: true, ..self.slice(range) })
    }
}

/// A [`Source`] over all or part of a [`Recording`].
#[derive(Clone, Debug)]
pub struct RecordingView {
    contents: Arc<Contents>,
    length: usize,
    references: Range<usize>,
    directives: Range<usize>,
    is_dense: bool,
}

impl Source for RecordingView {
    fn fill(&mut self, batch: &mut Batch) -> Result<bool, TraceError> {
        batch.clear();
        let Contents { references, pages, sizes, times, directives, .. } = &*self.contents;
        let start = self.references.start;
        let mut end = self.references.end.min(start + Batch::TARGET_LEN);
        if let Some(next) = directives[self.directives.clone()].first()
            && next.position <= end
        {
            end = next.position;
            batch.directive = Some(next.directive.clone());
            batch.directive_line = next.line.map(NonZeroU64::get);
            self.directives.start += 1;
        }
        let stored = &references[start..end];
        let indices = stored.iter().map(|it| it & !WRITE);
        if self.is_dense {
            let zero = self.contents.zero.unwrap_or(u32::MAX);
            let number = |index: u32| if index == zero { 0 } else { index + 1 };
            batch.pages.extend(indices.map(|index| PageNumber(number(index).into())));
        } else {
            let later = |place| stored.get(place + AHEAD).map_or(0, |it| (it & !WRITE) as usize);
            batch.pages.extend(indices.enumerate().map(|(place, index)| {
                prefetch(pages, later(place));
                pages[index as usize]
            }));
        }
        batch.accesses.extend(stored.iter().map(|it| write_if(it & WRITE != 0)));
        sizes.copy(start..end, &mut batch.sizes);
        times.copy(start..end, &mut batch.times);
        self.references.start = end;
        Ok(!batch.is_empty())
    }

    fn progress(&self) -> Option<f64> {
        Some(share((self.length - self.references.len()) as u64, self.length as u64))
    }
}
