//! Generates expressions whose values are fractions or queues.

use super::statements::Generator;
use super::tree::*;

const OPERATORS: [&str; 4] = ["+", "-", "*", "/"];

impl Generator<'_> {
    pub(super) fn fraction_formula(&mut self, constants: &[Var]) -> Expr {
        let integer = Expr::Promoted(self.formula(constants, 1).into());
        let literal = Expr::Fraction(self.dice.fraction());
        match self.dice.below(5) {
            0 => literal,
            1 => integer,
            2 => self.function_of(integer),
            _ => self.operation([integer, literal]),
        }
    }

    /// A fraction, or an integer that has to become one.
    pub(super) fn number(&mut self, depth: usize) -> Expr {
        if self.dice.one_in(3) {
            Expr::Promoted(self.int(depth).into())
        } else {
            self.fraction(depth)
        }
    }

    /// Two numbers, of which at least one is a fraction.
    pub(super) fn mixed(&mut self, depth: usize) -> [Expr; 2] {
        let (fraction, number) = (self.fraction(depth), self.number(depth));
        if self.dice.one_in(2) { [fraction, number] } else { [number, fraction] }
    }

    fn function_of(&mut self, number: Expr) -> Expr {
        Expr::builtin(self.dice.pick(&["exp", "log2", "float"]), [number]).on_fractions()
    }

    fn operation(&mut self, [left, right]: [Expr; 2]) -> Expr {
        match self.dice.one_in(3) {
            true => Expr::builtin(self.dice.pick(&["min", "max", "pow"]), [left, right]),
            false => Expr::binary(self.dice.pick(&OPERATORS), left, right),
        }
        .on_fractions()
    }

    fn fraction_place(&mut self, depth: usize) -> Place {
        match self.dice.below(5) {
            2 => self.element(Array::Floats, depth),
            3 => Place::Entry(Set::FloatMap, self.key(depth).into()),
            4 => Place::Field(self.some_page(depth).into(), FLOAT_FIELD),
            _ => Place::Var(self.variable(&[Type::Float], true)),
        }
    }

    pub(super) fn fraction_assignment(&mut self, depth: usize) -> Expr {
        let (place, value) = (self.fraction_place(depth), self.number(depth).into());
        match self.dice.one_in(2) {
            true => Expr::Assign(place, self.dice.pick(&OPERATORS), value).on_fractions(),
            false => Expr::Assign(place, "", value),
        }
    }

    pub(super) fn fraction(&mut self, depth: usize) -> Expr {
        let leaf = match self.dice.one_in(2) {
            true => Expr::var(self.variable(&[Type::Float], false)),
            false => Expr::Fraction(self.dice.fraction()),
        };
        let Some(depth) = depth.checked_sub(1) else { return leaf };
        match self.dice.below(12) {
            0 => leaf,
            1..5 => {
                let operands = self.mixed(depth);
                self.operation(operands)
            }
            5 => {
                let operand = self.number(depth);
                self.function_of(operand)
            }
            6 => Expr::Prefix("-", self.fraction(depth).into()).on_fractions(),
            7 => {
                let name = self.dice.pick(&["abs", "random"]);
                Expr::builtin(name, [self.fraction(depth)]).on_fractions()
            }
            8 => self.fraction_assignment(depth),
            9 => Expr::Read(self.fraction_place(depth)),
            10 => {
                let [then, otherwise] = self.mixed(depth);
                Expr::Choose([self.condition(depth), then, otherwise].into())
            }
            _ => self.call(&[Some(Type::Float)], depth).unwrap_or(leaf),
        }
    }

    /// An assignment to a queue variable, if there is one in scope.
    pub(super) fn queue_assignment(&mut self, depth: usize) -> Option<Expr> {
        let var = self.any_variable(&[Type::Queue], true)?;
        Some(Expr::Assign(Place::Var(var), "", self.queue(depth).into()))
    }

    pub(super) fn queue(&mut self, depth: usize) -> Expr {
        let named = Expr::Queue(self.dice.below(QUEUES.len()));
        let computed = match (self.dice.below(8), depth.checked_sub(1)) {
            (1..4, _) => self.any_variable(&[Type::Queue], false).map(Expr::var),
            (4, Some(depth)) => Some(Expr::Level(self.below(LEVELS, depth).into())),
            (5, Some(depth)) => self.queue_assignment(depth),
            (6, Some(depth)) => self.call(&[Some(Type::Queue)], depth),
            (7, Some(depth)) => {
                let parts = [self.condition(depth), self.queue(depth), self.queue(depth)];
                Some(Expr::Choose(parts.into()))
            }
            _ => None,
        };
        computed.unwrap_or(named)
    }
}
