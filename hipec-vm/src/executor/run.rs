//! Starting and resuming ops.

use super::threaded::{Cursor, Ending, fuel_for};
use super::{Code, Pc};
use crate::Slot;
use crate::container::{Container, Owner};

/// About the most commands that run between two looks at the watchdog.
pub(crate) const SLICE: u64 = 4096;

/// How far an event has got: the step that is next, and the commands run before it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Progress {
    pub(crate) pc: Pc,
    pub(crate) commands: u64,
}

impl Progress {
    /// An event that is yet to start.
    pub(crate) fn at(pc: Pc) -> Self {
        Self { pc, commands: 0 }
    }
}

/// An event that is ready to be started many times.
#[derive(Clone, Copy)]
pub(crate) struct Start<'a> {
    cursor: Cursor<'a>,
    fuel: i64,
    allowance: u64,
}

/// Where ops stopped.
#[derive(Clone, Copy)]
pub(crate) struct Stop<'a> {
    cursor: Cursor<'a>,
    /// The operand, if the event has returned.
    pub(crate) returned: Option<Slot>,
    pub(crate) commands: u64,
}

impl Code {
    /// Prepares to run at most `allowance` commands from `pc`.
    #[inline(always)]
    pub(crate) fn start(&self, pc: Pc, allowance: u64) -> Start<'_> {
        Start { cursor: self.ops.cursor(pc), fuel: fuel_for(allowance), allowance }
    }

    /// Runs ops until the event returns, needs a step, or has had a slice or its allowance.
    #[inline(always)]
    pub(crate) fn run<'a>(
        &'a self,
        start: &Start<'a>,
        container: &mut Container,
        owner: &mut dyn Owner,
    ) -> Stop<'a> {
        let mut stop = Stop { cursor: start.cursor, returned: None, commands: 0 };
        let mut fuel = start.fuel;
        while fuel >= 0 {
            let (cursor, ending, commands) = stop.cursor.chain(fuel, container, owner);
            (stop.cursor, stop.commands) = (cursor, stop.commands + commands);
            match ending {
                Ending::Returned(value) => return Stop { returned: Some(value), ..stop },
                Ending::OutOfFuel if stop.commands < SLICE => core::hint::cold_path(),
                Ending::OutOfFuel | Ending::Declined => break,
            }
            fuel = fuel_for(start.allowance - stop.commands);
        }
        core::hint::cold_path();
        stop
    }

    /// Where steps take over. If the event has returned, that is just before its Return.
    #[inline]
    pub(crate) fn progress(&self, stop: Stop<'_>) -> Progress {
        let commands = stop.commands - u64::from(stop.returned.is_some());
        Progress { pc: self.ops.pc(stop.cursor), commands }
    }
}
