//! The sizes of objects, in a container whose capacity is in bytes.

use dynasmrt::DynamicLabel;
use hipec_vm::Slot;
use hipec_vm::internal::jit::offset::{
    self, FRAME_FLAGS, FRAME_NEXT, FRAME_PREV, FRAME_QUEUE, WEIGHTS, WEIGHTS_SIZES, WEIGHTS_USED,
};
use hipec_vm::internal::jit::{Stage, calls, field, flag};

use super::Emitter;
use super::registers::{Register, home};
use super::replay::Loop;

impl Emitter<'_> {
    /// Starts a miss in the replay loop: sets `_size`, and gives the policy a free frame if the
    /// object fits. It jumps to `unusual`, with nothing else changed, if there is more to it than that.
    pub(super) fn offer_frame(&mut self, frame: Register, unusual: DynamicLabel) {
        let full = self.label();
        emit!(self
            ; mov rax, [rbp + field::SIZES]
            ; mov rax, [rax + rbx * 8]
            ; cmp rax, [rbp + field::PLAIN_BELOW]
            ; jae =>unusual
            ; cmp QWORD [r12 + home(Slot::FREE_QUEUE)], 0
            ; jne =>unusual
            ; mov [r12 + home(Slot::SIZE)], rax
            ; mov rdx, [r12 + WEIGHTS]
            ; add rax, [rdx + WEIGHTS_USED]
            ; cmp rax, [r12 + home(Slot::CAPACITY)]
            ; jg =>full
        );
        self.offer_spare(frame, unusual);
        emit!(self
            ; =>full
            ; mov rax, [r12 + home(Slot::SIZE)]
            ; add rax, [rbp + field::MISSED]
            ; sbb rdx, rdx
            ; or rax, rdx
            ; mov [rbp + field::MISSED], rax
        );
    }

    /// Gives `_size` to the frame at `rax`, in the replay loop. It changes `rdi` and `r9`.
    pub(super) fn weigh(&mut self, frame: Register) {
        emit!(self
            ; mov [rbp + field::FRAME], Rd(frame)
            ; mov r9, [r12 + WEIGHTS]
            ; mov rdi, [r9 + WEIGHTS_SIZES]
            ; mov rcx, [r12 + home(Slot::SIZE)]
            ; mov rdx, rcx
            ; sub rdx, [rdi + Rq(frame) * 8]
            ; mov [rdi + Rq(frame) * 8], rcx
            ; add [r9 + WEIGHTS_USED], rdx
        );
        self.add_to_its_queue();
    }

    /// Adds `rdx` to the bytes of the queue of the frame at `rax`. The weights are at `r9`.
    fn add_to_its_queue(&mut self) {
        if self.listing.queues().iter().any(|&it| self.listing.orders(it).bytes.is_some()) {
            emit!(self
                ; movzx ecx, BYTE [r14 + rax * 8 + FRAME_QUEUE]
                ; movzx ecx, BYTE [r9 + rcx + offset::WEIGHTS_SLOTS]
                ; add [r12 + rcx * 8 + offset::OPERANDS], rdx
            );
        }
    }

    /// Takes the size of a loose frame's object away.
    pub(super) fn unweigh(&mut self, frame: Register) {
        emit!(self
            ; mov rax, [r12 + WEIGHTS]
            ; mov rdx, [rax + WEIGHTS_SIZES]
            ; mov rcx, [rdx + Rq(frame) * 8]
            ; mov QWORD [rdx + Rq(frame) * 8], 0
            ; sub [rax + WEIGHTS_USED], rcx
        );
    }

    /// Compares the sum of the sizes with the capacity.
    fn compare_with_capacity(&mut self) {
        emit!(self
            ; mov rax, [r12 + WEIGHTS]
            ; mov rax, [rax + WEIGHTS_USED]
            ; cmp rax, [r12 + home(Slot::CAPACITY)]
        );
    }

    /// Ends a miss in the replay loop: runs PageFault, with the new object hidden, until that fits.
    pub(super) fn make_room(&mut self, it: Loop) {
        let page_fault = self.listing.guarded_fault().expect("the loop serves faults") as i64;
        let (again, done) = (self.label(), self.label());
        let unusual = self.cold(move |emitter| emitter.leave_loop(it.exit, Stage::Overfull));
        let [has_free, stopped] = [Stage::Overfull, Stage::Room].map(|stage| {
            self.cold(move |emitter| {
                emit!(emitter; mov r10, rax; mov r11, rdx);
                emitter.hide(it.frame, false);
                emit!(emitter; mov rax, r10; mov rdx, r11);
                emitter.leave_loop(it.exit, stage);
            })
        });
        self.compare_with_capacity();
        emit!(self; jle =>done; mov Rd(it.frame), [rbp + field::FRAME]);
        self.address(it.frame);
        emit!(self
            ; mov BYTE [rbp + field::WAS_LAST], 0
            ; movzx ecx, BYTE [r14 + rax * 8 + FRAME_QUEUE]
            ; test ecx, ecx
            ; jz =>unusual
            ; mov edx, [r14 + rax * 8 + FRAME_NEXT]
            ; cmp edx, ecx
            ; sete BYTE [rbp + field::WAS_LAST]
            ; cmp QWORD [r12 + home(Slot::FREE_QUEUE)], 0
            ; jne =>unusual
        );
        self.unless_sentinel();
        self.replace_in_operands(it.frame);
        self.hide(it.frame, true);
        emit!(self
            ; mov QWORD [r12 + home(Slot::FAULT_PAGE)], -1
            ; mov QWORD [r12 + home(Slot::SIZE)], 0
            ; =>again
            ; cmp QWORD [r12 + home(Slot::FREE_QUEUE)], 0
            ; jne =>has_free
            ; mov r13, [rbp + field::ALLOWANCE]
            ; mov rax, QWORD page_fault
            ; call rax
            ; test rdx, rdx
            ; jle =>stopped
            ; mov Rd(it.frame), edx
        );
        self.count_commands(field::OTHER_COMMANDS);
        let (dirty, clean) = self.tell_owner(calls::retire(), it.frame, 0);
        self.test_flags(it.frame, flag::DIRTY | flag::DISCARDABLE);
        emit!(self; jnz =>dirty; =>clean);
        self.set_aside(it.frame);
        self.compare_with_capacity();
        emit!(self; jg =>again);
        self.hide(it.frame, false);
        emit!(self; cmp BYTE [rbp + field::WAS_LAST], 0; je =>done);
        self.move_to_tail(it.frame);
        emit!(self; =>done);
    }

    /// Takes the new object's frame out of its queue's length and bytes, and holds it. Or undoes that.
    fn hide(&mut self, frame: Register, hides: bool) {
        let (change, hidden) = if hides { (-1, flag::HELD) } else { (1, 0) };
        emit!(self; mov Rd(frame), [rbp + field::FRAME]; mov ecx, i32::from(hidden));
        self.address(frame);
        emit!(self
            ; mov [r12 + offset::HIDDEN_FLAGS], cx
            ; mov ecx, i32::from(flag::HELD)
            ; xor [r14 + rax * 8 + FRAME_FLAGS], cx
            ; movzx ecx, BYTE [r14 + rax * 8 + FRAME_QUEUE]
            ; add QWORD [r12 + rcx * 8 + offset::OPERANDS], change
            ; mov r9, [r12 + WEIGHTS]
            ; mov rdx, [r9 + WEIGHTS_SIZES]
            ; imul rdx, [rdx + Rq(frame) * 8], change
        );
        self.add_to_its_queue();
    }

    /// Moves a frame to the tail of the queue that it is on, which changes none of that queue's orders.
    fn move_to_tail(&mut self, frame: Register) {
        self.address(frame);
        emit!(self; movzx edi, BYTE [r14 + rax * 8 + FRAME_QUEUE]);
        self.splice_out(frame);
        self.address(frame);
        emit!(self
            ; lea ecx, [rdi * 4]
            ; mov edx, [r14 + rcx * 8 + FRAME_PREV]
            ; mov [r14 + rcx * 8 + FRAME_PREV], Rd(frame)
            ; mov [r14 + rax * 8 + FRAME_PREV], edx
            ; mov [r14 + rax * 8 + FRAME_NEXT], edi
            ; mov [r14 + rax * 8 + FRAME_QUEUE], dil
            ; shl edx, 2
            ; mov [r14 + rdx * 8 + FRAME_NEXT], Rd(frame)
        );
    }
}
