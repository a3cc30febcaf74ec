//! What one command does to the state of a path, and what can be wrong with it there.

use alloc::vec::Vec;

use super::effects::Slots;
use super::evidence::{Aspect, Evidence, Fault};
use super::flow::State;
use super::lifetime::CarriedOver;
use super::model::Model;
use super::pages::{A_PAGE, ANYWHERE, NO_PAGE, SUSPECT};
use super::pages::{CLEARED, HELD, Handle, KEPT, LOOSE, MISSING, QUEUED, RELEASED, UNSET};
use crate::command::{ArithOp, Command, Rank, Role};
use crate::program::Site;
use crate::verify::Misuse;
use crate::{EventId, Slot};

/// One command on one path. A method that gives `None` has found that the path stops here.
pub(super) struct Step<'s, 'a> {
    pub(super) model: &'a Model<'a>,
    pub(super) evidence: &'s mut Evidence,
    pub(super) carried: &'s mut CarriedOver,
    /// The latest mistake that stopped a path of the current run.
    pub(super) fatal: &'s mut Option<Fault>,
    pub(super) site: Site,
    pub(super) state: &'s mut State,
}

impl Step<'_, '_> {
    fn handle(&self, slot: Slot) -> Handle {
        self.state.pages.get(self.model.page(slot))
    }

    fn update(&mut self, slot: Slot, handle: Handle) {
        self.state.pages.update(self.model.page(slot), handle);
    }

    fn narrow(&mut self, slot: Slot, bits: u8) -> Option<()> {
        self.state.pages.narrow(self.model.page(slot), bits)
    }

    /// Runs a command, but for a test's outcome, the event that Activate runs and Return's checks.
    pub(super) fn execute(&mut self, command: Command) -> Option<()> {
        match command {
            Command::Same { left, right } => {
                [left, right].into_iter().for_each(|slot| self.read(slot))
            }
            Command::Copy { from, .. } | Command::StorePage { page: from, .. } => self.read(from),
            Command::EnQueue { page, .. } => self.require(page, QUEUED, false)?,
            Command::Neighbor { of, .. } => self.require(of, LOOSE, false)?,
            Command::Link { page, of, .. } => {
                self.require(page, QUEUED, false)?;
                self.require(of, LOOSE, false)?;
            }
            _ => {
                let mut used = command.operands().filter(|(role, _)| *role == Role::Page);
                used.try_for_each(|(_, page)| self.require(page, 0, false))?;
            }
        }
        self.move_pages(command);
        let moved = match command {
            Command::Arith { to, by, op: ArithOp::Mov } => {
                Some((to, self.state.facts.get(self.model, by)))
            }
            _ => None,
        };
        self.state.facts.forget(self.model.effects.of(command));
        if let Some((to, range)) = moved {
            self.state.facts.set(self.model, to, range);
        }
        Some(())
    }

    fn move_pages(&mut self, command: Command) {
        let site = self.site;
        let found = |state: &State, may, queue| {
            let length = state.facts.get(self.model, queue);
            let may = if length.can_be(true) { may } else { 0 };
            let may = if length.can_be(false) { may | MISSING } else { may };
            Handle::new(may, self.model.known_queue(queue), site)
        };
        match command {
            Command::DeQueue { page, queue, .. } => {
                let handle = found(self.state, LOOSE, queue);
                self.disturb(self.model.known_queue(queue));
                self.assign(page, handle);
            }
            Command::Peek { page, queue, .. } => {
                self.assign(page, found(self.state, QUEUED, queue))
            }
            Command::Neighbor { page, of, .. } => {
                let of = self.handle(of);
                let queue = if of.may == QUEUED { of.queue } else { Slot::NONE };
                self.assign(page, Handle::new(QUEUED | MISSING, queue, site));
            }
            Command::Find { page, .. }
            | Command::Discardable { page }
            | Command::LoadPage { page, .. } => {
                self.assign(page, Handle::new(HELD | MISSING, Slot::NONE, site));
            }
            Command::Copy { to, from: Slot::NONE } => {
                self.assign(to, Handle::new(CLEARED, Slot::NONE, site))
            }
            Command::Copy { to, from } => self.copy(to, from),
            Command::EnQueue { page, queue, .. } => {
                self.place(page, Handle::new(QUEUED, self.model.known_queue(queue), site))
            }
            Command::Link { page, .. } => self.place(page, Handle::new(QUEUED, Slot::NONE, site)),
            // The array is now another way to the frame, so it can no longer be lost.
            Command::StorePage { page, .. }
                if page != Slot::NONE && self.handle(page).may_be(LOOSE) =>
            {
                self.carried.strays = true;
                self.evidence.settle(self.handle(page));
                self.update(page, self.handle(page).turn(LOOSE, HELD));
            }
            Command::Remove { page } if self.handle(page).may != LOOSE => {
                self.unlink(page);
                self.place(page, Handle::new(LOOSE, Slot::NONE, site));
            }
            Command::Release { page } => {
                self.unlink(page);
                self.place(page, Handle::new(RELEASED, Slot::NONE, site));
                self.state.pages.map(|mut other| {
                    other.may |= if other.may_be(ANYWHERE) { MISSING } else { 0 };
                    other
                });
            }
            // The victim stays queued, but on `_free_queue`.
            Command::FIFO { queue } | Command::LRU { queue } | Command::MRU { queue } => {
                let queue = self.model.known_queue(queue);
                self.state.pages.map(|mut other| {
                    other.queue = if other.may_be_on(queue) { Slot::NONE } else { other.queue };
                    other
                });
            }
            _ => {}
        }
    }

