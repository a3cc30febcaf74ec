//! One frame manager, with a well-behaved neighbour and the regions of untrusted policies.

use std::collections::BTreeSet;

use hipec_vm::{
    Access, ApplicationId, Budget, Config, DiscardMode, Error, FrameManager, Hint, OnError,
    PageNumber, PageRange, Reclamation, RegionId, RegionOptions, Stats, VerifiedProgram,
};

use super::machine::Machine;
use crate::dice::Dice;
use crate::library::POLICIES;

/// References stay below this page.
const PAGES: u32 = 12;

struct Tenant {
    region: RegionId,
    options: RegionOptions,
    is_specific: bool,
    is_file: bool,
    pinned: BTreeSet<PageNumber>,
}

pub(super) struct World<'a> {
    pub(super) manager: FrameManager<Machine>,
    dice: Dice<'a>,
    programs: &'a [VerifiedProgram],
    frames: u32,
    /// The neighbour comes first. It has an application of its own.
    tenants: Vec<Tenant>,
    application: ApplicationId,
}

impl<'a> World<'a> {
    pub(super) fn new(programs: &'a [VerifiedProgram], bytes: &'a [u8], steps: bool) -> Self {
        let mut dice = Dice::new(bytes);
        let frames = dice.between(12, 32);
        let mut config = Config::dedicated(frames);
        config.page_buffering = dice.one_in(2);
        config.pending_writes = dice.between(0, 3);
        config.reclamation = dice.pick(&[Reclamation::Fafr, Reclamation::FairShare]);
        let mut manager = FrameManager::new(config, Machine::default()).unwrap();
        manager.host_mut().single_steps = steps;
        let application = manager.spawn();
        let mut world = Self { manager, dice, programs, frames, tenants: Vec::new(), application };

        let (policy, options) = (world.shipped_policy(), world.options());
        world.admit(Some(policy), options).expect("the neighbour comes first");
        world.application = world.manager.spawn();
        _ = world.admit_untrusted();
        world
    }

