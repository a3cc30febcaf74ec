//! A functional quicksort of a linked list, after the sort in Subramanian's study.
//!
//! The keys are in random order, so they need not exist: the pivot's rank is drawn, and then the
//! side of each element. The parts are sorted one after the other, without the paper's futures.

use hipec_vm::internal::Random;

use super::heap::Heap;
use crate::source::share;
use crate::{Batch, Source, TraceError};

/// The sorted list, a stack of unsorted ones, and two more for the parts of the top one. The
/// smaller part is always sorted first, which keeps the stack under 32 deep.
pub(super) const ROOTS: usize = 36;
const SORTED: usize = 0;

pub(super) struct Sort {
    heap: Heap,
    random: Random,
    elements: u64,
    unbuilt: u64,
    sorted: u64,
    /// The length of each unsorted list. They are at the roots from 1 up.
    stack: Vec<u64>,
    /// While the top list is being split: each part's length, and how many it has yet to get.
    parts: Option<([u64; 2], [u64; 2])>,
}

impl Sort {
    pub(super) fn new(heap: Heap, random: Random, elements: u64) -> Self {
        let (unbuilt, stack) = (elements, vec![elements]);
        Self { heap, random, elements, unbuilt, sorted: 0, stack, parts: None }
    }

    /// Builds or moves one element, or ends a split.
    fn step(&mut self) {
        let top = self.stack.len();
        self.heap.memory.fetch_code();
        match &mut self.parts {
            None if self.unbuilt > 0 => {
                self.unbuilt -= 1;
                self.heap.cons(top);
            }
            None => {
                self.heap.behead(top);
                self.heap.cons(SORTED);
                self.sorted += 1;
                let below = self.random.below(self.stack[top - 1]);
                let above = self.stack[top - 1] - 1 - below;
                let lengths = [below.max(above), below.min(above)];
                self.parts = Some((lengths, lengths));
            }
            Some((lengths, [0, 0])) => {
                self.heap.swap_roots(top, top + 1);
                self.heap.swap_roots(top + 1, top + 2);
                self.stack.pop();
                self.stack.extend(lengths.iter().filter(|&&length| length > 0));
                self.parts = None;
            }
            Some((_, left)) => {
                let side = usize::from(self.random.below(left[0] + left[1]) >= left[0]);
                left[side] -= 1;
                self.heap.behead(top);
                self.heap.cons(top + 1 + side);
            }
        }
    }
}

impl Source for Sort {
    fn fill(&mut self, batch: &mut Batch) -> Result<bool, TraceError> {
        while !self.heap.memory.has_batch() && !self.stack.is_empty() {
            self.step();
        }
        *batch = self.heap.memory.take_batch();
        Ok(!batch.is_empty())
    }

    fn progress(&self) -> Option<f64> {
        Some(share(self.sorted, self.elements))
    }
}

#[cfg(test)]
mod tests {
    use super::super::memory::Memory;
    use super::*;
    use crate::PageSize;

    #[test]
    fn every_element_ends_on_the_sorted_list_across_collections() {
        let heap = Heap::new(Memory::new(PageSize::default(), 64, ROOTS, true, false), ROOTS);
        let (mut sort, mut batch) = (Sort::new(heap, Random(1), 1024), Batch::default());
        let mut collections = 0;
        while sort.fill(&mut batch).unwrap() {
            collections +=
                usize::from(batch.directive == Some(crate::Directive::Phase("major".into())));
        }
        assert!(collections > 0);
        // A search that always turns one way walks a list: one reference for the root, one a cell.
        sort.heap.search(SORTED, 0);
        assert_eq!(sort.heap.memory.take_batch().len(), 1 + 1024);
    }
}
