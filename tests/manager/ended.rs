//! The ids of regions and applications that have ended, while their records last and afterwards.

use hipec::vm::{
    Access, ApplicationId, Config, Error, FrameManager, Hint, PageNumber, PageRange, RegionId,
    RegionOptions, SimulatedHost,
};

use crate::policies::built_in;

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
