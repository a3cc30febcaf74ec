//! `hipec compare`.

use serde_json::json;

use crate::{FAILING, Sandbox, TEXTBOOK};

#[test]
fn each_line_has_its_policy_frames_and_distance_from_opt() {
    let lines = Sandbox::new()
        .json_lines(&format!("hipec compare {TEXTBOOK} --policies fifo,lru --frames 3,4"));
    let brief: Vec<_> = lines
        .iter()
        .map(|it| json!([it["policy"], it["frames"], it["faults"], it["opt_faults"]]))
        .collect();
    assert_eq!(
        json!(brief),
        json!([["fifo", 3, 9, 7], ["lru", 3, 10, 7], ["fifo", 4, 10, 6], ["lru", 4, 8, 6]])
    );
    assert_eq!(lines[3]["over_opt"], 2.0 / 6.0);
}

#[test]
fn a_line_has_everything_that_run_gives() {
    let (sandbox, rest) = (Sandbox::new(), "--workload zipf:refs=20k,writes=0.2 -f 5% --warmup 1k");
    let policies = ["s3fifo:small_percent=20,promote_at=1", "opt", "random"];
    let lines = sandbox.json_lines(&format!("hipec compare -p {} {rest}", policies.join(",")));
    assert_eq!(lines.len(), policies.len());
    for (policy, line) in policies.iter().zip(lines) {
        let alone = sandbox.json(&format!("hipec run {policy} {rest}"));
        for (key, value) in alone.as_object().unwrap().iter().filter(|(_, value)| !value.is_array())
        {
            assert_eq!(line[key], *value, "{policy}: {key}");
        }
    }
}

#[test]
fn shards_concatenate_to_the_whole() {
    let sandbox = Sandbox::new();
    for (format, shards) in [("--json", 5), ("--csv", 3), ("--csv", 20)] {
        let command = format!(
            "hipec compare {TEXTBOOK} --workload loop:size=9 -p lru,opt,mru -f 2,50%,4 {format}"
        );
        let parts: String = (1..=shards)
            .map(|it| sandbox.ok(&format!("{command} --shard {it}/{shards}")))
            .collect();
        assert_eq!(parts, sandbox.ok(&command));
    }
}

#[test]
fn a_range_of_frames_keeps_its_ends() {
    let sandbox = Sandbox::new();
    for (range, expected) in [
        ("2..5", json!([2, 3, 4, 5])),
        ("1%..100%:3", json!([10, 100, 1000])),
        ("1MiB..4MiB:3", json!([256, 512, 1024])),
    ] {
        let lines = sandbox
            .json_lines(&format!("hipec compare --workload scan:size=1k -p fifo -f {range}"));
        assert_eq!(json!(lines.iter().map(|line| &line["frames"]).collect::<Vec<_>>()), expected);
    }
}

#[test]
fn no_distance_is_made_up_when_opt_has_no_faults_or_does_not_run() {
    let sandbox = Sandbox::new();
    let command = "hipec compare --refs 1,2,3,1 -p lru -f 2 --warmup 3";
    let line = sandbox.json(command);
    assert_eq!(json!([line["faults"], line["opt_faults"], line["over_opt"]]), json!([1, 0, null]));
    assert_eq!(sandbox.json(&format!("{command} --no-opt"))["opt_faults"], json!(null));
    assert!(!sandbox.ok(command).contains("inf"));
}

#[test]
fn names_stay_text_in_csv_and_svg() {
    let sandbox = Sandbox::new();
    sandbox.write("=a,\"<b>", "1\n2\n");
    let csv = sandbox.ok("hipec compare =a* -p lru -f 1 --csv --plot curves.svg");
    assert!(
        csv.lines().nth(1).unwrap().starts_with("\"'=a,\"\"<b>\",pages,2,lru,1,4096,2,2,"),
        "{csv}"
    );
    let svg = sandbox.read("curves.svg");
    assert!(svg.contains("&lt;b&gt;") && svg.contains("opt: 100.00% with 1 frame"), "{svg}");
}

