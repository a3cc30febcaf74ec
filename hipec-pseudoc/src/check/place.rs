//! Checks what can be assigned to: variables, fields, bits and the elements of arrays.

use hipec_vm::command::{ArithOp, Bit};
use hipec_vm::diagnostic::Location;
use hipec_vm::program::Type;

use super::mistake::Need;
use super::scope::Meaning;
use super::{Checker, builtin};
use crate::ast::{self, ExprKind, Name, Scalar};
use crate::ir::{Expr, Node, Storage, Var};
use crate::op::Op;
use crate::report::{Outcome, Reported, did_you_mean};

const BITS: [(&str, Bit); 5] = [
    ("reference", Bit::Reference),
    ("referenced", Bit::Reference),
    ("dirty", Bit::Modify),
    ("modified", Bit::Modify),
    ("modify", Bit::Modify),
];

pub(super) fn bit_named(name: &str) -> Option<Bit> {
    BITS.iter().find(|entry| entry.0 == name).map(|entry| entry.1)
}

pub(super) enum Place {
    Variable(Var, Scalar),
    Bit(Expr, Bit),
    /// A field or an element, with the commands and the two operands that reach it.
    Cell {
        load: Op,
        store: Op,
        operands: Vec<Expr>,
        scalar: Scalar,
    },
    /// An element of an array of queues, which can only be read.
    Queue(Expr),
}

