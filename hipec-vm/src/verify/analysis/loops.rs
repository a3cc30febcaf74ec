//! Finds loops that cannot end: those whose exit tests read nothing that the loop changes.
//!
//! A loop is a strongly connected set of commands. When some of its exit tests can change their
//! minds, they are taken out and what is left is searched again, which finds the inner loops.

use alloc::vec;
use alloc::vec::Vec;

use super::effects::{CONTENTS, Slots};
use super::evidence::Evidence;
use super::graph::{self, Components, Edges};
use super::model::Model;
use crate::EventId;
use crate::command::{ArithOp, Command, Role};
use crate::program::MAX_COMMANDS;
use crate::verify::{Finding, Problem};

/// How many commands the search looks at in all, counting one again for each loop around it.
const MAX_WORK: usize = 16 * MAX_COMMANDS;

/// Says whether every loop was checked.
pub(super) fn check(model: &Model<'_>, evidence: &Evidence, findings: &mut Vec<Finding>) -> bool {
    let mut work = 0;
    for (event, commands) in (0..=u8::MAX).map(EventId).zip(model.events) {
        let taken = |(node, &command)| {
            let edges = graph::edges(node, command);
            [0, 1].map(|edge| edges[edge].filter(|_| evidence.is_taken(event, node, edge)))
        };
        let graph: Vec<Edges> = commands.iter().enumerate().map(taken).collect();
        let mut search = Search { model, event, graph: &graph, inside: vec![false; graph.len()] };
        let mut components = Components::new(&graph);
        let mut regions = vec![((0..graph.len()).collect::<Vec<_>>(), true)];
        while let Some((region, outermost)) = regions.pop() {
            work += region.len();
            if work > MAX_WORK && !outermost {
                break;
            }
            components.split(&region, |members, is_loop| {
                if is_loop {
                    match search.judge(members, outermost) {
                        Verdict::Endless(finding) => findings.push(finding),
                        Verdict::LookInside(rest) => regions.push((rest, false)),
                    }
                }
            });
        }
    }
    work <= MAX_WORK
}

enum Verdict {
    Endless(Finding),
    /// The loop can end. These are its commands, without the tests that can end it.
    LookInside(Vec<usize>),
}

struct Search<'a> {
    model: &'a Model<'a>,
    event: EventId,
    graph: &'a [Edges],
    /// Marks the members of the loop being judged.
    inside: Vec<bool>,
}

impl Search<'_> {
    fn command(&self, node: usize) -> Command {
        self.model.events[self.event.index()][node]
    }

    fn judge(&mut self, members: &[usize], outermost: bool) -> Verdict {
        members.iter().for_each(|&node| self.inside[node] = true);
        let changed = self.model.effects.of_all(members.iter().map(|&node| self.command(node)));
        let nodes = || members.iter().copied();
        let leaves =
            |&node: &usize| graph::targets(self.graph[node]).any(|next| !self.inside[next]);
        let varies =
            |&node: &usize| self.command(node).spec().is_test && self.inputs(node).meets(changed);
        let rest: Vec<_> = nodes().filter(|node| !(leaves(node) && varies(node))).collect();
        let verdict = if rest.len() < members.len() {
            Verdict::LookInside(rest)
        } else {
            // With several exits, a later turn may reach one that the first did not. And a cycle
            // that merely skips all of an outer loop's work may be ruled out by what its tests mean.
            let exits = nodes().filter(leaves);
            let conditions =
                exits.clone().filter(|&exit| !self.leads_to_exit(exit, leaves)).count();
            let certain = exits.clone().count() <= 1
                || outermost && (conditions <= 1 || !nodes().any(|node| varies(&node)));
            let site = |node| graph::site(self.event, node);
            let problem =
                Problem::EndlessLoop { certain, has_exit: exits.clone().next().is_some() };
            let (start, back) = (exits.min().or(nodes().min()), nodes().max());
            let cause = back.filter(|_| back != start).map(site);
            Verdict::Endless(Finding::new(certain, problem, start.map(site), cause))
        };
        members.iter().for_each(|&node| self.inside[node] = false);
        verdict
    }

    /// Whether staying at `exit` is the only way to another exit test, as in `while (a && b)`.
    fn leads_to_exit(&self, exit: usize, leaves: impl Fn(&usize) -> bool) -> bool {
        let joins = &self.model.joins[self.event.index()];
        let next = |&node: &usize| graph::targets(self.graph[node]).find(|&next| self.inside[next]);
        let mut ahead = core::iter::successors(next(&exit), next).take_while(|&node| !joins[node]);
        ahead.find(|&node| self.command(node).spec().is_test).is_some_and(|test| leaves(&test))
    }

    /// What the test at `node` depends on, looking through the arithmetic that leads up to it.
    fn inputs(&self, mut node: usize) -> Slots {
        let mut inputs = self.reads(self.command(node));
        while node > 0 && !self.model.joins[self.event.index()][node] && self.inside[node - 1] {
            node -= 1;
            let command = self.command(node);
            let to = match command {
                Command::Arith { op: ArithOp::Random, .. } => break,
                Command::Arith { to, .. }
                | Command::Get { to, .. }
                | Command::Load { to, .. }
                | Command::Lookup { to, .. }
                | Command::Measure { to, .. } => to,
                _ => break,
            };
            if inputs.contains(to) {
                inputs.remove(to);
                inputs = inputs | self.reads(command);
            }
        }
        inputs
    }

    fn reads(&self, command: Command) -> Slots {
        let reads_result = matches!(command, Command::Arith { op, .. } if op.reads_left());
        let read = command.operands().filter(|(role, _)| reads_result || !role.is_written());
        let slots = read.filter(|&(role, slot)| !(role == Role::PageOrNone && slot == CONTENTS));
        let frame = match command {
            Command::Ref { .. } | Command::Mod { .. } | Command::Get { .. } => Some(CONTENTS),
            _ => None,
        };
        slots.map(|(_, slot)| self.model.subject(slot)).chain(frame).collect()
    }
}
