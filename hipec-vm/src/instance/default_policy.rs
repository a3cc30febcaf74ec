//! FIFO with second chance: the policy of the default pool, and of a region whose own was ejected.

use crate::command::{Bit, Cc, Command, CompOp, End, LogicOp, Switch};
use crate::program::Event;
use crate::{EventId, Program, Slot, VerifiedProgram, verify};

const PAGE: Slot = Slot::PAGE;
const FREE: Slot = Slot::FREE_QUEUE;
const ACTIVE: Slot = Slot::ACTIVE_QUEUE;
const INACTIVE: Slot = Slot::INACTIVE_QUEUE;

fn jump(cc: usize) -> Command {
    Command::Jump { target: Cc::new(cc).expect("a small number") }
}

fn below(left: Slot, right: Slot) -> Command {
    Command::Comp { left, right, op: CompOp::Lt }
}

fn take(queue: Slot) -> Command {
    Command::DeQueue { page: PAGE, queue, end: End::Head }
}

fn put(queue: Slot, end: End) -> Command {
    Command::EnQueue { page: PAGE, queue, end }
}

/// It loses no frame and its targets are the defaults, so it cannot fail or loop for ever.
pub(crate) fn program() -> VerifiedProgram {
    let page_fault = [
        /* 1 */ below(Slot::RESERVED_TARGET, Slot::FREE_COUNT),
        /* 2 */ Command::Activate { event: EventId(2) },
        /* 3 */ take(FREE),
        /* 4 */ Command::Return { value: PAGE },
    ];
    let no_page = Command::Same { left: PAGE, right: Slot::NONE };
    let reclaim_frame = [
        /* 1 */ Command::Logic { left: Slot::WANTED, right: Slot::WANTED, op: LogicOp::Or },
        /* 2 */ Command::Return { value: Slot::NONE },
        /* 3 */ take(FREE),
        /* 4 */ no_page,
        /* 5 */ jump(10),
        /* 6 */ take(INACTIVE),
        /* 7 */ no_page,
        /* 8 */ jump(10),
        /* 9 */ take(ACTIVE),
        /* 10 */ Command::Release { page: PAGE },
        /* 11 */ jump(1),
    ];
    let refill = [
        /* 1 */ below(Slot::INACTIVE_COUNT, Slot::INACTIVE_TARGET),
        /* 2 */ jump(10),
        /* 3 */ Command::EmptyQ { queue: ACTIVE },
        /* 4 */ jump(6),
        /* 5 */ jump(10),
        /* 6 */ take(ACTIVE),
        /* 7 */ Command::Set { page: PAGE, switch: Switch::Reset, bit: Bit::Reference },
        /* 8 */ put(INACTIVE, End::Tail),
        /* 9 */ jump(1),
        /* 10 */ below(Slot::FREE_COUNT, Slot::FREE_TARGET),
        /* 11 */ Command::Return { value: Slot::NONE },
        /* 12 */ Command::EmptyQ { queue: INACTIVE },
        /* 13 */ jump(15),
        /* 14 */ jump(1),
        /* 15 */ take(INACTIVE),
        /* 16 */ Command::Ref { page: PAGE },
        /* 17 */ jump(20),
        /* 18 */ put(ACTIVE, End::Tail),
        /* 19 */ jump(10),
        /* 20 */ put(FREE, End::Head),
        /* 21 */ jump(10),
    ];
    let events = alloc::vec![
        Event::with_commands("PageFault", page_fault),
        Event::with_commands("ReclaimFrame", reclaim_frame),
        Event::with_commands("Refill", refill),
    ];
    verify(Program { events, ..Program::default() }).expect("the default policy is sound")
}
