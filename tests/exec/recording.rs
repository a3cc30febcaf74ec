//! `--record` and `--report`.

use serde_json::Value;

use crate::support::{FILE, FLAGS, Place};

fn json(text: &str) -> Value {
    serde_json::from_str(text).unwrap()
}

#[test]
fn a_replay_of_the_trace_has_the_counts_of_the_run() {
    let place = Place::with_subject();
    for (policy, way, pattern) in [("s3fifo", "pread", "random"), ("clock", "map", "hot")] {
        let subject = format!("./subject {way} data.bin {pattern} 2");
        place.ok(&format!("hipec exec {policy} {FLAGS} --record trace.gz -- {subject}"));
        let replay = json(&place.ok(&format!("hipec run {policy} trace.gz --frames 10MiB --json")));
        let report = place.report();
        for key in replay.as_object().unwrap().keys() {
            assert!(report.get(key).is_some(), "{key}");
        }
        for key in ["references", "faults", "page_ins", "commands", "frames"] {
            assert_eq!(report[key], replay[key], "{policy}: {key}");
        }
        let docs = include_str!("../../docs/exec.md");
        for key in report.as_object().unwrap().keys().filter(|&key| replay.get(key).is_none()) {
            assert!(docs.contains(&format!("`{key}`")), "{key}");
        }
    }
}

#[test]
fn the_trace_of_a_mapped_scan_leads_to_mru() {
    let place = Place::with_subject();
    // The passes show even when nothing has to be evicted.
    let script = "for pass in 1 2 3; do ./subject map data.bin backward 1; done";
    let (_, _, messages) = place.run(&format!(
        "hipec exec lru -m 64MiB --files data.bin --record trace -- sh -c '{script}'"
    ));
    assert!(messages.contains("hipec compare trace --policies all --frames 64MiB"), "{messages}");
    let results = place.ok("hipec compare trace --policies lru,mru --frames 10MiB --json");
    let faults: Vec<_> =
        results.lines().map(|line| json(line)["faults"].as_u64().unwrap()).collect();
    assert!(faults[1] < 2 * FILE / 4 && faults[1] < faults[0], "{faults:?}");
    place.ok("hipec tune slru trace --frames 10MiB");
    place.ok("hipec profile trace --policies mru --frames 10MiB -o page.html && grep -q data.bin page.html");
}

#[test]
fn the_summarys_command_can_be_pasted() {
    let place = Place::new();
    let flags = "-m 1000KiB --page-size 8KiB --files data.bin --record \"it's a; trace\"";
    let (_, _, messages) = place.run(&format!("hipec exec lru {flags} -- cksum data.bin"));
    let command = messages.split_once("to find the best policy: ").unwrap().1;
    let output = place.ok(&command.replace("--policies all", "--policies lru"));
    assert!(output.contains("2,048 pages (16 MiB)") && output.contains("125 ("), "{output}");
}

#[test]
fn any_file_name_makes_a_region() {
    let place = Place::new();
    for name in ["#a.bin", "b #c\n.bin", " d.bin", "d.bin"] {
        place.write(name, [0; 8192]);
    }
    place.ok(&format!("rm data.bin; hipec exec lru {FLAGS} --record trace -- cksum ./*.bin"));
    let report = place.report();
    let names: Vec<_> = report["regions"]
        .as_array()
        .unwrap()
        .iter()
        .map(|it| it["name"].as_str().unwrap())
        .collect();
    assert_eq!(names.len(), 4);
    for name in names {
        let replay =
            json(&place.ok(&format!("hipec run lru trace -f 9 --region '{name}=mru:1' --json")));
        assert_eq!(replay["regions"][0]["references"], 2, "{name}");
    }
}
