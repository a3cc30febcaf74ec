//! The tuned executor does exactly what a plain interpreter of the raw words does: the same
//! state, calls on the host, error, failing command and count of commands. And nothing that the
//! verifier is certain of is contradicted by a run.

mod interpret;
mod model;
mod state;
#[cfg(test)]
mod tests;

use std::collections::BTreeSet;
use std::mem::take;

use hipec_vm::diagnostic::Severity;
use hipec_vm::program::Type;
use hipec_vm::{
    Access, Budget, Config, Error, EventId, Failure, Finding, FrameManager, Hint, Misuse,
    PageNumber, PageRange, PolicyError, Problem, Program, RegionId, RegionOptions, Slot, Value,
    VerifiedProgram, check_format, verify,
};

use crate::dice::{Dice, noise};
use crate::generate;
use model::Model;
use state::{Counts, Held, Log, State};

/// Enough references for the frame manager to look well ahead.
const LONG_BATCH: usize = 150;

/// What a case came to.
#[derive(Debug, Default)]
pub struct Report {
    /// Whether the program verified, and so ran.
    pub verified: bool,
    /// The error that ended the run early.
    pub error: Option<PolicyError>,
    /// Which opcodes ran straight after which, not counting Jumps.
    pub pairs: BTreeSet<(u8, u8)>,
}

#[derive(Clone, Copy, Debug)]
struct Reference {
    page: u64,
    write: bool,
    next_use: u64,
    /// Either every reference of a batch has one, or none has.
    time: Option<u64>,
}

#[derive(Debug)]
enum Action {
    References(Vec<Reference>),
    Message(i64),
    /// Moves partition_burst.
    Burst(u32),
    /// Makes this the one discardable page.
    Discard(u64),
    Remove(u64),
}

#[derive(Debug)]
struct Case {
    config: Config,
    options: RegionOptions,
    single_steps: bool,
    actions: Vec<Action>,
}

/// Runs a generated program on both, and panics where they differ.
pub fn check(bytes: &[u8]) -> Report {
    let (for_program, for_case) = bytes.split_at(bytes.len() * 2 / 3);
    let case = Case::new(&mut Dice::new(for_case));
    let program = match verify(generate::program(&mut Dice::new(for_program))) {
        Ok(program) => program,
        Err(rejected) => {
            assert_eq!(check_format(&rejected.program), []);
            let mut model = case.model(&rejected.program);
            _ = case.actions.iter().try_for_each(|action| model.act(action));
            check_findings(&rejected.program, &rejected.findings, &model);
            return Report::default();
        }
    };
    let mut pair = Pair::new(&program, &case);
    let error = case.actions.iter().find_map(|action| pair.act(action));
    check_findings(program.program(), program.warnings(), &pair.model);
    for (&event, &commands) in &pair.model.longest {
        let worst_case = program.worst_case(EventId(event));
        assert!(worst_case.is_none_or(|most| commands <= most), "event {event} ran {commands}");
    }
    Report { verified: true, error, pairs: pair.model.pairs }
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
        let completed = finding.site.is_some_and(|site| model.completed.contains(&site));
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

impl Case {
    fn new(dice: &mut Dice<'_>) -> Self {
        let most = if dice.one_in(8) { 24 } else { 6 };
        let mut options = RegionOptions::new(dice.between(1, most));
        let mut config = Config::dedicated(options.min_frames + dice.between(0, 8));
        config.pending_writes = dice.pick(&[0, 2]);
        options.foresight = true;
        options.seed = dice.integer() as u64;
        options.budget = match dice.below(32) {
            0..16 => Budget::Commands(1000),
            16..26 => Budget::Commands(dice.between(0, 200).into()),
            26..31 => Budget::Commands(dice.between(4000, 9000).into()),
            _ => Budget::Scaled,
        };
        let single_steps = dice.one_in(6);
        let actions = (0..dice.between(4, 16))
            .map(|_| Action::new(dice, options.min_frames, config.frames))
            .collect();
        Self { config, options, single_steps, actions }
    }

    fn log(&self) -> Log {
        Log { single_steps: self.single_steps, ..Log::default() }
    }

    fn model(&self, program: &Program) -> Model {
        let mut model = Model::new(program, &self.options);
        (model.log, model.most_frames) = (self.log(), self.config.frames as usize);
        model
    }
}

impl Action {
    fn new(dice: &mut Dice<'_>, min_frames: u32, frames: u32) -> Self {
        let page = |dice: &mut Dice<'_>| match dice.below(16) {
            15 => dice.integer() as u64,
            _ => dice.between(0, 2 * min_frames + 1).into(),
        };
        let has_times = dice.one_in(2);
        let reference = |dice: &mut Dice<'_>| Reference {
            page: page(dice),
            write: dice.one_in(3),
            next_use: dice.pick(&[1, 7, 9, u64::MAX]),
            time: has_times.then(|| dice.pick(&[0, 3, 1000, u64::MAX])),
        };
        match dice.below(11) {
            10 => Self::Remove(page(dice)),
            7 => Self::Message(dice.integer()),
            8 => Self::Burst(dice.between(min_frames, frames)),
            9 => Self::Discard(page(dice)),
            6 if dice.one_in(8) => {
                let bytes = noise(dice.below(256) as u64, 4 * LONG_BATCH);
                let mut dice = Dice::new(&bytes);
                Self::References((0..LONG_BATCH).map(|_| reference(&mut dice)).collect())
            }
            _ => Self::References((0..dice.between(1, 12)).map(|_| reference(dice)).collect()),
        }
    }
}

