//! Threads that store, pin, flush, discard, swap policies and make system calls, against a model.
//!
//! Each thread has pages of its own, and one word in each of the pages that all of them share. Its
//! model is a plain copy of those. The seed fixes what each thread does, but not how they interleave.
//! Set `HIPEC_STRESS_SEEDS` to run more seeds.

use std::fs::{self, File};
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::sync::atomic::Ordering::Relaxed;
use std::{env, slice, thread};

use hipec::pager::{Error, Pager, PagerOptions, Shared};
use hipec::vm::VerifiedProgram;

use crate::kernel;
use crate::support::*;

const THREADS: usize = 6;
const SHARED_PAGES: usize = 16;
const OWN_PAGES: usize = 64;
const LONGEST_CALL: usize = 12;
const STEPS: usize = 150;

/// What differs from the model.
type Verdict = Result<(), String>;

fn expect(is_right: bool, what: &str) -> Verdict {
    if is_right { Ok(()) } else { Err(format!("{what} differs from the model")) }
}

/// Lets a pin or a guard fail only because other threads hold all that can be pinned.
fn unless_at_the_limit<T>(result: Result<T, Error>) -> Option<T> {
    match result {
        Err(Error::Refused(hipec::vm::Error::PinLimit { .. })) => None,
        other => Some(other.unwrap()),
    }
}

/// What the threads have in common.
struct Setting<'a> {
    policies: &'a [VerifiedProgram],
    /// A file of `source_bytes`, open for direct I/O.
    source: File,
    source_bytes: Vec<u8>,
    /// The region's file, open for direct I/O.
    backing: File,
    kernel_faults: bool,
    unguarded_reads: bool,
}

struct Worker<'a> {
    setting: &'a Setting<'a>,
    shared: &'a Shared<'a>,
    index: usize,
    random: Random,
    own: &'a mut [u8],
    model: Vec<u8>,
    model_words: [u64; SHARED_PAGES],
}

fn own_start(index: usize) -> usize {
    (SHARED_PAGES + index * OWN_PAGES) * page()
}

impl Worker<'_> {
    fn below(&mut self, limit: usize) -> usize {
        below(&mut self.random, limit)
    }

    fn in_region(&self, bytes: &Range<usize>) -> Range<usize> {
        own_start(self.index) + bytes.start..own_start(self.index) + bytes.end
    }

    fn step(&mut self) -> Verdict {
        let control = self.shared.control();
        let count = 1 + self.below(LONGEST_CALL);
        let first = self.below(OWN_PAGES - count + 1);
        let bytes = first * page()..(first + count) * page();
        let whole = self.in_region(&bytes);
        match self.below(32) {
            0..5 => self.count_in_shared_page()?,
            5..9 => self.store(bytes),
            9..13 => expect(self.own[bytes.clone()] == self.model[bytes], "a load")?,
            13..16 => {
                let guard = unless_at_the_limit(control.pin_for_io(whole));
                guard.map_or(Ok(()), |_guard| self.read_into(bytes, true))?;
            }
            16..21 if self.setting.unguarded_reads => {
                self.store(bytes.clone());
                self.read_into(bytes, self.setting.kernel_faults)?;
            }
            16..22 => {
                let guard = unless_at_the_limit(control.pin_for_io(whole));
                guard.map_or(Ok(()), |_guard| self.write_from(bytes))?;
            }
            22 => _ = unless_at_the_limit(control.pin(whole)),
            23..25 => control.unpin(..).unwrap(),
            25 => control.prefetch(whole).unwrap(),
            26..28 => control.settle().unwrap(),
            28 => {
                let policy = &self.setting.policies[self.below(self.setting.policies.len())];
                control.swap_policy(policy, &[]).unwrap();
            }
            29 => self.discard(bytes)?,
            _ => {
                control.flush().unwrap();
                self.check_file()?;
            }
        }
        Ok(())
    }

    fn count_in_shared_page(&mut self) -> Verdict {
        let number = self.below(SHARED_PAGES);
        let found = self.shared.words()[number * page() / 8 + self.index].fetch_add(1, Relaxed);
        self.model_words[number] += 1;
        expect(found + 1 == self.model_words[number], "a shared word")
    }

    /// Stores one byte in each page.
    fn store(&mut self, bytes: Range<usize>) {
        for start in bytes.step_by(page()) {
            let (at, value) = (start + self.below(page()), self.random.bits() as u8);
            store(self.own, at, value);
            self.model[at] = value;
        }
    }

    /// A direct read. Unless it `must_finish`, it may stop at a page that would trap.
    fn read_into(&mut self, bytes: Range<usize>, must_finish: bool) -> Verdict {
        let from = self.below(OWN_PAGES) * page();
        let wanted = &self.setting.source_bytes[from..][..bytes.len()];
        let buffer = &mut self.own[bytes.clone()];
        let count = self.setting.source.read_at(buffer, from as u64).unwrap_or(0);
        expect(count == buffer.len() || !must_finish, "the length of a read")?;
        buffer[count..].copy_from_slice(&wanted[count..]);
        self.model[bytes].copy_from_slice(wanted);
        Ok(())
    }

    fn write_from(&mut self, bytes: Range<usize>) -> Verdict {
        let (sink, mut copy) = (tempfile::tempfile().unwrap(), vec![0; bytes.len()]);
        sink.write_all_at(&self.own[bytes.clone()], 0).unwrap();
        sink.read_exact_at(&mut copy, 0).unwrap();
        expect(copy == self.model[bytes], "a write")
    }

    /// Each page must come through as it was or as zeros, and then stay so.
    fn discard(&mut self, bytes: Range<usize>) -> Verdict {
        self.shared.discard(self.in_region(&bytes)).unwrap();
        if self.random.chance(0.5) {
            self.shared.flush_discardable().unwrap();
        }
        self.shared.need(self.in_region(&bytes)).unwrap();
        for at in bytes.clone().step_by(page()).map(|start| start..start + page()) {
            if std::hint::black_box(&self.own[at.clone()]) != &self.model[at.clone()] {
                self.model[at.clone()].fill(0);
                expect(self.own[at.clone()] == self.model[at], "a discarded page")?;
            }
        }
        // The file keeps its old bytes until a page is stored to.
        self.store(bytes);
        Ok(())
    }

    fn check_file(&self) -> Verdict {
        let read = |at, pages| read_direct(&self.setting.backing, at, pages * page());
        let shared = read(0, SHARED_PAGES);
        let words =
            shared.chunks(page()).map(|it| u64::from_ne_bytes(it.as_chunks().0[self.index]));
        expect(words.eq(self.model_words), "a shared word in the file")?;
        expect(read(own_start(self.index), OWN_PAGES) == self.model, "the file")
    }

    fn run(&mut self) -> Verdict {
        for step in 0..STEPS {
            self.step().map_err(|what| format!("thread {}, step {step}: {what}", self.index))?;
        }
        expect(*self.own == self.model, "the memory at the end")?;
        self.shared.control().flush().unwrap();
        self.check_file()
    }
}

