//! What users stored with a release still opens, and gives the results that it gave then.
//!
//! Each directory here was written by the release of that name, and is never edited. Its
//! `reports.jsonl` has commands, with what that release printed for each under `--json`.

#[path = "../common/mod.rs"]
mod common;

use std::fs;
use std::path::{Path, PathBuf};

use hipec::vm::Program;
use serde_json::Value;

fn release() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/release/0.1.0")
}

fn stored_reports() -> Vec<Value> {
    let text = fs::read_to_string(release().join("reports.jsonl")).unwrap();
    text.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

/// A later release may add keys, and may not drop or change any.
fn assert_contains(now: &Value, then: &Value, place: &str) {
    match (now, then) {
        (Value::Object(now), Value::Object(then)) => then.iter().for_each(|(key, then)| {
            let place = format!("{place}.{key}");
            assert_contains(
                now.get(key).unwrap_or_else(|| panic!("{place} is gone")),
                then,
                &place,
            );
        }),
        (Value::Array(now), Value::Array(then)) if now.len() == then.len() => {
            now.iter().zip(then).for_each(|(now, then)| assert_contains(now, then, place));
        }
        _ => assert_eq!(now, then, "{place}"),
    }
}

/// The built-in policies that have been rewritten since, and take other numbers of commands to
/// evict the same pages. Their stored programs and sources are still held to the stored numbers.
const REWRITTEN: &[&str] = &["s3fifo"];

/// Drops what follows from the commands of a rewritten policy: in its own results, and in the
/// totals that include them. It says whether `value` has such results.
fn forget_commands(value: &mut Value, is_within: bool) -> bool {
    let name = value["policy"].as_str().and_then(|policy| policy.split(':').next());
    let is_within = is_within || name.is_some_and(|name| REWRITTEN.contains(&name));
    let parts: Vec<_> = match value {
        Value::Object(object) => object.values_mut().collect(),
        Value::Array(array) => array.iter_mut().collect(),
        _ => return false,
    };
    let mut is_affected = is_within;
    parts.into_iter().for_each(|part| is_affected |= forget_commands(part, is_within));
    if is_affected && let Some(object) = value.as_object_mut() {
        object.retain(|key, _| key != "commands" && !key.starts_with("modelled_"));
    }
    is_affected
}

fn assert_repeats(report: &Value, arguments: &[&str], ignored: Option<&str>) {
    let outcome = common::run(&release(), &[arguments, &["--json"]].concat(), "");
    assert_eq!(report["status"], outcome.status, "{arguments:?}: {}", outcome.stderr);
    let now = outcome.stdout.lines().map(|line| serde_json::from_str::<Value>(line).unwrap());
    let mut then = report["output"].clone();
    forget_commands(&mut then, false);
    if let Some(key) = ignored {
        then[0].as_object_mut().unwrap().remove(key);
    }
    assert_contains(&now.collect(), &then, &arguments.join(" "));
}

fn arguments(report: &Value) -> Vec<&str> {
    report["command"].as_str().unwrap().split(' ').collect()
}

#[test]
fn stored_programs_scenarios_and_traces_give_the_stored_reports() {
    let reports = stored_reports();
    assert!(reports.len() >= 39);
    reports.iter().for_each(|report| assert_repeats(report, &arguments(report), None));
}

#[test]
fn each_released_policy_still_compiles_to_the_same_results() {
    let (directory, mut compiled) = (tempfile::tempdir().unwrap(), 0);
    for report in stored_reports() {
        let mut arguments = arguments(&report);
        if arguments[0] != "run" || !arguments[1].ends_with(".hpb") {
            continue;
        }
        // A program file holds the sources that it was made from, its own first.
        let bytes = fs::read(release().join(arguments[1])).unwrap();
        let program = Program::from_bytes(&bytes).unwrap();
        assert_eq!(program.to_bytes(), bytes);
        let path = directory.path().join(format!("released-{}", program.sources[0].name));
        fs::write(&path, &program.sources[0].text).unwrap();
        arguments[1] = path.to_str().unwrap();
        assert_repeats(&report, &arguments, Some("policy"));
        compiled += 1;
    }
    assert_eq!(compiled, 23);
}
