//! Runs an unmodified program with some of its files under a HiPEC policy, on a stock Linux kernel.
//!
//! The program keeps using the kernel's page cache. A preloaded library shows its references to a
//! supervisor in this process, which runs the policy and has the kernel drop each victim.
//!
//! ```no_run
//! # fn example(policy: &hipec_vm::VerifiedProgram) -> Result<(), hipec_exec::Error> {
//! use std::process::Command;
//!
//! let options = hipec_exec::Options::new(450 << 20, ["*.bin"]);
//! let mut scan = Command::new("cat");
//! scan.args(["large.bin", "large.bin"]);
//! let outcome = hipec_exec::run(policy, &options, scan, |event| eprintln!("{event:?}"))?;
//! println!("{} faults, {} bytes read", outcome.stats.faults, outcome.disk_read_bytes);
//! # Ok(())
//! # }
//! ```

#[cfg(supported)]
mod linux;
mod memory;
mod options;
mod outcome;
#[cfg(supported)]
mod protocol;

use std::process::{self, Command, ExitStatus};

use hipec_vm::VerifiedProgram;

pub use memory::available_memory;
pub use options::Options;
pub use outcome::{Error, Event, FileOutcome, Obstacle, Outcome, Warning};

/// Runs `command` to its end, with `policy` choosing which pages of the files stay in memory.
///
/// It suits a process whose one job is to wrap the program. While the program runs, this process
/// passes its signals on to it, gives up its own standard input and output, and may open more files.
/// Threads that were started earlier should have those signals blocked.
pub fn run(
    policy: &VerifiedProgram,
    options: &Options,
    command: Command,
    mut observer: impl FnMut(Event<'_>),
) -> Result<Outcome, Error> {
    #[cfg(supported)]
    return linux::run(policy, options, command, &mut observer);
    #[cfg(not(supported))]
    {
        let _ = (policy, options, command, &mut observer);
        Err(Error::Unsupported)
    }
}

/// Gives programs the default action for SIGPIPE, though it was ignored when this code was loaded.
/// It is for an interpreter that ignores SIGPIPE for its own sake, and may change in any release.
#[doc(hidden)]
pub fn forget_sigpipe() {
    #[cfg(supported)]
    linux::forget_sigpipe();
}

/// Like [`run`], with `policy` in the page caches of the program's SQLite.
///
/// It serves the command, which embeds the `library`, and may change in any release. SQLite sizes
/// its own caches, so the options for memory, files and page size are not used.
#[doc(hidden)]
pub fn run_sqlite(
    library: &[u8],
    policy: &VerifiedProgram,
    options: &Options,
    command: Command,
    mut observer: impl FnMut(Event<'_>),
) -> Result<Outcome, Error> {
    #[cfg(supported)]
    return linux::sqlite::run(library, policy, options, command, &mut observer);
    #[cfg(not(supported))]
    {
        let _ = (library, policy, options, command, &mut observer);
        Err(Error::Unsupported)
    }
}

/// Ends this process as a program has ended: with the same code, or by the same signal.
pub fn exit_as(status: ExitStatus) -> ! {
    #[cfg(supported)]
    linux::die_as(status);
    process::exit(status.code().unwrap_or(1))
}
