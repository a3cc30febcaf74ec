//! Turns records into a batch's references and directives.

use hipec_vm::{Access, Hint, PageNumber, PageRange};

use super::details::Details;
use super::record::{Flaw, Length, Op, Record};
use super::space::{Partial, Space};
use crate::{Batch, Directive};

const MAX_RECORD_PAGES: u64 = 1 << 20;
const MAX_RECORD_REFERENCES: u64 = 1 << 24;

pub(super) struct Emitter {
    pub(super) space: Space,
    pub(super) details: Details,
    /// The part of the last record that did not fit in a batch.
    pending: Option<Pending>,
}

struct Pending {
    range: PageRange,
    access: Access,
    next: u64,
    /// How many references are left. They go round the range as often as it takes.
    left: u64,
}

impl Emitter {
    pub(super) fn new(space: Space) -> Self {
        Self { space, details: Details::default(), pending: None }
    }

    /// Adds a record to a batch that is not ready. `line` is where a text trace has it.
    #[inline]
    pub(super) fn emit(
        &mut self,
        record: &Record<'_>,
        line: Option<u64>,
        batch: &mut Batch,
    ) -> Result<(), Flaw> {
        let access = match record.op {
            _ if record.repeats == 0 => return Ok(()),
            Op::Read => Access::Read,
            Op::Write => Access::Write,
            Op::Remove => return self.remove(record, line, batch),
            Op::Nothing => return Ok(()),
        };
        if self.details.are_wanted() {
            return self.refer_with_details(record, access, batch);
        }
        self.refer(record, access, batch)
    }

    /// With sizes, a request for a range is one object, which is named by where it starts.
    #[inline(never)]
    fn refer_with_details(
        &mut self,
        record: &Record<'_>,
        access: Access,
        batch: &mut Batch,
    ) -> Result<(), Flaw> {
        let length = match record.length {
            Length::Of(0, _) => return Ok(()),
            Length::Of(count, unit) => Some(count.saturating_mul(self.space.bytes_in(unit))),
            Length::Point => None,
        };
        self.details.note(record, length)?;
        let length = if self.details.keeps_sizes { Length::Point } else { record.length };
        self.refer(&Record { length, ..*record }, access, batch)?;
        self.details.complete(batch);
        Ok(())
    }

    #[inline(always)]
    fn refer(
        &mut self,
        record: &Record<'_>,
        access: Access,
        batch: &mut Batch,
    ) -> Result<(), Flaw> {
        let Some(range) = self.space.range(record, Partial::Include)? else { return Ok(()) };
        if range.first == range.last && record.repeats == 1 {
            batch.push(range.first, access);
            return Ok(());
        }
        let left = range.count().saturating_mul(record.repeats);
        if range.count() > MAX_RECORD_PAGES {
            return Err("it covers more than 1,048,576 pages");
        } else if left > MAX_RECORD_REFERENCES {
            return Err("it stands for more than 16,777,216 references");
        }
        self.pending = Some(Pending { range, access, next: range.first.0, left });
        self.resume(batch);
        Ok(())
    }

    /// The rest of a page that is deleted only in part still matters, so that page stays.
    fn remove(
        &mut self,
        record: &Record<'_>,
        line: Option<u64>,
        batch: &mut Batch,
    ) -> Result<(), Flaw> {
        if let Some(range) = self.space.range(record, Partial::Exclude)? {
            batch.directive = Some(Directive::Hint(Hint::Remove(range)));
            batch.directive_line = line;
        }
        Ok(())
    }

    /// Adds as much as fits of what the last record left over.
    #[inline]
    pub(super) fn resume(&mut self, batch: &mut Batch) {
        let Some(Pending { range, access, next, left }) = &mut self.pending else { return };
        let count = (*left).min(Batch::TARGET_LEN.saturating_sub(batch.len()) as u64);
        batch.pages.extend((0..count).map(|_| {
            let page = *next;
            *next = if page == range.last.0 { range.first.0 } else { page + 1 };
            PageNumber(page)
        }));
        batch.accesses.resize(batch.pages.len(), *access);
        *left -= count;
        if *left == 0 {
            self.pending = None;
        }
        self.details.complete(batch);
    }
}
