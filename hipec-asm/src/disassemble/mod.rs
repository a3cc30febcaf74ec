//! From any [`Program`] to a listing that assembles back to it.

mod declarations;
mod names;
mod source;

use std::collections::BTreeSet;

use hipec_vm::Slot;
use hipec_vm::command::{Command, EVENT_MAGIC, Role};
use hipec_vm::program::{Event, MAX_EVENTS, MAX_OPERANDS, Program};

use crate::MAX_SOURCE_BYTES;
use crate::syntax::{is_optional, reads_fractions, takes_literal};
use names::Names;
use source::SourceLines;

/// The column at which a line's comment starts.
const COMMENT_COLUMN: usize = 56;

/// The program as assembly, with each command's counter, bytes and source line in comments.
///
/// The listing assembles to the same commands, declarations and hooks. A name that is taken gets a
/// number, and one that is not an identifier is dropped. The program need not be valid: a word
/// that is no command becomes a hex row, and a comment marks what assembly cannot express.
pub fn disassemble(program: &Program) -> String {
    let full = listing(program, true);
    if full.len() <= MAX_SOURCE_BYTES { full } else { listing(program, false) }
}

/// Without `detailed`, commands are bare hex rows, which the assembler's size limit always admits.
fn listing(program: &Program, detailed: bool) -> String {
    let names = Names::new(program);
    let mut sources = SourceLines::new(&program.sources);
    let mut lines = declarations::lines(program, &names);
    if program.events.len() > MAX_EVENTS
        || Slot::FIRST_DECLARED.index() + program.operands.len() > MAX_OPERANDS
    {
        lines.push("; The events and operands that no command could name are left out.".into());
    }
    for (number, (event, name)) in program.events.iter().zip(&names.events).enumerate() {
        if !lines.is_empty() {
            lines.push(String::new());
        }
        lines.push(commented(&format!(".event {name}"), &format!("event {number}")));
        if let Some(hook) = event.hook.filter(|hook| hook.name() != name) {
            lines.push(format!(".hook {}", hook.name()));
        }
        if event.words.first() != Some(&EVENT_MAGIC) {
            let found = event.words.first().map_or("missing".into(), |&word| hex(word));
            lines.push(format!("; Word 0 is {found}; assembling puts the magic number there."));
        }
        if detailed {
            commands(event, &names, &mut sources, &mut lines);
        } else {
            lines.extend(event.words.iter().skip(1).map(|&word| hex(word)));
        }
    }
    lines.into_iter().map(|line| line + "\n").collect()
}

fn commands(event: &Event, names: &Names, sources: &mut SourceLines<'_>, lines: &mut Vec<String>) {
    let decoded = event.words.iter().skip(1).filter_map(|&word| Command::decode(word).ok());
    let labels: BTreeSet<_> = (decoded.flat_map(Command::arguments))
        .filter(|&(role, cc)| {
            role == Role::Target && (1..event.words.len()).contains(&(cc as usize))
        })
        .map(|(_, cc)| cc)
        .collect();
    for (cc, &word) in (0..).zip(&event.words).skip(1) {
        let location = event.locations.get(cc as usize).copied().flatten();
        if let Some(line) = location.and_then(|location| sources.next(location)) {
            lines.push(format!("        ; {line}"));
        }
        let label = if labels.contains(&cc) { format!("L{cc}:") } else { String::new() };
        let (text, remark) = match Command::decode(word) {
            Ok(command) => (instruction(command, names, &labels), hex(word)),
            Err(error) => (hex(word), error.to_string()),
        };
        lines.push(commented(&format!("{label:<7} {text}"), &format!("{cc:>3}  {remark}")));
    }
}

fn instruction(command: Command, names: &Names, labels: &BTreeSet<u32>) -> String {
    let given = command.arguments().filter(|&(role, value)| !(is_optional(role) && value == 0));
    let needs_fraction = matches!(command, Command::Arith { op, .. } if reads_fractions(op));
    let assembles = |number: &&str| !needs_fraction || number.contains('.');
    let arguments = given.map(|(role, value)| {
        let slot = Slot(value as u8);
        let name = match role {
            Role::Target => labels.contains(&value).then(|| format!("L{value}")),
            Role::Event => names.events.get(value as usize).cloned(),
            Role::Flag(flags) => {
                flags.iter().find(|flag| u32::from(flag.0) == value).map(|flag| flag.1.into())
            }
            _ => {
                Some(match names.literal(slot).filter(|_| takes_literal(role)).filter(assembles) {
                    Some(number) => number.to_string(),
                    None => names.operand(slot).into(),
                })
            }
        };
        name.unwrap_or_else(|| value.to_string())
    });
    format!("{:<8} {}", command.spec().mnemonic, arguments.collect::<Vec<_>>().join(", "))
}

fn hex(word: u32) -> String {
    let [opcode, first, second, third] = word.to_be_bytes();
    format!("{opcode:02X} {first:02X} {second:02X} {third:02X}")
}

fn commented(code: &str, comment: &str) -> String {
    format!("{code:<width$} ; {comment}", width = COMMENT_COLUMN - 1)
}
