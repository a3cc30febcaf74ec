//! Evaluates the tree directly, as docs/language.md describes the language.

use std::collections::VecDeque;

use hipec_vm::PolicyError;

use super::tree::*;
use crate::arithmetic::{arith, from_fraction};

/// How many expressions a case may evaluate.
const MOST_STEPS: u32 = 20_000;

/// Why evaluation leaves a statement early.
#[derive(Debug)]
pub(super) enum Exit {
    Break,
    Continue,
    Return(i64),
    Failed(PolicyError),
    TooLong,
}

pub(super) type Flow<T> = Result<T, Exit>;

/// A place whose operands have been evaluated.
#[derive(Clone, Copy)]
enum Cell {
    Var(Var),
    Element(Array, i64),
    Entry(Set, i64),
    Field(i64, usize),
    Bit(i64, usize),
}

/// The container holds pages 1 to [`FRAMES`]. A page's value is its number, and `none` is 0.
/// A queue's value is its place in [`QUEUES`].
pub(super) struct Evaluator<'a> {
    unit: &'a Unit,
    pub(super) message: i64,
    pub(super) variables: Vec<i64>,
    pub(super) arrays: [[i64; ELEMENTS]; ARRAYS.len()],
    pub(super) fields: [[i64; FRAMES]; FIELDS.len()],
    pub(super) bits: [[i64; FRAMES]; BITS.len()],
    pub(super) queues: [VecDeque<i64>; QUEUES.len()],
    /// Keys and values, oldest first.
    pub(super) sets: [VecDeque<(i64, i64)>; SETS.len()],
    pub(super) seed: u64,
    steps: u32,
}

pub(super) fn frame_of(page: i64) -> Flow<usize> {
    (page as usize).checked_sub(1).ok_or(Exit::Failed(PolicyError::NoPage))
}

impl<'a> Evaluator<'a> {
    pub(super) fn new(unit: &'a Unit, seed: u64) -> Self {
        let mut evaluator = Self {
            unit,
            message: 0,
            variables: vec![0; unit.variables.len()],
            arrays: Default::default(),
            fields: Default::default(),
            bits: [[1; FRAMES], [0; FRAMES]],
            queues: Default::default(),
            sets: Default::default(),
            seed,
            steps: 0,
        };
        evaluator.queues[0].extend(1..=FRAMES as i64);
        for (_, var, value) in &unit.globals {
            evaluator.initialise(*var, Some(value)).expect("a formula cannot fail");
        }
        evaluator
    }

    pub(super) fn call(&mut self, event: &Event, arguments: &[i64]) -> Flow<i64> {
        for (&var, &value) in event.arguments.iter().zip(arguments) {
            self.store(Cell::Var(var), value)?;
        }
        match self.block(&event.body) {
            Err(Exit::Return(value)) if event.result == Some(Type::Bool) => Ok((value != 0).into()),
            Err(Exit::Return(value)) => Ok(value),
            other => other.map(|()| 0),
        }
    }

    fn block(&mut self, block: &Block) -> Flow<()> {
        block.statements.iter().try_for_each(|statement| self.statement(statement))
    }

    fn initialise(&mut self, var: Var, value: Option<&Expr>) -> Flow<()> {
        let value = value.map_or(Ok(0), |value| self.value(value))?;
        self.store(Cell::Var(var), value).map(drop)
    }

    fn holds(&mut self, condition: &Expr) -> Flow<bool> {
        Ok(self.value(condition)? != 0)
    }

    /// Runs a loop's body, and says whether the loop goes on.
    fn iterate(&mut self, body: &Block) -> Flow<bool> {
        match self.block(body) {
            Ok(()) | Err(Exit::Continue) => Ok(true),
            Err(Exit::Break) => Ok(false),
            Err(other) => Err(other),
        }
    }

