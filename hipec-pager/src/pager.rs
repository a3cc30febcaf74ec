//! The pager: a memory budget, and the making of regions in it.

use std::path::Path;
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};
use std::{fmt, thread};

use hipec_vm::{PageRange, Usage, VerifiedProgram};

use crate::engine::{self, Engine, Handle, Local};
use crate::store::{Store, Swap};
use crate::table::Area;
use crate::trace::Recorder;
use crate::trap::Mapped;
use crate::{
    Control, Error, PagerOptions, ReadOnlyRegion, Region, RegionOptions, Scratch, dispatch, sys,
};

/// A frame manager for real memory. Its regions share its budget, and may outlive it.
pub struct Pager {
    engine: Arc<Local<Engine>>,
    options: PagerOptions,
    frames: u32,
    swap: OnceLock<Arc<Swap>>,
}

impl Pager {
    /// A pager that keeps at most `budget` bytes of its regions in memory.
    pub fn new(budget: u64) -> Result<Self, Error> {
        Self::with_options(PagerOptions::new(budget))
    }

    /// Like [`Self::new`], with more choices.
    pub fn with_options(options: PagerOptions) -> Result<Self, Error> {
        let frames = engine::frames_in(options.budget)?;
        let engine = Arc::new(Local::new(Engine::start(&options, frames)?));
        Ok(Self { engine, options, frames, swap: OnceLock::new() })
    }

    /// The size of a frame in bytes, which is the system's page size.
    pub fn frame_size() -> u32 {
        sys::page_size()
    }

    /// How many frames the budget holds.
    pub fn frames(&self) -> u32 {
        self.frames
    }

    /// Where the frames are.
    pub fn usage(&self) -> Result<Usage, Error> {
        Ok(self.engine.get()?.core.enter(|session| session.manager().usage()))
    }

    /// Limits the frames that all regions hold together, and reclaims any excess now.
    ///
    /// It starts at [`Self::frames`], and cannot go below the sum of the regions' minFrames.
    pub fn set_partition_burst(&self, frames: u32) -> Result<(), Error> {
        Ok(self
            .engine
            .get()?
            .core
            .enter(|session| session.manager().set_partition_burst(frames))?)
    }

    /// Why evicted pages cannot be written, if that is so now or comes to be within `wait`.
    ///
    /// Such pages stay in memory, and their writes are retried until they succeed. Call this now
    /// and then with no wait, or from a thread of its own with a long one, and make room on the
    /// disk before stores have to wait: see [`PagerOptions::max_unwritten`].
    pub fn write_error(&self, wait: Duration) -> Result<Option<Error>, Error> {
        const INTERVAL: Duration = Duration::from_millis(20);
        let (core, start) = (&self.engine.get()?.core, Instant::now());
        loop {
            let error = core.enter(|session| session.table().write_error());
            let left = wait.saturating_sub(start.elapsed());
            if error.is_some() || left.is_zero() {
                return Ok(error);
            }
            thread::sleep(left.min(INTERVAL));
        }
    }

    /// Creates a region of `len` zeros, whose evicted pages go to the swap file.
    pub fn vm_allocate_hipec(
        &self,
        len: usize,
        policy: &VerifiedProgram,
        options: &RegionOptions,
    ) -> Result<Region, Error> {
        self.engine.get()?;
        let (pages, page_size) = paginate(len as u64, options)?;
        let swap = match self.swap.get() {
            Some(swap) => swap,
            None => Swap::new(&self.options).map(|swap| self.swap.get_or_init(|| swap))?,
        };
        let store = swap.take(pages.saturating_mul(page_size as u64))?;
        self.admit(store, len as u64, policy, options)
    }

