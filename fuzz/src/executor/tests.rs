use std::collections::{BTreeSet, HashSet};
use std::mem::{discriminant, take};

use hipec_vm::command::COMMANDS;
use hipec_vm::{Access, Budget, FrameManager, PageNumber, RegionOptions};

use super::state::Log;
use super::*;
use crate::seeded::{assert_share, inputs};

/// Neighbours that the executor runs as one.
const FUSED: [(&str, &str); 12] = [
    ("Arith", "Arith"),
    ("DeQueue", "EnQueue"),
    ("DeQueue", "Ref"),
    ("DeQueue", "Return"),
    ("EnQueue", "Set"),
    ("FIFO", "DeQueue"),
    ("LRU", "DeQueue"),
    ("MRU", "DeQueue"),
    ("Mod", "EnQueue"),
    ("Ref", "Set"),
    ("Remove", "EnQueue"),
    ("Set", "EnQueue"),
];

#[test]
fn the_executor_agrees_with_the_reference_interpreter() {
    let reports: Vec<_> = inputs(6000, 1536).map(|bytes| check(&bytes)).collect();
    let verified = reports.iter().filter(|report| report.verified).count();
    let finished = reports.iter().filter(|it| it.verified && it.error.is_none()).count();
    assert_share("programs that verify", verified, reports.len(), 75);
    assert_share("runs with no policy error", finished, verified, 50);

    let errors: HashSet<_> =
        reports.iter().filter_map(|report| report.error.as_ref().map(discriminant)).collect();
    assert_eq!(errors.len(), 8, "every policy error but the watchdog's is reached");

    let mut pairs = BTreeSet::new();
    for (first, after) in reports.iter().flat_map(|report| COMMANDS.iter().zip(&report.pairs)) {
        let seconds = COMMANDS.iter().filter(|second| after >> second.opcode & 1 == 1);
        pairs.extend(seconds.map(|second| (first.mnemonic, second.mnemonic)));
    }
    for spec in COMMANDS {
        assert!(pairs.iter().any(|pair| pair.1 == spec.mnemonic), "{} never ran", spec.mnemonic);
    }
    for pair in FUSED {
        assert!(pairs.contains(&pair), "{pair:?} never ran");
    }
}

#[test]
fn they_agree_in_larger_containers() {
    for (size, cases, frames) in [(Size::Medium, 300, 300), (Size::Large, 30, 8208)] {
        let reports: Vec<_> = inputs(cases, 1536).map(|bytes| check_in(size, &bytes)).collect();
        let evicting = reports.iter().filter(|report| report.faults > frames).count();
        assert_share(
            &format!("{size:?} runs with more faults than frames"),
            evicting,
            reports.len(),
            15,
        );
    }
}

/// The model's searches are too slow for this many evictions from a large container.
#[test]
fn a_large_container_takes_a_batch_as_it_takes_single_references() {
    let mut options = RegionOptions::new(20_000);
    (options.foresight, options.budget) = (true, Budget::Commands(300));
    let mut random = fastrand::Rng::with_seed(1);
    let pages: Vec<_> = (0..60_000).map(|_| PageNumber(random.u64(..30_000))).collect();
    let access = |_| if random.bool() { Access::Write } else { Access::Read };
    let accesses: Vec<_> = pages.iter().map(access).collect();
    let next_uses = vec![1; pages.len()];
    let run = |program: &VerifiedProgram, size: usize, is_untracked: bool, dense_pages: u32| {
        let (mut options, log) = (options.clone(), Log { is_untracked, ..Log::default() });
        options.dense_pages = dense_pages;
        let (mut manager, region) = FrameManager::dedicated(program, &options, log).unwrap();
        let finished = pages.chunks(size).zip(accesses.chunks(size)).all(|(pages, accesses)| {
            manager.reference_all(region, pages, accesses, &next_uses[..pages.len()]).is_ok()
        });
        manager.audit().unwrap();
        let frames = manager.view(region).into_iter().flat_map(|view| view.frames());
        let pages: Vec<_> = frames.map(|it| (it.page(), it.queue(), it.is_dirty())).collect();
        ((finished, manager.stats(region), pages), take(&mut manager.host_mut().calls))
    };
    let programs = inputs(24, 512).map(|bytes| generate::program(&mut Dice::new(&bytes)));
    let mut finished = 0;
    for program in programs.filter_map(|program| verify(program).ok()) {
        let one_by_one = run(&program, 1, false, 0);
        for (engine, prepare) in ENGINES {
            let untracked = |dense| run(&prepare(&program), 4096, true, dense).0 == one_by_one.0;
            let same = run(&prepare(&program), 4096, false, 0) == one_by_one
                && untracked(0)
                && untracked(29_000);
            assert!(same, "{engine}: {}", hipec_asm::disassemble(program.program()));
        }
        finished += usize::from(one_by_one.0.0);
    }
    assert!(finished > 0, "every policy failed");
}

#[test]
fn a_program_that_is_allowed_dense_numbers_cannot_tell_them_from_others() {
    let programs = inputs(12_000, 400).map(|bytes| generate::program(&mut Dice::new(&bytes)));
    let programs: Vec<_> = programs.filter_map(|program| verify(program).ok()).collect();
    let allowed: Vec<_> = programs.iter().filter(|it| it.allows_dense_pages()).collect();
    assert_share("programs that are allowed dense numbers", allowed.len(), programs.len(), 2);
    for program in allowed {
        let [dense, sparse] = [1, 0x9E37_79B9_7F4A_7C15].map(|factor: u64| {
            let mut options = RegionOptions::new(4);
            (options.budget, options.foresight) = (Budget::Commands(1000), true);
            let (mut manager, region) =
                FrameManager::dedicated(program, &options, Log::default()).unwrap();
            let pages =
                (0..60).map(|it: u64| PageNumber((it * it * it / 7 % 9).wrapping_mul(factor)));
            let result = manager.reference_all(
                region,
                &Vec::from_iter(pages),
                &[Access::Read; 60],
                &[9; 60],
            );
            (result.is_ok(), manager.stats(region))
        });
        assert_eq!(dense, sparse, "{}", hipec_asm::disassemble(program.program()));
    }
}
