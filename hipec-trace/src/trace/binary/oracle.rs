//! libCacheSim's `oracle-general` record: u32 time, u64 id, u32 size, i64 next use.

use std::io;

use hashbrown::HashMap;
use hipec_vm::PageNumber;

use super::integers::field;
use crate::trace::fit::Fit;
use crate::trace::record::{Op, Record, Time, in_time_order};

pub(super) const SIZE: usize = 24;
type Bytes = [u8; SIZE];

/// The next use of an id that is not used again.
const NEVER: i64 = -1;

#[inline]
pub(super) fn id(bytes: &Bytes) -> u64 {
    u64::from_le_bytes(field(bytes, 4))
}

#[inline]
pub(super) fn time(bytes: &Bytes) -> u64 {
    u32::from_le_bytes(field(bytes, 0)).into()
}

#[inline]
pub(super) fn size(bytes: &Bytes) -> u64 {
    u32::from_le_bytes(field(bytes, 12)).into()
}

fn record(bytes: &Bytes) -> Record<'static> {
    Record {
        time: Time::Ticks(time(bytes)),
        size: Some(size(bytes)),
        ..Record::point(id(bytes), Op::Read)
    }
}

/// The whole records of `prefix`.
pub(super) fn records(prefix: &[u8]) -> Vec<Record<'static>> {
    prefix.as_chunks().0.iter().map(record).collect()
}

/// Next uses must be positions. Time runs forward, and small integers have neither a size nor a
/// last use where a record has them.
pub(super) fn fit(prefix: &[u8]) -> Fit {
    let next_use = |bytes: &Bytes| i64::from_le_bytes(field(bytes, 16));
    let next_uses: Vec<i64> = prefix.as_chunks().0.iter().map(next_use).collect();
    let records = records(prefix);
    if !next_uses.iter().all(|next| matches!(*next, NEVER..0x10_0000_0000 | i64::MAX)) {
        Fit::No
    } else if in_time_order(&records)
        && (records.iter().any(|it| it.size > Some(0))
            || next_uses.iter().any(|it| matches!(*it, NEVER | i64::MAX)))
    {
        Fit::Sure
    } else {
        Fit::Possible
    }
}

/// References that wait to be written, because each record holds the position of a later one.
///
/// They take 4 bytes each: the distance to the page's next use also says which page is used there.
#[derive(Default)]
pub(in crate::trace) struct Backlog {
    /// 0 stands for no next use.
    distances: Vec<u32>,
    /// The distinct pages, in order of first use.
    pages: Vec<PageNumber>,
    last_uses: HashMap<u64, u64>,
    /// One for each reference, or none.
    sizes: Vec<u32>,
}

impl Backlog {
    pub(in crate::trace) fn append(
        &mut self,
        pages: &[PageNumber],
        sizes: &[u64],
    ) -> io::Result<()> {
        let full = |why| io::Error::new(io::ErrorKind::OutOfMemory, why);
        if self.distances.try_reserve(pages.len()).is_err()
            || self.pages.try_reserve(pages.len()).is_err()
            || self.sizes.try_reserve(sizes.len()).is_err()
            || self.last_uses.try_reserve(pages.len()).is_err()
        {
            return Err(full("the next uses do not fit in memory; shorten the input with --limit"));
        }
        self.sizes.extend(sizes.iter().map(|&size| size as u32));
        for &page in pages {
            let position = self.distances.len() as u64;
            match self.last_uses.insert(page.0, position) {
                Some(last) => {
                    self.distances[last as usize] = u32::try_from(position - last)
                        .map_err(|_| full("a page's next use is more than 2^32 references away"))?;
                }
                None => self.pages.push(page),
            }
            self.distances.push(0);
        }
        Ok(())
    }

    /// Gives all the records to `emit`. An object without a size has `size`, and next uses count from 1.
    pub(in crate::trace) fn drain(
        self,
        size: u32,
        emit: &mut dyn FnMut(&[u8]) -> io::Result<()>,
    ) -> io::Result<()> {
        const BLOCK: usize = 4096 * SIZE;
        // It now gives the page at each position to come, and never holds more than it did.
        let mut upcoming = self.last_uses;
        upcoming.clear();
        let (mut new_pages, mut bytes) = (self.pages.into_iter(), Vec::with_capacity(BLOCK));
        for (position, distance) in (0u64..).zip(self.distances) {
            let page = upcoming.remove(&position).or_else(|| Some(new_pages.next()?.0));
            let page = page.expect("a reference is either a first use or a next use");
            let mut next_use = NEVER;
            if distance > 0 {
                upcoming.insert(position + u64::from(distance), page);
                next_use = position as i64 + i64::from(distance) + 1;
            }
            bytes.extend(u32::try_from(position).unwrap_or(u32::MAX).to_le_bytes());
            bytes.extend(page.to_le_bytes());
            bytes.extend(self.sizes.get(position as usize).unwrap_or(&size).to_le_bytes());
            bytes.extend(next_use.to_le_bytes());
            if bytes.len() == BLOCK {
                emit(&bytes)?;
                bytes.clear();
            }
        }
        emit(&bytes)
    }
}
