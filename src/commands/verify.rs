//! `hipec verify`: whether a policy is accepted, and what it can cost.

use std::io::Write;
use std::path::PathBuf;

use hipec::vm::diagnostic::{Diagnostics, Severity};
use hipec::vm::{EventId, MemoryBound, Parameter, VerifiedProgram, internal};
use hipec::{LoadError, Policy};
use serde::Serialize;
use serde_json::{Value, json};

use crate::cli::frames::Frames;
use crate::cli::table::Table;
use crate::cli::{Error, Result, json, messages, policy, text};

const EXAMPLES: &str = "\
Examples:
  hipec verify mine.hpc
  hipec verify s3fifo --frames 1GiB --deny-warnings --json
  hipec verify mine.hpc --bytes 1GiB --frames 50000";

/// Check a policy, and print its worst-case command counts and its memory bound
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Args {
    /// A built-in policy, or a .hpc, .hasm or .hpb file
    policy: PathBuf,
    /// The memory that the bound and the parameters' defaults are for: a count or a size
    #[arg(long, short, value_name = "N", default_value = "1000")]
    frames: Frames,
    /// The memory for objects of varying size; --frames is then the number of objects in it
    #[arg(long, value_name = "SIZE", value_parser = Frames::of_bytes)]
    bytes: Option<Frames>,
    #[command(flatten)]
    limit: policy::LimitArgs,
    /// Refuse a policy that has warnings
    #[arg(long)]
    deny_warnings: bool,
    /// Print one JSON object, also for a policy that is rejected
    #[arg(long)]
    json: bool,
}

#[derive(Serialize)]
struct EventCost {
    name: String,
    commands: usize,
    worst_case: Option<u64>,
}

/// What a policy needs in one amount of memory.
struct Needs {
    frames: u32,
    bytes: Option<u64>,
    parameters: Vec<Parameter>,
    memory: MemoryBound,
}

impl Needs {
    fn amount(&self) -> String {
        match self.bytes {
            Some(bytes) => {
                format!("{} in {}", text::plural(self.frames, "object"), text::bytes(bytes))
            }
            None => text::plural(self.frames, "frame"),
        }
    }
}

pub(crate) fn run(args: Args, out: &mut dyn Write) -> Result {
    let frames = args.frames.resolve(Default::default(), None)?;
    if args.bytes.is_some_and(Frames::needs_footprint) {
        return Err(Error::usage("--bytes cannot be a share here; give a size"));
    }
    let bytes = args.bytes.map(|bytes| bytes.resolve_bytes(0));
    let policy = match hipec::load(&args.policy) {
        Ok(policy) if args.deny_warnings && !policy.warnings.items.is_empty() => {
            return args.reject(policy::denied(policy.warnings), out);
        }
        Err(LoadError::Rejected(diagnostics)) => return args.reject(diagnostics, out),
        loaded => loaded?,
    };
    let (parameters, mut memory) = internal::requirements(&policy.program, frames, bytes);
    memory.limit = args.limit.policy_memory.unwrap_or(memory.limit);
    let needs = Needs { frames, bytes, parameters, memory };
    if memory.bytes > memory.limit {
        let error = hipec::vm::Error::PolicyMemory { bytes: memory.bytes, limit: memory.limit };
        let advice = policy::memory_advice(memory.bytes);
        let message = format!("with {}, {error}; {advice}", needs.amount());
        let mut diagnostics = policy.warnings;
        diagnostics.items.push(hipec::vm::diagnostic::Diagnostic::new(
            Severity::Error,
            message,
            None,
        ));
        return args.reject(diagnostics, out);
    }
    messages::diagnostics(&policy.warnings);
    if args.json { json::line(out, &to_json(&policy, &needs)) } else { print(&policy, &needs, out) }
}

impl Args {
    fn reject(&self, diagnostics: Diagnostics, out: &mut dyn Write) -> Result {
        if self.json {
            let (name, findings) = (self.policy.to_string_lossy(), findings(&diagnostics));
            json::line(out, &json!({"policy": name, "verified": false, "diagnostics": findings}))?;
        }
        Err(Error::Rejected(diagnostics))
    }
}

fn events(program: &VerifiedProgram) -> Vec<EventCost> {
    let events = (0..=u8::MAX).map(EventId).zip(&program.program().events);
    let cost = |(id, event): (_, &hipec::vm::program::Event)| EventCost {
        name: program.program().event_name(id),
        commands: event.words.len() - 1,
        worst_case: program.worst_case(id),
    };
    events.map(cost).collect()
}

fn print(policy: &Policy, needs: &Needs, out: &mut dyn Write) -> Result {
    let Policy { name, program, warnings, .. } = policy;
    let warnings = match warnings.items.len() as u64 {
        0 => String::new(),
        count => format!(", with {}", text::plural(count, "warning")),
    };
    writeln!(out, "{} is verified{warnings}.\n", text::printable(name))?;

    let mut table = Table::new(["event", ">commands", ">worst case"]);
    for EventCost { name, commands, worst_case } in events(program) {
        table.row([
            name,
            text::count(commands as u64),
            worst_case.map_or("loops".into(), text::count),
        ]);
    }
    writeln!(out, "{table}")?;

    let Needs { parameters, memory, .. } = needs;
    if !parameters.is_empty() {
        let mut table = Table::new(["parameter", ">default", "range"]);
        for parameter in parameters {
            let range =
                parameter.range.map_or("any".into(), |(low, high)| format!("{low}..{high}"));
            table.row([parameter.name.clone(), parameter.default.to_string(), range]);
        }
        writeln!(out, "{table}")?;
    }
    let (bytes, limit) = (text::bytes(memory.bytes), text::bytes(memory.limit));
    let amount = needs.amount();
    writeln!(out, "With {amount} its own memory is at most {bytes}; the limit is {limit}.")?;
    if program.needs_future() {
        writeln!(out, "It reads the future, so it runs only in the simulator.")?;
    }
    Ok(())
}

fn to_json(policy: &Policy, needs: &Needs) -> Value {
    let Policy { name, program, warnings, .. } = policy;
    let Needs { frames, bytes, parameters, memory } = needs;
    let parameters = parameters
        .iter()
        .map(|it| json!({"name": it.name, "default": it.default, "range": it.range}));
    let mut report = json!({
        "policy": name,
        "verified": true,
        "diagnostics": findings(warnings),
        "events": events(program),
        "parameters": parameters.collect::<Vec<_>>(),
        "frames": frames,
        "memory_bytes": memory.bytes,
        "memory_limit_bytes": memory.limit,
        "needs_future": program.needs_future(),
    });
    if let Some(bytes) = bytes {
        report["capacity_bytes"] = json!(bytes);
    }
    report
}

fn findings(diagnostics: &Diagnostics) -> Vec<Value> {
    let findings = diagnostics.items.iter().map(|item| {
        let position = item.location.and_then(|location| location.resolve(&diagnostics.sources));
        json!({
            "severity": if item.severity == Severity::Error { "error" } else { "warning" },
            "message": item.message,
            "file": position.map(|it| &it.file.name),
            "line": position.map(|it| it.line),
            "column": position.map(|it| it.column),
            "help": item.help,
        })
    });
    findings.collect()
}