    fn statement(&mut self, statement: &Statement) -> Flow<()> {
        match statement {
            Statement::Expr(expr) => _ = self.value(expr)?,
            Statement::Declare(var, value) => self.initialise(*var, value.as_ref())?,
            Statement::If(condition, then, otherwise) => {
                let chosen = if self.holds(condition)? { Some(then) } else { otherwise.as_ref() };
                chosen.map_or(Ok(()), |block| self.block(block))?;
            }
            Statement::While(condition, body) => {
                while self.holds(condition)? && self.iterate(body)? {}
            }
            Statement::Do(body, condition) => {
                while self.iterate(body)? && self.holds(condition)? {}
            }
            Statement::For { counter, condition, step, body } => {
                self.initialise(*counter, None)?;
                while self.holds(condition)? && self.iterate(body)? {
                    self.value(step)?;
                }
            }
            Statement::Break => return Err(Exit::Break),
            Statement::Continue => return Err(Exit::Continue),
            Statement::Return(None) => return Err(Exit::Return(0)),
            Statement::Return(Some(value)) => return Err(Exit::Return(self.value(value)?)),
        }
        Ok(())
    }

    fn locate(&mut self, place: &Place) -> Flow<Cell> {
        Ok(match place {
            Place::Var(var) => Cell::Var(*var),
            Place::Element(array, index) => Cell::Element(*array, self.value(index)?),
            Place::Entry(map, key) => Cell::Entry(*map, self.value(key)?),
            Place::Field(page, field) => Cell::Field(self.value(page)?, *field),
            Place::Bit(page, bit) => Cell::Bit(self.value(page)?, *bit),
        })
    }

    fn read(&mut self, cell: Cell) -> Flow<i64> {
        match cell {
            Cell::Entry(map, key) if self.on_set("contains", map, key)? == 0 => Ok(0),
            _ => self.cell(cell).copied(),
        }
    }

    /// A map's entry is made if it is missing.
    fn cell(&mut self, cell: Cell) -> Flow<&mut i64> {
        Ok(match cell {
            Cell::Var(var) => &mut self.variables[var.0],
            Cell::Field(page, field) => &mut self.fields[field][frame_of(page)?],
            Cell::Bit(page, bit) => &mut self.bits[bit][frame_of(page)?],
            Cell::Entry(map, key) => {
                if self.on_set("contains", map, key)? == 0 {
                    self.on_set("insert", map, key)?;
                }
                let entry = self.sets[map as usize].iter_mut().find(|entry| entry.0 == key);
                &mut entry.expect("it has been inserted").1
            }
            Cell::Element(array, index) => {
                let outside = PolicyError::OutsideArray { index, length: ELEMENTS as u64 };
                self.arrays[array as usize].get_mut(index as usize).ok_or(Exit::Failed(outside))?
            }
        })
    }

    /// Gives the value as it was stored.
    fn store(&mut self, cell: Cell, value: i64) -> Flow<i64> {
        let value = match cell {
            Cell::Var(var) if self.unit.variables[var.0].kind == Type::Bool => (value != 0).into(),
            Cell::Bit(..) => (value != 0).into(),
            Cell::Element(Array::Narrow, _) => value.rem_euclid(1 << self.unit.bits),
            _ => value,
        };
        *self.cell(cell)? = value;
        Ok(value)
    }

    fn values(&mut self, all: &[Expr]) -> Flow<Vec<i64>> {
        all.iter().map(|expr| self.value(expr)).collect()
    }

    fn fraction_value(&mut self, operation: &Expr) -> Flow<i64> {
        let (name, arguments) = match operation {
            Expr::Prefix(operator, operand) => (operator, vec![self.value(operand)?]),
            Expr::Binary(operator, left, right) => {
                (operator, vec![self.value(left)?, self.value(right)?])
            }
            Expr::Builtin(name, _, arguments) => (name, self.values(arguments)?),
            Expr::Assign(place, operator, value) => {
                let cell = self.locate(place)?;
                let operands = [self.read(cell)?, self.value(value)?];
                let new = self.on_fractions(operator, &operands);
                return self.store(cell, new);
            }
            _ => unreachable!("it is no operation"),
        };
        Ok(self.on_fractions(name, &arguments))
    }

