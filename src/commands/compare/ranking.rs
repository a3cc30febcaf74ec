//! The policies in order of their faults over all inputs and amounts of memory.

use std::io::Write;

use hipec::sim::{Report, miss_ratio};

use super::{Comparison, Group, OPT};
use crate::cli::Result;
use crate::cli::table::Table;
use crate::cli::text::{count, percent, plural, signed_percent};

/// One policy over all cases. A case is one input with one amount of memory.
struct Standing {
    name: String,
    /// A geometric mean, so that each case weighs the same and the order depends on no baseline.
    over_best: f64,
    worst: f64,
    wins: u64,
    miss_ratio: f64,
    byte_miss_ratio: Option<f64>,
    over_opt: Option<f64>,
}

/// A warm-up can leave no faults, and a ratio needs one.
fn faults(report: &Report) -> f64 {
    report.stats.faults.max(1) as f64
}

/// There is none for a policy that failed or fell back in any case.
fn standing(cases: &[&Group], row: usize) -> Option<Standing> {
    let mut logs = (0.0, Some(0.0));
    let (mut worst, mut wins, mut ratios) = (1.0, 0, 0.0);
    let mut byte_ratios = Some(0.0);
    for case in cases {
        let report = case.rows[row].1.as_ref().filter(|it| it.fallbacks.is_empty())?;
        let rivals = case.rows.iter().filter(|it| it.0.name != OPT).filter_map(|it| it.1.as_ref());
        let best = rivals.filter(|it| it.fallbacks.is_empty()).min_by_key(|it| it.stats.faults)?;
        logs.0 += (faults(report) / faults(best)).ln();
        logs.1 = logs
            .1
            .zip(case.opt.as_ref())
            .map(|(sum, opt)| sum + (faults(report) / faults(opt)).ln());
        worst = f64::max(worst, faults(report) / faults(best));
        wins += u64::from(report.stats.faults == best.stats.faults);
        ratios += miss_ratio(&report.stats);
        byte_ratios = byte_ratios.zip(report.bytes).map(|(sum, bytes)| sum + bytes.miss_ratio());
    }
    let mean_excess = |sum: f64| (sum / cases.len() as f64).exp_m1();
    Some(Standing {
        name: cases[0].rows[row].0.to_string(),
        over_best: mean_excess(logs.0),
        worst: worst - 1.0,
        wins,
        miss_ratio: ratios / cases.len() as f64,
        byte_miss_ratio: byte_ratios.map(|sum| sum / cases.len() as f64),
        over_opt: logs.1.map(mean_excess),
    })
}

/// Prints nothing unless there are several inputs and several policies. Every case must list the same ones.
pub(super) fn print(comparisons: &[Comparison], out: &mut dyn Write) -> Result {
    let cases: Vec<_> = comparisons.iter().flat_map(|it| &it.groups).collect();
    let rows = cases.first().map_or(&[][..], |case| &case.rows);
    let (mut ranked, mut failed) = (Vec::<Standing>::new(), Vec::new());
    for (row, (policy, _)) in rows.iter().enumerate().filter(|(_, it)| it.0.name != OPT) {
        match standing(&cases, row) {
            Some(new) => {
                ranked.insert(ranked.partition_point(|it| it.over_best <= new.over_best), new)
            }
            None => failed.push(policy.to_string()),
        }
    }
    if comparisons.len() < 2 || ranked.len() + failed.len() < 2 {
        return Ok(());
    }
    let last = comparisons[0].footprint_bytes.map_or(">over opt", |_| ">byte miss ratio");
    let headings = [">rank", "policy", ">over best", ">at worst", ">best in", ">miss ratio", last];
    let mut table = Table::new(headings);
    for standing in &ranked {
        let rank = 1 + ranked.partition_point(|it| it.over_best < standing.over_best);
        table.row([
            rank.to_string(),
            standing.name.clone(),
            signed_percent(Some(standing.over_best)),
            signed_percent(Some(standing.worst)),
            count(standing.wins),
            percent(standing.miss_ratio),
            standing.byte_miss_ratio.map_or_else(|| signed_percent(standing.over_opt), percent),
        ]);
    }
    failed.iter().for_each(|name| table.row(["-", name, "failed"]));
    let (inputs, cases) = (comparisons.len() as u64, cases.len() as u64);
    let (inputs, sizes) = (plural(inputs, "input"), plural(cases / inputs, "size"));
    let mean = if comparisons[0].estimate.is_some() { "estimated mean" } else { "mean" };
    Ok(write!(
        out,
        "\nRanking by {mean} faults over {cases} cases ({inputs} at {sizes})\n\n{table}"
    )?)
}
