//! The patterns that choose the files.

use std::ffi::OsString;
use std::path::{Component, Path, PathBuf};

use glob::{MatchOptions, Pattern};

use crate::Error;

const WILDCARDS: [char; 4] = ['*', '?', '[', ']'];

pub(super) struct Patterns(Vec<Choice>);

/// One of the user's patterns.
struct Choice {
    text: String,
    /// What it can mean: each matches either a file's name or, from `/`, its whole path.
    readings: Vec<Pattern>,
    has_matched: bool,
}

impl Patterns {
    /// Relative paths start from `here`.
    pub(super) fn new(patterns: &[OsString], here: &Path) -> Result<Self, Error> {
        patterns
            .iter()
            .map(|it| Choice::new(Path::new(it), here))
            .collect::<Result<_, _>>()
            .map(Self)
    }

    /// Texts one of which ends every path that matches.
    pub(super) fn endings(&self) -> impl Iterator<Item = &str> {
        let readings = self.0.iter().flat_map(|choice| &choice.readings);
        // A path may be given from any directory, and bytes that are not UTF-8 have been replaced.
        let ends = |it| it == '/' || it == char::REPLACEMENT_CHARACTER || WILDCARDS.contains(&it);
        readings.map(move |reading| reading.as_str().rsplit(ends).next().unwrap_or_default())
    }

    /// Whether an absolute path matches, which counts in favour of each pattern that it matches.
    pub(super) fn select(&mut self, path: &Path) -> bool {
        let options = MatchOptions { require_literal_separator: true, ..MatchOptions::new() };
        let (whole, name) = (path.to_string_lossy(), path.file_name().unwrap_or_default());
        let name = name.to_string_lossy();
        let matches = |reading: &Pattern| {
            reading.matches_with(
                if reading.as_str().starts_with('/') { &whole } else { &name },
                options,
            )
        };
        let mut is_selected = false;
        for choice in self.0.iter_mut().filter(|choice| choice.readings.iter().any(matches)) {
            (choice.has_matched, is_selected) = (true, true);
        }
        is_selected
    }

    pub(super) fn unmatched(&self) -> Vec<String> {
        self.0.iter().filter(|it| !it.has_matched).map(|it| it.text.clone()).collect()
    }
}

impl Choice {
    fn new(pattern: &Path, here: &Path) -> Result<Self, Error> {
        let text = pattern.to_string_lossy().into_owned();
        let wrong = |cause| Error::Pattern { pattern: text.clone(), cause };
        let escaped = |path: &Path| PathBuf::from(Pattern::escape(&path.to_string_lossy()));
        if text.is_empty() {
            return Err(wrong("it is empty"));
        }
        // The shell leaves the `~` in a quoted pattern.
        let at_home = pattern.strip_prefix("~").ok().zip(std::env::home_dir());
        let pattern = &at_home.map_or(pattern.to_owned(), |(rest, home)| home.join(rest));
        let mut readings = Vec::new();
        // A name that exists stands for that file or that directory's files, whatever is in the name.
        let real = here.join(pattern).canonicalize().ok();
        if let Some(real) = &real {
            let reading = if real.is_dir() { escaped(real).join("**/*") } else { escaped(real) };
            readings.extend(Pattern::new(&reading.to_string_lossy()));
        }
        let reading = if pattern.to_string_lossy().contains('/') {
            let is_plain =
                |part: &Component<'_>| !part.as_os_str().to_string_lossy().contains(WILDCARDS);
            let plain = pattern.components().take_while(is_plain).count();
            let plain = plain.min(pattern.components().count() - 1);
            let start = here.join(pattern.components().take(plain).collect::<PathBuf>());
            let rest: PathBuf = pattern.components().skip(plain).collect();
            escaped(&resolved(&start)).join(rest).to_string_lossy().into_owned()
        } else {
            text.clone()
        };
        match Pattern::new(&reading) {
            Ok(reading) => readings.push(reading),
            Err(error) if real.is_none() => return Err(wrong(error.msg)),
            Err(_) => {}
        }
        Ok(Self { text, readings, has_matched: false })
    }
}

/// The path without links, `.` or `..`, as far as it exists.
fn resolved(path: &Path) -> PathBuf {
    path.canonicalize().unwrap_or_else(|_| match path.parent().zip(path.file_name()) {
        Some((parent, name)) => resolved(parent).join(name),
        None => path.to_owned(),
    })
}

#[cfg(test)]
mod tests {
    use std::fs;

    use super::*;

    #[test]
    fn patterns_match_as_a_user_expects() {
        let directory = tempfile::Builder::new().prefix("[odd]").tempdir().unwrap();
        let here = directory.path().canonicalize().unwrap();
        fs::create_dir(here.join("data")).unwrap();
        fs::write(here.join("a[1"), "").unwrap();
        std::os::unix::fs::symlink("data", here.join("link")).unwrap();
        for (pattern, path, expected) in [
            ("*.db", "/far/away/.x.db", true),
            ("*.db", "x.db-wal", false),
            ("x.db", "data/x.db", true),
            ("./x.db", "data/x.db", false),
            ("./x.db", "x.db", true),
            ("data/*.db", "data/deep/x.db", false),
            ("data/**/*.db", "data/deep/x.db", true),
            ("link/../link/?.db", "data/x.db", true),
            ("link/new/*", "data/new/x", true),
            ("data", "data/deep/x", true),
            ("data/", "database", false),
            ("a[1", "a[1", true),
        ] {
            let mut patterns = Patterns::new(&[pattern.into()], &here).unwrap();
            assert_eq!(patterns.select(&here.join(path)), expected, "{pattern} on {path}");
            assert_eq!(patterns.unmatched().is_empty(), expected);
            assert!(!expected || patterns.endings().any(|ending| path.ends_with(ending)));
        }
        assert!(Patterns::new(&["b[1".into()], &here).is_err());
    }
}
