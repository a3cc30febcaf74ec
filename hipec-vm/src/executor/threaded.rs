//! Ops, and the loop-free dispatch between them: each op's handler ends by calling the next one's.
//!
//! An optimising compiler turns those calls into jumps, which costs half as much as a `match` in
//! a loop. Nothing relies on that: a chain of calls ends after [`CHAIN`] commands at most.

use alloc::boxed::Box;
use core::hint::cold_path;
use core::marker::PhantomData;
use core::ptr::NonNull;

use super::Pc;
use super::actions::{Action, HANDLERS};
use crate::Slot;
use crate::container::{Container, Owner};

/// The most commands that one chain of handlers starts.
const CHAIN: i64 = if cfg!(debug_assertions) { 24 } else { 512 };
/// No edge stands for more commands than this.
pub(super) const MAX_COST: u8 = 64;
/// The most guards that an op has.
pub(super) const MAX_GUARDS: usize = 2;
/// Added to the cost of an edge that returns, so that one test sees both that and the fuel's end.
const RETURNING: i64 = 1 << 30;

/// A way out of an op, as the fuser sees it: the step that is reached after `cost` commands.
#[derive(Clone, Copy, Debug)]
pub(super) struct Edge {
    pub(super) to: Pc,
    pub(super) cost: u8,
    /// Whether `to` is the final Return, which `cost` then includes.
    pub(super) returns: bool,
}

/// A comparison ahead of an op's action. The op is left by `exit` if `left < right` is `leave_if`.
#[derive(Clone, Copy, Debug)]
pub(super) struct Guard<E> {
    pub(super) left: Slot,
    pub(super) right: Slot,
    pub(super) leave_if: bool,
    pub(super) exit: E,
}

/// What the fuser makes of a step. An action that tests nothing takes `no`.
pub(super) struct Plan {
    pub(super) guards: [Option<Guard<Edge>>; MAX_GUARDS],
    pub(super) action: Action,
    pub(super) yes: Edge,
    pub(super) no: Edge,
    /// The operand, if the step is the final Return.
    pub(super) returns: Slot,
}

/// An edge, with its target as a distance in bytes from the op that holds it.
#[derive(Clone, Copy, Debug)]
struct Link {
    distance: i32,
    cost: i32,
}

#[derive(Debug)]
#[repr(align(64))]
struct Op {
    handler: u8,
    returns: Slot,
    action: Action,
    guards: [Guard<Link>; MAX_GUARDS],
    yes: Link,
    no: Link,
}

/// One op for each step. Every link leads to one of them.
#[derive(Debug, Default)]
pub(super) struct Ops(Box<[Op]>);

/// One of the ops of an [`Ops`], with the right to reach the others.
#[derive(Clone, Copy)]
pub(crate) struct Cursor<'a>(NonNull<Op>, PhantomData<&'a Ops>);

/// The op at which a chain ended, and the fuel that was left.
pub(crate) type Stopped<'a> = (Cursor<'a>, i64);
pub(super) type Handler =
    for<'a> fn(Cursor<'a>, i64, &mut Container, &mut dyn Owner) -> Stopped<'a>;

impl Ops {
    pub(super) fn new(plans: impl ExactSizeIterator<Item = Plan>) -> Self {
        let plans: Box<[Plan]> = plans.collect();
        let op = |(place, plan): (usize, &Plan)| {
            let link = |edge: Edge| {
                assert!(edge.to.index() < plans.len() && edge.cost <= MAX_COST);
                let distance =
                    (edge.to.index() as isize - place as isize) * size_of::<Op>() as isize;
                Link {
                    distance: distance.try_into().expect("a program's length is limited"),
                    cost: i32::from(edge.cost) + i32::from(edge.returns) * RETURNING as i32,
                }
            };
            let unused =
                Guard { left: Slot::NONE, right: Slot::NONE, leave_if: true, exit: plan.no };
            Op {
                handler: plan.action.handler(plan.guards.iter().flatten().count()),
                returns: plan.returns,
                action: plan.action,
                guards: plan.guards.map(|guard| {
                    let Guard { left, right, leave_if, exit } = guard.unwrap_or(unused);
                    Guard { left, right, leave_if, exit: link(exit) }
                }),
                yes: link(plan.yes),
                no: link(plan.no),
            }
        };
        Self(plans.iter().enumerate().map(op).collect())
    }

