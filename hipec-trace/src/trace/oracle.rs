//! libCacheSim's `oracle-general` record: u32 time, u64 id, u32 size, i64 next use.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};

use hashbrown::HashMap;
use hipec_vm::PageNumber;

use crate::PageSize;

const RECORD: usize = 24;
type Record = [u8; RECORD];

/// The next use of an id that is not used again.
const NEVER: i64 = -1;

fn field<const N: usize>(record: &Record, offset: usize) -> [u8; N] {
    std::array::from_fn(|index| record[offset + index])
}

#[inline]
pub(super) fn id(record: &Record) -> u64 {
    u64::from_le_bytes(field(record, 4))
}

/// Whether `prefix` reads as records whose next uses are positions and whose time runs forward.
pub(super) fn is_plausible(prefix: &[u8]) -> bool {
    let (records, _) = prefix.as_chunks::<RECORD>();
    let time = |record| u32::from_le_bytes(field(record, 0));
    let next_use = |record| i64::from_le_bytes(field(record, 16));
    let backwards = records.windows(2).filter(|pair| time(&pair[1]) < time(&pair[0])).count();
    records.iter().all(|record| matches!(next_use(record), NEVER..0x10_0000_0000 | i64::MAX))
        && records.iter().any(|record| record[12..] != [0; 12])
        && backwards * 8 <= records.len()
}

/// Records waiting in a temporary file, because each holds the position of a later one.
pub(super) struct Spool {
    file: File,
    records: u64,
    page_size: PageSize,
}

impl Spool {
    const BLOCK: u64 = 4096;

    pub(super) fn new(page_size: PageSize) -> io::Result<Self> {
        Ok(Self { file: tempfile::tempfile()?, records: 0, page_size })
    }

    pub(super) fn append(&mut self, pages: &[PageNumber]) -> io::Result<()> {
        let mut bytes = Vec::with_capacity(pages.len() * RECORD);
        for page in pages {
            bytes.extend(u32::try_from(self.records).unwrap_or(u32::MAX).to_le_bytes());
            bytes.extend(page.0.to_le_bytes());
            bytes.extend((self.page_size.bytes() as u32).to_le_bytes());
            bytes.extend(NEVER.to_le_bytes());
            self.records += 1;
        }
        self.file.write_all(&bytes)
    }

    /// Fills in the next uses, which count from 1, and gives all the records to `emit`.
    pub(super) fn drain(mut self, mut emit: impl FnMut(&[u8]) -> io::Result<()>) -> io::Result<()> {
        let blocks = 0..self.records.div_ceil(Self::BLOCK);
        let mut next_uses = HashMap::new();
        for block in blocks.clone().rev() {
            let mut records = self.read_block(block)?;
            for (index, record) in records.iter_mut().enumerate().rev() {
                let position = (block * Self::BLOCK) as i64 + index as i64 + 1;
                let next_use = next_uses.insert(id(record), position).unwrap_or(NEVER);
                record[16..].copy_from_slice(&next_use.to_le_bytes());
            }
            self.seek_to(block)?;
            self.file.write_all(records.as_flattened())?;
        }
        blocks.into_iter().try_for_each(|block| emit(self.read_block(block)?.as_flattened()))
    }

    fn seek_to(&mut self, block: u64) -> io::Result<u64> {
        self.file.seek(SeekFrom::Start(block * Self::BLOCK * RECORD as u64))
    }

    fn read_block(&mut self, block: u64) -> io::Result<Vec<Record>> {
        let length = Self::BLOCK.min(self.records - block * Self::BLOCK);
        let mut records = vec![[0; RECORD]; length as usize];
        self.seek_to(block)?;
        self.file.read_exact(records.as_flattened_mut())?;
        Ok(records)
    }
}
