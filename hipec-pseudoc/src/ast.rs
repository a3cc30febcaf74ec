//! The syntax tree: a program as it was written, with names not yet looked up.

use hipec_vm::command::{ArithOp, CompOp};
use hipec_vm::diagnostic::Location;

#[derive(Clone)]
pub(crate) struct Name {
    pub(crate) text: String,
    pub(crate) at: Location,
}

/// A type that a variable, an argument or a result can have.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Scalar {
    Int,
    Bool,
    Page,
    Float,
    Queue,
    /// An integer of this many bits, which only an array can hold.
    Narrow(u8),
}

pub(crate) enum Item {
    Import(Name),
    Option(Name),
    Param { name: Name, default: Expr, range: Option<(Expr, Expr)> },
    Queue { name: Name, alias_of: Option<Expr> },
    Queues { name: Name, length: Expr },
    Set(Set),
    Field(Name, Scalar),
    Variable(Variable),
    Event(Event),
}

pub(crate) struct Set {
    pub(crate) name: Name,
    pub(crate) capacity: Expr,
    /// The type of its values, if it is a map.
    pub(crate) values: Option<Scalar>,
    pub(crate) in_bytes: bool,
}

pub(crate) struct Variable {
    pub(crate) name: Name,
    pub(crate) scalar: Scalar,
    pub(crate) is_const: bool,
    /// The length, if it is an array.
    pub(crate) length: Option<Expr>,
    pub(crate) value: Option<Expr>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Returns {
    /// `Event`: whatever the first `return` gives.
    Inferred,
    Nothing,
    Value(Scalar),
}

pub(crate) struct Event {
    pub(crate) name: Name,
    pub(crate) returns: Returns,
    pub(crate) arguments: Vec<(Scalar, Name)>,
    pub(crate) body: Vec<Statement>,
    /// The closing brace.
    pub(crate) end: Location,
    /// Every call in the body.
    pub(crate) calls: Vec<Call>,
}

pub(crate) struct Call {
    pub(crate) name: Name,
    /// Its only argument, if that is a name which no local of the event has had so far.
    pub(crate) on_global: Option<String>,
}

pub(crate) enum Statement {
    Expr(Expr),
    Variables(Vec<Variable>),
    Block(Vec<Statement>),
    /// An `if` with each of its `else if`s, which are flat so that a long chain needs no stack.
    If {
        arms: Vec<(Expr, Statement)>,
        otherwise: Option<Box<Statement>>,
    },
    Loop(Box<Loop>),
    Break(Location),
    Continue(Location),
    Return(Option<Expr>, Location),
}

pub(crate) struct Loop {
    pub(crate) at: Location,
    pub(crate) start: Vec<Statement>,
    pub(crate) condition: Option<Expr>,
    pub(crate) step: Vec<Statement>,
    pub(crate) body: Statement,
    /// False for `do`.
    pub(crate) tests_first: bool,
}

pub(crate) struct Expr {
    pub(crate) kind: Box<ExprKind>,
    pub(crate) at: Location,
}

pub(crate) enum ExprKind {
    Number(i64),
    Fraction(f64),
    Name(Name),
    Field(Expr, Name),
    Element(Expr, Expr),
    Call(Name, Vec<Expr>),
    Not(Expr),
    Binary(Binary, Expr, Expr),
    Choose(Expr, Expr, Expr),
    Assign {
        place: Expr,
        op: Option<ArithOp>,
        value: Expr,
    },
    /// `place++` or `place--`.
    Postfix(Expr, ArithOp),
}

#[derive(Clone, Copy)]
pub(crate) enum Binary {
    Arith(ArithOp),
    Compare(CompOp),
    And,
    Or,
}

impl Expr {
    pub(crate) fn new(kind: ExprKind, at: Location) -> Self {
        Self { kind: Box::new(kind), at }
    }
}
