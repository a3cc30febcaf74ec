//! Backing stores: a named file, a scratch file, or part of the swap file.

use std::collections::BTreeMap;
use std::fs::{self, File, TryLockError};
use std::io::{self, Seek, SeekFrom};
use std::ops::Range;
use std::path::Path;
use std::sync::{Arc, Mutex, PoisonError, RwLock, RwLockReadGuard};

use crate::backing::Backing;
use crate::{Error, PagerOptions, sys};

/// A file with no name, which nothing else can open and which is therefore safe to map.
///
/// It comes from [`Pager::scratch`](crate::Pager::scratch), and is deleted with its region.
#[derive(Debug)]
pub struct Scratch(pub(crate) Store);

impl Scratch {
    pub(crate) fn new(directory: &Path, len: u64) -> Result<Self, Error> {
        let backing = Backing::unnamed(directory)?;
        backing.set_len(len)?;
        Ok(Self(Store::new(backing, 0..len, Kind::Scratch)))
    }

    /// Sets part of the contents, which start as zeros.
    pub fn write_at(&mut self, offset: u64, bytes: &[u8]) -> Result<(), Error> {
        let (range, len) = (offset..offset.saturating_add(bytes.len() as u64), self.0.len());
        if range.end > len {
            return Err(Error::Range { range, len });
        }
        self.0.backing.write_cached(bytes, offset).map_err(self.0.error("write to"))
    }
}

/// The file that a pager's anonymous regions share, so that they need no descriptor each.
#[derive(Debug)]
pub(crate) struct Swap {
    backing: Arc<Backing>,
    /// The end of each part that is in use, by its start.
    parts: Mutex<BTreeMap<u64, u64>>,
}

impl Swap {
    pub(crate) fn new(options: &PagerOptions) -> Result<Arc<Self>, Error> {
        let backing = Backing::unnamed(&options.directory)?;
        Ok(Arc::new(Self { backing, parts: Mutex::default() }))
    }

    /// Takes the first gap of `len` bytes. Disk space is used only as pages are written.
    pub(crate) fn take(self: &Arc<Self>, len: u64) -> Result<Store, Error> {
        // A handler that trapped here could wait for a thread that is waiting for this lock.
        let _blocked = sys::block_signals();
        let mut parts = self.parts.lock().unwrap_or_else(PoisonError::into_inner);
        let mut start = 0;
        let has_gap = parts.iter().any(|(&next, &end)| {
            let fits = next - start >= len;
            start = if fits { start } else { end };
            fits
        });
        let end = start.saturating_add(len);
        if !has_gap {
            self.backing.set_len(end)?;
        }
        parts.insert(start, end);
        let (backing, kind) = (self.backing.clone(), Kind::Swap(self.clone()));
        Ok(Store::new(backing, start..end, kind))
    }
}

#[derive(Debug)]
enum Kind {
    Named { writable: bool },
    Scratch,
    Swap(Arc<Swap>),
}

/// The part of a file that backs one region. Offsets count from the start of the part.
#[derive(Debug)]
pub(crate) struct Store {
    backing: Arc<Backing>,
    bytes: Range<u64>,
    kind: Kind,
    direct: bool,
    /// Held for writing while direct I/O is switched off, and for reading by all other direct I/O.
    mode: RwLock<()>,
}

impl Store {
    fn new(backing: Arc<Backing>, bytes: Range<u64>, kind: Kind) -> Self {
        Self { backing, bytes, kind, direct: false, mode: RwLock::default() }
    }

    /// Opens and locks a whole regular file.
    pub(crate) fn open(path: &Path, writable: bool) -> Result<Self, Error> {
        // Opening a pipe could wait for ever.
        if !fs::metadata(path).map_err(Error::file("open", path))?.is_file() {
            return Err(Error::file("map", path)(io::Error::other("it is not a regular file")));
        }
        let file = File::options().read(true).write(writable).open(path);
        let file = file.map_err(Error::file("open", path))?;
        let locking = if writable { file.try_lock() } else { file.try_lock_shared() };
        // The lock is a courtesy, so a file system without locks is no obstacle.
        if let Err(TryLockError::WouldBlock) = locking {
            return Err(Error::Locked(path.into()));
        }
        let bytes = 0..file.metadata().map_err(Error::file("open", path))?.len();
        let (backing, kind) = (Backing::new(file, path), Kind::Named { writable });
        Ok(Self::new(backing, bytes, kind))
    }

