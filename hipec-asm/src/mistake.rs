//! Errors in assembly text, each about a slice of that text.

use nom::error::{ErrorKind, ParseError};

/// How many characters of the user's text a message repeats.
const LONGEST_QUOTE: usize = 40;

#[derive(Debug)]
pub(crate) struct Mistake<'a> {
    /// The offending slice of the source.
    pub(crate) at: &'a str,
    pub(crate) message: String,
    pub(crate) help: Option<String>,
    /// The earlier definition that this one clashes with.
    pub(crate) earlier: Option<&'a str>,
}

impl<'a> Mistake<'a> {
    pub(crate) fn new(at: &'a str, message: impl Into<String>) -> Self {
        Self { at, message: message.into(), help: None, earlier: None }
    }

    pub(crate) fn help(self, help: impl Into<String>) -> Self {
        Self { help: Some(help.into()), ..self }
    }

    /// `what` should have come at the start of `rest`.
    pub(crate) fn expected(what: &str, rest: &'a str) -> Self {
        match rest.split_whitespace().next() {
            Some(word) => Self::new(word, format!("expected {what}, found {}", quote(word))),
            None => Self::new(&rest[..0], format!("expected {what} before the end of the line")),
        }
    }

    pub(crate) fn duplicate(what: &str, name: &'a str, earlier: &'a str) -> Self {
        let message = format!("{what} `{name}` is defined twice");
        Self { earlier: Some(earlier), ..Self::new(name, message).help("rename one of them") }
    }

    /// Offers the one of `known` that is spelled most like the offending text, if any is close.
    pub(crate) fn suggest<'k>(self, known: impl IntoIterator<Item = &'k str>) -> Self {
        match hipec_vm::internal::nearest(self.at, known) {
            Some(name) => self.help(format!("did you mean `{name}`?")),
            None => self,
        }
    }
}

impl<'a> ParseError<&'a str> for Mistake<'a> {
    fn from_error_kind(rest: &'a str, _: ErrorKind) -> Self {
        Self::new(rest, String::new())
    }

    fn append(_: &'a str, _: ErrorKind, other: Self) -> Self {
        other
    }
}

fn quote(text: &str) -> String {
    format!("`{}`", printable(text, LONGEST_QUOTE))
}

/// At most `limit` characters of `text` on one line, with those that a terminal acts on escaped.
pub(crate) fn printable(text: &str, limit: usize) -> String {
    let mut shown = String::new();
    for (index, character) in text.chars().enumerate() {
        match character {
            _ if index == limit => return shown + "...",
            '\t' => shown.push(' '),
            '\\' | '\'' | '"' => shown.push(character),
            _ => shown.extend(character.escape_debug()),
        }
    }
    shown
}
