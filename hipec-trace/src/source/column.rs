//! A number for each reference of a recording, at 4 bytes each unless some number needs 8.

use std::ops::Range;

#[derive(Debug, Default)]
pub(super) struct Column {
    /// The numbers' low and high halves. Each is as long as the recording, or empty if all are 0.
    low: Vec<u32>,
    high: Vec<u32>,
}

impl Column {
    /// Adds the `more` numbers of a batch of `length` references to those of the `held` before it.
    /// References that lack one, in a source whose others do not, get 0.
    pub(super) fn append(&mut self, held: usize, more: &[u64], length: usize) -> Option<()> {
        let is_wide = more.iter().fold(0, |all, number| all | number) > u32::MAX.into();
        for (half, is_needed, shift) in
            [(&mut self.low, !more.is_empty(), 0), (&mut self.high, is_wide, 32)]
        {
            if is_needed || !half.is_empty() {
                half.try_reserve(held + length - half.len()).ok()?;
                half.resize(held, 0);
                half.extend(more.iter().map(|number| (number >> shift) as u32));
                half.resize(held + length, 0);
            }
        }
        Some(())
    }

    pub(super) fn shrink_to_fit(&mut self) {
        self.low.shrink_to_fit();
        self.high.shrink_to_fit();
    }

    pub(super) fn get(&self, position: usize) -> Option<u64> {
        let high = self.high.get(position).map_or(0, |&high| u64::from(high) << 32);
        self.low.get(position).map(|&low| high | u64::from(low))
    }

    /// Fills an empty list with the numbers in `range`, if there are any.
    pub(super) fn copy(&self, range: Range<usize>, numbers: &mut Vec<u64>) {
        let [low, high] =
            [&self.low, &self.high].map(|it| it.get(range.clone()).unwrap_or_default());
        numbers.extend(low.iter().map(|&low| u64::from(low)));
        numbers.iter_mut().zip(high).for_each(|(number, &high)| *number |= u64::from(high) << 32);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_come_back_whole_whenever_the_first_wide_one_comes() {
        let (mut column, mut numbers) = (Column::default(), Vec::new());
        let batches: [&[u64]; 5] = [&[], &[1, 2], &[u64::MAX, 1 << 32], &[], &[3, 4]];
        for (place, batch) in batches.into_iter().enumerate() {
            column.append(2 * place, batch, 2).unwrap();
        }
        column.copy(1..10, &mut numbers);
        assert_eq!(numbers, [0, 1, 2, u64::MAX, 1 << 32, 0, 0, 3, 4]);
        assert_eq!([5, 10].map(|position| column.get(position)), [Some(1 << 32), None]);
    }
}
