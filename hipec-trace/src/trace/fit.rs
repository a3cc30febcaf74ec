//! Judges whether lines that have a format's shape also have its kind of values.
//!
//! Any five numbers have the shape of a DiskSim record, so the shape alone proves little.

use hashbrown::HashSet;

use super::fields::{self, decimal};
use super::record::{Record, Volume, in_time_order, steps_back};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Fit {
    /// Naming the format draws a warning.
    No,
    /// Other readings are as good, so an error advises the format and nothing picks it.
    Possible,
    /// The format is picked, with a warning.
    Likely,
    Sure,
}

/// The first lines that have the shape, and their records. There is at least one.
pub(super) struct Rows<'a> {
    pub(super) lines: Vec<&'a [u8]>,
    pub(super) records: Vec<Record<'a>>,
}

impl Rows<'_> {
    fn field(&self, index: usize) -> Vec<&[u8]> {
        self.lines.iter().map(|line| fields::split(line).nth(index).unwrap_or_default()).collect()
    }

    /// A field of each line, with 0 for any that is no whole number.
    fn numbers(&self, index: usize) -> Vec<u64> {
        self.field(index).into_iter().map(|field| decimal(field).unwrap_or(0)).collect()
    }

    fn mostly(&self, holds: fn(&Record<'_>) -> bool) -> bool {
        mostly(&self.records, holds)
    }

    /// Whether the times, divided by `per_second`, are Unix times of this century.
    fn has_dates(&self, per_second: f64) -> bool {
        let seconds = |record: &Record<'_>| record.time.value().unwrap_or(0.0) / per_second;
        mostly(&self.records, |record| (1e9..4e9).contains(&seconds(record)))
    }

    /// Whether volumes recur, as a column of times or serial numbers would not.
    fn has_few_volumes(&self, index: usize) -> bool {
        let volumes = self.numbers(index);
        volumes.len() < 64 || distinct(&volumes) * 4 <= volumes.len() * 3
    }
}

/// Whether at least seven in eight hold.
pub(super) fn mostly<T>(items: &[T], holds: impl Fn(&T) -> bool) -> bool {
    items.iter().filter(|item| !holds(item)).count() * 8 <= items.len()
}

/// The different numbers, in order.
pub(super) fn sorted_set(numbers: &[u64]) -> Vec<u64> {
    let mut set = numbers.to_vec();
    set.sort_unstable();
    set.dedup();
    set
}

pub(super) fn distinct(numbers: &[u64]) -> usize {
    sorted_set(numbers).len()
}

fn grade(is_possible: bool, is_sure: bool) -> Fit {
    match (is_possible, is_sure) {
        (false, _) => Fit::No,
        (true, false) => Fit::Possible,
        (true, true) => Fit::Sure,
    }
}

/// For a shape that nothing else has.
pub(super) fn always(_: &Rows<'_>) -> Fit {
    Fit::Sure
}

/// For columns that many tables have.
pub(super) fn any_table(rows: &Rows<'_>) -> Fit {
    grade(in_time_order(&rows.records) && rows.mostly(|it| it.size != Some(0)), false)
}