    /// Notes that the policy may look at what an earlier event left in `slot`.
    fn read(&mut self, slot: Slot) {
        if slot != Slot::NONE && self.handle(slot).may_be(UNSET | KEPT) {
            self.carried.consulted.insert(slot);
        }
    }

    /// Checks that `slot` holds a page that is not `wrong`. The path goes on only if it does.
    fn require(&mut self, slot: Slot, wrong: u8, returned: bool) -> Option<()> {
        self.read(slot);
        let handle = self.handle(slot);
        let fine = A_PAGE & !wrong;
        if handle.may_be(fine) {
            self.evidence.pass(self.site, Aspect::Use);
        }
        let suspect = match handle.may & (SUSPECT | wrong) {
            bad if bad & QUEUED != 0 => Some((Misuse::EnqueuedTwice, handle.queued)),
            bad if bad & RELEASED != 0 => Some((Misuse::Released, handle.emptied)),
            bad if bad & CLEARED != 0 => Some((Misuse::NoPage, handle.emptied)),
            bad if bad & UNSET != 0 => Some((Misuse::Unset, handle.emptied)),
            bad if bad & LOOSE != 0 && handle.is_owed() => {
                Some((Misuse::NotQueued, handle.loosened))
            }
            _ => None,
        };
        if suspect.is_some() || !handle.may_be(fine) {
            let (misuse, cause) = suspect.unwrap_or((Misuse::NoPage, handle.emptied));
            let fault = Fault {
                returned,
                suspect: suspect.is_some(),
                ..self.fault(slot, misuse, Some(cause.site()))
            };
            self.evidence.blame(Aspect::Use, fault);
            if fault.suspect && !handle.may_be(fine) {
                *self.fatal = Some(fault);
            }
        }
        self.narrow(slot, fine)
    }

    fn fault(&self, operand: Slot, misuse: Misuse, cause: Option<Site>) -> Fault {
        Fault { site: self.site, operand, misuse, cause, returned: false, suspect: true }
    }

    /// Some frame has left `queue`, and any operand that was on it may hold that frame.
    fn disturb(&mut self, queue: Slot) {
        self.state
            .pages
            .map(|other| if other.may_be_on(queue) { other.turn(QUEUED, HELD) } else { other });
    }

    /// The frame in `slot` leaves its queue, if it is on one.
    fn unlink(&mut self, slot: Slot) {
        let handle = self.handle(slot);
        if handle.may != LOOSE {
            self.disturb(if handle.may_be(ANYWHERE) { Slot::NONE } else { handle.queue });
            self.update(slot, handle);
        }
    }

    /// The frame in `slot` goes somewhere new. If it could be anywhere, it could be any loose one.
    fn place(&mut self, slot: Slot, handle: Handle) {
        self.evidence.settle(self.handle(slot));
        if self.handle(slot).may_be(ANYWHERE) {
            for (_, loose) in self.state.pages.iter().filter(|(_, other)| other.may_be(LOOSE)) {
                self.carried.strays = true;
                self.evidence.settle(loose);
            }
            self.state.pages.map(|other| other.turn(LOOSE, HELD));
        }
        self.update(slot, handle);
    }

    fn assign(&mut self, slot: Slot, handle: Handle) {
        self.overwrite(slot);
        self.state.pages.assign(self.model.page(slot), handle);
    }

    fn copy(&mut self, to: Slot, from: Slot) {
        let pages = [to, from].map(|slot| self.model.page(slot));
        if self.state.pages.are_same(pages[0], pages[1]) {
            return self.evidence.pass(self.site, Aspect::Loss);
        }
        self.overwrite(to);
        self.state.pages.copy(pages[0], pages[1]);
    }

    fn overwrite(&mut self, slot: Slot) {
        let page = self.model.page(slot);
        let last = self.handle(slot).may_be(LOOSE) && self.state.pages.group(page).count() == 1;
        self.carried.strays |= last;
        self.let_go(Some(page).filter(|_| last).into_iter(), |_| false);
    }

