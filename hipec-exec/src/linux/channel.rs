//! The supervisor's end of the memory that it shares with the program.

use std::ffi::{CStr, CString, OsStr};
use std::fs::File;
use std::hash::{BuildHasher, RandomState};
use std::io;
use std::mem::MaybeUninit;
use std::ops::Deref;
use std::os::fd::{AsRawFd, FromRawFd};
use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;
use std::ptr::{self, NonNull};
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release, SeqCst};
use std::time::Duration;

use super::blocks::Extent;
use super::sys::{self, check};
use crate::protocol::{Call, Request, Shared, Transfer};

/// The shared memory. The program is steered from its creation until [`Self::stop`].
pub(super) struct Channel {
    name: String,
    file: File,
    shared: NonNull<Shared>,
}

// SAFETY: `Shared` is `Sync`, and `stop` does nothing on a thread that does not hold the mutex.
unsafe impl Sync for Channel {}

/// A call that waits for its answer.
pub(super) struct Question {
    index: usize,
    pub(super) thread: u32,
    pub(super) request: Request,
    pub(super) path: PathBuf,
}

impl Channel {
    pub(super) fn new() -> io::Result<Self> {
        let name = format!("hipec-{:016x}", RandomState::new().hash_one(()));
        let (text, size) = (CString::new(name.as_str())?, size_of::<Shared>());
        // SAFETY: the descriptor and the mapping are new. The mapping is as large as `Shared`, for
        // which zeros are valid, and nobody else has it while the mutex is made.
        unsafe {
            let file =
                File::from_raw_fd(check(libc::memfd_create(text.as_ptr(), libc::MFD_CLOEXEC))?);
            file.set_len(size as u64)?;
            let (protection, descriptor) = (libc::PROT_READ | libc::PROT_WRITE, file.as_raw_fd());
            let address =
                libc::mmap(ptr::null_mut(), size, protection, libc::MAP_SHARED, descriptor, 0);
            check(address as isize)?;
            let channel = Self { name, file, shared: NonNull::new_unchecked(address.cast()) };
            let mut attributes = MaybeUninit::uninit();
            libc::pthread_mutexattr_init(attributes.as_mut_ptr());
            libc::pthread_mutexattr_setpshared(
                attributes.as_mut_ptr(),
                libc::PTHREAD_PROCESS_SHARED,
            );
            libc::pthread_mutexattr_setrobust(attributes.as_mut_ptr(), libc::PTHREAD_MUTEX_ROBUST);
            match libc::pthread_mutex_init(channel.mutex(), attributes.as_ptr()) {
                0 => libc::pthread_mutex_lock(channel.mutex()),
                code => return Err(io::Error::from_raw_os_error(code)),
            };
            Ok(channel)
        }
    }

    fn mutex(&self) -> *mut libc::pthread_mutex_t {
        self.owner.as_ptr().cast_mut().cast()
    }

    /// What the library needs to find the memory.
    pub(super) fn address(&self) -> String {
        format!("{}:/proc/{}/fd/{}", self.name, std::process::id(), self.file.as_raw_fd())
    }

    /// Leaves the program to the kernel.
    pub(super) fn stop(&self) {
        // SAFETY: a robust mutex refuses to be unlocked by a thread that does not hold it.
        if unsafe { libc::pthread_mutex_unlock(self.mutex()) } == 0 {
            self.end_round();
        }
    }

    /// Cuts [`Self::sleep`] short.
    pub(super) fn wake(&self) {
        self.doorbell.0.store(1, SeqCst);
        sys::wake(&self.doorbell.0);
    }

    pub(super) fn sleep(&self, timeout: Duration) {
        if !timeout.is_zero() {
            sys::wait(&self.doorbell.0, 0, timeout);
        }
        self.doorbell.0.swap(0, SeqCst);
    }

    /// Keeps waiting threads from taking a long round for a stall.
    pub(super) fn show_life(&self) {
        self.rounds.fetch_add(1, SeqCst);
    }

    /// Wakes the threads that wait for an answer or for room.
    pub(super) fn end_round(&self) {
        self.show_life();
        if self.waiting.swap(0, SeqCst) != 0 {
            sys::wake(&self.rounds);
        }
    }

