//! What is kept of a queue besides its links: its frames by recency and by priority, and its bytes.

use hipec_vm::Slot;
use hipec_vm::internal::jit::offset::{self, RECENCY_KEY, RECENCY_NEXT, RECENCY_PREV};
use hipec_vm::internal::jit::{Orders, calls, constant};

use super::Emitter;
use super::queues::Queue;
use super::registers::{RAX, RCX, RDX, Register, home};

const _: () = assert!(offset::RECENCY_SIZE == 16);

/// Whether a frame is joining a queue or leaving it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Move {
    Enter,
    Leave,
}

impl Emitter<'_> {
    /// Follows the linking of a frame to one of `queues`, or its unlinking. If they are several,
    /// which one is in `edx`.
    pub(super) fn keep_orders(&mut self, frame: Register, queues: &[Slot], how: Move) {
        let all: Vec<Orders> = queues.iter().map(|&queue| self.listing.orders(queue)).collect();
        let known = <[Slot; 1]>::try_from(queues).ok().map(|[queue]| queue);
        let function =
            if how == Move::Enter { calls::enter_orders() } else { calls::leave_orders() };
        let call = move |emitter: &mut Emitter<'_>| {
            known.into_iter().for_each(|queue| emitter.load_number(RDX, queue.0.into()));
            emitter.call_on_frame(function, frame);
        };
        let by_recency = all.iter().any(|it| it.by_recency);
        if all.iter().any(|it| it.bytes == Some(Slot::NONE))
            || by_recency && (how == Move::Enter || known.is_none())
        {
            return call(self);
        }
        let heaped = by_recency.then(|| self.aside(call));
        if let Some((heaped, _)) = heaped {
            emit!(self
                ; mov rax, [r12 + offset::RECENCY]
                ; imul ecx, Rd(frame), offset::RECENCY_SIZE
                ; mov edx, [rax + rcx + RECENCY_NEXT]
                ; mov ecx, [rax + rcx + RECENCY_PREV]
                ; test ecx, ecx
                ; js =>heaped
                ; shl ecx, 4
                ; mov [rax + rcx + RECENCY_NEXT], edx
                ; shr ecx, 4
                ; shl edx, 4
                ; mov [rax + rdx + RECENCY_PREV], ecx
            );
        }
        if all.iter().any(|it| it.bytes.is_some()) {
            self.add_size(frame, known.and(all[0].bytes), how);
        }
        if how == Move::Enter && all.iter().any(|it| it.by_priority) {
            self.item(offset::PRIORITIES, frame, offset::PRIORITY_SIZE);
            emit!(self; mov rax, [rax + offset::PRIORITY_VALUE]);
            self.offer_priority(frame, RAX);
        }
        if let Some((_, back)) = heaped {
            emit!(self; =>back);
        }
    }

    /// Adds a frame's size to this operand or else to that of the queue in `edx`, or takes it away.
    fn add_size(&mut self, frame: Register, bytes: Option<Slot>, how: Move) {
        emit!(self; mov rax, [r12 + offset::WEIGHTS]);
        if bytes.is_none() {
            emit!(self; movzx edx, BYTE [rax + rdx + offset::WEIGHTS_SLOTS]);
        }
        emit!(self; mov rax, [rax + offset::WEIGHTS_SIZES]; mov rax, [rax + Rq(frame) * 8]);
        if how == Move::Leave {
            emit!(self; neg rax);
        }
        match bytes {
            Some(slot) => emit!(self; add [r12 + home(slot)], rax),
            None => emit!(self; add [r12 + rdx * 8 + offset::OPERANDS], rax),
        }
    }

    /// Tells the container of a frame with this priority, unless that is too far from any extreme.
    fn offer_priority(&mut self, frame: Register, value: Register) {
        let (near, back) = self.aside(move |it| it.call_on_frame(calls::offer_priority(), frame));
        emit!(self
            ; cmp Rq(value), [r12 + offset::QUIET]
            ; jle =>near
            ; cmp Rq(value), [r12 + offset::QUIET + 8]
            ; jge =>near
            ; =>back
        );
    }

    fn next_stamp(&mut self, register: Register) {
        emit!(self
            ; mov Rq(register), [r12 + offset::STAMP]
            ; inc Rq(register)
            ; mov [r12 + offset::STAMP], Rq(register)
        );
    }

    pub(super) fn set_priority(&mut self, frame: Register, value: Register) {
        self.store_priority(frame, value);
        self.offer_priority(frame, value);
    }

    /// The same for a frame that is on no queue.
    pub(super) fn store_priority(&mut self, frame: Register, value: Register) {
        self.item(offset::PRIORITIES, frame, offset::PRIORITY_SIZE);
        self.next_stamp(RCX);
        emit!(self
            ; mov [rax + offset::PRIORITY_VALUE], Rq(value)
            ; mov [rax + offset::PRIORITY_STAMP], rcx
        );
    }

    /// Finds the frame of a queue that was used least recently, or else most recently.
    pub(super) fn find_by_recency(&mut self, queue: Queue, is_least: bool) {
        let function = if is_least { calls::least_recent() } else { calls::most_recent() };
        let (heaped, back) = self.aside(move |emitter| {
            emitter.name(RAX, queue);
            emitter.call_saving(function);
            emit!(emitter; mov edx, eax);
        });
        self.name(RCX, queue);
        let link = if is_least { RECENCY_NEXT } else { RECENCY_PREV };
        emit!(self; cmp QWORD [r12 + offset::HEAPED], 0; jne =>heaped);
        self.item(offset::RECENCY, RCX, offset::RECENCY_SIZE);
        emit!(self; mov edx, [rax + link]);
        self.unless_sentinel();
        emit!(self; =>back);
    }

    /// Makes a frame the most recently used. It is for the replay loop, and changes `rdi` and `r9`.
    pub(super) fn touch(&mut self, frame: Register) {
        let (heaped, done) = self.aside(move |it| it.call_on_frame(calls::touch(), frame));
        self.address(frame);
        emit!(self; movzx ecx, BYTE [r14 + rax * 8 + offset::FRAME_QUEUE]);
        self.find_in_recency(frame);
        emit!(self; mov edx, [r9 + rax * 8 + RECENCY_PREV]; test edx, edx; js =>heaped);
        self.stamp_recency();
        emit!(self
            ; test BYTE [r12 + rcx + offset::ORDERS], constant::BY_RECENCY as i8
            ; jz =>done
            ; mov edi, [r9 + rax * 8 + RECENCY_NEXT]
            ; lea r10d, [rdx + rdx]
            ; mov [r9 + r10 * 8 + RECENCY_NEXT], edi
            ; add edi, edi
            ; mov [r9 + rdi * 8 + RECENCY_PREV], edx
        );
        self.append_to_recency(frame);
        emit!(self; =>done);
    }

    /// The same for a loose frame, which it also puts at the tail of `queue`.
    pub(super) fn link_newest(&mut self, frame: Register, queue: Slot) {
        self.find_in_recency(frame);
        self.stamp_recency();
        self.load_number(RCX, queue.0.into());
        self.append_to_recency(frame);
        self.link_plain(frame, Queue::Known(queue), hipec_vm::command::End::Tail);
    }

    /// Makes `[r9 + rax * 8]` a frame's place in the order of recency.
    fn find_in_recency(&mut self, frame: Register) {
        emit!(self; mov r9, [r12 + offset::RECENCY]; lea eax, [Rq(frame) + Rq(frame)]);
    }

    fn stamp_recency(&mut self) {
        const RDI: Register = 7;
        self.next_stamp(RDI);
        emit!(self; mov [r9 + rax * 8 + RECENCY_KEY], rdi);
    }

    /// Puts that place last in the order of the queue in `ecx`.
    fn append_to_recency(&mut self, frame: Register) {
        emit!(self
            ; lea edi, [rcx + rcx]
            ; mov edx, [r9 + rdi * 8 + RECENCY_PREV]
            ; mov [r9 + rdi * 8 + RECENCY_PREV], Rd(frame)
            ; mov [r9 + rax * 8 + RECENCY_PREV], edx
            ; mov [r9 + rax * 8 + RECENCY_NEXT], ecx
            ; add edx, edx
            ; mov [r9 + rdx * 8 + RECENCY_NEXT], Rd(frame)
        );
    }
}
