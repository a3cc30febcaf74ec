//! Replays, sweeps and their models, with policies built from commands.

mod directives;
mod models;
mod stats;
mod sweeps;

use hipec_sim::{PageSize, PolicyChoice, Recording, Trace, TraceOptions, Workload};
use hipec_vm::command::{Cc, Command, End, Key, Rank};
use hipec_vm::program::Event;
use hipec_vm::{Program, Slot, verify};

const DONE: Command = Command::Return { value: Slot::NONE };

/// Takes a free frame if there is one, and otherwise runs `choose`, which leaves one in `page`.
fn policy(name: &str, choose: &[Command], hooks: Vec<Event>) -> PolicyChoice {
    let give = Command::Return { value: Slot::PAGE };
    let start = [
        Command::EmptyQ { queue: Slot::FREE_QUEUE },
        Command::Jump { target: Cc::new(choose.len() + 4).unwrap() },
    ];
    let page_fault = [&start, choose, &[give, TAKE_FREE, give]].concat();
    let mut program = Program::default();
    program.events.push(Event::with_commands("PageFault", page_fault));
    program.events.push(Event::with_commands("ReclaimFrame", [DONE]));
    program.events.extend(hooks);
    PolicyChoice::new(name, verify(program).unwrap())
}

const TAKE_FREE: Command =
    Command::DeQueue { page: Slot::PAGE, queue: Slot::FREE_QUEUE, end: End::Head };

fn lru() -> PolicyChoice {
    policy("lru", &[Command::LRU { queue: Slot::ACTIVE_QUEUE }, TAKE_FREE], Vec::new())
}

fn mru() -> PolicyChoice {
    policy("mru", &[Command::MRU { queue: Slot::ACTIVE_QUEUE }, TAKE_FREE], Vec::new())
}

fn opt() -> PolicyChoice {
    let note = Command::Put { page: Slot::PAGE, field: Slot::PRIORITY, value: Slot::NEXT_USE };
    let hooks = ["PageHit", "PageMapped"].map(|name| Event::with_commands(name, [note, DONE]));
    let peek = Command::Peek { page: Slot::PAGE, queue: Slot::ACTIVE_QUEUE, rank: Rank::Highest };
    policy("opt", &[peek], hooks.into())
}

/// Fails at the first fault that finds memory full.
fn broken() -> PolicyChoice {
    let find = Command::Find { page: Slot::PAGE, key: Slot::FAULT_PAGE, by: Key::Number };
    policy("broken", &[find], Vec::new())
}

/// A `pages` trace whose lines are separated by `|`.
fn trace(lines: &str) -> Recording {
    let text = Box::new(std::io::Cursor::new(lines.replace('|', "\n")));
    Recording::record(Trace::from_reader("test", text, &TraceOptions::default()).unwrap()).unwrap()
}

fn workload(text: &str) -> Recording {
    let source = text.parse::<Workload>().unwrap().source(PageSize::default()).unwrap();
    Recording::record(source).unwrap()
}

fn pages(recording: &Recording) -> Vec<u64> {
    recording.page_indices().map(|index| recording.distinct_pages()[index].0).collect()
}
