//! Turns checked events into steps over operands that have no slots yet. This file does statements.
//!
//! There is no recursion, so each event's temporaries lie above those of all its callees, and
//! events that never run at the same time share theirs.

mod expression;
mod flow;

use hipec_vm::diagnostic::Location;
use hipec_vm::program::Type;

use crate::ir::{Event, EventIndex, Expr, Loop, Statement, Unit, Var};
use crate::op::Op;
use crate::report::{Outcome, Report, error};
use flow::{Flow, Label};

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Operand {
    Var(Var),
    Temporary { bank: Bank, index: usize },
    Const(i64),
    Fraction(i64),
}

/// What a temporary holds. Fractions have their own, so that listings and debuggers can show them.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Bank {
    Int,
    Page,
    Queue,
    Float,
}

impl Bank {
    const fn of(ty: Type, is_float: bool) -> Self {
        match ty {
            Type::Page => Self::Page,
            Type::Queue => Self::Queue,
            _ if is_float => Self::Float,
            _ => Self::Int,
        }
    }
}

impl Operand {
    pub(crate) const NONE: Self = Self::Var(Var::NONE);

    const fn number(value: i64, is_float: bool) -> Self {
        if is_float { Self::Fraction(value) } else { Self::Const(value) }
    }
}

/// One command.
#[derive(Clone, Copy)]
pub(crate) enum Step {
    /// Operands that the command does not have are [`Operand::NONE`].
    Command(Op, [Operand; 3]),
    Activate(EventIndex),
    /// Goes to the step with this index.
    Jump(usize),
}

impl Step {
    pub(crate) const fn declines(self) -> bool {
        matches!(self, Self::Command(Op::Decline, _))
    }
}

/// An event's commands, and what its callers need to know.
pub(crate) struct Code {
    pub(crate) steps: Vec<(Step, Location)>,
    /// Where the result is after the event has run.
    result: Operand,
    temporaries: Temporaries,
}

/// How many temporaries of each [`Bank`] are in use.
#[derive(Clone, Copy, Default)]
struct Temporaries([usize; 4]);

impl Temporaries {
    fn max(self, other: Self) -> Self {
        Self(std::array::from_fn(|kind| self.0[kind].max(other.0[kind])))
    }
}

/// Appends the code of each event that has none yet.
pub(crate) fn events(unit: &Unit, code: &mut Vec<Code>, report: &mut Report) -> Outcome<()> {
    let mut is_called = vec![false; unit.events.len()];
    unit.events
        .iter()
        .flat_map(|event| &event.callees)
        .for_each(|callee| is_called[callee.0] = true);
    for (event, is_called) in unit.events.iter().zip(is_called).skip(code.len()) {
        let emitted = Emitter::new(unit, code, event).event(event, is_called, report);
        code.push(emitted);
    }
    report.status()
}

struct Emitter<'a> {
    unit: &'a Unit,
    callees: &'a [Code],
    flow: Flow,
    /// The temporaries below this belong to callees.
    floor: Temporaries,
    used: Temporaries,
    most: Temporaries,
    /// Where every `return` must leave its value, once that is settled.
    result: Option<Operand>,
    /// Whether callers need the result in one place.
    is_called: bool,
    /// Where `continue` and `break` go in each open loop.
    loops: Vec<(Label, Label)>,
}

impl<'a> Emitter<'a> {
    fn new(unit: &'a Unit, callees: &'a [Code], event: &Event) -> Self {
        let below = event.callees.iter().map(|callee| callees[callee.0].temporaries);
        let floor = below.fold(Temporaries::default(), Temporaries::max);
        let (flow, loops) = (Flow::default(), Vec::new());
        Self {
            unit,
            callees,
            flow,
            floor,
            used: floor,
            most: floor,
            result: None,
            is_called: false,
            loops,
        }
    }

    fn event(mut self, event: &Event, is_called: bool, report: &mut Report) -> Code {
        self.is_called = is_called;
        if is_called && event.result != Type::None && event.returned.len() != 1 {
            self.result = Some(self.shared_result(event));
        }
        self.statements(&event.body);
        self.flow.command(Op::Return, &[], event.end);
        let (steps, reaches_end) = self.flow.finish();
        if reaches_end && event.result != Type::None {
            let message = format!("{} can end here without returning {}", event.name, event.result);
            let help = match steps.iter().any(|(step, _)| step.declines()) {
                true => {
                    "`decline()` does nothing where there are no sizes, so a `return` must follow it"
                }
                false => "end every path with `return` and a value",
            };
            report.add(error(event.end, message).with_help(help));
        }
        Code { steps, result: self.result.unwrap_or(Operand::NONE), temporaries: self.most }
    }

