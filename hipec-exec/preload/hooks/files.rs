//! Hooks on opening, reading, writing and closing files.

use core::ffi::{CStr, c_char, c_int, c_uint, c_void};

use crate::descriptors::{self, forget, forget_all};
use crate::sys::{self, AT_FDCWD};
use crate::transfers::{Buffer, CURRENT, Side, advanced, in_buffers, in_pieces, whole};

type Path = *const c_char;
type Pointer = *mut c_void;
type Buffers = *const Buffer;
type Offset = *mut i64;

/// # Safety
/// If the descriptor is valid, `path` is a C string.
unsafe fn opened(descriptor: c_int, directory: c_int, path: Path) -> c_int {
    if descriptor >= 0 && !path.is_null() {
        // SAFETY: the caller says so.
        descriptors::opened(descriptor, directory, unsafe { CStr::from_ptr(path) });
    }
    descriptor
}

/// # Safety
/// Unless the stream is null, it is open and `path` is a C string.
unsafe fn opened_stream(stream: Pointer, path: Path) -> Pointer {
    if !stream.is_null() {
        // SAFETY: the caller says so.
        unsafe { opened(sys::fileno_unlocked(stream), AT_FDCWD, path) };
    }
    stream
}

/// Forgets the descriptor after the call that gave `result`.
fn changed(result: c_int, descriptor: c_int) -> c_int {
    forget(descriptor);
    result
}

/// The side of a copy between descriptors, whose offset is null to mean the descriptor's own.
///
/// # Safety
/// The offset is null or can be read.
unsafe fn side(
    new: fn(c_int, i64) -> Option<Side>,
    descriptor: c_int,
    offset: Offset,
) -> Option<Side> {
    descriptors::file_of(descriptor)?;
    // SAFETY: the caller says so.
    new(descriptor, unsafe { offset.as_ref() }.copied().unwrap_or(CURRENT))
}

