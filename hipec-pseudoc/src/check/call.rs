//! Checks calls of events and built-ins.

use hipec_vm::command::{ArithOp, CompOp, Unit};
use hipec_vm::diagnostic::Location;
use hipec_vm::program::Type;

use super::Checker;
use super::builtin::{self, Action, BUILTINS, Builtin};
use super::event::Signature;
use super::mistake::Need;
use super::number::random_fraction;
use super::place::Place;
use super::scope::Meaning;
use crate::ast::{self, ExprKind, Name, Scalar};
use crate::habits;
use crate::ir::{Expr, Node};
use crate::report::{Outcome, Reported, did_you_mean, error};

fn wrong_count(name: &str, wanted: usize, given: usize) -> String {
    let plural = if wanted == 1 { "" } else { "s" };
    format!("`{name}` takes {wanted} argument{plural}, but is given {given}")
}

impl Checker<'_> {
    pub(super) fn call(
        &mut self,
        name: &Name,
        arguments: &[ast::Expr],
        at: Location,
    ) -> Outcome<Expr> {
        if let [argument] = arguments
            && let ExprKind::Name(argument) = &*argument.kind
            && self.measures_bytes(&name.text, &argument.text)
        {
            return self.builtin(name, arguments, at);
        }
        match (name.text.as_str(), self.signatures.get(&name.text).cloned()) {
            (_, Some(signature)) => self.activation(&name.text, &signature, arguments, at),
            ("set", _) => self.switch_bit(name, true, arguments, at),
            ("reset", _) => self.switch_bit(name, false, arguments, at),
            _ => self.builtin(name, arguments, at),
        }
    }

    /// Whether `called(argument)` is the built-in `bytes`, even beside an event of that name. The
    /// library's policies call it, and an older program that imports them may have such an event.
    pub(super) fn measures_bytes(&self, called: &str, argument: &str) -> bool {
        let meaning = self.values.get(argument).map(|binding| binding.meaning);
        called == "bytes"
            && matches!(meaning, Some(Meaning::Var { ty: Type::Queue | Type::Set | Type::Map, .. }))
    }

    fn activation(
        &mut self,
        name: &str,
        signature: &Signature,
        arguments: &[ast::Expr],
        at: Location,
    ) -> Outcome<Expr> {
        if arguments.len() != signature.arguments.len() {
            let wrong = error(at, wrong_count(name, signature.arguments.len(), arguments.len()))
                .with_note("it is defined here", Some(signature.at));
            return Err(self.report.add(wrong.with_help("give one value for each argument")));
        }
        let user = format!("`{name}` takes");
        let values = arguments.iter().zip(&signature.arguments);
        let values = values.map(|(value, &scalar)| self.converted(value, scalar, &user));
        let values = values.collect::<Outcome<_>>()?;
        self.body.callees.push(signature.index);
        let result = signature.result?;
        let call = Expr::new(
            Node::Call(signature.index, values),
            result.map_or(Type::None, Scalar::ty),
            at,
        );
        Ok(call.floating(result == Some(Scalar::Float)))
    }

    fn switch_bit(
        &mut self,
        name: &Name,
        on: bool,
        arguments: &[ast::Expr],
        at: Location,
    ) -> Outcome<Expr> {
        if let [argument] = arguments
            && matches!(*argument.kind, ExprKind::Field(..))
            && let Place::Bit(page, bit) = self.place(argument, false)?
        {
            return Ok(Expr::new(
                Node::SetBit(bit, page, Expr::number(on.into(), at)),
                Type::None,
                at,
            ));
        }
        let name = &name.text;
        let help = format!(
            "write `{name}(page.reference)` or `{name}(page.dirty)`; assign to other fields with `=`"
        );
        Err(self.report.error(at, format!("`{name}` takes one of a page's two bits"), help))
    }

    fn builtin(&mut self, name: &Name, arguments: &[ast::Expr], at: Location) -> Outcome<Expr> {
        let rows = || BUILTINS.iter().filter(|builtin| builtin.name == name.text);
        let first_row = rows().next().ok_or_else(|| self.unknown_call(name))?;
        let likeliest = rows().find(|row| row.arguments.len() == arguments.len());
        for (argument, &wanted) in arguments.iter().zip(likeliest.unwrap_or(first_row).arguments) {
            self.declared_as(argument, Need::of(wanted))?;
        }
        let mut values =
            arguments.iter().map(|value| self.expression(value)).collect::<Outcome<Vec<_>>>()?;
        let first_type =
            values.first().map(|it| if it.ty == Type::Map { &Type::Set } else { &it.ty });
        let builtin = rows().find(|row| row.arguments.first() == first_type).unwrap_or(first_row);
        if builtin.arguments.get(values.len()..) == Some(&[Type::Page]) {
            values.push(self.name(&Name { text: "page".into(), at })?);
        }
        let values = self.fit(builtin, values, at)?;
        self.apply(builtin, values, at)
    }

    fn unknown_call(&mut self, Name { text, at }: &Name) -> Reported {
        if self.values.is_global() {
            let message =
                format!("`{text}` is not a built-in, and a declaration cannot call an event");
            return self.report.error(*at, message, "work the value out inside an event");
        }
        let events = self.signatures.keys().map(String::as_str);
        let known = events.chain(builtin::names()).chain(["while", "if", "return"]);
        let help = (habits::advice(text).map(String::from))
            .or_else(|| did_you_mean(text, known))
            .unwrap_or_else(|| format!("define it: `Event {text}() {{ ... }}`"));
        self.report.error(*at, format!("there is no event or built-in `{text}`"), help)
    }

    /// Checks the number and the types of a built-in's arguments.
    fn fit(&mut self, builtin: &Builtin, values: Vec<Expr>, at: Location) -> Outcome<Vec<Expr>> {
        let user = format!("`{}` takes", builtin.name);
        if values.len() != builtin.arguments.len() {
            let message = wrong_count(builtin.name, builtin.arguments.len(), values.len());
            let help = match (builtin.name, values.len()) {
                ("insert", 3) => {
                    "to give a map's member a value, assign: `counts[n] = value`".into()
                }
                _ => format!("write `{}`", builtin.usage()),
            };
            return Err(self.report.error(at, message, help));
        }
        if let Some(first) = values.first() {
            self.mistaken_argument(builtin.name, first)?;
        }
        let fitted = values.into_iter().zip(builtin.arguments).map(|(value, &wanted)| {
            match builtin.takes_fractions() {
                true => self.require_type(&value, wanted, &user)?,
                false => self.require(&value, wanted, &user)?,
            }
            self.some_page(value)
        });
        fitted.collect()
    }

    fn apply(&mut self, builtin: &Builtin, mut values: Vec<Expr>, at: Location) -> Outcome<Expr> {
        let mut last = || values.pop().unwrap_or_else(|| Expr::number(0, at));
        Ok(match builtin.action {
            Action::Command(op) => Expr::new(Node::Command(op, values), builtin.result, at),
            Action::Move(end) => Expr::new(Node::Move(end, values), builtin.result, at),
            Action::Arith(op) => match last() {
                bound if op == ArithOp::Random && bound.is_float => random_fraction(bound, at),
                right => self.combine(op, last(), right, at)?,
            },
            Action::Fraction(ArithOp::Float) => last().promoted(),
            Action::Fraction(op) => {
                let right = last().promoted();
                Expr::arith(op, last().promoted(), right, at).floating(true)
            }
            Action::ToInt => last().truncated(),
            Action::Abs => {
                let value = last();
                let is_float = value.is_float;
                let folded = value.as_number().map(|number| Node::Number(number.wrapping_abs()));
                Expr::int(folded.unwrap_or(Node::Abs(value)), at).floating(is_float)
            }
            Action::Measure(unit) => self.measure(last(), unit, at)?,
            Action::EmptySet => {
                let length = self.measure(last(), Unit::Length, at)?;
                Expr::compare(CompOp::Eq, length, Expr::number(0, at), at)
            }
        })
    }
}