    pub(super) fn questions(&self) -> Vec<Question> {
        let is_open =
            |call: &Call| matches!(call.state.load(SeqCst), Call::POSTED | Call::ABANDONED);
        let read = |(index, call): (usize, &Call)| {
            // SAFETY: a posted call is the supervisor's, and any bytes are a valid request or path.
            let (request, path) = unsafe { (call.request.get().read(), call.path.get().read()) };
            let path = CStr::from_bytes_until_nul(&path).unwrap_or_default().to_bytes();
            let path = OsStr::from_bytes(path).into();
            Question { index, thread: call.thread.load(Relaxed), request, path }
        };
        self.calls.iter().enumerate().filter(|it| is_open(it.1)).map(read).collect()
    }

    pub(super) fn answer(&self, question: &Question, answer: u32) {
        let call = &self.calls[question.index];
        call.answer.store(answer, Relaxed);
        if call.state.swap(Call::ANSWERED, AcqRel) == Call::ABANDONED {
            call.release();
        }
    }

    /// Asks the next thread that reads the file to start reading the extent. It is false if too
    /// many such requests wait already.
    pub(super) fn post_fetch(&self, extent: Extent) -> bool {
        (Transfer { file: extent.file, blocks: extent.blocks, is_write: false }).pack().all(
            |word| {
                let index = self.fetches_posted.0.load(Acquire).trailing_ones();
                let Some(slot) = self.fetches.get(index as usize) else { return false };
                slot.store(word, Relaxed);
                self.fetches_posted.0.fetch_or(1 << index, Release);
                true
            },
        )
    }

    /// Clears away what threads have left by dying, or by no longer reading a file.
    pub(super) fn tidy(&self) {
        self.fetches_posted.0.store(0, Relaxed);
        for call in &self.calls {
            let thread = call.thread.load(Acquire);
            // A thread that has merely ended has given its call up first.
            if thread != 0 && !sys::exists(thread) && call.thread.load(Acquire) == thread {
                call.release();
            }
        }
    }
}

impl Deref for Channel {
    type Target = Shared;

    fn deref(&self) -> &Shared {
        // SAFETY: the mapping lasts as long as `self`.
        unsafe { self.shared.as_ref() }
    }
}

impl Drop for Channel {
    fn drop(&mut self) {
        self.stop();
        // SAFETY: every reference into the mapping borrows `self`.
        unsafe { libc::munmap(self.shared.as_ptr().cast(), size_of::<Shared>()) };
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::protocol::Ring;

    #[test]
    fn the_ring_keeps_each_threads_transfers_in_order() {
        const EACH: u64 = 3 * Ring::LEN;
        let channel = Channel::new().unwrap();
        let mut words = Vec::new();
        std::thread::scope(|scope| {
            for file in 0..3 {
                let transfer = move |at| Transfer { file, blocks: at..at + 1, is_write: file == 1 };
                let ring = &channel.ring;
                scope.spawn(move || {
                    for word in (0..EACH).flat_map(|at| transfer(at).pack()) {
                        while ring.push(word).is_none() {
                            std::thread::yield_now();
                        }
                    }
                });
            }
            while (words.len() as u64) < 3 * EACH {
                channel.ring.drain(&mut words);
                std::thread::yield_now();
            }
        });
        let mut next = [0; 3];
        for Transfer { file, blocks, is_write } in words.into_iter().map(Transfer::unpack) {
            let at = &mut next[file as usize];
            assert_eq!((blocks, is_write), (*at..*at + 1, file == 1));
            *at += 1;
        }
    }

    #[test]
    fn the_filter_admits_its_endings_and_then_everything() {
        let channel = Channel::new().unwrap();
        let admits = |name: &str| channel.filter.admits_name(name.as_bytes());
        channel.filter.admit_ending(b".db");
        channel.filter.admit_ending(b"model.safetensors");
        assert!(admits("/a/b.db") && admits(".db") && admits("x/model.safetensors"));
        assert!(!admits("db") && !admits("a.dbx") && !admits(""));
        (0..70).for_each(|it| channel.filter.admit_ending(format!("{it}.bin").as_bytes()));
        assert!(admits("69.bin") && admits("a.db"));
    }
}
