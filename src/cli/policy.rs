//! Policies as the command line names them: `NAME`, a path, or either with `:KEY=VALUE,...`.

use std::path::Path;
use std::str::FromStr;

use hipec::sim::trace::Format;
use hipec::sim::{Batch, PolicyChoice, Source, Trace, TraceOptions, internal};
use hipec::vm::diagnostic::{Diagnostics, Severity};

use super::{Error, Result, caller, messages, parse};

/// The flag that raises the limit on what a policy declares.
#[derive(clap::Args)]
pub(crate) struct LimitArgs {
    /// The most memory that a policy may declare, up to 10GiB [default: 1MiB and 1KiB a frame]
    #[arg(long, value_name = "SIZE", value_parser = internal::parse_policy_memory)]
    pub(crate) policy_memory: Option<u64>,
}

/// How to run a policy that declares `bytes`, which is past its limit.
pub(crate) fn memory_advice(bytes: u64) -> String {
    match bytes {
        ..=internal::MAX_POLICY_MEMORY => {
            format!("raise the limit with --policy-memory {}MiB", bytes.div_ceil(1 << 20))
        }
        _ => "--policy-memory raises the limit, but not past 10GiB".to_owned(),
    }
}

/// A policy that has been named and not yet loaded.
#[derive(Clone, Debug)]
pub(crate) struct PolicyArg {
    pub(crate) name: String,
    pub(crate) settings: Vec<(String, i64)>,
}

impl FromStr for PolicyArg {
    type Err = String;

    fn from_str(text: &str) -> std::result::Result<Self, String> {
        let (name, settings) = split_settings(text)?;
        let settings = settings.split([',', ':']).filter(|it| !it.is_empty()).map(parse::setting);
        Ok(Self {
            name: name.to_owned(),
            settings: settings.collect::<std::result::Result<_, _>>()?,
        })
    }
}

/// A policy's name, and the text of its settings.
pub(super) fn split_settings(text: &str) -> std::result::Result<(&str, &str), String> {
    // A file whose name looks like settings is still that file.
    let split = text
        .split_once(':')
        .filter(|(_, rest)| !rest.contains(['/', '\\']) && !Path::new(text).exists());
    let parts = split.unwrap_or((text, ""));
    if parts.0.is_empty() { Err("a policy's name is missing".to_owned()) } else { Ok(parts) }
}

impl PolicyArg {
    pub(crate) fn named(name: &str) -> Self {
        Self { name: name.to_owned(), settings: Vec::new() }
    }

    /// The same policy with more settings, which win over its own.
    pub(crate) fn with(&self, settings: &[(String, i64)]) -> Self {
        Self { name: self.name.clone(), settings: [&self.settings, settings].concat() }
    }

    /// Loads the policy, and prints its warnings or with `deny_warnings` fails on them.
    pub(crate) fn load(&self, deny_warnings: bool) -> Result<PolicyChoice> {
        let policy = load(&self.name, deny_warnings)?;
        let mut choice = PolicyChoice::new(policy.name, policy.program);
        self.settings.iter().for_each(|(name, value)| choice.set(name, *value));
        choice.check_settings()?;
        Ok(choice)
    }
}

/// Loads a built-in policy or a file, and prints its warnings or with `deny_warnings` fails on them.
pub(crate) fn load(name: impl AsRef<Path>, deny_warnings: bool) -> Result<hipec::Policy> {
    let path = name.as_ref();
    let given = caller::policy(path);
    let is_new = given.is_none();
    let mut policy =
        given.map_or_else(|| hipec::load(path), Ok).map_err(|error| match trace_format(path) {
            Some(format) => Error::input(format!(
                "{} is a trace ({format}), not a policy; the policy comes before the trace",
                path.display()
            )),
            None => error.into(),
        })?;
    if deny_warnings && !policy.warnings.items.is_empty() {
        return Err(Error::Rejected(denied(policy.warnings)));
    }
    policy.program = super::engine::Choice::current().prepare(policy.program)?;
    if is_new {
        messages::diagnostics(&policy.warnings);
    }
    Ok(policy)
}

/// The format of a file that starts as a trace does, and is not named as a policy.
fn trace_format(path: &Path) -> Option<Format> {
    let extension = path.extension().unwrap_or_default();
    let is_policy = ["hpc", "hasm", "hpb"].iter().any(|it| extension.eq_ignore_ascii_case(it));
    if is_policy || !path.is_file() {
        return None;
    }
    let mut trace = Trace::open(path, &TraceOptions::default()).ok()?;
    trace.fill(&mut Batch::default()).ok().map(|_| trace.format())
}

/// The warnings as errors.
pub(crate) fn denied(mut warnings: Diagnostics) -> Diagnostics {
    for item in &mut warnings.items {
        item.severity = Severity::Error;
        item.notes.push(("--deny-warnings makes this warning an error".to_owned(), None));
    }
    warnings
}

/// A failure to load, as text for another error to quote.
pub(crate) fn describe_failure(error: Error) -> String {
    match error {
        Error::Input(message) | Error::Usage(message) => message,
        Error::Rejected(diagnostics) | Error::Terminated(diagnostics) => {
            format!("the policy is rejected\n{diagnostics}")
        }
        Error::ClosedPipe => "the pipe is closed".to_owned(),
    }
}