hooks! {
    fn [open, open64](path: Path, flags: c_int, mode: c_uint) -> c_int = |original|
        opened(original(path, flags, mode), AT_FDCWD, path);
    fn [__open_2, __open64_2](path: Path, flags: c_int) -> c_int = |original|
        opened(original(path, flags), AT_FDCWD, path);
    fn [openat, openat64](at: c_int, path: Path, flags: c_int, mode: c_uint) -> c_int = |original|
        opened(original(at, path, flags, mode), at, path);
    fn [__openat_2, __openat64_2](at: c_int, path: Path, flags: c_int) -> c_int = |original|
        opened(original(at, path, flags), at, path);
    fn [fopen, fopen64](path: Path, mode: Path) -> Pointer = |original|
        opened_stream(original(path, mode), path);
    fn [freopen, freopen64](path: Path, mode: Path, stream: Pointer) -> Pointer = |original|
        opened_stream(original(path, mode, stream), path);

    fn [close](fd: c_int) -> c_int = |original| changed(original(fd), fd);
    fn [dup2](old: c_int, new: c_int) -> c_int = |original| changed(original(old, new), new);
    fn [dup3](old: c_int, new: c_int, flags: c_int) -> c_int = |original|
        changed(original(old, new, flags), new);
    fn [close_range](first: c_uint, last: c_uint, flags: c_int) -> c_int = |original| {
        let result = original(first, last, flags);
        forget_all();
        result
    };
    // The C function has no result, so whatever is returned is ignored.
    fn [closefrom](first: c_int) -> c_int = |original| {
        let result = original(first);
        forget_all();
        result
    };
    // The advice may turn the kernel's read-ahead on again, which the next look-up undoes.
    fn [posix_fadvise, posix_fadvise64](fd: c_int, at: i64, length: i64, advice: c_int) -> c_int =
        |original| match advice {
            sys::advice::NORMAL | sys::advice::SEQUENTIAL =>
                changed(original(fd, at, length, advice), fd),
            _ => original(fd, at, length, advice),
        };

    fn [read](fd: c_int, to: Pointer, length: usize) -> isize = |original|
        in_pieces([Side::reading(fd, CURRENT)], length, |done, count| {
            original(fd, to.wrapping_byte_add(done), count)
        });
    fn [write](fd: c_int, from: Pointer, length: usize) -> isize = |original|
        in_pieces([Side::writing(fd, CURRENT)], length, |done, count| {
            original(fd, from.wrapping_byte_add(done), count)
        });
    fn [pread, pread64](fd: c_int, to: Pointer, length: usize, at: i64) -> isize = |original|
        in_pieces([Side::reading(fd, at)], length, |done, count| {
            original(fd, to.wrapping_byte_add(done), count, at + done as i64)
        });
    fn [pwrite, pwrite64](fd: c_int, from: Pointer, length: usize, at: i64) -> isize = |original|
        in_pieces([Side::writing(fd, at)], length, |done, count| {
            original(fd, from.wrapping_byte_add(done), count, at + done as i64)
        });
    fn [__read_chk](fd: c_int, to: Pointer, length: usize, room: usize) -> isize = |original|
        if length > room { original(fd, to, length, room) } else { read(fd, to, length) };
    fn [__pread_chk, __pread64_chk](fd: c_int, to: Pointer, length: usize, at: i64, room: usize)
        -> isize = |original|
        if length > room { original(fd, to, length, at, room) } else { pread(fd, to, length, at) };

    fn [readv](fd: c_int, to: Buffers, count: c_int) -> isize = |original|
        in_buffers(Side::reading(fd, CURRENT), to, count, |to, count, _| original(fd, to, count));
    fn [writev](fd: c_int, from: Buffers, count: c_int) -> isize = |original|
        in_buffers(Side::writing(fd, CURRENT), from, count, |from, count, _| {
            original(fd, from, count)
        });
    fn [preadv, preadv64](fd: c_int, to: Buffers, count: c_int, at: i64) -> isize = |original|
        in_buffers(Side::reading(fd, at), to, count, |to, count, done| {
            original(fd, to, count, advanced(at, done))
        });
    fn [pwritev, pwritev64](fd: c_int, from: Buffers, count: c_int, at: i64) -> isize = |original|
        in_buffers(Side::writing(fd, at), from, count, |from, count, done| {
            original(fd, from, count, advanced(at, done))
        });
    fn [preadv2, preadv64v2](fd: c_int, to: Buffers, count: c_int, at: i64, flags: c_int)
        -> isize = |original|
        in_buffers(Side::reading(fd, at), to, count, |to, count, done| {
            original(fd, to, count, advanced(at, done), flags)
        });
    // A flag can make the write an append, or atomic.
    fn [pwritev2, pwritev64v2](fd: c_int, from: Buffers, count: c_int, at: i64, flags: c_int)
        -> isize = |original| match flags {
            0 => in_buffers(Side::writing(fd, at), from, count, |from, count, done| {
                original(fd, from, count, advanced(at, done), flags)
            }),
            _ => whole(Side::writing(fd, at), || original(fd, from, count, at, flags)),
        };

    fn [sendfile, sendfile64](to: c_int, from: c_int, at: Offset, length: usize) -> isize =
        |original| {
            let sides = [side(Side::reading, from, at), Side::writing(to, CURRENT)];
            in_pieces(sides, length, |_, count| original(to, from, at, count))
        };
    fn [copy_file_range](
        from: c_int, from_at: Offset, to: c_int, to_at: Offset, length: usize, flags: c_uint
    ) -> isize = |original| {
        let sides = [side(Side::reading, from, from_at), side(Side::writing, to, to_at)];
        in_pieces(sides, length, |_, count| original(from, from_at, to, to_at, count, flags))
    };
    // One side is a pipe, which keeps the transfer short, and might block a second piece.
    fn [splice](from: c_int, from_at: Offset, to: c_int, to_at: Offset, most: usize, flags: c_uint)
        -> isize = |original| {
            let file = side(Side::reading, from, from_at).or_else(|| side(Side::writing, to, to_at));
            whole(file, || original(from, from_at, to, to_at, most, flags))
        };
}
