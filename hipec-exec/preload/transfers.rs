//! Reports reads and writes to the supervisor, and keeps them from running far ahead of it.

use core::ffi::{c_int, c_void};
use core::slice;
use core::sync::atomic::Ordering::{Acquire, Relaxed};

use crate::protocol::{FETCH_BYTES, Ring, Shared, Transfer};
use crate::sys::{self, advice};
use crate::{descriptors, link};

/// The most that Linux moves in one call.
const MOST_BYTES: usize = 0x7fff_f000;
/// The most buffers that Linux takes in one call.
const MOST_BUFFERS: c_int = 1024;
/// The offset that stands for the descriptor's own.
pub(crate) const CURRENT: i64 = -1;

/// The offset that is `done` bytes after `offset`, which may be [`CURRENT`].
pub(crate) fn advanced(offset: i64, done: usize) -> i64 {
    if offset == CURRENT { CURRENT } else { offset + done as i64 }
}

/// A `struct iovec`.
#[repr(C)]
pub(crate) struct Buffer {
    start: *mut c_void,
    length: usize,
}

/// A steered file that a call is about to read or write.
#[derive(Clone, Copy)]
pub(crate) struct Side {
    shared: &'static Shared,
    descriptor: c_int,
    file: u32,
    /// Where the call starts, or [`CURRENT`].
    offset: i64,
    is_write: bool,
}

impl Side {
    #[inline]
    fn new(descriptor: c_int, offset: i64, is_write: bool) -> Option<Self> {
        let file = descriptors::file_of(descriptor)?;
        Some(Self { shared: link::shared()?, descriptor, file, offset, is_write })
    }

    #[inline]
    pub(crate) fn reading(descriptor: c_int, offset: i64) -> Option<Self> {
        Self::new(descriptor, offset, false)
    }

    #[inline]
    pub(crate) fn writing(descriptor: c_int, offset: i64) -> Option<Self> {
        Self::new(descriptor, offset, true)
    }

    /// Whether it can take the cache past the budget.
    #[inline]
    fn can_overflow(&self) -> bool {
        self.is_write || self.shared.has_pressure()
    }

    /// How many of `length` bytes to move in one call. An append has to stay whole.
    #[inline]
    fn piece(&self, length: usize) -> usize {
        let piece = self.shared.piece.load(Relaxed) as usize;
        let appends = || self.is_write && sys::has_flag(self.descriptor, sys::O_APPEND);
        if length > piece && self.can_overflow() && !appends() { piece } else { length }
    }

    /// Reports `length` bytes that have just moved, after `done` earlier ones.
    #[inline]
    fn report(&self, done: usize, length: usize) {
        let Self { shared, file, is_write, .. } = *self;
        let start = match self.offset {
            CURRENT => sys::position(self.descriptor) - length as i64,
            offset => offset + done as i64,
        };
        let Ok(start) = u64::try_from(start) else { return };
        let shift = shared.block_shift.load(Relaxed);
        let blocks = start >> shift..((start + length as u64 - 1) >> shift) + 1;
        for word in (Transfer { file, blocks, is_write }).pack() {
            match shared.ring.push(word) {
                Some(position) if position % (Ring::LEN / 4) != 0 => {}
                Some(_) => link::ring_doorbell(shared),
                None => push_when_there_is_room(shared, word),
            }
        }
        if self.can_overflow() {
            throttle(shared, length as u64);
            if shared.fetches_posted.0.load(Relaxed) != 0 {
                self.fetch();
            }
        }
    }

    /// Starts the reads that the supervisor wants, so that the kernel charges them to the program.
    #[cold]
    fn fetch(&self) {
        let Shared { fetches, fetches_posted, block_shift, .. } = self.shared;
        let (posted, shift) = (fetches_posted.0.load(Acquire), block_shift.load(Relaxed));
        for (index, slot) in fetches.iter().enumerate().filter(|it| posted >> it.0 & 1 != 0) {
            let Transfer { file, blocks, .. } = Transfer::unpack(slot.load(Relaxed));
            let bit = 1 << index;
            if file == self.file && fetches_posted.0.fetch_and(!bit, Relaxed) & bit != 0 {
                let end = blocks.end << shift;
                for start in (blocks.start << shift..end).step_by(FETCH_BYTES as usize) {
                    let length = FETCH_BYTES.min(end - start);
                    sys::advise_file(self.descriptor, start, length, advice::WILLNEED);
                }
            }
        }
    }
}

