//! Turns a format's positions, lengths, volumes and keys into page numbers.

use hashbrown::HashMap;
use hipec_vm::PageRange;

use super::Unit;
use super::error::Flaw;
use super::fields::{decimal, is_zero_padded};
use super::keys::{KeyNames, TEXT_KEYS};
use super::record::{Length, Record, Volume};
use crate::PageSize;

/// A volume's number stands above this many bits of page number.
pub const VOLUME_SHIFT: u32 = 48;
const MAX_RECORD_PAGES: u64 = 1 << 20;
const SECTOR_BYTES: u128 = 512;

/// What to do with a page that a range covers only in part.
#[derive(Clone, Copy)]
pub(super) enum Partial {
    Include,
    Exclude,
}

pub(super) struct Space {
    pub(super) page_size: PageSize,
    pub(super) unit: Unit,
    /// Numbers from 0 for named volumes or text keys, in order of first appearance.
    names: HashMap<Vec<u8>, u64>,
    volume_name: Vec<u8>,
    pub(super) keys: KeyNames,
}

impl Space {
    pub(super) fn new(page_size: PageSize, unit: Unit) -> Self {
        Self {
            page_size,
            unit,
            names: HashMap::new(),
            volume_name: Vec::new(),
            keys: KeyNames::default(),
        }
    }

    /// The pages that a record refers to: none if its length is 0.
    pub(super) fn covered_by(&mut self, record: Record<'_>) -> Result<Option<PageRange>, Flaw> {
        let range = self.range(record.volume, record.position, record.length, Partial::Include)?;
        if range.is_some_and(|range| range.count() > MAX_RECORD_PAGES) {
            return Err("it covers more than 1,048,576 pages");
        }
        Ok(range)
    }

    pub(super) fn range(
        &mut self,
        volume: Volume<'_>,
        position: u64,
        length: Length,
        partial: Partial,
    ) -> Result<Option<PageRange>, Flaw> {
        let shift = self.page_size.bytes().trailing_zeros();
        let round_up = |byte: u128| (byte + (1 << shift) - 1) >> shift;
        let start = self.bytes(position, self.unit);
        let (first, end) = match (length, partial) {
            (Length::Point, _) => (start >> shift, (start >> shift) + 1),
            (Length::Of(0, _), _) => return Ok(None),
            (Length::Of(count, unit), Partial::Include) => {
                (start >> shift, round_up(start + self.bytes(count, unit)))
            }
            (Length::Of(count, unit), Partial::Exclude) => {
                (round_up(start), (start + self.bytes(count, unit)) >> shift)
            }
        };
        let (base, pages) = match self.volume_number(volume) {
            None if self.unit == Unit::Byte => (0, 1 << (64 - shift)),
            None => (0, 1 << 64),
            Some(0..=0xffff) if end > 1 << VOLUME_SHIFT => {
                return Err("a volume holds at most 2^48 pages");
            }
            Some(number @ 0..=0xffff) => (number << VOLUME_SHIFT, 1 << VOLUME_SHIFT),
            Some(_) => return Err("there are at most 65,536 volumes, numbered from 0"),
        };
        if end > pages {
            return Err("it runs past the end of the 64-bit address space");
        }
        Ok((first < end).then(|| PageRange::new(base + first as u64, base + (end - 1) as u64)))
    }

    /// The page for a CSV key. A plain number is its own page, unless text keys could have it.
    pub(super) fn page_of_key(&mut self, key: &[u8]) -> Result<u64, Flaw> {
        Ok(match decimal(key) {
            Some(page) if !is_zero_padded(key) && !TEXT_KEYS.contains(&page) => page,
            _ => {
                TEXT_KEYS.start
                    + self.keys.lock().number(key).ok_or("the keys do not fit in memory")?
            }
        })
    }

    fn bytes(&self, count: u64, unit: Unit) -> u128 {
        u128::from(count)
            * match unit {
                Unit::Page => self.page_size.bytes().into(),
                Unit::Sector => SECTOR_BYTES,
                Unit::Byte => 1,
            }
    }

    fn volume_number(&mut self, volume: Volume<'_>) -> Option<u64> {
        match volume {
            Volume::Only => None,
            Volume::Numbered(number) => Some(number),
            Volume::Named { host, disk } => {
                self.volume_name.clear();
                self.volume_name.extend(host.iter().map(u8::to_ascii_lowercase));
                self.volume_name.extend(disk.to_le_bytes());
                Some(number_for(&mut self.names, &self.volume_name))
            }
        }
    }
}

fn number_for(names: &mut HashMap<Vec<u8>, u64>, name: &[u8]) -> u64 {
    let next = names.len() as u64;
    *names.entry_ref(name).or_insert(next)
}
