//! Errors and warnings on standard error, in colour at a terminal.

use std::fmt::Display;
use std::io::Write;

use annotate_snippets::{AnnotationKind, Group, Level, Renderer, Snippet};
use hipec::vm::diagnostic::{Diagnostic, Diagnostics, Location, Severity, SourceFile};

use super::caller;
use super::text::printable;

pub(crate) fn error(message: impl Display) {
    plain(Level::ERROR, &message.to_string());
}

pub(crate) fn warning(message: impl Display) {
    plain(Level::WARNING, &message.to_string());
}

pub(crate) fn note(message: impl Display) {
    plain(Level::NOTE, &message.to_string());
}

fn plain(level: Level<'_>, message: &str) {
    let lines: Vec<_> = message.lines().map(printable).collect();
    print(&Renderer::styled().render(&[Group::with_title(level.primary_title(lines.join("\n")))]));
}

/// Prints each message with the source lines that it points to.
pub(crate) fn diagnostics(diagnostics: &Diagnostics) {
    let sources: Vec<_> = diagnostics.sources.iter().map(defused).collect();
    for item in &diagnostics.items {
        print(&(Renderer::styled().render(&[group(item, &sources)]) + "\n"));
    }
}

/// The file without control characters, and with every other byte still in its place.
fn defused(file: &SourceFile) -> SourceFile {
    let mut text = String::with_capacity(file.text.len());
    for character in file.text.chars() {
        match character {
            // The renderer shows the ASCII controls as pictures.
            '\u{80}'..='\u{9f}' => text.push('¿'),
            _ => text.push(character),
        }
    }
    SourceFile { name: printable(&file.name), text }
}

fn group<'a>(item: &'a Diagnostic, sources: &'a [SourceFile]) -> Group<'a> {
    let level = if item.severity == Severity::Error { Level::ERROR } else { Level::WARNING };
    let mut group = Group::with_title(level.primary_title(printable(&item.message)));
    let placed = |location: Option<Location>| location.filter(|it| it.resolve(sources).is_some());
    let mark = |kind: AnnotationKind, at: Location| kind.span(at.start as usize..at.end as usize);

    let primary = placed(item.location).map(|at| (at.file, mark(AnnotationKind::Primary, at)));
    let related = item.notes.iter().filter_map(|(note, location)| {
        let at = placed(*location)?;
        Some((at.file, mark(AnnotationKind::Context, at).label(printable(note))))
    });
    let mut marks: Vec<_> = primary.into_iter().chain(related).collect();
    while let Some(&(file, _)) = marks.first() {
        let SourceFile { name, text } = &sources[file as usize];
        let in_file = marks.extract_if(.., |mark| mark.0 == file).map(|(_, mark)| mark);
        group = group.element(Snippet::source(text).path(name).annotations(in_file));
    }

    let notes = item.notes.iter().filter(|(_, location)| placed(*location).is_none());
    group
        .elements(notes.map(|(note, _)| Level::NOTE.message(printable(note))))
        .elements(item.help.iter().map(|help| Level::HELP.message(printable(help))))
}

fn print(text: &str) {
    if let Some(caller) = caller::current() {
        return caller.messages().push(anstream::adapter::strip_str(text).to_string());
    }
    // With standard error gone, there is nowhere left to complain.
    let _ = writeln!(anstream::stderr(), "{text}");
}
