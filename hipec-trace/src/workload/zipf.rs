//! Drawing ranks by Zipf's law, with the same result on every platform.

use hipec_vm::internal::Random;

/// Zipf's law by rejection-inversion (Hörmann and Derflinger, 1996), which needs no table.
///
/// It uses `libm` because the last bit of the platform's `exp` and `log` may vary.
#[derive(Debug)]
pub(super) struct Zipf {
    alpha: f64,
    ranks: f64,
    low: f64,
    high: f64,
    /// A draw no further than this below its rank is accepted without the exact test.
    squeeze: f64,
}

impl Zipf {
    pub(super) fn new(ranks: u64, alpha: f64) -> Self {
        let mut zipf = Self { alpha, ranks: ranks as f64, low: 0.0, high: 0.0, squeeze: 0.0 };
        zipf.low = zipf.area(1.5) - 1.0;
        zipf.high = zipf.area(zipf.ranks + 0.5);
        zipf.squeeze = 2.0 - zipf.inverse_area(zipf.area(2.5) - zipf.weight(2.0));
        zipf
    }

    /// A rank, where 0 is the most popular.
    pub(super) fn sample(&self, random: &mut Random) -> u64 {
        loop {
            let area = self.high + random.unit() * (self.low - self.high);
            let x = self.inverse_area(area);
            let rank = ((x + 0.5) as u64).clamp(1, self.ranks as u64);
            let at = rank as f64;
            if at - x <= self.squeeze || area >= self.area(at + 0.5) - self.weight(at) {
                return rank - 1;
            }
        }
    }

    fn weight(&self, x: f64) -> f64 {
        libm::pow(x, -self.alpha)
    }

    /// The integral of the weight from 1 to `x`.
    fn area(&self, x: f64) -> f64 {
        let power = 1.0 - self.alpha;
        if power == 0.0 { libm::log(x) } else { libm::expm1(power * libm::log(x)) / power }
    }

    fn inverse_area(&self, area: f64) -> f64 {
        let power = 1.0 - self.alpha;
        libm::exp(if power == 0.0 { area } else { libm::log1p((power * area).max(-1.0)) / power })
    }
}
