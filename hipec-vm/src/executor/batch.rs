//! The executor's side of a loop in machine code that serves many references.
//!
//! A compiler makes one for each program and kind of container, so the loop has only what they
//! need. It looks each page up, marks its frame, runs its own copy of the events, and maps pages.
//! It is for a container with a region of its own, whose owner wants to hear only of dirty pages.
//!
//! It is called like an event, with a [`Batch`] in `rsi`, and returns at the first reference that
//! it cannot finish. If that is in an event, it returns what the event's own code would.

use alloc::boxed::Box;
use core::marker::PhantomData;

use super::machine::{Listing, MachineCode, enter_loop};
use super::run::{Stop, allowance_for};
use super::{Code, Pc};
use crate::container::{Container, Entry, Owner, Touches, flag};
use crate::program::Hook;
use crate::{Access, PageNumber, Slot};

/// How many references lie between one stage of looking ahead and the next.
pub const AHEAD: usize = 32;
/// Fewer references are not worth setting the loop up for.
const LEAST_REFERENCES: usize = 8;

/// The kind of container that a loop is for.
#[derive(Clone, Copy, Debug)]
pub struct Replay {
    /// Whether small page numbers are looked up in arrays.
    pub is_dense: bool,
    /// Whether its frames are too many for the processor's cache.
    pub is_large: bool,
}

/// References to one region. Each slice is as long as `pages`, but the last three may be empty.
#[derive(Clone, Copy, Debug)]
#[allow(missing_docs, reason = "the names say it")]
pub struct References<'a> {
    pub pages: &'a [PageNumber],
    pub accesses: &'a [Access],
    pub sizes: &'a [u64],
    pub times: &'a [u64],
    pub next_uses: &'a [u64],
}

impl References<'_> {
    /// Those from `first` on.
    #[inline(always)]
    pub(crate) fn from(self, first: usize) -> Self {
        Self {
            pages: &self.pages[first..],
            accesses: &self.accesses[first..],
            sizes: self.sizes.get(first..).unwrap_or_default(),
            times: self.times.get(first..).unwrap_or_default(),
            next_uses: self.next_uses.get(first..).unwrap_or_default(),
        }
    }
}

/// Where in a reference the loop returned.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u8)]
pub enum Stage {
    /// It has done nothing of it. There may be no reference left.
    Start,
    /// It has found only that the page is not resident.
    Miss,
    /// In PageFault.
    Fault,
    /// In PageHit.
    Hit,
    /// In PageMapped.
    Mapped,
    /// It has admitted the object, and the objects now take more than the capacity.
    Overfull,
    /// In a PageFault that is to make room for the object.
    Room,
}

/// Some references, and what the loop keeps from one call to the next.
#[repr(C)]
pub(crate) struct Batch<'a> {
    /// The addresses of the references' slices, or 0 for one that is empty.
    pages: usize,
    accesses: usize,
    sizes: usize,
    times: usize,
    next_uses: usize,
    length: usize,
    /// The first reference that has too few after it to look ahead to.
    last_stretch: usize,
    /// The reference to start from, and then the one at which the loop returned.
    pub(crate) place: usize,
    stage: Stage,
    salt: u64,
    /// The first reference's `_time`.
    first_time: i64,
    /// A fault is left to the caller if its page, or its size if it has one, is this or more.
    pub(crate) plain_below: u64,
    allowance: u64,
    pub(crate) faults: u64,
    /// With sizes: the sum of those of the faults, and the frame of the last.
    pub(crate) missed: u64,
    pub(crate) frame: Entry,
    /// Whether that was at the tail of its queue when the objects first took too much.
    pub(crate) was_last: bool,
    /// The commands of the events that have returned: in PageHit, and in the others.
    pub(crate) commands: [u64; 2],
    /// For the loop's own use.
    scratch: [u64; 2],
    /// By a reference's place, modulo the length: the hash of the page that is [`AHEAD`] later, and
    /// the frame that its own page was in a while ago. Any hash and any entry would do.
    hashes: [u64; AHEAD],
    guesses: [Entry; AHEAD],
    /// A bit for each of those guesses that is none, with the nearest highest.
    foreseen: u32,
    /// Every guess is below this.
    entries: usize,
    references: PhantomData<References<'a>>,
}

