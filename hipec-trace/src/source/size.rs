//! Sizes as people write them, and the size of a page.

use std::{fmt, str::FromStr};

/// A size that cannot be read or used.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum SizeError {
    /// The text is not a size.
    #[error("{0:?} is not a size; write a whole number of bytes, such as 4096, 64KiB or 1.5GiB")]
    Malformed(String),
    /// The size is not that of a page.
    #[error("a page has from 1 byte to 1 GiB, and not {0} bytes")]
    NotAPageSize(u64),
}

/// Reads a number of bytes: `4096`, `64KiB`, `1.5G`.
///
/// As is usual for memory, `K`, `KB` and `KiB` all mean 1024, and so on up to `T`.
// The crates for sizes read `KB` as 1000, or round `0.3KiB` where this refuses it.
pub fn parse_size(text: &str) -> Result<u64, SizeError> {
    bytes_in(text.trim()).ok_or_else(|| SizeError::Malformed(text.to_owned()))
}

fn bytes_in(text: &str) -> Option<u64> {
    let number = text.trim_end_matches(|c: char| c.is_ascii_alphabetic());
    let shift = match text[number.len()..].to_ascii_lowercase().as_str() {
        "" | "b" => 0,
        "k" | "kb" | "kib" => 10,
        "m" | "mb" | "mib" => 20,
        "g" | "gb" | "gib" => 30,
        "t" | "tb" | "tib" => 40,
        _ => return None,
    };
    let number = number.trim_end().replace('_', "");
    let (whole, fraction) = number.split_once('.').unwrap_or((&number, ""));
    let digits: u128 = format!("{whole}{fraction}").parse().ok()?;
    let scaled = digits.checked_mul(1 << shift)?;
    let divisor = 10u128.checked_pow(u32::try_from(fraction.len()).ok()?)?;
    scaled.is_multiple_of(divisor).then(|| u64::try_from(scaled / divisor).ok())?
}

/// Reads a whole number: `5000`, `20M` or `1e6`. `k`, `M` and `G` are powers of 1,000.
pub fn parse_count(text: &str) -> Option<u64> {
    let text = text.replace('_', "").to_ascii_lowercase();
    let (digits, power) = match text.split_at_checked(text.len().checked_sub(1)?)? {
        (digits, "k") => (digits, 3),
        (digits, "m") => (digits, 6),
        (digits, "g") => (digits, 9),
        _ => match text.split_once('e') {
            Some((digits, power)) => (digits, power.parse().ok()?),
            None => (text.as_str(), 0),
        },
    };
    digits.parse::<u64>().ok()?.checked_mul(10u64.checked_pow(power)?)
}

/// The bytes in a page: from 1 to 2^30, and 4096 by default.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct PageSize {
    bytes: u32,
}

impl PageSize {
    /// Pages of `bytes` bytes, which must be from 1 to 1 GiB.
    pub fn new(bytes: u64) -> Result<Self, SizeError> {
        if (1..=1 << 30).contains(&bytes) {
            Ok(Self { bytes: bytes as u32 })
        } else {
            Err(SizeError::NotAPageSize(bytes))
        }
    }

    /// The size in bytes.
    pub const fn bytes(self) -> u64 {
        self.bytes as u64
    }

    /// The logarithm of the size, if that is a power of two. A shift is faster than a division.
    #[inline]
    pub(crate) const fn shift(self) -> Option<u32> {
        if self.bytes.is_power_of_two() { Some(self.bytes.trailing_zeros()) } else { None }
    }

    /// The page that holds a byte.
    #[inline]
    pub(crate) const fn page_of(self, address: u64) -> u64 {
        match self.shift() {
            Some(shift) => address >> shift,
            None => address / self.bytes(),
        }
    }
}

impl Default for PageSize {
    fn default() -> Self {
        Self { bytes: 4096 }
    }
}

impl FromStr for PageSize {
    type Err = SizeError;

    fn from_str(text: &str) -> Result<Self, SizeError> {
        Self::new(parse_size(text)?)
    }
}

impl fmt::Display for PageSize {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.bytes().fmt(f)
    }
}
