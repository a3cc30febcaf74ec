//! Mach's policy in native code, which the paper's experiments compare with.

use super::{Frame, Policy, Queues, reference_all};
use crate::command::End;
use crate::{Access, Error, FrameManager, PageNumber, RegionId, Slot};

const FREE: Slot = Slot::FREE_QUEUE;
const ACTIVE: Slot = Slot::ACTIVE_QUEUE;
const INACTIVE: Slot = Slot::INACTIVE_QUEUE;

/// `second-chance`.
pub struct SecondChance;

impl SecondChance {
    /// [`reference_all`] under this policy. It is compiled here, and so optimised as the engines
    /// are, whatever the caller's crate is.
    #[inline(never)]
    pub fn reference_all(
        manager: &mut FrameManager,
        region: RegionId,
        pages: &[PageNumber],
        accesses: &[Access],
    ) -> Result<(), Error> {
        reference_all(manager, region, &mut Self, pages, accesses)
    }

    #[inline(always)]
    fn deactivate(queues: &mut Queues<'_>) {
        let frame = queues.de_queue_head(ACTIVE);
        queues.reset_reference(frame);
        queues.en_queue(INACTIVE, frame, End::Tail);
    }

    #[inline(always)]
    fn refill(queues: &mut Queues<'_>) {
        while queues.value(INACTIVE) < queues.value(Slot::INACTIVE_TARGET)
            && queues.value(ACTIVE) != 0
        {
            Self::deactivate(queues);
        }
        while queues.value(FREE) < queues.value(Slot::FREE_TARGET) || queues.value(FREE) == 0 {
            if queues.value(INACTIVE) == 0 {
                if queues.value(ACTIVE) == 0 {
                    return;
                }
                Self::deactivate(queues);
            }
            let frame = queues.de_queue_head(INACTIVE);
            if queues.is_referenced(frame) {
                queues.reset_reference(frame);
                queues.en_queue(ACTIVE, frame, End::Tail);
            } else {
                if queues.is_modified(frame) {
                    queues.flush(frame);
                }
                queues.en_queue(FREE, frame, End::Head);
            }
        }
    }
}

impl Policy for SecondChance {
    #[inline(always)]
    fn page_fault(&mut self, queues: &mut Queues<'_>) -> Frame {
        if queues.value(FREE) <= queues.value(Slot::RESERVED_TARGET) {
            Self::refill(queues);
        }
        queues.de_queue_head(FREE)
    }
}
