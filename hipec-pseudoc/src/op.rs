//! Commands without their operands, which get slots only when the program is linked.

use hipec_vm::Slot;
use hipec_vm::command::{
    ArithOp, Bit, Command, CompOp, End, Key, LogicOp, Rank, Side, Switch, Take, Unit,
};

/// A command that gives a result takes that as its first operand.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Op {
    Return,
    Arith(ArithOp),
    Comp(CompOp),
    Logic(LogicOp),
    EmptyQ,
    InQ,
    DeQueue(End),
    EnQueue(End),
    Request,
    Release,
    Flush,
    Set(Switch, Bit),
    Ref,
    Mod,
    Find(Key),
    Fifo,
    Lru,
    Mru,
    Copy,
    Same,
    Peek(Rank),
    Neighbor(Side),
    Remove,
    Get,
    Put,
    Load,
    Store,
    InSet(Take),
    Insert,
    Oldest(Take),
    Discardable,
    Clean,
    Prefetch,
    Lookup,
    Bind,
    Select,
    CopyQ,
    Measure(Unit),
    LoadPage,
    StorePage,
    Link(Side),
    Decline,
}

impl Op {
    pub(crate) const fn command(self, [a, b, c]: [Slot; 3]) -> Command {
        match self {
            Self::Return => Command::Return { value: a },
            Self::Arith(op) => Command::Arith { to: a, by: b, op },
            Self::Comp(op) => Command::Comp { left: a, right: b, op },
            Self::Logic(op) => Command::Logic { left: a, right: b, op },
            Self::EmptyQ => Command::EmptyQ { queue: a },
            Self::InQ => Command::InQ { queue: a, page: b },
            Self::DeQueue(end) => Command::DeQueue { page: a, queue: b, end },
            Self::EnQueue(end) => Command::EnQueue { queue: a, page: b, end },
            Self::Request => Command::Request { granted: a, size: b },
            Self::Release => Command::Release { page: a },
            Self::Flush => Command::Flush { page: a },
            Self::Set(switch, bit) => Command::Set { page: a, switch, bit },
            Self::Ref => Command::Ref { page: a },
            Self::Mod => Command::Mod { page: a },
            Self::Find(by) => Command::Find { page: a, key: b, by },
            Self::Fifo => Command::FIFO { queue: a },
            Self::Lru => Command::LRU { queue: a },
            Self::Mru => Command::MRU { queue: a },
            Self::Copy => Command::Copy { to: a, from: b },
            Self::Same => Command::Same { left: a, right: b },
            Self::Peek(rank) => Command::Peek { page: a, queue: b, rank },
            Self::Neighbor(side) => Command::Neighbor { page: a, of: b, side },
            Self::Remove => Command::Remove { page: a },
            Self::Get => Command::Get { to: a, page: b, field: c },
            Self::Put => Command::Put { page: a, field: b, value: c },
            Self::Load => Command::Load { to: a, array: b, index: c },
            Self::Store => Command::Store { array: a, index: b, value: c },
            Self::InSet(take) => Command::InSet { set: a, number: b, take },
            Self::Insert => Command::Insert { set: a, number: b },
            Self::Oldest(take) => Command::Oldest { to: a, set: b, take },
            Self::Discardable => Command::Discardable { page: a },
            Self::Clean => Command::Clean { page: a },
            Self::Prefetch => Command::Prefetch { number: a },
            Self::Lookup => Command::Lookup { to: a, map: b, key: c },
            Self::Bind => Command::Bind { map: a, key: b, value: c },
            Self::Select => Command::Select { to: a, queues: b, index: c },
            Self::CopyQ => Command::CopyQ { to: a, queue: b },
            Self::Measure(unit) => Command::Measure { to: a, queue: b, unit },
            Self::LoadPage => Command::LoadPage { page: a, pages: b, index: c },
            Self::StorePage => Command::StorePage { pages: a, index: b, page: c },
            Self::Link(side) => Command::Link { of: a, page: b, side },
            Self::Decline => Command::Decline {},
        }
    }

    /// Whether it changes nothing but its result.
    pub(crate) const fn is_pure(self) -> bool {
        use Op::*;
        matches!(
            self,
            Comp(_)
                | Logic(_)
                | EmptyQ
                | InQ
                | Ref
                | Mod
                | Same
                | InSet(Take::Keep)
                | Find(_)
                | Peek(_)
                | Neighbor(_)
                | Get
                | Load
                | Oldest(Take::Keep)
                | Discardable
                | Lookup
                | Select
                | Measure(_)
                | LoadPage
        )
    }

    pub(crate) fn is_test(self) -> bool {
        self.command([Slot::NONE; 3]).spec().is_test
    }

    /// The test that is true just when this one is false, if the command set has it.
    pub(crate) const fn opposite(self) -> Option<Self> {
        Some(match self {
            Self::Comp(CompOp::Gt) => Self::Comp(CompOp::Le),
            Self::Comp(CompOp::Le) => Self::Comp(CompOp::Gt),
            Self::Comp(CompOp::Lt) => Self::Comp(CompOp::Ge),
            Self::Comp(CompOp::Ge) => Self::Comp(CompOp::Lt),
            Self::Comp(CompOp::Eq) => Self::Comp(CompOp::Ne),
            Self::Comp(CompOp::Ne) => Self::Comp(CompOp::Eq),
            Self::Logic(LogicOp::Or) => Self::Logic(LogicOp::Nor),
            _ => return None,
        })
    }
}
