//! Six library policies again in native Rust, as baselines for `hipec reproduce` and the benchmarks.
//!
//! Each runs in a container made for the library policy of the same name, on that policy's queues.

mod mq;
mod w_tinylfu;

use hipec_vm::command::End;
use hipec_vm::native::{Frame, Policy, Queues};
use hipec_vm::{Program, Slot};

pub use hipec_vm::native::SecondChance;
pub use mq::Mq;
pub use w_tinylfu::WTinyLfu;

const FREE: Slot = Slot::FREE_QUEUE;
const ACTIVE: Slot = Slot::ACTIVE_QUEUE;

/// `fifo`.
pub struct Fifo;

impl Policy for Fifo {
    #[inline(always)]
    fn page_fault(&mut self, queues: &mut Queues<'_>) -> Frame {
        if queues.value(FREE) != 0 {
            return queues.de_queue_head(FREE);
        }
        let frame = queues.de_queue_head(ACTIVE);
        queues.flush(frame);
        frame
    }
}

/// `clock`.
pub struct Clock;

impl Policy for Clock {
    #[inline(always)]
    fn page_fault(&mut self, queues: &mut Queues<'_>) -> Frame {
        if queues.value(FREE) != 0 {
            return queues.de_queue_head(FREE);
        }
        loop {
            let frame = queues.de_queue_head(ACTIVE);
            if !queues.is_referenced(frame) {
                return frame;
            }
            queues.reset_reference(frame);
            queues.en_queue(ACTIVE, frame, End::Tail);
        }
    }
}

/// `s3fifo`, with its default parameters.
pub struct S3Fifo {
    small_quota: i64,
    has_evicted: bool,
}

impl S3Fifo {
    const SMALL: Slot = Slot::FIRST_DECLARED;
    const COUNT: u8 = 0;
    const GHOSTS: usize = 0;

    /// For a container of `frames` frames under `s3fifo`, or `None` if its small queue is not where it should be.
    pub fn new(s3fifo: &Program, frames: u32) -> Option<Self> {
        let policy = Self { small_quota: i64::from(frames) / 10, has_evicted: false };
        (s3fifo.operand_name(Self::SMALL) == "small").then_some(policy)
    }

    #[inline(always)]
    fn victim(&mut self, queues: &mut Queues<'_>) -> Frame {
        self.has_evicted = true;
        if queues.value(Self::SMALL) >= self.small_quota {
            while queues.value(Self::SMALL) != 0 {
                let frame = queues.de_queue_head(Self::SMALL);
                if *queues.field(frame, Self::COUNT) < 2 {
                    queues.insert(Self::GHOSTS, queues.number(frame));
                    return frame;
                }
                *queues.field(frame, Self::COUNT) = 0;
                queues.en_queue(ACTIVE, frame, End::Tail);
            }
        }
        loop {
            let frame = queues.de_queue_head(ACTIVE);
            if *queues.field(frame, Self::COUNT) == 0 {
                return frame;
            }
            *queues.field(frame, Self::COUNT) -= 1;
            queues.en_queue(ACTIVE, frame, End::Tail);
        }
    }
}

impl Policy for S3Fifo {
    const SEES_HITS: bool = true;

    #[inline(always)]
    fn page_fault(&mut self, queues: &mut Queues<'_>) -> Frame {
        let was_ghost = queues.remove(Self::GHOSTS, queues.value(Slot::FAULT_PAGE));
        let frame =
            if queues.value(FREE) == 0 { self.victim(queues) } else { queues.de_queue_head(FREE) };
        let is_new =
            !was_ghost && (self.has_evicted || queues.value(Self::SMALL) < self.small_quota);
        queues.en_queue(if is_new { Self::SMALL } else { ACTIVE }, frame, End::Tail);
        *queues.field(frame, Self::COUNT) = 0;
        frame
    }

    #[inline(always)]
    fn page_hit(&mut self, queues: &mut Queues<'_>, frame: Frame) {
        let count = queues.field(frame, Self::COUNT);
        *count = (*count + 1).min(3);
    }
}
