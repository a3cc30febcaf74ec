//! Writing traces.

use hipec_trace::trace::{Compression, Format};
use hipec_trace::trace::{TraceWriter, WriteOptions, Written};
use hipec_trace::{Batch, Directive, Source, TraceError};

use crate::{check, directives, open, options, read};

fn convert(text: &str, to: &WriteOptions) -> Result<(Vec<u8>, Written), TraceError> {
    let mut bytes = Vec::new();
    let mut writer = TraceWriter::new("out", &mut bytes, to)?;
    let (mut trace, mut batch) = (open(text, &options(""))?, Batch::default());
    while trace.fill(&mut batch)? {
        writer.write(&batch)?;
    }
    let written = writer.finish()?;
    Ok((bytes, written))
}

#[test]
fn pages_and_addr_keep_everything_under_any_compression() {
    let (_, expected) = read(directives::ALL, "").unwrap();
    for format in [Format::Pages, Format::Addr] {
        for name in ["t.txt", "t.gz", "t.zst", "t.XZ"] {
            let mut to = WriteOptions::new(format);
            to.compression = Compression::for_path(name);
            let (bytes, written) = convert(directives::ALL, &to).unwrap();
            assert_eq!((written.references, written.warning()), (3, None));
            assert_eq!(
                open(&bytes, &options("")).unwrap().compression().is_some(),
                name != "t.txt"
            );
            check(bytes, "", format, &expected);
        }
    }
}

#[test]
fn other_formats_say_what_they_lose() {
    for (format, flags, expected, lost_writes) in [
        (Format::Csv, "column=page access=access", "1 2W 3", 0),
        (Format::OracleGeneral, "", "1 2 3", 1),
        (Format::U32Be, "format=u32be", "1 2 3", 1),
        (Format::U32Le, "format=u32le", "1 2 3", 1),
        (Format::U64Be, "format=u64be", "1 2 3", 1),
        (Format::U64Le, "format=u64le", "1 2 3", 1),
    ] {
        let (bytes, written) = convert(directives::ALL, &WriteOptions::new(format)).unwrap();
        check(bytes, flags, format, expected);
        assert_eq!((written.lost_writes, written.lost_directives), (lost_writes, 12));
        assert!(written.warning().unwrap().contains("12 were left out"));
    }
}

#[test]
fn an_id_that_does_not_fit_is_an_error() {
    let error = |text, format| convert(text, &WriteOptions::new(format)).unwrap_err().to_string();
    assert!(error("4294967296\n", Format::U32Be).contains("page 4294967296"));
    assert!(error("4503599627370496\n", Format::Addr).contains("page 4503599627370496"));
    assert!(error("1\n", Format::Lackey).contains("pages, addr"));
}

#[test]
fn oracle_records_hold_the_true_next_use() {
    let to = WriteOptions::new(Format::OracleGeneral);
    let (bytes, _) = convert("18446744073709551615\n8\n18446744073709551615\n", &to).unwrap();
    assert_eq!(bytes, include_bytes!("fixtures/three.oracle"));

    let cycle: String = (0..10_000).map(|index| format!("{}\n", index % 4500)).collect();
    let (bytes, _) = convert(&cycle, &to).unwrap();
    let next_uses = bytes.chunks(24).map(|it| i64::from_le_bytes(it[16..].try_into().unwrap()));
    assert!(next_uses.eq((4501..=10_000).chain([-1; 4500])));
}

#[test]
fn a_name_cannot_add_lines_to_a_trace() {
    let mut writer =
        TraceWriter::new("out", Vec::new(), &WriteOptions::new(Format::Pages)).unwrap();
    let mut batch = Batch::default();
    batch.directive = Some(Directive::Phase("a\n5".into()));
    assert!(matches!(writer.write(&batch), Err(TraceError::Unwritable { .. })));
}
