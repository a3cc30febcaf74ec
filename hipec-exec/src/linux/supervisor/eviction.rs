//! Moves blocks into and out of the page cache.

use std::mem::take;
use std::ops::Range;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};

use super::Supervisor;
use crate::linux::blocks::{Extent, merged, pieces};
use crate::linux::cache::Spare;
use crate::linux::file::SURVEY_BLOCKS;
use crate::linux::process::Purpose;

impl Supervisor<'_> {
    /// Takes reading ahead over from the kernel, once the files no longer fit in the budget.
    pub(super) fn check_pressure(&mut self) {
        if self.channel.has_pressure() || !self.policy.cache().overflows() {
            return;
        }
        // There is no way back, so files that have shrunk or gone must not count.
        for file in 0..self.policy.cache().files.len() as u32 {
            self.check_length(file);
            self.channel.show_life();
        }
        if self.policy.cache().overflows() {
            self.channel.pressure.store(1, SeqCst);
            self.channel.epoch.fetch_add(1, Relaxed);
            self.processes.iter_mut().for_each(|process| _ = process.send(&[]));
            for file in 0..self.policy.cache().files.len() as u32 {
                self.take_over(file);
                self.watch_file(file);
            }
        }
    }

    /// Cuts what the kernel has cached of a file by itself down to what there is room for.
    pub(super) fn take_over(&mut self, file: u32) {
        let cache = self.policy.cache();
        let (Some(handle), len) = (cache.handle(file), cache.file(file).len) else { return };
        if !handle.is_owned {
            // There is no asking what is cached, so the only way to know is to start from nothing.
            return self.drop_extents(vec![Extent::new(file, 0..len)]);
        }
        let slices: Vec<_> = pieces(0..len, SURVEY_BLOCKS).collect();
        // The first strays go first, and the start of a file is the more likely to be read soon.
        for slice in slices.into_iter().rev() {
            self.survey(&Extent::new(file, slice));
            self.channel.show_life();
        }
        self.drop_excess();
    }

    /// Corrects the picture of an extent from the kernel's. The result is the new strays.
    pub(super) fn survey(&mut self, extent: &Extent) -> Vec<Extent> {
        let (file, Range { start, end }) = (extent.file, extent.blocks.clone());
        let Some(runs) = self.policy.cache().handle(file).and_then(|it| it.cached(start..end))
        else {
            return Vec::new();
        };
        self.policy.cache_mut().note_only(extent, &runs);
        // What the program has only just brought in is no stray.
        self.take_transfers();
        if !runs.is_empty() {
            self.search(extent);
        }
        let (cache, mut news) = (self.policy.cache_mut(), Vec::new());
        for run in runs.into_iter().rev() {
            let run = Extent::new(file, run);
            news.extend(cache.absent(&run).iter().flat_map(|new| cache.unaccounted(new)));
            cache.note_cached(&run, Spare::Stray);
        }
        news
    }

    /// Chooses what to read: what is ahead of the streams, and what the policy has prefetched.
    pub(super) fn plan_reads(&mut self) {
        let mut windows = self.streams.take_windows();
        if !self.channel.has_pressure() {
            windows.clear();
        }
        let cache = self.policy.cache_mut();
        windows.append(&mut cache.prefetched);
        for window in windows {
            for extent in cache.absent(&window) {
                cache.note_cached(&extent, Spare::Ahead);
                self.wanted.push(extent);
            }
        }
    }

    pub(super) fn start_reads(&mut self) {
        let mut wanted = take(&mut self.wanted);
        // If the program does the reading, then its own counts and limits take it in.
        self.processes.iter_mut().for_each(|process| process.fetch(&mut wanted));
        for extent in wanted {
            let is_mapped =
                self.processes.iter().flat_map(|it| &it.mappings).any(|it| it.file == extent.file);
            if (is_mapped
                || !self.channel.has_pressure()
                || !self.channel.post_fetch(extent.clone()))
                && let Some(handle) = self.policy.cache().handle(extent.file)
            {
                handle.fetch(extent.blocks);
            }
        }
    }

    pub(super) fn drop_excess(&mut self) {
        let excess = self.policy.cache_mut().take_excess();
        self.drop_extents(merged(excess));
    }

    fn drop_extents(&mut self, extents: Vec<Extent>) {
        let failed = self.unmap(&extents, Purpose::Drop);
        self.forget_seen(extents.iter().zip(failed).filter(|it| !it.1).map(|it| it.0));
        let left = self.drop_clean(&extents);
        if left.is_empty() {
            return;
        }
        // These are dirty, or share a large folio with blocks that stay, or are held by others.
        let folio_blocks = self.budget.block_size / 8;
        let folio_of = |file, block: u64| {
            let first = block / folio_blocks * folio_blocks;
            Extent::new(file, first..first + folio_blocks)
        };
        let ends = |extent: &Extent| [extent.blocks.start, extent.blocks.end - 1];
        let folios = left.iter().flat_map(|it| ends(it).map(|block| folio_of(it.file, block)));
        self.unmap(&merged(folios.collect()), Purpose::Watch);
        for extent in &left {
            if let Some(handle) = self.policy.cache().handle(extent.file) {
                handle.write_back(&extent.blocks);
                ends(extent).into_iter().for_each(|block| handle.split_folio(block));
                self.channel.show_life();
            }
        }
        for extent in self.drop_clean(&left) {
            self.policy.cache_mut().note_stuck(&extent);
        }
    }

    /// Asks the kernel to drop the extents, and gives the parts that it keeps.
    fn drop_clean(&mut self, extents: &[Extent]) -> Vec<Extent> {
        let (cache, mut left) = (self.policy.cache_mut(), Vec::new());
        for Extent { file, blocks } in extents.iter().cloned() {
            let Some(handle) = cache.handle(file) else { continue };
            handle.drop_clean(blocks.clone());
            let runs = handle.cached(blocks.clone()).unwrap_or_default();
            cache.note_only(&Extent::new(file, blocks), &runs);
            left.extend(runs.into_iter().map(|run| Extent::new(file, run)));
        }
        left
    }
}
