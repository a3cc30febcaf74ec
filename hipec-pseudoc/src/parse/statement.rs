//! Parses statements.

use hipec_vm::diagnostic::Location;

use super::Parser;
use crate::ast::{Expr, ExprKind, Loop, Statement};
use crate::lex::Token;
use crate::report::{Outcome, Reported, did_you_mean, error};

impl Parser<'_> {
    /// `{ ... }` or `begin ... end`.
    pub(super) fn block(&mut self) -> Outcome<Vec<Statement>> {
        let close = if self.peek() == Token::Begin { Token::End } else { Token::CloseBrace };
        let open = self.advance();
        let mut statements = Vec::new();
        while !self.eat(close) {
            let at_end = matches!(self.peek(), Token::CloseBrace | Token::End | Token::EndOfFile);
            if at_end || self.event_start().is_some() {
                return Err(self.unclosed(open, close));
            }
            let start = self.position;
            match self.statement() {
                Ok(statement) => statements.push(statement),
                Err(reported) => self.recover(start, reported)?,
            }
        }
        Ok(statements)
    }

    fn unclosed(&mut self, open: Location, close: Token) -> Reported {
        self.given_up = true;
        let close = if close == Token::End { "`end` or `endif`" } else { "`}`" };
        let unclosed = error(open, format!("this `{}` is never closed", self.spelling(open)))
            .with_note("the block must end before this", Some(self.here()));
        self.report.add(unclosed.with_help(format!("close it with {close}")))
    }

    fn statement(&mut self) -> Outcome<Statement> {
        self.nested(|parser| match parser.peek() {
            Token::OpenBrace | Token::Begin => parser.block().map(Statement::Block),
            Token::If => parser.if_chain(),
            Token::While => parser.while_loop(),
            Token::Do => parser.do_loop(),
            Token::For => parser.for_loop(),
            _ => parser.simple_statement(),
        })
    }

    /// The statement that an `if` or a loop controls. As in `end; else`, a block may have a `;` after it.
    fn body(&mut self) -> Outcome<Statement> {
        let body = self.statement()?;
        if matches!(body, Statement::Block(_)) && self.ahead(1).token == Token::Else {
            self.eat(Token::Semicolon);
        }
        Ok(body)
    }

    fn simple_statement(&mut self) -> Outcome<Statement> {
        let statement = match self.peek() {
            Token::Semicolon => Statement::Block(Vec::new()),
            Token::Break => Statement::Break(self.advance()),
            Token::Continue => Statement::Continue(self.advance()),
            Token::Return => {
                let start = self.advance();
                let value = (!self.at_terminator()).then(|| self.expression()).transpose()?;
                Statement::Return(value, self.since(start))
            }
            Token::Else => {
                return Err(self.expected(
                    "a statement",
                    "this `else` follows no `if`; put braces round the statements before it",
                ));
            }
            _ if self.at_variables() => Statement::Variables(self.variables()?),
            Token::Name if self.ahead(1).token == Token::Name && !self.ahead(1).starts_line => {
                return Err(self.not_a_type());
            }
            Token::Name if self.at_switch_or_printf() => return Err(self.not_a_type()),
            _ => Statement::Expr(self.expression()?),
        };
        self.terminator().map(|()| statement)
    }

    fn at_switch_or_printf(&self) -> bool {
        let word = self.spelling(self.here());
        self.ahead(1).token == Token::OpenParen
            && (word == "switch" || (word == "printf" && self.ahead(2).token == Token::Text))
    }

    /// Reports a statement that starts with two names, or with a word of C's.
    fn not_a_type(&mut self) -> Reported {
        let help = match self.spelling(self.here()) {
            word @ ("map" | "set" | "field" | "param" | "option") => {
                format!("`{word}` declarations belong outside the events")
            }
            word => did_you_mean(word, ["Page", "int", "bool", "float", "const", "return", "else"])
                .unwrap_or_else(|| {
                    "a variable is an `int`, a `bool`, a `float` or a `Page`; a call needs `( )`"
                        .into()
                }),
        };
        self.expected("a statement", help)
    }

    fn condition(&mut self) -> Outcome<Expr> {
        let help = "a condition goes in parentheses, as in `if (page.dirty)`";
        self.expect(Token::OpenParen, "`(`", help)?;
        let condition = self.expression()?;
        if let ExprKind::Assign { op: None, value, .. } = &*condition.kind
            && matches!(*value.kind, ExprKind::Number(_))
        {
            let message = "this assigns, so the condition is always the same";
            self.report.warn(condition.at, message, "to compare, write `==`");
        }
        self.expect(Token::CloseParen, "`)`", help)?;
        Ok(condition)
    }

    fn if_chain(&mut self) -> Outcome<Statement> {
        let mut arms = Vec::new();
        while self.eat(Token::If) {
            let condition = self.condition()?;
            if self.peek() == Token::Semicolon {
                self.report.warn(
                    self.here(),
                    "this `;` is all that the `if` controls",
                    "remove it",
                );
            }
            arms.push((condition, self.body()?));
            if !self.eat(Token::Else) {
                return Ok(Statement::If { arms, otherwise: None });
            }
        }
        Ok(Statement::If { arms, otherwise: Some(Box::new(self.body()?)) })
    }

    fn while_loop(&mut self) -> Outcome<Statement> {
        let at = self.advance();
        let condition = Some(self.condition()?);
        let (start, step, body) = (Vec::new(), Vec::new(), self.body()?);
        Ok(Statement::Loop(Box::new(Loop { at, start, condition, step, body, tests_first: true })))
    }

    fn do_loop(&mut self) -> Outcome<Statement> {
        let at = self.advance();
        let (start, step, body) = (Vec::new(), Vec::new(), self.body()?);
        self.expect(Token::While, "`while`", "write `do { ... } while (condition);`")?;
        let condition = Some(self.condition()?);
        self.terminator()?;
        Ok(Statement::Loop(Box::new(Loop { at, start, condition, step, body, tests_first: false })))
    }

    fn for_loop(&mut self) -> Outcome<Statement> {
        let help = "write `for (int i = 0; i < 4; i++)`";
        let at = self.advance();
        self.expect(Token::OpenParen, "`(`", help)?;
        let start = match self.at_variables() {
            true => vec![Statement::Variables(self.variables()?)],
            false => self.expressions_before(Token::Semicolon)?,
        };
        self.expect(Token::Semicolon, "`;`", help)?;
        let condition = (self.peek() != Token::Semicolon).then(|| self.expression()).transpose()?;
        self.expect(Token::Semicolon, "`;`", help)?;
        let step = self.expressions_before(Token::CloseParen)?;
        self.expect(Token::CloseParen, "`)`", help)?;
        let body = self.body()?;
        Ok(Statement::Loop(Box::new(Loop { at, start, condition, step, body, tests_first: true })))
    }

    fn expressions_before(&mut self, end: Token) -> Outcome<Vec<Statement>> {
        if self.peek() == end {
            return Ok(Vec::new());
        }
        self.list(|parser| parser.expression().map(Statement::Expr))
    }
}
