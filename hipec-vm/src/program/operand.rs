//! The operand array's entries: their kinds, their types, and the predefined ones.

use alloc::string::String;
use alloc::vec;

use super::{Formula, Term};
use crate::Slot;
use crate::command::ArithOp;
use crate::diagnostic::Location;
use crate::operand_type::Type;

/// An entry of the operand array.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Operand {
    /// The name. Only a parameter needs one.
    pub name: Option<String>,
    /// What it holds.
    pub kind: Kind,
    /// Where it was declared.
    pub location: Option<Location>,
    /// Whether its integers stand for [fractions](crate::fraction). This only changes how they are shown.
    pub is_float: bool,
    /// Whether the capacity of a set or a map is in bytes, so that each member counts as its size.
    pub in_bytes: bool,
}

/// What an operand holds. Values last from one event to the next.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Kind {
    /// An integer variable with this first value.
    Int(i64),
    /// A read-only integer.
    Const(i64),
    /// An integer that the user can set. It follows its default as the container's size changes,
    /// unless the user sets it or some command assigns to it.
    Param {
        /// The value when the user gives none.
        default: Formula,
        /// The lowest and highest value that the user may give.
        range: Option<(i64, i64)>,
    },
    /// A read-only integer that is computed afresh whenever the container's size changes.
    Derived(Formula),
    /// The read-only length of the queue or set in this slot.
    Count(Slot),
    /// One of the container's frames, or at first no page.
    Page,
    /// A queue of frames.
    Queue,
    /// An integer in every frame. It is 0 when the frame is granted, and keeps its value when the frame gets a new page.
    Field,
    /// Page numbers, oldest first, up to this capacity.
    Set(Formula),
    /// This many integers, at first 0.
    Array(Formula),
    /// Predefined only: operand 00.
    None,
    /// Predefined only: a read-only integer that the frame manager keeps.
    SystemInt,
    /// Predefined only: a read-only field that the frame manager keeps.
    SystemField,
    /// An integer variable whose first value is this, for the container's first size.
    Initial(Formula),
    /// A set that also keeps an integer for each member.
    Map(Formula),
    /// An array of integers that are never negative.
    Narrow {
        /// How many there are.
        length: Formula,
        /// The width of each: 1, 2, 4, 8, 16 or 32.
        bits: u8,
    },
    /// This many pages, at first none.
    Pages(Formula),
    /// The queues in consecutive slots, as an array.
    Queues {
        /// The first one's slot.
        first: Slot,
        /// The last one's slot.
        last: Slot,
    },
    /// It stands for one of the queues, at first `_active_queue`.
    QueueVariable,
    /// The read-only sum of the sizes on the queue, or in the set or map, in this slot.
    Bytes(Slot),
}

impl Kind {
    /// The type that commands see.
    pub const fn value_type(&self) -> Type {
        match self {
            Self::Int(_) | Self::Const(_) | Self::Param { .. } => Type::Int,
            Self::Derived(_) | Self::Count(_) | Self::SystemInt => Type::Int,
            Self::Page => Type::Page,
            Self::Queue => Type::Queue,
            Self::Field | Self::SystemField => Type::Field,
            Self::Set(_) => Type::Set,
            Self::Array(_) | Self::Narrow { .. } => Type::Array,
            Self::Initial(_) | Self::Bytes(_) => Type::Int,
            Self::Map(_) => Type::Map,
            Self::Pages(_) => Type::Pages,
            Self::Queues { .. } => Type::Queues,
            Self::QueueVariable => Type::QueueVariable,
            Self::None => Type::None,
        }
    }

    /// Whether no command may assign to it.
    pub const fn is_read_only(&self) -> bool {
        matches!(
            self,
            Self::Const(_)
                | Self::Derived(_)
                | Self::Count(_)
                | Self::Bytes(_)
                | Self::SystemInt
                | Self::SystemField
        )
    }

    /// The formula that gives its value or its size.
    pub const fn formula(&self) -> Option<&Formula> {
        match self {
            Self::Param { default: formula, .. }
            | Self::Derived(formula)
            | Self::Initial(formula)
            | Self::Map(formula)
            | Self::Pages(formula)
            | Self::Narrow { length: formula, .. }
            | Self::Set(formula)
            | Self::Array(formula) => Some(formula),
            _ => None,
        }
    }
}

/// A parameter that defaults to `max(_frames / divisor, least)`.
fn target(divisor: i64, least: i64) -> Kind {
    let terms = vec![
        Term::Operand(Slot::FRAMES),
        Term::Number(divisor),
        Term::Apply(ArithOp::Div),
        Term::Number(least),
        Term::Apply(ArithOp::Max),
    ];
    Kind::Param { default: Formula(terms), range: Some((0, i64::from(u32::MAX))) }
}

