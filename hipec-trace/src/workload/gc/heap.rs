//! The heap and its collector, which really traces the objects.
//!
//! From the bottom, the heap holds the old space, the reserve and the new space, the last two of
//! equal size. A minor collection copies what lives in the new space to the end of the old. Once
//! that passes half the heap, a major collection copies it upwards and slides the copy back down.

use hipec_vm::Access::{Read, Write};

use super::memory::Memory;

const TREE_DEPTH: u32 = 6;
pub(super) const TREE_CELLS: u32 = (1 << TREE_DEPTH) - 1;

/// The index of a cell, or none.
type Pointer = Option<u32>;

pub(super) struct Heap {
    pub(super) memory: Memory,
    /// Each cell's two children.
    cells: Vec<[Pointer; 2]>,
    roots: Vec<Pointer>,
    old_end: u32,
    new_start: u32,
    next_free: u32,
}

impl Heap {
    /// The trees of all roots must fit in a quarter of the heap.
    pub(super) fn new(memory: Memory, roots: usize) -> Self {
        let cells = vec![[None; 2]; memory.cell_count() as usize];
        let roots = vec![None; roots];
        let mut heap = Self { memory, cells, roots, old_end: 0, new_start: 0, next_free: 0 };
        heap.resume_program();
        heap
    }

    pub(super) fn root_count(&self) -> usize {
        self.roots.len()
    }

    pub(super) fn set_root(&mut self, root: usize, tree: Pointer) {
        self.memory.touch_root(root, Write);
        self.roots[root] = tree;
    }

    /// Walks from a root to a leaf, turning as the bits of `path` say.
    pub(super) fn search(&mut self, root: usize, mut path: u64) {
        self.memory.touch_root(root, Read);
        let mut at = self.roots[root];
        while let Some(cell) = at {
            at = self.load(cell)[(path & 1) as usize];
            path >>= 1;
        }
    }

    /// Collects first if need be, so that no half-built tree is ever a root.
    pub(super) fn build_tree(&mut self) -> Pointer {
        if self.size() - self.next_free < TREE_CELLS {
            self.collect();
        }
        self.build(TREE_DEPTH)
    }

    /// Puts a new cell at the front of the list at `root`.
    pub(super) fn cons(&mut self, root: usize) {
        if self.next_free == self.size() {
            self.collect();
        }
        self.roots[root] = self.allocate([self.roots[root], None]);
    }

    /// Moves `root` on from the first cell of its list, which becomes garbage.
    pub(super) fn behead(&mut self, root: usize) {
        self.roots[root] = self.roots[root].and_then(|cell| self.load(cell)[0]);
    }

    pub(super) fn swap_roots(&mut self, first: usize, second: usize) {
        let (was_first, was_second) = (self.roots[first], self.roots[second]);
        self.set_root(first, was_second);
        self.set_root(second, was_first);
    }

    fn build(&mut self, depth: u32) -> Pointer {
        let below = depth.checked_sub(1)?;
        let children = [self.build(below), self.build(below)];
        self.allocate(children)
    }

    fn allocate(&mut self, children: [Pointer; 2]) -> Pointer {
        self.store(self.next_free, children);
        self.next_free += 1;
        Some(self.next_free - 1)
    }

    fn collect(&mut self) {
        self.memory.begin_phase("minor");
        self.copy_live_cells(self.new_start);
        self.memory.discard_from(self.old_end);
        if self.old_end > self.size() / 2 {
            self.memory.begin_phase("major");
            let copy_start = self.old_end;
            self.copy_live_cells(0);
            self.slide_down(copy_start);
            self.memory.discard_from(self.old_end);
        }
        self.resume_program();
    }

    fn resume_program(&mut self) {
        self.new_start = self.size() - (self.size() - self.old_end) / 2;
        self.next_free = self.new_start;
        self.memory.begin_phase("program");
    }

    /// Cheney's breadth-first copy, to the end of the old space, of what lives from `lowest` up.
    fn copy_live_cells(&mut self, lowest: u32) {
        let mut scan = self.old_end;
        for root in 0..self.roots.len() {
            self.memory.touch_root(root, Read);
            if let Some(cell) = self.roots[root].filter(|&cell| cell >= lowest) {
                let copy = self.forward(cell);
                self.set_root(root, Some(copy));
            }
        }
        while scan < self.old_end {
            let children = self.load(scan);
            if children != [None; 2] {
                let copies = children.map(|child| {
                    child.map(|cell| if cell < lowest { cell } else { self.forward(cell) })
                });
                self.store(scan, copies);
            }
            scan += 1;
        }
    }

    /// Trees and lists share nothing, so the forwarding address is written and never read.
    fn forward(&mut self, cell: u32) -> u32 {
        let copy = self.old_end;
        self.memory.fetch_code();
        let children = self.load(cell);
        self.store(copy, children);
        self.store(cell, [Some(copy), None]);
        self.old_end += 1;
        copy
    }

    fn slide_down(&mut self, distance: u32) {
        let moved = |pointer: Pointer| pointer.map(|cell| cell - distance);
        for cell in distance..self.old_end {
            self.memory.fetch_code();
            let children = self.load(cell);
            self.store(cell - distance, children.map(moved));
        }
        for root in 0..self.roots.len() {
            self.set_root(root, moved(self.roots[root]));
        }
        self.old_end -= distance;
    }

    fn size(&self) -> u32 {
        self.cells.len() as u32
    }

    fn load(&mut self, cell: u32) -> [Pointer; 2] {
        self.memory.touch_cell(cell, Read);
        self.cells[cell as usize]
    }

    fn store(&mut self, cell: u32, children: [Pointer; 2]) {
        self.memory.touch_cell(cell, Write);
        self.cells[cell as usize] = children;
    }
}
