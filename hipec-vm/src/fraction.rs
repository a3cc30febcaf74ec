//! Fractions, which live in integer operands.
//!
//! A fraction is an IEEE 754 double whose sign and magnitude are rewritten in two's complement. Its
//! integer then has the same order, sign and zero as the fraction, so comparisons, `min`, `max`,
//! negation and priorities need no commands of their own. There is no NaN and no negative zero:
//! both become 0, which leaves nothing that could differ from one machine to another.

const INFINITY: u64 = f64::INFINITY.to_bits();

/// The integer that stands for `fraction`.
#[inline]
pub const fn encode(fraction: f64) -> i64 {
    let magnitude = fraction.abs().to_bits();
    match (magnitude > INFINITY, fraction.is_sign_negative()) {
        (true, _) => 0,
        (_, true) => -(magnitude as i64),
        (_, false) => magnitude as i64,
    }
}

/// The fraction that `integer` stands for. One that is too large for any is infinite.
#[inline]
pub const fn decode(integer: i64) -> f64 {
    let magnitude = integer.unsigned_abs();
    let magnitude = f64::from_bits(if magnitude > INFINITY { INFINITY } else { magnitude });
    if integer < 0 { -magnitude } else { magnitude }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::Random;

    #[test]
    fn integers_keep_the_order_of_their_fractions() {
        let mut random = Random(1);
        let mut draw = || Some(f64::from_bits(random.bits())).filter(|it| !it.is_nan());
        for (left, right) in (0..10_000).filter_map(|_| draw().zip(draw())) {
            assert_eq!(left.partial_cmp(&right), Some(encode(left).cmp(&encode(right))));
            assert_eq!((decode(encode(left)), encode(-left)), (left, -encode(left)));
        }
        assert_eq!([0.0, -0.0, f64::NAN, -f64::NAN].map(encode), [0; 4]);
        assert_eq!([i64::MIN, i64::MAX].map(decode), [f64::NEG_INFINITY, f64::INFINITY]);
    }
}
