//! One rule at a time.

use hipec::vm::{Access, Error, FrameId, PolicyError, Replacer, ReplacerOptions};

use crate::{built_in, compiled, full, read};

fn pin(replacer: &mut Replacer, key: u64) -> FrameId {
    replacer.find(key).inspect(|&slot| replacer.pin(slot).unwrap()).unwrap()
}

#[test]
fn a_pinned_key_keeps_its_place_in_the_queue() {
    for name in ["fifo", "fifo-reinsertion"] {
        let mut replacer = full(&built_in(name), 4);
        let slots = [1, 2].map(|key| pin(&mut replacer, key));
        assert_eq!(read(&mut replacer, 5), [3]);
        slots.into_iter().rev().for_each(|slot| replacer.unpin(slot).unwrap());
        assert_eq!([6, 7, 8].map(|key| read(&mut replacer, key)), [[1], [2], [4]], "{name}");
    }
}

#[test]
fn sieves_hand_passes_over_a_pinned_key() {
    let mut replacer = full(&built_in("sieve"), 4);
    assert_eq!([1, 5].map(|key| read(&mut replacer, key)), [vec![], vec![2]]);
    pin(&mut replacer, 3);
    assert_eq!(read(&mut replacer, 6), [4]);
}

#[test]
fn hits_on_a_pinned_key_reach_page_hit() {
    let mut replacer = full(&built_in("slru"), 5);
    let slot = pin(&mut replacer, 1);
    read(&mut replacer, 1);
    replacer.unpin(slot).unwrap();
    (10..30).for_each(|key| _ = read(&mut replacer, key));
    assert_eq!(replacer.find(1), Some(slot), "the hit made it protected");
}

#[test]
fn a_pool_that_is_all_pinned_says_so_and_can_grow() {
    let mut replacer = full(&built_in("arc"), 2);
    let slots = [1, 2, 2].map(|key| pin(&mut replacer, key));
    let before = replacer.stats();
    assert!(matches!(replacer.access(3, Access::Read), Err(Error::AllPinned)));
    assert!(matches!(replacer.resize(1), Err(Error::PinnedPages { pinned: 2, slots: 1 })));
    replacer.unpin(slots[2]).unwrap();
    assert!(matches!(replacer.access(3, Access::Read), Err(Error::AllPinned)));
    assert_eq!(replacer.stats(), before);
    replacer.resize(3).unwrap();
    assert_eq!(replacer.access(3, Access::Read).unwrap().slot, FrameId(2));
}

#[test]
fn a_policy_that_fails_gives_way_to_the_default_and_says_why() {
    let spinning = compiled(
        "int n; Event PageFault() { while (_fault_page == 9 && n >= 0) n++; return de_queue_head(_free_queue); }",
    );
    let mut replacer = full(&spinning, 3);
    let slot = pin(&mut replacer, 1);
    assert!(replacer.failure().is_none());
    assert!(!read(&mut replacer, 9).is_empty());
    let failure = replacer.failure().unwrap();
    assert!(matches!(failure.error(), PolicyError::OverBudget(_)));
    assert!(failure.to_string().contains("test.hpc:1"), "{failure}");
    (10..20).for_each(|key| _ = read(&mut replacer, key));
    assert_eq!((replacer.find(1), replacer.pins(slot)), (Some(slot), 1));

    replacer.swap_policy(&built_in("lru"), &[]).unwrap();
    assert!(replacer.failure().is_none());
}

#[test]
fn what_cannot_run_is_refused_and_changes_nothing() {
    let new = |name, slots| Replacer::new(&built_in(name), &ReplacerOptions::new(slots));
    assert!(matches!(new("opt", 4), Err(Error::NeedsFuture)));
    assert!(matches!(new("lru", 0), Err(Error::Frames(0))));
    let mut replacer = full(&built_in("fifo"), 2);
    assert!(matches!(replacer.swap_policy(&built_in("opt"), &[]), Err(Error::NeedsFuture)));
    let swapped = replacer.swap_policy(&built_in("slru"), &[("none".into(), 1)]);
    assert!(matches!(swapped, Err(Error::UnknownParameter { .. })));
    assert!(matches!(replacer.resize(0), Err(Error::Frames(0))));
    assert_eq!(read(&mut replacer, 3), [1]);
}

#[test]
fn requests_are_refused_and_prefetches_ignored() {
    for name in ["greedy", "readahead"] {
        let mut replacer = full(&built_in(name), 8);
        (9..100).for_each(|key| _ = read(&mut replacer, key));
        assert_eq!((replacer.capacity(), replacer.stats().faults), (8, 99));
        assert!(replacer.failure().is_none());
    }
}
