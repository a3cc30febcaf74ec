//! The memory that the supervisor shares with the preloaded library, which compiles this file too.
//!
//! Any process may be killed or stopped at any instruction, so nothing here is a lock. All zeros
//! is a valid start. A *block* is one of the kernel's pages; a policy's page is one or more blocks.
#![allow(dead_code, reason = "each side uses its own half")]

use core::cell::UnsafeCell;
use core::ffi::CStr;
use core::ops::Range;
use core::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};
use core::sync::atomic::{AtomicU32, AtomicU64};

/// Holds `NAME:PATH`: the shared memory's name, and the link in /proc that opens it.
pub(crate) const VARIABLE: &CStr = c"HIPEC_EXEC";
/// How the library's file name starts.
pub(crate) const LIBRARY: &str = "hipec-preload-";
pub(crate) const MAX_FILES: usize = 1 << 18;
pub(crate) const MAX_BLOCKS: u64 = 1 << 32;
pub(crate) const PATH_MAX: usize = 4096;
/// The kernel cuts a request to read ahead down to the device's limit, which is at least this.
pub(crate) const FETCH_BYTES: u64 = 128 << 10;
/// The answer to a call that the supervisor turns down.
pub(crate) const REFUSED: u32 = u32::MAX;

/// Keeps a value away from the cache lines that other processors write.
#[repr(C, align(128))]
pub(crate) struct Padded<T>(pub(crate) T);

#[repr(C)]
pub(crate) struct Shared {
    /// A robust `pthread_mutex_t`, held by the supervisor for as long as it steers.
    pub(crate) owner: [AtomicU32; 16],
    /// Whether the files are larger than the budget. If so, the supervisor does the reading ahead.
    pub(crate) pressure: AtomicU32,
    /// Changes when the library should forget what it knows of file descriptors.
    pub(crate) epoch: AtomicU32,
    pub(crate) block_shift: AtomicU32,
    /// The supervisor's effective user id.
    pub(crate) user: AtomicU32,
    /// The most bytes that one system call should move.
    pub(crate) piece: AtomicU64,
    pub(crate) filter: Filter,
    /// A futex that is 1 when the supervisor has been asked to wake.
    pub(crate) doorbell: Padded<AtomicU32>,
    /// A futex that counts the supervisor's rounds, and the steps of a long one.
    pub(crate) rounds: AtomicU32,
    /// Whether any thread waits for the round to end.
    pub(crate) waiting: AtomicU32,
    /// References and calls that were given up, because the supervisor did not answer.
    pub(crate) lost: AtomicU64,
    pub(crate) throttle: Padded<Throttle>,
    /// Which of `fetches` hold a [`Transfer`] that the next thread to read its file should start.
    pub(crate) fetches_posted: Padded<AtomicU64>,
    pub(crate) fetches: [AtomicU64; 64],
    pub(crate) ring: Ring,
    pub(crate) calls: [Call; 64],
    pub(crate) agents: [Agent; 1024],
}

impl Shared {
    /// A mutex's first word has its owner's id, which the kernel clears if the owner dies.
    #[inline]
    pub(crate) fn is_steering(&self) -> bool {
        self.owner[0].load(Relaxed) & 0x3fff_ffff != 0
    }

    #[inline]
    pub(crate) fn has_pressure(&self) -> bool {
        self.pressure.load(Relaxed) != 0
    }
}

/// Keeps the program from moving many more bytes than the supervisor has made room for.
#[repr(C)]
pub(crate) struct Throttle {
    pub(crate) moved: AtomicU64,
    pub(crate) wake_at: AtomicU64,
    pub(crate) stop_at: AtomicU64,
}

/// Rules out most files that are not steered, so that they cost no call.
#[repr(C)]
pub(crate) struct Filter {
    ending_count: AtomicU32,
    endings: [AtomicU64; 64],
    inodes: [AtomicU64; 1024],
}

impl Filter {
    /// Up to the last eight bytes, as a number.
    fn tail(text: &[u8]) -> u64 {
        let last = text.iter().skip(text.len().saturating_sub(8));
        last.fold(0, |tail, &byte| tail << 8 | u64::from(byte))
    }

    pub(crate) fn admit_ending(&self, ending: &[u8]) {
        let count = self.ending_count.load(Relaxed);
        match self.endings.get(count as usize) {
            _ if self.admits_name(ending) => {}
            Some(slot) => {
                slot.store(Self::tail(ending), Relaxed);
                self.ending_count.store(count + 1, Relaxed);
            }
            // Every name has the empty ending.
            None => self.endings[0].store(0, Relaxed),
        }
    }

