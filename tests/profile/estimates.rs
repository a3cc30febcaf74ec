//! Past `--exact-up-to`, totals stay exact and estimates stay close.

use serde_json::Value;

use crate::model::{self, Rule, as_trace, dice};
use crate::{data, printed, report};

/// The sum of every count in a list of series, where a negative number stands for zeros.
fn total(series: &Value) -> u64 {
    series.as_array().map_or(series.as_u64().unwrap_or(0), |items| items.iter().map(total).sum())
}

fn exact_faults(policy: &str, input: &str, frames: u64) -> u64 {
    let command = format!("run {policy} {input} --frames {frames} --json");
    let json = printed(&command.split(' ').collect::<Vec<_>>(), "");
    serde_json::from_str::<Value>(&json).unwrap()["faults"].as_u64().unwrap()
}

/// Each size with the faults on LRU's curve and on the floor.
fn curves(data: &Value) -> Vec<[u64; 3]> {
    let curves = &data["curves"];
    assert_eq!(curves["estimated"], true);
    let lists = [&curves["sizes"], &curves["lanes"][0], &curves["floor"]];
    let points = 0..curves["sizes"].as_array().unwrap().len();
    points.map(|point| lists.map(|list| list[point].as_u64().unwrap())).collect()
}

/// Checks that the miss ratios are within 3 points, in a profile whose note has `method`.
fn check_close(workload: &str, frames: u64, method: &str) {
    let input = format!("--workload {workload}");
    let data = data(&report(&format!("{input} -p lru,opt -f {frames} --exact-up-to 60k"), ""));
    assert!(data["notes"][0].as_str().unwrap().contains(method), "{}", data["notes"]);
    let tolerance = data["length"].as_u64().unwrap() * 3 / 100;
    let close = |estimate: u64, policy, frames| {
        let exact = exact_faults(policy, &input, frames);
        assert!(
            estimate.abs_diff(exact) <= tolerance,
            "{policy}, {frames}: {estimate}, not {exact}"
        );
    };
    for part in ["rows", "zones", "phases"] {
        assert_eq!(total(&data["references"][part]), data["length"]);
        assert_eq!(total(&data["lanes"][0]["faults"][part]), exact_faults("lru", &input, frames));
    }
    close(total(&data["lanes"][1]["faults"]["rows"]), "opt", frames);
    for &[size, lru, floor] in curves(&data).iter().rev().step_by(16) {
        close(lru, "lru", size);
        close(floor, "opt", size);
    }
}

#[test]
fn many_pages_are_sampled_by_hash() {
    check_close("zipf:size=30k,refs=300k,alpha=0.6,ids=random", 5000, "1 page in");
}

#[test]
fn few_pages_are_sampled_by_time() {
    check_close("uniform:size=200,refs=400k", 50, "1 window of time in");
}

#[test]
fn by_default_a_long_inputs_curves_are_estimated_and_its_totals_are_exact() {
    for (workload, method) in [
        ("zipf:size=40k,refs=150k", "(1 page in"),
        ("zipf:size=300,refs=150k,alpha=0.7", "(1 window of time in"),
    ] {
        let input = format!("--workload {workload}");
        let data = data(&report(&format!("{input} -p lru,opt -f 100"), ""));
        let [note] = &data["notes"].as_array().unwrap()[..] else { panic!("{}", data["notes"]) };
        assert!(note.as_str().unwrap().contains(method), "{note}");
        assert_eq!(total(&data["lanes"][1]["faults"]["rows"]), exact_faults("opt", &input, 100));
        let curves = curves(&data);
        assert!(curves.len() >= 20);
        // The smallest sizes leave the sample only a few frames, and are rougher.
        let least = curves[curves.len() - 1][0] / 100;
        for &[size, lru, floor] in curves.iter().rev().step_by(7).filter(|it| it[0] >= least) {
            for (policy, estimate) in [("lru", lru), ("opt", floor)] {
                let exact = exact_faults(policy, &input, size);
                assert!(estimate.abs_diff(exact) < 3000, "{policy}, {size}: {estimate}, {exact}");
            }
        }
    }
}

#[test]
fn a_curve_has_points_close_to_both_sides_of_a_cliff() {
    // LRU always misses on the loop until it has 777 frames.
    let pages: Vec<_> = (0..777).cycle().take(31_080).chain(1000..4000).collect();
    let curves = &data(&report("- -p lru -f 10", &as_trace(&pages)))["curves"];
    let list = |list: &Value| -> Vec<u64> { serde_json::from_value(list.clone()).unwrap() };
    let (sizes, faults) = (list(&curves["sizes"]), list(&curves["lanes"][0]));
    let after = sizes.partition_point(|&size| size < 777);
    assert_eq!((sizes.len(), &faults[after - 1..=after]), (20, &[34_080, 3777][..]));
    assert!(sizes[after] - sizes[after - 1] < 40, "{sizes:?}");
}

#[test]
fn dropping_quick_repeats_changes_nothing_for_lru_and_opt() {
    let mut roll = dice(11);
    let mut pages = Vec::new();
    for _ in 0..400 {
        let base = roll(70);
        pages.extend((0..200).map(|_| base + roll(4)));
    }
    let data = data(&report("- -p lru -f 20 --exact-up-to 20k", &as_trace(&pages)));
    assert!(data["notes"][0].as_str().unwrap().ends_with("(without quick repeats)."));
    let curves = curves(&data);
    assert_eq!(curves[0][0], 16);
    for &[size, lru, floor] in curves.iter().step_by(9) {
        let faults = |rule| model::faults(rule, &pages, size as usize).len() as u64;
        assert_eq!([lru, floor], [Rule::Lru, Rule::Opt].map(faults), "{size} frames");
    }
}

#[test]
fn no_estimate_exceeds_the_references() {
    for size in [20_000, 30_000, 40_000, 50_000] {
        let data = data(&report(
            &format!("--workload scan:size={size} -p lru,opt -f 9 --exact-up-to 1"),
            "",
        ));
        let estimates = curves(&data).into_iter().flatten();
        for estimate in estimates.chain([total(&data["lanes"][1]["faults"]["rows"])]) {
            assert!(estimate <= size, "{estimate} of {size}");
        }
    }
}

#[test]
fn hints_reach_every_policy() {
    let input = "--workload sor:size=32,sweeps=3,prefetch=2";
    let data = data(&report(&format!("{input} -p clock,opt -f 12"), ""));
    for (lane, policy) in ["clock", "opt"].into_iter().enumerate() {
        let lane = &data["lanes"][lane];
        assert_eq!(total(&lane["faults"]["rows"]), exact_faults(policy, input, 12));
        assert!(lane["prefetches"].as_u64().unwrap() > 32);
    }
}

#[test]
fn a_report_with_too_much_detail_is_coarsened_to_fit() {
    let mut roll = dice(5);
    let mut trace = String::new();
    for step in 0..1200 {
        let name = format!("{step}{}", "<".repeat(1000));
        trace += &format!("@region {name} {} 1\n@phase {name}\n", step * 2);
        trace += &as_trace(&(0..400).map(|_| roll(4096)).collect::<Vec<_>>());
    }
    let html = report("- -p fifo,fifo,fifo -f 2 --exact-up-to 1", &trace);
    assert!(html.len() < 5_000_000, "{}", html.len());
    let data = data(&html);
    assert_ne!(data["pagesPerRow"], "1");
    assert_eq!(total(&data["references"]["rows"]), 480_000);
    assert_eq!(data["phases"][1001]["name"], "(further phases)");
    assert!(data["notes"].to_string().contains("@region directives left out: 700."));
}
