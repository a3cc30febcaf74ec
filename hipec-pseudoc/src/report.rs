//! Collects errors and warnings, and guesses at misspelt names.

use hipec_vm::diagnostic::{Diagnostic, Diagnostics, Location, Severity, SourceFile};

use crate::limits::MAX_MESSAGES;

/// Proof that an error is in the [`Report`].
#[derive(Clone, Copy, Debug)]
pub(crate) struct Reported(());

pub(crate) type Outcome<T> = Result<T, Reported>;

#[derive(Default)]
pub(crate) struct Report {
    errors: Vec<Diagnostic>,
    warnings: Vec<Diagnostic>,
    overflowed: bool,
}

pub(crate) fn error(at: Location, message: impl Into<String>) -> Diagnostic {
    Diagnostic::new(Severity::Error, message, Some(at))
}

impl Report {
    pub(crate) fn add(&mut self, error: Diagnostic) -> Reported {
        let is_echo = |last: &Diagnostic| last.location == error.location;
        if self.errors.last().is_some_and(is_echo) {
            return Reported(());
        }
        if self.errors.len() < MAX_MESSAGES {
            self.errors.push(error);
        } else {
            self.overflowed = true;
        }
        Reported(())
    }

    pub(crate) fn error(
        &mut self,
        at: Location,
        message: impl Into<String>,
        help: impl Into<String>,
    ) -> Reported {
        self.add(error(at, message).with_help(help))
    }

    pub(crate) fn warn(&mut self, at: Location, message: impl Into<String>, help: &str) {
        if self.warnings.len() < MAX_MESSAGES {
            self.warnings
                .push(Diagnostic::new(Severity::Warning, message, Some(at)).with_help(help));
        }
    }

    /// An error once there is one.
    pub(crate) fn status(&self) -> Outcome<()> {
        if self.errors.is_empty() { Ok(()) } else { Err(Reported(())) }
    }

    /// An error once there are so many that it is no use going on.
    pub(crate) fn room(&self) -> Outcome<()> {
        if self.overflowed { Err(Reported(())) } else { Ok(()) }
    }

    pub(crate) fn finish(self, sources: Vec<SourceFile>) -> Diagnostics {
        let mut items = self.errors;
        items.extend(self.warnings);
        items.sort_by_key(|item| item.location);
        if self.overflowed {
            let message = format!("stopped after {MAX_MESSAGES} errors");
            items.push(Diagnostic::new(Severity::Error, message, None));
        }
        Diagnostics { sources, items }
    }
}

/// "did you mean ...?", if one of `candidates` is near enough to `name`.
pub(crate) fn did_you_mean<'a>(
    name: &str,
    candidates: impl IntoIterator<Item = &'a str>,
) -> Option<String> {
    let others = candidates.into_iter().filter(|&candidate| candidate != name);
    hipec_vm::internal::nearest(name, others).map(|nearest| format!("did you mean `{nearest}`?"))
}
