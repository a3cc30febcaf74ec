//! The loop that serves a batch of references, with the events' code in it.
//!
//! `rbp` is the batch and `rbx` the place of the reference in hand. Its page is in `r8` until the
//! first call. Outside the events, its frame is in a register that calls preserve.

use dynasmrt::{AssemblyOffset, DynamicLabel};
use hipec_vm::command::End;
use hipec_vm::internal::jit::offset::{self, FRAME_FLAGS, FRAME_PAGE};
use hipec_vm::internal::jit::{Orders, PANICKED, Pc, Replay, Stage, calls, field, flag};
use hipec_vm::program::Hook;
use hipec_vm::{Access, Slot};

use super::Emitter;
use super::queues::Queue;
use super::registers::Register;

const _: () = assert!(Access::Read as u8 == 0 && Access::Write as u8 == 1);

/// A hit needs nothing but the policy if of these flags its frame has only the first.
const PLAIN: u16 = flag::RESIDENT | flag::BUFFERED | flag::PREFETCHED | flag::PINNED;
const _: () = assert!(PLAIN == 0b1111 * flag::RESIDENT && PLAIN < 0x80);

#[derive(Clone, Copy)]
pub(super) struct Loop {
    kind: Replay,
    pub(super) frame: Register,
    /// Starts the reference at `rbx`.
    top: DynamicLabel,
    /// Looks its page up, and then one for when that has left a doubt.
    lookup: DynamicLabel,
    unsure: DynamicLabel,
    /// With its frame's address in `rax` and the frame's flags in `ecx`.
    hit: DynamicLabel,
    fault: DynamicLabel,
    /// What follows PageFault, with the frame in its register, and what follows PageMapped.
    map: DynamicLabel,
    mapped: DynamicLabel,
    /// Returns with nothing of the reference done, and then one that leaves the stage as it is.
    give_up: DynamicLabel,
    pub(super) exit: DynamicLabel,
}

