//! What a well-formed program does with its pages, and whether its loops can end.
//!
//! Safety does not rest on this: the executor checks everything again. So every approximation errs
//! towards acceptance. An error needs proof, and anything less is at most a warning.

mod effects;
mod evidence;
mod flow;
mod graph;
mod habits;
mod integers;
mod lifetime;
mod loops;
mod model;
mod pages;
mod shape;
mod step;

use alloc::vec::Vec;

use super::{Finding, MAX_FINDINGS, Problem};
use crate::command::Command;
use crate::diagnostic::Severity;
use crate::program::Program;
use model::Model;

pub(super) struct Analysis {
    /// Errors first, so that the cap on their number never hides them.
    pub(super) findings: Vec<Finding>,
    /// For each event, the most commands that it executes.
    pub(super) worst_cases: Vec<Option<u64>>,
}

/// `events` are the commands of `program`, which has passed the format checks.
pub(super) fn analyse(program: &Program, events: &[Vec<Command>]) -> Analysis {
    let model = Model::new(program, events);
    let mut findings = Vec::new();
    let evidence = lifetime::follow(&model);
    evidence.report(&model, &mut findings);
    let all_loops_checked = loops::check(&model, &evidence, &mut findings);
    shape::unreachable(&model, &mut findings);
    habits::unwritten_fields(&model, &mut findings);
    habits::head_kept(&model, &evidence, &mut findings);
    if evidence.incomplete || !all_loops_checked {
        findings.push(Finding::new(false, Problem::TooComplex, None, None));
    }
    findings.sort_by_key(|finding| (finding.severity != Severity::Error, finding.site));
    findings.truncate(MAX_FINDINGS);
    Analysis { findings, worst_cases: shape::worst_cases(&model) }
}
