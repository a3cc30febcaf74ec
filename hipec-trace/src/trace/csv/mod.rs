//! Reads the rows of a table, one of whose columns is the key.

mod cells;
mod check;
mod header;
mod table;

use super::error::Failure;
use super::findings::Findings;
use super::format::Spelling;
use super::lines::Line;
use super::{Format, TraceOptions};
use header::Header;
use table::Role;
pub(super) use table::Table;

/// The table that begins with `lines`, and the last line of its titles and header. `partial` is
/// the line that runs past the first window.
pub(super) fn open(
    lines: &[Line<'_>],
    partial: Option<Line<'_>>,
    format: Format,
    options: &TraceOptions,
    findings: &mut Findings,
) -> Result<(Table, u64), Failure> {
    let mut wanted = options.columns();
    if format == Format::Kvcache {
        (wanted[Role::Key as usize], wanted[Role::Access as usize]) = (Some("key"), Some("op"));
    }
    let Some(header) = Header::find(lines, &wanted, findings)? else {
        return Err(partial.map_or(Failure::Empty, |line| Failure::Damaged {
            line: line.number,
            cause: "there is no whole row in the first 128 KiB".to_owned(),
        }));
    };
    let mut columns = [None; Role::COUNT];
    for (column, name) in columns.iter_mut().zip(wanted) {
        *column = name.map(|name| header.index_of(name)).transpose()?;
    }
    columns[Role::Key as usize] = Some(header.key(wanted[Role::Key as usize])?);
    if format == Format::Kvcache {
        let optional = [
            (Role::Count, "op_count"),
            (Role::Time, "op_time"),
            (Role::Size, "size"),
            (Role::KeySize, "key_size"),
        ];
        for (role, name) in optional {
            columns[role as usize] = header.index_of(name).ok();
        }
    }
    let spelling = match options.given_unit() {
        Some(_) if options.hex => Spelling::Hex,
        Some(_) if format == Format::Csv => Spelling::Number,
        _ => Spelling::Key,
    };
    let mut table = Table::new(&header, columns, spelling, options.size_unit);
    table.expects_numbers = check::rows(&table, &header, lines, options, findings);
    Ok((table, header.end))
}
