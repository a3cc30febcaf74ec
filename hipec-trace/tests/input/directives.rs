//! `@` lines.

use hipec_trace::trace::Format;
use hipec_trace::{Batch, Directive, Source};
use hipec_vm::{Hint, PageRange};

use crate::{check, open, options, refuse};

pub(crate) const ALL: &str = "@region my heap 100 50\n1\n@pin 10 4\n@unpin 10 4\n2 W\n\
    @prefetch 3 1\n@discard 4 2\n@need 4 2\n@remove 4 2\n@flush-discardable\n@hint -7\n@phase merge sort\n\
    @policy dir/mine.hpc\n3\n@frames\n";

#[test]
fn every_directive_keeps_its_place() {
    check(ALL, "", Format::Pages, &ALL.trim_end().replace(" W", "W").replace('\n', " "));
    check("@PIN\t10 # one page\n1\n", "", Format::Pages, "@pin 10 1 1");
    check("@pin 10\n1,2,3\n@frames\n", "", Format::Pages, "@pin 10 1 1 2 3 @frames");
}

#[test]
fn a_directive_comes_with_its_line() {
    let mut trace = open("# note\n1\n2\n@pin 10 4\n3\n", &options("")).unwrap();
    let mut batch = Batch::default();
    trace.fill(&mut batch).unwrap();
    assert_eq!(batch.directive, Some(Directive::Hint(Hint::Pin(PageRange::new(10, 13)))));
    assert_eq!((batch.len(), batch.directive_line), (2, Some(4)));
}

#[test]
fn positions_are_in_the_formats_own_unit() {
    check("0x0 R\n@pin 1fff 2\n", "", Format::Addr, "0 @pin 1 2");
    check("l 0x0 1\n@pin 0x2000 0x1000\n", "", Format::Ucsd, "0 @pin 2 1");
    check("0,0,512,R,0\n@pin 0:8 9\n", "", Format::Spc, "0 @pin 1 2");
    check("1,h,3,Read,0,1,0\n@pin h:3:4096 1\n", "", Format::Msr, "0 @pin 1 1");
    check("a,b\n0,0\n@pin 16 8\n", "column=a unit=sector", Format::Csv, "0 @pin 2 1");
    check("@pin 16 8\na,b\n0,0\n", "column=a", Format::Csv, "@pin 16 8 0");
    refuse("0,0,512,R,0\n@pin 8 9\n", "", &["line 2", "VOLUME:SECTOR"]);
}

#[test]
fn only_whole_pages_are_discarded() {
    check("0x0\n@discard 0x1001 12288\n@discard 0x1000 100\n", "", Format::Addr, "0 @discard 2 2");
    check("0x0\n@need 0x1001 12288\n", "", Format::Addr, "0 @need 1 4");
}

#[test]
fn a_program_under_lackey_can_print_directives() {
    let log = "I  00001000,4\n**12** @region b 0x40B000 8192\nbusy**12** @phase x\n**12** hello\n";
    check(log, "", Format::Lackey, "1 @region b 1035 2 @phase x");
    refuse("I  00001000,4\n**12** @pni 0 1\n", "", &["line 2", "@pin"]);
    refuse("I  00001000,4\n**12** @phase xI  00001000,4\n", "", &["line 2", "newline"]);
}

#[test]
fn a_bad_directive_is_an_error() {
    for line in [
        "@",
        "@evict 1",
        "@pin",
        "@pin x",
        "@pin 1 2 3",
        "@pin 1 -2",
        "@pin 18446744073709551615 2",
        "@prefetch 0 99999999999",
        "@hint",
        "@hint 9223372036854775808",
        "@region heap 1",
        "@region heap 1 0",
        "@phase",
        "@frames 3",
    ] {
        refuse(format!("1\n{line}\n"), "", &["line 2", "directive"]);
    }
    refuse("a,b\n1,2\n@evict 1\n", "column=a", &["line 3", "directive"]);
}
