//! Damaged, empty, absurd and endless input.

use std::io::{self, Read};

use hipec_trace::trace::Format;
use hipec_trace::{Batch, Limit, Source, Trace};

use crate::formats::SAMPLES;
use crate::{check, events, open, options, refuse};

#[test]
fn a_damaged_record_names_its_line_or_is_skipped_and_counted() {
    for &(_, text, expected) in SAMPLES {
        let lines = text.lines().count();
        let mut broken = text.lines().next().unwrap().to_owned();
        let last_digit = broken.rfind(|c: char| c.is_ascii_digit()).unwrap();
        broken.insert(last_digit, '?');
        // The longer one puts the damage past the detected prefix, among fast-path lines.
        let many = 140_000 / text.len();
        for (copies, ending) in [(1, "\n"), (many, "\n"), (many, "\r\n"), (many, "\r")] {
            let damaged = format!("{}{broken}\n{text}", text.repeat(copies)).replace('\n', ending);
            refuse(&damaged, "", &[&format!("line {}:", lines * copies + 1), "?"]);

            let mut trace = open(&damaged, &options("skip")).unwrap();
            assert!(events(&mut trace).unwrap().join(" ") == vec![expected; copies + 1].join(" "));
            assert_eq!(trace.skipped(), 1);
        }
    }
}

#[test]
fn a_damaged_first_record_is_not_a_title() {
    for first in
        ["12x4", "-5", "1.5", "W 1x", "NaN", "n/a", "１２", "18446744073709551616", "1 2 x"]
    {
        refuse(format!("{first}\n1\n2\n3\n"), "", &["line 1"]);
    }
    refuse("page\nabout 5\n1\n2\n", "", &["line 2"]);
    refuse("page,op\nNaN,R\n1,W\n2,R\n", "", &["line 2"]);
    refuse("about 5,h,0,Read,0,1,0\n6,h,0,Read,0,1,0\n", "", &["line 1"]);
    refuse("l 0xzz 1\nl 0x10 1\n", "", &["line 1"]);
}

#[test]
fn a_record_cut_short_is_damage() {
    refuse("l 0x1000 1\nl 0x20", "", &["line 2"]);
    refuse("I  00001000,4\nI  0000", "", &["line 2"]);
    refuse(&include_bytes!("fixtures/three.oracle")[..60], "", &["record 3", "cut short"]);
    refuse(b"\0\0\0\x01\0", "format=u32be", &["record 2", "cut short"]);
}

#[test]
fn a_second_number_on_a_line_is_damage() {
    refuse("1\n2\n3,400\n", "", &["line 3"]);
    refuse("1\n2\n3 4\n", "format=pages", &["line 3"]);
    refuse("1,2,,4,5,6,7", "", &["line 1"]);
}

#[test]
fn control_characters_are_escaped() {
    refuse("1\n2\n\x1b[2Jx\n", "", &["line 3", "\\u{1b}"]);
    refuse("1\n@phase a\x1b[2J\n", "", &["line 2", "control"]);
}

#[test]
fn a_trace_without_references_is_an_error() {
    for text in ["", "\n\n", "\u{feff}", "# nothing\n", "page\n", "*\n", "@phase only\n"] {
        refuse(text, "", &["no references"]);
    }
    refuse("", "format=u32be", &["no references"]);
    refuse("", "column=1", &["no references"]);
    refuse("a,b\n", "column=a", &["no references"]);
    refuse("x?\ny?\n1?\n", "format=pages skip", &["no references"]);
}

#[test]
fn an_absurd_range_is_refused() {
    refuse("0 999999999999 0 0\n", "", &["line 1", "more than"]);
    refuse("1,h,0,Read,0,99999999999999,1\n", "", &["line 1", "more than"]);
    refuse("18446744073709551615 2 0 0\n", "", &["line 1", "past the end"]);
    refuse("I  ffffffffffffffff,2\n", "", &["line 1", "past the end"]);
    check("18446744073709551615 1 0 0\n", "", Format::Arc, "18446744073709551615");
}

#[test]
fn a_long_range_is_split_into_batches() {
    let pages = events(open("5 10000 0 0\n1 1 0 0\n", &options("")).unwrap()).unwrap();
    assert!(pages.into_iter().eq((5..10_005).chain([1]).map(|page| page.to_string())));
}

#[test]
fn an_endless_line_is_refused() {
    for flags in ["", "skip", "format=lackey", "column=1"] {
        for start in ["", "1\n2\n", "1,2,3,"] {
            for byte in [b'7', b'x', b' ', b'#', b',', b'"', 0] {
                let endless = Box::new(start.as_bytes().chain(io::repeat(byte)));
                let result = Trace::from_reader("t", endless, &options(flags)).and_then(events);
                assert!(result.is_err(), "{flags} {start:?} {byte}");
            }
        }
    }
    refuse(format!("1\n2\n{}\n", "7".repeat(70_000)), "", &["line 3", "longer than"]);
}

#[test]
fn references_before_the_damage_arrive_and_none_after_it() {
    let text = "1\n2\n3\n4?\n5\n";
    let limited = Limit::new(open(text, &options("")).unwrap(), 3);
    assert_eq!(events(limited).unwrap(), ["1", "2", "3"]);

    let (mut trace, mut batch) = (open(text, &options("")).unwrap(), Batch::default());
    assert!(trace.fill(&mut batch).unwrap());
    assert!(trace.fill(&mut batch).is_err() && trace.fill(&mut batch).is_err());
}

#[test]
fn a_missing_file_and_a_directory_are_named() {
    let directory = tempfile::tempdir().unwrap();
    for path in [directory.path().join("absent"), directory.path().to_owned()] {
        let error = Trace::open(&path, &options("")).unwrap_err().to_string();
        assert!(error.starts_with(path.to_str().unwrap()), "{error}");
    }
}
