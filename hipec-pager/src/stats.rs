//! A region's counts.

/// One region's counts since it was created.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Stats {
    /// The frame manager's, which mean what they do in the simulator. Its `references` are the
    /// ones that trapped: the faults, and the hits that the policy saw.
    pub paging: hipec_vm::Stats,
    /// The frames that the region holds now.
    pub frames: u32,
    /// Pages really read from the file.
    pub pages_read: u64,
    /// Pages really written to the file.
    pub pages_written: u64,
    /// Pages whose write failed, counting each try. A page stays in memory until a write succeeds.
    pub failed_writes: u64,
    /// Evicted pages that are in memory now, beyond the budget, because their writes failed.
    pub unwritten_pages: u64,
}
