//! The executor: a verified program in a form made for running.
//!
//! Events are laid out flat, with small ones inlined, as [`Step`]s that each run one command and
//! report any error exactly. Beside each step is an op, which runs several commands from there
//! at once. An op that meets anything unusual changes nothing and leaves it to the step.
//! A compiler can put [machine code](machine) in the ops' place.

mod actions;
mod batch;
#[cfg(all(feature = "std", target_arch = "x86_64"))]
pub mod calls;
mod error;
mod flatten;
mod fuse;
mod machine;
mod patterns;
mod renumbering;
mod run;
mod step;
mod threaded;

use alloc::boxed::Box;
use alloc::string::String;
use alloc::vec::Vec;

use once_cell::race::OnceBox;

use crate::command::Command;
use crate::container::Layout;
use crate::program::Hook;
use crate::{EventId, Program};
pub(crate) use batch::Batch;
pub use batch::{AHEAD, References, Replay, Stage, field};
pub use error::PolicyError;
pub use flatten::{Flow, Step};
pub use machine::{Compiler, Listing, MachineCode, Memory, PANICKED, STOPPED};
pub use run::LONGEST_STRETCH;
pub(crate) use run::{Progress, SLICE, Start, Stop};
pub(crate) use step::{Effect, direct, execute, frame_in};
use threaded::Ops;

/// A place among the steps and ops.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Pc(pub u32);

impl Pc {
    /// The number, for indexing the steps.
    #[inline(always)]
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

type Hooks = [Option<Pc>; Hook::ALL.len()];

#[derive(Debug)]
pub(crate) struct Code {
    ops: Ops,
    machine: Option<MachineCode>,
    /// What made `machine`, and what it makes for a replacer with pins once that is asked for.
    pub(crate) compiler: Option<Compiler>,
    guarded: OnceBox<Option<MachineCode>>,
    /// The loops that serve batches, by whether the container is dense and whether it is large.
    loops: [[OnceBox<Option<MachineCode>>; 2]; 2],
    steps: Box<[Step]>,
    pub(crate) page_fault: Pc,
    pub(crate) reclaim_frame: Pc,
    hooks: Hooks,
    pub(crate) layout: Layout,
}

impl Code {
    /// `events` are the decoded commands of `program`, which has passed the format checks.
    /// It cannot run until it is put [`on`](Self::on) an engine.
    pub(crate) fn new(program: &Program, events: &[Vec<Command>], is_weighted: bool) -> Self {
        let layout = Layout::new(program, events, is_weighted);
        let mut flat = flatten::Flattener::new(events, &layout);
        let page_fault = flat.root(EventId::PAGE_FAULT);
        let reclaim_frame = flat.root(EventId::RECLAIM_FRAME);
        let hooks = core::array::from_fn(|hook| {
            let event =
                program.events.iter().position(|event| event.hook == Some(Hook::ALL[hook]))?;
            Some(flat.root(EventId(event as u8)))
        });
        Self::bare(flat.finish(), [page_fault, reclaim_frame], hooks, layout)
    }

    fn bare(
        steps: Box<[Step]>,
        [page_fault, reclaim_frame]: [Pc; 2],
        hooks: Hooks,
        layout: Layout,
    ) -> Self {
        let (ops, machine, compiler, guarded, loops) = Default::default();
        Self {
            ops,
            machine,
            compiler,
            guarded,
            loops,
            steps,
            page_fault,
            reclaim_frame,
            hooks,
            layout,
        }
    }

    /// The same as it was when it was new.
    pub(crate) fn without_engine(&self) -> Self {
        let roots = [self.page_fault, self.reclaim_frame];
        Self::bare(self.steps.clone(), roots, self.hooks, self.layout.clone())
    }

    fn roots(&self) -> impl Iterator<Item = Pc> {
        [self.page_fault, self.reclaim_frame].into_iter().chain(self.hooks.into_iter().flatten())
    }

    /// Gives it machine code. If there is no compiler or that fails, it gets ops.
    pub(crate) fn on(mut self, compiler: Option<Compiler>) -> (Self, Result<(), String>) {
        let listing = Listing { code: &self, is_guarded: false, replay: None };
        match compiler.map(|compiler| compiler(&listing)).transpose() {
            Ok(Some(machine)) => {
                assert!(self.roots().all(|root| machine.entries[root.index()] != 0));
                (self.machine, self.compiler) = (Some(machine), compiler);
                (self, Ok(()))
            }
            other => {
                self.ops = fuse::fuse(&self.steps, &self.layout);
                (self, other.map(drop))
            }
        }
    }

    #[inline(always)]
    pub(crate) fn is_compiled(&self) -> bool {
        self.machine.is_some()
    }

    /// The machine code that heeds held frames. The first call compiles it.
    #[inline]
    pub(crate) fn guarded(&self) -> Option<&MachineCode> {
        let listing = Listing { code: self, is_guarded: true, replay: None };
        let compile = || Box::new(self.compiler.and_then(|compiler| compiler(&listing).ok()));
        self.guarded.get_or_init(compile).as_ref()
    }

    #[inline(always)]
    pub(crate) fn hook(&self, hook: Hook) -> Option<Pc> {
        self.hooks[hook as usize]
    }

    #[inline(always)]
    pub(crate) fn step(&self, pc: Pc) -> &Step {
        &self.steps[pc.index()]
    }
}
