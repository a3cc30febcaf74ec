//! The `.hpb` program file. docs/commands.md gives the layout.

use alloc::string::String;
use alloc::vec::Vec;

use super::{Event, Formula, Hook, Kind, Operand, Program, Term};
use super::{MAX_COMMANDS, MAX_EVENTS, MAX_FILE_BYTES, MAX_OPERANDS, MAX_TERMS};
use crate::Slot;
use crate::command::ArithOp;
use crate::diagnostic::{Location, SourceFile};

const VERSION: u32 = 2;
/// The bits of a kind's tag that hold an operand's attributes.
const IS_FLOAT: u8 = 0x80;
const IN_BYTES: u8 = 0x40;
const UNREFERENCED_ON_FAULT: u32 = 1;

/// Why some bytes are not a program file.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "the messages say it")]
pub enum FileError {
    #[error("byte 0: not a HiPEC program file: the magic number is wrong")]
    Magic,
    #[error(
        "byte 4: format version {0} is not one that this release reads, which is up to {VERSION}"
    )]
    Version(u32),
    #[error("byte {offset}: the file ends inside {what}")]
    Truncated { offset: usize, what: &'static str },
    #[error("byte {offset}: {what} is {value}, past the limit of {limit}")]
    TooMany { offset: usize, what: &'static str, value: usize, limit: usize },
    #[error("byte {offset}: {what} is not valid")]
    Invalid { offset: usize, what: &'static str },
    #[error("byte {offset}: there are more bytes after the end of the program")]
    Trailing { offset: usize },
}

impl Program {
    /// The first bytes of every `.hpb` file.
    pub const FILE_MAGIC: [u8; 4] = *b"\x89HPB";

    /// The oldest format that can hold it, so that older releases read all that they can.
    fn version(&self) -> u32 {
        let is_new = |it: &Operand| {
            it.is_float
                || it.in_bytes
                || matches!(
                    it.kind,
                    Kind::Initial(_)
                        | Kind::Map(_)
                        | Kind::Narrow { .. }
                        | Kind::Pages(_)
                        | Kind::Queues { .. }
                        | Kind::QueueVariable
                        | Kind::Bytes(_)
                )
        };
        if self.operands.iter().any(is_new) { 2 } else { 1 }
    }

    /// The contents of a `.hpb` file.
    pub fn to_bytes(&self) -> Vec<u8> {
        let mut out = Writer(Self::FILE_MAGIC.to_vec());
        out.u32(self.version());
        out.u32(if self.unreferenced_on_fault { UNREFERENCED_ON_FAULT } else { 0 });
        out.list(&self.operands, Writer::operand);
        out.list(&self.targets, |out, (slot, formula)| {
            out.u8(slot.0);
            out.formula(formula);
        });
        out.list(&self.events, Writer::event);
        out.list(&self.sources, |out, source| {
            out.text(&source.name);
            out.text(&source.text);
        });
        out.0
    }

    /// Reads a `.hpb` file. Whether the program is sound is for the verifier to say.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, FileError> {
        if !bytes.starts_with(&Self::FILE_MAGIC) {
            return Err(FileError::Magic);
        }
        if bytes.len() > MAX_FILE_BYTES {
            let (value, limit) = (bytes.len(), MAX_FILE_BYTES);
            return Err(FileError::TooMany { offset: 0, what: "the file's size", value, limit });
        }
        let mut input = Reader { bytes, offset: Self::FILE_MAGIC.len() };
        let version = input.u32("the format version")?;
        if !(1..=VERSION).contains(&version) {
            return Err(FileError::Version(version));
        }
        let unreferenced_on_fault = match input.u32("the options")? {
            0 => false,
            UNREFERENCED_ON_FAULT => true,
            _ => return Err(input.invalid(4, "the options word")),
        };
        let declarable = MAX_OPERANDS - Slot::FIRST_DECLARED.index();
        let program = Self {
            unreferenced_on_fault,
            operands: input.list("the count of declared operands", declarable, Reader::operand)?,
            targets: input.list("the count of targets", MAX_OPERANDS, |input| {
                Ok((Slot(input.u8("a target")?), input.formula()?))
            })?,
            events: input.events()?,
            sources: input.list("the count of source files", u16::MAX.into(), |input| {
                Ok(SourceFile {
                    name: input.text("a file name")?,
                    text: input.text("source text")?,
                })
            })?,
        };
        if input.offset < bytes.len() {
            return Err(FileError::Trailing { offset: input.offset });
        }
        if version != program.version() {
            return Err(FileError::Invalid {
                offset: 4,
                what: "the format version for these operands",
            });
        }
        Ok(program)
    }
}

struct Writer(Vec<u8>);

impl Writer {
    fn u8(&mut self, value: u8) {
        self.0.push(value);
    }

    fn u32(&mut self, value: u32) {
        self.0.extend(value.to_be_bytes());
    }

    fn i64(&mut self, value: i64) {
        self.0.extend(value.to_be_bytes());
    }

    fn list<T>(&mut self, items: &[T], mut write: impl FnMut(&mut Self, &T)) {
        self.u32(u32::try_from(items.len()).unwrap_or(u32::MAX));
        items.iter().for_each(|item| write(self, item));
    }

    fn option<T>(&mut self, item: Option<T>, write: impl FnOnce(&mut Self, T)) {
        self.u8(item.is_some().into());
        if let Some(item) = item {
            write(self, item);
        }
    }

    fn text(&mut self, text: &str) {
        self.list(text.as_bytes(), |out, &byte| out.u8(byte));
    }

    fn location(&mut self, location: Option<Location>) {
        self.option(location, |out, Location { file, start, end }| {
            [file, start, end].into_iter().for_each(|value| out.u32(value));
        });
    }

    fn formula(&mut self, formula: &Formula) {
        self.list(&formula.0, |out, &term| match term {
            Term::Number(value) => out.tag(1).i64(value),
            Term::Operand(slot) => out.tag(2).u8(slot.0),
            Term::Apply(op) => out.tag(3).u8(op as u8),
        });
    }

    fn tag(&mut self, tag: u8) -> &mut Self {
        self.u8(tag);
        self
    }

    fn operand(&mut self, operand: &Operand) {
        let tag = self.0.len();
        match &operand.kind {
            Kind::Int(value) => self.tag(1).i64(*value),
            Kind::Const(value) => self.tag(2).i64(*value),
            Kind::Param { default, range } => {
                self.tag(3).formula(default);
                self.option(*range, |out, (lowest, highest)| {
                    out.i64(lowest);
                    out.i64(highest);
                });
            }
            Kind::Derived(formula) => self.tag(4).formula(formula),
            Kind::Count(slot) => self.tag(5).u8(slot.0),
            Kind::Page => self.u8(6),
            Kind::Queue => self.u8(7),
            Kind::Field => self.u8(8),
            Kind::Set(formula) => self.tag(9).formula(formula),
            Kind::Array(formula) => self.tag(10).formula(formula),
            Kind::Initial(formula) => self.tag(11).formula(formula),
            Kind::Map(formula) => self.tag(12).formula(formula),
            Kind::Narrow { length, bits } => self.tag(13).tag(*bits).formula(length),
            Kind::Pages(formula) => self.tag(14).formula(formula),
            Kind::Queues { first, last } => self.tag(15).tag(first.0).u8(last.0),
            Kind::QueueVariable => self.u8(16),
            Kind::Bytes(slot) => self.tag(17).u8(slot.0),
            // No program may declare these, and the loader refuses the tag.
            Kind::None | Kind::SystemInt | Kind::SystemField => self.u8(0),
        }
        self.0[tag] |=
            (u8::from(operand.is_float) * IS_FLOAT) | (u8::from(operand.in_bytes) * IN_BYTES);
        self.option(operand.name.as_deref(), Self::text);
        self.location(operand.location);
    }

    fn event(&mut self, event: &Event) {
        self.u8(event.hook.map_or(0, |hook| hook as u8 + 1));
        self.list(&event.words, |out, &word| out.u32(word));
        self.option(event.name.as_deref(), Self::text);
        self.list(&event.locations, |out, &location| out.location(location));
    }
}

struct Reader<'a> {
    bytes: &'a [u8],
    offset: usize,
}

