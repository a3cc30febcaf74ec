//! What each kind of op does. The fused ones are the commonest runs of commands in the policy library.
//!
//! An action gives the edge to take, or `None`, with nothing changed, to leave it to the step.
//! Unless it says otherwise, a queue is in no order but its own, and `to` is not `_free_queue`.

use super::step::{Effect, direct, execute, frame_in, hold};
use super::threaded::{Cursor, Handler, MAX_GUARDS, Stopped};
use crate::Slot;
use crate::command::{ArithOp, Command, End, Side};
use crate::container::{Container, Entry, Extreme, Owner, flag};

macro_rules! actions {
    (|$c:ident, $owner:ident| $(
        $(#[$doc:meta])* $name:ident { $($field:ident: $type:ty),* } => $body:block
    )*) => {
        #[derive(Clone, Copy, Debug)]
        pub(super) enum Action {
            $($(#[$doc])* $name { $($field: $type),* },)*
        }

        enum Kind {
            $($name,)*
        }

        impl Action {
            /// Its place in [`HANDLERS`], for an op with this many guards.
            pub(super) fn handler(self, guards: usize) -> u8 {
                let number = match self {
                    $(Self::$name { .. } => Kind::$name,)*
                };
                (number as usize * (MAX_GUARDS + 1) + guards) as u8
            }
        }

        pub(super) static HANDLERS: [Handler; 256] = {
            let mut table = [Decline::<0> as Handler; 256];
            $(
                let first = Kind::$name as usize * (MAX_GUARDS + 1);
                table[first] = $name::<0>;
                table[first + 1] = $name::<1>;
                table[first + 2] = $name::<2>;
            )*
            table
        };

        $(
            #[allow(non_snake_case, unused_variables, reason = "one for each action")]
            fn $name<'a, const GUARDS: usize>(
                op: Cursor<'a>,
                fuel: i64,
                container: &mut Container,
                owner: &mut dyn Owner,
            ) -> Stopped<'a> {
                op.handle::<GUARDS>(fuel, container, owner, #[inline(always)] |action, $c, $owner| {
                    let Action::$name { $($field),* } = *action else { return None };
                    $body
                })
            }
        )*
    };
}

/// The result of an action that tests nothing.
const DONE: Option<bool> = Some(false);