/// The seed also chooses the budget, the kind of I/O and the way in which traps are served.
fn stress(seed: u64, policies: &[VerifiedProgram], unguarded_reads: bool) -> Verdict {
    let mut random = Random(seed);
    let frames = [20, 64, 256][below(&mut random, 3)];
    let mut options = PagerOptions::new((frames * page()) as u64);
    (options.direct_io, options.handler_thread) = (random.chance(0.5), seed % 4 == 1);
    options.kernel_faults = seed % 4 == 3 && pager_with_kernel_faults(1).is_some();
    let kernel_faults = options.kernel_faults;

    let source_bytes = noise((OWN_PAGES + LONGEST_CALL) * page(), seed);
    let (directory, source) = file(&source_bytes);
    let path = directory.path().join("region");
    fs::write(&path, vec![0; own_start(THREADS)]).unwrap();
    let (source, backing) = (open_direct(&source), open_direct(&path));
    let setting =
        &Setting { policies, source, source_bytes, backing, kernel_faults, unguarded_reads };
    let mut region = map(&Pager::with_options(options).unwrap(), &path, "clock");
    let verdict = region.share(|shared| {
        let work = move |index: usize, random: Random| {
            let start = shared.words()[own_start(index) / 8..].as_ptr().cast::<u8>().cast_mut();
            // SAFETY: no other thread uses these pages, and none of them is read while discardable.
            let own = unsafe { slice::from_raw_parts_mut(start, OWN_PAGES * page()) };
            let (model, model_words) = (vec![0; own.len()], [0; SHARED_PAGES]);
            Worker { setting, shared, index, random, own, model, model_words }.run()
        };
        thread::scope(|scope| {
            let start = |index| {
                let random = Random(random.bits());
                scope.spawn(move || work(index, random))
            };
            let workers: Vec<_> = (0..THREADS).map(start).collect();
            workers.into_iter().try_for_each(|worker| worker.join().unwrap())
        })
    });
    verdict.map_err(|what| format!("seed {seed}, {what}"))
}

fn stress_seeds(default_count: u64, unguarded_reads: bool) -> Verdict {
    let names = shipped().chain(HOSTILE[..5].iter().map(|it| it.0));
    let policies: Vec<_> = names.map(policy).collect();
    let count = env::var("HIPEC_STRESS_SEEDS").map_or(default_count, |it| it.parse().unwrap());
    (0..count).try_for_each(|seed| stress(seed, &policies, unguarded_reads))
}

#[test]
fn threads_match_the_model() {
    require_userfaultfd!();
    stress_seeds(8, kernel::is_at_least([6, 8])).unwrap();
}

#[test]
fn on_an_old_kernel_threads_that_use_guards_match_the_model() {
    require_userfaultfd!();
    passes_in_child("stress::on_an_old_kernel_threads_that_use_guards_match_the_model", |_| {
        kernel::be_old();
        stress_seeds(4, false).unwrap();
    });
}

/// Without `UFFDIO_MOVE` the pager copies a page aside while the disk is still writing to it.
#[test]
fn a_planted_race_is_caught() {
    require_userfaultfd!();
    passes_in_child("stress::a_planted_race_is_caught", |_| {
        kernel::be_old();
        let caught = stress_seeds(100, true).expect_err("no seed showed the race");
        println!("{caught}");
    });
}
