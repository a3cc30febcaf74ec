//! What the frame manager counts.

/// One region's counts since it was created.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
#[repr(C)]
pub struct Stats {
    /// References.
    pub references: u64,
    /// References to a page that was not resident, cold and soft faults included.
    pub faults: u64,
    /// Pages read from the backing store, for faults and ahead of use.
    pub page_ins: u64,
    /// Pages that came in without a read because the store had no copy.
    pub zero_fills: u64,
    /// Commands run, in all events.
    pub commands: u64,
    /// The part of `commands` that PageHit ran.
    pub hit_commands: u64,
    /// Pages written to the backing store, or handed over to be written.
    pub page_outs: u64,
    /// The part of `page_outs` that an eviction had to wait for, with no frame to exchange.
    pub stalls: u64,
    /// The part of `faults` whose page was still in a frame, with page buffering.
    pub soft_faults: u64,
    /// The part of `zero_fills` for which [`OnDemand`](crate::DiscardMode::OnDemand) skipped the zeroing.
    pub zero_fills_skipped: u64,
    /// Dirty pages that the policy evicted and that were not written, being discardable.
    pub discards: u64,
    /// Discardable pages whose frames the manager freed without waiting for the policy.
    pub pre_flushes: u64,
    /// Pages brought in ahead of use, by Prefetch or a prefetch or pin hint. They are not faults.
    pub prefetches: u64,
    /// The part of `prefetches` that has not been referenced, evicted or not.
    pub prefetches_unused: u64,
    /// Frames granted beyond minFrame.
    pub granted: u64,
    /// Requests refused.
    pub refusals: u64,
    /// Frames given back by ReclaimFrame.
    pub reclaimed: u64,
    /// Frames taken back by force.
    pub forced: u64,
}

macro_rules! differences {
    ($now:ident - $earlier:ident: $($field:ident)*) => {
        Stats { $($field: $now.$field.saturating_sub($earlier.$field)),* }
    };
}

impl Stats {
    /// The counts since an `earlier` reading of the same region.
    #[must_use]
    pub fn since(self, earlier: Self) -> Self {
        differences!(self - earlier:
            references faults page_ins zero_fills commands hit_commands page_outs stalls soft_faults
            zero_fills_skipped discards pre_flushes prefetches prefetches_unused granted refusals
            reclaimed forced)
    }
}

/// Where a frame manager's frames are. The first four add up to all of them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Usage {
    /// Owned by nobody.
    pub free: u32,
    /// Holding flushed pages that wait to be written.
    pub pending_writes: u32,
    /// In the containers of specific applications.
    pub specific: u32,
    /// In the default pool.
    pub pool: u32,
    /// The limit on `specific`.
    pub partition_burst: u32,
    /// The part of `specific` that is promised as minFrame.
    pub committed: u32,
}
