//! The runs of commands that policies are made of and the executor fuses, and their near misses.

use hipec_vm::Slot;
use hipec_vm::command::Command::*;
use hipec_vm::command::{ArithOp, Bit, CompOp, End, Key, Rank, Role, Side, Switch, Take};

use super::Writer;

impl Writer<'_, '_> {
    pub(super) fn idiom(&mut self) {
        let page = self.slot(Role::Page);
        match self.dice.below(26) {
            0 => self.arithmetic(),
            1 => self.transfer(page),
            2 => self.second_chance(page),
            3 => self.with_page(page, |this| {
                this.push_nearly(Remove { page });
                this.enqueue(page);
            }),
            4 => self.replace(page),
            5 | 6 => self.with_page(page, |this| this.update_field(page)),
            7 => self.with_page(page, |this| this.compare_field(page)),
            8 => self.with_page(page, |this| this.remember(page)),
            9 => self.update_element(),
            10 => self.rank(page),
            11 => self.ghost_hit(),
            12 => self.dequeued(page, |this| this.compare_field(page)),
            13 => self.dequeued(page, |this| this.free_if_clean(page)),
            14 if !self.is_long() => self.guards(),
            15 => self.fractions(),
            16 => self.link(page),
            17 => self.decline_if_large(),
            18 if self.operands.has(Role::Map) => self.update_entry(),
            19 if self.operands.has(Role::Pages) => self.exchange_page(page),
            20 | 21 if self.operands.has(Role::Queues) => self.choose_queue(),
            22 if self.operands.has(Role::Queues) => self.refill(page),
            23 => self.cut_and_extend(page),
            24 => self.sample(page),
            _ => self.resize(page),
        }
    }

    fn arith(&mut self, to: Slot, op: ArithOp) {
        let by = self.slot(Role::Int);
        self.push_nearly(Arith { to, by, op });
    }

    fn any_arith(&mut self, to: Slot) {
        let op = if self.dice.one_in(3) { ArithOp::Add } else { self.dice.pick(ArithOp::ALL) };
        self.arith(to, op);
    }

    fn arithmetic(&mut self) {
        let to = self.slot(Role::IntOut);
        self.arith(to, ArithOp::Mov);
        (0..self.dice.between(1, 3)).for_each(|_| self.any_arith(to));
    }

    fn maybe_reset(&mut self, page: Slot) {
        while self.dice.one_in(3) {
            let bit = self.dice.pick(Bit::ALL);
            self.push_nearly(Set { page, switch: Switch::Reset, bit });
        }
    }

    fn enqueue(&mut self, page: Slot) {
        let queue = self.slot(Role::Queue);
        self.maybe_reset(page);
        self.push_nearly(EnQueue { page, queue, end: End::Tail });
        if self.dice.one_in(4) {
            let (field, value) = (self.slot(Role::FieldOut), self.slot(Role::Int));
            self.push_nearly(Put { page, field, value });
        }
        self.maybe_reset(page);
    }

    fn free_if_clean(&mut self, page: Slot) {
        let end = self.dice.pick(End::ALL);
        self.push_nearly(Mod { page });
        self.push_nearly(EnQueue { page, queue: Slot::FREE_QUEUE, end });
    }

    /// Comparisons in a row, often with zero, and then something to do.
    fn guards(&mut self) {
        let (left, op) = (self.slot(Role::Int), self.dice.pick(CompOp::ALL));
        let right = if self.dice.one_in(2) { self.operands.zero } else { self.slot(Role::Int) };
        let rest = if self.dice.one_in(2) && !self.is_long() { Self::guards } else { Self::idiom };
        self.when(Comp { left, right, op }, rest);
    }

    /// Writes `body` straight after a DeQueue that, as a rule, yields a page.
    fn dequeued(&mut self, page: Slot, body: impl FnOnce(&mut Self)) {
        let queue = self.slot(Role::Queue);
        let end = if self.dice.one_in(8) { End::Tail } else { End::Head };
        self.provided_not(EmptyQ { queue }, |this| {
            this.push(DeQueue { page, queue, end });
            body(this);
        });
    }

    fn transfer(&mut self, page: Slot) {
        self.dequeued(page, |this| this.enqueue(page));
    }

    fn second_chance(&mut self, page: Slot) {
        let test = if self.dice.one_in(4) { Mod { page } } else { Ref { page } };
        self.dequeued(page, |this| this.when(test, |this| this.enqueue(page)));
    }

    fn replace(&mut self, page: Slot) {
        let queue = self.slot(Role::Queue);
        let evict = self.dice.pick(&[FIFO { queue }, LRU { queue }, MRU { queue }]);
        self.push(evict);
        self.push_nearly(DeQueue { page, queue: Slot::FREE_QUEUE, end: End::Head });
    }

    fn update_field(&mut self, page: Slot) {
        let (to, field) = (self.slot(Role::IntOut), self.slot(Role::FieldOut));
        self.push_nearly(Get { to, page, field });
        if self.dice.one_in(2) {
            self.arith(to, ArithOp::Add);
            self.arith(to, ArithOp::Min);
        } else {
            self.any_arith(to);
        }
        self.push_nearly(Put { page, field, value: to });
    }

    fn compare_field(&mut self, page: Slot) {
        let (to, field) = (self.slot(Role::IntOut), self.slot(Role::Field));
        let (bound, op) = (self.slot(Role::Int), self.dice.pick(CompOp::ALL));
        self.push_nearly(Get { to, page, field });
        let (left, right) = self.dice.pick(&[(to, bound), (bound, to)]);
        self.branch(Comp { left, right, op });
    }

    fn remember(&mut self, page: Slot) {
        let (to, set) = (self.slot(Role::IntOut), self.slot(Role::Set));
        self.push_nearly(Get { to, page, field: Slot::NUMBER });
        self.push_nearly(Insert { set, number: to });
    }

