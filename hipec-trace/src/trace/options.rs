//! The choices that decide how a trace is read.

use super::{Format, Unit};
use crate::PageSize;

/// How to read a trace. A column is a name from the header or a number from 1.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct TraceOptions {
    /// The format, if it is not to be detected.
    pub format: Option<Format>,
    /// Turns byte and sector positions into pages.
    pub page_size: PageSize,
    /// The CSV column of the key. Naming any column implies the `csv` format.
    pub column: Option<String>,
    /// What the numbers of a list or of the key column count. Without it a table's key is any
    /// text, and one key is one page.
    pub unit: Option<Unit>,
    /// Whether those numbers are hex even without `0x`. They then count bytes, unless `unit` says.
    pub hex: bool,
    /// The CSV column of each request's length or, without `unit`, of its object's size.
    pub size_column: Option<String>,
    /// What that length counts, if not bytes.
    pub size_unit: Option<Unit>,
    /// The CSV column that says read, write or delete.
    pub access_column: Option<String>,
    /// The CSV column of the disk or file. Different volumes share no page.
    pub volume_column: Option<String>,
    /// The CSV column that says how many times a row's request is made.
    pub count_column: Option<String>,
    /// The CSV column of each request's time.
    pub time_column: Option<String>,
    /// Whether to count and skip damaged lines, instead of failing at the first.
    pub skip_damaged: bool,
}

impl TraceOptions {
    /// The format that the options name or imply, unless they contradict each other.
    pub(super) fn given_format(&self) -> Result<Option<Format>, String> {
        let has_columns = self.columns().iter().any(Option::is_some);
        let refuse = |why: &str| Err(why.to_owned());
        match self.format {
            _ if self.size_unit.is_some() && self.given_unit().is_none() => {
                refuse("--size-unit needs --unit byte, sector or page, to say what the key counts")
            }
            _ if self.size_unit.is_some() && self.size_column.is_none() => {
                refuse("--size-unit needs --size-column")
            }
            None | Some(Format::Csv) if has_columns => Ok(Some(Format::Csv)),
            Some(format) if has_columns => {
                Err(format!("columns apply to csv, not to --format {format}"))
            }
            None | Some(Format::Pages) if self.hex => Ok(Some(Format::Addr)),
            Some(format) => self.unit_for(format).map(|_| Some(format)),
            None => Ok(None),
        }
    }

    /// The columns of the key, size, access, volume, count and time.
    pub(super) fn columns(&self) -> [Option<&str>; 6] {
        let Self { column, size_column, access_column, volume_column, .. } = self;
        [column, size_column, access_column, volume_column, &self.count_column, &self.time_column]
            .map(|column| column.as_deref().map(str::trim))
    }

    pub(super) fn given_unit(&self) -> Option<Unit> {
        let of_hex = if self.format == Some(Format::Pages) { Unit::Page } else { Unit::Byte };
        self.unit.or(self.hex.then_some(of_hex))
    }

    /// What positions count in `format`, unless the options say otherwise and may not.
    pub(super) fn unit_for(&self, format: Format) -> Result<Unit, String> {
        let own = format.spec().unit;
        let is_integers =
            matches!(format, Format::U32Be | Format::U32Le | Format::U64Be | Format::U64Le);
        match self.given_unit() {
            Some(unit) if format.is_single() || format == Format::Csv => Ok(unit),
            Some(unit) if !self.hex && (is_integers || unit == own) => Ok(unit),
            Some(_) => Err(format!(
                "--unit and --hex apply to lists of numbers and to csv, not to --format {format}"
            )),
            None => Ok(own),
        }
    }
}
