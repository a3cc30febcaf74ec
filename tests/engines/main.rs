//! The JIT does what the interpreter does, dense page numbers change no result, and a queue's
//! order of priority is right at any length.

mod dense;
#[cfg(all(unix, target_arch = "x86_64"))]
mod jit;
#[cfg(all(target_os = "linux", target_arch = "x86_64"))]
mod memory;
mod priorities;

use hipec::sim::{PageSize, Recording, Workload};
use hipec::vm::VerifiedProgram;

fn program(source: &str) -> VerifiedProgram {
    hipec::load_source("test", source).unwrap_or_else(|error| panic!("{error}")).program
}

fn recording(workload: &str) -> Recording {
    let source = workload.parse::<Workload>().unwrap().source(PageSize::default()).unwrap();
    Recording::record(source).unwrap()
}