#[test]
fn one_failing_policy_does_not_cost_the_others_results() {
    let sandbox = Sandbox::new();
    sandbox.write("bad.hpc", FAILING);
    let output = sandbox.sh(&format!("hipec compare {TEXTBOOK} -p bad.hpc,lru -f 3,4 --json"));
    assert_eq!((output.status, output.stdout.matches("\"lru\"").count()), (3, 2));
    assert_eq!(output.stderr.matches("error: ").count(), 1, "{}", output.stderr);
}

#[test]
fn policy_directives_do_not_make_all_policies_alike() {
    let sandbox = Sandbox::new();
    sandbox.write("trace", "@policy mru\n1\n2\n3\n1\n");
    let output = sandbox.sh("hipec compare trace -p lru -f 2 --json");
    assert!(
        output.stdout.contains("\"faults\":4,") && output.stderr.contains("@policy"),
        "{output:?}"
    );
}

#[test]
fn a_range_of_settings_stands_for_each_of_its_values() {
    let sandbox = Sandbox::new();
    let compare = |list: &str| {
        sandbox
            .json_lines(&format!("hipec compare --workload zipf:size=500,refs=3k -f 50 -p {list}"))
    };
    let values = |list| {
        let value = |line: &serde_json::Value| line["settings"]["small_percent"].as_i64().unwrap();
        compare(list).iter().map(value).collect::<Vec<_>>()
    };
    assert_eq!(values("s3fifo:small_percent=5..20"), Vec::from_iter(5..=20));
    assert_eq!(values("s3fifo:small_percent=5..20:4"), [5, 10, 15, 20]);
    assert_eq!(values("s3fifo:small_percent=5..6:9"), [5, 6]);
    let each = ["10,promote_at=1", "10,promote_at=2", "30,promote_at=1", "30,promote_at=2"];
    let each = each.map(|rest| format!("s3fifo:small_percent={rest}")).join(",");
    assert_eq!(
        compare("s3fifo:small_percent=10..30:2,promote_at=1..2,lru"),
        compare(&(each + ",lru"))
    );
}

#[test]
fn several_inputs_end_with_a_ranking() {
    let sandbox = Sandbox::new();
    sandbox.write("bad.hpc", FAILING);
    // fifo takes 9 and 8 faults, lru 10 and 8, and opt 7 and 5.
    let command =
        format!("hipec compare {TEXTBOOK} --refs 1,2,3,4,1,2,3,4 -f 3 -p lru,bad.hpc,opt,fifo");
    let output = sandbox.sh(&command).stdout;
    let rows: Vec<Vec<_>> =
        output.lines().rev().take(3).map(|it| it.split_whitespace().collect()).collect();
    assert_eq!(rows[2], ["1", "fifo", "+0.0%", "+0.0%", "2", "87.50%", "+43.4%"]);
    assert_eq!(rows[1], ["2", "lru", "+5.4%", "+11.1%", "1", "91.67%", "+51.2%"]);
    assert_eq!(rows[0], ["-", "bad.hpc", "failed"]);
    for partial in [format!("{command} --shard 1/2"), format!("hipec compare {TEXTBOOK}")] {
        assert!(!sandbox.sh(&partial).stdout.contains("Ranking"), "{partial}");
    }
}

#[test]
fn a_title_names_only_the_directories_that_tell_traces_apart() {
    let sandbox = Sandbox::new();
    ["home/a/t", "home/b/t", "home/b/u"].iter().for_each(|name| sandbox.write(name, "1\n2\n"));
    sandbox.ok("hipec compare $PWD/home/*/* -p lru --plot curves.svg");
    let svg = sandbox.read("curves.svg");
    assert!([">a/t (", ">b/t (", ">u ("].iter().all(|title| svg.contains(title)), "{svg}");
}