/// The real frame manager and the model, kept in step.
struct Pair {
    manager: FrameManager<Log>,
    region: RegionId,
    model: Model,
    types: Vec<(Slot, Type)>,
}

impl Pair {
    fn new(program: &VerifiedProgram, case: &Case) -> Self {
        let mut manager = FrameManager::new(case.config.clone(), case.log()).unwrap();
        let application = manager.spawn();
        let region = manager.vm_map_hipec(application, program, &case.options).unwrap();
        let model = case.model(program.program());
        let operands = model.kinds.iter();
        let types = operands.map(|(&slot, kind)| (Slot(slot), kind.value_type())).collect();
        Self { manager, region, model, types }
    }

    /// Does the same to both and compares them. Gives the error if the policy failed.
    fn act(&mut self, action: &Action) -> Option<PolicyError> {
        let failure = match self.drive(action).and_then(|()| self.manager.view(self.region)) {
            Ok(_) => None,
            Err(Error::Terminated(failure)) => Some(failure),
            Err(error) => panic!("{action:?} was turned down: {error}"),
        };
        let expected = self.model.act(action).err();
        assert_eq!(failure.as_ref().map(|it| (it.error(), it.site())), expected, "{action:?}");
        assert_eq!(Counts::from(self.manager.stats(self.region)), self.model.counts, "{action:?}");
        let (real, model) = (self.manager.host_mut(), &mut self.model.log);
        assert_eq!(take(&mut real.calls), take(&mut model.calls), "{action:?}");
        assert_eq!(real.watched_for_references, model.watched_for_references, "{action:?}");
        assert_eq!(real.watched_for_writes, model.watched_for_writes, "{action:?}");
        match &failure {
            Some(failure) => self.compare_last_operands(failure),
            None => {
                let state = State::of(self.manager.view(self.region).unwrap(), &self.types);
                assert_eq!(state, self.model.state(), "{action:?}");
            }
        }
        failure.map(|failure| failure.error())
    }

    fn drive(&mut self, action: &Action) -> Result<(), Error> {
        let (manager, region) = (&mut self.manager, self.region);
        match *action {
            Action::References(ref all) => {
                let access = |it: &Reference| if it.write { Access::Write } else { Access::Read };
                let pages: Vec<_> = all.iter().map(|it| PageNumber(it.page)).collect();
                let accesses: Vec<_> = all.iter().map(access).collect();
                let next_uses: Vec<_> = all.iter().map(|it| it.next_use).collect();
                let times: Vec<_> = all.iter().filter_map(|it| it.time).collect();
                manager.reference_all_at(region, &pages, &accesses, &next_uses, &times)
            }
            Action::Message(message) => manager.hint(region, Hint::Message(message)),
            Action::Remove(page) => manager.hint(region, Hint::Remove(PageRange::new(page, page))),
            Action::Burst(frames) => manager.set_partition_burst(frames),
            Action::Discard(page) => {
                manager.hint(region, Hint::Need(PageRange::new(0, u64::MAX)))?;
                manager.hint(region, Hint::Discard(PageRange::new(page, page)))
            }
        }
    }

    /// A terminated container is gone, but the failure keeps what its operands held.
    fn compare_last_operands(&self, failure: &Failure) {
        let frames = self.model.state().frames;
        for &(slot, value) in failure.operands() {
            let held = self.model.held(slot.0).expect("it is an operand");
            let agree = match (value, &held) {
                (Value::Int(real) | Value::Fraction(real), &Held::Int(model)) => real == model,
                (Value::Queue(real), &Held::QueueVariable(model)) => real.0 == model,
                (Value::NoPage, Held::Page(None)) => true,
                (Value::Frame(_, page), &Held::Page(Some(place))) => {
                    page.map(|page| page.0) == frames[place].page
                }
                (Value::Length(length), _) => held.length() == Some(length as usize),
                _ => false,
            };
            assert!(agree, "{slot:?} holds {value:?}, not {held:?}, after {failure}");
        }
    }
}
