//! What a program's commands can do to its queues, found by reading them all.

use alloc::vec::Vec;

use super::Layout;
use crate::command::Command;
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

pub(super) fn hook_effect(
    program: &Program,
    events: &[Vec<Command>],
    layout: &Layout,
) -> HookEffect {
    let is_hook = |&event: &usize| {
        matches!(program.events[event].hook, Some(Hook::PageHit | Hook::PageMapped))
    };
    let mut unread: Vec<_> = (0..events.len()).filter(is_hook).collect();
    let (mut activated, mut most) = ([false; 256], HookEffect::None);
    while let Some(event) = unread.pop() {
        for &command in &events[event] {
            most = most.max(match command {
                Command::Activate { event } => {
                    if !core::mem::replace(&mut activated[event.index()], true) {
                        unread.push(event.index());
                    }
                    HookEffect::None
                }
                Command::EnQueue { queue, .. }
                    if layout.candidates(queue).contains(&Slot::FREE_QUEUE) =>
                {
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
            });
        }
    }
    most
}

/// The first few queues that victims come from.
pub(super) fn victim_queues(events: &[Vec<Command>], layout: &Layout) -> Vec<Slot> {
    let mut queues = Vec::new();
    for &command in events.iter().flatten() {
        if let Command::DeQueue { queue, .. } | Command::FIFO { queue } | Command::LRU { queue } =
            command
            && queue != Slot::FREE_QUEUE
            && !layout.is_variable(queue)
            && !queues.contains(&queue)
            && queues.len() < 3
        {
            queues.push(queue);
        }
    }
    queues
}
