//! Turns one line of text into statements.

mod directive;
mod formula;
mod token;

use nom::Parser;
use nom::combinator::opt;
use nom::multi::many0;
use nom::sequence::{preceded, terminated};

use crate::MAX_LINE_BYTES;
use crate::mistake::Mistake;
use crate::syntax::{Declaration, Instruction, Statement};
use token::{Parsed, atom, byte, expect, fail, name, symbol, word};

/// The line's statements, and its mistake if it has one.
///
/// A broken line still yields its labels and a stand-in for its command or declaration, so that
/// one mistake does not cause others.
pub(crate) fn line(text: &str) -> (Vec<Statement<'_>>, Option<Mistake<'_>>) {
    let code = text.find(';').map_or(text, |comment| &text[..comment]);
    let code = code.find("//").map_or(code, |comment| &code[..comment]).trim();
    if code.len() > MAX_LINE_BYTES {
        let message =
            format!("this line has {} bytes, past the limit of {MAX_LINE_BYTES}", code.len());
        return (Vec::new(), Some(Mistake::new(&code[..0], message)));
    }
    let label = terminated(word, symbol(":")).map(Statement::Label);
    let (rest, mut statements) = many0(label).parse(code).unwrap_or((code, Vec::new()));
    let rest = rest.trim_start();
    if rest.is_empty() {
        return (statements, None);
    }
    let parsed = match rest.strip_prefix('.') {
        Some(rest) => directive::directive(rest),
        None => instruction.map(Statement::Command).parse(rest),
    };
    match parsed {
        Ok((_, statement)) => {
            statements.push(statement);
            (statements, None)
        }
        Err(nom::Err::Error(mistake) | nom::Err::Failure(mistake)) => {
            statements.extend(stand_in(rest));
            (statements, Some(mistake))
        }
        Err(nom::Err::Incomplete(_)) => unreachable!("every parser here takes complete input"),
    }
}

fn stand_in(text: &str) -> Option<Statement<'_>> {
    if !text.starts_with('.') {
        return Some(Statement::Command(Instruction::Row { text, word: 0 }));
    }
    directive::intended_operand(text)
        .map(|name| Statement::Declare(name, Declaration::Int(0).into()))
}

fn end(input: &str) -> Parsed<'_, ()> {
    match input.trim_start() {
        "" => Ok((input, ())),
        rest if rest.starts_with('#') || rest.starts_with("/*") => {
            fail(Mistake::expected("the end of the line", rest).help("a comment starts with `;`"))
        }
        rest => fail(Mistake::expected("the end of the line", rest)),
    }
}

fn instruction(text: &str) -> Parsed<'_, Instruction<'_>> {
    let first = text.split_whitespace().next().unwrap_or(text);
    if byte(first).is_some() || first.starts_with(|first: char| first.is_ascii_digit()) {
        return row(text).map(|word| ("", Instruction::Row { text, word })).or_else(fail);
    }
    if text.starts_with('#') || text.starts_with("/*") {
        return fail(Mistake::expected("a command", text).help("a comment starts with `;`"));
    }
    let (rest, mnemonic) = expect("a command, a label or a directive", name)(text)?;
    let later = preceded(symbol(","), expect("an argument", atom)).or(atom);
    let (rest, (first, later, ())) = (opt(atom), many0(later), end).parse(rest)?;
    let arguments = first.into_iter().chain(later).collect();
    Ok((rest, Instruction::Mnemonic { text, mnemonic, arguments }))
}

/// Four hex bytes. A dash stands for an unused one, as in the paper.
fn row(text: &str) -> Result<u32, Mistake<'_>> {
    const FORM: &str = "a row is four hex bytes, as in `07 0B 01 01`; a command counter \
        goes before it as `3:`, and a comment after it as `; ...`";
    let mut columns = text.split_whitespace();
    let mut bytes = [0; 4];
    for value in &mut bytes {
        let column = columns.next().unwrap_or(&text[text.len()..]);
        let dash = matches!(column, "-" | "--" | "\u{2013}" | "\u{2014}" | "\u{2212}");
        *value = (byte(column).or(dash.then_some(0)))
            .ok_or_else(|| Mistake::expected("two hex digits or a dash", column).help(FORM))?;
    }
    match columns.next() {
        Some(extra) => Err(Mistake::expected("the end of the row", extra).help(FORM)),
        None => Ok(u32::from_be_bytes(bytes)),
    }
}