impl Checker<'_> {
    /// The value of a field or an element.
    pub(super) fn read(&mut self, expr: &ast::Expr) -> Outcome<Expr> {
        let node = match self.place(expr, false)? {
            Place::Variable(var, _) => Node::Var(var),
            Place::Bit(page, Bit::Reference) => Node::Command(Op::Ref, vec![page]),
            Place::Bit(page, _) => Node::Command(Op::Mod, vec![page]),
            Place::Cell { load, operands, scalar, .. } => {
                let value = Expr::new(Node::Command(load, operands), scalar.ty(), expr.at);
                return Ok(value.floating(scalar == Scalar::Float));
            }
            Place::Queue(queue) => return Ok(queue),
        };
        Ok(Expr::int(node, expr.at))
    }

    pub(super) fn place(&mut self, expr: &ast::Expr, is_written: bool) -> Outcome<Place> {
        match &*expr.kind {
            ExprKind::Name(name) => self.variable_place(name),
            ExprKind::Field(page, name) => self.field_place(page, name, is_written),
            ExprKind::Element(array, index) => match self.element(expr, array, index)? {
                Place::Queue(_) if is_written => {
                    let help = "move its pages one at a time";
                    Err(self.report.error(
                        expr.at,
                        "a queue in an array cannot be assigned to",
                        help,
                    ))
                }
                place => Ok(place),
            },
            _ => {
                let message = "only a variable, a field or an element can be assigned to";
                Err(self.report.error(expr.at, message, "to compare, write `==`"))
            }
        }
    }

    fn element(
        &mut self,
        expr: &ast::Expr,
        array: &ast::Expr,
        index: &ast::Expr,
    ) -> Outcome<Place> {
        self.declared_as(expr, Need::of(Type::Int))?;
        let array = self.expression(array)?;
        if !matches!(array.ty, Type::Map | Type::Pages | Type::Queues) {
            self.require(&array, Type::Array, "`[ ]` takes")?;
        }
        let index = self.typed(index, Type::Int, "an index is")?;
        let (load, store) = match array.ty {
            Type::Queues => return self.select(array, index, expr.at).map(Place::Queue),
            Type::Map => (Op::Lookup, Op::Bind),
            Type::Pages => (Op::LoadPage, Op::StorePage),
            _ => (Op::Load, Op::Store),
        };
        let scalar = self.scalar_of(array.as_var().expect("only a name is an array"));
        Ok(Place::Cell { load, store, operands: vec![array, index], scalar })
    }

    /// The type of what a variable of numbers, a field or a collection holds.
    fn scalar_of(&self, var: Var) -> Scalar {
        let variable = &self.unit.variables[var.0];
        match variable.storage {
            Storage::Pages(_) => Scalar::Page,
            Storage::Narrow(_, bits) => Scalar::Narrow(bits),
            _ if variable.is_float => Scalar::Float,
            _ => Scalar::Int,
        }
    }

    fn variable_place(&mut self, name: &Name) -> Outcome<Place> {
        match self.look_up(name)?.meaning {
            Meaning::Faulty(reported) => Err(reported),
            Meaning::Number(..) | Meaning::Var { is_read_only: true, .. } => {
                Err(self.read_only(name))
            }
            Meaning::Var { var, is_bool: true, .. } => Ok(Place::Variable(var, Scalar::Bool)),
            Meaning::Var { var, ty: Type::Int, .. } => {
                Ok(Place::Variable(var, self.scalar_of(var)))
            }
            Meaning::Var { var, .. } if self.unit.is_queue_variable(var) => {
                Ok(Place::Variable(var, Scalar::Queue))
            }
            Meaning::Var { var, ty: Type::Page, .. } => Ok(Place::Variable(var, Scalar::Page)),
            Meaning::Var { ty, .. } => {
                let message = format!("`{}` is {ty}, which cannot be assigned to", name.text);
                let help = match ty {
                    Type::Queue => {
                        "move its pages one at a time; only a `queue` that is declared inside an event is a variable"
                    }
                    _ => "change its members one at a time",
                };
                Err(self.report.error(name.at, message, help))
            }
        }
    }

    fn read_only(&mut self, name: &Name) -> Reported {
        let message = format!("`{}` is read-only", name.text);
        self.report.error(name.at, message, "keep the value in a variable or a field of your own")
    }

    fn field_place(&mut self, page: &ast::Expr, name: &Name, is_written: bool) -> Outcome<Place> {
        self.declared_as(page, Need::of(Type::Page))?;
        let page = self.expression(page)?;
        let Name { text, at } = name;
        if matches!(page.ty, Type::Queue | Type::Set | Type::Map)
            && builtin::names().any(|it| it == text)
        {
            let message = format!("{} has no fields", page.ty);
            return Err(self.report.error(*at, message, format!("pass it to `{text}(...)`")));
        }
        self.require(&page, Type::Page, &format!("`.{text}` takes"))?;
        let page = self.some_page(page)?;
        if let Some(bit) = bit_named(&name.text) {
            return Ok(Place::Bit(page, bit));
        }
        match self.fields.get(&name.text).map(|binding| binding.meaning) {
            Some(Meaning::Var { is_read_only: true, .. }) if is_written => {
                Err(self.read_only(name))
            }
            Some(Meaning::Var { var, ty, .. }) => {
                let operands = vec![page, Expr::new(Node::Var(var), ty, name.at)];
                Ok(Place::Cell {
                    load: Op::Get,
                    store: Op::Put,
                    operands,
                    scalar: self.scalar_of(var),
                })
            }
            _ => {
                let help = did_you_mean(text, self.fields.names().chain(BITS.map(|entry| entry.0)))
                    .unwrap_or_else(|| match text.starts_with('_') {
                        true => "no field's name starts with `_`; drop that, and declare it with `field`".into(),
                        false => format!("declare it outside the events: `field {text};`"),
                    });
                Err(self.report.error(*at, format!("a page has no field `{text}`"), help))
            }
        }
    }

    /// Refuses `none` where a command needs a page.
    pub(super) fn some_page(&mut self, page: Expr) -> Outcome<Expr> {
        if page.as_var() == Some(Var::NONE) {
            let help = "`none` can only be assigned, compared, passed to an event and returned";
            return Err(self.report.error(
                page.at,
                "this needs a page, and `none` is no page",
                help,
            ));
        }
        Ok(page)
    }

    pub(super) fn assignment(
        &mut self,
        place: &ast::Expr,
        op: Option<ArithOp>,
        value: &ast::Expr,
        at: Location,
    ) -> Outcome<Expr> {
        self.declared_to_hold(place, value)?;
        let target = self.place(place, true)?;
        let (scalar, holder) = (target.scalar(), target.holder());
        let name = holder.map_or("", |var| &self.unit.variables[var.0].name);
        let user = format!("`{name}` holds");
        let checked = match (op, scalar) {
            (Some(op), _) => self.right_operand(op, value)?,
            (None, Scalar::Int | Scalar::Narrow(_) | Scalar::Float) => {
                self.numeric(value, &user)?
            }
            (None, _) => self.converted(value, scalar, &user)?,
        };
        if scalar == Scalar::Float {
            let checked = self.fraction_from(value, checked);
            return self.store(target, op, checked, at);
        }
        if let (Some(holder), Type::Int) = (holder, scalar.ty()) {
            self.whole(&checked, &user, self.float_remedy(holder).as_deref())?;
        }
        self.store(target, op, checked, at)
    }

    /// `place++` is `(place += 1) - 1`, which wraps round to the old value of any integer.
    pub(super) fn postfix(
        &mut self,
        place: &ast::Expr,
        op: ArithOp,
        is_used: bool,
        at: Location,
    ) -> Outcome<Expr> {
        self.declared_as(place, Need::of(Type::Int))?;
        let target = self.place(place, true)?;
        if matches!(target, Place::Variable(_, Scalar::Bool)) {
            return Err(self.report.error(
                at,
                "a `bool` cannot count",
                "assign `true` or `false`, or make it an `int`",
            ));
        }
        let scalar = target.scalar();
        if is_used && scalar == Scalar::Float {
            let message = "on a `float`, this gives no value";
            return Err(self.report.error(at, message, "make it a statement of its own"));
        }
        let updated = self.store(target, Some(op), Expr::number(1, at), at)?;
        if !is_used {
            return Ok(updated);
        }
        let undo = if op == ArithOp::Add { ArithOp::Sub } else { ArithOp::Add };
        Ok(narrowed(Expr::arith(undo, updated, Expr::number(1, at), at), scalar))
    }

    fn store(
        &mut self,
        target: Place,
        op: Option<ArithOp>,
        value: Expr,
        at: Location,
    ) -> Outcome<Expr> {
        let scalar = target.scalar();
        let (op, value) = match op {
            Some(_) if matches!(scalar, Scalar::Page | Scalar::Queue) => {
                let help = "`next(page)` and `prev(page)` move along a queue";
                let what = if scalar == Scalar::Page { "pages" } else { "queues" };
                return Err(self.report.error(
                    at,
                    format!("there is no arithmetic on {what}"),
                    help,
                ));
            }
            Some(op) if scalar == Scalar::Float => {
                (Some(self.on_fractions(op, at)?), value.promoted())
            }
            op => (op, value),
        };
        let ty = value.ty;
        let node = match (target, op) {
            (Place::Variable(var, _), None) => Node::Assign(var, value),
            (Place::Variable(var, scalar), Some(op)) => {
                let new = Expr::arith(op, Expr::int(Node::Var(var), at), value, at);
                Node::Assign(var, if scalar == Scalar::Bool { new.into_condition() } else { new })
            }
            (Place::Bit(page, bit), None) => Node::SetBit(bit, page, value),
            (Place::Bit(..), Some(_)) => {
                let help = "use `=`, `set(page.reference)` or `reset(page.reference)`";
                return Err(self.report.error(at, "there is no arithmetic on a page's bits", help));
            }
            (Place::Queue(_), _) => unreachable!("it is not written"),
            (Place::Cell { load, store, operands, .. }, op) => {
                Node::Store { load, store, place: operands, op, value }
            }
        };
        Ok(narrowed(Expr::new(node, ty, at), scalar).floating(scalar == Scalar::Float))
    }
}

impl Place {
    /// The variable, field, array or map whose declaration gives it its type.
    fn holder(&self) -> Option<Var> {
        match self {
            Self::Variable(var, _) => Some(*var),
            Self::Cell { store: Op::Put, operands, .. } => operands[1].as_var(),
            Self::Cell { operands, .. } => operands[0].as_var(),
            Self::Bit(..) | Self::Queue(_) => None,
        }
    }

    fn scalar(&self) -> Scalar {
        match *self {
            Self::Variable(_, scalar) | Self::Cell { scalar, .. } => scalar,
            Self::Bit(..) => Scalar::Bool,
            Self::Queue(_) => Scalar::Queue,
        }
    }
}

/// What an element of type `scalar` keeps of `value`. It costs nothing if the value is not used.
fn narrowed(value: Expr, scalar: Scalar) -> Expr {
    let (Scalar::Narrow(bits), at) = (scalar, value.at) else { return value };
    Expr::arith(ArithOp::And, value, Expr::number((1 << bits) - 1, at), at)
}
