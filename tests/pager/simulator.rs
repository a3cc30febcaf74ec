//! Live counts against the simulator's.

use hipec::live::{self, LiveOptions, LiveReport};
use hipec::pager::RegionOptions;
use hipec::sim::{
    PageSize, PolicyChoice, Recording, ReplayOptions, Report, Resolver, Trace, TraceOptions,
    Workload, replay,
};
use hipec::vm::DiscardMode;

use crate::support::*;

fn workload(text: &str) -> Recording {
    let source = text.parse::<Workload>().unwrap().source(page_size()).unwrap();
    Recording::record(source).unwrap()
}

fn trace(text: &'static str) -> Recording {
    let trace = Trace::from_reader("test", Box::new(text.as_bytes()), &TraceOptions::default());
    Recording::record(trace.unwrap()).unwrap()
}

fn page_size() -> PageSize {
    format!("{}B", page()).parse().unwrap()
}

fn frames(frames: u32) -> ReplayOptions {
    let mut options = ReplayOptions::new(frames);
    options.page_size = page_size();
    options
}

fn both(
    name: &str,
    input: &Recording,
    options: &ReplayOptions,
    hit_window: Option<u32>,
) -> (Report, LiveReport) {
    let (policy, mut choices) = (PolicyChoice::new(name, policy(name)), LiveOptions::default());
    choices.hit_window = hit_window;
    let live = live::replay(&policy, (input, input.view()), options, &choices);
    (replay(&policy, input.view(), options).unwrap(), live.unwrap())
}

fn assert_equal(name: &str, input: &Recording, options: &ReplayOptions, window: Option<u32>) {
    let (simulated, live) = both(name, input, options, window);
    assert_eq!(live.report.stats, simulated.stats, "{name} in {} frames", options.frames);
    assert_eq!(live.report.phases, simulated.phases, "{name}");
    assert_eq!(live.report.frames_held, simulated.frames_held, "{name}");
}

#[test]
fn policies_that_use_only_the_bits_count_exactly_as_simulated() {
    require_userfaultfd!();
    let inputs = [
        workload("zipf:size=200,refs=4000,writes=0.3"),
        workload("loop:size=40,passes=10,writes=0.5"),
        // Repeats, which SIEVE must tell from the reference that faulted.
        trace("1\n1\n2\n3 W\n3\n4\n1\n2 W\n2 W\n5\n5 W\n3\n6\n1\n5\n2\n"),
    ];
    for name in ["fifo", "clock", "sieve", "clock-dirty", "second-chance", "readahead"] {
        for input in &inputs {
            for count in [1, 3, 32] {
                assert_equal(name, input, &frames(count), None);
            }
        }
    }
}

#[test]
fn with_every_hit_trapped_every_policy_counts_exactly_as_simulated() {
    require_userfaultfd!();
    let input = workload("zipf:size=150,refs=1500,writes=0.3");
    for name in shipped().chain(HOSTILE[..4].iter().map(|it| it.0)) {
        assert_equal(name, &input, &frames(24), Some(0));
    }
}

#[test]
fn a_hit_window_trades_traps_for_faults() {
    require_userfaultfd!();
    let input = workload("zipf:size=400,refs=8000");
    let [(simulated, blind), (_, half), (_, all)] =
        [None, Some(32), Some(0)].map(|window| both("lru", &input, &frames(64), window));
    let fifo = both("fifo", &input, &frames(64), None).0;
    assert_eq!((blind.report.stats.faults, blind.traps), (fifo.stats.faults, fifo.stats.faults));
    assert_eq!((all.report.stats.faults, all.traps), (simulated.stats.faults, 8000));
    assert!(half.report.stats.faults < simulated.stats.faults.midpoint(fifo.stats.faults));
    assert!(half.traps < 6000);
}

#[test]
fn a_policy_that_counts_hits_gets_a_window_by_default() {
    require_userfaultfd!();
    let input = workload("zipf:size=400,refs=4000");
    let [default, half, off] =
        [None, Some(32), Some(u32::MAX)].map(|window| both("arc", &input, &frames(64), window).1);
    assert_eq!(default.report.stats, half.report.stats);
    assert_eq!(off.report.stats.hit_commands, 0);
    assert!(default.report.stats.faults < off.report.stats.faults);

    // It sees hits on the pages that it inherits, too.
    let mut options = frames(4);
    options.resolver = Some(Resolver::new(|name| Ok(PolicyChoice::new(name, policy(name)))));
    assert_equal("fifo", &trace("1\n2\n3\n@policy slru\n1\n4\n5\n6\n1\n"), &options, None);
}

#[test]
fn hints_phases_and_swaps_count_exactly_as_simulated() {
    require_userfaultfd!();
    let input = trace(
        "1 W\n2\n@phase a\n@pin 2 2\n3 W\n4\n5\n6 W\n2\n@unpin 2 2\n@frames\n7\n@prefetch 8 2\n8\n\
         @phase b\n1\n@discard 1 3\n9 W\n@flush-discardable\n@need 1 2\n1\n2 W\n@policy sieve\n\
         @phase a\n4\n4\n5\n6\n7\n4\n@hint 3\n2\n1\n",
    );
    let mut options = frames(4);
    options.resolver = Some(Resolver::new(|name| Ok(PolicyChoice::new(name, policy(name)))));
    options.phases.push(("b".into(), PolicyChoice::new("fifo", policy("fifo"))));
    for warmup in [0, 3] {
        options.warmup = warmup;
        assert_equal("clock", &input, &options, None);
    }
}

#[test]
fn a_collector_discards_exactly_as_simulated() {
    require_userfaultfd!();
    let input = workload("gc:heap=1MiB,live=128KiB,allocate=3MiB");
    let mut options = frames(96);
    for mode in [DiscardMode::Lazy, DiscardMode::PreFlush(8), DiscardMode::OnDemand] {
        options.discard = mode;
        assert_equal("discard-first", &input, &options, None);
    }
}

#[test]
fn scattered_pages_and_large_ones_replay() {
    require_userfaultfd!();
    let scattered = workload("zipf:size=100,refs=1000,writes=0.3,ids=random");
    let mut options = frames(16);
    options.page_size = format!("{}B", 4 * page()).parse().unwrap();
    let (simulated, live) = both("clock", &scattered, &options, None);
    assert!(live.renumbered);
    assert_eq!(live.report.stats, simulated.stats);
}

#[test]
fn a_recorded_trace_replays_to_the_same_counts() {
    require_userfaultfd!();
    for name in ["clock", "sieve", "arc"] {
        let ((directory, path), pager) = (file(&noise(100 * page(), 1)), pager(20));
        let mut options = RegionOptions::new(20);
        options.trace = Some(directory.path().join("faults.pages"));
        let mut region = try_map(&pager, &path, name, &options).unwrap();
        region.control().pin(..page()).unwrap();
        let mut random = Random(2);
        for turn in 0..1000 {
            let at = below(&mut random, 40) * page();
            if turn % 3 == 0 { store(&mut region, at, 1) } else { _ = load(&region, at) }
        }
        region.control().prefetch(90 * page()..).unwrap();
        let stats = region.control().stats().unwrap();
        drop(region);

        let trace = Trace::open(options.trace.as_ref().unwrap(), &TraceOptions::default()).unwrap();
        let report = replay(&PolicyChoice::new(name, policy(name)), trace, &frames(20)).unwrap();
        assert_eq!(report.stats, stats.paging, "{name}");
        assert!(stats.paging.faults > 100);
    }
}
