//! What machine code calls for the work that it does not do inline.
//!
//! Unless it says otherwise, a call writes no operand but [counts](super::Listing::is_count), and
//! reads none that a command can write. Those that reach the owner answer [`PANICKED`] if it panics.

use core::any::Any;
use core::cell::Cell;
use std::boxed::Box;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

use super::machine::{PANICKED, STOPPED};
use super::{Effect, Step, direct};
use crate::container::{Container, Entry, Extreme, Layout, Owner, Reciprocal};
use crate::fraction::{decode, encode};
use crate::{PageNumber, Slot};

std::thread_local! {
    /// A panic cannot unwind through machine code, so it waits here until that has returned.
    static PANIC: Cell<Option<Box<dyn Any + Send>>> = const { Cell::new(None) };
}

#[inline(always)]
fn catching(work: impl FnOnce() -> i64) -> i64 {
    catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|panic| {
        PANIC.set(Some(panic));
        PANICKED
    })
}

#[cold]
pub(super) fn resume_panic() {
    if let Some(panic) = PANIC.take() {
        resume_unwind(panic);
    }
}

/// A set's slot and, in the byte above, its column.
#[inline(always)]
fn set(packed: i64) -> (Slot, u8) {
    (Slot(packed as u8), (packed >> 8) as u8)
}

#[inline(always)]
fn entry(value: i64) -> Entry {
    Entry(value as u32)
}

/// The layout at the address that [`Listing::layout`](super::Listing::layout) gave.
#[inline(always)]
fn layout<'a>(address: i64) -> &'a Layout {
    // SAFETY: only a loop passes one, and the `Code` that it is part of outlives the loop.
    unsafe { &*core::ptr::with_exposed_provenance(address as usize) }
}

fn or_none(entry: Option<Entry>) -> i64 {
    entry.map_or(0, |entry| entry.0.into())
}

macro_rules! calls {
    (|$c:ident, $owner:ident| $($(#[doc = $doc:literal])+ $name:ident($a:pat, $b:pat $(, $third:ident)?) $body:block)*) => {$(
        $(#[doc = $doc])+
        pub fn $name() -> usize {
            #[allow(unused_variables, reason = "every call starts with the same arguments")]
            extern "sysv64" fn call($c: &mut Container, $a: i64, $b: i64, $owner: &mut &mut dyn Owner $(, $third: i64)?) -> i64 {
                $body
            }
            (call as *const ()).expose_provenance()
        }
    )*};
}

calls! { |c, owner|
    /// Evicts a frame's page.
    retire(frame, _) {
        catching(|| {
            c.retire(entry(frame), *owner);
            0
        })
    }
    /// Resets some of a frame's flags.
    reset(frame, flags) {
        catching(|| {
            c.reset(entry(frame), flags as u16, *owner);
            0
        })
    }
    /// Follows the linking of a frame to a queue.
    enter_orders(frame, queue) {
        c.enter_orders(entry(frame), Slot(queue as u8));
        0
    }
    /// Follows the unlinking of a frame from a queue.
    leave_orders(frame, queue) {
        c.leave_orders(entry(frame), Slot(queue as u8));
        0
    }
    /// The frame of a queue that was used least recently, or 0.
    least_recent(queue, _) { or_none(c.by_recency(Slot(queue as u8), Extreme::Lowest)) }
    /// The frame of a queue that was used most recently, or 0.
    most_recent(queue, _) { or_none(c.by_recency(Slot(queue as u8), Extreme::Highest)) }
    /// The frame of a queue with the lowest priority, or 0.
    lowest(queue, _) { or_none(c.by_priority(Slot(queue as u8), Extreme::Lowest)) }
    /// The frame of a queue with the highest priority, or 0.
    highest(queue, _) { or_none(c.by_priority(Slot(queue as u8), Extreme::Highest)) }
    /// Follows a frame's getting a priority that is not quiet, or its joining a queue with one.
    offer_priority(frame, _) {
        c.offer_priority(entry(frame));
        0
    }

    /// The frame that holds a page of the container's own region, or 0.
    find_page(page, _) {
        or_none(c.setup.region.and_then(|region| c.lookup(region, PageNumber(page as u64))))
    }
    /// Moves a frame's index entry to a page of that region which no frame holds.
    renumber(frame, page) {
        c.renumber(entry(frame), PageNumber(page as u64));
        0
    }
    /// Puts a spare frame on `_free_queue`. There has to be one.
    offer_spare(_, of) { c.offer_spare(layout(of)).into() }
    /// Sets an empty frame aside. It may clear any page operand.
    set_aside(frame, of) {
        c.set_aside(layout(of), entry(frame));
        0
    }
    /// Brings up to date whatever follows the number of frames.
    follow_frames(_, of) {
        c.follow_frames(layout(of));
        0
    }
    /// Makes a frame the most recently used.
    touch(frame, _) {
        c.touch(entry(frame));
        0
    }
    /// The same for one that has just got its page, and queues it if the policy has not.
    queue_mapped(frame, _) {
        c.queue_mapped(entry(frame));
        0
    }

    /// Whether a number is in a set, which is given as its slot with its column in the byte above.
    contains(number, of) { c.sets[usize::from(set(of).1)].contains(number, false).into() }
    /// The same, and takes it out.
    remove(number, of) { c.with_set(set(of), |it| it.contains(number, true)).into() }
    /// Makes a number the newest member.
    insert(number, of) {
        c.insert(set(of), number);
        0
    }
    /// `remove` for a set with neither values nor sizes.
    remove_plain(number, of) { c.with_plain_set(set(of), |it| it.contains(number, true)).into() }
    /// `insert` for such a set.
    insert_plain(number, of) {
        c.with_plain_set(set(of), |it| it.insert(number));
        0
    }
    /// Gives a key a value.
    bind(key, value, of) {
        c.bind(set(of), key, value);
        0
    }
    /// The oldest member of a set that is not empty.
    oldest(of, _) { c.sets[usize::from(set(of).1)].oldest(false).unwrap_or(0) }
    /// The same, and takes it out.
    remove_oldest(of, _) { c.with_set(set(of), |it| it.oldest(true)).unwrap_or(0) }
    /// A map's value for a key.
    lookup(key, of) { c.sets[usize::from(set(of).1)].value(key) }

    /// Keeps a divisor's reciprocal at a place, if it has one.
    invert(divisor, place) {
        if divisor >= 2 {
            c.reciprocals[place as usize] = Reciprocal::of(divisor);
        }
        0
    }
    /// One fraction to the power of another.
    pow(x, y) { encode(libm::pow(decode(x), decode(y))) }
    /// e to the power of a fraction.
    exp(x, _) { encode(libm::exp(decode(x))) }
    /// The logarithm of a fraction.
    log2(x, _) { encode(libm::log2(decode(x))) }
    /// The same, rounded towards zero to an integer.
    ilog2(x, _) { libm::log2(decode(x)) as i64 }

    /// Runs the step at an address, on any operands. Gives a test's result, or [`STOPPED`] if it did nothing.
    execute(step, _) {
        // SAFETY: machine code passes the address of one of its listing's steps, which outlive it.
        let step = unsafe { &*core::ptr::with_exposed_provenance::<Step>(step as usize) };
        let command = if step.is_indirect { direct(c, step.command) } else { step.command };
        catching(|| match super::execute(c, command, step.column, *owner) {
            Ok(Effect::Next(result)) => result.into(),
            _ => STOPPED,
        })
    }
}
