//! The formats whose records have a fixed size.

use hipec_vm::{Access, PageNumber};

use super::error::Failure;
use super::input::Input;
use super::{Format, oracle};
use crate::Batch;

/// The binary format to read `prefix` in, or nothing if it is to be text.
pub(super) fn detect(prefix: &[u8], given: Option<Format>) -> Result<Option<Format>, Failure> {
    match given {
        Some(format @ (Format::OracleGeneral | Format::U32Be)) if is_plain_text(prefix) => {
            Err(Failure::Unclear(format!("this is text, but --format {format} is binary")))
        }
        Some(Format::OracleGeneral | Format::U32Be) => Ok(given),
        Some(_) => Ok(None),
        None => Ok(oracle::is_plausible(prefix).then_some(Format::OracleGeneral)),
    }
}

fn is_plain_text(prefix: &[u8]) -> bool {
    prefix.len() >= 8
        && prefix.contains(&b'\n')
        && prefix.iter().all(|byte| byte.is_ascii_graphic() || byte.is_ascii_whitespace())
}

/// Refuses binary data. A stray control character is left for the error that names its line.
pub(super) fn refuse_as_text(prefix: &[u8], given: Option<Format>) -> Result<(), Failure> {
    let sample = &prefix[..prefix.len().min(4096)];
    let is_control = |byte: &&u8| byte.is_ascii_control() && !byte.is_ascii_whitespace();
    let controls = sample.iter().filter(is_control).count();
    if given.is_none() && controls >= 3 && controls * 16 > sample.len() {
        return Err(Failure::unclear(
            "this is binary data of no known shape; \
             if it is a trace, give --format u32be or --format oracle-general",
        ));
    }
    Ok(())
}

pub(super) struct BinaryReader {
    input: Input,
    format: Format,
    records: u64,
}

impl BinaryReader {
    pub(super) fn new(input: Input, format: Format) -> Self {
        Self { input, format, records: 0 }
    }

    pub(super) fn format(&self) -> Format {
        self.format
    }

    pub(super) fn fill(&mut self, batch: &mut Batch) -> Result<(), Failure> {
        match self.format {
            Format::U32Be => self.fill_with(batch, |record| u32::from_be_bytes(*record).into()),
            _ => self.fill_with(batch, oracle::id),
        }
    }

    fn fill_with<const SIZE: usize>(
        &mut self,
        batch: &mut Batch,
        page: impl Fn(&[u8; SIZE]) -> u64,
    ) -> Result<(), Failure> {
        while !batch.is_ready() {
            if self.input.window().len() < SIZE {
                self.input.refill()?;
            }
            let whole = self.input.window().len() / SIZE;
            if whole == 0 && self.input.window().is_empty() {
                break;
            } else if whole == 0 {
                return Err(Failure::Truncated { record: self.records + 1, format: self.format });
            }
            let count = whole.min(Batch::TARGET_LEN - batch.len());
            let (records, _) = self.input.advance(count * SIZE).as_chunks();
            batch.pages.extend(records.iter().map(|record| PageNumber(page(record))));
            batch.accesses.resize(batch.pages.len(), Access::Read);
            self.records += count as u64;
        }
        Ok(())
    }
}
