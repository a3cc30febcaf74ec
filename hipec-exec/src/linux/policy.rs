//! The policy under its frame manager, and the trace of what it is shown.

use std::ops::Range;

use hipec_trace::{Batch, Directive};
use hipec_vm::{
    Access, Failure, FrameManager, Hint, PageNumber, PageRange, RegionId, RegionOptions, Stats,
    VerifiedProgram,
};

use super::blocks::Extent;
use super::budget::Budget;
use super::cache::Cache;
use crate::protocol::MAX_BLOCKS;
use crate::{Error, Event, Options, Warning};

const MOST_WARNINGS: usize = 20;

pub(super) struct Policy<'a> {
    manager: FrameManager<Cache>,
    region: RegionId,
    /// References that the policy has not been shown yet.
    batch: Batch,
    pub(super) observes_hits: bool,
    pub(super) records: bool,
    pub(super) failure: Option<Failure>,
    observer: &'a mut dyn FnMut(Event<'_>),
    pub(super) warnings: Vec<Warning>,
    /// How many pages of each file the trace has given its name.
    named: Vec<u64>,
}

impl<'a> Policy<'a> {
    pub(super) fn new(
        program: &VerifiedProgram,
        options: &Options,
        budget: Budget,
        observer: &'a mut dyn FnMut(Event<'_>),
    ) -> Result<Self, Error> {
        let mut choices = RegionOptions::new(budget.frames);
        choices.settings.clone_from(&options.settings);
        choices.policy_memory = options.policy_memory;
        let (manager, region) = FrameManager::dedicated(program, &choices, Cache::new(budget))?;
        Ok(Self {
            manager,
            region,
            batch: Batch::default(),
            observes_hits: program.observes_hits(),
            records: options.record,
            failure: None,
            observer,
            warnings: Vec::new(),
            named: Vec::new(),
        })
    }

    /// It lacks the effect of any references since the last [`Self::flush`].
    pub(super) fn cache(&self) -> &Cache {
        self.manager.host()
    }

    pub(super) fn cache_mut(&mut self) -> &mut Cache {
        self.manager.host_mut()
    }

    pub(super) fn has_failed(&self) -> bool {
        self.failure.is_some()
    }

    pub(super) fn stats(&self) -> Stats {
        self.manager.stats(self.region)
    }

    /// Refers to each page that the extent touches.
    #[inline]
    pub(super) fn refer(&mut self, extent: &Extent, access: Access, is_backward: bool) {
        let pages = self.cache().budget.pages_of(extent);
        self.cache_mut().file_mut(extent.file).counts.references += pages.end - pages.start;
        for step in 0..pages.end - pages.start {
            let page = if is_backward { pages.end - 1 - step } else { pages.start + step };
            self.batch.push(PageNumber(page), access);
            if self.batch.len() >= Batch::TARGET_LEN {
                self.flush();
            }
        }
    }

    /// Shows the policy the references that wait.
    pub(super) fn flush(&mut self) {
        if self.batch.is_empty() || self.has_failed() {
            return self.batch.clear();
        }
        if self.records {
            (self.observer)(Event::Trace(&self.batch));
        }
        let Batch { pages, accesses, directive, .. } = &self.batch;
        let mut result = self.manager.reference_all(self.region, pages, accesses, &[]);
        if let (Ok(()), Some(Directive::Hint(hint))) = (&result, directive) {
            result = self.manager.hint(self.region, *hint);
        }
        // Every page number is valid and nothing is pinned, so there is no other error.
        if let Err(hipec_vm::Error::Terminated(failure)) = result {
            (self.observer)(Event::Failed(self.failure.insert(failure)));
        }
        self.batch.clear();
    }

    fn direct(&mut self, directive: Directive) {
        self.batch.directive = Some(directive);
        self.flush();
    }

    /// Sets a file's length in blocks. The frames of any pages past the end become free.
    pub(super) fn resize(&mut self, file: u32, len: u64) {
        let (budget, len) = (self.cache().budget, len.min(MAX_BLOCKS));
        let pages = |len| budget.pages_of(&Extent::new(file, 0..len));
        let range = |pages: Range<u64>| PageRange::new(pages.start, pages.end - 1);
        let (before, after) = (pages(self.cache().file(file).len), pages(len));
        if after.end < before.end {
            self.direct(Directive::Hint(Hint::Remove(range(after.end..before.end))));
        }
        self.cache_mut().resize(file, len);

        self.named.resize(self.cache().files.len(), 0);
        let named = self.named[file as usize];
        if self.records && after.end - after.start > named {
            // Doubling keeps a growing file to a few lines.
            let count = (after.end - after.start).max(2 * named).min(MAX_BLOCKS);
            self.named[file as usize] = count;
            let name = self.cache().file(file).counts.name.clone();
            self.direct(Directive::Region {
                name,
                range: range(after.start + named..after.start + count),
            });
        }
    }

    /// Reads a file's length, and takes it up if it is greater or if it `may_shrink`.
    pub(super) fn measure(&mut self, file: u32, may_shrink: bool) {
        let cache = self.cache();
        let Some(metadata) = cache.handle(file).and_then(|handle| handle.metadata()) else {
            return;
        };
        let (before, len) =
            (cache.file(file).len, metadata.len().div_ceil(cache.budget.block_size));
        if len > before || len < before && may_shrink {
            self.resize(file, len);
        }
    }

    pub(super) fn warn(&mut self, warning: Warning) {
        let is_of_many = matches!(warning, Warning::Unsteerable { .. } | Warning::Held { .. });
        let is_too_many = is_of_many && self.warnings.len() >= MOST_WARNINGS;
        let warning =
            if is_too_many && !self.warnings.contains(&warning) { Warning::More } else { warning };
        if !self.warnings.contains(&warning) {
            (self.observer)(Event::Warning(&warning));
            self.warnings.push(warning);
        }
    }
}
