//! `hipec run`.

use serde_json::json;

use crate::{FAILING, Sandbox, TEXTBOOK};

#[test]
fn the_textbooks_counts() {
    let sandbox = Sandbox::new();
    for (policy, frames, faults) in
        [("fifo", 3, 9), ("fifo", 4, 10), ("lru", 4, 8), ("clock", 4, 10), ("opt", 4, 6)]
    {
        let result = sandbox.json(&format!("hipec run {policy} {TEXTBOOK} --frames {frames}"));
        assert_eq!(
            json!([result["references"], result["faults"]]),
            json!([12, faults]),
            "{policy}"
        );
    }
}

#[test]
fn the_papers_join() {
    let sandbox = Sandbox::new();
    for (policy, frames, faults) in [("lru", "10240", 983_040), ("mru", "40MiB", 337_920)] {
        let command =
            format!("hipec run {policy} --workload join:size=60MiB,scans=64 --frames {frames}");
        assert_eq!(sandbox.json(&command)["faults"], faults);
    }
}

#[test]
fn opt_reads_standard_input() {
    let result = Sandbox::new()
        .json(&format!("hipec convert {TEXTBOOK} --compress xz | hipec run opt - -f 3"));
    assert_eq!(
        json!([result["faults"], result["format"], result["compression"]]),
        json!([7, "pages", "xz"])
    );
}

#[test]
fn frames_are_counts_sizes_or_shares() {
    let sandbox = Sandbox::new();
    let cases = [
        ("2k", 2000),
        ("1MiB", 256),
        ("1MiB --page-size 64KiB", 16),
        ("0.57%", 57),
        ("0.0001%", 1),
    ];
    for (amount, frames) in cases {
        let result =
            sandbox.json(&format!("hipec run fifo --workload scan:size=10k --frames {amount}"));
        assert_eq!(result["frames"], frames, "{amount}");
    }
}

#[test]
fn a_limit_includes_the_warm_up() {
    let result =
        Sandbox::new().json(&format!("hipec run lru {TEXTBOOK} -f 4 --warmup 4 --limit 7"));
    assert_eq!(json!([result["references"], result["faults"]]), json!([3, 1]));
}

#[test]
fn table_flags_and_skipped_lines_reach_the_reader() {
    let sandbox = Sandbox::new();
    sandbox.write("io.csv", "op,lba,bytes\nW,0,8192\nR,oops,512\nR,16,512\n");
    let command = "hipec run lru io.csv -f 1 --column lba --unit sector --size-column bytes --access-column op";
    sandbox.fails(command, 1, "io.csv: line 3");
    let result = sandbox.json(&format!("{command} --skip-damaged"));
    assert_eq!(
        json!([result["references"], result["page_outs"], result["skipped_lines"]]),
        json!([3, 2, 1])
    );
}

#[test]
fn settings_and_seeds_reach_the_policy() {
    let sandbox = Sandbox::new();
    let faults = |policy| {
        sandbox.json(&format!("hipec run {policy} --workload zipf:refs=20k -f 500"))["faults"]
            .clone()
    };
    assert_ne!(faults("slru"), faults("slru --set protected_percent=5"));
    assert_eq!(faults("slru:protected_percent=5"), faults("slru --set protected_percent=5"));
    assert_ne!(faults("random"), faults("random --seed 2"));
}

#[test]
fn the_cost_flags_set_the_modelled_time() {
    let times = "--memory-time 1ms --fault-time 10ms --read-time 100ms --write-time 1s";
    let result = Sandbox::new().json(&format!("hipec run lru --refs 1W,1,2 -f 1 {times}"));
    assert_eq!(result["modelled_seconds"], 1.221);
}

#[test]
fn page_buffering_turns_faults_soft() {
    let sandbox = Sandbox::new();
    let command = "hipec run second-chance:free_target=20 --workload uniform:size=60,refs=5k -f 50";
    let [plain, buffered] =
        ["", "--page-buffering"].map(|flag| sandbox.json(&format!("{command} {flag}")));
    assert_eq!(plain["soft_faults"], 0);
    assert!(buffered["page_ins"].as_u64() < plain["page_ins"].as_u64());
}

#[test]
fn a_policy_directive_finds_a_file_beside_the_trace() {
    let sandbox = Sandbox::new();
    sandbox.write("work/trace", "1\n2\n@policy mine.hpc\n2\n3\n1\n@policy opt\n");
    sandbox.ok("hipec policies mru > work/mine.hpc");
    sandbox.fails("hipec run lru work/trace -f 2", 1, "work/trace: line 7: `@policy opt`");
    assert_eq!(sandbox.json("hipec run lru work/trace -f 2 --foresight")["faults"], 3);
}

