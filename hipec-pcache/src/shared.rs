//! The memory that `hipec exec --sqlite` shares with the caches of a program and its children.
//!
//! Counts and references are written straight into it, so a process that is killed, or that never
//! closes its database, loses none. Nothing here is a lock, and all zeros is a valid start.
//! It serves `hipec-exec`, and may change in any release.

use std::ffi::CStr;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicBool, AtomicU8, AtomicU32, AtomicU64};
use std::thread;
use std::time::Duration;

use hipec_vm::{Program, Stats, VerifiedProgram};

use crate::Options;

/// Holds `NAME:PATH`: the name of a memfd, and the link in /proc that opens it. The file holds a
/// [`Shared`], and then what [`encode`] gave.
pub const VARIABLE: &CStr = c"HIPEC_SQLITE";

const RING_LEN: u64 = 1 << 20;
/// A cache stops the recording if the ring stays full for this many milliseconds.
const PATIENCE: u32 = 5000;

/// All of it.
#[repr(C)]
pub struct Shared {
    /// Whether any process has loaded SQLite as a shared library.
    pub is_loaded: AtomicBool,
    /// Whether references go into the ring.
    pub is_recording: AtomicBool,
    /// The policy's first failure.
    pub failure: Message,
    /// How many caches there have been.
    caches: AtomicU32,
    /// The greatest of `is_full << 63 | size << 32 | page_size` at any fault.
    largest: AtomicU64,
    head: Padded<AtomicU64>,
    tail: Padded<AtomicU64>,
    counts: [Padded<Counts>; 4096],
    /// Zero where nothing is written yet.
    ring: [AtomicU64; RING_LEN as usize],
}

/// Keeps a value away from the cache lines that other processors write.
#[repr(C, align(128))]
struct Padded<T>(T);

/// The sums for the caches that have had this place, which one has at a time while there are enough.
#[repr(C)]
struct Counts {
    is_taken: AtomicBool,
    references: AtomicU64,
    faults: AtomicU64,
    commands: AtomicU64,
    hit_commands: AtomicU64,
}

/// Text that the first writer decides.
#[repr(C)]
pub struct Message {
    is_taken: AtomicBool,
    len: AtomicU32,
    text: [AtomicU8; 4096],
}

impl Message {
    pub(crate) fn post(&self, text: &str) {
        if !self.is_taken.swap(true, Relaxed) {
            self.text.iter().zip(text.bytes()).for_each(|(cell, byte)| cell.store(byte, Relaxed));
            self.len.store(text.len().min(self.text.len()) as u32, Release);
        }
    }

    /// The text, once there is one.
    pub fn read(&self) -> Option<String> {
        let len = self.len.load(Acquire) as usize;
        let bytes: Vec<_> = self.text.iter().take(len).map(|it| it.load(Relaxed)).collect();
        (len > 0).then(|| String::from_utf8_lossy(&bytes).into_owned())
    }
}

/// What happened to a key.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Action {
    /// It was referenced.
    Reference = 1,
    /// It left the cache on SQLite's word.
    Remove = 2,
    /// So did every key from it up.
    Truncate = 3,
}

/// One entry of the ring.
#[derive(Clone, Copy, Debug)]
pub struct Record {
    /// What happened.
    pub action: Action,
    /// In which cache. They count from 0 in order of creation, and wrap at 2^30.
    pub cache: u32,
    /// SQLite's page number.
    pub key: u32,
}

impl Shared {
    /// The sums over all caches.
    pub fn stats(&self) -> Stats {
        let mut stats = Stats::default();
        for Padded(counts) in &self.counts {
            let add = |sum: &mut u64, more: &AtomicU64| *sum = sum.wrapping_add(more.load(Relaxed));
            add(&mut stats.references, &counts.references);
            add(&mut stats.faults, &counts.faults);
            add(&mut stats.commands, &counts.commands);
            add(&mut stats.hit_commands, &counts.hit_commands);
        }
        stats.page_ins = stats.faults;
        stats
    }

    /// The size and page size of the largest cache that has filled or, if none has, of the largest.
    pub fn largest(&self) -> (u32, u32) {
        let word = self.largest.load(Relaxed);
        ((word << 1 >> 33) as u32, word as u32)
    }

    /// Whether the next record has been begun. If [`Self::pop`] has none, it is still being written.
    pub fn has_pending(&self) -> bool {
        self.tail.0.load(Relaxed) < self.head.0.load(Relaxed)
    }

    /// Takes the next record. Only one thread may.
    pub fn pop(&self) -> Option<Record> {
        let word = self.cell(self.tail.0.load(Relaxed)).load(Acquire);
        let actions = [Action::Reference, Action::Remove, Action::Truncate];
        let action = actions.into_iter().find(|&it| it as u64 == word >> 62)?;
        self.skip();
        Some(Record { action, cache: (word << 2 >> 34) as u32, key: word as u32 })
    }

    /// Goes on to the next record, as it must if the writer of this one has died.
    pub fn skip(&self) {
        let tail = self.tail.0.load(Relaxed);
        self.cell(tail).store(0, Relaxed);
        self.tail.0.store(tail + 1, Release);
    }

