//! A replay of objects in batches, on either engine, does just what single accesses in the
//! interpreter do.

use hipec_vm::internal::References;
use hipec_vm::{
    Access, Budget, PageNumber, Replacer, ReplacerOptions, Slot, Value, VerifiedProgram,
};

use crate::dice::{Dice, noise};
use crate::library::compiled;

/// The operands that describe a reference, which only events can rely on.
const DETAILS: [Slot; 5] =
    [Slot::FAULT_PAGE, Slot::WRITE, Slot::TRACE_TIME, Slot::NEXT_USE, Slot::SIZE];

#[derive(Default)]
struct Objects {
    pages: Vec<PageNumber>,
    accesses: Vec<Access>,
    sizes: Vec<u64>,
    times: Vec<u64>,
    next_uses: Vec<u64>,
}

impl Objects {
    fn new(dice: &mut Dice<'_>, keys: usize, has_times: bool) -> Self {
        let (length, mut objects) = (dice.between(1, 100) as usize, Self::default());
        let bytes = noise(dice.below(256) as u64, 8 * length);
        let dice = &mut Dice::new(&bytes);
        for _ in 0..length {
            objects.pages.push(PageNumber(dice.below(keys) as u64));
            objects.accesses.push(dice.pick(&[Access::Read, Access::Read, Access::Write]));
            objects.sizes.push(dice.pick(&[1, 2, 3, 5, 1, 8, 20, 0, 4, 1, 2, u64::MAX]));
            objects.times.extend(has_times.then(|| dice.pick(&[0, 3, 1000, u64::MAX])));
            objects.next_uses.push(dice.pick(&[1, 7, 9, u64::MAX]));
        }
        objects
    }

    /// Gives the sum of the sizes that missed.
    fn one_by_one(&self, replacer: &mut Replacer) -> u64 {
        let mut missed = 0u64;
        for (place, &size) in self.sizes.iter().enumerate() {
            self.times.get(place).inspect(|&&time| replacer.set_time(time));
            replacer.set_next_use(self.next_uses[place]);
            let placement =
                replacer.access_weighted(self.pages[place].0, self.accesses[place], size);
            missed = missed.saturating_add(if placement.unwrap().hit { 0 } else { size });
        }
        missed
    }

    fn at_once(&self, replacer: &mut Replacer) -> u64 {
        let (mut done, mut missed) = (0, 0u64);
        while done < self.pages.len() {
            let rest = References {
                pages: &self.pages[done..],
                accesses: &self.accesses[done..],
                sizes: &self.sizes[done..],
                times: self.times.get(done..).unwrap_or_default(),
                next_uses: &self.next_uses[done..],
            };
            let (taken, more) = replacer.access_all(rest).unwrap();
            (done, missed) = (done + taken, missed.saturating_add(more));
        }
        missed
    }
}

/// All that can be seen of a replacer.
fn state(replacer: &Replacer) -> impl PartialEq + std::fmt::Debug + use<> {
    replacer.audit().unwrap();
    let view = replacer.view();
    let slots = view.program().program().operand_array().map(|(slot, _)| slot);
    let describe = |slot| -> (Slot, Option<Value>, Vec<_>, Vec<_>) {
        let frames = view.queue(slot).map(|it| (it.id(), it.is_referenced(), it.is_dirty()));
        (slot, view.value(slot), frames.collect(), view.map(slot).collect())
    };
    let operands: Vec<_> = slots.filter(|it| !DETAILS.contains(it)).map(describe).collect();
    let failure = replacer.failure().map(|it| (it.error(), it.site(), it.operands().to_vec()));
    (
        replacer.stats(),
        replacer.weight(),
        view.budget(),
        Vec::from_iter(replacer.keys()),
        operands,
        failure,
    )
}

/// Panics where they differ, and gives the number of misses.
pub(crate) fn check(program: &VerifiedProgram, history: &[u8]) -> u64 {
    let dice = &mut Dice::new(history);
    let (keys, has_times) = (dice.pick(&[12, 24, 200]), dice.one_in(2));
    let mut options = ReplacerOptions::new(dice.between(1, 12));
    (options.foresight, options.dense_pages) = (true, dice.pick(&[0, 0, 10, 200]));
    options.budget = match dice.below(16) {
        0..11 => Budget::Commands(2000),
        11..15 => Budget::Commands(40),
        _ => Budget::Scaled,
    };
    options.max_weight = Some(dice.between(1, 2 * keys as u32).into());
    let [mut single, mut interpreted, mut machine] =
        [program, program, &compiled(program)].map(|it| Replacer::new(it, &options).unwrap());
    for _ in 0..dice.between(1, 4) {
        let objects = Objects::new(dice, keys, has_times);
        let expected = (objects.one_by_one(&mut single), state(&single));
        for (engine, replacer) in [("interpreter", &mut interpreted), ("jit", &mut machine)] {
            let listing = || hipec_asm::disassemble(program.program());
            assert_eq!(
                (objects.at_once(replacer), state(replacer)),
                expected,
                "{engine}:\n{}",
                listing()
            );
        }
    }
    single.stats().faults
}
