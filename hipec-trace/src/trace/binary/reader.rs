//! Reads a binary trace whose format is known.

use hipec_vm::{Access, PageNumber};

use super::oracle;
use super::vscsi::Version;
use crate::Batch;
use crate::trace::Format;
use crate::trace::emit::Emitter;
use crate::trace::error::Failure;
use crate::trace::input::Input;
use crate::trace::record::{Flaw, Op, Record, Unit};
use crate::trace::space::Partial;

pub(in crate::trace) struct BinaryReader {
    input: Input,
    format: Format,
    vscsi: Option<Version>,
    records: u64,
}

impl BinaryReader {
    pub(in crate::trace) fn new(input: Input, format: Format) -> Self {
        let vscsi = (format == Format::Vscsi).then(|| Version::of(input.window())).flatten();
        Self { input, format, vscsi, records: 0 }
    }

    pub(in crate::trace) fn fill(
        &mut self,
        emitter: &mut Emitter,
        batch: &mut Batch,
    ) -> Result<(), Failure> {
        let result = match (self.format, self.vscsi) {
            (_, Some(version)) => {
                let other = "it is not of the same vscsi version as those before it";
                let read = |bytes: &[u8]| version.record(bytes).ok_or(other);
                return self.fill_records(version.size, read, emitter, batch);
            }
            (Format::U32Be, _) => self.fill_ids(batch, |bytes| u32::from_be_bytes(*bytes).into()),
            (Format::U32Le, _) => self.fill_ids(batch, |bytes| u32::from_le_bytes(*bytes).into()),
            (Format::U64Be, _) => self.fill_ids(batch, |bytes| u64::from_be_bytes(*bytes)),
            (Format::U64Le, _) => self.fill_ids(batch, |bytes| u64::from_le_bytes(*bytes)),
            _ => self.fill_columns(batch, |records, batch| {
                batch.pages.extend(records.iter().map(|bytes| PageNumber(oracle::id(bytes))));
                if emitter.details.keeps_sizes {
                    batch.sizes.extend(records.iter().map(oracle::size));
                }
                if emitter.details.keeps_times {
                    batch.times.extend(records.iter().map(oracle::time));
                }
            }),
        };
        if emitter.space.unit != Unit::Page {
            self.positions_to_pages(emitter, batch)?;
        }
        result
    }

    /// Whether a record of `size` bytes is in the window. It is an error if only part of one is left.
    fn has_record(&mut self, size: usize) -> Result<bool, Failure> {
        if self.input.window().len() < size {
            self.input.refill()?;
        }
        match self.input.window().len() {
            0 => Ok(false),
            left if left >= size => Ok(true),
            _ => Err(Failure::Truncated { record: self.records + 1, format: self.format }),
        }
    }

    fn fill_ids<const SIZE: usize>(
        &mut self,
        batch: &mut Batch,
        id: impl Fn(&[u8; SIZE]) -> u64,
    ) -> Result<(), Failure> {
        self.fill_columns(batch, |records, batch| {
            batch.pages.extend(records.iter().map(|bytes| PageNumber(id(bytes))));
        })
    }

    /// Has `extend` add many records at a time, each of which is one read.
    fn fill_columns<const SIZE: usize>(
        &mut self,
        batch: &mut Batch,
        extend: impl Fn(&[[u8; SIZE]], &mut Batch),
    ) -> Result<(), Failure> {
        while !batch.is_ready() && self.has_record(SIZE)? {
            let count = (self.input.window().len() / SIZE).min(Batch::TARGET_LEN - batch.len());
            extend(self.input.advance(count * SIZE).as_chunks().0, batch);
            batch.accesses.resize(batch.pages.len(), Access::Read);
            self.records += count as u64;
        }
        Ok(())
    }

    fn positions_to_pages(&self, emitter: &mut Emitter, batch: &mut Batch) -> Result<(), Failure> {
        for index in 0..batch.len() {
            match emitter
                .space
                .range(&Record::point(batch.pages[index].0, Op::Read), Partial::Include)
            {
                Ok(range) => batch.pages[index] = range.expect("a point has a page").first,
                Err(flaw) => {
                    let record = self.records - (batch.len() - index) as u64 + 1;
                    batch.truncate(index);
                    return Err(Failure::Unclear(format!("record {record}: {flaw}")));
                }
            }
        }
        Ok(())
    }

    fn fill_records(
        &mut self,
        size: usize,
        read: impl Fn(&[u8]) -> Result<Record<'static>, Flaw>,
        emitter: &mut Emitter,
        batch: &mut Batch,
    ) -> Result<(), Failure> {
        while !batch.is_ready() && self.has_record(size)? {
            self.records += 1;
            read(self.input.advance(size))
                .and_then(|record| emitter.emit(&record, None, batch))
                .map_err(|flaw| Failure::Unclear(format!("record {}: {flaw}", self.records)))?;
        }
        Ok(())
    }
}
