//! The 32-bit commands: what they are, and how they are encoded.

mod flags;
mod table;

use core::fmt;

use crate::operand_type::Type;
use crate::{EventId, Slot};
pub use flags::{ArithOp, Bit, CompOp, End, Key, LogicOp, Rank, Side, Switch, Take, Unit};
pub use table::{COMMANDS, Command};

/// Word 0 of every event: "HiPC" in ASCII.
pub const EVENT_MAGIC: u32 = 0x4869_5043;

/// A command counter: a word's place in its event. The first command is at 1, after the magic.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Cc(u32);

impl Cc {
    /// The counter with this value, if it fits a Jump's 24 bits.
    pub const fn new(value: usize) -> Option<Self> {
        if value < 1 << 24 { Some(Self(value as u32)) } else { None }
    }

    /// The index into the event's words.
    pub const fn index(self) -> usize {
        self.0 as usize
    }
}

impl fmt::Display for Cc {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// One row of the command table.
#[derive(Debug)]
#[non_exhaustive]
pub struct Spec {
    /// The word's top byte.
    pub opcode: u8,
    /// The name in assembly.
    pub mnemonic: &'static str,
    /// Each argument's name and role. Bytes after the last one are zero.
    pub arguments: &'static [(&'static str, Role)],
    /// Whether it is a test, which skips the next command when it is true.
    pub is_test: bool,
    /// What it does, in Markdown.
    pub summary: &'static str,
}

/// What an argument of a command stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Role {
    /// An integer operand that is read.
    Int,
    /// An integer operand that is written.
    IntOut,
    /// An integer operand that is written, or operand 00.
    IntOutOrNone,
    /// A page operand that is read.
    Page,
    /// A page operand that is written.
    PageOut,
    /// A page operand that is read, or operand 00.
    PageOrNone,
    /// A queue operand, or a queue variable.
    Queue,
    /// A set or map operand.
    Set,
    /// An array operand.
    Array,
    /// A per-frame field that is read.
    Field,
    /// A per-frame field that is written.
    FieldOut,
    /// An integer or page operand that is read, or operand 00.
    Value,
    /// An event number.
    Event,
    /// A command counter, which takes all three bytes.
    Target,
    /// One of these bytes, each with its name.
    Flag(&'static [(u8, &'static str)]),
    /// A map operand.
    Map,
    /// A queue variable that is written.
    QueueOut,
    /// An array of queues.
    Queues,
    /// An array of pages.
    Pages,
}

impl Role {
    /// The operand types that it asks for. Empty if the argument is not an operand.
    pub const fn types(self) -> &'static [Type] {
        match self {
            Self::Int | Self::IntOut => &[Type::Int],
            Self::IntOutOrNone => &[Type::Int, Type::None],
            Self::Page | Self::PageOut => &[Type::Page],
            Self::PageOrNone => &[Type::Page, Type::None],
            Self::Queue => &[Type::Queue],
            Self::Set => &[Type::Set],
            Self::Array => &[Type::Array],
            Self::Field | Self::FieldOut => &[Type::Field],
            Self::Value => &[Type::Page, Type::Int, Type::None],
            Self::Map => &[Type::Map],
            Self::QueueOut => &[Type::QueueVariable],
            Self::Queues => &[Type::Queues],
            Self::Pages => &[Type::Pages],
            Self::Event | Self::Target | Self::Flag(_) => &[],
        }
    }

    /// Whether an operand of this type fits. A map is also a set, and a queue variable a queue.
    pub fn accepts(self, found: Type) -> bool {
        self.types().contains(&found)
            || matches!((self, found), (Self::Set, Type::Map) | (Self::Queue, Type::QueueVariable))
    }

    /// Whether the command assigns to the operand.
    pub const fn is_written(self) -> bool {
        matches!(
            self,
            Self::IntOut | Self::IntOutOrNone | Self::PageOut | Self::FieldOut | Self::QueueOut
        )
    }
}

/// Why a word is not a command.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "the messages say it")]
pub enum DecodeError {
    #[error("{0:02X} is not an opcode")]
    Opcode(u8),
    #[error("{flag:02X} is not a flag of {mnemonic}")]
    Flag { mnemonic: &'static str, flag: u8 },
    #[error("{mnemonic} does not use its last {unused} byte(s), which must be 00")]
    UnusedByte { mnemonic: &'static str, unused: u32 },
}

impl Command {
    /// The command's row of the table.
    pub fn spec(self) -> &'static Spec {
        &COMMANDS[(self.encode() >> 24) as usize]
    }

    /// Each argument's role and value.
    pub fn arguments(self) -> impl Iterator<Item = (Role, u32)> {
        let word = self.encode();
        let arguments = COMMANDS[(word >> 24) as usize].arguments.iter().enumerate();
        arguments.map(move |(place, &(_, role))| match role {
            Role::Target => (role, word & 0xFF_FFFF),
            _ => (role, word >> (16 - 8 * place) & 0xFF),
        })
    }

    /// The queue, or the queue variable, that it reads or works on.
    #[inline(always)]
    pub(crate) fn queue_mut(&mut self) -> Option<&mut Slot> {
        match self {
            Self::EmptyQ { queue }
            | Self::InQ { queue, .. }
            | Self::DeQueue { queue, .. }
            | Self::EnQueue { queue, .. }
            | Self::FIFO { queue }
            | Self::LRU { queue }
            | Self::MRU { queue }
            | Self::Peek { queue, .. }
            | Self::CopyQ { queue, .. }
            | Self::Measure { queue, .. } => Some(queue),
            _ => None,
        }
    }

    /// The arguments that index the operand array.
    pub fn operands(self) -> impl Iterator<Item = (Role, Slot)> {
        self.arguments()
            .filter(|(role, _)| !role.types().is_empty())
            .map(|(role, value)| (role, Slot(value as u8)))
    }
}

/// A word being written or read from its top byte down.
struct Word {
    bits: u32,
    unread: u32,
}

/// A value that fills some of a word's low 24 bits.
trait Argument: Sized {
    const WIDTH: u32 = 8;
    fn to_bits(self) -> u32;
    fn from_bits(bits: u32) -> Option<Self>;
}

macro_rules! any_value_is_an_argument {
    ($($type:ident $width:literal)*) => {$(
        impl Argument for $type {
            const WIDTH: u32 = $width;

            fn to_bits(self) -> u32 {
                self.index() as u32
            }

            fn from_bits(bits: u32) -> Option<Self> {
                Some(Self(bits as _))
            }
        }
    )*};
}
any_value_is_an_argument!(Slot 8 EventId 8 Cc 24);