    pub(crate) fn use_direct_io(&mut self) -> Result<(), Error> {
        self.direct = true;
        sys::set_direct(&self.backing.file, true).map_err(self.error("use direct I/O on"))
    }

    pub(crate) fn len(&self) -> u64 {
        self.bytes.end - self.bytes.start
    }

    pub(crate) fn is_swap(&self) -> bool {
        matches!(self.kind, Kind::Swap(_))
    }

    pub(crate) fn is_writable(&self) -> bool {
        !matches!(self.kind, Kind::Named { writable: false })
    }

    /// Whether what is written to it outlasts the region.
    pub(crate) fn is_lasting(&self) -> bool {
        matches!(self.kind, Kind::Named { writable: true })
    }

    /// Waits until what has been written is on the disk.
    pub(crate) fn sync(&self) -> Result<(), Error> {
        let is_needed = self.is_lasting() || self.backing.may_have_cached(&self.bytes);
        if is_needed { self.backing.sync() } else { Ok(()) }
    }

    /// Lets others map the file. Closing would not do: a child that has yet to exec shares the lock.
    pub(crate) fn unlock(&self) {
        if let Kind::Named { .. } = self.kind {
            _ = self.backing.file.unlock();
        }
    }

    fn stay_direct(&self) -> Option<RwLockReadGuard<'_, ()>> {
        self.direct.then(|| self.mode.read().unwrap_or_else(PoisonError::into_inner))
    }

    fn error(&self, action: &'static str) -> impl FnOnce(io::Error) -> Error {
        Error::file(action, &self.backing.path)
    }

    fn truncated(&self) -> Error {
        Error::Truncated { path: self.backing.path.clone(), expected: self.bytes.end }
    }

    /// How many of the `len` bytes at `offset` are before the end.
    fn clip(&self, offset: usize, len: usize) -> usize {
        (self.len() - offset as u64).min(len as u64) as usize
    }

    /// Fills `pages`, with zeros beyond the end.
    pub(crate) fn read(&self, offset: usize, pages: &mut [u8]) -> Result<(), Error> {
        let (wanted, mut done) = (self.clip(offset, pages.len()), 0);
        let (start, _direct) = (self.bytes.start + offset as u64, self.stay_direct());
        while done < wanted {
            let at = start + done as u64;
            match sys::read_at(&self.backing.file, &mut pages[done..], at) {
                Ok(0) => return Err(self.truncated()),
                Ok(count) => done += count,
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => return Err(self.error("read")(error)),
            }
        }
        pages[wanted..].fill(0);
        self.backing.check_read(start..start + wanted as u64)
    }

    /// Fails if the file has shrunk. A write would hide that, by leaving a hole of zeros.
    pub(crate) fn check_length(&self) -> Result<(), Error> {
        if let Kind::Named { .. } = self.kind {
            let len = (&self.backing.file).seek(SeekFrom::End(0)).map_err(self.error("seek in"))?;
            if len < self.bytes.end {
                return Err(self.truncated());
            }
        }
        Ok(())
    }

    /// Writes `pages` at `offset`, as far as the end.
    pub(crate) fn write(&self, offset: usize, pages: &[u8]) -> Result<(), Error> {
        self.check_length()?;
        let (file, bytes) = (&self.backing.file, &pages[..self.clip(offset, pages.len())]);
        let at = self.bytes.start + offset as u64;
        let result = if !self.direct {
            self.backing.write_cached(bytes, at)
        } else if bytes.len() == pages.len() {
            let _direct = self.stay_direct();
            sys::write_all_at(file, bytes, at)
        } else {
            // Direct I/O cannot write part of a block.
            let _alone = self.mode.write().unwrap_or_else(PoisonError::into_inner);
            let written = sys::set_direct(file, false);
            let written = written.and_then(|()| self.backing.write_cached(bytes, at));
            written.and(sys::set_direct(file, true))
        };
        result.map_err(self.error("write to"))
    }
}

impl Drop for Store {
    fn drop(&mut self) {
        match &self.kind {
            Kind::Named { .. } | Kind::Scratch => self.unlock(),
            Kind::Swap(swap) => {
                // This only saves space. The next region reads no page that it has not written.
                _ = sys::punch_hole(&self.backing.file, self.bytes.clone());
                let _blocked = sys::block_signals();
                swap.parts.lock().unwrap_or_else(PoisonError::into_inner).remove(&self.bytes.start);
            }
        }
    }
}
