//! The reference interpreter. It reads the raw words, one at a time, and knows opcodes by number.

use hipec_vm::program::{Kind, Site};
use hipec_vm::{EventId, PolicyError, Slot};

use super::model::{FREE, Model, PAGE_SIZE, Stop, Trigger};
use super::state::{Call, FrameState};
use crate::arithmetic::arith;

const RETURN: u8 = 0x00;
const JUMP: u8 = 0x06;
const ACTIVATE: u8 = 0x10;

/// The integer operand that a word assigns to.
pub(super) fn assigned(word: u32) -> Option<u8> {
    match word.to_be_bytes() {
        [0x01 | 0x19 | 0x1B | 0x1F | 0x23 | 0x27, to, ..] | [0x09, _, to, _] => Some(to),
        _ => None,
    }
}

impl Model {
    /// Runs an event to its end. For a fault, it gives the frame.
    pub(super) fn run(&mut self, event: u8, trigger: Trigger) -> Result<Option<usize>, Stop> {
        let budget = self.budget;
        let mut stack = vec![Site { event: EventId(event), cc: 1 }];
        let (mut spent, mut previous, mut result) = (0, RETURN, None);
        while let Some(site) = stack.pop() {
            if spent == budget {
                return Err((PolicyError::OverBudget(budget), site));
            }
            spent += 1;
            self.counts.commands += 1;
            let word = self.events[site.event.index()][site.cc as usize];
            let bytes @ [opcode, first, ..] = word.to_be_bytes();
            let at = |cc| Site { cc, ..site };
            match opcode {
                RETURN if stack.is_empty() && trigger == Trigger::Fault => {
                    result = Some(self.page(first).map_err(|_| (PolicyError::NoFrame, site))?);
                }
                RETURN => {}
                JUMP => stack.push(at(word & 0xFF_FFFF)),
                ACTIVATE => stack.extend([at(site.cc + 1), Site { event: EventId(first), cc: 1 }]),
                _ => {
                    let skip = self.execute(bytes, trigger).map_err(|error| (error, site))?;
                    stack.push(at(site.cc + 1 + u32::from(skip)));
                }
            }
            self.completed[site.event.index()][site.cc as usize] = true;
            self.pairs[usize::from(previous)] |= 1 << opcode;
            previous = if opcode == JUMP { previous } else { opcode };
            if self.log.single_steps {
                self.log.calls.push(Call::Stepped(site));
            }
        }
        let longest = self.longest.entry(event).or_default();
        *longest = spent.max(*longest);
        Ok(result)
    }

    pub(super) fn page(&self, slot: u8) -> Result<usize, PolicyError> {
        self.pages.get(slot).copied().flatten().ok_or(PolicyError::NoPage)
    }

    fn hold(&mut self, slot: u8, frame: Option<usize>) {
        *self.pages.at(slot) = frame;
    }

