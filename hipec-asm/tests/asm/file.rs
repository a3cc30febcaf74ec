//! The `.hpb` file.

use hipec_asm::{assemble, disassemble};
use hipec_vm::diagnostic::SourceFile;
use hipec_vm::program::{FileError, MAX_COMMANDS, MAX_FILE_BYTES};
use hipec_vm::{Program, verify};
use proptest::collection::vec;
use proptest::prelude::*;

const VERSION_1: &[u8] = include_bytes!("../fixtures/version-1.hpb");

#[test]
fn a_version_1_file_still_opens() {
    let text = include_str!("../fixtures/version-1.hasm").into();
    let expected = assemble(SourceFile { name: "version-1.hasm".into(), text }).unwrap();
    assert_eq!(Program::from_bytes(VERSION_1), Ok(expected.clone()));
    assert_eq!(verify(expected).unwrap().warnings(), []);
}

#[test]
fn a_version_2_file_still_opens() {
    let text = include_str!("../fixtures/version-2.hasm").into();
    let expected = assemble(SourceFile { name: "version-2.hasm".into(), text }).unwrap();
    let stored = include_bytes!("../fixtures/version-2.hpb");
    assert_eq!((stored[7], Program::from_bytes(stored)), (2, Ok(expected.clone())));
    let again = crate::assemble(&hipec_asm::disassemble(&expected));
    assert_eq!(crate::stripped(again), crate::stripped(expected.clone()));
    assert_eq!(verify(expected).unwrap().warnings(), []);
}

/// A file laid out by hand from docs/commands.md: one constant, and one event of one command.
fn tiny() -> Vec<u8> {
    let parts: [&[u8]; 6] = [
        b"\x89HPB\0\0\0\x01\0\0\0\x01",
        b"\0\0\0\x01\x02\xFF\xFF\xFF\xFF\xFF\xFF\xFF\xFE\x01\0\0\0\x01k\0",
        b"\0\0\0\0",
        b"\0\0\0\x01\x03\0\0\0\x02HiPC\0\x20\0\0",
        b"\0\0\0\0\0",
        b"\0\0\0\0",
    ];
    parts.concat()
}

#[test]
fn the_layout_is_the_documented_one() {
    let mut expected = crate::stripped(crate::assemble(
        ".option unreferenced_on_fault\n.const k = -2\n.event PageFault\n.hook Hint\nReturn k",
    ));
    expected.events.truncate(1);
    expected.events[0].name = None;
    assert_eq!(expected.to_bytes(), tiny());
    assert_eq!(Program::from_bytes(&tiny()), Ok(expected));
}

#[test]
fn damage_is_named_with_its_offset() {
    for (offset, byte, message) in [
        (1, b'h', "byte 0: not a HiPEC program file"),
        (7, 3, "byte 4: format version 3"),
        (7, 2, "byte 4: the format version for these operands is not valid"),
        (11, 3, "byte 8: the options word is not valid"),
        (15, 225, "byte 12: the count of declared operands is 225, past the limit of 224"),
        (16, 18, "byte 16: an operand's kind is not valid"),
        (25, 2, "byte 25: a presence byte is not valid"),
        (30, 0xFF, "byte 30: the UTF-8 of a text is not valid"),
        (38, 1, "byte 36: the count of events is 257"),
        (40, 4, "byte 40: an event's role is not valid"),
        (41, 0xFF, "byte 41: an event's length is 4278190082"),
    ] {
        let mut bytes = tiny();
        bytes[offset] = byte;
        let error = Program::from_bytes(&bytes).unwrap_err().to_string();
        assert!(error.starts_with(message), "{error}");
    }
    let longer = [VERSION_1, &[0]].concat();
    assert_eq!(Program::from_bytes(&longer), Err(FileError::Trailing { offset: VERSION_1.len() }));
}

#[test]
fn every_truncation_is_refused() {
    for length in 0..VERSION_1.len() {
        match Program::from_bytes(&VERSION_1[..length]) {
            Err(FileError::Magic) => assert!(length < 4),
            Err(FileError::Truncated { offset, .. }) => assert!(offset <= length),
            other => panic!("{length}: {other:?}"),
        }
    }
}

#[test]
fn sizes_past_the_limits_are_refused() {
    let mut huge = tiny();
    huge.resize(MAX_FILE_BYTES + 1, 0);
    assert!(matches!(Program::from_bytes(&huge), Err(FileError::TooMany { offset: 0, .. })));

    // An absent location takes one byte in the file and sixteen in memory.
    let mut program = Program::from_bytes(VERSION_1).unwrap();
    program.events.iter_mut().for_each(|event| event.locations.resize(MAX_COMMANDS / 2, None));
    assert!(matches!(Program::from_bytes(&program.to_bytes()), Err(FileError::TooMany { .. })));
}

#[test]
fn a_source_name_cannot_reach_the_terminal_raw() {
    let mut program = crate::assemble(".event PageFault\nReturn");
    program.sources[0].name = "\u{1B}[2J".into();
    let report = verify(program).unwrap_err().to_string();
    assert!(report.starts_with(r"\u{1b}[2J:2:1: error"), "{report:?}");
}

proptest! {
    #![proptest_config(crate::seeded(20_000))]

    #[test]
    fn a_mutated_file_is_refused_or_read_exactly(
        changes in vec((0..VERSION_1.len(), prop_oneof![0..0x30_u8, any::<u8>()]), 1..4)
    ) {
        let mut bytes = VERSION_1.to_vec();
        changes.into_iter().for_each(|(offset, byte)| bytes[offset] = byte);
        if let Ok(program) = Program::from_bytes(&bytes) {
            prop_assert_eq!(program.to_bytes(), bytes);
            let report = match verify(program.clone()) {
                Ok(verified) => verified.diagnostics().to_string(),
                Err(rejected) => rejected.to_string(),
            };
            let shown = report + &disassemble(&program);
            prop_assert!(!shown.contains(|c: char| c.is_control() && c != '\n'), "{shown:?}");
        }
    }
}
