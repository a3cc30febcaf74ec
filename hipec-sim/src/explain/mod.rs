//! Runs a replay one reference at a time, and says what each one did.

mod diff;
mod observer;
mod outline;
mod state;

use std::sync::{Mutex, PoisonError};

use hipec_vm::{Access, Outcome, PageNumber};

use crate::{Batch, Directive, PolicyChoice, Replay, ReplayError, ReplayOptions, Report, Source};
pub use diff::{Difference, Side, first_difference};
use observer::Observer;
pub use observer::{Effects, Executed};
use outline::Outline;
pub use state::{FrameState, Listing, State};

/// What the input said next.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Step {
    /// A reference to this page.
    Reference(PageNumber, Access),
    /// A directive.
    Directive(Directive),
}

/// A replay that can go one step at a time.
#[derive(Debug)]
pub struct Stepper<S> {
    source: S,
    cursor: Cursor,
}

/// All of a [`Stepper`] but its source. It is not generic, so the replay is compiled only once.
#[derive(Debug)]
struct Cursor {
    replay: Replay<Observer>,
    batch: Batch,
    /// How many of the batch's references have run.
    offset: usize,
    step: Option<Step>,
    /// The page of the last reference.
    page: PageNumber,
    /// The outline of each policy whose state has been asked for.
    outlines: Mutex<Vec<Outline>>,
}

impl<S: Source> Stepper<S> {
    /// A stepper that stands before the first reference of `source`.
    pub fn new(
        policy: &PolicyChoice,
        source: S,
        options: &ReplayOptions,
    ) -> Result<Self, ReplayError> {
        Ok(Self { source, cursor: Cursor::new(policy, options)? })
    }

    /// Whether the steps to come list their commands in [`Effects::commands`], which is slow.
    pub fn list_commands(&mut self, on: bool) {
        self.cursor.replay.host_mut().lists_commands = on;
    }

    /// How many references have run.
    pub fn position(&self) -> u64 {
        self.cursor.replay.position()
    }

    /// Runs at full speed until `position` references have run or the input ends.
    pub fn skip_to(&mut self, position: u64) -> Result<(), ReplayError> {
        self.cursor.skip_to(&mut self.source, position)
    }

    /// Runs the next reference or directive, and returns false if there is none.
    ///
    /// After a policy's failure, [`Self::step`] and [`Self::effects`] say how far it got.
    pub fn advance(&mut self) -> Result<bool, ReplayError> {
        self.cursor.advance(&mut self.source)
    }

    /// What the last [`Self::advance`] ran.
    pub fn step(&self) -> Option<&Step> {
        self.cursor.step.as_ref()
    }

    /// What the last [`Self::advance`] did.
    pub fn effects(&self) -> &Effects {
        &self.cursor.replay.host().effects
    }

    /// The container of the last reference, with at most `shown` entries of each list.
    /// There is none once the application has been terminated.
    pub fn state(&self, shown: usize) -> Option<State> {
        self.cursor.state(shown)
    }

    /// Runs the rest of the input at full speed, and gives the report.
    pub fn finish(mut self) -> Result<Report, ReplayError> {
        self.cursor.finish(&mut self.source)
    }
}

impl Cursor {
    fn new(policy: &PolicyChoice, options: &ReplayOptions) -> Result<Self, ReplayError> {
        Ok(Self {
            replay: Replay::new(policy, options, Observer::default())?,
            batch: Batch::default(),
            offset: 0,
            step: None,
            page: PageNumber(0),
            outlines: Mutex::default(),
        })
    }

    fn skip_to(&mut self, source: &mut dyn Source, position: u64) -> Result<(), ReplayError> {
        self.replay.host_mut().start(false);
        self.step = None;
        while self.replay.position() < position && self.has_more(source)? {
            let left = (self.batch.len() - self.offset) as u64;
            match left.min(position - self.replay.position()) as usize {
                0 => self.run_directive()?,
                count => self.run_references(count)?,
            }
        }
        Ok(())
    }

    fn advance(&mut self, source: &mut dyn Source) -> Result<bool, ReplayError> {
        self.replay.host_mut().start(true);
        self.step = None;
        if !self.has_more(source)? {
            return Ok(false);
        }
        if let Some(&page) = self.batch.pages.get(self.offset) {
            self.step = Some(Step::Reference(page, self.batch.accesses[self.offset]));
            self.run_references(1)?;
        } else {
            self.step = self.batch.directive.clone().map(Step::Directive);
            self.run_directive()?;
        }
        Ok(true)
    }

    fn has_more(&mut self, source: &mut dyn Source) -> Result<bool, ReplayError> {
        if self.offset < self.batch.len() || self.batch.directive.is_some() {
            return Ok(true);
        }
        self.offset = 0;
        Ok(source.fill(&mut self.batch)?)
    }

    fn run_references(&mut self, count: usize) -> Result<(), ReplayError> {
        let range = self.offset..self.offset + count;
        (self.offset, self.page) = (range.end, self.batch.pages[range.end - 1]);
        self.replay.feed_references(&self.batch, range)
    }

    fn run_directive(&mut self) -> Result<(), ReplayError> {
        let directive = self.batch.directive.take();
        directive.map_or(Ok(()), |it| self.replay.direct(&it, self.batch.directive_line))
    }

    fn state(&self, shown: usize) -> Option<State> {
        let view = self.replay.view(self.page)?;
        let mut outlines = self.outlines.lock().unwrap_or_else(PoisonError::into_inner);
        let fits = |it: &Outline| std::ptr::eq(it.program.program(), view.program().program());
        let index = outlines.iter().position(fits).unwrap_or_else(|| {
            outlines.truncate(Report::MAX_ITEMS);
            outlines.push(Outline::of(view.program()));
            outlines.len() - 1
        });
        Some(State::of(view, &outlines[index], shown))
    }

    fn finish(&mut self, source: &mut dyn Source) -> Result<Report, ReplayError> {
        self.skip_to(source, u64::MAX)?;
        self.replay.report()
    }
}

impl Effects {
    /// Whether the same pages came in and the same went out, in any order.
    fn same_choices(&self, other: &Self) -> bool {
        let same = |ours: &[PageNumber], theirs: &[PageNumber]| {
            let sorted = |pages: &[PageNumber]| {
                let mut pages = pages.to_vec();
                pages.sort_unstable();
                pages
            };
            ours == theirs || sorted(ours) == sorted(theirs)
        };
        (self.outcome == Outcome::Hit) == (other.outcome == Outcome::Hit)
            && same(&self.evicted, &other.evicted)
            && same(&self.prefetched, &other.prefetched)
    }
}
