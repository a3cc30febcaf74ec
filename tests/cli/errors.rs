//! Mistakes, their messages and their exit statuses.

use crate::Sandbox;

#[test]
fn wrong_usage_is_status_2() {
    let sandbox = Sandbox::new();
    for (arguments, mention) in [
        ("run lru --refs 1", "--frames"),
        ("run lru -f 4", "there is no input"),
        ("run lru trace --refs 1 -f 4", "only one input"),
        ("run lru --refs 1 -f 0", "at least 1 frame"),
        ("run lru --refs 1 -f -3", "write a count"),
        ("run lru --refs 1 -f 64M", "64MiB"),
        ("run lru --refs 1 -f 1KiB", "less than one frame"),
        ("run lru --refs 1 -f 1TiB", "the limit"),
        ("run lru --refs 1 -f nan%", "above 0%"),
        ("run lru --refs 1 -f 4 --page-size 2GiB", "1 GiB"),
        ("run lru --refs 1 -f 4 --limit 0", "at least 1"),
        ("run lru --refs 1 -f 4 --format addr", "apply to traces"),
        ("run lru --refs 1 -f 4 --read-time 8", "with its unit"),
        ("run lru --refs 1 -f 4 --explain 9..3", "ends before"),
        ("run lru --refs 1 -f 4 --discard soon", "on-demand"),
        ("run lru --refs 1 -f 4 --region a=mru:4", "the other pages"),
        ("run lru --refs 1 -f 4 --phase a=mru --phase a=fifo", "twice"),
        ("run lru --workload zipf:alfa=1 -f 4", "alpha"),
        ("run slru --refs 1 -f 4 --set protected=1", "protected_percent"),
        ("run slru --refs 1 -f 4 --set protected_percent=100", "from 0 to 99"),
        ("run slru --refs 1 -f 4 --set protected_percent=0.5", "integer"),
        ("compare --refs 1 -p lru,,fifo", "name is missing"),
        ("compare --refs 1 -f 1..10%", "both ends"),
        ("compare --refs 1 --shard 0/2", "from 1 to N"),
        ("diff lru mru --refs 1 -f 1 --on-error fallback", "cannot fall back"),
        ("compare --refs 1 --jobs 0", "from 1 up"),
        ("compare --refs 1 --plot curves.png", "SVG"),
        ("run lru --explain trace -f 4", "goes before --explain"),
        ("compare - -", "only once"),
        ("tune lru --refs 1,2 -f 1", "no parameters"),
        ("tune slru --refs 1,2 -f 1 --param protected_percent=0..200", "from 0 to 99"),
        ("compare --refs 1 -p slru --set protected_percent=1", "policy:name=value"),
        ("compare --refs 1 -p slru:protected_percent=90..110", "from 0 to 99"),
        ("compare --refs 1 -p slru:protected_percent=9..3", "ends before"),
        ("compare --refs 1 -p slru:protected_percent=9..", "LOW..HIGH"),
        ("compare --refs 1 -p slru:protected_percent=1..9:1", "2 steps"),
        ("compare --refs 1 -p sor:first_page=0x8000000000000000..0x7fffffffffffffff", "1,000"),
        ("run slru:protected_percent=1..9 --refs 1 -f 1", "write one value"),
        ("tune all --refs 1,2 -f 1 --param step", "for one policy"),
        ("stats --refs 1 -f 1TiB", "the limit"),
        ("verify lru -f 10%", "count or a size"),
    ] {
        sandbox.fails(&format!("hipec {arguments}"), 2, mention);
    }
}

