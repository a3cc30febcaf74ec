//! Generates a well-typed program's declarations, events and statements. Its loops all end.

use super::tree::*;
use crate::dice::Dice;

const DEEPEST: usize = 3;
/// Mixes in values as they are computed, so that a wrong one shows at the end.
const CHECKSUM: Var = Var(0);
/// Counts down the turns of every loop that has no counter of its own.
const FUEL: Var = Var(1);

pub(super) struct Generator<'a> {
    pub(super) dice: Dice<'a>,
    pub(super) unit: Unit,
    pub(super) visible: Vec<Var>,
    /// Whether to leave out some of the tests that keep a policy from failing.
    pub(super) reckless: bool,
    /// The first variable of the innermost scope.
    scope_start: usize,
    result: Option<Type>,
    is_inferred: bool,
    in_loop: bool,
    depth: usize,
}

pub(super) fn generate(bytes: &[u8]) -> Unit {
    let mut dice = Dice::new(bytes);
    let mut generator = Generator {
        reckless: dice.one_in(4),
        dice,
        unit: Unit::default(),
        visible: Vec::new(),
        scope_start: 0,
        result: None,
        is_inferred: false,
        in_loop: false,
        depth: 0,
    };
    generator.unit.bits = 1 << generator.dice.below(6);
    generator.globals();
    for number in 0..generator.dice.below(4) {
        let result = (!generator.dice.one_in(5)).then(|| generator.any_type());
        let arguments = generator.dice.below(4);
        generator.event(format!("Helper{number}"), result, arguments);
    }
    generator.event("Hint".into(), None, 0);
    generator.unit
}

