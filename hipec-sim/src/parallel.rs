//! Runs independent tasks on several threads.
//!
//! The tasks here are few and long, so a shared counter schedules them as well as rayon would.
//! Unlike rayon's global pool, this carries on when the system refuses a thread, and it leaves
//! the build six crates shorter.

use std::num::NonZeroUsize;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Mutex, OnceLock};
use std::thread;

/// Calls `task` on each item, starting them in order, and gives the results in the same order.
/// It uses at most `threads` threads, or one for each core, and the calling thread is one of them.
pub(crate) fn map<I: Send, T: Send>(
    threads: Option<NonZeroUsize>,
    items: impl Iterator<Item = I>,
    task: impl Fn(I) -> T + Sync,
) -> Vec<T> {
    const ONE_USER: &str = "only one thread takes each index";
    let cells: Vec<_> = items.map(|item| Mutex::new((Some(item), None))).collect();
    for_each_index(threads, cells.len(), &|index| {
        let (item, result) = &mut *cells[index].lock().expect(ONE_USER);
        *result = item.take().map(&task);
    });
    cells.into_iter().filter_map(|cell| cell.into_inner().expect(ONE_USER).1).collect()
}

fn for_each_index(threads: Option<NonZeroUsize>, count: usize, task: &(dyn Fn(usize) + Sync)) {
    static CORES: OnceLock<NonZeroUsize> = OnceLock::new();
    let cores = || thread::available_parallelism().unwrap_or(NonZeroUsize::MIN);
    let threads = threads.unwrap_or_else(|| *CORES.get_or_init(cores)).get().min(count);
    if threads <= 1 {
        return (0..count).for_each(task);
    }
    let next = AtomicUsize::new(0);
    let work = || {
        std::iter::repeat_with(|| next.fetch_add(1, Relaxed))
            .take_while(|&index| index < count)
            .for_each(task);
    };
    thread::scope(|scope| {
        for _ in 1..threads {
            if thread::Builder::new().spawn_scoped(scope, work).is_err() {
                break;
            }
        }
        work();
    });
}
