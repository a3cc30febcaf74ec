//! Keeps what the frame manager's events can reach, numbers it, and encodes the commands.

use std::collections::{BTreeMap, BTreeSet, HashSet};

use hipec_vm::command::{Cc, Command};
use hipec_vm::diagnostic::{Diagnostic, Location, Severity};
use hipec_vm::program::{
    self, Event, Formula, Kind, MAX_COMMANDS, MAX_EVENTS, MAX_NAME, MAX_OPERANDS,
};
use hipec_vm::{EventId, Program, Slot};

use crate::check::entry_points;
use crate::emit::{Bank, Code, Operand, Step};
use crate::ir::{EventIndex, Storage, Term, Unit, Var};
use crate::report::{Outcome, Report, did_you_mean};

/// The events that can run, and the operands that they need with a place where each is used.
pub(crate) struct Usage {
    events: BTreeSet<EventIndex>,
    operands: BTreeMap<Operand, Option<Location>>,
}

impl Usage {
    pub(crate) fn of(unit: &Unit, code: &[Code]) -> Self {
        let mut usage = Self { events: BTreeSet::new(), operands: BTreeMap::new() };
        let mut pending: Vec<_> =
            entry_points().filter_map(|name| unit.event_named(name)).collect();
        while let Some(event) = pending.pop() {
            if !usage.events.insert(event) {
                continue;
            }
            for &(step, at) in &code[event.0].steps {
                match step {
                    Step::Command(_, operands) => {
                        operands.into_iter().for_each(|operand| usage.add(operand, Some(at)));
                    }
                    Step::Activate(callee) => pending.push(callee),
                    Step::Jump(_) => {}
                }
            }
        }
        // A declaration reads only earlier ones, so one pass from the last finds them all.
        for (index, variable) in unit.variables.iter().enumerate().rev() {
            if usage.operands.contains_key(&Operand::Var(Var(index))) {
                reads(&variable.storage)
                    .into_iter()
                    .for_each(|var| usage.add(Operand::Var(var), None));
            }
        }
        usage
    }

    fn add(&mut self, operand: Operand, at: Option<Location>) {
        self.operands.entry(operand).or_insert(at);
    }

    pub(crate) fn variables(&self) -> BTreeSet<Var> {
        self.operands
            .keys()
            .filter_map(|operand| if let Operand::Var(var) = operand { Some(*var) } else { None })
            .collect()
    }
}

/// The variables that a declaration depends on.
fn reads(storage: &Storage) -> Vec<Var> {
    match storage {
        Storage::Count(of) | Storage::Bytes(of) => vec![*of],
        Storage::Queues(members) => members.clone(),
        Storage::Param { default: terms, .. }
        | Storage::Derived(terms)
        | Storage::Initial(terms)
        | Storage::Map(terms)
        | Storage::Narrow(terms, _)
        | Storage::Pages(terms)
        | Storage::Set(terms)
        | Storage::Array(terms) => terms
            .iter()
            .filter_map(|term| if let Term::Var(var) = term { Some(*var) } else { None })
            .collect(),
        _ => Vec::new(),
    }
}

pub(crate) fn link(unit: &Unit, code: &[Code], report: &mut Report) -> Outcome<Program> {
    let usage = Usage::of(unit, code);
    warn_of_unused(unit, &usage, report);
    warn_of_late_decline(unit, code, &usage, report);
    let events = event_order(unit, &usage);
    let operands = operand_order(unit, &usage);
    check_limits(unit, code, &events, operands.len(), report)?;

    let slots =
        operands.iter().copied().zip((Slot::FIRST_DECLARED.0..=u8::MAX).map(Slot)).collect();
    let ids = events.iter().copied().zip((0..=u8::MAX).map(EventId)).collect();
    let linker = Linker { unit, slots, ids };
    let mut program = Program::default();
    program.unreferenced_on_fault = unit.unreferenced_on_fault;
    program.targets = linker.targets();
    program.operands = operands.iter().map(|&operand| linker.operand(operand)).collect();
    program.events = events.iter().map(|&event| linker.event(event, &code[event.0])).collect();
    make_names_unique(&mut program.operands);
    Ok(program)
}

