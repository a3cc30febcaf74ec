//! PageFault in hipec, native Rust, rbpf and wasmi, all on the same queues.

mod ebpf;
#[path = "../../harness/mod.rs"]
mod harness;
mod host;
mod wasm;

use criterion::Criterion;
use ebpf::Ebpf;
use harness::{BESIDE_NATIVE, Entrant, FAULTS, FRAMES, beside_native, fitted, hosted, ours, race};
use hipec::native::{Clock, Fifo, Mq, S3Fifo, SecondChance, WTinyLfu};
use hipec::vm::Program;
use hipec::vm::native::Policy;
use wasm::Wasm;

fn row(
    criterion: &mut Criterion,
    policy: &str,
    native: Entrant<'_>,
    guests: Option<(&str, &str)>,
) -> String {
    let mut entrants = ours(policy);
    entrants.push(native);
    if let Some((ebpf, wasm)) = guests {
        entrants.push(hosted("rbpf-jit", policy, Ebpf::<true>::new(ebpf)));
        entrants.push(hosted("rbpf", policy, Ebpf::<false>::new(ebpf)));
        entrants.push(hosted("wasmi", policy, Wasm::new(wasm)));
    }
    let ns = race(criterion, policy, FAULTS, entrants);
    let mut row = format!("| {policy} | {} |", beside_native(&ns));
    for peer in 3..6 {
        row += &ns
            .get(peer)
            .map_or(" | |".into(), |peer| format!(" {peer:.1} | {:.1} |", peer / ns[0]));
    }
    row
}

fn row_without_guests<P: Policy>(
    criterion: &mut Criterion,
    policy: &str,
    new: fn(&Program, u32) -> Option<P>,
) -> String {
    row(criterion, policy, hosted("native", policy, fitted(policy, new, FRAMES)), None)
}

fn main() {
    let criterion = &mut harness::criterion();
    let second_chance = Some((ebpf::SECOND_CHANCE, wasm::SECOND_CHANCE));
    let rows = [
        row(criterion, "fifo", hosted("native", "fifo", Fifo), Some((ebpf::FIFO, wasm::FIFO))),
        row(criterion, "clock", hosted("native", "clock", Clock), Some((ebpf::CLOCK, wasm::CLOCK))),
        row(
            criterion,
            "second-chance",
            hosted("native", "second-chance", SecondChance),
            second_chance,
        ),
        row_without_guests(criterion, "s3fifo", S3Fifo::new),
        row_without_guests(criterion, "w-tinylfu", WTinyLfu::new),
        row_without_guests(criterion, "mq", Mq::new),
    ];
    println!(
        "| policy | {BESIDE_NATIVE} | rbpf JIT | ÷ JIT | rbpf interpreter | ÷ JIT | wasmi | ÷ JIT |"
    );
    println!("|---|{}\n{}", "--:|".repeat(11), rows.join("\n"));
}
