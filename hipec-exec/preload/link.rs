//! The way to the supervisor: the shared memory, calls, and waits that always end.

use core::ffi::{CStr, c_int};
use core::ptr;
use core::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release, SeqCst};
use core::sync::atomic::{AtomicPtr, AtomicU64};

use crate::protocol::{Call, PATH_MAX, REFUSED, Request, Shared, VARIABLE};
use crate::sys::{self, system_call};

/// A supervisor that ends no round during this many naps has stalled, and the program goes on.
const NAPS: u32 = 100;
const NAP_MILLISECONDS: i64 = 20;

static SHARED: AtomicPtr<Shared> = AtomicPtr::new(ptr::null_mut());
/// The round in which the supervisor last stalled. Nobody waits for that round again.
static STALLED_IN: AtomicU64 = AtomicU64::new(u64::MAX);

/// The shared memory, even if the supervisor has gone.
#[inline]
pub(crate) fn shared() -> Option<&'static Shared> {
    // SAFETY: it is null, or a mapping of the right size that is never unmapped.
    unsafe { SHARED.load(Acquire).as_ref() }
}

#[inline]
pub(crate) fn steering() -> Option<&'static Shared> {
    shared().filter(|shared| shared.is_steering())
}

/// Whether the files are larger than the budget, so that the kernel should not read ahead.
pub(crate) fn has_pressure() -> bool {
    steering().is_some_and(Shared::has_pressure)
}

/// Maps the shared memory that the environment names, if the supervisor is still there.
pub(crate) fn attach() -> bool {
    const READ_WRITE_CLOSE_ON_EXEC: c_int = 0o2000002;
    // SAFETY: the name is a C string, and so is a result that is not null.
    let value = unsafe { sys::getenv(VARIABLE.as_ptr()).as_ref().map(|it| CStr::from_ptr(it)) };
    let Some(value) = value else { return false };
    let Some(colon) = value.to_bytes().iter().position(|&byte| byte == b':') else { return false };
    let (name, path) = (&value.to_bytes()[..colon], &value[colon + 1..]);
    // The supervisor's process id may have passed to some other program.
    let mut buffer = [0; 128];
    let target = sys::read_link(path, &mut buffer).strip_prefix(b"/memfd:");
    if target.and_then(|target| target.strip_suffix(b" (deleted)")) != Some(name) {
        return false;
    }
    let (size, protection) = (size_of::<Shared>(), sys::PROT_READ | sys::PROT_WRITE);
    // SAFETY: the descriptor and the mapping are new, and so belong to nobody else.
    let address = unsafe {
        let file = system_call!(OPENAT, sys::AT_FDCWD, path.as_ptr(), READ_WRITE_CLOSE_ON_EXEC);
        let address = system_call!(MMAP, 0, size, protection, sys::MAP_SHARED, file, 0);
        system_call!(CLOSE, file);
        address
    };
    if address != -1 {
        SHARED.store(address as *mut Shared, Release);
    }
    address != -1
}

pub(crate) fn ring_doorbell(shared: &Shared) {
    if shared.doorbell.0.load(SeqCst) == 0 && shared.doorbell.0.swap(1, SeqCst) == 0 {
        sys::wake(&shared.doorbell.0);
    }
}

/// Tries `attempt` after each of the supervisor's rounds, unless the supervisor goes or stalls.
pub(crate) fn retry<T>(shared: &Shared, mut attempt: impl FnMut() -> Option<T>) -> Option<T> {
    let (mut naps, mut last_round) = (0, None);
    loop {
        let round = shared.rounds.load(SeqCst);
        if let Some(result) = attempt() {
            return Some(result);
        }
        if last_round.replace(round) != Some(round) {
            naps = 0;
        } else if naps >= NAPS {
            STALLED_IN.store(round.into(), Relaxed);
        }
        if !shared.is_steering() || STALLED_IN.load(Relaxed) == round.into() {
            return None;
        }
        shared.waiting.store(1, SeqCst);
        ring_doorbell(shared);
        // A signal that cuts a nap short counts too, or a fast timer would make the wait endless.
        sys::wait(&shared.rounds, round, NAP_MILLISECONDS);
        naps += 1;
    }
}

/// Asks the supervisor. There is no answer if it refuses, has gone or has stalled.
pub(crate) fn call(request: Request, path: &[u8]) -> Option<u32> {
    let shared = steering().filter(|_| path.len() < PATH_MAX)?;
    let answer = exchange(shared, Request { process: sys::getpid(), ..request }, path);
    if answer.is_none() {
        shared.lost.fetch_add(1, Relaxed);
    }
    answer.filter(|&answer| answer != REFUSED)
}

fn exchange(shared: &Shared, request: Request, path: &[u8]) -> Option<u32> {
    let thread = sys::thread_id();
    let claim = |call: &&Call| call.thread.compare_exchange(0, thread, Acquire, Relaxed).is_ok();
    let call = retry(shared, || shared.calls.iter().find(claim))?;
    // SAFETY: the call is this thread's until it is posted, and the path is shorter than the buffer.
    unsafe {
        call.request.get().write(request);
        let buffer = call.path.get().cast::<u8>();
        buffer.copy_from_nonoverlapping(path.as_ptr(), path.len());
        buffer.add(path.len()).write(0);
    }
    call.state.store(Call::POSTED, SeqCst);
    retry(shared, || (call.state.load(Acquire) == Call::ANSWERED).then_some(()));
    if call.state.compare_exchange(Call::POSTED, Call::ABANDONED, AcqRel, Acquire).is_ok() {
        return None;
    }
    let answer = call.answer.load(Relaxed);
    call.release();
    Some(answer)
}
