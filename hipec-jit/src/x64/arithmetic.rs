//! Arith, on integers.

use hipec_vm::Slot;
use hipec_vm::command::ArithOp;
use hipec_vm::internal::jit::{Reciprocal, calls, offset};

use super::Emitter;
use super::registers::{RAX, RCX, RDX, Register};

/// SplitMix64's increment.
pub(super) const GAMMA: u64 = 0x9E37_79B9_7F4A_7C15;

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
                self.state.natural = Some(to);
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
                self.combine_fractions(to, by, op)
            }
            ArithOp::Pow | ArithOp::Exp | ArithOp::Log2 => self.call_libm(to, by, op),
            ArithOp::Float => self.float(to, by),
            ArithOp::ILog2 => self.ilog2(to, by),
            ArithOp::Int => self.truncate(to, by),
            _ => self.combine(to, by, op),
        }
    }

    /// The operations that take one instruction or two.
    fn combine(&mut self, to: Slot, by: Slot, op: ArithOp) {
        use ArithOp::{Add, And, Mul, Or, Sub, Xor};
        match (self.constant(to), self.constant(by), op) {
            (_, Some(0), Add | Sub | Or | Xor) | (_, Some(1), Mul) => return,
            (Some(0), _, Mul | And) => return,
            (Some(0), _, Add | Or | Xor) | (Some(1), _, Mul) => return self.copy(to, by),
            _ => {}
        }
        if let (Some(by), Add | Sub | Mul | And | Or | Xor) = (self.immediate(by), op) {
            let to = self.modify(to);
            return match op {
                Add => emit!(self; add Rq(to), by),
                Sub => emit!(self; sub Rq(to), by),
                Mul if by > 0 && by.count_ones() == 1 => emit!(self; shl Rq(to), by.ilog2() as i8),
                Mul => emit!(self; imul Rq(to), Rq(to), by),
                And => emit!(self; and Rq(to), by),
                Or => emit!(self; or Rq(to), by),
                _ => emit!(self; xor Rq(to), by),
            };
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
        let is_natural = self.state.natural == Some(to);
        if let Some(divisor @ 2..) = self.constant(by) {
            return self.divide_by_constant(to, is_natural, divisor, op);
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
        self.divide_by_reciprocal(
            (to, is_natural),
            None,
            op,
            |emitter| emit!(emitter; imul rdx, Rq(by)),
        );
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

    /// A shift rounds down, so a negative number is first moved up by all but one of the divisor.
    fn divide_by_power_of_two(&mut self, to: Slot, divisor: i32, op: ArithOp) {
        let to = self.modify(to);
        emit!(self; lea rax, [Rq(to) + (divisor - 1)]; test Rq(to), Rq(to));
        match op {
            ArithOp::Div => emit!(self; cmovs Rq(to), rax; sar Rq(to), divisor.ilog2() as i8),
            _ => emit!(self; cmovns rax, Rq(to); and rax, -divisor; sub Rq(to), rax),
        }
    }

    fn divide_by_constant(&mut self, to: Slot, is_natural: bool, divisor: i64, op: ArithOp) {
        if let Ok(divisor) = i32::try_from(divisor)
            && divisor.count_ones() == 1
        {
            return self.divide_by_power_of_two(to, divisor, op);
        }
        let (to, Reciprocal { factor, shift, .. }) = (self.modify(to), Reciprocal::of(divisor));
        self.load_number(RAX, factor);
        self.divide_by_reciprocal((to, is_natural), Some(shift as i8), op, |emitter| {
            emitter.load_number(RAX, divisor);
            emit!(emitter; imul rdx, rax);
        });
    }

    /// The factor is in `rax`, and the shift is given or in `cl`. `multiply` multiplies `rdx` by the divisor.
    fn divide_by_reciprocal(
        &mut self,
        (to, is_natural): (Register, bool),
        shift: Option<i8>,
        op: ArithOp,
        multiply: impl FnOnce(&mut Self),
    ) {
        emit!(self; imul Rq(to); add rdx, Rq(to));
        match shift {
            Some(shift) => emit!(self; sar rdx, shift),
            None => emit!(self; sar rdx, cl),
        }
        if !is_natural {
            emit!(self; mov rax, Rq(to); shr rax, 63; add rdx, rax);
        }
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
        self.mix();
        emit!(self; mov rcx, rax; shr rcx, 31; xor rax, rcx);
    }

    /// All of that but its last step.
    pub(super) fn mix(&mut self) {
        for (shift, factor) in [(30, 0xBF58_476D_1CE4_E5B9_u64), (27, 0x94D0_49BB_1331_11EB)] {
            emit!(self
                ; mov rcx, rax
                ; shr rcx, shift
                ; xor rax, rcx
                ; mov rcx, QWORD factor as i64
                ; imul rax, rcx
            );
        }
    }
}
