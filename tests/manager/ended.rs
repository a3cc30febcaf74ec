//! The ids of regions and applications that have ended, while their records last and afterwards.

use hipec::vm::{
    Access, ApplicationId, Config, Error, FrameManager, Hint, PageNumber, PageRange, Reclamation,
    RegionId, RegionOptions, SimulatedHost, Stats,
};

use crate::policies::{FAILS_IN_RECLAIM, built_in, fifo_with};

const PAGE: PageNumber = PageNumber(7);

fn manager(ended_regions: u32) -> FrameManager {
    let mut config = Config::new(40);
    config.ended_regions = ended_regions;
    FrameManager::new(config, SimulatedHost::default()).unwrap()
}

#[test]
fn every_call_refuses_a_stale_id_and_leaves_its_successors_alone() {
    let (fifo, mut options) = (built_in("fifo"), RegionOptions::new(2));
    options.group = Some(1);
    let pages = PageRange::new(0, 9);
    for kept in [0, 1, 5] {
        let mut manager = manager(kept);
        let mut ended: Vec<(ApplicationId, RegionId)> = Vec::new();
        // Far more rounds than there are records, so each record's place is used many times.
        for round in 0..70 {
            let owner = manager.spawn();
            let live = match round % 3 {
                0 => manager.vm_map(owner, &options),
                _ => manager.vm_allocate_hipec(owner, &fifo, &options),
            };
            let live = live.unwrap();
            manager.reference(live, PAGE, Access::Write).unwrap();
            let before = (manager.stats(live), manager.usage());

            for (age, &(application, region)) in (0..).zip(ended.iter().rev()) {
                assert!(application != owner && region != live);
                let mut results = vec![
                    manager.reference(region, PAGE, Access::Write).map(drop),
                    manager.reference_all(region, &[PAGE], &[Access::Write], &[]),
                    manager.hint(region, Hint::Remove(pages)),
                    manager.request(region, 1).map(drop),
                    manager.swap_policy(region, &fifo, &[]),
                    manager.view(region).map(drop),
                    manager.sync(region),
                    manager.sync_range(region, pages),
                    manager.vm_deallocate(region),
                    manager.migrate(region, live, 1).map(drop),
                ];
                results.extend((round % 3 > 0).then(|| manager.migrate(live, region, 1).map(drop)));
                for result in results {
                    assert!(
                        matches!(result, Err(Error::NoRegion(it)) if it == region),
                        "{result:?}"
                    );
                }
                for result in [
                    manager.vm_map(application, &options).map(drop),
                    manager.vm_allocate(application, &options).map(drop),
                    manager.vm_map_hipec(application, &fifo, &options).map(drop),
                    manager.vm_allocate_hipec(application, &fifo, &options).map(drop),
                    manager.terminate(application),
                ] {
                    assert!(matches!(result, Err(Error::NoApplication(it)) if it == application));
                }
                assert_eq!((manager.frames(region), manager.is_resident(region, PAGE)), (0, false));
                assert_eq!(manager.stats(region).faults, u64::from(age < kept));
            }
            assert_eq!((manager.stats(live), manager.usage()), before);
            assert!(manager.is_resident(live, PAGE));
            manager.audit().unwrap();
            manager.terminate(owner).unwrap();
            ended.push((owner, live));
        }
    }
}

#[test]
fn a_failure_is_reported_however_few_records_are_kept() {
    let failing = fifo_with("Event Hint() { flush(find(-7)); }");
    for kept in [0, 1, 2] {
        let (mut manager, options) = (manager(kept), RegionOptions::new(2));
        let application = manager.spawn();
        let [first, second] =
            [(); 2].map(|()| manager.vm_map_hipec(application, &failing, &options).unwrap());
        manager.reference(first, PAGE, Access::Write).unwrap();
        let result = manager.hint(first, Hint::Message(0));
        assert!(matches!(result, Err(Error::Terminated(_))), "{kept}: {result:?}");
        let again = manager.reference(second, PAGE, Access::Read);
        assert!(matches!(again, Err(Error::Terminated(_))), "{kept}: {again:?}");

        let other = manager.spawn();
        for _ in 0..=kept {
            let region = manager.vm_map(other, &options).unwrap();
            manager.vm_deallocate(region).unwrap();
        }
        assert!(matches!(manager.reference(second, PAGE, Access::Read), Err(Error::NoRegion(_))));
        assert!(matches!(manager.vm_map(application, &options), Err(Error::NoApplication(_))));
        assert_eq!(manager.stats(first), Stats::default());
        manager.audit().unwrap();
    }
}

#[test]
fn a_request_can_end_its_own_application_when_no_record_is_kept() {
    for is_by_policy in [false, true] {
        let mut config = Config::new(40);
        (config.ended_regions, config.reclamation) = (0, Reclamation::FairShare);
        let mut manager = FrameManager::new(config, SimulatedHost::default()).unwrap();
        let (application, options) = (manager.spawn(), RegionOptions::new(2));
        let [asker, giver] = ["Event Hint() { request(4); }", FAILS_IN_RECLAIM]
            .map(|it| manager.vm_map_hipec(application, &fifo_with(it), &options).unwrap());
        assert!(manager.request(giver, 16).unwrap());
        let result = match is_by_policy {
            true => manager.hint(asker, Hint::Message(0)),
            false => manager.request(asker, 4).map(drop),
        };
        assert!(matches!(result, Err(Error::Terminated(_))), "{result:?}");
        assert_eq!(manager.usage().free, 40);
    }
}
