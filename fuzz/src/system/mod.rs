//! No policy that verifies can harm the system. Beside a well-behaved neighbour, and under
//! reclamation, hints and swaps, the frame manager's invariants hold, no page loses its data, and
//! the neighbour keeps its minFrame and the pages in it.

mod machine;
mod world;

use std::collections::BTreeSet;

use hipec_vm::{OnError, Stats, VerifiedProgram, verify};

use crate::dice::{Dice, noise};
use crate::generate;
use world::World;

/// What a case came to.
#[derive(Debug, Default)]
pub struct Report {
    /// How many of the [`PROGRAMS`] verified.
    pub verified: usize,
    /// The opcodes in those.
    pub opcodes: BTreeSet<u8>,
    /// Each region's counts.
    pub stats: Vec<Stats>,
    /// What was done about each policy that failed.
    pub failures: Vec<OnError>,
}

/// How many programs a case has.
pub const PROGRAMS: usize = 2;

/// Runs generated programs through a generated history, and panics on any harm.
pub fn check(bytes: &[u8]) -> Report {
    let (for_programs, history) = bytes.split_at(bytes.len() * 2 / 3);
    let mut dice = Dice::new(for_programs);
    let programs: Vec<_> = (0..PROGRAMS)
        .filter_map(|_| verify(generate::program(&mut dice)).ok())
        .map(|it| crate::library::compiled(&it))
        .collect();
    if programs.is_empty() {
        return Report::default();
    }
    let (stats, failures) = run(&programs, history, false);
    if dice.one_in(4) {
        assert_eq!(run(&programs, history, true).0, stats, "single steps gave another result");
    }
    let events = programs.iter().flat_map(|program| &program.program().events);
    let opcodes = events.flat_map(|event| &event.words[1..]).map(|word| (word >> 24) as u8);
    Report { verified: programs.len(), opcodes: opcodes.collect(), stats, failures }
}

/// Runs any program through one fixed history.
pub(crate) fn exercise(program: VerifiedProgram) {
    run(&[program], &noise(1, 200), false);
}

fn run(programs: &[VerifiedProgram], history: &[u8], steps: bool) -> (Vec<Stats>, Vec<OnError>) {
    let mut world = World::new(programs, history, steps);
    let stats = world.run();
    let failures = &world.manager.host().failures;
    failures.iter().for_each(|failure| crate::messages::check(&failure.diagnostics()));
    (stats, failures.iter().map(|failure| failure.action()).collect())
}

#[cfg(test)]
mod tests {
    use hipec_vm::command::COMMANDS;

    use super::*;
    use crate::seeded::{assert_share, inputs};

    #[test]
    fn no_policy_harms_the_system() {
        let reports: Vec<_> = inputs(1500, 2048).map(|bytes| check(&bytes)).collect();
        let verified = reports.iter().map(|report| report.verified).sum();
        assert_share("programs that verify", verified, PROGRAMS * reports.len(), 75);
        let opcodes: BTreeSet<_> = reports.iter().flat_map(|report| &report.opcodes).collect();
        assert_share("commands covered", opcodes.len(), COMMANDS.len(), 100);

        let reached = |what, count: fn(&Stats) -> u64| {
            let cases = reports.iter().filter(|it| it.stats.iter().any(|stats| count(stats) > 0));
            assert_share(what, cases.count(), reports.len(), 5);
        };
        reached("cases with normal reclamation", |stats| stats.reclaimed);
        reached("cases with forced reclamation", |stats| stats.forced);
        reached("cases with a soft fault", |stats| stats.soft_faults);
        reached("cases with a discard", |stats| stats.discards);
        reached("cases with a skipped zero-fill", |stats| stats.zero_fills_skipped);
        for action in [OnError::Terminate, OnError::Fallback] {
            let cases = reports.iter().filter(|report| report.failures.contains(&action));
            assert_share(&format!("cases with {action:?}"), cases.count(), reports.len(), 5);
        }
    }
}
