//! The runs of commands that each action stands for.

use super::actions::Action;
use super::fuse::{Found, Fuser};
use super::threaded::Edge;
use crate::Slot;
use crate::command::{ArithOp, Command, CompOp, End, Rank, Switch, Take};
use crate::container::{Extreme, flag};

/// An action with its `yes` and `no` edges.
pub(super) type Fused = (Action, Edge, Edge);

fn plain(action: Action, next: Edge) -> Option<Fused> {
    Some((action, next, next))
}

impl Fuser<'_> {
    /// The action that does the most from `first` on. It stands for at most four commands.
    pub(super) fn action(&self, first: Found) -> Fused {
        let (command, column) = (first.command, first.column);
        self.conditional_free(first)
            .or_else(|| self.test(first))
            .or_else(|| self.arithmetic(first))
            .or_else(|| self.queueing(first))
            .or_else(|| self.replacement(first))
            .or_else(|| self.collection(first))
            .unwrap_or((Action::Execute { command, column }, first.yes, first.no))
    }

    fn test(&self, Found { command, yes, no, .. }: Found) -> Option<Fused> {
        let equal = |left, right, yes, no| match self.layout.is_zero(right) {
            // Guards can only compare by order.
            true if self.layout.is_natural(left) => {
                (Action::Less { left: right, right: left }, no, yes)
            }
            _ => (Action::Equal { left, right }, yes, no),
        };
        Some(match command {
            Command::Comp { left, right, op } => match op {
                CompOp::Lt => (Action::Less { left, right }, yes, no),
                CompOp::Ge => (Action::Less { left, right }, no, yes),
                CompOp::Gt => (Action::Less { left: right, right: left }, yes, no),
                CompOp::Le => (Action::Less { left: right, right: left }, no, yes),
                CompOp::Eq => equal(left, right, yes, no),
                CompOp::Ne => equal(left, right, no, yes),
            },
            Command::Same { left, right } => equal(left, right, yes, no),
            Command::EmptyQ { queue } => equal(queue, Slot::NONE, yes, no),
            Command::InQ { queue, page } => (Action::InQ { page, queue }, yes, no),
            Command::Ref { page } => (Action::Bit { page, bit: flag::REFERENCED }, yes, no),
            Command::Mod { page } => (Action::Bit { page, bit: flag::MODIFIED }, yes, no),
            _ => return None,
        })
    }

    fn conditional_free(&self, first: Found) -> Option<Fused> {
        let Command::Mod { page: tested } = first.command else { return None };
        match self.queueing(self.command(first.no)?)? {
            (Action::Free { page, end }, _, no) if page == tested => {
                Some((Action::FreeUnlessModified { page, end }, first.yes, no))
            }
            _ => None,
        }
    }

    /// An Arith on `target` that comes next: its second operand, its operation, and what follows.
    fn arith_on(&self, target: Slot, edge: Edge) -> Option<(Slot, ArithOp, Edge)> {
        match self.command(edge)? {
            Found { command: Command::Arith { to, by, op }, no, .. }
                if to == target && by != to =>
            {
                Some((by, op, no))
            }
            _ => None,
        }
    }

    fn arithmetic(&self, first: Found) -> Option<Fused> {
        let (to, left, (right, op, next)) = match first.command {
            Command::Copy { to, from } => return plain(Action::Move { to, from }, first.no),
            Command::Arith { to, by: from, op: ArithOp::Mov } => {
                match self.arith_on(to, first.no) {
                    Some(second) => (to, from, second),
                    None => return plain(Action::Move { to, from }, first.no),
                }
            }
            Command::Arith { to, by, op } => (to, to, (by, op, first.no)),
            _ => return None,
        };
        match op {
            ArithOp::Add => plain(Action::Add { to, left, right }, next),
            _ => plain(Action::Arith { to, left, right, op }, next),
        }
    }

    fn is_plain(&self, queue: Slot) -> bool {
        !self.layout.is_ordered(queue)
    }

    /// The bits that a Set which comes next resets on `target`, and what follows; or none and `edge`.
    fn reset_on(&self, target: Slot, edge: Edge) -> (u16, Edge) {
        match self.command(edge) {
            Some(Found {
                command: Command::Set { page, switch: Switch::Reset, bit }, no, ..
            }) if page == target => (bit.flag(), no),
            _ => (0, edge),
        }
    }

    /// An EnQueue of `target` that comes next, with a Set on one side: the queue, the bits, and what follows.
    fn push_of(&self, target: Slot, edge: Edge) -> Option<(Slot, u16, Edge)> {
        let (reset, edge) = self.reset_on(target, edge);
        let found = self.command(edge)?;
        let Command::EnQueue { page, queue, end: End::Tail } = found.command else { return None };
        let (reset, next) =
            if reset == 0 { self.reset_on(target, found.no) } else { (reset, found.no) };
        (page == target && queue != Slot::FREE_QUEUE && self.is_plain(queue))
            .then_some((queue, reset, next))
    }

    /// An action for a DeQueue and what comes `next`.
    fn after_pop(&self, page: Slot, from: Slot, next: Edge) -> Option<Fused> {
        if let Some((to, reset, next)) = self.push_of(page, next) {
            return plain(Action::Transfer { page, from, to, reset }, next);
        }
        let second = self.command(next)?;
        (second.command == Command::Ref { page }).then_some(())?;
        let (to, reset, yes) = self.push_of(page, second.yes)?;
        let action = match to == from {
            true => Action::TurnIfReferenced { page, queue: from, reset },
            false => Action::TransferIfReferenced { page, from, to, reset },
        };
        Some((action, yes, second.no))
    }

    fn queueing(&self, first: Found) -> Option<Fused> {
        let next = first.no;
        match first.command {
            Command::DeQueue { page, queue: from, end: End::Head } if self.is_plain(from) => {
                self.after_pop(page, from, next).or(plain(Action::Pop { page, from }, next))
            }
            Command::EnQueue { page, queue: Slot::FREE_QUEUE, end }
                if self.is_plain(Slot::FREE_QUEUE) =>
            {
                plain(Action::Free { page, end }, next)
            }
            Command::EnQueue { page, queue: to, end: End::Tail } if self.is_plain(to) => {
                let (reset, next) = self.reset_on(page, next);
                plain(Action::Push { page, to, reset }, next)
            }
            Command::Set { page, switch: Switch::Reset, bit } => {
                let bits = bit.flag();
                match self.push_of(page, next) {
                    Some((to, reset, next)) => {
                        plain(Action::Push { page, to, reset: reset | bits }, next)
                    }
                    None => plain(Action::Reset { page, bits }, next),
                }
            }
            Command::Remove { page } => match self.push_of(page, next) {
                Some((to, reset, next)) => plain(Action::Repush { page, to, reset }, next),
                None => plain(Action::Remove { page }, next),
            },
            Command::Peek { page, queue, rank: Rank::Head } => {
                plain(Action::Head { page, queue }, next)
            }
            Command::Neighbor { page, of, side } => {
                plain(Action::Neighbor { page, of, side }, next)
            }
            _ => None,
        }
    }

    fn replacement(&self, first: Found) -> Option<Fused> {
        let second = self.command(first.no)?;
        let Command::DeQueue { page, queue: Slot::FREE_QUEUE, .. } = second.command else {
            return None;
        };
        let action = match first.command {
            Command::FIFO { queue: from } if self.is_plain(from) => {
                Action::TakeFirst { page, from }
            }
            Command::LRU { queue: from } => {
                Action::TakeByRecency { page, from, extreme: Extreme::Lowest }
            }
            Command::MRU { queue: from } => {
                Action::TakeByRecency { page, from, extreme: Extreme::Highest }
            }
            _ => return None,
        };
        plain(action, second.no)
    }

    fn collection(&self, Found { command, yes, no, .. }: Found) -> Option<Fused> {
        let column = |slot| self.layout.column(slot);
        let is_simple = |slot| self.layout.is_simple(slot);
        match command {
            Command::Load { to, array, index } if !is_simple(array) => {
                plain(Action::LoadNarrow { to, column: column(array), index }, no)
            }
            Command::Store { array, index, value } if !is_simple(array) => {
                plain(Action::StoreNarrow { column: column(array), index, value }, no)
            }
            Command::Load { to, array, index } => {
                plain(Action::Load { to, column: column(array), index }, no)
            }
            Command::Store { array, index, value } => {
                plain(Action::Store { column: column(array), index, value }, no)
            }
            Command::InSet { set, number, take } => {
                let remove = take == Take::Remove;
                Some((Action::InSet { set, column: column(set), number, remove }, yes, no))
            }
            Command::Oldest { to, set, take } => plain(
                Action::Oldest { to, set, column: column(set), remove: take == Take::Remove },
                no,
            ),
            Command::Insert { set, number } if is_simple(set) => {
                plain(Action::Insert { set, column: column(set), number }, no)
            }
            Command::Get { to, page, field: Slot::NUMBER } => {
                plain(Action::Number { to, page }, no)
            }
            Command::Get { to, page, field } if field >= Slot::FIRST_DECLARED => {
                plain(Action::Get { to, page, column: column(field) }, no)
            }
            Command::Put { page, field, value } if field >= Slot::FIRST_DECLARED => {
                plain(Action::Put { page, column: column(field), value }, no)
            }
            _ => None,
        }
    }
}
