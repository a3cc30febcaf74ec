//! Plans, for each step, one op that does as many commands from there as it can.
//!
//! Jumps, the calls of inlined events and the final Return cost no op at all: they are folded
//! into the edges between ops, which only add them to the count of commands. Comparisons, the
//! commonest commands, become guards on the action that probably follows them.

use super::actions::Action;
use super::patterns::Fused;
use super::threaded::{Edge, Guard, MAX_GUARDS, Ops, Plan};
use super::{Flow, Pc, Step};
use crate::Slot;
use crate::command::Command;
use crate::container::Layout;

/// The most jumps that are folded in at one place, which also ends a cycle of jumps.
/// With two guards, four commands and a Return, it keeps an edge within its greatest cost.
const MAX_JUMPS: u8 = 6;

/// A command and where it leads.
#[derive(Clone, Copy)]
pub(super) struct Found {
    pub(super) command: Command,
    pub(super) column: u8,
    is_indirect: bool,
    pub(super) yes: Edge,
    pub(super) no: Edge,
}

pub(super) struct Fuser<'a> {
    steps: &'a [Step],
    pub(super) layout: &'a Layout,
}

pub(super) fn fuse(steps: &[Step], layout: &Layout) -> Ops {
    let fuser = Fuser { steps, layout };
    Ops::new((0..steps.len() as u32).map(|pc| fuser.plan(Pc(pc))))
}

impl Fuser<'_> {
    fn plan(&self, pc: Pc) -> Plan {
        let start = Edge { to: pc, cost: 0, returns: false };
        let flow = self.steps[pc.index()].flow;
        let (mut action, mut yes, mut no) = match flow {
            Flow::Call { .. } | Flow::Back(_) => (Action::Decline {}, start, start),
            _ => self.fused(start).unwrap_or((Action::Go {}, start, start)),
        };
        let mut guards = [None; MAX_GUARDS];
        for guard in &mut guards {
            let Action::Less { left, right } = action else { break };
            let stay_if = self.likely(left, right, yes, no);
            let (onward, exit) = if stay_if { (yes, no) } else { (no, yes) };
            let Some(next) = self.fused(onward) else { break };
            *guard = Some(Guard { left, right, leave_if: !stay_if, exit: self.settle(exit) });
            (action, yes, no) = next;
        }
        let returns = if let Flow::Finish(value) = flow { value } else { Slot::NONE };
        Plan { guards, action, yes: self.settle(yes), no: self.settle(no), returns }
    }

    fn fused(&self, edge: Edge) -> Option<Fused> {
        let first @ Found { command, column, yes, no, .. } = self.next_command(edge)?;
        Some(match first.is_indirect {
            true => (Action::Indirect { command, column }, yes, no),
            false => self.action(first),
        })
    }

    /// A guess at `left < right`. A wrong one costs a dispatch and nothing else.
    fn likely(&self, left: Slot, right: Slot, yes: Edge, no: Edge) -> bool {
        if self.layout.is_zero(left) && self.layout.is_natural(right) {
            // Once memory is full, nothing is free and all else is there or has happened.
            return right != Slot::FREE_QUEUE;
        }
        // The side with work to do soonest; failing that, the side that a true test skips to.
        let effort = |edge: Edge| match self.fused(edge) {
            None => 2,
            Some((Action::Less { left, right }, ..)) => {
                u8::from(!self.layout.is_zero(left) || right == Slot::FREE_QUEUE)
            }
            Some(_) => 0,
        };
        (effort(yes), no.to.0) <= (effort(no), yes.to.0)
    }

    fn thread(&self, mut edge: Edge) -> Edge {
        for _ in 0..MAX_JUMPS {
            let Flow::Goto(to) = self.steps[edge.to.index()].flow else { break };
            edge = Edge { to, cost: edge.cost + 1, ..edge };
        }
        edge
    }

    /// Follows jumps, and then the final Return if that is where they lead.
    fn settle(&self, edge: Edge) -> Edge {
        let edge = self.thread(edge);
        match self.steps[edge.to.index()].flow {
            Flow::Finish(_) => Edge { cost: edge.cost + 1, returns: true, ..edge },
            _ => edge,
        }
    }

    /// The next command that does any work, unless its queue is a variable: no pattern allows for that.
    pub(super) fn command(&self, edge: Edge) -> Option<Found> {
        self.next_command(edge).filter(|found| !found.is_indirect)
    }

    fn next_command(&self, edge: Edge) -> Option<Found> {
        let edge = self.thread(edge);
        let Step { command, column, is_indirect, flow: Flow::Run { yes, no }, .. } =
            self.steps[edge.to.index()]
        else {
            return None;
        };
        let after = |to| Edge { to, cost: edge.cost + 1, ..edge };
        Some(Found { command, column, is_indirect, yes: after(yes), no: after(no) })
    }
}
