//! Runs a program whose SQLite caches are under a policy.
//!
//! The policy runs inside the program. This side only hands it over, and collects the counts and
//! the references.

use std::collections::HashMap;
use std::ffi::CString;
use std::fs::File;
use std::hash::{BuildHasher, RandomState};
use std::os::fd::{AsRawFd, FromRawFd};
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::process::{self, Command};
use std::ptr::{self, NonNull};
use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;
use std::{io, thread};

use hipec_pcache::shared::{self, Action, Record, Shared, VARIABLE};
use hipec_trace::{Batch, Directive, PageSize};
use hipec_vm::{Access, Hint, PageNumber, PageRange, VerifiedProgram};

use super::child::Child;
use super::sys::check;
use super::{binary, library};
use crate::{Error, Event, Options, Outcome, Warning};

/// The pause between rounds, with and without a recording.
const SHORT_PAUSE: Duration = Duration::from_millis(5);
const LONG_PAUSE: Duration = Duration::from_millis(250);
/// The writer of a record that stays unfinished for this many rounds is taken for dead.
const PATIENCE: u32 = 400;
/// So that a program that never lets the ring run dry cannot hide its end.
const RECORDS_PER_ROUND: usize = 1 << 20;

pub(crate) fn run(
    contents: &[u8],
    policy: &VerifiedProgram,
    options: &Options,
    mut command: Command,
    observer: &mut dyn FnMut(Event<'_>),
) -> Result<Outcome, Error> {
    let failed = |action| move |cause| Error::System { action, cause };
    let mut choices = hipec_pcache::Options::default();
    choices.settings.clone_from(&options.settings);
    choices.policy_memory = options.policy_memory;
    choices.check(policy)?;
    let library = library::install_as("hipec-sqlite-", contents)
        .map_err(failed("keep the library that is preloaded"))?;
    let memory = Memory::new(&shared::encode(policy, &choices))
        .map_err(failed("make memory to share with the program"))?;
    let shared = memory.shared();
    shared.is_recording.store(options.record, Relaxed);
    library::add_preload(&mut command, &library);
    command.env(&*VARIABLE.to_string_lossy(), &memory.address);

    let mut collector = Collector::new(shared, observer);
    let name = PathBuf::from(command.get_program());
    let path = binary::locate(&name, command.get_current_dir().unwrap_or(Path::new(".")));
    if let Some(obstacle) = path.as_deref().and_then(binary::obstacle) {
        collector.warn(Warning::Unsteerable { path: name.clone(), obstacle });
    }
    let child = Child::start(command).map_err(|cause| Error::Start { program: name, cause })?;
    let (status, disk_read_bytes) = thread::scope(|scope| {
        let (running, ended) = mpsc::channel::<()>();
        let waiter = scope.spawn(|| (child.wait(), drop(running)).0);
        let pause = if options.record { SHORT_PAUSE } else { LONG_PAUSE };
        while ended.recv_timeout(pause) == Err(RecvTimeoutError::Timeout) {
            collector.round();
        }
        waiter.join().expect("waiting does not panic")
    })
    .map_err(failed("wait for the program"))?;

    let (stats, (frames, page_size)) = (shared.stats(), shared.largest());
    let mut outcome = Outcome {
        status,
        stats,
        frames,
        page_size: PageSize::new(page_size.into()).unwrap_or_default(),
        failure: None,
        warnings: Vec::new(),
        disk_read_bytes,
        peak_bytes: 0,
        is_peak_estimated: false,
        files: Vec::new(),
    };
    outcome.warnings = collector.finish(options.record, stats.references);
    Ok(outcome)
}

/// A [`Shared`] and then the policy, in a file that the program opens through /proc.
struct Memory {
    _file: File,
    shared: NonNull<Shared>,
    address: String,
}

impl Memory {
    fn new(policy: &[u8]) -> io::Result<Self> {
        let name = format!("hipec-{:016x}", RandomState::new().hash_one(()));
        let (text, size) = (CString::new(name.as_str())?, size_of::<Shared>());
        // SAFETY: the descriptor and the mapping are new, and the file is longer than the mapping.
        unsafe {
            let descriptor = check(libc::memfd_create(text.as_ptr(), libc::MFD_CLOEXEC))?;
            let file = File::from_raw_fd(descriptor);
            file.write_all_at(policy, size as u64)?;
            let protection = libc::PROT_READ | libc::PROT_WRITE;
            let start =
                libc::mmap(ptr::null_mut(), size, protection, libc::MAP_SHARED, descriptor, 0);
            check(start as isize)?;
            let address = format!("{name}:/proc/{}/fd/{}", process::id(), file.as_raw_fd());
            Ok(Self { _file: file, shared: NonNull::new_unchecked(start.cast()), address })
        }
    }

    fn shared(&self) -> &Shared {
        // SAFETY: it is mapped until `self` is dropped, and is all atomics, for which zeros are valid.
        unsafe { self.shared.as_ref() }
    }
}

impl Drop for Memory {
    fn drop(&mut self) {
        // SAFETY: this is the mapping of `new`, and nothing borrows it any more.
        unsafe { libc::munmap(self.shared.as_ptr().cast(), size_of::<Shared>()) };
    }
}

/// Turns what the caches write into events.
struct Collector<'a> {
    shared: &'a Shared,
    observer: &'a mut dyn FnMut(Event<'_>),
    batch: Batch,
    /// By cache: no key in it is higher. A replay removes a short range faster than a long one.
    highest: HashMap<u32, u32>,
    /// For how many rounds the next record has been unfinished.
    stalled: u32,
    lost: u64,
    warnings: Vec<Warning>,
}

