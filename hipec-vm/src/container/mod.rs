//! The container: one policy's frames, queues and operand array.
//!
//! A policy names a frame by its [`Entry`] in its own container's table, so it has no way to name
//! another container's. A page operand always holds either none or a frame that the policy manages.

mod array;
mod collections;
mod decides;
mod declared;
mod formulas;
mod hash;
mod index;
mod layout;
mod lookahead;
mod offsets;
mod order;
mod owned;
mod owner;
mod page_set;
mod paging;
mod priorities;
mod queues;
mod ranking;
mod reciprocal;
mod ring;
mod set_index;
mod setup;
mod sizing;
mod spares;
mod survey;
mod table;
mod weights;

use alloc::boxed::Box;
use alloc::collections::{BTreeMap, VecDeque};
use alloc::vec::Vec;
use core::ops::{Index, IndexMut};

use crate::program::Formula;
use crate::{FrameId, PageNumber, RegionId, Slot};
pub(crate) use array::Array;
pub(crate) use declared::Sizes;
use index::{Cell, Key, PageIndex};
pub(crate) use layout::Layout;
pub use layout::Orders;
pub(crate) use lookahead::Lookahead;
pub use offsets::{constant, offset};
pub(crate) use order::Extreme;
use order::Order;
use owned::OwnedFrames;
pub use owner::Mapping;
pub(crate) use owner::Owner;
pub(crate) use page_set::PageSet;
use priorities::Priorities;
pub(crate) use queues::Sweep;
pub use reciprocal::Reciprocal;
pub use setup::Budget;
pub(crate) use setup::{Setup, memory_limit};
pub(crate) use survey::HookEffect;
pub use survey::Touches;
pub use table::prefetch;
pub(crate) use table::{Entry, OutOfMemory, Table};
use table::{Linked, Links};

/// The bits of a frame's flags.
pub mod flag {
    /// The reference bit.
    pub const REFERENCED: u16 = 1;
    /// The modify bit, which is the policy's to change.
    pub const MODIFIED: u16 = 1 << 1;
    /// The manager's own record that the page differs from the backing store.
    pub const DIRTY: u16 = 1 << 2;
    /// It holds a page that is mapped.
    pub const RESIDENT: u16 = 1 << 3;
    /// Unmapped and clean, but page buffering keeps the contents and the index entry.
    pub const BUFFERED: u16 = 1 << 4;
    /// Fetched ahead of use, and not yet referenced.
    pub const PREFETCHED: u16 = 1 << 5;
    /// Taken out of the policy's reach by the application.
    pub const PINNED: u16 = 1 << 6;
    /// The application does not need its page.
    pub const DISCARDABLE: u16 = 1 << 7;
    /// Empty, with what is left of a discarded page of `region` in it.
    pub(crate) const DISCARDED: u16 = 1 << 8;
    /// In `Container::discardable`. It stays set when the entry gets another page or frame.
    pub const LISTED: u16 = 1 << 9;
    /// Pinned in a replacer, which leaves it on its queue.
    pub const HELD: u16 = 1 << 10;
    /// Set aside by a container whose capacity is in bytes, until more objects fit.
    pub const SPARE: u16 = 1 << 11;
}

/// A frame's record. The table starts with a sentinel for each slot up to the last queue's.
#[derive(Clone, Copy, Debug)]
#[repr(align(32))]
pub(crate) struct Frame {
    pub(crate) page: PageNumber,
    links: Links,
    /// The page's region. Only the default pool's container holds pages of several.
    pub(crate) region: RegionId,
    /// Where the index has it under `page`. That outlasts the page, until the frame gets another.
    cell: Cell,
    pub(crate) id: FrameId,
    pub(crate) flags: u16,
    /// The queue that it is on, or [`Slot::NONE`].
    pub(crate) queue: Slot,
    /// While it is pinned, the queue that it goes back to.
    home: Slot,
}

impl Frame {
    fn vacant(entry: Entry) -> Self {
        Self {
            page: PageNumber(0),
            links: Links::empty(entry),
            region: RegionId(0),
            cell: Cell::NONE,
            id: FrameId(0),
            flags: 0,
            queue: Slot::NONE,
            home: Slot::NONE,
        }
    }

    #[inline(always)]
    pub(crate) fn is(&self, flags: u16) -> bool {
        self.flags & flags != 0
    }

    #[inline(always)]
    fn key(&self) -> Key {
        Key(self.page.0, self.region.0)
    }

