//! An open file that holds pages, and whether the kernel has lost a write to it.
//!
//! A write to the kernel's page cache reaches the disk later. If that fails, the kernel may drop
//! the data, and a read then quietly gives what the disk held before. The kernel reports the
//! failure once, for the whole file, to whoever asks. So every read of bytes that were written
//! that way asks, and the answer is remembered.

use std::fs::File;
use std::io;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex, PoisonError};

use crate::error::{Error, duplicate};
use crate::sys;

#[derive(Debug)]
pub(crate) struct Backing {
    pub(crate) file: File,
    /// For messages: the file or, if that has no name, its directory.
    pub(crate) path: PathBuf,
    /// All that has been written through the page cache lies between these offsets.
    cached_start: AtomicU64,
    cached_end: AtomicU64,
    /// Why a write was lost. Traps take this lock, so it is never held while waiting for the disk.
    lost: Mutex<Option<io::Error>>,
    /// Of two syncs at once, only one would hear of a failure.
    syncing: Mutex<()>,
}

impl Backing {
    pub(crate) fn new(file: File, path: &Path) -> Arc<Self> {
        let (cached_start, cached_end) = (u64::MAX.into(), 0.into());
        let (lost, syncing) = Default::default();
        Arc::new(Self { file, path: path.into(), cached_start, cached_end, lost, syncing })
    }

    pub(crate) fn unnamed(directory: &Path) -> Result<Arc<Self>, Error> {
        let file = tempfile::tempfile_in(directory);
        let file = file.map_err(Error::file("create a file in", directory))?;
        Ok(Self::new(file, &directory.join("(unnamed)")))
    }

    pub(crate) fn set_len(&self, len: u64) -> Result<(), Error> {
        self.file.set_len(len).map_err(Error::file("set the length of", &self.path))
    }

    /// Writes through the page cache.
    pub(crate) fn write_cached(&self, bytes: &[u8], at: u64) -> io::Result<()> {
        // The pager's lock orders this before any read of the same pages.
        self.cached_start.fetch_min(at, Relaxed);
        self.cached_end.fetch_max(at + bytes.len() as u64, Relaxed);
        sys::write_all_at(&self.file, bytes, at)
    }

    pub(crate) fn may_have_cached(&self, bytes: &Range<u64>) -> bool {
        self.cached_start.load(Relaxed) < bytes.end && bytes.start < self.cached_end.load(Relaxed)
    }

    /// Fails if the bytes that have just been read may be older than the last write of them.
    pub(crate) fn check_read(&self, bytes: Range<u64>) -> Result<(), Error> {
        if !self.may_have_cached(&bytes) {
            return Ok(());
        }
        let checked = self.remember(|| sys::check_write_back(&self.file));
        checked.map_err(Error::file("trust what was written to", &self.path))
    }

    /// Waits until what has been written is on the disk.
    pub(crate) fn sync(&self) -> Result<(), Error> {
        let _alone = self.syncing.lock().unwrap_or_else(PoisonError::into_inner);
        let result = self.file.sync_data();
        let _blocked = sys::block_signals();
        self.remember(|| result).map_err(Error::file("sync", &self.path))
    }

    /// Gives the first error that any `check` has given. Signals must be blocked.
    fn remember(&self, check: impl FnOnce() -> io::Result<()>) -> io::Result<()> {
        let mut lost = self.lost.lock().unwrap_or_else(PoisonError::into_inner);
        if lost.is_none() {
            *lost = check().err();
        }
        lost.as_ref().map_or(Ok(()), |error| Err(duplicate(error)))
    }
}
