//! What each command does, one at a time.

use super::PolicyError;
use crate::command::{Bit, Command, End, Key, Rank, Switch, Take};
use crate::container::{Container, Entry, Extreme, Owner, PageSet, flag};
use crate::{PageNumber, Slot};

/// What is left to do after a command has run.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Effect {
    /// Go on, and skip a command if this is true.
    Next(bool),
    /// Only the container's owner can do the rest. These three have changed nothing yet.
    Request {
        size: i64,
        granted: Slot,
    },
    Release(Entry),
    Prefetch(PageNumber),
}

impl Bit {
    pub(super) fn flag(self) -> u16 {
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

#[inline(always)]
pub(super) fn element(c: &mut Container, column: u8, index: i64) -> Result<&mut i64, PolicyError> {
    let array = &mut c.arrays[usize::from(column)];
    let outside = PolicyError::OutsideArray { index, length: array.len() as u64 };
    usize::try_from(index).ok().and_then(|index| array.get_mut(index)).ok_or(outside)
}

/// Acts on the set in `slot`, and keeps its length there up to date.
#[inline(always)]
pub(super) fn with_set<T>(
    c: &mut Container,
    (slot, column): (Slot, u8),
    act: impl FnOnce(&mut PageSet) -> T,
) -> T {
    let set = &mut c.sets[usize::from(column)];
    let result = act(set);
    c.operands[slot] = set.len() as i64;
    result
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
            return test(with_set(c, (set, column), |it| {
                it.contains(number, take == Take::Remove)
            }));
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
        Command::Load { to, index, .. } => {
            c.operands[to] = *element(c, column, c.operands[index])?;
        }
        Command::Store { index, value, .. } => {
            *element(c, column, c.operands[index])? = c.operands[value];
        }
        Command::Insert { set, number } => {
            let number = c.operands[number];
            with_set(c, (set, column), |set| set.insert(number));
        }
        Command::Oldest { to, set, take } => {
            let oldest = with_set(c, (set, column), |set| set.oldest(take == Take::Remove));
            c.operands[to] = oldest.ok_or(PolicyError::EmptySet)?;
        }

        Command::DeQueue { page, queue, end } => {
            let entry = c.end(queue, end).inspect(|&entry| c.unlink(entry));
            hold(c, page, entry);
        }
        Command::EnQueue { page, queue, end } => enqueue(c, frame_in(c, page)?, queue, end, owner)?,
        Command::Remove { page } => c.unlink(frame_in(c, page)?),
        Command::Peek { page, queue, rank } => hold(c, page, peek(c, queue, rank)),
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

fn free_victim(c: &mut Container, victim: Option<Entry>, owner: &mut dyn Owner) {
    if let Some(victim) = victim {
        c.free(victim, End::Tail, owner);
    }
}

fn peek(c: &Container, queue: Slot, rank: Rank) -> Option<Entry> {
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
