//! Follows the events that the frame manager runs, in any order, since operands outlast each run.

use alloc::vec::Vec;

use super::effects::Slots;
use super::evidence::Evidence;
use super::flow::{Flow, State, Summary};
use super::integers::Facts;
use super::model::Model;
use super::pages::{HELD, Handle, KEPT, MISSING, QUEUED, UNSET};
use crate::program::{Hook, Site};
use crate::{EventId, Slot};

/// After this many rounds the worst is assumed of what events leave behind.
const MAX_ROUNDS: usize = 5;

/// What passes from one run of an event to later ones.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) struct CarriedOver {
    /// The page operands that may hold a page between events.
    pub(super) holding: Slots,
    /// The page operands that some event may read before it assigns to them.
    pub(super) consulted: Slots,
    /// Whether a frame may be on no queue between events.
    pub(super) strays: bool,
}

/// Follows every event again and again, until a round learns nothing new about the [`CarriedOver`].
pub(super) fn follow(model: &Model<'_>) -> Evidence {
    let mut carried = CarriedOver::default();
    let mut first_fault = None;
    let mut round = 0;
    loop {
        round += 1;
        let mut flow = Flow::new(model, carried);
        let mut page_fault = Summary::default();
        let mut doomed = Vec::new();
        for (event, hook) in model.roots() {
            let summary = flow.run(event, &start(model, carried, event, hook, &page_fault), true);
            doomed.extend(summary.fatal.filter(|_| summary.exits.is_empty()));
            if event == EventId::PAGE_FAULT {
                page_fault = summary;
            }
        }
        // In a new container nothing but a hint comes before the first fault.
        if round == 1
            && page_fault.exits.is_empty()
            && model.roots().all(|root| root.1 != Some(Hook::Hint))
        {
            first_fault = page_fault.fatal;
        }
        let mut next = flow.carried;
        if flow.evidence.incomplete || round >= MAX_ROUNDS && next != carried {
            let holding = next.holding | model.assigned | Slots::from_iter([Slot::PAGE]);
            next = CarriedOver { holding, consulted: Slots::ALL, strays: true };
        }
        if next == carried {
            flow.evidence.condemn(doomed.into_iter().chain(first_fault));
            return flow.evidence;
        }
        carried = next;
    }
}

/// The state in which the frame manager starts `event`.
fn start(
    model: &Model<'_>,
    carried: CarriedOver,
    event: EventId,
    hook: Option<Hook>,
    page_fault: &Summary,
) -> State {
    let handle = |(page, &slot): (usize, &Slot)| {
        let left_unset = |exit: &State| exit.pages.get(page).may_be(UNSET);
        let may = match hook {
            Some(Hook::PageHit) if slot == Slot::PAGE && carried.strays => HELD,
            Some(Hook::PageHit | Hook::PageMapped) if slot == Slot::PAGE => QUEUED,
            _ if !carried.holding.contains(slot) => UNSET,
            // PageMapped follows PageFault, and can rely on what that always sets.
            Some(Hook::PageMapped) if !page_fault.exits.iter().any(left_unset) => KEPT | MISSING,
            _ => KEPT | MISSING | UNSET,
        };
        Handle::new(may, Slot::NONE, Site { event, cc: 0 })
    };
    State { pages: model.pages.iter().enumerate().map(handle).collect(), facts: Facts::default() }
}
