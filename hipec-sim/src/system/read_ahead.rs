//! Reading a short input to its end at once, so that it keeps no file open and no buffer.

use std::collections::VecDeque;

use crate::{Batch, Source, TraceError};

/// A batch takes about as much memory as this many references, besides its own.
const BATCH_OVERHEAD: usize = 32;

/// Gives what its source would, errors included, each in its turn.
pub(super) struct ReadAhead {
    ready: VecDeque<Result<Batch, TraceError>>,
    /// The source, unless it has ended or failed.
    rest: Option<Box<dyn Source>>,
}

impl ReadAhead {
    /// Reads about one full batch's worth.
    pub(super) fn new(mut source: Box<dyn Source>) -> Self {
        let (mut ready, mut batch, mut size) = (VecDeque::new(), Batch::default(), 0);
        while size < Batch::TARGET_LEN {
            match source.fill(&mut batch) {
                // A clone has no spare capacity.
                Ok(true) => ready.push_back(Ok(batch.clone())),
                end => {
                    ready.extend(end.err().map(Err));
                    return Self { ready, rest: None };
                }
            }
            size += batch.len() + BATCH_OVERHEAD;
        }
        Self { ready, rest: Some(source) }
    }
}

impl Source for ReadAhead {
    fn fill(&mut self, batch: &mut Batch) -> Result<bool, TraceError> {
        batch.clear();
        match (self.ready.pop_front(), &mut self.rest) {
            (Some(ready), _) => ready.map(|ready| *batch = ready).map(|()| true),
            (None, Some(source)) => source.fill(batch),
            (None, None) => Ok(false),
        }
    }
}
