//! The flags that every command that replays an input takes.

use std::time::Duration;

use hipec::sim::sweep::Sweep;
use hipec::sim::{Directive, PolicyChoice, Recording, ReplayOptions, Report, internal};
use hipec::vm::{Budget, DiscardMode, MAX_FRAMES, OnError};

use super::frames::Frames;
use super::input::Input;
use super::policy::LimitArgs;
use super::{Result, caller, messages, parse, text};

#[derive(clap::Args)]
#[command(next_help_heading = "Replay")]
pub(crate) struct ReplayArgs {
    /// Run this many references before counting starts
    #[arg(long, value_name = "N", default_value = "0", value_parser = parse::count)]
    pub(crate) warmup: u64,
    /// The seed of the policy's random numbers
    #[arg(long, value_name = "N", default_value_t = 1)]
    pub(crate) seed: u64,
    /// After a policy error or timeout: terminate, or fallback to the default policy
    #[arg(long, value_name = "MODE", default_value = "terminate", value_parser = internal::parse_on_error)]
    on_error: OnError,
    /// The most commands in one event: a number, scaled (with the frames) or off
    #[arg(long, value_name = "N", default_value = "scaled", value_parser = internal::parse_budget)]
    budget: Budget,
    #[command(flatten)]
    limit: LimitArgs,
    /// Run the watchdog, which stops an event after this long [default: 1s with --budget off]
    #[arg(long, value_name = "TIME", value_parser = parse::duration)]
    timeout: Option<Duration>,
    /// What happens to discardable pages: ignore, lazy, pre-flush[:BATCH] or on-demand
    #[arg(long, value_name = "MODE", default_value = "lazy", value_parser = internal::parse_discard)]
    discard: DiscardMode,
    /// Keep the contents of free frames, so that a reference to them is a soft fault
    #[arg(long)]
    page_buffering: bool,
    /// Extra frames that hold flushed pages until they are written, so that Flush need not stall
    #[arg(long, value_name = "N", default_value_t = 0)]
    #[arg(value_parser = clap::value_parser!(u32).range(..i64::from(MAX_FRAMES)))]
    spare_frames: u32,
    /// Refuse a policy that has warnings
    #[arg(long)]
    pub(crate) deny_warnings: bool,
}

impl ReplayArgs {
    /// A share needs the input to have been recorded.
    pub(crate) fn options(&self, amount: Frames, input: &Input) -> Result<ReplayOptions> {
        let mut options = input.memory(amount)?;
        options.policy_memory = self.limit.policy_memory;
        options.warmup = self.warmup;
        options.seed = self.seed;
        options.on_error = self.on_error;
        options.budget = self.budget;
        let unbounded = self.budget == Budget::Unlimited;
        options.timeout = self.timeout.or(unbounded.then_some(Duration::from_secs(1)));
        options.discard = self.discard;
        options.page_buffering = self.page_buffering;
        options.spare_frames = self.spare_frames;
        Ok(options)
    }
}

/// Reads the input into memory, for `policies` to replay with these amounts of it.
pub(crate) fn record(
    input: &mut Input,
    policies: &[&PolicyChoice],
    as_objects: bool,
    amounts: &[Frames],
) -> Result<Recording> {
    prepare(input, policies, as_objects, amounts)?;
    let recording = input.record()?;
    warn_of_swaps(&recording);
    Ok(recording)
}

/// Has the input read as `policies` need it to be, with these amounts of memory.
pub(crate) fn prepare(
    input: &mut Input,
    policies: &[&PolicyChoice],
    as_objects: bool,
    amounts: &[Frames],
) -> Result {
    input.keep_times_for(policies.iter().copied());
    input.prepare(as_objects, amounts)?;
    if as_objects {
        note_no_floor(policies);
    }
    Ok(())
}

/// A sweep that the command's caller, if it has one, can stop.
pub(crate) fn sweep(recording: &Recording) -> Sweep<'_> {
    Sweep::new(recording).stopped_by(caller::stop())
}

/// Says that knowing the future does not give the fewest misses, if one of `policies` knows it.
pub(crate) fn note_no_floor(policies: &[&PolicyChoice]) {
    if let Some(PolicyChoice { name, .. }) = policies.iter().find(|it| it.program.needs_future()) {
        messages::note(format!(
            "{name} reads the future, but is no floor once sizes vary: other policies can miss less"
        ));
    }
}

/// Warns of the directives that a replay of objects could not act on.
pub(crate) fn warn_of_hints(report: &Report) {
    if report.ignored_hints > 0 {
        let directives = text::plural(report.ignored_hints, "directive");
        messages::warning(format!(
            "{directives} ignored: with --bytes, hints and @frames do not apply"
        ));
    }
}

/// Warns of what makes a report mean something other than the user may think.
pub(crate) fn warn_about(report: &Report) {
    if let Some(first) = report.fallbacks.first() {
        messages::diagnostics(&first.diagnostics());
    }
    for name in &report.never_named {
        messages::warning(format!("the input never names `{name}`, so its policy did not run"));
    }
}

/// Warns if the input has `@policy` directives, which would make every policy the same.
pub(crate) fn warn_of_swaps(recording: &Recording) {
    let swaps = recording.directives().filter(|(_, it)| matches!(it, Directive::Policy(_))).count();
    if swaps > 0 {
        let swaps = text::plural(swaps as u64, "@policy directive");
        messages::warning(format!("{swaps} ignored: only `hipec run` swaps policies"));
    }
}
