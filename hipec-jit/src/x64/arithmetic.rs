//! Arith, on integers and on fractions.

use hipec_vm::Slot;
use hipec_vm::command::{ArithOp, Command, Key};
use hipec_vm::fraction::decode;
use hipec_vm::internal::jit::{Flow, Reciprocal, calls, offset};

use super::Emitter;
use super::registers::{RAX, RCX, RDX, Register};

/// SplitMix64's increment.
const GAMMA: u64 = 0x9E37_79B9_7F4A_7C15;
/// Enough that a sampled frame has arrived from main memory by the time it is drawn.
const DRAWS_AHEAD: u64 = 12;

impl Emitter<'_> {
    pub(super) fn arithmetic(&mut self, to: Slot, by: Slot, op: ArithOp) {
        let left = if op.reads_left() { self.constant(to) } else { Some(0) };
        if let Some((left, right)) = left.zip(self.constant(by)).filter(|_| op != ArithOp::Random) {
            return self.set_number(to, op.apply(left, right, &mut 0));
        }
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
                self.expect_samples(to, by);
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
            ArithOp::Float => {
                let by = self.read(by);
                emit!(self; xorps xmm0, xmm0; cvtsi2sd xmm0, Rq(by));
                self.encode(to);
            }
            ArithOp::ILog2 => self.ilog2(to, by),
            ArithOp::Int => self.truncate(to, by),
            _ => self.combine(to, by, op),
        }
    }

    /// The operations that take one instruction or two.
    fn combine(&mut self, to: Slot, by: Slot, op: ArithOp) {
        if let (Some(by), ArithOp::Add) = (self.immediate(by), op) {
            let to = self.modify(to);
            return emit!(self; add Rq(to), by);
        }
        let by = match self.constant(by) {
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
        if let Some(divisor @ 2..) = self.constant(by) {
            return self.divide_by_constant(to, divisor, op);
        }
        let reciprocal = self.listing.reciprocal(by);
        let (by, to) = (self.read(by), self.modify(to));
        let Some(place) = reciprocal else { return self.divide_slowly(to, by, op) };
        // A parameter or a size seldom changes, so the container keeps its reciprocal.
        let (changed, back) = self.aside(move |emitter| {
            emit!(emitter; mov rax, Rq(by); mov edx, place as i32);
            emitter.call_saving(calls::invert());
            emitter.divide_slowly(to, by, op);
        });
        let place = place as i32 * offset::RECIPROCAL_SIZE;
        emit!(self
            ; mov rcx, [r12 + offset::RECIPROCALS]
            ; cmp Rq(by), [rcx + place + offset::RECIPROCAL_DIVISOR]
            ; jne =>changed
            ; mov rax, [rcx + place + offset::RECIPROCAL_FACTOR]
            ; mov ecx, [rcx + place + offset::RECIPROCAL_SHIFT]
        );
        self.divide_by_reciprocal(to, None, op, |emitter| emit!(emitter; imul rdx, Rq(by)));
        emit!(self; =>back);
    }

    fn divide_slowly(&mut self, to: Register, by: Register, op: ArithOp) {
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

    fn divide_by_constant(&mut self, to: Slot, divisor: i64, op: ArithOp) {
        let (to, Reciprocal { factor, shift, .. }) = (self.modify(to), Reciprocal::of(divisor));
        self.load_number(RAX, factor);
        self.divide_by_reciprocal(to, Some(shift as i8), op, |emitter| {
            emitter.load_number(RAX, divisor);
            emit!(emitter; imul rdx, rax);
        });
    }

    /// The factor is in `rax`, and the shift is given or in `cl`. `multiply` multiplies `rdx` by the divisor.
    fn divide_by_reciprocal(
        &mut self,
        to: Register,
        shift: Option<i8>,
        op: ArithOp,
        multiply: impl FnOnce(&mut Self),
    ) {
        emit!(self; imul Rq(to); add rdx, Rq(to));
        match shift {
            Some(shift) => emit!(self; sar rdx, shift),
            None => emit!(self; sar rdx, cl),
        }
        emit!(self; mov rax, Rq(to); shr rax, 63; add rdx, rax);
        if op == ArithOp::Div {
            return emit!(self; mov Rq(to), rdx);
        }
        multiply(self);
        emit!(self; sub Rq(to), rdx);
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
        if let Some(integer) = self.constant(slot) {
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

    /// From 1 up it is the fraction's exponent, unless the logarithm could round up to the next.
    fn ilog2(&mut self, to: Slot, by: Slot) {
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

    /// If the number that is about to be drawn is an index for Find, the policy is sampling its
    /// frames. Later draws follow from the seed, so what they will touch can be loaded already.
    fn expect_samples(&mut self, to: Slot, bound: Register) {
        let steps = self.listing.steps();
        let Flow::Run { no: next, .. } = steps[self.pc.index()].flow else { return };
        if !matches!(steps[next.index()].command, Command::Find { key, by: Key::Index, .. } if key == to)
        {
            return;
        }
        let (done, fields) = (self.label(), 8 * self.listing.fields() as i32);
        emit!(self
            ; cmp BYTE [r12 + offset::IS_LARGE], 0
            ; je =>done
            ; mov rax, QWORD GAMMA.wrapping_mul(DRAWS_AHEAD) as i64
            ; add rax, [r12 + offset::SEED]
        );
        self.scramble();
        emit!(self
            ; mul Rq(bound)
            ; cmp rdx, [r12 + offset::MANAGED + 8]
            ; jae =>done
            ; mov rax, [r12 + offset::MANAGED]
            ; mov edx, [rax + rdx * 4]
            ; lea eax, [rdx * 4]
            ; prefetcht0 [r14 + rax * 8]
        );
        if fields > 0 {
            emit!(self; imul rax, rdx, fields; add rax, [r12 + offset::FIELDS]; prefetcht0 [rax]);
        }
        if self.listing.is_weighted() {
            emit!(self
                ; mov rax, [r12 + offset::WEIGHTS]
                ; mov rax, [rax + offset::WEIGHTS_SIZES]
                ; prefetcht0 [rax + rdx * 8]
            );
        }
        emit!(self; =>done);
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
