//! What each command does, one at a time.

use super::PolicyError;
use crate::command::{Bit, Command, End, Key, Rank, Side, Switch, Take, Unit};
use crate::container::{Container, Entry, Extreme, Owner, flag};
use crate::{PageNumber, Slot};

/// What is left to do after a command has run.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Effect {
    /// Go on, and skip a command if this is true.
    Next(bool),
    /// Only the container's owner can do the rest. These have changed nothing yet.
    Request {
        size: i64,
        granted: Slot,
    },
    Release(Entry),
    Prefetch(PageNumber),
    Decline,
}

impl Bit {
    pub(crate) fn flag(self) -> u16 {
        match self {
            Self::Reference => flag::REFERENCED,
            Self::Modify => flag::MODIFIED,
        }
    }
}

#[inline(always)]
pub(crate) fn frame_in(c: &Container, slot: Slot) -> Result<Entry, PolicyError> {
    Some(c.operands.entry(slot)).filter(|&entry| entry != Entry::NONE).ok_or(PolicyError::NoPage)
}

#[inline(always)]
pub(super) fn hold(c: &mut Container, slot: Slot, entry: Option<Entry>) {
    c.operands.hold(slot, entry.unwrap_or(Entry::NONE));
}

fn load(c: &Container, column: u8, index: Slot) -> Result<i64, PolicyError> {
    let (array, index) = (&c.arrays[usize::from(column)], c.operands[index]);
    array.get(index).ok_or(PolicyError::OutsideArray { index, length: array.len() as u64 })
}

fn store(c: &mut Container, column: u8, index: Slot, value: i64) -> Result<(), PolicyError> {
    let (array, index) = (&mut c.arrays[usize::from(column)], c.operands[index]);
    array.set(index, value).ok_or(PolicyError::OutsideArray { index, length: array.len() as u64 })
}

/// A command whose queue is a variable, with the queue that this stands for now.
#[inline(always)]
pub(crate) fn direct(c: &Container, mut command: Command) -> Command {
    if let Some(queue) = command.queue_mut() {
        *queue = Slot(c.operands[*queue] as u8);
    }
    command
}

