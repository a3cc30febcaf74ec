//! No policy that verifies can make a replacer evict a pinned key, lose a key or share a slot.

use std::collections::BTreeMap;

use hipec_vm::{Access, Budget, Error, Evicted, FrameId, Replacer, ReplacerOptions, verify};

use crate::dice::Dice;
use crate::generate;

/// What a case came to.
#[derive(Debug, Default)]
pub struct Report {
    /// How many keys left while others were pinned.
    pub evictions_beside_pins: usize,
    /// Whether the policy was replaced by the default one.
    pub failed: bool,
}

/// Runs a generated program through a generated history, and panics on any harm.
pub fn check(bytes: &[u8]) -> Report {
    let (for_program, history) = bytes.split_at(bytes.len() / 2);
    let (mut dice, mut report) = (Dice::new(history), Report::default());
    let Ok(program) = verify(generate::program(&mut Dice::new(for_program))) else { return report };
    let mut options = ReplacerOptions::new(dice.between(1, 12));
    options.budget = Budget::Commands(2000);
    let Ok(mut replacer) = Replacer::new(&program, &options) else { return report };
    let mut keys = BTreeMap::new();
    while !dice.is_spent() {
        let (key, slot) = (dice.below(24) as u64, FrameId(dice.between(0, 12)));
        let pinned: Vec<_> = keys.values().copied().filter(|&it| replacer.pins(it) > 0).collect();
        let mut evict = |keys: &mut BTreeMap<u64, FrameId>, evicted: &[Evicted]| {
            for Evicted { key, slot, .. } in evicted {
                assert!(!pinned.contains(slot) && keys.remove(key) == Some(*slot));
                report.evictions_beside_pins += usize::from(!pinned.is_empty());
            }
        };
        match dice.below(16) {
            0 => _ = replacer.resize(slot.0).map(|it| evict(&mut keys, it.evicted)),
            1 => assert_eq!(replacer.remove(key), keys.remove(&key)),
            2 => {
                if let Ok(moved) = replacer.rekey(key, slot.0.into()) {
                    assert_eq!(keys.remove(&key), Some(moved));
                    assert_eq!(keys.insert(slot.0.into(), moved), None);
                }
            }
            3 if dice.one_in(4) => _ = replacer.swap_policy(&program, &[]),
            3..6 => _ = replacer.pin(slot),
            6..8 => _ = replacer.unpin(slot),
            _ => match replacer.access(key, dice.pick(&[Access::Read, Access::Write])) {
                Ok(placement) => {
                    evict(&mut keys, placement.evicted);
                    assert_eq!(keys.insert(key, placement.slot).is_some(), placement.hit);
                }
                Err(Error::AllPinned) => assert_eq!(pinned.len(), replacer.capacity() as usize),
                Err(error) => panic!("{error}"),
            },
        }
        replacer.audit().unwrap();
        assert_eq!(replacer.keys().collect::<BTreeMap<_, _>>(), keys);
        report.failed |= replacer.failure().is_some();
    }
    report
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::seeded::{assert_share, inputs};

    #[test]
    fn no_policy_harms_a_pool() {
        let reports: Vec<_> = inputs(1000, 1536).map(|bytes| check(&bytes)).collect();
        let evicting = reports.iter().filter(|it| it.evictions_beside_pins > 10).count();
        assert_share("cases that evict beside pins", evicting, reports.len(), 50);
        let failed = reports.iter().filter(|it| it.failed).count();
        assert_share("cases with a failure", failed, reports.len(), 5);
    }
}
