//! Whether a program would do the same if the pages had other numbers.
//!
//! That is so if page numbers are only copied, kept in sets and maps, and tested for equality with
//! one another. The new numbers have to leave 0 and -1 as they are, since a variable starts at the
//! one and an empty frame has the other.

use alloc::vec;

use super::{Code, Flow};
use crate::Slot;
use crate::command::{ArithOp, Command, CompOp, Key};
use crate::program::Type;

/// An operand may hold a page's number.
const PAGE: u8 = 1;
/// It may hold any other integer but 0.
const OTHER: u8 = 2;

/// What each operand may hold. A field's slot stands for the field of every frame.
type Kinds = [u8; 256];

/// For a longer program, or one that takes more rounds to settle, the answer is no.
const MAX_STEPS: usize = 4096;
const MAX_ROUNDS: usize = 32;

/// Adds `more`, and says whether that changed anything.
fn join(kinds: &mut Kinds, more: &Kinds) -> bool {
    let old = *kinds;
    kinds.iter_mut().zip(more).for_each(|(kind, more)| *kind |= more);
    *kinds != old
}

impl Code {
    pub(crate) fn allows_renumbering(&self) -> bool {
        self.steps.len() <= MAX_STEPS && self.follow_numbers().is_some()
    }

    fn follow_numbers(&self) -> Option<()> {
        // What an event may find when it starts, which is what any step may leave.
        let mut anywhere: Kinds = core::array::from_fn(|slot| match Slot(slot as u8) {
            Slot::FAULT_PAGE | Slot::NUMBER => PAGE,
            slot if self.layout.starts_at_zero(slot) => 0,
            _ => OTHER,
        });
        let mut before = vec![[0; 256]; self.steps.len()];
        for _ in 0..MAX_ROUNDS {
            let mut changed = false;
            self.roots().for_each(|root| changed |= join(&mut before[root.index()], &anywhere));
            for (place, step) in self.steps.iter().enumerate() {
                let mut kinds = before[place];
                follow(step.command, &mut kinds)?;
                for slot in self.layout.computed() {
                    // Formulas read it, and one may give it a new value when frames come or go.
                    (kinds[slot.index()] & PAGE == 0).then_some(())?;
                    kinds[slot.index()] = OTHER;
                }
                changed |= join(&mut anywhere, &kinds);
                let next = match step.flow {
                    Flow::Run { yes, no } => [(yes, &kinds), (no, &kinds)],
                    Flow::Goto(to) => [(to, &kinds); 2],
                    Flow::Call { entry, back, .. } => [(entry, &kinds), (back, &anywhere)],
                    Flow::Back(_) | Flow::Finish(_) => continue,
                };
                next.into_iter().for_each(|(pc, it)| changed |= join(&mut before[pc.index()], it));
            }
            if !changed {
                return Some(());
            }
        }
        None
    }
}

/// Updates `kinds` for one command, unless the command could tell one numbering from another.
fn follow(command: Command, kinds: &mut Kinds) -> Option<()> {
    let kind = |slot: Slot| kinds[slot.index()];
    let never = |unwanted: u8, slot: Slot| (kind(slot) & unwanted == 0).then_some(());
    let (to, new) = match command {
        Command::Comp { left, right, op: CompOp::Eq | CompOp::Ne } => {
            return (kind(left) | kind(right) != PAGE | OTHER).then_some(());
        }
        Command::InSet { number, .. }
        | Command::Insert { number, .. }
        | Command::Find { key: number, by: Key::Number, .. } => return never(OTHER, number),
        Command::Prefetch { .. } | Command::Find { by: Key::Address, .. } => return None,
        Command::Arith { to, by, op: ArithOp::Mov } => (to, kind(by)),
        Command::Arith { to, by, op } if !op.reads_left() => {
            never(PAGE, by).and(Some((to, OTHER)))?
        }
        Command::Arith { to, by, .. } => {
            never(PAGE, by).and(never(PAGE, to)).and(Some((to, OTHER)))?
        }
        Command::Oldest { to, .. } => (to, PAGE),
        Command::Get { to, field, .. } => (to, kind(field)),
        Command::Put { field, value, .. } if field != Slot::PRIORITY => {
            (field, kind(field) | kind(value))
        }
        Command::Lookup { to, key, .. } => never(OTHER, key).and(Some((to, OTHER)))?,
        Command::Bind { key, value, .. } => return never(OTHER, key).and(never(PAGE, value)),
        _ => {
            let integers = || command.operands().filter(|it| it.0.types().contains(&Type::Int));
            integers().filter(|it| !it.0.is_written()).try_for_each(|it| never(PAGE, it.1))?;
            integers().filter(|it| it.0.is_written()).for_each(|it| kinds[it.1.index()] = OTHER);
            return Some(());
        }
    };
    kinds[to.index()] = new;
    Some(())
}