/// In the published traces the third field is 0, and the fourth is 0 or counts the requests.
pub(super) fn arc(rows: &Rows<'_>) -> Fit {
    let serials = rows.numbers(3);
    let counted = serials.windows(2).filter(|pair| pair[1].wrapping_sub(pair[0]) <= 1).count();
    let has_zeros = mostly(&rows.field(2), |field| *field == b"0");
    let has_serials = counted * 2 + 1 >= serials.len();
    let is_long = serials.len() >= 16;
    // Requests do not each begin inside the one before, as they would if the first field were a time.
    let is_inside =
        |pair: &[Record<'_>]| pair[1].start().wrapping_sub(pair[0].start()) < pair[0].count();
    let overlap =
        rows.records.windows(2).filter(|pair| is_inside(pair)).count() * 2 > serials.len();
    let fit = grade(
        rows.mostly(|it| it.count() > 0) && (has_zeros || (has_serials && is_long && !overlap)),
        !rows.lines[0].contains(&b',') && has_zeros,
    );
    if has_serials || is_long { fit } else { fit.min(Fit::Likely) }
}

pub(super) fn spc(rows: &Rows<'_>) -> Fit {
    let volumes = rows.numbers(0);
    let counts_up = volumes.len() >= 8 && volumes.is_sorted_by(|a, b| a < b);
    // Sizes such as 8 and 16 would be sectors, and not bytes.
    let has_bytes = rows.mostly(|it| it.count().is_multiple_of(512));
    match grade(true, rows.has_few_volumes(0) && !counts_up) {
        Fit::Sure if !has_bytes => Fit::Likely,
        fit => fit,
    }
}

pub(super) fn disksim(rows: &Rows<'_>) -> Fit {
    let last_device = rows.numbers(1).into_iter().max().unwrap_or(0);
    let last_sector = rows.records.iter().map(Record::start).max().unwrap_or(0);
    let has_plain_flags = mostly(&rows.field(4), |flags| matches!(*flags, b"0" | b"1"));
    let has_fractions = rows.field(0).iter().any(|time| time.contains(&b'.'));
    // In a list, every column holds numbers of the same size.
    let is_unlike_list = has_fractions || last_sector / 16 > last_device.max(8);
    let is_ordered = in_time_order(&rows.records);
    let is_possible = rows.mostly(|it| it.count() > 0)
        && rows.has_few_volumes(1)
        && (has_plain_flags || (is_ordered && is_unlike_list));
    let runs_forward =
        is_ordered || (is_unlike_list && steps_back(&rows.records) * 2 < rows.lines.len());
    let fit =
        grade(is_possible, runs_forward && last_device < 256 && !rows.lines[0].contains(&b','));
    if has_ids_and_sizes(rows) { fit.min(Fit::Likely) } else { fit }
}

/// Whether the second field recurs and decides the third, as an object's id does its size.
fn has_ids_and_sizes(rows: &Rows<'_>) -> bool {
    let ids = rows.numbers(1);
    let pairs: HashSet<_> = ids.iter().zip(rows.numbers(2)).collect();
    (3..ids.len()).contains(&pairs.len()) && pairs.len() == distinct(&ids)
}

pub(super) fn din(rows: &Rows<'_>) -> Fit {
    let (labels, addresses, thirds) = (rows.field(0), rows.field(1), rows.field(2));
    let has_sizes = labels[0][0].is_ascii_alphabetic();
    // A processor's letter M is a write, and Dinero's is not.
    let has_usual_labels = mostly(&labels, |label| b"012rwiRWI".contains(&label[0]));
    let is_hex = addresses
        .iter()
        .any(|address| decimal(address).is_none() || address.len() == 8 && address[0] == b'0');
    let has_usual_rest = if has_sizes {
        // Other tools write a capital letter, and a decimal size that would be misread as hex.
        rows.mostly(|it| it.count() <= 0x100)
            && (labels[0][0].is_ascii_lowercase() || thirds.iter().all(|size| size.len() == 1))
    } else {
        mostly(&thirds, |word| fields::hex(word).is_none())
    };
    let is_long = mostly(&addresses, |address| address.len() >= 3);
    let is_spaced = !rows.lines[0].contains(&b',');
    let is_possible = has_usual_labels && (is_hex || (is_long && has_usual_rest));
    grade(is_possible, is_hex && has_usual_rest && is_long && is_spaced)
}

/// Without its banner, a log is known by the paths of its files.
pub(super) fn fio(rows: &Rows<'_>) -> Fit {
    grade(true, mostly(&rows.lines, |line| line.contains(&b'/') && !line.contains(&b',')))
}

pub(super) fn alibaba(rows: &Rows<'_>) -> Fit {
    let has_bytes = rows.mostly(|it| (it.start() | it.count()).is_multiple_of(512));
    grade(has_bytes, rows.has_dates(1e6))
}

pub(super) fn tencent(rows: &Rows<'_>) -> Fit {
    // Sizes that are all multiples of 512 would be bytes, and not sectors.
    let has_sectors = rows.records.iter().any(|it| !it.count().is_multiple_of(512));
    let has_dates = rows.has_dates(1.0);
    let is_possible =
        rows.mostly(|it| it.count() > 0) && (has_dates || in_time_order(&rows.records));
    grade(is_possible, has_dates && has_sectors)
}

pub(super) fn fiu(rows: &Rows<'_>) -> Fit {
    let has_names = mostly(&rows.field(2), |process| !fields::is_numeric(process));
    let has_devices =
        rows.mostly(|it| matches!(it.volume, Volume::Disk { host, .. } if decimal(host).is_some()));
    grade(has_devices, has_names)
}