    /// Lets go of these loose pages, which loses each that is not `awaited`.
    fn let_go(&mut self, loose: impl Iterator<Item = usize>, awaited: impl Fn(Handle) -> bool) {
        let mut certain = false;
        let mut recoverable = None;
        for page in loose {
            let handle = self.state.pages.get(page);
            if !handle.is_owed() || awaited(handle) {
                self.evidence.settle(handle);
                continue;
            }
            let cause = Some(handle.loosened.site());
            self.evidence
                .blame(Aspect::Loss, self.fault(self.model.pages[page], Misuse::Lost, cause));
            if *recoverable.get_or_insert_with(|| self.may_recover()) {
                self.evidence.settle(handle);
            } else {
                certain |= handle.may == LOOSE;
            }
        }
        if !certain {
            self.evidence.pass(self.site, Aspect::Loss);
        }
    }

    /// Whether the policy may have some other way to a loose page.
    fn may_recover(&self) -> bool {
        let may_hold_it = |(page, handle): (usize, Handle)| {
            handle.may_be(HELD)
                || handle.may_be(KEPT) && self.carried.consulted.contains(self.model.pages[page])
        };
        self.model.finds_strays || self.state.pages.iter().any(may_hold_it)
    }

    /// Returns `value` to the frame manager.
    pub(super) fn finish(&mut self, value: Slot) -> Option<()> {
        if self.site.event == EventId::PAGE_FAULT {
            if value == Slot::NONE {
                self.evidence.blame(Aspect::Use, self.fault(value, Misuse::NoPage, None));
                return None;
            }
            self.require(value, 0, true)?;
            let handle = self.handle(value);
            if let Some(Command::Peek { queue, rank: Rank::Head, .. }) =
                self.model.command(handle.queued.site())
                && handle.may == QUEUED
                && queue != Slot::FREE_QUEUE
            {
                self.evidence.heads_returned.insert(handle.queued.site());
            }
            self.place(value, Handle::new(QUEUED, Slot::NONE, self.site));
        }
        let (pages, slots) = (&self.state.pages, &self.model.pages);
        let holding = pages.iter().filter(|(_, handle)| handle.may_be(A_PAGE));
        self.carried.holding =
            self.carried.holding | holding.map(|(page, _)| slots[page]).collect::<Slots>();
        let loose: Vec<_> = pages.iter().filter(|it| it.1.may_be(LOOSE)).map(|it| it.0).collect();
        self.carried.strays |= !loose.is_empty();
        // A loose page can wait for a later event in an operand which that event reads.
        let mut awaited = [false; 256];
        for (page, handle) in pages.iter() {
            awaited[handle.group()] |= self.carried.consulted.contains(slots[page]);
        }
        self.let_go(loose.into_iter(), |handle| awaited[handle.group()]);
        Some(())
    }

    /// Narrows the state to one outcome of a test.
    pub(super) fn assume(&mut self, test: Command, outcome: bool) -> Option<()> {
        let (model, facts) = (self.model, &mut self.state.facts);
        match test {
            Command::Comp { left, right, op } => {
                facts.assume_comparison(model, [left, right], op, outcome)
            }
            Command::Logic { left, right, op } => {
                facts.assume_logic(model, [left, right], op, outcome)
            }
            Command::EmptyQ { queue } => facts.assume_truth(model, queue, !outcome),
            Command::InQ { queue, page } => self.assume_on(model.known_queue(queue), page, outcome),
            Command::Same { left, right: Slot::NONE } => {
                self.narrow(left, if outcome { NO_PAGE } else { A_PAGE })
            }
            Command::Same { left, right }
                if self.state.pages.are_same(model.page(left), model.page(right)) =>
            {
                outcome.then_some(())
            }
            Command::Same { left, right } => {
                self.assume_same(left, right, outcome)?;
                self.assume_same(right, left, outcome)
            }
            _ => Some(()),
        }
    }

    fn assume_on(&mut self, queue: Slot, slot: Slot, outcome: bool) -> Option<()> {
        let handle = self.handle(slot);
        let narrowed = match outcome {
            true if handle.may_be(ANYWHERE) || handle.may_be_on(queue) => {
                Handle::new(QUEUED, queue, self.site)
            }
            true => return None,
            false if handle.queue == queue && queue != Slot::NONE => handle.only(!QUEUED),
            // The policy may go on to rule out every queue that it uses, and rightly rely on that.
            false if handle.queue == Slot::NONE => handle.turn(QUEUED, HELD),
            false => handle,
        };
        self.update(slot, narrowed);
        narrowed.may_be(u8::MAX).then_some(())
    }

    /// What the outcome of Same says about `slot`, given `other`.
    fn assume_same(&mut self, slot: Slot, other: Slot, outcome: bool) -> Option<()> {
        let other = self.handle(other);
        match (outcome, other.may_be(A_PAGE), other.may_be(NO_PAGE)) {
            (true, false, _) => self.narrow(slot, NO_PAGE),
            (true, _, false) | (false, false, _) => self.narrow(slot, A_PAGE),
            (true, ..) if !other.may_be(SUSPECT) => {
                self.update(slot, self.handle(slot).turn(SUSPECT, MISSING));
                Some(())
            }
            _ => Some(()),
        }
    }
}
