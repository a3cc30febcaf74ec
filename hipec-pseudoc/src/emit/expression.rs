//! Emits expressions, left to right, with as few copies as that order allows.

use hipec_vm::command::{ArithOp, Bit, Switch};
use hipec_vm::diagnostic::Location;
use hipec_vm::program::Type;

use super::flow::Label;
use super::{Bank, Emitter, Operand};
use crate::ir::{EventIndex, Expr, Node, commutes};
use crate::op::Op;

impl Emitter<'_> {
    /// Evaluates `expr` and drops its value.
    pub(super) fn effect(&mut self, expr: &Expr) {
        match &*expr.node {
            Node::Arith(op, left, right) if *op != ArithOp::Random => {
                self.effect(left);
                self.effect(right);
            }
            Node::Command(Op::Request, size) => {
                self.command(Op::Request, Some(Operand::NONE), size, expr.at)
            }
            _ if expr.is_condition() => {
                let next = self.flow.label();
                self.branch(expr, next, next);
                self.flow.place(next);
            }
            _ => self.scoped(|emitter| _ = emitter.value(expr)),
        }
    }

    /// Evaluates `expr`. The operand holds the value until something else has an effect.
    pub(super) fn value(&mut self, expr: &Expr) -> Operand {
        match &*expr.node {
            Node::Number(value) => Operand::number(*value, expr.is_float),
            Node::Var(var) => Operand::Var(*var),
            Node::Call(event, arguments) => self.call(*event, arguments, expr.at),
            Node::Assign(var, value) => {
                self.evaluate_at(Operand::Var(*var), value, expr.at);
                Operand::Var(*var)
            }
            Node::Store { load, store, place, op, value } => {
                self.store((*load, *store), place, *op, value, expr.at)
            }
            Node::SetBit(bit, page, value) => self.set_bit(*bit, page, value, expr.at),
            Node::Move(end, arguments) => {
                let operands = self.operands(Op::EnQueue(*end), arguments, true);
                self.flow.command(Op::Remove, &operands[1..], expr.at);
                self.flow.command(Op::EnQueue(*end), &operands, expr.at);
                Operand::NONE
            }
            Node::Command(op, arguments) if expr.ty == Type::None => {
                self.command(*op, None, arguments, expr.at);
                Operand::NONE
            }
            _ => {
                let before = self.used;
                let temporary = self.temporary(Bank::of(expr.ty, expr.is_float));
                let after = self.used;
                // These write their result last, so their operands can have its place until then.
                if matches!(*expr.node, Node::Command(..)) || expr.is_condition() {
                    self.used = before;
                }
                self.evaluate_into(temporary, expr);
                self.used = after;
                temporary
            }
        }
    }

    /// Evaluates `expr` to an operand that no later effect can change.
    fn lasting_value(&mut self, expr: &Expr) -> Operand {
        let operand = self.value(expr);
        let lasts = match operand {
            Operand::Const(_) | Operand::Fraction(_) | Operand::NONE => true,
            Operand::Temporary { bank, index } => index >= self.floor.0[bank as usize],
            Operand::Var(var) => {
                !matches!(expr.ty, Type::Int | Type::Page) && !self.unit.is_queue_variable(var)
            }
        };
        if lasts { operand } else { self.copied(operand, expr) }
    }

    fn copied(&mut self, operand: Operand, expr: &Expr) -> Operand {
        let temporary = self.temporary(Bank::of(expr.ty, expr.is_float));
        self.copy(temporary, operand, expr.ty, expr.at);
        temporary
    }

    fn copy(&mut self, to: Operand, from: Operand, ty: Type, at: Location) {
        if to != from {
            let op = match ty {
                Type::Page => Op::Copy,
                Type::Queue => Op::CopyQ,
                _ => Op::Arith(ArithOp::Mov),
            };
            self.flow.command(op, &[to, from], at);
        }
    }

    /// Evaluates the arguments of `op`. Unless `rest_is_pure`, they must outlast further effects.
    fn operands(&mut self, op: Op, arguments: &[Expr], rest_is_pure: bool) -> Vec<Operand> {
        let each = arguments.iter().enumerate().map(|(index, argument)| {
            let is_safe = rest_is_pure && arguments[index + 1..].iter().all(|later| later.is_pure);
            let operand = if is_safe { self.value(argument) } else { self.lasting_value(argument) };
            // An event's result can be operand 00, which few commands accept as a page.
            let is_refused = operand == Operand::NONE && (op, index) != (Op::Same, 1);
            if is_refused { self.copied(operand, argument) } else { operand }
        });
        each.collect()
    }

    fn command(&mut self, op: Op, result: Option<Operand>, arguments: &[Expr], at: Location) {
        let operands: Vec<_> =
            result.into_iter().chain(self.operands(op, arguments, true)).collect();
        self.flow.command(op, &operands, at);
    }

    pub(super) fn evaluate_into(&mut self, to: Operand, expr: &Expr) {
        self.evaluate_at(to, expr, expr.at);
    }

    /// Evaluates `expr` into `to`. A plain copy is put down to the source at `at`.
    fn evaluate_at(&mut self, to: Operand, expr: &Expr, at: Location) {
        let used = self.used;
        match &*expr.node {
            Node::Arith(op, left, right) => self.arith(to, *op, left, right, expr.at),
            Node::Abs(operand) => self.abs(to, operand, expr.at),
            Node::Choose(condition, then, otherwise) => self.choose(to, condition, then, otherwise),
            _ if expr.is_condition() && expr.as_number().is_none() => {
                self.choose(to, expr, &Expr::number(1, at), &Expr::number(0, at));
            }
            Node::Command(op, arguments) => self.command(*op, Some(to), arguments, expr.at),
            _ => {
                let from = self.value(expr);
                self.copy(to, from, expr.ty, at);
            }
        }
        self.used = used;
    }

    fn arith(&mut self, to: Operand, op: ArithOp, left: &Expr, right: &Expr, at: Location) {
        // Whether `to` can take the first value before the second is worked out.
        let is_free = |first: &Expr, second: &Expr| match to {
            Operand::Var(var) => {
                second.is_pure && (first.as_var() == Some(var) || !second.reads(var))
            }
            _ => true,
        };
        let can_swap = commutes(op) && left.is_pure && right.is_pure;
        let (left, right) = match right.as_var().map(Operand::Var) == Some(to) && can_swap {
            true => (right, left),
            false => (left, right),
        };
        let work =
            if !op.reads_left() || is_free(left, right) { to } else { self.temporary_like(to) };
        if op.reads_left() {
            self.evaluate_into(work, left);
        }
        let by = self.value(right);
        self.flow.command(Op::Arith(op), &[work, by], at);
        self.copy(to, work, Type::Int, at);
    }

    fn abs(&mut self, to: Operand, operand: &Expr, at: Location) {
        self.evaluate_into(to, operand);
        let negated = self.temporary_like(to);
        self.copy(negated, Operand::number(0, operand.is_float), Type::Int, at);
        self.flow.command(Op::Arith(ArithOp::Sub), &[negated, to], at);
        self.flow.command(Op::Arith(ArithOp::Max), &[to, negated], at);
    }

    fn choose(&mut self, to: Operand, condition: &Expr, then: &Expr, otherwise: &Expr) {
        let (second, end) = (self.unless(condition), self.flow.label());
        self.evaluate_into(to, then);
        self.flow.jump(end, then.at);
        self.flow.place(second);
        self.evaluate_into(to, otherwise);
        self.flow.place(end);
    }

    fn call(&mut self, event: EventIndex, arguments: &[Expr], at: Location) -> Operand {
        let variables = &self.unit.events[event.0].arguments;
        // A later argument may call the same event, and so overwrite its variables.
        let waiting = arguments.iter().rposition(|argument| !argument.is_pure).unwrap_or(0);
        self.scoped(|emitter| {
            let early: Vec<_> =
                arguments[..waiting].iter().map(|early| emitter.lasting_value(early)).collect();
            for (argument, &var) in arguments.iter().zip(variables).skip(waiting) {
                emitter.evaluate_into(Operand::Var(var), argument);
            }
            for ((argument, &var), operand) in arguments.iter().zip(variables).zip(early) {
                emitter.copy(Operand::Var(var), operand, argument.ty, argument.at);
            }
        });
        self.flow.activate(event, at);
        self.callees[event.0].result
    }

    fn store(
        &mut self,
        (load, store): (Op, Op),
        place: &[Expr],
        op: Option<ArithOp>,
        value: &Expr,
        at: Location,
    ) -> Operand {
        let place = self.operands(store, place, value.is_pure);
        let stored = match op {
            None => self.value(value),
            Some(op) => {
                let work = self.temporary(Bank::of(Type::Int, value.is_float));
                self.flow.command(load, &[work, place[0], place[1]], at);
                let by = self.value(value);
                self.flow.command(Op::Arith(op), &[work, by], at);
                work
            }
        };
        self.flow.command(store, &[place[0], place[1], stored], at);
        stored
    }

    fn set_bit(&mut self, bit: Bit, page: &Expr, value: &Expr, at: Location) -> Operand {
        let [set, reset] = [Switch::Set, Switch::Reset].map(|switch| Op::Set(switch, bit));
        let page = self.operands(set, std::slice::from_ref(page), value.is_pure);
        if let Some(number) = value.as_number() {
            self.flow.command(if number == 0 { reset } else { set }, &page, at);
            return Operand::Const(number);
        }
        let result = self.temporary(Bank::Int);
        let (clear, end) = (self.unless(value), self.flow.label());
        self.flow.command(set, &page, at);
        self.copy(result, Operand::Const(1), Type::Int, at);
        self.flow.jump(end, at);
        self.flow.place(clear);
        self.flow.command(reset, &page, at);
        self.copy(result, Operand::Const(0), Type::Int, at);
        self.flow.place(end);
        result
    }

    /// Goes to one label or the other.
    pub(super) fn branch(&mut self, condition: &Expr, then: Label, otherwise: Label) {
        match &*condition.node {
            Node::Number(value) => {
                self.flow.jump(if *value == 0 { otherwise } else { then }, condition.at)
            }
            Node::Not(inner) => self.branch(inner, otherwise, then),
            node @ (Node::And(left, right) | Node::Or(left, right)) => {
                let second = self.flow.label();
                match node {
                    Node::And(..) => self.branch(left, second, otherwise),
                    _ => self.branch(left, then, second),
                }
                self.flow.place(second);
                self.branch(right, then, otherwise);
            }
            Node::Command(op, arguments) => self.scoped(|emitter| {
                let operands = emitter.operands(*op, arguments, true);
                emitter.flow.branch(*op, &operands, [then, otherwise], condition.at);
            }),
            _ => unreachable!("the checker makes a condition of whatever is tested"),
        }
    }
}