    /// Stops the recording, and gives the most records that can be left.
    pub fn end_recording(&self) -> u64 {
        self.is_recording.store(false, Relaxed);
        self.head.0.load(Relaxed).saturating_sub(self.tail.0.load(Relaxed)).min(RING_LEN)
    }

    fn cell(&self, position: u64) -> &AtomicU64 {
        &self.ring[(position % RING_LEN) as usize]
    }

    #[inline(never)]
    fn push(&self, Record { action, cache, key }: Record) {
        let (position, mut naps) = (self.head.0.fetch_add(1, Relaxed), 0);
        while position.saturating_sub(self.tail.0.load(Acquire)) >= RING_LEN {
            naps += 1;
            if naps > PATIENCE || !self.is_recording.load(Relaxed) {
                return self.is_recording.store(false, Relaxed);
            }
            thread::sleep(Duration::from_millis(1));
        }
        let word = (action as u64) << 62 | u64::from(cache << 2 >> 2) << 32 | u64::from(key);
        self.cell(position).store(word, Release);
    }
}

/// One cache's way to the shared memory.
pub(crate) struct Reporter {
    shared: &'static Shared,
    counts: &'static Counts,
    /// Whether no other cache adds to `counts`.
    is_alone: bool,
    cache: u32,
    /// How many of the running policy's commands are in `counts`, and how many of those were for hits.
    commands: (u64, u64),
}

impl Reporter {
    pub(crate) fn new(shared: &'static Shared) -> Self {
        let [Padded(common), places @ ..] = &shared.counts;
        let take = |it: &&Counts| !it.is_taken.load(Relaxed) && !it.is_taken.swap(true, AcqRel);
        let own = places.iter().map(|it| &it.0).find(take);
        let cache = shared.caches.fetch_add(1, Relaxed);
        let (counts, is_alone) = (own.unwrap_or(common), own.is_some());
        Self { shared, counts, is_alone, cache, commands: (0, 0) }
    }

    #[inline]
    fn add(&self, count: &AtomicU64, more: u64) {
        if self.is_alone {
            count.store(count.load(Relaxed).wrapping_add(more), Relaxed);
        } else {
            count.fetch_add(more, Relaxed);
        }
    }

    #[inline]
    fn record(&self, action: Action, key: u32) {
        if self.shared.is_recording.load(Relaxed) {
            self.shared.push(Record { action, cache: self.cache, key });
        }
    }

    #[inline]
    pub(crate) fn reference(&self, key: u32) {
        self.add(&self.counts.references, 1);
        self.record(Action::Reference, key);
    }

    pub(crate) fn fault(&self, is_full: bool, size: u32, page_size: u32) {
        self.add(&self.counts.faults, 1);
        let word = u64::from(is_full) << 63 | u64::from(size) << 32 | u64::from(page_size);
        if word > self.shared.largest.load(Relaxed) {
            self.shared.largest.fetch_max(word, Relaxed);
        }
    }

    /// Takes the counts since the policy last started.
    #[inline]
    pub(crate) fn commands(&mut self, Stats { commands, hit_commands, .. }: Stats) {
        self.add(&self.counts.commands, commands.saturating_sub(self.commands.0));
        self.add(&self.counts.hit_commands, hit_commands.saturating_sub(self.commands.1));
        self.commands = (commands, hit_commands);
    }

    pub(crate) fn remove(&self, key: u32) {
        self.record(Action::Remove, key);
    }

    pub(crate) fn truncate(&self, limit: u32) {
        self.record(Action::Truncate, limit);
    }
}

impl Drop for Reporter {
    fn drop(&mut self) {
        self.truncate(0);
        self.counts.is_taken.store(false, Release);
    }
}

/// A line with the engine and the [checked](Options::check) options, and then the `.hpb` file.
pub fn encode(policy: &VerifiedProgram, options: &Options) -> Vec<u8> {
    let memory = options.policy_memory.map_or(String::new(), |it| it.to_string());
    let mut line = format!("{} {} {memory}", policy.is_compiled(), options.seed);
    options.settings.iter().for_each(|(name, value)| line += &format!(" {name}={value}"));
    [line.as_bytes(), b"\n", &policy.program().to_bytes()].concat()
}

/// Undoes [`encode`], and verifies the policy again. If it was machine code, `compile` gets it.
pub fn decode(
    bytes: &[u8],
    compile: impl FnOnce(VerifiedProgram) -> VerifiedProgram,
) -> Option<(VerifiedProgram, Options)> {
    let (line, file) = bytes.split_at(bytes.iter().position(|&byte| byte == b'\n')?);
    let mut words = str::from_utf8(line).ok()?.split(' ');
    let is_compiled = words.next()?.parse().ok()?;
    let (seed, policy_memory) = (words.next()?.parse().ok()?, words.next()?.parse().ok());
    let setting = |word: &str| {
        let (name, value) = word.rsplit_once('=')?;
        Some((name.into(), value.parse().ok()?))
    };
    let settings = words.map(setting).collect::<Option<_>>()?;
    let policy = hipec_vm::verify(Program::from_bytes(&file[1..]).ok()?).ok()?;
    let policy = if is_compiled { compile(policy) } else { policy };
    Some((policy, Options { settings, seed, policy_memory }))
}
