//! Arith, on fractions.
//!
//! An operand holds a fraction as an integer. One that is not negative has the bits that it has in
//! an SSE register. Each result also stays in such a register, where the next operation finds it.

use hipec_vm::Slot;
use hipec_vm::command::ArithOp;
use hipec_vm::fraction::decode;
use hipec_vm::internal::jit::calls;

use super::Emitter;
use super::registers::{RAX, RDX, Register};

impl Emitter<'_> {
    /// The SSE register that holds an operand's fraction.
    fn decode(&mut self, slot: Slot) -> Register {
        if let Some(xmm) = self.state.fraction_in(slot) {
            return xmm;
        }
        let xmm = self.state.next_for_fraction();
        if let Some(integer) = self.constant(slot) {
            self.load_number(RAX, decode(integer).to_bits() as i64);
            emit!(self; movq Rx(xmm), rax);
        } else {
            self.decode_variable(xmm, slot);
        }
        self.state.note_fraction(slot, xmm);
        xmm
    }

    fn decode_variable(&mut self, xmm: Register, slot: Slot) {
        let (from, infinity) = (self.read(slot), self.infinity);
        let (unusual, back) = self.aside(move |emitter| {
            emit!(emitter
                ; mov rax, Rq(from)
                ; cqo
                ; xor rax, rdx
                ; sub rax, rdx
                ; cmp rax, [=>infinity]
                ; cmova rax, [=>infinity]
                ; shl rdx, 63
                ; or rax, rdx
                ; movq Rx(xmm), rax
            );
        });
        emit!(self; cmp Rq(from), [=>infinity]; ja =>unusual; movq Rx(xmm), Rq(from); =>back);
    }

    /// Gives an operand the fraction in `xmm`.
    fn encode(&mut self, slot: Slot, xmm: Register) {
        let (to, infinity) = (self.write(slot), self.infinity);
        // It is negative, or not a number. That and minus zero both become zero.
        let (unusual, back) = self.aside(move |emitter| {
            let done = emitter.label();
            emit!(emitter
                ; btr Rq(to), 63
                ; xor eax, eax
                ; cmp Rq(to), [=>infinity]
                ; cmova Rq(to), rax
                ; neg Rq(to)
                ; jnz =>done
                ; xorps Rx(xmm), Rx(xmm)
                ; =>done
            );
        });
        emit!(self; movq Rq(to), Rx(xmm); cmp Rq(to), [=>infinity]; ja =>unusual; =>back);
        self.state.note_fraction(slot, xmm);
    }

    pub(super) fn combine_fractions(&mut self, to: Slot, by: Slot, op: ArithOp) {
        let (left, right, result) =
            (self.decode(to), self.decode(by), self.state.next_for_fraction());
        emit!(self; movaps Rx(result), Rx(left));
        match op {
            ArithOp::FAdd => emit!(self; addsd Rx(result), Rx(right)),
            ArithOp::FSub => emit!(self; subsd Rx(result), Rx(right)),
            ArithOp::FMul => emit!(self; mulsd Rx(result), Rx(right)),
            _ => emit!(self; divsd Rx(result), Rx(right)),
        }
        self.encode(to, result);
    }

    pub(super) fn float(&mut self, to: Slot, by: Slot) {
        let (by, result) = (self.read(by), self.state.next_for_fraction());
        emit!(self; xorps Rx(result), Rx(result); cvtsi2sd Rx(result), Rq(by));
        self.encode(to, result);
    }

    pub(super) fn call_libm(&mut self, to: Slot, by: Slot, op: ArithOp) {
        if op == ArithOp::Pow {
            self.copy_to(RAX, to);
            self.copy_to(RDX, by);
            self.call(calls::pow());
        } else {
            self.copy_to(RAX, by);
            self.call(if op == ArithOp::Exp { calls::exp() } else { calls::log2() });
        }
        self.set(to, RAX);
    }

    /// From 1 up it is the fraction's exponent, unless the logarithm could round up to the next.
    pub(super) fn ilog2(&mut self, to: Slot, by: Slot) {
        let by = self.read(by);
        let (unusual, back) = self.aside(move |emitter| {
            emit!(emitter; mov rax, Rq(by));
            emitter.call_saving(calls::ilog2());
        });
        emit!(self
            ; mov rax, Rq(by)
            ; shr rax, 20
            ; cmp eax, -1
            ; je =>unusual
            ; shr rax, 32
            ; sub eax, 1023
            ; cmp eax, 1024
            ; jae =>unusual
            ; =>back
        );
        self.set(to, RAX);
    }

    pub(super) fn truncate(&mut self, to: Slot, by: Slot) {
        let xmm = self.decode(by);
        // The processor gives the least integer for every fraction that is out of range.
        let (extreme, back) = self.aside(move |emitter| {
            emit!(emitter; movq rcx, Rx(xmm); not rcx; sar rcx, 63; xor rax, rcx);
        });
        emit!(self; cvttsd2si rax, Rx(xmm); cmp rax, 1; jo =>extreme; =>back);
        self.set(to, RAX);
    }
}