/// Runs a command whose field, set or array, if it has one, is in `column`.
/// A command that fails has changed nothing.
#[inline(never)]
pub(crate) fn execute(
    c: &mut Container,
    command: Command,
    column: u8,
    owner: &mut dyn Owner,
) -> Result<Effect, PolicyError> {
    let test = |result| Ok(Effect::Next(result));
    match command {
        // Their steps' flow is all that they do.
        Command::Return { .. } | Command::Jump { .. } | Command::Activate { .. } => {}

        Command::Comp { left, right, op } => {
            return test(op.holds(c.operands[left], c.operands[right]));
        }
        Command::Logic { left, right, op } => {
            return test(op.holds(c.operands[left], c.operands[right]));
        }
        Command::Same { left, right } => {
            return test(c.operands[left] == c.operands[right]);
        }
        Command::EmptyQ { queue } => return test(c.operands[queue] == 0),
        Command::InQ { queue, page } => return test(c[frame_in(c, page)?].queue == queue),
        Command::Ref { page } => return test(c[frame_in(c, page)?].is(flag::REFERENCED)),
        Command::Mod { page } => return test(c[frame_in(c, page)?].is(flag::MODIFIED)),
        Command::InSet { set, number, take } => {
            let number = c.operands[number];
            return test(c.with_set((set, column), |it| it.contains(number, take == Take::Remove)));
        }

        Command::Request { size, granted } => {
            return Ok(Effect::Request { size: c.operands[size], granted });
        }
        Command::Release { page } => return frame_in(c, page).map(Effect::Release),
        Command::Prefetch { number } => {
            return Ok(Effect::Prefetch(PageNumber(c.operands[number] as u64)));
        }

        Command::Arith { to, by, op } => {
            c.operands[to] = op.apply(c.operands[to], c.operands[by], &mut c.seed);
        }
        Command::Copy { to, from } => c.operands[to] = c.operands[from],
        Command::Get { to, page, field } => {
            c.operands[to] = c.get(frame_in(c, page)?, (field, column));
        }
        Command::Put { page, field, value } => {
            c.put(frame_in(c, page)?, (field, column), c.operands[value]);
        }
        Command::Load { to, index, .. } => c.operands[to] = load(c, column, index)?,
        Command::Store { index, value, .. } => store(c, column, index, c.operands[value])?,
        Command::LoadPage { page, index, .. } => {
            hold(c, page, c.resolve_handle(load(c, column, index)?));
        }
        Command::StorePage { index, page, .. } => {
            store(c, column, index, c.handle(c.operands.entry(page)))?;
        }
        Command::Insert { set, number } => c.insert((set, column), c.operands[number]),
        Command::Lookup { to, key, .. } => {
            c.operands[to] = c.sets[usize::from(column)].value(c.operands[key]);
        }
        Command::Bind { map, key, value } => {
            c.bind((map, column), c.operands[key], c.operands[value])
        }
        Command::Select { to, queues: first, index } => {
            let (index, length) = (c.operands[index], column.into());
            if index as u64 >= length {
                return Err(PolicyError::OutsideArray { index, length });
            }
            c.operands[to] = i64::from(first.0) + index;
        }
        Command::CopyQ { to, queue } => c.operands[to] = queue.0.into(),
        Command::Measure { to, queue, unit: Unit::Length } => c.operands[to] = c.operands[queue],
        Command::Measure { to, queue, unit: Unit::Bytes } => c.operands[to] = c.queue_bytes(queue),
        Command::Link { page, of, side } => link(c, frame_in(c, page)?, frame_in(c, of)?, side)?,
        Command::Decline {} => return Ok(Effect::Decline),
        Command::Oldest { to, set, take } => {
            let oldest = c.with_set((set, column), |set| set.oldest(take == Take::Remove));
            c.operands[to] = oldest.ok_or(PolicyError::EmptySet)?;
        }

        Command::DeQueue { page, queue, end } => {
            let entry = c.end(queue, end).inspect(|&entry| c.unlink(entry));
            hold(c, page, entry);
        }
        Command::EnQueue { page, queue, end } => enqueue(c, frame_in(c, page)?, queue, end, owner)?,
        Command::Remove { page } => c.unlink(frame_in(c, page)?),
        Command::Peek { page, queue, rank } => {
            let entry = peek(c, queue, rank);
            hold(c, page, entry);
        }
        Command::Neighbor { page, of, side } => {
            let of = frame_in(c, of)?;
            if c[of].queue == Slot::NONE {
                return Err(PolicyError::NotQueued);
            }
            hold(c, page, c.neighbor(of, side));
        }
        Command::Find { page, key, by } => hold(c, page, find(c, c.operands[key], by)),
        Command::Discardable { page } => {
            let entry = c.first_discardable();
            hold(c, page, entry);
        }

        Command::Set { page, switch: Switch::Set, bit } => {
            let entry = frame_in(c, page)?;
            c[entry].flags |= bit.flag();
        }
        Command::Set { page, switch: Switch::Reset, bit } => {
            c.reset(frame_in(c, page)?, bit.flag(), owner);
        }
        Command::Flush { page } => c.retire(frame_in(c, page)?, owner),
        Command::Clean { page } => c.clean(frame_in(c, page)?, owner),
        Command::FIFO { queue } => free_victim(c, c.end(queue, End::Head), owner),
        Command::LRU { queue } => free_victim(c, c.by_recency(queue, Extreme::Lowest), owner),
        Command::MRU { queue } => free_victim(c, c.by_recency(queue, Extreme::Highest), owner),
    }
    test(false)
}

fn enqueue(
    c: &mut Container,
    entry: Entry,
    queue: Slot,
    end: End,
    owner: &mut dyn Owner,
) -> Result<(), PolicyError> {
    if c[entry].queue != Slot::NONE {
        return Err(PolicyError::AlreadyQueued);
    }
    if queue == Slot::FREE_QUEUE {
        c.retire(entry, owner);
    }
    c.link(entry, queue, end);
    Ok(())
}

fn link(c: &mut Container, entry: Entry, of: Entry, side: Side) -> Result<(), PolicyError> {
    match (c[entry].queue, c[of].queue) {
        (Slot::NONE, Slot::NONE) => return Err(PolicyError::NotQueued),
        (Slot::NONE, Slot::FREE_QUEUE) => return Err(PolicyError::BesideFree),
        (Slot::NONE, _) => c.link_beside(entry, of, side),
        _ => return Err(PolicyError::AlreadyQueued),
    }
    Ok(())
}

fn free_victim(c: &mut Container, victim: Option<Entry>, owner: &mut dyn Owner) {
    if let Some(victim) = victim {
        c.free(victim, End::Tail, owner);
    }
}

fn peek(c: &mut Container, queue: Slot, rank: Rank) -> Option<Entry> {
    match rank {
        Rank::Head => c.end(queue, End::Head),
        Rank::Tail => c.end(queue, End::Tail),
        Rank::Lowest => c.by_priority(queue, Extreme::Lowest),
        Rank::Highest => c.by_priority(queue, Extreme::Highest),
    }
}

fn find(c: &Container, key: i64, by: Key) -> Option<Entry> {
    let page = match by {
        Key::Index => return c.by_index(key),
        Key::Number => key as u64,
        Key::Address => key as u64 / c.operands[Slot::PAGE_SIZE] as u64,
    };
    let region = c.setup.region?;
    c.resident(region, PageNumber(page)).filter(|&entry| !c[entry].is(flag::PINNED))
}
