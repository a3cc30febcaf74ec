//! The executor, driven through a frame manager with programs built from commands.

mod allocation;
mod edges;
mod layers;
mod paging;

use hipec_vm::command::{Cc, Command, CompOp, End};
use hipec_vm::program::Event;
use hipec_vm::{
    Access, FrameManager, Host, PageNumber, Program, RegionId, Slot, VerifiedProgram, verify,
};

fn jump(cc: usize) -> Command {
    Command::Jump { target: Cc::new(cc).unwrap() }
}

/// A policy whose ReclaimFrame gives nothing back.
fn policy(page_fault: impl IntoIterator<Item = Command>) -> VerifiedProgram {
    let mut program = Program::default();
    program.events.push(Event::with_commands("PageFault", page_fault));
    program
        .events
        .push(Event::with_commands("ReclaimFrame", [Command::Return { value: Slot::NONE }]));
    verify(program).unwrap()
}

/// Runs `evict` when no frame is free.
fn replacing(evict: Command) -> VerifiedProgram {
    policy([
        Command::Comp { left: Slot::FREE_COUNT, right: Slot::PREFETCHING, op: CompOp::Eq },
        jump(4),
        evict,
        Command::DeQueue { page: Slot::PAGE, queue: Slot::FREE_QUEUE, end: End::Head },
        Command::Return { value: Slot::PAGE },
    ])
}

const FIFO: Command = Command::FIFO { queue: Slot::ACTIVE_QUEUE };
const LRU: Command = Command::LRU { queue: Slot::ACTIVE_QUEUE };
const MRU: Command = Command::MRU { queue: Slot::ACTIVE_QUEUE };

fn touch(
    manager: &mut FrameManager<impl Host>,
    region: RegionId,
    access: Access,
    pages: impl IntoIterator<Item = u64>,
) {
    for page in pages {
        manager.reference(region, PageNumber(page), access).unwrap();
    }
}
