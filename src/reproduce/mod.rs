//! The papers' experiments, run afresh, with each published figure beside ours.
//!
//! This is what `hipec reproduce` prints, and not a supported interface.

mod crossing;
mod gc;
mod join;
mod lecture;
mod overhead;
mod row;
mod sor;
mod throughput;
mod timing;

use std::ffi::OsString;

use hipec_sim::{PageSize, PolicyChoice, ReplayOptions, Report, Source, Workload};

pub use crossing::echo;
pub use row::{Basis, Check, Figure, Row};

/// Why an experiment could not run.
pub type Error = Box<dyn std::error::Error + Send + Sync>;
type Result<T> = std::result::Result<T, Error>;

/// What experiments need from their surroundings.
#[derive(Clone, Debug, Default)]
pub struct Setup {
    /// A program that calls [`echo`], and its arguments. Without one, no round trip is timed.
    pub echo_command: Vec<OsString>,
}

/// One experiment.
#[derive(Clone, Copy, Debug)]
pub struct Experiment {
    /// What the command line calls it.
    pub name: &'static str,
    /// What it is, and where it was published.
    pub title: &'static str,
    /// How ours is done, and how that differs from the original.
    pub method: &'static str,
    /// Runs it.
    pub run: fn(&Setup) -> Result<Vec<Row>>,
}

/// Every experiment.
pub const EXPERIMENTS: &[Experiment] = &[
    join::EXPERIMENT,
    overhead::EXPERIMENT,
    crossing::EXPERIMENT,
    throughput::EXPERIMENT,
    lecture::EXPERIMENT,
    sor::CASE_STUDY,
    sor::SWEEP,
    gc::COMPILER,
    gc::SORT,
];

const PAGES_IN_A_MIB: u32 = 256;

fn policy(name: &str) -> Result<PolicyChoice> {
    Ok(PolicyChoice::new(name, crate::load(name)?.program))
}

fn workload(text: &str) -> Result<Box<dyn Source>> {
    Ok(text.parse::<Workload>()?.source(PageSize::default())?)
}

fn replay(policy: &PolicyChoice, input: &str, frames: u32) -> Result<Report> {
    Ok(hipec_sim::replay(policy, workload(input)?, &ReplayOptions::new(frames))?)
}

/// A built-in policy in the interpreter, which is what the paper times.
fn interpreted(name: &str) -> Result<hipec_vm::VerifiedProgram> {
    Ok(hipec_jit::Engine::Interpreter.prepare(&policy(name)?.program)?)
}
