//! Which of a policy's operands are worth showing.

use hipec_vm::command::{Command, Role};
use hipec_vm::program::{Kind, Program};
use hipec_vm::{EventId, Slot, VerifiedProgram};

/// The operands that a [`State`](super::State) copies, each list in order of slot.
#[derive(Debug)]
pub(super) struct Outline {
    pub(super) program: VerifiedProgram,
    pub(super) queues: Vec<Slot>,
    pub(super) sets: Vec<Slot>,
    pub(super) maps: Vec<Slot>,
    pub(super) fields: Vec<Slot>,
    pub(super) variables: Vec<Slot>,
    pub(super) locals: Vec<Slot>,
    pub(super) tests_reference: bool,
}

impl Outline {
    pub(super) fn of(verified: &VerifiedProgram) -> Self {
        let program = verified.program();
        let decode = |words: &[u32]| words.iter().flat_map(|&it| Command::decode(it)).collect();
        let events: Vec<Vec<_>> = program.events.iter().map(|it| decode(&it.words[1..])).collect();
        // A replay never reclaims, so what only ReclaimFrame names would be clutter.
        let commands = || {
            let run = events.iter().enumerate().filter(|it| it.0 != EventId::RECLAIM_FRAME.index());
            run.flat_map(|(_, commands)| commands)
        };
        let used_as = |roles: &[Role]| -> Vec<Slot> {
            let mut used = [false; 256];
            for (role, slot) in commands().flat_map(|command| command.operands()) {
                used[slot.index()] |= roles.contains(&role);
            }
            (0..=u8::MAX).map(Slot).filter(|slot| used[slot.index()]).collect()
        };
        let kind = |slot| program.operand(slot).map(|operand| operand.kind);
        let mut queues = vec![Slot::ACTIVE_QUEUE];
        for slot in used_as(&[Role::Queue, Role::Queues]) {
            let members = match kind(slot) {
                Some(Kind::Queues { first, last }) => first.0..=last.0,
                Some(Kind::Queue) if slot != Slot::FREE_QUEUE => slot.0..=slot.0,
                _ => continue,
            };
            for member in members.map(Slot) {
                queues.extend((!queues.contains(&member)).then_some(member));
            }
        }
        let (maps, sets) = (used_as(&[Role::Set, Role::Map]).into_iter())
            .partition(|&slot| matches!(kind(slot), Some(Kind::Map(_))));
        let mut variables = used_as(&[Role::IntOut, Role::IntOutOrNone, Role::QueueOut]);
        variables.retain(|&slot| is_variable(program, slot));
        let mut locals = variables.clone();
        locals.retain(|&slot| is_local(program, &events, slot));
        Self {
            program: verified.clone(),
            queues,
            sets,
            maps,
            fields: used_as(&[Role::FieldOut]),
            variables,
            locals,
            tests_reference: commands().any(|it| matches!(it, Command::Ref { .. })),
        }
    }
}

/// Whether the integers of a variable, a field, an array or a map stand for fractions.
pub(super) fn is_float(program: &Program, slot: Slot) -> bool {
    if slot != Slot::PRIORITY {
        return program.operand(slot).is_some_and(|operand| operand.is_float);
    }
    // This field has no declaration, so it takes its type from the operands that are put in it.
    program.events.iter().flat_map(|event| &event.words).any(|&word| {
        let command = Command::decode(word);
        matches!(command, Ok(Command::Put { field: Slot::PRIORITY, value, .. }) if is_float(program, value))
    })
}

fn is_variable(program: &Program, slot: Slot) -> bool {
    let operand = program
        .operand(slot)
        .filter(|operand| operand.name.as_ref().is_some_and(|name| !name.starts_with('_')));
    operand.is_some_and(|operand| {
        matches!(
            operand.kind,
            Kind::Int(_) | Kind::Initial(_) | Kind::Param { .. } | Kind::QueueVariable
        )
    })
}

/// Whether the variable is read, but never before the same run of an event has assigned to it.
///
/// A program does not record its variables' scopes, and assembly has none. A variable that nothing
/// reads is there to be looked at, so it does not count.
fn is_local(program: &Program, events: &[Vec<Command>], slot: Slot) -> bool {
    let mut search = Search { events, slot, known: vec![None; events.len()] };
    let mut entry_points = (0..events.len()).filter(|&event| {
        event <= EventId::RECLAIM_FRAME.index() || program.events[event].hook.is_some()
    });
    events.iter().flatten().any(|&command| reads(command, slot))
        && entry_points.all(|event| !search.event(event).is_read)
}

fn reads(command: Command, slot: Slot) -> bool {
    matches!(command, Command::Arith { to, op, .. } if to == slot && op.reads_left())
        || command.operands().any(|(role, it)| it == slot && !role.is_written())
}

/// What can happen to the value that a variable has when an event starts.
#[derive(Clone, Copy, Default)]
struct OldValue {
    is_read: bool,
    survives: bool,
}

struct Search<'a> {
    events: &'a [Vec<Command>],
    slot: Slot,
    known: Vec<Option<OldValue>>,
}

impl Search<'_> {
    /// Follows every path until it assigns to the variable. Verified events do not recurse.
    fn event(&mut self, event: usize) -> OldValue {
        if let Some(known) = self.known[event] {
            return known;
        }
        let commands = &self.events[event];
        let (mut found, mut seen) = (OldValue::default(), vec![false; commands.len()]);
        let mut pending = vec![0];
        while let Some(at) = pending.pop() {
            if at >= commands.len() || std::mem::replace(&mut seen[at], true) {
                continue;
            }
            let command = commands[at];
            found.is_read |= reads(command, self.slot);
            match command {
                Command::Return { .. } => found.survives = true,
                Command::Jump { target } => pending.push(target.index() - 1),
                Command::Activate { event } => {
                    let inner = self.event(event.index());
                    found.is_read |= inner.is_read;
                    pending.extend(inner.survives.then_some(at + 1));
                }
                _ if command.spec().is_test => pending.extend([at + 1, at + 2]),
                _ if command.operands().any(|it| it.1 == self.slot && it.0.is_written()) => {}
                _ => pending.push(at + 1),
            }
        }
        *self.known[event].insert(found)
    }
}
