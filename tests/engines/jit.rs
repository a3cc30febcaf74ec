//! Machine code beside the interpreter. The executor's fuzz target does the same for random programs.

use std::panic::{AssertUnwindSafe, catch_unwind};

use hipec::jit::Engine;
use hipec::sim::sweep::{Job, Sweep};
use hipec::sim::{NextUses, PolicyChoice, ReplayOptions, replay};
use hipec::vm::command::{ArithOp, Command, End};
use hipec::vm::fraction::encode;
use hipec::vm::internal::Random;
use hipec::vm::program::{Event, Formula, Kind, Operand};
use hipec::vm::{
    Access, Budget, Fill, FrameManager, Hint, Host, Mapping, PageIn, PageNumber, Program,
    RegionOptions, Replacer, ReplacerOptions, SimulatedHost, Slot, Value, VerifiedProgram,
};

use super::{program, recording};

fn both(program: &VerifiedProgram) -> [VerifiedProgram; 2] {
    [Engine::Interpreter, Engine::Jit].map(|engine| {
        let program = engine.prepare(program).unwrap();
        assert_eq!(Engine::of(&program), engine);
        program
    })
}

#[test]
fn a_loaded_policy_is_machine_code() {
    assert_eq!(Engine::of(&hipec::load("lru").unwrap().program), Engine::Jit);
}

#[test]
fn every_policy_has_the_same_counts_on_both_engines() {
    let recording = recording("zipf:size=400,refs=4000,writes=0.3,ids=random,bytes=1..40");
    for entry in hipec::library::POLICIES {
        for bytes in [None, Some(900)] {
            let mut options = ReplayOptions::new(47);
            (options.bytes, options.future) = (bytes, Some(NextUses::of(&recording).unwrap()));
            let [interpreted, compiled] =
                both(&hipec::load(entry.name).unwrap().program).map(|it| {
                    replay(&PolicyChoice::new("it", it), recording.view(), &options).unwrap().stats
                });
            assert_eq!(interpreted, compiled, "{} with {bytes:?}", entry.name);
        }
    }
}

/// From 8,192 frames up the loop looks ahead, and in a sweep it has dense page numbers.
#[test]
fn every_policy_has_the_same_counts_in_a_large_memory() {
    let recording = recording("uniform:size=15k,refs=24k,writes=0.3,bytes=1..40");
    let future = NextUses::of(&recording).unwrap();
    for (entry, bytes) in
        hipec::library::POLICIES.iter().flat_map(|it| [(it, None), (it, Some(100_000))])
    {
        let mut options = ReplayOptions::new(8300);
        (options.bytes, options.future) = (bytes, Some(future.clone()));
        let [interpreted, compiled] =
            both(&hipec::load(entry.name).unwrap().program).map(|it| PolicyChoice::new("it", it));
        let [expected, alone] =
            [&interpreted, &compiled].map(|it| replay(it, recording.view(), &options).unwrap());
        let swept = Sweep::new(&recording).run(&[Job::new(compiled, options)]).unwrap().remove(0);
        assert!(expected.stats.faults > 11_000, "{} evicted too little", entry.name);
        for report in [alone, swept.unwrap()] {
            assert_eq!(
                (report.stats, report.bytes),
                (expected.stats, expected.bytes),
                "{}",
                entry.name
            );
        }
    }
}

#[test]
fn an_event_that_has_made_room_before_it_leaves_machine_code_is_finished() {
    let engines = both(&program(
        "Event PageFault() {
            if (empty(_free_queue)) fifo(_active_queue);
            prefetch(0);
            return de_queue_head(_free_queue);
        }",
    ));
    let (recording, mut options) =
        (recording("uniform:size=99,refs=900,bytes=1..40"), ReplayOptions::new(9));
    options.bytes = Some(200);
    let [interpreted, compiled] = engines
        .map(|it| replay(&PolicyChoice::new("it", it), recording.view(), &options).unwrap().stats);
    assert_eq!(interpreted, compiled);
}

#[test]
fn every_policy_heeds_pins_alike_on_both_engines() {
    for entry in hipec::library::POLICIES.iter().filter(|it| it.name != "opt") {
        let [interpreted, compiled] =
            both(&hipec::load(entry.name).unwrap().program).map(|program| {
                let mut pool = Replacer::new(&program, &ReplacerOptions::new(12)).unwrap();
                let (mut random, mut pinned, mut slots) = (Random(3), Vec::new(), Vec::new());
                for _ in 0..1500 {
                    slots.push(pool.access(random.below(30), Access::Read).unwrap().slot);
                    if random.chance(0.3) {
                        pinned.push(slots[slots.len() - 1]);
                        pool.pin(slots[slots.len() - 1]).unwrap();
                    }
                    if pinned.len() > 5 {
                        pool.unpin(pinned.swap_remove(random.below(6) as usize)).unwrap();
                    }
                }
                pool.audit().unwrap();
                (slots, pool.stats())
            });
        assert_eq!(interpreted, compiled, "{}", entry.name);
    }
}

#[test]
fn every_budget_ends_an_event_at_the_same_command() {
    let engines = both(&program(
        "int sum;
        Event PageFault() {
            for (int i = 0; i < 12; i++) if (i % 3 == 0) sum += Twice(i); else sum--;
            if (empty(_free_queue)) fifo(_active_queue);
            return de_queue_head(_free_queue);
        }
        int Twice(int n) { return n > 5 ? 2 * n : n; }",
    ));
    let recording = recording("uniform:size=9,refs=20");
    let mut endings = [0; 2];
    for budget in 0..260 {
        let mut options = ReplayOptions::new(2);
        options.budget = Budget::Commands(budget);
        let [interpreted, compiled] = engines.clone().map(|it| {
            let result = replay(&PolicyChoice::new("it", it), recording.view(), &options);
            result
                .map(|report| report.stats)
                .map_err(|error| format!("{error:?}").split("program").next().map(str::to_owned))
        });
        assert_eq!(interpreted, compiled, "{budget}");
        endings[usize::from(compiled.is_ok())] += 1;
    }
    assert!(endings.iter().all(|&count| count > 20), "{endings:?}");
}

