//! Translates a verified program to machine code.
//!
//! The result is a [`VerifiedProgram`] like any other, so every host of a policy can run it. Its
//! faults, errors and counts of commands are the interpreter's.
//!
//! ```
//! # fn example(program: hipec_vm::VerifiedProgram) {
//! let program = hipec_jit::fastest(program);
//! println!("it runs on the {}", hipec_jit::Engine::of(&program));
//! # }
//! ```

#[cfg(all(unix, target_arch = "x86_64"))]
mod plan;
#[cfg(all(unix, target_arch = "x86_64"))]
mod unroll;
#[cfg(all(unix, target_arch = "x86_64"))]
mod x64;

use std::fmt;

use hipec_vm::VerifiedProgram;

/// What runs a program's commands.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Engine {
    /// The interpreter, which defines what each command means and works everywhere.
    Interpreter,
    /// Machine code, on x86-64 Unix systems that allow executable memory.
    Jit,
}

/// Why a program could not be translated.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("the JIT is not available: {0}")]
pub struct Unavailable(String);

impl Engine {
    /// The engine that `program` runs on.
    pub fn of(program: &VerifiedProgram) -> Self {
        if program.is_compiled() { Self::Jit } else { Self::Interpreter }
    }

    /// The same program on this engine.
    pub fn prepare(self, program: &VerifiedProgram) -> Result<VerifiedProgram, Unavailable> {
        match self {
            Self::Interpreter => Ok(program.on_engine_of(None)),
            Self::Jit if program.is_compiled() => Ok(program.clone()),
            Self::Jit => compile(program).map_err(Unavailable),
        }
    }
}

impl fmt::Display for Engine {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Interpreter => "interpreter",
            Self::Jit => "jit",
        })
    }
}

/// The same program as machine code or, where that is not available, as it was.
pub fn fastest(program: VerifiedProgram) -> VerifiedProgram {
    Engine::Jit.prepare(&program).unwrap_or(program)
}

#[cfg(all(unix, target_arch = "x86_64"))]
fn compile(program: &VerifiedProgram) -> Result<VerifiedProgram, String> {
    // SAFETY: `x64` emits the executor's convention. Its code indexes memory only with a checked
    // index, with a page operand that is not 0, or with a queue or link of the container's own. The
    // verifier's types keep other values out of those, and a fuzz target holds it to the steps.
    unsafe { program.with_compiler(x64::compile) }
}

#[cfg(not(all(unix, target_arch = "x86_64")))]
fn compile(_: &VerifiedProgram) -> Result<VerifiedProgram, String> {
    Err("it makes code only for x86-64 Unix systems".to_owned())
}
