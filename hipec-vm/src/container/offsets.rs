//! Where machine code finds things in a container.

/// The numbers that a container's tables are made with.
pub mod constant {
    pub use crate::container::hash::FACTOR;
    pub use crate::container::index::{DISPLACED, LINGER, WAYS};
    pub use crate::container::queues::BY_RECENCY;
    pub use crate::container::set_index::WAYS as SET_WAYS;

    /// How many random numbers there is room to foresee.
    pub const DRAWS: usize = 16;
    /// The cell of a page that the array indexes.
    pub const DIRECT: u32 = crate::container::Cell::DIRECT.0;
}

/// Offsets and sizes in bytes. A *table* is the address of its first item and then their number.
#[allow(missing_docs, reason = "each is named after its field")]
pub mod offset {
    use core::mem::offset_of;

    use crate::container::order::Keyed;
    use crate::container::priorities::Priority;
    use crate::container::weights::Weights;
    use crate::container::{Array, Container, Frame, PageSet, Reciprocal, index, set_index};

    /// The table of frame records, by entry.
    pub const FRAMES: i32 = offset_of!(Container, frames) as i32;
    pub const OPERANDS: i32 = offset_of!(Container, operands) as i32;
    /// The table of every frame's fields, one frame after another.
    pub const FIELDS: i32 = offset_of!(Container, fields) as i32;
    /// The table of arrays.
    pub const ARRAYS: i32 = offset_of!(Container, arrays) as i32;
    /// The table of priorities, by entry.
    pub const PRIORITIES: i32 = offset_of!(Container, priority.current) as i32;
    /// The table of the entries that Find reaches by index.
    pub const MANAGED: i32 = offset_of!(Container, owned.managed) as i32;
    /// The table of 32-bit steps that called events return to.
    pub const RETURNS: i32 = offset_of!(Container, returns) as i32;
    /// The address of the weights, in a container whose capacity is in bytes.
    pub const WEIGHTS: i32 = offset_of!(Container, weights) as i32;
    /// The two values between which a priority is too far from any extreme to matter.
    pub const QUIET: i32 = offset_of!(Container, priority.quiet) as i32;
    /// The table of the places in the orders of recency, by entry.
    pub const RECENCY: i32 = offset_of!(Container, recency.frames) as i32;
    /// How many frames are in the heaps of those orders. The links of such a frame are negative.
    pub const HEAPED: i32 = offset_of!(Container, recency.heaped) as i32;
    /// A byte for each queue, which says what orders it is kept in.
    pub const ORDERS: i32 = offset_of!(Container, orders) as i32;
    /// The 32-bit number of frames, and the least and the most with which nothing else changes.
    pub const HELD: i32 = offset_of!(Container, held) as i32;
    pub const STEADY_FRAMES: i32 = offset_of!(Container, steady_frames) as i32;
    pub const LAST_SPARE: i32 = offset_of!(Container, last_spare) as i32;
    pub const HIDDEN_FLAGS: i32 = offset_of!(Container, hidden_flags) as i32;
    pub const IS_LARGE: i32 = offset_of!(Container, large) as i32;
    pub const DRAWS: i32 = offset_of!(Container, draws) as i32;
    pub const SEED: i32 = offset_of!(Container, seed) as i32;
    pub const STAMP: i32 = offset_of!(Container, stamp) as i32;
    pub const SILENT_FLAGS: i32 = offset_of!(Container, silent_flags) as i32;
    pub const WATCHES_BITS: i32 = offset_of!(Container, watches_bits) as i32;

    pub const FRAME_SIZE: i32 = size_of::<Frame>() as i32;
    pub const FRAME_PAGE: i32 = offset_of!(Frame, page) as i32;
    pub const FRAME_PREV: i32 = offset_of!(Frame, links.prev) as i32;
    pub const FRAME_NEXT: i32 = offset_of!(Frame, links.next) as i32;
    pub const FRAME_CELL: i32 = offset_of!(Frame, cell) as i32;
    pub const FRAME_FLAGS: i32 = offset_of!(Frame, flags) as i32;
    pub const FRAME_QUEUE: i32 = offset_of!(Frame, queue) as i32;

