//! Looks up names and checks types, turning the syntax tree into a [`Unit`].

mod builtin;
mod call;
mod collection;
mod declaration;
mod event;
mod expression;
mod mistake;
mod number;
mod place;
mod reach;
mod scope;
mod statement;

use std::collections::HashMap;

use hipec_vm::Slot;
use hipec_vm::diagnostic::Location;
use hipec_vm::program::{Kind, Program, Type};

use crate::ast::{Item, Name, Scalar};
use crate::ir::{Storage, Unit, Var, Variable};
use crate::report::{Outcome, Report};
pub(crate) use event::entry_points;
use event::{Body, Signature};
use scope::{Binding, Meaning, Scopes};

pub(crate) struct Checker<'a> {
    pub(crate) unit: Unit,
    pub(crate) report: &'a mut Report,
    /// Values, fields and events each have names of their own.
    values: Scopes,
    fields: Scopes,
    signatures: HashMap<String, Signature>,
    /// The operand that holds the length of each queue or set, or with `true` its bytes.
    measures: HashMap<(Var, bool), Var>,
    /// Where a variable goes by another name, so that messages can use the one in the source.
    aliases: HashMap<Location, String>,
    body: Body,
}

impl<'a> Checker<'a> {
    pub(crate) fn new(report: &'a mut Report) -> Self {
        let mut checker = Self {
            unit: Unit::default(),
            report,
            values: Scopes::default(),
            fields: Scopes::default(),
            signatures: HashMap::new(),
            measures: HashMap::new(),
            aliases: HashMap::new(),
            body: Body::default(),
        };
        (0..Slot::FIRST_DECLARED.0).for_each(|slot| checker.predefine(Slot(slot)));
        checker
    }

    fn predefine(&mut self, slot: Slot) {
        let operand = Program::default().operand(slot);
        let name = operand.as_ref().and_then(|operand| operand.name.clone()).unwrap_or_default();
        self.unit.variables.push(Variable::new(name.clone(), Storage::Predefined, None));
        let Some(operand) = operand else { return };

        let var = Var::predefined(slot);
        if let Kind::Count(of) = operand.kind {
            self.measures.insert((Var::predefined(of), false), var);
        }
        let ty = if slot == Slot::NONE { Type::Page } else { operand.kind.value_type() };
        let is_read_only = operand.kind.is_read_only() || slot == Slot::NONE;
        let binding =
            Binding { meaning: Meaning::Var { var, ty, is_bool: false, is_read_only }, at: None };
        let scopes = if ty == Type::Field { &mut self.fields } else { &mut self.values };
        scopes.bind(&name, binding);
        if slot == Slot::RESERVED_TARGET {
            scopes.bind("reserve_target", binding);
        }
    }

    /// Adds items to the unit. Events see every declaration; a declaration sees earlier ones.
    pub(crate) fn items(&mut self, items: &[Item]) -> Outcome<()> {
        for item in items {
            self.report.room()?;
            // The error is in the report, and the next declaration may have another.
            let _ = self.declaration(item);
        }
        self.events(items)?;
        self.report.status()
    }

    fn add_variable(&mut self, name: &Name, storage: Storage) -> Var {
        let is_local = !self.values.is_global();
        let variable = Variable::new(name.text.clone(), storage, Some(name.at));
        self.unit.variables.push(Variable { is_local, ..variable });
        Var(self.unit.variables.len() - 1)
    }

    /// A variable, or a collection, whose numbers have type `scalar`.
    fn add_number(&mut self, name: &Name, storage: Storage, scalar: Scalar) -> Var {
        let var = self.add_variable(name, storage);
        self.unit.variables[var.0].is_float = scalar == Scalar::Float;
        var
    }
}
