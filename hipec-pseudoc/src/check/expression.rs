//! Checks expressions.

use hipec_vm::command::{ArithOp, CompOp, LogicOp};
use hipec_vm::diagnostic::Location;
use hipec_vm::fraction;
use hipec_vm::program::Type;

use super::Checker;
use super::mistake::Need;
use super::number::balanced;
use super::scope::{Binding, Meaning};
use crate::ast::{self, Binary, ExprKind, Name, Scalar};
use crate::ir::{Expr, Node};
use crate::report::Outcome;

impl Checker<'_> {
    pub(super) fn expression(&mut self, expr: &ast::Expr) -> Outcome<Expr> {
        let at = expr.at;
        match &*expr.kind {
            ExprKind::Number(value) => Ok(Expr::number(*value, at)),
            ExprKind::Fraction(value) => {
                Ok(Expr::number(fraction::encode(*value), at).floating(true))
            }
            ExprKind::Name(name) => self.name(name),
            ExprKind::Field(..) | ExprKind::Element(..) => self.read(expr),
            ExprKind::Call(name, arguments) => self.call(name, arguments, at),
            ExprKind::Not(operand) => self.condition(operand).map(|operand| operand.negated(at)),
            ExprKind::Binary(Binary::Arith(op), left, right) => {
                self.arithmetic(*op, left, right, at)
            }
            ExprKind::Binary(Binary::Compare(op), left, right) => {
                self.comparison(*op, left, right, at)
            }
            ExprKind::Binary(Binary::And, left, right) => self.logic(LogicOp::And, left, right, at),
            ExprKind::Binary(Binary::Or, left, right) => self.logic(LogicOp::Or, left, right, at),
            ExprKind::Choose(condition, then, otherwise) => {
                self.choice(condition, then, otherwise, at)
            }
            ExprKind::Assign { place, op, value } => self.assignment(place, *op, value, at),
            ExprKind::Postfix(place, op) => self.postfix(place, *op, true, at),
        }
    }

    pub(super) fn look_up(&mut self, name: &Name) -> Outcome<Binding> {
        let text = &name.text;
        self.values.get(text).ok_or_else(|| {
            let help = format!("declare it first, as in `int {text};` or `Page {text};`, or outside the events `queue {text};`");
            self.undeclared(name, false, help)
        })
    }

    pub(super) fn name(&mut self, name: &Name) -> Outcome<Expr> {
        match self.look_up(name)?.meaning {
            Meaning::Number(value, is_float) => Ok(Expr::number(value, name.at).floating(is_float)),
            Meaning::Var { var, ty, .. } => {
                if self.unit.variables[var.0].name != name.text {
                    self.aliases.insert(name.at, name.text.clone());
                }
                Ok(Expr::new(Node::Var(var), ty, name.at)
                    .floating(self.unit.variables[var.0].is_float))
            }
            Meaning::Faulty(reported) => Err(reported),
        }
    }

    /// An expression of type `wanted`. `user` says who wants it, as in "`flush` takes".
    pub(super) fn typed(&mut self, expr: &ast::Expr, wanted: Type, user: &str) -> Outcome<Expr> {
        self.declared_as(expr, Need::of(wanted))?;
        let value = self.expression(expr)?;
        self.require(&value, wanted, user).map(|()| value)
    }

    pub(super) fn require(&mut self, value: &Expr, wanted: Type, user: &str) -> Outcome<()> {
        self.require_type(value, wanted, user)?;
        if wanted == Type::Int { self.whole(value, user, None) } else { Ok(()) }
    }

    /// Like [`Self::require`], but a fraction passes for an integer.
    pub(super) fn require_type(&mut self, value: &Expr, wanted: Type, user: &str) -> Outcome<()> {
        if value.ty == wanted || (value.ty, wanted) == (Type::Map, Type::Set) {
            Ok(())
        } else {
            Err(self.mismatch(value, wanted, &format!("{user} {wanted}")))
        }
    }

    /// An integer or a page.
    fn scalar_value(&mut self, expr: &ast::Expr, user: &str) -> Outcome<Expr> {
        let value = self.expression(expr)?;
        match value.ty {
            Type::Int | Type::Page => Ok(value),
            _ => Err(self.mismatch(&value, Type::Int, &format!("{user} an integer or a page"))),
        }
    }

    pub(super) fn condition(&mut self, expr: &ast::Expr) -> Outcome<Expr> {
        self.scalar_value(expr, "a condition is").map(Expr::into_condition)
    }

    /// A value to keep in a `scalar`.
    pub(super) fn converted(
        &mut self,
        expr: &ast::Expr,
        scalar: Scalar,
        user: &str,
    ) -> Outcome<Expr> {
        match scalar {
            Scalar::Bool => self.condition(expr),
            Scalar::Float => self.numeric(expr, user).map(|value| self.fraction_from(expr, value)),
            Scalar::Int => {
                let value = self.numeric(expr, user)?;
                self.whole(&value, user, Some("make that a `float`")).map(|()| value)
            }
            _ => self.typed(expr, scalar.ty(), user),
        }
    }

    fn arithmetic(
        &mut self,
        op: ArithOp,
        left: &ast::Expr,
        right: &ast::Expr,
        at: Location,
    ) -> Outcome<Expr> {
        let left = self.numeric(left, "arithmetic takes");
        let right = self.right_operand(op, right);
        self.combine(op, left?, right?, at)
    }

    pub(super) fn right_operand(&mut self, op: ArithOp, right: &ast::Expr) -> Outcome<Expr> {
        let value = self.numeric(right, "arithmetic takes")?;
        match (op, value.as_number()) {
            (ArithOp::Div | ArithOp::Rem, Some(0)) => {
                self.report.warn(
                    right.at,
                    "this divides by zero",
                    "`x / 0` is 0, and `x % 0` is `x`",
                );
            }
            (ArithOp::Shl | ArithOp::Shr | ArithOp::Ushr, Some(..0 | 64..)) => {
                self.report.warn(
                    right.at,
                    "this shifts every bit out",
                    "a count goes from 0 to 63",
                );
            }
            _ => {}
        }
        Ok(value)
    }

    fn comparison(
        &mut self,
        op: CompOp,
        left: &ast::Expr,
        right: &ast::Expr,
        at: Location,
    ) -> Outcome<Expr> {
        let left = match op {
            CompOp::Eq | CompOp::Ne => self.scalar_value(left, "`==` and `!=` take")?,
            _ => self.numeric(left, "this comparison takes")?,
        };
        let right = self.expression(right)?;
        self.require_type(&right, left.ty, "it is compared with")?;
        let (left, right) = balanced(left, right);
        Ok(match (left.ty, op) {
            (Type::Page, CompOp::Eq) => Expr::same(left, right, at),
            (Type::Page, _) => Expr::same(left, right, at).negated(at),
            _ => Expr::compare(op, left, right, at),
        })
    }

    fn logic(
        &mut self,
        op: LogicOp,
        left: &ast::Expr,
        right: &ast::Expr,
        at: Location,
    ) -> Outcome<Expr> {
        let (left, right) = (self.condition(left), self.condition(right));
        Ok(Expr::logic(op, left?, right?, at))
    }

    fn choice(
        &mut self,
        condition: &ast::Expr,
        then: &ast::Expr,
        otherwise: &ast::Expr,
        at: Location,
    ) -> Outcome<Expr> {
        let condition = self.condition(condition)?;
        let then = self.expression(then)?;
        let ty = then.ty;
        if !matches!(ty, Type::Int | Type::Page | Type::Queue) {
            let message = "`?:` chooses only between numbers, between pages or between queues";
            return Err(self.report.error(then.at, message, "use `if` and `else`"));
        }
        let otherwise = self.expression(otherwise)?;
        self.require_type(&otherwise, ty, "the other choice is")?;
        let (then, otherwise) = balanced(then, otherwise);
        let is_float = then.is_float;
        Ok(match condition.as_number() {
            Some(0) => otherwise,
            Some(_) => then,
            None => Expr::new(Node::Choose(condition, then, otherwise), ty, at).floating(is_float),
        })
    }
}
