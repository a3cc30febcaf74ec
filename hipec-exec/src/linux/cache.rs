//! The supervisor's picture of the steered files in the page cache, and the frame manager's host.
//!
//! A cached block is either *resident*, which means in one of the policy's frames, or *spare*.
//! Spare blocks may use the policy's empty frames and the margin. The rest of them are dropped.

use std::collections::VecDeque;
use std::ops::Range;

use hipec_vm::{Fill, Host, Mapping, PageIn, PageNumber};

use super::blocks::{BlockSet, Extent, append, overlap};
use super::budget::Budget;
use super::file::Handle;
use crate::FileOutcome;

/// Why a block is cached though the policy has no frame for it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Spare {
    /// It was found there: from before the start, or brought in by something unseen.
    Stray,
    /// The policy has evicted it. A fault maps a page's neighbours too, so it may still be in use.
    Evicted,
    /// It has been read ahead of a sequential access.
    Ahead,
}

pub(super) struct SteeredFile {
    /// It is closed once the file has been deleted and nobody uses it.
    pub(super) handle: Option<Handle>,
    /// The length in blocks.
    pub(super) len: u64,
    pub(super) counts: FileOutcome,
    cached: BlockSet,
    resident: BlockSet,
    spare: [BlockSet; 3],
    /// Blocks whose presence in a page table has been counted as a reference.
    pub(super) seen: BlockSet,
    /// Blocks that stayed when they were last dropped, and those that have done so twice.
    pub(super) stuck: BlockSet,
    held: BlockSet,
    pub(super) most_held: u64,
}

pub(super) struct Cache {
    pub(super) budget: Budget,
    pub(super) files: Vec<SteeredFile>,
    /// How many pages the files have, and how many the policy holds.
    total_pages: u64,
    resident_pages: u64,
    /// How many blocks the files have.
    pub(super) total_blocks: u64,
    /// How many blocks are cached, and how many of them are spare for each reason.
    pub(super) cached: u64,
    spare: [u64; 3],
    /// The spare blocks, oldest first. An extent may cover blocks that are no longer spare.
    queues: [VecDeque<Extent>; 3],
    /// Pages that the policy has prefetched.
    pub(super) prefetched: Vec<Extent>,
    /// Pages whose reference bit the policy has cleared, and new pages that came without one.
    pub(super) cleared: Vec<Extent>,
    pub(super) unreferenced: Vec<Extent>,
}

impl Cache {
    pub(super) fn new(budget: Budget) -> Self {
        Self {
            budget,
            files: Vec::new(),
            total_pages: 0,
            resident_pages: 0,
            total_blocks: 0,
            cached: 0,
            spare: [0; 3],
            queues: Default::default(),
            prefetched: Vec::new(),
            cleared: Vec::new(),
            unreferenced: Vec::new(),
        }
    }

    /// Adds a file of no length, and gives its number.
    pub(super) fn add(&mut self, name: String, handle: Handle) -> u32 {
        self.files.push(SteeredFile {
            handle: Some(handle),
            len: 0,
            counts: FileOutcome { name, references: 0, faults: 0 },
            cached: BlockSet::default(),
            resident: BlockSet::default(),
            spare: Default::default(),
            seen: BlockSet::default(),
            stuck: BlockSet::default(),
            held: BlockSet::default(),
            most_held: 0,
        });
        self.files.len() as u32 - 1
    }

    pub(super) fn file(&self, file: u32) -> &SteeredFile {
        &self.files[file as usize]
    }

    pub(super) fn file_mut(&mut self, file: u32) -> &mut SteeredFile {
        &mut self.files[file as usize]
    }

    /// The file's handle, if there is such a file and it is still steered.
    pub(super) fn handle(&self, file: u32) -> Option<&Handle> {
        self.files.get(file as usize)?.handle.as_ref()
    }

    /// Whether the files have more pages than the policy has frames.
    pub(super) fn overflows(&self) -> bool {
        self.total_pages > self.budget.frames.into()
    }

