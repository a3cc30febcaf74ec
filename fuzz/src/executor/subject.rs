//! A real frame manager on one engine, which has to keep in step with the model.

use hipec_vm::program::Type;
use hipec_vm::{
    Access, Error, Failure, FrameManager, Hint, PageNumber, PageRange, RegionId, Slot, Value,
    VerifiedProgram,
};

use super::case::{Action, Case, Reference};
use super::model::{Model, Stop};
use super::state::{Counts, Log, NO_PAGE, Part, State};

pub(super) struct Subject {
    engine: &'static str,
    manager: FrameManager<Log>,
    region: RegionId,
    types: Vec<(Slot, Type)>,
    state: State,
}

impl Subject {
    pub(super) fn new(
        engine: &'static str,
        program: &VerifiedProgram,
        case: &Case,
        model: &Model,
    ) -> Self {
        let mut manager = FrameManager::new(case.config.clone(), case.log()).unwrap();
        let application = manager.spawn();
        let region = manager.vm_map_hipec(application, program, &case.options).unwrap();
        let types =
            model.kinds.iter().map(|(slot, kind)| (Slot(slot), kind.value_type())).collect();
        Self { engine, manager, region, types, state: State::default() }
    }

    /// Does what the model has just done, and must come to the same `stop`, and to any `state`.
    pub(super) fn follow(
        &mut self,
        action: &Action,
        model: &Model,
        state: Option<&State>,
        stop: Option<Stop>,
    ) {
        let engine = self.engine;
        self.manager.host_mut().clear();
        let failure = match self.drive(action).and_then(|()| self.manager.view(self.region)) {
            Ok(_) => None,
            Err(Error::Terminated(failure)) => Some(failure),
            Err(error) => panic!("{engine}: {action:?} was turned down: {error}"),
        };
        let counts = Counts::from(self.manager.stats(self.region));
        assert_eq!(
            failure.as_ref().map(|it| (it.error(), it.site())),
            stop,
            "{engine}: {action:?}"
        );
        assert_eq!(counts, model.counts, "{engine}: {action:?}");
        if !model.log.is_untracked {
            assert_eq!(self.manager.host().lists(), model.log.lists(), "{engine}: {action:?}");
        }
        let Some(state) = state else { return };
        if let Some(failure) = &failure {
            return self.compare_last_operands(failure, model, state);
        }
        self.state.read(self.manager.view(self.region).unwrap(), &self.types);
        if let Some(difference) = self.state.difference(state) {
            panic!("{engine}: {difference} after {action:?}");
        }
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
    fn compare_last_operands(&self, failure: &Failure, model: &Model, state: &State) {
        for &(slot, value) in failure.operands() {
            let held = state.part(Part::Operand(slot));
            let agree = match (value, model.kinds[slot.0].value_type()) {
                (Value::Int(real) | Value::Fraction(real), Type::Int) => held == [real],
                (Value::Queue(real), Type::QueueVariable) => held == [i64::from(real.0)],
                (Value::NoPage, Type::Page) => held == [NO_PAGE],
                (Value::Frame(_, page), Type::Page) => model
                    .page(slot.0)
                    .is_ok_and(|frame| model.frames[frame].state.page == page.map(|page| page.0)),
                (Value::Length(length), Type::Set | Type::Map) => held.len() as u64 == 2 * length,
                (Value::Length(length), Type::Queue | Type::Queues | Type::Array | Type::Pages) => {
                    held.len() as u64 == length
                }
                _ => false,
            };
            assert!(
                agree,
                "{}: {slot:?} holds {value:?}, not {held:?}, after {failure}",
                self.engine
            );
        }
    }
}