    /// Runs a command, and says whether it was a test that held.
    fn execute(&mut self, bytes: [u8; 4], trigger: Trigger) -> Result<bool, PolicyError> {
        let [opcode, mut a, mut b, c] = bytes;
        let queue = match opcode {
            0x04 | 0x05 | 0x11..=0x13 => Some(&mut a),
            0x07 | 0x08 | 0x16 | 0x26 | 0x27 => Some(&mut b),
            _ => None,
        };
        if let Some(queue) = queue {
            *queue = self.aliases.get(*queue).copied().unwrap_or(*queue);
        }
        match opcode {
            0x02 => return Ok(compare(c, self.int(a), self.int(b))),
            0x03 => return Ok(logic(c, self.int(a) != 0, self.int(b) != 0)),
            0x04 => return Ok(self.queues[a].is_empty()),
            0x05 => return Ok(self.frames[self.page(b)?].queue == Some(a)),
            0x0D => return Ok(self.frames[self.page(a)?].state.referenced),
            0x0E => return Ok(self.frames[self.page(a)?].state.modified),
            0x15 => return Ok(self.page(a).ok() == self.page(b).ok()),
            0x1D => return Ok(self.member(a, self.int(b), c == 2).is_some()),

            0x01 => {
                let value = arith(c, self.int(a), self.int(b), &mut self.seed);
                self.set(Slot(a), value);
            }
            0x07 => {
                let frame = self.peek(b, c);
                frame.into_iter().for_each(|frame| self.unqueue(frame));
                self.hold(a, frame);
            }
            0x08 => self.enqueue(self.page(a)?, b, c == 1)?,
            0x09 => self.request(self.int(a), b, trigger),
            0x0A => self.release(self.page(a)?),
            0x0B => self.evict(self.page(a)?),
            0x0C => self.set_bit(self.page(a)?, c == 1, b == 1),
            0x0F => self.hold(a, self.find(self.int(b), c)),
            0x11..=0x13 => self.victim(opcode, a).into_iter().for_each(|frame| self.free(frame)),
            0x14 => self.hold(a, self.page(b).ok()),
            0x16 => self.hold(a, self.peek(b, c)),
            0x17 => self.hold(a, self.neighbor(self.page(b)?, c == 1)?),
            0x18 => self.unqueue(self.page(a)?),
            0x19 => self.set(Slot(a), self.field(self.page(b)?, c)),
            0x1A => self.put(self.page(a)?, b, self.int(c)),
            0x1B => {
                let value = *self.element(b, self.int(c))?;
                self.set(Slot(a), value);
            }
            0x1C => {
                *self.element(a, self.int(b))? = match self.kinds[a] {
                    Kind::Narrow { bits, .. } => self.int(c).rem_euclid(1 << bits),
                    _ => self.int(c),
                };
            }
            0x1E => self.insert(a, self.int(b)),
            0x1F => {
                let (oldest, _) = *self.sets[b].1.front().ok_or(PolicyError::EmptySet)?;
                self.member(b, oldest, c == 2);
                self.set(Slot(a), oldest);
            }
            0x20 => self.hold(a, self.discardable.and_then(|page| self.holder_of(page))),
            0x21 => self.clean(self.page(a)?),
            0x22 => self.prefetch(self.int(a) as u64, trigger),
            0x23 => {
                let value = self.member(b, self.int(c), false);
                self.set(Slot(a), value.unwrap_or(0));
            }
            0x24 => self.bind(a, self.int(b), self.int(c)),
            0x25 => *self.aliases.at(a) = self.select(b, self.int(c))?,
            0x26 => *self.aliases.at(a) = b,
            // Without sizes, bytes are a length, and nothing is declined.
            0x27 => self.set(Slot(a), self.queues[b].len() as i64),
            0x2B => {}
            0x28 => {
                let frame = *self.element(b, self.int(c))? as usize;
                self.hold(a, (frame != 0).then_some(frame));
            }
            0x29 => *self.element(a, self.int(b))? = self.page(c).unwrap_or(0) as i64,
            0x2A => self.link(self.page(a)?, self.page(b)?, c == 1)?,
            _ => panic!("opcode {opcode:02X} is not modelled"),
        }
        Ok(false)
    }

    fn enqueue(&mut self, frame: usize, queue: u8, at_head: bool) -> Result<(), PolicyError> {
        if self.frames[frame].queue.is_some() {
            return Err(PolicyError::AlreadyQueued);
        }
        if queue == FREE {
            self.evict(frame);
        }
        self.join(frame, queue, at_head.then_some(0));
        Ok(())
    }

    fn link(&mut self, frame: usize, of: usize, towards_tail: bool) -> Result<(), PolicyError> {
        let (queue, place) = match (self.frames[frame].queue, self.place_of(of)) {
            (Some(_), _) => return Err(PolicyError::AlreadyQueued),
            (_, None) => return Err(PolicyError::NotQueued),
            (_, Some((FREE, _))) => return Err(PolicyError::BesideFree),
            (_, Some(found)) => found,
        };
        self.join(frame, queue, Some(place + usize::from(towards_tail)));
        Ok(())
    }

    fn select(&self, queues: u8, index: i64) -> Result<u8, PolicyError> {
        let Kind::Queues { first, last } = self.kinds[queues] else { panic!("it holds queues") };
        let mut queues = first.0..=last.0;
        let length = queues.len() as u64;
        queues.nth(index as usize).ok_or(PolicyError::OutsideArray { index, length })
    }

    fn request(&mut self, size: i64, answer: u8, trigger: Trigger) {
        let room = self.most_frames as i64 - self.by_index.len() as i64;
        let granted = trigger != Trigger::Reclaim && (0..=room).contains(&size);
        if granted {
            self.counts.granted += size as u64;
            self.grant(size as usize);
        } else {
            self.counts.refusals += 1;
        }
        if answer != 0 {
            self.set(Slot(answer), granted.into());
        }
    }

    fn release(&mut self, frame: usize) {
        if self.by_index.len() as i64 == self.int(Slot::MIN_FRAMES.0) {
            self.free(frame);
            self.let_go(frame);
        } else {
            self.take_back(frame);
            self.set(Slot::WANTED, (self.int(Slot::WANTED.0) - 1).max(0));
            self.resize();
        }
    }

