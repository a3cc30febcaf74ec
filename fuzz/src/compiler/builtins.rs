//! What the built-ins and the operators on fractions do, once their arguments have been evaluated.

use hipec_vm::PolicyError;

use super::evaluate::{Evaluator, Exit, Flow, frame_of};
use super::tree::*;
use crate::arithmetic::{arith, from_fraction, to_fraction};

impl Evaluator<'_> {
    pub(super) fn builtin(&mut self, name: &str, arguments: &[i64]) -> Flow<i64> {
        Ok(match (name, arguments) {
            ("min", &[a, b]) => a.min(b),
            ("max", &[a, b]) => a.max(b),
            ("abs", &[a]) => a.wrapping_abs(),
            ("hash", &[a]) => arith(0x0F, 0, a, &mut 0),
            ("random", &[a]) => arith(0x10, 0, a, &mut self.seed),
            ("find", &[page]) if (1..=FRAMES as i64).contains(&page) => page,
            ("find_index", &[index]) if (0..FRAMES as i64).contains(&index) => index + 1,
            ("find" | "find_index", _) => 0,
            ("remove", &[page]) => self.unqueue(page).map(|_| 0)?,
            ("next" | "prev", &[page]) => {
                let (queue, place) = self.place_of(page)?;
                let beside = if name == "next" { place + 1 } else { place.wrapping_sub(1) };
                self.queues[queue].get(beside).copied().unwrap_or(0)
            }
            ("insert_before" | "insert_after", &[beside, page]) => {
                frame_of(beside)?;
                if self.unqueue(page)? {
                    return Err(Exit::Failed(PolicyError::AlreadyQueued));
                }
                let (queue, place) = self.place_of(beside)?;
                self.queues[queue].insert(place + usize::from(name == "insert_after"), page);
                0
            }
            ("decline", []) => 0,
            _ => unreachable!("{name} is not generated"),
        })
    }

    /// The page's queue, and its place there.
    fn place_of(&self, page: i64) -> Flow<(usize, usize)> {
        frame_of(page)?;
        let within =
            |queue: usize| Some((queue, self.queues[queue].iter().position(|&it| it == page)?));
        (0..QUEUES.len()).find_map(within).ok_or(Exit::Failed(PolicyError::NotQueued))
    }

    /// Says whether the page was on a queue.
    fn unqueue(&mut self, page: i64) -> Flow<bool> {
        frame_of(page)?;
        let was_queued = self.queues.iter().any(|queue| queue.contains(&page));
        self.queues.iter_mut().for_each(|queue| queue.retain(|&it| it != page));
        Ok(was_queued)
    }

    pub(super) fn on_queue(&mut self, name: &str, queue: usize, page: i64) -> Flow<i64> {
        let adds = name.starts_with("en_queue") || name.starts_with("move_to");
        if adds && self.unqueue(page)? && name.starts_with("en_queue") {
            return Err(Exit::Failed(PolicyError::AlreadyQueued));
        }
        let queue = &mut self.queues[queue];
        Ok(match name {
            "head" => queue.front().copied().unwrap_or(0),
            "tail" => queue.back().copied().unwrap_or(0),
            "de_queue_head" => queue.pop_front().unwrap_or(0),
            "de_queue_tail" => queue.pop_back().unwrap_or(0),
            "length" | "bytes" => queue.len() as i64,
            "empty" => queue.is_empty().into(),
            "in_queue" => frame_of(page).map(|_| queue.contains(&page))?.into(),
            _ => {
                queue.insert(if name.ends_with("head") { 0 } else { queue.len() }, page);
                0
            }
        })
    }

    pub(super) fn on_set(&mut self, name: &str, set: Set, number: i64) -> Flow<i64> {
        let set = &mut self.sets[set as usize];
        let member = set.iter().copied().find(|member| member.0 == number);
        if name == "insert" || name == "remove" {
            set.retain(|member| member.0 != number);
        }
        if name == "insert" {
            set.push_back(member.unwrap_or((number, 0)));
            set.drain(..set.len().saturating_sub(SET_CAPACITY));
        }
        let empty = Exit::Failed(PolicyError::EmptySet);
        Ok(match name {
            "length" | "bytes" => set.len() as i64,
            "empty" => set.is_empty().into(),
            "oldest" => set.front().ok_or(empty)?.0,
            "remove_oldest" => set.pop_front().ok_or(empty)?.0,
            _ => member.is_some().into(),
        })
    }

    /// A built-in or an operator, on fractions.
    pub(super) fn on_fractions(&mut self, name: &str, arguments: &[i64]) -> i64 {
        let arguments: Vec<_> = arguments.iter().map(|&it| to_fraction(it)).collect();
        from_fraction(match (name, &arguments[..]) {
            ("<", [x, y]) => return (x < y).into(),
            ("<=", [x, y]) => return (x <= y).into(),
            (">", [x, y]) => return (x > y).into(),
            (">=", [x, y]) => return (x >= y).into(),
            ("==", [x, y]) => return (x == y).into(),
            ("!=", [x, y]) => return (x != y).into(),
            ("int", &[x]) => return x as i64,
            ("+", [x, y]) => x + y,
            ("-", [x, y]) => x - y,
            ("*", [x, y]) => x * y,
            ("/", [x, y]) => x / y,
            ("-", [x]) => -x,
            ("min", &[x, y]) => x.min(y),
            ("max", &[x, y]) => x.max(y),
            ("pow", &[x, y]) => libm::pow(x, y),
            ("exp", &[x]) => libm::exp(x),
            ("log2", &[x]) => libm::log2(x),
            ("abs", [x]) => x.abs(),
            ("float", &[x]) => x,
            ("random", [x]) => {
                let steps = 1 << f64::MANTISSA_DIGITS;
                x * (arith(0x10, 0, steps, &mut self.seed) as f64 / steps as f64)
            }
            _ => unreachable!("{name} is not generated"),
        })
    }
}
