//! No policy that verifies can make a replacer evict a pinned key, lose a key, share a slot or
//! hold more than its weight. Both engines make the same choices.

use std::collections::{BTreeMap, BTreeSet};

use hipec_vm::command::Command;
use hipec_vm::program::Kind;
use hipec_vm::{
    Access, Budget, Error, Evicted, FrameId, MAX_WEIGHT, Replacer, ReplacerOptions, Slot, Value,
    VerifiedProgram, verify,
};

use crate::dice::Dice;
use crate::generate;
use crate::library::{POLICIES, compiled};

const KEYS: usize = 24;
const SLOTS: u32 = 12;
const MOST_WEIGHT: u32 = 40;

/// What a case came to.
#[derive(Debug, Default, PartialEq, Eq)]
pub struct Report {
    /// After each call, the keys with their slots, and the count of commands.
    history: Vec<(Vec<(u64, FrameId)>, u64)>,
    /// How many keys left while others were pinned.
    pub evictions_beside_pins: usize,
    /// How many admissions to a weighted pool took more than one eviction.
    pub heavy_admissions: usize,
    /// How many keys the policy declined.
    pub declined: usize,
    /// How many objects missed when the history was run as batches.
    pub misses_in_batches: u64,
    /// Whether the policy was replaced by the default one.
    pub failed: bool,
}

/// Runs a generated program through a generated history, and panics on any harm.
pub fn check(bytes: &[u8]) -> Report {
    let (for_program, history) = bytes.split_at(bytes.len() / 2);
    let Ok(program) = verify(generate::program(&mut Dice::new(for_program))) else {
        return Report::default();
    };
    let report = run(&program, history);
    assert_eq!(run(&compiled(&program), history), report, "the engines differ");
    Report { misses_in_batches: crate::objects::check(&program, history), ..report }
}

fn run(program: &VerifiedProgram, history: &[u8]) -> Report {
    let mut dice = Dice::new(history);
    let mut options = ReplacerOptions::new(dice.between(1, SLOTS));
    (options.budget, options.foresight) = (Budget::Commands(2000), true);
    let unit = if dice.one_in(6) { MAX_WEIGHT / u64::from(MOST_WEIGHT) } else { 1 };
    options.max_weight = dice.one_in(2).then(|| unit * u64::from(dice.between(1, MOST_WEIGHT)));
    let Some(replacer) = unless_too_large(Replacer::new(program, &options), unit) else {
        return Report::default();
    };
    let mut pool = Pool {
        replacer,
        unit,
        max_weight: options.max_weight,
        keys: BTreeMap::new(),
        report: Report::default(),
    };
    while !dice.is_spent() {
        pool.act(program, &mut dice);
        pool.compare();
        pool.report.history.push((pool.replacer.keys().collect(), pool.replacer.stats().commands));
    }
    pool.report
}

