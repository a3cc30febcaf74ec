//! Lays the rows of `--explain` out as a table that fits the terminal.
//!
//! Each queue and set gets a column while there is room. The last column holds the rest, and the
//! variables, in the rows where they change.

use unicode_width::UnicodeWidthStr;

use crate::cli::steps::{CHANGED, Kind, Part, Speller, Verdict};
use crate::cli::table::Table;
use crate::cli::text;

/// Lists are not cut shorter than this to make room.
const LEAST_SHOWN: usize = 2;
/// The room that the last column needs, if it holds that much.
const LEAST_CHANGED: usize = 24;
const GAP: usize = 2;
/// The least indentation of a row's further lines.
const INDENT: usize = 8;

pub(super) struct Row {
    /// A directive has none.
    pub(super) number: Option<u64>,
    pub(super) step: String,
    pub(super) verdict: Verdict,
    /// Each with whether it differs from the row before.
    pub(super) parts: Vec<(Part, bool)>,
}

/// The parts that get columns, and how many entries each list shows.
struct Layout<'a> {
    rows: &'a [Row],
    columns: Vec<&'a Part>,
    shown: usize,
    has_changes: bool,
}

pub(super) fn table(rows: &[Row], speller: &Speller<'_>) -> String {
    let Speller { args, width, .. } = *speller;
    let is_picked = !args.columns.is_empty();
    // Policies and containers can change, so each row can bring parts of its own.
    let mut columns: Vec<&Part> = Vec::new();
    let parts = || rows.iter().flat_map(|row| &row.parts).map(|(part, _)| part);
    for part in parts() {
        let is_wanted =
            if is_picked { args.place(part).is_some() } else { part.kind == Kind::List };
        if is_wanted && columns.iter().all(|it| it.name != part.name) {
            let place = columns.partition_point(|it| args.place(it) <= args.place(part));
            columns.insert(place, part);
        }
    }
    columns.retain(|column| {
        is_picked || parts().any(|it| it.name == column.name && !it.contents.is_empty())
    });
    let has_changes = args.shows_changes();
    let mut layout = Layout { rows, columns, shown: args.shown(), has_changes };
    while layout.width() > width {
        if args.queue_width.is_none() && layout.shown > LEAST_SHOWN {
            layout.shown -= 2;
        } else if is_picked || layout.columns.pop().is_none() {
            break;
        }
    }
    // Columns that the user picked stay whole, even if the line is then too long.
    layout.render(if is_picked { width.max(layout.width()) } else { width })
}

impl Layout<'_> {
    /// The heading and the rows, without the last column.
    fn aligned(&self) -> String {
        let headings = self.columns.iter().map(|part| part.heading());
        let mut table =
            Table::new([">ref", "page", "result", "victim"].into_iter().chain(headings));
        for Row { number, step, verdict, parts } in self.rows {
            let number = number.map(|number| number.to_string()).unwrap_or_default();
            let pages = self.shown.max(LEAST_SHOWN);
            let mut cells =
                vec![number, step.clone(), verdict.result(pages), verdict.victims.cut(pages)];
            cells.extend(self.columns.iter().map(|column| {
                let part = parts.iter().find(|it| it.0.name == column.name);
                part.map(|it| it.0.cut(self.shown)).unwrap_or_default()
            }));
            table.row(cells);
        }
        table.to_string()
    }

    /// The entries of the last column's cell.
    fn changes(&self, row: &Row) -> Vec<String> {
        let mut cell = Vec::new();
        for (part, _) in
            row.parts.iter().filter(|(_, has_changed)| *has_changed && self.has_changes)
        {
            match part.kind {
                _ if self.columns.iter().any(|column| column.name == part.name) => {}
                Kind::List => cell.push(format!("{}=[{}]", part.name, part.cut(self.shown))),
                Kind::Variable => cell.push(format!("{}={}", part.name, part.contents)),
                Kind::Local => {}
            }
        }
        cell
    }

    fn width(&self) -> usize {
        let entries = self.rows.iter().flat_map(|row| self.changes(row));
        let last = entries.map(|it| GAP + it.width().clamp(CHANGED.len(), LEAST_CHANGED)).max();
        widest(&self.aligned()) + last.unwrap_or(0)
    }

    /// An entry that does not fit starts a new line, as far to the left as it needs to.
    fn render(&self, width: usize) -> String {
        let aligned = self.aligned();
        let start = widest(&aligned) + GAP;
        let mut changes: Vec<_> = self.rows.iter().map(|row| self.changes(row)).collect();
        let heading = changes.iter().any(|it| !it.is_empty()).then(|| CHANGED.to_owned());
        changes.insert(0, Vec::from_iter(heading));
        let mut table = String::new();
        for (cells, entries) in aligned.lines().zip(changes) {
            let mut line = format!("{cells}{}", " ".repeat(start - cells.width()));
            for entry in entries {
                if line.width() + entry.width() > width {
                    table += &text::wrapped(line.trim_end(), width, INDENT);
                    line = " ".repeat(width.saturating_sub(entry.width()).max(INDENT).min(start));
                }
                line.extend([&entry, " "]);
            }
            table += &text::wrapped(line.trim_end(), width, INDENT);
        }
        table
    }
}

fn widest(text: &str) -> usize {
    text.lines().map(str::width).max().unwrap_or(0)
}
