//! Opens and runs a scenario file, and reports the failures of its policies.

use std::path::Path;

use hipec::sim::system::{Event, EventKind, Scenario, SystemReport};
use hipec::sim::{CostModel, Resolver};
use hipec::vm::OnError;

use super::policy::{PolicyArg, describe_failure};
use super::progress::Progress;
use super::{Error, Result, messages, text};

/// Runs the scenario at `path`, and gives its result and its costs.
pub(crate) fn run(
    path: &Path,
    deny_warnings: bool,
    policy_memory: Option<u64>,
) -> Result<(SystemReport, CostModel)> {
    let source = hipec::read_source(path, Scenario::MAX_BYTES)?;
    let directory = path.parent().unwrap_or(Path::new(""));
    let scenario =
        Scenario::parse_with(source, directory, resolver(directory, deny_warnings), policy_memory);
    let scenario = scenario.map_err(Error::Rejected)?;
    messages::diagnostics(&scenario.warnings());
    let progress = Progress::new(&path.to_string_lossy());
    let report = scenario.run_with_progress(|references| progress.show(None, references));
    Ok((report.map_err(Error::Rejected)?, scenario.costs()))
}

/// Loads a built-in policy, or a file relative to `directory`.
fn resolver(directory: &Path, deny_warnings: bool) -> Resolver {
    let directory = directory.to_owned();
    let engine = crate::cli::engine::Choice::current();
    Resolver::new(move |text| {
        let mut named: PolicyArg = text.parse()?;
        let (name, path) = (named.name.clone(), directory.join(&named.name));
        // A misspelled built-in name stays as it is, to get a suggestion.
        let is_word =
            !name.contains(['.', '/', '\\']) && !path.exists() && !Path::new(&name).exists();
        if hipec::library::find(&name).is_none() && !is_word {
            named.name = path.display().to_string();
        }
        let mut policy =
            engine.during(|| named.load(deny_warnings)).map_err(|error| match error {
                Error::Rejected(diagnostics) => {
                    messages::diagnostics(&diagnostics);
                    "the policy is rejected".to_owned()
                }
                error => describe_failure(error),
            })?;
        policy.name = name;
        Ok(policy)
    })
}

/// The name of the region or application that an event concerns, if any.
pub(crate) fn subject<'a>(report: &'a SystemReport, event: &Event) -> Option<&'a str> {
    let application = &report.applications[event.application?];
    Some(event.region.map_or(&application.name, |region| &application.regions[region].name))
}

/// Prints each failure with its source line, and says whether one terminated its application.
pub(crate) fn report_failures(report: &SystemReport) -> bool {
    let mut terminated = false;
    for event in &report.timeline.events {
        let EventKind::Failed(failure) = &event.kind else { continue };
        let (name, tick) = (subject(report, event).unwrap_or_default(), text::count(event.time));
        let mut diagnostics = failure.diagnostics();
        let when = format!("this was {name}, in the turn from tick {tick}");
        diagnostics.items.iter_mut().for_each(|it| it.notes.push((when.clone(), None)));
        messages::diagnostics(&diagnostics);
        terminated |= failure.action() == OnError::Terminate;
    }
    terminated
}