macro_rules! predefined {
    ($(#[doc = $doc:literal] $slot:literal $constant:ident $name:literal = $kind:expr;)*) => {
        impl Slot {
            $(#[doc = $doc] pub const $constant: Self = Self($slot);)*

            /// The first slot that a program declares. Free ones below it are reserved.
            pub const FIRST_DECLARED: Self = Self(0x20);

            /// Each predefined operand's slot, name and meaning.
            pub const PREDEFINED: &[(Self, &str, &str)] =
                &[$((Self($slot), $name, $doc.trim_ascii())),*];
        }

        impl Operand {
            pub(super) fn predefined(slot: Slot) -> Option<Self> {
                match slot.0 {
                    $($slot => Some(Self::named($name, $kind)),)*
                    _ => None,
                }
            }
        }
    };
}

predefined! {
    /// No operand, or no page.
    0x00 NONE "none" = Kind::None;
    /// The frames that hold no page.
    0x01 FREE_QUEUE "_free_queue" = Kind::Queue;
    /// The length of `_free_queue`.
    0x02 FREE_COUNT "_free_count" = Kind::Count(Slot::FREE_QUEUE);
    /// Where a new page goes unless the policy has put it elsewhere.
    0x03 ACTIVE_QUEUE "_active_queue" = Kind::Queue;
    /// The length of `_active_queue`.
    0x04 ACTIVE_COUNT "_active_count" = Kind::Count(Slot::ACTIVE_QUEUE);
    /// A second queue, for the policy's own use.
    0x05 INACTIVE_QUEUE "_inactive_queue" = Kind::Queue;
    /// The length of `_inactive_queue`.
    0x06 INACTIVE_COUNT "_inactive_count" = Kind::Count(Slot::INACTIVE_QUEUE);
    /// How many frames the policy manages: all of the container's, less the pinned ones.
    0x07 FRAMES "_frames" = Kind::SystemInt;
    /// The number of the page being faulted in or, in PageHit, referenced.
    0x08 FAULT_PAGE "_fault_page" = Kind::SystemInt;
    /// A parameter, by default `max(_frames / 3, 1)`.
    0x09 INACTIVE_TARGET "inactive_target" = target(3, 1);
    /// A parameter, by default `max(_frames / 32, 1)`.
    0x0A FREE_TARGET "free_target" = target(32, 1);
    /// A page variable. PageHit and PageMapped find their page in it.
    0x0B PAGE "page" = Kind::Page;
    /// A parameter, by default `_frames / 64`. Also spelled `reserve_target`.
    0x0C RESERVED_TARGET "reserved_target" = target(64, 0);
    /// The logical clock: how many references the container has seen, the current one included.
    0x0D TIME "_time" = Kind::SystemInt;
    /// In ReclaimFrame, how many more frames the manager wants. Release counts it down.
    0x0E WANTED "_wanted" = Kind::SystemInt;
    /// When `_fault_page` is next referenced; the largest integer for never. Only the simulator knows.
    0x0F NEXT_USE "_next_use" = Kind::SystemInt;
    /// The integer that the application last sent.
    0x10 MESSAGE "_message" = Kind::SystemInt;
    /// The container's minFrame.
    0x11 MIN_FRAMES "_min_frames" = Kind::SystemInt;
    /// The region's page size in bytes.
    0x12 PAGE_SIZE "_page_size" = Kind::SystemInt;
    /// 1 while the page being faulted in is a prefetched one, otherwise 0.
    0x13 PREFETCHING "_prefetching" = Kind::SystemInt;
    /// A read-only field: the number of the frame's page, or -1 if it holds none.
    0x14 NUMBER "number" = Kind::SystemField;
    /// The field that Peek's `lowest` and `highest` go by.
    0x15 PRIORITY "priority" = Kind::Field;
    /// A read-only field: 1 if the application has marked the page discardable, otherwise 0.
    0x16 DISCARDABLE "discardable" = Kind::SystemField;
    /// A read-only field: 1 if the frame holds a page, otherwise 0.
    0x17 RESIDENT "resident" = Kind::SystemField;
    /// 1 if the current reference writes, otherwise 0.
    0x18 WRITE "_write" = Kind::SystemInt;
    /// The time that the trace gives the current reference, in its own unit; `_time` if it gives none.
    0x19 TRACE_TIME "_trace_time" = Kind::SystemInt;
    /// The bytes that memory holds if the capacity is in bytes, and otherwise `_frames`.
    0x1A CAPACITY "_capacity" = Kind::SystemInt;
    /// The size that the current reference gives its object if the capacity is in bytes, and otherwise 1.
    0x1B SIZE "_size" = Kind::SystemInt;
    /// A read-only field: the `_size` with which the frame's page came in, or 0 if it holds none.
    0x1C OBJECT_SIZE "size" = Kind::SystemField;
}

impl Slot {
    /// Whether it is one of the three predefined parameters, whose default a program can replace.
    pub const fn is_target(self) -> bool {
        matches!(self, Self::INACTIVE_TARGET | Self::FREE_TARGET | Self::RESERVED_TARGET)
    }

    /// The operands that follow a container's size, which every formula can read.
    pub const SIZES: &[Self] = &[Self::FRAMES, Self::MIN_FRAMES, Self::PAGE_SIZE, Self::CAPACITY];

    /// Whether no program may give an operand this name. The names from `_write` on are not
    /// reserved, because programs older than they are may use them: such a declaration hides ours.
    pub fn is_reserved(name: &str) -> bool {
        Self::predefined(name).is_some_and(|slot| slot < Self::WRITE)
    }

    /// The predefined operand with this name.
    pub fn predefined(name: &str) -> Option<Self> {
        let name = if name == "reserve_target" { "reserved_target" } else { name };
        Self::PREDEFINED.iter().find(|entry| entry.1 == name).map(|entry| entry.0)
    }
}

impl Operand {
    /// An operand with no name.
    pub const fn new(kind: Kind) -> Self {
        Self { name: None, kind, location: None, is_float: false, in_bytes: false }
    }

    /// An operand with a name.
    pub fn named(name: &str, kind: Kind) -> Self {
        Self { name: Some(name.into()), ..Self::new(kind) }
    }
}
