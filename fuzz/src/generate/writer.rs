//! Writes one event: its control flow, and single commands drawn from the command table.

use hipec_vm::command::Command::{self, *};
use hipec_vm::command::{ArithOp, Cc, CompOp, EVENT_MAGIC, End, Key, Role, Spec};
use hipec_vm::{EventId, Slot};

use super::Operands;
use crate::dice::Dice;

/// An event this long is called, where a short one is inlined.
const LONG_EVENT: usize = 130;
const DEEPEST: usize = 3;

pub(super) struct Writer<'a, 'bytes> {
    pub(super) dice: &'a mut Dice<'bytes>,
    pub(super) operands: &'a Operands,
    callees: Vec<EventId>,
    /// Whether to leave out some of the tests that keep a policy from failing.
    reckless: bool,
    words: Vec<u32>,
    /// Jumps that may land anywhere, such as in the middle of an idiom.
    wild_jumps: Vec<usize>,
    depth: usize,
}

impl<'a, 'bytes> Writer<'a, 'bytes> {
    pub(super) fn new(
        dice: &'a mut Dice<'bytes>,
        operands: &'a Operands,
        callees: Vec<EventId>,
        reckless: bool,
    ) -> Self {
        let words = vec![EVENT_MAGIC];
        Self { dice, operands, callees, reckless, words, wild_jumps: Vec::new(), depth: 0 }
    }

    pub(super) fn event(mut self, id: EventId) -> Vec<u32> {
        for _ in 0..self.dice.below(if id == EventId::PAGE_FAULT { 8 } else { 5 }) {
            self.statement();
        }
        if id != EventId::PAGE_FAULT && self.dice.one_in(32) {
            self.lengthen();
        }
        if id == EventId::PAGE_FAULT {
            self.return_a_frame();
        } else {
            let value = self.slot(Role::Value);
            self.push(Return { value });
        }
        for jump in std::mem::take(&mut self.wild_jumps) {
            let first = if self.dice.one_in(4) { 1 } else { jump + 1 };
            let target = first + self.dice.below(self.words.len() - first);
            self.aim(jump, target);
        }
        self.words
    }

    pub(super) fn is_long(&self) -> bool {
        self.words.len() > LONG_EVENT
    }

    pub(super) fn slot(&mut self, role: Role) -> Slot {
        self.operands.pick(role, self.dice)
    }

    pub(super) fn push(&mut self, command: Command) {
        self.words.push(command.encode());
    }

    /// Pushes a part of an idiom, now and then with another argument or behind some jumps.
    pub(super) fn push_nearly(&mut self, command: Command) {
        let mut bytes = command.encode().to_be_bytes();
        match self.dice.below(16) {
            13 => self.chain_of_jumps(),
            14 | 15 => {
                let arguments = command.spec().arguments;
                let changed = self.dice.below(arguments.len());
                if self.reckless || arguments[changed].1 != Role::Page {
                    bytes[1 + changed] = self.argument(arguments[changed].1);
                }
            }
            _ => {}
        }
        self.words.push(u32::from_be_bytes(bytes));
    }

    fn chain_of_jumps(&mut self) {
        for _ in 0..self.dice.between(1, 9) {
            let jump = self.jump();
            self.land(jump);
        }
    }

    /// Pushes a Jump that is to be aimed later.
    fn jump(&mut self) -> usize {
        self.words.push(0);
        self.words.len() - 1
    }

    fn aim(&mut self, jump: usize, target: usize) {
        self.words[jump] = Jump { target: Cc::new(target).expect("events are short") }.encode();
    }

    fn land(&mut self, jump: usize) {
        self.aim(jump, self.words.len());
    }

    pub(super) fn when(&mut self, test: Command, body: impl FnOnce(&mut Self)) {
        self.push(test);
        let skip = self.jump();
        body(self);
        self.land(skip);
    }

    fn unless(&mut self, test: Command, body: impl FnOnce(&mut Self)) {
        self.push(test);
        let (enter, skip) = (self.jump(), self.jump());
        self.land(enter);
        body(self);
        self.land(skip);
    }

    fn is_careful(&mut self) -> bool {
        !(self.reckless && self.dice.one_in(4))
    }

    /// Writes `body` so that, as a rule, it runs only if `test` is true.
    pub(super) fn provided(&mut self, test: Command, body: impl FnOnce(&mut Self)) {
        if self.is_careful() { self.when(test, body) } else { body(self) }
    }

    /// Writes `body` so that, as a rule, it runs only if `test` is false.
    pub(super) fn provided_not(&mut self, test: Command, body: impl FnOnce(&mut Self)) {
        if self.is_careful() { self.unless(test, body) } else { body(self) }
    }

    /// Writes `body` so that, as a rule, `page` holds a frame in it.
    pub(super) fn with_page(&mut self, page: Slot, body: impl FnOnce(&mut Self)) {
        if !self.dice.one_in(3) {
            let key = self.slot(Role::IntOut);
            self.push(Arith { to: key, by: Slot::FRAMES, op: ArithOp::Random });
            self.push(Find { page, key, by: Key::Index });
        }
        self.provided_not(Same { left: page, right: Slot::NONE }, body);
    }

    fn argument(&mut self, role: Role) -> u8 {
        match role {
            Role::Flag(flags) => self.dice.pick(flags).0,
            _ => self.slot(role).0,
        }
    }

