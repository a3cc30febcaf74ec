//! A mistake in a scenario is an error that names its line and its cause.

use crate::system;

const SOUND: &str = r#"[manager]
frames = 100
reclamation = "fafr"
[costs]
read = "8ms"
[[application]]
name = "a"
start = 5
[[application.region]]
policy = "greedy"
min_frames = 4
set.step = 2
workload = "loop:size=9"
[[application]]
name = "b"
[[application.region]]
trace = "sound"
[[action]]
at = 9
swap = { region = "a", policy = "mru" }
"#;

/// A line, what it becomes, and part of the message, which must point at that line.
const MISTAKES: &[(usize, &str, &str)] = &[
    (1, "[manger]", "unknown key `manger`"),
    (18, "[action]", "double brackets"),
    (2, "frames = 0", "less than one frame"),
    (2, "frames = -5", "not an amount of memory"),
    (2, "frames = 2.5", "not an amount of memory"),
    (2, "frames = \"1TiB\"", "past the limit"),
    (2, "frames = \"64M\"", "a size or a count"),
    (2, "frames = \"50%\"", "cannot be a share"),
    (2, "frames = [1]", "a number or a string"),
    (2, "frames = 1,000", ""),
    (3, "reclaimation = \"fafr\"", "unknown key `reclaimation`"),
    (3, "reclamation = \"fifo\"", "not one of \"fafr\", \"fair-share\""),
    (3, "frames = 100", "duplicate key"),
    (3, "partition_burst = 101", "more than all 100 frames"),
    (3, "partition_burst = \"nan%\"", "from 0% to 100%"),
    (3, "quantum = 0", "at least 1"),
    (3, "frame_size = \"2GiB\"", "1 GiB"),
    (3, "page_buffering = \"yes\"", "boolean"),
    (5, "read = 8", "with its unit"),
    (7, "name = \"a.b\"", "no dot"),
    (8, "end = 0", "after `start`"),
    (8, "start = 9223372036854775807", "at most 2^62"),
    (8, "budget = 0", "from 1 up"),
    (8, "on_error = \"ignore\"", "terminate or fallback"),
    (10, "policy = \"gredy\"", "did you mean `greedy`"),
    (10, "policy = \"absent.hpc\"", "cannot read"),
    (10, "policy = \"broken.hpc\"", "the policy is rejected"),
    (11, "minframes = 4", "unknown key `minframes`"),
    (12, "set.stop = 2", "no parameter `stop`"),
    (12, "set.step = 0", "must be from 1"),
    (12, "page_size = 512", "at least one frame"),
    (12, "format = \"csv\"", "only to a `trace`"),
    (13, "workload = \"loop:sise=9\"", "no key \"sise\""),
    (13, "refs = \"1,2x\"", "x"),
    (13, "trace = \"greedy\"", "line 2: `@pin 0 4`: 4 pages would be pinned"),
    (15, "name = \"a\"", "used twice"),
    (17, "trace = \"absent\"", "cannot read"),
    (17, "trace = \"damaged\"", "line 3"),
    (17, "min_frames = 3\ntrace = \"sound\"", "needs a `policy`"),
    (20, "swap = { region = \"c\", policy = \"mru\" }", "there is no region \"c\""),
    (20, "swap = { region = \"b\", policy = \"mru\" }", "no policy or frames of its own"),
    (20, "migrate = { from = \"a\", to = \"a\", frames = 1 }", "between two regions"),
    (20, "migrate = { from = \"a\", to = \"a\" }", "missing key `frames`"),
];

const FILES: &[(&str, &str)] = &[
    ("sound", "1\n2\n"),
    ("damaged", "1\n2\nthree\n4\n5\n6\n"),
    ("greedy", "1\n@pin 0 4\n"),
    ("broken.hpc", "Event PageFault( {"),
];

#[test]
fn each_mistake_names_its_line() {
    assert_eq!(system(SOUND, FILES, &[]).status, 0);
    for &(line, text, cause) in MISTAKES {
        let mut lines: Vec<_> = SOUND.lines().collect();
        lines[line - 1] = text;
        let outcome = system(lines.join("\n"), FILES, &[]);
        let is_clear =
            [&format!("s.toml:{line}:"), cause].iter().all(|it| outcome.stderr.contains(it));
        assert!(is_clear, "{text}\n{}", outcome.stderr);
        assert_eq!((outcome.status, outcome.stdout.as_str()), (1, ""), "{text}");
    }
}

#[test]
fn what_is_missing_is_named() {
    let application = "manager.frames = 9\n[[application]]\nname = \"a\"\n";
    let crowd = format!(
        "{application}region = [{}]",
        (0..10_001).map(|it| format!("{{name={it},refs=1}},\n")).collect::<String>()
    );
    for (scenario, cause) in [
        (String::new(), "no [manager]"),
        ("manager.frames = 9".into(), "no [[application]]"),
        (application.into(), "no [[application.region]]"),
        (format!("{application}region = [{{}}]"), "exactly one of `trace`"),
        (format!("{application}region = [{{ policy = \"lru\" }}]"), "needs `min_frames`"),
        (format!("{application}region = [{{ refs = 1 }}, {{ refs = 1 }}]"), "needs a `name`"),
        (
            format!("{application}region = [{{ refs = 1 }}]\n[[action]]\nat = 1"),
            "exactly one of `migrate`",
        ),
        (crowd, "at most 10000 regions"),
    ] {
        let outcome = system(&scenario, &[], &[]);
        assert!(
            outcome.status == 1 && outcome.stderr.contains(cause),
            "{cause}: {}",
            outcome.stderr
        );
    }
}

#[test]
fn a_doubt_about_a_trace_is_a_warning_at_its_line_and_a_key_settles_it() {
    let files = [("t.csv", "disk,at,n\na,7ffe1010,2\nb,7ffe1018,1\na,7ffe1020,1\n")];
    let run = |keys: &str| {
        let region = format!("[[application.region]]\ntrace = \"t.csv\"\ncolumn = \"at\"\n{keys}");
        let scenario = format!("manager.frames = 9\n[[application]]\nname = \"a\"\n{region}");
        system(scenario, &files, &["--json"])
    };
    let doubted = run("").stderr;
    assert!(
        doubted.contains("look like hex addresses") && doubted.contains("s.toml:5"),
        "{doubted}"
    );

    let settled = run("hex = true\nvolume_column = \"disk\"\ncount_column = 3");
    let counts = &settled.json()["applications"][0];
    assert_eq!((counts["references"].as_u64(), counts["faults"].as_u64()), (Some(4), Some(2)));
    assert_eq!(settled.stderr, "");
}
