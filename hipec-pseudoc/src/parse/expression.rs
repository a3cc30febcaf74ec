//! Parses expressions, with C's precedence.

use std::num::IntErrorKind;

use hipec_vm::command::{ArithOp, CompOp};
use hipec_vm::diagnostic::Location;

use super::Parser;
use crate::ast::{Binary, Call, Expr, ExprKind, Name};
use crate::lex::Token;
use crate::limits::MAX_OPERATORS;
use crate::report::Outcome;

/// The operator that `token` stands for between two operands, and how tightly it binds.
fn binary_operator(token: Token) -> Option<(Binary, u8)> {
    Some(match token {
        Token::Or => (Binary::Or, 1),
        Token::And => (Binary::And, 2),
        Token::Arith(op @ ArithOp::Or) => (Binary::Arith(op), 3),
        Token::Arith(op @ ArithOp::Xor) => (Binary::Arith(op), 4),
        Token::Arith(op @ ArithOp::And) => (Binary::Arith(op), 5),
        Token::Compare(op @ (CompOp::Eq | CompOp::Ne)) => (Binary::Compare(op), 6),
        Token::Compare(op) => (Binary::Compare(op), 7),
        Token::Arith(op @ (ArithOp::Shl | ArithOp::Shr | ArithOp::Ushr)) => (Binary::Arith(op), 8),
        Token::Arith(op @ (ArithOp::Add | ArithOp::Sub)) => (Binary::Arith(op), 9),
        Token::Arith(op) => (Binary::Arith(op), 10),
        _ => return None,
    })
}

impl Parser<'_> {
    /// A whole expression, which is not part of another.
    pub(super) fn expression(&mut self) -> Outcome<Expr> {
        self.operators = 0;
        self.assignment()
    }

    fn inner_expression(&mut self) -> Outcome<Expr> {
        self.nested(Self::assignment)
    }

    /// Counts an operator. The limit bounds the tree's depth, and so the stack of later passes.
    fn count(&mut self) -> Outcome<()> {
        self.operators += 1;
        if self.operators <= MAX_OPERATORS {
            return Ok(());
        }
        self.given_up = true;
        let message = format!("this expression is past the limit of {MAX_OPERATORS} operators");
        Err(self.report.error(self.here(), message, "keep part of it in a variable"))
    }

    fn operator(&mut self) -> Outcome<Location> {
        self.count().map(|()| self.advance())
    }

    fn assignment(&mut self) -> Outcome<Expr> {
        let start = self.here();
        let left = self.binary(0)?;
        let kind = match self.peek() {
            Token::Question => {
                self.operator()?;
                let then = self.inner_expression()?;
                self.expect(Token::Colon, "`:`", "write `condition ? this : that`")?;
                ExprKind::Choose(left, then, self.inner_expression()?)
            }
            token @ (Token::Assign | Token::Update(_)) => {
                self.operator()?;
                let op = if let Token::Update(op) = token { Some(op) } else { None };
                ExprKind::Assign { place: left, op, value: self.inner_expression()? }
            }
            _ => return Ok(left),
        };
        Ok(Expr::new(kind, self.since(start)))
    }

    /// Operands joined by operators that bind tighter than `floor`.
    fn binary(&mut self, floor: u8) -> Outcome<Expr> {
        let start = self.here();
        let mut left = self.prefixed()?;
        while let Some((op, power)) = binary_operator(self.peek()).filter(|found| found.1 > floor) {
            if matches!(op, Binary::Compare(_)) && self.is_bare_comparison(&left) {
                let help = "write `a < b && b < c`, or put this in parentheses";
                self.report.warn(left.at, "this gives 0 or 1, which is then compared", help);
            }
            self.operator()?;
            let right = self.binary(power)?;
            if matches!(op, Binary::Arith(_)) && self.is_bare_comparison(&right) {
                let help = "add parentheses, as in `(flags & 1) == 0`";
                self.report.warn(right.at, "this is compared before the bits are combined", help);
            }
            left = Expr::new(ExprKind::Binary(op, left, right), self.since(start));
        }
        Ok(left)
    }

    /// Whether `operand`, which has just been read, is a comparison with no parentheses round it.
    fn is_bare_comparison(&self, operand: &Expr) -> bool {
        matches!(*operand.kind, ExprKind::Binary(Binary::Compare(_), ..))
            && operand.at.end == self.previous().end
    }

    fn prefixed(&mut self) -> Outcome<Expr> {
        use ArithOp::{Add, Sub, Xor};
        let token = self.peek();
        if !matches!(
            token,
            Token::Not | Token::Complement | Token::Arith(Add | Sub) | Token::Step(_)
        ) {
            return self.postfixed();
        }
        let start = self.operator()?;
        if token == Token::Arith(Sub) && self.peek() == Token::Number {
            return Ok(Expr::new(self.number(true)?, self.since(start)));
        }
        let operand = self.nested(Self::prefixed)?;
        let number = |value| Expr::new(ExprKind::Number(value), start);
        let kind = match token {
            Token::Complement => ExprKind::Binary(Binary::Arith(Xor), operand, number(-1)),
            Token::Arith(op) => ExprKind::Binary(Binary::Arith(op), number(0), operand),
            Token::Step(op) => ExprKind::Assign { place: operand, op: Some(op), value: number(1) },
            _ => ExprKind::Not(operand),
        };
        Ok(Expr::new(kind, self.since(start)))
    }

    fn postfixed(&mut self) -> Outcome<Expr> {
        let start = self.here();
        let mut operand = self.primary()?;
        loop {
            let kind = match self.peek() {
                Token::Dot => {
                    self.operator()?;
                    ExprKind::Field(operand, self.name()?)
                }
                Token::OpenBracket => {
                    self.operator()?;
                    let index = self.inner_expression()?;
                    self.expect(Token::CloseBracket, "`]`", "close the index with `]`")?;
                    ExprKind::Element(operand, index)
                }
                Token::Step(op) if !self.ahead(0).starts_line => {
                    self.operator()?;
                    ExprKind::Postfix(operand, op)
                }
                Token::Arith(ArithOp::Sub) if self.ahead(1).token == Token::Compare(CompOp::Gt) => {
                    return Err(self.expected("`.`", "a field follows a dot, as in `page.dirty`"));
                }
                _ => return Ok(operand),
            };
            operand = Expr::new(kind, self.since(start));
        }
    }

    fn primary(&mut self) -> Outcome<Expr> {
        let start = self.here();
        let kind = match self.peek() {
            Token::Number => self.number(false)?,
            Token::Name => self.name().and_then(|name| self.name_or_call(name))?,
            Token::Int if self.ahead(1).token == Token::OpenParen => {
                let at = self.advance();
                self.name_or_call(Name { text: "int".into(), at })?
            }
            token @ (Token::True | Token::False) => {
                self.advance();
                ExprKind::Number((token == Token::True).into())
            }
            Token::OpenParen => {
                self.advance();
                let inner = self.inner_expression()?;
                self.expect(Token::CloseParen, "`)`", "close the parenthesis")?;
                return Ok(inner);
            }
            _ => return Err(self.expected("a value", "a value is a number, a name or a call")),
        };
        Ok(Expr::new(kind, self.since(start)))
    }

    fn name_or_call(&mut self, name: Name) -> Outcome<ExprKind> {
        if self.peek() != Token::OpenParen || self.ahead(0).starts_line {
            return Ok(ExprKind::Name(name));
        }
        self.operator()?;
        let mut arguments = Vec::new();
        if self.peek() != Token::CloseParen {
            arguments =
                self.list(|parser| parser.count().and_then(|()| parser.inner_expression()))?;
        }
        self.expect(Token::CloseParen, "`,` or `)`", "close the call with `)`")?;
        let on_global = match &arguments[..] {
            [Expr { kind, .. }] => match &**kind {
                ExprKind::Name(it) if !self.locals.contains(&it.text) => Some(it.text.clone()),
                _ => None,
            },
            _ => None,
        };
        self.calls.push(Call { name: name.clone(), on_global });
        Ok(ExprKind::Call(name, arguments))
    }

    fn number(&mut self, negated: bool) -> Outcome<ExprKind> {
        let at = self.advance();
        let spelling = self.spelling(at);
        let is_fraction = spelling.contains(['.', 'e', 'E']) && !spelling.contains(['x', 'X']);
        let number = match is_fraction {
            true => fraction(spelling).map(|it| ExprKind::Fraction(if negated { -it } else { it })),
            false => literal(spelling, negated).map(ExprKind::Number),
        };
        number.map_err(|(message, help)| self.report.error(at, message, help))
    }
}

