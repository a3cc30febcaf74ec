//! The order of the code, its branches, its count of commands, and its ways in and out.

use dynasmrt::{AssemblyOffset, DynamicLabel};
use hipec_vm::Slot;
use hipec_vm::command::{Command, CompOp};
use hipec_vm::internal::jit::{Flow, PANICKED, Pc, STOPPED, Step, field, offset};

use super::registers::{RDX, State};
use super::{Emitter, Leader};
use crate::plan::{always_stops, through_jumps};

/// How many ways to a leader get copies of its code, and how many copies a program gets in all.
const MOST_COPIES: u8 = 2;
const MOST_COPIED: usize = 128;

/// What the code for a command has left to decide where it leads.
pub(super) enum Outcome {
    /// It leads to the next step.
    Next,
    /// The test is true if the flags are those of a signed comparison that holds.
    Test(CompOp),
    /// The test's result is known already.
    Decided(bool),
    /// It has run this many further commands, and leads to this step.
    Skip(i32, Pc),
}

fn negation(op: CompOp) -> CompOp {
    match op {
        CompOp::Gt => CompOp::Le,
        CompOp::Le => CompOp::Gt,
        CompOp::Lt => CompOp::Ge,
        CompOp::Ge => CompOp::Lt,
        CompOp::Eq => CompOp::Ne,
        _ => CompOp::Eq,
    }
}

