//! Many replays of one recording, on all cores.

use std::collections::BinaryHeap;
use std::num::NonZeroUsize;
use std::ops::Range;
use std::str::FromStr;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::{fmt, io};

use hipec_vm::{Error, OnError};

use crate::{
    Batch, NextUses, PolicyChoice, Recording, RecordingView, ReplayError, ReplayOptions, Report,
    Source, TraceError, parallel,
};

/// One replay of a [`Sweep`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Job {
    /// The policy.
    pub policy: PolicyChoice,
    /// How to run it. The sweep supplies the future to a policy that reads it.
    pub options: ReplayOptions,
    /// How many references to run, if not all.
    pub limit: Option<usize>,
}

impl Job {
    /// A replay of the whole recording.
    pub fn new(policy: PolicyChoice, options: ReplayOptions) -> Self {
        Self { policy, options, limit: None }
    }

    /// Greater for a job that is likely to take longer. A priority order costs most, and then work on hits.
    fn weight(&self) -> u64 {
        let program = &self.policy.program;
        let commands: usize = program.program().events.iter().map(|it| it.words.len()).sum();
        let kind = u64::from(program.needs_future()) << 1 | u64::from(program.observes_hits());
        kind << 62 | (commands as u64) << 32 | u64::from(!self.options.frames)
    }
}

type Progress<'a> = dyn Fn(u64, u64) + Send + Sync + 'a;

/// Runs jobs on a recording. Their results do not depend on the number of threads.
pub struct Sweep<'a> {
    recording: &'a Recording,
    future: Option<NextUses>,
    threads: Option<NonZeroUsize>,
    progress: Box<Progress<'a>>,
    stop: Arc<AtomicBool>,
    /// The references replayed so far, and those of all jobs so far.
    done: AtomicU64,
    total: u64,
}

impl fmt::Debug for Sweep<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Sweep").field("threads", &self.threads).finish_non_exhaustive()
    }
}

impl<'a> Sweep<'a> {
    /// A sweep with a thread for each core.
    pub fn new(recording: &'a Recording) -> Self {
        let (progress, done) = (Box::new(|_, _| {}), AtomicU64::new(0));
        Self {
            recording,
            future: None,
            threads: None,
            progress,
            stop: Arc::default(),
            done,
            total: 0,
        }
    }

    /// Uses this many threads, or with `None` one for each core.
    #[must_use]
    pub fn threads(self, threads: Option<NonZeroUsize>) -> Self {
        Self { threads, ..self }
    }

    /// Tells `progress` how many references have been replayed, and how many all jobs so far have.
    #[must_use]
    pub fn on_progress(self, progress: impl Fn(u64, u64) + Send + Sync + 'a) -> Self {
        Self { progress: Box::new(progress), ..self }
    }

    /// Ends the sweep with an error once `stop` is set.
    #[doc(hidden)]
    #[must_use]
    pub fn stopped_by(self, stop: Arc<AtomicBool>) -> Self {
        Self { stop, ..self }
    }

