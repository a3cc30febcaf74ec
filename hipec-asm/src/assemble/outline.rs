//! The first pass: sorts the lines into events and declarations, and places the labels.

use std::collections::BTreeMap;

use hipec_vm::program::{Hook, MAX_COMMANDS, MAX_EVENTS, MAX_NAME, MAX_OPERANDS, is_name};

use super::Report;
use super::operands::{MAX_DECLARED, too_many_operands};
use crate::mistake::Mistake;
use crate::parse;
use crate::syntax::{Atom, Declared, Expression, Instruction, Statement};
use crate::syntax::{REQUIRED_EVENTS, UNREFERENCED_ON_FAULT, manager_event_like};

#[derive(Default)]
pub(super) struct Outline<'a> {
    /// In the order of their numbers.
    pub(super) events: Vec<Section<'a>>,
    pub(super) declarations: Vec<(Atom<'a>, Declared<'a>)>,
    pub(super) defaults: Vec<(Atom<'a>, Expression<'a>)>,
    pub(super) unreferenced_on_fault: bool,
    /// The event that commands go to.
    current: Option<usize>,
    commands: usize,
    labels: usize,
}

/// The lines of one event.
#[derive(Default)]
pub(super) struct Section<'a> {
    pub(super) name: &'a str,
    /// The name on its `.event` line. A required event that the source leaves out has none.
    pub(super) header: Option<&'a str>,
    pub(super) hook: Option<Hook>,
    pub(super) instructions: Vec<Instruction<'a>>,
    /// Each label's command counter.
    pub(super) labels: BTreeMap<&'a str, usize>,
}

impl<'a> Outline<'a> {
    /// Reads every line, or gives up at a limit.
    pub(super) fn read(report: &mut Report<'a>) -> Option<Self> {
        let events = REQUIRED_EVENTS.map(|name| Section { name, ..Section::default() }).into();
        let mut outline = Self { events, ..Self::default() };
        for line in report.source.lines().filter(|line| !line.is_empty()) {
            let (statements, mut mistake) = parse::line(line);
            for statement in statements {
                mistake = mistake.or(outline.add(statement).err());
            }
            report.check(mistake.map_or(Ok(()), Err));
            report.check(outline.check_limits(line.trim())).filter(|()| !report.is_full())?;
        }
        if outline.events[0].header.is_none() && report.items.is_empty() {
            let mistake = Mistake::new(&report.source[..0], "there is no PageFault event");
            let help = "every policy needs `.event PageFault`, which returns a frame";
            report.add(mistake.help(help));
        }
        Some(outline)
    }

    fn check_limits(&self, line: &'a str) -> Result<(), Mistake<'a>> {
        if self.declarations.len() > MAX_DECLARED {
            return Err(too_many_operands(line));
        }
        let supplied = usize::from(self.events[1].header.is_none());
        let counts = [
            ("events", self.events.len(), MAX_EVENTS),
            ("commands", self.commands + supplied, MAX_COMMANDS),
            ("labels", self.labels, MAX_COMMANDS),
            ("defaults", self.defaults.len(), MAX_OPERANDS),
        ];
        counts.into_iter().find(|(_, count, limit)| count > limit).map_or(
            Ok(()),
            |(what, _, limit)| {
                Err(Mistake::new(
                    line,
                    format!("the program has more {what} than the limit of {limit}"),
                ))
            },
        )
    }

    fn add(&mut self, statement: Statement<'a>) -> Result<(), Mistake<'a>> {
        match statement {
            Statement::Event(name) => return self.open(name),
            Statement::Label(label) => {
                self.labels += 1;
                return self.section(label)?.label(label);
            }
            Statement::Command(instruction) => {
                let (Instruction::Row { text, .. } | Instruction::Mnemonic { text, .. }) =
                    instruction;
                self.commands += 1;
                self.section(text)?.instructions.push(instruction);
            }
            Statement::Hook(name) => self.section(name)?.hook = Some(hook(name)?),
            Statement::Option(UNREFERENCED_ON_FAULT) => self.unreferenced_on_fault = true,
            Statement::Option(name) => {
                let mistake = Mistake::new(name, format!("there is no option `{name}`"));
                return Err(mistake.help(format!("the only option is `{UNREFERENCED_ON_FAULT}`")));
            }
            Statement::Default(target, formula) => self.defaults.push((target, formula)),
            Statement::Declare(name, declaration) => self.declarations.push((name, declaration)),
        }
        Ok(())
    }

    /// The event that `text` belongs to.
    fn section(&mut self, text: &'a str) -> Result<&mut Section<'a>, Mistake<'a>> {
        let Some(current) = self.current else {
            // One message is enough for all the lines before the first event.
            self.current = Some(0);
            let help = "start one first, as in `.event PageFault`";
            return Err(Mistake::new(text, "this is outside any event").help(help));
        };
        Ok(&mut self.events[current])
    }

    fn open(&mut self, name: &'a str) -> Result<(), Mistake<'a>> {
        let section = Section { name, header: Some(name), ..Section::default() };
        let known = self.events.iter().position(|event| event.name == name);
        let earlier = known.and_then(|index| self.events[index].header);
        if let (Some(required), None) = (known, earlier) {
            self.events[required] = section;
            self.current = known;
            return Ok(());
        }
        self.current = Some(self.events.len());
        self.events.push(section);
        if let Some(earlier) = earlier {
            return Err(Mistake::duplicate("event", name, earlier));
        }
        // Otherwise the event would quietly never run.
        match manager_event_like(name).filter(|&proper| proper != name) {
            Some(proper) => {
                let message = format!("the frame manager would never run an event named `{name}`");
                Err(Mistake::new(name, message).help(format!("write `{proper}`")))
            }
            None => Ok(()),
        }
    }
}

fn hook(name: &str) -> Result<Hook, Mistake<'_>> {
    Hook::ALL.iter().copied().find(|hook| hook.name() == name).ok_or_else(|| {
        let names: Vec<_> = Hook::ALL.iter().map(|hook| hook.name()).collect();
        Mistake::new(name, format!("there is no optional event `{name}`"))
            .help(format!("they are {}", names.join(", ")))
    })
}

impl<'a> Section<'a> {
    /// Defines a label. One that is a number states the next command's counter instead.
    fn label(&mut self, label: &'a str) -> Result<(), Mistake<'a>> {
        let cc = self.instructions.len() + 1;
        if label.bytes().all(|byte| byte.is_ascii_digit()) {
            let mistake = Mistake::new(label, format!("this command is at CC {cc}"))
                .help("commands count from 1, and the assembler supplies the magic word at CC 0");
            return if label.parse() == Ok(cc) { Ok(()) } else { Err(mistake) };
        }
        if !is_name(label) {
            let help = format!("a label is a C identifier of at most {MAX_NAME} characters");
            return Err(Mistake::new(label, "this cannot be a label").help(help));
        }
        if let Some((earlier, _)) = self.labels.get_key_value(label) {
            return Err(Mistake::duplicate("label", label, earlier));
        }
        self.labels.insert(label, cc);
        Ok(())
    }
}
