//! `mq` in native Rust.

use hipec_vm::command::End;
use hipec_vm::native::{Frame, Policy, Queues};
use hipec_vm::{Program, Slot};

use super::FREE;

const LEVELS: u8 = 8;
const LIFETIME: i64 = 10_000;
const GHOSTS: usize = 0;
const COUNT: u8 = 0;
const EXPIRY: u8 = 1;

/// `mq`, with its default parameters.
pub struct Mq {
    ghosts: Slot,
}

#[inline(always)]
fn queue(level: u8) -> Slot {
    Slot(Slot::FIRST_DECLARED.0 + level)
}

impl Mq {
    /// For a container under `mq`, or `None` if its queues are not where they should be.
    pub fn new(mq: &Program, _frames: u32) -> Option<Self> {
        let mut slots = mq.operand_array().map(|(slot, _)| slot);
        let ghosts = slots.find(|&slot| mq.operand_name(slot) == "ghosts")?;
        (mq.operand_name(queue(0)) == "levels_0").then_some(Self { ghosts })
    }

    /// Gives a frame its new count and expiry, and says which queue it then belongs on.
    #[inline(always)]
    fn renew(queues: &mut Queues<'_>, frame: Frame, count: i64) -> Slot {
        *queues.field(frame, COUNT) = count;
        *queues.field(frame, EXPIRY) = queues.value(Slot::TIME) + LIFETIME;
        queue(((count as u64 | 1).ilog2() as u8).min(LEVELS - 1))
    }

    #[inline(always)]
    fn demote_expired(queues: &mut Queues<'_>) {
        let now = queues.value(Slot::TIME);
        for level in 1..LEVELS {
            let oldest = queues.head(queue(level));
            if oldest != 0 && *queues.field(oldest, EXPIRY) < now {
                *queues.field(oldest, EXPIRY) = now + LIFETIME;
                queues.move_to_tail(queue(level - 1), oldest);
            }
        }
    }
}

impl Policy for Mq {
    const SEES_HITS: bool = true;

    #[inline(always)]
    fn page_fault(&mut self, queues: &mut Queues<'_>) -> Frame {
        let page = queues.value(Slot::FAULT_PAGE);
        let count = queues.lookup(GHOSTS, page);
        if count != 0 {
            queues.remove(GHOSTS, page);
        }
        let mut frame = queues.de_queue_head(FREE);
        if frame == 0 {
            let lowest = (0..LEVELS).map(queue).find(|&queue| queues.value(queue) != 0);
            frame = queues.de_queue_head(lowest.expect("every frame is on a queue"));
            let count = *queues.field(frame, COUNT);
            queues.bind((self.ghosts, GHOSTS), queues.number(frame), count);
        }
        let queue = Self::renew(queues, frame, count + 1);
        queues.en_queue(queue, frame, End::Tail);
        Self::demote_expired(queues);
        frame
    }

    #[inline(always)]
    fn page_hit(&mut self, queues: &mut Queues<'_>, frame: Frame) {
        let count = *queues.field(frame, COUNT);
        let queue = Self::renew(queues, frame, count + 1);
        queues.move_to_tail(queue, frame);
        Self::demote_expired(queues);
    }
}
