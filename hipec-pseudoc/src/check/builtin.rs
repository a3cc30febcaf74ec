//! The table of built-ins.

use hipec_vm::command::{ArithOp, End, Key, Rank, Side, Take, Unit};
use hipec_vm::program::Type::{self, Int, None as Nothing, Page, Queue, Set};

use crate::op::Op;

#[derive(Clone, Copy)]
pub(super) enum Action {
    Command(Op),
    Move(End),
    Arith(ArithOp),
    Abs,
    /// An operation on fractions, to which integers are converted.
    Fraction(ArithOp),
    ToInt,
    Measure(Unit),
    EmptySet,
}

/// A last argument that is a page can be left out, and is then `page`.
pub(super) struct Builtin {
    pub(super) name: &'static str,
    pub(super) arguments: &'static [Type],
    pub(super) result: Type,
    pub(super) action: Action,
}

const fn builtin(
    name: &'static str,
    arguments: &'static [Type],
    result: Type,
    action: Action,
) -> Builtin {
    Builtin { name, arguments, result, action }
}

const fn command(name: &'static str, arguments: &'static [Type], result: Type, op: Op) -> Builtin {
    builtin(name, arguments, result, Action::Command(op))
}

/// Where a name has two rows, the type of the first argument chooses.
pub(super) const BUILTINS: &[Builtin] = &[
    command("de_queue_head", &[Queue], Page, Op::DeQueue(End::Head)),
    command("de_queue_tail", &[Queue], Page, Op::DeQueue(End::Tail)),
    command("en_queue_head", &[Queue, Page], Nothing, Op::EnQueue(End::Head)),
    command("en_queue_tail", &[Queue, Page], Nothing, Op::EnQueue(End::Tail)),
    builtin("move_to_head", &[Queue, Page], Nothing, Action::Move(End::Head)),
    builtin("move_to_tail", &[Queue, Page], Nothing, Action::Move(End::Tail)),
    command("remove", &[Page], Nothing, Op::Remove),
    command("head", &[Queue], Page, Op::Peek(Rank::Head)),
    command("tail", &[Queue], Page, Op::Peek(Rank::Tail)),
    command("lowest", &[Queue], Page, Op::Peek(Rank::Lowest)),
    command("highest", &[Queue], Page, Op::Peek(Rank::Highest)),
    command("next", &[Page], Page, Op::Neighbor(Side::Next)),
    command("prev", &[Page], Page, Op::Neighbor(Side::Prev)),
    builtin("length", &[Queue], Int, Action::Measure(Unit::Length)),
    command("empty", &[Queue], Int, Op::EmptyQ),
    command("in_queue", &[Queue, Page], Int, Op::InQ),
    command("fifo", &[Queue], Nothing, Op::Fifo),
    command("lru", &[Queue], Nothing, Op::Lru),
    command("mru", &[Queue], Nothing, Op::Mru),
    command("flush", &[Page], Nothing, Op::Flush),
    command("clean", &[Page], Nothing, Op::Clean),
    command("release", &[Page], Nothing, Op::Release),
    command("request", &[Int], Int, Op::Request),
    command("find", &[Int], Page, Op::Find(Key::Number)),
    command("find_address", &[Int], Page, Op::Find(Key::Address)),
    command("find_index", &[Int], Page, Op::Find(Key::Index)),
    command("discardable", &[], Page, Op::Discardable),
    command("prefetch", &[Int], Nothing, Op::Prefetch),
    command("contains", &[Set, Int], Int, Op::InSet(Take::Keep)),
    command("insert", &[Set, Int], Nothing, Op::Insert),
    command("remove", &[Set, Int], Int, Op::InSet(Take::Remove)),
    command("oldest", &[Set], Int, Op::Oldest(Take::Keep)),
    command("remove_oldest", &[Set], Int, Op::Oldest(Take::Remove)),
    builtin("length", &[Set], Int, Action::Measure(Unit::Length)),
    builtin("empty", &[Set], Int, Action::EmptySet),
    builtin("min", &[Int, Int], Int, Action::Arith(ArithOp::Min)),
    builtin("max", &[Int, Int], Int, Action::Arith(ArithOp::Max)),
    builtin("abs", &[Int], Int, Action::Abs),
    builtin("hash", &[Int], Int, Action::Arith(ArithOp::Hash)),
    builtin("random", &[Int], Int, Action::Arith(ArithOp::Random)),
    builtin("int", &[Int], Int, Action::ToInt),
    builtin("float", &[Int], Int, Action::Fraction(ArithOp::Float)),
    builtin("exp", &[Int], Int, Action::Fraction(ArithOp::Exp)),
    builtin("log2", &[Int], Int, Action::Fraction(ArithOp::Log2)),
    builtin("pow", &[Int, Int], Int, Action::Fraction(ArithOp::Pow)),
    builtin("bytes", &[Queue], Int, Action::Measure(Unit::Bytes)),
    builtin("bytes", &[Set], Int, Action::Measure(Unit::Bytes)),
    command("insert_before", &[Page, Page], Nothing, Op::Link(Side::Prev)),
    command("insert_after", &[Page, Page], Nothing, Op::Link(Side::Next)),
    command("decline", &[], Nothing, Op::Decline),
];

/// Every built-in's name. `set` and `reset` take a bit, not a value, so have no row.
pub(super) fn names<'a>() -> impl Iterator<Item = &'a str> {
    BUILTINS.iter().map(|builtin| builtin.name).chain(["set", "reset"])
}

/// Whether no event may have this name. The built-ins from `int` on are newer than some programs,
/// so an event hides them.
pub(super) fn is_reserved(name: &str) -> bool {
    let old = BUILTINS.iter().map(|builtin| builtin.name).take_while(|&name| name != "int");
    old.chain(["set", "reset"]).any(|reserved| reserved == name)
}

impl Builtin {
    pub(super) fn takes_fractions(&self) -> bool {
        matches!(self.action, Action::Arith(op) if op != ArithOp::Hash)
            || matches!(self.action, Action::Abs | Action::Fraction(_) | Action::ToInt)
    }

    /// A call with a word for each argument.
    pub(super) fn usage(&self) -> String {
        let word = |ty: &Type| match ty {
            Queue => "queue",
            Page => "page",
            Set => "set",
            _ if self.takes_fractions() => "number",
            _ => "integer",
        };
        let words: Vec<_> = self.arguments.iter().map(word).collect();
        format!("{}({})", self.name, words.join(", "))
    }
}
