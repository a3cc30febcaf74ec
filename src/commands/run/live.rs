//! `hipec run --live`: the same replay, on real memory.

use hipec::live::{self, LiveError, LiveOptions};
use hipec::sim::{PolicyChoice, ReplayOptions, Report};
use serde::Serialize;

use crate::cli::input::Input;
use crate::cli::{Error, Result, messages};

#[derive(clap::Args)]
#[command(next_help_heading = "Live")]
pub(super) struct LiveArgs {
    /// Make real loads and stores on a scratch file, and check every page's contents (Linux)
    #[arg(long, conflicts_with_all = ["explain", "commands"])]
    pub(super) live: bool,
    /// Trap hits on all but the last N pages to trap; 0 shows the policy every hit
    /// [default: half the frames for a policy with a PageHit event, otherwise off]
    #[arg(long, value_name = "N", requires = "live")]
    hit_window: Option<u32>,
    /// Read and write the scratch file past the kernel's page cache
    #[arg(long, requires = "live")]
    direct_io: bool,
}

/// What a live replay adds to the simulator's keys.
#[derive(Clone, Copy, Serialize)]
pub(super) struct Measured {
    pub(super) traps: u64,
    pub(super) elapsed_seconds: f64,
}

impl LiveArgs {
    pub(super) fn replay(
        &self,
        policy: &PolicyChoice,
        input: &mut Input,
        options: &ReplayOptions,
    ) -> Result<(Report, Measured)> {
        let mut choices = LiveOptions::default();
        (choices.hit_window, choices.direct_io) = (self.hit_window, self.direct_io);
        let recording = input.record()?;
        let result = live::replay(policy, (&recording, &mut *input), options, &choices);
        let done = result.map_err(|error| match error {
            LiveError::Replay(error) => input.blame(error),
            LiveError::Unsupported(_) if options.future.is_none() => Error::usage(error),
            _ => Error::input(error),
        })?;

        if policy.program.observes_hits() && self.hit_window.is_none() {
            messages::warning(format!(
                "{policy} uses hits, and real memory shows only some; --hit-window 0 traps every one"
            ));
        }
        if done.renumbered {
            messages::warning(
                "the pages lie too far apart for one file, so the policy saw them renumbered in order",
            );
        }
        let elapsed_seconds = done.elapsed.as_secs_f64();
        Ok((done.report, Measured { traps: done.traps, elapsed_seconds }))
    }
}