    /// The blocks that would fit in the policy's empty frames.
    pub(super) fn room(&self) -> u64 {
        self.budget.blocks_in(u64::from(self.budget.frames).saturating_sub(self.resident_pages))
    }

    /// Sets a file's length. The policy must hold none of its pages past the new end.
    pub(super) fn resize(&mut self, file: u32, len: u64) {
        let before = std::mem::replace(&mut self.file_mut(file).len, len);
        self.total_blocks = self.total_blocks + len - before;
        self.total_pages =
            self.total_pages + self.budget.pages_for(len) - self.budget.pages_for(before);
        if len < before {
            self.take_from_spare(&Extent::new(file, len..u64::MAX));
            self.note_gone(&Extent::new(file, len..u64::MAX));
        }
    }

    /// Notes that the program has used the blocks. The result is how many it had to wait for, or
    /// would have without reading ahead.
    #[inline]
    pub(super) fn note_used(&mut self, extent: &Extent) -> u64 {
        let (file, blocks) = (&mut self.files[extent.file as usize], &extent.blocks);
        let new = file.cached.insert(blocks.clone());
        let ahead = file.spare[Spare::Ahead as usize].remove(blocks.clone());
        file.stuck.remove(blocks.clone());
        file.held.remove(blocks.clone());
        self.cached += new;
        self.spare[Spare::Ahead as usize] -= ahead;
        new.max(ahead)
    }

    /// Notes that the blocks are cached, or on their way. Each is made spare for this reason, unless
    /// it is resident or spare already.
    pub(super) fn note_cached(&mut self, extent: &Extent, reason: Spare) {
        self.cached += self.file_mut(extent.file).cached.insert(extent.blocks.clone());
        self.unaccounted(extent).into_iter().for_each(|run| self.make_spare(run, reason));
    }

    /// The runs of the extent that are neither resident nor spare.
    pub(super) fn unaccounted(&self, extent: &Extent) -> Vec<Extent> {
        let file = self.file(extent.file);
        let mut runs = file.resident.runs(extent.blocks.clone(), false);
        for set in &file.spare {
            runs = runs.into_iter().flat_map(|run| set.runs(run, false)).collect();
        }
        runs.into_iter().map(|run| Extent::new(extent.file, run)).collect()
    }

    /// The runs of the extent, up to the file's end, that are not cached.
    pub(super) fn absent(&self, extent: &Extent) -> Vec<Extent> {
        let file = self.file(extent.file);
        let runs = file.cached.runs(overlap(&extent.blocks, &(0..file.len)), false);
        runs.into_iter().map(|run| Extent::new(extent.file, run)).collect()
    }

    /// Notes that of the extent the kernel has only these runs.
    pub(super) fn note_only(&mut self, extent: &Extent, runs: &[Range<u64>]) {
        let Range { mut start, end } = extent.blocks;
        for run in runs.iter().chain([&(end..end)]) {
            self.note_gone(&Extent::new(extent.file, start..run.start));
            start = run.end;
        }
    }

    /// Notes that the kernel does not have the blocks, and so no page table does.
    fn note_gone(&mut self, extent: &Extent) {
        let file = &mut self.files[extent.file as usize];
        self.cached -= file.cached.remove(extent.blocks.clone());
        for set in [&mut file.seen, &mut file.stuck, &mut file.held] {
            set.remove(extent.blocks.clone());
        }
    }

    /// Notes that the blocks stayed when they were dropped. The next survey finds them again.
    pub(super) fn note_stuck(&mut self, extent: &Extent) {
        let file = self.file_mut(extent.file);
        for run in file.stuck.runs(extent.blocks.clone(), true) {
            file.held.insert(run);
        }
        file.stuck.insert(extent.blocks.clone());
        file.most_held = file.most_held.max(file.held.len());
    }

