//! A parsed line of assembly. Every `&str` is a slice of the source, and so also a location.

use hipec_vm::Slot;
use hipec_vm::command::{ArithOp, Role};
use hipec_vm::program::{Hook, Type};

/// The infix operators of a formula, with C's precedence: a higher number binds tighter.
pub(crate) const OPERATORS: &[(&str, ArithOp, u8)] = &[
    ("|", ArithOp::Or, 1),
    ("^", ArithOp::Xor, 2),
    ("&", ArithOp::And, 3),
    ("<<", ArithOp::Shl, 4),
    (">>>", ArithOp::Ushr, 4),
    (">>", ArithOp::Shr, 4),
    ("+", ArithOp::Add, 5),
    ("-", ArithOp::Sub, 5),
    ("*", ArithOp::Mul, 6),
    ("/", ArithOp::Div, 6),
    ("%", ArithOp::Rem, 6),
];

/// The names of events 0 and 1.
pub(crate) const REQUIRED_EVENTS: [&str; 2] = ["PageFault", "ReclaimFrame"];

pub(crate) const UNREFERENCED_ON_FAULT: &str = "unreferenced_on_fault";

/// The event of the frame manager's whose name differs from `name` at most in case.
pub(crate) fn manager_event_like(name: &str) -> Option<&'static str> {
    let hooks = Hook::ALL.iter().map(|hook| hook.name());
    REQUIRED_EVENTS.into_iter().chain(hooks).find(|proper| proper.eq_ignore_ascii_case(name))
}

/// Whether a number can stand for an operand in this role.
pub(crate) fn takes_literal(role: Role) -> bool {
    role.types().contains(&Type::Int) && !role.is_written()
}

/// Whether `op` takes what it reads for fractions.
pub(crate) const fn reads_fractions(op: ArithOp) -> bool {
    use ArithOp::{Exp, FAdd, FDiv, FMul, FSub, ILog2, Int, Log2, Pow};
    matches!(op, FAdd | FSub | FMul | FDiv | Pow | Exp | Log2 | ILog2 | Int)
}

/// The fraction that `value` stands for, unless no literal gives it.
pub(crate) fn fraction_text(value: i64) -> Option<String> {
    let fraction = Some(hipec_vm::fraction::decode(value)).filter(|it| it.is_finite())?;
    let text = format!("{fraction:?}");
    Some(if text.contains('.') { text } else { text.replace('e', ".0e") })
}

/// Whether a last argument in this role can be left out, to mean operand 00.
pub(crate) fn is_optional(role: Role) -> bool {
    matches!(role, Role::Value | Role::IntOutOrNone)
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Atom<'a> {
    pub(crate) text: &'a str,
    pub(crate) value: Value,
}

impl Atom<'_> {
    pub(crate) fn is_fraction(self) -> bool {
        self.text.contains('.')
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Value {
    Name,
    Number(i64),
    Slot(Slot),
}

/// A formula in postfix order, with its names not yet looked up.
pub(crate) type Expression<'a> = Vec<Step<'a>>;

#[derive(Clone, Copy, Debug)]
pub(crate) enum Step<'a> {
    Push(Atom<'a>),
    Apply(ArithOp),
}

#[derive(Debug)]
pub(crate) enum Statement<'a> {
    Label(&'a str),
    Command(Instruction<'a>),
    Event(&'a str),
    Hook(&'a str),
    Option(&'a str),
    Default(Atom<'a>, Expression<'a>),
    Declare(Atom<'a>, Declared<'a>),
}

#[derive(Debug)]
pub(crate) enum Instruction<'a> {
    Row { text: &'a str, word: u32 },
    Mnemonic { text: &'a str, mnemonic: &'a str, arguments: Vec<Atom<'a>> },
}

/// A declaration with the attributes that follow it.
#[derive(Debug)]
pub(crate) struct Declared<'a> {
    pub(crate) declaration: Declaration<'a>,
    pub(crate) in_bytes: bool,
    pub(crate) is_float: bool,
}

impl<'a> From<Declaration<'a>> for Declared<'a> {
    fn from(declaration: Declaration<'a>) -> Self {
        Self { declaration, in_bytes: false, is_float: false }
    }
}

#[derive(Debug)]
pub(crate) enum Declaration<'a> {
    Int(i64),
    Const(i64),
    Param(Expression<'a>, Option<(i64, i64)>),
    Derived(Expression<'a>),
    Count(Atom<'a>),
    Page,
    Queue,
    Field,
    Set(Expression<'a>),
    Array(Expression<'a>),
    Initial(Expression<'a>),
    Map(Expression<'a>),
    Narrow(Expression<'a>, u8),
    Pages(Expression<'a>),
    Queues(Atom<'a>, Atom<'a>),
    QueueVariable,
    Bytes(Atom<'a>),
}
