//! A recursive-descent parser that goes on after an error. This file has its cursor over the tokens.

mod expression;
mod item;
mod statement;

use std::collections::HashSet;

use hipec_vm::diagnostic::Location;

use crate::ast::{Call, Item, Name};
use crate::habits;
use crate::lex::{Lexeme, Token, lex};
use crate::limits::MAX_NESTING;
use crate::report::{Outcome, Report, Reported};

/// Takes the file's tokens out of `tokens_left`.
pub(crate) fn parse(
    text: &str,
    file: u32,
    tokens_left: &mut usize,
    report: &mut Report,
) -> Outcome<Vec<Item>> {
    let lexemes = lex(text, file, tokens_left, report)?;
    let mut parser = Parser {
        text,
        lexemes,
        report,
        position: 0,
        depth: 0,
        operators: 0,
        calls: Vec::new(),
        locals: HashSet::new(),
        given_up: false,
    };
    let items = parser.items()?;
    report.status().map(|()| items)
}

struct Parser<'a> {
    text: &'a str,
    lexemes: Vec<Lexeme>,
    report: &'a mut Report,
    position: usize,
    depth: usize,
    /// How many the current expression has.
    operators: usize,
    /// The current event's calls.
    calls: Vec<Call>,
    /// The names of its arguments and locals so far.
    locals: HashSet<String>,
    /// Set by an error after which any other would only be its echo.
    given_up: bool,
}

impl<'a> Parser<'a> {
    fn ahead(&self, distance: usize) -> Lexeme {
        self.lexemes[(self.position + distance).min(self.lexemes.len() - 1)]
    }

    fn peek(&self) -> Token {
        self.ahead(0).token
    }

    fn here(&self) -> Location {
        self.ahead(0).at
    }

    fn previous(&self) -> Location {
        self.lexemes[self.position.saturating_sub(1)].at
    }

    /// From `start` to the end of the last token read.
    fn since(&self, start: Location) -> Location {
        Location { end: self.previous().end, ..start }
    }

