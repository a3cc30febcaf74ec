//! Expressions over a container's size, for values that must follow it as it grows and shrinks.

use alloc::vec::Vec;

use crate::Slot;
use crate::command::ArithOp;

/// An integer expression in postfix order.
///
/// It may read `_frames`, `_min_frames`, `_page_size`, `_capacity`, and constants, parameters and derived
/// values in slots below its own. It may not use `random`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Formula(pub Vec<Term>);

/// One step of a [`Formula`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Term {
    /// Pushes a number.
    Number(i64),
    /// Pushes an operand's value.
    Operand(Slot),
    /// Replaces the top two values with the operation's result.
    Apply(ArithOp),
}

impl Formula {
    /// The formula that is always `value`.
    pub fn number(value: i64) -> Self {
        Self(alloc::vec![Term::Number(value)])
    }

    /// The value, or `None` if the terms are too many or do not leave exactly one.
    pub fn evaluate(&self, mut operand: impl FnMut(Slot) -> i64) -> Option<i64> {
        match self.0.len() {
            // Clearing the larger stack would take longer than most formulas do.
            ..=8 => self.evaluate_on(&mut [0; 8], &mut operand),
            _ => self.evaluate_on(&mut [0; super::MAX_TERMS], &mut operand),
        }
    }

    fn evaluate_on(&self, stack: &mut [i64], operand: &mut impl FnMut(Slot) -> i64) -> Option<i64> {
        if self.0.len() > stack.len() {
            return None;
        }
        let mut depth = 0_usize;
        for &term in &self.0 {
            let value = match term {
                Term::Number(value) => value,
                Term::Operand(slot) => operand(slot),
                Term::Apply(op) => {
                    depth = depth.checked_sub(2)?;
                    op.apply(stack[depth], stack[depth + 1], &mut 0)
                }
            };
            stack[depth] = value;
            depth += 1;
        }
        (depth == 1).then_some(stack[0])
    }
}
