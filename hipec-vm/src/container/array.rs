//! An array of integers, which are packed if they are narrower than 64 bits.

use super::{OutOfMemory, Table};

#[derive(Debug)]
pub(crate) struct Array {
    /// The elements, from the low bits of the first word on. Bits past the last element are 0.
    pub(crate) words: Table<i64>,
    pub(super) len: usize,
    /// An element's width: a power of two up to 64.
    bits: u32,
}

impl Array {
    pub(super) fn new(bits: u8) -> Self {
        Self { words: Table::default(), len: 0, bits: bits.into() }
    }

    pub(crate) fn len(&self) -> usize {
        self.len
    }

    pub(crate) fn is_narrow(&self) -> bool {
        self.bits < 64
    }

    /// An element's word, its place there, and the mask for its width.
    #[inline(always)]
    fn locate(&self, index: i64) -> Option<(usize, u32, i64)> {
        let index = usize::try_from(index).ok().filter(|&index| index < self.len)?;
        let bit = index as u64 * u64::from(self.bits);
        Some(((bit / 64) as usize, (bit % 64) as u32, (u64::MAX >> (64 - self.bits)) as i64))
    }

    #[inline(always)]
    pub(crate) fn get(&self, index: i64) -> Option<i64> {
        let (word, shift, mask) = self.locate(index)?;
        Some(self.words[word] >> shift & mask)
    }

    /// Keeps as many of the low bits of `value` as fit.
    #[inline(always)]
    pub(crate) fn set(&mut self, index: i64, value: i64) -> Option<()> {
        let (word, shift, mask) = self.locate(index)?;
        let word = &mut self.words[word];
        *word = *word & !(mask << shift) | (value & mask) << shift;
        Some(())
    }

    /// Cuts it, or extends it with zeros.
    pub(super) fn set_len(&mut self, len: usize) -> Result<(), OutOfMemory> {
        let bits = len as u64 * u64::from(self.bits);
        let words = bits.div_ceil(64) as usize;
        self.words.edit(|it| {
            if it.is_empty() {
                // Fresh zeros cost nothing until they are touched.
                *it = bytemuck::try_zeroed_vec(words).map_err(|()| OutOfMemory)?;
            }
            it.try_reserve(words.saturating_sub(it.len()))?;
            it.resize(words, 0);
            if it.capacity() > 2 * words + 16 {
                it.shrink_to_fit();
            }
            Ok::<_, OutOfMemory>(())
        })?;
        if let Some(last) = self.words.last_mut() {
            *last &= (u64::MAX >> (bits.wrapping_neg() % 64)) as i64;
        }
        self.len = len;
        Ok(())
    }
}
