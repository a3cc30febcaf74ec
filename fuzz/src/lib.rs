//! The properties that hipec's fuzz targets check, a module each.
//!
//! Each module's `check` takes a fuzzer's bytes and panics on a finding. Its tests run the same
//! function on seeded bytes, and make sure that those reach what the property is about.

pub mod bytes;
pub mod compiler;
pub mod executor;
pub mod replacer;
pub mod roundtrip;
pub mod seeds;
pub mod system;
pub mod text;
pub mod traces;

mod arithmetic;
mod dice;
mod generate;
mod library;
mod messages;
mod objects;
#[cfg(test)]
mod seeded;

#[cfg(feature = "mimalloc")]
#[global_allocator]
static HEAP: mimalloc::MiMalloc = mimalloc::MiMalloc;
