//! What scenarios do.

use std::path::Path;

use expect_test::expect;
use serde_json::{Value, json};

use crate::{column, hipec, story, system};

fn report(scenario: &str, files: &[(&str, &str)]) -> Value {
    system(scenario, files, &["--json"]).json()
}

#[test]
fn one_application_counts_what_a_plain_replay_does_whatever_the_quantum() {
    let workload = "gc:heap=1MiB,live=128KiB,allocate=4MiB";
    for (policy, quantum) in [("opt", 7), ("arc", 100), ("discard-first", 100_000)] {
        let scenario = format!(
            r#"manager = {{ frames = 100, partition_burst = "100%", quantum = {quantum} }}
            [[application]]
            name = "a"
            region = [{{ policy = "{policy}", minFrame = "400KiB", workload = "{workload}" }}]"#
        );
        let ours = &report(&scenario, &[])["applications"][0];
        let arguments = ["run", policy, "--workload", workload, "--frames=100", "--json"];
        let plain = hipec(Path::new("."), &arguments).json();
        for key in ["references", "faults", "page_ins", "zero_fills", "discards", "commands"] {
            assert_eq!(ours[key], plain[key], "{policy}: {key}");
        }
    }
}

#[test]
fn a_refused_application_falls_back_retries_or_exits() {
    let mut scenario = r#"manager.frames = 20
        [[application]]
        name = "first"
        end = 500
        region = [{ policy = "lru", min_frames = 8, refs = "1,2,3" }]"#
        .to_owned();
    for choice in ["non-specific", "retry", "exit"] {
        scenario += &format!(
            r#"
            [[application]]
            name = "{choice}"
            on_refusal = "{choice}"
            region = [{{ policy = "lru", min_frames = 4, refs = "1,2,3" }}]"#
        );
    }
    let report = report(&scenario, &[]);
    let applications = &report["applications"];
    assert_eq!(column(applications, "start"), json!([0, 0, 500, null]));
    assert_eq!(column(applications, "end"), json!([500, 3, 503, null]));
    assert_eq!(
        column(applications, "ending"),
        json!(["finished", "finished", "finished", "refused"])
    );
    assert_eq!(applications[1]["regions"][0]["policy"], Value::Null);
    expect![[r#"
        0 non-specific: refused: minFrame is 4, and 2 can be guaranteed
        0 non-specific: runs as non-specific
        0 retry: refused: minFrame is 4, and 2 can be guaranteed
        0 exit: refused: minFrame is 4, and 2 can be guaranteed
    "#]]
    .assert_eq(&story(&report));
}

#[test]
fn a_retry_that_can_never_succeed_ends_the_run() {
    let scenario = r#"manager.frames = 20
        [[application]]
        name = "a"
        on_refusal = "retry"
        region = [
            { name = "fits", policy = "lru", min_frames = 8, refs = "1" },
            { name = "large", policy = "lru", min_frames = 8, refs = "1" },
        ]"#;
    assert_eq!(report(scenario, &[])["applications"][0]["ending"], "refused");
    assert_eq!(system(scenario, &[], &[]).status, 0);
    let with_room = format!("{scenario}\n[[action]]\nat = 70\npartition_burst = 16");
    assert_eq!(report(&with_room, &[])["applications"][0]["start"], 70);
}

#[test]
fn rates_limits_backings_page_sizes_and_costs_take_effect() {
    let scenario = r#"manager.frames = 100
        costs = { memory = "1us", fault = "0", read = "1ms", write = "0" }
        [[application]]
        name = "a"
        start = 10
        end = 20
        region = [
            { name = "fast", rate = 3, backing = "zero", workload = "scan" },
            { name = "short", limit = 4, trace = "t.csv", column = "key" },
            { name = "large", policy = "fifo", min_frames = 2, page_size = "16KiB", trace = "t.addr" },
        ]"#;
    let files =
        [("t.csv", "key,n\nx,1\ny,2\nx,3\nx,4\nz,5\n"), ("t.addr", "0x0 R\n0x3000 R\n0x4000 R\n")];
    let application = &report(scenario, &files)["applications"][0];
    let regions = &application["regions"];
    assert_eq!(column(regions, "references"), json!([30, 4, 3]));
    assert_eq!(column(regions, "page_ins"), json!([0, 2, 2]));
    assert_eq!(
        (&application["ending"], &application["peak_frames"]),
        (&json!("stopped"), &json!(40))
    );
    assert_eq!(application["modelled_seconds"], 0.004003);
    let slower = system(scenario, &files, &["--json", "--read-time=2ms"]).json();
    assert_eq!(slower["applications"][0]["modelled_seconds"], 0.008003);
}

#[test]
fn directives_and_actions_that_cannot_apply_are_skipped_with_a_warning() {
    let scenario = r#"manager.frames = 20
        [[application]]
        name = "own"
        end = 50
        region = [{ policy = "mine.hpc", min_frames = 3, extra_frames = 99, trace = "t" }]
        [[application]]
        name = "shared"
        region = [{ trace = "t" }]
        [[application]]
        name = "late"
        start = 40
        region = [{ policy = "lru", min_frames = 1, refs = "1" }]
        [[action]]
        at = 20
        partition_burst = 2
        [[action]]
        at = 30
        swap = { region = "late", policy = "mru" }
        [[action]]
        at = 900
        partition_burst = 20"#;
    let files = [("t", "@pin 9 1\n1\n2\n@policy mru\n3\n1\n9\n"), ("mine.hpc", "import \"lru\";")];
    let outcome = system(scenario, &files, &["--json"]);
    expect![[r#"
        0 own: skipped extra_frames: the Request for 99 was refused
        0 own: policy is now mru
        0 shared: skipped line 1: `@pin 9 1`: the region is non-specific
        0 shared: skipped line 4: `@policy mru`: the region is non-specific
        20 -: skipped setting partition_burst: partition_burst is 2, but must be from 3 (the minFrames granted) to 20
        30 late: skipped a swap: late is not running
        50 -: skipped the action at tick 900: every application has ended
    "#]].assert_eq(&story(&outcome.json()));
    assert_eq!(column(&outcome.json()["applications"], "faults"), json!([3, 4, 1]));
    assert!(outcome.status == 0 && outcome.stderr.contains("warning: at tick 0: skipped"));
}

#[test]
fn the_timeline_is_bounded_and_idle_time_is_skipped() {
    let scenario = r#"manager.frames = 10
        [[application]]
        name = "a"
        start = 1e15
        end = 4e15
        region = [{ policy = "lru", min_frames = 3, trace = "t" }]"#;
    let report = report(scenario, &[("t", &"1\n@policy lru\n".repeat(1500))]);
    let samples = report["samples"].as_array().unwrap();
    assert!((257..=512).contains(&samples.len()));
    for sample in samples {
        let is_running = sample["time"].as_u64() >= Some(10_u64.pow(15));
        assert_eq!(sample["frames"], json!([if is_running { 3 } else { 0 }]));
    }
    assert_eq!(
        (report["events"].as_array().unwrap().len(), &report["events_left_out"]),
        (1002, &json!(500))
    );
}

#[test]
fn a_policy_that_fails_while_another_is_admitted_ends_its_own_application() {
    let scenario = r#"manager.frames = 20
        [[application]]
        name = "bad"
        region = [{ policy = "bad.hpc", min_frames = 2, extra_frames = 8, workload = "scan" }]
        [[application]]
        name = "good"
        start = 50
        region = [{ policy = "lru", min_frames = 4, refs = "1,2" }]"#;
    let policy = "import \"fifo\"; Event ReclaimFrame() { release(find(-7)); }";
    let outcome = system(scenario, &[("bad.hpc", policy)], &["--json"]);
    let applications = &outcome.json()["applications"];
    assert_eq!(column(applications, "ending"), json!(["terminated", "finished"]));
    assert_eq!((outcome.status, column(applications, "references")), (3, json!([50, 2])));
}

#[test]
fn windows_encodings_read_alike_and_names_cannot_drive_a_terminal() {
    let text = "\u{feff}manager.frames = 9\r\n[[application]]\r\nname = \"é\\u001b[2J\"\r\nregion = [{ refs = \"1\" }]\r\n";
    let utf16: Vec<_> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
    let outcome = system(text, &[], &[]);
    assert!(outcome.stdout.contains("é\\u{1b}[2J") && !outcome.stdout.contains('\u{1b}'));
    assert_eq!(system(utf16, &[], &[]).stdout, outcome.stdout);
    let legacy = system(b"manager.frames = 9\n[[application]]\nname = \"caf\xe9\"", &[], &[]);
    assert!(legacy.status == 1 && legacy.stderr.contains("UTF-8"), "{}", legacy.stderr);
}

#[test]
fn an_idle_application_gains_and_loses_frames_and_ends_on_time() {
    let scenario = r#"manager.frames = 40
        [[application]]
        name = "idle"
        end = 777
        group = "g"
        region = [{ policy = "lru", min_frames = 2, refs = "1" }]
        [[application]]
        name = "pooled"
        end = 2000
        region = [{ refs = "1,2,3" }]
        [[application]]
        name = "busy"
        group = "g"
        region = [
            { name = "own", policy = "lru", min_frames = 2, extra_frames = 9, workload = "scan:size=1000" },
            { name = "shared", workload = "scan:size=1000" },
        ]
        [[action]]
        at = 300
        migrate = { from = "busy.own", to = "idle", frames = 5 }"#;
    let report = report(scenario, &[]);
    let applications = &report["applications"];
    assert_eq!(column(applications, "end"), json!([777, 2000, 1000]));
    assert_eq!(applications[0]["peak_frames"], 7);
    let samples = report["samples"].as_array().unwrap();
    let frames = |time: u64| &samples.iter().find(|it| it["time"] == time).unwrap()["frames"];
    assert_eq!([&frames(200)[0], &frames(400)[0], &frames(800)[0]], [2, 7, 0]);
    assert_eq!(frames(1200), &json!([0, 0, 0]));
}

#[test]
#[cfg(unix)]
fn short_traces_keep_no_file_open() {
    let directory = tempfile::tempdir().unwrap();
    let application =
        |name| format!("[[application]]\nname = {name}\nregion = [{{ trace = 't' }}]\n");
    let applications: String = (0..200).map(application).collect();
    let write = |name, text: &str| std::fs::write(directory.path().join(name), text).unwrap();
    write("s.toml", &format!("manager.frames = 999\n{applications}"));
    write("t", "1\n@hint 1\n2\n@hint 2\n3\n");
    let output = std::process::Command::new("sh")
        .args(["-c", r#"ulimit -n 64 && exec "$0" system s.toml --json"#])
        .arg(env!("CARGO_BIN_EXE_hipec"))
        .current_dir(directory.path())
        .output()
        .unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    let report: serde_json::Value = serde_json::from_slice(&output.stdout).unwrap();
    assert_eq!(column(&report["applications"], "faults"), json!(vec![3; 200]));
}

#[test]
fn a_bad_line_matters_only_if_the_application_gets_that_far() {
    let files = [("t", "1\n2\n@hint 1\n3\n4\n@hint 2\n5\n@nonsense\n")];
    let status = |end: u32| {
        let application = format!("name = 'a'\nend = {end}\nregion = [{{ trace = 't' }}]");
        system(format!("manager.frames = 9\n[[application]]\n{application}"), &files, &[]).status
    };
    assert_eq!([1, 100].map(status), [0, 1]);
}
