//! What each of a program's formulas is for, and the memory that follows from it.

use super::{Operands, PageSet};
use crate::Slot;

/// What a formula decides.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Decides {
    Value,
    /// The first value only, because the program assigns to the parameter.
    FirstValue,
    SetCapacity {
        /// Whether it is a map, or its members count as their sizes.
        has_extras: bool,
        /// Whether the capacity is in bytes.
        is_weighed: bool,
    },
    ArrayLength {
        bits: u8,
    },
}

impl Decides {
    /// The memory, in bits, that each member or element takes.
    #[inline]
    pub(super) fn bits(self) -> u64 {
        match self {
            Self::Value | Self::FirstValue => 0,
            Self::SetCapacity { has_extras, .. } => {
                8 * (PageSet::BYTES_PER_MEMBER + usize::from(has_extras) * PageSet::EXTRA_BYTES)
                    as u64
            }
            Self::ArrayLength { bits } => bits.into(),
        }
    }

    /// The members or elements to make room for, when the formula gives `value`.
    ///
    /// A set in bytes has room for twice as many members as would fit at the resident objects' mean size.
    #[inline]
    pub(super) fn units(self, value: i64, operands: &Operands) -> u64 {
        let value = value.max(0) as u64;
        if !matches!(self, Self::SetCapacity { is_weighed: true, .. }) {
            return value;
        }
        let [frames, capacity] =
            [Slot::FRAMES, Slot::CAPACITY].map(|slot| operands[slot].max(1) as u64);
        let room = 2 * u128::from(value) * u128::from(frames);
        match u64::try_from(room) {
            Ok(room) => room.div_ceil(capacity),
            Err(_) => room.div_ceil(capacity.into()).try_into().unwrap_or(u64::MAX),
        }
    }
}
