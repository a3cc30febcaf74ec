//! `hipec stats`.

use serde_json::{Value, json};

use crate::{Sandbox, TEXTBOOK};

fn compared(sandbox: &Sandbox, arguments: &str) -> Value {
    let lines = sandbox.json_lines(&format!("hipec compare -p lru --no-opt {arguments}"));
    lines.iter().map(|line| line["faults"].clone()).collect()
}

#[test]
fn the_counts_of_the_textbook_string() {
    let stats = Sandbox::new().json(&format!("hipec stats {TEXTBOOK},6W,6,7 -f 4,1,3,4,100"));
    let keys = ["references", "footprint", "one_hit_wonders", "writes", "repeats", "sequential"];
    assert_eq!(json!(keys.map(|key| &stats[key])), json!([15, 7, 1, 1, 1, 10]));
    assert_eq!(stats["lru_faults"], json!([10, 14, 12, 10, 7]));
    assert_eq!(
        stats["reuse_distances"],
        json!([
            {"from": 0, "to": 0, "references": 1},
            {"from": 1, "to": 3, "references": 4},
            {"from": 4, "to": 15, "references": 3},
        ])
    );
}

#[test]
fn the_curve_is_that_of_compare_whatever_the_hints() {
    let sandbox = Sandbox::new();
    sandbox.write("removed", "1\n2\n3\n@remove 3 1\n4\n1\n3\n2\n");
    sandbox.write("pinned", "@pin 1 1\n1\n2\n3\n4\n1\n@prefetch 5 1\n5\n");
    for arguments in [
        "removed -f 1..5",
        "pinned -f 2..5",
        "--workload zipf:size=3k,refs=20k -f 1%..100%,64KiB --limit 15k",
        "--workload sor:size=16,sweeps=2,prefetch=1 -f 4,8",
    ] {
        let stats = sandbox.json(&format!("hipec stats {arguments}"));
        assert_eq!(stats["lru_faults"], compared(&sandbox, arguments), "{arguments}");
        assert_eq!(stats["lru_exact"], true);
    }
}

#[test]
fn hints_that_cannot_be_replayed_are_owned_up_to() {
    let sandbox = Sandbox::new();
    sandbox.write("pinned", "@pin 1 1\n1\n2\n3\n1\n");
    for (command, cause) in [("- -f 2 < pinned", "a pipe"), ("pinned -f 1", "would be pinned")] {
        let output = sandbox.sh(&format!("hipec stats --json {command}"));
        assert!(output.stdout.contains("\"lru_exact\":false"), "{output:?}");
        assert!(output.stderr.contains("1 hint") && output.stderr.contains(cause), "{output:?}");
    }
}

#[test]
fn text_keys_are_not_sequential() {
    let sandbox = Sandbox::new();
    sandbox.write("keys.csv", "key\na\nb\nc\n");
    assert_eq!(sandbox.json("hipec stats keys.csv --column key")["sequential"], Value::Null);
}

#[test]
fn the_plot_spans_the_footprint_and_names_no_directory() {
    let sandbox = Sandbox::new();
    sandbox.write("private/loop", "1\n2\n3\n1\n2\n3\n");
    sandbox.ok("hipec stats private/loop --plot lru.svg");
    let svg = sandbox.read("lru.svg");
    for text in [">loop (pages)<", "100.00% with 1 frame<", "50.00% with 3 frames"] {
        assert!(svg.contains(text), "{text}\n{svg}");
    }
}
