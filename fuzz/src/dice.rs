//! Choices made by a fuzzer's bytes. Once those run out, every choice is the first one.

use arbitrary::Unstructured;

/// Values at which arithmetic and encodings tend to go wrong.
const EDGES: [i64; 12] =
    [-1, 63, 64, 65, 255, 256, 4096, 1 << 31, 1 << 32, -(1 << 32), i64::MAX, i64::MIN];

/// Fractions that are plain, and ones that overflow, underflow or round.
const FRACTIONS: [f64; 10] = [0.5, 1.0, 2.5, 0.0, 0.1, 3.0, 1e-3, 1e19, 1e300, 5e-324];

/// Bytes that look random, and are always the same for a seed.
pub(crate) fn noise(seed: u64, length: usize) -> Vec<u8> {
    let mut bytes = vec![0; length];
    fastrand::Rng::with_seed(seed).fill(&mut bytes);
    bytes
}

pub(crate) struct Dice<'a>(Unstructured<'a>);

impl<'a> Dice<'a> {
    pub(crate) fn new(bytes: &'a [u8]) -> Self {
        Self(Unstructured::new(bytes))
    }

    pub(crate) fn is_spent(&self) -> bool {
        self.0.is_empty()
    }

    pub(crate) fn below(&mut self, bound: usize) -> usize {
        self.0.choose_index(bound).unwrap_or(0)
    }

    pub(crate) fn between(&mut self, least: u32, most: u32) -> u32 {
        self.0.int_in_range(least..=most).unwrap_or(least)
    }

    pub(crate) fn one_in(&mut self, times: usize) -> bool {
        self.below(times) == times - 1
    }

    pub(crate) fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.below(choices.len())]
    }

    /// A fraction that is not negative.
    pub(crate) fn fraction(&mut self) -> f64 {
        self.pick(&FRACTIONS)
    }

    /// Any integer, but mostly a small one or an edge case.
    pub(crate) fn integer(&mut self) -> i64 {
        match self.below(8) {
            0..5 => self.below(8) as i64,
            5 | 6 => self.pick(&EDGES),
            _ => self.0.arbitrary().unwrap_or(0),
        }
    }
}
