//! Reads a scenario's values, so that a bad one is a mistake at its own place.

use std::fmt::Display;

use hipec_vm::MAX_FRAMES;

use super::Mistake;
use super::file::Value;
use hipec_trace::internal::{parse_count, parse_size};

pub(super) fn text(value: &Value) -> &str {
    &value.get_ref().0
}

pub(super) fn wrong(value: &Value, message: impl ToString) -> Mistake {
    Mistake::new(&value.span(), message)
}

pub(super) fn read<T, E: Display>(
    value: &Value,
    parse: impl FnOnce(&str) -> Result<T, E>,
) -> Result<T, Mistake> {
    parse(text(value)).map_err(|cause| wrong(value, cause))
}

pub(super) fn optional<T, E: Display>(
    value: &Option<Value>,
    parse: impl FnOnce(&str) -> Result<T, E>,
) -> Result<Option<T>, Mistake> {
    value.as_ref().map(|value| read(value, parse)).transpose()
}

pub(super) fn count(text: &str) -> Result<u64, String> {
    parse_count(text)
        .ok_or_else(|| format!("{text:?} is not a count; write 5000, \"100k\" or \"20M\""))
}

pub(super) fn positive(text: &str) -> Result<u64, String> {
    Some(count(text)?).filter(|&count| count > 0).ok_or_else(|| "it must be at least 1".to_owned())
}

/// A time, with room above it for any run.
pub(super) fn tick(text: &str) -> Result<u64, String> {
    Some(count(text)?)
        .filter(|&tick| tick <= 1 << 62)
        .ok_or_else(|| "a tick is at most 2^62".to_owned())
}

pub(super) fn integer(text: &str) -> Result<i64, String> {
    match text {
        "true" => Ok(1),
        "false" => Ok(0),
        _ => text.parse().map_err(|_| format!("{text:?} is not a 64-bit integer")),
    }
}

pub(super) fn name(text: &str) -> Result<String, &'static str> {
    let is_plain = !text.trim().is_empty() && !text.contains('.') && text.chars().count() <= 64;
    is_plain.then(|| text.to_owned()).ok_or("a name has 1 to 64 characters and no dot")
}

pub(super) fn one_of<T: Copy>(choices: &[(&str, T)]) -> impl Fn(&str) -> Result<T, String> {
    move |text| {
        let choice = choices.iter().find(|(name, _)| *name == text);
        choice.map(|&(_, value)| value).ok_or_else(|| {
            let names: Vec<_> = choices.iter().map(|(name, _)| format!("{name:?}")).collect();
            format!("{text:?} is not one of {}", names.join(", "))
        })
    }
}

/// How amounts of memory turn into frames or pages.
#[derive(Clone, Copy)]
pub(super) struct Scale {
    /// The bytes in one.
    pub(super) unit: u64,
    /// The bytes in 100%, once the manager's size is known.
    pub(super) whole: Option<u64>,
}

impl Scale {
    /// A count, a size or a share of all memory, rounded down.
    pub(super) fn frames(self, text: &str) -> Result<u32, String> {
        let forms =
            || format!("{text:?} is not an amount of memory; write 1000, \"64MiB\" or \"25%\"");
        let frames = if let Some(percent) = text.strip_suffix('%') {
            let whole = self.whole.ok_or("this cannot be a share; write a count or a size")?;
            let percent: f64 = percent.trim().parse().map_err(|_| forms())?;
            if !(0.0..=100.0).contains(&percent) {
                return Err("a share is from 0% to 100%".to_owned());
            }
            (whole as f64 * percent / 100.0).round() as u64 / self.unit
        } else if text.ends_with(['B', 'b']) {
            parse_size(text).map_err(|_| forms())? / self.unit
        } else if text.ends_with(['K', 'M', 'G', 'm', 'g']) {
            return Err(format!(
                "{text:?} could be a size or a count; end it in iB, or write digits"
            ));
        } else {
            parse_count(text).ok_or_else(forms)?
        };
        let frames = u32::try_from(frames).ok().filter(|&frames| frames <= MAX_FRAMES);
        frames.ok_or_else(|| format!("{text} is past the limit of {MAX_FRAMES} frames"))
    }

    /// Like [`Self::frames`], but not 0.
    pub(super) fn some_frames(self, text: &str) -> Result<u32, String> {
        let frames = Some(self.frames(text)?).filter(|&frames| frames > 0);
        frames.ok_or_else(|| format!("{text} is less than one frame of {} bytes", self.unit))
    }
}
