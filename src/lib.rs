//! Programmable page replacement: load a policy, and run it on a trace or on real memory.
//!
//! [`load()`] takes a name from the [`library`] or a path. [`sim`] replays traces and workloads,
//! [`pager`] pages real memory, [`exec`] steers another program's files, and [`vm`] has the frame
//! manager under all three.
//!
//! ```
//! use hipec::sim::{ReplayOptions, Trace, replay};
//!
//! let lru = hipec::load("lru")?;
//! let trace = Trace::from_refs("1,2,3,4,1,2,5,1,2,3,4,5")?;
//! let report = replay(&lru.into(), trace, &ReplayOptions::new(4))?;
//! assert_eq!(report.stats.faults, 8);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! The default feature, `cli`, is needed only for the `hipec` command.
#![deny(unsafe_code)]

// The command uses the library by its public name, as any other program does.
#[cfg(feature = "cli")]
extern crate self as hipec;

#[cfg(feature = "cli")]
mod cli;
// It serves the binary and the bindings, and may change in any release.
#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod command_line;
#[cfg(feature = "cli")]
mod commands;
#[cfg(all(feature = "cli", target_os = "linux"))]
mod huge_pages;
pub mod library;
pub mod live;
mod load;
// These two serve the command and the benchmarks, and may change in any release.
#[doc(hidden)]
pub mod native;
#[doc(hidden)]
pub mod reproduce;

pub use hipec_asm as asm;
pub use hipec_exec as exec;
pub use hipec_jit as jit;
pub use hipec_pager as pager;
pub use hipec_pseudoc as pseudoc;
pub use hipec_sim as sim;
pub use hipec_vm as vm;
pub use load::{
    LoadError, Policy, Unverified, load, load_bytes, load_source, load_unverified, read_source,
};
