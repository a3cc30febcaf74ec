//! Dependencies between the crate's modules run one way.

use std::fs;
use std::path::Path;

/// The text of a module's file, or of all the files in its directory, without comments.
fn code(path: &Path) -> String {
    match fs::read_dir(path) {
        Ok(entries) => entries.map(|entry| code(&entry.unwrap().path())).collect(),
        Err(_) => {
            let text = fs::read_to_string(path.with_extension("rs")).unwrap();
            text.lines().filter(|line| !line.trim_start().starts_with("//")).collect()
        }
    }
}

fn words(text: &str) -> impl Iterator<Item = &str> {
    text.split(|it: char| !it.is_alphanumeric() && it != '_').filter(|word| !word.is_empty())
}

#[test]
fn a_module_uses_only_those_that_are_declared_before_it() {
    let source = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
    let root = code(&source.join("lib"));
    let items = |keyword| root.split(keyword).skip(1).filter_map(|it: &str| it.split(';').next());
    let modules: Vec<_> = items("mod ").filter(|name| !name.contains('{')).collect();
    let place = |name: &str| {
        let export = items("pub use ").find(|item| words(item).skip(1).any(|it| it == name));
        let position = |name| modules.iter().position(|&module| module == name);
        position(name).or_else(|| position(words(export?).next()?)).expect(name)
    };
    assert!(modules.len() > 15);
    for module in &modules {
        for path in code(&source.join(module)).split("crate::").skip(1) {
            let used = match path.strip_prefix('{') {
                Some(list) => words(list.split('}').next().unwrap()).collect(),
                None => vec![words(path).next().unwrap()],
            };
            for name in used {
                assert!(place(name) <= place(module), "`{module}` uses `{name}`");
            }
        }
    }
}
