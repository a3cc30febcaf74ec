//! What the verifier has to say about a program.

use alloc::format;
use alloc::string::String;
use alloc::vec::Vec;
use core::fmt;

use super::Misuse;
use crate::Slot;
use crate::command::{DecodeError, Role};
use crate::diagnostic::{Diagnostic, Diagnostics, Severity};
use crate::program::{MAX_NAME, Program, Site, Type};

/// A fault in a program, or a doubt about it.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Finding {
    /// Whether the program is refused for it.
    pub severity: Severity,
    /// What is wrong.
    pub problem: Problem,
    /// The command at which it shows.
    pub site: Option<Site>,
    /// The command that caused it, where that is another one.
    pub cause: Option<Site>,
}

/// What can be wrong with a program.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "the messages say it")]
pub enum Problem {
    #[error("the program has {count} {what}, past the limit of {limit}")]
    TooMany { what: &'static str, count: usize, limit: usize },
    #[error("the required event {0} is missing")]
    MissingEvent(&'static str),
    #[error("only one event can be {0}, and not PageFault or ReclaimFrame")]
    Hook(&'static str),
    #[error("the event does not start with the magic number")]
    Magic,
    #[error("the event's name is not an identifier of at most {MAX_NAME} characters")]
    EventName,
    #[error("operand {:02X} (`{name}`) {why}", slot.0)]
    Declaration { slot: Slot, name: String, why: &'static str },
    #[error(transparent)]
    Word(DecodeError),
    #[error("operand {:02X} is not declared", .0.0)]
    Undeclared(Slot),
    #[error("operand {:02X} (`{name}`) is {found}, but {mnemonic} takes {} there", slot.0, Expected(*role))]
    Type { slot: Slot, name: String, found: Type, mnemonic: &'static str, role: Role },
    #[error("operand {:02X} (`{name}`) is read-only, but {mnemonic} writes to it", slot.0)]
    ReadOnly { slot: Slot, name: String, mnemonic: &'static str },
    #[error("Jump goes to CC {target}, but the event's commands are CC 1 to {last}")]
    JumpTarget { target: usize, last: usize },
    #[error("when this {0} is true, it skips past the end of the event")]
    SkipTarget(&'static str),
    #[error("execution runs off the end of the event")]
    RunsOffEnd,
    #[error("Activate names event {event}, but the program's events are 0 to {last}")]
    UnknownEvent { event: usize, last: usize },
    #[error("events cannot recurse, but these do: {}", .0.join(" -> "))]
    Recursion(Vec<String>),
    #[error("{}", misuse.describe(name, *certain, *returned))]
    #[non_exhaustive]
    Page { slot: Slot, name: String, misuse: Misuse, certain: bool, returned: bool },
    #[error("PageFault returns no frame on this path")]
    NoFrame,
    #[error("this loop {}", match (certain, has_exit) {
        (_, false) => "cannot end: no path leads out of it",
        (true, _) => "cannot end once it is entered: it changes nothing that its condition reads",
        (false, _) => "may never end: it can go round and change nothing that its conditions read",
    })]
    #[non_exhaustive]
    EndlessLoop { certain: bool, has_exit: bool },
    #[error("{} unreachable", match count {
        1 => "this command is".into(),
        _ => format!("the {count} commands from here are"),
    })]
    #[non_exhaustive]
    Unreachable { count: usize },
    #[error(
        "this event is unreachable: the frame manager does not run it, nor does any event that runs"
    )]
    NeverActivated,
    #[error(
        "the program has too many paths to follow them all, so some mistakes may show only when it runs"
    )]
    TooComplex,
    #[error("field `{name}` is read, but nothing writes it, so it is always 0")]
    #[non_exhaustive]
    UnwrittenField { name: String },
    #[error(
        "PageFault returns this page while it is still at the head of its queue, so the new page will take that place and be the next victim"
    )]
    HeadKept,
}

struct Expected(Role);

impl fmt::Display for Expected {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (index, expected) in self.0.types().iter().enumerate() {
            write!(f, "{}{expected}", if index == 0 { "" } else { " or " })?;
        }
        Ok(())
    }
}

