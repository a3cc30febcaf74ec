//! Checks the declarations outside events, and turns their sizes and defaults into formulas.

use hipec_vm::Slot;
use hipec_vm::command::ArithOp;
use hipec_vm::program::{Kind, MAX_TERMS, Program, Type};

use super::Checker;
use super::place::bit_named;
use super::scope::Meaning;
use crate::ast::{self, Item, Name, Scalar};
use crate::ir::{Expr, Formula, Node, Storage, Term, Var};
use crate::report::Outcome;

type Range = Option<(i64, i64)>;

impl Checker<'_> {
    pub(super) fn declaration(&mut self, item: &Item) -> Outcome<()> {
        let (name, meaning) = match item {
            Item::Import(_) | Item::Event(_) => return Ok(()),
            Item::Option(name) => return self.option(name),
            Item::Field(name, scalar) => return self.field(name, *scalar),
            Item::Param { name, default, range } => match self.replaceable_param(name) {
                Some(var) => return self.replace_param(var, name, default, range.as_ref()),
                None => (name, self.param(name, default, range.as_ref())),
            },
            Item::Queue { name, alias_of: None } => {
                (name, Ok(self.global(name, Storage::Queue, Type::Queue)))
            }
            Item::Queue { name, alias_of: Some(queue) } => (name, self.alias(queue)),
            Item::Queues { name, length } => (name, self.queues(name, length)),
            Item::Set(set) => (&set.name, self.set(set)),
            Item::Variable(variable) => (&variable.name, self.global_variable(variable)),
        };
        if let Ok(Meaning::Var { var, ty: Type::Queue, .. }) = meaning {
            self.unit.queues.push(var);
        }
        self.values.declare(name, meaning, self.report)
    }

    fn global(&mut self, name: &Name, storage: Storage, ty: Type) -> Meaning {
        Meaning::of_type(self.add_variable(name, storage), ty)
    }

    fn option(&mut self, name: &Name) -> Outcome<()> {
        if name.text != "unreferenced_on_fault" {
            let message = format!("there is no option `{}`", name.text);
            return Err(self.report.error(
                name.at,
                message,
                "the only option is `unreferenced_on_fault`",
            ));
        }
        self.unit.unreferenced_on_fault = true;
        Ok(())
    }

    fn field(&mut self, name: &Name, scalar: Scalar) -> Outcome<()> {
        if name.text == "priority" && scalar == Scalar::Float {
            self.unit.variables[Slot::PRIORITY.index()].is_float = true;
            return Ok(());
        }
        if bit_named(&name.text).is_some() {
            let message = format!("`{}` is predefined", name.text);
            return Err(self.report.error(name.at, message, "choose another name"));
        }
        let meaning = Meaning::of_type(self.add_number(name, Storage::Field, scalar), Type::Field);
        self.fields.declare(name, Ok(meaning), self.report)
    }

    fn alias(&mut self, queue: &ast::Expr) -> Outcome<Meaning> {
        let value = self.typed(queue, Type::Queue, "another name for a queue needs")?;
        value.as_var().map(|var| Meaning::of_type(var, Type::Queue)).ok_or_else(|| {
            let help = "use a constant index, or declare this inside an event";
            self.report.error(
                queue.at,
                "which queue this is can be worked out only inside an event",
                help,
            )
        })
    }

    fn global_variable(&mut self, variable: &ast::Variable) -> Outcome<Meaning> {
        let ast::Variable { name, scalar, is_const, length, .. } = variable;
        if let Some(length) = length {
            return self.array(variable, length);
        }
        let value = self.first_value(variable)?;
        let storage = match (value.as_number(), scalar) {
            (Some(number), _) if *is_const => return Ok(Meaning::Number(number, value.is_float)),
            (Some(number), _) => Storage::Int(number),
            (None, Scalar::Page) if value.as_var() == Some(Var::NONE) => Storage::Page,
            (None, Scalar::Int | Scalar::Bool | Scalar::Float) if *is_const => {
                Storage::Derived(self.formula(&value)?)
            }
            (None, Scalar::Int | Scalar::Float) => Storage::Initial(self.formula(&value)?),
            (None, _) => {
                let message = format!("the first value of `{}` must be a constant", name.text);
                let help = "assign it in an event";
                return Err(self.report.error(value.at, message, help));
            }
        };
        Ok(Meaning::scalar(self.add_number(name, storage, *scalar), *scalar, *is_const))
    }

    fn param(
        &mut self,
        name: &Name,
        default: &ast::Expr,
        range: Option<&(ast::Expr, ast::Expr)>,
    ) -> Outcome<Meaning> {
        let range = range.map(|range| self.range(range)).transpose()?;
        let default = self.default(default, range)?;
        Ok(self.global(name, Storage::Param { default, range }, Type::Int))
    }

    /// The parameter of this name that is predefined, or that another file declares.
    fn replaceable_param(&self, name: &Name) -> Option<Var> {
        let Meaning::Var { var, .. } = self.values.get(&name.text)?.meaning else { return None };
        let declared_in = self.unit.variables[var.0].at.map(|at| at.file);
        (self.param_range(var).is_some() && declared_in != Some(name.at.file)).then_some(var)
    }

    /// `None` if `var` is not a parameter.
    fn param_range(&self, var: Var) -> Option<Range> {
        if let Storage::Param { range, .. } = self.unit.variables[var.0].storage {
            return Some(range);
        }
        match Program::default().operand(var.fixed_slot()?)?.kind {
            Kind::Param { range, .. } => Some(range),
            _ => None,
        }
    }

    fn replace_param(
        &mut self,
        var: Var,
        name: &Name,
        default: &ast::Expr,
        range: Option<&(ast::Expr, ast::Expr)>,
    ) -> Outcome<()> {
        let range = match range {
            Some((lowest, _)) if var.fixed_slot().is_some() => {
                let message = format!("the range of `{}` is fixed", name.text);
                return Err(self.report.error(lowest.at, message, "give only a default"));
            }
            Some(range) => Some(self.range(range)?),
            None => self.param_range(var).flatten(),
        };
        let formula = self.default(default, range)?;
        let later = formula.iter().find_map(|term| match *term {
            Term::Var(read) if read >= var && !is_size(read) => Some(read),
            _ => None,
        });
        if let Some(later) = later {
            let later = &self.unit.variables[later.0].name;
            let message = format!(
                "`{later}` is not declared before `{}`, so its default cannot use it",
                name.text
            );
            return Err(self.report.error(default.at, message, "use numbers and `_frames`"));
        }
        let variable = &mut self.unit.variables[var.0];
        variable.storage = Storage::Param { default: formula, range };
        variable.at = Some(name.at);
        Ok(())
    }

    fn range(&mut self, (lowest, highest): &(ast::Expr, ast::Expr)) -> Outcome<(i64, i64)> {
        let range = (self.bound(lowest)?, self.bound(highest)?);
        if range.0 > range.1 {
            return Err(self.report.error(
                lowest.at,
                "this range is empty",
                "put the lowest value first",
            ));
        }
        Ok(range)
    }

    fn bound(&mut self, bound: &ast::Expr) -> Outcome<i64> {
        let number = self.typed(bound, Type::Int, "a range needs")?.as_number();
        number.ok_or_else(|| {
            self.report.error(bound.at, "the ends of a range must be constants", "use a number")
        })
    }

    fn default(&mut self, default: &ast::Expr, range: Range) -> Outcome<Formula> {
        let value = self.numeric(default, "a parameter holds")?;
        let remedy = "give it in hundredths and divide: `const float rate = percent / 100.0;`";
        self.whole(&value, "a parameter holds", Some(remedy))?;
        if let (Some(number), Some((lowest, highest))) = (value.as_number(), range)
            && !(lowest..=highest).contains(&number)
        {
            let message =
                format!("the default, {number}, is outside the range {lowest}..{highest}");
            return Err(self.report.error(
                default.at,
                message,
                "choose a default inside the range",
            ));
        }
        self.formula(&value)
    }

    pub(super) fn size(&mut self, size: &ast::Expr) -> Outcome<Formula> {
        let value = self.typed(size, Type::Int, "a size needs")?;
        if let Some(number @ ..0) = value.as_number() {
            return Err(self.report.error(
                size.at,
                format!("this size is {number}"),
                "a size is 0 or more",
            ));
        }
        self.formula(&value)
    }

    fn formula(&mut self, value: &Expr) -> Outcome<Formula> {
        let mut terms = Vec::new();
        self.push_terms(value, &mut terms).map(|()| terms)
    }

    fn push_terms(&mut self, value: &Expr, terms: &mut Formula) -> Outcome<()> {
        match &*value.node {
            Node::Number(number) => terms.push(Term::Number(*number)),
            Node::Var(var) if self.follows_size(*var) => terms.push(Term::Var(*var)),
            Node::Arith(op, left, right) if *op != ArithOp::Random => {
                self.push_terms(left, terms)?;
                self.push_terms(right, terms)?;
                terms.push(Term::Apply(*op));
            }
            Node::Abs(operand) => {
                self.push_terms(operand, terms)?;
                terms.push(Term::Number(0));
                self.push_terms(operand, terms)?;
                terms.extend([ArithOp::Sub, ArithOp::Max].map(Term::Apply));
            }
            _ => {
                let help = "a declaration can use arithmetic, `min` and `max` on numbers, constants, \
                            parameters, `_frames`, `_min_frames`, `_capacity` and `_page_size`";
                return Err(self.report.error(
                    value.at,
                    "this can be worked out only inside an event",
                    help,
                ));
            }
        }
        if terms.len() > MAX_TERMS {
            let message =
                format!("this formula is past the limit of {MAX_TERMS} values and operators");
            return Err(self.report.error(value.at, message, "name part of it with `const`"));
        }
        Ok(())
    }

    fn follows_size(&self, var: Var) -> bool {
        let is_derived = matches!(self.unit.variables[var.0].storage, Storage::Derived(_));
        is_size(var) || is_derived || self.param_range(var).is_some()
    }
}

fn is_size(var: Var) -> bool {
    var.fixed_slot().is_some_and(|slot| Slot::SIZES.contains(&slot))
}
