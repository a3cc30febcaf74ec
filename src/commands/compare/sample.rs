//! `hipec compare --sample`: estimates from some of the pages.

use hipec::sim::internal::{PageFilter, PageSample};
use hipec::sim::{Batch, PolicyChoice, ReplayError, ReplayOptions, Source};
use hipec::vm::command::Command;
use serde::Serialize;

use crate::cli::input::Input;
use crate::cli::text::{self, count, plural};
use crate::cli::{Error, Result, messages};

/// With fewer pages in the sample, or in its memory, errors of several points are common.
const LEAST_PAGES: u64 = 1000;
const LEAST_FRAMES: u64 = 50;

/// Reads `1%` or `0.01`.
pub(super) fn rate(text: &str) -> std::result::Result<f64, &'static str> {
    let rate = match text.trim().strip_suffix('%') {
        // Dividing by 100 would turn 0.7% into 0.006999999999999999.
        Some(percent) => format!("{}e-2", percent.trim()).parse(),
        None => text.trim().parse(),
    };
    let rate = rate.ok().filter(|&rate: &f64| rate > 0.0 && rate <= 1.0);
    rate.ok_or("write a share of the pages above 0 and up to 100%, such as 1% or 0.01")
}

/// What JSON and CSV add to a result that is an estimate.
#[derive(Clone, Copy, Serialize)]
pub(super) struct Estimate {
    estimated: bool,
    pub(super) sample_rate: f64,
    pub(super) sample_references: u64,
    pub(super) sample_footprint: u64,
}

impl Estimate {
    pub(super) const COLUMNS: &[&str] =
        &["estimated", "sample_rate", "sample_references", "sample_footprint"];

    pub(super) fn new(sample: &PageSample, sample_rate: f64) -> Self {
        let sample_references = sample.recording.len() as u64;
        let sample_footprint = sample.recording.footprint() as u64;
        Self { estimated: true, sample_rate, sample_references, sample_footprint }
    }

    /// `a sample of 1%`.
    pub(super) fn name(&self) -> String {
        let percent = format!("{:.9}", self.sample_rate * 100.0);
        format!("a sample of {}%", percent.trim_end_matches('0').trim_end_matches('.'))
    }
}

/// Reads the input, and keeps the sample. It fails if that leaves nothing to count.
pub(super) fn take(input: &mut Input, filter: PageFilter, warmup: u64) -> Result<PageSample> {
    let sample = PageSample::of(input, filter, warmup)?;
    if warmup > 0 && sample.references <= warmup {
        return Err(input.blame(ReplayError::Warmup { warmup, references: sample.references }));
    }
    if sample.recording.len() as u64 == sample.warmup {
        let when = if warmup > 0 { " after the warm-up" } else { "" };
        return Err(Error::input(format!(
            "{}: the sample has no references{when}; raise --sample, or leave it out",
            input.about.name
        )));
    }
    input.assume_footprint(sample.footprint() as usize, sample.footprint_bytes());
    Ok(sample)
}

/// Warns of each reason to doubt the estimates for these policies with these amounts of memory.
pub(super) fn warn(
    name: &str,
    sample: &PageSample,
    policies: &[&PolicyChoice],
    memories: &[&ReplayOptions],
) {
    if sample.recording.len() as u64 == sample.references {
        return;
    }
    let pages = sample.recording.footprint() as u64;
    let as_objects = memories.iter().any(|memory| memory.bytes.is_some());
    let noun = if as_objects { "object" } else { "page" };
    let object_size = size_of_typical_byte(sample);
    let holds = |memory: &ReplayOptions| {
        let scaled = sample.scale_down(memory);
        scaled.bytes.map_or(scaled.frames.into(), |bytes| (bytes as f64 / object_size) as u64)
    };
    let small = memories.iter().filter(|memory| holds(memory) < LEAST_FRAMES);
    if pages < LEAST_PAGES {
        messages::warning(format!(
            "{name}: the sample is too small to trust: it has {}, and needs {}; raise --sample",
            plural(pages, noun),
            count(LEAST_PAGES)
        ));
    } else if let Some(largest) = small.max_by_key(|memory| (memory.bytes, memory.frames)) {
        let (memory, held) = match largest.bytes {
            Some(bytes) => (text::bytes(bytes), "of its larger objects"),
            None => (plural(largest.frames, "frame"), "pages"),
        };
        messages::warning(format!(
            "{name}: the sample is too small to trust with {memory} or less, where its memory \
             holds fewer than {LEAST_FRAMES} {held}; raise --sample"
        ));
    }
    if sample.dropped_hints > 0 {
        messages::warning(format!(
            "{name}: {} ignored: a sample cannot pin or prefetch a range of pages",
            plural(sample.dropped_hints, "directive")
        ));
    }
    let mut names: Vec<_> =
        policies.iter().filter(|it| prefetches(it)).map(|it| &it.name).collect();
    names.sort();
    names.dedup();
    for name in names {
        messages::warning(format!(
            "{name} prefetches, but a page's neighbours are not in the sample, so its estimates \
             can be far off"
        ));
    }
}

/// The mean size of the sample's objects, with each weighed by its size. A few large objects can
/// fill a memory that has room for many of the mean size.
fn size_of_typical_byte(sample: &PageSample) -> f64 {
    let (mut view, mut batch) = (sample.recording.view(), Batch::default());
    let (mut indices, mut seen) = (sample.recording.page_indices(), 0);
    let (mut bytes, mut squares) = (0.0, 0.0);
    while let Ok(true) = view.fill(&mut batch) {
        for (&size, index) in batch.sizes.iter().zip(&mut indices) {
            if index == seen {
                seen += 1;
                bytes += size as f64;
                squares += (size as f64).powi(2);
            }
        }
    }
    (squares / f64::max(bytes, 1.0)).max(1.0)
}

fn prefetches(policy: &PolicyChoice) -> bool {
    let mut words = policy.program.program().events.iter().flat_map(|it| it.words.iter().skip(1));
    words.any(|&word| matches!(Command::decode(word), Ok(Command::Prefetch { .. })))
}