    #[inline(always)]
    pub(super) fn cursor(&self, pc: Pc) -> Cursor<'_> {
        assert!(pc.index() < self.0.len());
        // SAFETY: the index was just checked. The pointer comes from the whole slice.
        Cursor(unsafe { NonNull::from(&*self.0).cast::<Op>().add(pc.index()) }, PhantomData)
    }

    pub(super) fn pc(&self, cursor: Cursor<'_>) -> Pc {
        Pc(((cursor.0.addr().get() - self.0.as_ptr().addr()) / size_of::<Op>()) as u32)
    }
}

/// The fuel for a chain that may run `allowance` commands. If it is negative, none may start.
#[inline(always)]
pub(super) fn fuel_for(allowance: u64) -> i64 {
    allowance.min(CHAIN as u64 + u64::from(MAX_COST)) as i64 - i64::from(MAX_COST)
}

/// How a chain ended.
pub(super) enum Ending {
    /// The event returned this operand.
    Returned(Slot),
    OutOfFuel,
    /// The op has left its command to the step.
    Declined,
}

impl<'a> Cursor<'a> {
    #[inline(always)]
    fn op(self) -> &'a Op {
        // SAFETY: a cursor always points to an op of the `Ops` that it borrows: see `take`.
        unsafe { self.0.as_ref() }
    }

    /// Runs one chain, and gives its last op, its ending and its number of commands.
    #[inline(always)]
    pub(super) fn chain(
        self,
        fuel: i64,
        container: &mut Container,
        owner: &mut dyn Owner,
    ) -> (Self, Ending, u64) {
        let (last, left) = self.dispatch(fuel, container, owner);
        if left < -RETURNING / 2 {
            return (last, Ending::Returned(last.op().returns), (fuel - left - RETURNING) as u64);
        }
        cold_path();
        (last, if left < 0 { Ending::OutOfFuel } else { Ending::Declined }, (fuel - left) as u64)
    }

    #[inline(always)]
    fn dispatch(self, fuel: i64, container: &mut Container, owner: &mut dyn Owner) -> Stopped<'a> {
        HANDLERS[usize::from(self.op().handler)](self, fuel, container, owner)
    }

    /// Follows a link of this op.
    #[inline(always)]
    fn take(
        self,
        link: &Link,
        fuel: i64,
        container: &mut Container,
        owner: &mut dyn Owner,
    ) -> Stopped<'a> {
        // SAFETY: only `handle` calls this, with a link of this very op, and `Ops::new` has
        // checked that each op's links lead to ops of the same slice, which never changes.
        let next = Self(unsafe { self.0.byte_offset(link.distance as isize) }, PhantomData);
        match fuel - i64::from(link.cost) {
            fuel if fuel < 0 => (next, fuel),
            fuel => next.dispatch(fuel, container, owner),
        }
    }

    /// The body of a handler. `act` gives the edge to take, or `None` to decline.
    #[inline(always)]
    pub(super) fn handle<const GUARDS: usize>(
        self,
        fuel: i64,
        container: &mut Container,
        owner: &mut dyn Owner,
        act: impl FnOnce(&Action, &mut Container, &mut dyn Owner) -> Option<bool>,
    ) -> Stopped<'a> {
        let op = self.op();
        for guard in &op.guards[..GUARDS] {
            if (container.operands[guard.left] < container.operands[guard.right]) == guard.leave_if
            {
                cold_path();
                return self.take(&guard.exit, fuel, container, owner);
            }
        }
        match act(&op.action, container, owner) {
            Some(true) => {
                keep_branch();
                self.take(&op.yes, fuel, container, owner)
            }
            Some(false) => self.take(&op.no, fuel, container, owner),
            None => {
                cold_path();
                (self, fuel)
            }
        }
    }
}

/// Stops a branch from becoming a conditional move, after which a wrong guess would show only at
/// the next dispatch, and every op would wait for the test before it.
#[inline(always)]
fn keep_branch() {
    core::hint::black_box(());
}
