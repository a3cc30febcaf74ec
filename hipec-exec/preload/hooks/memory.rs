//! Hooks on the calls that change the address space.
//!
//! They make the system calls themselves: an allocator calls them while `dlsym` waits for memory.

use core::ffi::c_int;
use core::ops::Range;

use crate::protocol::Mapping;
use crate::sys::{self, advice, system_call};
use crate::{agent, descriptors, link, mappings};

const FAILED: i64 = -1;

/// The whole pages that a call covers, or none if the kernel will refuse the address.
fn pages(address: u64, length: u64) -> Range<u64> {
    let size = sys::getpagesize() as u64;
    let end = address.checked_add(length).and_then(|end| end.checked_next_multiple_of(size));
    address..end.filter(|_| address.is_multiple_of(size)).unwrap_or(address)
}

fn flags_of(is_private: bool, protection: c_int) -> u32 {
    let is_writable = protection & sys::PROT_WRITE != 0;
    u32::from(is_private) * Mapping::PRIVATE + u32::from(is_writable) * Mapping::WRITABLE
}

#[unsafe(no_mangle)]
unsafe extern "C" fn mmap(
    address: u64,
    length: u64,
    protection: c_int,
    mut flags: c_int,
    descriptor: c_int,
    offset: u64,
) -> i64 {
    if flags & sys::MAP_FIXED != 0 {
        agent::remove(&pages(address, length));
    }
    let file =
        (flags & sys::MAP_ANONYMOUS == 0).then(|| descriptors::file_of(descriptor)).flatten();
    if file.is_some() && link::has_pressure() {
        // It only asks for speed, and would read the whole file past the budget.
        flags &= !sys::MAP_POPULATE;
    }
    // SAFETY: it is the caller's own call.
    let result =
        unsafe { system_call!(MMAP, address, length, protection, flags, descriptor, offset) };
    if result != FAILED {
        let Range { start, end } = pages(result as u64, length);
        // The table is out of date here if the program has unmapped with a bare system call.
        agent::remove(&(start..end));
        if let Some(file) = file {
            let flags = flags_of(flags & sys::MAP_SHARED == 0, protection);
            agent::add(Mapping { start, end, offset, file, flags });
        }
    }
    result
}

#[unsafe(no_mangle)]
unsafe extern "C" fn mmap64(at: u64, length: u64, a: c_int, b: c_int, c: c_int, from: u64) -> i64 {
    // SAFETY: the two are one function on a 64-bit system.
    unsafe { mmap(at, length, a, b, c, from) }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn munmap(address: u64, length: u64) -> c_int {
    agent::remove(&pages(address, length));
    // SAFETY: it is the caller's own call.
    unsafe { system_call!(MUNMAP, address, length) as c_int }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn mremap(from: u64, old: u64, new: u64, flags: c_int, to: u64) -> i64 {
    const DONT_UNMAP: c_int = 4;
    let source = pages(from, old);
    let moved = mappings::find(&pages(from, 1), |_| true);
    let has_copies = mappings::find(&source, Mapping::may_hold_copies).is_some();
    let to = if flags & (sys::MREMAP_FIXED | DONT_UNMAP) != 0 { to } else { 0 };
    agent::remove(&source);
    if flags & sys::MREMAP_FIXED != 0 {
        agent::remove(&pages(to, new));
    }
    // SAFETY: it is the caller's own call.
    let result = unsafe { system_call!(MREMAP, from, old, new, flags, to) };
    if let Some(mut mapping) = moved {
        mapping.flags |= if has_copies { Mapping::WRITABLE } else { 0 };
        let place = |Range { start, end }| agent::add(Mapping { start, end, ..mapping });
        if !source.is_empty() && (result == FAILED || flags & DONT_UNMAP != 0) {
            place(source);
        }
        if result != FAILED {
            place(pages(result as u64, new));
        }
    }
    result
}

/// Marks private mappings that are about to become writable.
fn protecting(address: u64, length: u64, protection: c_int) {
    let addresses = pages(address, length);
    while protection & sys::PROT_WRITE != 0
        && let Some(part) = mappings::find(&addresses, |part| part.flags == Mapping::PRIVATE)
    {
        agent::add(Mapping { flags: flags_of(true, protection), ..part });
    }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn mprotect(address: u64, length: u64, protection: c_int) -> c_int {
    protecting(address, length, protection);
    // SAFETY: it is the caller's own call.
    unsafe { system_call!(MPROTECT, address, length, protection) as c_int }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn madvise(address: u64, length: u64, advice: c_int) -> c_int {
    let addresses = pages(address, length);
    let reads_ahead = matches!(advice, advice::NORMAL | advice::SEQUENTIAL | advice::POPULATE_READ);
    let covers = |part: &Mapping| (part.start..part.end) == addresses;
    if reads_ahead && link::has_pressure() && mappings::find(&addresses, covers).is_some() {
        return 0;
    }
    // SAFETY: it is the caller's own call.
    unsafe { system_call!(MADVISE, address, length, advice) as c_int }
}

/// As in the C library, `POSIX_MADV_DONTNEED` does nothing, and an error is the result.
#[unsafe(no_mangle)]
unsafe extern "C" fn posix_madvise(address: u64, length: u64, advice: c_int) -> c_int {
    let _errno = sys::SavedErrno::new();
    // SAFETY: it is the caller's own call.
    let failed = advice != advice::DONTNEED && unsafe { madvise(address, length, advice) } != 0;
    if failed { sys::errno() } else { 0 }
}
