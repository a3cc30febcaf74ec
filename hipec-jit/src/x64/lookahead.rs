//! Loading into the processor's cache what the replay loop will touch.
//!
//! Each turn of the loop takes one step for each of three later references: it loads the index for
//! the furthest, the frame for the next, and that frame's neighbours for the nearest. So every cache
//! miss has time to end before it is needed. Nothing here changes a container.

use hipec_vm::Slot;
use hipec_vm::internal::jit::constant::SET_WAYS;
use hipec_vm::internal::jit::offset::{self, FRAME_NEXT, FRAME_PREV, RECENCY_NEXT, RECENCY_PREV};
use hipec_vm::internal::jit::{AHEAD, Replay, field};

use super::Emitter;
use super::page_index::ALL_WAYS;
use super::registers::{RDX, Register};

const _: () = assert!(offset::SET_BUCKET_SIZE == 64);
const PLACES: i32 = AHEAD as i32;
/// Looking ahead in more sets than this would cost more than it saves.
const MOST_SETS: usize = 4;

impl Emitter<'_> {
    /// With the pages at `r11`. In a large container with hashed pages, it leaves in `guess` the
    /// frame that the page in hand was in a while ago, or none.
    pub(super) fn look_ahead(&mut self, Replay { is_dense, is_large }: Replay, guess: Register) {
        emit!(self; mov rax, [r11 + rbx * 8 + 16 * PLACES]);
        if is_large {
            emit!(self; mov edi, ebx; and edi, PLACES - 1);
        }
        if is_dense {
            emit!(self; mov rdx, [r12 + offset::INDEX_DIRECT]; prefetcht0 [rdx + rax * 4]);
            self.expect_members(true);
            if !is_large {
                return;
            }
            let (hashed, back) = self.aside(|emitter| emit!(emitter; xor edx, edx));
            emit!(self
                ; mov rax, [r11 + rbx * 8 + 8 * PLACES]
                ; cmp rax, [r12 + offset::INDEX_DIRECT + 8]
                ; jae =>hashed
                ; mov rdx, [r12 + offset::INDEX_DIRECT]
                ; mov edx, [rdx + rax * 4]
                ; =>back
            );
        } else {
            self.guess_by_hash();
            emit!(self; mov Rd(guess), [rbp + rdi * 4 + field::GUESSES]);
        }
        let neighbors = self.listing.hits().neighbors || self.listing.uses_recency();
        if neighbors || !is_dense {
            emit!(self; mov [rbp + rdi * 4 + field::GUESSES], edx);
        }
        self.expect_frame(RDX);
        if !is_dense && self.listing.sets() > 0 {
            // Most policies look in their sets only on a fault. For a hit this loads the first bucket.
            if !self.listing.hits().sets {
                emit!(self
                    ; cmp edx, 1
                    ; sbb rax, rax
                    ; and rcx, rax
                    ; mov r9d, [rbp + field::FORESEEN]
                    ; add r9d, r9d
                    ; sub r9d, eax
                    ; mov [rbp + field::FORESEEN], r9d
                );
            }
            self.expect_members(false);
        }
        if !is_dense && self.listing.hits().sets {
            emit!(self; mov rax, [r11 + rbx * 8 + 4 * PLACES]);
            self.expect_ring_places();
        }
        if neighbors {
            emit!(self; xor edi, PLACES / 2; mov edx, [rbp + rdi * 4 + field::GUESSES]);
            self.expect_neighbors(RDX, self.listing.hits().neighbors, self.listing.uses_recency());
        }
    }

    /// Loads the bucket of the page in `rax`. For the page before, it leaves the hash in `rcx` and
    /// the guess in `edx`.
    fn guess_by_hash(&mut self) {
        self.hash_page();
        emit!(self
            ; mov rcx, [rbp + rdi * 8 + field::HASHES]
            ; mov [rbp + rdi * 8 + field::HASHES], rax
        );
        self.home_bucket();
        emit!(self; prefetcht0 [rdx]);
        self.match_tags();
        // With no match it reads the last way, and then drops what it read.
        emit!(self
            ; mov r9d, ALL_WAYS / 2 + 1
            ; or r9d, eax
            ; tzcnt r9d, r9d
            ; mov edx, [rdx + r9 * 4 + offset::BUCKET_ENTRIES]
            ; and eax, ALL_WAYS
            ; cmovz edx, eax
        );
    }

    /// Loads each set's index: for the number in `rax`, or else for the hash in `rcx`. It changes `rdx` and `r9`.
    fn expect_members(&mut self, is_dense: bool) {
        for set in 0..self.listing.sets().min(MOST_SETS) as i32 {
            if set == 0 {
                emit!(self; mov r9, [r12 + offset::SETS]);
            }
            let set = set * offset::SET_SIZE;
            if is_dense {
                emit!(self; mov rdx, [r9 + set + offset::SET_DIRECT]; prefetcht0 [rdx + rax * 4]);
            } else {
                self.set_bucket(set);
                emit!(self; prefetcht0 [rdx]);
            }
        }
    }

    /// At a fault, loads what the next will find in the sets. It changes `r9`.
    pub(super) fn expect_next_fault(&mut self) {
        const _: () = assert!(PLACES == 32);
        if self.listing.sets() == 0 || self.listing.hits().sets {
            return;
        }
        let done = self.label();
        emit!(self
            ; cmp rbx, [rbp + field::LAST_STRETCH]
            ; jae =>done
            ; mov eax, [rbp + field::FORESEEN]
            ; or eax, 1
            ; bsr eax, eax
            ; lea rcx, [rbx + PLACES]
            ; sub rcx, rax
            ; mov rax, [rbp + field::PAGES]
            ; mov rax, [rax + rcx * 8]
        );
        self.expect_ring_places();
        emit!(self; =>done);
    }

    /// Loads the member of each set that a lookup of the number in `rax` would probably find.
    fn expect_ring_places(&mut self) {
        self.hash_page();
        self.spread_tag();
        emit!(self; mov rcx, rax; mov r9, [r12 + offset::SETS]);
        for set in 0..self.listing.sets().min(MOST_SETS) as i32 {
            let set = set * offset::SET_SIZE;
            self.set_bucket(set);
            // Any way will do if none has the tag.
            emit!(self
                ; movdqa xmm0, [rdx]
                ; pcmpeqb xmm0, xmm1
                ; pmovmskb eax, xmm0
                ; or eax, 1 << (SET_WAYS - 1)
                ; tzcnt eax, eax
                ; mov eax, [rdx + rax * 4 + offset::SET_BUCKET_SERIALS]
                ; and rax, [r9 + set + offset::SET_MASK]
                ; imul rax, [r9 + set + offset::SET_STRIDE]
                ; mov rdx, [r9 + set + offset::SET_RING]
                ; prefetcht0 [rdx + rax * 8]
            );
        }
    }

    /// Points `rdx` at the home bucket of the hash in `rcx`, in the set that is this far from `r9`.
    fn set_bucket(&mut self, set: i32) {
        emit!(self
            ; mov rax, [r9 + set + offset::SET_BUCKETS + 8]
            ; mul rcx
            ; shl rdx, 6
            ; add rdx, [r9 + set + offset::SET_BUCKETS]
        );
    }

    fn expect_item(&mut self, table: i32, frame: Register, size: i32) {
        self.item(table, frame, size);
        emit!(self; prefetcht0 [rax]);
    }

    pub(super) fn expect_record(&mut self, frame: Register) {
        self.address(frame);
        emit!(self; prefetcht0 [r14 + rax * 8]);
    }

    pub(super) fn expect_fields(&mut self, frame: Register) {
        let size = 8 * self.listing.fields() as i32;
        self.expect_item(offset::FIELDS, frame, size);
        if size > 16 {
            emit!(self; prefetcht0 [rax + size - 1]);
        }
    }

    pub(super) fn expect_size(&mut self, frame: Register) {
        emit!(self
            ; mov rax, [r12 + offset::WEIGHTS]
            ; mov rax, [rax + offset::WEIGHTS_SIZES]
            ; prefetcht0 [rax + Rq(frame) * 8]
        );
    }

    /// Loads what a hit touches of its own frame.
    fn expect_frame(&mut self, frame: Register) {
        let (hits, queues) = (self.listing.hits(), self.listing.queues());
        let orders = || queues.iter().map(|&it| self.listing.orders(it)).filter(|_| hits.neighbors);
        let priority = hits.priority || orders().any(|it| it.by_priority);
        let size = hits.size || hits.sets || orders().any(|it| it.bytes.is_some());
        self.expect_record(frame);
        if hits.fields {
            self.expect_fields(frame);
        }
        if self.listing.uses_recency() {
            self.expect_item(offset::RECENCY, frame, offset::RECENCY_SIZE);
        }
        if priority {
            self.expect_item(offset::PRIORITIES, frame, offset::PRIORITY_SIZE);
        }
        if size && self.listing.is_weighted() {
            self.expect_size(frame);
        }
    }

    /// Loads the frames beside one on its queue, and in the order of recency. It changes `rcx` and `r9`.
    fn expect_neighbors(&mut self, frame: Register, on_queue: bool, by_recency: bool) {
        if on_queue {
            self.address(frame);
            emit!(self
                ; mov ecx, [r14 + rax * 8 + FRAME_PREV]
                ; mov eax, [r14 + rax * 8 + FRAME_NEXT]
                ; shl ecx, 2
                ; shl eax, 2
                ; prefetcht0 [r14 + rcx * 8]
                ; prefetcht0 [r14 + rax * 8]
            );
        }
        if by_recency {
            emit!(self
                ; mov r9, [r12 + offset::RECENCY]
                ; lea eax, [Rq(frame) + Rq(frame)]
                ; mov ecx, [r9 + rax * 8 + RECENCY_PREV]
                ; mov eax, [r9 + rax * 8 + RECENCY_NEXT]
                ; add ecx, ecx
                ; add eax, eax
                ; prefetcht0 [r9 + rcx * 8]
                ; prefetcht0 [r9 + rax * 8]
            );
        }
    }

    /// After a fault, loads what evicting each queue's likeliest victim would touch, and the frame after it.
    pub(super) fn expect_victims(&mut self, is_dense: bool) {
        for &queue in self.listing.victim_queues() {
            self.expect_victim(queue, is_dense);
        }
    }

    fn expect_victim(&mut self, queue: Slot, is_dense: bool) {
        const VICTIM: Register = 10;
        let queue = (i32::from(queue.0), self.listing.orders(queue));
        if queue.1.by_recency {
            emit!(self
                ; mov r9, [r12 + offset::RECENCY]
                ; mov r10d, [r9 + queue.0 * offset::RECENCY_SIZE + RECENCY_NEXT]
                ; lea eax, [r10 + r10]
                ; mov eax, [r9 + rax * 8 + RECENCY_NEXT]
                ; add eax, eax
                ; mov edx, [r9 + rax * 8 + RECENCY_NEXT]
            );
            self.expect_item(offset::RECENCY, RDX, offset::RECENCY_SIZE);
            self.expect_neighbors(VICTIM, true, false);
        } else {
            emit!(self; mov r10d, [r14 + queue.0 * offset::FRAME_SIZE + FRAME_NEXT]);
            self.address(VICTIM);
            emit!(self; mov edx, [r14 + rax * 8 + FRAME_NEXT]);
        }
        self.expect_record(RDX);
        if self.listing.fields() > 0 {
            self.expect_fields(RDX);
        }
        if queue.1.by_priority {
            self.expect_item(offset::PRIORITIES, RDX, offset::PRIORITY_SIZE);
        }
        if self.listing.is_weighted() {
            self.expect_size(RDX);
        }
        if is_dense || self.listing.sets() > 0 {
            self.address(VICTIM);
            emit!(self; mov rax, [r14 + rax * 8 + offset::FRAME_PAGE]);
            if is_dense {
                emit!(self; mov rdx, [r12 + offset::INDEX_DIRECT]; prefetcht0 [rdx + rax * 4]);
            } else {
                self.hash_page();
                emit!(self; mov rcx, rax);
            }
            self.expect_members(is_dense);
        }
    }
}
