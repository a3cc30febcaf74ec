//! Frames and their bits.
//!
//! A frame's record is at `r14 + 32 * entry`. An address can be scaled by at most 8, so the code
//! reaches a record as `[r14 + rax * 8]` with four times the entry in `rax`.

use hipec_vm::Slot;
use hipec_vm::command::CompOp;
use hipec_vm::internal::jit::offset::{self, FRAME_FLAGS};
use hipec_vm::internal::jit::{calls, flag};

use super::Emitter;
use super::flow::Outcome;
use super::registers::Register;

const _: () = assert!(offset::FRAME_SIZE == 32);

impl Emitter<'_> {
    pub(super) fn address(&mut self, frame: Register) {
        emit!(self; lea eax, [Rq(frame) * 4]);
    }

    /// The register of a page operand. If it holds no page, the step reports that.
    pub(super) fn frame_in(&mut self, page: Slot) -> Register {
        let frame = self.read(page);
        if self.state.present != Some(page) {
            let stop = self.stop();
            emit!(self; test Rd(frame), Rd(frame); jz =>stop);
            self.state.present = Some(page);
        }
        frame
    }

    /// Sets the zero flag if the frame has none of `flags`, and leaves its address in `rax`.
    pub(super) fn test_flags(&mut self, frame: Register, flags: u16) {
        self.address(frame);
        emit!(self; movzx ecx, WORD [r14 + rax * 8 + FRAME_FLAGS]; test ecx, i32::from(flags));
    }

    /// Leaves the step to the executor if it has to heed a pin on the frame, which may be none.
    pub(super) fn guard(&mut self, frame: Register) {
        if self.listing.is_guarded {
            let stop = self.stop();
            self.test_flags(frame, flag::HELD);
            emit!(self; jnz =>stop);
        }
    }

    pub(super) fn has_flag(&mut self, page: Slot, flag: u16) -> Outcome {
        let frame = self.frame_in(page);
        self.test_flags(frame, flag);
        Outcome::Test(CompOp::Ne)
    }

    pub(super) fn set_flag(&mut self, page: Slot, flag: u16) {
        let frame = self.frame_in(page);
        self.address(frame);
        emit!(self; mov ecx, i32::from(flag); or [r14 + rax * 8 + FRAME_FLAGS], cx);
    }

    pub(super) fn reset_flag(&mut self, page: Slot, flag: u16) {
        let frame = self.frame_in(page);
        let watched = self.replay.is_none().then(|| self.tell_owner(calls::reset(), frame, flag));
        if let Some((watched, _)) = watched {
            emit!(self; cmp BYTE [r12 + offset::WATCHES_BITS], 0; jne =>watched);
        }
        self.address(frame);
        emit!(self; mov ecx, i32::from(!flag); and [r14 + rax * 8 + FRAME_FLAGS], cx);
        watched.into_iter().for_each(|(_, back)| emit!(self; =>back));
    }

    /// Evicts a frame's page. If it has a size, the frame has to be loose.
    pub(super) fn retire(&mut self, frame: Register) {
        let (told, back) = self.tell_owner(calls::retire(), frame, 0);
        self.address(frame);
        emit!(self
            ; movzx ecx, WORD [r14 + rax * 8 + FRAME_FLAGS]
            ; mov edx, ecx
            ; and edx, i32::from(flag::RESIDENT | flag::DIRTY | flag::DISCARDABLE)
            ; cmp dx, [r12 + offset::SILENT_FLAGS]
            ; jne =>told
            ; and ecx, i32::from(flag::LISTED)
            ; mov [r14 + rax * 8 + FRAME_FLAGS], cx
        );
        if self.listing.is_weighted() {
            self.unweigh(frame);
        }
        emit!(self; =>back);
        self.forget_counts();
    }

    pub(super) fn flush(&mut self, page: Slot) {
        let frame = self.frame_in(page);
        self.guard(frame);
        if !self.listing.is_weighted() {
            return self.retire(frame);
        }
        self.call_on_frame(calls::retire(), frame);
        self.check_panic();
        self.forget_counts();
    }
}
