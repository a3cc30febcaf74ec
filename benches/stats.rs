//! What LRU's exact curve at 100 sizes costs, in replays of `lru` on the same references.
//!
//! Both sides read from memory, so the time to parse a trace flatters neither. Arguments that name
//! trace files are measured too.

use std::time::Instant;

use hipec::sim::stats::TraceStats;
use hipec::sim::{
    PageSize, PolicyChoice, Recording, ReplayOptions, Trace, TraceOptions, Workload, replay,
};

const WORKLOADS: [&str; 7] = [
    "zipf:size=10k,refs=2M",
    "zipf:size=1M,refs=4M,ids=random",
    "zipf:size=1M,refs=4M,alpha=0,ids=random",
    "loop:size=1k,passes=2k",
    "loop:size=500k,passes=6",
    "scan:size=2M",
    "sor",
];
const SIZES: u64 = 100;
/// The sizes that are replayed, as hundredths of the footprint.
const REPLAYED: [u64; 4] = [1, 10, 50, 100];
const ROUNDS: usize = 3;
const TARGET: f64 = 10.0;

/// The least of several timings, in nanoseconds, and the work's result.
fn timed<T>(work: impl Fn() -> T) -> (f64, T) {
    let once = |_| {
        let start = Instant::now();
        let result = work();
        (start.elapsed().as_nanos() as f64, result)
    };
    (0..ROUNDS).map(once).min_by(|left, right| left.0.total_cmp(&right.0)).unwrap()
}

/// Prints a row, and gives the curve's cost in replays of mean length.
fn measure(name: &str, recording: &Recording, lru: &PolicyChoice) -> f64 {
    let size = |step: u64| (recording.footprint() as u64 * step).div_ceil(SIZES);
    let (pass, curve) = timed(|| {
        let stats = TraceStats::of(&mut recording.view()).unwrap();
        (1..=SIZES).map(|step| stats.lru_faults(size(step))).collect::<Vec<_>>()
    });
    let replays = REPLAYED.map(|step| {
        let options = ReplayOptions::new(size(step) as u32);
        let (time, report) = timed(|| replay(lru, recording.view(), &options).unwrap());
        assert_eq!(report.stats.faults, curve[step as usize - 1], "{name} at {step}%");
        time
    });
    let mean = replays.iter().sum::<f64>() / replays.len() as f64;
    let fastest = replays.into_iter().fold(f64::INFINITY, f64::min);
    let (each, in_mean, in_fastest) = (pass / recording.len() as f64, pass / mean, pass / fastest);
    println!("| `{name}` | {each:.1} | {in_mean:.1} | {in_fastest:.1} |");
    in_mean
}

fn main() {
    let lru = PolicyChoice::new("lru", hipec::load("lru").unwrap().program);
    println!(
        "| input | ns a reference | in mean replays | in fastest replays |\n|---|--:|--:|--:|"
    );
    let mut worst: f64 = 0.0;
    for name in WORKLOADS {
        let source = name.parse::<Workload>().unwrap().source(PageSize::default()).unwrap();
        worst = worst.max(measure(name, &Recording::record(source).unwrap(), &lru));
    }
    let given = std::env::args().skip(1).filter(|argument| !argument.starts_with('-'));
    for path in std::iter::once("traces/matmul.lackey.gz".to_owned()).chain(given) {
        let trace = Trace::open(&path, &TraceOptions::default()).unwrap();
        worst = worst.max(measure(&path, &Recording::record(trace).unwrap(), &lru));
    }
    println!(
        "\nThe curve at {SIZES} sizes costs at worst {worst:.1} replays; the target is {TARGET}."
    );
}
