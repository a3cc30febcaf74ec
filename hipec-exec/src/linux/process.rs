//! A process that maps steered files: reading its page table, and sending orders to its agent.
//!
//! A page's presence in the page table is its reference bit. Unmapping the page clears the bit, and
//! leaves the page in the cache.

use std::fs::File;
use std::io;
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::time::{Duration, Instant};

use super::blocks::{Extent, append, overlap, pieces, runs_in};
use super::cache::Cache;
use super::sys;
use crate::protocol::{Agent, Mapping, Order};

/// Bits of an entry in /proc/PID/pagemap.
const PRESENT: u64 = 1 << 63;
const SWAPPED: u64 = 1 << 62;
const OF_A_FILE: u64 = 1 << 61;
/// How many entries are read with one call, and about how many in one round.
const WINDOW_BLOCKS: u64 = 1 << 12;
const ROUND_BLOCKS: u64 = 1 << 15;
/// An agent that takes longer, perhaps because its process is stopped, is not waited for.
const PATIENCE: Duration = Duration::from_millis(500);

/// Why pages are unmapped.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Purpose {
    /// To see their next reference.
    Watch,
    /// To drop them.
    Drop,
}

pub(super) struct Process<'a> {
    pub(super) id: u32,
    agent: &'a Agent,
    pagemap: File,
    stat: File,
    block_size: u64,
    pub(super) mappings: Vec<Mapping>,
    /// The kernel's count of its page faults. While that stands still, no page has become present.
    faults: u64,
    /// The mapping and block at which the search of the page table goes on.
    cursor: (usize, u64),
    /// How many more blocks it has to pass to have been everywhere since the last fault.
    unsearched: u64,
    /// Whether the agent has failed to finish the latest orders in time.
    is_late: bool,
    is_prompt: bool,
}

impl<'a> Process<'a> {
    pub(super) fn new(id: u32, thread: u32, agent: &'a Agent) -> io::Result<Self> {
        let pagemap = File::open(format!("/proc/{thread}/pagemap"))?;
        let stat = File::open(format!("/proc/{id}/stat"))?;
        agent.done.store(agent.sent.load(Relaxed), Relaxed);
        agent.thread.store(0, Relaxed);
        agent.process.store(id, Release);
        let (block_size, mappings, cursor) = (sys::block_size(), Vec::new(), (0, 0));
        Ok(Self {
            id,
            agent,
            pagemap,
            stat,
            block_size,
            mappings,
            faults: 0,
            cursor,
            unsearched: 0,
            is_late: false,
            is_prompt: false,
        })
    }

    pub(super) fn extent_of(&self, mapping: &Mapping) -> Extent {
        let first = mapping.offset / self.block_size;
        Extent::new(mapping.file, first..first + (mapping.end - mapping.start) / self.block_size)
    }

    /// The parts of its mappings that hold blocks of the extent.
    pub(super) fn parts(&self, extent: &Extent) -> impl Iterator<Item = Mapping> {
        self.mappings.iter().filter(|it| it.file == extent.file).filter_map(|mapping| {
            let whole = self.extent_of(mapping).blocks;
            let part = Some(overlap(&whole, &extent.blocks)).filter(|part| !part.is_empty())?;
            let address = |block| mapping.start + (block - whole.start) * self.block_size;
            mapping.within(&(address(part.start)..address(part.end)))
        })
    }

    /// Makes `addresses` hold `mapping`, or nothing.
    pub(super) fn replace(&mut self, addresses: &Range<u64>, mapping: Option<Mapping>) {
        let kept = self.mappings.iter().flat_map(|it| it.without(addresses)).flatten();
        self.mappings = kept.chain(mapping).collect();
        // The search starts again, since the cursor's mapping may have moved.
        self.faults = 0;
    }

