//! Everything that is counted by time or address, kept on one pair of scales.

use hipec_vm::PageNumber;

use super::early::Victims;
use super::layer::{Layer, Place};
use super::probe::Fault;
use super::reuse::Reuse;
use super::rows::Rows;
use super::sample::Reference;
use super::series::{Series, TimeScale};

/// One policy's faults.
#[derive(Debug, Default)]
pub(super) struct Lane {
    pub(super) faults: Layer,
    /// The faults on pages that were evicted just before they were needed.
    pub(super) early: Series,
    pub(super) victims: Victims,
}

impl Lane {
    /// Counts a fault that stands for `weight` of them, on one page in `2^page_shift`.
    pub(super) fn add(
        &mut self,
        page: PageNumber,
        place: Place,
        fault: Fault,
        weight: u64,
        page_shift: u32,
    ) {
        self.faults.add(place, weight);
        if let Some(wait) = fault.early_by {
            self.early.add(place.bin, weight);
            self.victims.add(page, wait, (weight >> page_shift).max(1));
        }
    }
}

#[derive(Debug)]
pub(super) struct Counts {
    /// How many references there have been.
    pub(super) length: u64,
    pub(super) time: TimeScale,
    pub(super) rows: Rows,
    pub(super) references: Layer,
    pub(super) reuse: Reuse,
    pub(super) lanes: Vec<Lane>,
}

impl Counts {
    pub(super) fn new(lanes: usize, most_pages: usize) -> Self {
        Self {
            length: 0,
            time: TimeScale::default(),
            rows: Rows::default(),
            references: Layer::default(),
            reuse: Reuse::new(most_pages),
            lanes: (0..lanes).map(|_| Lane::default()).collect(),
        }
    }

    /// Whether the system would grant what the layers can grow by in a batch, or a report takes.
    ///
    /// They grow by thousands of small allocations, and one that failed would abort the process.
    /// The spare memory is never touched, so asking for it costs only address space.
    pub(super) fn has_spare_memory(&self) -> bool {
        let layer = Rows::MAX * TimeScale::MAX_BINS * size_of::<u64>();
        let mut spare = Vec::<u8>::new();
        let granted = spare.try_reserve_exact(layer * (self.lanes.len() + 2)).is_ok();
        // The compiler may otherwise drop an allocation that nothing uses.
        std::hint::black_box(spare);
        granted
    }

    /// Widens the bins for this many more references. Places hold until the next call.
    pub(super) fn make_room(&mut self, references: usize) {
        while self.time.bins(self.length + references as u64) > TimeScale::MAX_BINS {
            self.halve_time();
        }
        if self.rows.len() > Rows::MAX {
            self.shrink_rows(Rows::MAX);
        }
    }

    #[inline]
    pub(super) fn count(&mut self, reference: &Reference) -> Place {
        let place = self.place(reference);
        self.references.add(place, 1);
        self.reuse.note(reference.page, reference.time, self.time);
        self.length += 1;
        place
    }

    #[inline]
    pub(super) fn place(&mut self, reference: &Reference) -> Place {
        let row = self.rows.admit(reference.page);
        Place { bin: self.time.bin(reference.time), row, labels: reference.labels }
    }

    /// Leaves at most `most` rows, in order of address.
    pub(super) fn shrink_rows(&mut self, most: usize) {
        let renumbering = self.rows.shrink_to(most);
        self.references.renumber(&renumbering);
        self.lanes.iter_mut().for_each(|lane| lane.faults.renumber(&renumbering));
    }

    fn halve_time(&mut self) {
        self.time.double_width();
        self.references.halve_time();
        self.reuse.halve_time();
        for lane in &mut self.lanes {
            lane.faults.halve_time();
            lane.early.halve();
        }
    }

    /// Gives up half of the finer scale's detail. It returns false if there is none left.
    pub(super) fn coarsen(&mut self) -> bool {
        let bins = self.time.bins(self.length).max(1);
        if self.rows.len() > 2 * bins {
            self.shrink_rows(self.rows.len() - 1);
        } else if bins > 1 {
            self.halve_time();
        } else {
            return false;
        }
        true
    }
}