    fn make_spare(&mut self, extent: Extent, reason: Spare) {
        let kind = reason as usize;
        let count = self.file_mut(extent.file).spare[kind].insert(extent.blocks.clone());
        self.spare[kind] += count;
        // A short extent is dropped in any order, so the order of a long one would be lost.
        let longest = (self.budget.margin / 16).max(self.budget.blocks_in(1));
        let last = self.queues[kind].back_mut().filter(|last| last.len() < longest);
        if count > 0 && !last.is_some_and(|last| last.absorb(&extent)) {
            self.queues[kind].push_back(extent);
        }
    }

    fn take_from_spare(&mut self, extent: &Extent) {
        for (set, count) in self.files[extent.file as usize].spare.iter_mut().zip(&mut self.spare) {
            *count -= set.remove(extent.blocks.clone());
        }
    }

    /// Takes out the spare blocks that there is no room for, which the caller has to drop.
    pub(super) fn take_excess(&mut self) -> Vec<Extent> {
        let mut excess = Vec::new();
        let allowed = self.room() + self.budget.margin;
        let order =
            [(Spare::Stray, 0), (Spare::Ahead, self.budget.margin / 2), (Spare::Evicted, 0)];
        for (reason, kept) in order {
            let over = self.spare.iter().sum::<u64>().saturating_sub(allowed);
            let count = over.min(self.spare[reason as usize].saturating_sub(kept));
            self.take_oldest(reason, count, &mut excess);
            self.compact(reason);
        }
        excess
    }

    fn take_oldest(&mut self, reason: Spare, mut count: u64, taken: &mut Vec<Extent>) {
        let kind = reason as usize;
        while count > 0
            && let Some(oldest) = self.queues[kind].front_mut()
        {
            // From the top, since a file is more often read from its start.
            let Range { start, end } = oldest.blocks;
            let cut = end - oldest.len().min(count.max(self.budget.margin / 16));
            let set = &mut self.files[oldest.file as usize].spare[kind];
            set.runs(cut..end, true)
                .into_iter()
                .for_each(|run| append(taken, Extent::new(oldest.file, run)));
            let removed = set.remove(cut..end);
            self.spare[kind] -= removed;
            count = count.saturating_sub(removed);
            oldest.blocks.end = cut;
            if cut == start {
                self.queues[kind].pop_front();
            }
        }
    }

    /// Keeps a queue from filling with blocks that have been used since they joined it.
    fn compact(&mut self, reason: Spare) {
        let kind = reason as usize;
        if self.queues[kind].len() as u64 > 2 * self.spare[kind] + 1024 {
            let mut live = Vec::new();
            self.take_oldest(reason, u64::MAX, &mut live);
            live.into_iter().for_each(|extent| self.make_spare(extent, reason));
        }
    }

    /// A page's blocks. A policy can prefetch a page that is in no file.
    fn extent_of(&self, page: PageNumber) -> Option<Extent> {
        let extent = self.budget.extent_of(page);
        (extent.blocks.start < self.files.get(extent.file as usize)?.len).then_some(extent)
    }
}

impl Host for Cache {
    fn page_in(&mut self, at: Mapping, how: PageIn) -> Fill {
        self.resident_pages += 1;
        let Some(extent) = self.extent_of(at.page) else { return Fill::Zero };
        self.take_from_spare(&extent);
        let file = self.file_mut(extent.file);
        file.resident.insert(extent.blocks.clone());
        file.counts.faults += u64::from(how.access.is_some());
        if how.access.is_none() {
            append(&mut self.prefetched, extent);
        } else if !how.referenced {
            append(&mut self.unreferenced, extent);
        }
        Fill::Read
    }

    fn unmap(&mut self, at: Mapping, _: bool) {
        self.resident_pages -= 1;
        let Some(mut extent) = self.extent_of(at.page) else { return };
        let file = self.file_mut(extent.file);
        if file.resident.remove(extent.blocks.clone()) > 0 {
            extent.blocks.end = extent.blocks.end.min(file.len);
            self.make_spare(extent, Spare::Evicted);
        }
    }

    fn watch_reference(&mut self, at: Mapping) {
        if let Some(extent) = self.extent_of(at.page) {
            append(&mut self.cleared, extent);
        }
    }
}
