//! Notices when a trace ends in something that was not meant as references.

use super::error::quote;
use super::fields::is_one_of;
use super::keys::Names;
use crate::Batch;

/// So many references to page 0 at the end are more likely padding.
const MANY_ZEROS: u64 = 16;

/// The references to page 0 since the last one to another page.
#[derive(Default)]
pub(super) struct Zeros(Option<u64>);

impl Zeros {
    pub(super) fn count(&mut self, batch: &Batch) {
        let zeros = batch.pages.iter().rev().take_while(|page| page.0 == 0).count();
        self.0 = match zeros < batch.len() {
            true => Some(zeros as u64),
            false => self.0.map(|earlier| earlier + zeros as u64),
        };
    }

    /// A warning for a binary trace that has ended.
    pub(super) fn warning(&self) -> Option<String> {
        let zeros = self.0.filter(|&zeros| zeros >= MANY_ZEROS)?;
        Some(format!(
            "the last {zeros} references are all to page 0; if the file is padded with zeros, \
             stop before them with --limit"
        ))
    }
}

/// A warning for a table that has ended, if its last new key is the label of a row of sums.
pub(super) fn total_warning(keys: &Names) -> Option<String> {
    let key = keys.last()?;
    let label = key.strip_suffix(b":").unwrap_or(key);
    is_one_of(label, &["total", "totals", "grand total", "sum"])
        .then(|| format!("{} counts as a key; remove its row if that holds sums", quote(key)))
}