impl Problem {
    fn help(&self) -> Option<&'static str> {
        Some(match self {
            Self::MissingEvent(_) => "event 0 is PageFault and event 1 is ReclaimFrame",
            Self::Type { role: Role::Queue, .. } => {
                "the queues are 01 `_free_queue`, 03 `_active_queue`, 05 `_inactive_queue` and any that the program declares"
            }
            Self::Type { role: Role::Page | Role::PageOut | Role::PageOrNone, .. } => {
                "the page operands are 0B `page` and any that the program declares"
            }
            Self::Undeclared(_) => "a program's own operands fill the array in order, from 20",
            Self::JumpTarget { .. } => "a Jump stays inside its event; Activate runs another",
            Self::ReadOnly { .. } => "copy it to an integer variable and change that",
            Self::SkipTarget(_) => {
                "a test needs two commands after it: one for false, one for true"
            }
            Self::RunsOffEnd => "end the event with Return or Jump",
            Self::Recursion(_) => "use a loop instead",
            Self::Page { misuse, .. } => misuse.help(),
            Self::NoFrame => {
                "end every path by returning a page, such as the head of `_free_queue`"
            }
            Self::EndlessLoop { has_exit: false, .. } => {
                "give it a condition that can become false"
            }
            Self::EndlessLoop { .. } => "change what it tests on every path through its body",
            Self::Unreachable { .. } => "remove the dead code, or correct the branch before it",
            Self::NeverActivated => {
                "activate it or remove it; the manager runs PageFault, ReclaimFrame, PageHit, PageMapped and Hint"
            }
            Self::UnwrittenField { .. } => {
                "set it in PageMapped, and update it in PageHit if it changes"
            }
            Self::HeadKept => {
                "take it off the queue with `de_queue_head` in place of `head`; the new page then joins the tail of `_active_queue`"
            }
            Self::TooComplex => "use fewer page operands, or fewer branches and nested loops",
            _ => return None,
        })
    }

    /// What happened at a finding's cause.
    fn cause(&self) -> &'static str {
        match self {
            Self::Page { misuse, .. } => misuse.cause(),
            Self::EndlessLoop { .. } => "the loop goes round",
            Self::Unreachable { .. } => "control goes elsewhere",
            _ => "caused",
        }
    }
}

impl Finding {
    pub(super) const fn error(problem: Problem, site: Option<Site>) -> Self {
        Self { severity: Severity::Error, problem, site, cause: None }
    }

    /// An error if it is `certain`, and otherwise a warning.
    pub(super) const fn new(
        certain: bool,
        problem: Problem,
        site: Option<Site>,
        cause: Option<Site>,
    ) -> Self {
        let severity = if certain { Severity::Error } else { Severity::Warning };
        Self { severity, problem, site, cause }
    }

    /// The finding as a message that points into `program`'s source.
    pub fn to_diagnostic(&self, program: &Program) -> Diagnostic {
        let place =
            |site: Site| format!("event {}, CC {}", program.event_name(site.event), site.cc);
        let (message, location) = match (self.site, &self.problem) {
            (Some(site), problem) => {
                (format!("{}: {problem}", place(site)), program.location(site))
            }
            (None, problem @ Problem::Declaration { slot, .. }) => {
                (format!("{problem}"), program.operand(*slot).and_then(|operand| operand.location))
            }
            (None, problem) => (format!("{problem}"), None),
        };
        let mut diagnostic = Diagnostic::new(self.severity, message, location);
        diagnostic.help = self.problem.help().map(String::from);
        if let Some(cause) = self.cause {
            let note = format!("{} at {}", self.problem.cause(), place(cause));
            diagnostic = diagnostic.with_note(note, program.location(cause));
        }
        if let Problem::Page { slot, misuse: Misuse::Unset, .. } = self.problem
            && let Some(declared) = program.operand(slot).and_then(|operand| operand.location)
        {
            diagnostic = diagnostic.with_note("it is declared here, with no page", Some(declared));
        }
        diagnostic
    }
}

/// Findings as messages, with the source that they point into.
pub(super) fn diagnostics(program: &Program, findings: &[Finding]) -> Diagnostics {
    let items = findings.iter().map(|finding| finding.to_diagnostic(program)).collect();
    Diagnostics { sources: program.sources.clone(), items }
}
