//! Successive over-relaxation, the case study of Krueger, Loftesness, Vahdat and Anderson (1993).
//!
//! The matrix holds 8-byte elements by rows from page 0, and the code page follows it. The outer
//! rows and columns are the fixed boundary: they are read and never written.

use std::ops::Range;

use hipec_vm::{Access, Hint, PageNumber, PageRange};

use super::keys::{Kind, Values, key};
use super::{Built, WorkloadKind};
use crate::source::share;
use crate::{Batch, Directive, PageSize, Source, TraceError};

const ELEMENT_BYTES: u64 = 8;

pub(super) const SOR: WorkloadKind = WorkloadKind {
    name: "sor",
    help: "successive over-relaxation: a five-point stencil swept over a matrix",
    keys: &[
        key("size", "512", Kind::Size, "size of the matrix, a whole number of rows"),
        key("row", "2", Kind::Size, "size of a row"),
        key("sweeps", "10", Kind::Count(1), "times that each element is relaxed"),
        key("block", "1", Kind::Count(1), "sweeps done together in one pass over the matrix"),
        key("prefetch", "0", Kind::Count(0), "pages to prefetch ahead of the stencil"),
    ],
    build,
};

fn build(values: &Values<'_>) -> Built {
    let (pages, row_pages) = (values.pages("size"), values.pages("row"));
    let sweeps = values.count("sweeps");
    values.require("size", pages <= 1 << 32, "at most 2^32 pages")?;
    values.require("size", pages.is_multiple_of(row_pages), "not a whole number of rows")?;
    values.require("size", pages / row_pages >= 3, "the stencil needs 3 rows")?;
    values.require("sweeps", sweeps <= 1 << 24, "at most 2^24 sweeps")?;
    let plan = Plan {
        page_size: values.page_size,
        rows: pages / row_pages,
        row_pages,
        sweeps,
        block: values.count("block").min(sweeps),
        prefetch: values.count("prefetch").min(pages),
    };
    values.require("row", plan.columns() >= 3, "the stencil needs 3 elements in a row")?;
    Ok(Box::new(Sor { plan, steps: Box::new(plan.steps()), elements: 0..0, rows_begun: 0 }))
}

#[derive(Clone, Copy)]
struct Plan {
    page_size: PageSize,
    rows: u64,
    row_pages: u64,
    sweeps: u64,
    block: u64,
    prefetch: u64,
}

enum Step {
    Say(Directive),
    RelaxRow(u64),
}

impl Plan {
    fn pages(self) -> u64 {
        self.rows * self.row_pages
    }

    fn columns(self) -> u64 {
        self.row_pages * self.page_size.bytes() / ELEMENT_BYTES
    }

    fn steps(self) -> impl Iterator<Item = Step> + Send {
        let regions = [("matrix", 0, self.pages() - 1), ("code", self.pages(), self.pages())];
        let regions = regions.map(|(name, first, last)| {
            Step::Say(Directive::Region { name: name.into(), range: PageRange::new(first, last) })
        });
        let passes = (0..self.sweeps).step_by(self.block as usize);
        regions.into_iter().chain(passes.flat_map(move |done| self.pass(done)))
    }

    /// One pass over the matrix. Each sweep of a block trails the one before it by a row, which
    /// keeps the order of every data dependence.
    fn pass(self, done: u64) -> impl Iterator<Item = Step> + Send {
        let depth = self.block.min(self.sweeps - done);
        let name = match depth {
            1 => format!("sweep-{}", done + 1),
            _ => format!("sweeps-{}-{}", done + 1, done + depth),
        };
        let last_row = self.rows - 2;
        let wavefront = (1..last_row + depth).flat_map(move |lead| {
            let rows = (lead + 1).saturating_sub(depth).max(1)..=lead.min(last_row);
            self.prefetch_before(lead).into_iter().chain(rows.rev().map(Step::RelaxRow))
        });
        std::iter::once(Step::Say(Directive::Phase(name))).chain(wavefront)
    }

    fn prefetch_before(self, lead: u64) -> Option<Step> {
        let frontier = |lead: u64| ((lead + 2) * self.row_pages + self.prefetch).min(self.pages());
        let first = if lead == 1 { 0 } else { frontier(lead - 1) };
        let hint = Hint::Prefetch(PageRange::new(first, frontier(lead) - 1));
        (self.prefetch > 0 && first < frontier(lead)).then_some(Step::Say(Directive::Hint(hint)))
    }

    /// An instruction fetch, the four neighbours in the technical report's order, and the store.
    fn relax(self, element: u64, batch: &mut Batch) {
        let page = |element| PageNumber(self.page_size.page_of(element * ELEMENT_BYTES));
        let columns = self.columns();
        batch.push(PageNumber(self.pages()), Access::Read);
        for neighbour in [element - 1, element + columns, element + 1, element - columns] {
            batch.push(page(neighbour), Access::Read);
        }
        batch.push(page(element), Access::Write);
    }
}

struct Sor {
    plan: Plan,
    steps: Box<dyn Iterator<Item = Step> + Send>,
    /// What is left of the row being relaxed.
    elements: Range<u64>,
    rows_begun: u64,
}

impl Source for Sor {
    fn fill(&mut self, batch: &mut Batch) -> Result<bool, TraceError> {
        batch.clear();
        while !batch.is_ready() {
            if let Some(element) = self.elements.next() {
                self.plan.relax(element, batch);
                continue;
            }
            match self.steps.next() {
                Some(Step::Say(directive)) => batch.directive = Some(directive),
                Some(Step::RelaxRow(row)) => {
                    let columns = self.plan.columns();
                    self.elements = row * columns + 1..(row + 1) * columns - 1;
                    self.rows_begun += 1;
                }
                None => break,
            }
        }
        Ok(!batch.is_empty())
    }

    fn progress(&self) -> Option<f64> {
        Some(share(self.rows_begun, (self.plan.rows - 2) * self.plan.sweeps))
    }
}