    fn set_bit(&mut self, frame: usize, is_reference_bit: bool, value: bool) {
        let state = &mut self.frames[frame].state;
        let (bit, watched) = if is_reference_bit {
            (&mut state.referenced, &mut self.log.watched_for_references)
        } else {
            (&mut state.modified, &mut self.log.watched_for_writes)
        };
        if *bit && !value {
            watched.extend(state.page);
        }
        *bit = value;
    }

    fn clean(&mut self, frame: usize) {
        let FrameState { page, dirty, .. } = self.frame(frame).state;
        if dirty && page != self.discardable {
            self.log.watched_for_writes.extend(page);
            let state = &mut self.frame(frame).state;
            (state.dirty, state.modified) = (false, false);
        }
        self.set_bit(frame, false, false);
    }

    fn find(&self, key: i64, by: u8) -> Option<usize> {
        match by {
            1 => self.holder_of(key as u64 / PAGE_SIZE),
            2 => self.holder_of(key as u64),
            _ => self.by_index.get(key as usize).copied(),
        }
    }

    fn victim(&self, opcode: u8, queue: u8) -> Option<usize> {
        let mut frames = self.queues[queue].iter().copied();
        self.count_search(if opcode == 0x11 { 0 } else { frames.len() });
        match opcode {
            0x11 => frames.next(),
            0x12 => frames.min_by_key(|&frame| self.frames[frame].used_at),
            _ => frames.max_by_key(|&frame| self.frames[frame].used_at),
        }
    }

    fn peek(&self, queue: u8, rank: u8) -> Option<usize> {
        let mut frames = self.queues[queue].iter().copied();
        let key = |&it: &usize| (self.field(it, Slot::PRIORITY.0), self.frames[it].ranked_at);
        self.count_search(if rank > 2 { 4 * frames.len() } else { 0 });
        match rank {
            1 => frames.next(),
            2 => frames.next_back(),
            3 => frames.min_by_key(key),
            _ => frames.max_by_key(key),
        }
    }

    fn neighbor(&self, frame: usize, towards_tail: bool) -> Result<Option<usize>, PolicyError> {
        let (queue, place) = self.place_of(frame).ok_or(PolicyError::NotQueued)?;
        let beside = if towards_tail { Some(place + 1) } else { place.checked_sub(1) };
        Ok(beside.and_then(|place| self.queues[queue].get(place)).copied())
    }

    fn put(&mut self, frame: usize, field: u8, value: i64) {
        self.frame(frame).fields.insert(field, value);
        if field == Slot::PRIORITY.0 {
            self.frame(frame).ranked_at = self.tick();
        }
    }

    fn element(&mut self, array: u8, index: i64) -> Result<&mut i64, PolicyError> {
        let array = self.arrays.at(array);
        let length = array.len() as u64;
        array.get_mut(index as usize).ok_or(PolicyError::OutsideArray { index, length })
    }

    /// The value of `number`, if it is a member.
    fn member(&mut self, set: u8, number: i64, remove: bool) -> Option<i64> {
        self.count_search(self.sets[set].1.len());
        let (_, members) = self.sets.at(set);
        let place = members.iter().position(|member| member.0 == number)?;
        if remove { members.remove(place).map(|it| it.1) } else { Some(members[place].1) }
    }

    fn bind(&mut self, map: u8, key: i64, value: i64) {
        if self.member(map, key, false).is_none() {
            self.insert(map, key);
        }
        let (_, members) = self.sets.at(map);
        members.iter_mut().filter(|member| member.0 == key).for_each(|member| member.1 = value);
    }

    fn insert(&mut self, set: u8, number: i64) {
        let value = self.member(set, number, true).unwrap_or(0);
        let (capacity, members) = self.sets.at(set);
        members.push_back((number, value));
        if members.len() > *capacity {
            members.pop_front();
        }
    }

    fn prefetch(&mut self, page: u64, trigger: Trigger) {
        let ignored = trigger == Trigger::Reclaim || self.int(Slot::PREFETCHING.0) == 1;
        if !ignored && self.prefetch_queue.len() < self.by_index.len() {
            self.prefetch_queue.push_back(page);
        }
    }
}

fn compare(flag: u8, left: i64, right: i64) -> bool {
    [left > right, left < right, left == right, left != right, left >= right, left <= right]
        [usize::from(flag) - 1]
}

fn logic(flag: u8, left: bool, right: bool) -> bool {
    [left & right, left | right, left ^ right, !(left | right)][usize::from(flag) - 1]
}
