//! Whatever the bytes, each trace reader gives references or a reason. It gives the same however
//! the bytes arrive, and what it gives survives being written and read again.

use std::io::{self, Cursor, Read};

use hipec_sim::trace::{Format, TraceWriter, Unit, WriteOptions};
use hipec_sim::{Batch, Directive, Source, Trace, TraceError, TraceOptions};
use hipec_vm::{Access, PageNumber};

use crate::dice::Dice;
use crate::messages;

/// How many bytes at the start of an input choose the options. Zeros choose the defaults.
const OPTION_BYTES: usize = 18;
/// One short record can stand for a million pages, so reading stops after this many.
const MOST_EVENTS: usize = 50_000;
/// More than a reader holds at once.
const LONG_TRACE: usize = 140_000;

#[derive(Debug, PartialEq, Eq)]
enum Event {
    Reference(PageNumber, Access),
    Directive(Directive),
}

/// The input that has `trace` read with the default options, or in this format.
pub(crate) fn input(format: Option<Format>, trace: &[u8]) -> Vec<u8> {
    let place = Format::ALL.iter().position(|&it| Some(it) == format);
    let mut choices = [0; OPTION_BYTES];
    choices[2] = place.map_or(0, |place| Format::ALL.len() + place) as u8;
    [&choices, trace].concat()
}

/// Reads the bytes as a trace. Gives the format if it was read without an error.
pub fn check(bytes: &[u8]) -> Option<Format> {
    let (choices, trace) = bytes.split_at_checked(OPTION_BYTES)?;
    let mut dice = Dice::new(choices);
    let repeats = if dice.one_in(256) { LONG_TRACE.div_ceil(trace.len().max(1)) } else { 1 };
    let trace = trace.repeat(repeats);
    let most = dice.pick(&[61, 1, 7, 4096]);
    let options = options(&mut dice);

    let (events, outcome) = read(Cursor::new(trace.clone()), &options);
    let outcome = outcome.map_err(|error| error.to_string());
    let (again, other) = read(Trickle { bytes: Cursor::new(trace), most }, &options);
    match &outcome {
        Ok(format) => {
            assert_eq!((&again, other.ok()), (&events, Some(*format)), "{most} bytes at a time");
            check_rewriting(&events);
        }
        Err(message) => {
            messages::check_text(message);
            assert!(other.is_err(), "{most} bytes at a time, there is no error: {message}");
        }
    }
    outcome.ok()
}

fn options(dice: &mut Dice<'_>) -> TraceOptions {
    let mut options = TraceOptions::default();
    options.format =
        dice.below(2 * Format::ALL.len()).checked_sub(Format::ALL.len()).map(|it| Format::ALL[it]);
    options.skip_damaged = dice.one_in(3);
    options.page_size =
        dice.pick(&["4096", "512", "2MiB", "100"]).parse().expect("it is a page size");
    if dice.one_in(4) {
        let columns = [None, Some("1"), Some("2"), Some("3"), Some("page"), Some("size")];
        let mut column = || dice.pick(&columns).map(String::from);
        (options.column, options.size_column, options.access_column) =
            (column(), column(), column());
        if dice.one_in(2) {
            let mut column = || dice.pick(&columns).map(String::from);
            (options.volume_column, options.count_column, options.time_column) =
                (column(), column(), column());
        }
    }
    if dice.one_in(if options.column.is_some() { 2 } else { 8 }) {
        options.unit = Some(dice.pick(Unit::ALL));
        options.size_unit = options.size_column.as_ref().map(|_| dice.pick(Unit::ALL));
        options.hex = dice.one_in(4);
    }
    options
}

fn read(
    bytes: impl Read + Send + 'static,
    options: &TraceOptions,
) -> (Vec<Event>, Result<Format, TraceError>) {
    let (mut events, mut batch) = (Vec::new(), Batch::default());
    let outcome = Trace::from_reader("trace", Box::new(bytes), options).and_then(|mut trace| {
        while events.len() < MOST_EVENTS && trace.fill(&mut batch)? {
            assert!(!batch.is_empty() && batch.pages.len() == batch.accesses.len());
            events.extend(batch.references().map(|(page, access)| Event::Reference(page, access)));
            events.extend(batch.directive.take().map(Event::Directive));
        }
        trace.warnings().iter().for_each(|warning| messages::check_text(warning));
        Ok(trace.format())
    });
    events.truncate(MOST_EVENTS);
    (events, outcome)
}

/// The `pages` format keeps everything.
fn check_rewriting(events: &[Event]) {
    let mut bytes = Vec::new();
    let mut writer =
        TraceWriter::new("copy", &mut bytes, &WriteOptions::new(Format::Pages)).unwrap();
    let (events, mut batch) = (&events[..events.len().min(2000)], Batch::default());
    for event in events {
        batch.clear();
        match event {
            Event::Reference(page, access) => batch.push(*page, *access),
            Event::Directive(directive) => batch.directive = Some(directive.clone()),
        }
        writer.write(&batch).unwrap();
    }
    let references = writer.finish().unwrap().references;
    let (again, outcome) = read(Cursor::new(bytes), &TraceOptions::default());
    if references > 0 {
        assert_eq!((outcome.unwrap(), &again[..]), (Format::Pages, events));
    }
}

/// A pipe that delivers a few bytes at a time.
struct Trickle {
    bytes: Cursor<Vec<u8>>,
    most: usize,
}

impl Read for Trickle {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let length = buffer.len().min(self.most);
        self.bytes.read(&mut buffer[..length])
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::seeded::{assert_share, mutants};

    #[test]
    fn damaged_traces_are_refused_or_read() {
        let outcomes: Vec<_> = mutants("traces", 5000).map(|bytes| check(&bytes)).collect();
        let refused = outcomes.iter().filter(|outcome| outcome.is_none()).count();
        assert_share("refused", refused, outcomes.len(), 10);
        for &format in Format::ALL {
            assert!(outcomes.contains(&Some(format)), "no {format} trace was read");
        }
    }
}