    pub const RECENCY_SIZE: i32 = size_of::<Keyed>() as i32;
    pub const RECENCY_KEY: i32 = offset_of!(Keyed, key) as i32;
    pub const RECENCY_PREV: i32 = offset_of!(Keyed, links.prev) as i32;
    pub const RECENCY_NEXT: i32 = offset_of!(Keyed, links.next) as i32;

    /// The page index's table of entries by page, and its table of buckets.
    pub const INDEX_DIRECT: i32 = offset_of!(Container, index.direct) as i32;
    pub const INDEX_BUCKETS: i32 = offset_of!(Container, index.hashed.buckets) as i32;
    pub const INDEX_LINGERING: i32 = offset_of!(Container, index.hashed.lingering) as i32;
    pub const INDEX_REMOVALS: i32 = offset_of!(Container, index.hashed.removals) as i32;
    /// A bucket starts with its tags.
    pub const BUCKET_SIZE: i32 = size_of::<index::Bucket>() as i32;
    pub const BUCKET_PASSED: i32 = offset_of!(index::Bucket, passed) as i32;
    pub const BUCKET_ENTRIES: i32 = offset_of!(index::Bucket, entries) as i32;

    /// The table of sets and maps.
    pub const SETS: i32 = offset_of!(Container, sets) as i32;
    pub const SET_SIZE: i32 = size_of::<PageSet>() as i32;
    /// A set's table of 32-bit numbers by member, and its table of buckets.
    pub const SET_DIRECT: i32 = offset_of!(PageSet, index.direct) as i32;
    pub const SET_BUCKETS: i32 = offset_of!(PageSet, index.buckets) as i32;
    /// Its table of words, how many a place has, and the bits of a serial number that give the place.
    pub const SET_RING: i32 = offset_of!(PageSet, ring.words) as i32;
    pub const SET_STRIDE: i32 = offset_of!(PageSet, ring.stride) as i32;
    pub const SET_MASK: i32 = offset_of!(PageSet, ring.mask) as i32;
    pub const SET_SALT: i32 = offset_of!(PageSet, index.salt) as i32;
    /// The least serial number that a member can have.
    pub const SET_OLDEST: i32 = offset_of!(PageSet, ring.oldest) as i32;
    pub const SET_BUCKET_PASSED: i32 = offset_of!(set_index::Bucket, passed) as i32;
    pub const SET_BUCKET_SERIALS: i32 = offset_of!(set_index::Bucket, serials) as i32;
    pub const SET_BUCKET_SIZE: i32 = size_of::<set_index::Bucket>() as i32;

    pub const ARRAY_SIZE: i32 = size_of::<Array>() as i32;
    pub const ARRAY_WORDS: i32 = offset_of!(Array, words) as i32;
    pub const ARRAY_LENGTH: i32 = offset_of!(Array, len) as i32;

    pub const PRIORITY_SIZE: i32 = size_of::<Priority>() as i32;
    pub const PRIORITY_VALUE: i32 = offset_of!(Priority, value) as i32;
    pub const PRIORITY_STAMP: i32 = offset_of!(Priority, stamp) as i32;

    /// The table of the reciprocals of the operands that seldom change.
    pub const RECIPROCALS: i32 = offset_of!(Container, reciprocals) as i32;
    pub const RECIPROCAL_SIZE: i32 = size_of::<Reciprocal>() as i32;
    pub const RECIPROCAL_DIVISOR: i32 = offset_of!(Reciprocal, divisor) as i32;
    pub const RECIPROCAL_FACTOR: i32 = offset_of!(Reciprocal, factor) as i32;
    pub const RECIPROCAL_SHIFT: i32 = offset_of!(Reciprocal, shift) as i32;

    /// The table of sizes, by entry.
    pub const WEIGHTS_SIZES: i32 = offset_of!(Weights, sizes) as i32;
    pub const WEIGHTS_USED: i32 = offset_of!(Weights, used) as i32;
    /// A byte for each queue: the operand that holds its bytes, or else one that nothing reads.
    pub const WEIGHTS_SLOTS: i32 = offset_of!(Weights, slots) as i32;
}

#[cfg(all(feature = "std", target_arch = "x86_64"))]
impl super::Container {
    #[inline(always)]
    pub(crate) fn frames_address(&self) -> usize {
        self.frames.address()
    }
}
