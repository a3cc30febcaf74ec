//! `hipec exec` on real programs, judged by what the kernel reads and caches.
#![cfg(all(target_os = "linux", target_env = "gnu"))]

mod budget;
mod files;
mod limits;
mod process;
mod programs;
mod recording;
mod sqlite;
mod support;
