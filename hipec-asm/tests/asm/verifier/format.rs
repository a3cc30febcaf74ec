//! The checks that make a program safe to run.

use expect_test::expect;
use hipec_vm::command::{COMMANDS, Command, Role};
use hipec_vm::program::{Event, Hook, Kind, MAX_COMMANDS, Operand, Type};
use hipec_vm::{MAX_FINDINGS, Problem, Program, check_format, verify};

use super::{FAULT, check, check_hint, check_program, findings, program};

#[track_caller]
fn check_changed(change: impl FnOnce(&mut Program), expected: &[&str]) {
    let mut program = program(FAULT);
    change(&mut program);
    check_program(program, expected);
}

#[test]
fn magic() {
    check_changed(
        |it| it.events[1].words[0] ^= 1,
        &["Error 1:0 the event does not start with the magic"],
    );
    check_changed(
        |it| it.events[0].words.clear(),
        &["Error 0:0 the event does not start", "Error 0:0 execution runs off"],
    );
}

#[test]
fn required_and_optional_events() {
    check_changed(|it| it.events.truncate(1), &["Error  the required event ReclaimFrame"]);
    check_changed(
        |it| it.events.clear(),
        &["Error  the required event PageFault", "Error  the required event ReclaimFrame"],
    );
    check_changed(
        |it| it.events[1].hook = Some(Hook::Hint),
        &["Error  only one event can be Hint"],
    );
    check_hint(
        "Return | .event Again | .hook Hint | Return",
        &["Error  only one event can be Hint"],
    );
    check_changed(|it| it.events[0].name = Some("\u{1B}".into()), &["Error 0:0 the event's name"]);
}

#[test]
fn every_opcode_flag_and_unused_byte() {
    for opcode in COMMANDS.len()..=255 {
        check_hint(
            &format!("{opcode:02X} 00 00 00 | Return"),
            &[&format!("Error 2:1 {opcode:02X} is not an opcode")],
        );
    }
    for (opcode, spec) in COMMANDS.iter().enumerate() {
        assert_eq!(usize::from(spec.opcode), opcode);
        let role = |place: usize| spec.arguments.get(place).map(|argument| argument.1);
        let sound = [0, 1, 2].map(|place| u8::from(matches!(role(place), Some(Role::Flag(_)))));
        for (place, byte) in (0..3).flat_map(|place| (0..=255).map(move |byte| (place, byte))) {
            let mut bytes = [spec.opcode, sound[0], sound[1], sound[2]];
            bytes[place + 1] = byte;
            let allowed = match role(place) {
                Some(Role::Flag(flags)) => flags.iter().any(|flag| flag.0 == byte),
                None => byte == 0 || role(0) == Some(Role::Target),
                Some(_) => true,
            };
            let word = u32::from_be_bytes(bytes);
            assert_eq!(Command::decode(word).ok().map(Command::encode), allowed.then_some(word));
        }
    }
    check_hint("07 0B 01 03 | Return", &["Error 2:1 03 is not a flag of DeQueue"]);
    check_hint("00 00 00 01", &["Error 2:1 Return does not use its last 2"]);
}

#[test]
fn every_operand_of_every_command_has_its_type_checked() {
    let declarations = ".int n | .page p | .queue q | .field f | .set s[1] | .array a[1] \
        | .map m[1] | .queuevar v | .queues qs = q..q | .pages ps[1]";
    let base =
        program(&format!("{declarations} | {FAULT} | .event Hint | Return | Return | Return"));
    let types = [Type::Int, Type::Page, Type::Queue, Type::Field, Type::Set, Type::Array];
    let more = [Type::Map, Type::QueueVariable, Type::Queues, Type::Pages];
    let slots: Vec<_> =
        types.into_iter().chain(more).zip(0x20..).chain([(Type::None, 0)]).collect();
    let fitting = |role: Role| {
        slots.iter().find(|slot| role.types().contains(&slot.0)).map_or(1, |slot| slot.1)
    };
    for spec in COMMANDS {
        let operands = spec.arguments.iter().enumerate().filter(|(_, it)| !it.1.types().is_empty());
        for (place, &(_, role)) in operands {
            let problems = |slot: u8| {
                let mut bytes = [spec.opcode, 0, 0, 0];
                (1..)
                    .zip(spec.arguments)
                    .for_each(|(at, argument)| bytes[at] = fitting(argument.1));
                bytes[place + 1] = slot;
                let mut program = base.clone();
                program.events[2].words[1] = u32::from_be_bytes(bytes);
                check_format(&program)
                    .into_iter()
                    .map(|finding| finding.problem)
                    .collect::<Vec<_>>()
            };
            for &(given, slot) in &slots {
                match problems(slot)[..] {
                    [] => assert!(role.accepts(given)),
                    [Problem::Type { found, .. }] => {
                        assert!(found == given && !role.accepts(given))
                    }
                    ref other => panic!("{other:?}"),
                }
            }
            for undeclared in [0x1F, 0x2A, 0xFF] {
                assert!(matches!(problems(undeclared)[..], [Problem::Undeclared(_)]));
            }
        }
    }
    check(
        ".event PageFault | Return _frames",
        &["Error 0:1 operand 07 (`_frames`) is an integer, but Return takes a page"],
    );
}