/// Warns about the main file only: an importer is free to leave parts of another unused.
fn warn_of_unused(unit: &Unit, usage: &Usage, report: &mut Report) {
    let called: BTreeSet<_> = unit.events.iter().flat_map(|event| &event.callees).collect();
    for (index, event) in unit.events.iter().enumerate() {
        let index = EventIndex(index);
        if event.at.file == 0 && !usage.events.contains(&index) && !called.contains(&index) {
            let imported = unit.events.iter().filter(|other| other.at.file != 0);
            let known = imported.map(|other| other.name.as_str()).chain(entry_points());
            let guess = did_you_mean(&event.name, known);
            let help = guess.as_deref().unwrap_or(match event.name.as_str() {
                "Victim" => "this PageFault does not call it; that of `import \"demand\";` does",
                _ => "call it from another event, or remove it",
            });
            report.warn(event.at, format!("event `{}` never runs", event.name), help);
        }
    }
    for (index, variable) in unit.variables.iter().enumerate() {
        if let (Storage::Param { .. }, Some(at @ Location { file: 0, .. })) =
            (&variable.storage, variable.at)
            && !usage.operands.contains_key(&Operand::Var(Var(index)))
        {
            report.warn(
                at,
                format!("parameter `{}` is never used", variable.name),
                "use it or remove it",
            );
        }
    }
}

/// Warns of each `decline()` in an event that PageFault cannot reach.
fn warn_of_late_decline(unit: &Unit, code: &[Code], usage: &Usage, report: &mut Report) {
    let mut in_fault = BTreeSet::from_iter(unit.event_named("PageFault"));
    // Callers come after their callees.
    for &event in usage.events.iter().rev() {
        if in_fault.contains(&event) {
            in_fault.extend(&unit.events[event.0].callees);
            continue;
        }
        for &(_, at) in code[event.0].steps.iter().filter(|(step, _)| step.declines()) {
            let help = "call it in PageFault, where `_size` is the size of the new object";
            report.warn(at, "`decline()` does nothing outside PageFault", help);
        }
    }
}

/// PageFault, ReclaimFrame, and then the rest in order of definition.
fn event_order(unit: &Unit, usage: &Usage) -> Vec<EventIndex> {
    let mut events: Vec<_> = usage.events.iter().copied().collect();
    events.sort_by_key(|event| {
        let event = &unit.events[event.0];
        (event.name != "PageFault", event.name != "ReclaimFrame", event.at)
    });
    events
}

/// The operands to declare: queues first, and otherwise in order of declaration.
fn operand_order(unit: &Unit, usage: &Usage) -> Vec<Operand> {
    let is_predefined =
        |operand: &Operand| matches!(operand, Operand::Var(var) if var.fixed_slot().is_some());
    let mut operands: Vec<_> =
        usage.operands.keys().copied().filter(|operand| !is_predefined(operand)).collect();
    operands.sort_by_key(|operand| {
        !matches!(operand, Operand::Var(var) if matches!(unit.variables[var.0].storage, Storage::Queue))
    });
    operands
}

fn check_limits(
    unit: &Unit,
    code: &[Code],
    events: &[EventIndex],
    operands: usize,
    report: &mut Report,
) -> Outcome<()> {
    let length = |event: &EventIndex| code[event.0].steps.len();
    let longest =
        events.iter().max_by_key(|event| length(event)).map(|event| unit.events[event.0].at);
    let operands = Slot::FIRST_DECLARED.index() + operands;
    let operand_help = "32 are predefined, and each variable and distinct number takes one; an array takes one for all its elements";
    for (what, count, limit, help) in [
        (
            "events",
            events.len(),
            MAX_EVENTS,
            "merge some of them; the default ReclaimFrame counts too",
        ),
        ("operands", operands, MAX_OPERANDS, operand_help),
        (
            "commands",
            events.iter().map(length).sum(),
            MAX_COMMANDS,
            "move repeated code to a loop or an event",
        ),
    ] {
        if count > limit {
            let message = format!("the program needs {count} {what}, past the limit of {limit}");
            report.add(Diagnostic::new(Severity::Error, message, longest).with_help(help));
        }
    }
    report.status()
}

struct Linker<'a> {
    unit: &'a Unit,
    slots: BTreeMap<Operand, Slot>,
    ids: BTreeMap<EventIndex, EventId>,
}

