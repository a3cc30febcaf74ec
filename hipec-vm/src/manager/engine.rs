//! What the tuned loop runs on a fault and a hit.

use crate::Slot;
use crate::container::{Container, Entry, Owner};
use crate::executor::{Code, Progress, Start};
use crate::program::Hook;

/// A policy's events. Benchmarks put native code in a program's place.
pub(super) trait Events {
    /// The frame for a fault, or where the event stopped short.
    fn fault(
        &mut self,
        container: &mut Container,
        owner: &mut &mut dyn Owner,
    ) -> Result<Entry, Progress>;

    /// Whether there is a PageHit.
    fn sees_hits(&self) -> bool;

    /// Runs PageHit or PageMapped, if there is one, or says where it stopped short.
    fn hook(
        &mut self,
        hook: Hook,
        entry: Entry,
        container: &mut Container,
        owner: &mut &mut dyn Owner,
    ) -> Result<(), Progress>;

    /// The commands that events have run to the end: in PageHit, and in the others.
    fn commands(&self) -> (u64, u64) {
        (0, 0)
    }
}

/// A program's events, as machine code if `COMPILED` and otherwise as ops.
pub(super) struct Engine<'a, const COMPILED: bool> {
    code: &'a Code,
    page_fault: Start,
    page_hit: Option<Start>,
    page_mapped: Option<Start>,
    commands: u64,
    hit_commands: u64,
}

impl<'a, const COMPILED: bool> Engine<'a, COMPILED> {
    #[inline(always)]
    pub(super) fn new(code: &'a Code, allowance: u64) -> Self {
        assert_eq!(COMPILED, code.is_compiled());
        let start = |pc| code.start(pc, allowance);
        Self {
            code,
            page_fault: start(code.page_fault),
            page_hit: code.hook(Hook::PageHit).map(start),
            page_mapped: code.hook(Hook::PageMapped).map(start),
            commands: 0,
            hit_commands: 0,
        }
    }
}

impl<const COMPILED: bool> Events for Engine<'_, COMPILED> {
    #[inline(always)]
    fn fault(
        &mut self,
        container: &mut Container,
        owner: &mut &mut dyn Owner,
    ) -> Result<Entry, Progress> {
        let stop = self.code.run_root::<COMPILED>(&self.page_fault, container, owner);
        let entry = stop.frame().ok_or_else(|| stop.progress())?;
        self.commands += stop.commands;
        Ok(entry)
    }

    #[inline(always)]
    fn sees_hits(&self) -> bool {
        self.page_hit.is_some()
    }

    #[inline(always)]
    fn hook(
        &mut self,
        hook: Hook,
        entry: Entry,
        container: &mut Container,
        owner: &mut &mut dyn Owner,
    ) -> Result<(), Progress> {
        let (start, commands) = match hook {
            Hook::PageHit => (&self.page_hit, &mut self.hit_commands),
            _ => (&self.page_mapped, &mut self.commands),
        };
        let Some(start) = start else { return Ok(()) };
        container.operands.hold(Slot::PAGE, entry);
        let stop = self.code.run_root::<COMPILED>(start, container, owner);
        if !stop.has_returned() {
            return Err(stop.progress());
        }
        *commands += stop.commands;
        Ok(())
    }

    #[inline(always)]
    fn commands(&self) -> (u64, u64) {
        (self.hit_commands, self.commands)
    }
}
