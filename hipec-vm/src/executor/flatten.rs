//! Lays events out as one array of steps with explicit successors, inlining the small ones.

use alloc::boxed::Box;
use alloc::vec::Vec;

use super::Pc;
use crate::command::Command;
use crate::container::Layout;
use crate::program::{Site, Type};
use crate::{EventId, Slot};

/// The longest event that is inlined.
const INLINE_COMMANDS: usize = 128;
/// How many steps inlining may add, whatever the call graph.
const INLINE_GROWTH: usize = 4096;

/// One command in its place.
#[derive(Clone, Copy, Debug)]
pub struct Step {
    /// The command, with each count replaced by the queue or set that keeps it, and an array of
    /// queues by its first queue.
    pub command: Command,
    /// The number, among its kind, of the command's field, set or array. For Select, the array's length.
    pub column: u8,
    /// Whether its queue operand is a variable, which has to be read first.
    pub is_indirect: bool,
    pub(crate) site: Site,
    /// Where it leads.
    pub flow: Flow,
}

/// Where a step leads.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs, reason = "each variant names its fields")]
pub enum Flow {
    /// The command runs. A test goes to `yes` when true; all else goes to `no`.
    Run { yes: Pc, no: Pc },
    /// A Jump, or the Activate or Return of an inlined event.
    Goto(Pc),
    /// Events cannot recurse, so each needs only one place for its return address.
    Call { event: EventId, entry: Pc, back: Pc },
    /// The Return of an event that was called.
    Back(EventId),
    /// The Return of the event that the frame manager started.
    Finish(Slot),
}

pub(super) struct Flattener<'a> {
    events: &'a [Vec<Command>],
    layout: &'a Layout,
    /// Copies of events, in the order of their steps, each with what its Return does.
    copies: Vec<(EventId, Option<Flow>)>,
    subroutines: [Option<Pc>; 256],
    length: usize,
    inlined: usize,
}

impl<'a> Flattener<'a> {
    pub(super) fn new(events: &'a [Vec<Command>], layout: &'a Layout) -> Self {
        Self { events, layout, copies: Vec::new(), subroutines: [None; 256], length: 0, inlined: 0 }
    }

    /// Plans a copy of an event for the frame manager to start.
    pub(super) fn root(&mut self, event: EventId) -> Pc {
        self.plan(event, None)
    }

    fn plan(&mut self, event: EventId, on_return: Option<Flow>) -> Pc {
        let entry = Pc(self.length as u32);
        self.length += self.events[event.index()].len();
        self.copies.push((event, on_return));
        entry
    }

    pub(super) fn finish(mut self) -> Box<[Step]> {
        let mut steps = Vec::new();
        let mut copied = 0;
        while let Some(&(event, on_return)) = self.copies.get(copied) {
            copied += 1;
            let base = steps.len() as u32;
            let at = |cc: u32| Pc(base + cc - 1);
            for (cc, &command) in (1..).zip(&self.events[event.index()]) {
                let flow = match command {
                    Command::Return { value } => on_return.unwrap_or(Flow::Finish(value)),
                    Command::Jump { target } => Flow::Goto(at(target.index() as u32)),
                    Command::Activate { event } => self.activate(event, at(cc + 1)),
                    _ if command.spec().is_test => Flow::Run { yes: at(cc + 2), no: at(cc + 1) },
                    _ => Flow::Run { yes: at(cc + 1), no: at(cc + 1) },
                };
                let (mut command, column) = (self.resolve(command), self.layout.column_in(command));
                let is_indirect =
                    command.queue_mut().is_some_and(|it| self.layout.is_variable(*it));
                steps.push(Step { command, column, is_indirect, site: Site { event, cc }, flow });
            }
        }
        steps.into()
    }

    fn activate(&mut self, event: EventId, back: Pc) -> Flow {
        let length = self.events[event.index()].len();
        if length <= INLINE_COMMANDS && self.inlined + length <= INLINE_GROWTH {
            self.inlined += length;
            return Flow::Goto(self.plan(event, Some(Flow::Goto(back))));
        }
        let entry = self.subroutines[event.index()];
        let entry = entry.unwrap_or_else(|| self.plan(event, Some(Flow::Back(event))));
        self.subroutines[event.index()] = Some(entry);
        Flow::Call { event, entry, back }
    }

    fn resolve(&self, command: Command) -> Command {
        let mut bytes = command.encode().to_be_bytes();
        for (byte, (role, _)) in bytes[1..].iter_mut().zip(command.arguments()) {
            if role.types().contains(&Type::Int) {
                *byte = self.layout.holder(Slot(*byte)).0;
            }
        }
        match Command::decode(u32::from_be_bytes(bytes)).expect("any byte is an operand") {
            Command::Select { to, queues, index } => {
                Command::Select { to, queues: self.layout.queue_array(queues).0, index }
            }
            command => command,
        }
    }
}
