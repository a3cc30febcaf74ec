//! A sweep numbers the pages densely for a policy that cannot tell.

use hipec::sim::sweep::{Job, Sweep};
use hipec::sim::{NextUses, PolicyChoice, Recording, ReplayOptions, Trace, replay};
use hipec::vm::{OnError, VerifiedProgram};

use super::{program, recording};

fn assert_sweep_agrees(program: VerifiedProgram, recording: &Recording, options: ReplayOptions) {
    let policy = PolicyChoice::new("it", program);
    let alone = replay(&policy, recording.view(), &options).unwrap();
    let swept = Sweep::new(recording).run(&[Job::new(policy, options)]).unwrap().remove(0).unwrap();
    assert_eq!((swept.stats, swept.bytes), (alone.stats, alone.bytes));
    let shown =
        |it: &hipec::sim::Report| format!("{:?}", it.fallbacks.first().map(|it| it.operands()));
    assert_eq!(shown(&swept), shown(&alone));
}

#[test]
fn a_sweep_gives_every_policy_the_counts_of_a_replay() {
    // The second has page 0, though not as its first.
    let workloads =
        ["zipf:size=300,refs=3000,ids=random,bytes=1..40", "uniform:size=90,refs=3000,bytes=9..20"];
    let mut dense = Vec::new();
    for entry in hipec::library::POLICIES {
        let program = hipec::load(entry.name).unwrap().program;
        dense.extend(program.allows_dense_pages().then_some(entry.name));
        for (recording, bytes) in
            workloads.map(recording).iter().flat_map(|it| [(it, None), (it, Some(500))])
        {
            let mut options = ReplayOptions::new(31);
            (options.bytes, options.future) = (bytes, Some(NextUses::of(recording).unwrap()));
            assert_sweep_agrees(program.clone(), recording, options);
        }
    }
    for name in ["lru", "sieve", "s3fifo", "arc", "lirs", "mq", "opt"] {
        assert!(dense.contains(&name), "{name} is not among {dense:?}");
    }
}

#[test]
fn a_policy_that_can_tell_keeps_the_real_numbers() {
    for (declarations, test) in [
        ("", "_fault_page % 2 == 0"),
        ("", "_fault_page > 5"),
        ("", "_fault_page == 5"),
        ("", "hash(_fault_page) > _time"),
        ("", "find(_fault_page + 1)"),
        ("set seen[4]; Event PageMapped() { insert(seen, 7); }", "contains(seen, _fault_page)"),
        ("int last; Event PageMapped() { last = page.number; }", "last < _time"),
        ("field n; Event PageMapped() { page.n = page.number; }", "head(_active_queue).n == _time"),
        ("uint4 low[1]; Event PageMapped() { low[0] = page.number; }", "low[0] == 0"),
        ("Event PageMapped() { page.priority = page.number; }", "lowest(_active_queue).dirty"),
        ("const odd = free_target % 2; Event PageHit() { free_target = _fault_page; }", "odd"),
        ("Event PageMapped() { prefetch(page.number); }", "_time > 3"),
    ] {
        let source = format!(
            "import \"demand\"; {declarations}
            Page Victim() {{ return {test} ? de_queue_head(_active_queue) : de_queue_tail(_active_queue); }}"
        );
        assert!(!program(&source).allows_dense_pages(), "{source}");
    }
}

#[test]
fn a_failure_in_a_sweep_shows_the_real_numbers() {
    let failing = program(
        "import \"demand\"; int a[1]; int last;
        Page Victim() { last = _fault_page; a[_time] = 1; return de_queue_head(_active_queue); }",
    );
    assert!(failing.allows_dense_pages());
    let mut options = ReplayOptions::new(2);
    options.on_error = OnError::Fallback;
    let recording = Recording::record(Trace::from_refs("70,80,90,70").unwrap()).unwrap();
    assert_sweep_agrees(failing, &recording, options);
}