    /// Maps the whole of a file for reading and writing, and takes an advisory lock on it.
    ///
    /// # Safety
    ///
    /// Nothing else may write to the file while the region lives, since the bytes behind a
    /// `&[u8]` would change. Truncation is no danger to memory, but can end the process.
    pub unsafe fn vm_map_hipec(
        &self,
        path: impl AsRef<Path>,
        policy: &VerifiedProgram,
        options: &RegionOptions,
    ) -> Result<Region, Error> {
        self.map(Store::open(path.as_ref(), true)?, policy, options)
    }

    /// Like [`Self::vm_map_hipec`], for reading only. Other readers may map the file too.
    ///
    /// # Safety
    ///
    /// Nothing may write to the file while the region lives.
    pub unsafe fn vm_map_read_only(
        &self,
        path: impl AsRef<Path>,
        policy: &VerifiedProgram,
        options: &RegionOptions,
    ) -> Result<ReadOnlyRegion, Error> {
        let store = Store::open(path.as_ref(), false)?;
        self.map(store, policy, options).map(ReadOnlyRegion)
    }

    /// Creates a file of `len` zeros, to be filled in and given to [`Self::vm_map_scratch`].
    pub fn scratch(&self, len: u64) -> Result<Scratch, Error> {
        Scratch::new(&self.options.directory, len)
    }

    /// Like [`Self::vm_map_hipec`], for a file that nothing else can write to.
    pub fn vm_map_scratch(
        &self,
        scratch: Scratch,
        policy: &VerifiedProgram,
        options: &RegionOptions,
    ) -> Result<Region, Error> {
        self.map(scratch.0, policy, options)
    }

    fn map(
        &self,
        store: Store,
        policy: &VerifiedProgram,
        options: &RegionOptions,
    ) -> Result<Region, Error> {
        let len = store.len();
        self.admit(store, len, policy, options)
    }

    fn admit(
        &self,
        mut store: Store,
        len: u64,
        policy: &VerifiedProgram,
        options: &RegionOptions,
    ) -> Result<Region, Error> {
        let engine = self.engine.get()?;
        let (pages, page_size) = paginate(len, options)?;
        if self.options.direct_io {
            store.use_direct_io()?;
        }
        let area = Area::new(engine.faults.clone(), store, (pages, page_size), options)?;
        let (base, rules) = (area.base(), options.for_manager(pages));
        let id = engine.core.enter(|session| {
            let manager = session.manager();
            let id = if area.store.is_swap() {
                manager.vm_allocate_hipec(engine.application, policy, &rules)
            } else {
                manager.vm_map_hipec(engine.application, policy, &rules)
            };
            id.inspect(|&id| {
                manager.host_mut().areas.insert(id, Box::new(area));
                manager.host_mut().adopt(id, PageRange::new(0, pages - 1), policy);
            })
        })?;
        let (core, len, unsettled) = (engine.core.clone(), len as usize, false.into());
        let mapped = Arc::new(Mapped { core, id, base, len, page_size, unsettled });
        dispatch::publish(&mapped);
        let region = Region(Control::new(Handle { mapped, engine: self.engine.clone() }));
        // Last, so that a region that is refused leaves no file behind.
        if let Some(path) = &options.trace {
            let recorder = Recorder::create(path)?;
            engine.core.enter(|session| session.table().area(id).recorder = Some(recorder));
        }
        Ok(region)
    }
}

/// How many pages `len` bytes take, and their size.
fn paginate(len: u64, options: &RegionOptions) -> Result<(u64, usize), hipec_vm::Error> {
    let frame_size = sys::page_size();
    let page_size = options.page_size.unwrap_or(frame_size);
    if page_size == 0 || !page_size.is_multiple_of(frame_size) {
        return Err(hipec_vm::Error::PageSize { page_size, frame_size });
    }
    if len == 0 {
        return Err(hipec_vm::Error::EmptyRegion);
    }
    Ok((len.div_ceil(page_size.into()), page_size as usize))
}

impl fmt::Debug for Pager {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Pager").field("options", &self.options).finish_non_exhaustive()
    }
}