    pub(crate) fn admits_name(&self, name: &[u8]) -> bool {
        let tail = Self::tail(name);
        self.endings.iter().take(self.ending_count.load(Relaxed) as usize).any(|ending| {
            let ending = ending.load(Relaxed);
            tail & u64::MAX.unbounded_shr(ending.leading_zeros() / 8 * 8) == ending
        })
    }

    pub(crate) fn admit_inode(&self, inode: u64) {
        self.inodes[inode as usize / 64 % 1024].fetch_or(1 << (inode % 64), Relaxed);
    }

    pub(crate) fn admits_inode(&self, inode: u64) -> bool {
        self.inodes[inode as usize / 64 % 1024].load(Relaxed) & 1 << (inode % 64) != 0
    }
}

/// A read or write of consecutive blocks. It packs into one word with the top bit set.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Transfer {
    pub(crate) file: u32,
    pub(crate) blocks: Range<u64>,
    pub(crate) is_write: bool,
}

impl Transfer {
    const MOST_BLOCKS: u64 = 2048;
    const PRESENT: u64 = 1 << 63;

    /// As many words as it takes.
    #[inline]
    pub(crate) fn pack(self) -> impl Iterator<Item = u64> {
        let head = Self::PRESENT | u64::from(self.is_write) << 62 | u64::from(self.file) << 44;
        let (mut next, last) = (self.blocks.start, self.blocks.end.min(MAX_BLOCKS));
        core::iter::from_fn(move || {
            let start = next;
            next = last.min((start / Self::MOST_BLOCKS + 1) * Self::MOST_BLOCKS);
            (start < next).then(|| head | (next - start) << 32 | start)
        })
    }

    #[inline]
    pub(crate) fn unpack(word: u64) -> Self {
        let start = word % MAX_BLOCKS;
        Self {
            file: (word >> 44) as u32 % MAX_FILES as u32,
            blocks: start..MAX_BLOCKS.min(start + (word >> 32 & 0xfff)),
            is_write: word >> 62 & 1 != 0,
        }
    }
}

/// A queue of packed transfers, from any number of threads to the supervisor.
///
/// An empty slot holds the number of the lap on which it may be filled. One compare-and-swap both
/// claims and fills it, so a thread that dies leaves no gap.
#[repr(C)]
pub(crate) struct Ring {
    head: Padded<AtomicU64>,
    /// No further than the first empty slot.
    tail: Padded<AtomicU64>,
    slots: [AtomicU64; Self::LEN as usize],
}

impl Ring {
    pub(crate) const LEN: u64 = 1 << 14;

    /// The word's position, or `None` if the ring is full.
    #[inline]
    pub(crate) fn push(&self, word: u64) -> Option<u64> {
        let mut at = self.tail.0.load(Relaxed);
        loop {
            let head = self.head.0.load(Acquire);
            at = at.max(head);
            if at - head >= Self::LEN {
                return None;
            }
            let slot = &self.slots[(at % Self::LEN) as usize];
            if slot.compare_exchange(at / Self::LEN, word, AcqRel, Relaxed).is_ok() {
                self.tail.0.store(at + 1, Relaxed);
                return Some(at);
            }
            at += 1;
        }
    }

    /// Moves what has been pushed to `words`. Only one thread may call it.
    pub(crate) fn drain(&self, words: &mut impl Extend<u64>) {
        let mut at = self.head.0.load(Relaxed);
        let limit = at + Self::LEN;
        while at < limit {
            let slot = &self.slots[(at % Self::LEN) as usize];
            let word = slot.load(Acquire);
            if word & Transfer::PRESENT == 0 {
                break;
            }
            slot.store(at / Self::LEN + 1, Relaxed);
            words.extend([word]);
            at += 1;
        }
        self.head.0.store(at, Release);
    }
}

/// Part of a file in a process's address space.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[repr(C)]
pub(crate) struct Mapping {
    pub(crate) start: u64,
    pub(crate) end: u64,
    /// The byte of the file that is at `start`.
    pub(crate) offset: u64,
    pub(crate) file: u32,
    /// A set of [`Self::PRIVATE`] and [`Self::WRITABLE`].
    pub(crate) flags: u32,
}

impl Mapping {
    pub(crate) const PRIVATE: u32 = 1;
    /// It is writable, or once was.
    pub(crate) const WRITABLE: u32 = 2;

