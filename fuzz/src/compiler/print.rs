//! From the tree to text, with only the parentheses that C's precedence calls for.

use super::tree::*;

/// The binary operators, from the loosest.
const PRECEDENCE: [&[&str]; 10] = [
    &["||"],
    &["&&"],
    &["|"],
    &["^"],
    &["&"],
    &["==", "!="],
    &["<", "<=", ">", ">="],
    &["<<", ">>", ">>>"],
    &["+", "-"],
    &["*", "/", "%"],
];
const ASSIGNMENT: usize = 0;
const CHOICE: usize = 1;
const LOOSEST_BINARY: usize = 2;
const PREFIX: usize = LOOSEST_BINARY + PRECEDENCE.len();
const POSTFIX: usize = PREFIX + 1;

impl Type {
    pub(super) fn word(self) -> &'static str {
        match self {
            Self::Int => "int",
            Self::Bool => "bool",
            Self::Page => "Page",
            Self::Float => "float",
            Self::Queue => "queue",
        }
    }
}

impl Unit {
    pub(super) fn print(&self) -> String {
        let ([cells, small, rates, hands], [seen, counts, costs]) = (ARRAYS, SETS);
        let mut lines = vec![
            format!("queue {};\nqueue levels[{LEVELS}];", QUEUES[2]),
            format!("field {};\nfield {};\nfield float {};", FIELDS[0], FIELDS[1], FIELDS[2]),
            format!("int {cells}[{ELEMENTS}];\nuint{} {small}[{ELEMENTS}];", self.bits),
            format!("float {rates}[{ELEMENTS}];\nPage {hands}[{ELEMENTS}];"),
            format!("set {seen}[{SET_CAPACITY}];\nmap {counts}[{SET_CAPACITY}] in bytes;"),
            format!("map float {costs}[{SET_CAPACITY}];"),
        ];
        for (word, var, value) in &self.globals {
            lines.push(format!("{word} {} = {};", self.name(*var), self.expr(value, CHOICE)));
        }
        lines.push("Event PageFault() { return de_queue_head(_free_queue); }".into());
        // Callers come first, so that events are used before they are defined.
        lines.extend(self.events.iter().rev().map(|event| self.event(event)));
        lines.join("\n")
    }

    pub(super) fn name(&self, var: Var) -> &str {
        &self.variables[var.0].name
    }

    fn declaration(&self, var: Var) -> String {
        format!("{} {}", self.variables[var.0].kind.word(), self.name(var))
    }

    fn event(&self, event: &Event) -> String {
        let result =
            if event.is_inferred { "Event" } else { event.result.map_or("void", Type::word) };
        let arguments: Vec<_> = event.arguments.iter().map(|&it| self.declaration(it)).collect();
        let body = self.statements(&event.body);
        format!("{result} {}({}) {{\n{body}\n}}", event.name, arguments.join(", "))
    }

    fn statements(&self, block: &Block) -> String {
        block.statements.iter().map(|it| self.statement(it)).collect::<Vec<_>>().join("\n")
    }

    /// `before_else` keeps an `else` from attaching to an `if` inside.
    fn block(&self, block: &Block, before_else: bool) -> String {
        use Statement::{Break, Continue, Expr, If, Return};
        let text = self.statements(block);
        match (block.style, &block.statements[..]) {
            (Style::Bare, [Expr(_) | Break | Continue | Return(_)]) => text,
            (Style::Bare, [If(..)]) if !before_else => text,
            (Style::Words, _) => format!("begin\n{}\nend", text.trim_end_matches(';')),
            _ => format!("{{\n{text}\n}}"),
        }
    }

    fn statement(&self, statement: &Statement) -> String {
        let expr = |expr| self.expr(expr, ASSIGNMENT);
        let block = |block| self.block(block, false);
        match statement {
            Statement::Expr(it) => format!("{};", expr(it)),
            Statement::Declare(var, None) => format!("{};", self.declaration(*var)),
            Statement::Declare(var, Some(it)) => {
                format!("{} = {};", self.declaration(*var), expr(it))
            }
            Statement::If(condition, then, None) => {
                format!("if ({}) {}", expr(condition), block(then))
            }
            Statement::If(condition, then, Some(otherwise)) => {
                format!(
                    "if ({}) {} else {}",
                    expr(condition),
                    self.block(then, true),
                    block(otherwise)
                )
            }
            Statement::While(condition, body) => {
                format!("while ({}) {}", expr(condition), block(body))
            }
            Statement::Do(body, condition) => {
                format!("do {} while ({});", block(body), expr(condition))
            }
            Statement::For { counter, condition, step, body } => {
                let start = self.declaration(*counter);
                format!("for ({start} = 0; {}; {}) {}", expr(condition), expr(step), block(body))
            }
            Statement::Break => "break;".into(),
            Statement::Continue => "continue;".into(),
            Statement::Return(None) => "return;".into(),
            Statement::Return(Some(value)) => format!("return {};", expr(value)),
        }
    }

