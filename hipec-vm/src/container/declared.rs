//! The memory that a policy declares, and how it follows the container's size.

use alloc::vec::Vec;

use super::decides::Decides;
use super::order::Order;
use super::priorities::Priorities;
use super::{Layout, Operands};
use crate::Slot;
use crate::program::Term;

/// The sizes that formulas can read.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Sizes {
    pub(crate) frames: u32,
    pub(crate) min_frames: u32,
    pub(crate) page_size: u32,
    /// In bytes, if objects vary in size.
    pub(crate) capacity: Option<u64>,
}

impl Layout {
    /// The memory that fields and orders take for `frames` frames.
    #[inline]
    pub(super) fn frame_bytes(&self, frames: u32) -> u64 {
        self.bytes_per_frame * u64::from(frames)
    }

    pub(super) fn formulas_that_follow_frames(&self) -> Vec<usize> {
        let (mut follows, mut following) = ([false; 256], Vec::new());
        (follows[Slot::FRAMES.index()], follows[Slot::CAPACITY.index()]) =
            (true, !self.is_weighted);
        for (place, (slot, formula, decides)) in self.formulas.iter().enumerate() {
            let varies =
                formula.0.iter().any(|it| matches!(it, Term::Operand(it) if follows[it.index()]));
            follows[slot.index()] = varies;
            let matters = match decides {
                Decides::FirstValue => false,
                Decides::Value => varies && self.reads(*slot),
                Decides::SetCapacity { .. } | Decides::ArrayLength { .. } => varies,
            };
            following.extend(matters.then_some(place));
        }
        following
    }

    pub(super) fn count_bytes_per_frame(&self) -> u64 {
        let mut bytes = (self.fields + usize::from(self.has_page_arrays)) * size_of::<i64>();
        if self.uses_recency {
            bytes += Order::bytes_per_frame(&self.by_recency);
        }
        if self.uses_priority {
            bytes += Priorities::bytes_per_frame(&self.by_priority);
        }
        bytes as u64
    }

    /// The operand array of a new container, and the memory that the policy declares for it.
    pub(crate) fn first_operands(&self, sizes: Sizes, settings: &[(Slot, i64)]) -> (Operands, u64) {
        let mut operands = Operands::default();
        self.first_values.iter().for_each(|&(slot, value)| operands[slot] = value);
        operands[Slot::FRAMES] = sizes.frames.into();
        operands[Slot::MIN_FRAMES] = sizes.min_frames.into();
        operands[Slot::PAGE_SIZE] = sizes.page_size.into();
        operands[Slot::CAPACITY] = sizes.capacity.unwrap_or(sizes.frames.into()) as i64;
        operands[Slot::SIZE] = 1;
        let mut bytes = self.frame_bytes(sizes.frames);
        for (slot, formula, decides) in &self.formulas {
            let setting = settings.iter().rfind(|(set, _)| set == slot);
            let value = setting.map_or_else(|| operands.evaluate(formula), |&(_, value)| value);
            match decides.bits() {
                0 => operands[*slot] = value,
                each => {
                    let bits = u128::from(decides.units(value, &operands)) * u128::from(each);
                    bytes = bytes.saturating_add(bits.div_ceil(8).try_into().unwrap_or(u64::MAX));
                }
            }
        }
        (operands, bytes)
    }
}
