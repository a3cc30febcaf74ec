//! Every engine does exactly what a plain interpreter of the raw words does: the same state,
//! calls on the host, error, failing command and count of commands. And nothing that the verifier
//! is certain of is contradicted by a run.

mod by_slot;
mod case;
mod interpret;
mod model;
mod state;
mod subject;
#[cfg(test)]
mod tests;

use hipec_vm::diagnostic::Severity;
use hipec_vm::{
    EventId, Finding, Misuse, PolicyError, Problem, Program, VerifiedProgram, check_format, verify,
};

use crate::dice::Dice;
use crate::generate;
use case::Case;
pub use case::Size;
use model::Model;
use state::State;
use subject::Subject;

/// An engine's name, and how a program comes to run on it.
type Engine = (&'static str, fn(&VerifiedProgram) -> VerifiedProgram);

const ENGINES: &[Engine] =
    &[("interpreter", VerifiedProgram::clone), ("jit", crate::library::compiled)];

/// What a case came to.
#[derive(Debug, Default)]
pub struct Report {
    /// Whether the program verified, and so ran.
    pub verified: bool,
    /// The error that ended the run early.
    pub error: Option<PolicyError>,
    /// How many faults there were.
    pub faults: u64,
    /// For each opcode, a bit for each that ran straight after it, not counting Jumps.
    pub pairs: Vec<u64>,
}

/// Runs a generated program on the model and on every engine, and panics where they differ.
pub fn check(bytes: &[u8]) -> Report {
    check_in(Size::of(bytes), bytes)
}

/// Like [`check`], in a container of this size.
pub fn check_in(size: Size, bytes: &[u8]) -> Report {
    let (for_program, for_case) = bytes.split_at(bytes.len() * 2 / 3);
    let mut case = Case::new(size, &mut Dice::new(for_case));
    let program = match verify(generate::program(&mut Dice::new(for_program))) {
        Ok(program) => program,
        Err(rejected) => {
            assert_eq!(check_format(&rejected.program), []);
            let mut model = case.model(&rejected.program);
            _ = case.actions.iter_mut().try_for_each(|action| model.act(action));
            check_findings(&rejected.program, &rejected.findings, &model);
            return Report::default();
        }
    };
    let (mut model, mut state) = (case.model(program.program()), State::default());
    let subject = |&(name, prepare): &Engine| Subject::new(name, &prepare(&program), &case, &model);
    let mut subjects: Vec<_> = ENGINES.iter().map(subject).collect();
    let error = case.actions.iter_mut().rev().enumerate().rev().find_map(|(left, action)| {
        let stop = model.act(action).err();
        // Comparing whole states takes much longer than an action, and a difference seldom heals.
        let state = (left % 8 == 0 || stop.is_some()).then(|| {
            model.write(&mut state);
            &state
        });
        subjects.iter_mut().for_each(|subject| subject.follow(action, &model, state, stop));
        stop.map(|(error, _)| error)
    });
    check_findings(program.program(), program.warnings(), &model);
    for (&event, &commands) in &model.longest {
        let worst_case = program.worst_case(EventId(event));
        assert!(worst_case.is_none_or(|most| commands <= most), "event {event} ran {commands}");
    }
    Report { verified: true, error, faults: model.counts.faults, pairs: model.pairs }
}

/// No command ran that the verifier says is unreachable, or is certain to fail.
fn check_findings(program: &Program, findings: &[Finding], model: &Model) {
    for finding in findings {
        let cannot_complete = match finding.problem {
            Problem::Page { misuse: Misuse::Lost, .. } => false,
            Problem::Page { .. } | Problem::NoFrame => {
                finding.severity == Severity::Error && callers_finished(program, finding, model)
            }
            Problem::Unreachable { .. } | Problem::NeverActivated => true,
            _ => false,
        };
        let completed =
            finding.site.is_some_and(|site| model.completed[site.event.index()][site.cc as usize]);
        assert!(!(cannot_complete && completed), "{}{finding:?}", hipec_asm::disassemble(program));
    }
}

/// A command may succeed once and then fail, and still be sure to stop some event that leads to it.
/// Only a finished run of each such event rules that out.
fn callers_finished(program: &Program, finding: &Finding, model: &Model) -> bool {
    let mut callers = Vec::from_iter(finding.site.map(|site| site.event.0));
    // Generated events activate only later ones.
    for (id, event) in program.events.iter().enumerate().rev() {
        let activates = |word: &u32| matches!(word.to_be_bytes(), [0x10, callee, ..] if callers.contains(&callee));
        if event.words.iter().any(activates) {
            callers.push(id as u8);
        }
    }
    let is_started = |id: u8| id < 2 || program.events[usize::from(id)].hook.is_some();
    callers.iter().all(|&id| !is_started(id) || model.longest.contains_key(&id))
}
