//! Division as a multiplication (Granlund and Montgomery, 1994), for machine code.

/// `n / divisor` is the high word of `n * factor`, plus `n`, shifted right, plus 1 if `n` is negative.
#[derive(Clone, Copy, Debug)]
pub struct Reciprocal {
    pub(super) divisor: i64,
    /// The low word of the reciprocal, which is rounded up.
    pub factor: i64,
    /// How far to shift.
    pub shift: u32,
}

impl Reciprocal {
    /// That of a divisor from 2 up.
    pub fn of(divisor: i64) -> Self {
        let shift = (divisor - 1).ilog2();
        Self { divisor, factor: ((1u128 << (64 + shift)) / divisor as u128 + 1) as i64, shift }
    }
}
