//! Several applications on one frame manager, as a scenario file describes them.
//!
//! Time is counted in ticks. In each tick, every running region makes its `rate` of references.
//!
//! ```
//! use hipec_sim::Resolver;
//! use hipec_sim::system::Scenario;
//! use hipec_vm::diagnostic::SourceFile;
//!
//! let text = r#"
//!     manager.frames = 100
//!     [[application]]
//!     name = "scan"
//!     region = [{ workload = "loop:size=50,passes=2" }]
//! "#;
//! let source = SourceFile::new("example.toml", text);
//! let no_policies = Resolver::new(|name| Err(format!("there is no policy {name}")));
//! let report = Scenario::parse(source, ".".as_ref(), no_policies)?.run()?;
//! assert_eq!(report.applications[0].stats.faults, 50);
//! # Ok::<(), hipec_vm::diagnostic::Diagnostics>(())
//! ```

mod arrival;
mod engine;
mod feed;
mod file;
mod observer;
mod plan;
mod read;
mod read_ahead;
mod report;
mod timeline;
mod values;
mod waiting;
mod warnings;

use std::path::Path;

use hipec_vm::diagnostic::{Diagnostic, Diagnostics, Location, Severity, SourceFile};

use crate::{CostModel, Resolver};
use plan::Plan;
pub use report::{ApplicationReport, Ending, RegionReport, SystemReport};
pub use timeline::{Event, EventKind, Sample, Timeline};

/// A scenario that has been read and checked, with its policies loaded.
#[derive(Debug)]
pub struct Scenario {
    source: SourceFile,
    resolver: Resolver,
    plan: Plan,
}

/// Something wrong at a place in the scenario's text.
#[derive(Debug)]
struct Mistake {
    span: Span,
    message: String,
}

type Span = std::ops::Range<usize>;

impl Mistake {
    fn new(span: &Span, message: impl ToString) -> Self {
        Self { span: span.clone(), message: message.to_string() }
    }

    fn in_source(self, source: &SourceFile) -> Diagnostics {
        let location =
            Location { file: 0, start: self.span.start as u32, end: self.span.end as u32 };
        let item = Diagnostic::new(Severity::Error, self.message, Some(location));
        Diagnostics { sources: vec![source.clone()], items: vec![item] }
    }
}

impl Scenario {
    /// The longest scenario, in bytes.
    pub const MAX_BYTES: usize = 4 << 20;
    /// The most regions in a scenario.
    pub const MAX_REGIONS: usize = 10_000;

    /// Reads a scenario. Its traces are relative to `directory`, and `resolver` finds its policies.
    pub fn parse(
        source: SourceFile,
        directory: &Path,
        resolver: Resolver,
    ) -> Result<Self, Diagnostics> {
        Self::parse_with(source, directory, resolver, None)
    }

    /// Like [`Self::parse`]. If `policy_memory` is given, it overrides each application's.
    pub fn parse_with(
        source: SourceFile,
        directory: &Path,
        resolver: Resolver,
        policy_memory: Option<u64>,
    ) -> Result<Self, Diagnostics> {
        match read::plan(&source.text, directory, &resolver, policy_memory) {
            Ok(plan) => Ok(Self { source, resolver, plan }),
            Err(mistake) => Err(mistake.in_source(&source)),
        }
    }

    /// The costs that the scenario gives, and the defaults for the rest.
    pub fn costs(&self) -> CostModel {
        self.plan.costs
    }

    /// Runs until every application has ended. A policy's failure is a result, and not an error.
    pub fn run(&self) -> Result<SystemReport, Diagnostics> {
        self.run_with_progress(|_| {})
    }

    /// Like [`Self::run`], calling `progress` now and then with the references made so far.
    pub fn run_with_progress(
        &self,
        progress: impl FnMut(u64),
    ) -> Result<SystemReport, Diagnostics> {
        engine::Engine::new(&self.plan, &self.resolver)
            .and_then(|engine| engine.run(progress))
            .map_err(|mistake| mistake.in_source(&self.source))
    }
}
