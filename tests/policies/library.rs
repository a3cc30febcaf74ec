//! What holds for the text of every built-in policy.

use std::collections::BTreeSet;
use std::fs;

use hipec::library::{self, MODULES, POLICIES};

#[test]
fn every_file_is_in_the_library() {
    let files = fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/policies")).unwrap();
    let files: BTreeSet<_> =
        files.map(|file| file.unwrap().file_name().into_string().unwrap()).collect();
    assert_eq!(files, POLICIES.iter().chain(MODULES).map(|entry| entry.file_name.into()).collect());
}

#[test]
fn a_copy_of_any_policy_is_the_same_program_and_has_no_warning() {
    let directory = tempfile::tempdir().unwrap();
    let words = |policy: &hipec::Policy| -> Vec<_> {
        policy.program.program().events.iter().map(|event| event.words.clone()).collect()
    };
    for entry in POLICIES.iter().chain(MODULES) {
        let path = directory.path().join(entry.file_name);
        fs::write(&path, entry.source).unwrap();
        let copy = hipec::load(&path).unwrap_or_else(|error| panic!("{error}"));
        assert_eq!(copy.warnings.to_string(), "");
        assert_eq!(words(&copy), words(&hipec::load(entry.name).unwrap()));
    }
}

#[test]
fn every_header_says_what_the_policy_does_and_when_to_pick_it() {
    for entry in POLICIES {
        assert!(entry.summary().ends_with('.'), "{}", entry.name);
        let is_assembly = entry.file_name.ends_with(".hasm");
        assert!(is_assembly || entry.source.contains("Pick it"), "{}", entry.name);
    }
}

#[test]
fn every_policy_is_short() {
    for entry in POLICIES {
        let most = match entry.name {
            "sieve" => 25,
            "mq" => 30,
            "s3fifo" => 55,
            _ => 60,
        };
        let lines = entry.source.lines().map(str::trim);
        let code = lines.filter(|line| !line.is_empty() && !line.starts_with(['/', ';']));
        assert!(code.count() <= most, "{}", entry.name);
    }
}

#[test]
fn the_listing_tells_machs_second_chance_from_the_textbooks() {
    let summary = library::find("second-chance").unwrap().summary();
    assert!(summary.contains("Mach") && summary.contains("clock"), "{summary}");
}

#[test]
fn every_policy_fits_its_memory_limit_in_the_largest_container() {
    for entry in POLICIES {
        // The manual gives mq, with its four ghosts a frame, a lower limit.
        let frames = if entry.name == "mq" { 35_000_000 } else { hipec::vm::MAX_FRAMES };
        let bound = hipec::load(entry.name).unwrap().program.memory_bound(frames);
        assert_eq!(bound.limit, 10 << 30);
        assert!(bound.bytes <= bound.limit, "{}", entry.name);
    }
}
