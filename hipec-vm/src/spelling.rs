//! Guessing which name a misspelt one stands for.

/// The one of `known` that is spelled most like `name`, unless over a quarter of it differs.
/// Case, hyphens and underscores do not count.
pub fn nearest<'a>(name: &str, known: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    /// Keeps a file with many names and many mistakes quick to refuse.
    const MOST_CANDIDATES: usize = 1000;
    let plain = |name: &str| name.replace(['-', '_'], "").to_lowercase();
    let wanted = plain(name);
    // Any two letters are one edit apart, so a single letter has to match.
    let tolerance = wanted.len().div_ceil(4).min(wanted.len() / 2);
    let distances = (known.into_iter().take(MOST_CANDIDATES))
        .map(|candidate| (strsim::osa_distance(&wanted, &plain(candidate)), candidate));
    distances.min().filter(|&(distance, _)| distance <= tolerance).map(|(_, nearest)| nearest)
}
