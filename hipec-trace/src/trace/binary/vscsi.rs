//! VMware's vscsiStats records, as CloudPhysics published them. All fields are little-endian.
//!
//! Version 1 is u32 serial, u32 bytes, u32 segments, u16 opcode, u16 version, u64 sector, u64 time.
//! Version 2 moves the opcode and the version to the front, and ends in a u64 latency.

use super::integers::field;
use crate::trace::fit::{Fit, mostly};
use crate::trace::grammar::ops;
use crate::trace::record::{Op, Record, Time};

/// Where a version keeps its fields.
#[derive(Clone, Copy)]
pub(super) struct Version {
    number: u8,
    pub(super) size: usize,
    /// The version follows it, with its number in the high byte.
    opcode: usize,
    length: usize,
}

const VERSIONS: [Version; 2] = [
    Version { number: 1, size: 32, opcode: 12, length: 4 },
    Version { number: 2, size: 40, opcode: 0, length: 8 },
];

impl Version {
    /// The version that the first records of `prefix` are marked with.
    pub(super) fn of(prefix: &[u8]) -> Option<Self> {
        VERSIONS.into_iter().find(|version| {
            let records: Vec<_> = prefix.chunks_exact(version.size).collect();
            !records.is_empty() && mostly(&records, |bytes| version.record(bytes).is_some())
        })
    }

    /// The record in `bytes`, unless it is of another version.
    #[inline]
    pub(super) fn record(self, bytes: &[u8]) -> Option<Record<'static>> {
        let op = ops::scsi(u16::from_le_bytes(field(bytes, self.opcode)).into());
        let length = u32::from_le_bytes(field(bytes, self.length)).into();
        let sector = u64::from_le_bytes(field(bytes, 16));
        (bytes[self.opcode + 3] == self.number).then_some(Record {
            time: Time::Ticks(u64::from_le_bytes(field(bytes, 24))),
            ..Record::bytes(sector, length, op.unwrap_or(Op::Nothing))
        })
    }
}

/// Most records read or write whole sectors. The rest are commands that move no blocks.
pub(super) fn fit(prefix: &[u8]) -> Fit {
    let Some(version) = Version::of(prefix) else { return Fit::No };
    let records = prefix.chunks_exact(version.size).filter_map(|bytes| version.record(bytes));
    let moves_sectors = |it: &Record<'_>| it.op != Op::Nothing && it.count().is_multiple_of(512);
    match records.filter(moves_sectors).count() * 2 >= prefix.len() / version.size {
        true => Fit::Sure,
        false => Fit::Possible,
    }
}
