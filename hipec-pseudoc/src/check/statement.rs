//! Checks statements. An error ends the check of one expression, and the rest go on.

use hipec_vm::diagnostic::Location;
use hipec_vm::program::Type;

use super::Checker;
use super::scope::Meaning;
use crate::ast::{self, ExprKind, Name, Scalar};
use crate::ir::{Expr, Loop, Node, Statement, Storage, Var};
use crate::report::Outcome;

impl Checker<'_> {
    pub(super) fn statements(&mut self, statements: &[ast::Statement], out: &mut Vec<Statement>) {
        for statement in statements {
            if self.report.room().is_ok() {
                let _ = self.statement(statement, out);
            }
        }
    }

    /// A statement in a scope of its own.
    fn scoped(&mut self, statement: &ast::Statement) -> Vec<Statement> {
        let mut out = Vec::new();
        self.values.open();
        self.statements(std::slice::from_ref(statement), &mut out);
        self.values.close();
        out
    }

    fn statement(&mut self, statement: &ast::Statement, out: &mut Vec<Statement>) -> Outcome<()> {
        match statement {
            ast::Statement::Expr(expr) => out.push(Statement::Expr(self.effect(expr)?)),
            ast::Statement::Variables(variables) => {
                for variable in variables {
                    self.report.room()?;
                    let meaning = self.local(variable, out);
                    let _ = self.values.declare(&variable.name, meaning, self.report);
                }
            }
            ast::Statement::Block(statements) => {
                self.values.open();
                self.statements(statements, out);
                self.values.close();
            }
            ast::Statement::If { arms, otherwise } => {
                out.push(self.if_chain(arms, otherwise.as_deref())?)
            }
            ast::Statement::Loop(looping) => self.looping(looping, out)?,
            ast::Statement::Break(at) => out.push(Statement::Break(self.in_loop("break", *at)?)),
            ast::Statement::Continue(at) => {
                out.push(Statement::Continue(self.in_loop("continue", *at)?))
            }
            ast::Statement::Return(value, at) => {
                let value = self.returned(value.as_ref(), *at)?;
                self.body.returned.push(value.as_ref().and_then(Expr::as_var));
                out.push(Statement::Return(value, *at));
            }
        }
        Ok(())
    }

    fn effect(&mut self, expr: &ast::Expr) -> Outcome<Expr> {
        let checked = match &*expr.kind {
            ExprKind::Postfix(place, op) => self.postfix(place, *op, false, expr.at)?,
            _ => self.expression(expr)?,
        };
        if checked.is_pure && !matches!(*expr.kind, ExprKind::Choose(..)) {
            self.report.warn(
                expr.at,
                "this statement does nothing",
                "use its value, or assign with `=`",
            );
        }
        Ok(checked)
    }

    pub(super) fn add_local(&mut self, name: &Name, scalar: Scalar) -> Var {
        let storage = match scalar {
            Scalar::Page => Storage::Page,
            Scalar::Queue => Storage::QueueVariable,
            _ => Storage::Int(0),
        };
        self.add_number(name, storage, scalar)
    }

    /// The value that a declaration gives, or else 0 or `none`.
    pub(super) fn first_value(&mut self, variable: &ast::Variable) -> Outcome<Expr> {
        let ast::Variable { name, scalar, value, .. } = variable;
        match (value, scalar) {
            (Some(value), _) => self.converted(value, *scalar, &format!("`{}` holds", name.text)),
            (None, Scalar::Page) => Ok(Expr::none(name.at)),
            (None, Scalar::Queue) => {
                let message = "inside an event, a `queue` is a variable that stands for some queue";
                let help = "give it one, as in `queue q = _active_queue;`, or declare a new queue outside the events";
                Err(self.report.error(name.at, message, help))
            }
            (None, _) => Ok(Expr::number(0, name.at).floating(*scalar == Scalar::Float)),
        }
    }

    fn local(&mut self, variable: &ast::Variable, out: &mut Vec<Statement>) -> Outcome<Meaning> {
        let ast::Variable { name, scalar, is_const, length, .. } = variable;
        if length.is_some() {
            return Err(self.report.error(
                name.at,
                "an array cannot be local",
                "declare it outside the events",
            ));
        }
        let value = self.first_value(variable)?;
        if let (true, Some(number)) = (is_const, value.as_number()) {
            return Ok(Meaning::Number(number, value.is_float));
        }
        let var = self.add_local(name, *scalar);
        let at = Location { end: value.at.end, ..name.at };
        out.push(Statement::Expr(Expr::new(Node::Assign(var, value), scalar.ty(), at)));
        Ok(Meaning::scalar(var, *scalar, *is_const))
    }

    fn if_chain(
        &mut self,
        arms: &[(ast::Expr, ast::Statement)],
        otherwise: Option<&ast::Statement>,
    ) -> Outcome<Statement> {
        let mut checked = Vec::new();
        for (condition, body) in arms {
            self.report.room()?;
            let (condition, body) = (self.condition(condition), self.scoped(body));
            checked.extend(condition.map(|condition| (condition, body)));
        }
        let otherwise = otherwise.map(|body| self.scoped(body)).unwrap_or_default();
        Ok(Statement::If { arms: checked, otherwise })
    }

    fn looping(&mut self, looping: &ast::Loop, out: &mut Vec<Statement>) -> Outcome<()> {
        self.values.open();
        self.statements(&looping.start, out);
        let condition = match &looping.condition {
            Some(condition) => self.condition(condition),
            None => Ok(Expr::number(1, looping.at)),
        };
        let mut step = Vec::new();
        self.statements(&looping.step, &mut step);
        self.body.open_loops += 1;
        let body = self.scoped(&looping.body);
        self.body.open_loops -= 1;
        self.values.close();
        let (condition, tests_first) = (condition?, looping.tests_first);
        out.push(Statement::Loop(Box::new(Loop { condition, body, step, tests_first })));
        Ok(())
    }

    fn in_loop(&mut self, keyword: &str, at: Location) -> Outcome<Location> {
        if self.body.open_loops == 0 {
            return Err(self.report.error(
                at,
                format!("`{keyword}` is outside any loop"),
                "`return` leaves an event",
            ));
        }
        Ok(at)
    }

    fn returned(&mut self, value: Option<&ast::Expr>, at: Location) -> Outcome<Option<Expr>> {
        let Some(returns) = self.body.returns else { return self.infer_result(value) };
        let name = self.body.name.clone();
        match (returns?, value) {
            (None, None) => Ok(None),
            (Some(scalar), Some(value)) => {
                self.converted(value, scalar, &format!("{name} returns")).map(Some)
            }
            (None, Some(value)) => {
                let message = format!("{name} returns nothing, but this `return` has a value");
                Err(self.report.error(value.at, message, "remove the value"))
            }
            (Some(scalar), None) => {
                let message =
                    format!("{name} returns {}, but this `return` has no value", scalar.ty());
                Err(self.report.error(at, message, "give the value on the same line as `return`"))
            }
        }
    }

    fn returnable(&mut self, value: &ast::Expr) -> Outcome<Expr> {
        let value = self.expression(value)?;
        let need = "an event can return a number, a page or a queue";
        match value.ty {
            Type::Int | Type::Page | Type::Queue => Ok(value),
            _ => Err(self.mismatch(&value, Type::Int, need)),
        }
    }

    /// Checks the first `return` of an `Event`, which gives the event its result's type.
    fn infer_result(&mut self, value: Option<&ast::Expr>) -> Outcome<Option<Expr>> {
        let value = value.map(|value| self.returnable(value)).transpose();
        let scalar = |value: &Expr| match value.ty {
            Type::Page => Scalar::Page,
            Type::Queue => Scalar::Queue,
            _ if value.is_float => Scalar::Float,
            _ => Scalar::Int,
        };
        self.body.returns = Some(match &value {
            Ok(value) => Ok(value.as_ref().map(scalar)),
            Err(reported) => Err(*reported),
        });
        value
    }
}
