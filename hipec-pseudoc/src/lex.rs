//! Cuts source text into tokens.

use hipec_vm::command::{ArithOp, CompOp};
use hipec_vm::diagnostic::Location;
use hipec_vm::program::MAX_NAME;
use logos::{Lexer, Logos};

use crate::limits::{MAX_IMPORT_NAME, MAX_TOKENS};
use crate::report::{Outcome, Report};

/// Words such as `import`, `queue`, `map` and `float` are names, so a program can use them.
#[derive(Logos, Clone, Copy, Debug, PartialEq, Eq)]
#[logos(skip r"[ \t\n\r\f]+")]
#[rustfmt::skip]
pub(crate) enum Token {
    #[regex("[A-Za-z_][A-Za-z0-9_]*")] Name,
    // Callbacks read these three: unoptimised, logos would take stack for each of their characters.
    #[regex("[0-9]", number)] Number,
    #[token("\"", text)] Text,
    /// Holds whether the comment is closed.
    #[token("//", line_comment)]
    #[token("/*", block_comment)] Comment(bool),

    #[token("Event")] Event,
    #[token("void")] Void,
    #[token("Page")] Page,
    #[token("int")] Int,
    #[token("bool")] Bool,
    #[token("const")] Const,
    #[token("if")] If,
    #[token("else")] Else,
    #[token("while")] While,
    #[token("do")] Do,
    #[token("for")] For,
    #[token("break")] Break,
    #[token("continue")] Continue,
    #[token("return")] Return,
    #[token("true")] True,
    #[token("false")] False,
    #[token("begin")] Begin,
    #[token("end")] #[token("endif")] End,

    #[token("{")] OpenBrace,
    #[token("}")] CloseBrace,
    #[token("(")] OpenParen,
    #[token(")")] CloseParen,
    #[token("[")] OpenBracket,
    #[token("]")] CloseBracket,
    #[token(";")] Semicolon,
    #[token(",")] Comma,
    #[token(".")] Dot,
    #[token("..")] Range,
    #[token("?")] Question,
    #[token(":")] Colon,
    #[token("!")] Not,
    #[token("~")] Complement,
    #[token("&&")] And,
    #[token("||")] Or,
    #[token("=")] Assign,

    #[token("++", |_| ArithOp::Add)]
    #[token("--", |_| ArithOp::Sub)]
    Step(ArithOp),

    #[token("+", |_| ArithOp::Add)]
    #[token("-", |_| ArithOp::Sub)]
    #[token("*", |_| ArithOp::Mul)]
    #[token("/", |_| ArithOp::Div)]
    #[token("%", |_| ArithOp::Rem)]
    #[token("&", |_| ArithOp::And)]
    #[token("|", |_| ArithOp::Or)]
    #[token("^", |_| ArithOp::Xor)]
    #[token("<<", |_| ArithOp::Shl)]
    #[token(">>", |_| ArithOp::Shr)]
    #[token(">>>", |_| ArithOp::Ushr)]
    Arith(ArithOp),

    #[token("+=", |_| ArithOp::Add)]
    #[token("-=", |_| ArithOp::Sub)]
    #[token("*=", |_| ArithOp::Mul)]
    #[token("/=", |_| ArithOp::Div)]
    #[token("%=", |_| ArithOp::Rem)]
    #[token("&=", |_| ArithOp::And)]
    #[token("|=", |_| ArithOp::Or)]
    #[token("^=", |_| ArithOp::Xor)]
    #[token("<<=", |_| ArithOp::Shl)]
    #[token(">>=", |_| ArithOp::Shr)]
    #[token(">>>=", |_| ArithOp::Ushr)]
    Update(ArithOp),

    #[token(">", |_| CompOp::Gt)]
    #[token("<", |_| CompOp::Lt)]
    #[token("==", |_| CompOp::Eq)]
    #[token("!=", |_| CompOp::Ne)]
    #[token(">=", |_| CompOp::Ge)]
    #[token("<=", |_| CompOp::Le)]
    Compare(CompOp),

    EndOfFile,
}

