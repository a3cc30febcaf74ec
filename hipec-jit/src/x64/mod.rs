//! The translation to x86-64.
//!
//! `r12` to `r15` are as the executor's convention has them. `rax`, `rcx`, `rdx`, `xmm0` and
//! `xmm1` are scratch within one command. Six more registers of each kind hold operands.
#![allow(clippy::useless_conversion, reason = "the assembler's macro converts each register")]

/// Emits instructions with an emitter's assembler.
macro_rules! emit {
    ($emitter:expr $(; $($instructions:tt)*)?) => {{
        #[allow(unused_imports, reason = "only some instructions name a label")]
        use dynasmrt::{DynasmApi, DynasmLabelApi};
        let assembler = &mut $emitter.assembler;
        dynasmrt::dynasm!(assembler; .arch x64 $(; $($instructions)*)?)
    }};
}

mod announce;
mod arithmetic;
mod calling;
mod collections;
mod commands;
mod flow;
mod fractions;
mod frames;
mod lookahead;
mod orders;
mod page_index;
mod queues;
mod registers;
mod replay;
mod samples;
mod sets;
mod spares;
mod weights;

use std::collections::BTreeMap;

use dynasmrt::mmap::MutableBuffer;
use dynasmrt::x64::X64Relocation;
use dynasmrt::{AssemblyOffset, DynamicLabel, VecAssembler};
use hipec_vm::internal::jit::{Listing, MachineCode, Pc};

use crate::plan::{Place, plan};
use registers::State;

/// A longer program would take a noticeable time to translate.
const MAX_STEPS: usize = 1 << 16;

/// Code that is seldom run, and goes after all the rest.
type Cold<'a> = Box<dyn FnOnce(&mut Emitter<'a>)>;

/// A leader's step and, in an unrolled loop, the value of the counter.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct Leader(u32, Option<i32>);

struct Emitter<'a> {
    assembler: VecAssembler<X64Relocation>,
    listing: &'a Listing<'a>,
    places: Vec<Place>,
    /// Each leader's label, and whether its code has been emitted.
    leaders: BTreeMap<Leader, (DynamicLabel, bool)>,
    /// How often each leader has been copied, and the sum of those.
    copies: BTreeMap<Leader, u8>,
    copied: usize,
    /// The leaders that may be yet to be emitted.
    waiting: Vec<Leader>,
    /// The leaders that are yet to get an entry. A called event returns through one.
    entered: Vec<Pc>,
    /// The address of [`MachineCode::entries`], through which called events return.
    entries: usize,
    /// The step in hand, and what is known just before it.
    pc: Pc,
    state: State,
    /// The other sides of branches, which are yet to be emitted.
    branches: Vec<(DynamicLabel, Pc, State)>,
    cold: Vec<Cold<'a>>,
    /// The replay loop, if that is what the events are part of.
    replay: Option<replay::Loop>,
    /// Ends the run after the owner has panicked.
    panicked: DynamicLabel,
    /// Holds the bits of an infinite fraction.
    infinity: DynamicLabel,
}

pub(crate) fn compile(listing: &Listing<'_>) -> Result<MachineCode, String> {
    let steps = listing.steps().len();
    if steps > MAX_STEPS {
        return Err(format!("the program has {steps} commands, and the limit is {MAX_STEPS}"));
    }
    let mut entries: Box<[usize]> = vec![0; steps + usize::from(listing.replay.is_some())].into();
    let (mut assembler, places) = (VecAssembler::new(0), plan(listing));
    let mut emitter = Emitter {
        leaders: BTreeMap::new(),
        copies: BTreeMap::new(),
        copied: 0,
        waiting: Vec::new(),
        panicked: assembler.new_dynamic_label(),
        infinity: assembler.new_dynamic_label(),
        assembler,
        listing,
        places,
        entries: entries.as_ptr().expose_provenance(),
        pc: Pc(0),
        state: State::default(),
        branches: Vec::new(),
        cold: Vec::new(),
        replay: None,
        entered: Vec::new(),
    };
    let offsets = match listing.replay {
        Some(replay) => emitter.replay_loop(replay),
        None => emitter.program(),
    };
    let code = emitter.assembler.finalize();
    // The caller does without this code, so a test would not notice otherwise.
    debug_assert!(code.is_ok(), "{code:?}");
    let code = code.map_err(|error| error.to_string())?;

    // The memory is writable until the code is in it, and only then executable.
    let refused = |error| format!("the system gives no executable memory: {error}");
    let mut buffer = MutableBuffer::new(code.len()).map_err(refused)?;
    buffer.set_len(code.len());
    buffer.copy_from_slice(&code);
    let memory = buffer.make_exec().map_err(refused)?;
    for (pc, offset) in offsets {
        entries[pc.index()] = memory.ptr(offset).expose_provenance();
    }
    Ok(MachineCode { entries, memory: Box::new(memory) })
}

impl<'a> Emitter<'a> {
    fn label(&mut self) -> DynamicLabel {
        self.assembler.new_dynamic_label()
    }

    fn offset_of(&self, label: DynamicLabel) -> AssemblyOffset {
        self.assembler.labels().resolve_dynamic(label).expect("every leader has been emitted")
    }

    /// A label for `code`, which is emitted out of line, with the state as it is now.
    fn cold(&mut self, code: impl FnOnce(&mut Emitter<'_>) + 'static) -> DynamicLabel {
        let (label, pc, state) = (self.label(), self.pc, self.state.clone());
        self.cold.push(Box::new(move |emitter| {
            (emitter.pc, emitter.state) = (pc, state);
            emit!(emitter; =>label);
            code(emitter);
        }));
        label
    }

    /// A label for out-of-line `code` that then comes back, and the label to which it does.
    fn aside(
        &mut self,
        code: impl FnOnce(&mut Emitter<'_>) + 'static,
    ) -> (DynamicLabel, DynamicLabel) {
        let back = self.label();
        let label = self.cold(move |emitter| {
            code(emitter);
            emit!(emitter; jmp =>back);
        });
        (label, back)
    }
}
