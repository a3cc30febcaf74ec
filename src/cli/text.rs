//! Numbers and users' text, as people read them.

use std::fmt::Display;

use unicode_width::UnicodeWidthChar;

/// The text with its control characters escaped, so that it cannot drive a terminal.
pub(crate) fn printable(text: impl Display) -> String {
    escaped(&text)
}

fn escaped(text: &dyn Display) -> String {
    let mut shown = String::new();
    for character in text.to_string().chars() {
        let reorders = matches!(character, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
        if character.is_control() || reorders {
            shown.extend(character.escape_default());
        } else {
            shown.push(character);
        }
    }
    shown
}

/// The text, or if it has more than `most` characters its start and `...`.
pub(crate) fn shortened(text: &str, most: usize) -> String {
    match text.char_indices().nth(most) {
        Some((end, _)) => format!("{}...", &text[..end]),
        None => text.to_owned(),
    }
}

/// The text, or if it has more than `most` characters its two ends around `...`.
pub(crate) fn without_middle(text: &str, most: usize) -> String {
    let mut characters: Vec<_> = text.chars().collect();
    if characters.len() > most {
        let end = (most - 3) / 2;
        characters.splice(end..characters.len() - end, ['.'; 3]);
    }
    characters.into_iter().collect()
}

/// One line as lines of at most `width` columns, broken at blanks where it can be. Each ends in a
/// newline, and all but the first start after `indent` blanks, which must leave some room.
pub(crate) fn wrapped(mut line: &str, width: usize, indent: usize) -> String {
    let (mut lines, mut room) = (String::new(), width);
    loop {
        let mut used = 0;
        let overflow = line.find(|character: char| {
            used += character.width().unwrap_or(0);
            used > room
        });
        let Some(overflow) = overflow else { return lines + line + "\n" };
        let blank =
            if line[overflow..].starts_with(' ') { None } else { line[..overflow].rfind(' ') };
        let (start, rest) = line.split_at(blank.unwrap_or(overflow));
        lines.extend([start.trim_end(), "\n", &" ".repeat(indent)]);
        (line, room) = (rest.trim_start(), width - indent);
    }
}

/// `1,234,567`.
pub(crate) fn count(value: impl Into<u64>) -> String {
    indicatif::HumanCount(value.into()).to_string()
}

/// A share from 0 to 1 as a percentage, with more places for a tiny one.
pub(crate) fn percent(share: f64) -> String {
    let places = if share != 0.0 && share.abs() < 1e-4 { 4 } else { 2 };
    format!("{:.places$}%", share * 100.0)
}

/// `40 MiB`.
pub(crate) fn bytes(value: u64) -> String {
    let steps = [(1024.0, "B"), (1024.0, "KiB"), (1024.0, "MiB"), (1024.0, "GiB")];
    let (value, unit) = scaled(value as f64, &steps, "TiB");
    format!("{} {unit}", format!("{value:.1}").trim_end_matches(".0"))
}

/// Nanoseconds to three figures in the unit that suits them: `8.20 µs`.
pub(crate) fn time(nanoseconds: f64) -> String {
    let steps = [(1000.0, "ns"), (1000.0, "µs"), (1000.0, "ms"), (60.0, "s"), (60.0, "min")];
    let (value, unit) = scaled(nanoseconds, &steps, "h");
    let places = usize::from(value < 99.95) + usize::from(value < 9.995);
    format!("{value:.places$} {unit}")
}

/// Each step is a unit and how many of it make the next.
fn scaled<'a>(mut value: f64, steps: &[(f64, &'a str)], largest: &'a str) -> (f64, &'a str) {
    for &(in_next, unit) in steps {
        if value < in_next {
            return (value, unit);
        }
        value /= in_next;
    }
    (value, largest)
}

/// `1 frame`, `2,000 frames`.
pub(crate) fn plural(value: impl Into<u64>, noun: &str) -> String {
    match value.into() {
        1 => format!("1 {noun}"),
        value => format!("{} {noun}s", count(value)),
    }
}

/// How far `value` is above `base`, as a share of it. There is none of a base of 0.
pub(crate) fn excess(value: f64, base: f64) -> Option<f64> {
    (base > 0.0).then(|| (value - base) / base).or((value == base).then_some(0.0))
}

/// An [`excess`] with its sign: `+12.5%`.
pub(crate) fn signed_percent(share: Option<f64>) -> String {
    share.map_or_else(|| "-".to_owned(), |share| format!("{:+.1}%", share * 100.0))
}