/// Takes in any suffix too, so that the parser can refuse the literal as a whole.
fn number(lexer: &mut Lexer<'_, Token>) {
    loop {
        match lexer.remainder().as_bytes() {
            [b'.', b'0'..=b'9', ..] | [b'0'..=b'9' | b'A'..=b'Z' | b'a'..=b'z' | b'_', ..] => {
                lexer.bump(1)
            }
            [b'+' | b'-', b'0'..=b'9', ..]
                if lexer.slice().ends_with(['e', 'E']) && !lexer.slice().contains(['x', 'X']) =>
            {
                lexer.bump(1)
            }
            _ => return,
        }
    }
}

fn text(lexer: &mut Lexer<'_, Token>) -> bool {
    let rest = lexer.remainder();
    let end = rest.find(['"', '\n']).unwrap_or(rest.len());
    let is_closed = rest[end..].starts_with('"');
    lexer.bump(end + usize::from(is_closed));
    is_closed
}

fn line_comment(lexer: &mut Lexer<'_, Token>) -> bool {
    lexer.bump(lexer.remainder().find('\n').unwrap_or(lexer.remainder().len()));
    true
}

fn block_comment(lexer: &mut Lexer<'_, Token>) -> bool {
    let close = lexer.remainder().find("*/");
    lexer.bump(close.map_or(lexer.remainder().len(), |offset| offset + "*/".len()));
    close.is_some()
}

#[derive(Clone, Copy)]
pub(crate) struct Lexeme {
    pub(crate) token: Token,
    pub(crate) at: Location,
    /// Whether it is the first on its line, which matters where a semicolon is left out.
    pub(crate) starts_line: bool,
}

/// The tokens of `text`, of which the last is [`Token::EndOfFile`].
pub(crate) fn lex(
    text: &str,
    file: u32,
    tokens_left: &mut usize,
    report: &mut Report,
) -> Outcome<Vec<Lexeme>> {
    let mut lexemes = Vec::new();
    let mut previous_end = 0;
    let mut stray_end = None;
    for (token, span) in Token::lexer(text).spanned() {
        report.room()?;
        let at = Location { file, start: span.start as u32, end: span.end as u32 };
        match token {
            Ok(Token::Comment(true)) => {}
            Ok(Token::Comment(false)) => {
                let at = Location { end: at.start + 2, ..at };
                report.error(at, "this comment never ends", "close it with `*/`");
            }
            Ok(Token::Name) if span.len() > MAX_NAME => {
                let message = format!(
                    "this name has {} characters, past the limit of {MAX_NAME}",
                    span.len()
                );
                report.error(at, message, "shorten it");
            }
            Ok(Token::Text) if span.len() > MAX_IMPORT_NAME + "\"\"".len() => {
                let message = format!("this name is past the limit of {MAX_IMPORT_NAME} bytes");
                report.error(at, message, "shorten it");
            }
            Ok(_) if *tokens_left == 0 => {
                let message = format!("this token is past the limit of {MAX_TOKENS}");
                return Err(report.error(at, message, "move repeated code to a loop or an event"));
            }
            Ok(token) => {
                *tokens_left -= 1;
                let starts_line = text[previous_end..span.start].contains('\n');
                lexemes.push(Lexeme { token, at, starts_line });
                previous_end = span.end;
            }
            Err(()) if stray_end == Some(span.start) => {}
            Err(()) => stray_character(text, at, report),
        }
        stray_end = token.is_err().then_some(span.end);
    }
    let at = Location { file, start: previous_end as u32, end: previous_end as u32 };
    lexemes.push(Lexeme { token: Token::EndOfFile, at, starts_line: true });
    report.status().map(|()| lexemes)
}

fn stray_character(text: &str, at: Location, report: &mut Report) {
    let character = text[at.start as usize..].chars().next().unwrap_or_default();
    let at = Location { end: at.start + character.len_utf8() as u32, ..at };
    let help = match character {
        '"' => "close the name with `\"` on the same line",
        '#' => "comments start with `//`, constants with `const`, and imports with `import`",
        _ => "outside comments, only ASCII letters, digits and C's operators can appear",
    };
    let shown = match character {
        '!'..='~' => format!("`{character}`"),
        _ => format!("U+{:04X}", u32::from(character)),
    };
    report.error(at, format!("unexpected character {shown}"), help);
}
