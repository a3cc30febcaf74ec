//! What a run reports: as it goes, at its end, and if it cannot start.

use std::io;
use std::path::PathBuf;
use std::process::ExitStatus;

use hipec_trace::{Batch, PageSize};
use hipec_vm::{Failure, Stats};

/// Something that happened while the program ran.
#[derive(Debug)]
#[non_exhaustive]
pub enum Event<'a> {
    /// Something is not under the policy. Each warning is given once.
    Warning(&'a Warning),
    /// The policy failed. The program goes on under the kernel's paging.
    Failed(&'a Failure),
    /// The next references, if [`Options::record`](crate::Options::record) is set. Page `p` of the
    /// file that was opened `n`th, from 0, is `n * 2^32 + p`, and each file is a named region.
    Trace(&'a Batch),
}

/// How a run went.
#[derive(Debug)]
#[non_exhaustive]
pub struct Outcome {
    /// How the program ended.
    pub status: ExitStatus,
    /// The policy's counts.
    pub stats: Stats,
    /// How many frames the policy had.
    pub frames: u32,
    /// The size of each.
    pub page_size: PageSize,
    /// How the policy failed, if it did.
    pub failure: Option<Failure>,
    /// The warnings that were given, in order.
    pub warnings: Vec<Warning>,
    /// The bytes of any file that the kernel read from a disk for the program, for the children
    /// that it waited for, and for the supervisor.
    pub disk_read_bytes: u64,
    /// The most bytes of the steered files that were in memory at once.
    pub peak_bytes: u64,
    /// Whether the peak rests on the supervisor's own count. The kernel shows what it has cached
    /// of a file only to a user who owns the file or may write it.
    pub is_peak_estimated: bool,
    /// The steered files, in the order in which they were first opened.
    pub files: Vec<FileOutcome>,
}

/// The counts of one steered file.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct FileOutcome {
    /// Its name as a region: the path that it was first opened by.
    pub name: String,
    /// References to it.
    pub references: u64,
    /// The part of them that were faults.
    pub faults: u64,
}

/// Something that the policy does not control.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "the messages say it")]
pub enum Warning {
    #[error("{} cannot be steered: {obstacle}", path.display())]
    Unsteerable { path: PathBuf, obstacle: Obstacle },
    #[error("no file matched `{0}`: hipec saw the program open no such file")]
    NoMatch(String),
    #[error(
        "nothing was steered: hipec saw no read, write or mapped access of the files, which the \
         program may use through io_uring, asynchronous I/O or bare system calls"
    )]
    NoReferences,
    #[error(
        "{} KiB of {name} could not be dropped: another process holds the pages mapped, or they \
         are locked in memory",
        bytes >> 10
    )]
    Held { name: String, bytes: u64 },
    #[error(
        "{} KiB of the files came into memory without a reference that hipec could see, such as \
         another program's; the policy did not choose among those pages",
        .0 >> 10
    )]
    Unseen(u64),
    #[error(
        "the budget is more than 90% of the {} MiB of memory that is available, so the kernel may \
         evict pages that the policy keeps; a smaller budget can read less",
        .0 >> 20
    )]
    LowMemory(u64),
    #[error("{0} references or calls were not seen, because hipec was stopped or too slow")]
    Lost(u64),
    #[error("process {0} has outlived the program, and goes on under the kernel's paging")]
    Outlived(u32),
    #[error(
        "the program did not load SQLite as a shared library, so the policy was not used; if it \
         has SQLite built in, it must install the policy itself"
    )]
    NoSqlite,
    #[error(
        "the policy was not used: the program loaded SQLite, but opened no database file with \
         it, or chose a page cache of its own"
    )]
    SqliteUnused,
    #[error("the policy failed in one of SQLite's caches, and the program goes on\n{0}")]
    FailedInSqlite(String),
    #[error("the recording ends early, because hipec was stopped or too slow")]
    CutShort,
    #[error("there were more warnings, which are left out")]
    More,
}

/// Why a file or a program cannot be steered.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "the messages say it")]
pub enum Obstacle {
    #[error("it is on {0}, whose files do not go between a disk and the page cache")]
    FileSystem(&'static str),
    #[error("it is opened with O_DIRECT, which goes past the page cache")]
    DirectIo,
    #[error("hipec cannot open it: {0}")]
    Inaccessible(String),
    #[error("hipec has reached its limit of {0}")]
    Limit(&'static str),
    #[error(
        "it has a private, writable mapping, whose pages the kernel drops only for a user who \
         owns the file or may write it"
    )]
    PrivateMapping,
    #[error("it is statically linked, so it does not load hipec's library")]
    Static,
    #[error("it is set-uid, set-gid or has capabilities, so it does not load hipec's library")]
    SetUid,
    #[error("it is built for another processor or C library than hipec is")]
    Foreign,
    #[error("it is started without LD_PRELOAD or HIPEC_EXEC in its environment")]
    Environment,
    #[error("it is started as another user")]
    OtherUser,
}

/// Why the program was not started.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "the messages say it")]
pub enum Error {
    #[error("running a program under a policy needs Linux with glibc, on x86-64 or AArch64")]
    Unsupported,
    #[error("this hipec lacks the library for SQLite, which needs Linux with a shared glibc")]
    NoLibrary,
    #[error("the page size is {given} bytes, but must be at least the kernel's {least}")]
    PageSize { given: u64, least: u64 },
    #[error("{memory} bytes of memory must make from 1 to {most} pages of {page_size} bytes")]
    Memory { memory: u64, page_size: u64, most: u32 },
    #[error("`{pattern}` is not a pattern for files: {cause}")]
    Pattern { pattern: String, cause: &'static str },
    /// The frame manager does not take the policy with these settings.
    #[error(transparent)]
    Policy(#[from] hipec_vm::Error),
    #[error("cannot run {}: {cause}", program.display())]
    Start { program: PathBuf, cause: io::Error },
    #[error("cannot {action}: {cause}")]
    System { action: &'static str, cause: io::Error },
}
