//! Loading the frames that a policy is going to sample.
//!
//! If a random number is an index for Find, the policy is sampling its frames. Later draws follow
//! from the seed, so what they will touch can be loaded already.

use hipec_vm::Slot;
use hipec_vm::command::{Command, Key};
use hipec_vm::internal::jit::{Flow, offset};

use super::Emitter;
use super::arithmetic::GAMMA;
use super::registers::{RDX, Register};

/// Enough that a sampled frame has arrived from main memory by the time it is drawn.
const DRAWS_AHEAD: u64 = 20;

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
        );
        if self.listing.is_weighted() {
            emit!(self; mov edx, [rax + rdx * 4]);
            self.expect_size(RDX);
        } else {
            // Entries are in the order of their indices unless frames have left, and a guess that
            // relies on that need not wait for memory.
            emit!(self; prefetcht0 [rax + rdx * 4]; add edx, [rax]);
            self.expect_record(RDX);
        }
        if self.listing.fields() > 0 {
            self.expect_fields(RDX);
        }
        emit!(self; =>done);
    }
}
