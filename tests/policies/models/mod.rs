//! Each policy moves the same pages, in the same order, as a plain and slow model of its rule.

/// A test for each row, which calls the `check` of the module that it is in.
macro_rules! models {
    ($($test:ident: $name:literal $(, $setting:ident = $value:literal)* => $model:expr;)*) => {$(
        #[test]
        fn $test() {
            check($name, &[$((stringify!($setting), $value)),*], || $model);
        }
    )*};
}

mod adaptive;
mod classic;
mod elastic;

use std::collections::HashSet;

use hipec::vm::Access;

use crate::{Move, Trace, cases, options, program, replay};
use adaptive::{Arc, Lirs, S3Fifo, Segments, TinyLfu, TwoQ};
use classic::{Clock, ClockDirty, Generations, Ranked, SecondChance, Sieve, Sor};

/// What the hardware and an all-seeing observer know of a page.
#[derive(Clone, Copy, Default)]
struct Facts {
    referenced: bool,
    dirty: bool,
    loaded: usize,
    used: usize,
    uses: usize,
    next_use: u64,
}

struct Memory {
    frames: usize,
    resident: HashSet<u64>,
    /// By page.
    facts: Vec<Facts>,
    moves: Vec<Move>,
}

impl Memory {
    fn is_full(&self) -> bool {
        self.resident.len() == self.frames
    }

    fn evict(&mut self, page: u64) {
        assert!(self.resident.remove(&page));
        self.moves.push(Move::Out(page));
    }

    fn facts(&mut self, page: u64) -> &mut Facts {
        &mut self.facts[page as usize]
    }

    fn take_bit(&mut self, page: u64) -> bool {
        std::mem::take(&mut self.facts(page).referenced)
    }
}

trait Model {
    const FAULT_SETS_BIT: bool = true;

    fn hit(&mut self, _page: u64, _frames: usize) {}

    /// Makes room for `page` and takes note of it.
    fn fault(&mut self, page: u64, memory: &mut Memory);
}

/// Removes `page` from `list`, and says whether it was there.
fn take(list: &mut Vec<u64>, page: u64) -> bool {
    list.iter().position(|&other| other == page).map(|index| list.remove(index)).is_some()
}

fn push_bounded(list: &mut Vec<u64>, page: u64, capacity: usize) {
    list.push(page);
    list.drain(..list.len().saturating_sub(capacity));
}

fn simulate<M: Model>(mut model: M, frames: usize, trace: &Trace) -> Vec<Move> {
    let facts = vec![Facts::default(); trace.pages.iter().max().unwrap().0 as usize + 1];
    let mut memory = Memory { frames, resident: HashSet::new(), facts, moves: Vec::new() };
    for (time, page) in trace.pages.iter().map(|page| page.0).enumerate() {
        if memory.resident.contains(&page) {
            memory.facts(page).referenced = true;
            model.hit(page, frames);
        } else {
            model.fault(page, &mut memory);
            memory.resident.insert(page);
            memory.moves.push(Move::In(page));
            *memory.facts(page) =
                Facts { referenced: M::FAULT_SETS_BIT, loaded: time, ..Facts::default() };
        }
        let facts = memory.facts(page);
        (facts.used, facts.next_use) = (time, trace.next_uses[time]);
        facts.uses += 1;
        facts.dirty |= trace.accesses[time] == Access::Write;
    }
    memory.moves
}

fn check<M: Model>(name: &str, settings: &[(&str, i64)], model: impl Fn() -> M) {
    let program = program(name);
    for (frames, trace) in cases() {
        let (_, moves) = replay(&program, &options(frames, settings), &trace);
        let wanted = simulate(model(), frames as usize, &trace);
        let agreed = moves.iter().zip(&wanted).take_while(|(ours, model)| ours == model).count();
        assert_eq!(moves.get(agreed), wanted.get(agreed), "{name}, {frames} frames, move {agreed}");
    }
}

models! {
    fifo: "fifo" => Ranked(|facts: &Facts| facts.loaded);
    lru: "lru" => Ranked(|facts: &Facts| facts.used);
    mru: "mru" => Ranked(|facts: &Facts| !facts.used);
    opt: "opt" => Ranked(|facts: &Facts| (!facts.next_use, !facts.used));
    lfu: "lfu" => Ranked(|facts: &Facts| (facts.uses, facts.used));
    clock: "clock" => Clock::<true>::default();
    fifo_reinsertion: "fifo-reinsertion" => Clock::<false>::default();
    greedy_with_no_grants: "greedy" => Clock::<true>::default();
    discard_first_with_no_hints: "discard-first" => Clock::<true>::default();
    readahead_with_no_window: "readahead", max_window = 0 => Clock::<true>::default();
    clock_dirty: "clock-dirty" => ClockDirty::default();
    second_chance: "second-chance" => SecondChance::default();
    second_chance_in_assembly: "second-chance-asm" => SecondChance::default();
    sieve: "sieve" => Sieve::default();
    mglru: "mglru" => Generations::default();
    sor: "sor", first_page = 2, matrix_pages = 30 => Sor::new(2..32);
    slru: "slru" => Segments::default();
    two_q: "2q" => TwoQ::default();
    s3fifo: "s3fifo" => S3Fifo::default();
    arc: "arc" => Arc::default();
    lirs: "lirs" => Lirs::default();
    w_tinylfu: "w-tinylfu" => TinyLfu::default();
}
