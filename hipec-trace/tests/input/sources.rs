//! Lists, limits, recordings, sizes and progress.

use hipec_trace::internal::parse_size;
use hipec_trace::{Batch, Directive, Limit, PageSize, Recording, Source, Trace, TraceError};
use hipec_vm::internal::Random;

use crate::{directives, events, open, options};

fn trace(text: &str) -> Trace {
    open(text, &options("")).unwrap()
}

#[test]
fn refs_are_decimal_pages_with_optional_writes() {
    let refs = |list| Trace::from_refs(list).and_then(events).map(|events| events.join(" "));
    assert_eq!(refs("1,2W, 3 w,04,5").unwrap(), "1 2W 3W 4 5");
    assert_eq!(refs("1 2 3 4").unwrap(), "1 2 3 4");
    for bad in ["", ",", "1,,2", "1,-2", "0x10", "1,W,W", "18446744073709551616"] {
        assert!(refs(bad).unwrap_err().to_string().starts_with("--refs"), "{bad}");
    }
}

#[test]
fn a_limit_keeps_the_directives_before_its_last_reference() {
    let first = |limit| events(Limit::new(trace("1\n@phase a\n2\n@phase b\n3\n"), limit)).unwrap();
    assert!(first(0).is_empty());
    assert_eq!(first(2), ["1", "@phase a", "2"]);
    assert_eq!(first(9).len(), 5);
}

#[test]
fn a_recording_replays_its_source_and_any_split_of_it() {
    let text = format!("{0}{1}{0}", directives::ALL, "9\n18446744073709551615 W\n".repeat(5000));
    let expected = events(trace(&text)).unwrap();
    let recording = Recording::record(trace(&text)).unwrap();
    assert_eq!((recording.len(), recording.footprint()), (10_006, 5));
    let view = recording.view();
    assert!(std::thread::spawn(|| events(view).unwrap()).join().unwrap() == expected);
    for split in [0, 1, 2, 3, 4096, 4099, 10_005] {
        let halves =
            [0..split, split..usize::MAX].map(|half| events(recording.slice(half)).unwrap());
        assert!(halves.concat() == expected, "{split}");
    }

    let (mut view, mut batch) = (recording.slice(1..2), Batch::default());
    view.fill(&mut batch).unwrap();
    assert_eq!(batch.directive_line, Some(3));
}

#[test]
fn a_file_reports_progress_and_a_stream_does_not() {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, "1234567\n".repeat(100_000)).unwrap();
    let mut opened = Trace::open(&file, &options("")).unwrap();
    assert!(opened.progress().unwrap() < 0.2);
    events(&mut opened).unwrap();
    assert_eq!(opened.progress(), Some(1.0));
    assert_eq!(trace("1\n").progress(), None);
}

#[test]
fn sizes_take_binary_units() {
    for (text, bytes) in [("4096", 4096), ("4k", 4096), ("60 MiB", 60 << 20), ("1.5GB", 3 << 29)] {
        assert_eq!(parse_size(text), Ok(bytes));
    }
    for bad in ["", "MiB", "-1", "0.3KiB", "1.2.3K", "4pages", "99999999999TiB"] {
        assert!(parse_size(bad).is_err(), "{bad}");
    }
    assert!(["0", "2GiB"].iter().all(|bad| bad.parse::<PageSize>().is_err()));
}

#[test]
fn a_recording_of_nothing_but_directives_is_refused() {
    struct Endless;
    impl Source for Endless {
        fn fill(&mut self, batch: &mut Batch) -> Result<bool, TraceError> {
            batch.directive = Some(Directive::Phase("p".repeat(1024)));
            Ok(true)
        }
    }
    let error = Recording::record(Endless).unwrap_err();
    assert!(matches!(error, TraceError::TooManyDirectives { references: 0, .. }), "{error}");
}

#[test]
fn a_recording_knows_the_last_use_before_each_removal() {
    let mut random = Random(1994);
    let (mut text, mut latest, mut expected, mut position) =
        (String::new(), [None; 300], Vec::new(), 0);
    for _ in 0..5000 {
        let page = random.below(200) as usize;
        if random.below(8) > 0 {
            text += &format!("{page}\n");
            latest[page] = Some(position);
            position += 1;
        } else {
            let count = [1, 1, 3, 100][random.below(4) as usize];
            text += &format!("@remove {page} {count}\n");
            expected.extend(latest[page..page + count].iter_mut().filter_map(Option::take));
        }
    }
    let mut found = Vec::new();
    let recording = Recording::record(trace(&text)).unwrap();
    recording.for_each_use_before_removal(&mut |position| found.push(position)).unwrap();
    assert!(found == expected && !found.is_empty());
}
