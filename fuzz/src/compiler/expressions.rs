//! Generates well-typed expressions, with effects wherever the language allows them.

use super::statements::Generator;
use super::tree::*;

impl Generator<'_> {
    pub(super) fn formula(&mut self, constants: &[Var], depth: usize) -> Expr {
        let choice = self.dice.below(if depth == 0 { 3 } else { 9 });
        let mut part = || self.formula(constants, depth - 1);
        match choice {
            1 => Expr::Name(self.dice.pick(&["_frames", "_capacity"])),
            2 if !constants.is_empty() => Expr::var(self.dice.pick(constants)),
            0..3 => Expr::Number(self.dice.integer()),
            3 => {
                let operand = part();
                self.unary(operand)
            }
            _ => {
                let (left, right) = (part(), part());
                self.arithmetic(left, right)
            }
        }
    }

    fn unary(&mut self, operand: Expr) -> Expr {
        match self.dice.pick(&["-", "~", "+", "abs", "hash"]) {
            name @ ("abs" | "hash") => Expr::builtin(name, [operand]),
            operator => Expr::Prefix(operator, operand.into()),
        }
    }

    fn arithmetic(&mut self, left: Expr, right: Expr) -> Expr {
        if self.dice.one_in(6) {
            return Expr::builtin(self.dice.pick(&["min", "max"]), [left, right]);
        }
        Expr::binary(self.dice.pick(&ARITHMETIC), left, right)
    }

    pub(super) fn variable(&mut self, kinds: &[Type], to_assign: bool) -> Var {
        self.any_variable(kinds, to_assign).expect("there is a global of each kind but queues")
    }

    pub(super) fn any_variable(&mut self, kinds: &[Type], to_assign: bool) -> Option<Var> {
        let suits = |var: &Var| {
            let variable = &self.unit.variables[var.0];
            kinds.contains(&variable.kind) && (variable.is_assignable || !to_assign)
        };
        let suitable: Vec<_> = self.visible.iter().copied().filter(suits).collect();
        suitable.get(self.dice.below(suitable.len())).copied()
    }

    pub(super) fn is_careful(&mut self) -> bool {
        !(self.reckless && self.dice.one_in(4))
    }

    fn set(&mut self) -> Subject {
        Subject::Set(self.dice.pick(&[Set::Plain, Set::IntMap, Set::FloatMap]))
    }

    pub(super) fn element(&mut self, array: Array, depth: usize) -> Place {
        Place::Element(array, self.below(ELEMENTS, depth).into())
    }

    /// Mostly one of a few, so that keys meet again.
    pub(super) fn key(&mut self, depth: usize) -> Expr {
        if self.dice.one_in(3) { self.int(depth) } else { self.below(4, depth) }
    }

    pub(super) fn below(&mut self, bound: usize, depth: usize) -> Expr {
        let value = self.int(depth);
        if self.is_careful() {
            Expr::binary("&", value, Expr::Number(bound as i64 - 1))
        } else {
            value
        }
    }

    /// A place that holds an integer.
    fn place(&mut self, depth: usize) -> Place {
        match self.dice.below(7) {
            3 => self.element(Array::Ints, depth),
            4 => self.element(Array::Narrow, depth),
            5 => Place::Entry(Set::IntMap, self.key(depth).into()),
            6 => Place::Field(self.some_page(depth).into(), self.dice.below(FLOAT_FIELD)),
            _ => Place::Var(self.variable(&[Type::Int], true)),
        }
    }

    fn bit(&mut self, depth: usize) -> Place {
        Place::Bit(self.some_page(depth).into(), self.dice.below(BITS.len()))
    }

    /// A call of an event with one of these results, if there is such an event.
    pub(super) fn call(&mut self, results: &[Option<Type>], depth: usize) -> Option<Expr> {
        let events = 0..self.unit.events.len();
        let suitable: Vec<_> =
            events.filter(|&it| results.contains(&self.unit.events[it].result)).collect();
        let event = *suitable.get(self.dice.below(suitable.len()))?;
        let arguments = self.unit.events[event].arguments.clone().into_iter();
        let arguments = arguments.map(|var| self.value(self.unit.variables[var.0].kind, depth));
        Some(Expr::Call(event, arguments.collect()))
    }

    pub(super) fn value(&mut self, kind: Type, depth: usize) -> Expr {
        match kind {
            Type::Int => self.int(depth),
            Type::Bool => self.condition(depth),
            Type::Page if self.dice.one_in(6) => Expr::Name("none"),
            Type::Page => self.page(depth),
            Type::Float => self.number(depth),
            Type::Queue => self.queue(depth),
        }
    }

    /// An expression for a statement of its own.
    pub(super) fn effect(&mut self) -> Expr {
        use Type::{Bool, Float, Int, Page, Queue};
        let any_result = [None, Some(Int), Some(Bool), Some(Page), Some(Float), Some(Queue)];
        match self.dice.below(16) {
            12 | 13 => self.fraction_assignment(2),
            14 => self.queue_assignment(2).unwrap_or_else(|| Expr::builtin("decline", [])),
            15 => Expr::Assign(self.element(Array::Pages, 1), "", self.value(Page, 2).into()),
            0..4 => self.assignment(2),
            4 => Expr::Assign(
                Place::Var(self.variable(&[Type::Page], true)),
                "",
                self.value(Type::Page, 2).into(),
            ),
            5 => Expr::Builtin("insert", self.set(), vec![self.key(1)]),
            6 | 7 => {
                let names = ["move_to_head", "move_to_tail", "en_queue_head", "en_queue_tail"];
                let names = if self.reckless { &names } else { &names[..2] };
                Expr::on_queue(self.dice.pick(names), [self.queue(2), self.some_page(1)])
            }
            8 => Expr::builtin("remove", [self.some_page(1)]),
            _ => self.call(&any_result, 2).unwrap_or_else(|| self.condition(2)),
        }
    }

    fn assignment(&mut self, depth: usize) -> Expr {
        match self.dice.below(8) {
            0..3 => Expr::Assign(self.place(depth), "", self.int(depth).into()),
            3 | 4 => {
                Expr::Assign(self.place(depth), self.dice.pick(&ARITHMETIC), self.int(depth).into())
            }
            5 => {
                let (operator, is_prefix) = (self.dice.pick(&["+", "-"]), self.dice.one_in(2));
                Expr::Step { place: self.place(depth), operator, is_prefix }
            }
            6 => Expr::Assign(self.bit(depth), "", self.condition(depth).into()),
            _ => {
                let flag = Place::Var(self.variable(&[Type::Bool], true));
                Expr::Assign(flag, self.dice.pick(&["", "|", "-"]), self.int(depth).into())
            }
        }
    }

    fn leaf(&mut self) -> Expr {
        match self.dice.below(8) {
            0 | 1 => Expr::Number(self.dice.integer()),
            2 => Expr::Name(self.dice.pick(&[
                "_message",
                "_active_count",
                "_frames",
                "_size",
                "true",
                "false",
            ])),
            3 => Expr::var(self.variable(&[Type::Int, Type::Bool], false)),
            _ => Expr::var(self.variable(&[Type::Int], true)),
        }
    }

    pub(super) fn int(&mut self, depth: usize) -> Expr {
        let Some(depth) = depth.checked_sub(1) else { return self.leaf() };
        match self.dice.below(23) {
            20 => Expr::builtin("int", [self.fraction(depth)]).on_fractions(),
            21 => Expr::Read(self.place(depth)),
            22 => self.query(depth),
            0..3 => self.leaf(),
            3..8 => {
                let (left, right) = (self.int(depth), self.int(depth));
                self.arithmetic(left, right)
            }
            8 => {
                let operand = self.int(depth);
                self.unary(operand)
            }
            9 | 10 => self.assignment(depth),
            11 => Expr::Choose([self.condition(depth), self.int(depth), self.int(depth)].into()),
            12 | 13 => self.test(depth),
            14 => Expr::Read(self.place(depth)),
            15 => self.query(depth),
            _ => self
                .call(&[Some(Type::Int), Some(Type::Bool)], depth)
                .unwrap_or_else(|| self.leaf()),
        }
    }

    fn query(&mut self, depth: usize) -> Expr {
        let set = self.set();
        let on_set = |name| Expr::Builtin(name, set, Vec::new());
        match self.dice.below(5) {
            0 => Expr::builtin("random", [self.int(depth)]),
            1 => Expr::PageNumber(self.some_page(depth).into()),
            2 => Expr::on_queue(self.dice.pick(&["length", "bytes"]), [self.queue(depth)]),
            3 if matches!(set, Subject::Set(Set::IntMap)) && self.dice.one_in(2) => on_set("bytes"),
            3 => on_set("length"),
            _ => {
                let oldest = on_set(self.dice.pick(&["oldest", "remove_oldest"]));
                if self.is_careful() {
                    Expr::Choose([on_set("empty"), self.leaf(), oldest].into())
                } else {
                    oldest
                }
            }
        }
    }

    pub(super) fn condition(&mut self, depth: usize) -> Expr {
        match self.dice.below(7) {
            6 => self.fraction(depth),
            0 | 1 => self.int(depth),
            2 => self.page(depth),
            _ => self.test(depth.saturating_sub(1)),
        }
    }

    /// An expression that is 0 or 1.
    fn test(&mut self, depth: usize) -> Expr {
        match self.dice.below(13) {
            12 => {
                let [left, right] = self.mixed(depth);
                Expr::binary(self.dice.pick(&COMPARISONS), left, right).on_fractions()
            }
            4..7 if depth > 0 => Expr::binary(
                self.dice.pick(&["&&", "||"]),
                self.condition(depth),
                self.condition(depth),
            ),
            7 if depth > 0 => Expr::Prefix("!", self.condition(depth).into()),
            8 => Expr::binary(
                self.dice.pick(&["==", "!="]),
                self.page(depth),
                self.value(Type::Page, depth),
            ),
            9 => Expr::Read(self.bit(depth)),
            10 => Expr::Builtin(
                self.dice.pick(&["contains", "remove"]),
                self.set(),
                vec![self.key(depth)],
            ),
            11 if self.dice.one_in(2) => Expr::on_queue("empty", [self.queue(depth)]),
            11 => Expr::on_queue("in_queue", [self.queue(depth), self.some_page(depth)]),
            _ => Expr::binary(self.dice.pick(&COMPARISONS), self.int(depth), self.int(depth)),
        }
    }

    /// A page, or at run time perhaps none.
    fn page(&mut self, depth: usize) -> Expr {
        let var = self.variable(&[Type::Page], true);
        let Some(depth) = depth.checked_sub(1) else { return Expr::var(var) };
        match self.dice.below(12) {
            10 => Expr::Read(self.element(Array::Pages, depth)),
            11 => Expr::Assign(self.element(Array::Pages, depth), "", self.page(depth).into()),
            0 => Expr::var(var),
            1 | 2 => {
                Expr::builtin(self.dice.pick(&["find", "find_index"]), [self.below(FRAMES, depth)])
            }
            3 | 4 => {
                let name = self.dice.pick(&["head", "tail", "de_queue_head", "de_queue_tail"]);
                Expr::on_queue(name, [self.queue(depth)])
            }
            5 => Expr::Assign(Place::Var(var), "", self.page(depth).into()),
            6 => Expr::Choose([self.condition(depth), self.page(depth), self.page(depth)].into()),
            7 if self.reckless => {
                Expr::builtin(self.dice.pick(&["next", "prev"]), [self.some_page(depth)])
            }
            _ => self.call(&[Some(Type::Page)], depth).unwrap_or(Expr::var(var)),
        }
    }

    /// As a rule, a page that is not none.
    pub(super) fn some_page(&mut self, depth: usize) -> Expr {
        if !self.is_careful() {
            return self.page(depth);
        }
        let found = Expr::builtin("find_index", [self.below(FRAMES, depth.saturating_sub(1))]);
        let var = self.variable(&[Type::Page], true);
        match self.dice.below(3) {
            0 => found,
            1 => Expr::Assign(Place::Var(var), "", found.into()),
            _ => Expr::Choose([Expr::var(var), Expr::var(var), found].into()),
        }
    }
}
