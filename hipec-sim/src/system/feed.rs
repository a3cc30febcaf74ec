//! A region's input, handed out a turn at a time.

use hipec_vm::{Access, PageNumber};

use super::Mistake;
use super::plan::{Input, Origin};
use super::read_ahead::ReadAhead;
use crate::{Batch, Directive, Limit, NextUses, PageSize, Recording, Source, Trace};

pub(super) struct Feed<'a> {
    input: &'a Input,
    source: ReadAhead,
    batch: Batch,
    /// How many references have been handed out: of the batch, and in all.
    offset: usize,
    position: usize,
    future: Option<NextUses>,
    next_uses: Vec<u64>,
}

pub(super) enum Item<'a> {
    /// With their next uses and their times, either of which may be empty.
    References(&'a [PageNumber], &'a [Access], &'a [u64], &'a [u64]),
    Directive(Directive, Option<u64>),
    /// There are more references, but the turn is over.
    Later,
    End,
}

impl<'a> Feed<'a> {
    /// With `foresight`, the whole input is read at once.
    pub(super) fn open(
        input: &'a Input,
        page_size: PageSize,
        foresight: bool,
    ) -> Result<Self, Mistake> {
        let unreadable = |cause| Mistake::new(&input.span, cause);
        let source: Box<dyn Source> = match &input.origin {
            Origin::Trace(path, options) => {
                let mut options = options.clone();
                options.page_size = page_size;
                let mut trace = Trace::open(path, &options).map_err(unreadable)?;
                if input.needs_times {
                    trace.keep_times();
                }
                Box::new(trace)
            }
            Origin::Refs(list) => Box::new(Trace::from_refs(list).map_err(unreadable)?),
            Origin::Workload(workload) => {
                workload.source(page_size).map_err(|cause| Mistake::new(&input.span, cause))?
            }
        };
        let mut source: Box<dyn Source> = Box::new(Limit::new(source, input.limit));
        let mut future = None;
        if foresight {
            let recording = Recording::record(source).map_err(unreadable)?;
            future = Some(NextUses::of(&recording).map_err(unreadable)?);
            source = Box::new(recording.view());
        }
        let (batch, next_uses) = Default::default();
        let source = ReadAhead::new(source);
        Ok(Self { input, source, batch, offset: 0, position: 0, future, next_uses })
    }

    /// What comes next, which is at most `most` references.
    pub(super) fn next(&mut self, most: u64) -> Result<Item<'_>, Mistake> {
        while self.offset == self.batch.len() {
            if let Some(directive) = self.batch.directive.take() {
                return Ok(Item::Directive(directive, self.batch.directive_line));
            }
            self.offset = 0;
            let more = self.source.fill(&mut self.batch);
            if !more.map_err(|cause| Mistake::new(&self.input.span, cause))? {
                return Ok(Item::End);
            }
        }
        let length = most.min((self.batch.len() - self.offset) as u64) as usize;
        if length == 0 {
            return Ok(Item::Later);
        }
        if let Some(future) = &self.future {
            future.times(self.position, length, &mut self.next_uses).expect("it is this input's");
        }
        let range = self.offset..self.offset + length;
        (self.offset, self.position) = (range.end, self.position + length);
        Ok(Item::References(
            &self.batch.pages[range.clone()],
            &self.batch.accesses[range.clone()],
            &self.next_uses,
            self.batch.times.get(range).unwrap_or_default(),
        ))
    }
}