#[test]
fn a_hex_row_with_the_wrong_operand_is_refused_at_its_line() {
    let text = ".event PageFault\n10 02 - -\n00 0B - -\n.event Take\n07 0B 00 01\n00 00 - -";
    expect![[r#"
        t.hasm:5:1: error: event Take, CC 1: operand 00 (`none`) is none, but DeQueue takes a queue there
          help: the queues are 01 `_free_queue`, 03 `_active_queue`, 05 `_inactive_queue` and any that the program declares"#]].assert_eq(&verify(crate::assemble(text)).unwrap_err().to_string());
}

#[test]
fn read_only_operands() {
    let declared = ".const c = 1 | .derived d = _frames | .count k = _free_queue";
    for name in ["c", "d", "k", "_free_count", "_frames", "_wanted", "_time"] {
        for command in ["Arith @ 1 add", "Request 1 @", "Get @ page priority"] {
            let text = format!(
                "{declared} | {FAULT} | .event Hint | {} | Return",
                command.replace('@', name)
            );
            let found = findings(program(&text));
            assert!(
                matches!(&found[..], [one] if matches!(one.problem, Problem::ReadOnly { .. })),
                "{text}"
            );
        }
    }
    check_hint("Put page number 1 | Return", &["Error 2:1 operand 14 (`number`) is read-only"]);
    check_hint("Arith free_target 1 add | Return", &[]);
}

#[test]
fn jumps_skips_and_the_end() {
    for target in [0, 2, 32_768, 65_537, 0xFF_FFFF] {
        check_hint(&format!("Jump {target}"), &[&format!("Error 2:1 Jump goes to CC {target},")]);
    }
    check_hint("Jump end | end:", &["Error 2:1 Jump goes to CC 2,"]);
    check_hint("EmptyQ _free_queue", &["Error 2:1 when this EmptyQ is true, it skips past"]);
    check_hint(
        "EmptyQ _free_queue | Return",
        &["Error 2:1 when this EmptyQ is true, it skips past"],
    );
    check_hint("Prefetch 1", &["Error 2:1 execution runs off"]);
    check_hint("", &["Error 2:0 execution runs off"]);
}

#[test]
fn activations() {
    check_hint("Activate 3 | Return", &["Error 2:1 Activate names event 3"]);
    check_hint(
        "Activate Hint | Return",
        &["Error 2:1 events cannot recurse, but these do: Hint -> Hint"],
    );
    check_hint(
        "Activate A | Return | .event A | Activate B | Return | .event B | Activate C | Return | .event C | Activate A | Return",
        &["Error 5:1 events cannot recurse, but these do: A -> B -> C -> A"],
    );
    check_hint(
        "Activate A | Activate B | Return | .event A | Activate B | Return | .event B | Return",
        &[],
    );
}

#[test]
fn declarations() {
    for (text, why) in [
        (".count c = page", "counts something that is not"),
        (".param x = 1 in 2..1", "has an empty range"),
        (".param $20 = 1", "is a parameter with no name"),
        (".derived d = d", "reads more than sizes"),
        (".derived d = c | .const c = 1", "reads more than sizes"),
        (".set s[_free_count]", "reads more than sizes"),
        (".array a[random(4)]", "uses `random`"),
        (".derived d = postfix(1 add)", "does not give one value"),
        (".derived d = postfix(1 2)", "does not give one value"),
        (".default $07 = 1", "not one of the three targets"),
        (".default $09 = 1 | .default $09 = 2", "two defaults"),
    ] {
        let rejected = verify(program(&format!("{text} | {FAULT}"))).unwrap_err();
        assert!(rejected.findings.len() == 1 && rejected.to_string().contains(why), "{rejected}");
    }
    check_changed(
        |it| it.operands.push(Operand::new(Kind::SystemInt)),
        &["Error  operand 20 (`$20`) has a kind"],
    );
    check_changed(
        |it| it.operands.push(Operand::named("a b", Kind::Page)),
        &["Error  operand 20 (`$20`) has a name"],
    );
}

#[test]
fn limits() {
    check_changed(|it| it.operands.resize(224, Operand::new(Kind::Page)), &[]);
    check_changed(
        |it| it.operands.resize(225, Operand::new(Kind::Page)),
        &["Error  the program has 257 operands"],
    );
    check_changed(
        |it| it.events.resize(257, Event::new("E")),
        &["Error  the program has 257 events"],
    );
    check_changed(
        |it| it.events[1].words.resize(MAX_COMMANDS, 0),
        &["Error  the program has 262145 commands"],
    );
}

#[test]
fn findings_are_capped() {
    let mut program = program(&format!("{FAULT} | .event Hint | {}", "FF 00 00 00 |".repeat(500)));
    assert_eq!(findings(program.clone()).len(), MAX_FINDINGS);
    program.operands.resize(200, Operand::new(Kind::None));
    assert_eq!(findings(program).len(), MAX_FINDINGS);
}