type Loaded<T> = Result<T, FileError>;

impl Reader<'_> {
    /// The error for the `size` bytes just read.
    fn invalid(&self, size: usize, what: &'static str) -> FileError {
        FileError::Invalid { offset: self.offset - size, what }
    }

    fn take<const N: usize>(&mut self, what: &'static str) -> Loaded<[u8; N]> {
        let truncated = FileError::Truncated { offset: self.offset, what };
        let bytes = *self.bytes[self.offset..].first_chunk().ok_or(truncated)?;
        self.offset += N;
        Ok(bytes)
    }

    fn u8(&mut self, what: &'static str) -> Loaded<u8> {
        self.take(what).map(u8::from_be_bytes)
    }

    fn u32(&mut self, what: &'static str) -> Loaded<u32> {
        self.take(what).map(u32::from_be_bytes)
    }

    fn i64(&mut self) -> Loaded<i64> {
        self.take("an integer").map(i64::from_be_bytes)
    }

    fn list<T>(
        &mut self,
        what: &'static str,
        limit: usize,
        mut read: impl FnMut(&mut Self) -> Loaded<T>,
    ) -> Loaded<Vec<T>> {
        let offset = self.offset;
        let value = self.u32(what)? as usize;
        if value > limit {
            return Err(FileError::TooMany { offset, what, value, limit });
        }
        (0..value).map(|_| read(self)).collect()
    }

    fn option<T>(&mut self, read: impl FnOnce(&mut Self) -> Loaded<T>) -> Loaded<Option<T>> {
        match self.u8("a presence byte")? {
            0 => Ok(None),
            1 => read(self).map(Some),
            _ => Err(self.invalid(1, "a presence byte")),
        }
    }

    fn text(&mut self, what: &'static str) -> Loaded<String> {
        let bytes = self.list("the length of a text", MAX_FILE_BYTES, |input| input.u8(what))?;
        let size = bytes.len();
        String::from_utf8(bytes).map_err(|_| self.invalid(size, "the UTF-8 of a text"))
    }

    fn location(&mut self) -> Loaded<Option<Location>> {
        self.option(|input| {
            let mut next = || input.u32("a source location");
            Ok(Location { file: next()?, start: next()?, end: next()? })
        })
    }

    fn formula(&mut self) -> Loaded<Formula> {
        let terms = self.list("the length of a formula", MAX_TERMS, |input| {
            match input.u8("a formula")? {
                1 => input.i64().map(Term::Number),
                2 => input.u8("a formula").map(Slot).map(Term::Operand),
                3 => {
                    let byte = input.u8("a formula")?;
                    let op = ArithOp::ALL.iter().find(|&&op| op as u8 == byte);
                    op.map(|&op| Term::Apply(op)).ok_or(input.invalid(1, "a formula's operation"))
                }
                _ => Err(input.invalid(1, "a formula's term")),
            }
        });
        terms.map(Formula)
    }

    fn operand(&mut self) -> Loaded<Operand> {
        let tag = self.u8("an operand")?;
        let kind = match tag & !(IS_FLOAT | IN_BYTES) {
            1 => Kind::Int(self.i64()?),
            2 => Kind::Const(self.i64()?),
            3 => Kind::Param {
                default: self.formula()?,
                range: self.option(|input| Ok((input.i64()?, input.i64()?)))?,
            },
            4 => Kind::Derived(self.formula()?),
            5 => Kind::Count(self.slot()?),
            6 => Kind::Page,
            7 => Kind::Queue,
            8 => Kind::Field,
            9 => Kind::Set(self.formula()?),
            10 => Kind::Array(self.formula()?),
            11 => Kind::Initial(self.formula()?),
            12 => Kind::Map(self.formula()?),
            13 => Kind::Narrow { bits: self.u8("an operand")?, length: self.formula()? },
            14 => Kind::Pages(self.formula()?),
            15 => Kind::Queues { first: self.slot()?, last: self.slot()? },
            16 => Kind::QueueVariable,
            17 => Kind::Bytes(self.slot()?),
            _ => return Err(self.invalid(1, "an operand's kind")),
        };
        let name = self.option(|input| input.text("an operand's name"))?;
        let (is_float, in_bytes) = (tag & IS_FLOAT != 0, tag & IN_BYTES != 0);
        Ok(Operand { kind, name, location: self.location()?, is_float, in_bytes })
    }

    fn slot(&mut self) -> Loaded<Slot> {
        self.u8("an operand").map(Slot)
    }

    /// The limit on commands is shared by all events, which keeps a small file small in memory.
    fn events(&mut self) -> Loaded<Vec<Event>> {
        let mut commands_left = MAX_COMMANDS;
        self.list("the count of events", MAX_EVENTS, |input| {
            let event = input.event(commands_left + 1)?;
            commands_left -= event.words.len().max(event.locations.len()).saturating_sub(1);
            Ok(event)
        })
    }

    fn event(&mut self, most: usize) -> Loaded<Event> {
        let hook = match usize::from(self.u8("an event")?).checked_sub(1) {
            None => None,
            Some(index) => Some(*Hook::ALL.get(index).ok_or(self.invalid(1, "an event's role"))?),
        };
        Ok(Event {
            hook,
            words: self
                .list("an event's length", most, |input| input.u32("an event's commands"))?,
            name: self.option(|input| input.text("an event's name"))?,
            locations: self.list("the count of source locations", most, Self::location)?,
        })
    }
}
