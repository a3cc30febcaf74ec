//! Turns a format's positions, lengths, volumes and keys into page numbers.

use hipec_vm::PageRange;

use super::fields::{decimal, is_zero_padded};
use super::keys::{Names, TEXT_KEYS, VOLUME_END};
use super::record::{Flaw, Length, Position, Record, Unit, Volume};
use crate::PageSize;

/// A volume's number stands above this many bits of page number.
pub const VOLUME_SHIFT: u32 = 48;
const SECTOR_BYTES: u64 = 512;

/// Unlike other flaws it is not the record's, so skipping the record does not mend it.
pub(super) const NO_ROOM: Flaw = "the distinct keys up to here do not fit in memory";

/// What to do with a page that a range covers only in part.
#[derive(Clone, Copy)]
pub(super) enum Partial {
    Include,
    Exclude,
}

pub(super) struct Space {
    /// The bytes in a [`Unit::Page`].
    unit_page: PageSize,
    /// The bytes that share a page number.
    page_size: PageSize,
    pub(super) unit: Unit,
    pub(super) keys: Names,
    volumes: Names,
    /// Room to put a name together in.
    name: Vec<u8>,
}

impl Space {
    pub(super) fn new(page_size: PageSize, unit: Unit) -> Self {
        let (keys, volumes, name) = Default::default();
        Self { unit_page: page_size, page_size, unit, keys, volumes, name }
    }

    /// Gives each position a number of its own, since an object can start at any.
    pub(super) fn number_each_position(&mut self) {
        self.page_size = PageSize::new(self.bytes_in(self.unit)).expect("a unit is a page size");
    }

    /// How far to shift a position to get its page, if a shift will do.
    pub(super) fn shift(&self) -> Option<u32> {
        self.page_size.shift().map_or((self.unit == Unit::Page).then_some(0), |shift| {
            shift.checked_sub(self.bytes_in(self.unit).trailing_zeros())
        })
    }

    /// The pages that a record covers: none if its length is 0.
    #[inline]
    pub(super) fn range(
        &mut self,
        record: &Record<'_>,
        partial: Partial,
    ) -> Result<Option<PageRange>, Flaw> {
        let (volume, position) = match record.position {
            Position::Number(position) => (record.volume, position),
            Position::Key(key) => (Volume::Only, self.page_of_key(record.volume, key)?),
        };
        let page_bytes = u128::from(self.page_size.bytes());
        let page_of = |byte: u128| match self.page_size.shift() {
            Some(shift) => byte >> shift,
            None => byte / page_bytes,
        };
        let bytes = |count: u64, unit| u128::from(count) * u128::from(self.bytes_in(unit));
        let start = bytes(position, self.unit);
        let (first, end) = match (record.length, partial) {
            (Length::Point, _) => (page_of(start), page_of(start) + 1),
            (Length::Of(0, _), _) => return Ok(None),
            (Length::Of(count, unit), _)
                if self.unit == Unit::Byte && start + bytes(count, unit) > 1 << 64 =>
            {
                return Err(PAST_THE_END);
            }
            (Length::Of(count, unit), Partial::Include) => {
                (page_of(start), page_of(start + bytes(count, unit) - 1) + 1)
            }
            (Length::Of(count, unit), Partial::Exclude) => {
                (page_of(start + page_bytes - 1), page_of(start + bytes(count, unit)))
            }
        };
        let base = match self.volume_number(volume)? {
            None if end > 1 << 64 => return Err(PAST_THE_END),
            None => 0,
            Some(_) if end > 1 << VOLUME_SHIFT => return Err("a volume holds at most 2^48 pages"),
            Some(number @ 0..=0xffff) => number << VOLUME_SHIFT,
            Some(_) => return Err("there are at most 65,536 volumes, numbered from 0"),
        };
        Ok((first < end).then(|| PageRange::new(base + first as u64, base + (end - 1) as u64)))
    }

    /// A plain number is its own page, unless text keys could have it.
    fn page_of_key(&mut self, volume: Volume<'_>, key: &[u8]) -> Result<u64, Flaw> {
        let mut key = key;
        if let Volume::Named(volume) = volume {
            self.name.clear();
            [volume, &[VOLUME_END], key].iter().for_each(|part| self.name.extend_from_slice(part));
            key = &self.name;
        }
        match decimal(key) {
            Some(page) if !is_zero_padded(key) && !TEXT_KEYS.contains(&page) => Ok(page),
            _ => Ok(TEXT_KEYS.start + self.keys.number(key).ok_or(NO_ROOM)?),
        }
    }

    #[inline]
    pub(super) fn bytes_in(&self, unit: Unit) -> u64 {
        match unit {
            Unit::Page => self.unit_page.bytes(),
            Unit::Sector => SECTOR_BYTES,
            Unit::Byte => 1,
        }
    }

    /// Volumes that have names are numbered from 0, in order of first appearance.
    #[inline]
    fn volume_number(&mut self, volume: Volume<'_>) -> Result<Option<u64>, Flaw> {
        let name = match volume {
            Volume::Only => return Ok(None),
            Volume::Numbered(number) => return Ok(Some(number)),
            Volume::Named(name) => name,
            Volume::Disk { host, disk } => {
                self.name.clear();
                self.name.extend(host.iter().map(u8::to_ascii_lowercase));
                self.name.extend(disk.to_le_bytes());
                &self.name
            }
        };
        self.volumes.number(name).ok_or(NO_ROOM).map(Some)
    }
}

const PAST_THE_END: Flaw = "it runs past the end of the 64-bit address space";
