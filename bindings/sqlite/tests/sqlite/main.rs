//! The page cache under the system's SQLite, judged against SQLite's own.

mod counters;
mod interface;
mod support;
mod workloads;
