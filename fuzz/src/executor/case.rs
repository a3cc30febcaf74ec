//! What is done to a generated program: the container that it gets, and the calls that follow.

use std::hash::{DefaultHasher, Hasher};

use hipec_vm::{Budget, Config, Program, RegionOptions};

use super::model::Model;
use super::state::Log;
use crate::dice::{Dice, noise};

/// Enough references for the frame manager to look well ahead.
const LONG_BATCH: usize = 150;

/// How many frames a container starts with.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Size {
    /// Up to 24, where commands often meet the same frame or an empty queue.
    Small,
    /// Up to 300.
    Medium,
    /// About 8,192, from which on the frame manager fetches memory ahead.
    Large,
}

impl Size {
    /// Mostly small, since a larger case takes much longer. It follows from a hash, because
    /// otherwise the fuzzer's mutants of a large case would all be large too.
    pub(super) fn of(bytes: &[u8]) -> Self {
        let mut hasher = DefaultHasher::new();
        hasher.write(bytes);
        match hasher.finish() % 8192 {
            0 => Self::Large,
            1..=64 => Self::Medium,
            _ => Self::Small,
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Reference {
    pub(super) page: u64,
    pub(super) write: bool,
    pub(super) next_use: u64,
    /// Either every reference of a batch has one, or none has.
    pub(super) time: Option<u64>,
}

#[derive(Debug)]
pub(super) enum Action {
    References(Vec<Reference>),
    Message(i64),
    /// Moves partition_burst.
    Burst(u32),
    /// Makes this the one discardable page.
    Discard(u64),
    Remove(u64),
}

#[derive(Debug)]
pub(super) struct Case {
    pub(super) config: Config,
    pub(super) options: RegionOptions,
    single_steps: bool,
    /// Whether the host does without some calls, which lets the JIT serve a whole batch.
    is_untracked: bool,
    most_effort: u64,
    pub(super) actions: Vec<Action>,
}

impl Case {
    pub(super) fn new(size: Size, dice: &mut Dice<'_>) -> Self {
        let (least, most, most_effort) = match size {
            Size::Small => (1, if dice.one_in(8) { 24 } else { 6 }, 30_000),
            Size::Medium => (25, 300, 100_000),
            Size::Large => (8188, 8200, 3_000_000),
        };
        let mut options = RegionOptions::new(dice.between(least, most));
        let mut config = Config::dedicated(options.min_frames + dice.between(0, 8));
        config.pending_writes = dice.pick(&[0, 0, 2]);
        options.foresight = true;
        // The reference has no limit, and a large container with many ordered queues passes the usual one.
        options.policy_memory = Some(1 << 30);
        options.seed = dice.integer() as u64;
        options.budget = match dice.below(32) {
            0..16 => Budget::Commands(1000 + 40 * u64::from(least - 1)),
            16..26 => Budget::Commands(dice.between(0, 200).into()),
            26..31 => Budget::Commands(dice.between(4000, 9000).into()),
            _ => Budget::Scaled,
        };
        let (single_steps, is_untracked) = (dice.one_in(6), dice.one_in(2));
        options.dense_pages = dice.pick(&[0, 0, options.min_frames, 3 * options.min_frames]);
        let mut actions: Vec<_> = (0..dice.between(4, 16))
            .map(|_| Action::new(dice, options.min_frames, config.frames))
            .collect();
        if size != Size::Small {
            // Enough to fill the container, and then to evict.
            let length = 2 * options.min_frames as usize;
            actions.insert(1, Action::long_batch(dice, length, options.min_frames));
        }
        Self { config, options, single_steps, is_untracked, most_effort, actions }
    }

    pub(super) fn log(&self) -> Log {
        Log { single_steps: self.single_steps, is_untracked: self.is_untracked, ..Log::default() }
    }

    pub(super) fn model(&self, program: &Program) -> Model {
        let mut model = Model::new(program, &self.options);
        (model.log, model.most_frames) = (self.log(), self.config.frames as usize);
        model.most_effort = self.most_effort;
        model
    }
}

fn page(dice: &mut Dice<'_>, min_frames: u32) -> u64 {
    match dice.below(16) {
        15 => dice.integer() as u64,
        _ => dice.between(0, 2 * min_frames + 1).into(),
    }
}

impl Action {
    fn new(dice: &mut Dice<'_>, min_frames: u32, frames: u32) -> Self {
        match dice.below(11) {
            10 => Self::Remove(page(dice, min_frames)),
            7 => Self::Message(dice.integer()),
            8 => Self::Burst(dice.between(min_frames, frames)),
            9 => Self::Discard(page(dice, min_frames)),
            6 if dice.one_in(8) => Self::long_batch(dice, LONG_BATCH, min_frames),
            _ => {
                let length = dice.between(1, 16) as usize;
                Self::batch(dice, length, min_frames)
            }
        }
    }

    fn batch(dice: &mut Dice<'_>, length: usize, min_frames: u32) -> Self {
        let has_times = dice.one_in(2);
        let reference = |_| Reference {
            page: page(dice, min_frames),
            write: dice.one_in(3),
            next_use: dice.pick(&[1, 7, 9, u64::MAX]),
            time: has_times.then(|| dice.pick(&[0, 3, 1000, u64::MAX])),
        };
        Self::References((0..length).map(reference).collect())
    }

    /// A batch that takes only one of the fuzzer's bytes.
    fn long_batch(dice: &mut Dice<'_>, length: usize, min_frames: u32) -> Self {
        let bytes = noise(dice.below(256) as u64, 8 * length);
        Self::batch(&mut Dice::new(&bytes), length, min_frames)
    }
}