#[cold]
fn push_when_there_is_room(shared: &Shared, word: u64) {
    let _errno = sys::SavedErrno::new();
    if link::retry(shared, || shared.ring.push(word)).is_none() {
        shared.lost.fetch_add(1, Relaxed);
    }
}

#[inline]
fn throttle(shared: &Shared, length: u64) {
    let throttle = &shared.throttle.0;
    let moved = throttle.moved.fetch_add(length, Relaxed) + length;
    if moved > throttle.wake_at.load(Relaxed) {
        link::ring_doorbell(shared);
    }
    if moved > throttle.stop_at.load(Relaxed) {
        let _errno = sys::SavedErrno::new();
        link::retry(shared, || (moved <= throttle.stop_at.load(Relaxed)).then_some(()));
    }
}

/// Makes a call that cannot be divided, and reports the bytes that it moved.
#[inline]
pub(crate) fn whole(side: Option<Side>, call: impl FnOnce() -> isize) -> isize {
    let result = call();
    if let Some(side) = side.filter(|_| result > 0) {
        side.report(0, result as usize);
    }
    result
}

/// Moves up to `length` bytes with `call(done, count)`, and reports them.
///
/// A long transfer is made in pieces, so that pages can be dropped between them.
#[inline]
pub(crate) fn in_pieces<const N: usize>(
    sides: [Option<Side>; N],
    length: usize,
    mut call: impl FnMut(usize, usize) -> isize,
) -> isize {
    let piece = sides.iter().flatten().map(|side| side.piece(length)).min().unwrap_or(length);
    let (mut done, mut count) = (0, piece);
    loop {
        let result = call(done, count);
        if result <= 0 {
            return if done > 0 { done as isize } else { result };
        }
        sides.iter().flatten().for_each(|side| side.report(done, result as usize));
        done += result as usize;
        if (result as usize) < count || done >= length.min(MOST_BYTES) {
            return done as isize;
        }
        count = piece.min(length.min(MOST_BYTES) - done);
    }
}

/// Fills or empties buffers with `call(buffers, count, done)`, and reports the bytes.
///
/// A long transfer is made one buffer at a time, and each buffer [`in_pieces`].
///
/// # Safety
/// `buffers` is null or points to `count` of them.
#[inline]
pub(crate) unsafe fn in_buffers(
    side: Option<Side>,
    buffers: *const Buffer,
    count: c_int,
    mut call: impl FnMut(*const Buffer, c_int, usize) -> isize,
) -> isize {
    let list = match side.is_some() && !buffers.is_null() && (1..=MOST_BUFFERS).contains(&count) {
        // SAFETY: the caller says so.
        true => unsafe { slice::from_raw_parts(buffers, count as usize) },
        false => &[],
    };
    let total = list.iter().fold(0, |total: usize, buffer| total.saturating_add(buffer.length));
    // The kernel refuses a total that is too large for the result.
    let is_long = |side: &Side| total <= isize::MAX as usize && side.piece(total) < total;
    let Some(side) = side.filter(is_long) else { return whole(side, || call(buffers, count, 0)) };
    let mut done = 0;
    for buffer in list.iter().filter(|buffer| buffer.length > 0) {
        let rest = Side { offset: advanced(side.offset, done), ..side };
        let result =
            in_pieces([Some(rest)], buffer.length.min(MOST_BYTES - done), |more, length| {
                call(
                    &Buffer { start: buffer.start.wrapping_byte_add(more), length },
                    1,
                    done + more,
                )
            });
        if result < 0 && done == 0 {
            return result;
        }
        done += result.max(0) as usize;
        if result < buffer.length as isize {
            break;
        }
    }
    done as isize
}
