//! Arith, on integers and on fractions.

use hipec_vm::Slot;
use hipec_vm::command::{ArithOp, Command};
use hipec_vm::fraction::decode;
use hipec_vm::internal::jit::{Flow, Pc, calls, offset};

use super::Emitter;
use super::flow::Outcome;
use super::registers::{RAX, RCX, RDX, Register};

/// SplitMix64's increment.
const GAMMA: u64 = 0x9E37_79B9_7F4A_7C15;

impl Emitter<'_> {
    pub(super) fn arithmetic(&mut self, to: Slot, by: Slot, op: ArithOp) -> Outcome {
        match op {
            ArithOp::Mov => self.copy(to, by),
            ArithOp::Div | ArithOp::Rem => self.divide(to, by, op),
            ArithOp::Shl | ArithOp::Shr | ArithOp::Ushr => self.shift(to, by, op),
            ArithOp::Hash => {
                let by = self.read(by);
                emit!(self; mov rax, QWORD GAMMA as i64; add rax, Rq(by));
                self.scramble();
                emit!(self; shr rax, 1);
                self.set(to, RAX);
            }
            ArithOp::Random => {
                let by = self.read(by);
                emit!(self
                    ; mov rax, QWORD GAMMA as i64
                    ; add rax, [r12 + offset::SEED]
                    ; mov [r12 + offset::SEED], rax
                );
                self.scramble();
                emit!(self; xor ecx, ecx; test Rq(by), Rq(by); cmovg rcx, Rq(by); mul rcx);
                self.set(to, RDX);
            }
            ArithOp::FAdd | ArithOp::FSub | ArithOp::FMul | ArithOp::FDiv => {
                self.decode(0, to);
                self.decode(1, by);
                match op {
                    ArithOp::FAdd => emit!(self; addsd xmm0, xmm1),
                    ArithOp::FSub => emit!(self; subsd xmm0, xmm1),
                    ArithOp::FMul => emit!(self; mulsd xmm0, xmm1),
                    _ => emit!(self; divsd xmm0, xmm1),
                }
                self.encode(to);
            }
            ArithOp::Pow => {
                self.copy_to(RAX, to);
                self.copy_to(RDX, by);
                self.call(calls::pow());
                self.set(to, RAX);
            }
            ArithOp::Exp | ArithOp::Log2 => {
                self.copy_to(RAX, by);
                self.call(if op == ArithOp::Exp { calls::exp() } else { calls::log2() });
                self.set(to, RAX);
            }
            ArithOp::Float => return self.float(to, by),
            ArithOp::Int => self.truncate(to, by),
            _ => self.combine(to, by, op),
        }
        Outcome::Next
    }

    /// The operations that take one instruction or two.
    fn combine(&mut self, to: Slot, by: Slot, op: ArithOp) {
        if let (Some(by), ArithOp::Add) = (self.immediate(by), op) {
            let to = self.modify(to);
            return emit!(self; add Rq(to), by);
        }
        let by = match self.listing.constant(by) {
            Some(number) => {
                self.load_number(RCX, number);
                RCX
            }
            None => self.read(by),
        };
        let to = self.modify(to);
        match op {
            ArithOp::Add => emit!(self; add Rq(to), Rq(by)),
            ArithOp::Sub => emit!(self; sub Rq(to), Rq(by)),
            ArithOp::Mul => emit!(self; imul Rq(to), Rq(by)),
            ArithOp::And => emit!(self; and Rq(to), Rq(by)),
            ArithOp::Or => emit!(self; or Rq(to), Rq(by)),
            ArithOp::Xor => emit!(self; xor Rq(to), Rq(by)),
            ArithOp::Min => emit!(self; cmp Rq(to), Rq(by); cmovg Rq(to), Rq(by)),
            ArithOp::Max => emit!(self; cmp Rq(to), Rq(by); cmovl Rq(to), Rq(by)),
            _ => unreachable!("{op:?} has code of its own"),
        }
    }

    fn divide(&mut self, to: Slot, by: Slot, op: ArithOp) {
        if let Some(divisor @ 2..) = self.listing.constant(by) {
            return self.divide_by_constant(to, divisor, op);
        }
        let (by, to) = (self.read(by), self.modify(to));
        // The processor would trap on 0, and on -1 with the least integer.
        let (special, back) = self.aside(move |emitter| match op {
            ArithOp::Div => emit!(emitter; imul Rq(to), Rq(by)),
            _ => emit!(emitter; mov rax, Rq(by); not rax; and Rq(to), rax),
        });
        let result = if op == ArithOp::Div { RAX } else { RDX };
        emit!(self
            ; lea rax, [Rq(by) + 1]
            ; cmp rax, 1
            ; jbe =>special
            ; mov rax, Rq(to)
            ; cqo
            ; idiv Rq(by)
            ; mov Rq(to), Rq(result)
            ; =>back
        );
    }

    /// Multiplies by a reciprocal that is rounded up (Granlund and Montgomery, 1994).
    fn divide_by_constant(&mut self, to: Slot, divisor: i64, op: ArithOp) {
        let (to, shift) = (self.modify(to), (divisor - 1).ilog2());
        let reciprocal = ((1u128 << (64 + shift)) / divisor as u128 + 1) as i64;
        emit!(self
            ; mov rax, QWORD reciprocal
            ; imul Rq(to)
            ; add rdx, Rq(to)
            ; sar rdx, shift as i8
            ; mov rax, Rq(to)
            ; shr rax, 63
            ; add rdx, rax
        );
        if op == ArithOp::Div {
            return emit!(self; mov Rq(to), rdx);
        }
        self.load_number(RAX, divisor);
        emit!(self; imul rdx, rax; sub Rq(to), rdx);
    }

    fn shift(&mut self, to: Slot, by: Slot, op: ArithOp) {
        if let Some(count @ 0..64) = self.immediate(by) {
            let (to, count) = (self.modify(to), count as i8);
            return match op {
                ArithOp::Shl => emit!(self; shl Rq(to), count),
                ArithOp::Shr => emit!(self; sar Rq(to), count),
                _ => emit!(self; shr Rq(to), count),
            };
        }
        self.copy_to(RCX, by);
        let to = self.modify(to);
        match op {
            ArithOp::Shr => {
                return emit!(self; mov eax, 63; cmp rcx, rax; cmova ecx, eax; sar Rq(to), cl);
            }
            ArithOp::Shl => emit!(self; shl Rq(to), cl),
            _ => emit!(self; shr Rq(to), cl),
        }
        emit!(self; xor eax, eax; cmp rcx, 64; cmovae Rq(to), rax);
    }

    /// SplitMix64's mixing of `rax`.
    fn scramble(&mut self) {
        for (shift, factor) in [(30, 0xBF58_476D_1CE4_E5B9_u64), (27, 0x94D0_49BB_1331_11EB)] {
            emit!(self
                ; mov rcx, rax
                ; shr rcx, shift
                ; xor rax, rcx
                ; mov rcx, QWORD factor as i64
                ; imul rax, rcx
            );
        }
        emit!(self; mov rcx, rax; shr rcx, 31; xor rax, rcx);
    }

    /// Puts a fraction in an SSE register. One that is not negative has the bits that it has there.
    fn decode(&mut self, xmm: Register, slot: Slot) {
        if let Some(integer) = self.listing.constant(slot) {
            self.load_number(RAX, decode(integer).to_bits() as i64);
            return emit!(self; movq Rx(xmm), rax);
        }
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

    /// Gives an operand the fraction in `xmm0`.
    fn encode(&mut self, slot: Slot) {
        let (to, infinity) = (self.write(slot), self.infinity);
        // It is negative, or not a number.
        let (unusual, back) = self.aside(move |emitter| {
            emit!(emitter
                ; btr Rq(to), 63
                ; xor eax, eax
                ; cmp Rq(to), [=>infinity]
                ; cmova Rq(to), rax
                ; neg Rq(to)
            );
        });
        emit!(self; movq Rq(to), xmm0; cmp Rq(to), [=>infinity]; ja =>unusual; =>back);
    }

    fn float(&mut self, to: Slot, by: Slot) -> Outcome {
        let by = self.read(by);
        let after_log2 = self.successor_if(self.pc, to, ArithOp::Log2);
        let after_int = after_log2.and_then(|log2| self.successor_if(log2, to, ArithOp::Int));
        let flow = after_int.map(|int| self.listing.steps()[int.index()].flow);
        let Some(Flow::Run { no: next, .. }) = flow else {
            emit!(self; xorps xmm0, xmm0; cvtsi2sd xmm0, Rq(by));
            self.encode(to);
            return Outcome::Next;
        };
        // `int(log2(n))` is how the language asks for the place of the highest bit.
        let (unusual, back) = self.aside(move |emitter| {
            emit!(emitter; mov rax, Rq(by));
            emitter.call_saving(calls::whole_log2());
        });
        emit!(self; lea rax, [Rq(by) - 1]; shr rax, 32; jnz =>unusual; bsr rax, Rq(by); =>back);
        self.set(to, RAX);
        Outcome::Skip(2, next)
    }

    /// The step after `pc`, if only `pc` leads there and it is `slot = op(slot)`.
    fn successor_if(&self, pc: Pc, slot: Slot, op: ArithOp) -> Option<Pc> {
        let Flow::Run { no: next, .. } = self.listing.steps()[pc.index()].flow else { return None };
        let wanted = Command::Arith { to: slot, by: slot, op };
        let matches = self.listing.steps()[next.index()].command == wanted;
        (matches && !self.places[next.index()].is_leader).then_some(next)
    }

    fn truncate(&mut self, to: Slot, by: Slot) {
        self.decode(0, by);
        // The processor gives the least integer for every fraction that is out of range.
        let (extreme, back) = self.aside(|emitter| {
            emit!(emitter; movq rcx, xmm0; not rcx; sar rcx, 63; xor rax, rcx);
        });
        emit!(self; cvttsd2si rax, xmm0; cmp rax, 1; jo =>extreme; =>back);
        self.set(to, RAX);
    }
}
