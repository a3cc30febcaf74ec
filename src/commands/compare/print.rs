//! A comparison as a table, JSON lines, CSV and curves.

use std::io::Write;

use hipec::sim::plot::{Chart, Curve};
use hipec::sim::{CostModel, Report, miss_ratio};
use serde::Serialize;
use serde_json::Value;

use super::{Comparison, Estimate, Group, OPT};
use crate::cli::json::{self, Record};
use crate::cli::table::Table;
use crate::cli::text::{bytes, count, excess, percent, plural, printable, signed_percent, time};
use crate::cli::{Result, titles};

/// The keys of a [`Line`] that CSV has, in order. New ones go at the end.
const COLUMNS: &[&str] = &[
    "input",
    "format",
    "footprint",
    "policy",
    "frames",
    "page_size",
    "references",
    "faults",
    "miss_ratio",
    "opt_faults",
    "over_opt",
    "page_ins",
    "page_outs",
    "commands",
    "stalls",
    "soft_faults",
    "zero_fills",
    "discards",
    "pre_flushes",
    "prefetches",
    "prefetches_unused",
    "modelled_seconds",
    "fell_back",
    "skipped_lines",
];

/// The columns that follow those with `--bytes`.
const BYTE_COLUMNS: &[&str] =
    &["capacity_bytes", "footprint_bytes", "requested_bytes", "missed_bytes", "byte_miss_ratio"];

#[derive(Serialize)]
struct Line<'a> {
    #[serde(flatten)]
    record: Record<'a>,
    footprint: u64,
    #[serde(skip_serializing_if = "Option::is_none")]
    footprint_bytes: Option<u64>,
    opt_faults: Option<u64>,
    over_opt: Option<f64>,
    #[serde(flatten)]
    estimate: Option<Estimate>,
}

impl Group {
    fn over_opt(&self, report: &Report) -> Option<f64> {
        excess(report.stats.faults as f64, self.opt.as_ref()?.stats.faults as f64)
    }

    /// Each policy's name and report, and then opt's unless it is one of them.
    fn shown(&self) -> impl Iterator<Item = (String, Option<&Report>)> {
        let unlisted = self.opt.as_ref().filter(|_| self.rows.iter().all(|row| row.0.name != OPT));
        let rows = self.rows.iter().map(|(policy, report)| (policy.to_string(), report.as_ref()));
        rows.chain(unlisted.map(|report| (OPT.to_owned(), Some(report))))
    }
}

impl Comparison {
    fn lines<'a>(&'a self, model: &'a CostModel) -> impl Iterator<Item = Line<'a>> {
        let rows =
            self.groups.iter().flat_map(|group| group.rows.iter().map(move |row| (group, row)));
        rows.filter_map(|(group, (policy, report))| {
            let report = report.as_ref()?;
            Some(Line {
                record: Record::new(policy, &self.input, &group.options, report, model),
                footprint: self.footprint,
                footprint_bytes: self.footprint_bytes,
                opt_faults: group.opt.as_ref().map(|opt| opt.stats.faults),
                over_opt: group.over_opt(report),
                estimate: self.estimate,
            })
        })
    }

    pub(super) fn print_json(&self, model: &CostModel, out: &mut dyn Write) -> Result {
        self.lines(model).try_for_each(|line| json::line(out, &line))
    }

    pub(super) fn print_csv(&self, model: &CostModel, header: bool, out: &mut dyn Write) -> Result {
        let for_bytes = self.footprint_bytes.map_or(&[][..], |_| BYTE_COLUMNS);
        let columns =
            [COLUMNS, for_bytes, self.estimate.map_or(&[], |_| Estimate::COLUMNS)].concat();
        if header {
            writeln!(out, "{}", columns.join(","))?;
        }
        for line in self.lines(model) {
            let object = serde_json::json!(line);
            let cells: Vec<_> = columns.iter().map(|&column| cell(&object[column])).collect();
            writeln!(out, "{}", cells.join(","))?;
        }
        Ok(())
    }

    fn extent(&self) -> String {
        let options = self.groups.first().map(|group| &group.options);
        let (size, noun) = match self.footprint_bytes {
            Some(size) => (bytes(size), "object"),
            None => (bytes(self.footprint * options.map_or(0, |it| it.page_size.bytes())), "page"),
        };
        let (references, pages) =
            (plural(self.references, "reference"), plural(self.footprint, noun));
        let pages = if self.estimate.is_some() { format!("about {pages}") } else { pages };
        match options.map_or(0, |options| options.warmup) {
            0 => format!("{references} to {pages} ({size})"),
            warmup => format!("{references} to {pages} ({size}), counted after {}", count(warmup)),
        }
    }

