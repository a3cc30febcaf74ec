//! The agent: a thread that carries out the supervisor's orders on this process's page table.
//!
//! Without privileges, no process may do that to another. The thread starts with the first mapping
//! of a steered file, so a program that only reads and writes never has it.

use core::ops::Range;
use core::ptr;
use core::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};
use core::sync::atomic::{AtomicBool, AtomicU32};

use crate::link;
use crate::mappings::{self, Table};
use crate::protocol::{Agent, FETCH_BYTES, Mapping, Order, Request};
use crate::sys::{self, advice, system_call};

/// The process that has asked for an agent. After a fork it is the parent.
static STARTED_IN: AtomicU32 = AtomicU32::new(0);
/// The process whose first mapping the supervisor has heard of.
static KNOWN_AS: AtomicU32 = AtomicU32::new(0);
static FOLLOWS_FORKS: AtomicBool = AtomicBool::new(false);

pub(crate) fn is_running() -> bool {
    STARTED_IN.load(Relaxed) == sys::getpid()
}

/// Puts a mapping under the supervisor.
pub(crate) fn add(mapping: Mapping) {
    let _errno = sys::SavedErrno::new();
    Table::lock().replace(&(mapping.start..mapping.end), Some(mapping));
    if link::has_pressure() {
        sys::advise_memory(mapping.start, mapping.end, advice::RANDOM);
    }
    announce(mapping);
}

/// Takes any mappings at these addresses away from the supervisor, which first looks at them.
pub(crate) fn remove(addresses: &Range<u64>) {
    if mappings::find(addresses, |_| true).is_some() {
        let _errno = sys::SavedErrno::new();
        let mapping = Mapping { start: addresses.start, end: addresses.end, ..Mapping::default() };
        link::call(Request { kind: Request::UNMAP, mapping, ..Request::default() }, b"");
        Table::lock().replace(addresses, None);
    }
}

fn announce(mapping: Mapping) {
    let Some(shared) = link::steering() else { return };
    let request = Request { kind: Request::MAP, mapping, ..Request::default() };
    let process = sys::getpid();
    if STARTED_IN.swap(process, AcqRel) == process {
        // The first call wipes what the supervisor knew of this process id, so it has to be first.
        link::retry(shared, || (KNOWN_AS.load(Acquire) == process).then_some(()));
        link::call(request, b"");
        return;
    }
    // The new thread inherits the mask, and so takes none of the program's signals.
    let _signals = sys::BlockedSignals::new();
    let number = link::call(Request { flags: Request::FIRST, ..request }, b"");
    KNOWN_AS.store(process, Release);
    let (Some(number), mut thread) = (number, 0) else { return };
    // SAFETY: the thread is named and detached only if it was made, and the name is a C string.
    unsafe {
        if sys::pthread_create(&mut thread, ptr::null(), run, number as usize) == 0 {
            sys::pthread_setname_np(thread, c"hipec-agent".as_ptr());
            sys::pthread_detach(thread);
        }
    }
    // By now the program's allocator has its own fork handlers, and they will run before this one.
    if !FOLLOWS_FORKS.swap(true, Relaxed) {
        sys::pthread_atfork(None, None, Some(forked));
    }
}

extern "C" fn forked() {
    let _errno = sys::SavedErrno::new();
    Table::inherit().for_each(announce);
}

extern "C" fn run(number: usize) -> usize {
    let Some(agent) = link::shared().and_then(|shared| shared.agents.get(number)) else { return 0 };
    let (process, mut has_pressure) = (sys::getpid(), false);
    agent.thread.store(sys::thread_id(), Relaxed);
    while link::steering().is_some() && agent.process.load(Relaxed) == process {
        let sent = agent.sent.load(Acquire);
        if !has_pressure && link::has_pressure() {
            has_pressure = true;
            advise_all(advice::RANDOM);
        }
        if sent == agent.done.load(Relaxed) {
            sys::wait(&agent.sent, sent, 100);
        } else {
            obey_all(agent);
            agent.done.store(sent, Release);
            sys::wake(&agent.done);
        }
    }
    if link::shared().is_some_and(|shared| shared.has_pressure()) {
        advise_all(advice::NORMAL);
    }
    0
}

fn advise_all(advice: i32) {
    for mapping in Table::lock().within(0..u64::MAX) {
        sys::advise_memory(mapping.start, mapping.end, advice);
    }
}

fn obey_all(agent: &Agent) {
    let table = Table::lock();
    for order in agent.orders.iter().take(agent.count.load(Relaxed) as usize) {
        let addresses = order.start.load(Relaxed)..order.end.load(Relaxed);
        let part = table.within(addresses.clone()).find(|part| (part.start..part.end) == addresses);
        if part.is_some_and(|part| obey(order.kind.load(Relaxed), &part)) {
            order.kind.store(Order::DONE, Relaxed);
        }
    }
}

fn obey(kind: u32, part: &Mapping) -> bool {
    let Mapping { start, end, .. } = *part;
    match kind {
        Order::UNMAP if !part.may_hold_copies() => {
            // SAFETY: the table is locked and says that these pages are the file's own, so the
            // next use of one finds the same bytes in the page cache or on the disk.
            unsafe { system_call!(MADVISE, start, end - start, advice::DONTNEED) == 0 }
        }
        Order::PAGE_OUT => sys::advise_memory(start, end, advice::PAGEOUT),
        Order::FETCH => (start..end)
            .step_by(FETCH_BYTES as usize)
            .all(|at| sys::advise_memory(at, end.min(at + FETCH_BYTES), advice::WILLNEED)),
        _ => false,
    }
}
