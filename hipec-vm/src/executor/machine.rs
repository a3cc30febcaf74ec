//! The executor's side of a compiler from steps to machine code.
//!
//! Machine code takes the place of ops, under the same rule: where it meets anything unusual, it
//! stops with the container as the commands so far have left it, and a step runs the next one.
//!
//! On x86-64 it is called with the container in `r12`, the most commands that it may run in `r13`,
//! the frame records in `r14`, and in `r15` the owner to pass to [`calls`](super::calls). It
//! preserves all of those but `r13`, which it counts down, and `rbx` and `rbp`. It returns the step
//! at which it stopped in `eax`, and in `rdx` the entry that the event returned, or 0, or else
//! [`STOPPED`] or [`PANICKED`].

use alloc::boxed::Box;
use alloc::string::String;
use alloc::vec::Vec;
use core::fmt::Debug;
use core::panic::{RefUnwindSafe, UnwindSafe};

use super::{Batch, Code, Pc, Replay, Step};
use crate::Slot;
use crate::container::{Container, Orders, Owner};
use crate::program::Type;

/// The event has not returned.
pub const STOPPED: i64 = -1;
/// The owner panicked in a call, which has kept the panic for the executor to resume.
pub const PANICKED: i64 = -2;

/// Makes machine code, or says why it cannot.
pub type Compiler = fn(&Listing<'_>) -> Result<MachineCode, String>;

/// What a compiler makes.
#[derive(Debug)]
pub struct MachineCode {
    /// For each step, the address at which to start from it, or 0. Each root needs one.
    pub entries: Box<[usize]>,
    /// Keeps the code mapped.
    pub memory: Box<dyn Memory>,
}

/// Anything that owns executable memory.
pub trait Memory: Debug + Send + Sync + UnwindSafe + RefUnwindSafe {}

impl<T: Debug + Send + Sync + UnwindSafe + RefUnwindSafe> Memory for T {}

/// What a compiler reads. It outlives the machine code, which may point to its steps.
#[derive(Debug)]
pub struct Listing<'a> {
    pub(super) code: &'a Code,
    /// Whether to stop before each command that would find, move or evict a held frame.
    pub is_guarded: bool,
    /// If set, what is wanted is not the events but a replay loop that runs them.
    /// Its address is to follow the steps' entries.
    pub replay: Option<Replay>,
}

impl Listing<'_> {
    /// Every step.
    pub fn steps(&self) -> &[Step] {
        &self.code.steps
    }

    /// The first step of each event that the container's owner can start.
    pub fn roots(&self) -> impl Iterator<Item = Pc> {
        self.code.roots()
    }

    /// The operand's value, if it can never change.
    pub fn constant(&self, slot: Slot) -> Option<i64> {
        self.code.layout.constant(slot)
    }

    /// Whether the operand holds a frame's entry.
    pub fn is_page(&self, slot: Slot) -> bool {
        self.code.layout.value_type(slot) == Type::Page
    }

    /// Whether the operand changes whenever some queue or set does.
    pub fn is_count(&self, slot: Slot) -> bool {
        self.code.layout.is_count(slot)
    }

    /// The queues that a queue operand can stand for. Only a variable has more than itself.
    pub fn candidates(&self, queue: Slot) -> Vec<Slot> {
        self.code.layout.candidates(queue)
    }

    /// Every queue.
    pub fn queues(&self) -> &[Slot] {
        &self.code.layout.queues
    }

    /// What is kept of a queue besides its links and its length.
    pub fn orders(&self, queue: Slot) -> Orders {
        self.code.layout.orders(queue)
    }

    /// The operand's place among the container's reciprocals, if it has one.
    pub fn reciprocal(&self, slot: Slot) -> Option<usize> {
        self.code.layout.divisors.iter().position(|&it| it == slot)
    }

    /// Whether a set has neither values nor sizes.
    pub fn is_plain_set(&self, slot: Slot) -> bool {
        self.code.layout.is_simple(slot)
    }

    /// How many fields a frame has.
    pub fn fields(&self) -> usize {
        self.code.layout.fields
    }

    /// The width of an array's elements.
    pub fn bits(&self, column: u8) -> u8 {
        self.code.layout.arrays[usize::from(column)]
    }

    /// Whether the container's capacity is in bytes.
    pub fn is_weighted(&self) -> bool {
        self.code.layout.is_weighted
    }
}

/// Runs machine code, and gives the step at which it stopped, what it returned and the fuel left.
///
/// # Safety
///
/// `address` is an entry of code that was compiled for the layout with which `container` was made.
#[cfg(all(feature = "std", target_arch = "x86_64"))]
#[inline(always)]
pub(super) unsafe fn enter(
    address: usize,
    mut fuel: u64,
    container: &mut Container,
    owner: &mut &mut dyn Owner,
) -> (Pc, i64, u64) {
    let (pc, returned);
    let frames = container.frames_address();
    // SAFETY: the code follows the convention above, as `VerifiedProgram::with_compiler` demands.
    // Its own registers save it a prologue, which would be a third of a short event.
    unsafe {
        core::arch::asm!(
            "call rax",
            inout("rax") address => pc,
            lateout("rdx") returned,
            in("r12") core::ptr::from_mut(container),
            inout("r13") fuel,
            in("r14") frames,
            in("r15") core::ptr::from_mut(owner),
            clobber_abi("sysv64"),
        );
    }
    let pc: usize = pc;
    (Pc(pc as u32), returned, fuel)
}

/// Runs a [loop](super::batch), and gives the same of the last event that it called.
///
/// # Safety
///
/// `address` is that of a loop which was compiled for `container`, and `batch` is sound for it.
#[cfg(all(feature = "std", target_arch = "x86_64"))]
#[inline(always)]
pub(super) unsafe fn enter_loop(
    address: usize,
    batch: &mut Batch<'_>,
    container: &mut Container,
    owner: &mut &mut dyn Owner,
) -> (Pc, i64, u64) {
    let (pc, returned, fuel);
    let frames = container.frames_address();
    // SAFETY: as in `enter`.
    unsafe {
        core::arch::asm!(
            "call rax",
            inout("rax") address => pc,
            lateout("rdx") returned,
            in("rsi") core::ptr::from_mut(batch),
            in("r12") core::ptr::from_mut(container),
            lateout("r13") fuel,
            in("r14") frames,
            in("r15") core::ptr::from_mut(owner),
            clobber_abi("sysv64"),
        );
    }
    let pc: usize = pc;
    (Pc(pc as u32), returned, fuel)
}

#[cfg(not(all(feature = "std", target_arch = "x86_64")))]
pub(super) unsafe fn enter_loop(
    _: usize,
    _: &mut Batch<'_>,
    _: &mut Container,
    _: &mut &mut dyn Owner,
) -> (Pc, i64, u64) {
    unreachable!("there is no compiler for this target")
}

#[cfg(not(all(feature = "std", target_arch = "x86_64")))]
pub(super) unsafe fn enter(
    _: usize,
    _: u64,
    _: &mut Container,
    _: &mut &mut dyn Owner,
) -> (Pc, i64, u64) {
    unreachable!("there is no compiler for this target")
}
