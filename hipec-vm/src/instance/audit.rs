//! A full check of one container's invariants, for tests and fuzzing.

use super::Instance;
use crate::container::{Entry, flag};
use crate::program::Type;
use crate::{Error, Slot};

pub(crate) fn ensure(holds: bool, violation: &'static str) -> Result<(), Error> {
    if holds { Ok(()) } else { Err(Error::Inconsistent(violation)) }
}

impl Instance {
    pub(crate) fn audit(&self) -> Result<(), Error> {
        let (container, layout) = (&self.container, self.layout());
        let held = container.held() as usize;
        ensure(container.entries().count() == held, "a container miscounts its frames")?;
        if container.is_weighted() {
            let sizes =
                |queue| container.queue(queue).take(held).map(|it| container.size(it)).sum();
            let mut measured = layout.queues.iter().filter(|&&queue| layout.is_measured(queue));
            ensure(
                measured.all(|&it| container.queue_bytes(it) == sizes(it)),
                "a queue's bytes are off",
            )?;
            let used: i64 = container.entries().map(|entry| container.size(entry)).sum();
            let is_within = used <= container.operands[Slot::CAPACITY];
            ensure(used as u64 == container.used_bytes() && is_within, "the bytes in use are off")?;
        } else {
            ensure(
                container.held() >= container.min_frames(),
                "a container is below its minFrame",
            )?;
            let managed = i64::from(container.held() - container.pinned());
            ensure(container.operands[Slot::FRAMES] == managed, "`_frames` is out of date")?;
        }

        let mut queued = 0;
        for entry in container.entries() {
            let frame = &container[entry];
            queued += i64::from(frame.queue != Slot::NONE);
            let indexed = container.lookup(frame.region, frame.page) == Some(entry);
            ensure(indexed == frame.is(flag::RESIDENT | flag::BUFFERED), "the page index is off")?;
            let implies = |flag, holds| !frame.is(flag) || holds;
            ensure(
                implies(flag::RESIDENT, frame.queue != Slot::FREE_QUEUE),
                "a free frame has a page",
            )?;
            ensure(
                implies(flag::PINNED, frame.queue == Slot::NONE),
                "a pinned frame is on a queue",
            )?;
            ensure(
                frame.is(flag::RESIDENT) || !frame.is(flag::DIRTY | flag::PINNED),
                "an empty frame is in use",
            )?;
        }
        for slot in (0..=u8::MAX).map(Slot) {
            if layout.value_type(slot) == Type::Queue {
                let members =
                    container.queue(slot).take(held + 1).filter(|&it| container[it].queue == slot);
                ensure(
                    members.count() as i64 == container.operands[slot],
                    "a queue's length is off",
                )?;
                queued -= container.operands[slot];
            } else if layout.value_type(slot) == Type::Page {
                let entry = container.operands.entry(slot);
                let managed =
                    container.entries().any(|it| it == entry && !container[it].is(flag::PINNED));
                ensure(entry == Entry::NONE || managed, "a page operand is stale")?;
            }
        }
        ensure(queued == 0, "a frame is not on the queue that it names")
    }
}
