//! Mistakes that a program can make without ever failing, and that only show as extra faults.

use alloc::vec::Vec;

use super::effects::Slots;
use super::evidence::Evidence;
use super::graph;
use super::model::{Model, activated};
use crate::command::{Command, Rank};
use crate::program::Hook;
use crate::verify::{Finding, Problem};
use crate::{EventId, Slot};

/// Warns of each field that some command reads and none writes.
pub(super) fn unwritten_fields(model: &Model<'_>, findings: &mut Vec<Finding>) {
    let mut reported = Slots::default();
    for (event, commands) in (0..=u8::MAX).map(EventId).zip(model.events) {
        for (node, &command) in commands.iter().enumerate() {
            let field = match command {
                Command::Get { field, .. } => field,
                Command::Peek { rank: Rank::Lowest | Rank::Highest, .. } => Slot::PRIORITY,
                _ => continue,
            };
            let is_own = field == Slot::PRIORITY || field >= Slot::FIRST_DECLARED;
            if is_own && !model.assigned.contains(field) && !reported.contains(field) {
                reported.insert(field);
                let problem = Problem::UnwrittenField { name: model.program.operand_name(field) };
                findings.push(Finding::new(false, problem, Some(graph::site(event, node)), None));
            }
        }
    }
}

/// Warns if PageFault returns a frame that is still at the head of its queue.
///
/// That is no mistake if PageMapped moves the page, or if the policy keeps a hand that moves along
/// the queue, as a clock can.
pub(super) fn head_kept(model: &Model<'_>, evidence: &Evidence, findings: &mut Vec<Finding>) {
    let commands = |root: Option<usize>| {
        activated(model.events, root).into_iter().flat_map(|event| &model.events[event])
    };
    let mapped = model.program.events.iter().position(|it| it.hook == Some(Hook::PageMapped));
    let moves = |it: &Command| matches!(it, Command::Remove { .. } | Command::DeQueue { .. });
    let has_hand = |it: &Command| matches!(it, Command::Neighbor { .. });
    if !commands(mapped).any(moves) && !commands(Some(EventId::PAGE_FAULT.index())).any(has_hand) {
        let warn = |&site| Finding::new(false, Problem::HeadKept, Some(site), None);
        findings.extend(evidence.heads_returned.iter().map(warn));
    }
}
