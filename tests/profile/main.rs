//! `hipec profile`: its reports in a real browser, its estimates, its limits and its case study.
#![cfg(unix)]

mod browser;
mod case_study;
mod command;
#[path = "../common/mod.rs"]
mod common;
mod estimates;
mod legibility;
mod model;
mod system_report;
mod trace_report;

use serde_json::Value;

use common::Outcome;

/// Runs the binary in the project's root.
fn hipec(arguments: &[&str], input: &str) -> Outcome {
    common::run(env!("CARGO_MANIFEST_DIR").as_ref(), arguments, input)
}

/// What a command that must succeed prints.
fn printed(arguments: &[&str], input: &str) -> String {
    let output = hipec(arguments, input);
    assert_eq!(output.status, 0, "{}", output.stderr);
    output.stdout
}

/// The report that `hipec profile` writes with these blank-separated arguments.
fn report(arguments: &str, input: &str) -> String {
    let arguments: Vec<_> = arguments.split_whitespace().collect();
    printed(&[&["profile", "-o", "-"], &arguments[..]].concat(), input)
}

/// The data inside a report.
fn data(html: &str) -> Value {
    let (_, rest) = html.split_once("id=\"data\">").unwrap();
    serde_json::from_str(rest.split_once("</script>").unwrap().0).unwrap()
}

/// Each whole number in a text that separates thousands with commas.
fn numbers(text: &str) -> Vec<u64> {
    let digits = text.replace(',', "");
    digits.split(|it: char| !it.is_ascii_digit()).filter_map(|it| it.parse().ok()).collect()
}
