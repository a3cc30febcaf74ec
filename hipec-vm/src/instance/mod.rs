//! A policy in use: a verified program together with its container.
//!
//! The frame manager and the replacer both run policies through this.

mod activation;
mod audit;
mod default_policy;

use alloc::boxed::Box;
use alloc::string::String;
use alloc::vec::Vec;

use crate::container::{Container, Layout, Setup, Sizes, memory_limit};
use crate::{Budget, ContainerView, Error, VerifiedProgram};
pub(crate) use activation::{Activation, Stepped, Trigger};
pub(crate) use audit::ensure;
pub(crate) use default_policy::program as default_program;

/// About what a container takes for each frame, apart from what its policy declares.
const FRAME_BYTES: u64 = 80;

#[derive(Debug)]
pub(crate) struct Instance {
    pub(crate) program: VerifiedProgram,
    pub(crate) container: Box<Container>,
    /// Whether it runs the default policy with its default settings, which needs no budget.
    trusted: bool,
}

/// The error for `frames` frames, and `declared` bytes of a policy's, that could not be allocated.
pub(crate) fn out_of_memory(frames: u32, declared: u64) -> Error {
    Error::OutOfMemory { frames, bytes: FRAME_BYTES * u64::from(frames) + declared }
}

impl Instance {
    /// Checks the policy's settings and memory, and makes a container with room for `sizes.frames`
    /// frames but with none yet.
    pub(crate) fn new(
        program: &VerifiedProgram,
        sizes: Sizes,
        settings: &[(String, i64)],
        setup: Setup,
    ) -> Result<Self, Error> {
        let settings = program.resolve(settings)?;
        let program = if setup.capacity.is_some() { program.weighted() } else { program.clone() };
        let layout = &program.code().layout;
        let (operands, bytes) = layout.first_operands(sizes, &settings);
        let limit = memory_limit(sizes.frames, setup.policy_memory);
        if bytes > limit {
            return Err(Error::PolicyMemory { bytes, limit });
        }
        let fixed = settings.iter().map(|&(slot, _)| slot).collect();
        let container = Container::new(layout, operands, Setup { fixed, ..setup })
            .map_err(|_| out_of_memory(sizes.frames, bytes))?;
        Ok(Self { program, container, trusted: false })
    }

    /// Like [`Self::new`], for the program that [`default_program`] gave.
    pub(crate) fn trusted(
        default: &VerifiedProgram,
        sizes: Sizes,
        setup: Setup,
    ) -> Result<Self, Error> {
        let unlimited = Setup { budget: Budget::Unlimited, ..setup.clone() };
        let mut instance = Self::new(default, sizes, &[], unlimited)?;
        // A policy that is swapped in later gets the user's budget again.
        instance.container.setup = Setup { fixed: Vec::new(), ..setup };
        Ok(Self { trusted: true, ..instance })
    }

    /// Hands every frame and page to another policy. After an error nothing has changed.
    pub(crate) fn swap(
        &mut self,
        program: &VerifiedProgram,
        settings: &[(String, i64)],
    ) -> Result<(), Error> {
        let (sizes, setup) = (self.container.sizes(), self.container.setup.clone());
        Self::new(program, sizes, settings, setup).map(|new| self.hand_over(new))
    }

    /// Like [`Self::swap`], for the program that [`default_program`] gave.
    pub(crate) fn eject(&mut self, default: &VerifiedProgram) -> Result<(), Error> {
        let (sizes, setup) = (self.container.sizes(), self.container.setup.clone());
        let default = default.on_engine_of(Some(&self.program));
        Self::trusted(&default, sizes, setup).map(|new| self.hand_over(new))
    }

    fn hand_over(&mut self, mut new: Self) {
        new.container.inherit(&new.program.code().layout, &self.container, self.layout());
        *self = new;
    }

    #[inline(always)]
    pub(crate) fn layout(&self) -> &Layout {
        &self.program.code().layout
    }

    /// The container, and the layout that many of its methods need.
    #[inline(always)]
    pub(crate) fn parts(&mut self) -> (&mut Container, &Layout) {
        (&mut self.container, &self.program.code().layout)
    }

    pub(crate) fn view(&self) -> ContainerView<'_> {
        ContainerView { container: &self.container, program: &self.program }
    }

    /// Recomputes all that follows the number of frames.
    pub(crate) fn resize(&mut self) {
        self.container.resize(&self.program.code().layout);
    }
}
