//! A stream of page references, handed over a cache-sized batch at a time.

mod column;
mod directive;
mod last_uses;
mod limit;
mod numbering;
mod read_ahead;
mod recording;
mod size;

use hipec_vm::{Access, PageNumber};

pub use directive::Directive;
pub use limit::Limit;
pub use read_ahead::ReadAhead;
pub use recording::{Recording, RecordingView};
pub use size::{PageSize, SizeError, parse_count, parse_size};

use crate::TraceError;

/// Consecutive references, and perhaps a directive that follows them.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Batch {
    /// The page of each reference.
    pub pages: Vec<PageNumber>,
    /// Whether each reference reads or writes. It is as long as `pages`.
    pub accesses: Vec<Access>,
    /// The bytes in each reference's object. It is as long as `pages`, or empty if there are none.
    pub sizes: Vec<u64>,
    /// The trace's own time of each reference. It is as long as `pages`, or empty if there are none.
    pub times: Vec<u64>,
    /// What to do after the last reference.
    pub directive: Option<Directive>,
    /// The line that held `directive`, if it came from a trace.
    pub directive_line: Option<u64>,
}

impl Batch {
    /// About how many references a source puts in a batch: few enough to stay in cache.
    pub const TARGET_LEN: usize = 4096;

    /// How many references there are.
    #[inline]
    pub fn len(&self) -> usize {
        self.pages.len()
    }

    /// Whether there is neither a reference nor a directive.
    pub fn is_empty(&self) -> bool {
        self.pages.is_empty() && self.directive.is_none()
    }

    /// Removes the references and the directive.
    pub fn clear(&mut self) {
        self.truncate(0);
    }

    /// Keeps the first `len` references and drops the directive.
    pub fn truncate(&mut self, len: usize) {
        self.pages.truncate(len);
        self.accesses.truncate(len);
        self.sizes.truncate(len);
        self.times.truncate(len);
        self.directive = None;
        self.directive_line = None;
    }

    /// Appends a reference that has no size and no time.
    #[inline]
    pub fn push(&mut self, page: PageNumber, access: Access) {
        self.pages.push(page);
        self.accesses.push(access);
    }

    /// Each reference, in order.
    pub fn references(&self) -> impl Iterator<Item = (PageNumber, Access)> + '_ {
        self.pages.iter().copied().zip(self.accesses.iter().copied())
    }

    /// Whether a source should hand the batch over now.
    #[inline]
    pub(crate) fn is_ready(&self) -> bool {
        self.pages.len() >= Self::TARGET_LEN || self.directive.is_some()
    }
}

/// Anything that yields references: a trace, a workload or a recording.
pub trait Source: Send {
    /// Clears `batch` and refills it. At the end it returns false and leaves `batch` empty.
    /// A batch may hold a directive and no reference.
    fn fill(&mut self, batch: &mut Batch) -> Result<bool, TraceError>;

    /// The share already handed over, from 0 to 1, if the length is known.
    fn progress(&self) -> Option<f64> {
        None
    }
}

impl<S: Source + ?Sized> Source for Box<S> {
    fn fill(&mut self, batch: &mut Batch) -> Result<bool, TraceError> {
        (**self).fill(batch)
    }

    fn progress(&self) -> Option<f64> {
        (**self).progress()
    }
}

impl<S: Source + ?Sized> Source for &mut S {
    fn fill(&mut self, batch: &mut Batch) -> Result<bool, TraceError> {
        (**self).fill(batch)
    }

    fn progress(&self) -> Option<f64> {
        (**self).progress()
    }
}

/// `done` as a share of `total`. Nothing to do counts as all done.
pub(crate) fn share(done: u64, total: u64) -> f64 {
    if done >= total { 1.0 } else { done as f64 / total as f64 }
}

#[inline]
pub(crate) fn write_if(is_write: bool) -> Access {
    if is_write { Access::Write } else { Access::Read }
}
