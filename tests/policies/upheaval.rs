//! Every policy keeps working while its frames, its pages and the policy itself are changed.

use hipec::library::POLICIES;
use hipec::vm::{Config, DiscardMode, FrameManager, Hint, PageRange, RegionId, VerifiedProgram};

use crate::{Log, Move, Random, Trace, cases, options, program, replay};

const MOST_FRAMES: u32 = 48;

struct Run {
    manager: FrameManager<Log>,
    region: RegionId,
    min_frames: u32,
    random: Random,
    pinned: Vec<PageRange>,
}

impl Run {
    fn new(program: &VerifiedProgram, min_frames: u32, seed: u64) -> Self {
        let mut config = Config::dedicated(MOST_FRAMES + 4);
        config.partition_burst = MOST_FRAMES;
        config.page_buffering = seed % 2 == 1;
        let mut options = options(min_frames, &[]);
        options.discard =
            [DiscardMode::Lazy, DiscardMode::PreFlush(4), DiscardMode::OnDemand][seed as usize % 3];
        let mut manager = FrameManager::new(config, Log::default()).unwrap();
        let application = manager.spawn();
        let region = manager.vm_map_hipec(application, program, &options).unwrap();
        Self { manager, region, min_frames, random: Random(seed), pinned: Vec::new() }
    }

    fn disturb(&mut self, swaps: [&VerifiedProgram; 2]) -> Result<(), hipec::vm::Error> {
        let Self { manager, region, random, .. } = self;
        let first = random.below(40);
        let page = PageRange::new(first, first);
        match random.below(9) {
            0 | 1 => manager.request(*region, random.below(20) as u32).map(drop),
            2 => {
                manager.set_partition_burst(self.min_frames + random.below(12) as u32)?;
                manager.set_partition_burst(MOST_FRAMES)
            }
            3 if self.pinned.len() + 1 < self.min_frames as usize => {
                self.pinned.push(page);
                manager.hint(*region, Hint::Pin(page))
            }
            3 | 4 => {
                self.pinned.pop().map_or(Ok(()), |page| manager.hint(*region, Hint::Unpin(page)))
            }
            5 => manager.hint(*region, Hint::Discard(PageRange::new(first, first + 5))),
            6 => manager.hint(*region, Hint::FlushDiscardable),
            7 => manager.hint(*region, Hint::Prefetch(PageRange::new(first, first + 3))),
            _ => {
                swaps.into_iter().try_for_each(|program| manager.swap_policy(*region, program, &[]))
            }
        }
    }
}

#[test]
fn every_policy_survives_grants_reclamation_pins_and_swaps() {
    let programs: Vec<_> = POLICIES.iter().map(|entry| program(entry.name)).collect();
    for (entry, program) in POLICIES.iter().zip(&programs) {
        for (seed, min_frames) in (0..).zip([1, 1, 2, 3, 4, 6, 9, 12, 20]) {
            let (mut run, trace) = (Run::new(program, min_frames, seed), Trace::random(seed, 20));
            for start in (0..3000).step_by(10) {
                let other = &programs[run.random.below(programs.len() as u64) as usize];
                let (pages, accesses) =
                    (&trace.pages[start..][..10], &trace.accesses[start..][..10]);
                run.manager
                    .reference_all(run.region, pages, accesses, &trace.next_uses[start..][..10])
                    .and_then(|()| run.disturb([other, program]))
                    .and_then(|()| run.manager.audit())
                    .unwrap_or_else(|error| panic!("{}, seed {seed}: {error}", entry.name));
            }
            let stats = run.manager.stats(run.region);
            assert!(stats.granted > 0 && stats.reclaimed > 0, "{}, seed {seed}", entry.name);
            assert_eq!(stats.forced, 0, "{} gives back what is asked of it", entry.name);
        }
    }
}

#[test]
fn giving_up_nearly_all_of_a_busy_memory_stays_within_the_budget() {
    const FRAMES: u32 = 5000;
    let trace = Trace::reading((0..5).flat_map(|_| 0..FRAMES.into()));
    for entry in POLICIES {
        let mut manager = FrameManager::new(Config::dedicated(FRAMES), Log::default()).unwrap();
        let (application, program) = (manager.spawn(), program(entry.name));
        let region = manager.vm_map_hipec(application, &program, &options(100, &[])).unwrap();
        assert!(manager.request(region, FRAMES - 100).unwrap());
        manager.reference_all(region, &trace.pages, &trace.accesses, &trace.next_uses).unwrap();
        manager.set_partition_burst(100).unwrap();
        let outcome = (manager.frames(region), manager.stats(region).forced);
        assert_eq!(outcome, (100, 0), "{}", entry.name);
    }
}

#[test]
fn every_parameter_works_at_both_ends_of_its_range() {
    for entry in POLICIES {
        let program = program(entry.name);
        for parameter in program.parameters(8) {
            let (lowest, highest) = parameter.range.unwrap_or((i64::MIN, i64::MAX));
            for (frames, trace) in cases().step_by(7) {
                for value in [lowest, highest] {
                    let (stats, _) =
                        replay(&program, &options(frames, &[(&parameter.name, value)]), &trace);
                    assert_eq!(stats.references, trace.pages.len() as u64);
                }
            }
        }
    }
}

#[test]
fn reclamation_takes_the_page_that_a_policy_values_least() {
    let trace = Trace::reading([1, 2, 3, 4, 5, 1, 2, 1, 2]);
    let victims = [
        ("fifo", 1),
        ("lru", 3),
        ("mru", 2),
        ("lfu", 3),
        ("sieve", 3),
        ("slru", 3),
        ("arc", 3),
        ("lirs", 5),
    ];
    for (name, victim) in victims {
        let Run { mut manager, region, .. } = Run::new(&program(name), 4, 0);
        assert!(manager.request(region, 1).unwrap());
        manager.reference_all(region, &trace.pages, &trace.accesses, &[]).unwrap();
        manager.set_partition_burst(4).unwrap();
        assert_eq!(manager.host().0[5..], [Move::Out(victim)], "{name}");
    }
}