impl<'a> Collector<'a> {
    fn new(shared: &'a Shared, observer: &'a mut dyn FnMut(Event<'_>)) -> Self {
        let (batch, highest, warnings) = Default::default();
        Self { shared, observer, batch, highest, stalled: 0, lost: 0, warnings }
    }

    fn warn(&mut self, warning: Warning) {
        if !self.warnings.contains(&warning) {
            (self.observer)(Event::Warning(&warning));
            self.warnings.push(warning);
        }
    }

    fn round(&mut self) {
        if let Some(text) = self.shared.failure.read() {
            self.warn(Warning::FailedInSqlite(text));
        }
        let shared = self.shared;
        for record in std::iter::from_fn(|| shared.pop()).take(RECORDS_PER_ROUND) {
            self.stalled = 0;
            self.note(record);
        }
        self.stalled += u32::from(shared.has_pending());
        if self.stalled > PATIENCE {
            shared.skip();
            (self.stalled, self.lost) = (0, self.lost + 1);
        }
    }

    fn note(&mut self, Record { action, cache, key }: Record) {
        let page = |key: u32| u64::from(cache) << 32 | u64::from(key);
        let last = match action {
            Action::Reference => {
                let highest = self.highest.entry(cache).or_default();
                *highest = key.max(*highest);
                self.batch.push(PageNumber(page(key)), Access::Read);
                None
            }
            Action::Remove => Some(key),
            Action::Truncate if key <= 1 => self.highest.remove(&cache),
            Action::Truncate => self.highest.get(&cache).copied().filter(|&last| last >= key),
        };
        let range = last.map(|last| PageRange::new(page(key.max(1)), page(last)));
        self.batch.directive = range.map(|range| Directive::Hint(Hint::Remove(range)));
        if range.is_some() || self.batch.len() >= Batch::TARGET_LEN {
            self.flush();
        }
    }

    fn flush(&mut self) {
        if !self.batch.is_empty() {
            (self.observer)(Event::Trace(&self.batch));
            self.batch.clear();
        }
    }

    /// Takes what is left once the program has ended, and gives all the warnings.
    fn finish(mut self, was_recording: bool, references: u64) -> Vec<Warning> {
        let is_cut_short = was_recording && !self.shared.is_recording.load(Relaxed);
        for _ in 0..self.shared.end_recording() {
            match self.shared.pop() {
                Some(record) => self.note(record),
                None => self.shared.skip(),
            }
        }
        self.flush();
        let warnings = [
            self.shared.failure.read().map(Warning::FailedInSqlite),
            is_cut_short.then_some(Warning::CutShort),
            (self.lost > 0).then_some(Warning::Lost(self.lost)),
            (references == 0).then_some(match self.shared.is_loaded.load(Relaxed) {
                true => Warning::SqliteUnused,
                false => Warning::NoSqlite,
            }),
        ];
        warnings.into_iter().flatten().for_each(|warning| self.warn(warning));
        self.warnings
    }
}
