//! The C library. `include/hipec.h` has each function's contract, which is also what makes it safe.
//!
//! A pointer that may only be null or valid is an `Option` of a reference or a box here.

mod arguments;
mod error;
mod pager;
mod policy;
mod region;
mod replacer;
mod sqlite;
mod stats;

use std::ffi::c_char;

#[unsafe(no_mangle)]
extern "C" fn hipec_version() -> *const c_char {
    concat!(env!("CARGO_PKG_VERSION"), "\0").as_ptr().cast()
}