impl Linker<'_> {
    fn slot(&self, operand: Operand) -> Slot {
        let fixed = if let Operand::Var(var) = operand { var.fixed_slot() } else { None };
        fixed.unwrap_or_else(|| self.slots[&operand])
    }

    fn formula(&self, terms: &[Term]) -> Formula {
        let term = |term: &Term| match *term {
            Term::Number(value) => program::Term::Number(value),
            Term::Var(var) => program::Term::Operand(self.slot(Operand::Var(var))),
            Term::Apply(op) => program::Term::Apply(op),
        };
        Formula(terms.iter().map(term).collect())
    }

    fn targets(&self) -> Vec<(Slot, Formula)> {
        let predefined = (0..Slot::FIRST_DECLARED.0).map(Slot).zip(&self.unit.variables);
        let replaced = predefined.filter_map(|(slot, variable)| match &variable.storage {
            Storage::Param { default, .. } => Some((slot, self.formula(default))),
            _ => None,
        });
        replaced.collect()
    }

    fn operand(&self, operand: Operand) -> program::Operand {
        let variable = match operand {
            Operand::Var(var) => &self.unit.variables[var.0],
            Operand::Const(value) => return program::Operand::new(Kind::Const(value)),
            Operand::Fraction(value) => {
                let mut operand = program::Operand::new(Kind::Const(value));
                operand.is_float = true;
                return operand;
            }
            Operand::Temporary { bank, index } => {
                let (stem, kind) = match bank {
                    Bank::Int => ("int", Kind::Int(0)),
                    Bank::Float => ("float", Kind::Int(0)),
                    Bank::Page => ("page", Kind::Page),
                    Bank::Queue => ("queue", Kind::QueueVariable),
                };
                let mut operand = program::Operand::named(&format!("_{stem}{index}"), kind);
                operand.is_float = bank == Bank::Float;
                return operand;
            }
        };
        // The queue `levels[0]` is the operand `levels_0`.
        let name = variable.name.replace('[', "_").replace(']', "");
        let mut operand = program::Operand::named(&name, self.kind(&variable.storage));
        (operand.location, operand.is_float, operand.in_bytes) =
            (variable.at, variable.is_float, variable.in_bytes);
        operand
    }

    fn kind(&self, storage: &Storage) -> Kind {
        match storage {
            Storage::Predefined => Kind::None,
            Storage::Int(value) => Kind::Int(*value),
            Storage::Param { default, range } => {
                Kind::Param { default: self.formula(default), range: *range }
            }
            Storage::Derived(value) => Kind::Derived(self.formula(value)),
            Storage::Count(of) => Kind::Count(self.slot(Operand::Var(*of))),
            Storage::Page => Kind::Page,
            Storage::Queue => Kind::Queue,
            Storage::Field => Kind::Field,
            Storage::Set(capacity) => Kind::Set(self.formula(capacity)),
            Storage::Array(length) => Kind::Array(self.formula(length)),
            Storage::Initial(value) => Kind::Initial(self.formula(value)),
            Storage::Map(capacity) => Kind::Map(self.formula(capacity)),
            Storage::Narrow(length, bits) => {
                Kind::Narrow { length: self.formula(length), bits: *bits }
            }
            Storage::Pages(length) => Kind::Pages(self.formula(length)),
            Storage::Queues(members) => {
                let [first, last] =
                    [0, members.len() - 1].map(|it| self.slot(Operand::Var(members[it])));
                Kind::Queues { first, last }
            }
            Storage::QueueVariable => Kind::QueueVariable,
            Storage::Bytes(of) => Kind::Bytes(self.slot(Operand::Var(*of))),
        }
    }

    fn event(&self, index: EventIndex, code: &Code) -> Event {
        let source = &self.unit.events[index.0];
        let mut event = Event::new(&source.name);
        event.locations.push(Some(source.at));
        for &(step, at) in &code.steps {
            let command = match step {
                Step::Command(op, operands) => {
                    op.command(operands.map(|operand| self.slot(operand)))
                }
                Step::Activate(callee) => Command::Activate { event: self.ids[&callee] },
                Step::Jump(step) => {
                    Command::Jump { target: Cc::new(step + 1).expect("within MAX_COMMANDS") }
                }
            };
            event.push(command.encode(), Some(at));
        }
        event
    }
}

/// Numbers repeated names, such as those of locals. Users set parameters by name, so those stay.
fn make_names_unique(operands: &mut [program::Operand]) {
    let (params, others): (Vec<_>, Vec<_>) =
        operands.iter_mut().partition(|operand| matches!(operand.kind, Kind::Param { .. }));
    let mut taken = HashSet::new();
    for name in params.into_iter().chain(others).filter_map(|operand| operand.name.as_mut()) {
        let stem = name[..name.len().min(MAX_NAME - "_256".len())].to_owned();
        let mut number = 1;
        while name.len() > MAX_NAME || Slot::is_reserved(name) || !taken.insert(name.clone()) {
            number += 1;
            *name = format!("{stem}_{number}");
        }
    }
}
