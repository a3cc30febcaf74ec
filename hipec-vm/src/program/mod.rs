//! A policy as plain, unchecked data: what the compiler, the assembler and the loader produce.

mod file;
mod formula;
mod operand;

use alloc::format;
use alloc::string::String;
use alloc::vec::Vec;

use crate::command::{Command, EVENT_MAGIC};
use crate::diagnostic::{Location, SourceFile};
pub use crate::operand_type::Type;
use crate::{EventId, Slot};
pub use file::FileError;
pub use formula::{Formula, Term};
pub use operand::{Kind, Operand};

/// The most events in a program, since Activate names one in a byte.
pub const MAX_EVENTS: usize = 256;
/// The size of the operand array, predefined operands included.
pub const MAX_OPERANDS: usize = 256;
/// The most commands in a program, over all of its events.
pub const MAX_COMMANDS: usize = 1 << 18;
/// The longest name of an operand or an event, in bytes.
pub const MAX_NAME: usize = 64;
/// The most terms in a [`Formula`].
pub const MAX_TERMS: usize = 64;
/// The largest `.hpb` file, in bytes.
pub const MAX_FILE_BYTES: usize = 64 << 20;

/// A policy that has not been verified.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Program {
    /// The program's own operands. The first is at [`Slot::FIRST_DECLARED`].
    pub operands: Vec<Operand>,
    /// Defaults that replace those of the three predefined targets.
    pub targets: Vec<(Slot, Formula)>,
    /// PageFault, ReclaimFrame, and then the program's own events.
    pub events: Vec<Event>,
    /// Whether a new page's reference bit stays clear through the reference that faulted it in.
    pub unreferenced_on_fault: bool,
    /// The text that [`Location`]s point into. It may be left out.
    pub sources: Vec<SourceFile>,
}

/// A segment of commands.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Event {
    /// The name, for messages. It may be left out.
    pub name: Option<String>,
    /// When the frame manager runs it, if it is one of the optional events.
    pub hook: Option<Hook>,
    /// The magic number and then the commands, indexed by command counter.
    pub words: Vec<u32>,
    /// Where each word came from, indexed like `words`. It may be shorter, or empty.
    pub locations: Vec<Option<Location>>,
}

/// The optional events.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Hook {
    /// A resident page was referenced. `page` holds it.
    PageHit,
    /// A page was just mapped. `page` holds it.
    PageMapped,
    /// The application sent an integer. `_message` holds it.
    Hint,
}

impl Hook {
    /// Every optional event.
    pub const ALL: &[Self] = &[Self::PageHit, Self::PageMapped, Self::Hint];

    /// The event's name in pseudo-code and assembly.
    pub const fn name(self) -> &'static str {
        match self {
            Self::PageHit => "PageHit",
            Self::PageMapped => "PageMapped",
            Self::Hint => "Hint",
        }
    }
}

impl Event {
    /// An event with no commands yet. If `name` is that of an optional event, it is that event.
    pub fn new(name: &str) -> Self {
        Self {
            name: Some(name.into()),
            hook: Hook::ALL.iter().copied().find(|hook| hook.name() == name),
            words: alloc::vec![EVENT_MAGIC],
            locations: Vec::new(),
        }
    }

    /// An event with these commands and no source.
    pub fn with_commands(name: &str, commands: impl IntoIterator<Item = Command>) -> Self {
        let mut event = Self::new(name);
        event.words.extend(commands.into_iter().map(Command::encode));
        event
    }

    /// Appends a word that came from `location`.
    pub fn push(&mut self, word: u32, location: Option<Location>) {
        if location.is_some() {
            self.locations.resize(self.words.len(), None);
            self.locations.push(location);
        }
        self.words.push(word);
    }
}

/// A command's place in a program.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Site {
    /// The event.
    pub event: EventId,
    /// The command counter inside it.
    pub cc: u32,
}

impl Program {
    /// Adds an operand and returns its slot, or `None` if the operand array is full.
    pub fn declare(&mut self, operand: Operand) -> Option<Slot> {
        let slot = u8::try_from(Slot::FIRST_DECLARED.index() + self.operands.len()).ok()?;
        self.operands.push(operand);
        Some(Slot(slot))
    }

    /// The operand in `slot`, predefined or declared.
    pub fn operand(&self, slot: Slot) -> Option<Operand> {
        if let Some(index) = slot.index().checked_sub(Slot::FIRST_DECLARED.index()) {
            return self.operands.get(index).cloned();
        }
        let mut operand = Operand::predefined(slot)?;
        let replacement = self.targets.iter().find(|(target, _)| *target == slot);
        if let (Kind::Param { default, .. }, Some((_, formula))) = (&mut operand.kind, replacement)
        {
            default.clone_from(formula);
        }
        Some(operand)
    }

    /// The whole operand array, in order, without the slots that hold nothing.
    pub fn operand_array(&self) -> impl Iterator<Item = (Slot, Operand)> {
        (0..=u8::MAX).map(Slot).filter_map(|slot| Some((slot, self.operand(slot)?)))
    }

    /// The operand's name for a message: its own, or its slot in hex.
    pub fn operand_name(&self, slot: Slot) -> String {
        let name = self.operand(slot).and_then(|operand| operand.name);
        name.filter(|name| is_name(name)).unwrap_or_else(|| format!("${:02X}", slot.0))
    }

    /// The event's name for a message: its own, or one made from its role or number.
    pub fn event_name(&self, id: EventId) -> String {
        let event = self.events.get(id.index());
        let own = event.and_then(|event| event.name.as_deref()).filter(|name| is_name(name));
        match (id, own, event.and_then(|event| event.hook)) {
            (EventId::PAGE_FAULT, ..) => "PageFault".into(),
            (EventId::RECLAIM_FRAME, ..) => "ReclaimFrame".into(),
            (_, _, Some(hook)) => hook.name().into(),
            (_, Some(name), _) => name.into(),
            _ => format!("Event{id}"),
        }
    }

    /// Where the command at `site` came from, if the program says.
    pub fn location(&self, site: Site) -> Option<Location> {
        *self.events.get(site.event.index())?.locations.get(site.cc as usize)?
    }
}

/// Whether `text` can name an operand or an event: a C identifier of at most [`MAX_NAME`] bytes.
pub fn is_name(text: &str) -> bool {
    text.len() <= MAX_NAME
        && text.starts_with(|first: char| !first.is_ascii_digit())
        && text.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_')
}
