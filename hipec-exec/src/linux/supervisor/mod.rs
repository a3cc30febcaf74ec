//! The supervisor's loop. In each round it gathers references, runs the policy on them, and brings
//! the page cache into line with the policy's frames.

mod calls;
mod eviction;
mod references;
mod unseen;
mod upkeep;

use std::collections::{HashMap, HashSet};
use std::path::{Path, PathBuf};
use std::process::ExitStatus;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::{Acquire, Relaxed};
use std::time::{Duration, Instant};

use super::blocks::Extent;
use super::budget::Budget;
use super::channel::Channel;
use super::patterns::Patterns;
use super::policy::Policy;
use super::process::Process;
use super::streams::Streams;
use super::sys;
use crate::{Outcome, Warning, available_memory};
use references::Watches;
use unseen::Unseen;
use upkeep::Upkeep;

/// The pause between looks at the page tables. It doubles from the first while nothing happens.
const SHORTEST_PAUSE: Duration = Duration::from_micros(125);
const LONGEST_PAUSE: Duration = Duration::from_millis(2);
/// The same while the files fit in the budget, when nothing has to be decided.
const SHORTEST_IDLE_PAUSE: Duration = Duration::from_millis(10);
const LONGEST_IDLE_PAUSE: Duration = Duration::from_millis(100);
/// Fewer bytes than this are reported as held only if they still are at the end.
const HELD_BYTES: u64 = 4 << 20;

pub(super) struct Supervisor<'a> {
    channel: &'a Channel,
    policy: Policy<'a>,
    budget: Budget,
    patterns: Patterns,
    /// The directory that the files' names start from.
    here: PathBuf,
    /// The number of each steered file, by its device and inode, and the names that files have had.
    numbers: HashMap<(u64, u64), u32>,
    names: HashSet<String>,
    /// The processes that map steered files, and the ids of all that have opened one.
    processes: Vec<Process<'a>>,
    users: HashSet<u32>,
    streams: Streams,
    watches: Watches,
    upkeep: Upkeep,
    /// What to read in this round, besides what is ahead of the streams.
    wanted: Vec<Extent>,
    /// The most blocks that have been cached.
    peak: u64,
    unseen: Unseen,
    /// The bytes of memory that were available at the start, until a warning has named them.
    available: Option<u64>,
}

/// Leaves the program to the kernel however the loop ends, even by a panic.
struct Steering<'a>(&'a Channel);

impl Drop for Steering<'_> {
    fn drop(&mut self) {
        self.0.stop();
    }
}

impl<'a> Supervisor<'a> {
    pub(super) fn new(
        channel: &'a Channel,
        policy: Policy<'a>,
        patterns: Patterns,
        here: PathBuf,
    ) -> Self {
        let budget = policy.cache().budget;
        channel.block_shift.store(budget.block_size.ilog2(), Relaxed);
        channel.user.store(sys::user(), Relaxed);
        let piece = (budget.margin / 4 * budget.block_size).max(1 << 20);
        let piece = piece.next_multiple_of(budget.page_size.bytes());
        channel.piece.store(piece, Relaxed);
        patterns.endings().for_each(|ending| channel.filter.admit_ending(ending.as_bytes()));
        Self {
            channel,
            budget,
            patterns,
            here,
            numbers: HashMap::new(),
            names: HashSet::new(),
            processes: Vec::new(),
            users: HashSet::new(),
            streams: Streams::new(budget.margin / 2),
            watches: Watches::new(&budget, policy.records),
            upkeep: Upkeep::new(),
            wanted: Vec::new(),
            peak: 0,
            unseen: Unseen::new(piece / budget.block_size + 1),
            available: available_memory(),
            policy,
        }
    }

    /// Steers until the program has `ended` or the policy fails.
    pub(super) fn run(&mut self, ended: &AtomicBool) {
        let _steering = Steering(self.channel);
        let (mut pause, mut next_look) = (SHORTEST_PAUSE, Instant::now());
        while !self.policy.has_failed() {
            let is_last = ended.load(Acquire);
            let (start, faults) = (Instant::now(), self.policy.stats().faults);
            let looks = start >= next_look;
            let expects_more = self.round(looks);
            if is_last {
                return self.last_survey();
            }
            let is_busy = expects_more || self.policy.stats().faults != faults;
            if looks || is_busy {
                pause = match self.channel.has_pressure() || self.policy.records {
                    false if is_busy || self.maps_past_an_end() => SHORTEST_IDLE_PAUSE,
                    false => (2 * pause).clamp(SHORTEST_IDLE_PAUSE, LONGEST_IDLE_PAUSE),
                    true if is_busy => SHORTEST_PAUSE,
                    true => LONGEST_PAUSE.min(2 * pause),
                };
                let due = Instant::now() + pause;
                next_look = if looks { due } else { due.min(next_look) };
            }
            self.channel.sleep(next_look.saturating_duration_since(Instant::now()));
        }
    }

