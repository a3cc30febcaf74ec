//! Both engines beside native Rust on the same queues: PageFault alone, and a whole replay.

mod harness;

use criterion::Criterion;
use harness::{BESIDE_NATIVE, ENGINES, Entrant, FAULTS, FRAMES};
use harness::{beside_native, container, fitted, hosted, ours, race};
use hipec::jit::Engine;
use hipec::native::{Clock, Fifo, Mq, S3Fifo, SecondChance, WTinyLfu};
use hipec::sim::{Batch, PageSize, Source, Workload};
use hipec::vm::native::{self, Policy};
use hipec::vm::{Access, PageNumber};

const REPLAY: &str = "zipf:size=100k,refs=500k,ids=random,writes=0.2";
const REPLAY_FRAMES: u32 = 10_000;

fn references() -> (Vec<PageNumber>, Vec<Access>) {
    let mut source = REPLAY.parse::<Workload>().unwrap().source(PageSize::default()).unwrap();
    let (mut batch, mut all) = (Batch::default(), (Vec::new(), Vec::new()));
    while source.fill(&mut batch).unwrap() {
        all.extend(batch.references());
    }
    all
}

/// The policy's row in each of the two tables.
fn row<P: Policy>(criterion: &mut Criterion, policy: &str, new: impl Fn(u32) -> P) -> [String; 2] {
    let mut entrants = ours(policy);
    entrants.push(hosted("native", policy, new(FRAMES)));
    let event = race(criterion, &format!("event/{policy}"), FAULTS, entrants);

    let (pages, accesses) = &references();
    let mut entrants = Vec::from(ENGINES.map(|(name, engine)| -> Entrant<'_> {
        let (mut manager, region) = container(policy, engine, REPLAY_FRAMES);
        let replay = move || {
            manager.reference_all(region, pages, accesses, &[]).unwrap();
            manager.stats(region).faults
        };
        (name, Box::new(replay))
    }));
    let ((mut manager, region), mut engine) =
        (container(policy, Engine::Interpreter, REPLAY_FRAMES), new(REPLAY_FRAMES));
    let theirs: Entrant<'_> = (
        "native",
        Box::new(move || {
            native::reference_all(&mut manager, region, &mut engine, pages, accesses).unwrap();
            manager.stats(region).faults
        }),
    );
    entrants.push(theirs);
    let replay = race(criterion, &format!("replay/{policy}"), pages.len() as u64, entrants);
    [event, replay].map(|ns| format!("| {policy} | {} |", beside_native(&ns)))
}

/// The median of nine translations.
fn microseconds_to_compile(policy: &str) -> u128 {
    let program = Engine::Interpreter.prepare(&hipec::load(policy).unwrap().program).unwrap();
    let mut times = [(); 9].map(|()| {
        let start = std::time::Instant::now();
        let _compiled = Engine::Jit.prepare(&program).unwrap();
        start.elapsed().as_micros()
    });
    times.sort_unstable();
    times[4]
}

fn main() {
    let criterion = &mut harness::criterion();
    let rows = [
        row(criterion, "fifo", |_| Fifo),
        row(criterion, "clock", |_| Clock),
        row(criterion, "second-chance", |_| SecondChance),
        row(criterion, "s3fifo", |frames| fitted("s3fifo", S3Fifo::new, frames)),
        row(criterion, "w-tinylfu", |frames| fitted("w-tinylfu", WTinyLfu::new, frames)),
        row(criterion, "mq", |frames| fitted("mq", Mq::new, frames)),
    ];
    for (column, title) in ["PageFault, ns", "replay, ns a reference"].into_iter().enumerate() {
        println!("\n| {title} | {BESIDE_NATIVE} |\n|---|{}", "--:|".repeat(5));
        rows.iter().for_each(|row| println!("{}", row[column]));
    }
    let mut times: Vec<_> = hipec::library::POLICIES
        .iter()
        .map(|it| (microseconds_to_compile(it.name), it.name))
        .collect();
    times.sort_unstable();
    let (median, (most, slowest)) = (times[times.len() / 2].0, times[times.len() - 1]);
    println!("\n| µs to translate | median of {} policies | the slowest, {slowest} |", times.len());
    println!("|---|--:|--:|\n| JIT | {median} | {most} |");
}
