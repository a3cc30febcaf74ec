//! The lines that start with a dot.

use nom::Parser;
use nom::combinator::{opt, success, verify};
use nom::sequence::{delimited, preceded, separated_pair};

use super::formula::formula;
use super::token::{Parsed, expect, fail, name, number, reference, require, symbol};
use crate::mistake::Mistake;
use crate::syntax::{Atom, Declaration, Declared, Expression, Statement};

/// Each directive, and how it is written.
const FORMS: &[(&str, &str)] = &[
    ("event", ".event NAME"),
    ("hook", ".hook NAME"),
    ("option", ".option NAME"),
    ("default", ".default TARGET = FORMULA"),
    ("int", ".int NAME [= NUMBER]"),
    ("const", ".const NAME = NUMBER"),
    ("param", ".param NAME = FORMULA [in LOWEST..HIGHEST]"),
    ("derived", ".derived NAME = FORMULA"),
    ("count", ".count NAME = QUEUE_OR_SET"),
    ("page", ".page NAME"),
    ("queue", ".queue NAME"),
    ("field", ".field NAME"),
    ("set", ".set NAME[FORMULA]"),
    ("array", ".array NAME[FORMULA]"),
    ("initial", ".initial NAME = FORMULA"),
    ("map", ".map NAME[FORMULA]"),
    ("narrow", ".narrow NAME[FORMULA] : BITS"),
    ("pages", ".pages NAME[FORMULA]"),
    ("queues", ".queues NAME = FIRST..LAST"),
    ("queuevar", ".queuevar NAME"),
    ("bytes", ".bytes NAME = QUEUE_OR_SET"),
];

/// Parses the rest of a line, after the dot.
pub(super) fn directive(input: &str) -> Parsed<'_, Statement<'_>> {
    let (rest, keyword) = expect("a directive", name)(input)?;
    let Some(&(known, form)) = FORMS.iter().find(|form| form.0.eq_ignore_ascii_case(keyword))
    else {
        let names = || FORMS.iter().map(|form| form.0);
        let mistake = Mistake::new(keyword, format!("there is no directive `.{keyword}`"));
        let all = format!("the directives are .{}", names().collect::<Vec<_>>().join(", ."));
        return fail(mistake.help(all).suggest(names()));
    };
    let result = (|rest| body(known, rest), super::end).map(|parts| parts.0).parse(rest);
    result.map_err(|error| {
        error.map(|mistake| match mistake.help {
            Some(_) => mistake,
            None => mistake.help(format!("write `{form}`")),
        })
    })
}

/// The operand that a declaration meant to declare, however broken the rest of it is.
pub(super) fn intended_operand(input: &str) -> Option<Atom<'_>> {
    let (_, (_, keyword, operand)) = (symbol("."), name, reference).parse(input).ok()?;
    let declares = !["event", "hook", "option", "default"].contains(&&*keyword.to_lowercase());
    declares.then_some(operand)
}

fn body<'a>(keyword: &str, input: &'a str) -> Parsed<'a, Statement<'a>> {
    let (name, operand) = (expect("a name", name), expect("a name", reference));
    match keyword {
        "event" => name.map(Statement::Event).parse(input),
        "hook" => name.map(Statement::Hook).parse(input),
        "option" => name.map(Statement::Option).parse(input),
        "default" => {
            (operand, assigned).map(|(to, value)| Statement::Default(to, value)).parse(input)
        }
        _ => (
            operand,
            |rest| declaration(keyword, rest),
            opt(attribute("in_bytes")),
            opt(attribute("float")),
        )
            .map(|(operand, declaration, in_bytes, float)| {
                let (in_bytes, is_float) = (in_bytes.is_some(), float.is_some());
                Statement::Declare(operand, Declared { declaration, in_bytes, is_float })
            })
            .parse(input),
    }
}

fn declaration<'a>(keyword: &str, input: &'a str) -> Parsed<'a, Declaration<'a>> {
    let size = delimited(require("["), formula, require("]"));
    match keyword {
        "int" => preceded(symbol("="), integer).or(success(0)).map(Declaration::Int).parse(input),
        "const" => preceded(require("="), integer).map(Declaration::Const).parse(input),
        "param" => (assigned, opt(range))
            .map(|(default, range)| Declaration::Param(default, range))
            .parse(input),
        "derived" => assigned.map(Declaration::Derived).parse(input),
        "count" => preceded(require("="), expect("a queue or a set", reference))
            .map(Declaration::Count)
            .parse(input),
        "set" => size.map(Declaration::Set).parse(input),
        "array" => size.map(Declaration::Array).parse(input),
        "initial" => assigned.map(Declaration::Initial).parse(input),
        "map" => size.map(Declaration::Map).parse(input),
        "narrow" => {
            let bits =
                expect("a width in bits", number.map_opt(|(_, bits)| u8::try_from(bits).ok()));
            separated_pair(size, require(":"), bits)
                .map(|it| Declaration::Narrow(it.0, it.1))
                .parse(input)
        }
        "pages" => size.map(Declaration::Pages).parse(input),
        "queues" => {
            let queue = || expect("a queue", reference);
            let ends = preceded(require("="), separated_pair(queue(), require(".."), queue()));
            ends.map(|(first, last)| Declaration::Queues(first, last)).parse(input)
        }
        "queuevar" => Ok((input, Declaration::QueueVariable)),
        "bytes" => preceded(require("="), expect("a queue or a set", reference))
            .map(Declaration::Bytes)
            .parse(input),
        "queue" => Ok((input, Declaration::Queue)),
        "field" => Ok((input, Declaration::Field)),
        _ => Ok((input, Declaration::Page)),
    }
}

fn attribute<'a>(word: &'static str) -> impl FnMut(&'a str) -> Parsed<'a, &'a str> {
    move |input| verify(name, |found: &str| found == word).parse(input)
}

fn assigned(input: &str) -> Parsed<'_, Expression<'_>> {
    preceded(require("="), formula).parse(input)
}

fn integer(input: &str) -> Parsed<'_, i64> {
    expect("a number", number.map(|(_, value)| value))(input)
}

fn range(input: &str) -> Parsed<'_, (i64, i64)> {
    preceded(attribute("in"), separated_pair(integer, require(".."), integer)).parse(input)
}
