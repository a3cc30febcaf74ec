//! Random applications, policies, hints and reclamations, with every invariant checked at each step.

use std::collections::HashSet;
use std::sync::LazyLock;

use hipec::vm::{
    Access, Budget, Config, DiscardMode, Error, Hint, OnError, PageRange, Reclamation, RegionId,
    RegionOptions, VerifiedProgram,
};
use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::RngSeed;

use crate::machine::Page;
use crate::policies::*;
use crate::world::World;

const PAGES: u64 = 24;

/// The misbehaving policies, and then the library's.
static POLICIES: LazyLock<Vec<VerifiedProgram>> = LazyLock::new(|| {
    let library = hipec::library::POLICIES.iter().map(|entry| built_in(entry.name));
    BAD.into_iter().map(fifo_with).chain(library.filter(|it| !it.needs_future())).collect()
});
const BAD: [&str; 9] =
    [DEAF, HOARDS, LEAKS, LIES, ERRATIC, LOOPS_IN_RECLAIM, FAILS_IN_RECLAIM, SPINS, FAILS];

#[derive(Clone, Debug)]
enum Step {
    Create { sibling: Option<Index>, policy: Option<usize>, file: bool, options: RegionOptions },
    To(Index, Act),
    SetBurst(u32),
    AdaptBurst,
    FinishWrites,
}

#[derive(Clone, Debug)]
enum Act {
    Touch(Vec<(u64, Access)>),
    Hint(Hint),
    Request(u32),
    Migrate(Index, u32),
    Swap(usize),
    Sync,
    Deallocate,
    Terminate,
}

fn policy() -> impl Strategy<Value = usize> {
    prop_oneof![0..BAD.len(), BAD.len()..POLICIES.len()]
}

fn options() -> impl Strategy<Value = RegionOptions> {
    use DiscardMode::{Ignore, Lazy, OnDemand, PreFlush};
    let discard = select(vec![Ignore, Lazy, PreFlush(3), OnDemand, OnDemand]);
    let on_error = select(vec![OnError::Terminate, OnError::Fallback]);
    let page_size = select(vec![None, None, None, None, Some(8192), Some(12288)]);
    (1..7_u32, discard, on_error, page_size, any::<u64>()).prop_map(|chosen| {
        let mut options = RegionOptions::new(chosen.0);
        (_, options.discard, options.on_error, options.page_size, options.seed) = chosen;
        (options.pages, options.group) = (Some(PAGES), Some(1));
        options.budget = Budget::Commands(10_000);
        options
    })
}

fn hint() -> impl Strategy<Value = Hint> {
    let range = |longest: u64| {
        (0..PAGES, 0..longest).prop_map(|(first, more)| PageRange::new(first, first + more))
    };
    prop_oneof![
        2 => range(3).prop_map(Hint::Pin),
        1 => range(12).prop_map(Hint::Unpin),
        1 => range(8).prop_map(Hint::Prefetch),
        4 => range(12).prop_map(Hint::Discard),
        4 => range(12).prop_map(Hint::Need),
        1 => Just(Hint::FlushDiscardable),
        1 => any::<i64>().prop_map(Hint::Message),
    ]
}

fn step() -> impl Strategy<Value = Step> {
    let reference = (prop_oneof![0..6_u64, 0..PAGES], select(vec![Access::Read, Access::Write]));
    let act = prop_oneof![
        30 => prop::collection::vec(reference, 1..10).prop_map(Act::Touch),
        20 => hint().prop_map(Act::Hint),
        8 => (0..9_u32).prop_map(Act::Request),
        4 => (any::<Index>(), 0..6_u32).prop_map(|(to, frames)| Act::Migrate(to, frames)),
        3 => policy().prop_map(Act::Swap),
        1 => Just(Act::Sync),
        1 => Just(Act::Deallocate),
        1 => Just(Act::Terminate),
    ];
    let create =
        (any::<Option<Index>>(), prop::option::weighted(0.8, policy()), any::<bool>(), options());
    prop_oneof![
        5 => create.prop_map(|(sibling, policy, file, options)| Step::Create { sibling, policy, file, options }),
        50 => (any::<Index>(), act).prop_map(|(region, act)| Step::To(region, act)),
        4 => (0..48_u32).prop_map(Step::SetBurst),
        1 => Just(Step::AdaptBurst),
        1 => Just(Step::FinishWrites),
    ]
}

