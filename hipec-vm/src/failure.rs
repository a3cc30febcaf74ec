//! The report of a policy that failed while it ran.

use alloc::format;
use alloc::string::String;
use alloc::sync::Arc;
use alloc::vec::Vec;
use core::fmt;

use crate::command::Command;
use crate::diagnostic::{Diagnostic, Diagnostics, Severity};
use crate::program::{Kind, Operand, Site};
use crate::{ContainerView, PolicyError, RegionId, Slot, Value, VerifiedProgram};

/// What happens after a policy error or a timeout.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum OnError {
    /// The application is terminated, and its frames go back to the pool.
    #[default]
    Terminate,
    /// The policy is ejected, and the default policy takes over the same pages.
    Fallback,
}

/// How many operands a message shows.
const OPERANDS_SHOWN: usize = 8;

/// A policy's failure: what went wrong, at which command, and with which operands. Clones share it.
#[derive(Clone)]
pub struct Failure(Arc<Details>);

#[derive(Clone)]
struct Details {
    region: RegionId,
    error: PolicyError,
    site: Site,
    action: OnError,
    operands: Vec<(Slot, Value)>,
    program: VerifiedProgram,
}

impl Failure {
    pub(crate) fn new(
        region: RegionId,
        (error, site): (PolicyError, Site),
        action: OnError,
        view: ContainerView<'_>,
    ) -> Self {
        let program = view.program().clone();
        let word = program.program().events[site.event.index()].words[site.cc as usize];
        let own: Vec<_> = Command::decode(word).iter().flat_map(|it| it.operands()).collect();
        let is_used = |&(slot, ref operand): &(Slot, Operand)| {
            // The compiler's own variables start with an underscore.
            let is_hidden = |name: &str| slot >= Slot::FIRST_DECLARED && name.starts_with('_');
            let varies = !operand.name.as_deref().is_none_or(is_hidden)
                && !matches!(operand.kind, Kind::Const(_));
            varies && program.code().layout.names(slot) || slot == Slot::FAULT_PAGE
        };
        let others = program.program().operand_array().filter(is_used).map(|(slot, _)| slot);
        let mut operands: Vec<(Slot, Value)> = Vec::new();
        for slot in own.iter().map(|&(_, slot)| slot).chain(others) {
            if operands.iter().all(|&(listed, _)| listed != slot) {
                operands.extend(view.value(slot).map(|value| (slot, value)));
            }
        }
        Self(Arc::new(Details { region, error, site, action, operands, program }))
    }

    /// The region whose policy failed.
    pub fn region(&self) -> RegionId {
        self.0.region
    }

    /// What went wrong.
    pub fn error(&self) -> PolicyError {
        self.0.error
    }

    /// The command that failed or, if time ran out, that was about to run.
    pub fn site(&self) -> Site {
        self.0.site
    }

    /// What the frame manager did about it.
    pub fn action(&self) -> OnError {
        self.0.action
    }

    /// The same failure, for a host that ejects a policy and then stops the application itself.
    #[doc(hidden)]
    #[must_use]
    pub fn with_action(mut self, action: OnError) -> Self {
        Arc::make_mut(&mut self.0).action = action;
        self
    }

    /// The values of the command's operands, and then of the program's other named variables.
    pub fn operands(&self) -> &[(Slot, Value)] {
        &self.0.operands
    }

    /// The policy.
    pub fn program(&self) -> &VerifiedProgram {
        &self.0.program
    }

    /// The failure as a message that points into the source: an error, or after a fallback a warning.
    pub fn diagnostics(&self) -> Diagnostics {
        let Details { error, site, action, program, .. } = &*self.0;
        let program = program.program();
        let (severity, outcome) = match action {
            OnError::Terminate => (Severity::Error, "the application was terminated"),
            OnError::Fallback => (Severity::Warning, "the default policy took over its pages"),
        };
        let message = format!("event {}, CC {}: {error}", program.event_name(site.event), site.cc);
        let item = Diagnostic::new(severity, message, program.location(*site))
            .with_note(self.nearest_operands(), None)
            .with_note(outcome, None)
            .with_help(error.help());
        Diagnostics { sources: program.sources.clone(), items: alloc::vec![item] }
    }

    /// A few of the operands, with their values: of many, those used nearest to the failed command.
    fn nearest_operands(&self) -> String {
        let Details { site, operands, program, .. } = &*self.0;
        let program = program.program();
        let mut distances = [u32::MAX; 256];
        distances[Slot::FAULT_PAGE.index()] = 0;
        for (cc, &word) in (0..).zip(&program.events[site.event.index()].words) {
            for (_, slot) in Command::decode(word).iter().flat_map(|it| it.operands()) {
                distances[slot.index()] = distances[slot.index()].min(site.cc.abs_diff(cc));
            }
        }
        let mut shown: Vec<_> = operands.iter().collect();
        while shown.len() > OPERANDS_SHOWN
            && let Some(furthest) =
                (0..shown.len()).max_by_key(|&it| distances[shown[it].0.index()])
        {
            shown.remove(furthest);
        }
        let mut values: Vec<String> = (shown.iter())
            .map(|&&(slot, value)| match value {
                Value::Queue(queue) => {
                    format!("{} = {}", program.operand_name(slot), program.operand_name(queue))
                }
                _ => format!("{} = {value}", program.operand_name(slot)),
            })
            .collect();
        if operands.len() > shown.len() {
            values.push(format!("and {} more", operands.len() - shown.len()));
        }
        values.join(", ")
    }
}

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.diagnostics().fmt(f)
    }
}

impl fmt::Debug for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Failure({self})")
    }
}

impl core::error::Error for Failure {}
