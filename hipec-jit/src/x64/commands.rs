//! Which code each command gets.

use hipec_vm::Slot;
use hipec_vm::command::{Bit, Command, CompOp, End, Key, LogicOp, Rank, Switch, Take, Unit};
use hipec_vm::internal::jit::{Step, calls, flag};

use super::Emitter;
use super::flow::Outcome;
use super::registers::{RAX, RDX};

fn flag_of(bit: Bit) -> u16 {
    if bit == Bit::Reference { flag::REFERENCED } else { flag::MODIFIED }
}

impl Emitter<'_> {
    /// Emits a command that does more than transfer control.
    pub(super) fn command(&mut self, step: &Step) -> Outcome {
        let column = step.column;
        match step.command {
            Command::Comp { left, right, op } => return self.compare(left, right, op),
            Command::Same { left, right } => return self.compare(left, right, CompOp::Eq),
            Command::Logic { left, right, op } => return self.logic(left, right, op),
            Command::EmptyQ { queue } => return self.is_empty(self.queue(step, queue)),
            Command::InQ { queue, page } => return self.is_on(page, self.queue(step, queue)),
            Command::Ref { page } => return self.has_flag(page, flag::REFERENCED),
            Command::Mod { page } => return self.has_flag(page, flag::MODIFIED),
            Command::InSet { set, number, take } => {
                let function = match take {
                    Take::Remove if self.listing.is_plain_set(set) => calls::remove_plain(),
                    Take::Remove => calls::remove(),
                    _ => calls::contains(),
                };
                self.look_in_set(function, (set, column), number);
                emit!(self; test eax, eax);
                return Outcome::Test(CompOp::Ne);
            }

            Command::Arith { to, by, op } => self.arithmetic(to, by, op),
            Command::Copy { to, from } => self.copy(to, from),
            Command::Get { to, page, field } if field != Slot::DISCARDABLE => {
                self.get(to, page, field, column);
            }
            Command::Put { page, field, value } => self.put(page, field, column, value),
            Command::Load { to, index, .. } => self.load_element(to, column, index),
            Command::Store { index, value, .. } => self.store_element(column, index, value),
            Command::Insert { set, number } => {
                let is_plain = self.listing.is_plain_set(set);
                let function = if is_plain { calls::insert_plain() } else { calls::insert() };
                self.call_on_set(function, (set, column), number);
            }
            Command::Bind { map, key, value } => {
                self.copy_to(RAX, key);
                self.copy_to(RDX, value);
                self.bind((map, column));
            }
            Command::Lookup { to, map, key } => {
                self.look_in_set(calls::lookup(), (map, column), key);
                self.set(to, RAX);
            }
            Command::Oldest { to, set, take } => self.oldest(to, (set, column), take),
            Command::Select { to, queues: first, index } => self.select(to, first, column, index),
            Command::CopyQ { to, queue } if step.is_indirect => self.copy(to, queue),
            Command::CopyQ { to, queue } => self.set_number(to, queue.0.into()),
            Command::Measure { to, queue, unit }
                if unit == Unit::Length || !self.listing.is_weighted() =>
            {
                self.length(to, self.queue(step, queue));
            }

            Command::DeQueue { page, queue, end } => {
                self.de_queue(page, self.queue(step, queue), end)
            }
            Command::EnQueue { page, queue, end } => {
                self.en_queue(page, self.queue(step, queue), end)
            }
            Command::Remove { page } => self.remove(page),
            Command::Peek { page, queue, rank } => {
                let queue = self.queue(step, queue);
                match rank {
                    Rank::Head => self.find_end(queue, End::Head),
                    Rank::Tail => self.find_end(queue, End::Tail),
                    Rank::Lowest => self.find_by(calls::lowest(), queue),
                    _ => self.find_by(calls::highest(), queue),
                }
                self.hold_found(page);
            }
            Command::Neighbor { page, of, side } => self.neighbor(page, of, side),
            Command::Find { page, key, by: Key::Index } => self.find_index(page, key),
            Command::Set { page, switch: Switch::Set, bit } => self.set_flag(page, flag_of(bit)),
            Command::Set { page, bit, .. } => self.reset_flag(page, flag_of(bit)),
            Command::Flush { page } => self.flush(page),
            Command::FIFO { queue } | Command::LRU { queue } | Command::MRU { queue } => {
                return self.evict(step, self.queue(step, queue));
            }
            Command::Decline {} => {}
            _ => return self.execute(step),
        }
        Outcome::Next
    }

    /// Has the executor run a command that is rare, or long in any case.
    fn execute(&mut self, step: &Step) -> Outcome {
        self.load_number(RAX, std::ptr::from_ref(step).expose_provenance() as i64);
        self.write_back();
        self.state.forget_operands();
        self.call(calls::execute());
        self.check_panic();
        let stop = self.stop();
        emit!(self; je =>stop; test eax, eax);
        if step.command.spec().is_test { Outcome::Test(CompOp::Ne) } else { Outcome::Next }
    }

    fn compare(&mut self, left: Slot, right: Slot, op: CompOp) -> Outcome {
        if let Some((left, right)) = self.constant(left).zip(self.constant(right)) {
            return Outcome::Decided(op.holds(left, right));
        }
        let left = self.read(left);
        match self.immediate(right) {
            Some(right) => emit!(self; cmp Rq(left), right),
            None => {
                let right = self.read(right);
                emit!(self; cmp Rq(left), Rq(right));
            }
        }
        Outcome::Test(op)
    }

    fn logic(&mut self, left: Slot, right: Slot, op: LogicOp) -> Outcome {
        // Negation sets the carry unless the value is 0, and the carry then fills the register.
        for (register, slot) in [(RAX, left), (RDX, right)] {
            self.copy_to(register, slot);
            emit!(self; neg Rq(register); sbb Rd(register), Rd(register));
        }
        match op {
            LogicOp::And => emit!(self; and eax, edx),
            LogicOp::Xor => emit!(self; xor eax, edx),
            _ => emit!(self; or eax, edx),
        }
        Outcome::Test(if op == LogicOp::Nor { CompOp::Eq } else { CompOp::Ne })
    }
}