fn config() -> impl Strategy<Value = Config> {
    let reclamation = select(vec![Reclamation::Fafr, Reclamation::FairShare]);
    let chosen = (any::<bool>(), reclamation, any::<bool>(), select(vec![0, 1, 4, 32]));
    (4..48_u32, chosen, select(vec![0, 1, 1024, 1024])).prop_map(|(frames, chosen, ended)| {
        let mut config = if chosen.0 { Config::dedicated(frames) } else { Config::new(frames) };
        (_, config.reclamation, config.page_buffering, config.pending_writes) = chosen;
        config.ended_regions = ended;
        config
    })
}

struct Run {
    world: World,
    pinned: HashSet<Page>,
}

impl Run {
    fn live(&self, index: Index) -> Option<RegionId> {
        let regions = self.world.regions.iter().map(|region| region.id);
        let live: Vec<_> = regions.filter(|&region| self.world.is_live(region)).collect();
        (!live.is_empty()).then(|| *index.get(&live))
    }

    fn step(&mut self, step: Step) -> Result<(), Error> {
        match step {
            Step::Create { sibling, policy, file, options } => {
                let application = match sibling.and_then(|index| self.live(index)) {
                    Some(region) => self.world.owner(region),
                    None => self.world.manager.spawn(),
                };
                let policy = policy.map(|index| &POLICIES[index]);
                self.world.create(application, policy, file, &options)?;
            }
            Step::To(index, act) => self.live(index).map_or(Ok(()), |it| self.act(it, act))?,
            Step::SetBurst(frames) => self.world.manager.set_partition_burst(frames)?,
            Step::AdaptBurst => _ = self.world.manager.adapt_partition_burst(),
            Step::FinishWrites => self.world.manager.finish_writes(),
        }
        Ok(())
    }

    fn act(&mut self, region: RegionId, act: Act) -> Result<(), Error> {
        let (before, resident) = (self.world.manager.frames(region), self.world.resident(region));
        match act {
            Act::Touch(references) => {
                for (page, access) in references {
                    self.world.reference((region, page), access)?;
                    self.check();
                }
            }
            Act::Hint(hint) => self.hint(region, hint)?,
            Act::Request(frames) => {
                let granted = self.world.manager.request(region, frames)?;
                assert_eq!(self.world.frames([region]), [before + u32::from(granted) * frames]);
            }
            Act::Migrate(index, frames) => {
                let from = self.live(index).unwrap();
                let moved = self.world.manager.migrate(from, region, frames)?;
                assert_eq!(self.world.frames([region]), [before + moved]);
            }
            Act::Swap(policy) => {
                self.world.manager.swap_policy(region, &POLICIES[policy], &[])?;
                assert_eq!(self.world.resident(region), resident);
            }
            Act::Sync => {
                self.world.manager.sync(region)?;
                self.world.machine().assert_saved(region);
            }
            Act::Deallocate => self.world.manager.vm_deallocate(region)?,
            Act::Terminate => self.world.manager.terminate(self.world.owner(region))?,
        }
        Ok(())
    }

    fn hint(&mut self, region: RegionId, hint: Hint) -> Result<(), Error> {
        self.world.hint(region, hint)?;
        match hint {
            Hint::Pin(pages) => self.pinned.extend(pages.pages().map(|page| (region, page.0))),
            Hint::Unpin(pages) => {
                pages.pages().for_each(|it| _ = self.pinned.remove(&(region, it.0)))
            }
            _ => {}
        }
        Ok(())
    }

    fn check(&mut self) {
        self.world.check();
        for page in self.pinned.iter().filter(|page| self.world.is_live(page.0)) {
            assert!(self.world.machine().table.contains_key(page), "pinned {page:?} was evicted");
        }
    }

    /// A bad policy hurts only its owner, and the library's are not bad.
    fn check_blame(&self) {
        let failures = self.world.failures();
        for failure in &failures {
            let is_it = |bad: &VerifiedProgram| bad.program() == failure.program().program();
            assert!(POLICIES[..BAD.len()].iter().any(is_it), "{failure}");
        }
        for region in &self.world.regions {
            if let Err(Error::Terminated(failure)) = self.world.manager.view(region.id) {
                assert_eq!(self.world.owner(failure.region()), self.world.owner(region.id));
                assert_eq!(failure.action(), OnError::Terminate);
            }
        }
    }
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: RngSeed::Fixed(1994),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn invariants_hold_after_every_step(
        config in config(),
        traps_only in any::<bool>(),
        steps in prop::collection::vec(step(), 0..400),
    ) {
        let mut run = Run { world: World::new(config), pinned: HashSet::new() };
        run.world.traps_only = traps_only;
        for step in steps {
            // Many steps are refused. The invariants hold all the same.
            let _ = run.step(step);
            run.check();
        }
        run.check_blame();
        run.world.finish(PAGES);
    }
}
