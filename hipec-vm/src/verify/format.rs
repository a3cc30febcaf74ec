//! The checks that make a program safe to run: every word, operand, jump and activation is sound.

use alloc::vec;
use alloc::vec::Vec;

use super::{Finding, MAX_FINDINGS, Problem, declarations};
use crate::command::{Command, EVENT_MAGIC, Role};
use crate::program::{Event, Kind, Program, Site, is_name};
use crate::{EventId, Slot};

/// Each event's commands, indexed by command counter less one.
pub(crate) type Decoded = Vec<Vec<Command>>;

pub(super) fn check(program: &Program) -> Result<Decoded, Vec<Finding>> {
    if let Some(finding) = declarations::check_limits(program) {
        return Err(vec![finding]);
    }
    let kinds = (0..=u8::MAX).map(|slot| Some(program.operand(Slot(slot))?.kind)).collect();
    let mut checker = Checker { program, kinds, findings: Vec::new(), activations: Vec::new() };
    declarations::check(program, &mut checker.findings);
    let events = (0..=u8::MAX).map(EventId).zip(&program.events);
    let decoded = events.map(|(id, event)| checker.event(id, event)).collect();
    checker.recursion();
    checker.findings.truncate(MAX_FINDINGS);
    if checker.findings.is_empty() { Ok(decoded) } else { Err(checker.findings) }
}

struct Checker<'a> {
    program: &'a Program,
    kinds: Vec<Option<Kind>>,
    findings: Vec<Finding>,
    /// For each event, the events that it activates and where.
    activations: Vec<Vec<(EventId, Site)>>,
}

impl Checker<'_> {
    fn report(&mut self, site: Site, problem: Problem) {
        if self.findings.len() < MAX_FINDINGS {
            self.findings.push(Finding::error(problem, Some(site)));
        }
    }

    fn event(&mut self, id: EventId, event: &Event) -> Vec<Command> {
        let site = |cc: usize| Site { event: id, cc: cc as u32 };
        self.activations.push(Vec::new());
        if event.words.first() != Some(&EVENT_MAGIC) {
            self.report(site(0), Problem::Magic);
        }
        if event.name.as_deref().is_some_and(|name| !is_name(name)) {
            self.report(site(0), Problem::EventName);
        }
        let last = event.words.len().saturating_sub(1);
        if last == 0 {
            self.report(site(0), Problem::RunsOffEnd);
        }
        let mut commands = Vec::with_capacity(last);
        for (cc, &word) in event.words.iter().enumerate().skip(1) {
            match Command::decode(word) {
                Ok(command) => {
                    self.operands(site(cc), command);
                    self.flow(site(cc), command, last);
                    commands.push(command);
                }
                Err(error) => self.report(site(cc), Problem::Word(error)),
            }
        }
        commands
    }

    fn operands(&mut self, site: Site, command: Command) {
        let mnemonic = command.spec().mnemonic;
        for (mut role, slot) in command.operands() {
            if role == Role::Value && site.event == EventId::PAGE_FAULT {
                role = Role::PageOrNone;
            }
            let name = || self.program.operand_name(slot);
            let problem = match &self.kinds[slot.index()] {
                None => Problem::Undeclared(slot),
                Some(kind) if !role.accepts(kind.value_type()) => {
                    Problem::Type { slot, name: name(), found: kind.value_type(), mnemonic, role }
                }
                Some(kind) if role.is_written() && kind.is_read_only() => {
                    Problem::ReadOnly { slot, name: name(), mnemonic }
                }
                Some(_) => continue,
            };
            self.report(site, problem);
        }
    }

    fn flow(&mut self, site: Site, command: Command, last: usize) {
        let cc = site.cc as usize;
        match command {
            Command::Return { .. } => return,
            Command::Jump { target } => {
                if !(1..=last).contains(&target.index()) {
                    self.report(site, Problem::JumpTarget { target: target.index(), last });
                }
                return;
            }
            Command::Activate { event } if event.index() >= self.program.events.len() => {
                let last = self.program.events.len() - 1;
                self.report(site, Problem::UnknownEvent { event: event.index(), last });
            }
            Command::Activate { event } => self.activations[site.event.index()].push((event, site)),
            _ => {}
        }
        if command.spec().is_test && cc + 2 > last {
            self.report(site, Problem::SkipTarget(command.spec().mnemonic));
        } else if cc == last {
            self.report(site, Problem::RunsOffEnd);
        }
    }

    /// Reports one cycle of activations, found by a depth-first search with a stack of its own.
    fn recursion(&mut self) {
        let mut followed = vec![0; self.activations.len()];
        let mut on_path = vec![false; self.activations.len()];
        for root in 0..self.activations.len() {
            let mut path = vec![root];
            while let Some(&event) = path.last() {
                on_path[event] = true;
                let Some(&(callee, site)) = self.activations[event].get(followed[event]) else {
                    on_path[event] = false;
                    path.pop();
                    continue;
                };
                followed[event] += 1;
                path.push(callee.index());
                if on_path[callee.index()] {
                    let cycle = path.iter().skip_while(|&&event| event != callee.index());
                    let names = cycle.map(|&event| self.program.event_name(EventId(event as u8)));
                    return self.report(site, Problem::Recursion(names.collect()));
                }
            }
        }
    }
}
