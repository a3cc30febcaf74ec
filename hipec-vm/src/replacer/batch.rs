//! Many accesses to a weighted pool at once, for a replay that needs only their counts.

use super::{MAX_WEIGHT, REGION, Replacer};
use crate::container::{Lookahead, flag};
use crate::program::Hook;
use crate::{Access, Error, PageNumber, Slot};

/// References to objects. Each slice is as long as `keys`, but the last two may be empty.
#[derive(Clone, Copy, Debug)]
#[allow(missing_docs, reason = "the names say it")]
pub struct Objects<'a> {
    pub keys: &'a [PageNumber],
    pub accesses: &'a [Access],
    pub sizes: &'a [u64],
    pub times: &'a [u64],
    pub next_uses: &'a [u64],
}

impl Replacer {
    /// Like [`Self::access_weighted`] for each object, up to the one at which the policy fails.
    /// Gives how many it took, and the sum of the sizes of those that missed.
    #[doc(hidden)]
    pub fn access_all(&mut self, objects: Objects<'_>) -> Result<(usize, u64), Error> {
        if !self.instance.container.is_weighted() {
            return Err(Error::WrongPool { is_weighted: false });
        }
        self.count_latest_pin();
        let Objects { keys, accesses, sizes, times, next_uses } = objects;
        let has_details = !times.is_empty() || !next_uses.is_empty();
        let sees_hits = self.instance.program.code().hook(Hook::PageHit).is_some();
        let (had_failed, mut missed) = (self.failure.is_some(), 0u64);
        let (mut ahead, mut end) = (Lookahead::new(), 0);
        while end < keys.len() {
            let first = end;
            end = ahead.advance(
                (&self.instance.container, self.instance.layout()),
                REGION,
                keys,
                first,
            );
            for (place, &key) in (first..).zip(&keys[first..end]) {
                let (container, guess) = (&mut *self.instance.container, ahead.guess(place));
                let found = match container[guess] {
                    frame if frame.page == key && frame.is(flag::RESIDENT) => Some(guess),
                    _ => container.lookup(REGION, key),
                };
                if let Some(entry) = found {
                    container.hit(entry, accesses[place]);
                    if !sees_hits {
                        container.operands[Slot::TIME] += 1;
                        continue;
                    }
                }
                container.operands[Slot::SIZE] = sizes[place].min(MAX_WEIGHT + 1) as i64;
                if has_details {
                    times.get(place).inspect(|&&time| self.set_time(time));
                    next_uses.get(place).inspect(|&&time| self.set_next_use(time));
                }
                if let Some(entry) = found {
                    self.announce(key.0, accesses[place]);
                    self.run_hook(Hook::PageHit, entry);
                } else {
                    self.miss(key.0, accesses[place])?;
                    missed = missed.saturating_add(sizes[place]);
                }
                if self.failure.is_some() != had_failed {
                    return Ok((place + 1, missed));
                }
            }
        }
        Ok((keys.len(), missed))
    }
}
