//! Which loops are unrolled: short ones that count towards a constant.
//!
//! While such a loop's counter is known and close to that constant, each leader in the loop has
//! code of its own for each value. Within it the counter costs nothing, and neither does a queue
//! that it selects.

use hipec_vm::Slot;
use hipec_vm::command::Command;
use hipec_vm::internal::jit::{Flow, Listing, Pc, Step};

use crate::plan::{Place, successors};

/// How far a counter can be from the constant.
const MAX_DISTANCE: u64 = 8;
/// How many steps a search for a loop's body visits, which is also the deepest that it recurses.
const MAX_SEARCH: usize = 256;
/// The most steps in all of a program's unrolled loops.
const MAX_BODIES: usize = 384;

/// What a loop's first command compares.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Counter {
    pub(crate) slot: Slot,
    bound: i64,
}

impl Counter {
    pub(crate) fn is_unrolled_at(self, value: i32) -> bool {
        self.bound.abs_diff(value.into()) <= MAX_DISTANCE
    }
}

/// Gives the steps of each loop that can be unrolled its counter.
pub(crate) fn mark_loops(listing: &Listing<'_>, places: &mut [Place]) {
    let (steps, mut room) = (listing.steps(), MAX_BODIES);
    let mut leads_back = vec![None; steps.len()];
    for head in 0..steps.len() {
        if places[head].is_checkpoint
            && let Command::Comp { left: slot, right, .. } = steps[head].command
            && let Some(bound) = listing.constant(right)
        {
            let mut search =
                Search { steps, places, head, leads_back: &mut leads_back, visited: Vec::new() };
            search.visit(head);
            let mut body = search.visited;
            body.retain(|&step| leads_back[step].take() == Some(true));
            if let Some(left) = room.checked_sub(body.len()) {
                room = left;
                body.into_iter()
                    .for_each(|step| places[step].counter = Some(Counter { slot, bound }));
            }
        }
    }
}

struct Search<'a> {
    steps: &'a [Step],
    places: &'a [Place],
    head: usize,
    leads_back: &'a mut [Option<bool>],
    visited: Vec<usize>,
}

impl Search<'_> {
    /// Whether a step leads back to the head without passing a call or another loop.
    fn visit(&mut self, place: usize) -> bool {
        if let Some(known) = self.leads_back[place] {
            return known;
        }
        let step = &self.steps[place];
        if self.visited.len() == MAX_SEARCH || matches!(step.flow, Flow::Call { .. }) {
            return false;
        }
        self.visited.push(place);
        self.leads_back[place] = Some(false);
        let mut follow = |next: Pc| {
            next.index() == self.head
                || !self.places[next.index()].is_checkpoint && self.visit(next.index())
        };
        // The true side first, since it is usually the body and the search may run out.
        let leads_back = successors(step).rev().fold(false, |any, next| follow(next) | any);
        self.leads_back[place] = Some(leads_back);
        leads_back
    }
}
