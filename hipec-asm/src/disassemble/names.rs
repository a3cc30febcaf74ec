//! Names for a listing: the program's own where they are valid and unique.

use std::collections::BTreeSet;

use hipec_vm::program::{Kind, MAX_NAME, Operand, Program, is_name};
use hipec_vm::{EventId, Slot};

use crate::syntax::{REQUIRED_EVENTS, fraction_text, manager_event_like};

pub(super) struct Names {
    /// For each slot, a name or the raw slot.
    operands: Vec<String>,
    /// For each slot, the number that assembles to it.
    literals: Vec<Option<String>>,
    pub(super) events: Vec<String>,
}

impl Names {
    pub(super) fn new(program: &Program) -> Self {
        let mut operands: Vec<_> = (0..=u8::MAX).map(|slot| raw(Slot(slot))).collect();
        for (slot, name, _) in Slot::PREDEFINED {
            operands[slot.index()] = (*name).into();
        }
        let mut literals = vec![None; operands.len()];
        let mut declared: Vec<_> =
            (Slot::FIRST_DECLARED.index()..operands.len()).zip(&program.operands).collect();
        // Parameters choose first, because users set them by name.
        declared.sort_by_key(|(_, operand)| !matches!(operand.kind, Kind::Param { .. }));
        let mut pool = Pool::new(program.operands.iter().filter_map(own_name));
        for (slot, operand) in declared {
            match (own_name(operand), &operand.kind) {
                (Some(name), _) => {
                    operands[slot] = pool.claim(name, !Slot::is_reserved(name));
                    if let Some(hidden) = Slot::predefined(&operands[slot]) {
                        operands[hidden.index()] = raw(hidden);
                    }
                }
                (None, &Kind::Const(value)) => {
                    let text = if operand.is_float {
                        fraction_text(value)
                    } else {
                        Some(value.to_string())
                    };
                    if !literals.contains(&text) {
                        literals[slot] = text;
                    }
                }
                _ => {}
            }
        }
        Self { operands, literals, events: event_names(program) }
    }

    pub(super) fn operand(&self, slot: Slot) -> &str {
        &self.operands[slot.index()]
    }

    pub(super) fn literal(&self, slot: Slot) -> Option<&str> {
        self.literals[slot.index()].as_deref()
    }
}

pub(super) fn raw(slot: Slot) -> String {
    format!("${:02X}", slot.0)
}

fn own_name(operand: &Operand) -> Option<&str> {
    operand.name.as_deref().filter(|name| is_name(name))
}

fn event_names(program: &Program) -> Vec<String> {
    let ids = (0..=u8::MAX).take(program.events.len());
    let wanted: Vec<_> = ids.map(|id| program.event_name(EventId(id))).collect();
    let mut pool = Pool::new(wanted.iter().map(String::as_str));
    let names = wanted.iter().zip(&program.events).enumerate().map(|(index, (name, event))| {
        let has_role = index < REQUIRED_EVENTS.len() || event.hook.is_some();
        pool.claim(name, has_role || manager_event_like(name).is_none())
    });
    names.collect()
}

/// Hands out each name once.
struct Pool<'a> {
    wanted: BTreeSet<&'a str>,
    taken: BTreeSet<String>,
}

impl<'a> Pool<'a> {
    fn new(wanted: impl Iterator<Item = &'a str>) -> Self {
        Self { wanted: wanted.collect(), taken: BTreeSet::new() }
    }

    /// `name` if it is allowed and still free, and otherwise a numbered form that nobody wants.
    fn claim(&mut self, name: &str, allowed: bool) -> String {
        if allowed && self.taken.insert(name.into()) {
            return name.into();
        }
        let mut number = 1;
        loop {
            number += 1;
            let suffix = format!("_{number}");
            let numbered = format!("{}{suffix}", &name[..name.len().min(MAX_NAME - suffix.len())]);
            if !self.wanted.contains(&*numbered) && self.taken.insert(numbered.clone()) {
                return numbered;
            }
        }
    }
}
