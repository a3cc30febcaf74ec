//! The values, sets and arrays that follow a container's size.

use super::decides::Decides;
use super::lookahead::LARGE;
use super::{Budget, Container, Layout, OutOfMemory, memory_limit};
use crate::Slot;

/// What the formulas that do not follow `_frames` have declared.
#[derive(Clone, Copy, Debug)]
pub(super) struct Steady {
    /// The members and elements, and the memory that they take.
    units: u64,
    bits: u64,
    /// The number of frames at the time.
    held: u32,
}

/// How far, as a share of it, the number of frames moves before a set in bytes has its limit on
/// members worked out again.
const DRIFT: u32 = 64;

impl Container {
    /// Recomputes all that follows the number of frames. Sets and arrays stop growing at the
    /// memory limit, or where the allocator has no more.
    #[inline(never)]
    pub(crate) fn resize(&mut self, layout: &Layout) {
        _ = self.size_for(layout, self.held());
    }

    /// The same, for when only the number of frames has changed, as it does on most misses in a
    /// container whose capacity is in bytes. It leaves out the values that nothing reads.
    #[inline(always)]
    pub(crate) fn follow_frames(&mut self, layout: &Layout) {
        let held = self.held().max(self.least_frames());
        match self.steady.filter(|it| it.held.abs_diff(held) <= it.held / DRIFT) {
            Some(steady) if layout.following.is_empty() => {
                self.operands[Slot::FRAMES] = held.into();
                self.set_budget(layout, u64::from(held) + steady.units);
            }
            Some(steady) => self.follow_formulas(layout, steady),
            None => self.resize(layout),
        }
    }

    /// Brings the budget up to date after machine code has changed the number of frames within
    /// `steady_frames`. It works no formula out again, since one may read a parameter that has changed.
    #[inline(always)]
    pub(crate) fn follow_budget(&mut self, layout: &Layout) {
        if let Some(steady) = self.steady.filter(|_| layout.following.is_empty()) {
            self.set_budget(layout, self.operands[Slot::FRAMES] as u64 + steady.units);
        }
    }

    #[inline(never)]
    fn follow_formulas(&mut self, layout: &Layout, mut all: Steady) {
        let (held, spare_bits) = self.count_frames(layout, self.held());
        for &place in &layout.following {
            let (_, ref formula, decides) = layout.formulas[place];
            let value = self.operands.evaluate(formula);
            let units = if decides.bits() == 0 { 0 } else { decides.units(value, &self.operands) };
            all.bits = all.bits.saturating_add(units.saturating_mul(decides.bits()));
            if all.bits > spare_bits || self.apply(layout, place, value, units).is_err() {
                return self.resize(layout);
            }
            all.units += units;
        }
        if all.bits > spare_bits {
            return self.resize(layout);
        }
        self.set_budget(layout, held + all.units);
    }

    pub(super) fn size_for(&mut self, layout: &Layout, held: u32) -> Result<(), OutOfMemory> {
        let (mut size, mut spare_bits) = self.count_frames(layout, held);
        let mut steady = Steady { units: 0, bits: 0, held: size as u32 };
        let (mut is_whole, mut result) = (true, Ok(()));
        for (place, &(_, ref formula, decides)) in layout.formulas.iter().enumerate() {
            let (value, mut units) = (self.operands.evaluate(formula), 0);
            if let Some(most) = spare_bits.checked_div(decides.bits()) {
                let wanted = decides.units(value, &self.operands);
                (units, is_whole) = (wanted.min(most), is_whole && wanted <= most);
            }
            spare_bits -= units * decides.bits();
            size += units;
            if !layout.following.contains(&place) {
                steady.units += units;
                steady.bits += units * decides.bits();
            }
            result = result.and(self.apply(layout, place, value, units));
        }
        self.steady = (is_whole && result.is_ok()).then_some(steady);
        let is_fixed = self.steady.is_some() && layout.following.is_empty();
        let Steady { held, .. } = steady;
        self.steady_frames =
            if is_fixed { [held - held / DRIFT, held + held / DRIFT] } else { [1, 0] };
        self.set_budget(layout, size);
        result
    }

    /// Sets `_frames` and `_capacity`. Gives the frames to size for, and the bits that leaves the policy.
    #[inline(always)]
    fn count_frames(&mut self, layout: &Layout, held: u32) -> (u64, u64) {
        let held = held.max(self.least_frames());
        self.operands[Slot::FRAMES] = (held - self.pinned()).into();
        self.operands[Slot::CAPACITY] =
            self.setup.capacity.map_or(self.operands[Slot::FRAMES], |bytes| bytes as i64);
        self.large = held >= LARGE;
        let limit = memory_limit(held.max(self.min_frames()), self.setup.policy_memory);
        (held.into(), 8 * limit.saturating_sub(layout.frame_bytes(held)))
    }

    /// Acts on a formula's value. A set or an array gets room for `units`.
    #[inline(always)]
    fn apply(
        &mut self,
        layout: &Layout,
        place: usize,
        value: i64,
        units: u64,
    ) -> Result<(), OutOfMemory> {
        let (slot, _, decides) = layout.formulas[place];
        match decides {
            Decides::Value if !self.setup.fixed.contains(&slot) => self.operands[slot] = value,
            Decides::Value | Decides::FirstValue => {}
            Decides::SetCapacity { is_weighed, .. } => {
                return self.with_set((slot, layout.column(slot)), |set| {
                    if is_weighed {
                        set.set_most_bytes(value.clamp(0, i64::MAX / 2));
                    }
                    set.set_capacity(units as usize)
                });
            }
            Decides::ArrayLength { .. } => {
                return self.arrays[layout.column(slot)].set_len(units as usize);
            }
        }
        Ok(())
    }

    #[inline(always)]
    fn set_budget(&mut self, layout: &Layout, size: u64) {
        self.budget = match self.setup.budget {
            Budget::Scaled => 100_000 + layout.commands + 64 * size,
            Budget::Commands(commands) => commands,
            Budget::Unlimited => u64::MAX,
        };
    }
}
