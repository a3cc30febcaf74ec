//! The interpreter beside native Rust on the same queues: PageFault alone, and a whole replay.

mod harness;

use criterion::Criterion;
use harness::{Entrant, FAULTS, FRAMES, container, fitted, hosted, interpreted, race};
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
    let entrants = vec![interpreted(policy), hosted("native", policy, new(FRAMES))];
    let event = race(criterion, &format!("event/{policy}"), FAULTS, entrants);

    let (pages, accesses) = &references();
    let (mut manager, region) = container(policy, REPLAY_FRAMES);
    let ours: Entrant<'_> = (
        "hipec",
        Box::new(move || {
            manager.reference_all(region, pages, accesses, &[]).unwrap();
            manager.stats(region).faults
        }),
    );
    let ((mut manager, region), mut engine) =
        (container(policy, REPLAY_FRAMES), new(REPLAY_FRAMES));
    let theirs: Entrant<'_> = (
        "native",
        Box::new(move || {
            native::reference_all(&mut manager, region, &mut engine, pages, accesses).unwrap();
            manager.stats(region).faults
        }),
    );
    let replay =
        race(criterion, &format!("replay/{policy}"), pages.len() as u64, vec![ours, theirs]);

    [event, replay]
        .map(|ns| format!("| {policy} | {:.1} | {:.1} | {:.2} |", ns[0], ns[1], ns[0] / ns[1]))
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
        println!("\n| {title} | hipec | native | ratio |\n|---|--:|--:|--:|");
        rows.iter().for_each(|row| println!("{}", row[column]));
    }
}
