//! Prints the directives that come before a program's events.

use hipec_vm::Slot;
use hipec_vm::program::{Formula, Kind, MAX_TERMS, Operand, Program, Term};

use super::names::{Names, raw};
use crate::syntax::{OPERATORS, UNREFERENCED_ON_FAULT, fraction_text, reads_fractions};

pub(super) fn lines(program: &Program, names: &Names) -> Vec<String> {
    let mut lines = Vec::new();
    if program.unreferenced_on_fault {
        lines.push(format!(".option  {UNREFERENCED_ON_FAULT}"));
    }
    for (index, (slot, default)) in program.targets.iter().enumerate() {
        let sound =
            slot.is_target() && program.targets[..index].iter().all(|other| other.0 != *slot);
        let target = if sound { names.operand(*slot).into() } else { raw(*slot) };
        lines.push(format!(".default {target} = {}", formula(default, names)));
    }
    for (slot, operand) in (Slot::FIRST_DECLARED.0..=u8::MAX).map(Slot).zip(&program.operands) {
        let mut line = declaration(names.operand(slot), operand, names);
        line.extend(
            operand
                .in_bytes
                .then_some(" in_bytes")
                .into_iter()
                .chain(operand.is_float.then_some(" float")),
        );
        lines.push(super::commented(&line, &raw(slot)));
    }
    lines
}

fn declaration(name: &str, operand: &Operand, names: &Names) -> String {
    let kind = &operand.kind;
    let number = |value: i64| {
        fraction_text(value).filter(|_| operand.is_float).unwrap_or_else(|| value.to_string())
    };
    match kind {
        Kind::Int(0) => format!(".int     {name}"),
        Kind::Int(value) => format!(".int     {name} = {}", number(*value)),
        Kind::Const(value) => format!(".const   {name} = {}", number(*value)),
        Kind::Param { default, range } => {
            let range = range.map(|(lowest, highest)| format!(" in {lowest}..{highest}"));
            format!(".param   {name} = {}{}", formula(default, names), range.unwrap_or_default())
        }
        Kind::Derived(value) => format!(".derived {name} = {}", formula(value, names)),
        Kind::Count(of) => format!(".count   {name} = {}", names.operand(*of)),
        Kind::Page => format!(".page    {name}"),
        Kind::Queue => format!(".queue   {name}"),
        Kind::Field => format!(".field   {name}"),
        Kind::Set(capacity) => format!(".set     {name}[{}]", formula(capacity, names)),
        Kind::Array(length) => format!(".array   {name}[{}]", formula(length, names)),
        Kind::Initial(value) => format!(".initial {name} = {}", formula(value, names)),
        Kind::Map(capacity) => format!(".map     {name}[{}]", formula(capacity, names)),
        Kind::Narrow { length, bits } => {
            format!(".narrow  {name}[{}] : {bits}", formula(length, names))
        }
        Kind::Pages(length) => format!(".pages   {name}[{}]", formula(length, names)),
        Kind::Queues { first, last } => {
            format!(".queues  {name} = {}..{}", names.operand(*first), names.operand(*last))
        }
        Kind::QueueVariable => format!(".queuevar {name}"),
        Kind::Bytes(of) => format!(".bytes   {name} = {}", names.operand(*of)),
        _ => format!(".int     {name} ; stands in for {kind:?}, which no program can declare"),
    }
}

fn formula(formula: &Formula, names: &Names) -> String {
    infix(formula, names).unwrap_or_else(|| {
        let terms = formula.0.iter().map(|term| match *term {
            Term::Number(value) => value.to_string(),
            Term::Operand(slot) => raw(slot),
            Term::Apply(op) => op.name().into(),
            _ => format!("{term:?}"),
        });
        format!("postfix({})", terms.collect::<Vec<_>>().join(" "))
    })
}

/// The formula with no more parentheses than it needs, unless it is malformed.
fn infix(formula: &Formula, names: &Names) -> Option<String> {
    const TIGHTEST: u8 = u8::MAX;
    let grouped =
        |(text, precedence), least| if precedence < least { format!("({text})") } else { text };
    let mut stack: Vec<(String, u8)> = Vec::new();
    for term in Some(&formula.0).filter(|terms| terms.len() <= MAX_TERMS)? {
        let part = match *term {
            Term::Number(value) => (value.to_string(), TIGHTEST),
            Term::Operand(slot) => (names.operand(slot).into(), TIGHTEST),
            Term::Apply(op) => {
                let mut operand = || {
                    let (text, precedence) = stack.pop()?;
                    let number = text.parse().ok().filter(|_| reads_fractions(op));
                    Some((number.and_then(fraction_text).unwrap_or(text), precedence))
                };
                let (right, left) = (operand()?, operand()?);
                match OPERATORS.iter().find(|operator| operator.1 == op) {
                    Some(&(symbol, _, precedence)) => {
                        let (left, right) =
                            (grouped(left, precedence), grouped(right, precedence + 1));
                        (format!("{left} {symbol} {right}"), precedence)
                    }
                    None if !op.reads_left() && matches!(&*left.0, "0" | "0.0") => {
                        (format!("{}({})", op.name(), right.0), TIGHTEST)
                    }
                    None => (format!("{}({}, {})", op.name(), left.0, right.0), TIGHTEST),
                }
            }
            _ => return None,
        };
        stack.push(part);
    }
    stack.pop().filter(|_| stack.is_empty()).map(|(text, _)| text)
}
