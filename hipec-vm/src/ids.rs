//! The numbers that name things, each a type of its own.

use core::fmt;

/// The most frames that one frame manager holds: 256 GiB of 4 KiB pages.
pub const MAX_FRAMES: u32 = 1 << 26;

/// The size of a frame in bytes, unless another is chosen.
pub(crate) const FRAME_SIZE: u32 = 4096;

/// A page of a region: its byte address divided by the page size. All 64 bits are used.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[repr(transparent)]
pub struct PageNumber(pub u64);

/// A physical frame, counted from 0 across the whole frame manager.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct FrameId(pub u32);

/// An entry of a container's operand array.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Slot(pub u8);

/// An event of a program.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct EventId(pub u8);

impl EventId {
    /// Finds a frame for a faulting page.
    pub const PAGE_FAULT: Self = Self(0);
    /// Gives frames back to the frame manager.
    pub const RECLAIM_FRAME: Self = Self(1);
}

/// A region of virtual memory. A frame manager counts them from 0 and never reuses a number.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct RegionId(pub(crate) u32);

/// The owner of regions. A frame manager counts them from 0 and never reuses a number.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ApplicationId(pub(crate) u64);

macro_rules! numbered {
    ($($id:ident)*) => {$(
        impl $id {
            /// The number, for indexing a table.
            #[inline]
            pub const fn index(self) -> usize {
                self.0 as usize
            }
        }

        impl fmt::Display for $id {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                self.0.fmt(f)
            }
        }
    )*};
}
numbered!(FrameId Slot EventId RegionId ApplicationId);

impl fmt::Display for PageNumber {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}