    fn ghost_hit(&mut self) {
        let (set, take) = (self.slot(Role::Set), self.dice.pick(Take::ALL));
        self.branch(InSet { set, number: Slot::FAULT_PAGE, take });
        self.push_nearly(Insert { set, number: Slot::FAULT_PAGE });
    }

    /// Writes `body` with an index that, as a rule, is inside `array`.
    fn indexing(&mut self, array: Slot, body: impl FnOnce(&mut Self, Slot)) {
        let (index, length) = (self.operands.counter, self.operands.length(array));
        self.provided(Comp { left: length, right: self.operands.zero, op: CompOp::Gt }, |this| {
            this.push(Arith { to: index, by: Slot::FAULT_PAGE, op: ArithOp::Hash });
            this.push(Arith { to: index, by: length, op: ArithOp::Rem });
            body(this, index);
        });
    }

    fn update_element(&mut self) {
        let (array, to) = (self.slot(Role::Array), self.slot(Role::IntOut));
        self.indexing(array, |this, index| {
            this.push(Load { to, array, index });
            this.any_arith(to);
            this.push(Store { array, index, value: to });
        });
    }

    fn update_entry(&mut self) {
        let (map, to) = (self.slot(Role::Map), self.slot(Role::IntOut));
        self.push_nearly(Lookup { to, map, key: Slot::FAULT_PAGE });
        self.any_arith(to);
        self.push_nearly(Bind { map, key: Slot::FAULT_PAGE, value: to });
    }

    fn exchange_page(&mut self, page: Slot) {
        let (pages, old) = (self.slot(Role::Pages), self.slot(Role::PageOut));
        self.indexing(pages, |this, index| {
            this.push(LoadPage { page: old, pages, index });
            this.with_page(page, |this| this.push(StorePage { pages, index, page }));
        });
    }

    fn choose_queue(&mut self) {
        let (to, queue) = (self.slot(Role::QueueOut), self.slot(Role::Queue));
        if self.dice.one_in(2) {
            return self.push(CopyQ { to, queue });
        }
        let queues = self.slot(Role::Queues);
        if self.dice.one_in(4) {
            return self.push(Select { to, queues, index: self.operands.zero });
        }
        self.indexing(queues, |this, index| this.push(Select { to, queues, index }));
    }

    /// Fills an empty queue under one name and takes from it under another, which the verifier
    /// must not take for a DeQueue that is sure to yield no page.
    fn refill(&mut self, page: Slot) {
        let (to, queue) = (self.slot(Role::QueueOut), self.slot(Role::Queue));
        let (tested, filled) = self.dice.pick(&[(to, queue), (queue, to)]);
        self.push(CopyQ { to, queue });
        self.with_page(page, |this| {
            this.push(Remove { page });
            this.when(EmptyQ { queue: tested }, |this| {
                this.push(EnQueue { page, queue: filled, end: End::Tail });
                this.push(DeQueue { page, queue: tested, end: End::Head });
                this.push(Clean { page });
            });
            this.enqueue(page);
        });
    }

    /// Sets an array's last element, which must not come back when the array shrinks and grows.
    fn cut_and_extend(&mut self, page: Slot) {
        let (array, one) = (self.slot(Role::Array), self.operands.one);
        self.push(Request { size: one, granted: Slot::NONE });
        self.indexing(array, |this, index| {
            this.push(Arith { to: index, by: this.operands.length(array), op: ArithOp::Mov });
            this.push(Arith { to: index, by: one, op: ArithOp::Sub });
            this.push(Store { array, index, value: one });
        });
        self.with_page(page, |this| this.push(Release { page }));
    }

    fn link(&mut self, page: Slot) {
        let link = Link { page, of: self.slot(Role::Page), side: self.dice.pick(Side::ALL) };
        self.guarding(link, |this| this.push(link));
    }

    fn decline_if_large(&mut self) {
        let is_large = Comp { left: Slot::SIZE, right: self.slot(Role::Int), op: CompOp::Gt };
        self.when(is_large, |this| this.push(Decline {}));
    }

    /// Arithmetic on real fractions. Most integers stand for ones that are next to nothing.
    fn fractions(&mut self) {
        use ArithOp::{Exp, FAdd, FDiv, FMul, FSub, Float, ILog2, Int, Log2, Pow};
        let to = self.slot(Role::IntOut);
        self.arith(to, Float);
        for _ in 0..self.dice.between(1, 3) {
            let [positive, negative] = self.operands.fractions;
            let by = self.dice.pick(&[positive, negative, to]);
            let op = self.dice.pick(&[FAdd, FSub, FMul, FDiv, Pow, Exp, Log2, Int, ILog2]);
            self.push_nearly(Arith { to, by, op });
        }
    }

    fn rank(&mut self, page: Slot) {
        let (queue, value) = (self.slot(Role::Queue), self.slot(Role::Int));
        let rank = self.dice.pick(Rank::ALL);
        self.provided_not(EmptyQ { queue }, |this| {
            this.push(Peek { page, queue, rank });
            this.push_nearly(Put { page, field: Slot::PRIORITY, value });
        });
    }

    fn sample(&mut self, page: Slot) {
        let to = self.slot(Role::IntOut);
        self.push_nearly(Arith { to, by: Slot::FRAMES, op: ArithOp::Random });
        self.push_nearly(Find { page, key: to, by: Key::Index });
    }

    fn resize(&mut self, page: Slot) {
        if self.dice.one_in(2) {
            let granted = self.slot(Role::IntOutOrNone);
            return self.push_nearly(Request { size: self.operands.one, granted });
        }
        self.push(Find { page, key: self.operands.zero, by: Key::Index });
        self.push(Release { page });
    }
}
