//! One kind of event, references or one policy's faults, counted by place and time.

use serde::{Serialize, Serializer};

use super::names::Labels;
use super::rows::Renumbering;
use super::series::{Series, Sparse, entry};

/// Where and when a reference happens.
#[derive(Clone, Copy, Debug)]
pub(super) struct Place {
    pub(super) bin: usize,
    pub(super) row: usize,
    pub(super) labels: Labels,
}

/// A row's count in one bin. A count that does not fit takes several cells.
#[derive(Clone, Copy, Debug)]
struct Cell {
    row: u32,
    count: u32,
}

/// Zones and phases have counts of their own, because their edges fall inside rows and bins.
///
/// It is complete, and fit to be written, after [`Self::renumber`] or [`Self::halve_time`].
#[derive(Debug, Default, Serialize)]
pub(super) struct Layer {
    /// For each bin, the rows that have a count in it. Most have none unless the input is long.
    #[serde(rename = "rows", serialize_with = "by_row")]
    bins: Vec<Vec<Cell>>,
    zones: Vec<Series>,
    phases: Vec<Series>,
    /// What is still to be added to each row in `open_bin`. Side by side, these stay in cache.
    #[serde(skip)]
    open_counts: Vec<u64>,
    /// The rows for which that is not 0.
    #[serde(skip)]
    open_rows: Vec<u32>,
    #[serde(skip)]
    open_bin: usize,
}

impl Layer {
    #[inline]
    pub(super) fn add(&mut self, place: Place, count: u64) {
        self.add_to_row(place.bin, place.row, count);
        entry(&mut self.zones, place.labels.zone.into()).add(place.bin, count);
        entry(&mut self.phases, place.labels.phase.into()).add(place.bin, count);
    }

    #[inline]
    fn add_to_row(&mut self, bin: usize, row: usize, count: u64) {
        if bin != self.open_bin {
            self.close_bin();
            self.open_bin = bin;
        }
        let total = entry(&mut self.open_counts, row);
        if *total == 0 && count > 0 {
            self.open_rows.push(row as u32);
        }
        *total += count;
    }

    fn close_bin(&mut self) {
        let cells = entry(&mut self.bins, self.open_bin);
        cells.reserve_exact(self.open_rows.len());
        for row in self.open_rows.drain(..) {
            let left = &mut self.open_counts[row as usize];
            while *left > 0 {
                let count = u32::try_from(*left).unwrap_or(u32::MAX);
                cells.push(Cell { row, count });
                *left -= u64::from(count);
            }
        }
    }

    pub(super) fn total(&self) -> u64 {
        self.phases.iter().map(Series::total).sum()
    }

    pub(super) fn halve_time(&mut self) {
        self.regroup(1, |row| row);
        self.zones.iter_mut().chain(&mut self.phases).for_each(Series::halve);
    }

    pub(super) fn renumber(&mut self, renumbering: &Renumbering) {
        self.regroup(0, |row| renumbering.0[row]);
    }

    /// Counts everything again, in bins that are `2^shift` times as wide and in other rows.
    fn regroup(&mut self, shift: u32, new_row: impl Fn(usize) -> usize) {
        self.close_bin();
        self.open_bin = 0;
        for (bin, cells) in std::mem::take(&mut self.bins).into_iter().enumerate() {
            for Cell { row, count } in cells {
                self.add_to_row(bin >> shift, new_row(row as usize), count.into());
            }
        }
        self.close_bin();
    }
}

/// Writes a series for each row.
fn by_row<S: Serializer>(bins: &[Vec<Cell>], serializer: S) -> Result<S::Ok, S::Error> {
    let mut lengths: Vec<usize> = Vec::new();
    bins.iter().flatten().for_each(|cell| *entry(&mut lengths, cell.row as usize) += 1);
    let mut rows: Vec<Vec<(usize, u64)>> = lengths.into_iter().map(Vec::with_capacity).collect();
    for (bin, cells) in bins.iter().enumerate() {
        for &Cell { row, count } in cells {
            let row = &mut rows[row as usize];
            match row.last_mut() {
                Some((last, total)) if *last == bin => *total += u64::from(count),
                _ => row.push((bin, count.into())),
            }
        }
    }
    serializer.collect_seq(rows.iter().map(|row| Sparse(row)))
}
