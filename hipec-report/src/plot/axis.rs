//! Scales and their ticks.

/// A range of values laid along a line.
pub(super) struct Axis {
    low: f64,
    high: f64,
    /// If the scale is logarithmic, what is added to each value first, so that 0 can have a place.
    log_offset: Option<f64>,
    pub(super) ticks: Vec<f64>,
}

/// The least of 1, 2 or 5 times a power of ten that is at least `rough`.
fn round_step(rough: f64) -> f64 {
    let power = 10f64.powf(rough.log10().floor());
    [1.0, 2.0, 5.0].into_iter().map(|it| it * power).find(|&it| it >= rough).unwrap_or(10.0 * power)
}

fn multiples(step: f64, low: f64, high: f64) -> Vec<f64> {
    let (first, last) = ((low / step).ceil() as u64, (high / step + 1e-9) as u64);
    (first..=last).map(|index| index as f64 * step).collect()
}

impl Axis {
    /// From 0 to a round number that is at least `highest`.
    pub(super) fn ratios(highest: f64) -> Self {
        let highest = if highest > 0.0 { highest } else { 1.0 };
        let step = round_step(highest / 6.0);
        let high = (highest / step - 1e-9).ceil() * step;
        Self { low: 0.0, high, log_offset: None, ticks: multiples(step, 0.0, high) }
    }

    /// From 0 to at least `highest`, with more room for the small shares if there are large ones.
    pub(super) fn excesses(highest: f64) -> Self {
        if highest <= 0.1 {
            return Self::ratios(highest.max(1e-3));
        }
        let mut axis =
            Self { low: 0.0, high: round_step(highest), log_offset: Some(0.01), ticks: vec![0.0] };
        let leads: &[f64] = if axis.high > 2.0 { &[1.0] } else { &[1.0, 2.0, 5.0] };
        let round = (-2..20).flat_map(|power| leads.iter().map(move |it| it * 10f64.powi(power)));
        axis.ticks.extend(round.take_while(|&tick| tick <= axis.high));
        axis
    }

    /// What the axis's caption says of its scale.
    pub(super) fn remark(&self) -> &'static str {
        if self.log_offset.is_some() { " (log scale)" } else { "" }
    }

    /// From `low` to `high` frames: logarithmic if they are far apart.
    pub(super) fn frames(low: u32, high: u32) -> Self {
        let (low, high) = (f64::from(low.max(1)), f64::from(high.max(1)));
        if high < 10.0 * low {
            let step = round_step(((high - low) / 8.0).max(1.0));
            return Self { low, high, log_offset: None, ticks: multiples(step, low, high) };
        }
        let leads: &[f64] = if high > 3000.0 * low { &[1.0] } else { &[1.0, 2.0, 5.0] };
        let round = (0..10).flat_map(|power| leads.iter().map(move |it| it * 10f64.powi(power)));
        let ticks = round.filter(|tick| (low..=high).contains(tick)).collect();
        Self { low, high, log_offset: Some(0.0), ticks }
    }

    /// Like [`Self::frames`], with ticks that are round in binary.
    pub(super) fn bytes(low: u32, high: u32) -> Self {
        let mut axis = Self::frames(low, high);
        let Self { low, high, .. } = axis;
        axis.ticks = if axis.log_offset.is_some() {
            let stride = ((high / low).log2() / 8.0).ceil() as usize;
            let powers = (0..32).step_by(stride).map(|power| 2f64.powi(power));
            powers.filter(|tick| (low..=high).contains(tick)).collect()
        } else {
            multiples(((high - low) / 6.0).max(1.0).log2().ceil().exp2(), low, high)
        };
        axis
    }

    /// How far along `value` is, from 0 to 1.
    pub(super) fn share(&self, value: f64) -> f64 {
        if self.high == self.low {
            0.5
        } else if let Some(offset) = self.log_offset {
            let above_low = |value: f64| ((value + offset) / (self.low + offset)).ln();
            above_low(value.max(self.low)) / above_low(self.high)
        } else {
            (value - self.low) / (self.high - self.low)
        }
    }
}

/// A size, such as `1.5 MiB`.
pub(super) fn size(bytes: f64) -> String {
    const UNITS: [&str; 7] = ["B", "KiB", "MiB", "GiB", "TiB", "PiB", "EiB"];
    let power = ((bytes.log2() / 10.0) as usize).min(UNITS.len() - 1);
    let value = bytes / 1024f64.powi(power as i32);
    format!("{} {}", number((value * 100.0).round() / 100.0), UNITS[power])
}

/// A tick's label, with no more places than it needs.
pub(super) fn number(value: f64) -> String {
    let (value, suffix) = match value {
        1e6.. => (value / 1e6, "M"),
        1e4.. => (value / 1e3, "k"),
        _ => (value, ""),
    };
    format!("{}{suffix}", format!("{value:.8}").trim_end_matches('0').trim_end_matches('.'))
}