    fn shipped_policy(&mut self) -> &'static VerifiedProgram {
        &POLICIES[self.dice.below(POLICIES.len())]
    }

    fn untrusted_policy(&mut self) -> &'a VerifiedProgram {
        &self.programs[self.dice.below(self.programs.len())]
    }

    fn options(&mut self) -> RegionOptions {
        use DiscardMode::{Ignore, Lazy, OnDemand, PreFlush};
        let mut options = RegionOptions::new(self.dice.between(1, 5));
        options.foresight = true;
        options.pages = self.dice.pick(&[None, Some(PAGES.into())]);
        options.discard = self.dice.pick(&[Lazy, OnDemand, PreFlush(2), Ignore]);
        options.group = self.dice.pick(&[Some(1), None]);
        options
    }

    fn admit_untrusted(&mut self) -> Result<(), Error> {
        let (policy, mut options) = (self.untrusted_policy(), self.options());
        options.on_error = self.dice.pick(&[OnError::Fallback, OnError::Terminate]);
        options.budget = Budget::Commands(self.dice.pick(&[500, 500, 60, 5000]));
        options.page_size = self.dice.one_in(8).then_some(8192);
        self.admit(Some(policy), options)
    }

    fn admit(
        &mut self,
        policy: Option<&VerifiedProgram>,
        options: RegionOptions,
    ) -> Result<(), Error> {
        let (manager, application) = (&mut self.manager, self.application);
        let is_file = self.dice.one_in(2);
        let region = match (policy, is_file) {
            (Some(policy), true) => manager.vm_map_hipec(application, policy, &options),
            (Some(policy), false) => manager.vm_allocate_hipec(application, policy, &options),
            (None, true) => manager.vm_map(application, &options),
            (None, false) => manager.vm_allocate(application, &options),
        }?;
        manager.host_mut().owners.insert(region, application);
        let (is_specific, pinned) = (policy.is_some(), BTreeSet::new());
        self.tenants.push(Tenant { region, options, is_specific, is_file, pinned });
        Ok(())
    }

    /// Acts until the bytes run out, then ends every region. Gives each one's counts.
    pub(super) fn run(&mut self) -> Vec<Stats> {
        while !self.dice.is_spent() {
            let (neighbour, min_frames) =
                (self.tenants[0].region, self.tenants[0].options.min_frames);
            let has_no_surplus = self.manager.frames(neighbour) == min_frames;
            let before = self.manager.host().resident(neighbour);
            let actor = self.choose_tenant();
            match self.act(actor) {
                Err(Error::Inconsistent(what)) => panic!("{what}"),
                Err(refusal) => assert!(!refusal.to_string().is_empty()),
                Ok(()) => {}
            }
            self.check();
            if actor != 0 && has_no_surplus {
                assert_eq!(
                    self.manager.host().resident(neighbour),
                    before,
                    "the neighbour's pages"
                );
            }
        }
        self.finish();
        self.tenants.iter().map(|tenant| self.manager.stats(tenant.region)).collect()
    }

    fn choose_tenant(&mut self) -> usize {
        let is_live = |&it: &usize| self.manager.view(self.tenants[it].region).is_ok();
        let live: Vec<_> = (0..self.tenants.len()).filter(is_live).collect();
        if self.dice.one_in(32) {
            self.dice.below(self.tenants.len())
        } else {
            self.dice.pick(&live)
        }
    }

    fn page(&mut self) -> PageNumber {
        PageNumber(self.dice.between(0, PAGES - 1).into())
    }

    fn act(&mut self, actor: usize) -> Result<(), Error> {
        let region = self.tenants[actor].region;
        match self.dice.below(32) {
            0..10 => {
                let page = self.page();
                self.manager.host_mut().write((region, page));
                self.manager.reference_all(region, &[page], &[Access::Write], &[page.0])
            }
            10..16 => {
                let pages: Vec<_> = (0..self.dice.between(1, 8)).map(|_| self.page()).collect();
                let next_uses: Vec<_> = pages.iter().map(|page| page.0).collect();
                self.manager.reference_all(
                    region,
                    &pages,
                    &vec![Access::Read; pages.len()],
                    &next_uses,
                )
            }
            16..22 => self.hint(actor),
            22 | 23 => self.manager.request(region, self.dice.between(0, 8)).map(drop),
            24 | 25 => self.manager.set_partition_burst(self.dice.between(0, self.frames + 1)),
            26 => {
                let taker = self.choose_tenant();
                self.manager
                    .migrate(region, self.tenants[taker].region, self.dice.between(0, 4))
                    .map(drop)
            }
            27 => {
                let policy =
                    if actor == 0 { self.shipped_policy() } else { self.untrusted_policy() };
                self.manager.swap_policy(region, policy, &[])
            }
            28 => self.admit_untrusted(),
            _ => self.act_rarely(actor),
        }
    }

    fn act_rarely(&mut self, actor: usize) -> Result<(), Error> {
        let region = self.tenants[actor].region;
        match self.dice.below(8) {
            0 => self.manager.finish_writes(),
            1 => _ = self.manager.adapt_partition_burst(),
            2 => {
                self.manager.sync(region)?;
                self.manager.host().assert_all_written(region);
            }
            3 => {
                let options = self.options();
                self.admit(None, options)?;
            }
            4 if actor != 0 => self.manager.vm_deallocate(region)?,
            5 if self.dice.one_in(2) => self.manager.terminate(self.application)?,
            _ => {
                self.application = self.manager.spawn();
                self.admit_untrusted()?;
            }
        }
        Ok(())
    }

    fn hint(&mut self, actor: usize) -> Result<(), Error> {
        let first = self.page().0;
        let last = self.dice.pick(&[first, first, first + 1, first + 4, 0, u64::MAX]);
        let range = PageRange::new(first, last);
        let hint = match self.dice.below(9) {
            0 | 1 => Hint::Discard(range),
            2 => Hint::Need(range),
            3 => Hint::Pin(range),
            4 => Hint::Unpin(range),
            5 => Hint::Prefetch(range),
            6 => Hint::FlushDiscardable,
            7 => Hint::Remove(range),
            _ => Hint::Message(self.dice.integer()),
        };
        let Tenant { region, options, pinned, .. } = &mut self.tenants[actor];
        let resident = self.manager.host().resident(*region);
        self.manager.hint(*region, hint)?;
        match hint {
            Hint::Pin(_) => pinned.extend(range.pages()),
            Hint::Unpin(_) => pinned.retain(|&page| !range.contains(page)),
            Hint::Remove(_) => {
                pinned.retain(|&page| !range.contains(page));
                self.manager.host_mut().removed(*region, range, &resident);
            }
            Hint::Discard(_) | Hint::Need(_) if options.discard != DiscardMode::Ignore => {
                self.manager.host_mut().mark(*region, range, hint == Hint::Discard(range));
            }
            _ => {}
        }
        Ok(())
    }

    fn check(&self) {
        self.manager.audit().unwrap();
        self.manager.view(self.tenants[0].region).expect("the neighbour lives");
        for Tenant { region, options, is_specific, pinned, .. } in &self.tenants {
            let mapped = self.manager.host().resident(*region);
            let Ok(view) = self.manager.view(*region) else {
                assert!(mapped.is_empty(), "region {region} has gone, but not its pages");
                continue;
            };
            let own = view.frames().filter(|frame| frame.region() == Some(*region));
            assert_eq!(mapped, own.filter_map(|frame| frame.page()).collect(), "region {region}");
            assert!(pinned.is_subset(&mapped), "region {region} lost a pinned page");
            let has_its_frames = self.manager.frames(*region) >= options.min_frames;
            assert!(has_its_frames || !is_specific, "region {region} is below its minFrame");
        }
    }

    fn finish(&mut self) {
        for tenant in &self.tenants {
            if self.manager.sync(tenant.region).is_ok() || tenant.is_file {
                self.manager.host().assert_all_written(tenant.region);
            }
            _ = self.manager.vm_deallocate(tenant.region);
        }
        self.manager.audit().unwrap();
        assert_eq!(self.manager.usage().free, self.frames, "frames have disappeared");
    }
}
