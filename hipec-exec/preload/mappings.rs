//! The process's mappings of steered files.
//!
//! The agent touches only addresses that are in this table, and holds the lock while it does. A
//! hook takes addresses out of the table before it lets the kernel give them to anything else.

use core::ops::Range;
use core::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use core::sync::atomic::{AtomicU32, AtomicU64, AtomicUsize};

use crate::protocol::Mapping;
use crate::sys;

/// As many mappings as Linux allows by default.
const CAPACITY: usize = 1 << 16;

/// A mapping, or nothing if `end` is 0.
struct Entry {
    start: AtomicU64,
    end: AtomicU64,
    offset: AtomicU64,
    file: AtomicU32,
    flags: AtomicU32,
}

impl Entry {
    const fn empty() -> Self {
        let (start, end, offset) = (AtomicU64::new(0), AtomicU64::new(0), AtomicU64::new(0));
        Self { start, end, offset, file: AtomicU32::new(0), flags: AtomicU32::new(0) }
    }

    fn get(&self) -> Mapping {
        Mapping {
            end: self.end.load(Acquire),
            start: self.start.load(Relaxed),
            offset: self.offset.load(Relaxed),
            file: self.file.load(Relaxed),
            flags: self.flags.load(Relaxed),
        }
    }

    fn set(&self, mapping: Mapping) {
        self.offset.store(mapping.offset, Relaxed);
        self.file.store(mapping.file, Relaxed);
        self.flags.store(mapping.flags, Relaxed);
        self.start.store(mapping.start, Relaxed);
        self.end.store(mapping.end, Release);
    }
}

static ENTRIES: [Entry; CAPACITY] = [const { Entry::empty() }; CAPACITY];
/// How many entries have ever been used.
static USED: AtomicUsize = AtomicUsize::new(0);
/// A futex: 0 if free, 1 if held, 2 if somebody waits as well.
static LOCK: AtomicU32 = AtomicU32::new(0);
/// Is odd while the table changes.
static VERSION: AtomicU32 = AtomicU32::new(0);

fn used() -> impl Iterator<Item = &'static Entry> {
    ENTRIES.iter().take(USED.load(Acquire))
}

fn within(addresses: Range<u64>) -> impl Iterator<Item = Mapping> {
    used().filter_map(move |entry| entry.get().within(&addresses))
}

/// The first part of a mapping at these addresses that is `wanted`. It seldom takes the lock.
pub(crate) fn find(addresses: &Range<u64>, wanted: impl Fn(&Mapping) -> bool) -> Option<Mapping> {
    let version = VERSION.load(Acquire);
    let found = within(addresses.clone()).find(&wanted);
    core::sync::atomic::fence(Acquire);
    if version.is_multiple_of(2) && VERSION.load(Relaxed) == version {
        return found;
    }
    Table::lock().within(addresses.clone()).find(wanted)
}

/// The locked table. Signals are blocked, since a handler may unmap memory too.
pub(crate) struct Table {
    _signals: sys::BlockedSignals,
}

impl Table {
    pub(crate) fn lock() -> Self {
        let signals = sys::BlockedSignals::new();
        if LOCK.compare_exchange(0, 1, Acquire, Relaxed).is_err() {
            let _errno = sys::SavedErrno::new();
            while LOCK.swap(2, Acquire) != 0 {
                sys::wait(&LOCK, 2, 100);
            }
        }
        Self { _signals: signals }
    }

    /// Frees the lock in the child of a fork, which lacks the thread that may have held it.
    pub(crate) fn inherit() -> impl Iterator<Item = Mapping> {
        LOCK.store(0, Relaxed);
        VERSION.store(0, Relaxed);
        within(0..u64::MAX)
    }

    pub(crate) fn within(&self, addresses: Range<u64>) -> impl Iterator<Item = Mapping> {
        within(addresses)
    }

    /// Makes `addresses` hold `mapping`, or nothing. A full table drops what it has no room for.
    pub(crate) fn replace(&mut self, addresses: &Range<u64>, mapping: Option<Mapping>) {
        VERSION.fetch_add(1, Acquire);
        for entry in used() {
            let old = entry.get();
            if old.within(addresses).is_some() {
                entry.end.store(0, Release);
                old.without(addresses).into_iter().flatten().for_each(Self::insert);
            }
        }
        mapping.into_iter().for_each(Self::insert);
        VERSION.fetch_add(1, Release);
    }

    fn insert(mapping: Mapping) {
        if let Some(index) = ENTRIES.iter().position(|entry| entry.end.load(Relaxed) == 0) {
            ENTRIES[index].set(mapping);
            USED.fetch_max(index + 1, Release);
        }
    }
}

impl Drop for Table {
    fn drop(&mut self) {
        if LOCK.swap(0, Release) == 2 {
            sys::wake(&LOCK);
        }
    }
}
