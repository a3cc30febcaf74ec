//! A functional program under Appel's generational copying collector, the client in
//! Subramanian's study of discardable pages (1991).
//!
//! The program is either a sort, or the one here, which builds binary trees. Most are dropped at once; a survivor takes the place of an
//! earlier one in a table of roots. Trees are immutable, so nothing old points to anything new.

mod heap;
mod memory;
mod sort;

use hipec_vm::internal::Random;

use super::keys::{Kind, SEED, Values, key};
use super::{Built, WorkloadKind};
use crate::source::share;
use crate::{Batch, Source, TraceError};
use heap::{Heap, TREE_CELLS};
use memory::{CELL_BYTES, Memory};

const SWITCH: Kind = Kind::OneOf(&["on", "off"]);
const MAX_HEAP_BYTES: u64 = 1 << 30;

pub(super) const GC: WorkloadKind = WorkloadKind {
    name: "gc",
    help: "a program under a generational copying collector that marks garbage discardable",
    keys: &[
        key("heap", "32MiB", Kind::Size, "size of the heap"),
        key("live", "8MiB", Kind::Size, "long-lived data, at most a quarter of the heap"),
        key("allocate", "256MiB", Kind::Size, "total allocation"),
        key("survival", "0.1", Kind::Real(1.0), "share of new data that becomes long-lived"),
        key("lookups", "1", Kind::Count(0), "searches of long-lived data for each tree built"),
        key("hints", "on", SWITCH, "on or off: say which pages are discardable"),
        key("flush", "off", SWITCH, "on or off: flush discardable pages after each collection"),
        key(
            "program",
            "trees",
            Kind::OneOf(&["trees", "sort"]),
            "trees, or a sort of `live` bytes",
        ),
        SEED,
    ],
    build,
};

fn build(values: &Values<'_>) -> Built {
    let bytes = |key| values.pages(key).saturating_mul(values.page_size.bytes());
    let tree_bytes = u64::from(TREE_CELLS) * CELL_BYTES;
    let (hints, flush) = (values.word("hints") == "on", values.word("flush") == "on");
    values.require("heap", values.page_size.bytes() >= CELL_BYTES, "a page must hold 64 bytes")?;
    values.require("heap", bytes("heap") <= MAX_HEAP_BYTES, "at most 1GiB")?;
    values.require("live", bytes("live") >= tree_bytes, "at least 4KiB")?;
    values.require("live", bytes("live") <= bytes("heap") / 4, "at most a quarter of `heap`")?;
    values.require("lookups", values.count("lookups") <= 10_000, "at most 10000")?;
    values.require("flush", hints || !flush, "it needs hints=on")?;

    let heap = |roots| {
        Heap::new(Memory::new(values.page_size, values.pages("heap"), roots, hints, flush), roots)
    };
    let random = Random(values.count("seed"));
    if values.word("program") == "sort" {
        let elements = bytes("live") / CELL_BYTES;
        return Ok(Box::new(sort::Sort::new(heap(sort::ROOTS), random, elements)));
    }
    Ok(Box::new(Program {
        heap: heap((bytes("live") / tree_bytes) as usize),
        random,
        survival: values.real("survival"),
        lookups: values.count("lookups"),
        trees: bytes("allocate").div_ceil(tree_bytes),
        built: 0,
        survivors: 0,
    }))
}

struct Program {
    heap: Heap,
    random: Random,
    survival: f64,
    lookups: u64,
    trees: u64,
    built: u64,
    survivors: u64,
}

impl Program {
    fn step(&mut self) {
        let roots = self.heap.root_count() as u64;
        let in_use = self.survivors.min(roots);
        self.heap.memory.fetch_code();
        for _ in 0..if in_use > 0 { self.lookups } else { 0 } {
            self.heap.search(self.random.below(in_use) as usize, self.random.bits());
        }
        let tree = self.heap.build_tree();
        if self.random.chance(self.survival) {
            let root = if in_use < roots { in_use } else { self.random.below(roots) };
            self.heap.set_root(root as usize, tree);
            self.survivors += 1;
        }
        self.built += 1;
    }
}

impl Source for Program {
    fn fill(&mut self, batch: &mut Batch) -> Result<bool, TraceError> {
        while !self.heap.memory.has_batch() && self.built < self.trees {
            self.step();
        }
        *batch = self.heap.memory.take_batch();
        Ok(!batch.is_empty())
    }

    fn progress(&self) -> Option<f64> {
        Some(share(self.built, self.trees))
    }
}
