//! Results for programs to read. Scripts rely on these keys: add to them, and never rename one.

use std::collections::BTreeMap;
use std::io::{self, Write};

use hipec::sim::{ByteCounts, CostModel, PolicyChoice, ReplayOptions, Report, miss_ratio};
use hipec::vm::Stats;
use serde::Serialize;

use super::Result;
use super::input::About;

/// Prints `value` on a line of its own.
pub(crate) fn line(out: &mut dyn Write, value: &impl Serialize) -> Result {
    serde_json::to_writer(&mut *out, value).map_err(io::Error::from)?;
    Ok(writeln!(out)?)
}

macro_rules! counts {
    ($($field:ident)*) => {
        /// The counts of a replay or of a part of one.
        #[derive(Serialize)]
        pub(crate) struct Counts {
            $($field: u64,)*
            miss_ratio: f64,
        }

        impl From<Stats> for Counts {
            fn from(stats: Stats) -> Self {
                Self { $($field: stats.$field,)* miss_ratio: miss_ratio(&stats) }
            }
        }
    };
}

counts!(references faults page_ins page_outs commands hit_commands stalls soft_faults zero_fills
    zero_fills_skipped discards pre_flushes prefetches prefetches_unused);

/// What a replay of objects adds to the counts.
#[derive(Serialize)]
pub(crate) struct Bytes {
    requested_bytes: u64,
    missed_bytes: u64,
    byte_miss_ratio: f64,
}

impl From<ByteCounts> for Bytes {
    fn from(it: ByteCounts) -> Self {
        Self {
            requested_bytes: it.requested,
            missed_bytes: it.missed,
            byte_miss_ratio: it.miss_ratio(),
        }
    }
}

/// One policy's result on one input with one amount of memory.
#[derive(Serialize)]
pub(crate) struct Record<'a> {
    policy: String,
    settings: BTreeMap<&'a str, i64>,
    #[serde(flatten)]
    input: &'a About,
    frames: u32,
    #[serde(skip_serializing_if = "Option::is_none")]
    capacity_bytes: Option<u64>,
    page_size: u64,
    warmup: u64,
    #[serde(flatten)]
    counts: Counts,
    #[serde(flatten)]
    bytes: Option<Bytes>,
    pub(crate) fell_back: bool,
    modelled_seconds: f64,
    modelled_access_ns: f64,
}

impl<'a> Record<'a> {
    pub(crate) fn new(
        policy: &'a PolicyChoice,
        input: &'a About,
        options: &ReplayOptions,
        report: &Report,
        model: &CostModel,
    ) -> Self {
        Self {
            policy: policy.to_string(),
            settings: settings(policy),
            input,
            frames: options.frames,
            capacity_bytes: options.bytes,
            page_size: options.page_size.bytes(),
            warmup: options.warmup,
            counts: report.stats.into(),
            bytes: report.bytes.map(Bytes::from),
            fell_back: !report.fallbacks.is_empty(),
            modelled_seconds: model.elapsed(&report.stats).as_secs_f64(),
            modelled_access_ns: model.effective_access_ns(&report.stats),
        }
    }
}

pub(crate) fn settings(policy: &PolicyChoice) -> BTreeMap<&str, i64> {
    policy.settings.iter().map(|(name, value)| (name.as_str(), *value)).collect()
}
