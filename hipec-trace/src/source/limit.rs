//! Cuts a source short.

use super::{Batch, Source, share};
use crate::TraceError;

/// The first references of a source, with the directives that precede the last of them.
#[derive(Debug)]
pub struct Limit<S> {
    source: S,
    limit: u64,
    taken: u64,
}

impl<S: Source> Limit<S> {
    /// Ends `source` after `limit` references.
    pub fn new(source: S, limit: u64) -> Self {
        Self { source, limit, taken: 0 }
    }

    /// The source inside.
    pub fn get_ref(&self) -> &S {
        &self.source
    }

    /// The source inside.
    pub fn get_mut(&mut self) -> &mut S {
        &mut self.source
    }
}

impl<S: Source> Source for Limit<S> {
    fn fill(&mut self, batch: &mut Batch) -> Result<bool, TraceError> {
        let left = self.limit - self.taken;
        if left == 0 {
            batch.clear();
            return Ok(false);
        }
        let more = self.source.fill(batch)?;
        if batch.len() as u64 >= left {
            batch.truncate(left as usize);
        }
        self.taken += batch.len() as u64;
        Ok(more)
    }

    fn progress(&self) -> Option<f64> {
        Some(share(self.taken, self.limit).max(self.source.progress().unwrap_or(0.0)))
    }
}
