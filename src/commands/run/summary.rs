//! The result of `hipec run`, for people and as JSON.

use std::io::Write;

use hipec::sim::{CostModel, PolicyChoice, ReplayOptions, Report, miss_ratio};
use hipec::vm::Stats;
use serde::Serialize;

use super::live::Measured;
use crate::cli::Result;
use crate::cli::input::About;
use crate::cli::json::{self, Counts, Record};
use crate::cli::table::Table;
use crate::cli::text::{bytes, count, percent, time};

pub(super) struct Summary {
    pub(super) policy: PolicyChoice,
    pub(super) input: About,
    pub(super) options: ReplayOptions,
    pub(super) report: Report,
    pub(super) model: CostModel,
    pub(super) measured: Option<Measured>,
}

#[derive(Serialize)]
struct Whole<'a> {
    #[serde(flatten)]
    record: Record<'a>,
    #[serde(flatten)]
    measured: Option<Measured>,
    phases: Vec<Part<'a>>,
    regions: Vec<Part<'a>>,
    frames_held: Vec<Held>,
}

#[derive(Serialize)]
struct Part<'a> {
    name: &'a str,
    #[serde(flatten)]
    counts: Counts,
}

#[derive(Serialize)]
struct Held {
    after: u64,
    frames: u32,
}

fn parts(parts: &[(String, Stats)]) -> Vec<Part<'_>> {
    parts.iter().map(|(name, stats)| Part { name, counts: (*stats).into() }).collect()
}

impl Summary {
    pub(super) fn print_json(&self, out: &mut dyn Write) -> Result {
        let Self { policy, input, options, report, model, measured } = self;
        let held = report.frames_held.iter().map(|it| Held { after: it.after, frames: it.frames });
        let whole = Whole {
            record: Record::new(policy, input, options, report, model),
            measured: *measured,
            phases: parts(&report.phases),
            regions: parts(&report.regions),
            frames_held: held.collect(),
        };
        json::line(out, &whole)
    }

    pub(super) fn print(&self, out: &mut dyn Write) -> Result {
        let Self { policy, input, options, report, .. } = self;
        let mut heading = Table::new(["", ""]);
        let ejected = if report.fallbacks.is_empty() { "" } else { ", then the default policy" };
        heading.row(["policy", &format!("{policy}{ejected}")]);
        heading.row(["input", &input.to_string()]);
        let size = bytes(u64::from(options.frames) * options.page_size.bytes());
        match options.bytes {
            Some(capacity) => heading.row(["capacity", &bytes(capacity)]),
            None => heading.row(["frames", &format!("{} ({size})", count(options.frames))]),
        }
        write!(out, "{heading}\n{}", self.counts())?;

        for (kind, parts) in [("phase", &report.phases), ("region", &report.regions)] {
            if !parts.is_empty() {
                write!(out, "\n{}", breakdown(kind, parts))?;
            }
        }
        if !report.frames_held.is_empty() {
            let mut table = Table::new([">after reference", ">frames held"]);
            report.frames_held.iter().for_each(|it| table.row([count(it.after), count(it.frames)]));
            write!(out, "\n{table}")?;
        }
        Ok(())
    }

    fn counts(&self) -> Table {
        let stats = &self.report.stats;
        let mut table = Table::new(["", ">", ""]);
        let mut row =
            |name: &str, value: u64, remark: &str| table.row([name, &count(value), remark]);
        let remark = |value: u64, text: String| if value > 0 { text } else { String::new() };
        let warmup = self.options.warmup;
        row(
            "references",
            stats.references,
            &remark(warmup, format!("after a warm-up of {}", count(warmup))),
        );
        row("faults", stats.faults, &format!("{} of references", percent(miss_ratio(stats))));
        if let Some(sums) = self.report.bytes {
            row("bytes requested", sums.requested, &bytes(sums.requested));
            row("bytes missed", sums.missed, &format!("{} of bytes", percent(sums.miss_ratio())));
        }
        row("page-ins", stats.page_ins, "");
        row("page-outs", stats.page_outs, &remark(stats.stalls, stalls(stats)));
        let skipped = stats.zero_fills_skipped;
        let occasional = [
            ("soft faults", stats.soft_faults, "faults that needed no read".to_owned()),
            (
                "zero-fills",
                stats.zero_fills,
                remark(skipped, format!("{} skipped", count(skipped))),
            ),
            ("discards", stats.discards, "dirty pages dropped unwritten".to_owned()),
            ("pre-flushes", stats.pre_flushes, "discardable pages freed early".to_owned()),
            (
                "prefetches",
                stats.prefetches,
                format!("{} never used", count(stats.prefetches_unused)),
            ),
        ];
        for (name, value, remark) in occasional.iter().filter(|row| row.1 > 0) {
            row(name, *value, remark);
        }
        row("commands", stats.commands, &commands_each(stats));
        let elapsed = time(self.model.elapsed(stats).as_nanos() as f64);
        let access = time(self.model.effective_access_ns(stats));
        table.row(["modelled time", &elapsed, &format!("{access} effective access time")]);
        if let Some(Measured { traps, elapsed_seconds }) = self.measured {
            table.row(["traps", &count(traps), "references that the policy saw"]);
            table.row(["elapsed time", &time(elapsed_seconds * 1e9), "on real memory"]);
        }
        table
    }
}

fn stalls(stats: &Stats) -> String {
    let how_many =
        if stats.stalls == stats.page_outs { "each".into() } else { count(stats.stalls) };
    format!("{how_many} made the program wait")
}

fn commands_each(stats: &Stats) -> String {
    let shares = [
        (stats.commands - stats.hit_commands, stats.faults, "fault"),
        (stats.hit_commands, stats.references - stats.faults, "hit"),
    ];
    let each = shares
        .iter()
        .filter(|(commands, times, _)| *commands > 0 && *times > 0)
        .map(|&(commands, times, name)| format!("{:.1} a {name}", commands as f64 / times as f64));
    each.collect::<Vec<_>>().join(", ")
}

fn breakdown(kind: &str, parts: &[(String, Stats)]) -> Table {
    let mut table =
        Table::new([kind, ">references", ">faults", ">miss ratio", ">page-ins", ">page-outs"]);
    for (name, stats) in parts {
        table.row([
            name.clone(),
            count(stats.references),
            count(stats.faults),
            percent(miss_ratio(stats)),
            count(stats.page_ins),
            count(stats.page_outs),
        ]);
    }
    table
}
