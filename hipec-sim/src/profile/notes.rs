//! What a reader must know to take the report's numbers rightly.

use super::PolicyProfile;
use super::miniature::Miniature;
use super::names::Regions;

/// Says what `subject` is estimated from, unless it is exact.
pub(super) fn on_sample(
    subject: &str,
    miniature: &Miniature<'_>,
    has_hints: bool,
) -> Option<String> {
    let sample = miniature.sample;
    let share = |scale: f64, what| {
        (scale > 1.0).then(|| format!("1 {what} in {}", (scale * 10.0).round() / 10.0))
    };
    let lacks_hints = has_hints && (!sample.is_whole || miniature.pages.dropped_hints > 0);
    let parts: Vec<_> = [
        share(miniature.page_scale(), "page"),
        share((1u64 << sample.windows.shift) as f64, "window of time"),
        sample.stretch_pages().map(|_| "without quick repeats".to_owned()),
        lacks_hints.then(|| "without hints".to_owned()),
    ]
    .into_iter()
    .flatten()
    .collect();
    let note = format!("{subject} are estimated from a sample ({}).", parts.join(", "));
    (!miniature.is_whole()).then_some(note)
}

pub(super) fn on_estimates(
    miniature: &Miniature<'_>,
    policy: &PolicyProfile,
    frames: u32,
    has_hints: bool,
) -> Vec<String> {
    let name = &policy.name;
    let mut notes =
        Vec::from_iter(on_sample(&format!("The numbers for {name}"), miniature, has_hints));
    if u64::from(frames) < miniature.least_size() {
        let frames = miniature.frames(frames.into());
        notes.push(format!(
            "The estimates for {name} are rough: its frames in the sample number {frames}."
        ));
    }
    notes
}

/// Doubts a curve that is off by a tenth and by half a point where the exact count is known.
pub(super) fn on_curve(policy: &PolicyProfile, estimate: u64) -> Option<String> {
    let stats = policy.report.stats;
    let is_off = estimate.abs_diff(stats.faults) > (stats.faults / 10).max(stats.references / 200);
    is_off.then(|| {
        format!(
            "The curve of {} is rough: at its dot the sample gave {:.0}% of the true faults. \
             --exact-up-to makes it exact.",
            policy.name,
            100.0 * estimate as f64 / stats.faults.max(1) as f64
        )
    })
}

pub(super) fn on_run(policies: &[PolicyProfile], regions: &Regions) -> Vec<String> {
    let mut notes = Vec::new();
    for PolicyProfile { name, report, .. } in policies {
        if let Some(failure) = report.fallbacks.first() {
            notes.push(format!("{name} failed, and the default policy took over: {failure}"));
        }
    }
    if policies.iter().any(|policy| policy.report.ignored_swaps > 0) {
        notes.push("The input's @policy directives were ignored.".to_owned());
    }
    if regions.ignored > 0 {
        let count = regions.ignored;
        notes.push(format!("There are too many regions. @region directives left out: {count}."));
    }
    notes
}
