//! Loading the frames that a policy is going to sample.
//!
//! If a random number is an index for Find, the policy is sampling its frames. Later draws follow
//! from the seed, so the replay loop can load what they will touch: first the entry at the index,
//! and some draws later that entry's frame.

use hipec_vm::Slot;
use hipec_vm::command::{Command, Key};
use hipec_vm::internal::jit::{AHEAD, Flow, field, offset};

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
        if !self.listing.replay.is_some_and(|it| it.is_large) {
            return;
        }
        let done = self.label();
        emit!(self; mov rax, QWORD GAMMA.wrapping_mul(AHEAD as u64) as i64; add rax, [r12 + offset::SEED]);
        self.scramble();
        // The seed's step is odd, so its low bits go through every place before they repeat.
        emit!(self
            ; mul Rq(bound)
            ; mov ecx, [r12 + offset::SEED]
            ; and ecx, AHEAD as i32 - 1
            ; mov [rbp + rcx * 4 + field::DRAWS], edx
            ; mov rax, [r12 + offset::MANAGED]
            ; prefetcht0 [rax + rdx * 4]
            ; xor ecx, AHEAD as i32 / 2
            ; mov edx, [rbp + rcx * 4 + field::DRAWS]
            ; cmp rdx, [r12 + offset::MANAGED + 8]
            ; jae =>done
            ; mov edx, [rax + rdx * 4]
        );
        // Without sizes, the size is read from the record.
        if self.listing.is_weighted() {
            self.expect_size(RDX);
        } else {
            self.expect_record(RDX);
        }
        if self.listing.fields() > 0 {
            self.expect_fields(RDX);
        }
        emit!(self; =>done);
    }
}
