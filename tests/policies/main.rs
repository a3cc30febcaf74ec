//! The built-in policies and the loader.

mod api;
mod assembly;
mod docs;
mod grammar;
mod library;
mod loading;
mod models;
mod reference;
mod results;
mod sizes;
mod upheaval;

use hipec::vm::internal::Random;
use hipec::vm::{
    Access, Fill, FrameManager, Host, Mapping, PageIn, PageNumber, RegionId, RegionOptions, Stats,
    VerifiedProgram,
};

/// What a policy is seen to do.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Move {
    In(u64),
    Out(u64),
}

#[derive(Default)]
struct Log(Vec<Move>);

impl Host for Log {
    fn page_in(&mut self, at: Mapping, _: PageIn) -> Fill {
        self.0.push(Move::In(at.page.0));
        Fill::Read
    }

    fn unmap(&mut self, at: Mapping, _: bool) {
        self.0.push(Move::Out(at.page.0));
    }
}

struct Trace {
    pages: Vec<PageNumber>,
    accesses: Vec<Access>,
    next_uses: Vec<u64>,
}

impl Trace {
    fn reading(pages: impl IntoIterator<Item = u64>) -> Self {
        let pages: Vec<_> = pages.into_iter().map(PageNumber).collect();
        let mut next = std::collections::HashMap::new();
        let backwards = pages.iter().enumerate().rev();
        let mut next_uses: Vec<_> = backwards
            .map(|(time, page)| next.insert(page.0, time as u64).unwrap_or(u64::MAX))
            .collect();
        next_uses.reverse();
        Self { accesses: vec![Access::Read; pages.len()], pages, next_uses }
    }

    fn random(seed: u64, frames: u32) -> Self {
        Self::of_length(seed, frames, 3000)
    }

    /// Stretches of scanning, skewed and uniform references, to a few times as many pages as `frames`.
    fn of_length(seed: u64, frames: u32, length: usize) -> Self {
        let mut random = Random(seed);
        let span = u64::from(frames) * (2 + seed % 4) + 2;
        let mut pages = Vec::new();
        while pages.len() < length {
            let (kind, start) = (random.below(3), random.below(span));
            for step in 0..random.below(2 * span) {
                let uniform = random.below(span);
                pages.push(
                    [(start + step) % span, uniform * random.below(span) / span, uniform]
                        [kind as usize],
                );
            }
        }
        let accesses =
            pages.iter().map(|_| if random.below(4) == 0 { Access::Write } else { Access::Read });
        Self { accesses: accesses.collect(), ..Self::reading(pages) }
    }
}

fn program(name: &str) -> VerifiedProgram {
    hipec::load(name).unwrap_or_else(|error| panic!("{error}")).program
}

fn options(frames: u32, settings: &[(&str, i64)]) -> RegionOptions {
    let mut options = RegionOptions::new(frames);
    options.settings = settings.iter().map(|&(name, value)| (name.into(), value)).collect();
    options.foresight = true;
    options
}

fn start(program: &VerifiedProgram, options: &RegionOptions) -> (FrameManager<Log>, RegionId) {
    FrameManager::dedicated(program, options, Log::default()).unwrap()
}

fn replay(program: &VerifiedProgram, options: &RegionOptions, trace: &Trace) -> (Stats, Vec<Move>) {
    let (mut manager, region) = start(program, options);
    manager.reference_all(region, &trace.pages, &trace.accesses, &trace.next_uses).unwrap();
    (manager.stats(region), std::mem::take(&mut manager.host_mut().0))
}

fn stats(name: &str, frames: u32, trace: &Trace) -> Stats {
    replay(&program(name), &options(frames, &[]), trace).0
}

/// Random traces for every small size, where quotas round to nothing, and some larger ones.
fn cases() -> impl Iterator<Item = (u32, Trace)> {
    let sizes = (1..=12).chain([19, 20, 33, 64, 100, 210]);
    sizes.flat_map(|frames| {
        (0..3).map(move |seed| (frames, Trace::random(u64::from(frames) * 3 + seed, frames)))
    })
}