    fn value(&mut self, expr: &Expr) -> Flow<i64> {
        self.steps += 1;
        if self.steps > MOST_STEPS {
            return Err(Exit::TooLong);
        }
        Ok(match expr {
            Expr::Number(value) => *value,
            Expr::Name("_message") => self.message,
            Expr::Fraction(value) => from_fraction(*value),
            Expr::Promoted(integer) => from_fraction(self.value(integer)? as f64),
            Expr::OnFractions(operation) => self.fraction_value(operation)?,
            Expr::Queue(queue) => *queue as i64,
            Expr::Level(index) => match (self.value(index)?, LEVELS as u64) {
                (index, length) if index as u64 >= length => {
                    return Err(Exit::Failed(PolicyError::OutsideArray { index, length }));
                }
                (index, _) => (QUEUES.len() - LEVELS) as i64 + index,
            },
            Expr::Name("_size") => 1,
            Expr::Name("_frames" | "_capacity") => FRAMES as i64,
            Expr::Name("_active_count") => self.queues[0].len() as i64,
            Expr::Name(name) => (*name == "true").into(),
            Expr::Read(place) => self.locate(place).and_then(|cell| self.read(cell))?,
            Expr::PageNumber(page) => frame_of(self.value(page)?)? as i64 + 1,
            Expr::Prefix("!", operand) => (!self.holds(operand)?).into(),
            Expr::Prefix("~", operand) => !self.value(operand)?,
            Expr::Prefix(sign, operand) => apply(sign, 0, self.value(operand)?),
            Expr::Binary("&&", left, right) => (self.holds(left)? && self.holds(right)?).into(),
            Expr::Binary("||", left, right) => (self.holds(left)? || self.holds(right)?).into(),
            Expr::Binary(operator, left, right) => {
                apply(operator, self.value(left)?, self.value(right)?)
            }
            Expr::Choose(parts) => {
                let chosen = if self.holds(&parts[0])? { 1 } else { 2 };
                self.value(&parts[chosen])?
            }
            Expr::Assign(place, operator, value) => {
                let cell = self.locate(place)?;
                let new = match *operator {
                    "" => self.value(value)?,
                    _ => apply(operator, self.read(cell)?, self.value(value)?),
                };
                self.store(cell, new)?
            }
            Expr::Step { place, operator, is_prefix } => {
                let cell = self.locate(place)?;
                let old = self.read(cell)?;
                let new = self.store(cell, apply(operator, old, 1))?;
                if *is_prefix { new } else { old }
            }
            Expr::Call(event, arguments) => {
                let arguments = self.values(arguments)?;
                self.call(&self.unit.events[*event], &arguments)?
            }
            Expr::Builtin(name, subject, arguments) => {
                let arguments = self.values(arguments)?;
                let last = arguments.last().copied().unwrap_or(0);
                match *subject {
                    Subject::Nothing => self.builtin(name, &arguments)?,
                    Subject::Queue => self.on_queue(name, arguments[0] as usize, last)?,
                    Subject::Set(set) => self.on_set(name, set, last)?,
                }
            }
        })
    }
}

fn apply(operator: &str, left: i64, right: i64) -> i64 {
    match operator {
        "<" => (left < right).into(),
        "<=" => (left <= right).into(),
        ">" => (left > right).into(),
        ">=" => (left >= right).into(),
        "==" => (left == right).into(),
        "!=" => (left != right).into(),
        _ => {
            let place =
                ARITHMETIC.iter().position(|&it| it == operator).expect("it is an operator");
            arith(place as u8 + 1, left, right, &mut 0)
        }
    }
}
