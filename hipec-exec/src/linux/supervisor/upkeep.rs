//! Slow checks for what no call announces: files that shrink or are deleted, and blocks that come or
//! go by themselves.

use std::fs;
use std::os::unix::fs::MetadataExt;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use super::Supervisor;
use crate::linux::blocks::{BlockSet, Extent};
use crate::linux::file::SURVEY_BLOCKS;
use crate::linux::sys;

/// After a step the next one waits this many times its processor time, and at least the pause.
const REST: u32 = 30;
/// While the files fit in the budget, a survey only serves the reported peak.
const IDLE_SURVEY_REST: u32 = 300;
const PAUSE: Duration = Duration::from_millis(5);
/// The most files that one step visits.
const STEP_FILES: usize = 32;
const TIDYING_PAUSE: Duration = Duration::from_secs(1);
/// How long the program's end may be held up to see what it has left in the cache.
const LAST_SURVEY: Duration = Duration::from_millis(200);

pub(super) struct Upkeep {
    /// The file whose length is checked next.
    unchecked: u32,
    next_check: Instant,
    /// The file and block at which the next survey starts.
    cursor: (u32, u64),
    next_survey: Instant,
    next_tidying: Instant,
}

impl Upkeep {
    pub(super) fn new() -> Self {
        Self {
            unchecked: 0,
            next_check: Instant::now(),
            cursor: (0, 0),
            next_survey: Instant::now(),
            next_tidying: Instant::now() + TIDYING_PAUSE,
        }
    }
}

/// Takes a step, and says when the next is due.
fn paced(rest: u32, step: impl FnOnce()) -> Instant {
    let before = sys::thread_time();
    step();
    Instant::now() + PAUSE.max(rest * (sys::thread_time() - before))
}

impl Supervisor<'_> {
    pub(super) fn keep_up(&mut self) {
        let start = Instant::now();
        if start >= self.upkeep.next_check {
            self.upkeep.next_check = paced(REST, || self.check_on());
        }
        if start >= self.upkeep.next_survey {
            let rest = if self.channel.has_pressure() { REST } else { IDLE_SURVEY_REST };
            self.upkeep.next_survey = paced(rest, || _ = self.survey_on());
        }
        if start >= self.upkeep.next_tidying {
            self.upkeep.next_tidying = start + TIDYING_PAUSE;
            self.channel.tidy();
            self.users.retain(|&id| sys::exists(id));
            // A file that is open may have been given a name that matches.
            self.channel.epoch.fetch_add(1, Relaxed);
        }
    }

    /// Checks the lengths of the next few files.
    fn check_on(&mut self) {
        let cache = self.policy.cache();
        let rest = self.upkeep.unchecked..cache.files.len() as u32;
        let open: Vec<_> = rest.filter(|&it| cache.handle(it).is_some()).take(STEP_FILES).collect();
        self.upkeep.unchecked = open.get(STEP_FILES - 1).map_or(0, |last| last + 1);
        open.into_iter().for_each(|file| self.check_length(file));
    }

    /// Surveys the next stretch of the files. The result is whether it reached the end of the last.
    fn survey_on(&mut self) -> bool {
        let (mut blocks, mut files) = (0, 0);
        while blocks < SURVEY_BLOCKS && files < STEP_FILES {
            let (file, start) = self.upkeep.cursor;
            if file as usize >= self.policy.cache().files.len() {
                self.upkeep.cursor = (0, 0);
                return true;
            }
            self.check_length(file);
            let len = self.policy.cache().file(file).len;
            let extent = Extent::new(file, start..len.min(start + SURVEY_BLOCKS).max(start));
            let news = self.survey(&extent);
            // Until then the kernel reads ahead, and what was cached before the start is news too.
            if self.channel.has_pressure() {
                news.into_iter().for_each(|found| self.unseen.add(found));
            }
            self.upkeep.cursor =
                if extent.blocks.end < len { (file, extent.blocks.end) } else { (file + 1, 0) };
            blocks += extent.len();
            files += usize::from(self.policy.cache().handle(file).is_some());
        }
        false
    }

    /// Brings the peak up to date, and finds the blocks that still cannot be dropped.
    pub(super) fn last_survey(&mut self) {
        let start = Instant::now();
        self.upkeep.cursor = (0, 0);
        self.policy.cache_mut().files.iter_mut().for_each(|file| file.stuck = BlockSet::default());
        while self.channel.has_pressure() && !self.survey_on() && start.elapsed() < LAST_SURVEY {}
        self.peak = self.peak.max(self.policy.cache().cached);
        self.drop_excess();
    }

    /// Frees the frames of what a file has lost by shrinking or by being deleted.
    pub(super) fn check_length(&mut self, file: u32) {
        self.take_transfers();
        self.policy.measure(file, true);
        self.close_if_deleted(file);
    }

    /// Closes a file that has been deleted and that the program no longer uses, which frees its
    /// frames and its space on the disk.
    fn close_if_deleted(&mut self, file: u32) {
        let metadata = self.policy.cache().handle(file).and_then(|handle| handle.metadata());
        let Some(metadata) = metadata.filter(|metadata| metadata.nlink() == 0) else { return };
        let identity = (metadata.dev(), metadata.ino());
        let is_it = |entry: fs::DirEntry| {
            fs::metadata(entry.path()).is_ok_and(|it| (it.dev(), it.ino()) == identity)
        };
        let has_open =
            |id| fs::read_dir(format!("/proc/{id}/fd")).is_ok_and(|it| it.flatten().any(is_it));
        let is_mapped = self.processes.iter().flat_map(|it| &it.mappings).any(|it| it.file == file);
        if !is_mapped && !self.users.iter().any(has_open) {
            self.take_transfers();
            self.policy.resize(file, 0);
            self.policy.cache_mut().file_mut(file).handle = None;
            self.numbers.remove(&identity);
            // A child that has inherited it, and has not asked yet, will have it steered anew.
            self.channel.epoch.fetch_add(1, Relaxed);
        }
    }
}
