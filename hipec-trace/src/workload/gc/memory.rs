//! Turns the collector's and the program's accesses into references and hints.
//!
//! The heap begins at page 0. The table of roots and one code page follow it.

use std::collections::VecDeque;

use hipec_vm::{Access, Hint, PageNumber, PageRange};

use crate::{Batch, Directive, PageSize};

pub(super) const CELL_BYTES: u64 = 64;
const ROOT_BYTES: u64 = 8;

pub(super) struct Memory {
    page_size: PageSize,
    code_page: u64,
    /// One for each page of the heap.
    discardable: Vec<bool>,
    hints: bool,
    flush: bool,
    ready: VecDeque<Batch>,
    filling: Batch,
}

impl Memory {
    pub(super) fn new(
        page_size: PageSize,
        heap_pages: u64,
        roots: usize,
        hints: bool,
        flush: bool,
    ) -> Self {
        let code_page = heap_pages + (roots as u64 * ROOT_BYTES).div_ceil(page_size.bytes());
        let mut memory = Self {
            page_size,
            code_page,
            discardable: vec![false; heap_pages as usize],
            hints,
            flush,
            ready: VecDeque::new(),
            filling: Batch::default(),
        };
        for (name, first, last) in [
            ("heap", 0, heap_pages - 1),
            ("roots", heap_pages, code_page - 1),
            ("code", code_page, code_page),
        ] {
            memory.say(Directive::Region { name: name.into(), range: PageRange::new(first, last) });
        }
        memory
    }

    pub(super) fn cell_count(&self) -> u32 {
        (self.heap_pages() * self.page_size.bytes() / CELL_BYTES) as u32
    }

    pub(super) fn fetch_code(&mut self) {
        self.refer(self.code_page, Access::Read);
    }

    pub(super) fn touch_root(&mut self, root: usize, access: Access) {
        self.refer(self.heap_pages() + self.page_size.page_of(root as u64 * ROOT_BYTES), access);
    }

    /// A discardable page is claimed back just before its first use.
    pub(super) fn touch_cell(&mut self, cell: u32, access: Access) {
        let page = self.page_size.page_of(u64::from(cell) * CELL_BYTES);
        if std::mem::take(&mut self.discardable[page as usize]) {
            self.say(Directive::Hint(Hint::Need(PageRange::new(page, page))));
        }
        self.refer(page, access);
    }

    /// Declares that the heap holds only garbage from `cell` up.
    pub(super) fn discard_from(&mut self, cell: u32) {
        if !self.hints {
            return;
        }
        let first = (u64::from(cell) * CELL_BYTES).div_ceil(self.page_size.bytes());
        self.discardable[first as usize..].fill(true);
        self.say(Directive::Hint(Hint::Discard(PageRange::new(first, self.heap_pages() - 1))));
        if self.flush {
            self.say(Directive::Hint(Hint::FlushDiscardable));
        }
    }

    pub(super) fn begin_phase(&mut self, name: &str) {
        self.say(Directive::Phase(name.to_owned()));
    }

    pub(super) fn has_batch(&self) -> bool {
        !self.ready.is_empty()
    }

    pub(super) fn take_batch(&mut self) -> Batch {
        self.ready.pop_front().unwrap_or_else(|| std::mem::take(&mut self.filling))
    }

    fn heap_pages(&self) -> u64 {
        self.discardable.len() as u64
    }

    fn refer(&mut self, page: u64, access: Access) {
        self.filling.push(PageNumber(page), access);
        self.hand_over_if_ready();
    }

    fn say(&mut self, directive: Directive) {
        self.filling.directive = Some(directive);
        self.hand_over_if_ready();
    }

    fn hand_over_if_ready(&mut self) {
        if self.filling.is_ready() {
            self.ready.push_back(self.filling.clone());
            self.filling.clear();
        }
    }
}
