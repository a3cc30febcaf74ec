//! Sets and maps. Only finding that a number is absent is done here, and the rest by calls.

use hipec_vm::Slot;
use hipec_vm::command::Take;
use hipec_vm::internal::jit::constant::{FACTOR, SET_WAYS};
use hipec_vm::internal::jit::{calls, offset};

use super::Emitter;
use super::registers::{RAX, RDX, home};

/// A set as the executor's functions take it.
fn packed((slot, column): (Slot, u8)) -> i64 {
    i64::from(column) << 8 | i64::from(slot.0)
}

impl Emitter<'_> {
    /// Leaves 0 in `rax` if the number is sure not to be a member, and otherwise what `function` gives.
    pub(super) fn look_in_set(&mut self, function: usize, set: (Slot, u8), number: Slot) {
        let (number, base) = (self.read(number), i32::from(set.1) * offset::SET_SIZE);
        let (perhaps, done) = self.aside(move |emitter| {
            emit!(emitter; mov rax, Rq(number));
            emitter.load_number(RDX, packed(set));
            emitter.call_saving(function);
        });
        let is_dense = self.listing.replay.map(|it| it.is_dense);
        emit!(self; mov rcx, [r12 + offset::SETS]);
        if is_dense != Some(false) {
            emit!(self; cmp Rq(number), [rcx + base + offset::SET_DIRECT + 8]);
        }
        if is_dense == Some(true) {
            emit!(self
                ; jae =>perhaps
                ; mov rax, [rcx + base + offset::SET_DIRECT]
                ; mov eax, [rax + Rq(number) * 4]
            );
        } else {
            if is_dense.is_none() {
                emit!(self; jb =>perhaps);
            }
            emit!(self
                ; mov rdx, [rcx + base + offset::SET_SALT]
                ; xor rdx, Rq(number)
                ; mov rax, QWORD FACTOR as i64
                ; mul rdx
                ; xor rax, rdx
            );
            self.spread_tag();
            emit!(self
                ; mul QWORD [rcx + base + offset::SET_BUCKETS + 8]
                ; shl rdx, 6
                ; add rdx, [rcx + base + offset::SET_BUCKETS]
                ; pcmpeqb xmm1, [rdx]
                ; pmovmskb eax, xmm1
                ; test eax, (1 << SET_WAYS) - 1
                ; jnz =>perhaps
                ; mov eax, [rdx + offset::SET_BUCKET_PASSED]
            );
        }
        emit!(self; cmp eax, [rcx + base + offset::SET_OLDEST]; jge =>perhaps; xor eax, eax; =>done);
        self.forget_counts();
    }

    /// Fills `xmm1` with the tag of the hash in `rax`.
    pub(super) fn spread_tag(&mut self) {
        emit!(self; movd xmm1, eax; punpcklbw xmm1, xmm1; pshuflw xmm1, xmm1, 0; punpcklqdq xmm1, xmm1);
    }

    pub(super) fn call_on_set(&mut self, function: usize, set: (Slot, u8), number: Slot) {
        self.copy_to(RAX, number);
        self.load_number(RDX, packed(set));
        self.call(function);
    }

    /// The key is in `rax` and the value in `rdx`.
    pub(super) fn bind(&mut self, map: (Slot, u8)) {
        self.write_back_registers();
        self.state.forget_registers();
        emit!(self; mov r8d, packed(map) as i32);
        self.call(calls::bind());
    }

    pub(super) fn oldest(&mut self, to: Slot, set: (Slot, u8), take: Take) {
        let stop = self.stop();
        emit!(self; cmp QWORD [r12 + home(set.0)], 0; je =>stop);
        self.load_number(RAX, packed(set));
        self.call(if take == Take::Remove { calls::remove_oldest() } else { calls::oldest() });
        self.set(to, RAX);
    }
}
