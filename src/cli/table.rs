//! Rows of text in aligned columns.
//!
//! A table crate would replace only the dozen lines of padding below. Escaping, the rule for
//! headings and the trimmed line ends would still be needed here, and the build would grow.

use std::fmt::{self, Display};

use unicode_width::UnicodeWidthStr;

use super::text::printable;

/// A table. It displays with a newline after each row, and with control characters escaped.
pub(crate) struct Table {
    right_aligned: Vec<bool>,
    rows: Vec<Vec<String>>,
}

impl Table {
    /// A heading that starts with `>` aligns its column to the right. If all headings are
    /// otherwise empty, there is no heading row.
    pub(crate) fn new(headings: impl IntoIterator<Item = impl Display>) -> Self {
        let mut texts = Vec::new();
        headings.into_iter().for_each(|heading| texts.push(printable(heading)));
        Self::with_headings(texts)
    }

    fn with_headings(mut headings: Vec<String>) -> Self {
        let right_aligned = headings.iter().map(|heading| heading.starts_with('>')).collect();
        headings.iter_mut().filter(|it| it.starts_with('>')).for_each(|it| _ = it.remove(0));
        let has_names = headings.iter().any(|name| !name.is_empty());
        Self { right_aligned, rows: Vec::from_iter(has_names.then_some(headings)) }
    }

    /// Adds a row, which may be short of cells.
    pub(crate) fn row(&mut self, cells: impl IntoIterator<Item = impl Display>) {
        // With `collect`, each type of iterator would compile its own copy of `Vec`'s growth.
        let mut row = Vec::new();
        cells.into_iter().for_each(|cell| row.push(printable(cell)));
        self.rows.push(row);
    }
}

impl Display for Table {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let widest = |column| {
            let cells = self.rows.iter().filter_map(|row| row.get(column));
            cells.map(|cell: &String| cell.width()).max().unwrap_or(0)
        };
        let widths: Vec<_> = (0..self.right_aligned.len()).map(widest).collect();
        for row in &self.rows {
            let mut line = String::new();
            for ((cell, width), &right) in row.iter().zip(&widths).zip(&self.right_aligned) {
                let padding = " ".repeat(width - cell.width());
                let (before, after) = if right { (&*padding, "") } else { ("", &*padding) };
                line.extend([before, cell, after, "  "]);
            }
            writeln!(f, "{}", line.trim_end())?;
        }
        Ok(())
    }
}