    fn spelling(&self, at: Location) -> &'a str {
        &self.text[at.start as usize..at.end as usize]
    }

    fn advance(&mut self) -> Location {
        let at = self.here();
        self.position = (self.position + 1).min(self.lexemes.len() - 1);
        at
    }

    fn eat(&mut self, token: Token) -> bool {
        let found = self.peek() == token;
        if found {
            self.advance();
        }
        found
    }

    /// Advice, if the unexpected token here is one that C would take.
    fn habit(&self) -> Option<&'static str> {
        let before = self.spelling(self.previous());
        let earlier = self.lexemes[self.position.saturating_sub(2)].token;
        let point = "a fraction has a digit on each side of its point, as in `0.5` or `2.0`";
        match (before, self.spelling(self.here())) {
            (_, ".") if self.ahead(1).token == Token::Number => Some(point),
            (".", _) if earlier == Token::Number => Some(point),
            (_, "(") if earlier == Token::Dot => Some(
                "there are no methods; write `contains(ghosts, n)`, or `page.size` with no `( )`",
            ),
            ("*", "*") => Some("a power is written `pow(x, y)`"),
            (_, "in") if self.spelling(self.ahead(1).at) == "bytes" => {
                Some("only the capacity of a set or a map can be `in bytes`")
            }
            (_, "in") => {
                Some("`contains(ghosts, n)` tests a set or a map, and `in_queue(q, page)` a queue")
            }
            ("map" | "set", "<") => {
                Some("members are integers; write `set ghosts[_frames];` or `map counts[_frames];`")
            }
            ("Page" | "int", "*") => Some("there are no pointers; a `Page` refers to its frame"),
            ("(", "int") if self.ahead(1).token == Token::CloseParen => {
                Some("there are no casts; write `int(x)` or `float(x)`")
            }
            ("]", "[") => Some("an array has one dimension; index it as `row * width + column`"),
            ("=", "{") => Some("an array starts at 0; assign to its elements in an event"),
            (_, word) if self.ahead(1).token == Token::Name => habits::type_advice(word),
            (_, word) => habits::advice(word),
        }
    }

    /// Reports that `what` should be here.
    fn expected(&mut self, what: &str, help: impl Into<String>) -> Reported {
        let found = match (self.peek(), self.spelling(self.here())) {
            (Token::EndOfFile, _) => "the end of the file".into(),
            (Token::Text, _) => "a quoted name".into(),
            (Token::Number, _) => "a number".into(),
            (_, spelling) => format!("`{spelling}`"),
        };
        let help = self.habit().map_or_else(|| help.into(), String::from);
        self.report.error(self.here(), format!("expected {what}, found {found}"), help)
    }

    fn expect(&mut self, token: Token, what: &str, help: &str) -> Outcome<()> {
        if self.eat(token) { Ok(()) } else { Err(self.expected(what, help)) }
    }

    fn name(&mut self) -> Outcome<Name> {
        let text = self.spelling(self.here());
        if self.peek() == Token::Name {
            return Ok(Name { text: text.into(), at: self.advance() });
        }
        let help = match text.starts_with(char::is_alphabetic) {
            true => format!("`{text}` is a keyword; choose another name"),
            false => "a name has letters, digits and `_`, and starts with a letter".into(),
        };
        Err(self.expected("a name", help))
    }

    /// Runs `parse` on each of a list with commas between.
    fn list<T>(&mut self, mut parse: impl FnMut(&mut Self) -> Outcome<T>) -> Outcome<Vec<T>> {
        let mut list = vec![parse(self)?];
        while self.eat(Token::Comma) {
            list.push(parse(self)?);
        }
        Ok(list)
    }

    /// Whether a statement or a declaration can end here.
    fn at_terminator(&self) -> bool {
        use Token::{CloseBrace, Else, End, Semicolon};
        self.ahead(0).starts_line || matches!(self.peek(), Semicolon | CloseBrace | End | Else)
    }

    fn terminator(&mut self) -> Outcome<()> {
        if !self.at_terminator() {
            return Err(
                self.expected("`;` or a new line", "put `;` between statements on one line")
            );
        }
        self.eat(Token::Semicolon);
        Ok(())
    }

    /// Runs `parse` one level deeper.
    fn nested<T>(&mut self, parse: impl FnOnce(&mut Self) -> Outcome<T>) -> Outcome<T> {
        if self.depth == MAX_NESTING {
            self.given_up = true;
            let message = format!("this is nested past the limit of {MAX_NESTING} levels");
            return Err(self.report.error(self.here(), message, "move the inner part to an event"));
        }
        self.depth += 1;
        let parsed = parse(self);
        self.depth -= 1;
        parsed
    }

    /// Skips what is left of a faulty statement or declaration that began at token `start`.
    fn recover(&mut self, start: usize, reported: Reported) -> Outcome<()> {
        self.report.room()?;
        if self.given_up || self.peek() == Token::EndOfFile {
            return Err(reported);
        }
        let parens = |lexeme: &Lexeme| match lexeme.token {
            Token::OpenParen => 1,
            Token::CloseParen => -1,
            _ => 0,
        };
        let mut open_parens: isize = self.lexemes[start..self.position].iter().map(parens).sum();
        let mut open_blocks = 0_usize;
        loop {
            let next = self.ahead(0);
            let may_stop = open_blocks == 0 && self.position > start;
            match next.token {
                Token::EndOfFile => return Err(reported),
                Token::OpenBrace | Token::Begin => open_blocks += 1,
                Token::CloseBrace | Token::End if may_stop => return Ok(()),
                Token::CloseBrace | Token::End => open_blocks = open_blocks.saturating_sub(1),
                Token::Else => {}
                Token::Semicolon
                    if may_stop && open_parens <= 0 && self.ahead(1).token != Token::Else =>
                {
                    return Ok(());
                }
                _ if may_stop && next.starts_line => return Ok(()),
                _ => open_parens += parens(&next),
            }
            self.advance();
        }
    }
}
