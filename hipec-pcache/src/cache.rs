//! One of SQLite's caches, and how the policy decides for it.
//!
//! The policy does not start until the cache is full. Until then references only go into a log,
//! which the policy is shown when it starts. So a cache that never fills, as most temporary ones
//! do not, costs the same under any policy, and a huge `cache_size` costs nothing.
//!
//! The replacer is not told of pins. SQLite pins every dirty page until it is written, and a miss
//! would have to pass over them all. Instead the policy may evict a pinned page, which then stays
//! until it is unpinned. When there are many of those, the replacer gives up as many slots.

use std::panic::{self, AssertUnwindSafe};
use std::ptr::NonNull;
use std::sync::Arc;

use hipec_vm::{Access, Error, MAX_FRAMES, Replacer, Stats};

use crate::page::{Header, Shape};
use crate::pages::{ByKey, Pages};
use crate::setup::Setup;
use crate::shared::Reporter;

/// The log may reach this length, or this many references for each page. Then its older half goes.
const LOG_LEAST: usize = 1 << 14;
const LOG_PER_PAGE: usize = 16;

/// What to do for a page that is not in the cache.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Create {
    /// Nothing. SQLite only asks whether it is there, which is not a reference.
    Never,
    /// Add it, unless SQLite had better write a dirty page first.
    IfEasy,
    Always,
}

enum Policy {
    /// The cache is a database in memory, whose pages must all stay.
    Absent,
    /// The latest references.
    Waiting(Vec<u32>),
    /// It holds the keys of the pages that it has not evicted.
    Running(Box<Replacer>),
}

pub(crate) struct Cache {
    pages: Pages,
    /// `cache_size`, in pages.
    size: u32,
    policy: Policy,
    reporter: Option<Reporter>,
    setup: Arc<Setup>,
}

impl Cache {
    pub(crate) fn new(setup: Arc<Setup>, shape: Shape, is_purgeable: bool) -> Self {
        Self {
            pages: Pages::new(shape),
            size: MAX_FRAMES,
            policy: if is_purgeable { Policy::Waiting(Vec::new()) } else { Policy::Absent },
            reporter: setup.shared.filter(|_| is_purgeable).map(Reporter::new),
            setup,
        }
    }

    pub(crate) fn len(&self) -> u32 {
        self.pages.len()
    }

    pub(crate) fn set_size(&mut self, size: u32) {
        let size = size.clamp(1, MAX_FRAMES);
        let has_grown = size > self.size;
        self.size = size;
        match self.policy {
            Policy::Absent | Policy::Waiting(_) => {}
            Policy::Running(_) if has_grown => {
                self.pages.keep_only(|_| true);
                self.stop();
            }
            Policy::Running(_) => self.guarded(Self::fit),
        }
        self.start_if_full();
    }

    #[inline]
    pub(crate) fn fetch(&mut self, key: u32, create: Create) -> Option<NonNull<Header>> {
        let is_reference = create != Create::Never;
        let Some(page) = self.pages.pin(key, is_reference) else { return self.miss(key, create) };
        if is_reference {
            self.refer(key);
        }
        Some(page)
    }

    #[inline(never)]
    fn miss(&mut self, key: u32, create: Create) -> Option<NonNull<Header>> {
        // SQLite's own cache has it write dirty pages from the same point on.
        let is_crowded =
            !matches!(self.policy, Policy::Absent) && self.pages.pinned() >= self.size * 9 / 10;
        if create == Create::Never || create == Create::IfEasy && is_crowded {
            return None;
        }
        let page = self.pages.add(key)?;
        self.refer(key);
        self.start_if_full();
        if let Some(reporter) = &self.reporter {
            let is_full = matches!(self.policy, Policy::Running(_));
            reporter.fault(is_full, self.size, self.pages.page_size());
        }
        Some(page)
    }

    /// Tells the policy of a reference to a page that is here and pinned.
    #[inline(always)]
    fn refer(&mut self, key: u32) {
        if let Some(reporter) = &self.reporter {
            reporter.reference(key);
        }
        match &mut self.policy {
            Policy::Absent => {}
            Policy::Waiting(log) if log.len() < log.capacity() => log.push(key),
            Policy::Waiting(log) => extend(log, key, self.pages.len()),
            Policy::Running(_) => self.access(key),
        }
    }

    #[inline(never)]
    fn access(&mut self, key: u32) {
        self.guarded(|cache| {
            let Policy::Running(replacer) = &mut cache.policy else { return Ok(()) };
            let placement = replacer.access(key.into(), Access::Read)?;
            placement.evicted.iter().for_each(|it| cache.pages.evict(it.key as u32));
            if placement.hit { Ok(()) } else { cache.fit() }
        });
    }

