//! Replaying references as real loads and stores, on a scratch file that the policy pages.

mod contents;
mod layout;
mod session;

use std::time::Duration;

use hipec_pager::{Pager, PagerOptions, RegionOptions};
use hipec_sim::{Directive, PolicyChoice, Recording, ReplayError, ReplayOptions, Report, Source};
use hipec_vm::Hint;

use contents::Contents;
use layout::Layout;
use session::Session;

/// What only a live replay has to choose.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct LiveOptions {
    /// See [`RegionOptions::hit_window`]. With 0, every count equals the simulator's.
    pub hit_window: Option<u32>,
    /// See [`PagerOptions::direct_io`].
    pub direct_io: bool,
}

/// What a live replay came to.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct LiveReport {
    /// The counts, as the simulator gives them.
    pub report: Report,
    /// How many of the counted references trapped, and so were seen by the policy.
    pub traps: u64,
    /// The time that the counted references and their checks took.
    pub elapsed: Duration,
    /// Whether the pages lay too far apart for one file, and were numbered afresh in their order.
    pub renumbered: bool,
}

/// Why a live replay did not start or did not finish.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "the messages say it")]
pub enum LiveError {
    #[error(transparent)]
    Replay(#[from] ReplayError),
    #[error(transparent)]
    Pager(#[from] hipec_pager::Error),
    #[error("a live replay cannot have {0}")]
    Unsupported(&'static str),
    #[error("page {page}, word {word}: found {found:#x} in place of {expected:#x}")]
    Corrupt { page: u64, word: usize, found: u64, expected: u64 },
}

/// Replays `source`, which must yield what `recording` holds, and checks every page's contents.
///
/// The scratch file takes a page of disk for each distinct page.
pub fn replay(
    policy: &PolicyChoice,
    (recording, source): (&Recording, impl Source),
    options: &ReplayOptions,
    live: &LiveOptions,
) -> Result<LiveReport, LiveError> {
    check(recording, options)?;
    let page_size = options.page_size.bytes();
    let mut pager_options = PagerOptions::new(u64::from(options.frames) * page_size);
    pager_options.direct_io = live.direct_io;
    pager_options.timeout = options.timeout.unwrap_or(Duration::MAX);
    let pager = Pager::with_options(pager_options)?;

    let layout = Layout::of(recording, page_size);
    let mut contents = Contents::new(&layout);
    let mut scratch = pager.scratch(layout.file_len())?;
    contents.write_to(&mut scratch)?;
    let mut region = pager
        .vm_map_scratch(scratch, &policy.program, &region_options(policy, options, live))
        .map_err(|error| refused(policy, error))?;

    region.share(|memory| {
        let mut session = Session::new(memory, &mut contents, policy, options);
        session.run(source)?;
        let elapsed = session.started.elapsed();
        let (report, traps) = session.finish()?;
        contents.check_all(memory.words())?;
        Ok(LiveReport { report, traps, elapsed, renumbered: layout.is_renumbered() })
    })
}

fn check(recording: &Recording, options: &ReplayOptions) -> Result<(), LiveError> {
    let small_pages = !options.page_size.bytes().is_multiple_of(Pager::frame_size().into());
    let removes = |directive: &Directive| matches!(directive, Directive::Hint(Hint::Remove(_)));
    let unsupported = [
        (options.future.is_some(), "a policy that reads the future"),
        (!options.regions.is_empty(), "regions with policies of their own"),
        (options.bytes.is_some(), "objects of varying size"),
        (options.page_buffering, "page buffering"),
        (options.spare_frames > 0, "spare frames"),
        (recording.directives().any(|(_, it)| removes(it)), "deletions or `@remove`"),
        (small_pages, "pages smaller than the system's"),
    ];
    if let Some(&(_, what)) = unsupported.iter().find(|it| it.0) {
        return Err(LiveError::Unsupported(what));
    }
    let (warmup, references) = (options.warmup, recording.len() as u64);
    if warmup > 0 && references <= warmup {
        return Err(ReplayError::Warmup { warmup, references }.into());
    }
    Ok(())
}

fn region_options(
    policy: &PolicyChoice,
    options: &ReplayOptions,
    live: &LiveOptions,
) -> RegionOptions {
    let mut region = RegionOptions::new(options.frames);
    region.page_size = Some(options.page_size.bytes() as u32);
    region.settings.clone_from(&policy.settings);
    region.command_budget = options.budget;
    region.policy_memory = options.policy_memory;
    region.seed = options.seed;
    region.discard = options.discard;
    region.hit_window = live.hit_window;
    region
}

/// Names the policy, if the error is the frame manager's refusal.
fn refused(policy: &PolicyChoice, error: hipec_pager::Error) -> LiveError {
    match error {
        hipec_pager::Error::Refused(error) => {
            ReplayError::Refused { policy: policy.name.clone(), error }.into()
        }
        other => other.into(),
    }
}
