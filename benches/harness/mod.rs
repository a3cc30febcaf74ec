//! Races the same policy in several engines under criterion, and checks that they agree.

use std::time::{Duration, Instant};

use criterion::{Criterion, SamplingMode};
use hipec::jit::Engine;
use hipec::vm::native::{self, Policy};
use hipec::vm::{FrameManager, Program, RegionId, RegionOptions, SimulatedHost};

/// Few enough to stay in the first-level cache, so that the engine is all that is timed.
pub(crate) const FRAMES: u32 = 1024;
/// The faults that one iteration runs.
pub(crate) const FAULTS: u64 = 16 * FRAMES as u64;

/// How long entrants take turns for, and the fewest turns that each has.
const TURNS: Duration = Duration::from_secs(2);
const LEAST_ROUNDS: usize = 7;

/// An engine's name, and one iteration of its work, which gives a digest of its choices.
pub(crate) type Entrant<'a> = (&'static str, Box<dyn FnMut() -> u64 + 'a>);

pub(crate) fn criterion() -> Criterion {
    Criterion::default()
        .warm_up_time(Duration::from_millis(100))
        .measurement_time(Duration::from_millis(300))
        .sample_size(10)
        .nresamples(5000)
        .configure_from_args()
}

pub(crate) fn container(policy: &str, engine: Engine, frames: u32) -> (FrameManager, RegionId) {
    let program = engine.prepare(&hipec::load(policy).unwrap().program).unwrap();
    FrameManager::dedicated(&program, &RegionOptions::new(frames), SimulatedHost::default())
        .unwrap()
}

/// Each of hipec's engines, with its name.
pub(crate) const ENGINES: [(&str, Engine); 2] =
    [("jit", Engine::Jit), ("interpreter", Engine::Interpreter)];

/// PageFault and PageMapped alone, on each of [`ENGINES`].
pub(crate) fn ours(policy: &str) -> Vec<Entrant<'static>> {
    let entrant = |(name, engine)| -> Entrant<'static> {
        let (mut manager, region) = container(policy, engine, FRAMES);
        (name, Box::new(move || native::interpreted_faults(&mut manager, region, FAULTS).unwrap()))
    };
    ENGINES.map(entrant).into()
}

/// The times of [`ENGINES`] and then of native code, as cells of a table.
pub(crate) fn beside_native(ns: &[f64]) -> String {
    let (jit, interpreter, native) = (ns[0], ns[1], ns[2]);
    format!(
        "{native:.1} | {jit:.1} | **{:.2}** | {interpreter:.1} | {:.2}",
        jit / native,
        interpreter / native
    )
}

pub(crate) const BESIDE_NATIVE: &str = "native | JIT | ÷ native | interpreter | ÷ native";

/// PageFault alone, in an engine that reaches the queues of `policy`'s container from Rust.
pub(crate) fn hosted<'a>(
    name: &'static str,
    policy: &str,
    mut engine: impl Policy + 'a,
) -> Entrant<'a> {
    let (mut manager, region) = container(policy, Engine::Interpreter, FRAMES);
    (
        name,
        Box::new(move || native::native_faults(&mut manager, region, &mut engine, FAULTS).unwrap()),
    )
}

/// A native policy that has to see the program in whose container it will run.
pub(crate) fn fitted<P>(policy: &str, new: fn(&Program, u32) -> Option<P>, frames: u32) -> P {
    new(hipec::load(policy).unwrap().program.program(), frames).unwrap()
}

/// Each entrant's median nanoseconds for one of an iteration's `units`; NaN if it was filtered out.
///
/// Criterion times one entrant after another, and a shared machine changes its speed meanwhile. So
/// these figures are from further rounds, in which the entrants take turns.
pub(crate) fn race(
    criterion: &mut Criterion,
    title: &str,
    units: u64,
    mut entrants: Vec<Entrant<'_>>,
) -> Vec<f64> {
    for _ in 0..2 {
        let digests: Vec<_> = entrants.iter_mut().map(|(name, run)| (run(), *name)).collect();
        assert!(digests.iter().all(|it| it.0 == digests[0].0), "{title}: they differ: {digests:?}");
    }
    let mut group = criterion.benchmark_group(title);
    group.sampling_mode(SamplingMode::Flat).throughput(criterion::Throughput::Elements(units));
    let mut chosen = vec![false; entrants.len()];
    for ((name, run), is_chosen) in entrants.iter_mut().zip(&mut chosen) {
        group.bench_function(*name, |bencher| {
            *is_chosen = true;
            bencher.iter(&mut *run);
        });
    }
    let (start, mut samples) = (Instant::now(), vec![Vec::new(); entrants.len()]);
    for _ in (0..).take_while(|&round| round < LEAST_ROUNDS || start.elapsed() < TURNS) {
        for place in (0..entrants.len()).filter(|&place| chosen[place]) {
            let start = Instant::now();
            std::hint::black_box(entrants[place].1());
            samples[place].push(start.elapsed().as_nanos() as f64 / units as f64);
        }
    }
    let median = |mut samples: Vec<f64>| {
        samples.sort_by(f64::total_cmp);
        samples.get(samples.len() / 2).copied().unwrap_or(f64::NAN)
    };
    samples.into_iter().map(median).collect()
}