actions! { |c, owner|
    /// Nothing but follow the edge.
    Go {} => { DONE }
    Decline {} => { None }
    /// Any command that has no action of its own.
    Execute { command: Command, column: u8 } => { execute_alone(c, command, column, owner) }
    /// The same, when its queue is a variable.
    Indirect { command: Command, column: u8 } => { execute_alone(c, direct(c, command), column, owner) }

    Less { left: Slot, right: Slot } => { Some(c.operands[left] < c.operands[right]) }
    Equal { left: Slot, right: Slot } => { Some(c.operands[left] == c.operands[right]) }
    Bit { page: Slot, bit: u16 } => { Some(c[held_in(c, page)?].is(bit)) }
    InQ { page: Slot, queue: Slot } => { Some(c[held_in(c, page)?].queue == queue) }

    Move { to: Slot, from: Slot } => {
        c.operands[to] = c.operands[from];
        DONE
    }
    /// Arith add, perhaps after Arith mov.
    Add { to: Slot, left: Slot, right: Slot } => {
        c.operands[to] = c.operands[left].wrapping_add(c.operands[right]);
        DONE
    }
    /// Any other Arith, perhaps after Arith mov.
    Arith { to: Slot, left: Slot, right: Slot, op: ArithOp } => {
        c.operands[to] = op.apply(c.operands[left], c.operands[right], &mut c.seed);
        DONE
    }

    Reset { page: Slot, bits: u16 } => {
        c.reset(held_in(c, page)?, bits, owner);
        DONE
    }
    Head { page: Slot, queue: Slot } => {
        hold(c, page, c.end(queue, End::Head));
        DONE
    }
    Neighbor { page: Slot, of: Slot, side: Side } => {
        let of = held_in(c, of).filter(|&of| c[of].queue != Slot::NONE)?;
        hold(c, page, c.neighbor(of, side));
        DONE
    }
    /// From any queue.
    Remove { page: Slot } => {
        c.unlink(held_in(c, page)?);
        DONE
    }
    /// DeQueue at the head.
    Pop { page: Slot, from: Slot } => { pop_into(c, page, from).and(DONE) }
    /// EnQueue at the tail, perhaps with Set.
    Push { page: Slot, to: Slot, reset: u16 } => {
        push(c, loose(c, page)?, to, reset, owner);
        DONE
    }
    /// Remove, from any queue, and EnQueue.
    Repush { page: Slot, to: Slot, reset: u16 } => {
        let entry = held_in(c, page)?;
        c.unlink(entry);
        push(c, entry, to, reset, owner);
        DONE
    }
    /// DeQueue, EnQueue.
    Transfer { page: Slot, from: Slot, to: Slot, reset: u16 } => {
        let entry = pop_into(c, page, from)?;
        push(c, entry, to, reset, owner);
        DONE
    }
    /// DeQueue, Ref, and if that is true, EnQueue.
    TransferIfReferenced { page: Slot, from: Slot, to: Slot, reset: u16 } => {
        let entry = pop_into(c, page, from)?;
        let referenced = c[entry].is(flag::REFERENCED);
        if referenced {
            push(c, entry, to, reset, owner);
        }
        Some(referenced)
    }
    /// The same when both queues are one, which turns it like a ring.
    TurnIfReferenced { page: Slot, queue: Slot, reset: u16 } => {
        let entry = c.end(queue, End::Head)?;
        c.operands.hold(page, entry);
        if !c[entry].is(flag::REFERENCED) {
            return c.pop_plain(queue).and(DONE);
        }
        c.reset(entry, reset, owner);
        c.turn_plain(queue, entry);
        Some(true)
    }
    /// EnQueue on `_free_queue`.
    Free { page: Slot, end: End } => {
        let entry = loose(c, page)?;
        c.retire(entry, owner);
        c.link_plain(entry, Slot::FREE_QUEUE, end);
        DONE
    }
    /// Mod, and if that is false, EnQueue on `_free_queue`.
    FreeUnlessModified { page: Slot, end: End } => {
        let entry = loose(c, page)?;
        if c[entry].is(flag::MODIFIED) {
            return Some(true);
        }
        c.retire(entry, owner);
        c.link_plain(entry, Slot::FREE_QUEUE, end);
        DONE
    }
    /// FIFO, then DeQueue from `_free_queue`, which gets the victim's frame only if no other is free.
    TakeFirst { page: Slot, from: Slot } => {
        (c.operands[Slot::FREE_QUEUE] == 0).then_some(())?;
        let entry = pop_into(c, page, from)?;
        c.retire(entry, owner);
        DONE
    }
    /// The same with LRU or MRU, whose queue is ordered.
    TakeByRecency { page: Slot, from: Slot, extreme: Extreme } => {
        (c.operands[Slot::FREE_QUEUE] == 0).then_some(())?;
        let entry = c.by_recency(from, extreme)?;
        c.unlink(entry);
        c.retire(entry, owner);
        c.operands.hold(page, entry);
        DONE
    }

    Number { to: Slot, page: Slot } => {
        c.operands[to] = c.number(held_in(c, page)?);
        DONE
    }
    Get { to: Slot, page: Slot, column: u8 } => {
        c.operands[to] = *field(c, page, column)?;
        DONE
    }
    Put { page: Slot, column: u8, value: Slot } => {
        *field(c, page, column)? = c.operands[value];
        DONE
    }

    Load { to: Slot, column: u8, index: Slot } => {
        c.operands[to] = *word(c, column, index)?;
        DONE
    }
    Store { column: u8, index: Slot, value: Slot } => {
        *word(c, column, index)? = c.operands[value];
        DONE
    }
    LoadNarrow { to: Slot, column: u8, index: Slot } => {
        c.operands[to] = c.arrays[usize::from(column)].get(c.operands[index])?;
        DONE
    }
    StoreNarrow { column: u8, index: Slot, value: Slot } => {
        c.arrays[usize::from(column)].set(c.operands[index], c.operands[value]).and(DONE)
    }
    InSet { set: Slot, column: u8, number: Slot, remove: bool } => {
        let number = c.operands[number];
        Some(c.with_set((set, column), |set| set.contains(number, remove)))
    }
    Oldest { to: Slot, set: Slot, column: u8, remove: bool } => {
        c.operands[to] = c.with_set((set, column), |set| set.oldest(remove))?;
        DONE
    }
    /// For a set with neither values nor sizes.
    Insert { set: Slot, column: u8, number: Slot } => {
        let number = c.operands[number];
        c.with_plain_set((set, column), |set| set.insert(number));
        DONE
    }
}

/// Out of line, so that its handler keeps nothing on the stack and can end in a jump.
#[inline(never)]
fn execute_alone(
    c: &mut Container,
    command: Command,
    column: u8,
    owner: &mut dyn Owner,
) -> Option<bool> {
    match execute(c, command, column, owner) {
        Ok(Effect::Next(result)) => Some(result),
        _ => None,
    }
}

#[inline(always)]
fn held_in(c: &Container, page: Slot) -> Option<Entry> {
    frame_in(c, page).ok()
}

#[inline(always)]
fn loose(c: &Container, page: Slot) -> Option<Entry> {
    let entry = held_in(c, page)?;
    if c[entry].queue != Slot::NONE {
        core::hint::cold_path();
        return None;
    }
    Some(entry)
}

#[inline(always)]
fn field(c: &mut Container, page: Slot, column: u8) -> Option<&mut i64> {
    Some(c.column(held_in(c, page)?, column))
}

#[inline(always)]
fn pop_into(c: &mut Container, page: Slot, queue: Slot) -> Option<Entry> {
    c.pop_plain(queue).inspect(|&entry| c.operands.hold(page, entry))
}

#[inline(always)]
fn push(c: &mut Container, entry: Entry, queue: Slot, reset: u16, owner: &mut dyn Owner) {
    c.reset(entry, reset, owner);
    c.link_plain(entry, queue, End::Tail);
}

/// An element of an array that is not narrow.
#[inline(always)]
fn word(c: &mut Container, column: u8, index: Slot) -> Option<&mut i64> {
    c.arrays[usize::from(column)].words.get_mut(usize::try_from(c.operands[index]).ok()?)
}
