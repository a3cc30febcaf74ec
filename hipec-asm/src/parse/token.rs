//! Names, numbers, slots and punctuation. Each parser skips the space before its token.

use hipec_vm::Slot;
use hipec_vm::program::{MAX_NAME, is_name};
use nom::bytes::complete::{tag, take_while, take_while1};
use nom::character::complete::{char, one_of, satisfy};
use nom::combinator::{opt, recognize};
use nom::{IResult, Parser};

use crate::mistake::Mistake;
use crate::syntax::{Atom, Value};

pub(super) type Parsed<'a, T> = IResult<&'a str, T, Mistake<'a>>;

pub(super) fn fail<T>(mistake: Mistake<'_>) -> Parsed<'_, T> {
    Err(nom::Err::Failure(mistake))
}

/// Runs `parser`, and reports `what` as missing if it does not match.
pub(super) fn expect<'a, T>(
    what: &str,
    mut parser: impl Parser<&'a str, Output = T, Error = Mistake<'a>>,
) -> impl FnMut(&'a str) -> Parsed<'a, T> {
    move |input| match parser.parse(input) {
        Err(nom::Err::Error(_)) => fail(Mistake::expected(what, input)),
        result => result,
    }
}

pub(super) fn symbol<'a>(text: &'static str) -> impl FnMut(&'a str) -> Parsed<'a, &'a str> {
    move |input| tag(text)(input.trim_start())
}

pub(super) fn require<'a>(text: &'static str) -> impl FnMut(&'a str) -> Parsed<'a, &'a str> {
    move |input| {
        symbol(text)(input).or_else(|_| fail(Mistake::expected(&format!("`{text}`"), input)))
    }
}

fn is_word(character: char) -> bool {
    character.is_ascii_alphanumeric() || character == '_'
}

/// A run of letters, digits and underscores.
pub(super) fn word(input: &str) -> Parsed<'_, &str> {
    take_while1(is_word)(input.trim_start())
}

pub(super) fn name(input: &str) -> Parsed<'_, &str> {
    let first = satisfy(|first| is_word(first) && !first.is_ascii_digit());
    let (rest, text) = recognize((first, take_while(is_word))).parse(input.trim_start())?;
    if !is_name(text) {
        let message =
            format!("this name has {} characters, past the limit of {MAX_NAME}", text.len());
        return fail(Mistake::new(text, message).help("shorten it"));
    }
    Ok((rest, text))
}

/// Two hex digits.
pub(super) fn byte(text: &str) -> Option<u8> {
    let is_byte = text.len() == 2 && text.bytes().all(|digit| digit.is_ascii_hexdigit());
    u8::from_str_radix(text, 16).ok().filter(|_| is_byte)
}

fn slot(input: &str) -> Parsed<'_, Atom<'_>> {
    let (rest, text) = recognize((char('$'), take_while(is_word))).parse(input.trim_start())?;
    match byte(&text[1..]) {
        Some(slot) => Ok((rest, Atom { text, value: Value::Slot(Slot(slot)) })),
        None => fail(
            Mistake::new(text, "this is not a slot of the operand array")
                .help("a slot is two hex digits, from `$00` to `$FF`"),
        ),
    }
}

pub(super) fn number(input: &str) -> Parsed<'_, (&str, i64)> {
    let digit = satisfy(|first| first.is_ascii_digit());
    let after_point = (
        char('.'),
        satisfy(|first| first.is_ascii_digit()),
        take_while(|it: char| it.is_ascii_digit() || it == '_'),
        opt((one_of("eE"), opt(one_of("+-")), take_while(is_word))),
    );
    let (rest, text) = recognize((opt(char('-')), digit, take_while(is_word), opt(after_point)))
        .parse(input.trim_start())?;
    value_of(text).map(|value| (rest, (text, value))).or_else(fail)
}

fn value_of(text: &str) -> Result<i64, Mistake<'_>> {
    if text.contains('.') {
        let help = "a fraction looks like `0.45` or `1.0e-3`, up to `1.0e308`";
        let fraction = text.replace('_', "").parse().ok().filter(|it: &f64| it.is_finite());
        let mistake = || Mistake::new(text, "this is not a number").help(help);
        return fraction.map(hipec_vm::fraction::encode).ok_or_else(mistake);
    }
    let unsigned = text.trim_start_matches('-').replace('_', "").to_ascii_lowercase();
    let (radix, digits) = unsigned.strip_prefix("0x").map_or((10, &*unsigned), |hex| (16, hex));
    // `02` is far more likely a slot, copied from a hex row, than the number two.
    let padded = radix == 10 && digits.len() > 1 && digits.starts_with('0');
    if padded || digits.is_empty() || !digits.chars().all(|digit| digit.is_digit(radix)) {
        let help = match byte(text) {
            Some(_) => format!("write `${text}` for the slot or `0x{text}` for the number"),
            None => "write it in decimal with no leading zero, or in hex after `0x`".into(),
        };
        return Err(Mistake::new(text, "this is not a number").help(help));
    }
    let sign = if text.starts_with('-') { "-" } else { "" };
    i64::from_str_radix(&format!("{sign}{digits}"), radix).map_err(|_| {
        let help = match u64::from_str_radix(digits, radix) {
            Ok(bits) if sign.is_empty() => format!("the same 64 bits are {}", bits.cast_signed()),
            _ => format!("integers go from {} to {}", i64::MIN, i64::MAX),
        };
        Mistake::new(text, "this number does not fit a signed 64-bit integer").help(help)
    })
}

/// A name or a slot.
pub(super) fn reference(input: &str) -> Parsed<'_, Atom<'_>> {
    name.map(|text| Atom { text, value: Value::Name }).or(slot).parse(input)
}

/// A name, a slot or a number.
pub(super) fn atom(input: &str) -> Parsed<'_, Atom<'_>> {
    reference
        .or(number.map(|(text, value)| Atom { text, value: Value::Number(value) }))
        .parse(input)
}