impl Generator<'_> {
    fn declare(&mut self, name: String, kind: Type, is_assignable: bool) -> Var {
        self.unit.variables.push(Variable { name, kind, is_assignable });
        self.visible.push(Var(self.unit.variables.len() - 1));
        Var(self.unit.variables.len() - 1)
    }

    fn global(&mut self, word: &'static str, kind: Type, is_assignable: bool, value: Expr) -> Var {
        let var = self.declare(format!("g{}", self.unit.globals.len()), kind, is_assignable);
        self.unit.globals.push((word, var, value));
        var
    }

    fn globals(&mut self) {
        self.global("int", Type::Int, false, Expr::Number(0));
        self.global("int", Type::Int, false, Expr::Number(12));
        let mut constants = Vec::new();
        for word in ["const", "param", "const"] {
            let formula = self.formula(&constants, 2);
            constants.push(self.global(word, Type::Int, false, formula));
        }
        let formula = self.formula(&constants, 1);
        self.global("int", Type::Int, true, formula);
        for word in ["const float", "float", "float"] {
            let formula = self.fraction_formula(&constants);
            self.global(word, Type::Float, word == "float", formula);
        }
        for kind in [Type::Int, Type::Bool, Type::Page, Type::Page] {
            let number = Expr::Number(self.dice.integer());
            self.global(
                kind.word(),
                kind,
                true,
                if kind == Type::Page { Expr::Name("none") } else { number },
            );
        }
    }

    fn any_type(&mut self) -> Type {
        self.dice.pick(&[Type::Int, Type::Int, Type::Page, Type::Bool, Type::Float, Type::Queue])
    }

    /// A name that is new, or that of an outer scope's local, which it then hides.
    fn local_name(&mut self) -> String {
        let outer = self.unit.globals.len()..self.scope_start;
        match self.visible.iter().position(|var| outer.contains(&var.0)) {
            Some(place) if self.dice.one_in(3) => {
                let hidden = self.visible.remove(place);
                self.unit.name(hidden).into()
            }
            _ => format!("x{}", self.unit.variables.len()),
        }
    }

    fn scoped<T>(&mut self, inside: impl FnOnce(&mut Self) -> T) -> T {
        let outside = (self.visible.clone(), self.scope_start, self.in_loop);
        self.scope_start = self.unit.variables.len();
        let result = inside(self);
        (self.visible, self.scope_start, self.in_loop) = outside;
        result
    }

    fn event(&mut self, name: String, result: Option<Type>, arguments: usize) {
        let is_inferred = result != Some(Type::Bool) && self.dice.one_in(2);
        (self.result, self.is_inferred) = (result, is_inferred);
        let (arguments, statements) = self.scoped(|this| {
            let argument = |_| {
                let (name, kind) = (this.local_name(), this.any_type());
                this.declare(name, kind, true)
            };
            let arguments = (0..arguments).map(argument).collect();
            let length =
                if name == "Hint" { this.dice.between(2, 8) } else { this.dice.between(0, 3) };
            let mut statements: Vec<_> = (0..length).map(|_| this.statement()).collect();
            statements.extend(result.map(|_| this.leave(2)));
            (arguments, statements)
        });
        let body = Block { statements, style: Style::Braces };
        self.unit.events.push(Event { name, result, is_inferred, arguments, body });
    }

    fn block(&mut self, is_loop: bool) -> Block {
        let style = self.dice.pick(&[Style::Braces, Style::Bare, Style::Words]);
        self.depth += 1;
        let statements = self.scoped(|this| {
            this.in_loop |= is_loop;
            let mut statements: Vec<_> =
                (0..this.dice.below(3)).map(|_| this.statement()).collect();
            if this.dice.one_in(4) {
                statements.push(this.exit());
            }
            statements
        });
        self.depth -= 1;
        Block { statements, style }
    }

    fn exit(&mut self) -> Statement {
        match self.dice.below(3) {
            0 if self.in_loop => Statement::Break,
            1 if self.in_loop => Statement::Continue,
            _ => self.leave(1),
        }
    }

    fn leave(&mut self, depth: usize) -> Statement {
        Statement::Return(self.result.map(|kind| match kind {
            // An integer would make the result an integer.
            Type::Float if self.is_inferred => self.fraction(depth),
            _ => self.value(kind, depth),
        }))
    }

    /// Moves a queue's tail to one side of its head.
    fn insertion(&mut self) -> Statement {
        let queue = self.dice.below(QUEUES.len());
        let of = |name| Expr::on_queue(name, [Expr::Queue(queue)]);
        let name = self.dice.pick(&["insert_before", "insert_after"]);
        let pages = match self.is_careful() {
            true => [of("head"), of("de_queue_tail")],
            false => [self.some_page(1), self.some_page(1)],
        };
        let statements = vec![Statement::Expr(Expr::builtin(name, pages))];
        let has_two = Expr::binary(">", of("length"), Expr::Number(1));
        Statement::If(has_two, Block { statements, style: Style::Bare }, None)
    }

    fn statement(&mut self) -> Statement {
        match self.dice.below(if self.depth < DEEPEST { 16 } else { 10 }) {
            0..3 => {
                let scaled = Expr::binary("*", Expr::var(CHECKSUM), Expr::Number(31));
                let sum = Expr::binary("+", scaled, self.int(3));
                Statement::Expr(Expr::Assign(Place::Var(CHECKSUM), "", sum.into()))
            }
            3 if self.dice.one_in(3) => self.insertion(),
            3..8 => Statement::Expr(self.effect()),
            8 | 9 => {
                let (name, kind) = (self.local_name(), self.any_type());
                let has_value = kind == Type::Queue || !self.dice.one_in(4);
                let value = has_value.then(|| self.value(kind, 2));
                Statement::Declare(self.declare(name, kind, true), value)
            }
            10..13 => {
                let (condition, then) = (self.condition(2), self.block(false));
                Statement::If(condition, then, self.dice.one_in(2).then(|| self.block(false)))
            }
            _ => self.any_loop(),
        }
    }

    fn any_loop(&mut self) -> Statement {
        let step =
            |var, operator| Expr::Step { place: Place::Var(var), operator, is_prefix: false };
        let has_fuel = Expr::binary(">", step(FUEL, "-"), Expr::Number(0));
        match self.dice.below(4) {
            0 => {
                Statement::While(Expr::binary("&&", has_fuel, self.condition(1)), self.block(true))
            }
            1 => Statement::Do(self.block(true), Expr::binary("&&", self.condition(1), has_fuel)),
            2 => {
                let leave = Block { statements: vec![Statement::Break], style: Style::Bare };
                let mut body = self.block(true);
                body.statements
                    .insert(0, Statement::If(Expr::Prefix("!", has_fuel.into()), leave, None));
                Statement::While(Expr::Name("true"), body)
            }
            _ => self.scoped(|this| {
                let name = this.local_name();
                let counter = this.declare(name, Type::Int, false);
                let limit = Expr::Number(this.dice.between(0, 3).into());
                let condition = Expr::binary("<", Expr::var(counter), limit);
                Statement::For {
                    counter,
                    condition,
                    step: step(counter, "+"),
                    body: this.block(true),
                }
            }),
        }
    }
}
