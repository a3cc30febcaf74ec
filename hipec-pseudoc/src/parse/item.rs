//! Parses declarations and events.

use std::mem;

use hipec_vm::diagnostic::Location;

use super::Parser;
use crate::ast::{Event, Expr, Item, Name, Returns, Scalar, Set, Variable};
use crate::lex::Token;
use crate::report::{Outcome, Reported, did_you_mean};

const STARTERS: [&str; 14] = [
    "Event", "Page", "int", "bool", "void", "const", "param", "queue", "set", "field", "import",
    "option", "map", "float",
];

impl Parser<'_> {
    pub(super) fn items(&mut self) -> Outcome<Vec<Item>> {
        let mut items = Vec::new();
        while self.peek() != Token::EndOfFile {
            let start = self.position;
            match self.item() {
                Ok(parsed) => items.extend(parsed),
                Err(reported) => self.recover(start, reported)?,
            }
        }
        Ok(items)
    }

    fn item(&mut self) -> Outcome<Vec<Item>> {
        if self.eat(Token::Semicolon) {
            return Ok(Vec::new());
        }
        if let Some(returns) = self.event_start() {
            return Ok(vec![Item::Event(self.event(returns)?)]);
        }
        let items = if self.at_variables() && self.peek_scalar() != Some(Scalar::Queue) {
            self.variables()?.into_iter().map(Item::Variable).collect()
        } else {
            let each: fn(&mut Self, &mut Scalar) -> Outcome<Item> = match self.spelling(self.here())
            {
                "import" => |parser, _| parser.import(),
                "option" => |parser, _| parser.name().map(Item::Option),
                "param" => |parser, _| parser.param(),
                "queue" => |parser, _| parser.queue(),
                "set" => |parser, _| parser.set(None),
                "map" => {
                    |parser, last| parser.number_type(last).and_then(|it| parser.set(Some(it)))
                }
                "field" => Self::field,
                _ => return Err(self.not_an_item()),
            };
            self.advance();
            let mut last = Scalar::Int;
            self.list(|parser| each(parser, &mut last))?
        };
        self.terminator().map(|()| items)
    }

    fn not_an_item(&mut self) -> Reported {
        let guess = match self.peek() {
            Token::Name => did_you_mean(self.spelling(self.here()), STARTERS),
            Token::CloseBrace | Token::End => Some("no block is open here".into()),
            _ => None,
        };
        let help = "statements belong inside an event: `Event PageFault() { ... }`";
        self.expected("a declaration or an event", guess.unwrap_or_else(|| help.into()))
    }

    fn import(&mut self) -> Outcome<Item> {
        self.expect(Token::Text, "a quoted name", "write `import \"clock\";`")?;
        let at = self.previous();
        Ok(Item::Import(Name { text: self.spelling(at).trim_matches('"').into(), at }))
    }

    fn param(&mut self) -> Outcome<Item> {
        let help = "write `param percent = 10;`, or with a range, `param percent = 10 in 1..99;`";
        if self.number_type(&mut Scalar::Int)? == Scalar::Float {
            let help =
                "give it in hundredths, say, and divide: `const float rate = percent / 100.0;`";
            return Err(self.report.error(self.previous(), "a parameter is an integer", help));
        }
        let name = self.name()?;
        self.expect(Token::Assign, "`=` and a default", help)?;
        let default = self.expression()?;
        let mut range = None;
        if self.spelling(self.here()) == "in" {
            self.advance();
            let lowest = self.expression()?;
            self.expect(Token::Range, "`..`", help)?;
            range = Some((lowest, self.expression()?));
        }
        Ok(Item::Param { name, default, range })
    }

    /// `int` or `float`. If it is left out it is the list's `last`, so `field float a, b` reads as in C.
    fn number_type(&mut self, last: &mut Scalar) -> Outcome<Scalar> {
        match self.peek_scalar() {
            None => Ok(*last),
            Some(scalar @ (Scalar::Int | Scalar::Float)) => {
                self.advance();
                *last = scalar;
                Ok(scalar)
            }
            Some(_) => Err(self
                .expected("`int`, `float` or a name", "this holds a 64-bit integer or a fraction")),
        }
    }

    fn field(&mut self, last: &mut Scalar) -> Outcome<Item> {
        let scalar = self.number_type(last)?;
        self.name().map(|name| Item::Field(name, scalar))
    }

    fn queue(&mut self) -> Outcome<Item> {
        let name = self.name()?;
        if self.eat(Token::OpenBracket) {
            return Ok(Item::Queues { name, length: self.size()? });
        }
        let alias_of = self.eat(Token::Assign).then(|| self.expression()).transpose()?;
        Ok(Item::Queue { name, alias_of })
    }

    fn set(&mut self, values: Option<Scalar>) -> Outcome<Item> {
        let (name, word) = (self.name()?, if values.is_some() { "map" } else { "set" });
        let help = format!("a {word} is bounded: `{word} {}[_frames];`", name.text);
        self.expect(Token::OpenBracket, "`[` and a capacity", &help)?;
        let capacity = self.size()?;
        let in_bytes = self.spelling(self.here()) == "in";
        if in_bytes {
            self.advance();
            if self.spelling(self.here()) != "bytes" {
                return Err(self.expected("`bytes`", "write `set ghosts[_capacity] in bytes;`"));
            }
            self.advance();
        }
        Ok(Item::Set(Set { name, capacity, values, in_bytes }))
    }

    fn size(&mut self) -> Outcome<Expr> {
        let size = self.expression()?;
        self.expect(Token::CloseBracket, "`]`", "close the size with `]`").map(|()| size)
    }

    fn peek_scalar(&self) -> Option<Scalar> {
        match self.peek() {
            // `int(x)` is a call.
            Token::Int if self.ahead(1).token != Token::OpenParen => Some(Scalar::Int),
            Token::Bool => Some(Scalar::Bool),
            Token::Page => Some(Scalar::Page),
            // Two names in a row can be nothing else, so these words need not be reserved.
            Token::Name if self.ahead(1).token == Token::Name && !self.ahead(1).starts_line => {
                let word = self.spelling(self.here());
                match word.strip_suffix("_t").unwrap_or(word).strip_prefix("uint") {
                    Some(bits @ ("1" | "2" | "4" | "8" | "16" | "32")) => {
                        bits.parse().ok().map(Scalar::Narrow)
                    }
                    _ if word == "queue" => Some(Scalar::Queue),
                    _ => matches!(word, "float" | "double").then_some(Scalar::Float),
                }
            }
            _ => None,
        }
    }

    fn scalar(&mut self) -> Option<Scalar> {
        self.peek_scalar().inspect(|_| _ = self.advance())
    }

    pub(super) fn at_variables(&self) -> bool {
        self.peek() == Token::Const || self.peek_scalar().is_some()
    }

    pub(super) fn variables(&mut self) -> Outcome<Vec<Variable>> {
        let is_const = self.eat(Token::Const);
        let scalar = self.scalar().unwrap_or(Scalar::Int);
        self.list(|parser| {
            let name = parser.name()?;
            parser.locals.insert(name.text.clone());
            let length = parser.eat(Token::OpenBracket).then(|| parser.size()).transpose()?;
            if length.is_none() {
                parser.whole(scalar, name.at)?;
            }
            if is_const && parser.peek() != Token::Assign {
                return Err(parser.expected("`=` and a value", "write `const limit = 3;`"));
            }
            let value = parser.eat(Token::Assign).then(|| parser.expression()).transpose()?;
            Ok(Variable { name, scalar, is_const, length, value })
        })
    }

    /// Refuses a narrow integer outside an array.
    fn whole(&mut self, scalar: Scalar, at: Location) -> Outcome<Scalar> {
        let help = "write `int`, which is signed and has 64 bits";
        match scalar {
            Scalar::Narrow(_) => {
                Err(self.report.error(at, "only an array can hold narrow integers", help))
            }
            _ => Ok(scalar),
        }
    }

    /// What the event returns, if one starts here.
    pub(super) fn event_start(&self) -> Option<Returns> {
        match self.peek() {
            Token::Event => Some(Returns::Inferred),
            Token::Void => Some(Returns::Nothing),
            _ if self.ahead(2).token == Token::OpenParen && !self.ahead(2).starts_line => self
                .peek_scalar()
                .filter(|_| self.ahead(1).token == Token::Name)
                .map(Returns::Value),
            _ => None,
        }
    }

    fn event(&mut self, returns: Returns) -> Outcome<Event> {
        let at = self.advance();
        if let Returns::Value(scalar) = returns {
            self.whole(scalar, at)?;
        }
        let name = self.name()?;
        let help = format!("write `Event {}() {{ ... }}`", name.text);
        self.expect(Token::OpenParen, "`(`", &help)?;
        let mut arguments = Vec::new();
        if !self.eat(Token::Void) && self.peek() != Token::CloseParen {
            arguments = self.list(Self::argument)?;
        }
        self.expect(Token::CloseParen, "`,` or `)`", "put commas between the arguments")?;
        if !matches!(self.peek(), Token::OpenBrace | Token::Begin) {
            let help = "give the event its body here; it needs no prototype to be called earlier";
            return Err(self.expected("`{`", help));
        }
        self.calls.clear();
        self.locals = arguments.iter().map(|(_, name)| name.text.clone()).collect();
        let body = self.block()?;
        let end = self.previous();
        Ok(Event { name, returns, arguments, body, end, calls: mem::take(&mut self.calls) })
    }

    fn argument(&mut self) -> Outcome<(Scalar, Name)> {
        let help = "an argument is an `int`, a `bool`, a `float`, a `Page` or a `queue`, as in `Page victim`";
        let scalar = self.scalar().ok_or_else(|| self.expected("an argument's type", help))?;
        Ok((self.whole(scalar, self.previous())?, self.name()?))
    }
}
