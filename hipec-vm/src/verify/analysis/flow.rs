//! Follows every path through an event and the events that it activates.
//!
//! Paths that agree about the page operands are merged where they meet, and others are kept apart.
//! An activated event is followed once for each state that it starts in. Once the budget is spent,
//! every remaining run of commands is followed once more, knowing nothing, which takes linear time.

use alloc::collections::BTreeMap;
use alloc::rc::Rc;
use alloc::vec::Vec;
use core::mem::size_of;

use super::evidence::{Evidence, Fault};
use super::graph;
use super::integers::{Facts, MAX_FACTS, Range};
use super::lifetime::CarriedOver;
use super::model::Model;
use super::pages::{ANYWHERE, Handle, LOOSE, MISSING, Pages};
use super::step::Step;
use crate::command::Command;
use crate::program::Site;
use crate::{EventId, Slot};

/// How many paths are kept apart at one command. Further ones are merged into the last.
const MAX_PATHS: usize = 32;
/// The budget of time, in page operands looked at.
const MAX_WORK: usize = 1 << 26;
/// What looking at a state costs besides its page operands, in the same unit.
const OVERHEAD: usize = 16;
/// The budget of memory for states.
const MAX_BYTES: usize = 64 << 20;

/// What is known at one point of a path.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct State {
    pub(super) pages: Pages,
    pub(super) facts: Facts,
}

/// How an event ends, from one starting state.
#[derive(Default)]
pub(super) struct Summary {
    pub(super) exits: Vec<State>,
    /// The latest mistake that stopped a path.
    pub(super) fatal: Option<Fault>,
}

/// One event being followed from one starting state.
struct Run {
    event: EventId,
    /// Whether it returns to the frame manager.
    is_root: bool,
    /// The states seen at each node.
    states: BTreeMap<usize, Vec<State>>,
    /// For the nodes with work to do, a bit for each state that is new or has changed.
    pending: BTreeMap<usize, u64>,
    /// The nodes that have been, or are about to be, followed knowing nothing.
    blind: Vec<bool>,
    summary: Summary,
}

pub(super) struct Flow<'a> {
    model: &'a Model<'a>,
    pub(super) evidence: Evidence,
    pub(super) carried: CarriedOver,
    summaries: Vec<BTreeMap<State, Rc<Summary>>>,
    unknown: Rc<State>,
    work: usize,
    stored: usize,
    most_stored: usize,
}

impl<'a> Flow<'a> {
    pub(super) fn new(model: &'a Model<'a>, carried: CarriedOver) -> Self {
        let anything =
            Handle::new(ANYWHERE | MISSING, Slot::NONE, Site { event: EventId::PAGE_FAULT, cc: 0 });
        let pages = model.pages.iter().map(|_| anything).collect();
        let state_bytes = size_of::<State>()
            + model.pages.len() * size_of::<Handle>()
            + MAX_FACTS * size_of::<(Slot, Range)>();
        Self {
            model,
            evidence: Evidence::new(model),
            carried,
            summaries: model.events.iter().map(|_| BTreeMap::new()).collect(),
            unknown: Rc::new(State { pages, facts: Facts::default() }),
            work: 0,
            stored: 0,
            most_stored: MAX_BYTES / state_bytes,
        }
    }

    /// Charges for looking at `states` states.
    fn spend(&mut self, states: usize) {
        self.work = self.work.saturating_add(states * (self.model.pages.len() + OVERHEAD));
        self.evidence.incomplete |= self.work > MAX_WORK || self.stored > self.most_stored;
    }

    /// The recursion through [`Self::activate`] is no deeper than the number of events.
    pub(super) fn run(&mut self, event: EventId, start: &State, is_root: bool) -> Summary {
        let (states, pending, blind, summary) = Default::default();
        let mut run = Run { event, is_root, states, pending, blind, summary };
        self.enter(&mut run, 0, start);
        while let Some((node, changed)) = run.pending.pop_first() {
            for index in (0..MAX_PATHS).filter(|index| changed >> index & 1 == 1) {
                if self.evidence.incomplete {
                    run.go_blind(node, self.model);
                } else {
                    let state = run.states[&node][index].clone();
                    self.walk(&mut run, node, state);
                }
            }
            if changed & BLIND != 0 {
                self.walk(&mut run, node, State::clone(&self.unknown));
            }
            // Only where paths meet is there anything to compare later states with.
            if !self.model.joins[event.index()][node] && !run.pending.contains_key(&node) {
                self.stored -= run.states.remove(&node).map_or(0, |states| states.len());
            }
        }
        self.stored -= run.states.values().map(Vec::len).sum::<usize>();
        run.summary
    }

