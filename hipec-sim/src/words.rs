//! The words for settings that flags and scenario files share. An error says what to write instead.

use std::time::Duration;

use hipec_vm::{Budget, DiscardMode, OnError};

use hipec_trace::internal::parse_count;

/// The batch of the pager-initiated pre-flush in Subramanian's paper.
const PRE_FLUSH_BATCH: u32 = 64;

/// A time with its unit: `200ns`, `8ms`, `1.5s`.
///
/// humantime refuses `1e-3s` and `0.5ns`, which released flags and scenarios accept, and its wider
/// grammar would read a mistyped `5m` or `5M` as minutes or months.
pub fn parse_duration(text: &str) -> Result<Duration, &'static str> {
    let number = text.trim_end_matches(char::is_alphabetic);
    let wrong = "write a time with its unit (ns, us, ms, s or min), such as 8ms";
    let value: f64 = number.trim().parse().map_err(|_| wrong)?;
    let seconds = match &text[number.len()..] {
        "ns" => 1e-9,
        "us" | "µs" | "μs" => 1e-6,
        "ms" => 1e-3,
        "s" => 1.0,
        "min" => 60.0,
        "" if value == 0.0 => 0.0,
        _ => return Err(wrong),
    };
    Duration::try_from_secs_f64(value * seconds).map_err(|_| "the time is out of range")
}

/// `terminate` or `fallback`.
pub fn parse_on_error(text: &str) -> Result<OnError, &'static str> {
    match text {
        "terminate" => Ok(OnError::Terminate),
        "fallback" => Ok(OnError::Fallback),
        _ => Err("write terminate or fallback"),
    }
}

/// A number of commands, `scaled` or `off`.
pub fn parse_budget(text: &str) -> Result<Budget, &'static str> {
    match text {
        "scaled" => Ok(Budget::Scaled),
        "off" => Ok(Budget::Unlimited),
        _ => parse_count(text)
            .filter(|&commands| commands > 0)
            .map(Budget::Commands)
            .ok_or("write a number of commands from 1 up, scaled or off"),
    }
}

/// `ignore`, `lazy`, `pre-flush`, `pre-flush:BATCH` or `on-demand`.
pub fn parse_discard(text: &str) -> Result<DiscardMode, &'static str> {
    match (text, text.strip_prefix("pre-flush:")) {
        ("ignore", _) => Ok(DiscardMode::Ignore),
        ("lazy", _) => Ok(DiscardMode::Lazy),
        ("on-demand", _) => Ok(DiscardMode::OnDemand),
        ("pre-flush", _) => Ok(DiscardMode::PreFlush(PRE_FLUSH_BATCH)),
        (_, Some(batch)) => {
            let batch = batch.parse().ok().filter(|&batch| batch > 0);
            batch.map(DiscardMode::PreFlush).ok_or("the batch is a number of pages from 1 up")
        }
        _ => Err("write ignore, lazy, pre-flush, pre-flush:BATCH or on-demand"),
    }
}

/// The most that the limit on a policy's memory can be raised to.
pub const MAX_POLICY_MEMORY: u64 = 10 << 30;

/// Reads a limit on a policy's memory, such as `64MiB`.
pub fn parse_policy_memory(text: &str) -> Result<u64, String> {
    match hipec_trace::internal::parse_size(text).map_err(|error| error.to_string())? {
        bytes @ ..=MAX_POLICY_MEMORY => Ok(bytes),
        _ => Err("a policy can have at most 10GiB of memory".to_owned()),
    }
}