#[test]
fn bad_input_is_status_1() {
    let sandbox = Sandbox::new();
    sandbox.copy_in("examples");
    sandbox.write("empty", "");
    sandbox.write("damaged", "1\n2\nthree\n4\n");
    sandbox.write("pins", "1\n@pin 0 4\n");
    sandbox.write("typo.hpc", "Event PageFault() {\n    return pag;\n}\n");
    sandbox.write("typo.hasm", ".event PageFault\n    Retrun page\n");
    sandbox.ok("hipec compile lru -o whole.hpb && head -c 20 whole.hpb > cut.hpb");
    for (arguments, mention) in [
        ("run lur --refs 1 -f 4", "did you mean `lru`"),
        ("run lru absent -f 4", "absent: "),
        ("run lru zipf:size=9 -f 4", "follows --workload"),
        ("run lru 1,2,3 -f 4", "follows --refs"),
        ("compare lru pins", "--policies A,B"),
        ("run pins lru -f 4", "the policy comes before"),
        ("profile examples/scenarios/reclaim.toml -p lru -f 4 -o -", "hipec system"),
        ("run lru empty -f 4", "no references"),
        ("run lru damaged -f 4", "damaged: line 3"),
        ("run lru pins -f 4", "pins: line 2"),
        ("run lru --refs 1,2 -f 4 --warmup 2", "none to count"),
        ("run typo.hpc --refs 1 -f 4", "2 |     return pag;"),
        ("run cut.hpb --refs 1 -f 4", "cut.hpb"),
        ("compare pins absent", "absent: "),
        ("compare pins -f 4", "pins: line 2"),
        ("tune slru --refs 1 -f 1", "count none"),
        ("asm typo.hasm", "typo.hasm:2:5"),
        ("disasm cut.hpb", "cut.hpb"),
        ("policies seive", "did you mean `sieve`"),
    ] {
        sandbox.fails(&format!("hipec {arguments}"), 1, mention);
    }
}

#[test]
fn a_closed_pipe_ends_quietly() {
    let sandbox = Sandbox::new();
    for command in ["convert --workload zipf", "run lru --workload zipf -f 4 --explain"] {
        let output = sandbox.sh(&format!("(hipec {command}; echo $? > status) | head -n 1"));
        assert_eq!((&*output.stderr, &*sandbox.read("status")), ("", "0\n"), "{command}");
    }
}

#[test]
fn control_characters_from_files_never_reach_the_terminal() {
    let sandbox = Sandbox::new();
    sandbox.write("t\u{1b}[31m", "@phase a\u{9b}b\n1\n");
    sandbox.write("bad.hpc", "Event PageFault() { return pag; } // \u{1b}[31m \u{9b} \u{7}");
    sandbox
        .write("good.hpc", "Event PageFault() { return head(_free_queue); } // \u{1b}[31m \u{9b}");
    for command in [
        "run good.hpc t* -f 1 --commands",
        "compare t* --csv",
        "run lru t*x -f 1",
        "verify bad.hpc",
    ] {
        let output = sandbox.sh(&format!("hipec {command}"));
        let shown = output.stdout + &output.stderr;
        assert!(
            !shown.is_empty() && shown.chars().all(|it| it == '\n' || !it.is_control()),
            "{shown:?}"
        );
    }
}

#[test]
#[cfg(target_os = "linux")]
fn more_frames_than_there_is_memory_to_track_is_an_error() {
    for command in ["run arc", "compare", "tune slru", "diff lru mru", "profile -p lru -o out"] {
        let output = Sandbox::new()
            .sh(&format!("ulimit -v 1000000; hipec {command} --refs 1,2,3 -f 256GiB"));
        assert!(output.status == 1 && output.stderr.contains("MiB of memory"), "{output:?}");
    }
}

#[test]
#[cfg(target_os = "linux")]
fn more_pages_than_there_is_memory_for_is_an_error() {
    for command in ["stats", "profile -p lru -f 1 -o out --exact-up-to 1G"] {
        let script = format!("ulimit -v 100000; hipec {command} --workload scan:size=1G");
        Sandbox::new().fails(&script, 1, "does not fit in memory");
    }
}

#[test]
fn work_goes_on_when_no_thread_can_be_started() {
    let sandbox = Sandbox::new();
    for command in ["compare -j 4", "profile -p lru,fifo -o -"] {
        let command = format!("hipec {command} --workload loop:size=9,passes=200 -f 4");
        assert_eq!(
            sandbox.ok(&format!("RUST_MIN_STACK={} {command}", 1u64 << 60)),
            sandbox.ok(&command)
        );
    }
}
