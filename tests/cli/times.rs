//! `_trace_time`, and how `--explain` shows the other kinds of value.

use crate::Sandbox;

/// It evicts the page whose fault had the earliest time. Without times that is FIFO.
const EARLIEST: &str = "import \"demand\";\nEvent PageMapped() { page.priority = _trace_time; }\n\
    Page Victim() { return lowest(_active_queue); }\n";

#[test]
fn every_replay_gets_the_traces_times_or_says_that_it_does_not() {
    let sandbox = Sandbox::new();
    sandbox.write("p.hpc", EARLIEST);
    // By these times 2 leaves for 3, so the last reference hits. Under FIFO it would miss.
    sandbox.write("t", "9007199254740993 1 5\n9007199254740992.5 2 5\n1e17 3 5\n2e17 1 5\n");
    let input = "t --format webcachesim";
    for memory in ["-f 2", "-f 67%", "--bytes 10", "--bytes 70%"] {
        for command in ["run p.hpc", "compare -p p.hpc"] {
            assert_eq!(sandbox.json(&format!("hipec {command} {input} {memory}"))["faults"], 3);
        }
    }
    let difference = &sandbox.json(&format!("hipec diff p.hpc fifo {input} -f 2"))["difference"];
    assert_eq!(difference["evicted"].to_string(), "[[2],[1]]");
    let region = "policy = \"p.hpc\", min_frames = 2, trace = \"t\", format = \"webcachesim\"";
    sandbox.write(
        "s.toml",
        format!(
            "[manager]\nframes = 8\n[[application]]\nname = \"a\"\nregion = [{{ {region} }}]\n"
        ),
    );
    assert_eq!(sandbox.json("hipec system s.toml")["applications"][0]["faults"], 3);

    for (command, mention) in [
        (format!("run p.hpc {input} -f 2"), "rounds them down"),
        ("run p.hpc --refs 1,2 -f 2".to_owned(), "--refs gives none"),
        (format!("profile {input} -p p.hpc -f 2 -o r.html"), "count of references"),
    ] {
        let output = sandbox.sh(&format!("hipec {command}"));
        assert!(output.status == 0 && output.stderr.contains(mention), "{command}: {output:#?}");
    }
    sandbox.write("t", "when,key\n2024-01-02,a\n");
    let dated = "t --column key --time-column when -f 1";
    sandbox.fails(&format!("hipec run p.hpc {dated}"), 1, "line 2");
    sandbox.ok(&format!("hipec run lru {dated}"));
}

#[test]
fn explain_shows_fractions_maps_and_queue_values() {
    let sandbox = Sandbox::new();
    let policy = "import \"demand\";\nfield float priority;\nqueue levels[2];\nmap counts[4];\n\
        float rate = 1.0;\nint left = 2 * _frames;\n\
        Event Place(queue to) { move_to_tail(to, page); }\n\
        Event PageMapped() { rate = rate / 3; left--; page.priority = rate * 2; counts[page.number] = left;\n\
        Place(levels[page.number % 2]); }\n\
        Page Victim() { return lowest(levels[empty(levels[0]) ? 1 : 0]); }\n";
    sandbox.write("p.hpc", policy);
    let run = "hipec run p.hpc --refs 1,2 -f 2 --width 200";
    let table = sandbox.ok(&format!("{run} --explain"));
    for text in ["rate=0.3333", "left=3", "1:0.6667", "1:3 2:2", "levels_1", "key:value"] {
        assert!(table.contains(text), "{text}\n{table}");
    }
    let commands = sandbox.ok(&format!("{run} --commands"));
    for text in
        ["page.priority = 0.6666666666666666", "counts[1] = 3", "to = levels_1", "rate, 3.0, fdiv"]
    {
        assert!(commands.contains(text), "{text}\n{commands}");
    }
}

#[test]
fn explain_knows_a_fraction_that_no_arithmetic_gives_away() {
    let sandbox = Sandbox::new();
    let policy = "import \"demand\"; field float priority;
        Event PageMapped() { page.priority = page.number == 1 ? 0.25 : 2; }";
    sandbox.write("p.hpc", policy);
    let commands = sandbox.ok("hipec run p.hpc --refs 1,2 -f 2 --commands");
    for text in ["_float0, 0.25, mov", "page.priority = 2.0", "1:0.25 2:2.0"] {
        assert!(commands.contains(text), "{text}\n{commands}");
    }
}
