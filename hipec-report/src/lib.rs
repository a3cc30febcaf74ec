//! Turns results into files to look at: miss-ratio curves as SVG, and reports as HTML.
//!
//! It takes plain data and runs nothing. `hipec-sim` gathers the data.
#![forbid(unsafe_code)]

// Its input is whatever the scripts in `assets` read, which may change in any release.
#[doc(hidden)]
pub mod page;
pub mod plot;