    /// The page table's entries for a mapping. There are none once the address space has gone.
    fn entries(&self, addresses: Range<u64>) -> Vec<[u8; 8]> {
        let mut entries =
            vec![[0; 8]; ((addresses.end - addresses.start) / self.block_size) as usize];
        let read =
            self.pagemap.read_at(entries.as_flattened_mut(), addresses.start / self.block_size * 8);
        entries.truncate(read.unwrap_or(0) / 8);
        entries
    }

    pub(super) fn is_alive(&self) -> bool {
        !self.entries(0..self.block_size).is_empty()
    }

    /// Whether it has faulted since the last call, or `None` if the program has no thread left in it.
    pub(super) fn has_faulted(&mut self) -> Option<bool> {
        let mut buffer = [0; 1024];
        let length = self.stat.read_at(&mut buffer, 0).ok()?;
        let after_name = buffer[..length].rsplit(|&byte| byte == b')').next()?;
        let fields: Vec<_> = str::from_utf8(after_name).ok()?.split_whitespace().take(18).collect();
        let number = |index: usize| fields.get(index)?.parse::<u64>().ok();
        let (faults, threads) = (number(7)? + number(9)?, number(17)?);
        // After `pthread_exit` in every other thread, the agent alone would keep the process alive.
        let agent = self.agent.thread.load(Relaxed);
        if fields[0] == "Z" && threads <= 2 && agent != 0 || !self.is_alive() {
            return None;
        }
        if agent != 0 && !std::mem::replace(&mut self.is_prompt, true) {
            sys::make_prompt(agent);
        }
        Some(std::mem::replace(&mut self.faults, faults) != faults)
    }

    /// Adds the extent's newly present pages to `found`. The result is how many entries it read.
    pub(super) fn search(
        &self,
        extent: &Extent,
        cache: &mut Cache,
        found: &mut Vec<Extent>,
    ) -> u64 {
        let (budget, mut cost) = (cache.budget, 0);
        let file = cache.file_mut(extent.file);
        for window in pieces(overlap(&extent.blocks, &(0..file.len)), WINDOW_BLOCKS) {
            let Some(first) = file.seen.find(window.clone(), false) else { continue };
            for part in self.parts(&Extent::new(extent.file, first..window.end)) {
                let entries = self.entries(part.start..part.end);
                cost += entries.len() as u64;
                let is_mapped =
                    |it: &[u8; 8]| !u64::from_ne_bytes(*it) & (PRESENT | OF_A_FILE) == 0;
                for run in runs_in(&entries, part.offset / self.block_size, is_mapped) {
                    for new in file.seen.runs(run, false) {
                        let pages = overlap(&budget.whole_pages(&new), &(0..file.len));
                        file.seen.insert(pages.clone());
                        append(found, Extent::new(extent.file, pages));
                    }
                }
            }
        }
        cost
    }

    /// Notes that there may be new pages anywhere.
    pub(super) fn search_again(&mut self, cache: &Cache) {
        self.unsearched = self.mappings.iter().map(|it| self.reach(it, cache).len()).sum();
    }

    pub(super) fn is_searching(&self) -> bool {
        self.unsearched > 0
    }

    /// The blocks of a mapping up to the end of its file.
    fn reach(&self, mapping: &Mapping, cache: &Cache) -> Extent {
        let blocks = overlap(&self.extent_of(mapping).blocks, &(0..cache.file(mapping.file).len));
        Extent::new(mapping.file, blocks)
    }

    /// Searches the next stretch of its mappings, so that huge ones do not hold a round up.
    pub(super) fn search_on(&mut self, cache: &mut Cache, found: &mut Vec<Extent>) {
        let mut cost = 0;
        while self.unsearched > 0 && cost < ROUND_BLOCKS && !self.mappings.is_empty() {
            let index = self.cursor.0 % self.mappings.len();
            let Extent { file, blocks } = self.reach(&self.mappings[index], cache);
            let start = blocks.start.max(self.cursor.1);
            let step = Extent::new(file, start..blocks.end.min(start + WINDOW_BLOCKS));
            cost += self.search(&step, cache, found) + WINDOW_BLOCKS / 64;
            self.unsearched = self.unsearched.saturating_sub(step.len());
            self.cursor = if step.blocks.end < blocks.end {
                (index, step.blocks.end)
            } else {
                (index + 1, 0)
            };
        }
        if self.mappings.iter().all(|it| self.reach(it, cache).len() == 0) {
            self.unsearched = 0;
        }
    }

