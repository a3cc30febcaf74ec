//! Which steered file, if any, each file descriptor stands for.
//!
//! A descriptor is looked up when it is first used, so it does not matter how it was made.

use core::ffi::{CStr, c_int};
use core::sync::atomic::AtomicU32;
use core::sync::atomic::Ordering::Relaxed;

use crate::link;
use crate::protocol::{PATH_MAX, Request, Shared};
use crate::sys::{self, advice};

/// An entry's low bits are 0, or this, or `FIRST_FILE` plus a file's number. The rest are its epoch.
const UNSTEERED: u32 = 1;
const FIRST_FILE: u32 = 2;
const FILE_BITS: u32 = 19;
const FILE_MASK: u32 = (1 << FILE_BITS) - 1;

static ENTRIES: [AtomicU32; 1 << 20] = [const { AtomicU32::new(0) }; 1 << 20];
/// Added to the supervisor's epoch, so that this process can forget every entry at once.
static LOCAL_EPOCH: AtomicU32 = AtomicU32::new(0);

/// The number of the steered file that the descriptor is open on.
#[inline]
pub(crate) fn file_of(descriptor: c_int) -> Option<u32> {
    let (shared, slot) = (link::shared()?, ENTRIES.get(descriptor as usize)?);
    let mut entry = slot.load(Relaxed);
    if !shared.is_steering() {
        if entry & FILE_MASK >= FIRST_FILE {
            hand_back(shared, descriptor);
        }
        return None;
    }
    let epoch = shared.epoch.load(Relaxed).wrapping_add(LOCAL_EPOCH.load(Relaxed)) << FILE_BITS;
    if entry == 0 || entry & !FILE_MASK != epoch {
        entry = epoch | look_up(shared, descriptor).map_or(UNSTEERED, |file| FIRST_FILE + file);
        slot.store(entry, Relaxed);
    }
    (entry & FILE_MASK).checked_sub(FIRST_FILE)
}

/// Lets the kernel read ahead again, now that the supervisor has gone.
#[cold]
fn hand_back(shared: &Shared, descriptor: c_int) {
    let _errno = sys::SavedErrno::new();
    forget(descriptor);
    if shared.has_pressure() {
        sys::advise_file(descriptor, 0, 0, advice::NORMAL);
    }
}

#[cold]
#[inline(never)]
fn look_up(shared: &Shared, descriptor: c_int) -> Option<u32> {
    let _errno = sys::SavedErrno::new();
    let inode = sys::regular_file(descriptor)?;
    let mut buffer = [0; PATH_MAX];
    let path = path_of(descriptor, &mut buffer);
    if !shared.filter.admits_inode(inode) && !shared.filter.admits_name(path) {
        return None;
    }
    let file = ask(descriptor, inode, sys::AT_FDCWD, path)?;
    if shared.has_pressure() {
        sys::advise_file(descriptor, 0, 0, advice::RANDOM);
    }
    Some(file)
}

fn path_of(descriptor: c_int, buffer: &mut [u8]) -> &[u8] {
    let mut link = *b"/proc/thread-self/fd/\0\0\0\0\0\0\0\0\0\0\0";
    let digits = descriptor.checked_ilog10().unwrap_or(0);
    for (byte, place) in link.iter_mut().skip_while(|it| **it != 0).zip((0..=digits).rev()) {
        *byte = b'0' + (descriptor / 10_i32.pow(place) % 10) as u8;
    }
    let path = sys::read_link(CStr::from_bytes_until_nul(&link).unwrap_or_default(), buffer);
    path.strip_suffix(b" (deleted)").unwrap_or(path)
}

fn ask(descriptor: c_int, inode: u64, directory: c_int, path: &[u8]) -> Option<u32> {
    let flags = if sys::has_flag(descriptor, sys::O_DIRECT) { Request::DIRECT } else { 0 };
    let kind = Request::OPEN;
    link::call(Request { kind, flags, descriptor, directory, inode, ..Request::default() }, path)
}

/// Shows the supervisor the name that a file was opened by, which may be that of a symbolic link.
pub(crate) fn opened(descriptor: c_int, directory: c_int, path: &CStr) {
    forget(descriptor);
    if link::steering().is_some_and(|shared| shared.filter.admits_name(path.to_bytes())) {
        let _errno = sys::SavedErrno::new();
        if let Some(inode) = sys::regular_file(descriptor) {
            ask(descriptor, inode, directory, path.to_bytes());
        }
    }
}

pub(crate) fn forget(descriptor: c_int) {
    if let Some(slot) = ENTRIES.get(descriptor as usize).filter(|slot| slot.load(Relaxed) != 0) {
        slot.store(0, Relaxed);
    }
}

pub(crate) fn forget_all() {
    LOCAL_EPOCH.fetch_add(1, Relaxed);
}
