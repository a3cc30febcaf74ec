//! Checks the declarations of arrays, sets and maps, and the ways of measuring those and queues.

use std::collections::BTreeSet;

use hipec_vm::Slot;
use hipec_vm::command::{ArithOp, Unit};
use hipec_vm::diagnostic::Location;
use hipec_vm::program::{MAX_OPERANDS, Type};

use super::Checker;
use super::scope::Meaning;
use crate::ast::{self, Name, Scalar};
use crate::ir::{Expr, Node, Storage, Term, Var};
use crate::op::Op;
use crate::report::Outcome;

impl Checker<'_> {
    pub(super) fn array(
        &mut self,
        variable: &ast::Variable,
        length: &ast::Expr,
    ) -> Outcome<Meaning> {
        let ast::Variable { name, scalar, value, .. } = variable;
        if value.is_some() || matches!(scalar, Scalar::Bool | Scalar::Queue) {
            let help = match scalar {
                Scalar::Bool => "write `uint1` in place of `bool`",
                _ => "give it no value here; assign to its elements in an event",
            };
            let message = "an array holds integers, fractions or pages, which start at 0 or `none`";
            return Err(self.report.error(name.at, message, help));
        }
        let length = self.size(length)?;
        let (storage, ty) = match *scalar {
            Scalar::Page => (Storage::Pages(length), Type::Pages),
            Scalar::Narrow(bits) => (Storage::Narrow(length, bits), Type::Array),
            _ => (Storage::Array(length), Type::Array),
        };
        Ok(Meaning::of_type(self.add_number(name, storage, *scalar), ty))
    }

    pub(super) fn set(&mut self, set: &ast::Set) -> Outcome<Meaning> {
        let capacity = self.size(&set.capacity)?;
        self.check_unit(set, &capacity);
        let (storage, ty) = match set.values {
            Some(_) => (Storage::Map(capacity), Type::Map),
            None => (Storage::Set(capacity), Type::Set),
        };
        let var = self.add_number(&set.name, storage, set.values.unwrap_or(Scalar::Int));
        self.unit.variables[var.0].in_bytes = set.in_bytes;
        Ok(Meaning::of_type(var, ty))
    }

    /// Warns of a capacity in the wrong unit, which shows only once objects have sizes.
    fn check_unit(&mut self, set: &ast::Set, capacity: &[Term]) {
        let (mut pending, mut read, mut is_capped) = (vec![capacity], BTreeSet::new(), false);
        while let Some(terms) = pending.pop() {
            for term in terms {
                match *term {
                    Term::Apply(ArithOp::Min) => is_capped = true,
                    Term::Var(var) if read.insert(var) => {
                        if let Storage::Derived(terms) = &self.unit.variables[var.0].storage {
                            pending.push(terms);
                        }
                    }
                    _ => {}
                }
            }
        }
        let reads = |slots: &[Slot]| slots.iter().any(|&it| read.contains(&Var::predefined(it)));
        let counts_frames = reads(&[Slot::FRAMES, Slot::MIN_FRAMES]);
        let (message, help) = match set.in_bytes {
            true if counts_frames && !reads(&[Slot::CAPACITY, Slot::PAGE_SIZE]) => (
                "this is a number of objects, but the capacity is in bytes",
                "use `_capacity`, or leave out `in bytes`",
            ),
            false if reads(&[Slot::CAPACITY]) && !counts_frames && !is_capped => (
                "with sizes this is a number of bytes, but the capacity counts members",
                "add `in bytes` after the `]`, or use `_frames`",
            ),
            _ => return,
        };
        self.report.warn(set.capacity.at, message, help);
    }

    pub(super) fn queues(&mut self, name: &Name, length: &ast::Expr) -> Outcome<Meaning> {
        const MOST: i64 = (MAX_OPERANDS - Slot::FIRST_DECLARED.index()) as i64;
        let Some(length @ 1..=MOST) = self.typed(length, Type::Int, "a size needs")?.as_number()
        else {
            let message = format!("an array of queues has a constant length, from 1 to {MOST}");
            return Err(self.report.error(
                length.at,
                message,
                "use a number, as in `queue levels[8];`",
            ));
        };
        let members: Vec<_> = (0..length)
            .map(|index| Name { text: format!("{}[{index}]", name.text), at: name.at })
            .map(|member| self.add_variable(&member, Storage::Queue))
            .collect();
        self.unit.queues.extend(&members);
        Ok(Meaning::of_type(self.add_variable(name, Storage::Queues(members)), Type::Queues))
    }

    /// An element of an array of queues. With a constant index it is as fast as any other queue.
    pub(super) fn select(&mut self, queues: Expr, index: Expr, at: Location) -> Outcome<Expr> {
        let storage = queues.as_var().map(|var| &self.unit.variables[var.0].storage);
        let (Some(Storage::Queues(members)), Some(number)) = (storage, index.as_number()) else {
            return Ok(Expr::new(Node::Command(Op::Select, vec![queues, index]), Type::Queue, at));
        };
        match usize::try_from(number).ok().and_then(|number| members.get(number)) {
            Some(&member) => Ok(Expr::new(Node::Var(member), Type::Queue, at)),
            None => {
                let help = format!("its indices go from 0 to {}", members.len() - 1);
                Err(self.report.error(index.at, format!("the array has no queue {number}"), help))
            }
        }
    }

    /// The length or the bytes of a queue, a set or a map.
    pub(super) fn measure(&mut self, collection: Expr, unit: Unit, at: Location) -> Outcome<Expr> {
        let is_fixed = |of: &Var| !self.unit.is_queue_variable(*of);
        let Some(of) = collection.as_var().filter(is_fixed) else {
            return Ok(Expr::int(Node::Command(Op::Measure(unit), vec![collection]), at));
        };
        let (variable, is_bytes) = (&self.unit.variables[of.0], unit == Unit::Bytes);
        if is_bytes && collection.ty != Type::Queue && !variable.in_bytes {
            let message = format!("`{}` does not keep its members' sizes", variable.name);
            let help = "add `in bytes` after its capacity, or use `length`";
            return Err(self.report.error(collection.at, message, help));
        }
        let (suffix, storage) =
            if is_bytes { ("bytes", Storage::Bytes(of)) } else { ("count", Storage::Count(of)) };
        let text = format!("{}_{suffix}", variable.name.trim_start_matches('_'));
        let measure = self.measures.get(&(of, is_bytes)).copied();
        let measure = measure.unwrap_or_else(|| self.add_variable(&Name { text, at }, storage));
        self.unit.variables[measure.0].is_local = false;
        self.measures.insert((of, is_bytes), measure);
        Ok(Expr::int(Node::Var(measure), at))
    }
}
