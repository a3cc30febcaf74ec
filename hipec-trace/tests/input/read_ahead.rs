//! Reading on another thread.

use std::io::{Cursor, Read, Write, pipe};
use std::sync::mpsc::{self, Sender};
use std::time::Duration;

use hipec_trace::internal::ReadAhead;
use hipec_trace::{Batch, Source, Trace, TraceError};
use hipec_vm::internal::Random;
use hipec_vm::{Access, PageNumber};

use crate::{open, options};

/// Each batch with the skipped lines after it, and how the source ended.
fn history<S: Source>(mut source: S, skipped: fn(&S) -> u64) -> (Vec<(Batch, u64)>, String) {
    let (mut batches, mut batch) = (Vec::new(), Batch::default());
    loop {
        match source.fill(&mut batch) {
            Ok(true) => batches.push((batch.clone(), skipped(&source))),
            end => return (batches, format!("{end:?} {batch:?}")),
        }
    }
}

#[test]
fn batches_statuses_and_errors_are_those_of_the_source() {
    for (seed, (odds, flags)) in [(3, "skip"), (5000, "skip"), (90_000, "")].iter().enumerate() {
        let mut random = Random(seed as u64);
        let line = |_| match random.below(*odds) {
            0 => "@phase next\n".to_owned(),
            1 => "damage\n".to_owned(),
            _ => format!("{} W\n", random.below(1000)),
        };
        let text: String = (0..300_000).map(line).collect();
        let trace = || open(&text, &options(&format!("format=pages {flags}"))).unwrap();
        let expected = history(trace(), Trace::skipped);
        assert_eq!(expected.1.starts_with("Err"), flags.is_empty());
        let ahead = ReadAhead::spawn(trace(), Trace::skipped).unwrap();
        assert!(history(ahead, |it| *it.status()) == expected, "1 in {odds}");
    }
}

/// It never ends, and tells of each batch. The channel closes when it is dropped.
#[derive(Debug)]
struct Endless(Sender<()>, usize);

impl Source for Endless {
    fn fill(&mut self, batch: &mut Batch) -> Result<bool, TraceError> {
        batch.clear();
        (0..self.1).for_each(|_| batch.push(PageNumber(1), Access::Read));
        self.0.send(()).expect("somebody counts the batches");
        Ok(true)
    }
}

#[test]
fn the_reader_stays_a_bounded_way_ahead_and_ends_with_its_user() {
    for (length, most) in [(1, 256), (Batch::TARGET_LEN, 16)] {
        let (sender, fills) = mpsc::channel();
        let source = ReadAhead::spawn(Endless(sender, length), |_| ()).unwrap();
        assert_eq!(fills.iter().take(most).count(), most);
        assert!(fills.recv_timeout(Duration::from_millis(50)).is_err());
        drop(source);
        assert_eq!(fills.iter().count(), 0);
    }
}

#[test]
#[should_panic = "somebody counts the batches"]
fn a_panic_of_the_source_reaches_its_user() {
    let sender = mpsc::channel().0;
    _ = ReadAhead::spawn(Endless(sender, 1), |_| ()).unwrap().fill(&mut Batch::default());
}

#[test]
fn a_stalled_pipe_holds_up_neither_what_has_been_read_nor_the_names() {
    // It is one window and a little more, and makes fewer batches than wake a waiting user.
    let rows: String = (0..10_000).map(|row| format!("user:{row:09}\n")).collect();
    let (reader, mut writer) = pipe().unwrap();
    let bytes = Box::new(Cursor::new(format!("key\n{rows}")).chain(reader));
    let trace = Trace::from_reader("t", bytes, &options("column=key")).unwrap();
    let names = trace.key_names();
    let (mut source, mut batch) = (ReadAhead::spawn(trace, |_| ()).unwrap(), Batch::default());
    assert!(source.fill(&mut batch).unwrap() && source.fill(&mut batch).unwrap());
    std::thread::sleep(Duration::from_millis(50));
    assert_eq!(names.get(batch.pages[0]).unwrap(), "user:000004096");
    writer.write_all(b"last\n").unwrap();
    drop(writer);
    assert!(source.fill(&mut batch).unwrap());
    assert_eq!(names.get(batch.pages[10_000 - 8192]).unwrap(), "last");
}
