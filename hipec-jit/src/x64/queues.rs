//! The queues that frames are on. A queue's sentinel is the frame record whose entry is its slot.

use hipec_vm::Slot;
use hipec_vm::command::{Command, CompOp, End, Side};
use hipec_vm::internal::jit::offset::{self, FRAME_NEXT, FRAME_PREV, FRAME_QUEUE};
use hipec_vm::internal::jit::{Flow, Orders, Step};

use super::Emitter;
use super::flow::Outcome;
use super::orders::Move;
use super::registers::{RAX, RCX, RDX, Register, home};
use crate::plan::retake;

/// A command's queue.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Queue {
    Known(Slot),
    /// The one that this operand stands for.
    Variable(Slot),
}

/// The link of a sentinel that leads to this end, and the other one.
fn links_to(end: End) -> (i32, i32) {
    if end == End::Head { (FRAME_NEXT, FRAME_PREV) } else { (FRAME_PREV, FRAME_NEXT) }
}

fn sentinel(queue: Slot) -> i32 {
    offset::FRAME_SIZE * i32::from(queue.0)
}

impl Emitter<'_> {
    pub(super) fn queue(&self, step: &Step, slot: Slot) -> Queue {
        match (step.is_indirect, self.state.known_value(slot)) {
            (false, _) => Queue::Known(slot),
            (true, Some(queue)) => Queue::Known(Slot(queue as u8)),
            (true, None) => Queue::Variable(slot),
        }
    }

    fn candidates(&self, (Queue::Known(slot) | Queue::Variable(slot)): Queue) -> Vec<Slot> {
        self.listing.candidates(slot)
    }

    /// Follows the linking of a frame to a queue, or its unlinking.
    fn follow(&mut self, frame: Register, queue: Queue, how: Move) {
        let queues = self.candidates(queue);
        if queues.iter().any(|&it| self.listing.orders(it) != Orders::default()) {
            if queues.len() > 1 {
                self.name(RDX, queue);
            }
            self.keep_orders(frame, &queues, how);
        }
    }

    /// Puts a queue's slot in a scratch register.
    pub(super) fn name(&mut self, register: Register, queue: Queue) {
        match queue {
            Queue::Known(slot) => self.load_number(register, slot.0.into()),
            Queue::Variable(slot) => self.copy_to(register, slot),
        }
    }

    /// Puts a queue's length in a register that is not the queue variable's.
    fn load_length(&mut self, register: Register, queue: Queue) {
        match queue {
            Queue::Known(slot) => emit!(self; mov Rq(register), [r12 + home(slot)]),
            Queue::Variable(slot) => {
                let queue = self.read(slot);
                emit!(self; mov Rq(register), [r12 + Rq(queue) * 8 + offset::OPERANDS]);
            }
        }
    }

    pub(super) fn is_empty(&mut self, queue: Queue) -> Outcome {
        self.load_length(RAX, queue);
        emit!(self; test rax, rax);
        Outcome::Test(CompOp::Eq)
    }

    pub(super) fn length(&mut self, to: Slot, queue: Queue) {
        self.load_length(RAX, queue);
        self.set(to, RAX);
    }

    pub(super) fn is_on(&mut self, page: Slot, queue: Queue) -> Outcome {
        let frame = self.frame_in(page);
        self.name(RCX, queue);
        self.address(frame);
        emit!(self; cmp [r14 + rax * 8 + FRAME_QUEUE], cl);
        Outcome::Test(CompOp::Eq)
    }

    /// Puts the queue's slot in `ecx`, and in `edx` what its sentinel links to at one end.
    fn follow_sentinel(&mut self, queue: Queue, end: End) {
        self.name(RCX, queue);
        let link = links_to(end).0;
        match queue {
            Queue::Known(slot) => emit!(self; mov edx, [r14 + sentinel(slot) + link]),
            Queue::Variable(_) => emit!(self; lea eax, [rcx * 4]; mov edx, [r14 + rax * 8 + link]),
        }
    }

    /// Turns `edx` into no frame if it is the sentinel in `ecx`.
    pub(super) fn unless_sentinel(&mut self) {
        emit!(self; xor eax, eax; cmp edx, ecx; cmove edx, eax);
    }

    /// Finds the frame at one end of a queue. Each search leaves its frame, or 0, in `edx`.
    pub(super) fn find_end(&mut self, queue: Queue, end: End) {
        self.follow_sentinel(queue, end);
        self.unless_sentinel();
    }

    pub(super) fn find_by(&mut self, function: usize, queue: Queue) {
        self.name(RAX, queue);
        self.call(function);
        emit!(self; mov edx, eax);
    }

    /// Gives `page` what a search found.
    pub(super) fn hold_found(&mut self, page: Slot) {
        self.guard(RDX);
        self.set(page, RDX);
    }

    pub(super) fn neighbor(&mut self, page: Slot, of: Slot, side: Side) {
        let (of, stop) = (self.frame_in(of), self.stop());
        let link = if side == Side::Next { FRAME_NEXT } else { FRAME_PREV };
        self.address(of);
        emit!(self
            ; movzx ecx, BYTE [r14 + rax * 8 + FRAME_QUEUE]
            ; test ecx, ecx
            ; jz =>stop
            ; mov edx, [r14 + rax * 8 + link]
        );
        self.unless_sentinel();
        self.expect_victim_size(RDX);
        self.hold_found(page);
    }

    /// Loads the size of a frame that may be the next victim, together with its record.
    fn expect_victim_size(&mut self, frame: Register) {
        if self.listing.is_weighted() {
            self.expect_size(frame);
        }
    }

    pub(super) fn find_index(&mut self, page: Slot, index: Slot) {
        let index = self.read(index);
        let (outside, back) = self.aside(|emitter| emit!(emitter; xor edx, edx));
        emit!(self
            ; cmp Rq(index), [r12 + offset::MANAGED + 8]
            ; jae =>outside
            ; mov rax, [r12 + offset::MANAGED]
            ; mov edx, [rax + Rq(index) * 4]
            ; =>back
        );
        self.hold_found(page);
    }

    /// Joins the neighbours of a frame that is on a queue, and marks it as on none.
    pub(super) fn splice_out(&mut self, frame: Register) {
        self.address(frame);
        emit!(self
            ; mov ecx, [r14 + rax * 8 + FRAME_PREV]
            ; mov edx, [r14 + rax * 8 + FRAME_NEXT]
            ; mov BYTE [r14 + rax * 8 + FRAME_QUEUE], 0
            ; lea eax, [rcx * 4]
            ; mov [r14 + rax * 8 + FRAME_NEXT], edx
            ; lea eax, [rdx * 4]
            ; mov [r14 + rax * 8 + FRAME_PREV], ecx
        );
    }

    /// Takes a frame off `queue`. If it is known to be at one end, that saves a load to wait for.
    fn unlink(&mut self, frame: Register, queue: Queue, end: Option<End>) {
        if let (Queue::Known(slot), Some((inwards, outwards))) = (queue, end.map(links_to)) {
            self.address(frame);
            emit!(self
                ; mov edx, [r14 + rax * 8 + inwards]
                ; mov BYTE [r14 + rax * 8 + FRAME_QUEUE], 0
                ; mov [r14 + sentinel(slot) + inwards], edx
            );
            self.expect_victim_size(RDX);
            emit!(self
                ; shl edx, 2
                ; mov DWORD [r14 + rdx * 8 + outwards], i32::from(slot.0)
            );
        } else {
            self.splice_out(frame);
        }
        self.count(queue, -1);
        self.follow(frame, queue, Move::Leave);
    }

    fn count(&mut self, queue: Queue, change: i32) {
        match queue {
            Queue::Known(slot) => emit!(self; add QWORD [r12 + home(slot)], change),
            Queue::Variable(slot) => {
                self.copy_to(RAX, slot);
                emit!(self; add QWORD [r12 + rax * 8 + offset::OPERANDS], change);
            }
        }
        self.forget_counts();
    }

    /// Puts a loose frame on one end of a queue.
    pub(super) fn link(&mut self, frame: Register, queue: Queue, end: End) {
        self.link_plain(frame, queue, end);
        self.follow(frame, queue, Move::Enter);
    }

    /// The same, and leaves the queue's orders to the caller.
    pub(super) fn link_plain(&mut self, frame: Register, queue: Queue, end: End) {
        let (inwards, outwards) = links_to(end);
        self.follow_sentinel(queue, end);
        match queue {
            Queue::Known(slot) => emit!(self; mov [r14 + sentinel(slot) + inwards], Rd(frame)),
            Queue::Variable(_) => emit!(self; mov [r14 + rax * 8 + inwards], Rd(frame)),
        }
        self.address(frame);
        emit!(self
            ; mov [r14 + rax * 8 + inwards], edx
            ; mov [r14 + rax * 8 + outwards], ecx
            ; mov [r14 + rax * 8 + FRAME_QUEUE], cl
            ; shl edx, 2
            ; mov [r14 + rdx * 8 + outwards], Rd(frame)
        );
        self.count(queue, 1);
        self.state.loose = None;
    }

    pub(super) fn de_queue(&mut self, page: Slot, queue: Queue, end: End) {
        if self.listing.is_guarded {
            self.follow_sentinel(queue, end);
            self.guard(RDX);
        }
        let frame = self.write(page);
        let (empty, back) = self.aside(move |emitter| emit!(emitter; xor Rd(frame), Rd(frame)));
        self.follow_sentinel(queue, end);
        emit!(self; cmp edx, ecx; je =>empty; mov Rd(frame), edx);
        self.unlink(frame, queue, Some(end));
        emit!(self; =>back);
        self.state.loose = Some(page);
    }

    pub(super) fn en_queue(&mut self, page: Slot, queue: Queue, end: End) {
        let frame = self.frame_in(page);
        self.guard(frame);
        if self.state.loose != Some(page) {
            let stop = self.stop();
            self.address(frame);
            emit!(self; cmp BYTE [r14 + rax * 8 + FRAME_QUEUE], 0; jne =>stop);
        }
        if self.candidates(queue).contains(&Slot::FREE_QUEUE) {
            let other = self.label();
            if let Queue::Variable(slot) = queue {
                self.copy_to(RAX, slot);
                emit!(self; cmp eax, i32::from(Slot::FREE_QUEUE.0); jne =>other);
            }
            self.retire(frame);
            emit!(self; =>other);
        }
        self.link(frame, queue, end);
    }

    pub(super) fn remove(&mut self, page: Slot) {
        let frame = self.frame_in(page);
        self.guard(frame);
        self.loosen(frame);
        self.state.loose = Some(page);
    }

    /// Takes a frame off its queue, if it is on one.
    pub(super) fn loosen(&mut self, frame: Register) {
        let done = self.label();
        self.address(frame);
        emit!(self
            ; movzx edx, BYTE [r14 + rax * 8 + FRAME_QUEUE]
            ; test edx, edx
            ; jz =>done
            ; dec QWORD [r12 + rdx * 8 + offset::OPERANDS]
        );
        self.forget_counts();
        self.keep_orders(frame, self.listing.queues(), Move::Leave);
        self.splice_out(frame);
        emit!(self; =>done);
    }

    /// FIFO, LRU or MRU.
    pub(super) fn evict(&mut self, step: &Step, queue: Queue) -> Outcome {
        let Flow::Run { no: next, .. } = step.flow else { unreachable!("it is not a jump") };
        let end = matches!(step.command, Command::FIFO { .. }).then_some(End::Head);
        match step.command {
            Command::FIFO { .. } => self.follow_sentinel(queue, End::Head),
            command => self.find_by_recency(queue, matches!(command, Command::LRU { .. })),
        }
        let empty = self.cold(move |emitter| emitter.jump_after_step(next));
        match end {
            Some(_) => emit!(self; cmp edx, ecx; je =>empty),
            None => emit!(self; test edx, edx; jz =>empty),
        }
        self.guard(RDX);
        let victim = self.borrow();
        emit!(self; mov Rd(victim), edx);
        self.unlink(victim, queue, end);
        self.retire(victim);
        let free = Queue::Known(Slot::FREE_QUEUE);
        let retake = retake(self.listing.steps(), step);
        let Some(retake) =
            retake.filter(|it| it.passed.iter().all(|pc| !self.places[pc.index()].is_checkpoint))
        else {
            self.link(victim, free, End::Tail);
            self.give_back();
            return Outcome::Next;
        };
        // If no other frame is free, the victim's need not go on `_free_queue` and off it again.
        let others = self.cold(move |emitter| {
            emitter.link(victim, free, End::Tail);
            emitter.give_back();
            emitter.jump_after_step(next);
        });
        let own = i32::from(Slot::FREE_QUEUE.0);
        emit!(self; cmp DWORD [r14 + sentinel(Slot::FREE_QUEUE) + FRAME_NEXT], own; jne =>others);
        self.set(retake.page, victim);
        self.give_back();
        (self.state.present, self.state.loose) = (Some(retake.page), Some(retake.page));
        Outcome::Skip(retake.passed.len() as i32, retake.next)
    }
}
