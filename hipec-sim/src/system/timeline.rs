//! A scenario's course, in bounded memory however long it runs.

use std::fmt;

use hipec_vm::{Failure, Reason};

/// Evenly spaced samples of where the frames are, and the events between them.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Timeline {
    /// The tick at which the last application ended.
    pub end: u64,
    /// The ticks between two samples: a power of two.
    pub interval: u64,
    /// One for each multiple of `interval` below `end`, and at most [`Self::MAX_SAMPLES`].
    pub samples: Vec<Sample>,
    /// In order of time. Of each kind that an input can repeat, the first [`Self::MAX_EVENTS`].
    pub events: Vec<Event>,
    /// How many events were left out. Samples and counts still include their effects.
    pub events_left_out: u64,
    /// How many reclamations, failures and others are in `events`.
    kept: [usize; 3],
}

/// The frames at the end of the turn that includes a tick. All counts are in the manager's frames.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Sample {
    /// The tick.
    pub time: u64,
    /// The limit on specific applications.
    pub partition_burst: u32,
    /// What specific applications hold together.
    pub specific: u32,
    /// What each application holds. A non-specific region counts its resident pages.
    pub frames: Vec<u32>,
    /// How many frames ReclaimFrame has given back so far.
    pub reclaimed: u64,
    /// How many have been taken by force so far.
    pub forced: u64,
}

/// Something that happened.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Event {
    /// The tick at which its turn began.
    pub time: u64,
    /// The index of the application that it concerns.
    pub application: Option<usize>,
    /// The index of the region that it concerns, among the application's.
    pub region: Option<usize>,
    /// What it was.
    pub kind: EventKind,
}

/// What happened. It displays as a phrase. Frames are counted in pages of the region.
#[derive(Clone, Debug)]
#[non_exhaustive]
#[allow(missing_docs, reason = "the phrases say it")]
pub enum EventKind {
    Started,
    /// A region's minFrame could not be met.
    #[non_exhaustive]
    Refused {
        wanted: u32,
        available: u32,
    },
    /// A refused region went to the default pool.
    NonSpecific,
    #[non_exhaustive]
    Reclaimed {
        frames: u32,
        forced: bool,
        reason: Reason,
    },
    /// Frames came from a cooperating region.
    Received(u32),
    /// The region's policy is now the one of this name.
    Swapped(String),
    PartitionBurst(u32),
    Failed(Failure),
    /// An action, a directive or a request for extra frames had no effect, for this reason.
    Skipped(String),
    Ended,
}

impl EventKind {
    /// One word for each kind, which stays the same in every release.
    pub fn name(&self) -> &'static str {
        match self {
            Self::Started => "started",
            Self::Refused { .. } => "refused",
            Self::NonSpecific => "non-specific",
            Self::Reclaimed { .. } => "reclaimed",
            Self::Received(_) => "received",
            Self::Swapped(_) => "swapped",
            Self::PartitionBurst(_) => "partition-burst",
            Self::Failed(_) => "failed",
            Self::Skipped(_) => "skipped",
            Self::Ended => "ended",
        }
    }
}

impl fmt::Display for EventKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let counted = |frames: u32| format!("{frames} frame{}", if frames == 1 { "" } else { "s" });
        match self {
            Self::Started | Self::Ended => f.write_str(self.name()),
            Self::Refused { wanted, available } => {
                write!(f, "refused: minFrame is {wanted}, and {available} can be guaranteed")
            }
            Self::NonSpecific => f.write_str("runs as non-specific"),
            Self::Reclaimed { frames, forced, reason } => {
                let how = if *forced { "taken by force" } else { "given back by ReclaimFrame" };
                let why = match reason {
                    Reason::Admission => "a new minFrame",
                    Reason::PartitionBurst => "partition_burst",
                    Reason::FairShare => "a fair share",
                    Reason::Migration => "a migration",
                    _ => "the frame manager",
                };
                write!(f, "{} {how}, for {why}", counted(*frames))
            }
            Self::Received(frames) => write!(f, "received {}", counted(*frames)),
            Self::Swapped(policy) => write!(f, "policy is now {policy}"),
            Self::PartitionBurst(frames) => write!(f, "partition_burst is now {frames}"),
            Self::Failed(failure) => write!(f, "policy failed: {}", failure.error()),
            Self::Skipped(reason) => write!(f, "skipped {reason}"),
        }
    }
}

impl Timeline {
    /// The most samples.
    pub const MAX_SAMPLES: usize = 512;
    /// The most reclamations that are listed, and likewise failures, and swaps and skips.
    pub const MAX_EVENTS: usize = 1000;

    pub(super) fn new() -> Self {
        let (samples, events) = (Vec::new(), Vec::new());
        Self { end: 0, interval: 1, samples, events, events_left_out: 0, kept: [0; 3] }
    }

    /// Whether [`Self::extend`] may need a sample to reach `until`.
    pub(super) fn lacks_samples(&self, until: u64) -> bool {
        until.div_ceil(self.interval) > self.samples.len() as u64
    }

    /// Moves the end on to `until`. `sample` gives the state that has held since the old end.
    pub(super) fn extend(&mut self, until: u64, sample: impl Fn(u64) -> Sample) {
        while until.div_ceil(self.interval) > Self::MAX_SAMPLES as u64 {
            self.interval *= 2;
            self.samples.retain(|sample| sample.time.is_multiple_of(self.interval));
        }
        let due = self.samples.len() as u64..until.div_ceil(self.interval);
        self.samples.extend(due.map(|index| sample(index * self.interval)));
        self.end = until;
    }

    /// Notes an event at the present end.
    pub(super) fn note(
        &mut self,
        application: Option<usize>,
        region: Option<usize>,
        kind: EventKind,
    ) {
        let event = Event { time: self.end, application, region, kind };
        if self.events.last_mut().is_some_and(|last| last.absorb(&event)) {
            return;
        }
        let kept = match event.kind {
            EventKind::Reclaimed { .. } => &mut self.kept[0],
            EventKind::Failed(ref it) if it.action() == hipec_vm::OnError::Fallback => {
                &mut self.kept[1]
            }
            EventKind::Swapped(_) | EventKind::Skipped(_) => &mut self.kept[2],
            _ => &mut 0,
        };
        if *kept == Self::MAX_EVENTS {
            self.events_left_out += 1;
        } else {
            *kept += 1;
            self.events.push(event);
        }
    }
}

impl Event {
    /// Adds `next` to this event if it is more of the same reclamation.
    fn absorb(&mut self, next: &Self) -> bool {
        use EventKind::Reclaimed;
        let place = |event: &Self| (event.time, event.application, event.region);
        if place(self) == place(next)
            && let Reclaimed { frames, forced, reason } = &mut self.kind
            && let Reclaimed { frames: more, forced: also_forced, reason: why } = next.kind
            && (*forced, *reason) == (also_forced, why)
        {
            *frames = frames.saturating_add(more);
            return true;
        }
        false
    }
}
