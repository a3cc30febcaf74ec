//! Where machine code finds things in a container.

/// Offsets and sizes in bytes. A *table* is the address of its first item and then their number.
#[allow(missing_docs, reason = "each is named after its field")]
pub mod offset {
    use core::mem::offset_of;

    use crate::container::priorities::Priority;
    use crate::container::weights::Weights;
    use crate::container::{Array, Container, Frame, Reciprocal};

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
    pub const IS_LARGE: i32 = offset_of!(Container, large) as i32;
    pub const SEED: i32 = offset_of!(Container, seed) as i32;
    pub const STAMP: i32 = offset_of!(Container, stamp) as i32;
    pub const SILENT_FLAGS: i32 = offset_of!(Container, silent_flags) as i32;
    pub const WATCHES_BITS: i32 = offset_of!(Container, watches_bits) as i32;

    pub const FRAME_SIZE: i32 = size_of::<Frame>() as i32;
    pub const FRAME_PAGE: i32 = offset_of!(Frame, page) as i32;
    pub const FRAME_PREV: i32 = offset_of!(Frame, links.prev) as i32;
    pub const FRAME_NEXT: i32 = offset_of!(Frame, links.next) as i32;
    pub const FRAME_FLAGS: i32 = offset_of!(Frame, flags) as i32;
    pub const FRAME_QUEUE: i32 = offset_of!(Frame, queue) as i32;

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
}

#[cfg(all(feature = "std", target_arch = "x86_64"))]
impl super::Container {
    #[inline(always)]
    pub(crate) fn frames_address(&self) -> usize {
        self.frames.address()
    }
}