    /// Any command for which `wanted` holds, but none that transfers control.
    fn any(&mut self, wanted: impl Fn(&Spec) -> bool) -> Command {
        let suits = |spec: &&&Spec| wanted(spec);
        let choice = self.dice.below(self.operands.commands.iter().filter(suits).count());
        let spec =
            self.operands.commands.iter().filter(suits).nth(choice).expect("some command suits");
        let mut bytes = [spec.opcode, 0, 0, 0];
        for (byte, &(_, role)) in bytes[1..].iter_mut().zip(spec.arguments) {
            *byte = self.argument(role);
        }
        Command::decode(u32::from_be_bytes(bytes)).expect("it follows the table")
    }

    /// Writes `body` behind whatever keeps `command` from failing.
    pub(super) fn guarding(&mut self, command: Command, body: impl FnOnce(&mut Self)) {
        let zero = self.operands.zero;
        match command {
            EnQueue { page, .. } => self.with_page(page, |this| {
                if this.is_careful() {
                    this.push(Remove { page });
                }
                body(this);
            }),
            Neighbor { of, .. } => self.with_page(of, |this| {
                let queue = this.slot(Role::Queue);
                this.provided(InQ { queue, page: of }, body);
            }),
            Oldest { set, .. } => {
                let left = self.operands.length(set);
                self.provided(Comp { left, right: zero, op: CompOp::Gt }, body);
            }
            Link { page, of, .. } => self.with_page(page, |this| {
                this.with_page(of, |this| this.ready_to_link(page, of, body));
            }),
            Load { array, index, .. }
            | Store { array, index, .. }
            | LoadPage { pages: array, index, .. }
            | StorePage { pages: array, index, .. }
            | Select { queues: array, index, .. } => {
                let right = self.operands.length(array);
                self.provided(Comp { left: index, right, op: CompOp::Lt }, |this| {
                    this.provided(Comp { left: index, right: zero, op: CompOp::Ge }, body);
                });
            }
            _ => match command.operands().find(|&(role, _)| role == Role::Page) {
                Some((_, page)) => self.with_page(page, body),
                None => body(self),
            },
        }
    }

    /// Writes `body` so that, as a rule, `page` is loose in it and `of` is on a queue in use.
    fn ready_to_link(&mut self, page: Slot, of: Slot, body: impl FnOnce(&mut Self)) {
        let queue = self.slot(Role::Queue);
        self.provided_not(Same { left: page, right: of }, |this| {
            this.provided_not(InQ { queue: Slot::FREE_QUEUE, page: of }, |this| {
                this.provided(InQ { queue, page: of }, |this| {
                    if this.is_careful() {
                        this.push(Remove { page });
                    }
                    body(this);
                });
            });
        });
    }

    pub(super) fn block(&mut self) {
        if self.depth < DEEPEST {
            self.depth += 1;
            (0..self.dice.below(3)).for_each(|_| self.statement());
            self.depth -= 1;
        }
    }

    fn statement(&mut self) {
        match self.dice.below(20) {
            0..7 => {
                let command = self.any(|spec| !spec.is_test);
                self.guarding(command, |this| this.push(command));
            }
            7..13 => self.idiom(),
            13..16 => {
                let test = self.any(|spec| spec.is_test);
                self.guarding(test, |this| this.branch(test));
            }
            16 => self.counted_loop(),
            _ if self.callees.is_empty() => self.idiom(),
            _ => {
                let event = self.dice.pick(&self.callees);
                self.push(Activate { event });
            }
        }
    }

    pub(super) fn branch(&mut self, test: Command) {
        match self.dice.below(6) {
            0..3 => self.when(test, Self::block),
            3 => self.unless(test, Self::block),
            4 if self.reckless => {
                self.push(test);
                let jump = self.jump();
                self.wild_jumps.push(jump);
                self.chain_of_jumps();
            }
            _ => {
                // A test may skip any command, not only a Jump.
                let skipped = self.any(|spec| spec.mnemonic == "Arith" || spec.mnemonic == "Peek");
                self.push(test);
                self.push(skipped);
            }
        }
    }

    fn counted_loop(&mut self) {
        let Operands { counter, zero, one, .. } = *self.operands;
        // The JIT unrolls a loop that counts to a constant.
        let safe_limit = self.dice.pick(&[Slot::MIN_FRAMES, self.operands.few]);
        let limit = if self.is_careful() { safe_limit } else { self.slot(Role::Int) };
        self.push(Arith { to: counter, by: zero, op: ArithOp::Mov });
        let top = self.words.len();
        self.when(Comp { left: counter, right: limit, op: CompOp::Lt }, |this| {
            this.block();
            this.push(Arith { to: counter, by: one, op: ArithOp::Add });
            let back = this.jump();
            this.aim(back, top);
        });
    }

    fn lengthen(&mut self) {
        let filler = self.any(|spec| spec.mnemonic == "Arith");
        let rarely = Comp { left: Slot::TIME, right: self.operands.one, op: CompOp::Eq };
        self.when(rarely, |this| (0..LONG_EVENT).for_each(|_| this.push(filler)));
    }

    fn return_a_frame(&mut self) {
        let page = self.slot(Role::Page);
        let queue = self.slot(Role::Queue);
        match self.dice.below(4) {
            0 | 1 => {
                let evict = self.dice.pick(&[FIFO { queue }, LRU { queue }, MRU { queue }]);
                self.when(EmptyQ { queue: Slot::FREE_QUEUE }, |this| this.push(evict));
                self.push(DeQueue { page, queue: Slot::FREE_QUEUE, end: End::Head });
            }
            2 => self.push(DeQueue { page, queue, end: End::Head }),
            _ => {}
        }
        self.provided_not(Same { left: page, right: Slot::NONE }, |this| {
            this.push(Return { value: page });
        });
        let key = self.slot(Role::IntOut);
        self.push(Arith { to: key, by: Slot::FRAMES, op: ArithOp::Random });
        self.push(Find { page, key, by: Key::Index });
        self.push(Return { value: page });
    }
}
