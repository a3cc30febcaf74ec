//! Readers of flag values, for clap's `value_parser`.

use std::num::NonZeroUsize;
use std::ops::RangeInclusive;
use std::path::PathBuf;

pub(crate) use hipec::sim::internal::parse_duration as duration;

/// A whole number, perhaps as `100k`, `20M`, `1G` or `1e6`.
pub(crate) fn count(text: &str) -> Result<u64, String> {
    hipec_trace::internal::parse_count(text)
        .ok_or_else(|| "write a whole number, such as 5000, 100k or 20M".to_owned())
}

/// Like [`count`], but not 0.
pub(crate) fn positive_count(text: &str) -> Result<u64, String> {
    Some(count(text)?).filter(|&count| count > 0).ok_or_else(|| "it must be at least 1".to_owned())
}

/// A number of threads.
pub(crate) fn jobs(text: &str) -> Result<NonZeroUsize, String> {
    text.parse().map_err(|_| "write a whole number from 1 up".to_owned())
}

/// The path for an SVG image, unless its name promises another kind.
pub(crate) fn svg_path(text: &str) -> Result<PathBuf, String> {
    let path = PathBuf::from(text);
    let extension = path.extension().unwrap_or_default();
    if ["png", "jpg", "jpeg", "gif", "pdf", "eps"]
        .iter()
        .any(|it| extension.eq_ignore_ascii_case(it))
    {
        return Err("the plot is an SVG image, so name it FILE.svg".to_owned());
    }
    Ok(path)
}

/// `NAME=REST`, with neither part empty. `form` is what to write instead.
pub(crate) fn named<'a>(text: &'a str, form: &str) -> Result<(&'a str, &'a str), String> {
    let parts = text.split_once('=').map(|(name, rest)| (name.trim(), rest.trim()));
    parts
        .filter(|(name, rest)| !name.is_empty() && !rest.is_empty())
        .ok_or_else(|| format!("write {form}"))
}

/// `NAME=INTEGER`.
pub(crate) fn setting(text: &str) -> Result<(String, i64), String> {
    let (name, value) = named(text, "NAME=VALUE, such as small_percent=20")?;
    if value.contains("..") {
        return Err("write one value; `hipec compare` and `hipec tune` take a range, as POLICY:NAME=LOW..HIGH".to_owned());
    }
    Ok((name.to_owned(), integer(value)?))
}

/// `LOW..HIGH`, with both ends included.
pub(crate) fn integer_range(text: &str) -> Result<RangeInclusive<i64>, String> {
    let ends = text.split_once("..").filter(|(low, high)| !low.is_empty() && !high.is_empty());
    let (low, high) = ends.ok_or("write a range as LOW..HIGH, such as 1..64")?;
    let range = integer(low.trim())?..=integer(high.trim_start_matches('=').trim())?;
    if range.is_empty() { Err("the range ends before it starts".to_owned()) } else { Ok(range) }
}

/// A parameter's value: decimal, hex with `0x`, `true` or `false`.
pub(crate) fn integer(text: &str) -> Result<i64, String> {
    let value = match (text, text.strip_prefix("0x")) {
        ("true", _) => Ok(1),
        ("false", _) => Ok(0),
        (_, Some(hex)) => u64::from_str_radix(hex, 16).map(u64::cast_signed),
        _ => text.parse(),
    };
    value.map_err(|_| format!("{text:?} is not a 64-bit integer"))
}
