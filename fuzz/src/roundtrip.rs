//! Any program, valid or not, comes back from its listing and from its file.

use hipec_vm::command::{ArithOp, COMMANDS, EVENT_MAGIC};
use hipec_vm::diagnostic::SourceFile;
use hipec_vm::program::{Formula, Hook, Kind, Operand, Term};
use hipec_vm::{Program, Slot, check_format};

use crate::dice::Dice;
use crate::generate;

/// Names that mean something else in assembly, or that are no names at all.
const NAMES: [&str; 21] = [
    "a",
    "a_2",
    "page",
    "reserve_target",
    "PageFault",
    "Hint",
    "Event2",
    "L1",
    "min",
    "in",
    "in_bytes",
    "float",
    "size",
    "_write",
    "_capacity",
    "AD",
    "Jump",
    "head",
    "",
    "1",
    "x\n.event \u{1B}",
];

/// Takes a generated program, perhaps damaged, there and back. Says whether it was well formed.
pub fn check(bytes: &[u8]) -> bool {
    let (for_program, for_damage) = bytes.split_at(bytes.len() * 3 / 4);
    let mut program = generate::program(&mut Dice::new(for_program));
    let mut dice = Dice::new(for_damage);
    (0..dice.below(8)).for_each(|_| damage(&mut program, &mut dice));
    let file = program.to_bytes();
    assert_eq!(Program::from_bytes(&file).as_ref(), Ok(&program));
    assert_eq!(file[4..8], [0, 0, 0, version(&program)], "the file's version");
    check_program(&program);
    check_format(&program).is_empty()
}

pub(crate) fn check_program(program: &Program) {
    let text = hipec_asm::disassemble(program);
    assert!(!text.contains(|it: char| it.is_control() && it != '\n'), "{text:?}");
    // The assembler supplies the two required events and each magic word.
    let has_magic = program.events.iter().all(|event| event.words.first() == Some(&EVENT_MAGIC));
    if program.events.len() < 2 || !has_magic {
        return;
    }
    let source = SourceFile { name: "listing.hasm".into(), text: text.clone() };
    let again = hipec_asm::assemble(source).unwrap_or_else(|error| panic!("{error}\n{text}"));
    assert_eq!(essence(&again), essence(program), "{text}");
    if check_format(program).is_empty() {
        assert_eq!(parameters(&again), parameters(program), "{text}");
    }
}

/// The oldest version of the file that can hold the program, which is the one to write.
fn version(program: &Program) -> u8 {
    let is_new = |Operand { kind, is_float, in_bytes, .. }: &Operand| {
        use Kind::*;
        matches!(kind, Initial(_) | Map(_) | Narrow { .. } | Pages(_))
            || matches!(kind, Queues { .. } | QueueVariable | Bytes(_))
            || *is_float
            || *in_bytes
    };
    if program.operands.iter().any(is_new) { 2 } else { 1 }
}

/// The program without its names and sources.
fn essence(program: &Program) -> Program {
    let mut program = program.clone();
    program.sources.clear();
    program.operands.iter_mut().for_each(|it| (it.name, it.location) = (None, None));
    program.events.iter_mut().for_each(|it| (it.name, it.locations) = (None, Vec::new()));
    program
}

fn parameters(program: &Program) -> Vec<Option<&str>> {
    let parameters = program.operands.iter().filter(|it| matches!(it.kind, Kind::Param { .. }));
    parameters.map(|operand| operand.name.as_deref()).collect()
}

fn damage(program: &mut Program, dice: &mut Dice<'_>) {
    let (event, operand) = (dice.below(program.events.len()), dice.below(program.operands.len()));
    let (event, operand) = (&mut program.events[event], &mut program.operands[operand]);
    let name = |dice: &mut Dice<'_>| (!dice.one_in(4)).then(|| dice.pick(&NAMES).into());
    match dice.below(10) {
        8 => operand.is_float ^= true,
        9 => operand.in_bytes ^= true,
        0 => operand.name = name(dice),
        1 => event.name = name(dice),
        2 => event.hook = Hook::ALL.get(dice.below(4)).copied(),
        3 => program.targets.push((slot(dice), formula(dice))),
        4 | 5 => operand.kind = kind(dice),
        _ => {
            let opcode = dice.below(COMMANDS.len() + 1) as u32;
            let cc = 1 + dice.below(event.words.len() - 1);
            event.words[cc] = opcode << 24 | dice.integer() as u32 & 0xFF_FFFF;
        }
    }
}

fn slot(dice: &mut Dice<'_>) -> Slot {
    Slot(dice.below(0x50) as u8)
}

fn kind(dice: &mut Dice<'_>) -> Kind {
    match dice.below(14) {
        0 => Kind::Const(dice.integer()),
        1 => Kind::Count(slot(dice)),
        2 => Kind::Derived(formula(dice)),
        3 => Kind::Set(formula(dice)),
        4 => Kind::Array(formula(dice)),
        5 => Kind::Initial(formula(dice)),
        6 => Kind::Map(formula(dice)),
        7 => Kind::Narrow { length: formula(dice), bits: dice.integer() as u8 },
        8 => Kind::Pages(formula(dice)),
        9 => Kind::Queues { first: slot(dice), last: slot(dice) },
        10 => Kind::QueueVariable,
        11 => Kind::Bytes(slot(dice)),
        12 => Kind::Int(dice.integer()),
        _ => Kind::Param { default: formula(dice), range: Some((dice.integer(), dice.integer())) },
    }
}

/// Mostly one that gives a value.
fn formula(dice: &mut Dice<'_>) -> Formula {
    let (mut terms, mut depth) = (Vec::new(), 0);
    let operators = dice.pick(&[0, 1, 2, 3, 5, 31]);
    for remaining in (1..=2 * operators + 1).rev() {
        if depth >= 2 && (depth > remaining || dice.one_in(2)) || dice.one_in(64) {
            terms.push(Term::Apply(dice.pick(ArithOp::ALL)));
            depth -= 1;
        } else {
            let number = Term::Number(dice.integer());
            terms.push(if dice.one_in(3) { Term::Operand(slot(dice)) } else { number });
            depth += 1;
        }
    }
    Formula(terms)
}

#[cfg(test)]
mod tests {
    use crate::seeded::{assert_share, inputs};

    #[test]
    fn programs_come_back_from_their_listings() {
        let outcomes: Vec<_> = inputs(1500, 1024).map(|bytes| super::check(&bytes)).collect();
        let well_formed = outcomes.iter().filter(|&&it| it).count();
        assert_share("well formed", well_formed, outcomes.len(), 15);
        assert_share("ill formed", outcomes.len() - well_formed, outcomes.len(), 15);
    }
}
