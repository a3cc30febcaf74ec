//! Listings, and that they assemble back to the program.

use expect_test::expect;
use hipec_asm::disassemble;
use hipec_vm::command::{ArithOp, COMMANDS};
use hipec_vm::diagnostic::{Location, SourceFile};
use hipec_vm::program::{Event, Formula, Hook, Kind, Operand, Term};
use hipec_vm::{Program, Slot};
use proptest::collection::vec;
use proptest::option;
use proptest::prelude::*;
use proptest::sample::select;

use crate::{assemble, stripped};

#[test]
fn a_listing_shows_every_kind_of_declaration_and_word() {
    let program = assemble(
        ".option unreferenced_on_fault
.default free_target = max((_frames - 1) / (2 * 4), 1)
.int n = -1
.const two = 2
.param share = 10 in 1..99
.derived size = (_frames * share) / 100
.queue small
.count small_count = small
.page hand
.field uses
.set ghost[size]
.array sketch[1 << (two + 8)]
.event PageFault
again: Comp n, 0, lt
    Jump again
    Activate Hint
    Return $F0
.event Hint
    Jump 9
    02 20 20 07",
    );
    let listing = disassemble(&program);
    expect![[r#"
        .option  unreferenced_on_fault
        .default free_target = max((_frames - 1) / (2 * 4), 1)
        .int     n = -1                                         ; $20
        .const   two = 2                                        ; $21
        .param   share = 10 in 1..99                            ; $22
        .derived size = _frames * share / 100                   ; $23
        .queue   small                                          ; $24
        .count   small_count = small                            ; $25
        .page    hand                                           ; $26
        .field   uses                                           ; $27
        .set     ghost[size]                                    ; $28
        .array   sketch[1 << two + 8]                           ; $29
        .const   $2A = 0                                        ; $2A

        .event PageFault                                        ; event 0
                ; t.hasm:14: again: Comp n, 0, lt
        L1:     Comp     n, 0, lt                               ;   1  02 20 2A 02
                ; t.hasm:15: Jump again
                Jump     L1                                     ;   2  06 00 00 01
                ; t.hasm:16: Activate Hint
                Activate Hint                                   ;   3  10 02 00 00
                ; t.hasm:17: Return $F0
                Return   $F0                                    ;   4  00 F0 00 00

        .event ReclaimFrame                                     ; event 1
                Return                                          ;   1  00 00 00 00

        .event Hint                                             ; event 2
                ; t.hasm:19: Jump 9
                Jump     9                                      ;   1  06 00 00 09
                ; t.hasm:20: 02 20 20 07
                02 20 20 07                                     ;   2  07 is not a flag of Comp
    "#]]
    .assert_eq(&listing);
    assert_eq!(stripped(assemble(&listing)), stripped(program));
}

#[test]
fn fractions_are_listed_as_fractions() {
    let text = ".int x = -1_000.5 float\n.derived y = pow(0.005, log2(float(_frames))) float
        .event PageFault\nArith x, 1.0E+20, fmul\nArith x, 0.0, mov\nArith x, 0, mov\nReturn";
    let program = assemble(text);
    let listing = disassemble(&program);
    for part in [
        "x = -1000.5 float",
        "pow(0.005, log2(float(_frames)))",
        "x, 1.0e20, fmul",
        "x, 0.0, mov",
        "x, 0, mov",
    ] {
        assert!(listing.contains(part), "{part}\n{listing}");
    }
    assert_eq!(stripped(assemble(&listing)), stripped(program));

    let refusal = |line| crate::try_assemble(&format!("{text}\n{line}")).unwrap_err().to_string();
    assert!(refusal("Arith x, 2, fdiv").contains("write `2.0`"));
    assert!(refusal("Arith x, 1.0e999, fdiv").contains("up to `1.0e308`"));
}

#[test]
fn a_parameter_keeps_its_name_when_others_share_it() {
    let mut program = assemble(".int a\n.int b\n.param n = 1\n.int n_2\n.event PageFault\nReturn");
    program.operands[0].name = Some("n".into());
    program.operands[1].name = Some("page".into());
    let names = assemble(&disassemble(&program)).operands.into_iter().map(|o| o.name.unwrap());
    assert_eq!(names.collect::<Vec<_>>(), ["n_3", "page_2", "n", "n_2"]);
}

fn name() -> impl Strategy<Value = Option<String>> {
    let names = [
        "a",
        "a_2",
        "page",
        "reserve_target",
        "PageFault",
        "PageHit",
        "hint",
        "Event2",
        "L1",
        "min",
        "in",
        "postfix",
        "AD",
        "head",
        "",
        "1",
        "x y",
        "\n.event X",
        "\u{1B}",
        "\u{E9}",
    ];
    option::of(
        prop_oneof![9 => select(names.to_vec()).prop_map(String::from), 1 => Just("n".repeat(64))],
    )
}

fn number() -> impl Strategy<Value = i64> {
    prop_oneof![-2..3_i64, select(vec![i64::MIN, i64::MAX, 0x3FE << 52, -0x7FF << 52])]
}

fn slot() -> impl Strategy<Value = Slot> {
    (0..0x2A_u8).prop_map(Slot)
}

fn formula() -> impl Strategy<Value = Formula> {
    let leaf = || prop_oneof![number().prop_map(Term::Number), slot().prop_map(Term::Operand)];
    let apply = || select(ArithOp::ALL).prop_map(Term::Apply);
    let sound = leaf().prop_map(|term| vec![term]).prop_recursive(4, 16, 2, move |part| {
        (part.clone(), part, apply()).prop_map(|(left, right, op)| [left, right, vec![op]].concat())
    });
    prop_oneof![4 => sound, 1 => vec(prop_oneof![leaf(), apply()], 0..6)].prop_map(Formula)
}

fn operand() -> impl Strategy<Value = Operand> {
    let kind = prop_oneof![
        number().prop_map(Kind::Int),
        number().prop_map(Kind::Const),
        (formula(), option::of((number(), number())))
            .prop_map(|(default, range)| Kind::Param { default, range }),
        formula().prop_map(Kind::Derived),
        slot().prop_map(Kind::Count),
        select(vec![Kind::Page, Kind::Queue, Kind::Field]),
        formula().prop_map(Kind::Set),
        formula().prop_map(Kind::Array),
    ];
    (kind, name(), any::<bool>()).prop_map(|(kind, name, is_float)| {
        let mut operand = Operand::new(kind);
        (operand.name, operand.is_float) = (name, is_float);
        operand
    })
}

fn event() -> impl Strategy<Value = Event> {
    let byte = || prop_oneof![0..3_u8, 0x1F..0x26_u8];
    let plausible = (0..COMMANDS.len() as u8, byte(), byte(), byte());
    let word = prop_oneof![9 => plausible.prop_map(|bytes| u32::from_be_bytes(bytes.into())), 1 => any::<u32>()];
    let location = (0..2_u32, 0..12_u32, 0..12_u32).prop_map(|(file, start, end)| Location {
        file,
        start,
        end,
    });
    let parts = (name(), option::of(select(Hook::ALL)), vec((word, option::of(location)), 0..12));
    parts.prop_map(|(name, hook, words)| {
        let mut event = Event::new("");
        (event.name, event.hook) = (name, hook);
        words.into_iter().for_each(|(word, location)| event.push(word, location));
        event
    })
}

prop_compose! {
    fn program()(
        operands in vec(operand(), 0..8),
        targets in vec((slot(), formula()), 0..3),
        events in vec(event(), 2..6),
        option in any::<bool>(),
        text in vec(select(vec!['a', '\n', '\r', '\u{1B}', '\u{2028}', ' ']), 0..12),
    ) -> Program {
        let mut program = Program::default();
        (program.operands, program.targets, program.events) = (operands, targets, events);
        program.unreferenced_on_fault = option;
        program.sources.push(SourceFile { name: "\nReturn".into(), text: text.into_iter().collect() });
        program
    }
}

fn anonymous(program: Program) -> Program {
    let mut program = stripped(program);
    program.operands.iter_mut().for_each(|operand| operand.name = None);
    program.events.iter_mut().for_each(|event| event.name = None);
    program
}

proptest! {
    #![proptest_config(crate::seeded(2000))]

    #[test]
    fn any_program_comes_back_from_its_listing(program in program()) {
        let listing = disassemble(&program);
        prop_assert!(!listing.contains(|c: char| c.is_control() && c != '\n'));
        prop_assert_eq!(anonymous(assemble(&listing)), anonymous(program));
    }

    #[test]
    fn any_program_comes_back_from_its_file(program in program()) {
        prop_assert_eq!(Program::from_bytes(&program.to_bytes()), Ok(program));
    }
}

#[test]
fn what_assembly_cannot_express_is_marked() {
    assert_eq!(disassemble(&Program::default()), "");
    let mut program = Program::default();
    program.operands = vec![Operand::new(Kind::SystemInt); 300];
    program.events = vec![Event::default(); 300];
    let listing = disassemble(&program);
    for remark in ["are left out", "Word 0 is missing", "stands in for SystemInt"] {
        assert!(listing.contains(remark), "{remark}");
    }
}
