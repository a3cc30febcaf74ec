//! Where code for a program's steps can be entered, and where it checks its fuel.
//!
//! A *leader* is a step at which nothing is in registers and all commands so far have been counted.
//! From each leader the code is a tree that ends at other leaders, although it may go on through a
//! copy of one. A *checkpoint* is a leader that
//! makes sure of enough fuel for the longest way to the next one, so no command checks for itself.

use hipec_vm::Slot;
use hipec_vm::command::{Command, Key};
use hipec_vm::internal::jit::{Flow, LONGEST_STRETCH, Listing, Pc, Step};

use crate::unroll::{Counter, mark_loops};

/// The most commands before a Return that are copied to each place which leads to them.
const SHORT_TAIL: u32 = 3;
/// The most jumps that are followed at once, which also ends a cycle of them.
const MAX_JUMPS: usize = 6;

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Place {
    pub(crate) is_leader: bool,
    pub(crate) is_checkpoint: bool,
    /// The most commands that run from here before a checkpoint.
    pub(crate) stretch: u32,
    /// The counter of the loop that it is in, if that can be unrolled.
    pub(crate) counter: Option<Counter>,
    /// The commands from here to the Return, if they are few and take no branch.
    tail: Option<u32>,
    predecessors: u32,
    visit: Visit,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
enum Visit {
    #[default]
    Never,
    Open,
    Done,
}

impl Place {
    /// Whether some step leads here.
    pub(crate) fn has_predecessor(&self) -> bool {
        self.predecessors > 0
    }

    /// Whether code that comes here jumps, and does not go on with a copy of its own.
    pub(crate) fn is_jumped_to(&self) -> bool {
        self.is_checkpoint || self.is_leader && self.tail.is_none()
    }
}

/// Whether machine code always leaves the step to the executor.
pub(crate) fn always_stops(listing: &Listing<'_>, step: &Step) -> bool {
    match step.command {
        Command::Request { .. } | Command::Release { .. } | Command::Prefetch { .. } => true,
        Command::Decline {} => listing.is_weighted(),
        Command::Link { .. } | Command::LoadPage { .. } => listing.is_guarded,
        Command::Find { by, .. } => listing.is_guarded && by != Key::Index,
        _ => false,
    }
}

/// The steps from `pc` on, up to and including the first that is not a jump.
pub(crate) fn through_jumps(steps: &[Step], pc: Pc) -> impl Iterator<Item = Pc> {
    let after = |pc: &Pc| if let Flow::Goto(to) = steps[pc.index()].flow { Some(to) } else { None };
    std::iter::successors(Some(pc), after).take(MAX_JUMPS + 1)
}

/// A DeQueue from `_free_queue` that follows FIFO, LRU or MRU, and so usually gets their victim.
pub(crate) struct Retake {
    pub(crate) page: Slot,
    /// The jumps and the DeQueue.
    pub(crate) passed: Vec<Pc>,
    pub(crate) next: Pc,
}

pub(crate) fn retake(steps: &[Step], step: &Step) -> Option<Retake> {
    let (Command::FIFO { .. } | Command::LRU { .. } | Command::MRU { .. }, Flow::Run { no, .. }) =
        (step.command, step.flow)
    else {
        return None;
    };
    let passed: Vec<_> = through_jumps(steps, no).collect();
    match steps[passed.last()?.index()] {
        Step {
            command: Command::DeQueue { page, queue: Slot::FREE_QUEUE, .. },
            flow: Flow::Run { no: next, .. },
            ..
        } => Some(Retake { page, passed, next }),
        _ => None,
    }
}

pub(crate) fn successors(step: &Step) -> impl DoubleEndedIterator<Item = Pc> + use<> {
    let both = match step.flow {
        Flow::Run { yes, no } => [Some(no), (yes != no).then_some(yes)],
        Flow::Goto(to) => [Some(to), None],
        Flow::Call { entry, back, .. } => [Some(entry), Some(back)],
        Flow::Back(_) | Flow::Finish(_) => [None; 2],
    };
    both.into_iter().flatten()
}

/// A place for each step. One that cannot be reached is no leader.
pub(crate) fn plan(listing: &Listing<'_>) -> Vec<Place> {
    let steps = listing.steps();
    let mut places = vec![Place::default(); steps.len()];
    for root in listing.roots() {
        places[root.index()].is_checkpoint = true;
        places[root.index()].visit = Visit::Open;
        let mut path = vec![(root, successors(&steps[root.index()]))];
        while let Some((pc, unvisited)) = path.last_mut() {
            let Some(next) = unvisited.next() else {
                finish(listing, &mut places, *pc);
                path.pop();
                continue;
            };
            let place = &mut places[next.index()];
            place.predecessors += 1;
            // Every loop has an edge back to a step that is still open.
            place.is_checkpoint |= place.visit == Visit::Open;
            if place.visit == Visit::Never {
                place.visit = Visit::Open;
                path.push((next, successors(&steps[next.index()])));
            }
        }
    }
    for place in &mut places {
        place.is_leader |= place.is_checkpoint || place.predecessors > 1;
    }
    mark_loops(listing, &mut places);
    places
}

/// Fills in a step's place, once each of its successors is either done or a checkpoint.
fn finish(listing: &Listing<'_>, places: &mut [Place], pc: Pc) {
    let step = &listing.steps()[pc.index()];
    let is_eviction =
        matches!(step.command, Command::FIFO { .. } | Command::LRU { .. } | Command::MRU { .. });
    let ends_tree =
        is_eviction || always_stops(listing, step) || matches!(step.flow, Flow::Call { .. });
    if let Some(retake) = retake(listing.steps(), step) {
        places[retake.next.index()].is_leader = true;
    }
    let mut further = 0;
    for next in successors(step) {
        let place = &mut places[next.index()];
        place.is_leader |= ends_tree;
        further = further.max(if place.is_checkpoint { 0 } else { place.stretch });
    }
    let tail = match step.flow {
        Flow::Finish(_) => Some(0),
        Flow::Goto(next) => places[next.index()].tail,
        Flow::Run { yes, no } if yes == no && !ends_tree => places[no.index()].tail,
        _ => None,
    };
    let place = &mut places[pc.index()];
    (place.stretch, place.visit) = (further + 1, Visit::Done);
    place.is_checkpoint |= place.stretch == LONGEST_STRETCH;
    place.tail = tail.map(|tail| tail + 1).filter(|&tail| tail <= SHORT_TAIL + 1);
}
