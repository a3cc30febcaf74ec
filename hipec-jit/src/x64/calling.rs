//! Calls of the executor's functions.

use dynasmrt::DynamicLabel;
use hipec_vm::internal::jit::STOPPED;

use super::Emitter;
use super::registers::{RCX, Register};

impl Emitter<'_> {
    /// Calls one of the executor's functions with `rax` and `rdx`, and leaves its answer in `rax`.
    pub(super) fn call(&mut self, function: usize) {
        self.write_back_registers();
        self.state.forget_registers();
        self.call_saving(function);
    }

    /// The same, and keeps the operands that are in registers, for code that may be skipped.
    pub(super) fn call_saving(&mut self, function: usize) {
        let mut saved = self.state.registers_in_use();
        let fractions = self.state.fractions_in_use();
        // The loop keeps the stack aligned. In an event of its own the return address undoes that.
        if (saved.len() + fractions.len()).is_multiple_of(2) != self.replay.is_some() {
            saved.push(RCX);
        }
        saved.iter().for_each(|&register| emit!(self; push Rq(register)));
        fractions.iter().for_each(|&xmm| emit!(self; movq rcx, Rx(xmm); push rcx));
        emit!(self
            ; mov rdi, r12
            ; mov rsi, rax
            ; mov rcx, r15
            ; mov rax, QWORD function as i64
            ; call rax
        );
        fractions.iter().rev().for_each(|&xmm| emit!(self; pop rcx; movq Rx(xmm), rcx));
        saved.iter().rev().for_each(|&register| emit!(self; pop Rq(register)));
    }

    /// A call with a frame and with what is in `edx`.
    pub(super) fn call_on_frame(&mut self, function: usize, frame: Register) {
        emit!(self; mov eax, Rd(frame));
        self.call_saving(function);
    }

    /// A call that can reach the owner, for out-of-line code.
    pub(super) fn tell_owner(
        &mut self,
        function: usize,
        frame: Register,
        argument: u16,
    ) -> (DynamicLabel, DynamicLabel) {
        self.aside(move |emitter| {
            emit!(emitter; mov eax, Rd(frame); mov edx, i32::from(argument));
            emitter.call_saving(function);
            emitter.check_panic();
        })
    }

    /// Follows a call that can reach the owner. It leaves the flags of a comparison with [`STOPPED`].
    pub(super) fn check_panic(&mut self) {
        let panicked = self.panicked;
        emit!(self; cmp rax, STOPPED as i32; jl =>panicked);
    }
}
