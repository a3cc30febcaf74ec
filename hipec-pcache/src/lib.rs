//! A page cache for SQLite whose victims a HiPEC policy chooses.
//!
//! It does not link SQLite. Programs install it through the crate `hipec-sqlite`, the C function
//! `hipec_sqlite_install` or `hipec exec --sqlite`, which each know how to reach their SQLite.

// Each module uses only those that come before it.
#[doc(hidden)]
pub mod shared;

mod page;
mod pages;

mod setup;

mod cache;
mod methods;

use std::ffi::c_int;

use hipec_vm::VerifiedProgram;

use setup::Setup;
pub use setup::{Error, Options};

/// The type of `sqlite3_config`.
pub type Config = unsafe extern "C" fn(option: c_int, ...) -> c_int;

/// Has the SQLite that `config` belongs to run `policy` in every cache that it creates.
///
/// After an error nothing has changed.
///
/// # Safety
///
/// `config` is `sqlite3_config`, and no other thread uses that SQLite during the call.
pub unsafe fn install(
    config: Config,
    policy: &VerifiedProgram,
    options: &Options,
) -> Result<(), Error> {
    // SAFETY: the caller's promises are passed on.
    unsafe { methods::install(config, Setup::new(policy, options, None)?) }
}

/// Like [`install`], with the counts and references going to `hipec exec`.
///
/// # Safety
///
/// As for [`install`].
#[doc(hidden)]
pub unsafe fn install_shared(
    config: Config,
    policy: &VerifiedProgram,
    options: &Options,
    shared: &'static shared::Shared,
) -> Result<(), Error> {
    // SAFETY: the caller's promises are passed on.
    unsafe { methods::install(config, Setup::new(policy, options, Some(shared))?) }
}

/// The first failure of the installed policy, in any cache. SQLite's results are not affected.
pub fn failure() -> Option<String> {
    methods::installed()?.failure().map(String::from)
}
