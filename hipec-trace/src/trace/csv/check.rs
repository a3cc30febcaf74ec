//! Warns when a table's first rows suggest that the options leave out something that matters.

use super::header::Header;
use super::table::{Role, Table};
use crate::trace::error::quote;
use crate::trace::fields::{self, decimal, hex, is_one_of, mentions};
use crate::trace::findings::Findings;
use crate::trace::fit::{distinct, mostly};
use crate::trace::format::Spelling;
use crate::trace::grammar::ops;
use crate::trace::lines::Line;
use crate::trace::record::{Op, Record, in_time_order, mean_size};
use crate::trace::{TraceOptions, Unit, addresses, lookalikes};

const VOLUME_NAMES: &[&str] = &["volume", "disk", "device", "asu", "lun"];
const COUNT_NAMES: &[&str] = &["op_count", "count", "repeat", "repeats"];
const SIZE_NAMES: &[&str] = &["size", "length", "bytes", "sectors"];

/// Adds what the rows below `header` show to `findings`. Returns whether the keys are numbers.
pub(super) fn rows(
    table: &Table,
    header: &Header<'_>,
    lines: &[Line<'_>],
    options: &TraceOptions,
    findings: &mut Findings,
) -> bool {
    let rows = lines.iter().filter(|line| line.number > header.end && table.is_row(line.text));
    let mut columns: Vec<Vec<&[u8]>> = vec![Vec::new(); header.width];
    let mut records = Vec::new();
    for row in rows.take(addresses::SAMPLE) {
        let Ok(record) = table.record(row.text) else { continue };
        records.push(record);
        columns.iter_mut().zip(table.cells(row.text)).for_each(|(column, cell)| column.push(cell));
    }
    let (Some(key), false) = (table.column(Role::Key), records.is_empty()) else { return false };
    findings.mean_object_size = mean_size(&records);
    let name_of = |index: usize| header.names().get(index).copied().unwrap_or_default();
    for (index, cells) in columns.iter().enumerate().filter(|&(index, _)| !table.is_picked(index)) {
        unpicked(table, index, name_of(index), cells, findings);
    }
    findings.warnings.extend(lookalikes::warning(&records));
    if let Some(size) = table.column(Role::Size)
        && table.spelling != Spelling::Key
        && options.size_unit.is_none()
    {
        findings.warnings.extend(doubt_lengths(name_of(size), &records, options));
    }
    if !in_time_order(&records) {
        findings
            .warn("the times in --time-column go backwards, but rows are replayed as they stand");
    }
    let (keys, name) = (&columns[key], name_of(key));
    match table.spelling {
        Spelling::Key if options.unit.is_none() => findings.warnings.extend(doubt_keys(name, keys)),
        Spelling::Number => findings.warnings.extend(addresses::padding_warning(keys)),
        _ => {}
    }
    let is_plain =
        |key: &&&[u8]| decimal(key).is_some_and(|it| it < 1 << 63) && !fields::is_zero_padded(key);
    let has_numbers = keys.iter().filter(is_plain).count() * 3 >= keys.len() * 2;
    has_numbers && table.spelling == Spelling::Key && table.column(Role::Volume).is_none()
}

/// Why lengths may not be in bytes.
fn doubt_lengths(name: &[u8], records: &[Record<'_>], options: &TraceOptions) -> Option<String> {
    let is_on_disk = options.unit.is_some_and(|unit| unit != Unit::Byte);
    let is_small = is_on_disk && mostly(records, |record| record.count() < 512);
    let is_named =
        mentions(name, &["sector", "block", "blk", "page"]) && !mentions(name, &["size"]);
    ((is_small || is_named) && !mentions(name, &["byte"])).then(|| {
        "the lengths in --size-column are read as bytes, but look like sectors or pages; give \
         --size-unit sector or --size-unit page if they are, or --size-unit byte if they are not"
            .to_owned()
    })
}

/// Why keys may be positions, which several to a page would be.
fn doubt_keys(name: &[u8], keys: &[&[u8]]) -> Option<String> {
    let is_padded = |key: &[u8]| key.len() >= 8 && fields::is_zero_padded(key);
    let example = keys.iter().find(|key| decimal(key).is_none() || is_padded(key));
    let decimals: Vec<u64> = keys.iter().filter_map(|key| decimal(key)).collect();
    let numbers: Vec<u64> = keys.iter().filter_map(|key| hex(key)).collect();
    let pages: Vec<u64> = numbers.iter().map(|address| address >> 12).collect();
    let is_hex =
        example.is_some_and(|key| hex(key).is_some()) && mostly(keys, |key| hex(key).is_some());
    let is_named = fields::names_positions(name) && !mentions(name, &["ip"]);
    let has_0x = example.is_some_and(|key| mentions(key, &["0x"]));
    let share_pages = mostly(keys, |key| key.len() >= 4) && distinct(&pages) < distinct(&numbers);
    if let Some(key) = keys.iter().find(|key| fields::is_numeric(key) && mentions(key, &["e+"])) {
        Some(format!(
            "keys such as {} have been rounded, so different ones may have become the same; \
             export --column as text",
            quote(key)
        ))
    } else if example.is_some_and(|key| hex(key).is_none())
        && keys.iter().all(|key| is_written_number(key))
    {
        Some(format!(
            "keys such as {} are read as names and not as page numbers; export --column as plain \
             digits",
            quote(example?),
        ))
    } else if is_hex && (has_0x || is_named || share_pages) {
        Some(format!(
            "keys such as {} are read as names, each a page of its own, but look like hex \
             addresses; give --hex if they are, or --hex --unit page if they are pages",
            quote(example?),
        ))
    } else if example.is_none() && is_named {
        addresses::heading_warning(name)
    } else {
        addresses::warning(&decimals).filter(|_| example.is_none())
    }
}

/// Whether a cell is a whole number, perhaps as a spreadsheet writes it: `1003.0` or `1,003`.
fn is_written_number(cell: &[u8]) -> bool {
    let text = String::from_utf8_lossy(cell);
    let mut groups = text.strip_suffix(".0").unwrap_or(&text).split([',', '.', ' ', '\u{a0}']);
    let is_digits = |group: &str| decimal(group.as_bytes()).is_some();
    groups.next().is_some_and(is_digits) && groups.all(|group| group.len() == 3 && is_digits(group))
}

/// Looks at a column that the options leave out.
fn unpicked(table: &Table, index: usize, name: &[u8], cells: &[&[u8]], findings: &mut Findings) {
    let lacks = |role| table.column(role).is_none();
    let is_keyed = table.spelling == Spelling::Key;
    let numbers: Option<Vec<u64>> = cells.iter().map(|cell| decimal(cell)).collect();
    let has_verbs = mostly(cells, |cell| ops::any(cell).is_some())
        && cells
            .iter()
            .any(|cell| ops::key_value(cell).is_some() || ops::any(cell) == Some(Op::Remove));
    let (effect, flag) = match numbers {
        None if has_verbs && lacks(Role::Access) => ("a deletion counts as a reference", "access"),
        _ if mentions(name, VOLUME_NAMES)
            && lacks(Role::Volume)
            && cells.iter().any(|it| *it != cells[0])
            && !is_keyed =>
        {
            ("different volumes share pages", "volume")
        }
        Some(counts)
            if is_one_of(name, COUNT_NAMES)
                && lacks(Role::Count)
                && is_keyed
                && counts.iter().any(|&it| it != 1) =>
        {
            ("each row counts once", "count")
        }
        Some(sizes) if mentions(name, SIZE_NAMES) && lacks(Role::Size) && is_keyed => {
            let total: u128 = sizes.iter().map(|&size| u128::from(size)).sum();
            let mean = (total / sizes.len() as u128) as u64;
            findings.mean_object_size = findings.mean_object_size.max(Some(mean));
            return;
        }
        Some(_) if mentions(name, SIZE_NAMES) && lacks(Role::Size) => {
            ("a request covers only its first page", "size")
        }
        _ => return,
    };
    let number = index + 1;
    let column = if name.is_empty() { number.to_string() } else { quote(name) };
    findings.warn(format!(
        "column {column} is ignored, so {effect}; give --{flag}-column {number} to use it"
    ));
}
