//! Generated pseudo-code compiles, passes the verifier's format checks, and does what a direct
//! evaluation of its syntax tree does.

mod builtins;
mod evaluate;
mod expressions;
mod print;
mod statements;
mod tree;
mod values;

use hipec_vm::diagnostic::SourceFile;
use hipec_vm::{
    Access, Budget, ContainerView, Error, FrameManager, FrameView, Hint, PageNumber, PolicyError,
    RegionOptions, SimulatedHost, Slot, Value, VerifiedProgram, check_format, verify,
};

use evaluate::{Evaluator, Exit};
use tree::{ARRAYS, ELEMENTS, FIELDS, FRAMES, QUEUES, SETS, Type, Unit};

/// What the Hint event is sent, one after the other.
const MESSAGES: [i64; 3] = [1, -7, i64::MIN];

/// What a case came to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Outcome {
    /// It is too large to compile or too long to evaluate.
    Skipped,
    /// The compiler or the verifier found a mistake in what it does.
    Rejected,
    /// Both ended with this error.
    Failed(PolicyError),
    /// Both ended in the same state.
    Finished,
}

/// The program that these bytes stand for.
pub fn source(bytes: &[u8]) -> String {
    statements::generate(bytes).print()
}

/// Compiles and runs a generated program, and panics where it differs from its tree.
pub fn check(bytes: &[u8]) -> Outcome {
    let unit = statements::generate(bytes);
    let text = unit.print();
    let source = SourceFile { name: "generated.hpc".into(), text: text.clone() };
    let program = match hipec_pseudoc::compile(source, &mut hipec_pseudoc::no_imports) {
        Ok(compiled) => compiled.program,
        Err(errors) if errors.to_string().contains("past the limit") => return Outcome::Skipped,
        // A constant index outside `levels`.
        Err(errors) if errors.to_string().contains("has no queue") => return Outcome::Rejected,
        Err(errors) => panic!("{errors}\n{text}"),
    };
    assert_eq!(check_format(&program), [], "{text}");
    verify(program).map_or(Outcome::Rejected, |program| run(&unit, &program, &text))
}

fn run(unit: &Unit, program: &VerifiedProgram, text: &str) -> Outcome {
    let mut options = RegionOptions::new(FRAMES as u32);
    options.budget = Budget::Commands(1_000_000);
    let (mut manager, region) =
        FrameManager::dedicated(program, &options, SimulatedHost::default()).unwrap();
    for page in 1..=FRAMES as u64 {
        manager.reference(region, PageNumber(page), Access::Read).unwrap();
    }
    let mut evaluator = Evaluator::new(unit, options.seed);
    for message in MESSAGES {
        evaluator.message = message;
        let expected = match evaluator.call(unit.events.last().expect("it is Hint"), &[]) {
            Ok(_) => None,
            Err(Exit::Failed(error)) => Some(error),
            Err(_) => return Outcome::Skipped,
        };
        let error = manager.hint(region, Hint::Message(message)).err().map(|error| match error {
            Error::Terminated(failure) => failure.error(),
            other => panic!("{other}\n{text}"),
        });
        assert_eq!(error, expected, "\n{text}");
        if let Some(error) = error {
            return Outcome::Failed(error);
        }
        compare(unit, &evaluator, manager.view(region).unwrap(), text);
    }
    Outcome::Finished
}

/// The compiler drops what nothing uses, so what is missing must still have its first value.
fn compare(unit: &Unit, expected: &Evaluator<'_>, view: ContainerView<'_>, text: &str) {
    let operands: Vec<_> = view.program().program().operand_array().collect();
    let slot = |name: &str| {
        let found = operands.iter().find(|(_, operand)| operand.name.as_deref() == Some(name));
        found.map_or(Slot::NONE, |&(slot, _)| slot)
    };
    let number = |frame: FrameView<'_>| frame.page().expect("nothing evicts").0 as i64;
    let same = |what: &str, real: Vec<i64>, expected: Vec<i64>| {
        assert_eq!(real, expected, "{what} differs from the tree's\n{text}");
    };

    let first = Evaluator::new(unit, 0);
    for &(_, var, _) in &unit.globals {
        let (name, kind) = (unit.name(var), unit.variables[var.0].kind);
        let real = match view.value(slot(name)) {
            Some(Value::Int(value) | Value::Fraction(value)) => value,
            _ if kind == Type::Page => view.page(slot(name)).map_or(0, number),
            _ => first.variables[var.0],
        };
        same(name, vec![real], vec![expected.variables[var.0]]);
    }
    for (name, queue) in QUEUES.iter().zip(&expected.queues) {
        let operand = name.replace('[', "_").replace(']', "");
        same(name, view.queue(slot(&operand)).map(number).collect(), queue.clone().into());
    }
    for (name, field) in FIELDS.iter().zip(expected.fields) {
        same(
            name,
            view.frames().map(|it| it.field(slot(name)).unwrap_or(0)).collect(),
            field.into(),
        );
    }
    for (bit, values) in
        [FrameView::is_referenced, FrameView::is_modified].iter().zip(expected.bits)
    {
        same("a bit", view.frames().map(|frame| bit(frame).into()).collect(), values.into());
    }
    for (name, elements) in ARRAYS.iter().zip(expected.arrays) {
        let element =
            |index| view.element(slot(name), index).or(view.page_at(slot(name), index).map(number));
        let real = (0..ELEMENTS as i64).map(|index| element(index).unwrap_or(0));
        same(name, real.collect(), elements.into());
    }
    for (name, members) in SETS.iter().zip(&expected.sets) {
        let (keys, values) = members.iter().copied().unzip();
        same(name, view.set(slot(name)).collect(), keys);
        same(name, view.map(slot(name)).map(|(_, value)| value).collect(), values);
    }
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;
    use std::mem::discriminant;

    use super::*;
    use crate::seeded::{assert_share, inputs};

    #[test]
    fn compiled_code_does_what_its_tree_does() {
        let outcomes: Vec<_> = inputs(2500, 1024).map(|bytes| check(&bytes)).collect();
        let finished = outcomes.iter().filter(|&&outcome| outcome == Outcome::Finished).count();
        assert_share("programs that run to the end", finished, outcomes.len(), 70);
        let errors = outcomes.iter().filter_map(|outcome| match outcome {
            Outcome::Failed(error) => Some(discriminant(error)),
            _ => None,
        });
        assert_eq!(errors.collect::<HashSet<_>>().len(), 5, "every error of a command is reached");
    }
}