fn fraction(spelling: &str) -> Result<f64, (&'static str, &'static str)> {
    let value = spelling.replace('_', "").parse().ok().filter(|value: &f64| value.is_finite());
    value.ok_or(("this is not a fraction", "fractions look like `0.45` or `1e-3`, up to `1e308`"))
}

/// A literal's value, or what is wrong and a fix. Hex and binary give bits, so may fill all 64.
fn literal(spelling: &str, negated: bool) -> Result<i64, (&'static str, &'static str)> {
    const TOO_BIG: (&str, &str) = (
        "this number does not fit in a 64-bit integer",
        "decimal numbers go up to 9223372036854775807, and hex ones to 0xFFFFFFFFFFFFFFFF",
    );
    let spelling = spelling.replace('_', "");
    let (radix, digits) = match spelling.as_bytes() {
        [b'0', b'x' | b'X', ..] => (16, &spelling[2..]),
        [b'0', b'b' | b'B', ..] => (2, &spelling[2..]),
        [b'0', b'0'..=b'9', ..] => {
            return Err((
                "a leading zero means octal in C, but not here",
                "remove the zero, or use hex",
            ));
        }
        _ => (10, &spelling[..]),
    };
    let bits = u64::from_str_radix(digits, radix).map_err(|error| match error.kind() {
        IntErrorKind::PosOverflow => TOO_BIG,
        _ => ("this is not a number", "numbers look like `4096`, `1_000`, `0xFFF` or `0b101`"),
    })?;
    if radix == 10 && bits > i64::MAX.cast_unsigned() + u64::from(negated) {
        return Err(TOO_BIG);
    }
    Ok(if negated { bits.wrapping_neg() } else { bits }.cast_signed())
}