/// Where machine code finds things in a batch.
#[allow(missing_docs, reason = "each is named after its field")]
pub mod field {
    use core::mem::offset_of;

    use super::Batch;

    pub const PAGES: i32 = offset_of!(Batch, pages) as i32;
    pub const ACCESSES: i32 = offset_of!(Batch, accesses) as i32;
    pub const SIZES: i32 = offset_of!(Batch, sizes) as i32;
    pub const TIMES: i32 = offset_of!(Batch, times) as i32;
    pub const NEXT_USES: i32 = offset_of!(Batch, next_uses) as i32;
    pub const LENGTH: i32 = offset_of!(Batch, length) as i32;
    pub const LAST_STRETCH: i32 = offset_of!(Batch, last_stretch) as i32;
    pub const PLACE: i32 = offset_of!(Batch, place) as i32;
    pub const STAGE: i32 = offset_of!(Batch, stage) as i32;
    pub const SALT: i32 = offset_of!(Batch, salt) as i32;
    pub const FIRST_TIME: i32 = offset_of!(Batch, first_time) as i32;
    pub const PLAIN_BELOW: i32 = offset_of!(Batch, plain_below) as i32;
    pub const ALLOWANCE: i32 = offset_of!(Batch, allowance) as i32;
    pub const FAULTS: i32 = offset_of!(Batch, faults) as i32;
    pub const MISSED: i32 = offset_of!(Batch, missed) as i32;
    pub const FRAME: i32 = offset_of!(Batch, frame) as i32;
    pub const WAS_LAST: i32 = offset_of!(Batch, was_last) as i32;
    pub const HIT_COMMANDS: i32 = offset_of!(Batch, commands) as i32;
    pub const OTHER_COMMANDS: i32 = HIT_COMMANDS + 8;
    pub const SCRATCH: i32 = offset_of!(Batch, scratch) as i32;
    pub const HASHES: i32 = offset_of!(Batch, hashes) as i32;
    pub const FORESEEN: i32 = offset_of!(Batch, foreseen) as i32;
    pub const GUESSES: i32 = offset_of!(Batch, guesses) as i32;
}

impl<'a> Batch<'a> {
    /// For the container's own region, with the clock as it is before the first reference.
    pub(crate) fn new(references: References<'a>, container: &Container) -> Option<Self> {
        let References { pages, accesses, sizes, times, next_uses } = references;
        let (region, length) = (container.setup.region?, pages.len());
        let address = |column: &[u64]| match column.len() {
            0 => Some(0),
            some => (some == length).then(|| column.as_ptr().expose_provenance()),
        };
        let is_whole = accesses.len() == length && !(container.is_weighted() && sizes.is_empty());
        (length >= LEAST_REFERENCES && is_whole).then_some(())?;
        let mut batch = Self {
            pages: pages.as_ptr().expose_provenance(),
            accesses: accesses.as_ptr().expose_provenance(),
            sizes: address(sizes)?,
            times: address(times)?,
            next_uses: address(next_uses)?,
            length,
            last_stretch: length.saturating_sub(2 * AHEAD),
            place: 0,
            stage: Stage::Start,
            salt: container.salt(),
            first_time: container.operands[Slot::TIME] + 1,
            plain_below: 0,
            allowance: 0,
            faults: 0,
            missed: 0,
            frame: Entry::NONE,
            was_last: false,
            commands: [0; 2],
            scratch: [0; 2],
            hashes: [0; AHEAD],
            guesses: [Entry::NONE; AHEAD],
            foreseen: 0,
            entries: container.entry_count(),
            references: PhantomData,
        };
        if container.is_large() || container.is_dense() {
            for (place, &page) in pages.iter().enumerate().take(2 * AHEAD) {
                batch.hashes[place % AHEAD] = container.expect_lookup(region, page);
            }
            for (guess, &page) in batch.guesses.iter_mut().zip(pages) {
                *guess = container.expect_hit(region, page);
            }
        }
        Some(batch)
    }