    #[inline(always)]
    pub(crate) fn mapping(&self) -> Mapping {
        Mapping { region: self.region, page: self.page, frame: self.id }
    }
}

impl Linked for Frame {
    #[inline(always)]
    fn links(&mut self) -> &mut Links {
        &mut self.links
    }
}

/// The operand array's values. A queue's or set's slot holds its length, and a page's holds its entry.
#[derive(Clone, Debug)]
#[repr(transparent)]
pub(crate) struct Operands([i64; 256]);

impl Default for Operands {
    fn default() -> Self {
        Self([0; 256])
    }
}

impl Index<Slot> for Operands {
    type Output = i64;

    #[inline(always)]
    fn index(&self, slot: Slot) -> &i64 {
        &self.0[slot.index()]
    }
}

impl IndexMut<Slot> for Operands {
    #[inline(always)]
    fn index_mut(&mut self, slot: Slot) -> &mut i64 {
        &mut self.0[slot.index()]
    }
}

impl Operands {
    #[inline(always)]
    pub(crate) fn entry(&self, slot: Slot) -> Entry {
        Entry(self[slot] as u32)
    }

    #[inline(always)]
    pub(crate) fn hold(&mut self, slot: Slot, entry: Entry) {
        self[slot] = entry.0.into();
    }

    fn evaluate(&self, formula: &Formula) -> i64 {
        // The verifier has refused every formula that gives no value.
        formula.evaluate(|slot| self[slot]).unwrap_or(0)
    }
}

#[derive(Debug)]
#[repr(C)]
pub(crate) struct Container {
    frames: Table<Frame>,
    index: PageIndex,
    /// The most commands that one event may run.
    pub(crate) budget: u64,
    /// The flags that a reading fault gives its page.
    fault_flags: u16,
    /// The flags of a page that can be evicted without telling the owner. If there is no such
    /// page, they are flags that no frame has.
    silent_flags: u16,
    /// As in [`Setup`], but close to what else a fault reads.
    tracked: bool,
    /// The flags of the frames that a search by priority passes over: none, or [`flag::HELD`].
    pub(crate) hidden_flags: u16,
    watches_bits: bool,
    page_buffering: bool,
    uses_recency: bool,
    uses_priority: bool,
    /// Whether it is too large for the processor's cache.
    large: bool,
    /// For each queue, the `BY_` bits of the orders that it is kept in.
    orders: [u8; 256],
    pub(crate) operands: Operands,
    /// Counts the changes of recency and priority, so that no two keys are equal.
    stamp: u64,
    recency: Order,
    priority: Priorities,
    fields: Table<i64>,
    fields_per_frame: usize,
    pub(crate) sets: Table<PageSet>,
    pub(crate) arrays: Table<Array>,
    /// For each of [`Layout::divisors`], that of the value which machine code last divided by.
    pub(crate) reciprocals: Table<Reciprocal>,
    /// The step that each called event returns to.
    pub(crate) returns: Table<u32>,
    /// If the program has arrays of pages: how often each frame has been taken from the policy.
    generations: Table<u64>,
    weights: Option<Box<weights::Weights>>,
    /// What the formulas that do not follow `_frames` have declared, if all of it was granted.
    steady: Option<formulas::Steady>,
    /// The least and the most frames with which only `_frames` and the budget follow their number.
    steady_frames: [u32; 2],
    pub(crate) seed: u64,
    /// Where machine code keeps the high bits of the next random numbers. Any would do.
    draws: [u32; constant::DRAWS],
    /// The pages that Prefetch has asked for.
    pub(crate) prefetch_queue: VecDeque<PageNumber>,
    /// Every discardable resident frame, oldest first, among others that no longer are.
    discardable: VecDeque<Entry>,
    owned: OwnedFrames,
    /// Entries that hold no frame, the next to be used last.
    vacancies: Vec<Entry>,
    /// The top of the stack of spare frames, which goes on through their links.
    last_spare: Entry,
    /// How many frames it has, apart from spare ones.
    held: u32,
    /// The frames that the application has taken out of the policy's reach, by page.
    pinned: BTreeMap<PageNumber, Entry>,
    pub(crate) setup: Setup,
}

impl Index<Entry> for Container {
    type Output = Frame;

    #[inline(always)]
    fn index(&self, entry: Entry) -> &Frame {
        &self.frames[entry]
    }
}

impl IndexMut<Entry> for Container {
    #[inline(always)]
    fn index_mut(&mut self, entry: Entry) -> &mut Frame {
        &mut self.frames[entry]
    }
}
