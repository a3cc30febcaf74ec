//! When each reference's page is used next, which opt needs to know.

use std::fmt;
use std::sync::Arc;

use hipec_vm::internal::prefetch;

use crate::{Recording, TraceError, zeroed};

/// How many references ahead a page's record is loaded.
const AHEAD: usize = 48;
/// The distance that stands for a page that is not used again.
const NEVER: u32 = 0;

/// The next use of each reference in a [`Recording`], at 4 bytes a reference. Clones share them.
///
/// A next use more than 2^32 − 1 references away counts as that far.
#[derive(Clone)]
pub struct NextUses(Arc<Vec<u32>>);

impl NextUses {
    /// Finds them in one backward pass, which needs 8 more bytes a distinct page while it runs.
    pub fn of(recording: &Recording) -> Result<Self, TraceError> {
        let too_large = |_| TraceError::TooLarge { references: recording.len() as u64 / 2 };
        let mut distances = zeroed::<u32>(recording.len()).map_err(too_large)?;
        // The first reference is nobody's next use, so 0 can stand for none.
        let mut next_use = zeroed::<usize>(recording.footprint()).map_err(too_large)?;
        let mut earlier = recording.page_indices().rev().skip(AHEAD);
        for (position, page) in recording.page_indices().enumerate().rev() {
            prefetch(&next_use, earlier.next().unwrap_or(0));
            distances[position] = match std::mem::replace(&mut next_use[page], position) {
                0 => NEVER,
                next => u32::try_from(next - position).unwrap_or(u32::MAX),
            };
        }
        // A page that is deleted before its next use is not worth keeping.
        recording.for_each_use_before_removal(&mut |position| distances[position] = NEVER)?;
        Ok(Self(Arc::new(distances)))
    }

    /// Refills `times` with the next uses of `length` references from `start`, counted from 1.
    pub(crate) fn times(&self, start: usize, length: usize, times: &mut Vec<u64>) -> Option<()> {
        let distances = self.0.get(start..start + length)?;
        times.clear();
        times.extend(distances.iter().enumerate().map(|(offset, &distance)| match distance {
            NEVER => u64::MAX,
            _ => (start + offset + 1) as u64 + u64::from(distance),
        }));
        Some(())
    }
}

impl fmt::Debug for NextUses {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("NextUses").field("references", &self.0.len()).finish()
    }
}
