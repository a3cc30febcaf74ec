//! Gathers references: transfers from the ring, and mapped pages from the page tables.

use std::collections::VecDeque;
use std::mem::take;
use std::ops::Range;
use std::time::{Duration, Instant};

use hipec_vm::Access;

use super::Supervisor;
use crate::linux::blocks::{Extent, merged, overlap, pieces};
use crate::linux::budget::Budget;
use crate::linux::process::{Process, Purpose};
use crate::protocol::Transfer;

/// While recording, a page is watched again after this many bytes of references, or this long.
const RECORDING_DELAY_BYTES: u64 = 4 << 20;
const RECORDING_PATIENCE: Duration = Duration::from_millis(10);
/// Searching this many blocks takes some milliseconds.
const LONG_SEARCH_BLOCKS: u64 = 1 << 20;

/// Mapped pages that have been seen, and will be unmapped so that their next reference is seen too.
///
/// Each waits for a while, or the rest of the same visit would count as another. Time is measured
/// in the policy's faults: a program that has none needs no decision, and runs undisturbed.
pub(super) struct Watches {
    /// New pages, which are watched soon, and those that have been hit.
    queues: [VecDeque<(u64, Instant, Extent)>; 2],
    delays: [u64; 2],
}

impl Watches {
    pub(super) fn new(budget: &Budget, records: bool) -> Self {
        let soon = budget.pages_for(budget.margin / 2);
        let delays = match records {
            true => [RECORDING_DELAY_BYTES.div_ceil(budget.page_size.bytes()).max(2); 2],
            false => [soon, soon.max(u64::from(budget.frames) / 8)],
        };
        Self { queues: Default::default(), delays }
    }

    fn add(&mut self, extent: Extent, is_hit: bool, clock: u64) {
        let kind = usize::from(is_hit);
        self.queues[kind].push_back((clock + self.delays[kind], Instant::now(), extent));
    }
}

