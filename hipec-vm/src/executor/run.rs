//! Starting and resuming ops or machine code.

use core::hint::cold_path;

use super::machine::{MachineCode, STOPPED, enter};
use super::threaded::{Ending, fuel_for};
use super::{Code, Pc};
use crate::container::{Container, Entry, Owner};

/// About the most commands that run between two looks at the watchdog.
pub(crate) const SLICE: u64 = 4096;
/// Machine code stops while it still has fuel for its longest stretch, which is at most this.
pub const LONGEST_STRETCH: u32 = 1024;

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
pub(crate) struct Start {
    pc: Pc,
    /// Its machine code, or 0.
    address: usize,
    allowance: u64,
}

/// Where a run stopped.
#[derive(Clone, Copy)]
pub(crate) struct Stop {
    pc: Pc,
    /// The entry that the event returned, or 0. It is negative if the event has not returned.
    returned: i64,
    pub(crate) commands: u64,
}

/// The most commands that machine code runs of an event with this budget before it stops.
#[inline(always)]
pub(super) fn allowance_for(budget: u64) -> u64 {
    budget.min(SLICE + u64::from(LONGEST_STRETCH))
}

impl Stop {
    #[inline(always)]
    pub(super) fn new(pc: Pc, returned: i64, commands: u64) -> Self {
        Self { pc, returned, commands }
    }

    #[inline(always)]
    pub(crate) fn has_returned(self) -> bool {
        self.returned >= 0
    }

    /// The frame, if PageFault has returned one.
    #[inline(always)]
    pub(crate) fn frame(self) -> Option<Entry> {
        (self.returned > 0).then_some(Entry(self.returned as u32))
    }

    /// Where steps take over. If the event has returned, that is just before its Return.
    #[inline(always)]
    pub(crate) fn progress(self) -> Progress {
        #[cfg(all(feature = "std", target_arch = "x86_64"))]
        if self.returned == super::machine::PANICKED {
            super::calls::resume_panic();
        }
        Progress { pc: self.pc, commands: self.commands - u64::from(self.has_returned()) }
    }
}

impl Start {
    fn of(machine: Option<&MachineCode>, pc: Pc, allowance: u64) -> Self {
        let address = machine.map_or(0, |machine| machine.entries[pc.index()]);
        Self { pc, address, allowance: allowance_for(allowance) }
    }

    #[inline(always)]
    fn run_machine_code(&self, container: &mut Container, owner: &mut &mut dyn Owner) -> Stop {
        // SAFETY: the address is an entry of a `Code`'s machine code. An `Instance` keeps that
        // `Code` together with the container that was made from its layout, and runs it on no other.
        let (pc, returned, left) = unsafe { enter(self.address, self.allowance, container, owner) };
        Stop { pc, returned, commands: self.allowance - left }
    }
}

impl Code {
    /// Prepares to run at most `allowance` commands from `pc`.
    #[inline(always)]
    pub(crate) fn start(&self, pc: Pc, allowance: u64) -> Start {
        Start::of(self.machine.as_ref(), pc, allowance)
    }

    /// Runs until the event returns, needs a step, or has had a slice or its allowance.
    /// `COMPILED` has to be [`Self::is_compiled`], and `start` one of the roots.
    #[inline(always)]
    pub(crate) fn run_root<const COMPILED: bool>(
        &self,
        start: &Start,
        container: &mut Container,
        owner: &mut &mut dyn Owner,
    ) -> Stop {
        debug_assert_eq!(COMPILED, start.address != 0);
        match COMPILED {
            true => start.run_machine_code(container, owner),
            false => self.run_ops(start, container, *owner),
        }
    }

    /// The same from any step. If `is_guarded`, it also stops before a command meets a held frame.
    #[inline(always)]
    pub(crate) fn run(
        &self,
        (pc, allowance): (Pc, u64),
        is_guarded: bool,
        container: &mut Container,
        mut owner: &mut dyn Owner,
    ) -> Stop {
        let machine = if is_guarded { self.guarded() } else { self.machine.as_ref() };
        let start = Start::of(machine, pc, allowance);
        if start.address != 0 {
            start.run_machine_code(container, &mut owner)
        } else if is_guarded || self.is_compiled() {
            // Ops know nothing of held frames, and steps soon reach an entry of the machine code.
            Stop { pc, returned: STOPPED, commands: 0 }
        } else {
            self.run_ops(&start, container, owner)
        }
    }

    #[inline(always)]
    fn run_ops(&self, start: &Start, container: &mut Container, owner: &mut dyn Owner) -> Stop {
        let (mut cursor, mut commands) = (self.ops.cursor(start.pc), 0);
        while let fuel @ 0.. = fuel_for(start.allowance - commands) {
            let (last, ending, more) = cursor.chain(fuel, container, owner);
            (cursor, commands) = (last, commands + more);
            match ending {
                Ending::Returned(value) => {
                    let returned = container.operands.entry(value).0.into();
                    return Stop { pc: self.ops.pc(cursor), returned, commands };
                }
                Ending::OutOfFuel if commands < SLICE => cold_path(),
                Ending::OutOfFuel | Ending::Declined => break,
            }
        }
        cold_path();
        Stop { pc: self.ops.pc(cursor), returned: STOPPED, commands }
    }
}
