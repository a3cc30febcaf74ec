//! The HiPEC command set, verifier, executor and frame manager.
//!
//! A [`Program`] comes from the compiler, the assembler or a `.hpb` file, or is put together by
//! hand as here. [`verify()`] makes it a [`VerifiedProgram`], which a [`FrameManager`] runs on a
//! region's faults. The manager reaches the page table and the backing store through a [`Host`].
//!
//! ```
//! use hipec_vm::command::{Cc, Command, End};
//! use hipec_vm::program::Event;
//! use hipec_vm::{Access, FrameManager, PageNumber, Program, RegionOptions, SimulatedHost, Slot};
//!
//! let (page, free) = (Slot::PAGE, Slot::FREE_QUEUE);
//! let mut fifo = Program::default();
//! fifo.events.push(Event::with_commands("PageFault", [
//!     // A test that is true skips the next command.
//!     Command::EmptyQ { queue: free },
//!     Command::Jump { target: Cc::new(4).unwrap() },
//!     Command::FIFO { queue: Slot::ACTIVE_QUEUE },
//!     Command::DeQueue { page, queue: free, end: End::Head },
//!     Command::Return { value: page },
//! ]));
//! fifo.events.push(Event::with_commands("ReclaimFrame", [Command::Return { value: Slot::NONE }]));
//! let fifo = hipec_vm::verify(fifo)?;
//!
//! let options = RegionOptions::new(2);
//! let (mut manager, region) = FrameManager::dedicated(&fifo, &options, SimulatedHost::default())?;
//! for page in [1, 2, 1, 3] {
//!     manager.reference(region, PageNumber(page), Access::Read)?;
//! }
//! assert_eq!(manager.stats(region).faults, 3);
//! assert!(!manager.is_resident(region, PageNumber(1)));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! A [`Replacer`] runs the same programs for a buffer pool or cache whose memory is the caller's.
//!
//! The crate needs only `core` and `alloc`. The `std` feature adds `Watchdog`, a thread that drives
//! a [`Checker`].
#![no_std]

extern crate alloc;
#[cfg(feature = "std")]
extern crate std;

// Each module uses only those that come before it, which a test checks.
mod ids;
mod random;

pub mod fraction;
mod hint;
mod id_map;
mod operand_type;
mod ranges;
#[cfg(feature = "std")]
mod spelling;
mod stats;
mod watchdog;

pub mod command;
pub mod diagnostic;

pub mod program;

mod container;

mod executor;

mod verify;

mod view;

mod failure;

mod error;

mod parameters;

mod host;
mod instance;

mod manager;
mod replacer;

pub use container::{Budget, Mapping};
pub use error::Error;
pub use executor::PolicyError;
pub use failure::{Failure, OnError};
pub use hint::{Access, Hint, PageRange};
pub use host::{Contents, Fill, Host, Notice, PageIn, Reason, SimulatedHost};
pub use ids::{ApplicationId, EventId, FrameId, MAX_FRAMES, PageNumber, RegionId, Slot};
#[cfg(feature = "native")]
#[doc(hidden)]
pub use manager::native;
pub use manager::{Config, DiscardMode, FrameManager, Outcome, Reclamation, RegionOptions};
pub use parameters::{MemoryBound, Parameter};
pub use program::Program;
pub use replacer::{Evicted, MAX_WEIGHT, Placement, Replacer, ReplacerOptions, Resized};
pub use stats::{Stats, Usage};
pub use verify::{
    Finding, MAX_FINDINGS, Misuse, Problem, Rejected, VerifiedProgram, check_format, verify,
};
pub use view::{ContainerView, FrameView, Value};
#[cfg(feature = "std")]
pub use watchdog::Watchdog;
pub use watchdog::{Checker, Watch};

/// What the other hipec packages share with this one. It may change in any release.
#[doc(hidden)]
pub mod internal {
    /// What a compiler to machine code works with.
    pub mod jit {
        pub use crate::container::{Orders, Reciprocal, Touches, constant, flag, offset};
        #[cfg(all(feature = "std", target_arch = "x86_64"))]
        pub use crate::executor::calls;
        pub use crate::executor::{AHEAD, Replay, Stage, field};
        pub use crate::executor::{
            Compiler, Flow, LONGEST_STRETCH, Listing, MachineCode, Memory, PANICKED, Pc, STOPPED,
            Step,
        };
    }

    pub use crate::container::prefetch;
    pub use crate::executor::References;
    pub use crate::parameters::requirements;
    pub use crate::random::{Random, scramble};
    pub use crate::ranges::RangeSet;
    #[cfg(feature = "std")]
    pub use crate::spelling::nearest;
}
