//! Seeing an event through: what only the frame manager can do for it, and what follows a failure.

use super::{ContainerId, Manager};
use crate::command::Command;
use crate::container::Entry;
use crate::executor::{Effect, Progress, execute};
use crate::instance::{Activation, Stepped, Trigger, default_program};
use crate::program::{Hook, Site};
use crate::{DiscardMode, Error, Failure, Notice, OnError, PolicyError, RegionId, Slot};

/// How an event ended early.
enum Halt {
    Failed(PolicyError),
    /// A pre-flush took away pages that the event had counted on. That is not the policy's fault.
    Disturbed,
    /// A Request reclaimed from another region of the same application, whose policy failed.
    Gone,
}

impl From<PolicyError> for Halt {
    fn from(error: PolicyError) -> Self {
        Self::Failed(error)
    }
}

impl Manager<'_> {
    /// Runs a region's event, from the start unless ops have got as far as `begun`.
    ///
    /// Gives the frame that PageFault returned, or `None` if the policy failed and was ejected.
    pub(super) fn run_event(
        &mut self,
        region: RegionId,
        trigger: Trigger,
        mut begun: Option<Progress>,
    ) -> Result<Option<Entry>, Error> {
        let id = self.container_of(region)?;
        let mut pre_flush = match self.region(region).discard {
            DiscardMode::PreFlush(batch) if trigger == Trigger::Fault => Some(batch),
            _ => None,
        };
        loop {
            let Some(mut event) = Activation::new(&self.containers[id], trigger, begun.take())
            else {
                return Ok(Some(Entry::NONE));
            };
            let result = self.drive(id, &mut event, pre_flush.take());
            let stats = self.memory.stats(region);
            stats.commands += event.at.commands;
            if trigger == Trigger::Hook(Hook::PageHit) {
                stats.hit_commands += event.at.commands;
            }
            match result {
                Ok(entry) => return Ok(Some(entry)),
                Err(Halt::Disturbed) => {
                    let (container, layout) = self.containers[id].parts();
                    container.requeue_loose(layout);
                    continue;
                }
                Err(Halt::Failed(error)) => self.fail(region, id, (error, event.site))?,
                Err(Halt::Gone) => {}
            }
            return self.container_of(region).map(|_| None);
        }
    }

    /// Runs the default pool's ReclaimFrame, which belongs to no one region and cannot fail.
    pub(super) fn run_pool_reclaim(&mut self, pool: ContainerId) {
        if let Some(mut event) = Activation::new(&self.containers[pool], Trigger::Reclaim, None) {
            let result = self.drive(pool, &mut event, None);
            debug_assert!(result.is_ok());
        }
    }

    fn fail(
        &mut self,
        region: RegionId,
        id: ContainerId,
        why: (PolicyError, Site),
    ) -> Result<(), Error> {
        let mut failure = Failure::new(region, why, OnError::Terminate, self.containers[id].view());
        if self.region(region).on_error == OnError::Fallback {
            let default = self.default_policy.get_or_insert_with(default_program);
            // With no memory for the default policy's container, the application has to end.
            if self.containers[id].eject(default).is_ok() {
                self.update_candidacy(id);
                failure = failure.with_action(OnError::Fallback);
                self.memory.host.notify(Notice::Failed(failure));
                return Ok(());
            }
        }
        self.memory.host.notify(Notice::Failed(failure.clone()));
        let application = self.region(region).application;
        for &sibling in self.applications.get(application.0).into_iter().flatten() {
            self.memory.regions[sibling].terminated_by = Some(failure.clone());
        }
        self.terminate(application)
    }

    /// Alternates between ops and single steps until the event ends. With a `pre_flush` batch,
    /// every write-out is followed at once by the pager-initiated pre-flush.
    fn drive(
        &mut self,
        id: ContainerId,
        event: &mut Activation,
        pre_flush: Option<u32>,
    ) -> Result<Entry, Halt> {
        let (single_steps, mut disturbed) = (self.memory.host.single_steps(), false);
        loop {
            let (instance, mut memory) = (&mut self.containers[id].instance, &mut self.memory);
            if !single_steps && pre_flush.is_none() {
                event.run_ahead(instance, false, &mut memory);
            }
            let stepped = event.step(instance, &self.watch, |container, step| {
                execute(container, step.command, step.column, &mut memory)
            });
            let stepped =
                stepped.map_err(|it| if disturbed { Halt::Disturbed } else { it.into() })?;
            if let Stepped::Effect(effect) = stepped {
                self.carry_out(id, event.trigger, effect)?;
            }
            if single_steps {
                self.report_step(id, event.site);
            }
            if let Stepped::Returned(entry) = stepped {
                return Ok(entry);
            }
            event.charge_resizing(&self.containers[id])?;
            if let Some(batch) = pre_flush {
                disturbed |= self.pre_flush_within_event(id, batch);
            }
        }
    }

    fn carry_out(&mut self, id: ContainerId, trigger: Trigger, effect: Effect) -> Result<(), Halt> {
        match effect {
            // A page that a program needs cannot be turned away.
            Effect::Next(_) | Effect::Decline => {}
            Effect::Release(entry) => self.release(id, entry),
            Effect::Prefetch(_) if trigger == Trigger::Reclaim => {}
            Effect::Prefetch(page) => self.containers[id].container.queue_prefetch(page),
            Effect::Request { size, granted } => {
                let size = u32::try_from(size).ok().filter(|_| trigger != Trigger::Reclaim);
                // What other containers write out to make room starts no pre-flush in this one.
                let paged_out = self.memory.paged_out;
                let answer = self.answer_request(id, size);
                self.memory.paged_out = paged_out;
                let record = self.containers.get_mut(id).ok_or(Halt::Gone)?;
                if granted != Slot::NONE {
                    record.container.operands[granted] = answer.into();
                }
            }
        }
        Ok(())
    }

    fn report_step(&mut self, id: ContainerId, site: Site) {
        let instance = &self.containers[id];
        let word = instance.program.program().events[site.event.index()].words[site.cc as usize];
        if let Ok(command) = Command::decode(word) {
            self.memory.host.stepped(site, command, instance.view());
        }
    }
}
