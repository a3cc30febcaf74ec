//! Doubts about how a scenario's traces are read.

use hashbrown::HashSet;
use hipec_vm::diagnostic::{Diagnostic, Diagnostics, Location, Severity};

use super::Scenario;
use super::plan::Origin;
use crate::{PageSize, Trace};

impl Scenario {
    /// What [`Trace::warnings`] says of the start of each trace, at the place that names it.
    /// A trace that cannot be read is left for [`Self::run`] to report.
    pub fn warnings(&self) -> Diagnostics {
        let mut all = Diagnostics { sources: vec![self.source.clone()], items: Vec::new() };
        let mut seen = HashSet::new();
        for region in &self.plan.regions {
            let page_size = region.options.page_size.unwrap_or(self.plan.config.frame_size);
            let trace = match &region.input.origin {
                // What is read from a pipe now would be missing from the run.
                Origin::Trace(path, options) if path.is_file() => {
                    let mut options = options.clone();
                    options.page_size = PageSize::new(page_size.into()).unwrap_or_default();
                    let is_new = seen.insert(format!("{path:?} {options:?}"));
                    is_new.then(|| Trace::open(path, &options))
                }
                Origin::Refs(list) => seen.insert(list.clone()).then(|| Trace::from_refs(list)),
                _ => None,
            };
            let Some(Ok(trace)) = trace else { continue };
            let sizes = trace.mean_object_size().filter(|&mean| mean != u64::from(page_size));
            let sizes = sizes.map(|mean| {
                format!("the objects average {mean} bytes, but each takes one page of {page_size}")
            });
            for warning in trace.warnings().iter().chain(&sizes) {
                let span = &region.input.span;
                let place = Location { file: 0, start: span.start as u32, end: span.end as u32 };
                let mut item = Diagnostic::new(Severity::Warning, warning, Some(place));
                item.help = warning.contains("--").then(|| FLAGS.to_owned());
                all.items.push(item);
            }
        }
        all
    }
}

const FLAGS: &str = "in a scenario a flag is a key of the region, as in `unit = \"byte\"`";
