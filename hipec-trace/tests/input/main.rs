//! Tests of traces, workloads and the other sources.

mod csv;
mod damage;
mod directives;
mod formats;
mod misreads;
mod properties;
mod published;
mod read_ahead;
mod sources;
mod workloads;
mod writing;

use std::io::Cursor;

use hipec_trace::trace::Format;
use hipec_trace::{Batch, Source, Trace, TraceError, TraceOptions};
use hipec_vm::Access;

fn open(bytes: impl AsRef<[u8]>, options: &TraceOptions) -> Result<Trace, TraceError> {
    Trace::from_reader("t", Box::new(Cursor::new(bytes.as_ref().to_vec())), options)
}

/// Options from flags such as `format=csv column=2 skip`.
fn options(flags: &str) -> TraceOptions {
    let mut options = TraceOptions::default();
    for flag in flags.split_whitespace() {
        match flag.split_once('=').unwrap_or((flag, "")) {
            ("format", name) => options.format = Some(name.parse().unwrap()),
            ("page", size) => options.page_size = size.parse().unwrap(),
            ("column", column) => options.column = Some(column.into()),
            ("unit", unit) => options.unit = Some(unit.parse().unwrap()),
            ("size", column) => options.size_column = Some(column.into()),
            ("access", column) => options.access_column = Some(column.into()),
            ("size_unit", unit) => options.size_unit = Some(unit.parse().unwrap()),
            ("volume", column) => options.volume_column = Some(column.into()),
            ("count", column) => options.count_column = Some(column.into()),
            ("time", column) => options.time_column = Some(column.into()),
            ("hex", _) => options.hex = true,
            ("skip", _) => options.skip_damaged = true,
            _ => panic!("no flag {flag}"),
        }
    }
    options
}

/// Everything that a source yields: `7` for a read, `7W` for a write, and directives as lines.
fn events(mut source: impl Source) -> Result<Vec<String>, TraceError> {
    let mut events = Vec::new();
    let mut batch = Batch::default();
    while source.fill(&mut batch)? {
        assert_eq!(batch.pages.len(), batch.accesses.len());
        assert!(!batch.is_empty() && batch.len() < Batch::TARGET_LEN + 8);
        events.extend(batch.references().map(|(page, access)| match access {
            Access::Read => format!("{page}"),
            Access::Write => format!("{page}W"),
        }));
        events.extend(batch.directive.as_ref().map(ToString::to_string));
    }
    assert!(batch.is_empty());
    Ok(events)
}

fn read(bytes: impl AsRef<[u8]>, flags: &str) -> Result<(Format, String), TraceError> {
    let trace = open(bytes, &options(flags))?;
    Ok((trace.format(), events(trace)?.join(" ")))
}

#[track_caller]
fn check(bytes: impl AsRef<[u8]>, flags: &str, format: Format, expected: &str) {
    let shown = bytes.as_ref()[..bytes.as_ref().len().min(200)].escape_ascii().to_string();
    let actual = read(bytes, flags).map_err(|error| error.to_string());
    assert_eq!(actual, Ok((format, expected.to_owned())), "{shown}");
}

/// The warnings that there are once the trace has been read as far as it can be.
#[track_caller]
fn warnings(bytes: impl AsRef<[u8]>, flags: &str) -> String {
    let mut trace = open(bytes, &options(flags)).unwrap();
    let _ = events(&mut trace);
    trace.warnings().join("\n")
}

/// Like [`check`], and there is no warning.
#[track_caller]
fn quiet(bytes: impl AsRef<[u8]>, flags: &str, format: Format, expected: &str) {
    check(&bytes, flags, format, expected);
    assert_eq!(warnings(&bytes, flags), "", "{:.200}", bytes.as_ref().escape_ascii().to_string());
}

#[track_caller]
fn warns(bytes: impl AsRef<[u8]>, flags: &str, mentions: &[&str]) {
    let (message, shown) = (warnings(&bytes, flags), bytes.as_ref().escape_ascii().to_string());
    assert!(mentions.iter().all(|words| message.contains(words)), "{shown:.200}: {message}");
}

#[track_caller]
fn refuse(bytes: impl AsRef<[u8]>, flags: &str, mentions: &[&str]) {
    let message = read(bytes, flags).expect_err("it should be refused").to_string();
    assert!(mentions.iter().all(|words| message.contains(words)), "{message}");
    assert!(!message.contains(char::is_control), "{message:?}");
}
