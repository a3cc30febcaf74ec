//! The sizes of objects, in a container whose capacity is in bytes.

use dynasmrt::DynamicLabel;
use hipec_vm::Slot;
use hipec_vm::internal::jit::offset::{self, WEIGHTS, WEIGHTS_SIZES, WEIGHTS_USED};
use hipec_vm::internal::jit::{calls, field};

use super::Emitter;
use super::registers::{RAX, Register, home};

impl Emitter<'_> {
    /// Starts a miss in the replay loop: sets `_size`, and gives the policy a free frame if the
    /// object fits. It jumps to `unusual`, with nothing else changed, if there is more to it than that.
    pub(super) fn offer_frame(&mut self, unusual: DynamicLabel) {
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
        self.load_number(RAX, self.listing.layout() as i64);
        self.call_saving(calls::offer_spare());
        emit!(self
            ; test eax, eax
            ; jz =>unusual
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
        if self.listing.queues().iter().any(|&it| self.listing.orders(it).bytes.is_some()) {
            emit!(self
                ; movzx ecx, BYTE [r14 + rax * 8 + offset::FRAME_QUEUE]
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

    /// Jumps to `overfull` if the objects take more than the capacity.
    pub(super) fn check_room(&mut self, overfull: DynamicLabel) {
        emit!(self
            ; mov rax, [r12 + WEIGHTS]
            ; mov rax, [rax + WEIGHTS_USED]
            ; cmp rax, [r12 + home(Slot::CAPACITY)]
            ; jg =>overfull
        );
    }
}
