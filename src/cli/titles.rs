//! What headings call inputs and amounts of memory.

use std::path::{Path, PathBuf};

use super::frames::Frames;
use super::input::About;
use super::text;

/// `1,000`, or `1,000 (10%)` if the amount was not asked for as a count.
pub(crate) fn of_memory(asked: Frames, frames: u32) -> String {
    match asked {
        Frames::Count(_) => text::count(frames),
        _ => format!("{} ({asked})", text::count(frames)),
    }
}

/// `64 MiB`, or `64 MiB (10%)` if the amount was asked for as a share.
pub(crate) fn of_capacity(asked: Frames, bytes: u64) -> String {
    match asked {
        Frames::Percent(_) => format!("{} ({asked})", text::bytes(bytes)),
        _ => text::bytes(bytes),
    }
}

/// A title for each input's chart. A picture gets passed around, so a title names only as many of
/// a trace's directories as tell it from the other traces.
pub(crate) fn of(inputs: &[&About]) -> Vec<String> {
    let title = |&input: &&About| {
        let parts: Vec<_> = Path::new(&input.name).iter().collect();
        let is_shared = |end: &PathBuf| {
            inputs.iter().any(|it| it.name != input.name && Path::new(&it.name).ends_with(end))
        };
        let mut ends = (0..parts.len()).rev().map(|start| parts[start..].iter().collect());
        let mut about = input.clone();
        if let Some(end) = ends.find(|end| !is_shared(end)).filter(|_| input.format != "refs") {
            about.name = end.display().to_string();
        }
        about.to_string()
    };
    inputs.iter().map(title).collect()
}
