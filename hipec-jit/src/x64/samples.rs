//! Loading the frames that a policy is going to sample.
//!
//! If a random number is an index for Find, the policy is sampling its frames. Later draws follow
//! from the seed, so what they will touch can be loaded early: first the entry at the index,
//! and some draws later that entry's frame.

use hipec_vm::Slot;
use hipec_vm::command::{Command, Key};
use hipec_vm::internal::jit::constant::DRAWS;
use hipec_vm::internal::jit::{Flow, offset};

use super::Emitter;
use super::arithmetic::GAMMA;
use super::registers::{RDX, Register};

impl Emitter<'_> {
    /// For a number below `bound` that is about to be drawn for `to`.
    pub(super) fn expect_samples(&mut self, to: Slot, bound: Register) {
        let steps = self.listing.steps();
        let Flow::Run { no: next, .. } = steps[self.pc.index()].flow else { return };
        if !matches!(steps[next.index()].command, Command::Find { key, by: Key::Index, .. } if key == to)
        {
            return;
        }
        let done = self.label();
        match self.listing.replay {
            Some(kind) if kind.is_large => {}
            Some(_) => return,
            None => emit!(self; cmp BYTE [r12 + offset::IS_LARGE], 0; je =>done),
        }
        emit!(self; mov rax, QWORD GAMMA.wrapping_mul(DRAWS as u64) as i64; add rax, [r12 + offset::SEED]);
        // The last step of the mixing hardly changes the high bits.
        self.mix();
        // The seed's step is odd, so its low bits go through every place before they repeat.
        emit!(self
            ; shr rax, 32
            ; mov ecx, [r12 + offset::SEED]
            ; and ecx, DRAWS as i32 - 1
            ; mov [r12 + rcx * 4 + offset::DRAWS], eax
            ; imul rax, Rq(bound)
            ; shr rax, 32
            ; mov rdx, [r12 + offset::MANAGED]
            ; prefetcht0 [rdx + rax * 4]
            ; xor ecx, DRAWS as i32 / 2
            ; mov eax, [r12 + rcx * 4 + offset::DRAWS]
            ; imul rax, Rq(bound)
            ; shr rax, 32
            ; cmp rax, [r12 + offset::MANAGED + 8]
            ; jae =>done
            ; mov edx, [rdx + rax * 4]
        );
        if self.listing.is_weighted() {
            self.expect_size(RDX);
        }
        // Without sizes, the size is read from the record.
        if !self.listing.is_weighted() || self.listing.is_guarded {
            self.expect_record(RDX);
        }
        if self.listing.fields() > 0 {
            self.expect_fields(RDX);
        }
        emit!(self; =>done);
    }
}
