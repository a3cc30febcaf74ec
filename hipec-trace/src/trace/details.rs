//! The sizes and times that go with references, for those who ask for them.

use super::fields::decimal;
use super::record::{Flaw, Record, Time};
use crate::Batch;

#[derive(Default)]
pub(super) struct Details {
    pub(super) keeps_sizes: bool,
    pub(super) keeps_times: bool,
    /// Those of the last record. One without a time has that of the record before it.
    size: Option<u64>,
    time: Option<u64>,
    /// Whether any time has lost a fraction.
    pub(super) has_rounded: bool,
}

impl Details {
    #[inline]
    pub(super) fn are_wanted(&self) -> bool {
        self.keeps_sizes | self.keeps_times
    }

    /// Takes note of a record whose references come next. It covers `length` bytes, if it says.
    pub(super) fn note(&mut self, record: &Record<'_>, length: Option<u64>) -> Result<(), Flaw> {
        if self.keeps_sizes {
            self.size = Some(record.size.or(length).ok_or("it has no size")?);
        }
        match record.time {
            Time::Ticks(ticks) if self.keeps_times => self.time = Some(ticks),
            Time::Text(text) if self.keeps_times => self.time = Some(self.whole(text)?),
            _ => {}
        }
        Ok(())
    }

    /// The time, rounded down. Plain digits do not pass through a double, which has too few.
    fn whole(&mut self, text: &[u8]) -> Result<u64, Flaw> {
        let (whole, rest) = text.split_at(memchr::memchr(b'.', text).unwrap_or(text.len()));
        let fraction = rest.get(1..).unwrap_or_default();
        if let Some(whole) = decimal(whole).filter(|_| fraction.iter().all(u8::is_ascii_digit)) {
            self.has_rounded |= fraction.iter().any(|&digit| digit != b'0');
            return Ok(whole);
        }
        let time = Time::Text(text).value().filter(|it| (0.0..u64::MAX as f64).contains(it));
        let time = time.ok_or("its time is not a number from 0 to 2^64, as `_trace_time` needs")?;
        self.has_rounded |= time.fract() != 0.0;
        Ok(time as u64)
    }

    /// Gives the last record's size and time to the references that lack them.
    pub(super) fn complete(&self, batch: &mut Batch) {
        for (values, value) in [(&mut batch.sizes, self.size), (&mut batch.times, self.time)] {
            value.into_iter().for_each(|value| values.resize(batch.pages.len(), value));
        }
    }
}
