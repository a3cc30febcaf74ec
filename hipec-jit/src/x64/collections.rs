//! Fields, arrays and sets.

use hipec_vm::Slot;
use hipec_vm::command::Take;
use hipec_vm::internal::jit::{calls, flag, offset};

use super::Emitter;
use super::registers::{RAX, RDX, Register, home};

/// A set as the executor's functions take it.
fn packed((slot, column): (Slot, u8)) -> i64 {
    i64::from(column) << 8 | i64::from(slot.0)
}

impl Emitter<'_> {
    /// Points `rax` at a frame's item of the table at `table`.
    pub(super) fn item(&mut self, table: i32, frame: Register, size: i32) {
        match size {
            8 => emit!(self; mov rax, [r12 + table]; lea rax, [rax + Rq(frame) * 8]),
            _ => emit!(self; imul rax, Rq(frame), size; add rax, [r12 + table]),
        }
    }

    fn field(&mut self, frame: Register, column: u8) -> i32 {
        self.item(offset::FIELDS, frame, 8 * self.listing.fields() as i32);
        8 * i32::from(column)
    }

    pub(super) fn get(&mut self, to: Slot, page: Slot, field: Slot, column: u8) {
        let frame = self.frame_in(page);
        let place = match field {
            Slot::OBJECT_SIZE if self.listing.is_weighted() => {
                emit!(self
                    ; mov rax, [r12 + offset::WEIGHTS]
                    ; mov rax, [rax + offset::WEIGHTS_SIZES]
                    ; lea rax, [rax + Rq(frame) * 8]
                );
                0
            }
            Slot::OBJECT_SIZE | Slot::RESIDENT => {
                self.test_flags(frame, flag::RESIDENT);
                let to = self.write(to);
                return emit!(self; setnz al; movzx Rd(to), al);
            }
            Slot::NUMBER => {
                self.test_flags(frame, flag::RESIDENT);
                let to = self.write(to);
                return emit!(self; mov Rq(to), -1; cmovnz Rq(to), [r14 + rax * 8 + offset::FRAME_PAGE]);
            }
            Slot::PRIORITY => {
                self.item(offset::PRIORITIES, frame, offset::PRIORITY_SIZE);
                offset::PRIORITY_VALUE
            }
            _ => self.field(frame, column),
        };
        let to = self.write(to);
        emit!(self; mov Rq(to), [rax + place]);
    }

    pub(super) fn put(&mut self, page: Slot, field: Slot, column: u8, value: Slot) {
        let (frame, value) = (self.frame_in(page), self.read(value));
        if field != Slot::PRIORITY {
            let place = self.field(frame, column);
            return emit!(self; mov [rax + place], Rq(value));
        }
        self.set_priority(frame, value);
    }

    /// Checks an index, and points `rax` at the array. If an element is less than a byte, it
    /// points `rax` at that byte, and puts the element's place there in `cl`.
    fn element(&mut self, column: u8, index: Slot) -> Register {
        let (index, stop) = (self.read(index), self.stop());
        let array = i32::from(column) * offset::ARRAY_SIZE;
        emit!(self
            ; mov rax, [r12 + offset::ARRAYS]
            ; cmp Rq(index), [rax + array + offset::ARRAY_LENGTH]
            ; jae =>stop
            ; mov rax, [rax + array + offset::ARRAY_WORDS]
        );
        if let bits @ ..8 = self.listing.bits(column) {
            emit!(self
                ; imul rcx, Rq(index), i32::from(bits)
                ; mov rdx, rcx
                ; shr rdx, 3
                ; add rax, rdx
                ; and ecx, 7
            );
        }
        index
    }

    pub(super) fn load_element(&mut self, to: Slot, column: u8, index: Slot) {
        let (index, to) = (self.element(column, index), self.write(to));
        match self.listing.bits(column) {
            64 => emit!(self; mov Rq(to), [rax + Rq(index) * 8]),
            32 => emit!(self; mov Rd(to), [rax + Rq(index) * 4]),
            16 => emit!(self; movzx Rd(to), WORD [rax + Rq(index) * 2]),
            8 => emit!(self; movzx Rd(to), BYTE [rax + Rq(index)]),
            bits => {
                emit!(self; movzx Rd(to), BYTE [rax]; shr Rd(to), cl; and Rd(to), (1 << bits) - 1)
            }
        }
    }

    pub(super) fn store_element(&mut self, column: u8, index: Slot, value: Slot) {
        let (value, index) = (self.read(value), self.element(column, index));
        match self.listing.bits(column) {
            64 => emit!(self; mov [rax + Rq(index) * 8], Rq(value)),
            32 => emit!(self; mov [rax + Rq(index) * 4], Rd(value)),
            16 => emit!(self; mov [rax + Rq(index) * 2], Rw(value)),
            8 => emit!(self; mov [rax + Rq(index)], Rb(value)),
            bits => emit!(self
                ; movzx edx, BYTE [rax]
                ; shr edx, cl
                ; xor edx, Rd(value)
                ; and edx, (1 << bits) - 1
                ; shl edx, cl
                ; xor [rax], dl
            ),
        }
    }

    pub(super) fn select(&mut self, to: Slot, first: Slot, length: u8, index: Slot) {
        if let Some(index) = self.constant(index).filter(|it| (0..length.into()).contains(it)) {
            return self.set_number(to, i64::from(first.0) + index);
        }
        let (index, stop) = (self.read(index), self.stop());
        emit!(self; cmp Rq(index), i32::from(length); jae =>stop);
        let to = self.write(to);
        emit!(self; lea Rd(to), [Rq(index) + i32::from(first.0)]);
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
