//! `Replacer`, held to the simulator and to plain models of a buffer pool.

mod cases;
mod pool;
mod properties;
mod weighted;

use hipec::vm::command::Command;
use hipec::vm::{Access, Replacer, ReplacerOptions, VerifiedProgram};

fn built_in(name: &str) -> VerifiedProgram {
    hipec::load(name).unwrap().program
}

fn compiled(source: &str) -> VerifiedProgram {
    hipec::load_source("test.hpc", source).unwrap().program
}

/// Every built-in policy that needs no future, prefetch or request.
fn usable() -> Vec<(&'static str, VerifiedProgram)> {
    let is_usable = |program: &VerifiedProgram| {
        let words = program.program().events.iter().flat_map(|event| &event.words[1..]);
        let mut commands = words.map(|&word| Command::decode(word).unwrap());
        !program.needs_future()
            && !commands.any(|it| matches!(it, Command::Prefetch { .. } | Command::Request { .. }))
    };
    let all = hipec::library::POLICIES.iter().map(|entry| (entry.name, built_in(entry.name)));
    let usable: Vec<_> = all.filter(|(_, program)| is_usable(program)).collect();
    assert!(usable.len() >= 20);
    usable
}

/// A pool that holds the keys from 1 to `slots`, which came in that order.
fn full(program: &VerifiedProgram, slots: u32) -> Replacer {
    let mut replacer = Replacer::new(program, &ReplacerOptions::new(slots)).unwrap();
    (1..=slots).for_each(|key| _ = read(&mut replacer, key.into()));
    replacer
}

/// Reads `key`, and gives the keys that left.
fn read(replacer: &mut Replacer, key: u64) -> Vec<u64> {
    replacer.access(key, Access::Read).unwrap().evicted.iter().map(|it| it.key).collect()
}
