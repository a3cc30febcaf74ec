//! HiPEC's integers and fractions, worked out with none of hipec-vm's code.

/// One step of SplitMix64.
fn next_random(state: &mut u64) -> u64 {
    *state = state.wrapping_add(0x9E37_79B9_7F4A_7C15);
    let mut mixed = *state;
    for (shift, factor) in [(30, 0xBF58_476D_1CE4_E5B9), (27, 0x94D0_49BB_1331_11EB), (31, 1)] {
        mixed = (mixed ^ (mixed >> shift)).wrapping_mul(factor);
    }
    mixed
}

/// The integer that stands for a fraction: its 63 low bits, negated if it is negative.
pub(crate) fn from_fraction(fraction: f64) -> i64 {
    let low_bits = if fraction.is_nan() { 0 } else { (fraction.to_bits() << 1 >> 1) as i64 };
    if fraction < 0.0 { -low_bits } else { low_bits }
}

/// The fraction that an integer stands for. One that is too large for any stands for infinity.
pub(crate) fn to_fraction(integer: i64) -> f64 {
    let magnitude = f64::from_bits(integer.saturating_abs() as u64);
    if magnitude.is_nan() { f64::INFINITY } else { magnitude }.copysign(integer as f64)
}

/// What Arith computes, by its flag byte. Integers are worked out in 128 bits.
pub(crate) fn arith(flag: u8, left: i64, right: i64, seed: &mut u64) -> i64 {
    let (a, b) = (i128::from(left), i128::from(right));
    let (x, y) = (to_fraction(left), to_fraction(right));
    let fraction = |value| i128::from(from_fraction(value));
    let places = if (0..64).contains(&b) { b } else { 64 };
    let wide = match flag {
        0x01 => a + b,
        0x02 => a - b,
        0x03 => a * b,
        0x04 => a.checked_div(b).unwrap_or(0),
        0x05 => a.checked_rem(b).unwrap_or(a),
        0x06 => a & b,
        0x07 => a | b,
        0x08 => a ^ b,
        0x09 => a << places,
        0x0A => a >> places,
        0x0B => i128::from(left as u64) >> places,
        0x0C => b,
        0x0D => a.min(b),
        0x0E => a.max(b),
        0x0F => i128::from(next_random(&mut (right as u64)) / 2),
        0x10 => (i128::from(next_random(seed)) * b.max(0)) >> 64,
        0x11 => fraction(x + y),
        0x12 => fraction(x - y),
        0x13 => fraction(x * y),
        0x14 => fraction(x / y),
        // The system's own functions may differ from these in the last bit.
        0x15 => fraction(libm::pow(x, y)),
        0x16 => fraction(libm::exp(y)),
        0x17 => fraction(libm::log2(y)),
        0x18 => fraction(right as f64),
        0x19 => (y as i128).clamp(i64::MIN.into(), i64::MAX.into()),
        0x1A => (libm::log2(y) as i128).clamp(i64::MIN.into(), i64::MAX.into()),
        _ => panic!("{flag:02X} is not a flag of Arith"),
    };
    wide as i64
}
