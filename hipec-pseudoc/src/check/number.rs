//! Integers and fractions together. An integer becomes a fraction where one is needed, as in C,
//! but a fraction becomes an integer only through `int(x)`.

use hipec_vm::command::ArithOp;
use hipec_vm::diagnostic::Location;
use hipec_vm::program::Type;

use super::Checker;
use super::mistake::Need;
use crate::ast::{self, Binary, ExprKind};
use crate::ir::{Expr, Node};
use crate::report::Outcome;

impl Expr {
    /// The same number as a fraction.
    pub(super) fn promoted(self) -> Self {
        if self.is_float { self } else { Self::unary(ArithOp::Float, self).floating(true) }
    }

    /// The same number as an integer, rounded towards zero.
    pub(super) fn truncated(self) -> Self {
        if !self.is_float {
            return self;
        }
        match *self.node {
            Node::Arith(ArithOp::Log2, _, of) => Self::unary(ArithOp::ILog2, of),
            _ => Self::unary(ArithOp::Int, self),
        }
        .floating(false)
    }

    pub(super) fn unary(op: ArithOp, operand: Self) -> Self {
        let at = operand.at;
        Self::arith(op, Self::number(0, at), operand, at)
    }
}

/// Both as fractions, if either is one.
pub(super) fn balanced(left: Expr, right: Expr) -> (Expr, Expr) {
    if left.is_float || right.is_float {
        (left.promoted(), right.promoted())
    } else {
        (left, right)
    }
}

/// A seeded fraction from 0 up to `bound`.
pub(super) fn random_fraction(bound: Expr, at: Location) -> Expr {
    const STEPS: i64 = 1 << 53;
    let step = Expr::unary(ArithOp::Random, Expr::number(STEPS, at)).promoted();
    let unit = Expr::arith(ArithOp::FDiv, step, Expr::number(STEPS, at).promoted(), at);
    Expr::arith(ArithOp::FMul, bound, unit.floating(true), at).floating(true)
}

impl Checker<'_> {
    /// An integer or a fraction.
    pub(super) fn numeric(&mut self, expr: &ast::Expr, user: &str) -> Outcome<Expr> {
        self.declared_as(expr, Need::of(Type::Int))?;
        let value = self.expression(expr)?;
        self.require_type(&value, Type::Int, user).map(|()| value)
    }

    /// `value`, which `expr` gave, to be kept in a `float`.
    pub(super) fn fraction_from(&mut self, expr: &ast::Expr, value: Expr) -> Expr {
        if !value.is_float
            && matches!(*expr.kind, ExprKind::Binary(Binary::Arith(ArithOp::Div), ..))
        {
            let message = "this divides integers, so it is rounded before it becomes a fraction";
            let help = "write `float(a) / b`, or `float(a / b)` if the rounding is meant";
            self.report.warn(expr.at, message, help);
        }
        value.promoted()
    }

    /// The operation on fractions that `op` stands for.
    pub(super) fn on_fractions(&mut self, op: ArithOp, at: Location) -> Outcome<ArithOp> {
        Ok(match op {
            ArithOp::Add => ArithOp::FAdd,
            ArithOp::Sub => ArithOp::FSub,
            ArithOp::Mul => ArithOp::FMul,
            ArithOp::Div => ArithOp::FDiv,
            ArithOp::Min | ArithOp::Max => op,
            _ => {
                let message = "this operator takes integers, but is given a fraction";
                let help = match op {
                    ArithOp::Xor => {
                        "a power is written `pow(x, y)`; for bits, round it with `int(x)`"
                    }
                    _ => "round it towards zero with `int(x)`",
                };
                return Err(self.report.error(at, message, help));
            }
        })
    }

    pub(super) fn combine(
        &mut self,
        op: ArithOp,
        left: Expr,
        right: Expr,
        at: Location,
    ) -> Outcome<Expr> {
        let (left, right) = balanced(left, right);
        let is_float = left.is_float;
        let op = if is_float { self.on_fractions(op, at)? } else { op };
        Ok(Expr::arith(op, left, right, at).floating(is_float))
    }
}