    pub(super) fn print_table(
        &self,
        model: &CostModel,
        is_first: bool,
        out: &mut dyn Write,
    ) -> Result {
        let gap = if is_first { "" } else { "\n" };
        writeln!(out, "{gap}{}: {}", self.input, self.extent())?;
        let as_objects = self.footprint_bytes.is_some();
        if let Some(estimate) = self.estimate {
            let noun = if as_objects { "object" } else { "page" };
            let references = plural(estimate.sample_references, "reference");
            let pages = plural(estimate.sample_footprint, noun);
            writeln!(out, "estimated from {}: {references} to {pages}", estimate.name())?;
        }
        writeln!(out)?;
        let about = if self.estimate.is_some() { "≈" } else { "" };
        let mut table = Table::new([
            if as_objects { "capacity" } else { "frames" },
            "policy",
            ">faults",
            ">miss ratio",
            if as_objects { ">byte miss ratio" } else { ">over opt" },
            ">page-outs",
            ">modelled time",
            "",
        ]);
        for (index, group) in self.groups.iter().enumerate() {
            if index > 0 {
                table.row([""]);
            }
            let mut label = match group.options.bytes {
                Some(capacity) => titles::of_capacity(group.asked, capacity),
                None => titles::of_memory(group.asked, group.options.frames),
            };
            for (name, report) in group.shown() {
                let cells = report.map_or(vec!["failed".to_owned()], |report| {
                    let remark = if report.fallbacks.is_empty() { "" } else { "fell back" };
                    vec![
                        about.to_owned() + &count(report.stats.faults),
                        about.to_owned() + &percent(miss_ratio(&report.stats)),
                        match report.bytes {
                            Some(sums) => about.to_owned() + &percent(sums.miss_ratio()),
                            None => signed_percent(group.over_opt(report).filter(|_| name != OPT)),
                        },
                        count(report.stats.page_outs),
                        time(model.elapsed(&report.stats).as_nanos() as f64),
                        remark.to_owned(),
                    ]
                });
                table.row([std::mem::take(&mut label), name].into_iter().chain(cells));
            }
        }
        Ok(write!(out, "{table}")?)
    }

    /// The miss ratios and, for objects, the byte miss ratios.
    pub(super) fn charts(&self, title: &str) -> Vec<Chart> {
        let mut charts = vec![self.chart(title, false)];
        charts.extend(self.footprint_bytes.map(|_| self.chart(title, true)));
        charts
    }

    fn chart(&self, title: &str, is_byte_ratio: bool) -> Chart {
        let mut chart = Chart::default();
        (chart.title, chart.subtitle) = (title.to_owned(), self.extent());
        if let Some(estimate) = self.estimate {
            chart.subtitle = format!("estimated from {}; {}", estimate.name(), chart.subtitle);
        }
        // A point has 32 bits.
        let most = self.groups.iter().filter_map(|group| group.options.bytes).max();
        chart.unit_bytes = most.map(|most| 1 << most.ilog2().saturating_sub(31));
        chart.is_byte_ratio = is_byte_ratio;
        let ratio = |report: &Report| match report.bytes {
            Some(sums) if is_byte_ratio => sums.miss_ratio(),
            _ => miss_ratio(&report.stats),
        };
        for group in &self.groups {
            let units = group.options.bytes.zip(chart.unit_bytes).map(|(bytes, unit)| bytes / unit);
            let memory = units.map_or(group.options.frames, |units| units.max(1) as u32);
            for (index, (name, report)) in group.shown().enumerate() {
                if index == chart.curves.len() {
                    chart.curves.push(Curve::new(&name));
                    chart.curves[index].is_floor = name == OPT && most.is_none();
                }
                let point = report.map(|report| (memory, ratio(report)));
                chart.curves[index].points.extend(point);
            }
        }
        chart
    }
}

/// Text that a spreadsheet would run as a formula gets an apostrophe in front.
///
/// The `csv` crate would do only the quoting, and would not quote a semicolon, at which
/// spreadsheets in many locales split a cell.
fn cell(value: &Value) -> String {
    let text = match value {
        Value::Null => return String::new(),
        Value::String(text) => printable(text),
        _ => return value.to_string(),
    };
    let guard = if text.trim_start().starts_with(['=', '+', '-', '@']) { "'" } else { "" };
    if text.contains([',', '"', ';']) {
        format!("\"{guard}{}\"", text.replace('"', "\"\""))
    } else {
        format!("{guard}{text}")
    }
}