    fn element(&self, name: &str, index: &Expr) -> String {
        format!("{name}[{}]", self.expr(index, ASSIGNMENT))
    }

    fn place(&self, place: &Place) -> String {
        match place {
            Place::Var(var) => self.name(*var).into(),
            Place::Element(array, index) => self.element(ARRAYS[*array as usize], index),
            Place::Entry(map, key) => self.element(SETS[*map as usize], key),
            Place::Field(page, field) => format!("{}.{}", self.expr(page, POSTFIX), FIELDS[*field]),
            Place::Bit(page, bit) => format!("{}.{}", self.expr(page, POSTFIX), BITS[*bit]),
        }
    }

    fn call(&self, name: &str, subject: Subject, arguments: &[Expr]) -> String {
        let subject = match subject {
            Subject::Nothing | Subject::Queue => None,
            Subject::Set(set) => Some(SETS[set as usize].to_owned()),
        };
        let arguments = arguments.iter().map(|argument| self.expr(argument, ASSIGNMENT));
        format!("{name}({})", subject.into_iter().chain(arguments).collect::<Vec<_>>().join(", "))
    }

    /// The expression, in parentheses unless it binds at least as tightly as `least`.
    fn expr(&self, expr: &Expr, least: usize) -> String {
        let (level, text) = match expr {
            Expr::Number(value) if value % 2 == 0 && *value < 0 => (POSTFIX, format!("{value:#x}")),
            Expr::Number(value) => (PREFIX, value.to_string()),
            Expr::Fraction(value) => (POSTFIX, format!("{value:?}")),
            Expr::Promoted(it) | Expr::OnFractions(it) => return self.expr(it, least),
            Expr::Queue(queue) => (POSTFIX, QUEUES[*queue].into()),
            Expr::Level(index) => (POSTFIX, self.element("levels", index)),
            Expr::Name(name) => (POSTFIX, (*name).into()),
            Expr::Read(place) => (POSTFIX, self.place(place)),
            Expr::PageNumber(page) => (POSTFIX, format!("{}.number", self.expr(page, POSTFIX))),
            Expr::Prefix(operator, it) => (PREFIX, format!("{operator} {}", self.expr(it, PREFIX))),
            Expr::Binary(operator, left, right) => {
                let level = LOOSEST_BINARY
                    + PRECEDENCE.iter().position(|it| it.contains(operator)).unwrap();
                (
                    level,
                    format!(
                        "{} {operator} {}",
                        self.expr(left, level),
                        self.expr(right, level + 1)
                    ),
                )
            }
            Expr::Choose(parts) => {
                let [condition, then, otherwise] = &**parts;
                let (condition, then) =
                    (self.expr(condition, LOOSEST_BINARY), self.expr(then, ASSIGNMENT));
                (CHOICE, format!("{condition} ? {then} : {}", self.expr(otherwise, CHOICE)))
            }
            Expr::Assign(place, operator, value) => {
                let value = self.expr(value, ASSIGNMENT);
                (ASSIGNMENT, format!("{} {operator}= {value}", self.place(place)))
            }
            Expr::Step { place, operator, is_prefix: true } => {
                (PREFIX, format!("{operator}{operator}{}", self.place(place)))
            }
            Expr::Step { place, operator, .. } => {
                (POSTFIX, format!("{}{operator}{operator}", self.place(place)))
            }
            Expr::Call(event, arguments) => {
                (POSTFIX, self.call(&self.events[*event].name, Subject::Nothing, arguments))
            }
            Expr::Builtin(name, subject, arguments) => {
                (POSTFIX, self.call(name, *subject, arguments))
            }
        };
        if level < least { format!("({text})") } else { text }
    }
}
