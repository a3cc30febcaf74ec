//! The operands that describe a reference, which the replay loop sets before an event.

use hipec_vm::internal::jit::{Stage, field};
use hipec_vm::{MAX_WEIGHT, Slot};

use super::Emitter;
use super::registers::home;

impl Emitter<'_> {
    /// Sets those that the program reads.
    pub(super) fn announce(&mut self, stage: Stage) {
        let names = |slot| self.listing.names(slot);
        let [time, page, write, trace_time, next_use, size] = [
            Slot::TIME,
            Slot::FAULT_PAGE,
            Slot::WRITE,
            Slot::TRACE_TIME,
            Slot::NEXT_USE,
            Slot::SIZE,
        ]
        .map(names);
        if page {
            if stage == Stage::Hit && self.listing.uses_recency() {
                self.load_page();
            }
            emit!(self; mov [r12 + home(Slot::FAULT_PAGE)], r8);
        }
        if time || trace_time {
            emit!(self; mov rax, [rbp + field::FIRST_TIME]; add rax, rbx; mov [r12 + home(Slot::TIME)], rax);
        }
        if trace_time {
            emit!(self; mov [r12 + home(Slot::TRACE_TIME)], rax);
            self.announce_column(Slot::TRACE_TIME, field::TIMES, i64::MAX);
        }
        if write {
            emit!(self
                ; mov rax, [rbp + field::ACCESSES]
                ; movzx eax, BYTE [rax + rbx]
                ; mov [r12 + home(Slot::WRITE)], rax
            );
        }
        if next_use {
            self.announce_column(Slot::NEXT_USE, field::NEXT_USES, i64::MAX);
        }
        // A number that is not a resident object's enters a set with this size.
        if stage == Stage::Hit && self.listing.is_weighted() && (size || self.listing.hits().sets) {
            self.announce_column(Slot::SIZE, field::SIZES, MAX_WEIGHT as i64 + 1);
        }
    }

    /// Gives an operand the reference's value in a column, up to `most`, if the batch has that column.
    fn announce_column(&mut self, slot: Slot, column: i32, most: i64) {
        let absent = self.label();
        emit!(self
            ; mov rax, [rbp + column]
            ; test rax, rax
            ; jz =>absent
            ; mov rax, [rax + rbx * 8]
            ; mov rdx, QWORD most
            ; cmp rax, rdx
            ; cmova rax, rdx
            ; mov [r12 + home(slot)], rax
            ; =>absent
        );
    }
}
