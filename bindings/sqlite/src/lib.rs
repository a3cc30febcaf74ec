//! Puts SQLite's page cache under a HiPEC policy.
//!
//! It uses whichever SQLite the program links, such as `rusqlite`'s, and links none itself.
//! `docs/sqlite.md` has an example, and says how the cache behaves.

use std::ffi::c_int;

use hipec_vm::VerifiedProgram;

pub use hipec_pcache::{Error, Options, failure};

unsafe extern "C" {
    fn sqlite3_config(option: c_int, ...) -> c_int;
}

/// Has SQLite run `policy` in the page cache of every connection.
///
/// Call it before any other use of SQLite, or after `sqlite3_shutdown`. Otherwise it gives
/// [`Error::TooLate`], and nothing changes.
///
/// # Safety
///
/// No other thread may use SQLite during the call, which is SQLite's rule for `sqlite3_config`.
pub unsafe fn install(policy: &VerifiedProgram, options: &Options) -> Result<(), Error> {
    // SAFETY: it is that function, and the caller promises the rest.
    unsafe { hipec_pcache::install(sqlite3_config, policy, options) }
}

#[cfg(doctest)]
#[doc = include_str!("../../../docs/sqlite.md")]
#[allow(rustdoc::invalid_codeblock_attributes, reason = "`file=` is for bindings/manual.py")]
struct Manual;
