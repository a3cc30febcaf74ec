//! The frame manager's public calls. Each erases the host's type and passes the call on.

use alloc::string::String;

use super::{Config, Manager, Outcome, RegionOptions, State};
use crate::instance::default_program;
use crate::{
    Access, ApplicationId, ContainerView, Error, Hint, Host, MAX_FRAMES, PageNumber, PageRange,
    RegionId, SimulatedHost, Stats, Usage, VerifiedProgram, Watch,
};

/// The frame manager. It is single-threaded: a host with several threads puts it behind a lock.
#[derive(Debug)]
pub struct FrameManager<H = SimulatedHost> {
    pub(super) state: State<H>,
}

impl<H: Host> FrameManager<H> {
    /// Has the default pool's policy run on the engine that `program` does, if the pool is yet to be made.
    #[doc(hidden)]
    pub fn use_engine_of(&mut self, program: &VerifiedProgram) {
        self.state.default_policy = Some(default_program().on_engine_of(Some(program)));
    }

    fn erased(&self) -> &Manager<'_> {
        &self.state
    }

    fn erased_mut<'h>(&mut self) -> &mut Manager<'h>
    where
        H: 'h,
    {
        &mut self.state
    }

    /// A frame manager with all of its frames free.
    pub fn new(config: Config, host: H) -> Result<Self, Error> {
        if !(1..=MAX_FRAMES).contains(&config.frames) {
            return Err(Error::Frames(config.frames));
        }
        if config.frame_size == 0 {
            return Err(Error::PageSize { page_size: 0, frame_size: 0 });
        }
        let partition_burst = config.partition_burst;
        let mut manager = Self { state: State::new(config, host) };
        manager.set_partition_burst(partition_burst)?;
        Ok(manager)
    }

    /// A frame manager with one file-backed region, which has exactly its minFrame and is granted no more.
    pub fn dedicated(
        program: &VerifiedProgram,
        options: &RegionOptions,
        host: H,
    ) -> Result<(Self, RegionId), Error> {
        let mut config = Config::dedicated(options.min_frames);
        config.frame_size = options.page_size.unwrap_or(config.frame_size);
        let mut manager = Self::new(config, host)?;
        let application = manager.spawn();
        let region = manager.vm_map_hipec(application, program, options)?;
        Ok((manager, region))
    }

    /// The host.
    pub fn host(&self) -> &H {
        &self.state.memory.host
    }

    /// The host.
    pub fn host_mut(&mut self) -> &mut H {
        &mut self.state.memory.host
    }

    /// Starts an application, which has no regions yet.
    pub fn spawn(&mut self) -> ApplicationId {
        self.erased_mut().spawn()
    }

    /// Creates a zero-filled region under `program`, with minFrame frames on its `_free_queue`.
    ///
    /// After [`Error::MinFrame`] the application may retry later or use [`Self::vm_allocate`].
    pub fn vm_allocate_hipec(
        &mut self,
        application: ApplicationId,
        program: &VerifiedProgram,
        options: &RegionOptions,
    ) -> Result<RegionId, Error> {
        self.erased_mut().vm_allocate_hipec(application, program, options)
    }

    /// Like [`Self::vm_allocate_hipec`], for a file-backed region.
    pub fn vm_map_hipec(
        &mut self,
        application: ApplicationId,
        program: &VerifiedProgram,
        options: &RegionOptions,
    ) -> Result<RegionId, Error> {
        self.erased_mut().vm_map_hipec(application, program, options)
    }

    /// Creates a zero-filled, non-specific region, which shares the default pool.
    pub fn vm_allocate(
        &mut self,
        application: ApplicationId,
        options: &RegionOptions,
    ) -> Result<RegionId, Error> {
        self.erased_mut().vm_allocate(application, options)
    }

    /// Like [`Self::vm_allocate`], for a file-backed region.
    pub fn vm_map(
        &mut self,
        application: ApplicationId,
        options: &RegionOptions,
    ) -> Result<RegionId, Error> {
        self.erased_mut().vm_map(application, options)
    }

    /// Replaces a region's policy. The new one inherits every page, on the first queue that it
    /// names, with the likeliest victims at the head. After an error the old one is still in place.
    pub fn swap_policy(
        &mut self,
        region: RegionId,
        program: &VerifiedProgram,
        settings: &[(String, i64)],
    ) -> Result<(), Error> {
        self.erased_mut().swap_policy(region, program, settings)
    }

    /// Ends a region and takes its frames back. A file-backed region's dirty pages are written.
    pub fn vm_deallocate(&mut self, region: RegionId) -> Result<(), Error> {
        self.erased_mut().vm_deallocate(region)
    }

    /// Ends an application and deallocates its regions.
    pub fn terminate(&mut self, application: ApplicationId) -> Result<(), Error> {
        self.erased_mut().terminate(application)
    }

    /// References one page, running the region's policy if it faults.
    pub fn reference(
        &mut self,
        region: RegionId,
        page: PageNumber,
        access: Access,
    ) -> Result<Outcome, Error> {
        self.erased_mut().reference(region, page, access)
    }

    /// References pages in order, which for some thousands at a time is much faster than one by one.
    ///
    /// `next_uses` says when each page is referenced next, with `u64::MAX` for never. It may be
    /// empty unless the policy reads `_next_use`. After an error, [`Self::stats`] counts the
    /// references up to and including the one that failed.
    pub fn reference_all(
        &mut self,
        region: RegionId,
        pages: &[PageNumber],
        accesses: &[Access],
        next_uses: &[u64],
    ) -> Result<(), Error> {
        self.reference_all_at(region, pages, accesses, next_uses, &[])
    }

    /// Like [`Self::reference_all`], with each reference's `_trace_time`. `times` may be empty.
    pub fn reference_all_at(
        &mut self,
        region: RegionId,
        pages: &[PageNumber],
        accesses: &[Access],
        next_uses: &[u64],
        times: &[u64],
    ) -> Result<(), Error> {
        self.erased_mut().reference_all(region, pages, accesses, next_uses, times)
    }

    /// Acts on a hint about a region's pages. A range that goes past the region's end is an error.
    ///
    /// All but one of the region's minFrame can be pinned. A prefetch stops after as many pages
    /// as the policy has frames.
    pub fn hint(&mut self, region: RegionId, hint: Hint) -> Result<(), Error> {
        self.erased_mut().hint(region, hint)
    }

    /// Asks for more frames on a region's behalf, just as its policy's Request does.
    pub fn request(&mut self, region: RegionId, frames: u32) -> Result<bool, Error> {
        self.erased_mut().request(region, frames)
    }

    /// Moves partition_burst, reclaiming what specific applications then hold above it.
    pub fn set_partition_burst(&mut self, frames: u32) -> Result<(), Error> {
        self.erased_mut().set_partition_burst(frames)
    }

    /// Makes partition_burst adaptive, if called at intervals, and returns its new value.
    ///
    /// It moves by 1/32 of all frames towards the side, specific or not, that has had more faults
    /// since the last call. It leaves the other side at least 1/8, and never cuts into a minFrame.
    pub fn adapt_partition_burst(&mut self) -> u32 {
        self.erased_mut().adapt_partition_burst()
    }

    /// Moves up to `frames` frames between cooperating regions, and returns how many it moved.
    /// The giver's ReclaimFrame chooses them, and it keeps its minFrame.
    pub fn migrate(&mut self, from: RegionId, to: RegionId, frames: u32) -> Result<u32, Error> {
        self.erased_mut().migrate(from, to, frames)
    }

    /// What a [`Checker`](crate::Checker) needs to watch this manager's events.
    pub fn watch(&self) -> Watch {
        self.erased().watch()
    }

    /// A region's counts. They can still be read after it has gone, until
    /// [`Config::ended_regions`] more have gone too and a new one starts. Then they read as 0.
    pub fn stats(&self, region: RegionId) -> Stats {
        self.erased().stats(region)
    }

    /// Where the frames are.
    pub fn usage(&self) -> Usage {
        self.erased().usage()
    }

    /// How many frames a region holds: 0 once it has gone. For a non-specific region it is the
    /// number of resident pages, which takes a pass over the default pool.
    pub fn frames(&self, region: RegionId) -> u32 {
        self.erased().frames(region)
    }

    /// Whether a page is resident. Asking is not a reference.
    pub fn is_resident(&self, region: RegionId, page: PageNumber) -> bool {
        self.erased().is_resident(region, page)
    }

    /// A look into the region's container, which for a non-specific region is the default pool's.
    pub fn view(&self, region: RegionId) -> Result<ContainerView<'_>, Error> {
        self.erased().view(region)
    }

    /// Writes every flushed page that is waiting. Call it when the disk would be idle.
    pub fn finish_writes(&mut self) {
        self.erased_mut().finish_writes()
    }

    /// Writes all of a region's dirty pages but the discardable ones. They stay resident.
    pub fn sync(&mut self, region: RegionId) -> Result<(), Error> {
        self.erased_mut().sync(region)
    }

    /// Like [`Self::sync`] for some of the pages, in time bounded by their number.
    pub fn sync_range(&mut self, region: RegionId, pages: PageRange) -> Result<(), Error> {
        self.erased_mut().sync_range(region, pages)
    }

    /// Checks that each frame has one owner, that the totals add up, that minFrame and
    /// partition_burst hold, and that every container is in order. It takes a pass over all frames.
    pub fn audit(&self) -> Result<(), Error> {
        self.erased().audit()
    }
}
