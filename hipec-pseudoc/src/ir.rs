//! The checked program: names are looked up, every expression has a type, and constants are folded.

use hipec_vm::Slot;
use hipec_vm::command::{ArithOp, Bit, CompOp, End, LogicOp};
use hipec_vm::diagnostic::Location;
use hipec_vm::program::Type;

use crate::op::Op;

/// An index into [`Unit::variables`]. A predefined operand's is its slot.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Var(pub(crate) usize);

impl Var {
    pub(crate) const NONE: Self = Self::predefined(Slot::NONE);

    pub(crate) const fn predefined(slot: Slot) -> Self {
        Self(slot.index())
    }

    /// The slot, if it is predefined.
    pub(crate) fn fixed_slot(self) -> Option<Slot> {
        u8::try_from(self.0).ok().map(Slot).filter(|&slot| slot < Slot::FIRST_DECLARED)
    }
}

/// An index into [`Unit::events`].
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct EventIndex(pub(crate) usize);

#[derive(Default)]
pub(crate) struct Unit {
    pub(crate) variables: Vec<Variable>,
    /// Each event comes after all those that it calls.
    pub(crate) events: Vec<Event>,
    /// What each `queue` declaration names, in order.
    pub(crate) queues: Vec<Var>,
    pub(crate) unreferenced_on_fault: bool,
}

impl Unit {
    pub(crate) fn is_queue_variable(&self, var: Var) -> bool {
        matches!(self.variables[var.0].storage, Storage::QueueVariable)
    }

    pub(crate) fn event_named(&self, name: &str) -> Option<EventIndex> {
        self.events.iter().position(|event| event.name == name).map(EventIndex)
    }
}

pub(crate) struct Variable {
    pub(crate) name: String,
    pub(crate) storage: Storage,
    pub(crate) at: Option<Location>,
    pub(crate) is_local: bool,
    /// Whether it holds fractions.
    pub(crate) is_float: bool,
    pub(crate) in_bytes: bool,
}

impl Variable {
    pub(crate) fn new(name: String, storage: Storage, at: Option<Location>) -> Self {
        Self { name, storage, at, is_local: false, is_float: false, in_bytes: false }
    }
}

/// [`hipec_vm::program::Kind`], before there are slots.
pub(crate) enum Storage {
    /// A predefined operand as the machine defines it.
    Predefined,
    Int(i64),
    Param {
        default: Formula,
        range: Option<(i64, i64)>,
    },
    Derived(Formula),
    Count(Var),
    Page,
    Queue,
    Field,
    Set(Formula),
    Array(Formula),
    Initial(Formula),
    Map(Formula),
    Narrow(Formula, u8),
    Pages(Formula),
    Queues(Vec<Var>),
    QueueVariable,
    Bytes(Var),
}

pub(crate) type Formula = Vec<Term>;

#[derive(Clone, Copy)]
pub(crate) enum Term {
    Number(i64),
    Var(Var),
    Apply(ArithOp),
}

pub(crate) struct Event {
    pub(crate) name: String,
    pub(crate) at: Location,
    pub(crate) end: Location,
    pub(crate) arguments: Vec<Var>,
    /// [`Type::None`] if there is no result.
    pub(crate) result: Type,
    pub(crate) gives_fraction: bool,
    /// For each `return`, the variable that it gives, if it is just that.
    pub(crate) returned: Vec<Option<Var>>,
    pub(crate) callees: Vec<EventIndex>,
    pub(crate) body: Vec<Statement>,
}

pub(crate) enum Statement {
    Expr(Expr),
    If { arms: Vec<(Expr, Vec<Statement>)>, otherwise: Vec<Statement> },
    Loop(Box<Loop>),
    Break(Location),
    Continue(Location),
    Return(Option<Expr>, Location),
}

pub(crate) struct Loop {
    pub(crate) condition: Expr,
    pub(crate) body: Vec<Statement>,
    pub(crate) step: Vec<Statement>,
    pub(crate) tests_first: bool,
}

pub(crate) struct Expr {
    pub(crate) node: Box<Node>,
    /// [`Type::None`] if there is no value.
    pub(crate) ty: Type,
    pub(crate) at: Location,
    /// Whether evaluating it changes nothing.
    pub(crate) is_pure: bool,
    /// Whether it is a fraction. To the commands that is an integer like any other.
    pub(crate) is_float: bool,
}

/// A condition is a node whose value is 0 or 1.
pub(crate) enum Node {
    Number(i64),
    Var(Var),
    Arith(ArithOp, Expr, Expr),
    Abs(Expr),
    /// A test, or a command with or without a result.
    Command(Op, Vec<Expr>),
    /// Remove and EnQueue, with a queue and a page.
    Move(End, Vec<Expr>),
    Call(EventIndex, Vec<Expr>),
    Not(Expr),
    And(Expr, Expr),
    Or(Expr, Expr),
    Choose(Expr, Expr, Expr),
    Assign(Var, Expr),
    /// Assigns to a field or an array's element, or with `op` updates it.
    Store {
        load: Op,
        store: Op,
        place: Vec<Expr>,
        op: Option<ArithOp>,
        value: Expr,
    },
    /// Gives a page's bit the value of a condition.
    SetBit(Bit, Expr, Expr),
}