/// What machine code makes of `left op right` for each of `lefts`. With no `right`, it is `left` again.
fn calculate(op: ArithOp, right: Option<Kind>, lefts: &[i64]) -> Vec<i64> {
    let mut program = Program::default();
    let mut declare = |kind| program.declare(Operand::new(kind)).unwrap();
    let to = declare(Kind::Int(0));
    let by = right.map_or(to, declare);
    let mut commands = vec![
        Command::Arith { to, by: Slot::MESSAGE, op: ArithOp::Mov },
        Command::Arith { to, by, op },
    ];
    let (page, queue) = (Slot::PAGE, Slot::FREE_QUEUE);
    commands.push(Command::FIFO { queue: Slot::ACTIVE_QUEUE });
    commands.extend([
        Command::DeQueue { page, queue, end: End::Head },
        Command::Return { value: page },
    ]);
    program.events.push(Event::with_commands("PageFault", commands));
    program
        .events
        .push(Event::with_commands("ReclaimFrame", [Command::Return { value: Slot::NONE }]));
    let program = Engine::Jit.prepare(&hipec::vm::verify(program).unwrap()).unwrap();
    let (mut manager, region) =
        FrameManager::dedicated(&program, &RegionOptions::new(1), SimulatedHost::default())
            .unwrap();
    let results = (0..).zip(lefts).map(|(page, &left)| {
        manager.hint(region, Hint::Message(left)).unwrap();
        manager.reference(region, PageNumber(page), Access::Read).unwrap();
        match manager.view(region).unwrap().value(to) {
            Some(Value::Int(result)) => result,
            other => panic!("{other:?}"),
        }
    });
    results.collect()
}

#[test]
fn arithmetic_is_right_at_every_edge() {
    let mut random = Random(5);
    let mut values = vec![0, 1, 2, 3, 7, 10, 63, 64, 65, 1 << 31, (1 << 32) - 1, 1 << 32, i64::MAX];
    values.extend([0.5, 1.0, 2.5, 9.3e18, f64::MAX, f64::INFINITY].map(encode));
    values.extend((0..4).map(|shift| random.bits() as i64 >> (15 * shift)));
    values.extend(values.clone().into_iter().map(i64::wrapping_neg).chain([i64::MIN]));
    for &op in ArithOp::ALL {
        for &right in &values {
            let mut seed = RegionOptions::new(1).seed;
            let expected: Vec<_> =
                values.iter().map(|&left| op.apply(left, right, &mut seed)).collect();
            for kind in
                [Kind::Const(right), Kind::Int(right), Kind::Derived(Formula::number(right))]
            {
                assert_eq!(calculate(op, Some(kind), &values), expected, "{op:?} by {right}");
            }
        }
    }
    let near_powers =
        (-3..1024).flat_map(|it| [0, 1, 1 << 20, 1 << 21].map(|less| encode(2f64.powi(it)) - less));
    values.extend(near_powers);
    let apply = |op: ArithOp, value| op.apply(0, value, &mut 0);
    for &value in &values {
        assert_eq!(apply(ArithOp::ILog2, value), apply(ArithOp::Int, apply(ArithOp::Log2, value)));
    }
    let expected: Vec<_> = values.iter().map(|&it| apply(ArithOp::ILog2, it)).collect();
    assert_eq!(calculate(ArithOp::ILog2, None, &values), expected);
}

#[test]
fn a_panic_of_the_host_reaches_the_caller_from_a_batch() {
    struct PanicsOnWrite;
    impl Host for PanicsOnWrite {
        fn page_in(&mut self, _: Mapping, _: PageIn) -> Fill {
            Fill::Read
        }

        fn write_back(&mut self, _: Mapping) {
            std::panic::resume_unwind(Box::new(42));
        }

        fn tracks_mappings(&self) -> bool {
            false
        }

        fn only_reads(&self) -> bool {
            true
        }
    }
    // The first evicts in its event, and the second leaves that to the loop.
    for program in ["fifo", "clock"].map(|name| hipec::load(name).unwrap().program) {
        let (mut manager, region) =
            FrameManager::dedicated(&program, &RegionOptions::new(4), PanicsOnWrite).unwrap();
        let pages: Vec<_> = (0..20).map(PageNumber).collect();
        let all =
            AssertUnwindSafe(|| manager.reference_all(region, &pages, &[Access::Write; 20], &[]));
        assert_eq!(catch_unwind(all).unwrap_err().downcast_ref(), Some(&42));
    }
}

#[test]
fn a_panic_of_the_host_reaches_the_caller() {
    struct Panics;
    impl Host for Panics {
        fn page_in(&mut self, _: Mapping, _: PageIn) -> Fill {
            Fill::Read
        }

        fn unmap(&mut self, _: Mapping, _: bool) {
            std::panic::resume_unwind(Box::new(42));
        }
    }
    for program in both(&hipec::load("fifo").unwrap().program) {
        let (mut manager, region) =
            FrameManager::dedicated(&program, &RegionOptions::new(1), Panics).unwrap();
        manager.reference(region, PageNumber(1), Access::Read).unwrap();
        let second = AssertUnwindSafe(|| manager.reference(region, PageNumber(2), Access::Read));
        assert_eq!(catch_unwind(second).unwrap_err().downcast_ref(), Some(&42));
    }
}
