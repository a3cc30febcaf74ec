//! The TextMate grammar knows every name that the language has.

use hipec::vm::Slot;
use serde_json::Value;

const GRAMMAR: &str = include_str!("../../editors/syntaxes/hpc.tmLanguage.json");
const LANGUAGE: &str = include_str!("../../docs/language.md");
const BUILTINS: &str = include_str!("../../hipec-pseudoc/src/check/builtin.rs");

fn words(text: &str) -> impl Iterator<Item = &str> {
    text.split(|it: char| !it.is_alphanumeric() && it != '_').filter(|word| !word.is_empty())
}

fn assert_names<'a>(rules: &[&str], names: impl IntoIterator<Item = &'a str>, at_least: usize) {
    let grammar: Value = serde_json::from_str(GRAMMAR).unwrap();
    let patterns = rules.iter().map(|&rule| grammar["repository"][rule]["match"].as_str().unwrap());
    let known: Vec<_> = patterns.flat_map(words).collect();
    let names: Vec<_> = names.into_iter().collect();
    assert!(names.len() >= at_least, "{names:?}");
    for name in names {
        assert!(known.contains(&name), "{name} is not in {rules:?}");
    }
}

/// What is in backquotes in the first column of the manual's table with this heading.
fn documented(heading: &str) -> impl Iterator<Item = &'static str> {
    let (_, table) = LANGUAGE.split_once(&format!("\n| {heading} |")).unwrap();
    let rows = table.lines().skip(2).map_while(|row| row.split('|').nth(1));
    rows.flat_map(|cell| cell.split('`').skip(1).step_by(2))
}

#[test]
fn it_names_every_built_in() {
    let is_row = |line: &&str| line.starts_with("command(\"") || line.starts_with("builtin(\"");
    let rows = BUILTINS.lines().map(str::trim).filter(is_row);
    assert_names(&["built-in"], rows.filter_map(|row| row.split('"').nth(1)), 50);
    assert_names(&["built-in"], documented("Built-in").filter_map(|it| words(it).next()), 50);
}

#[test]
fn it_names_every_predefined_name_field_and_event() {
    let operands = Slot::PREDEFINED.iter().map(|it| it.1);
    assert_names(&["predefined", "constant", "field"], operands.chain(documented("Name")), 40);
    assert_names(&["field"], documented("Field"), 10);
    assert_names(&["event"], documented("Event"), 5);
}
