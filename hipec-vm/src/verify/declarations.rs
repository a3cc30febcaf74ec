//! Checks on a program's sizes, operand declarations and list of events.

use alloc::vec::Vec;

use super::{Finding, Problem};
use crate::command::ArithOp;
use crate::program::{Formula, Hook, Kind, Operand, Program, Term, Type, is_name};
use crate::program::{MAX_COMMANDS, MAX_EVENTS, MAX_OPERANDS};
use crate::{EventId, Slot};

/// The first limit that the program is past. Nothing else is worth checking then.
pub(super) fn check_limits(program: &Program) -> Option<Finding> {
    let commands = program.events.iter().map(|event| event.words.len().saturating_sub(1)).sum();
    let operands = Slot::FIRST_DECLARED.index() + program.operands.len();
    [
        ("events", program.events.len(), MAX_EVENTS),
        ("operands, with the predefined ones", operands, MAX_OPERANDS),
        ("targets", program.targets.len(), MAX_OPERANDS),
        ("commands", commands, MAX_COMMANDS),
    ]
    .into_iter()
    .find(|(_, count, limit)| count > limit)
    .map(|(what, count, limit)| Finding::error(Problem::TooMany { what, count, limit }, None))
}

pub(super) fn check(program: &Program, findings: &mut Vec<Finding>) {
    let mut report = |problem| findings.push(Finding::error(problem, None));
    let required = ["PageFault", "ReclaimFrame"];
    required.iter().skip(program.events.len()).for_each(|name| report(Problem::MissingEvent(name)));
    for &hook in Hook::ALL {
        let mut ids = (0..program.events.len()).filter(|&id| program.events[id].hook == Some(hook));
        if ids.next().is_some_and(|id| id <= EventId::RECLAIM_FRAME.index()) || ids.next().is_some()
        {
            report(Problem::Hook(hook.name()));
        }
    }

    let mut refuse = |slot, why| {
        report(Problem::Declaration { slot, name: program.operand_name(slot), why });
    };
    for (index, (slot, _)) in program.targets.iter().enumerate() {
        if !slot.is_target() {
            refuse(*slot, "is given a default, but is not one of the three targets");
        } else if program.targets[..index].iter().any(|(earlier, _)| earlier == slot) {
            refuse(*slot, "is given two defaults");
        }
    }
    for (slot, operand) in program.operand_array() {
        if let Err(why) = check_operand(program, slot, &operand) {
            refuse(slot, why);
        }
    }
}

fn check_operand(program: &Program, slot: Slot, operand: &Operand) -> Result<(), &'static str> {
    if operand.name.as_deref().is_some_and(|name| !is_name(name)) {
        return Err("has a name that is not an identifier, or is too long");
    }
    if let Some(formula) = operand.kind.formula() {
        check_formula(program, slot, formula)?;
    }
    let Some(index) = slot.index().checked_sub(Slot::FIRST_DECLARED.index()) else { return Ok(()) };
    if operand.in_bytes && !matches!(operand.kind, Kind::Set(_) | Kind::Map(_)) {
        return Err("is in bytes, but is not a set or a map");
    }
    let is_queue = |slot| program.operand(slot).is_some_and(|it| it.kind == Kind::Queue);
    match &operand.kind {
        Kind::Narrow { bits, .. } if !bits.is_power_of_two() || *bits > 32 => {
            Err("has elements that are not 1, 2, 4, 8, 16 or 32 bits wide")
        }
        Kind::Queues { first, last }
            if first > last || !(first.0..=last.0).map(Slot).all(is_queue) =>
        {
            Err("is an array of something that is not a run of queues")
        }
        Kind::Bytes(of)
            if !is_queue(*of) && !program.operand(*of).is_some_and(|it| it.in_bytes) =>
        {
            Err("adds up the sizes of something that is neither a queue nor in bytes")
        }
        Kind::None | Kind::SystemInt | Kind::SystemField => {
            Err("has a kind that only predefined operands have")
        }
        Kind::Count(of) => match program.operand(*of).map(|of| of.kind.value_type()) {
            Some(Type::Queue | Type::Set | Type::Map) => Ok(()),
            _ => Err("counts something that is not a queue or a set"),
        },
        Kind::Param { range: Some((lowest, highest)), .. } if lowest > highest => {
            Err("has an empty range")
        }
        Kind::Param { .. } => {
            let name = operand.name.as_deref().ok_or("is a parameter with no name")?;
            let same = |other: &Operand| {
                matches!(other.kind, Kind::Param { .. }) && other.name == operand.name
            };
            if Slot::is_reserved(name) || program.operands[..index].iter().any(same) {
                return Err("is a parameter whose name is taken");
            }
            Ok(())
        }
        _ => Ok(()),
    }
}

fn check_formula(program: &Program, owner: Slot, formula: &Formula) -> Result<(), &'static str> {
    formula.evaluate(|_| 0).ok_or("has a formula that is too long or does not give one value")?;
    let readable = |slot| {
        let kind = program.operand(slot).map(|operand| operand.kind);
        Slot::SIZES.contains(&slot)
            || slot < owner
                && matches!(kind, Some(Kind::Const(_) | Kind::Param { .. } | Kind::Derived(_)))
    };
    formula.0.iter().try_for_each(|&term| match term {
        Term::Apply(ArithOp::Random) => Err("has a formula that uses `random`"),
        Term::Operand(slot) if !readable(slot) => {
            Err("has a formula that reads more than sizes and earlier constants and parameters")
        }
        _ => Ok(()),
    })
}