impl Supervisor<'_> {
    pub(super) fn take_transfers(&mut self) {
        let mut words = Vec::new();
        self.channel.ring.drain(&mut words);
        let has_pressure = self.channel.has_pressure();
        for Transfer { file, blocks, is_write } in words.into_iter().map(Transfer::unpack) {
            if self.policy.cache().handle(file).is_none() {
                continue;
            }
            if blocks.end > self.policy.cache().file(file).len {
                self.policy.resize(file, blocks.end);
            }
            let extent = Extent::new(file, blocks);
            let missed = self.policy.cache_mut().note_used(&extent);
            if has_pressure {
                self.unseen.explain(&extent);
                if !is_write {
                    self.streams.note(&extent, missed);
                }
            }
            self.policy.refer(&extent, if is_write { Access::Write } else { Access::Read }, false);
        }
        self.policy.flush();
    }

    /// The result is whether any page table has changed, or has not been searched to its end.
    pub(super) fn look_at_page_tables(&mut self) -> bool {
        let (mut found, mut ended, fronts) = (Vec::new(), Vec::new(), self.streams.fronts());
        for process in &mut self.processes {
            match process.has_faulted() {
                None => ended.push(process.id),
                Some(false) => {}
                Some(true) => {
                    // A mapping that reaches past the end shows whatever the file grows by.
                    for extent in process.mappings.iter().map(|it| process.extent_of(it)) {
                        if extent.blocks.end > self.policy.cache().file(extent.file).len {
                            self.policy.measure(extent.file, false);
                        }
                    }
                    for front in &fronts {
                        process.search(front, self.policy.cache_mut(), &mut found);
                    }
                    process.search_again(self.policy.cache());
                }
            }
            process.search_on(self.policy.cache_mut(), &mut found);
        }
        let is_searching = !found.is_empty() || self.processes.iter().any(Process::is_searching);
        self.refer_to_mapped(found);
        ended.iter().for_each(|&id| _ = self.search_all(id, &(0..u64::MAX)));
        self.remove_processes(|process| ended.contains(&process.id));
        is_searching
    }

    /// Looks for references to the extent in every page table.
    pub(super) fn search(&mut self, extent: &Extent) {
        let mut found = Vec::new();
        for process in &self.processes {
            process.search(extent, self.policy.cache_mut(), &mut found);
        }
        self.refer_to_mapped(found);
    }

    /// Looks for references at these addresses of a process, and gives what is mapped there.
    pub(super) fn search_all(&mut self, id: u32, addresses: &Range<u64>) -> Vec<Extent> {
        let Some(process) = self.processes.iter().find(|it| it.id == id) else { return Vec::new() };
        let parts = process.mappings.iter().filter_map(|mapping| mapping.within(addresses));
        let extents: Vec<_> = parts.map(|part| process.extent_of(&part)).collect();
        let mut found = Vec::new();
        for extent in &extents {
            self.policy.measure(extent.file, false);
            let blocks = overlap(&extent.blocks, &(0..self.policy.cache().file(extent.file).len));
            for piece in pieces(blocks, LONG_SEARCH_BLOCKS) {
                process.search(
                    &Extent::new(extent.file, piece),
                    self.policy.cache_mut(),
                    &mut found,
                );
                self.channel.show_life();
            }
        }
        self.refer_to_mapped(found);
        extents
    }

    /// Takes a last look at addresses that a process is about to unmap.
    pub(super) fn unmapping(&mut self, id: u32, addresses: Range<u64>) {
        let extents = self.search_all(id, &addresses);
        self.forget_seen(&extents);
        if let Some(process) = self.processes.iter_mut().find(|it| it.id == id) {
            process.replace(&addresses, None);
        }
    }

    pub(super) fn remove_processes(&mut self, has_ended: impl Fn(&Process<'_>) -> bool) {
        let ended: Vec<_> = self.processes.extract_if(.., |process| has_ended(process)).collect();
        for process in ended {
            self.forget_seen(
                &process.mappings.iter().map(|it| process.extent_of(it)).collect::<Vec<_>>(),
            );
        }
    }

    pub(super) fn forget_seen<'e>(&mut self, extents: impl IntoIterator<Item = &'e Extent>) {
        for extent in extents {
            self.policy.cache_mut().file_mut(extent.file).seen.remove(extent.blocks.clone());
        }
    }

    /// A page table does not say in which order its pages were used, so the streams decide.
    fn refer_to_mapped(&mut self, found: Vec<Extent>) {
        let mut runs: Vec<_> =
            merged(found).into_iter().map(|it| (self.streams.direction(&it), it)).collect();
        runs.sort_by_key(|run| run.0.is_none());
        let has_pressure = self.channel.has_pressure();
        let mut missed_in = Vec::new();
        for (direction, extent) in &runs {
            if has_pressure && self.budget.blocks_in(1) > 1 {
                // The program has only faulted on some of each page's blocks.
                self.wanted.extend(self.policy.cache().absent(extent));
            }
            let missed = self.policy.cache_mut().note_used(extent);
            self.streams.note(extent, missed);
            self.policy.refer(extent, Access::Read, *direction == Some(true));
            missed_in.push(missed);
        }
        self.policy.flush();
        if self.policy.records || has_pressure && self.policy.observes_hits {
            let clock = self.clock();
            for ((_, extent), missed) in runs.into_iter().zip(missed_in) {
                self.watches.add(extent, missed == 0, clock);
            }
        }
    }

    fn clock(&self) -> u64 {
        let stats = self.policy.stats();
        if self.policy.records { stats.references } else { stats.faults }
    }

    /// Starts to watch a file's pages, which was needless while the files fitted in the budget.
    pub(super) fn watch_file(&mut self, file: u32) {
        if self.policy.observes_hits {
            let (len, clock) = (self.policy.cache().file(file).len, self.clock());
            for run in self.policy.cache().file(file).seen.runs(0..len, true) {
                self.watches.add(Extent::new(file, run), false, clock);
            }
        }
    }

    /// Unmaps the pages whose reference bit the policy has cleared, and those whose wait is over.
    pub(super) fn renew_watches(&mut self) {
        let (clock, records) = (self.clock(), self.policy.records);
        let mut due = take(&mut self.policy.cache_mut().cleared);
        for extent in take(&mut self.policy.cache_mut().unreferenced) {
            if !self.processes.is_empty() && !records && !self.policy.observes_hits {
                self.watches.add(extent, false, clock);
            }
        }
        for queue in &mut self.watches.queues {
            let is_due = |it: &mut (u64, Instant, Extent)| {
                it.0 <= clock || records && it.1.elapsed() >= RECORDING_PATIENCE
            };
            due.extend(std::iter::from_fn(|| queue.pop_front_if(is_due)).map(|it| it.2));
        }
        let cache = self.policy.cache();
        let seen = |Extent { file, blocks }| {
            cache
                .file(file)
                .seen
                .runs(blocks, true)
                .into_iter()
                .map(move |run| Extent::new(file, run))
        };
        let due = merged(due.into_iter().flat_map(seen).collect());
        let failed = self.unmap(&due, Purpose::Watch);
        self.forget_seen(due.iter().zip(failed).filter(|it| !it.1).map(|it| it.0));
    }

    /// Unmaps the extents in every process, and says of each whether some page may still be mapped.
    pub(super) fn unmap(&mut self, extents: &[Extent], purpose: Purpose) -> Vec<bool> {
        let mut failed = vec![false; extents.len()];
        for process in &mut self.processes {
            process.unmap(extents, purpose, &mut failed);
        }
        failed
    }
}