    fn enter(&mut self, run: &mut Run, node: usize, state: &State) {
        if self.evidence.incomplete {
            return run.go_blind(node, self.model);
        }
        let states = run.states.entry(node).or_insert_with(|| Vec::with_capacity(1));
        if let Some(index) = self.merge(states, state) {
            *run.pending.entry(node).or_default() |= 1 << index;
        }
    }

    /// Adds `state` to `states`, and gives the index of the one that is new or has changed.
    fn merge(&mut self, states: &mut Vec<State>, state: &State) -> Option<usize> {
        self.spend(states.len() + 1);
        let like = states.iter().position(|known| known.pages.is_like(&state.pages));
        if like.is_none() && states.len() < MAX_PATHS {
            self.stored += 1;
            states.push(state.clone());
            return Some(states.len() - 1);
        }
        let index = like.unwrap_or(MAX_PATHS - 1);
        // The merged state blames one command for each loose page, so the other gets the benefit of the doubt.
        for ((_, ours), (_, theirs)) in states[index].pages.iter().zip(state.pages.iter()) {
            if ours.may_be(LOOSE) && ours.loosened != theirs.loosened {
                self.evidence.settle(theirs);
            }
        }
        let pages_changed = like.is_none() && states[index].pages.join(&state.pages);
        (states[index].facts.join(&state.facts) || pages_changed).then_some(index)
    }

    fn step<'s>(&'s mut self, run: &'s mut Run, node: usize, state: &'s mut State) -> Step<'s, 'a> {
        self.spend(1);
        let Self { model, evidence, carried, .. } = self;
        let site = graph::site(run.event, node);
        Step { model, evidence, carried, fatal: &mut run.summary.fatal, site, state }
    }

    /// Follows one path from `node` as far as the next branch, join or Activate.
    fn walk(&mut self, run: &mut Run, mut node: usize, mut state: State) -> Option<()> {
        loop {
            let command = self.model.events[run.event.index()][node];
            if let Command::Activate { event } = command {
                self.activate(run, node, event, &state);
                return Some(());
            }
            self.step(run, node, &mut state).execute(command)?;
            let next = match (command, graph::edges(node, command)) {
                (Command::Return { value }, _) => return self.leave(run, node, value, state),
                (_, [Some(next), None]) => next as usize,
                _ => {
                    self.branch(run, node, command, &state);
                    return Some(());
                }
            };
            self.evidence.take(graph::site(run.event, node), 0);
            if self.model.joins[run.event.index()][next] {
                self.enter(run, next, &state);
                return Some(());
            }
            node = next;
        }
    }

    fn branch(&mut self, run: &mut Run, node: usize, test: Command, state: &State) {
        for (edge, next) in graph::targets(graph::edges(node, test)).enumerate() {
            let mut state = state.clone();
            if self.step(run, node, &mut state).assume(test, edge == 1).is_some() {
                self.evidence.take(graph::site(run.event, node), edge);
                self.enter(run, next, &state);
            }
        }
    }

    fn activate(&mut self, run: &mut Run, node: usize, callee: EventId, state: &State) {
        let unknown = Rc::clone(&self.unknown);
        let start = if self.evidence.incomplete { &*unknown } else { state };
        let known = &self.summaries[callee.index()];
        let (summary, comparisons) = (known.get(start).cloned(), (known.len() + 2).ilog2());
        self.spend(comparisons as usize);
        let summary = summary.unwrap_or_else(|| {
            let summary = Rc::new(self.run(callee, start, false));
            self.stored += 1;
            self.summaries[callee.index()].insert(start.clone(), Rc::clone(&summary));
            summary
        });
        run.summary.fatal = summary.fatal.or(run.summary.fatal);
        for exit in &summary.exits {
            self.evidence.take(graph::site(run.event, node), 0);
            self.enter(run, node + 1, exit);
        }
    }

    fn leave(&mut self, run: &mut Run, node: usize, value: Slot, mut state: State) -> Option<()> {
        if run.is_root {
            self.step(run, node, &mut state).finish(value)?;
        }
        if self.evidence.incomplete {
            run.summary.exits = alloc::vec![State::clone(&self.unknown)];
        } else {
            self.merge(&mut run.summary.exits, &state);
        }
        Some(())
    }
}

/// In [`Run::pending`], the bit for the state in which nothing is known.
const BLIND: u64 = 1 << MAX_PATHS;

impl Run {
    fn go_blind(&mut self, node: usize, model: &Model<'_>) {
        self.blind.resize(model.events[self.event.index()].len(), false);
        if !core::mem::replace(&mut self.blind[node], true) {
            *self.pending.entry(node).or_default() |= BLIND;
        }
    }
}
