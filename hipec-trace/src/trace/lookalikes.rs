//! Finds keys and volumes whose names differ, but were perhaps meant to be the same.

use super::error::quote;
use super::record::{Position, Record, Volume};

/// With more pairs than this, the differences are part of how the names are made.
const MAX_PAIRS: usize = 2;

/// A warning, if a key or a volume of `records` may be another one that is spelled differently.
pub(super) fn warning(records: &[Record<'_>]) -> Option<String> {
    let keys = records.iter().filter_map(|record| match record.position {
        Position::Key(key) => Some(key.to_vec()),
        Position::Number(_) => None,
    });
    let volumes = records.iter().filter_map(|record| match record.volume {
        Volume::Named(name) => Some(name.to_vec()),
        Volume::Disk { host, .. } => Some(host.to_ascii_lowercase()),
        Volume::Only | Volume::Numbered(_) => None,
    });
    among("key", keys.collect()).or_else(|| among("volume", volumes.collect()))
}

fn among(kind: &str, mut names: Vec<Vec<u8>>) -> Option<String> {
    names.sort_unstable();
    names.dedup();
    if let Some(name) = garbled(&names) {
        return Some(format!(
            "the {kind} {} has a control character, a stray byte or a separate accent, and counts \
             as a name of its own",
            quote(name),
        ));
    }
    let mut folded: Vec<_> = names.iter().filter_map(|it| Some((fold(it)?, it))).collect();
    folded.sort_unstable();
    let pairs: Vec<_> = folded.windows(2).filter(|pair| pair[0].0 == pair[1].0).collect();
    let pair = pairs.first().filter(|_| pairs.len() <= MAX_PAIRS)?;
    Some(format!(
        "{} and {} count as different {kind}s; spell them alike if they are the same",
        quote(pair[0].1),
        quote(pair[1].1),
    ))
}

/// A name that stands out by a control character or by its encoding.
fn garbled(names: &[Vec<u8>]) -> Option<&Vec<u8>> {
    let is_accent = |it: char| ('\u{300}'..='\u{36f}').contains(&it);
    let is_usual = |name: &[u8]| str::from_utf8(name).is_ok_and(|it| !it.contains(is_accent));
    let has_usual = names.iter().any(|name| !name.is_ascii() && is_usual(name));
    names.iter().find(|it| it.iter().any(u8::is_ascii_control) || (has_usual && !is_usual(it)))
}

/// A name in lower case, with ASCII for full-width characters, and without a final full stop.
fn fold(name: &[u8]) -> Option<String> {
    let narrow = |it: char| match it {
        '\u{ff01}'..='\u{ff5e}' => char::from((u32::from(it) - 0xfee0) as u8),
        _ => it,
    };
    let name = str::from_utf8(name).ok()?.trim_end_matches('.');
    Some(name.chars().map(narrow).flat_map(char::to_lowercase).collect())
}
