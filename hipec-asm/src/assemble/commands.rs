//! Encodes a mnemonic and its arguments by the command table.

use hipec_vm::command::{ArithOp, COMMANDS, Cc, Command, Role, Spec};

use super::Report;
use super::operands::{Operands, too_many_operands};
use super::outline::Section;
use crate::mistake::Mistake;
use crate::syntax::{Atom, Value, is_optional, reads_fractions, takes_literal};

/// The names that a command of one event can use.
pub(super) struct Scope<'s, 'a> {
    pub(super) section: &'s Section<'a>,
    pub(super) events: &'s [&'a str],
    pub(super) operands: &'s mut Operands<'a>,
}

impl<'a> Scope<'_, 'a> {
    /// The word for the command `text`. Every bad argument is reported, not just the first.
    pub(super) fn encode(
        &mut self,
        text: &'a str,
        mnemonic: &'a str,
        arguments: &[Atom<'a>],
        report: &mut Report<'_>,
    ) -> Option<u32> {
        let spec = report.check(find(mnemonic))?;
        report.check(check_count(spec, text, arguments.len()))?;
        let mut word = u32::from(spec.opcode) << 24;
        for ((&(_, role), &atom), shift) in spec.arguments.iter().zip(arguments).zip([16, 8, 0]) {
            let bits = match role {
                Role::Target => self.target(atom),
                Role::Event => self.event(atom).map(|byte| u32::from(byte) << shift),
                Role::Flag(flags) => flag(spec, flags, atom).map(|byte| u32::from(byte) << shift),
                _ => self.operand(spec, role, atom, report).map(|byte| u32::from(byte) << shift),
            };
            word |= report.check(bits).unwrap_or(0);
        }
        if let (Ok(Command::Arith { op, .. }), &[_, by, _]) = (Command::decode(word), arguments) {
            report.check(check_number(op, by));
        }
        Some(word)
    }

    fn operand(
        &mut self,
        spec: &Spec,
        role: Role,
        atom: Atom<'a>,
        report: &Report<'_>,
    ) -> Result<u8, Mistake<'a>> {
        let Value::Number(value) = atom.value else { return Ok(self.operands.slot(atom)?.0) };
        if !takes_literal(role) {
            let what = if role.is_written() { "writes to" } else { "takes" };
            let message =
                format!("{} {what} {} here, not a number", spec.mnemonic, role.types()[0]);
            return Err(Mistake::new(atom.text, message)
                .help("name an operand, or give its slot as in `$0B`"));
        }
        let slot = self.operands.literal(value, atom.is_fraction(), report.locate(atom.text));
        slot.map(|slot| slot.0).ok_or_else(|| too_many_operands(atom.text))
    }

    fn target(&self, Atom { text, value }: Atom<'a>) -> Result<u32, Mistake<'a>> {
        let labels = &self.section.labels;
        let cc = match value {
            Value::Number(cc) => usize::try_from(cc).ok(),
            _ => Some(*labels.get(text).ok_or_else(|| {
                Mistake::new(text, format!("event {} has no label `{text}`", self.section.name))
                    .help("a Jump stays inside its event; Activate runs another")
                    .suggest(labels.keys().copied())
            })?),
        };
        cc.and_then(Cc::new).map(|cc| cc.index() as u32).ok_or_else(|| {
            Mistake::new(text, "this command counter does not fit a Jump's 24 bits")
                .help("use a label")
        })
    }

    fn event(&self, Atom { text, value }: Atom<'a>) -> Result<u8, Mistake<'a>> {
        let number = match value {
            Value::Number(number) => usize::try_from(number).ok(),
            _ => Some(self.events.iter().position(|&name| name == text).ok_or_else(|| {
                Mistake::new(text, format!("there is no event `{text}`"))
                    .help(format!("define it with `.event {text}`"))
                    .suggest(self.events.iter().copied())
            })?),
        };
        number.and_then(|number| u8::try_from(number).ok()).ok_or_else(|| {
            Mistake::new(text, "event numbers go from 0 to 255").help("use the event's name")
        })
    }
}

fn find(mnemonic: &str) -> Result<&'static Spec, Mistake<'_>> {
    // The paper's Table 1 drops a letter.
    let wanted = if mnemonic.eq_ignore_ascii_case("EmptQ") { "EmptyQ" } else { mnemonic };
    COMMANDS.iter().find(|spec| spec.mnemonic.eq_ignore_ascii_case(wanted)).ok_or_else(|| {
        let mistake = Mistake::new(mnemonic, format!("there is no command `{mnemonic}`"));
        let (typed, names) = (mnemonic.to_lowercase(), COMMANDS.iter().map(|spec| spec.mnemonic));
        if ArithOp::ALL.iter().any(|op| op.name() == typed) {
            mistake.help(format!("write `Arith TO, BY, {typed}`"))
        } else if let Some(name) = names.clone().find(|it| it.to_lowercase().starts_with(&typed)) {
            mistake.help(format!("did you mean `{name}`?"))
        } else {
            mistake.help("a label ends in `:`, and a directive starts with `.`").suggest(names)
        }
    })
}

fn check_count<'a>(spec: &Spec, text: &'a str, given: usize) -> Result<(), Mistake<'a>> {
    let missing = spec.arguments.get(given..);
    if missing.is_some_and(|missing| missing.iter().all(|&(_, role)| is_optional(role))) {
        return Ok(());
    }
    let (mnemonic, count) = (spec.mnemonic, spec.arguments.len());
    let form = spec.arguments.iter().map(|&(name, role)| match role {
        Role::Flag(flags) => flag_names(flags, "|"),
        _ => name.to_uppercase(),
    });
    let plural = if count == 1 { "" } else { "s" };
    Err(Mistake::new(text, format!("{mnemonic} takes {count} argument{plural}, not {given}"))
        .help(format!("write `{mnemonic} {}`", form.collect::<Vec<_>>().join(", "))))
}

/// Refuses an integer whose bits `op` would take for a tiny fraction.
fn check_number(op: ArithOp, by: Atom<'_>) -> Result<(), Mistake<'_>> {
    match by.value {
        Value::Number(value) if value != 0 && reads_fractions(op) && !by.is_fraction() => {
            let message = format!("`{}` takes a fraction, but this is an integer", op.name());
            Err(Mistake::new(by.text, message).help(format!("write `{value}.0`")))
        }
        _ => Ok(()),
    }
}

fn flag_names(flags: &[(u8, &str)], separator: &str) -> String {
    flags.iter().map(|flag| flag.1).collect::<Vec<_>>().join(separator)
}

fn flag<'a>(spec: &Spec, flags: &[(u8, &str)], atom: Atom<'a>) -> Result<u8, Mistake<'a>> {
    let found = flags.iter().find(|(byte, name)| {
        name.eq_ignore_ascii_case(atom.text) || atom.value == Value::Number((*byte).into())
    });
    found.map(|flag| flag.0).ok_or_else(|| {
        Mistake::new(atom.text, format!("`{}` is not a flag of {} here", atom.text, spec.mnemonic))
            .help(format!("write one of {}", flag_names(flags, ", ")))
    })
}