#[test]
fn a_failing_policy_is_terminated_or_ejected() {
    let sandbox = Sandbox::new();
    sandbox.write("bad.hpc", FAILING);
    let command = format!("hipec run bad.hpc {TEXTBOOK} -f 3");
    sandbox.fails(&command, 3, "bad.hpc:2:");
    sandbox.fails(&format!("{command} --json"), 3, "reference 4");
    let result = sandbox.json(&format!("{command} --on-error fallback"));
    assert_eq!(json!([result["references"], result["fell_back"]]), json!([12, true]));
}

#[test]
fn a_runaway_event_is_stopped_by_the_budget_or_the_watchdog() {
    let sandbox = Sandbox::new();
    let spin = "Page Victim() { while (true) { page = head(_active_queue); if (!page.reference) return page; } }";
    sandbox.write("spin.hpc", format!("import \"demand\";\n{spin}"));
    sandbox.fails("hipec run spin.hpc --refs 1,2 -f 1 --budget 50", 3, "budget of 50");
    sandbox.fails("hipec run spin.hpc --refs 1,2 -f 1 --budget off --timeout 0", 3, "TimeOut");
}

/// The process is looked at twice, each time while it waits for more of its trace.
#[cfg(target_os = "linux")]
#[test]
fn memory_does_not_grow_with_the_trace_and_only_the_reader_gets_a_thread() {
    use std::io::Write;
    use std::process::{Command, Stdio};

    let mut hipec = Command::new(env!("CARGO_BIN_EXE_hipec"));
    hipec.args(["run", "s3fifo", "-", "--frames", "1000"]);
    let mut child = hipec.stdin(Stdio::piped()).stdout(Stdio::null()).spawn().unwrap();
    let (mut stdin, status) = (child.stdin.take().unwrap(), format!("/proc/{}/status", child.id()));
    let read = |key: &str| -> u64 {
        let text = std::fs::read_to_string(&status).unwrap();
        let value = text.lines().find_map(|line| line.strip_prefix(key)).unwrap();
        value.trim().trim_end_matches(" kB").parse().unwrap()
    };
    let mut peak_after = |pages: std::ops::Range<u64>| {
        stdin
            .write_all(pages.map(|page| format!("{page}\n")).collect::<String>().as_bytes())
            .unwrap();
        read("VmHWM:")
    };
    let (early, late) = (peak_after(0..200_000), peak_after(200_000..2_200_000));
    assert!(late < early + 1024, "the peak went from {early} to {late} KiB");
    assert_eq!(read("Threads:"), std::thread::available_parallelism().unwrap().get().min(2) as u64);
    drop(stdin);
    assert!(child.wait().unwrap().success());
}

#[test]
fn bench_counts_commands_and_marks_a_line_that_it_cuts_short() {
    let sandbox = Sandbox::new();
    let command = "hipec bench lru --refs 1,2,1,3 --frames 2 --rounds 1";
    let costs = sandbox.json(command);
    let counts = ["fault", "hit", "reference"].map(|row| costs[row]["count"].as_u64().unwrap());
    assert_eq!(counts, [3, 1, 4]);

    let long = format!("Event PageFault() {{ return head(_free_queue); }} // {}", "é".repeat(50));
    sandbox.write("long.hpc", long);
    assert!(sandbox.ok("hipec bench long.hpc --refs 1 --rounds 1").ends_with("éé...\n"));
}

#[test]
fn what_is_read_ahead_and_never_replayed_does_not_show() {
    let sandbox = Sandbox::new();
    let rows: String = (0..30_000).map(|row| format!("{row},{row}\n")).collect();
    sandbox.write("late.csv", format!("time,key\n{rows}1,word\n"));
    sandbox.write("failing.hpc", FAILING);
    let whole = sandbox.sh("hipec run lru late.csv --column key -f 9");
    assert!(whole.stderr.contains("late.csv: line 30002: the key"), "{whole:#?}");
    let cut = sandbox.sh("hipec run failing.hpc late.csv --column key -f 20000");
    assert!(cut.status == 3 && !cut.stderr.contains("line 30002"), "{cut:#?}");
}

#[test]
fn a_terminated_policy_does_not_wait_for_a_pipe() {
    let sandbox = Sandbox::new();
    let rows: String = (0..10_000).map(|row| format!("user:{row:09}\n")).collect();
    sandbox.write("keys.csv", format!("key\n{rows}"));
    sandbox.write("failing.hpc", FAILING);
    // The pipe stays open until the command has ended.
    let writer = "cat keys.csv; read _ < ended";
    let reader = "hipec run failing.hpc - --column key -f 5000; echo $?; echo > ended";
    assert_eq!(sandbox.ok(&format!("mkfifo ended; ({writer}) | ({reader})")), "3\n");
}
