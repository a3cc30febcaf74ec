//! A host that notes what one step does.

use hipec_vm::command::{Bit, Command, Role};
use hipec_vm::program::{Kind, Program, Site};
use hipec_vm::{
    ContainerView, Contents, Fill, Host, Mapping, Outcome, PageIn, PageNumber, PageRange, RegionId,
    SimulatedHost, Slot, Value, VerifiedProgram,
};

use super::outline::is_float;

/// What one reference or directive did.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Effects {
    /// What the reference came to. A directive counts as a hit.
    pub outcome: Outcome,
    /// The pages that stopped being resident, in order.
    pub evicted: Vec<PageNumber>,
    /// Those of `evicted` that had to be written.
    pub written: Vec<PageNumber>,
    /// The pages that came in ahead of use.
    pub prefetched: Vec<PageNumber>,
    /// The first [`Effects::MAX_COMMANDS`] commands that ran, if they were asked for.
    pub commands: Vec<Executed>,
    /// How many more commands ran.
    pub unlisted_commands: u64,
}

impl Effects {
    /// The most commands that one step lists.
    pub const MAX_COMMANDS: usize = 1000;
}

impl Default for Effects {
    fn default() -> Self {
        Self {
            outcome: Outcome::Hit,
            evicted: Vec::new(),
            written: Vec::new(),
            prefetched: Vec::new(),
            commands: Vec::new(),
            unlisted_commands: 0,
        }
    }
}

/// A command that ran.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Executed {
    /// The policy that it is part of.
    pub program: VerifiedProgram,
    /// Its place there.
    pub site: Site,
    /// The command in assembly, with a command counter for a jump's target.
    pub text: String,
    /// What it changed or returned, each as a name and the new value.
    pub changes: Vec<(String, String)>,
    /// A test's result.
    pub passed: Option<bool>,
}

#[derive(Debug, Default)]
pub(crate) struct Observer {
    store: SimulatedHost,
    watching: bool,
    pub(super) lists_commands: bool,
    pub(crate) effects: Effects,
}

impl Observer {
    /// Forgets the last step, and keeps its lists' memory.
    #[inline]
    pub(crate) fn start(&mut self, watching: bool) {
        let Effects { outcome, evicted, written, prefetched, commands, unlisted_commands } =
            &mut self.effects;
        [evicted, written, prefetched].into_iter().for_each(Vec::clear);
        commands.clear();
        (*outcome, *unlisted_commands, self.watching) = (Outcome::Hit, 0, watching);
    }
}

impl Host for Observer {
    fn page_in(&mut self, at: Mapping, how: PageIn) -> Fill {
        match (how.access, how.contents) {
            _ if !self.watching => {}
            (None, _) => self.effects.prefetched.push(at.page),
            (Some(_), Contents::Kept) => self.effects.outcome = Outcome::SoftFault,
            (Some(_), _) => self.effects.outcome = Outcome::Fault,
        }
        self.store.page_in(at, how)
    }

    fn unmap(&mut self, at: Mapping, will_write: bool) {
        if self.watching {
            self.effects.evicted.push(at.page);
            self.effects.written.extend(will_write.then_some(at.page));
        }
    }

    fn write_back(&mut self, at: Mapping) {
        self.store.write_back(at);
    }

    fn discard(&mut self, region: RegionId, pages: PageRange) {
        self.store.discard(region, pages);
    }

    fn single_steps(&self) -> bool {
        self.watching && self.lists_commands
    }

    fn stepped(&mut self, site: Site, command: Command, view: ContainerView<'_>) {
        let Effects { commands, unlisted_commands, .. } = &mut self.effects;
        if commands.len() == Effects::MAX_COMMANDS {
            *unlisted_commands += 1;
            return;
        }
        // A test shows its result only by the command that runs after it.
        if let Some(last) = commands.last_mut().filter(|last| last.passed.is_some()) {
            last.passed = Some(site.cc != last.site.cc + 1);
        }
        commands.push(Executed {
            program: view.program().clone(),
            site,
            text: spell(command, view.program().program()),
            changes: changes(command, view),
            passed: command.spec().is_test.then_some(false),
        });
    }
}

