//! `hipec_stats`.

use hipec::vm;

use crate::arguments::{invalid, required};
use crate::error::Result;

#[derive(Default)]
#[repr(C)]
pub(crate) struct Stats {
    pub(crate) references: u64,
    pub(crate) faults: u64,
    pub(crate) page_outs: u64,
    pub(crate) commands: u64,
    pub(crate) capacity: u64,
    pub(crate) pinned: u64,
    pub(crate) weight: u64,
    pub(crate) pages_read: u64,
    pub(crate) pages_written: u64,
    pub(crate) unwritten_pages: u64,
}

impl From<vm::Stats> for Stats {
    fn from(vm::Stats { references, faults, page_outs, commands, .. }: vm::Stats) -> Self {
        Self { references, faults, page_outs, commands, ..Self::default() }
    }
}

impl Stats {
    /// Fills the caller's struct. One from a later header gets zeros in the fields that it adds.
    ///
    /// # Safety
    ///
    /// `out` is null, or aligned and `size` bytes long.
    pub(crate) unsafe fn write(self, out: *mut Self, size: usize) -> Result {
        required((!out.is_null()).then_some(()), "stats")?;
        let Some(more) = size.checked_sub(size_of::<Self>()) else {
            return Err(invalid(format_args!("`size` is {size}, not {}", size_of::<Self>())));
        };
        // SAFETY: the caller's promise.
        unsafe {
            out.write(self);
            out.add(1).cast::<u8>().write_bytes(0, more);
        }
        Ok(())
    }
}