    /// The place for the results of several `return`s that needs the fewest copies.
    fn shared_result(&mut self, event: &Event) -> Operand {
        if let [Some(first), rest @ ..] = &event.returned[..]
            && rest.iter().all(|other| *other == Some(*first))
        {
            return Operand::Var(*first);
        }
        let local = event.returned.iter().flatten().find(|var| self.unit.variables[var.0].is_local);
        let bank = Bank::of(event.result, event.gives_fraction);
        local.map_or_else(|| self.temporary(bank), |&var| Operand::Var(var))
    }

    fn temporary(&mut self, bank: Bank) -> Operand {
        let used = &mut self.used.0[bank as usize];
        let index = *used;
        *used += 1;
        self.most = self.most.max(self.used);
        Operand::Temporary { bank, index }
    }

    /// Whether a variable or a temporary is one for fractions.
    fn is_float(&self, operand: Operand) -> bool {
        match operand {
            Operand::Var(var) => self.unit.variables[var.0].is_float,
            _ => matches!(operand, Operand::Temporary { bank: Bank::Float, .. }),
        }
    }

    /// A temporary for the same kind of number as `other`.
    fn temporary_like(&mut self, other: Operand) -> Operand {
        self.temporary(Bank::of(Type::Int, self.is_float(other)))
    }

    /// Runs `emit`, and then frees the temporaries that it took.
    fn scoped(&mut self, emit: impl FnOnce(&mut Self)) {
        let used = self.used;
        emit(self);
        self.used = used;
    }

    fn statements(&mut self, statements: &[Statement]) {
        for statement in statements {
            self.scoped(|emitter| emitter.statement(statement));
        }
    }

    fn statement(&mut self, statement: &Statement) {
        let innermost = || *self.loops.last().expect("the checker has seen a loop round this");
        match statement {
            Statement::Expr(expr) => self.effect(expr),
            Statement::If { arms, otherwise } => self.if_chain(arms, otherwise),
            Statement::Loop(looping) => self.looping(looping),
            Statement::Continue(at) => self.flow.jump(innermost().0, *at),
            Statement::Break(at) => self.flow.jump(innermost().1, *at),
            Statement::Return(None, at) => self.flow.command(Op::Return, &[], *at),
            Statement::Return(Some(value), at) => self.return_value(value, *at),
        }
    }

    fn return_value(&mut self, value: &Expr, at: Location) {
        let operand = match self.result {
            Some(result) => {
                self.evaluate_into(result, value);
                result
            }
            None => self.value(value),
        };
        self.result = self.is_called.then_some(operand);
        // Return takes no queue. The caller knows where to find it.
        let shown = if value.ty == Type::Queue { Operand::NONE } else { operand };
        self.flow.command(Op::Return, &[shown], at);
    }

    fn if_chain(&mut self, arms: &[(Expr, Vec<Statement>)], otherwise: &[Statement]) {
        let end = self.flow.label();
        for (condition, body) in arms {
            let next = self.unless(condition);
            self.statements(body);
            self.flow.jump(end, condition.at);
            self.flow.place(next);
        }
        self.statements(otherwise);
        self.flow.place(end);
    }

    fn looping(&mut self, Loop { condition, body, step, tests_first }: &Loop) {
        let (top, next) = (self.flow.label(), self.flow.label());
        let end = if *tests_first { self.unless(condition) } else { self.flow.label() };
        self.loops.push((next, end));
        self.statements(body);
        self.loops.pop();
        self.flow.place(next);
        self.statements(step);
        if *tests_first {
            self.flow.jump(top, condition.at);
        } else {
            self.branch(condition, top, end);
        }
        self.flow.place(end);
    }

    /// Goes on if `condition` holds, and otherwise to a label that the caller must place.
    fn unless(&mut self, condition: &Expr) -> Label {
        let (then, otherwise) = (self.flow.label(), self.flow.label());
        self.branch(condition, then, otherwise);
        self.flow.place(then);
        otherwise
    }
}
