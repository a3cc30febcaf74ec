//! Pages as the input wrote them: a text key by its name, and any other page by its number.

use hipec::sim::KeyNames;
use hipec::vm::PageNumber;

use super::{Error, text};

/// A longer name loses its middle, since keys often differ only at one end.
const LONGEST: usize = 32;

pub(crate) fn page(names: &KeyNames, page: PageNumber) -> String {
    name(names, page).unwrap_or_else(|| page.to_string())
}

/// A policy's integer, which may hold a page's number.
pub(crate) fn integer(names: &KeyNames, value: i64) -> String {
    name(names, PageNumber(value.cast_unsigned())).unwrap_or_else(|| value.to_string())
}

/// In quotes if it would not otherwise be seen as one word.
pub(crate) fn name(names: &KeyNames, page: PageNumber) -> Option<String> {
    let name = text::printable(text::without_middle(&names.get(page)?, LONGEST));
    let is_word = !name.is_empty() && !name.contains(char::is_whitespace);
    Some(if is_word { name } else { format!("\"{name}\"") })
}

/// Text from the library, which knows only numbers, with the names put back. The numbers that
/// stand for keys have 19 digits or more, so they are not taken for anything else.
pub(crate) fn in_text(names: &KeyNames, text: &str) -> String {
    let is_part = |it: char| it.is_ascii_digit() || it == '-';
    let piece = |piece: &str| {
        let (number, rest) = piece.split_at(piece.find(|it| !is_part(it)).unwrap_or(piece.len()));
        let name = number.parse::<i128>().ok().and_then(|it| name(names, PageNumber(it as u64)));
        name.map_or_else(|| piece.to_owned(), |name| name + rest)
    };
    text.split_inclusive(|it| !is_part(it)).map(piece).collect()
}

/// A policy's failure with the names put back.
pub(crate) fn in_error(names: &KeyNames, mut error: Error) -> Error {
    if let Error::Terminated(diagnostics) = &mut error {
        for item in &mut diagnostics.items {
            let notes = item.notes.iter_mut().map(|note| &mut note.0);
            notes.chain([&mut item.message]).for_each(|text| *text = in_text(names, text));
        }
    }
    error
}
