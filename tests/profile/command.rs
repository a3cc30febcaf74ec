//! What the command refuses, what it leaves alone when it does, and what its flags do not change.

use std::fs;

use crate::{data, hipec, report};

#[test]
fn a_failure_says_why_and_keeps_the_old_report() {
    let directory = tempfile::tempdir().unwrap();
    let path = |name| directory.path().join(name).display().to_string();
    let (output, broken) = (path("report.html"), path("broken.hpc"));
    fs::write(&output, "1\n2\n").unwrap();
    fs::write(&broken, "Event PageFault() { return de_queue_head(_free_queue); }").unwrap();
    let cases: [(&[&str], &str, i32, &str); 7] = [
        (&["-", "-p", "lru"], "1\n2\nthree\n", 1, "line 3"),
        (&["-", "-p", "lru"], "", 1, "no references"),
        (&["-", "-p", "opt"], "1\n@pin 0 5\n2\n", 1, "@pin 0 5"),
        (&["--refs", "1", "-p", "all"], "", 2, "1 to 8 policies"),
        (&["--refs", "1,2", "-p", "lru", "--warmup", "1"], "", 2, "no warm-up"),
        (&[&output, "-p", "lru"], "", 2, "is an input"),
        (&["--refs", "1,2,3", "-p", &broken], "", 3, "reference 3"),
    ];
    for (arguments, input, status, cause) in cases {
        let result = hipec(&[&["profile", "-f", "2", "-o", &output], arguments].concat(), input);
        let message = result.stderr;
        assert_eq!(result.status, status, "{message}");
        assert!(message.contains(cause), "{message}");
        assert_eq!(fs::read_to_string(&output).unwrap(), "1\n2\n");
    }
}

/// A discard mode changes nothing without hints, but makes every policy run one reference at a time.
#[test]
fn running_many_references_at_once_changes_no_number() {
    let directory = tempfile::tempdir().unwrap();
    let path = directory.path().join("evicts_on_hit.hpc");
    let hit = "Event Drop() { remove(page); en_queue_tail(_free_queue); }
        Event PageHit() { if (_time % 3 == 0) Drop(); }";
    fs::write(&path, format!("import \"fifo\";\n{hit}")).unwrap();
    let policies = format!("s3fifo,second-chance,arc,w-tinylfu,readahead,opt,{}", path.display());
    for flags in ["", "--page-buffering --spare-frames 3"] {
        let input = "--workload zipf:size=12,refs=5k,writes=0.3,alpha=0.3";
        let arguments = format!("{input} -p {policies} -f 8 --soon 3 {flags}");
        let [at_once, one_by_one] = ["lazy", "ignore"]
            .map(|mode| data(&report(&format!("{arguments} --discard {mode}"), "")));
        assert!(at_once["lanes"][6]["victims"][0]["count"].as_u64() > Some(0));
        assert!(at_once == one_by_one, "{flags}");
    }
}
