//! The types of operands, which commands ask for and programs declare.

use core::fmt;

/// What a command can do with an operand.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[allow(missing_docs, reason = "see Kind")]
pub enum Type {
    None,
    Int,
    Page,
    Queue,
    Field,
    Set,
    Array,
    Map,
    QueueVariable,
    Queues,
    Pages,
}

impl fmt::Display for Type {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::None => "none",
            Self::Int => "an integer",
            Self::Page => "a page",
            Self::Queue => "a queue",
            Self::Field => "a field",
            Self::Set => "a set",
            Self::Array => "an array",
            Self::Map => "a map",
            Self::QueueVariable => "a queue variable",
            Self::Queues => "an array of queues",
            Self::Pages => "an array of pages",
        })
    }
}