/// With huge weights, a program whose arrays follow `_capacity` is refused for its memory.
fn unless_too_large<T>(result: Result<T, Error>, unit: u64) -> Option<T> {
    result.inspect_err(|error| assert!(unit > 1, "{error}")).ok()
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Resident {
    slot: FrameId,
    weight: u64,
    pins: u64,
}

/// A replacer, and what its caller knows from its answers.
struct Pool {
    replacer: Replacer,
    /// Every weight is a multiple of this.
    unit: u64,
    max_weight: Option<u64>,
    keys: BTreeMap<u64, Resident>,
    report: Report,
}

impl Pool {
    fn act(&mut self, program: &VerifiedProgram, dice: &mut Dice<'_>) {
        let (key, slot) = (dice.below(KEYS) as u64, FrameId(dice.between(0, SLOTS)));
        let in_slot = self.keys.values_mut().find(|it| it.slot == slot);
        match dice.below(20) {
            0 if self.max_weight.is_some() => {
                self.reweigh(self.unit * u64::from(dice.between(1, MOST_WEIGHT)));
            }
            0 => self.resize(slot.0.max(1)),
            1 => assert_eq!(self.replacer.remove(key), self.keys.remove(&key).map(|it| it.slot)),
            2 => self.rekey(key, dice.below(KEYS) as u64),
            3 if dice.one_in(4) => {
                let shipped = dice.one_in(4).then(|| &POLICIES[dice.below(POLICIES.len())]);
                unless_too_large(
                    self.replacer.swap_policy(shipped.unwrap_or(program), &[]),
                    self.unit,
                );
            }
            4 if dice.one_in(8) => {
                if unless_too_large(self.replacer.clear(), self.unit).is_some() {
                    assert!(self.replacer.failure().is_none());
                    self.keys.clear();
                }
            }
            3..6 => assert_eq!(self.replacer.pin(slot).ok(), in_slot.map(|it| it.pins += 1)),
            6..9 => {
                let pinned = in_slot.filter(|it| it.pins > 0);
                assert_eq!(self.replacer.unpin(slot).ok(), pinned.map(|it| it.pins -= 1));
            }
            _ => {
                let weight =
                    dice.pick(&[1, 2, 3, 5, 1, 8, 20, 0, 4, u64::MAX]).saturating_mul(self.unit);
                let access = dice.pick(&[Access::Read, Access::Write]);
                self.access(key, access, if self.max_weight.is_some() { weight } else { 1 });
            }
        }
    }

    /// The weight of the pinned keys. Without weights, each key has weight 1.
    fn pinned(&self) -> u64 {
        self.keys.values().filter(|it| it.pins > 0).map(|it| it.weight).sum()
    }

    fn note(&mut self, evicted: &[Evicted]) {
        for Evicted { key, slot, .. } in evicted {
            assert_eq!(self.keys.remove(key).map(|it| (it.slot, it.pins)), Some((*slot, 0)));
            self.report.evictions_beside_pins += usize::from(self.pinned() > 0);
        }
    }

    fn resize(&mut self, slots: u32) {
        let evicted = self.replacer.resize(slots).map(|it| it.evicted.to_vec());
        assert_eq!(evicted.is_ok(), self.pinned() <= slots.into());
        if let Ok(evicted) = evicted {
            assert_eq!(self.replacer.capacity(), slots);
            self.note(&evicted);
        }
    }

    fn reweigh(&mut self, max_weight: u64) {
        let evicted = self.replacer.set_max_weight(max_weight).map(<[_]>::to_vec);
        assert_eq!(evicted.is_ok(), self.pinned() <= max_weight);
        if let Ok(evicted) = evicted {
            self.max_weight = Some(max_weight);
            self.note(&evicted);
        }
    }

    fn rekey(&mut self, old: u64, new: u64) {
        let is_free = old == new || !self.keys.contains_key(&new);
        let moved = is_free.then(|| self.keys.remove(&old)).flatten();
        assert_eq!(self.replacer.rekey(old, new).ok(), moved.map(|it| it.slot));
        self.keys.extend(moved.map(|it| (new, it)));
    }

    fn access(&mut self, key: u64, access: Access, weight: u64) {
        let room = self.max_weight.unwrap_or(self.replacer.capacity().into());
        let (hit, is_too_heavy) = (self.keys.contains_key(&key), weight > room);
        let is_blocked = !hit && !is_too_heavy && self.pinned() + weight > room;
        let events = &self.replacer.view().program().program().events;
        let may_decline = self.max_weight.is_some()
            && events.iter().any(|event| event.words.contains(&Command::Decline {}.encode()));
        let answer = match self.max_weight {
            Some(_) => self.replacer.access_weighted(key, access, weight),
            None => self.replacer.access(key, access),
        };
        let placement = match answer {
            Ok(placement) => placement,
            Err(Error::AllPinned) if is_blocked => return,
            Err(error) => panic!("{error}"),
        };
        assert_eq!((placement.hit, is_blocked), (hit, false));
        let (slot, admitted) = (placement.slot, placement.admitted);
        let evicted = placement.evicted.to_vec();
        self.note(&evicted);
        if hit {
            assert_eq!((self.keys[&key].slot, admitted), (slot, true));
        } else if is_too_heavy {
            assert!(!admitted && evicted.is_empty());
        } else if admitted {
            self.keys.insert(key, Resident { slot, weight, pins: 0 });
            let is_heavy = self.max_weight.is_some() && evicted.len() > 1;
            self.report.heavy_admissions += usize::from(is_heavy);
        } else {
            assert!(may_decline, "key {key} was turned away");
            self.report.declined += 1;
        }
    }

    fn compare(&mut self) {
        let (replacer, view) = (&self.replacer, self.replacer.view());
        replacer.audit().unwrap();
        let real = view.frames().filter_map(|frame| {
            let (slot, weight) = (frame.id(), frame.field(Slot::OBJECT_SIZE)? as u64);
            Some((frame.page()?.0, Resident { slot, weight, pins: replacer.pins(slot) }))
        });
        assert_eq!(real.collect::<BTreeMap<_, _>>(), self.keys);
        let slots: BTreeSet<_> = self.keys.iter().map(|(&key, it)| (key, it.slot)).collect();
        assert_eq!(replacer.keys().collect::<BTreeSet<_>>(), slots);
        self.report.failed |= replacer.failure().is_some();

        let Some(max_weight) = self.max_weight else { return };
        assert_eq!(replacer.weight(), self.keys.values().map(|it| it.weight).sum::<u64>());
        assert!(replacer.weight() <= max_weight);
        assert_eq!(view.value(Slot::CAPACITY), Some(Value::Int(max_weight as i64)));
        let program = view.program().program();
        for (slot, operand) in (Slot::FIRST_DECLARED.0..=u8::MAX).map(Slot).zip(&program.operands) {
            let Kind::Bytes(of) = operand.kind else { continue };
            let Some(Value::Int(bytes)) = view.value(slot) else { panic!("bytes are an integer") };
            if let Some(capacity) = program.operand(of).expect("it is declared").kind.formula() {
                let read = |slot| if let Some(Value::Int(it)) = view.value(slot) { it } else { 0 };
                let capacity = capacity.evaluate(read).expect("it has been verified").max(0);
                assert!((0..=capacity).contains(&bytes), "{of:?} has {bytes} of {capacity} bytes");
            } else {
                let keys = view.queue(of).filter_map(|frame| frame.page());
                assert_eq!(
                    bytes as u64,
                    keys.map(|key| self.keys[&key.0].weight).sum::<u64>(),
                    "{of:?}"
                );
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::seeded::{assert_share, inputs};

    #[test]
    fn no_policy_harms_a_pool() {
        let reports: Vec<_> = inputs(1000, 2048).map(|bytes| check(&bytes)).collect();
        let reached = |what, least, holds: fn(&Report) -> bool| {
            assert_share(what, reports.iter().filter(|it| holds(it)).count(), reports.len(), least);
        };
        reached("cases that evict beside pins", 50, |it| it.evictions_beside_pins > 10);
        reached("cases that evict several keys for one", 25, |it| it.heavy_admissions > 0);
        reached("cases that decline a key", 2, |it| it.declined > 0);
        reached("cases with many misses in batches", 50, |it| it.misses_in_batches > 30);
        reached("cases with a failure", 5, |it| it.failed);
    }
}
