//! The pager against a bare userfaultfd loop, a buffer pool and mmap: `cargo bench --bench pager`.
//!
//! Name `memory`, `faults`, `join`, `reads` or `flushes` after `--` to run only that part.

#[cfg(target_os = "linux")]
mod bare;
#[cfg(target_os = "linux")]
#[allow(dead_code, unreachable_pub, reason = "the example is a whole program")]
#[path = "../../examples/join.rs"]
mod join;
#[cfg(target_os = "linux")]
mod parts;
#[cfg(target_os = "linux")]
mod pool;
#[cfg(target_os = "linux")]
mod storage;

#[cfg(target_os = "linux")]
fn main() -> parts::Result {
    let chosen: Vec<_> = std::env::args().skip(1).filter(|word| !word.starts_with('-')).collect();
    let wants = |name| chosen.is_empty() || chosen.iter().any(|word| word == name);
    // First, while the allocator has no spare memory that could hide the pager's.
    if wants("memory") {
        parts::memory()?;
    }
    if wants("faults") {
        parts::faults()?;
    }
    if wants("join") {
        parts::join()?;
    }
    if wants("reads") {
        storage::reads(&storage::numbered_file()?)?;
    }
    if wants("flushes") {
        storage::flushes(&storage::numbered_file()?)?;
    }
    Ok(())
}

#[cfg(not(target_os = "linux"))]
fn main() {
    eprintln!("skipped: real paging needs Linux");
}
