//! Finding the region that an address is in, across all of the process's pagers.

use std::collections::BTreeMap;
use std::sync::{Arc, OnceLock, PoisonError, RwLock};

use crate::sys::{self, Trap};
use crate::trap::Mapped;

/// Every open region, by its first address. The lock is held only to look one up or change the
/// list, so no pager ever waits for another.
type Regions = RwLock<BTreeMap<usize, Arc<Mapped>>>;

/// A forked child starts a directory of its own, since its parent's may be locked for good.
struct Directory {
    process: u32,
    regions: Regions,
    child: OnceLock<Box<Directory>>,
}

fn regions() -> &'static Regions {
    static FIRST: OnceLock<Box<Directory>> = OnceLock::new();
    let (process, _) = sys::identity();
    let new =
        || Box::new(Directory { process, regions: Regions::default(), child: OnceLock::new() });
    let mut directory = FIRST.get_or_init(new);
    while directory.process != process {
        directory = directory.child.get_or_init(new);
    }
    &directory.regions
}

pub(crate) fn publish(region: &Arc<Mapped>) {
    let _blocked = sys::block_signals();
    regions().write().unwrap_or_else(PoisonError::into_inner).insert(region.base, region.clone());
}

pub(crate) fn withdraw(region: &Mapped) {
    let _blocked = sys::block_signals();
    regions().write().unwrap_or_else(PoisonError::into_inner).remove(&region.base);
}

/// Makes a trap's address accessible, or returns false if it is in no region.
pub(crate) fn serve(trap: Trap) -> bool {
    let regions = regions().read().unwrap_or_else(PoisonError::into_inner);
    let nearest = regions.range(..=trap.address).next_back().map(|(_, region)| region.clone());
    drop(regions);
    nearest.is_some_and(|region| region.serve(trap))
}
