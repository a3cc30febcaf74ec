//! `hipec exec --sqlite`, on the `sqlite3` shell and on Python.

use serde_json::Value;

use crate::support::{Place, has};

const EXEC: &str = "--sqlite --report report.json";

/// A place with `shop.db`, whose table has 300 pages, and `scans.sql`, which reads it five times
/// through a cache of 200.
fn shop() -> Option<Place> {
    has("ldd $(command -v sqlite3) | grep libsqlite3").then(|| {
        let place = Place::new();
        place.ok("sqlite3 shop.db 'PRAGMA synchronous = OFF' \
            'CREATE TABLE t AS SELECT value AS n, zeroblob(1000) FROM generate_series(1, 1200)'");
        let scans = "SELECT sum(n) FROM t;\n".repeat(5);
        place.write("scans.sql", format!("PRAGMA cache_size = 200;\n{scans}"));
        place
    })
}

fn replay(place: &Place, policy: &str) -> Value {
    serde_json::from_str(&place.ok(&format!("hipec run {policy} t.gz -f 200 --json"))).unwrap()
}

#[test]
fn the_counts_are_sqlites_own_and_the_recordings() {
    let Some(place) = shop() else { return };
    let mut faults = Vec::new();
    for policy in ["lru", "lirs", "lirs --set hir_percent=50"] {
        let output = place.ok(&format!(
            "(cat scans.sql; echo .stats) | hipec exec {policy} {EXEC} --record t.gz -- sqlite3 shop.db"
        ));
        assert!(output.starts_with(&"720600\n".repeat(5)), "{output}");
        let counter = |name| {
            let line = output.lines().find_map(|line| line.strip_prefix(name));
            line.unwrap().trim().parse::<u64>().unwrap()
        };
        let (hits, misses) = (counter("Page cache hits:"), counter("Page cache misses:"));
        assert_eq!((place.count("references"), place.count("faults")), (hits + misses, misses));
        assert_eq!(place.count("frames"), 200);
        let (report, replay) = (place.report(), replay(&place, policy));
        for key in ["references", "faults", "commands", "hit_commands", "page_size", "settings"] {
            assert_eq!(report[key], replay[key], "{policy}: {key}");
        }
        assert!(replay.as_object().unwrap().keys().all(|key| report.get(key).is_some()));
        faults.push(misses);
    }
    assert!(faults[0] > 1500 && faults[1] < 800 && faults[1] < faults[2], "{faults:?}");
}

#[test]
fn the_summarys_command_takes_pages_of_less_than_a_kibibyte() {
    let Some(place) = shop() else { return };
    place.ok("sqlite3 shop.db 'PRAGMA page_size = 512' VACUUM");
    let program = "sqlite3 shop.db 'PRAGMA cache_size = 101' 'SELECT sum(n) FROM t'";
    let (_, _, messages) = place.run(&format!("hipec exec lru --sqlite --record t -- {program}"));
    let command = messages.split_once("to find the best policy: ").unwrap().1;
    let output = place.ok(&command.replace("--policies all", "--policies lru --json"));
    let row: Value = serde_json::from_str(&output).unwrap();
    assert!(row["frames"] == 101 && row["page_size"] == 512, "{row}");
}

#[test]
fn children_are_steered_and_a_killed_one_loses_no_reference() {
    let Some(place) = shop() else { return };
    place.ok(&format!("hipec exec lirs {EXEC} -- sqlite3 shop.db <scans.sql"));
    let once = (place.count("references"), place.count("faults"));
    place.write("end.sql", ".system kill -9 $PPID\n");
    let both = "sqlite3 shop.db <scans.sql; cat scans.sql end.sql | sqlite3 shop.db";
    let (code, ..) = place.run(&format!("hipec exec lirs {EXEC} --record t.gz -- sh -c '{both}'"));
    assert_eq!(code, Some(137));
    assert_eq!((place.count("references"), place.count("faults")), (2 * once.0, 2 * once.1));
    // Each connection's pages are its own.
    assert_eq!(replay(&place, "lru")["references"], 2 * once.0);
    let pages: u64 = place.ok("sqlite3 shop.db 'PRAGMA page_count'").trim().parse().unwrap();
    let stats: Value = serde_json::from_str(&place.ok("hipec stats t.gz --json")).unwrap();
    assert_eq!(stats["footprint"], 2 * pages);
}

