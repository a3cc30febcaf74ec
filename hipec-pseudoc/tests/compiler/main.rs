//! The compiler from outside: what programs do, how tight they are, and how they are refused.

mod code;
mod collections;
mod errors;
mod generated;
mod imports;
mod limits;
mod semantics;

use hipec_pseudoc::{Compiled, no_imports};
use hipec_vm::diagnostic::{Diagnostics, Location, SourceFile};
use hipec_vm::{Access, FrameManager, PageNumber, RegionOptions, SimulatedHost};

/// A PageFault for programs that are about something else.
const FAULT: &str = "\nEvent PageFault() {
    if (empty(_free_queue)) fifo(_active_queue);
    return de_queue_head(_free_queue);
}\n";

fn source(name: &str, text: &str) -> SourceFile {
    SourceFile { name: name.into(), text: text.into() }
}

fn compile(text: &str) -> Result<Compiled, Diagnostics> {
    let compiled = hipec_pseudoc::compile(source("t.hpc", text), &mut no_imports)?;
    assert_eq!(hipec_vm::check_format(&compiled.program), [], "{text}");
    for event in &compiled.program.events {
        assert_eq!(event.locations.len(), event.words.len());
        let resolves = |at: &Option<_>| {
            at.is_some_and(|at: Location| {
                let text = &compiled.program.sources[at.file as usize].text;
                text.get(at.start as usize..at.end as usize).is_some()
            })
        };
        assert!(event.locations.iter().all(resolves));
    }
    Ok(compiled)
}

/// Reads `pages` with four frames, and gives what the program has passed to `Say`.
fn said_on(text: &str, pages: &[u64]) -> Vec<i64> {
    let say = "int said[512]; Event Say(int value) { said[++said[0]] = value; }";
    let program = compile(&format!("{text}{FAULT}{say}"))
        .unwrap_or_else(|error| panic!("{error}\n{text}"))
        .program;
    let (slot, _) = program
        .operand_array()
        .find(|(_, operand)| operand.name.as_deref() == Some("said"))
        .unwrap();
    let program = hipec_vm::verify(program).unwrap_or_else(|error| panic!("{error}\n{text}"));
    let (mut manager, region) =
        FrameManager::dedicated(&program, &RegionOptions::new(4), SimulatedHost::default())
            .unwrap();
    for &page in pages {
        manager
            .reference(region, PageNumber(page), Access::Read)
            .unwrap_or_else(|error| panic!("{error}\n{text}"));
    }
    let said = manager.view(region).unwrap().array(slot);
    said[1..=said[0] as usize].to_vec()
}

/// What `body` says when it runs once, with page 7 in `page`.
fn said(declarations: &str, body: &str) -> Vec<i64> {
    said_on(&format!("{declarations}\nEvent PageMapped() {{\n{body}\n}}"), &[7])
}