    /// The recording.
    pub fn recording(&self) -> &'a Recording {
        self.recording
    }

    /// Gives each job's result, in order.
    ///
    /// A policy that is refused or terminated fails only its own job. Any other error ends the sweep.
    pub fn run(&mut self, jobs: &[Job]) -> Result<Vec<Result<Report, ReplayError>>, ReplayError> {
        if self.future.is_none() && jobs.iter().any(|job| job.policy.program.needs_future()) {
            self.future = Some(NextUses::of(self.recording)?);
        }
        self.total += jobs.iter().map(|job| self.length(job) as u64).sum::<u64>();
        let abandoned = AtomicBool::new(false);
        // With the longest first, no thread is left alone at the end with a long job.
        let mut queue: BinaryHeap<_> = jobs.iter().map(Job::weight).zip(0..).collect();
        let run = |index: usize| {
            let result = self.replay(&jobs[index], &abandoned).transpose()?;
            abandoned.fetch_or(result.as_ref().is_err_and(ends_sweep), Relaxed);
            Some(result)
        };
        let order = std::iter::from_fn(|| queue.pop().map(|(_, index)| index));
        let mut results: Vec<_> = jobs.iter().map(|_| None).collect();
        for (index, result) in parallel::map(self.threads, order, |index| (index, run(index))) {
            results[index] = match result {
                // Other jobs may have held the memory, and now they have ended.
                Some(Err(ReplayError::Refused { error: Error::OutOfMemory { .. }, .. })) => {
                    run(index)
                }
                result => result,
            };
        }
        let checked = results.into_iter().flatten().map(|result| match result {
            Err(error) if ends_sweep(&error) => Err(error),
            result => Ok(result),
        });
        checked.collect()
    }

    fn count(&self, references: u64) {
        let done = self.done.fetch_add(references, Relaxed) + references;
        (self.progress)(done.min(self.total), self.total);
    }

    fn length(&self, job: &Job) -> usize {
        job.limit.unwrap_or(usize::MAX).min(self.recording.len())
    }

    /// Gives `None` if the sweep was abandoned.
    fn replay(&self, job: &Job, abandoned: &AtomicBool) -> Result<Option<Report>, ReplayError> {
        if abandoned.load(Relaxed) {
            return Ok(None);
        }
        let mut options = job.options.clone();
        if job.policy.program.needs_future() {
            options.future.clone_from(&self.future);
        }
        let (policy, range) = (&job.policy, 0..self.length(job));
        // Dense numbers need no hashing. A failure's message has to show the real ones.
        if options.phases.is_empty()
            && options.regions.is_empty()
            && let Some(source) = self.recording.dense_slice(range.clone())
            && policy.program.allows_dense_pages()
        {
            let dense_pages = self.recording.footprint() as u32 + 1;
            let dense =
                ReplayOptions { dense_pages, on_error: OnError::Terminate, ..options.clone() };
            if let Ok(report) = self.replay_source(policy, &dense, source, abandoned) {
                return Ok(report);
            }
        }
        self.replay_source(policy, &options, self.recording.slice(range), abandoned)
    }

    fn replay_source(
        &self,
        policy: &PolicyChoice,
        options: &ReplayOptions,
        mut source: RecordingView,
        abandoned: &AtomicBool,
    ) -> Result<Option<Report>, ReplayError> {
        let mut replay = crate::replay::start(policy, options)?;
        let (mut batch, mut unreported) = (Batch::default(), 0);
        while source.fill(&mut batch)? {
            if self.stop.load(Relaxed) {
                let (name, cause) = ("the sweep".to_owned(), io::ErrorKind::Interrupted.into());
                return Err(TraceError::Io { name, cause }.into());
            }
            replay.feed(&batch)?;
            unreported += batch.len() as u64;
            if unreported >= REPORT_EVERY {
                self.count(std::mem::take(&mut unreported));
                if abandoned.load(Relaxed) {
                    return Ok(None);
                }
            }
        }
        self.count(unreported);
        replay.report().map(Some)
    }
}

/// Runs one job as quickly as a sweep does, on this thread and with the job's own future.
pub(crate) fn run_alone(recording: &Recording, job: &Job) -> Option<Report> {
    let sweep = Sweep { future: job.options.future.clone(), ..Sweep::new(recording) };
    sweep.replay(job, &AtomicBool::new(false)).ok()?
}

/// Enough references that threads seldom touch what they share.
const REPORT_EVERY: u64 = 1 << 18;

fn ends_sweep(error: &ReplayError) -> bool {
    !matches!(error, ReplayError::Refused { .. } | ReplayError::Terminated { .. })
}

/// One of several consecutive parts of a list of jobs, read from `I/N` with `I` from 1 to `N`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Shard {
    index: u32,
    count: u32,
}

/// Text that is not a [`Shard`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("write I/N with I from 1 to N, such as 1/4")]
#[non_exhaustive]
pub struct ShardError;

impl Shard {
    /// The one part that holds everything.
    pub const WHOLE: Self = Self { index: 0, count: 1 };

    /// Whether it is the first part.
    pub fn is_first(self) -> bool {
        self.index == 0
    }

    /// Its part of a list of `length` jobs. The parts' lengths differ by at most 1.
    pub fn range(self, length: usize) -> Range<usize> {
        let start =
            |index| (length as u128 * u128::from(index)).div_ceil(self.count.into()) as usize;
        start(self.index)..start(self.index + 1)
    }
}

impl FromStr for Shard {
    type Err = ShardError;

    fn from_str(text: &str) -> Result<Self, ShardError> {
        let number = |text: &str| text.trim().parse::<u32>().map_err(|_| ShardError);
        let (place, count) = text.split_once('/').ok_or(ShardError)?;
        let (place, count) = (number(place)?, number(count)?);
        (1..=count).contains(&place).then(|| Self { index: place - 1, count }).ok_or(ShardError)
    }
}
