//! The page index, for the replay loop: looking a page up, and giving it to a frame.
//!
//! The page is in `r8`. Only the usual cases are done here, and the rest by calls.

use dynasmrt::DynamicLabel;
use hipec_vm::internal::jit::constant::{DIRECT, DISPLACED, FACTOR, LINGER, WAYS};
use hipec_vm::internal::jit::offset::{
    self, BUCKET_ENTRIES, FRAME_CELL, INDEX_BUCKETS, INDEX_DIRECT,
};
use hipec_vm::internal::jit::{calls, field};

use super::Emitter;
use super::registers::Register;

const _: () = assert!(offset::BUCKET_SIZE == 32);
pub(super) const ALL_WAYS: i32 = (1 << WAYS) - 1;

impl Emitter<'_> {
    /// Turns the page in `rax` into its hash. It changes `rdx`.
    pub(super) fn hash_page(&mut self) {
        emit!(self
            ; xor rax, [rbp + field::SALT]
            ; mov rdx, QWORD FACTOR as i64
            ; mul rdx
            ; xor rax, rdx
        );
    }

    /// Points `rdx` at the home bucket of the hash in `rax`, which it changes.
    pub(super) fn home_bucket(&mut self) {
        emit!(self; mul QWORD [r12 + INDEX_BUCKETS + 8]; shl rdx, 5; add rdx, [r12 + INDEX_BUCKETS]);
    }

    /// For the hash in `rcx`, points `rdx` at its home bucket, and puts in `eax` a bit for each way
    /// there that has its tag. Bits beyond the ways mean nothing.
    pub(super) fn match_tags(&mut self) {
        emit!(self; mov rax, rcx);
        self.home_bucket();
        emit!(self
            ; mov eax, ecx
            ; or eax, 0x80
            ; movd xmm0, eax
            ; punpcklbw xmm0, xmm0
            ; pshuflw xmm0, xmm0, 0
            ; pcmpeqb xmm0, [rdx]
            ; pmovmskb eax, xmm0
        );
    }

    /// Goes on with the frame that the page is probably in. Otherwise it jumps to `absent` if the
    /// page is sure not to be resident, and else to `unsure`. It leaves what [`Self::index_under`] needs.
    pub(super) fn probe(&mut self, frame: Register, absent: DynamicLabel, unsure: DynamicLabel) {
        emit!(self; mov rax, r8);
        self.hash_page();
        emit!(self; mov rcx, rax);
        self.match_tags();
        let tagged = self.label();
        emit!(self
            ; and eax, ALL_WAYS
            ; mov [rbp + field::SCRATCH], rcx
            ; mov [rbp + field::SCRATCH + 8], rdx
            ; jnz =>tagged
            ; cmp WORD [rdx + offset::BUCKET_PASSED], 0
            ; je =>absent
            ; jmp =>unsure
            ; =>tagged
            ; tzcnt eax, eax
            ; mov Rd(frame), [rdx + rax * 4 + BUCKET_ENTRIES]
        );
    }

    /// Moves a frame's index entry to the page.
    pub(super) fn index_under(&mut self, frame: Register, is_dense: bool) {
        let (unusual, done) = self.aside(move |emitter| {
            emit!(emitter; mov rdx, r8);
            emitter.call_on_frame(calls::renumber(), frame);
        });
        self.address(frame);
        if is_dense {
            // It is unusual for the frame to have had no page, or for an empty one to have had this.
            emit!(self
                ; cmp DWORD [r14 + rax * 8 + FRAME_CELL], DIRECT as i32
                ; jne =>unusual
                ; mov rdx, [r12 + INDEX_DIRECT]
                ; cmp DWORD [rdx + r8 * 4], 0
                ; jne =>unusual
                ; mov rcx, [r14 + rax * 8 + offset::FRAME_PAGE]
                ; mov DWORD [rdx + rcx * 4], 0
                ; mov [rdx + r8 * 4], Rd(frame)
            );
        } else {
            self.exchange_cells(frame, unusual);
        }
        emit!(self; mov [r14 + rax * 8 + offset::FRAME_PAGE], r8; =>done);
    }

    /// Gives up the cell of the frame at `rax`, and takes one in the bucket that was probed.
    fn exchange_cells(&mut self, frame: Register, unusual: DynamicLabel) {
        emit!(self
            // A frame that has never had a page has no cell, which looks like a displaced one.
            ; mov ecx, [r14 + rax * 8 + FRAME_CELL]
            ; test cl, DISPLACED as i8
            ; jnz =>unusual
            ; mov rdi, [rbp + field::SCRATCH + 8]
            ; movdqa xmm0, [rdi]
            ; pmovmskb edx, xmm0
            ; not edx
            ; and edx, ALL_WAYS
            ; jz =>unusual
            ; tzcnt edx, edx
            ; movzx r9d, BYTE [rbp + field::SCRATCH]
            ; or r9d, 0x80
            ; mov [rdi + rdx], r9b
            ; mov [rdi + rdx * 4 + BUCKET_ENTRIES], Rd(frame)
            ; mov r9, [r12 + INDEX_BUCKETS]
            ; sub rdi, r9
            ; add edi, edx
            ; mov [r14 + rax * 8 + FRAME_CELL], edi

            ; prefetcht0 [r9 + rcx]
            ; mov edx, [r12 + offset::INDEX_REMOVALS]
            ; inc edx
            ; and edx, LINGER as i32 - 1
            ; mov [r12 + offset::INDEX_REMOVALS], edx
            ; mov edi, [r12 + rdx * 4 + offset::INDEX_LINGERING]
            ; mov [r12 + rdx * 4 + offset::INDEX_LINGERING], ecx
        );
        let none = self.label();
        emit!(self; cmp edi, -1; je =>none; mov BYTE [r9 + rdi], 0; =>none);
    }
}