    /// Whether the program could grow a file and use the new pages with no call that is seen.
    fn maps_past_an_end(&self) -> bool {
        let mut extents =
            self.processes.iter().flat_map(|it| it.mappings.iter().map(|part| it.extent_of(part)));
        extents.any(|extent| extent.blocks.end > self.policy.cache().file(extent.file).len)
    }

    /// One round, which also `looks` at the page tables. The result is whether any may soon have
    /// more to show, because it is being searched or the program has made a call.
    fn round(&mut self, looks: bool) -> bool {
        let throttle = &self.channel.throttle.0;
        let moved = throttle.moved.load(Relaxed);
        // A thread's transfers come before its question, so the questions are read first.
        let questions = self.channel.questions();
        self.take_transfers();
        let answers: Vec<_> = questions.iter().map(|question| self.answer(question)).collect();
        let is_searching = looks && self.look_at_page_tables();
        if looks {
            self.keep_up();
        }
        self.policy.flush();
        if !self.policy.has_failed() {
            self.check_pressure();
            self.check_memory();
            // Room is made before anything is read, so the cache is fullest at either end.
            let before = self.policy.cache().cached;
            self.plan_reads();
            self.drop_excess();
            self.renew_watches();
            self.start_reads();
            self.peak = self.peak.max(before).max(self.policy.cache().cached);
        }

        let allow =
            |blocks: u64| moved + (self.policy.cache().room() + blocks) * self.budget.block_size;
        throttle.wake_at.store(allow(self.budget.margin / 8), Relaxed);
        throttle.stop_at.store(allow(self.budget.margin / 2), Relaxed);
        questions
            .iter()
            .zip(answers)
            .for_each(|(question, answer)| self.channel.answer(question, answer));
        self.channel.end_round();
        is_searching || !questions.is_empty()
    }

    /// Warns as soon as the files could fill a budget for which the machine has too little room.
    fn check_memory(&mut self) {
        let budget = self.budget.blocks_in(self.budget.frames.into());
        let wanted = budget.min(self.policy.cache().total_blocks) * self.budget.block_size;
        if let Some(available) = self.available.take_if(|available| wanted > *available / 10 * 9) {
            self.policy.warn(Warning::LowMemory(available));
        }
    }

    /// Gives the warnings that have to wait for the end.
    pub(super) fn finish(mut self, status: ExitStatus, disk_read_bytes: u64) -> Outcome {
        let (stats, Budget { frames, page_size, block_size, margin, .. }) =
            (self.policy.stats(), self.budget);
        let files = &self.policy.cache().files;
        let mut warnings = Vec::new();
        for file in files {
            // While the program runs, it can get in the way of a folio or two for a moment.
            let earlier = Some(file.most_held).filter(|&held| held * block_size >= HELD_BYTES);
            let held = file.stuck.len().max(earlier.unwrap_or(0));
            if held >= margin / 4 {
                warnings.push(Warning::Held {
                    name: file.counts.name.clone(),
                    bytes: held * block_size,
                });
            }
        }
        if !self.policy.has_failed() {
            warnings.extend(self.patterns.unmatched().into_iter().map(Warning::NoMatch));
        }
        if stats.references == 0 && files.iter().any(|file| file.len > 0) {
            warnings.push(Warning::NoReferences);
        } else if self.unseen.blocks > margin.max(self.budget.blocks_in(stats.faults) / 4) {
            warnings.push(Warning::Unseen(self.unseen.blocks * block_size));
        }
        let is_running = |id: &&u32| Path::new(&format!("/proc/{id}/exe")).exists();
        warnings
            .extend(self.users.iter().filter(is_running).min().map(|&id| Warning::Outlived(id)));
        let lost = self.channel.lost.load(Relaxed);
        warnings.extend((lost > 0 && !self.policy.has_failed()).then_some(Warning::Lost(lost)));

        let is_peak_estimated = files.iter().flat_map(|it| &it.handle).any(|it| !it.is_owned);
        let files = files.iter().map(|file| file.counts.clone()).collect();
        warnings.into_iter().for_each(|warning| self.policy.warn(warning));
        let (Policy { failure, warnings, .. }, peak_bytes) = (self.policy, self.peak * block_size);
        Outcome {
            status,
            stats,
            frames,
            page_size,
            failure,
            warnings,
            disk_read_bytes,
            peak_bytes,
            is_peak_estimated,
            files,
        }
    }
}
