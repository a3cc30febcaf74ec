//! Words the errors about names and types, each with a fix that suits the place where it is used.

use std::mem;

use hipec_vm::Slot;
use hipec_vm::program::Type;

use super::scope::Meaning;
use super::{Checker, builtin, place};
use crate::ast::{self, ExprKind, Name};
use crate::habits;
use crate::ir::{Expr, Node, Storage, Var};
use crate::op::Op;
use crate::report::{Outcome, Reported, did_you_mean};

/// What the use of a name says that it should be.
#[derive(Clone, Copy)]
pub(super) struct Need {
    ty: Type,
    is_float: bool,
}

impl Need {
    pub(super) const fn of(ty: Type) -> Self {
        Self { ty, is_float: false }
    }

    /// How to declare `name` to be this, or to hold it.
    fn declaration(self, name: &str, is_indexed: bool) -> String {
        let (word, float) = match self.ty {
            Type::Page => ("Page", ""),
            Type::Queue => ("queue", ""),
            _ if self.is_float => ("float", "float "),
            _ => ("int", ""),
        };
        let outside = "declare it outside the events:";
        match (self.ty, is_indexed) {
            (Type::Set, _) => format!("{outside} `set {name}[_frames];`"),
            (Type::Queue, false) => format!("{outside} `queue {name};`"),
            (Type::Queue | Type::Page, true) => format!("{outside} `{word} {name}[8];`"),
            (_, true) => format!(
                "{outside} `map {float}{name}[_frames];` for any keys, or `{word} {name}[64];` for indices from 0"
            ),
            (_, false) => format!("declare it first: `{word} {name};`"),
        }
    }
}

impl Checker<'_> {
    /// The name that `expr` is or indexes, if that is not declared, and whether it is indexed.
    fn unknown_name<'e>(&self, expr: &'e ast::Expr) -> Option<(&'e Name, bool)> {
        let (base, is_indexed) = match &*expr.kind {
            ExprKind::Element(array, _) => (array, true),
            _ => (expr, false),
        };
        let ExprKind::Name(name) = &*base.kind else { return None };
        self.values.get(&name.text).is_none().then_some((name, is_indexed))
    }

    /// Refuses a name that is not declared, and says how to declare it as `need`.
    pub(super) fn declared_as(&mut self, expr: &ast::Expr, need: Need) -> Outcome<()> {
        let Some((name, is_indexed)) = self.unknown_name(expr) else { return Ok(()) };
        Err(self.undeclared(name, is_indexed, need.declaration(&name.text, is_indexed)))
    }

    /// The same for a `place` that is to hold `value`.
    pub(super) fn declared_to_hold(&mut self, place: &ast::Expr, value: &ast::Expr) -> Outcome<()> {
        if self.unknown_name(place).is_none() {
            return Ok(());
        }
        // Only its type matters. Its own errors may well be the same name again.
        let report = mem::take(self.report);
        let value = self.expression(value);
        *self.report = report;
        let need =
            value.map_or(Need::of(Type::Int), |it| Need { ty: it.ty, is_float: it.is_float });
        self.declared_as(place, need)
    }

    /// `otherwise` is the help if the name looks like no other mistake.
    pub(super) fn undeclared(
        &mut self,
        Name { text, at }: &Name,
        is_indexed: bool,
        otherwise: String,
    ) -> Reported {
        let words = ["true", "false", "break", "continue", "return"];
        let fits = |name: &&str| match self.values.get(name).map(|binding| binding.meaning) {
            Some(Meaning::Var { ty: Type::Int | Type::Page | Type::Queue, .. }) => !is_indexed,
            _ => true,
        };
        let is_field = self.fields.get(text).is_some() || place::bit_named(text).is_some();
        let help = if self.signatures.contains_key(text) || builtin::names().any(|it| it == text) {
            format!("to call it, write `{text}(...)`")
        } else if is_field {
            format!("a field belongs to a page: `page.{text}`")
        } else if let Some(advice) = habits::advice(text) {
            advice.into()
        } else if let Some(guess) =
            did_you_mean(text, self.values.names().filter(fits).chain(words))
        {
            guess
        } else if text.starts_with('_') {
            format!("names that start with `_` are the predefined ones: {}", system_integers())
        } else {
            otherwise
        };
        self.report.error(*at, format!("`{text}` is not declared"), help)
    }

    /// The name by which the source calls `value`, if it is a variable.
    fn name_of(&self, value: &Expr) -> Option<String> {
        let declared = value.as_var().map(|var| &self.unit.variables[var.0].name);
        self.aliases.get(&value.at).or(declared).cloned()
    }

    pub(super) fn mismatch(&mut self, value: &Expr, wanted: Type, need: &str) -> Reported {
        let name = self.name_of(value);
        let subject = name.as_ref().map_or("this".into(), |name| format!("`{name}`"));
        let message = match value.ty {
            Type::None => format!("this gives no value, but {need}"),
            found => format!("{subject} is {found}, but {need}"),
        };
        let help = match (&*value.node, wanted) {
            (Node::Command(Op::Fifo | Op::Lru | Op::Mru, _), Type::Page) => {
                "it frees a frame: make it a statement, and then use `de_queue_head(_free_queue)`"
                    .into()
            }
            _ => conversion(name.as_deref().unwrap_or("page"), value.ty, wanted),
        };
        self.report.error(value.at, message, help)
    }

    /// Refuses a built-in's first argument where the usual fix for its type would mislead.
    pub(super) fn mistaken_argument(&mut self, builtin: &str, first: &Expr) -> Outcome<()> {
        let name = self.name_of(first).unwrap_or_else(|| "page".into());
        let help = match (builtin, first.ty) {
            ("bytes" | "length", Type::Page) => format!("an object's size is `{name}.size`"),
            ("length", Type::Array | Type::Pages | Type::Queues) => {
                "keep an array's length in a `const`".into()
            }
            ("insert_before" | "insert_after", Type::Queue) => {
                "give a page that is on the queue; `en_queue_head` and `en_queue_tail` add at an end".into()
            }
            _ => return Ok(()),
        };
        Err(self.report.error(first.at, format!("`{builtin}` does not take {}", first.ty), help))
    }

    /// Refuses a fraction. `remedy` is a way to keep it one, if there is any.
    pub(super) fn whole(&mut self, value: &Expr, user: &str, remedy: Option<&str>) -> Outcome<()> {
        if !value.is_float {
            return Ok(());
        }
        let mut help = String::from("round it towards zero with `int(x)`");
        help.extend(remedy.into_iter().flat_map(|remedy| [", or ", remedy]));
        Err(self.report.error(value.at, format!("this is a fraction, but {user} an integer"), help))
    }

    /// How to make `holder` hold fractions.
    pub(super) fn float_remedy(&self, holder: Var) -> Option<String> {
        let variable = &self.unit.variables[holder.0];
        let name = &variable.name;
        match variable.storage {
            Storage::Field => Some(format!("declare it as `field float {name};`")),
            Storage::Map(_) => Some(format!("declare it as `map float {name}[...];`")),
            _ if holder == Var::predefined(Slot::PRIORITY) => {
                Some("declare `field float priority;`".into())
            }
            Storage::Predefined | Storage::Param { .. } => None,
            _ => Some(format!("make `{name}` a `float`")),
        }
    }
}

