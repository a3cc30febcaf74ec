//! The executor: a verified program in a form made for running.
//!
//! Events are laid out flat, with small ones inlined, as [`Step`]s that each run one command and
//! report any error exactly. Beside each step is an op, which runs several commands from there
//! at once. An op that meets anything unusual changes nothing and leaves it to the step.

mod actions;
mod error;
mod flatten;
mod fuse;
mod patterns;
mod run;
mod step;
mod threaded;

use alloc::boxed::Box;
use alloc::vec::Vec;

use crate::command::Command;
use crate::container::Layout;
use crate::program::Hook;
use crate::{EventId, Program};
pub use error::PolicyError;
pub(crate) use flatten::{Flow, Step};
pub(crate) use run::{Progress, SLICE, Start};
pub(crate) use step::{Effect, direct, execute, frame_in};
use threaded::Ops;

/// A place among the steps and ops.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Pc(u32);

impl Pc {
    #[inline(always)]
    fn index(self) -> usize {
        self.0 as usize
    }
}

#[derive(Debug)]
pub(crate) struct Code {
    ops: Ops,
    steps: Box<[Step]>,
    pub(crate) page_fault: Pc,
    pub(crate) reclaim_frame: Pc,
    hooks: [Option<Pc>; Hook::ALL.len()],
    pub(crate) layout: Layout,
}

impl Code {
    /// `events` are the decoded commands of `program`, which has passed the format checks.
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
        let steps = flat.finish();
        Self { ops: fuse::fuse(&steps, &layout), steps, page_fault, reclaim_frame, hooks, layout }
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