    /// Whether it may hold changes that are not in the file, which `MADV_DONTNEED` would lose.
    pub(crate) fn may_hold_copies(&self) -> bool {
        self.flags == Self::PRIVATE | Self::WRITABLE
    }

    /// The part of it at these addresses, if there is one.
    pub(crate) fn within(&self, addresses: &Range<u64>) -> Option<Self> {
        let (start, end) = (self.start.max(addresses.start), self.end.min(addresses.end));
        let offset = self.offset.wrapping_add(start - self.start);
        (start < end).then_some(Self { start, end, offset, ..*self })
    }

    /// The parts of it below and above these addresses.
    pub(crate) fn without(&self, addresses: &Range<u64>) -> [Option<Self>; 2] {
        [self.within(&(0..addresses.start)), self.within(&(addresses.end..u64::MAX))]
    }
}

/// One thread's question to the supervisor.
#[repr(C)]
pub(crate) struct Call {
    /// The id of the thread that has claimed it, or 0.
    pub(crate) thread: AtomicU32,
    /// A futex: 0, then `POSTED`, then `ANSWERED` or `ABANDONED`.
    pub(crate) state: AtomicU32,
    pub(crate) answer: AtomicU32,
    /// The caller's until it is posted, and then the supervisor's.
    pub(crate) request: UnsafeCell<Request>,
    /// Ends with a zero.
    pub(crate) path: UnsafeCell<[u8; PATH_MAX]>,
}

impl Call {
    pub(crate) const POSTED: u32 = 1;
    pub(crate) const ANSWERED: u32 = 2;
    pub(crate) const ABANDONED: u32 = 3;

    pub(crate) fn release(&self) {
        self.state.store(0, Relaxed);
        self.thread.store(0, Release);
    }
}

#[derive(Clone, Copy, Debug, Default)]
#[repr(C)]
pub(crate) struct Request {
    pub(crate) kind: u32,
    pub(crate) process: u32,
    pub(crate) flags: u32,
    pub(crate) descriptor: i32,
    /// The descriptor of the directory that a relative path starts from, or `AT_FDCWD`.
    pub(crate) directory: i32,
    pub(crate) inode: u64,
    pub(crate) mapping: Mapping,
}

impl Request {
    /// `descriptor` was opened as the call's path. The answer is the file's number.
    pub(crate) const OPEN: u32 = 1;
    /// `mapping` has been made. The answer is the number of the process's [`Agent`].
    pub(crate) const MAP: u32 = 2;
    /// Whatever is at the addresses of `mapping` is about to go.
    pub(crate) const UNMAP: u32 = 3;
    /// The process is about to end, or to run the program at the call's path if there is one.
    pub(crate) const LEAVE: u32 = 4;

    /// With `OPEN`: the descriptor has `O_DIRECT`.
    pub(crate) const DIRECT: u32 = 1;
    /// With `MAP`: the process has no agent yet.
    pub(crate) const FIRST: u32 = 2;
    /// With `LEAVE`: the new program's environment does not name the library.
    pub(crate) const UNLOADED: u32 = 4;
    /// With `LEAVE`: the new program will run as another user than the supervisor.
    pub(crate) const OTHER_USER: u32 = 8;
}

/// The orders for a process's agent: a thread that makes the calls that only the process may make.
#[repr(C)]
pub(crate) struct Agent {
    /// The process's id. The thread ends when this changes.
    pub(crate) process: AtomicU32,
    /// The thread's id, once it has started.
    pub(crate) thread: AtomicU32,
    /// Futexes that count the batches of orders. The orders are the agent's while they differ.
    pub(crate) sent: AtomicU32,
    pub(crate) done: AtomicU32,
    pub(crate) count: AtomicU32,
    pub(crate) orders: [Order; 256],
}

#[repr(C)]
pub(crate) struct Order {
    /// The agent sets it to [`Self::DONE`] if it succeeds.
    pub(crate) kind: AtomicU32,
    pub(crate) start: AtomicU64,
    pub(crate) end: AtomicU64,
}

impl Order {
    pub(crate) const DONE: u32 = 0;
    /// Take the pages out of the page table, so that their next use shows.
    pub(crate) const UNMAP: u32 = 1;
    /// Have the kernel reclaim the pages, which keeps any private changes.
    pub(crate) const PAGE_OUT: u32 = 2;
    /// Start to read the pages.
    pub(crate) const FETCH: u32 = 3;
}

// SAFETY: everything is atomic but a call's request and path, which its state hands back and forth.
unsafe impl Sync for Shared {}
