//! What the paths through each command have shown, and the findings that follow from it.

use alloc::collections::{BTreeMap, BTreeSet};
use alloc::vec;
use alloc::vec::Vec;

use super::model::Model;
use super::pages::{Handle, LOOSE};
use crate::program::Site;
use crate::verify::{Finding, MAX_FINDINGS, Misuse, Problem};
use crate::{EventId, Slot};

/// The two ways in which one command can go wrong.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Aspect {
    /// The page that it reads.
    Use,
    /// A page that it lets go of.
    Loss,
}

/// A mistake on one path.
#[derive(Clone, Copy, Debug)]
pub(super) struct Fault {
    pub(super) site: Site,
    pub(super) operand: Slot,
    pub(super) misuse: Misuse,
    pub(super) cause: Option<Site>,
    /// Whether the command returns the operand from PageFault.
    pub(super) returned: bool,
    /// Whether it is worth a warning when other paths are fine.
    pub(super) suspect: bool,
}

#[derive(Clone, Copy, Default)]
struct Record {
    /// Which of the command's edges some path takes.
    taken: [bool; 2],
    /// For each [`Aspect`], whether it may go well on some path.
    passed: [bool; 2],
    /// Whether the page that it takes off a queue may be put to some use on some path.
    settled: bool,
}

pub(super) struct Evidence {
    records: Vec<Vec<Record>>,
    faults: BTreeMap<(Site, Aspect), Fault>,
    /// Whether the budget ran out, so that some paths were followed knowing nothing.
    pub(super) incomplete: bool,
    /// Each Peek at a head whose page some path returns from PageFault without moving it.
    pub(super) heads_returned: BTreeSet<Site>,
}

impl Evidence {
    pub(super) fn new(model: &Model<'_>) -> Self {
        let records = model.events.iter().map(|commands| vec![Record::default(); commands.len()]);
        Self {
            records: records.collect(),
            faults: BTreeMap::new(),
            incomplete: false,
            heads_returned: BTreeSet::new(),
        }
    }

    fn record(&mut self, site: Site) -> &mut Record {
        &mut self.records[site.event.index()][site.cc as usize - 1]
    }

    pub(super) fn take(&mut self, site: Site, edge: usize) {
        self.record(site).taken[edge] = true;
    }

    pub(super) fn is_taken(&self, event: EventId, node: usize, edge: usize) -> bool {
        self.records[event.index()][node].taken[edge]
    }

    pub(super) fn pass(&mut self, site: Site, aspect: Aspect) {
        self.record(site).passed[aspect as usize] = true;
    }

    /// Notes that the page in `handle`, if it is loose, is not lost on this path.
    pub(super) fn settle(&mut self, handle: Handle) {
        if handle.may_be(LOOSE) {
            self.record(handle.loosened.site()).settled = true;
        }
    }

    pub(super) fn blame(&mut self, aspect: Aspect, fault: Fault) {
        let first = self.faults.entry((fault.site, aspect)).or_insert(fault);
        if fault.suspect && !first.suspect {
            *first = fault;
        }
    }

    /// Makes errors of the faults that stop runs which cannot end well, whatever other paths do.
    /// If some use already fails on every path, that one is the better explanation.
    pub(super) fn condemn(&mut self, faults: impl Iterator<Item = Fault>) {
        if self.faults.keys().any(|&key| key.1 == Aspect::Use && self.is_certain(key)) {
            return;
        }
        for fault in faults {
            self.faults.insert((fault.site, Aspect::Use), fault);
            self.record(fault.site).passed[Aspect::Use as usize] = false;
        }
    }

    /// Whether every path to the command goes wrong there, or every path from the cause of a loss.
    fn is_certain(&self, (site, aspect): (Site, Aspect)) -> bool {
        let record = |site: Site| self.records[site.event.index()][site.cc as usize - 1];
        let never_settled = |cause| !self.incomplete && !record(cause).settled;
        !record(site).passed[aspect as usize]
            || aspect == Aspect::Loss
                && self.faults[&(site, aspect)].cause.is_some_and(never_settled)
    }

    pub(super) fn report(&self, model: &Model<'_>, findings: &mut Vec<Finding>) {
        for certain in [true, false] {
            let faults = self.faults.iter().filter(|&(&key, fault)| {
                self.is_certain(key) == certain && (certain || fault.suspect)
            });
            findings.extend(faults.take(MAX_FINDINGS).map(|(_, fault)| {
                let Fault { site, operand: slot, misuse, cause, returned, .. } = *fault;
                let name = model.program.operand_name(slot);
                let problem = match slot {
                    Slot::NONE => Problem::NoFrame,
                    _ => Problem::Page { slot, name, misuse, certain, returned },
                };
                Finding::new(certain, problem, Some(site), cause)
            }));
        }
    }
}
