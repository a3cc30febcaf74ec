//! The frames that a container whose capacity is in bytes sets aside, for the replay loop.

use dynasmrt::DynamicLabel;
use hipec_vm::Slot;
use hipec_vm::command::End;
use hipec_vm::internal::jit::offset::{self, FRAME_FLAGS, FRAME_NEXT, HELD, LAST_SPARE};
use hipec_vm::internal::jit::{calls, flag};

use super::Emitter;
use super::queues::Queue;
use super::registers::{RDX, Register, home};

impl Emitter<'_> {
    /// A call with a frame and the layout.
    fn call_with_layout(&mut self, function: usize, frame: Register) {
        self.load_number(RDX, self.listing.layout() as i64);
        self.call_on_frame(function, frame);
    }

    /// Puts a spare frame on `_free_queue` as new, or jumps to `none`.
    pub(super) fn offer_spare(&mut self, frame: Register, none: DynamicLabel) {
        emit!(self; mov Rd(frame), [r12 + LAST_SPARE]; test Rd(frame), Rd(frame); jz =>none);
        if self.listing.has_intricate_spares() {
            self.call_with_layout(calls::offer_spare(), frame);
            return self.follow_frames(frame);
        }
        self.address(frame);
        emit!(self
            ; mov edx, [r14 + rax * 8 + FRAME_NEXT]
            ; mov [r12 + LAST_SPARE], edx
            ; mov ecx, i32::from(!flag::SPARE)
            ; and [r14 + rax * 8 + FRAME_FLAGS], cx
            ; inc DWORD [r12 + HELD]
        );
        for column in 0..self.listing.fields() as i32 {
            if column == 0 {
                self.item(offset::FIELDS, frame, 8 * self.listing.fields() as i32);
            }
            emit!(self; mov QWORD [rax + 8 * column], 0);
        }
        if self.listing.uses_recency() {
            self.touch(frame);
        }
        if self.listing.uses_priority() {
            emit!(self; xor edx, edx);
            self.store_priority(frame, RDX);
        }
        self.link(frame, Queue::Known(Slot::FREE_QUEUE), End::Tail);
        self.follow_frames(frame);
    }

    /// Evicts a frame's object, if it is clean, and sets the frame aside.
    pub(super) fn set_aside(&mut self, frame: Register) {
        self.loosen(frame);
        self.unweigh(frame);
        if self.listing.has_intricate_spares() {
            self.call_with_layout(calls::set_aside(), frame);
            return self.follow_frames(frame);
        }
        emit!(self; xor edx, edx);
        self.replace_in_operands(frame);
        self.address(frame);
        emit!(self
            ; movzx ecx, WORD [r14 + rax * 8 + FRAME_FLAGS]
            ; and ecx, i32::from(flag::LISTED)
            ; or ecx, i32::from(flag::SPARE)
            ; mov [r14 + rax * 8 + FRAME_FLAGS], cx
            ; mov edx, [r12 + LAST_SPARE]
            ; mov [r14 + rax * 8 + FRAME_NEXT], edx
            ; mov [r12 + LAST_SPARE], Rd(frame)
            ; dec DWORD [r12 + HELD]
        );
        self.follow_frames(frame);
    }

    /// Gives each page operand that holds a frame the entry in `edx`.
    pub(super) fn replace_in_operands(&mut self, frame: Register) {
        for &page in self.listing.pages() {
            if page == Slot::PAGE || self.listing.names(page) {
                emit!(self
                    ; mov rcx, [r12 + home(page)]
                    ; cmp ecx, Rd(frame)
                    ; cmove ecx, edx
                    ; mov [r12 + home(page)], rcx
                );
            }
        }
    }

    /// Follows a change in the number of frames. The budget waits until the loop returns.
    fn follow_frames(&mut self, frame: Register) {
        let (more, back) = self.aside(move |it| it.call_with_layout(calls::follow_frames(), frame));
        emit!(self
            ; mov eax, [r12 + HELD]
            ; mov [r12 + home(Slot::FRAMES)], rax
            ; cmp eax, [r12 + offset::STEADY_FRAMES]
            ; jb =>more
            ; cmp eax, [r12 + offset::STEADY_FRAMES + 4]
            ; ja =>more
            ; =>back
        );
    }
}
