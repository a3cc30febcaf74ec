//! The operand array as it is being filled: declared operands in order, and then the literals.

use std::collections::BTreeMap;

use hipec_vm::Slot;
use hipec_vm::diagnostic::Location;
use hipec_vm::program::{Formula, Kind, MAX_OPERANDS, Operand, Program, Term};

use super::Report;
use super::outline::Outline;
use crate::mistake::Mistake;
use crate::syntax::{Atom, Declaration, Expression, Step, Value};

pub(super) const MAX_DECLARED: usize = MAX_OPERANDS - Slot::FIRST_DECLARED.index();

pub(super) fn too_many_operands(at: &str) -> Mistake<'_> {
    let message = format!("the operand array is full: it has {MAX_OPERANDS} entries");
    Mistake::new(at, message)
        .help(format!("declarations and distinct numbers share {MAX_DECLARED} of them; reuse some"))
}

#[derive(Default)]
pub(super) struct Operands<'a> {
    program: Program,
    names: BTreeMap<&'a str, Slot>,
    /// The first constant with no name that has each value, as an integer and as a fraction.
    literals: BTreeMap<(i64, bool), Slot>,
}

impl<'a> Operands<'a> {
    pub(super) fn declare(outline: &Outline<'a>, report: &mut Report<'_>) -> Self {
        let mut operands = Self::default();
        let slots = || (Slot::FIRST_DECLARED.0..=u8::MAX).map(Slot).zip(&outline.declarations);
        for (slot, (name, _)) in slots() {
            report.check(operands.name(*name, slot));
        }
        for (slot, (name, declared)) in slots() {
            let kind = report.check(operands.kind(&declared.declaration)).unwrap_or(Kind::Int(0));
            let mut operand = Operand::new(kind);
            (operand.in_bytes, operand.is_float) = (declared.in_bytes, declared.is_float);
            operand.location = report.locate(name.text);
            if name.value == Value::Name {
                operand.name = Some(name.text.into());
            } else if let Kind::Const(value) = operand.kind {
                operands.literals.entry((value, operand.is_float)).or_insert(slot);
            }
            operands.program.operands.push(operand);
        }
        for (target, formula) in &outline.defaults {
            report.check(operands.replace_default(*target, formula));
        }
        operands
    }

    /// A program with these operands and no events.
    pub(super) fn finish(self) -> Program {
        self.program
    }

    fn name(&mut self, name: Atom<'a>, slot: Slot) -> Result<(), Mistake<'a>> {
        let text = name.text;
        if let Value::Slot(claimed) = name.value {
            let mistake = Mistake::new(text, format!("this operand is in slot ${:02X}", slot.0))
                .help("declarations fill the operand array in order, from $20");
            return if claimed == slot { Ok(()) } else { Err(mistake) };
        }
        if Slot::is_reserved(text) {
            let help = "use it without declaring it, or choose another name; \
                `.default` changes a target's default";
            return Err(Mistake::new(text, format!("`{text}` is predefined")).help(help));
        }
        if let Some((earlier, _)) = self.names.get_key_value(text) {
            return Err(Mistake::duplicate("operand", text, earlier));
        }
        self.names.insert(text, slot);
        Ok(())
    }

    fn kind(&self, declaration: &Declaration<'a>) -> Result<Kind, Mistake<'a>> {
        Ok(match declaration {
            Declaration::Int(value) => Kind::Int(*value),
            Declaration::Const(value) => Kind::Const(*value),
            Declaration::Param(default, range) => {
                Kind::Param { default: self.formula(default)?, range: *range }
            }
            Declaration::Derived(value) => Kind::Derived(self.formula(value)?),
            Declaration::Count(of) => Kind::Count(self.slot(*of)?),
            Declaration::Page => Kind::Page,
            Declaration::Queue => Kind::Queue,
            Declaration::Field => Kind::Field,
            Declaration::Set(capacity) => Kind::Set(self.formula(capacity)?),
            Declaration::Array(length) => Kind::Array(self.formula(length)?),
            Declaration::Initial(value) => Kind::Initial(self.formula(value)?),
            Declaration::Map(capacity) => Kind::Map(self.formula(capacity)?),
            Declaration::Narrow(length, bits) => {
                Kind::Narrow { length: self.formula(length)?, bits: *bits }
            }
            Declaration::Pages(length) => Kind::Pages(self.formula(length)?),
            Declaration::Queues(first, last) => {
                Kind::Queues { first: self.slot(*first)?, last: self.slot(*last)? }
            }
            Declaration::QueueVariable => Kind::QueueVariable,
            Declaration::Bytes(of) => Kind::Bytes(self.slot(*of)?),
        })
    }

    fn formula(&self, expression: &Expression<'a>) -> Result<Formula, Mistake<'a>> {
        let terms = expression.iter().map(|step| match *step {
            Step::Push(Atom { value: Value::Number(value), .. }) => Ok(Term::Number(value)),
            Step::Push(operand) => self.slot(operand).map(Term::Operand),
            Step::Apply(op) => Ok(Term::Apply(op)),
        });
        terms.collect::<Result<_, _>>().map(Formula)
    }

    fn replace_default(
        &mut self,
        target: Atom<'a>,
        value: &Expression<'a>,
    ) -> Result<(), Mistake<'a>> {
        let (slot, text) = (self.slot(target)?, target.text);
        // As everywhere, a raw slot is left for the verifier to judge.
        if target.value == Value::Name {
            if !slot.is_target() {
                let help = "the targets are inactive_target, free_target and reserved_target";
                return Err(Mistake::new(text, format!("`{text}` is not a target")).help(help));
            }
            if self.program.targets.iter().any(|(earlier, _)| *earlier == slot) {
                let message = format!("`{text}` already has a `.default`");
                return Err(Mistake::new(text, message).help("remove one of them"));
            }
        }
        let formula = self.formula(value)?;
        self.program.targets.push((slot, formula));
        Ok(())
    }

    /// The slot that a name or a raw slot stands for.
    pub(super) fn slot(&self, atom: Atom<'a>) -> Result<Slot, Mistake<'a>> {
        if let Value::Slot(slot) = atom.value {
            return Ok(slot);
        }
        let name = atom.text;
        self.names.get(name).copied().or_else(|| Slot::predefined(name)).ok_or_else(|| {
            let predefined = Slot::PREDEFINED.iter().map(|entry| entry.1);
            Mistake::new(name, format!("there is no operand `{name}`"))
                .help(format!("declare it, as in `.int {name}`, `.page {name}` or `.queue {name}`"))
                .suggest(self.names.keys().copied().chain(predefined))
        })
    }

    /// The constant that holds `value`, which is added if there is none yet.
    pub(super) fn literal(
        &mut self,
        value: i64,
        is_float: bool,
        location: Option<Location>,
    ) -> Option<Slot> {
        if let Some(&slot) = self.literals.get(&(value, is_float)) {
            return Some(slot);
        }
        let mut operand = Operand::new(Kind::Const(value));
        (operand.location, operand.is_float) = (location, is_float);
        let slot = self.program.declare(operand)?;
        self.literals.insert((value, is_float), slot);
        Some(slot)
    }
}