fn system_integers() -> String {
    let program = hipec_vm::Program::default();
    let is_listed = |slot| {
        program.operand(slot).is_some_and(|it| it.kind == hipec_vm::program::Kind::SystemInt)
    };
    let names =
        Slot::PREDEFINED.iter().filter(|it| is_listed(it.0)).map(|it| format!("`{}`", it.1));
    names.collect::<Vec<_>>().join(", ")
}

/// How to get from `name`, which is a `found`, to a `wanted`.
fn conversion(name: &str, found: Type, wanted: Type) -> String {
    match (found, wanted) {
        (Type::Queue, Type::Page) => {
            format!("take a page from it first: `page = de_queue_head({name});`")
        }
        (Type::Queue | Type::Set | Type::Map, Type::Int) => {
            format!("use `length({name})` or `empty({name})`")
        }
        (Type::Array, Type::Int) | (Type::Pages, Type::Page) | (Type::Queues, Type::Queue) => {
            format!("choose an element: `{name}[0]`")
        }
        (Type::Page, Type::Int) if name == "none" => "use 0, or make this a `Page`".into(),
        (Type::Page, Type::Int) => format!("use one of its fields, such as `{name}.number`"),
        (Type::Int, Type::Page) => {
            "`find(number)` gives the page with that number, and `none` is no page".into()
        }
        (Type::Page, Type::Queue) => {
            "the queue comes first, as in `en_queue_tail(_active_queue, page)`".into()
        }
        (Type::None, _) => "make it a statement of its own".into(),
        (_, Type::Set) => {
            "a set is declared as `set ghosts[_frames];`, and comes first in a call".into()
        }
        (Type::Set, Type::Array) => "declare it with `map` to give each member a value".into(),
        (_, Type::Array) => "an array is declared as `int counts[64];`".into(),
        (_, Type::Queue) => "use `_active_queue`, or declare a queue: `queue mine;`".into(),
        _ => format!("give {wanted} here"),
    }
}