    /// Unmaps the extents, and sets `failed` for each of which some page may still be mapped.
    pub(super) fn unmap(&mut self, extents: &[Extent], purpose: Purpose, failed: &mut [bool]) {
        let (mut orders, mut owners) = (Vec::new(), Vec::new());
        for (index, extent) in extents.iter().enumerate() {
            for part in self.parts(extent) {
                for addresses in pieces(part.start..part.end, WINDOW_BLOCKS * self.block_size) {
                    let entries = self.entries(addresses.clone());
                    let any = |test: fn(u64) -> bool| {
                        entries.iter().any(|it| test(u64::from_ne_bytes(*it)))
                    };
                    if !any(|entry| entry & OF_A_FILE != 0) {
                        continue;
                    }
                    // A bare system call can put other memory there without the library's knowing.
                    let is_safe = !part.may_hold_copies()
                        && !any(|entry| entry & (PRESENT | SWAPPED) != 0 && entry & OF_A_FILE == 0);
                    failed[index] |= !is_safe;
                    if is_safe || purpose == Purpose::Drop {
                        orders.push((
                            if is_safe { Order::UNMAP } else { Order::PAGE_OUT },
                            addresses,
                        ));
                        owners.push(index);
                    }
                }
            }
        }
        let batch = self.agent.orders.len();
        for (orders, owners) in orders.chunks(batch).zip(owners.chunks(batch)) {
            let is_done = self.send(orders) && self.wait();
            for (order, &index) in self.agent.orders.iter().zip(owners) {
                failed[index] |= !is_done || order.kind.load(Relaxed) != Order::DONE;
            }
        }
    }

    /// Has the agent start reading those of the extents that are mapped here, and removes them.
    pub(super) fn fetch(&mut self, extents: &mut Vec<Extent>) {
        let mut orders = Vec::new();
        extents.retain(|extent| {
            let part = self.parts(extent).find(|part| self.extent_of(part) == *extent);
            orders.extend(part.map(|part| (Order::FETCH, part.start..part.end)));
            part.is_none()
        });
        orders.chunks(self.agent.orders.len()).for_each(|orders| _ = self.send(orders));
    }

    /// Hands orders over, which wakes the agent even if there are none.
    pub(super) fn send(&mut self, orders: &[(u32, Range<u64>)]) -> bool {
        if !self.wait() {
            return false;
        }
        for (slot, (kind, addresses)) in self.agent.orders.iter().zip(orders) {
            slot.kind.store(*kind, Relaxed);
            slot.start.store(addresses.start, Relaxed);
            slot.end.store(addresses.end, Relaxed);
        }
        self.agent.count.store(orders.len() as u32, Relaxed);
        self.agent.sent.fetch_add(1, Release);
        sys::wake(&self.agent.sent);
        true
    }

    /// Whether the agent has finished the latest orders.
    fn wait(&mut self) -> bool {
        let start = Instant::now();
        loop {
            let done = self.agent.done.load(Acquire);
            if done == self.agent.sent.load(Relaxed) {
                self.is_late = false;
                return true;
            }
            if self.is_late || start.elapsed() > PATIENCE || !self.is_alive() {
                self.is_late = true;
                return false;
            }
            sys::wait(&self.agent.done, done, Duration::from_millis(2));
        }
    }
}

impl Drop for Process<'_> {
    fn drop(&mut self) {
        self.agent.process.store(0, Release);
        sys::wake(&self.agent.sent);
    }
}