#[test]
fn a_recording_longer_than_the_ring_is_whole() {
    let Some(place) = shop() else { return };
    let sql = "SELECT count(*) FROM generate_series(1, 1200000) CROSS JOIN t \
        ON t.rowid = 1 + value * 7 % 600";
    let command = format!("hipec exec lru {EXEC} --record t.trace -- sqlite3 shop.db '{sql}'");
    assert_eq!(place.ok(&command), "1200000\n");
    assert!(place.count("references") > 1_100_000);
    assert_eq!(place.ok("grep -vc @ t.trace").trim(), place.count("references").to_string());
}

#[test]
fn sqlite_that_is_loaded_later_is_steered() {
    let Some(place) = shop().filter(|_| has("python3 -c 'import sqlite3, ctypes'")) else { return };
    let module =
        "import sqlite3\nsqlite3.connect('shop.db').executescript(open('scans.sql').read())";
    let by_hand = "import ctypes\nlib, db = ctypes.CDLL('libsqlite3.so.0'), ctypes.c_void_p()\n\
        lib.sqlite3_open(b'shop.db', ctypes.byref(db))\n\
        lib.sqlite3_exec(db, open('scans.sql', 'rb').read(), None, None, None)";
    // Some builds of Python have a SQLite of their own inside.
    let is_shared =
        "ldd $(python3 -c 'import _sqlite3; print(_sqlite3.__file__)') | grep libsqlite3";
    for program in [by_hand].into_iter().chain(has(is_shared).then_some(module)) {
        place.write("scans.py", program);
        place.ok(&format!("hipec exec lirs {EXEC} -- python3 scans.py"));
        assert!(place.count("references") > 1500 && place.count("faults") < 800, "{program}");
    }
}

#[test]
fn a_failure_is_reported_and_the_program_goes_on() {
    let Some(place) = shop() else { return };
    place.write("slip.hpc", "import \"demand\";\nPage Victim() { return head(_inactive_queue); }");
    let (code, output, messages) =
        place.run(&format!("hipec exec slip.hpc {EXEC} -- sqlite3 shop.db <scans.sql"));
    assert_eq!((code, output), (Some(0), "720600\n".repeat(5)));
    assert_eq!(messages.matches("the policy failed in one of SQLite's caches").count(), 1);
    assert!(messages.contains("until it failed"), "{messages}");
    assert_eq!(place.report()["fell_back"], true);
}

#[test]
fn hipec_says_when_the_policy_has_nothing_to_do() {
    let Some(place) = shop() else { return };
    for (program, message) in [
        ("sh -c 'exit 0'", "warning: the program did not load SQLite as a shared library"),
        ("sqlite3 :memory: 'CREATE TABLE t(n)'", "loaded SQLite, but opened no database file"),
        ("sqlite3 shop.db 'SELECT sum(n) FROM t'", "never filled, so lru had no say"),
    ] {
        let (code, _, messages) = place.run(&format!("hipec exec lru --sqlite -- {program}"));
        assert!(code == Some(0) && messages.contains(message), "{program}: {messages}");
    }
}

#[test]
fn a_bad_command_starts_nothing() {
    let place = Place::new();
    for (arguments, status, message) in [
        ("opt --sqlite", 1, "_next_use"),
        ("lirs --sqlite --set hir=1", 2, "no parameter `hir`"),
        ("lru --sqlite --memory 1GiB", 2, "cannot be used with"),
        ("lru --sqlite --files a.db", 2, "cannot be used with"),
    ] {
        let (code, output, messages) = place.run(&format!("hipec exec {arguments} -- echo ran"));
        assert!(code == Some(status) && messages.contains(message), "{arguments}: {messages}");
        assert_eq!(output, "");
    }
}