fn spell(command: Command, program: &Program) -> String {
    let argument = |(role, value): (Role, u32)| match role {
        Role::Target => Some(value.to_string()),
        Role::Event => Some(program.event_name(hipec_vm::EventId(value as u8))),
        Role::Flag(flags) => {
            flags.iter().find(|flag| u32::from(flag.0) == value).map(|flag| flag.1.to_owned())
        }
        Role::Value | Role::IntOutOrNone if value == 0 => None,
        _ => Some(operand(Slot(value as u8), program)),
    };
    let arguments: Vec<_> = command.arguments().filter_map(argument).collect();
    format!("{} {}", command.spec().mnemonic, arguments.join(", ")).trim_end().to_owned()
}

fn operand(slot: Slot, program: &Program) -> String {
    match program.operand(slot).map(|operand| (operand.name, operand.kind)) {
        Some((None, Kind::Const(value))) if is_float(program, slot) => {
            Value::Fraction(value).to_string()
        }
        Some((None, Kind::Const(value))) => value.to_string(),
        _ => program.operand_name(slot),
    }
}

fn changes(command: Command, view: ContainerView<'_>) -> Vec<(String, String)> {
    let name = |slot| operand(slot, view.program().program());
    let number = |slot| view.value(slot).map_or_else(String::new, |value| value.to_string());
    let like = |source, value| match is_float(view.program().program(), source) {
        true => Value::Fraction(value),
        false => Value::Int(value),
    };
    let bits = |slot| match view.value(slot) {
        Some(Value::Int(value) | Value::Fraction(value)) => value,
        _ => 0,
    };
    let member = |page, member: &str, value: Option<Value>| {
        Vec::from_iter(value.map(|value| (format!("{}.{member}", name(page)), value.to_string())))
    };
    let bit = |page, bit| match bit {
        Bit::Reference => member(
            page,
            "reference",
            view.page(page).map(|it| Value::Int(it.is_referenced().into())),
        ),
        _ => member(page, "dirty", view.page(page).map(|it| Value::Int(it.is_modified().into()))),
    };
    let mut slots: Vec<_> =
        command.operands().filter(|(role, _)| role.is_written()).map(|it| it.1).collect();
    match command {
        Command::Set { page, bit: which, .. } => return bit(page, which),
        Command::Clean { page } => return bit(page, Bit::Modify),
        Command::Put { page, field, .. } => {
            let value = view.page(page).and_then(|it| it.field(field));
            return member(page, &name(field), value.map(|value| like(field, value)));
        }
        Command::Store { array, index, value }
        | Command::Bind { map: array, key: index, value } => {
            // A narrow array does not take every value.
            let value = like(array, view.element(array, bits(index)).unwrap_or(bits(value)));
            return vec![(format!("{}[{}]", name(array), number(index)), value.to_string())];
        }
        Command::StorePage { pages, index, page } => {
            let page = view.value(page).unwrap_or(Value::NoPage);
            return vec![(format!("{}[{}]", name(pages), number(index)), page.to_string())];
        }
        Command::Link { page, .. } => slots.extend(view.page(page).and_then(|it| it.queue())),
        Command::DeQueue { queue, .. } | Command::EnQueue { queue, .. } => slots.push(queue),
        Command::FIFO { queue } | Command::LRU { queue } | Command::MRU { queue } => {
            slots.extend([queue, Slot::FREE_QUEUE]);
        }
        Command::Insert { set, .. } | Command::InSet { set, .. } | Command::Oldest { set, .. } => {
            slots.push(set);
        }
        Command::Flush { page } | Command::Release { page } => slots.push(page),
        Command::Return { .. } => slots.extend(command.operands().map(|it| it.1)),
        _ => {}
    }
    let change = |slot| match view.value(slot)? {
        Value::Length(length) => Some((format!("length({})", name(slot)), length.to_string())),
        Value::Queue(queue)
            if matches!(command, Command::Select { .. } | Command::CopyQ { .. }) =>
        {
            Some((name(slot), name(queue)))
        }
        Value::Queue(queue) => {
            Some((format!("length({})", name(queue)), view.queue(queue).count().to_string()))
        }
        value => Some((name(slot), value.to_string())),
    };
    slots.into_iter().filter_map(change).collect()
}
