//! Fields and arrays.

use hipec_vm::Slot;
use hipec_vm::internal::jit::{flag, offset};

use super::Emitter;
use super::registers::Register;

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
        let (is_within, slot) = (self.state.within == Some((column, index)), index);
        let (index, array) = (self.read(index), i32::from(column) * offset::ARRAY_SIZE);
        emit!(self; mov rax, [r12 + offset::ARRAYS]);
        if !is_within {
            let stop = self.stop();
            emit!(self; cmp Rq(index), [rax + array + offset::ARRAY_LENGTH]; jae =>stop);
            self.state.within = Some((column, slot));
        }
        if let bits @ ..8 = self.listing.bits(column) {
            let shift = bits.ilog2() as i8;
            emit!(self
                ; mov rdx, Rq(index)
                ; shr rdx, 3 - shift
                ; add rdx, [rax + array + offset::ARRAY_WORDS]
                ; mov ecx, Rd(index)
                ; shl ecx, shift
                ; and ecx, 7
                ; mov rax, rdx
            );
        } else {
            emit!(self; mov rax, [rax + array + offset::ARRAY_WORDS]);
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
}
