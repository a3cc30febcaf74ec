//! Discardable pages, in each mode.

use hipec::vm::{Config, DiscardMode, Hint, PageRange, Reclamation, RegionId, RegionOptions};

use crate::machine::Data;
use crate::policies::{HOARDS, built_in, fifo_with};
use crate::world::World;

fn options(min_frames: u32, mode: DiscardMode) -> RegionOptions {
    let mut options = RegionOptions::new(min_frames);
    options.discard = mode;
    options
}

/// Pages 0 to 5 dirty in six frames under FIFO, with 2 to 5 marked discardable.
fn marked(mode: DiscardMode) -> (World, RegionId) {
    let (mut world, region) = World::single(&built_in("fifo"), &options(6, mode));
    world.write(region, 0..6);
    world.hint(region, Hint::Discard(PageRange::new(2, 5))).unwrap();
    (world, region)
}

/// The writes, discards and flushes.
fn page_outs(world: &World, region: RegionId) -> [u64; 3] {
    let stats = world.stats(region);
    [stats.page_outs, stats.discards, stats.pre_flushes]
}

#[test]
fn without_hints_every_dirty_page_is_written() {
    let (mut world, region) = marked(DiscardMode::Ignore);
    world.hint(region, Hint::FlushDiscardable).unwrap();
    world.read(region, 10..16);
    assert_eq!(page_outs(&world, region), [6, 0, 0]);
    world.finish(6);
}

#[test]
fn a_discardable_page_is_never_written_and_comes_back_zero_filled() {
    let (mut world, region) = marked(DiscardMode::Lazy);
    world.read(region, (10..16).chain([3]));
    assert_eq!(page_outs(&world, region), [2, 4, 0]);
    assert_eq!(
        (world.machine().in_memory((region, 3)), world.stats(region).zero_fills),
        (Data::Zeros, 1)
    );
}

#[test]
fn a_page_that_is_needed_again_is_written_even_if_it_was_clean() {
    let (mut world, region) = World::single(&built_in("fifo"), &options(2, DiscardMode::Lazy));
    world.read(region, [0]);
    world.hint(region, Hint::Discard(PageRange::new(0, 0))).unwrap();
    world.hint(region, Hint::Need(PageRange::new(0, 0))).unwrap();
    world.read(region, [1, 2, 0]);
    assert_eq!(world.machine().in_memory((region, 0)), Data::Original((region, 0)));
}

#[test]
fn a_write_out_makes_the_pager_flush_one_batch() {
    let (mut world, region) = marked(DiscardMode::PreFlush(3));
    assert_eq!(page_outs(&world, region), [0, 0, 0]);
    world.read(region, 10..14);
    assert_eq!(page_outs(&world, region), [1, 0, 3]);
    assert_eq!(world.resident(region), [1, 5, 10, 11, 12, 13]);
}

#[test]
fn the_user_can_flush_every_discardable_page_but_a_pinned_one() {
    let (mut world, region) = marked(DiscardMode::Lazy);
    world.hint(region, Hint::Pin(PageRange::new(3, 3))).unwrap();
    world.hint(region, Hint::FlushDiscardable).unwrap();
    assert_eq!((page_outs(&world, region), world.resident(region)), ([0, 0, 3], vec![0, 1, 3]));
}

#[test]
fn the_in_kernel_design_takes_one_frame_when_one_is_needed() {
    let (mut world, region) = marked(DiscardMode::OnDemand);
    world.read(region, [10]);
    assert_eq!(world.resident(region), [0, 1, 3, 4, 5, 10]);
    world.write(region, [2]);
    assert_eq!(page_outs(&world, region), [0, 0, 2]);
    assert_eq!((world.stats(region).zero_fills, world.stats(region).zero_fills_skipped), (1, 1));
}

#[test]
fn a_zero_fill_is_never_skipped_across_applications() {
    let mut world = World::new(Config::new(4));
    let [first, second] = [(); 2].map(|()| {
        let application = world.manager.spawn();
        world.create(application, None, false, &options(1, DiscardMode::OnDemand)).unwrap()
    });
    world.write(first, 0..4);
    for region in [first, second] {
        world.hint(region, Hint::Discard(PageRange::new(0, 3))).unwrap();
    }
    world.read(second, 0..4);
    assert_eq!((world.stats(first).pre_flushes, world.stats(second).zero_fills_skipped), (4, 0));
}

#[test]
fn zeros_seen_in_a_needed_page_are_still_there_later() {
    let (mut world, region) = World::single(&built_in("fifo"), &options(1, DiscardMode::OnDemand));
    world.hint(region, Hint::Discard(PageRange::new(0, 1))).unwrap();
    world.hint(region, Hint::Need(PageRange::new(0, 0))).unwrap();
    world.read(region, [0]);
    world.write(region, [1]);
    world.read(region, [0]);
    assert_eq!(world.machine().in_memory((region, 0)), Data::Zeros);
}

