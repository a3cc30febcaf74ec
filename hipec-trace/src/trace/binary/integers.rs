//! Tells how wide the integers in binary data are and in which byte order, as far as that shows.

use crate::trace::Format;
use crate::trace::fit::{distinct, mostly, sorted_set};

/// The formats that are bare integers, with their bytes and whether they are big-endian.
pub(super) const FORMATS: [(Format, usize, bool); 4] = [
    (Format::U32Be, 4, true),
    (Format::U32Le, 4, false),
    (Format::U64Be, 8, true),
    (Format::U64Le, 8, false),
];

/// How many bytes are looked at.
const SAMPLE: usize = 8192;
/// The longest record that is looked for, in 32-bit words.
const LONGEST: usize = 10;

/// What the data shows.
pub(super) struct Evidence<'a> {
    bytes: &'a [u8],
    /// The bytes after which the pattern of the data repeats, if that shows.
    record_size: Option<usize>,
    is_noise: bool,
}

/// The `N` bytes from `offset`.
#[inline]
pub(super) fn field<const N: usize>(bytes: &[u8], offset: usize) -> [u8; N] {
    std::array::from_fn(|index| bytes[offset + index])
}

/// The first integers of `bytes`.
pub(super) fn numbers(bytes: &[u8], width: usize, big_endian: bool) -> Vec<u64> {
    let append = |value: u64, byte: &u8| value << 8 | u64::from(*byte);
    let number = |bytes: &[u8]| match big_endian {
        true => bytes.iter().fold(0, append),
        false => bytes.iter().rev().fold(0, append),
    };
    bytes[..bytes.len().min(SAMPLE)].chunks_exact(width).map(number).collect()
}

/// The mean number of significant bits.
fn mean_bits(numbers: &[u64]) -> u32 {
    numbers.iter().map(|it| u64::BITS - it.leading_zeros()).sum::<u32>()
        / numbers.len().max(1) as u32
}

impl<'a> Evidence<'a> {
    pub(super) fn of(bytes: &'a [u8]) -> Self {
        let orders = [true, false].map(|big_endian| numbers(bytes, 4, big_endian));
        let words = &orders[usize::from(mean_bits(&orders[1]) < mean_bits(&orders[0]))];
        let is_hashed = mostly(words, |word| *word >= 1 << 24);
        let (word_count, pair_count) = (distinct(words), distinct(&numbers(bytes, 8, true)));
        let halves = lanes(words, 2);
        let period = (2..=LONGEST).find(|&period| lanes_differ(&lanes(words, period)));
        let record_size = if let Some(period) = period {
            Some(4 * period)
        } else if words.len() < 4 {
            None
        } else if !is_hashed
            || distinct(&halves[0]) + distinct(&halves[1]) > word_count + word_count / 64
        {
            // Small words, or the same ones in both halves, are numbers in their own right.
            Some(4)
        } else {
            // Words that recur only in the same pairs are the halves of one number.
            (pair_count < words.len() / 2 && word_count + word_count / 64 >= 2 * pair_count)
                .then_some(8)
        };
        let is_noise = record_size.is_none() && words.len() >= 256 && word_count == words.len();
        Self { bytes, record_size, is_noise }
    }

    fn begins_with_text(&self) -> bool {
        let is_text = |byte: &u8| byte.is_ascii_graphic() || byte.is_ascii_whitespace();
        self.bytes.first_chunk::<8>().is_some_and(|start| start.iter().all(is_text))
    }

    /// Why the data does not look like integers of this kind.
    pub(super) fn against(&self, width: usize, big_endian: bool) -> Option<String> {
        let bits = |big_endian| mean_bits(&numbers(self.bytes, width, big_endian));
        match self.record_size {
            Some(size) if size != width => Some(format!("its pattern repeats every {size} bytes")),
            _ if self.begins_with_text() => Some("it begins with text, such as a header".into()),
            _ if self.is_noise => {
                Some("it is as random as compressed data, and no number recurs".into())
            }
            _ if bits(big_endian) >= bits(!big_endian) + 6 => {
                Some("its numbers are far smaller in the other byte order".into())
            }
            _ => None,
        }
    }
}

/// The words at each place in a record of `period` words.
fn lanes(words: &[u64], period: usize) -> Vec<Vec<u64>> {
    let lane = |start| words.chunks_exact(period).map(|record| record[start]).collect();
    (0..period).map(lane).collect()
}

/// Whether the places in a record hold different kinds of value.
fn lanes_differ(lanes: &[Vec<u64>]) -> bool {
    let sets: Vec<_> = lanes.iter().map(|lane| sorted_set(lane)).collect();
    let varieties = sets.iter().map(Vec::len);
    let (fewest, most) = (varieties.clone().min().unwrap_or(0), varieties.max().unwrap_or(0));
    let bits = lanes.iter().map(|lane| mean_bits(lane));
    let spread = bits.clone().max().unwrap_or(0) - bits.min().unwrap_or(0);
    // The high half of a small 64-bit number is 0, which a few records are enough to show.
    let has_zeros = lanes.len() == 2 && lanes[0].len() >= 2 && sets.iter().any(|set| set == &[0]);
    (has_zeros && sets[0] != sets[1])
        || (lanes[0].len() >= 16 && (fewest * 4 <= most || (most > 1 && spread >= 10)))
}
