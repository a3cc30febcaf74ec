//! Hooks on the reads and writes that stdio makes.
//!
//! glibc calls its own `read` directly, where no preloaded library can stand in. But every stream
//! reaches the kernel through one of two exported tables of functions, so three entries are replaced.

use core::ffi::{c_int, c_void};
use core::mem::transmute;

use super::Original;
use crate::descriptors;
use crate::sys::{self, system_call};
use crate::transfers::{CURRENT, Side, in_pieces};

type Stream = *mut c_void;
type Move = unsafe extern "C" fn(Stream, *mut u8, usize) -> isize;
type Close = unsafe extern "C" fn(Stream) -> c_int;

/// The words in a `struct _IO_jump_t`.
const TABLE_LEN: usize = 21;

static TABLES: [Original; 2] =
    [Original::new("_IO_file_jumps\0"), Original::new("_IO_wfile_jumps\0")];
static READ: Original = Original::new("_IO_file_read\0");
static WRITE: Original = Original::new("_IO_file_write\0");
static CLOSE: Original = Original::new("_IO_file_close\0");

pub(crate) fn install() {
    let hooks = [(&READ, read as *mut c_void), (&WRITE, write as _), (&CLOSE, close as _)];
    for table in TABLES.iter().map(Original::get).filter(|table| !table.is_null()) {
        for entry in (0..TABLE_LEN).map(|index| table.cast::<*mut c_void>().wrapping_add(index)) {
            // SAFETY: the entry is inside the table. Only one that holds a known function is
            // replaced, by a hook with the same signature, and before the program has started.
            unsafe {
                let hook =
                    hooks.iter().find(|hook| !entry.read().is_null() && hook.0.get() == *entry);
                if let Some(&(_, hook)) = hook {
                    overwrite(entry, hook);
                }
            }
        }
    }
}

/// Writes a word that the dynamic linker may have made read-only.
unsafe fn overwrite(entry: *mut *mut c_void, value: *mut c_void) {
    let size = sys::getpagesize() as usize;
    let page = entry.addr() / size * size;
    // SAFETY: the caller may change the word, and its page ends as protected as it began.
    unsafe {
        if sys::is_writable(entry.cast()) {
            entry.write(value);
        } else if system_call!(MPROTECT, page, size, sys::PROT_READ | sys::PROT_WRITE) == 0 {
            entry.write(value);
            system_call!(MPROTECT, page, size, sys::PROT_READ);
        }
    }
}

unsafe fn transfer(
    original: &Original,
    side: fn(c_int, i64) -> Option<Side>,
    (stream, buffer, length): (Stream, *mut u8, usize),
) -> isize {
    // SAFETY: glibc passes an open stream and its buffer, and `install` found the original.
    unsafe {
        let original = transmute::<*mut c_void, Move>(original.get());
        let side = side(sys::fileno_unlocked(stream), CURRENT);
        in_pieces([side], length, |done, count| original(stream, buffer.add(done), count))
    }
}

unsafe extern "C" fn read(stream: Stream, buffer: *mut u8, length: usize) -> isize {
    // SAFETY: the arguments are glibc's own.
    unsafe { transfer(&READ, Side::reading, (stream, buffer, length)) }
}

unsafe extern "C" fn write(stream: Stream, buffer: *mut u8, length: usize) -> isize {
    // SAFETY: the arguments are glibc's own.
    unsafe { transfer(&WRITE, Side::writing, (stream, buffer, length)) }
}

unsafe extern "C" fn close(stream: Stream) -> c_int {
    // SAFETY: glibc passes an open stream, and `install` found the original.
    unsafe {
        let descriptor = sys::fileno_unlocked(stream);
        let result = transmute::<*mut c_void, Close>(CLOSE.get())(stream);
        descriptors::forget(descriptor);
        result
    }
}