impl Node {
    fn any_operand(&self, mut test: impl FnMut(&Expr) -> bool) -> bool {
        match self {
            Self::Number(_) | Self::Var(_) => false,
            Self::Abs(a) | Self::Not(a) | Self::Assign(_, a) => test(a),
            Self::Arith(_, a, b) | Self::And(a, b) | Self::Or(a, b) | Self::SetBit(_, a, b) => {
                test(a) || test(b)
            }
            Self::Choose(a, b, c) => test(a) || test(b) || test(c),
            Self::Command(_, all) | Self::Move(_, all) | Self::Call(_, all) => all.iter().any(test),
            Self::Store { place, value, .. } => test(value) || place.iter().any(test),
        }
    }

    const fn has_own_effect(&self) -> bool {
        match self {
            Self::Command(op, _) => !op.is_pure(),
            Self::Arith(ArithOp::Random, ..) | Self::Move(..) | Self::Call(..) => true,
            Self::Assign(..) | Self::Store { .. } | Self::SetBit(..) => true,
            _ => false,
        }
    }
}

pub(crate) const fn commutes(op: ArithOp) -> bool {
    use ArithOp::{Add, And, FAdd, FMul, Max, Min, Mul, Or, Xor};
    matches!(op, FAdd | FMul | Add | Mul | And | Or | Xor | Min | Max)
}

impl Expr {
    pub(crate) fn new(node: Node, ty: Type, at: Location) -> Self {
        let is_pure = !node.has_own_effect() && !node.any_operand(|operand| !operand.is_pure);
        Self { node: Box::new(node), ty, at, is_pure, is_float: false }
    }

    pub(crate) fn floating(self, is_float: bool) -> Self {
        Self { is_float, ..self }
    }

    pub(crate) fn int(node: Node, at: Location) -> Self {
        Self::new(node, Type::Int, at)
    }

    pub(crate) fn number(value: i64, at: Location) -> Self {
        Self::int(Node::Number(value), at)
    }

    pub(crate) fn none(at: Location) -> Self {
        Self::new(Node::Var(Var::NONE), Type::Page, at)
    }

    pub(crate) fn as_number(&self) -> Option<i64> {
        if let Node::Number(value) = *self.node { Some(value) } else { None }
    }

    pub(crate) fn as_var(&self) -> Option<Var> {
        if let Node::Var(var) = *self.node { Some(var) } else { None }
    }

    pub(crate) fn reads(&self, var: Var) -> bool {
        self.as_var() == Some(var) || self.node.any_operand(|operand| operand.reads(var))
    }

    pub(crate) fn is_condition(&self) -> bool {
        match *self.node {
            Node::Number(0 | 1) | Node::Not(_) | Node::And(..) | Node::Or(..) => true,
            Node::Command(op, _) => op.is_test(),
            _ => false,
        }
    }

    pub(crate) fn arith(op: ArithOp, left: Self, right: Self, at: Location) -> Self {
        use ArithOp::{Add, Div, Mul, Or, Random, Shl, Shr, Sub, Ushr, Xor};
        match (left.as_number(), op, right.as_number()) {
            (_, Random, _) => Self::int(Node::Arith(op, left, right), at),
            (Some(left), _, Some(right)) => Self::number(op.apply(left, right, &mut 0), at),
            (Some(_), _, None) if commutes(op) => Self::arith(op, right, left, at),
            (_, Add | Sub | Or | Xor | Shl | Shr | Ushr, Some(0)) | (_, Mul | Div, Some(1)) => left,
            _ => Self::int(Node::Arith(op, left, right), at),
        }
    }

    pub(crate) fn compare(op: CompOp, left: Self, right: Self, at: Location) -> Self {
        match (left.as_number(), right.as_number()) {
            (Some(left), Some(right)) => Self::number(op.holds(left, right).into(), at),
            _ => Self::int(Node::Command(Op::Comp(op), vec![left, right]), at),
        }
    }

    /// Whether two pages are the same.
    pub(crate) fn same(left: Self, right: Self, at: Location) -> Self {
        let pages = match (left.as_var(), right.as_var()) {
            (Some(Var::NONE), Some(Var::NONE)) => return Self::number(1, at),
            (Some(Var::NONE), _) => vec![right, left],
            _ => vec![left, right],
        };
        Self::int(Node::Command(Op::Same, pages), at)
    }

    /// The condition that this integer is not 0, or that this page is not `none`.
    pub(crate) fn into_condition(self) -> Self {
        let at = self.at;
        match self.ty {
            Type::Page => Self::same(self, Self::none(at), at).negated(at),
            _ if self.is_condition() => self.floating(false),
            _ => Self::compare(CompOp::Ne, self, Self::number(0, at), at),
        }
    }

    /// The opposite of a condition.
    pub(crate) fn negated(self, at: Location) -> Self {
        match *self.node {
            Node::Number(value) => Self::number(1 - value, at),
            Node::Not(inner) => inner,
            _ => Self::int(Node::Not(self), at),
        }
    }

    /// Two conditions joined by `&&`, or else by `||`.
    pub(crate) fn logic(op: LogicOp, left: Self, right: Self, at: Location) -> Self {
        let is_and = op == LogicOp::And;
        if let Some(value) = left.as_number() {
            return if (value != 0) == is_and { right } else { left };
        }
        if let (Some(left), Some(right)) = (left.tested_var(), right.tested_var()) {
            let operands = [left, right].map(|var| Self::int(Node::Var(var), at));
            return Self::int(Node::Command(Op::Logic(op), operands.into()), at);
        }
        Self::int(if is_and { Node::And(left, right) } else { Node::Or(left, right) }, at)
    }

    /// The variable, if this is `variable != 0`.
    fn tested_var(&self) -> Option<Var> {
        match &*self.node {
            Node::Command(Op::Comp(CompOp::Ne), both) if both[1].as_number() == Some(0) => {
                both[0].as_var()
            }
            _ => None,
        }
    }
}
