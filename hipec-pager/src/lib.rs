//! Real memory paged by a HiPEC policy, on Linux userfaultfd.
//!
//! A [`Pager`] holds a memory budget. Each of its [`Region`]s is a slice of bytes, perhaps far
//! larger than the budget, whose resident pages are chosen by a policy.
//!
//! ```no_run
//! use hipec_pager::{Pager, RegionOptions};
//!
//! # fn example(policy: &hipec_vm::VerifiedProgram) -> Result<(), hipec_pager::Error> {
//! let pager = Pager::new(4 << 20)?;
//! let options = RegionOptions::new(pager.frames());
//! let mut region = pager.vm_allocate_hipec(1 << 30, policy, &options)?;
//! region.fill(7);
//! println!("{} faults", region.control().stats()?.paging.faults);
//! # Ok(())
//! # }
//! ```
//!
//! It needs Linux 5.11 and no privileges. Elsewhere [`Pager::new`] gives [`Error::Unavailable`].
//! Before you give a region's bytes to a system call, see [`Control::pin_for_io`].
//! `docs/pager.md` says what policies see, and how signals, `fork` and system calls behave.

mod backing;
mod control;
mod dispatch;
mod engine;
mod error;
mod flush;
mod guard;
mod options;
mod pager;
mod region;
mod retry;
mod session;
mod stats;
mod store;
mod sys;
mod table;
mod trace;
mod trap;

pub use control::Control;
pub use error::Error;
pub use guard::IoGuard;
pub use options::{PagerOptions, RegionOptions};
pub use pager::Pager;
pub use region::{ReadOnlyRegion, Region, Shared};
pub use stats::Stats;
pub use store::Scratch;
