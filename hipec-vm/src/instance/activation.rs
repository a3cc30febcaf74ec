//! One run of an event, under its budget and the watchdog.
//!
//! The container's owner drives it, because only the owner can answer a Request or a Release.

use super::Instance;
use crate::container::{Container, Entry, Owner};
use crate::executor::{Effect, Flow, Pc, Progress, SLICE, Step, direct, frame_in};
use crate::program::{Hook, Site};
use crate::watchdog::Watched;
use crate::{PolicyError, Watch};

/// Why an event runs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Trigger {
    Fault,
    Reclaim,
    Hook(Hook),
}

/// What one step came to.
#[derive(Clone, Copy)]
pub(crate) enum Stepped {
    /// The event goes on, once the owner has seen to this.
    Effect(Effect),
    /// The event has ended. Only PageFault gives a frame.
    Returned(Entry),
}

/// An event that is under way.
pub(crate) struct Activation {
    pub(crate) trigger: Trigger,
    pub(crate) at: Progress,
    /// The command of the last step.
    pub(crate) site: Site,
    /// Fixed for the event, so that a policy cannot put off its end by asking for frames.
    budget: u64,
    /// The count of commands at which to look at the watchdog next.
    next_look: u64,
    watched: Option<Watched>,
    churn: Churn,
}

/// How far one event's Requests and Releases have moved the scaled budget, up and down.
///
/// The budget follows the size of the sets and arrays. A formula can make those swing by the whole
/// memory limit for one frame, and a loop would then have all of that cleared for a few commands.
struct Churn {
    last: u64,
    up: u64,
    down: u64,
}

impl Churn {
    /// A move this small takes no longer than a few hundred commands.
    const FREE: u64 = 1 << 16;
    /// How many times its budget an event may move the budget both ways.
    const ROUNDS: u64 = 64;

    /// Notes a move, and says whether the event has now done more work than `budget` stands for.
    fn exceeds(&mut self, now: u64, budget: u64) -> bool {
        let before = core::mem::replace(&mut self.last, now);
        let total = if now > before { &mut self.up } else { &mut self.down };
        *total = total.saturating_add(now.abs_diff(before).saturating_sub(Self::FREE));
        self.up.min(self.down) / Self::ROUNDS > budget
    }
}

impl Activation {
    /// Starts an event, or takes it up where ops have `begun` it. `None` if the program lacks it.
    #[inline]
    pub(crate) fn new(
        instance: &Instance,
        trigger: Trigger,
        begun: Option<Progress>,
    ) -> Option<Self> {
        let (code, budget) = (instance.program.code(), instance.container.budget);
        let entry = match trigger {
            Trigger::Fault => Some(code.page_fault),
            Trigger::Reclaim => Some(code.reclaim_frame),
            Trigger::Hook(hook) => code.hook(hook),
        };
        let at = begun.or(entry.map(Progress::at))?;
        Some(Self {
            trigger,
            at,
            site: code.step(at.pc).site,
            budget: if instance.trusted { u64::MAX } else { budget },
            next_look: if instance.trusted { u64::MAX } else { SLICE },
            watched: None,
            churn: Churn { last: budget, up: 0, down: 0 },
        })
    }

    /// Runs ops or machine code for as long as they can go. A step has to follow.
    #[inline]
    pub(crate) fn run_ahead(
        &mut self,
        instance: &mut Instance,
        is_guarded: bool,
        owner: &mut dyn Owner,
    ) {
        let (code, from) = (instance.program.code(), (self.at.pc, self.budget - self.at.commands));
        let Progress { pc, commands } =
            code.run(from, is_guarded, &mut instance.container, owner).progress();
        self.at = Progress { pc, commands: self.at.commands + commands };
    }

    /// Runs one command. Unless it only transfers control, `execute` does its work.
    #[inline]
    pub(crate) fn step(
        &mut self,
        instance: &mut Instance,
        watch: &Watch,
        execute: impl FnOnce(&mut Container, &Step) -> Result<Effect, PolicyError>,
    ) -> Result<Stepped, PolicyError> {
        let step = instance.program.code().step(self.at.pc);
        self.site = step.site;
        if self.at.commands >= self.budget {
            return Err(PolicyError::OverBudget(self.budget));
        }
        if self.at.commands >= self.next_look {
            self.next_look = self.at.commands + SLICE / 2;
            if self.watched.get_or_insert_with(|| watch.announce()).must_stop() {
                return Err(PolicyError::TimedOut);
            }
        }
        self.at.commands += 1;
        let mut effect = Effect::Next(false);
        self.at.pc = match step.flow {
            Flow::Finish(value) if self.trigger == Trigger::Fault => {
                let frame = frame_in(&instance.container, value);
                return frame.map(Stepped::Returned).map_err(|_| PolicyError::NoFrame);
            }
            Flow::Finish(_) => return Ok(Stepped::Returned(Entry::NONE)),
            Flow::Goto(pc) => pc,
            Flow::Call { event, entry, back } => {
                instance.container.returns[event.index()] = back.0;
                entry
            }
            Flow::Back(event) => Pc(instance.container.returns[event.index()]),
            Flow::Run { yes, no } => {
                let container = &mut instance.container;
                let command =
                    if step.is_indirect { direct(container, step.command) } else { step.command };
                effect = execute(container, &Step { command, ..*step })?;
                if matches!(effect, Effect::Next(true)) { yes } else { no }
            }
        };
        Ok(Stepped::Effect(effect))
    }

    /// Charges the event for any resizing that its last step caused.
    #[inline]
    pub(crate) fn charge_resizing(&mut self, instance: &Instance) -> Result<(), PolicyError> {
        let now = instance.container.budget;
        match now != self.churn.last && self.churn.exceeds(now, self.budget) {
            true => Err(PolicyError::OverBudget(self.budget)),
            false => Ok(()),
        }
    }
}