    /// Serves references from [`Self::place`] on. It says how far it got in the one at which it
    /// returns, and where the event stopped if that is in one. It sets only the operands that events read.
    #[inline(always)]
    pub(crate) fn serve(
        &mut self,
        machine: &MachineCode,
        container: &mut Container,
        mut owner: &mut dyn Owner,
    ) -> (Stage, Stop) {
        if core::mem::replace(&mut self.entries, container.entry_count()) > self.entries {
            // Another container has taken over.
            self.guesses.fill(Entry::NONE);
        }
        self.allowance = allowance_for(container.budget);
        // SAFETY: `Code::replay_loop` gave `machine` for this container. The addresses are those of
        // `references`, whose lengths `new` has checked, and every guess is one of its entries.
        let (pc, returned, left) = unsafe {
            enter_loop(machine.entries[machine.entries.len() - 1], self, container, &mut owner)
        };
        (self.stage, Stop::new(pc, returned, self.allowance.wrapping_sub(left)))
    }
}

impl Code {
    /// The loop for a container of this program's as it is now, if the events are machine code.
    /// The first call for each kind compiles it.
    #[inline(always)]
    pub(crate) fn replay_loop(&self, container: &Container) -> Option<&MachineCode> {
        let (is_dense, is_large) = (container.is_dense(), container.is_large());
        let replay = Some(Replay { is_dense, is_large });
        let listing = Listing { code: self, is_guarded: false, replay };
        let compile = || Box::new(self.compiler.and_then(|compiler| compiler(&listing).ok()));
        self.loops[usize::from(is_dense)][usize::from(is_large)].get_or_init(compile).as_ref()
    }
}

/// What only the compiler of a loop reads.
impl Listing<'_> {
    /// The first step of PageFault, or with a hook of that event, if there is one.
    pub fn event(&self, hook: Option<Hook>) -> Option<Pc> {
        hook.map_or(Some(self.code.page_fault), |hook| self.code.hook(hook))
    }

    /// The address of the machine code for PageFault that heeds held frames.
    pub fn guarded_fault(&self) -> Option<usize> {
        Some(self.code.guarded()?.entries[self.code.page_fault.index()])
    }

    /// The page operands.
    pub fn pages(&self) -> &[Slot] {
        &self.code.layout.pages
    }

    /// Whether a spare frame needs more than its queue, its fields and the page operands seen to.
    pub fn has_intricate_spares(&self) -> bool {
        let layout = &self.code.layout;
        layout.finds_by_index || layout.has_page_arrays
    }

    /// Whether frames have priorities.
    pub fn uses_priority(&self) -> bool {
        self.code.layout.uses_priority
    }

    /// Whether a command names the operand.
    pub fn names(&self, slot: Slot) -> bool {
        self.code.layout.names(slot)
    }

    /// Whether the loop can serve a fault. With sizes it cannot if the policy keeps frames free, or
    /// adds up a queue's bytes in no operand.
    pub fn has_plain_faults(&self) -> bool {
        let layout = &self.code.layout;
        let is_shown = |&queue: &Slot| layout.orders(queue).bytes != Some(Slot::NONE);
        !layout.is_weighted
            || self.guarded_fault().is_some()
                && layout.free_targets().next().is_none()
                && layout.queues.iter().all(is_shown)
    }

    /// What the calls about spare frames take.
    pub fn layout(&self) -> usize {
        core::ptr::from_ref(&self.code.layout).expose_provenance()
    }

    /// Whether any queue is kept in order of recency.
    pub fn uses_recency(&self) -> bool {
        self.code.layout.uses_recency
    }

    /// What PageHit may touch.
    pub fn hits(&self) -> Touches {
        self.code.layout.hits
    }

    /// The first few queues that victims come from.
    pub fn victim_queues(&self) -> &[Slot] {
        &self.code.layout.victim_queues
    }

    /// How many sets and maps there are.
    pub fn sets(&self) -> usize {
        self.code.layout.set_count()
    }

    /// The flags that a reading fault gives its page.
    pub fn fault_flags(&self) -> u16 {
        flag::RESIDENT | (u16::from(!self.code.layout.unreferenced_on_fault) * flag::REFERENCED)
    }
}
