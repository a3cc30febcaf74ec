//! Pins, prefetches and messages.

use hipec::vm::{Config, Error, Hint, PageRange, RegionOptions};

use crate::policies::{built_in, fifo_with};
use crate::world::World;

#[test]
fn pinned_pages_come_in_and_stay_until_unpinned() {
    let (mut world, region) = World::single(&built_in("fifo"), &RegionOptions::new(4));
    world.write(region, [2, 7, 8, 9]);
    world.hint(region, Hint::Pin(PageRange::new(1, 2))).unwrap();
    world.read(region, 10..20);
    assert_eq!(world.resident(region), [1, 2, 18, 19]);
    assert_eq!((world.stats(region).faults, world.stats(region).prefetches), (14, 1));
    world.hint(region, Hint::Unpin(PageRange::new(0, u64::MAX))).unwrap();
    world.read(region, 20..24);
    assert_eq!(world.resident(region), [20, 21, 22, 23]);
    world.finish(10);
}

#[test]
fn pinning_everything_is_an_error_that_pins_nothing() {
    let (mut world, region) = World::single(&built_in("fifo"), &RegionOptions::new(4));
    for last in [3, u64::MAX] {
        let refused = world.hint(region, Hint::Pin(PageRange::new(0, last)));
        assert!(matches!(refused, Err(Error::PinLimit { limit: 3, .. })));
    }
    assert!(world.resident(region).is_empty());
    for _ in 0..2 {
        world.hint(region, Hint::Pin(PageRange::new(0, 2))).unwrap();
    }
    let refused = world.hint(region, Hint::Pin(PageRange::new(2, 3)));
    assert!(matches!(refused, Err(Error::PinLimit { wanted: 4, limit: 3 })));
    world.read(region, 5..9);
    assert_eq!(world.resident(region), [0, 1, 2, 8]);
}

#[test]
fn prefetches_are_counted_apart_from_faults_and_so_are_the_unused() {
    let (mut world, region) = World::single(&built_in("fifo"), &RegionOptions::new(6));
    world.read(region, [1]);
    world.hint(region, Hint::Prefetch(PageRange::new(0, 4))).unwrap();
    world.read(region, [0, 0, 2]);
    world.read(region, (10..16).chain([3]));
    let stats = world.stats(region);
    assert_eq!((stats.faults, stats.prefetches, stats.prefetches_unused), (8, 4, 2));
    assert_eq!(stats.page_ins, 12);
}

#[test]
fn an_endless_prefetch_stops_when_memory_is_full() {
    let everything = Hint::Prefetch(PageRange::new(0, u64::MAX));
    let mut world = World::new(Config::new(12));
    let region = world.start(&built_in("fifo"), &RegionOptions::new(4));
    let shared = world.start_non_specific();
    world.hint(region, everything).unwrap();
    world.hint(shared, everything).unwrap();
    assert_eq!([region, shared].map(|it| world.stats(it).prefetches), [4, 8]);
}

#[test]
fn a_message_reaches_the_policy_whose_prefetch_stays_inside_the_region() {
    let policy = fifo_with("Event Hint() { prefetch(_message); prefetch(_message + 1); }");
    let mut options = RegionOptions::new(4);
    options.pages = Some(10);
    let (mut world, region) = World::single(&policy, &options);
    for message in [3, 9, -5] {
        world.hint(region, Hint::Message(message)).unwrap();
    }
    assert_eq!(world.resident(region), [3, 4, 9]);
    for hint in [Hint::Pin, Hint::Unpin, Hint::Prefetch, Hint::Discard, Hint::Need] {
        let refused = world.hint(region, hint(PageRange::new(9, 10)));
        assert!(matches!(refused, Err(Error::OutsideRegion { .. })));
        world.hint(region, hint(PageRange::new(20, 19))).unwrap();
    }
}

#[test]
fn removed_pages_leave_at_once_and_unwritten_even_if_pinned() {
    use hipec::vm::{Access, FrameManager, PageNumber, SimulatedHost};
    let (options, host) = (RegionOptions::new(4), SimulatedHost::default());
    let (mut manager, region) =
        FrameManager::dedicated(&built_in("sieve"), &options, host).unwrap();
    let write = |manager: &mut FrameManager, pages: std::ops::Range<u64>| {
        pages.for_each(|it| _ = manager.reference(region, PageNumber(it), Access::Write).unwrap());
    };
    write(&mut manager, 0..5);
    manager.hint(region, Hint::Pin(PageRange::new(2, 2))).unwrap();
    manager.hint(region, Hint::Remove(PageRange::new(0, 2))).unwrap();
    manager.audit().unwrap();
    write(&mut manager, 5..7);
    let resident = (0..7).filter(|&page| manager.is_resident(region, PageNumber(page)));
    assert_eq!((resident.collect(), manager.stats(region).page_outs), (vec![3, 4, 5, 6], 1));
}
