//! `hipec run --live`.

use std::process::{Command, Output};

use serde_json::{Map, Value};

use crate::support::*;

fn run(line: &str) -> Output {
    Command::new(env!("CARGO_BIN_EXE_hipec")).arg("run").args(line.split(' ')).output().unwrap()
}

fn json(line: &str) -> Map<String, Value> {
    let output = run(&format!("{line} --json --page-size {}B", page()));
    assert!(output.status.success(), "{}", errors(&output));
    serde_json::from_slice(&output.stdout).unwrap()
}

#[test]
fn it_reports_the_simulators_keys_and_the_time() {
    require_userfaultfd!();
    let line = "sieve --workload zipf:size=100,refs=2000,writes=0.3 --frames 20%";
    let mut live = json(&format!("{line} --live"));
    assert!(live.remove("elapsed_seconds").unwrap().as_f64().unwrap() > 0.0);
    assert!(live.remove("traps").unwrap().as_u64() > live["faults"].as_u64());
    assert_eq!(live, json(line));
}

#[test]
fn it_warns_of_a_policy_that_needs_hits() {
    require_userfaultfd!();
    let line = "lru --refs 1,2,1,3,1 --frames 2 --live";
    assert!(errors(&run(line)).contains("--hit-window 0"));
    assert_eq!(json(line)["faults"], 4);
    assert_eq!(json(&format!("{line} --hit-window 0"))["faults"], 3);
}

#[test]
fn a_failing_policy_is_terminated_or_ejected() {
    require_userfaultfd!();
    let source = HOSTILE.iter().find(|it| it.0 == "runs-out").unwrap().1;
    let (_directory, path) = file(source.as_bytes());
    let line = format!("{} --refs 1,2,1,3,4 --frames 2 --live", path.display());
    let output = run(&line);
    assert_eq!(output.status.code(), Some(3));
    assert!(errors(&output).contains("reference 4"), "{}", errors(&output));
    assert!(errors(&output).contains("was terminated"), "{}", errors(&output));
    assert_eq!(json(&format!("{line} --on-error fallback"))["fell_back"], true);
}

#[test]
fn it_refuses_what_real_memory_cannot_do() {
    for (line, status, cause) in [
        ("opt", 1, "reads the future"),
        ("fifo --page-size 512B", 2, "smaller than the system's"),
        ("fifo --page-buffering", 2, "page buffering"),
    ] {
        let output = run(&format!("{line} --refs 1,2 --frames 1 --live"));
        assert_eq!(output.status.code(), Some(status), "{line}");
        assert!(errors(&output).contains(cause), "{}", errors(&output));
    }
}

#[test]
fn it_refuses_a_trace_that_deletes_pages() {
    let (_directory, path) = file(b"1\n2\n@remove 1 1\n1\n");
    let output = run(&format!("fifo {} --frames 2 --live", path.display()));
    assert_eq!(output.status.code(), Some(2));
    assert!(errors(&output).contains("cannot have deletions"), "{}", errors(&output));
}

#[test]
fn profile_reads_a_recorded_trace() {
    require_userfaultfd!();
    let (directory, mut options) = (directory(), hipec::pager::RegionOptions::new(4));
    options.trace = Some(directory.path().join("faults"));
    pager(4).vm_allocate_hipec(32 * page(), &policy("clock"), &options).unwrap().fill(1);
    let mut profile = Command::new(env!("CARGO_BIN_EXE_hipec"));
    profile.args("profile faults --policies fifo,mru --frames 4 -o report.html".split(' '));
    let output = profile.current_dir(directory.path()).output().unwrap();
    assert!(output.status.success(), "{}", errors(&output));
    assert!(directory.path().join("report.html").is_file());
}
