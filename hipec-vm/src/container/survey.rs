//! What a program's commands can do to its queues, found by reading them all.

use alloc::vec::Vec;

use super::Layout;
use crate::command::{Command, Rank};
use crate::program::Hook;
use crate::{Program, Slot};

/// The most that PageHit and PageMapped can do to a page.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum HookEffect {
    None,
    /// Take it off its queue, or put it on another.
    Move,
    Evict,
}

/// What some commands may touch, which is worth loading before they run.
#[derive(Clone, Copy, Debug, Default)]
pub struct Touches {
    /// A frame's neighbours, by taking it out of the middle of a queue.
    pub neighbors: bool,
    /// A frame's declared fields.
    pub fields: bool,
    /// A frame's priority.
    pub priority: bool,
    /// The size of a frame's object.
    pub size: bool,
    /// A set or a map, by putting a number in it.
    pub sets: bool,
}

impl Touches {
    pub(super) fn of(commands: &[Command]) -> Self {
        let mut touches = Self::default();
        for &command in commands {
            match command {
                Command::Remove { .. } => touches.neighbors = true,
                Command::Insert { .. } | Command::Bind { .. } => touches.sets = true,
                Command::Get { field, .. } | Command::Put { field, .. } => {
                    touches.fields |= field >= Slot::FIRST_DECLARED;
                    touches.priority |= field == Slot::PRIORITY;
                    touches.size |= field == Slot::OBJECT_SIZE;
                }
                _ => {}
            }
        }
        touches
    }
}

/// The commands of these hooks, and of the events that they activate.
pub(super) fn commands_of(
    program: &Program,
    events: &[Vec<Command>],
    hooks: &[Hook],
) -> Vec<Command> {
    let is_hook = |&event: &usize| program.events[event].hook.is_some_and(|it| hooks.contains(&it));
    let mut unread: Vec<_> = (0..events.len()).filter(is_hook).collect();
    let (mut activated, mut commands) = ([false; 256], Vec::new());
    while let Some(event) = unread.pop() {
        commands.extend(&events[event]);
        for &command in &events[event] {
            if let Command::Activate { event } = command
                && !core::mem::replace(&mut activated[event.index()], true)
            {
                unread.push(event.index());
            }
        }
    }
    commands
}

pub(super) fn effect_of(command: Command, layout: &Layout) -> HookEffect {
    match command {
        Command::EnQueue { queue, .. } if layout.candidates(queue).contains(&Slot::FREE_QUEUE) => {
            HookEffect::Evict
        }
        Command::Flush { .. }
        | Command::Release { .. }
        | Command::FIFO { .. }
        | Command::LRU { .. }
        | Command::MRU { .. } => HookEffect::Evict,
        Command::DeQueue { .. }
        | Command::EnQueue { .. }
        | Command::Remove { .. }
        | Command::Link { .. } => HookEffect::Move,
        _ => HookEffect::None,
    }
}

/// The first few queues that victims come from.
pub(super) fn victim_queues(events: &[Vec<Command>], layout: &Layout) -> Vec<Slot> {
    let mut queues = Vec::new();
    for &command in events.iter().flatten() {
        if let Command::DeQueue { queue, .. }
        | Command::FIFO { queue }
        | Command::LRU { queue }
        | Command::Peek { queue, rank: Rank::Head, .. } = command
        {
            for queue in layout.candidates(queue) {
                if queue != Slot::FREE_QUEUE && !queues.contains(&queue) && queues.len() < 3 {
                    queues.push(queue);
                }
            }
        }
    }
    queues
}
