//! Turns one line of a text format into a record.

pub(super) mod blkparse;
pub(super) mod columns;
pub(super) mod din;
pub(super) mod drcachesim;
pub(super) mod fio;
pub(super) mod lackey;
pub(super) mod ops;
pub(super) mod single;

use super::record::{Flaw, Record};

/// A record, `None` for other text that the format allows, or why the line is neither.
pub(super) type Parsed<'a> = Result<Option<Record<'a>>, Flaw>;
