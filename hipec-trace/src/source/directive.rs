//! What a source can say besides references.

use std::fmt;

use hipec_vm::{Hint, PageRange};

/// An instruction to the replay, placed between two references.
///
/// It displays as the line that stands for it in a `pages` trace.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Directive {
    /// Tell the frame manager something about the application's memory.
    Hint(Hint),
    /// Give a range of pages a name.
    Region {
        /// The name.
        name: String,
        /// The pages.
        range: PageRange,
    },
    /// A phase of this name begins, and the one before it ends.
    Phase(String),
    /// From here on, use the policy of this name or path.
    Policy(String),
    /// Ask how many frames the application holds.
    Frames,
}

impl Directive {
    /// Writes the directive's line, with `place` spelling its range, if it has one.
    pub(crate) fn spell(&self, place: impl Fn(PageRange) -> String) -> String {
        match self {
            Self::Hint(Hint::Pin(range)) => format!("@pin {}", place(*range)),
            Self::Hint(Hint::Unpin(range)) => format!("@unpin {}", place(*range)),
            Self::Hint(Hint::Prefetch(range)) => format!("@prefetch {}", place(*range)),
            Self::Hint(Hint::Discard(range)) => format!("@discard {}", place(*range)),
            Self::Hint(Hint::Need(range)) => format!("@need {}", place(*range)),
            Self::Hint(Hint::Remove(range)) => format!("@remove {}", place(*range)),
            Self::Hint(Hint::FlushDiscardable) => "@flush-discardable".to_owned(),
            Self::Hint(Hint::Message(value)) => format!("@hint {value}"),
            // No reader takes this line, so a hint without a spelling is never lost silently.
            Self::Hint(other) => format!("@{other:?}"),
            Self::Region { name, range } => format!("@region {name} {}", place(*range)),
            Self::Phase(name) => format!("@phase {name}"),
            Self::Policy(name) => format!("@policy {name}"),
            Self::Frames => "@frames".to_owned(),
        }
    }
}

impl fmt::Display for Directive {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.spell(|range| format!("{} {}", range.first, range.count())))
    }
}