    /// Keeps the replacer's slots and the evicted pages that are still pinned near `size` in all.
    fn fit(&mut self) -> Result<(), Error> {
        let Policy::Running(replacer) = &mut self.policy else { return Ok(()) };
        // Resizing can take a pass over the policy's sets, so it waits for a large difference.
        let slack = (self.size / 32).max(16);
        loop {
            let slots = replacer.capacity();
            let wanted = self.size.saturating_sub(self.pages.evicted()).max(1);
            let is_near = slots.abs_diff(wanted) <= slack && slots <= self.size;
            if slots == wanted || is_near && self.pages.evicted() > 0 {
                return Ok(());
            }
            replacer.resize(wanted)?.evicted.iter().for_each(|it| self.pages.evict(it.key as u32));
        }
    }

    fn start_if_full(&mut self) {
        if matches!(self.policy, Policy::Waiting(_)) && self.pages.kept() > self.size {
            self.start();
        }
    }

    /// Starts the policy, and shows it the pages that the log has forgotten and then the log.
    #[cold]
    fn start(&mut self) {
        self.guarded(|cache| {
            let Policy::Waiting(log) = &cache.policy else { return Ok(()) };
            let mut replacer = Box::new(cache.setup.replacer(cache.size)?);
            let mut forgotten: ByKey<()> = cache.pages.keys().map(|key| (key, ())).collect();
            log.iter().for_each(|key| _ = forgotten.remove(key));
            let recent = log.iter().copied().filter(|&key| cache.pages.contains(key));
            for key in forgotten.into_keys().chain(recent) {
                replacer.access(key.into(), Access::Read)?;
            }
            cache.pages.keep_only(|page| replacer.find(page.key.get().into()).is_some());
            cache.policy = Policy::Running(replacer);
            cache.fit()
        });
    }

    /// Frees the policy's memory. It starts afresh when the cache is next full.
    fn stop(&mut self) {
        self.policy = Policy::Waiting(Vec::new());
        self.reporter.iter_mut().for_each(|it| it.commands(Stats::default()));
    }

    /// Does `work` on the replacer. If the policy fails, the replacer has another take over. If
    /// the replacer itself does, as when there is no memory for it, every page is evicted.
    #[inline(always)]
    fn guarded(&mut self, work: impl FnOnce(&mut Self) -> Result<(), Error>) {
        match panic::catch_unwind(AssertUnwindSafe(|| work(self))) {
            Ok(Ok(())) => {}
            Ok(Err(error)) => self.give_up(&error.to_string()),
            Err(_) => self.give_up("hipec has met a bug of its own"),
        }
        if let Policy::Running(replacer) = &self.policy {
            replacer.failure().inspect(|failure| self.setup.note_failure(failure));
            self.reporter.iter_mut().for_each(|it| it.commands(replacer.stats()));
        }
    }

    #[cold]
    fn give_up(&mut self, cause: &str) {
        self.setup.note_failure(format_args!(
            "the policy cannot run in a cache of {} pages: {cause}\n  \
             note: the cache is emptied whenever it fills",
            self.size
        ));
        self.pages.keep_only(|_| false);
        self.stop();
    }

    /// Unpins a page of this cache. If that gives a key, it is to be [removed](Self::remove).
    #[inline]
    pub(crate) fn unpin(&mut self, page: &Header, discard: bool) -> Option<u32> {
        (self.pages.unpin(page) || discard).then(|| page.key.get())
    }

    #[inline(never)]
    pub(crate) fn remove(&mut self, key: u32) {
        self.pages.remove(key);
        let was_kept = match &mut self.policy {
            Policy::Running(replacer) => replacer.remove(key.into()).is_some(),
            _ => true,
        };
        self.reporter.iter().filter(|_| was_kept).for_each(|it| it.remove(key));
    }

    pub(crate) fn rekey(&mut self, old: u32, new: u32) {
        if old == new {
            return;
        }
        if self.pages.contains(new) {
            self.remove(new);
        }
        self.pages.rekey(old, new);
        if let Policy::Running(replacer) = &mut self.policy {
            // It does not have the key of a page that it has evicted.
            _ = replacer.rekey(old.into(), new.into());
        }
        self.reporter.iter().for_each(|it| it.remove(old));
    }

    pub(crate) fn truncate(&mut self, limit: u32) {
        if !self.pages.may_reach(limit) {
            return;
        }
        self.pages.truncate(limit, |key| {
            if let Policy::Running(replacer) = &mut self.policy {
                replacer.remove(key.into());
            }
        });
        if let (Policy::Waiting(log), 0) = (&mut self.policy, self.pages.len()) {
            log.clear();
        }
        self.reporter.iter().for_each(|it| it.truncate(limit));
    }

    pub(crate) fn shrink(&mut self) {
        if !matches!(self.policy, Policy::Absent) {
            self.pages.shrink();
            self.stop();
            self.reporter.iter().for_each(|it| it.truncate(0));
            self.start_if_full();
        }
    }
}

/// Adds to a log that has no room, in a cache of this many pages.
#[cold]
fn extend(log: &mut Vec<u32>, key: u32, pages: u32) {
    let most = LOG_LEAST.max(LOG_PER_PAGE.saturating_mul(pages as usize));
    if log.len() >= most || log.try_reserve(log.len().max(64)).is_err() {
        log.drain(..log.len().div_ceil(2));
    }
    if log.len() < log.capacity() {
        log.push(key);
    }
}
