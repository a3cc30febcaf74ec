//! Seeded random input.

use std::io::{self, Read};

use hipec_trace::Trace;
use hipec_trace::trace::Format;
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use crate::formats::SAMPLES;
use crate::{events, options, read};

fn config(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(1994), failure_persistence: None, ..Config::default() }
}

/// Numbers of every length.
fn number() -> impl Strategy<Value = u64> {
    (any::<u64>(), 0..64u32).prop_map(|(bits, shift)| bits >> shift)
}

/// Lines that the fast paths take, and near misses.
fn line_near(format: Format) -> &'static str {
    match format {
        Format::Pages => "[0-9]{1,25}( [RWw]|[/:a])?|1844674407370955161[0-9]",
        Format::Addr => "(0x)?[0-9a-fA-F]{0,17}[/:@G`gé]?( [RW])?",
        Format::Ucsd => "[lsx] 0x[0-9a-f]{0,17} [0-9]{0,3}",
        _ => "(I | L| S| M) (f{13}|[0-9a-f]{5,13})ff[0-9a-f],[0-9]{1,3}",
    }
}

/// Yields a few bytes at a time, as a pipe may.
struct Trickle(io::Cursor<String>);

impl Read for Trickle {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let length = out.len().min(3);
        self.0.read(&mut out[..length])
    }
}

proptest! {
    #![proptest_config(config(200))]

    #[test]
    fn numbers_of_every_length_read_exactly(
        records in prop::collection::vec((number(), any::<bool>()), 1..200),
    ) {
        let spell = |line: fn(u64, &str) -> String| -> String {
            records.iter().map(|&(it, write)| line(it, if write { "W" } else { "" })).collect()
        };
        let expected = spell(|it, access| format!("{it}{access} ")).trim_end().to_owned();
        let pages = spell(|it, access| format!("{it} {access}").trim_end().to_owned() + "\n");
        prop_assert_eq!(&read(&pages, "").unwrap().1, &expected);
        let addresses = spell(|it, access| format!("{it:#x} {access}").trim_end().to_owned() + "\n");
        prop_assert_eq!(&read(addresses, "page=1").unwrap().1, &expected);

        let pipe = Box::new(Trickle(io::Cursor::new(pages)));
        let piped = events(Trace::from_reader("-", pipe, &options("")).unwrap()).unwrap();
        prop_assert_eq!(piped.join(" "), expected);
    }

    /// A blank at each line's end keeps the fast paths out.
    #[test]
    fn the_fast_paths_agree_with_the_general_parser(
        (sample, lines) in (0..4usize).prop_flat_map(|sample| {
            (Just(sample), prop::collection::vec(line_near(SAMPLES[sample].0), 30))
        }),
    ) {
        let (format, start, _) = SAMPLES[sample];
        let flags = format!("format={format} skip");
        let with = |ending| read(start.to_owned() + &lines.join(ending), &flags).unwrap();
        prop_assert_eq!(with("\n"), with(" \n"));
        prop_assert_eq!(with("\r\n"), with(" \n"));
    }
}

proptest! {
    #![proptest_config(config(3000))]

    #[test]
    fn any_text_gives_references_or_a_printable_error(
        text in "([0-9]{1,3}|0x|[a-fRWlsIL]|[,;| \t\"#@*\\[\\]\0\x1b]|\n|\r|@pin |id|\u{feff}){0,40}",
        flags in prop::sample::select(vec![
            "", "skip", "format=pages", "format=lackey", "format=csv", "column=id skip",
            "column=2 access=1", "unit=byte page=10", "format=fio", "format=twitter", "format=blkparse",
            "column=1 volume=2 count=2", "column=1 unit=sector size=2",
        ]),
    ) {
        match read(text, flags) {
            Ok((_, events)) => prop_assert!(!events.is_empty()),
            Err(error) => prop_assert!(!error.to_string().contains(char::is_control)),
        }
    }
}