impl Emitter<'_> {
    /// Emits the loop. It gives the entries that called events return to, and then the loop's own.
    pub(super) fn replay_loop(&mut self, kind: Replay) -> Vec<(Pc, AssemblyOffset)> {
        let [entry, top, lookup, unsure, hit, fault, map, mapped, give_up, exit, last_stretch] =
            [(); 11].map(|()| self.label());
        let frame = self.borrow();
        let it = Loop { kind, frame, top, lookup, unsure, hit, fault, map, mapped, give_up, exit };
        self.replay = Some(it);
        // The third word aligns the stack.
        emit!(self; =>entry; push rbx; push rbp; push rax; mov rbp, rsi; mov rbx, [rbp + field::PLACE]);
        // Then no event has to check its fuel at the start.
        let events =
            [None, Some(Hook::PageHit), Some(Hook::PageMapped)].map(|it| self.listing.event(it));
        let stretch = events.into_iter().flatten().map(|pc| self.places[pc.index()].stretch).max();
        emit!(self; cmp QWORD [rbp + field::ALLOWANCE], stretch.unwrap_or(0) as i32; jb =>give_up);
        self.set_stage(Stage::Hit);

        emit!(self; .align 32; =>top; mov r11, [rbp + field::PAGES]);
        let (looks_ahead, guesses) =
            (kind.is_large || kind.is_dense, kind.is_large && !kind.is_dense);
        if looks_ahead {
            emit!(self; cmp rbx, [rbp + field::LAST_STRETCH]; jae =>last_stretch);
            self.look_ahead(kind, it.frame);
        } else {
            emit!(self; cmp rbx, [rbp + field::LENGTH]; jae =>give_up);
        }
        if guesses {
            // A fault is known from its guess alone, without waiting for a frame.
            emit!(self; test Rd(it.frame), Rd(it.frame); jz =>lookup; mov r8, [r11 + rbx * 8]);
            self.confirm(it, lookup);
        } else {
            self.lookup(it);
        }
        self.hit(it);
        if guesses {
            self.lookup(it);
            emit!(self; jmp =>hit);
        }
        self.fault(it);

        self.look_up_slowly(it);
        let panicked = self.panicked;
        emit!(self
            ; =>last_stretch
            ; cmp rbx, [rbp + field::LENGTH]
            ; jb =>lookup
            ; =>give_up
            ; mov BYTE [rbp + field::STAGE], Stage::Start as i8
            ; =>exit
            ; mov [rbp + field::PLACE], rbx
            ; pop rcx
            ; pop rbp
            ; pop rbx
            ; ret
            ; =>panicked
            ; mov rdx, PANICKED as i32
            ; mov r13, [rbp + field::ALLOWANCE]
        );
        self.leave_loop(it.exit, Stage::Fault);
        let mut entries = self.finish();
        entries.push((Pc(self.places.len() as u32), self.offset_of(entry)));
        entries
    }

    /// Says where the loop is, for when an event stops. Between faults that is [`Stage::Hit`].
    pub(super) fn set_stage(&mut self, stage: Stage) {
        emit!(self; mov BYTE [rbp + field::STAGE], stage as i8);
    }

    pub(super) fn leave_loop(&mut self, exit: DynamicLabel, stage: Stage) {
        self.set_stage(stage);
        emit!(self; jmp =>exit);
    }

    /// Goes on as for a hit if the frame plainly holds the page, and otherwise jumps to `unusual`.
    fn confirm(&mut self, it: Loop, unusual: DynamicLabel) {
        self.address(it.frame);
        if !it.kind.is_dense {
            emit!(self; cmp r8, [r14 + rax * 8 + FRAME_PAGE]; jne =>unusual);
        }
        emit!(self
            ; movzx ecx, WORD [r14 + rax * 8 + FRAME_FLAGS]
            ; lea edx, [rcx - i32::from(flag::RESIDENT)]
            ; test dl, PLAIN as i8
            ; jnz =>unusual
        );
    }

    /// Goes on if the page is plainly resident.
    fn lookup(&mut self, it: Loop) {
        emit!(self; =>it.lookup; mov r8, [r11 + rbx * 8]);
        if it.kind.is_dense {
            emit!(self
                ; cmp r8, [r12 + offset::INDEX_DIRECT + 8]
                ; jae =>it.give_up
                ; mov rax, [r12 + offset::INDEX_DIRECT]
                ; mov Rd(it.frame), [rax + r8 * 4]
                ; test Rd(it.frame), Rd(it.frame)
                ; jz =>it.fault
            );
        } else {
            self.probe(it.frame, it.fault, it.unsure);
        }
        self.confirm(it, it.unsure);
    }

    fn look_up_slowly(&mut self, it: Loop) {
        emit!(self; =>it.unsure; mov rax, r8);
        self.call_saving(calls::find_page());
        self.load_page();
        emit!(self; test eax, eax; jz =>it.fault; mov Rd(it.frame), eax);
        self.confirm(it, it.give_up);
        emit!(self; jmp =>it.hit);
    }

    pub(super) fn load_page(&mut self) {
        emit!(self; mov r8, [rbp + field::PAGES]; mov r8, [r8 + rbx * 8]);
    }

    /// Adds `flags`, and those of a write if it is one, to `ecx`. That becomes the flags of the frame at `rax`.
    fn mark(&mut self, flags: u16) {
        const _: () = assert!(flag::MODIFIED | flag::DIRTY == 6);
        emit!(self
            ; mov rdx, [rbp + field::ACCESSES]
            ; movzx edx, BYTE [rdx + rbx]
            ; lea edx, [rdx + rdx * 2]
            ; lea edx, [rdx + rdx + i32::from(flags)]
            ; or ecx, edx
            ; mov [r14 + rax * 8 + FRAME_FLAGS], cx
        );
    }

    fn hit(&mut self, it: Loop) {
        emit!(self; =>it.hit);
        self.mark(flag::REFERENCED);
        if self.listing.uses_recency() {
            self.touch(it.frame);
        }
        let Some(event) = self.listing.event(Some(Hook::PageHit)) else {
            return self.next_reference(it);
        };
        self.announce(Stage::Hit);
        self.run_event(it, event, true);
    }

    fn next_reference(&mut self, it: Loop) {
        emit!(self; inc rbx; jmp =>it.top);
    }

    fn fault(&mut self, it: Loop) {
        emit!(self; =>it.fault);
        let Some(page_fault) = self.listing.event(None).filter(|_| self.listing.has_plain_faults())
        else {
            return self.leave_loop(it.exit, Stage::Miss);
        };
        let miss = self.cold(move |emitter| emitter.leave_loop(it.exit, Stage::Miss));
        if self.listing.is_weighted() {
            self.offer_frame(it.frame, miss);
            self.load_page();
        } else {
            emit!(self; cmp r8, [rbp + field::PLAIN_BELOW]; jae =>miss);
        }
        emit!(self; inc QWORD [rbp + field::FAULTS]);
        if it.kind.is_large && !it.kind.is_dense {
            self.expect_next_fault();
        }
        self.announce(Stage::Fault);
        self.set_stage(Stage::Fault);
        self.run_event(it, page_fault, false);
        self.map(it);
    }

    fn map(&mut self, it: Loop) {
        emit!(self; =>it.map);
        let (dirty, clean) = self.tell_owner(calls::retire(), it.frame, 0);
        self.test_flags(it.frame, flag::DIRTY | flag::DISCARDABLE);
        emit!(self; jnz =>dirty; =>clean);
        self.load_page();
        self.index_under(it.frame, it.kind.is_dense);
        self.address(it.frame);
        emit!(self; movzx ecx, WORD [r14 + rax * 8 + FRAME_FLAGS]; and ecx, i32::from(flag::LISTED));
        self.mark(self.listing.fault_flags());
        if self.listing.is_weighted() {
            self.weigh(it.frame);
        }
        self.queue_mapped(it.frame);

        if it.kind.is_large {
            self.expect_victims(it.kind.is_dense);
        }
        if let Some(event) = self.listing.event(Some(Hook::PageMapped)) {
            self.set_stage(Stage::Mapped);
            self.run_event(it, event, true);
        }
        emit!(self; =>it.mapped);
        if self.listing.is_weighted() {
            self.make_room(it);
        }
        if self.listing.event(Some(Hook::PageHit)).is_some() {
            self.set_stage(Stage::Hit);
        }
        self.next_reference(it);
    }

    /// Makes the frame at `rax` the most recently used, and queues it if the policy has not.
    fn queue_mapped(&mut self, frame: Register) {
        let (unusual, done) = self.aside(move |it| it.call_on_frame(calls::queue_mapped(), frame));
        emit!(self; cmp BYTE [r14 + rax * 8 + offset::FRAME_QUEUE], Slot::FREE_QUEUE.0 as i8);
        const _: () = assert!(Slot::NONE.0 == 0 && Slot::FREE_QUEUE.0 == 1);
        if !self.listing.uses_recency() {
            emit!(self; ja =>done; je =>unusual);
            self.link(frame, Queue::Known(Slot::ACTIVE_QUEUE), End::Tail);
        } else if self.listing.orders(Slot::ACTIVE_QUEUE)
            == (Orders { by_recency: true, ..Orders::default() })
        {
            emit!(self; jae =>unusual);
            self.link_newest(frame, Slot::ACTIVE_QUEUE);
        } else {
            emit!(self; jmp =>unusual);
        }
        emit!(self; =>done);
    }

    /// Emits an event, which goes on as [`Self::return_to_loop`] has it. A hook gets the frame as `page`.
    fn run_event(&mut self, it: Loop, root: Pc, is_hook: bool) {
        let outside = std::mem::take(&mut self.state);
        if is_hook {
            assert_eq!(self.write(Slot::PAGE), it.frame);
            self.state.present = Some(Slot::PAGE);
        }
        self.inline_event(root);
        self.state = outside;
    }

    /// The Return, in hand, of an event in the loop.
    pub(super) fn return_to_loop(&mut self, it: Loop, value: Slot) {
        let root =
            self.listing.roots().filter(|root| root.0 <= self.pc.0).max_by_key(|root| root.0);
        let [is_fault, is_hit] =
            [None, Some(Hook::PageHit)].map(|it| self.listing.event(it) == root);
        if is_fault && !self.listing.is_page(value) {
            return self.stop_now();
        }
        let frame = is_fault.then(|| self.frame_in(value));
        self.write_back();
        self.state.commands += 1;
        let count = if is_hit { field::HIT_COMMANDS } else { field::OTHER_COMMANDS };
        if self.state.lacks_fuel {
            let commands = self.state.commands;
            emit!(self; add QWORD [rbp + count], commands);
        } else {
            self.pay();
            self.count_commands(count);
        }
        match frame {
            Some(frame) => emit!(self; mov Rd(it.frame), Rd(frame); jmp =>it.map),
            None if is_hit => self.next_reference(it),
            None => emit!(self; jmp =>it.mapped),
        }
    }

    /// Adds the commands of an event that has returned to one of the batch's counts.
    pub(super) fn count_commands(&mut self, count: i32) {
        emit!(self; sub r13, [rbp + field::ALLOWANCE]; sub [rbp + count], r13);
    }
}
