//! The formats whose records have a fixed size.

mod integers;
pub(super) mod oracle;
mod reader;
mod vscsi;

use super::error::Failure;
use super::findings::Findings;
use super::fit::Fit;
use super::format::Grammar;
use super::record::mean_size;
use super::{Format, TraceOptions, addresses, utf16};
use integers::Evidence;
pub(super) use reader::BinaryReader;

type Judge = fn(&[u8]) -> Fit;

/// The formats whose records have enough structure to be recognised, and how.
const STRUCTURED: [(Format, Judge); 2] =
    [(Format::Vscsi, vscsi::fit), (Format::OracleGeneral, oracle::fit)];

/// The binary format to read `prefix` in, or nothing if it is to be text.
pub(super) fn detect(
    prefix: &[u8],
    given: Option<Format>,
    options: &TraceOptions,
    findings: &mut Findings,
) -> Result<Option<Format>, Failure> {
    let format = match given {
        Some(format) if !format.is_binary() => None,
        Some(format) => Some(check(prefix, format, options, findings).map(|()| format)?),
        None => recognised(prefix),
    };
    if format == Some(Format::OracleGeneral) {
        findings.mean_object_size = mean_size(&oracle::records(prefix));
    }
    Ok(format)
}

fn recognised(prefix: &[u8]) -> Option<Format> {
    STRUCTURED.into_iter().find(|(_, fit)| fit(prefix) == Fit::Sure).map(|(format, _)| format)
}

/// Refuses data that cannot be `format`, and warns of data that is unlikely to be.
fn check(
    prefix: &[u8],
    format: Format,
    options: &TraceOptions,
    findings: &mut Findings,
) -> Result<(), Failure> {
    if is_text(prefix) {
        return Err(Failure::Unclear(format!("this is text, but --format {format} is binary")));
    }
    refuse_foreign(prefix)?;
    let fit = STRUCTURED.iter().find(|(it, _)| *it == format).map(|(_, fit)| fit(prefix));
    let integers = integers::FORMATS.into_iter().find(|(it, ..)| *it == format);
    let holds = format.spec().holds;
    let doubt = match (fit, integers, recognised(prefix)) {
        _ if prefix.is_empty() => None,
        (Some(Fit::No), ..) => {
            let advice = advice(prefix);
            return Err(Failure::Unclear(format!(
                "this is not {format}, whose records hold {holds}; {advice}"
            )));
        }
        (Some(Fit::Sure), ..) => None,
        (Some(_), ..) if prefix.len() < 24 => None,
        (Some(_), ..) => Some(format!("its records do not seem to hold {holds}")),
        (None, _, Some(other)) => Some(format!("it has the records of {other}")),
        (None, integers, None) => {
            integers.and_then(|(_, width, big)| Evidence::of(prefix).against(width, big))
        }
    };
    if let Some(doubt) = doubt {
        findings.warn(format!(
            "this does not look like --format {format}, since {doubt}; {}",
            advice(prefix)
        ));
    } else if let (Some((_, width, big_endian)), None) = (integers, options.unit) {
        findings.warnings.extend(addresses::warning(&integers::numbers(prefix, width, big_endian)));
    }
    Ok(())
}

/// The flags that suit binary data.
fn advice(prefix: &[u8]) -> String {
    if let Some(format) = recognised(prefix) {
        return format!("give --format {format}");
    }
    let evidence = Evidence::of(prefix);
    let suited =
        integers::FORMATS.iter().filter(|(_, width, big)| evidence.against(*width, *big).is_none());
    let flags: Vec<String> = suited.map(|(format, ..)| format!("--format {format}")).collect();
    match flags[..] {
        [] => "no binary --format suits it, so convert it to text first".to_owned(),
        _ => format!("if it is bare page numbers, give {}", flags.join(" or ")),
    }
}

fn is_text(prefix: &[u8]) -> bool {
    let sample = &prefix[..prefix.len().min(4096)];
    let is_utf8 = str::from_utf8(sample).err().is_none_or(|error| error.error_len().is_none());
    let is_listing = sample.contains(&b'\n') || sample.len() >= 16 || sample.contains(&b',');
    (sample.len() >= 8 && is_utf8 && is_listing && !sample.iter().any(is_control))
        || utf16::is_text(prefix)
}

fn is_control(byte: &u8) -> bool {
    byte.is_ascii_control() && !byte.is_ascii_whitespace()
}

/// Refuses files whose first bytes say that they are something else.
fn refuse_foreign(prefix: &[u8]) -> Result<(), Failure> {
    let what = match prefix {
        [0x07, 0x74, 0x61, 0x65, ..] | [0x65, 0x61, 0x74, 0x07, ..] => {
            "blktrace's binary output; pipe it through blkparse"
        }
        [0x7f, b'E', b'L', b'F', ..] => "a program, and not a trace",
        [0x89, b'P', b'N', b'G', ..] => "an image, and not a trace",
        [b'%', b'P', b'D', b'F', b'-', ..] => "a PDF document, and not a trace",
        [b'P', b'A', b'R', b'1', ..] => "a Parquet table; export it as CSV",
        [0xd0, 0xcf, 0x11, 0xe0, ..] => "an Office document; export it as CSV",
        _ if prefix.starts_with(b"SQLite format 3\0") => "an SQLite database; export it as CSV",
        _ if prefix.starts_with(b"\x93NUMPY") => {
            "a NumPy array; write its bare numbers with `tofile`"
        }
        _ => return Ok(()),
    };
    Err(Failure::Unclear(format!("this is {what}")))
}

/// Refuses binary data. A stray control character is left for the error that names its line.
pub(super) fn refuse_as_text(prefix: &[u8], given: Option<Format>) -> Result<(), Failure> {
    // Any other format finds the damage itself, but any bytes could be a table's keys.
    if given.is_some_and(|format| !matches!(format.spec().grammar, Grammar::Csv)) {
        return Ok(());
    }
    refuse_foreign(prefix)?;
    let sample = &prefix[..prefix.len().min(4096)];
    let controls = sample.iter().filter(|byte| is_control(byte)).count();
    let high = sample.iter().filter(|byte| !byte.is_ascii()).count();
    let is_noise =
        high * 4 > sample.len() && sample.utf8_chunks().count() > 4 && !sample.ends_with(b"\n");
    if (controls >= 3 && controls * 16 > sample.len())
        || (is_noise && (controls > 0 || !sample.contains(&b'\n')))
    {
        return Err(Failure::Unclear(format!("this is binary data; {}", advice(prefix))));
    }
    Ok(())
}
