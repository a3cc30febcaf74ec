//! The supervisor's own descriptor of a steered file, and what the kernel does through it.

use std::fs::{File, Metadata};
use std::io;
use std::ops::Range;
use std::os::fd::AsRawFd;
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;
use std::ptr;

use libc::{c_int, c_void};

use super::blocks::{pieces, runs_in};
use super::sys;
use crate::Obstacle;
use crate::protocol::FETCH_BYTES;

/// File systems whose files have no disk behind them, or that keep a cache of their own.
const UNSTEERABLE: [(u32, &str); 6] = [
    (0x0102_1994, "tmpfs"),
    (0x8584_58f6, "ramfs"),
    (0x9584_58f6, "hugetlbfs"),
    (0x2fc1_2fc1, "ZFS"),
    (0x9fa0, "procfs"),
    (0x6265_6572, "sysfs"),
];
const OVERLAYFS: u32 = 0x794c_7630;
/// How many blocks to ask the kernel about at a time.
pub(super) const SURVEY_BLOCKS: u64 = 1 << 14;
const SYS_CACHESTAT: libc::c_long = 451;

pub(super) struct Handle {
    file: File,
    block_size: u64,
    is_overlay: bool,
    /// The kernel says which pages are cached only to a user who owns the file or may write it.
    pub(super) is_owned: bool,
}

impl Handle {
    pub(super) fn open(path: &Path) -> Result<Self, Obstacle> {
        let inaccessible = |cause: io::Error| Obstacle::Inaccessible(cause.to_string());
        // If the program holds a lease, this fails instead of waiting for it.
        let file = File::options().read(true).custom_flags(libc::O_NONBLOCK).open(path);
        let file = file.map_err(inaccessible)?;
        // SAFETY: zeros are a valid `statfs`, which the kernel fills.
        let kind = unsafe {
            let mut status: libc::statfs = std::mem::zeroed();
            libc::fstatfs(file.as_raw_fd(), &mut status);
            status.f_type as u32
        };
        if let Some(&(_, name)) = UNSTEERABLE.iter().find(|it| it.0 == kind) {
            return Err(Obstacle::FileSystem(name));
        }
        let mut handle = Self {
            file,
            block_size: sys::block_size(),
            is_overlay: kind == OVERLAYFS,
            is_owned: true,
        };
        // To other users it says that every page is cached, even one far past the end.
        let far = 1 << 44;
        handle.is_owned = handle.mincore(far..far + 1).map_err(inaccessible)? == [0];
        Ok(handle)
    }

    pub(super) fn metadata(&self) -> Option<Metadata> {
        self.file.metadata().ok()
    }

    /// The offset and length.
    fn bytes(&self, blocks: &Range<u64>) -> (i64, i64) {
        let [start, end] = [blocks.start, blocks.end].map(|block| (block * self.block_size) as i64);
        (start, end - start)
    }

    /// Maps the blocks for the length of `work`, which must not read them: they may be past the end.
    fn mapped<T>(
        &self,
        blocks: Range<u64>,
        work: impl FnOnce(*mut c_void, usize) -> T,
    ) -> io::Result<T> {
        let ((offset, length), descriptor) = (self.bytes(&blocks), self.file.as_raw_fd());
        let length = length as usize;
        // SAFETY: the mapping is new, and nothing else knows of it.
        unsafe {
            let address = libc::mmap(
                ptr::null_mut(),
                length,
                libc::PROT_READ,
                libc::MAP_SHARED,
                descriptor,
                offset,
            );
            sys::check(address as isize)?;
            let result = work(address, length);
            libc::munmap(address, length);
            Ok(result)
        }
    }

    fn mincore(&self, blocks: Range<u64>) -> io::Result<Vec<u8>> {
        let mut flags = vec![0; (blocks.end - blocks.start) as usize];
        let ask = |address, length| {
            // SAFETY: there is a byte for each block.
            sys::check(unsafe { libc::mincore(address, length, flags.as_mut_ptr()) })
        };
        self.mapped(blocks, ask)??;
        Ok(flags)
    }

    /// How many of the blocks are cached, from Linux 6.5. It is much quicker than `mincore`.
    fn count_cached(&self, blocks: &Range<u64>) -> Option<u64> {
        let (range, mut counts) = (<[i64; 2]>::from(self.bytes(blocks)), [0u64; 5]);
        // SAFETY: the arrays have the layouts of `cachestat_range` and `cachestat`.
        let result =
            unsafe { libc::syscall(SYS_CACHESTAT, self.file.as_raw_fd(), &range, &mut counts, 0) };
        // Overlayfs counts in an inode that never has pages.
        (result == 0 && !self.is_overlay).then_some(counts[0])
    }

    /// The runs of `blocks` that are in the page cache, if the kernel says.
    pub(super) fn cached(&self, blocks: Range<u64>) -> Option<Vec<Range<u64>>> {
        let mut runs = self.is_owned.then(Vec::new)?;
        for piece in pieces(blocks, SURVEY_BLOCKS) {
            match self.count_cached(&piece) {
                Some(0) => {}
                Some(count) if count == piece.end - piece.start => runs.push(piece),
                _ => {
                    let flags = self.mincore(piece.clone()).ok()?;
                    runs.extend(runs_in(&flags, piece.start, |flag| flag & 1 != 0));
                }
            }
        }
        Some(runs)
    }

    fn advise(&self, blocks: Range<u64>, advice: c_int) {
        let (offset, length) = self.bytes(&blocks);
        if length > 0 {
            // SAFETY: advice changes no data.
            unsafe { libc::posix_fadvise(self.file.as_raw_fd(), offset, length, advice) };
        }
    }

    /// Drops those of the blocks that are clean and unmapped, and starts writing the dirty ones.
    pub(super) fn drop_clean(&self, blocks: Range<u64>) {
        self.advise(blocks, libc::POSIX_FADV_DONTNEED);
    }

    /// Starts reading the blocks.
    pub(super) fn fetch(&self, blocks: Range<u64>) {
        for piece in pieces(blocks, FETCH_BYTES / self.block_size) {
            self.advise(piece, libc::POSIX_FADV_WILLNEED);
        }
    }

    /// Writes the dirty blocks and waits for them. The program hears of any error, as it would have.
    pub(super) fn write_back(&self, blocks: &Range<u64>) {
        const WRITE_AND_WAIT: u32 = libc::SYNC_FILE_RANGE_WAIT_BEFORE
            | libc::SYNC_FILE_RANGE_WRITE
            | libc::SYNC_FILE_RANGE_WAIT_AFTER;
        if self.is_overlay {
            // It passes no range on to the file underneath.
            _ = self.file.sync_data();
            return;
        }
        let (offset, length) = self.bytes(blocks);
        // SAFETY: it has no memory effects.
        unsafe { libc::sync_file_range(self.file.as_raw_fd(), offset, length, WRITE_AND_WAIT) };
    }

    /// Breaks up the large folio that holds a cached block, since a folio is dropped whole or not at all.
    ///
    /// The kernel does that when the only process that maps a folio calls a part of it cold.
    pub(super) fn split_folio(&self, block: u64) {
        _ = self.mapped(block..block + 1, |address, length| {
            for advice in [libc::MADV_RANDOM, libc::MADV_POPULATE_READ, libc::MADV_COLD] {
                // SAFETY: this advice changes no data, and fails where a load would raise SIGBUS.
                unsafe { libc::madvise(address, length, advice) };
            }
        });
    }
}