impl Emitter<'_> {
    /// Emits everything, and gives the entry of each leader.
    pub(super) fn program(&mut self) -> Vec<(Pc, AssemblyOffset)> {
        let all = (0..self.places.len() as u32).map(Pc);
        let leaders: Vec<_> = all.filter(|pc| self.places[pc.index()].is_leader).collect();
        for pc in self.listing.roots().chain(leaders.iter().copied()) {
            self.waiting.push(Leader(pc.0, None));
            self.finish_trees();
        }
        let panicked = self.panicked;
        emit!(self; =>panicked; xor eax, eax; mov rdx, PANICKED as i32; ret);
        self.entered = leaders;
        self.finish()
    }

    /// Emits all that is left, and gives the entries.
    pub(super) fn finish(&mut self) -> Vec<(Pc, AssemblyOffset)> {
        let mut entries = Vec::new();
        loop {
            self.finish_trees();
            if let Some(pc) = self.entered.pop() {
                entries.push((pc, self.entry(pc)));
            } else if let Some(code) = self.cold.pop() {
                code(self);
            } else {
                break;
            }
        }
        let infinity = self.infinity;
        emit!(self; .align 8; =>infinity; .u64 f64::INFINITY.to_bits());
        entries.into_iter().map(|(pc, label)| (pc, self.offset_of(label))).collect()
    }

    /// Emits an event as part of the replay loop, from the state in hand. There is fuel for its first stretch.
    pub(super) fn inline_event(&mut self, root: Pc) {
        (self.pc, self.state.lacks_fuel) = (root, true);
        if !self.places[root.index()].has_predecessor() || self.go_to(root) {
            self.tree();
        }
        self.finish_trees();
    }

    /// Emits all that the code so far jumps to.
    fn finish_trees(&mut self) {
        self.finish_branches();
        while let Some(leader) = self.waiting.pop() {
            self.trees(leader);
        }
    }

    /// Emits a leader, unless that has been done, with every branch from it.
    fn trees(&mut self, leader: Leader) {
        if !self.leader(leader).1 {
            emit!(self; .align 16);
            self.begin(leader);
            self.tree();
        }
        self.finish_branches();
    }

    fn finish_branches(&mut self) {
        while let Some((label, pc, state)) = self.branches.pop() {
            emit!(self; =>label);
            self.state = state;
            if self.go_to(pc) {
                self.tree();
            }
        }
    }

    fn leader(&mut self, leader: Leader) -> (DynamicLabel, bool) {
        *self.leaders.entry(leader).or_insert_with(|| {
            self.waiting.push(leader);
            (self.assembler.new_dynamic_label(), false)
        })
    }

    /// The counter and its value, if step `pc` is in a loop that is unrolled here.
    fn unrolled(&self, pc: Pc) -> Option<(Slot, i32)> {
        let counter = self.places[pc.index()].counter?;
        let value = self.state.known_value(counter.slot)?;
        counter.is_unrolled_at(value).then_some((counter.slot, value))
    }

    /// Whether code that comes to step `pc` now jumps to a leader. The first few ways to one go on
    /// with copies of their own, which keep what is in registers, unless it starts a real loop.
    fn jumps_at(&self, pc: Pc) -> bool {
        let (place, value) = (self.places[pc.index()], self.unrolled(pc).map(|it| it.1));
        let copies = self.copies.get(&Leader(pc.0, value)).copied().unwrap_or(0);
        place.is_jumped_to()
            && (place.is_checkpoint && value.is_none()
                || copies == MOST_COPIES
                || self.copied >= MOST_COPIED)
    }

    /// Settles what a jump to step `pc` has to, and gives the leader for it. It leaves the flags alone.
    fn settle_for(&mut self, pc: Pc) -> Leader {
        let unrolled = self.unrolled(pc);
        self.write_back_except(unrolled.map(|it| it.0));
        self.pay();
        Leader(pc.0, unrolled.map(|it| it.1))
    }

    /// The way in from the executor, which has to check the fuel if the leader does not.
    fn entry(&mut self, pc: Pc) -> DynamicLabel {
        let leader = self.leader(Leader(pc.0, None)).0;
        if self.places[pc.index()].is_checkpoint {
            return leader;
        }
        (self.pc, self.state) = (pc, State::default());
        self.cold(move |emitter| {
            emitter.check_fuel();
            emit!(emitter; jmp =>leader);
        })
    }

    fn check_fuel(&mut self) {
        if self.state.lacks_fuel {
            self.pay();
        }
        let needed = self.state.commands + self.places[self.pc.index()].stretch as i32;
        let stop = self.stop();
        emit!(self; cmp r13, needed; jl =>stop);
    }

    /// Starts a leader's code.
    fn begin(&mut self, leader: Leader) {
        let (label, pc) = (self.leader(leader).0, Pc(leader.0));
        self.leaders.insert(leader, (label, true));
        (self.pc, self.state) = (pc, State::default());
        if let Some((counter, value)) = self.places[pc.index()].counter.zip(leader.1) {
            self.set_number(counter.slot, value.into());
        }
        emit!(self; =>label);
        if self.places[pc.index()].is_checkpoint {
            self.check_fuel();
        }
    }

    /// Moves on to a step, and says whether its code is to follow.
    fn go_to(&mut self, pc: Pc) -> bool {
        self.pc = pc;
        if self.jumps_at(pc) {
            let leader = self.settle_for(pc);
            match self.leader(leader) {
                (_, false) => self.begin(leader),
                (label, true) => {
                    emit!(self; jmp =>label);
                    return false;
                }
            }
        } else if self.places[pc.index()].is_jumped_to() {
            *self.copies.entry(Leader(pc.0, self.unrolled(pc).map(|it| it.1))).or_default() += 1;
            self.copied += 1;
            if self.places[pc.index()].is_checkpoint {
                self.check_fuel();
            }
        }
        true
    }

    /// Emits steps from the one in hand until the code jumps or returns.
    fn tree(&mut self) {
        while self.step().is_some_and(|next| self.go_to(next)) {}
    }

    /// Emits the step in hand, and gives the one that its code falls through to.
    fn step(&mut self) -> Option<Pc> {
        let step = &self.listing.steps()[self.pc.index()];
        if always_stops(self.listing, step) {
            self.stop_now();
            return None;
        }
        if let (Flow::Finish(value), Some(it)) = (step.flow, self.replay) {
            self.return_to_loop(it, value);
            return None;
        }
        let outcome = match step.flow {
            Flow::Run { .. } => self.command(step),
            _ => Outcome::Next,
        };
        self.state.commands += 1;
        match (step.flow, outcome) {
            (_, Outcome::Skip(commands, next)) => {
                self.state.commands += commands;
                Some(next)
            }
            (Flow::Run { yes, no }, Outcome::Test(op)) => Some(self.test(step, op, yes, no)),
            (Flow::Run { yes, .. }, Outcome::Decided(true)) => Some(yes),
            (Flow::Run { no: next, .. } | Flow::Goto(next), _) => Some(next),
            (Flow::Call { event, entry, back }, _) => {
                self.leader(Leader(back.0, None));
                self.entered.push(back);
                let place = 4 * i32::from(event.0);
                emit!(self; mov rax, [r12 + offset::RETURNS]; mov DWORD [rax + place], back.0 as i32);
                Some(entry)
            }
            (Flow::Back(event), _) => {
                self.settle();
                let (place, entries) = (4 * i32::from(event.0), self.entries as i64);
                emit!(self
                    ; mov rax, [r12 + offset::RETURNS]
                    ; mov eax, [rax + place]
                    ; mov rcx, QWORD entries
                    ; jmp QWORD [rcx + rax * 8]
                );
                None
            }
            (Flow::Finish(value), _) => {
                self.copy_to(RDX, if self.listing.is_page(value) { value } else { Slot::NONE });
                self.leave();
                None
            }
        }
    }

    /// Branches to the less likely side of a test, and gives the other.
    fn test(&mut self, step: &Step, op: CompOp, yes: Pc, no: Pc) -> Pc {
        let is_loop = |pc| {
            through_jumps(self.listing.steps(), pc).any(|it| self.places[it.index()].is_checkpoint)
        };
        let stays_if = match step.command {
            // Once memory is full nothing is free, and every other queue has pages.
            Command::EmptyQ { queue } => queue == Slot::FREE_QUEUE,
            _ => is_loop(yes) || !is_loop(no),
        };
        let (stay, (leave, leave_if)) =
            if stays_if { (yes, (no, negation(op))) } else { (no, (yes, op)) };
        let label = self.fork(leave);
        self.jump_if(leave_if, label);
        stay
    }

    /// A label that leads to step `pc`. It leaves the flags alone.
    fn fork(&mut self, mut pc: Pc) -> DynamicLabel {
        let mut commands = 0;
        while !self.places[pc.index()].is_jumped_to()
            && let Flow::Goto(to) = self.listing.steps()[pc.index()].flow
        {
            (pc, commands) = (to, commands + 1);
        }
        if self.jumps_at(pc) {
            // Paying now saves that side a second jump, and the other side gets the excess back.
            self.state.commands += commands;
            let leader = self.settle_for(pc);
            self.state.commands = -commands;
            return self.leader(leader).0;
        }
        let (label, mut state) = (self.label(), self.state.clone());
        state.commands += commands;
        self.branches.push((label, pc, state));
        label
    }

    /// Counts the step in hand, and jumps to a leader.
    pub(super) fn jump_after_step(&mut self, leader: Pc) {
        self.state.commands += 1;
        self.settle();
        let label = self.leader(Leader(leader.0, None)).0;
        emit!(self; jmp =>label);
    }

    fn jump_if(&mut self, op: CompOp, label: DynamicLabel) {
        match op {
            CompOp::Gt => emit!(self; jg =>label),
            CompOp::Le => emit!(self; jle =>label),
            CompOp::Lt => emit!(self; jl =>label),
            CompOp::Ge => emit!(self; jge =>label),
            CompOp::Eq => emit!(self; je =>label),
            _ => emit!(self; jne =>label),
        }
    }

    /// Brings the operand array and the fuel up to date. It leaves the flags alone.
    fn settle(&mut self) {
        self.write_back();
        self.pay();
    }

    pub(super) fn pay(&mut self) {
        if std::mem::take(&mut self.state.lacks_fuel) {
            emit!(self; mov r13, [rbp + field::ALLOWANCE]);
        }
        let commands = std::mem::take(&mut self.state.commands);
        if commands != 0 {
            emit!(self; lea r13, [r13 - commands]);
        }
    }

    fn leave(&mut self) {
        self.settle();
        let pc = self.pc.0 as i32;
        match self.replay {
            Some(it) => emit!(self; mov eax, pc; jmp =>it.exit),
            None => emit!(self; mov eax, pc; ret),
        }
    }

    pub(super) fn stop_now(&mut self) {
        emit!(self; mov rdx, STOPPED as i32);
        self.leave();
    }

    /// A label that leaves the step in hand to the executor. It must not have changed anything yet,
    /// and no register may be given to an operand between this call and the jump.
    pub(super) fn stop(&mut self) -> DynamicLabel {
        self.cold(|emitter| emitter.stop_now())
    }
}