#[test]
fn a_flush_leaves_the_pages_of_other_regions_in_the_pool() {
    let mut world = World::new(Config::new(8));
    let [first, second] = [(); 2].map(|()| world.start_non_specific());
    for region in [first, second] {
        world.write(region, 0..2);
        world.hint(region, Hint::Discard(PageRange::new(0, 1))).unwrap();
    }
    world.hint(second, Hint::FlushDiscardable).unwrap();
    assert_eq!(world.frames([first, second]), [2, 0]);
}

#[test]
fn the_discardable_page_that_came_in_last_goes_last() {
    for (policy, mode) in [("fifo", DiscardMode::OnDemand), ("discard-first", DiscardMode::Lazy)] {
        let (mut world, region) = World::single(&built_in(policy), &options(4, mode));
        world.hint(region, Hint::Discard(PageRange::new(0, 9))).unwrap();
        world.write(region, (0..4).chain([4, 5, 4, 5]));
        assert_eq!((world.resident(region), world.stats(region).faults), (vec![2, 3, 4, 5], 6));
    }
}

#[test]
fn a_batch_evictor_stops_as_soon_as_its_first_write_out_has_freed_enough() {
    let mut options = options(100, DiscardMode::PreFlush(64));
    options.settings = vec![("free_target".into(), 20), ("reserved_target".into(), 0)];
    let (mut world, region) = World::single(&built_in("second-chance"), &options);
    world.write(region, 0..100);
    world.hint(region, Hint::Discard(PageRange::new(30, 99))).unwrap();
    world.read(region, [100]);
    assert_eq!(page_outs(&world, region), [1, 0, 64]);
}

#[test]
fn a_pre_flush_in_the_middle_of_an_event_does_not_make_the_policy_fail() {
    let counts_on_three = fifo_with(
        "Event PageFault() {
            if (empty(_free_queue))
                for (int n = 0; n < 3; n++) en_queue_tail(_free_queue, de_queue_head(_active_queue));
            return de_queue_head(_free_queue);
        }",
    );
    let (mut world, region) =
        World::single(&counts_on_three, &options(4, DiscardMode::PreFlush(9)));
    world.write(region, 0..4);
    world.hint(region, Hint::Discard(PageRange::new(1, 3))).unwrap();
    world.read(region, [9]);
    assert_eq!((page_outs(&world, region), world.resident(region)), ([1, 0, 3], vec![9]));
    assert!(world.failures().is_empty());
}

#[test]
fn a_hint_does_not_pre_flush_for_an_earlier_write_out() {
    for hint in [Hint::Prefetch, Hint::Pin] {
        let mut world = World::new(Config::dedicated(5));
        let region = world.start(&built_in("fifo"), &options(4, DiscardMode::PreFlush(9)));
        let other = world.start(&built_in("fifo"), &RegionOptions::new(1));
        world.write(region, 0..3);
        world.hint(region, Hint::Discard(PageRange::new(0, 2))).unwrap();
        world.write(other, 0..2);
        world.hint(region, hint(PageRange::new(9, 9))).unwrap();
        assert_eq!((page_outs(&world, other), page_outs(&world, region)), ([1, 0, 0], [0, 0, 0]));
    }
}

#[test]
fn a_write_out_for_a_hint_starts_one_batch() {
    for hint in [Hint::Prefetch, Hint::Pin] {
        let (mut world, region) =
            World::single(&fifo_with(""), &options(6, DiscardMode::PreFlush(2)));
        world.write(region, 0..6);
        world.hint(region, Hint::Discard(PageRange::new(1, 5))).unwrap();
        for pages in [PageRange::new(10, 10), PageRange::new(11, 12)] {
            world.hint(region, hint(pages)).unwrap();
            assert_eq!(page_outs(&world, region), [1, 0, 2]);
        }
    }
}

#[test]
fn the_prefetches_after_a_write_out_start_no_second_batch() {
    let prefetches = fifo_with("Event PageMapped() { if (_fault_page == 10) prefetch(11); }");
    let (mut world, region) = World::single(&prefetches, &options(6, DiscardMode::PreFlush(2)));
    world.write(region, 0..6);
    world.hint(region, Hint::Discard(PageRange::new(1, 5))).unwrap();
    world.read(region, [10]);
    assert_eq!(page_outs(&world, region), [1, 0, 2]);
    assert_eq!(world.resident(region), [3, 4, 5, 10, 11]);
}

#[test]
fn what_a_request_makes_another_application_write_starts_no_batch() {
    let mut config = Config::dedicated(8);
    config.reclamation = Reclamation::FairShare;
    let mut world = World::new(config);
    let region = world.start(&fifo_with(HOARDS), &options(4, DiscardMode::PreFlush(9)));
    let other = world.start_with(&built_in("fifo"), 1, 3);
    world.write(other, 0..4);
    world.write(region, 0..4);
    world.hint(region, Hint::Discard(PageRange::new(0, 3))).unwrap();
    world.read(region, [9]);
    assert_eq!((page_outs(&world, other), page_outs(&world, region)), ([1, 0, 0], [0, 0, 0]));
}
