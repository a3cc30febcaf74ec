//! Everything that depends on the operating system.

#[cfg(target_os = "linux")]
mod linux;
#[cfg(not(target_os = "linux"))]
mod unsupported;

#[cfg(target_os = "linux")]
pub(crate) use linux::*;
#[cfg(not(target_os = "linux"))]
pub(crate) use unsupported::*;

/// The kernel's number for a thread.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct ThreadId(i32);

/// A load or store that the kernel stopped.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Trap {
    pub(crate) address: usize,
    pub(crate) access: hipec_vm::Access,
    pub(crate) thread: ThreadId,
}

/// Makes a trap's address accessible, or returns false if it is in no region.
pub(crate) type Serve = fn(Trap) -> bool;

/// Which faults the pager hears of, and how.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Delivery {
    /// The program's own, as SIGBUS in the thread that caused them.
    Signal,
    /// The program's own, as messages to a listener.
    Message,
    /// Those of its system calls too.
    AllByMessage,
}
