//! `verify`, `run --explain` and `diff`. Their layouts are held by the examples in the docs.

use serde_json::{Value, json};

use crate::{FAILING, Sandbox, TEXTBOOK};

#[test]
fn explaining_changes_no_count() {
    let sandbox = Sandbox::new();
    for policy in ["arc", "opt", "readahead", "second-chance"] {
        let command = format!("hipec run {policy} --workload sor:size=16,sweeps=2,prefetch=1 -f 8");
        let plain = sandbox.ok(&command);
        for flags in ["--explain 5..300", "--explain 1..300 --commands", "--no-hits"] {
            let explained = sandbox.ok(&format!("{command} {flags}"));
            assert!(
                explained.len() > plain.len() && explained.ends_with(&plain),
                "{policy} {flags}"
            );
        }
    }
}

#[test]
fn an_explanation_goes_as_far_as_the_failure() {
    let sandbox = Sandbox::new();
    sandbox.write("bad.hpc", FAILING);
    let output = sandbox.sh("hipec run bad.hpc --refs 7,8,9 -f 1 --commands");
    assert_eq!(output.status, 3);
    let (_, last) = output.stdout.split_once("reference 2: page 8, failed\n").unwrap();
    assert!(last.contains("= no page") && !last.contains("reference 3"), "{last}");
}

#[test]
fn diff_finds_the_first_other_victim_or_none() {
    let sandbox = Sandbox::new();
    let difference = &sandbox.json(&format!("hipec diff fifo lru {TEXTBOOK} -f 4"))["difference"];
    assert_eq!(
        json!([difference["reference"], difference["page"], difference["evicted"]]),
        json!([7, 5, [[1], [3]]])
    );
    let twins =
        "hipec diff second-chance second-chance-asm --workload zipf:refs=30k,writes=0.3 -f 200";
    assert_eq!(sandbox.json(twins)["difference"], Value::Null);
}

#[test]
fn verify_gives_worst_cases_and_a_memory_bound() {
    let sandbox = Sandbox::new();
    sandbox.write("two.hasm", ".event PageFault\nDeQueue page, _free_queue, head\nReturn page\n.event ReclaimFrame\nReturn\n");
    let events = &sandbox.json("hipec verify two.hasm")["events"];
    assert_eq!(events[0], json!({"name": "PageFault", "commands": 2, "worst_case": 2}));
    assert_eq!(sandbox.json("hipec verify clock")["events"][0]["worst_case"], Value::Null);
    let bytes =
        |frames| sandbox.json(&format!("hipec verify arc -f {frames}"))["memory_bytes"].as_u64();
    assert!(bytes("10") < bytes("1GiB"));
}

#[test]
fn denied_warnings_reject_a_policy_everywhere() {
    let sandbox = Sandbox::new();
    sandbox.write("idle.hasm", ".event PageFault\nDeQueue page, _free_queue, head\nReturn page\nReturn page\n.event ReclaimFrame\nReturn\n");
    for command in [
        "verify idle.hasm",
        "asm idle.hasm",
        "run idle.hasm --refs 1 -f 1",
        "compare -p idle.hasm --refs 1",
    ] {
        let output = sandbox.sh(&format!("hipec {command}"));
        assert!(output.status == 0 && output.stderr.contains("warning: "), "{output:?}");
        sandbox.fails(&format!("hipec {command} --deny-warnings"), 1, "idle.hasm:4:");
    }
    let output = sandbox.sh("hipec verify idle.hasm --deny-warnings --json");
    let result: Value = serde_json::from_str(&output.stdout).unwrap();
    assert_eq!(
        json!([output.status, result["verified"], result["diagnostics"][0]["line"]]),
        json!([1, false, 4])
    );
}

#[test]
fn verify_bounds_memory_in_bytes_just_as_run_does() {
    let sandbox = Sandbox::new();
    sandbox.write("t", "key,size\n1,1000\n2,1000\n");
    let report = sandbox.json("hipec verify arc --bytes 50000 -f 50");
    let bytes = report["memory_bytes"].as_u64().unwrap();
    let run = "hipec run arc t --column key --size-column size --bytes 50000 --policy-memory";
    sandbox.ok(&format!("{run} {bytes}"));
    sandbox.fails(&format!("{run} {}", bytes - 1), 1, &format!("declares {bytes} bytes"));

    let policy = "import \"fifo\"; int seen[_capacity]; Event PageHit() { seen[0]++; }";
    sandbox.write("p.hpc", policy);
    sandbox.ok("hipec verify p.hpc");
    sandbox.fails("hipec verify p.hpc --bytes 1MiB", 1, "1,000 objects in 1 MiB");
    sandbox.fails("hipec verify p.hpc --bytes 10%", 2, "give a size");
}
