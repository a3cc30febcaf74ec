//! `hipec_region` and `hipec_io_guard`.

use std::ffi::{c_int, c_void};
use std::ops::Range;
use std::ptr;
use std::sync::{Mutex, PoisonError};

use hipec::pager::{self, Control, IoGuard, Pager, ReadOnlyRegion, RegionOptions};
use hipec::vm::Access;

use crate::arguments::{self, Out, Text, create, invalid, required};
use crate::error::{Result, Status, call, check, free};
use crate::policy::Policy;
use crate::stats::Stats;

pub(crate) struct Region {
    control: Control,
    address: usize,
    length: usize,
    memory: Memory,
}

enum Memory {
    /// Only a discard takes the lock.
    Writable(Mutex<pager::Region>),
    ReadOnly {
        _owner: ReadOnlyRegion,
    },
}

impl From<pager::Region> for Region {
    fn from(mut region: pager::Region) -> Self {
        let (control, length) = (region.control().clone(), region.len());
        let address = region.as_mut_ptr().expose_provenance();
        Self { control, address, length, memory: Memory::Writable(region.into()) }
    }
}

impl From<ReadOnlyRegion> for Region {
    fn from(region: ReadOnlyRegion) -> Self {
        let (control, length) = (region.control().clone(), region.len());
        let address = region.as_ptr().expose_provenance();
        Self { control, address, length, memory: Memory::ReadOnly { _owner: region } }
    }
}

#[derive(Default)]
#[repr(C)]
struct Options {
    size: usize,
    trace: Text,
    frames: u32,
    page_size: u32,
}

impl Options {
    fn for_pager(&self, pager: &Pager, policy: &Policy) -> Result<RegionOptions> {
        let frames_per_page = (self.page_size / Pager::frame_size()).max(1);
        let all = (pager.frames() / frames_per_page).max(1);
        let mut options = RegionOptions::new(if self.frames > 0 { self.frames } else { all });
        options.page_size = (self.page_size > 0).then_some(self.page_size);
        options.trace = self.trace.to_optional_path("options->trace")?.map(Into::into);
        options.settings.clone_from(&policy.settings);
        (options.seed, options.policy_memory) = (policy.seed, policy.memory_limit);
        Ok(options)
    }
}

type Handle<'a> = Option<&'a Region>;
type NewRegion<'a> = Out<'a, Option<Box<Region>>>;

fn with(region: Handle<'_>, body: impl FnOnce(&Control) -> Result) -> Status {
    call(|| body(&required(region, "region")?.control))
}

/// An end that overflows is past any region's, so the pager refuses it.
fn bytes(offset: usize, length: usize) -> Range<usize> {
    offset..offset.saturating_add(length)
}

#[unsafe(no_mangle)]
unsafe extern "C" fn hipec_region_allocate(
    pager: Option<&Pager>,
    policy: Option<&Policy>,
    length: usize,
    options: *const Options,
    region: NewRegion<'_>,
) -> Status {
    create(region, "region", || {
        let (pager, policy) = (required(pager, "pager")?, required(policy, "policy")?);
        // SAFETY: the caller passes null or the header's struct.
        let options = unsafe { arguments::options(options) }?.for_pager(pager, policy)?;
        Ok(pager.vm_allocate_hipec(length, &policy.program, &options)?.into())
    })
}

#[unsafe(no_mangle)]
unsafe extern "C" fn hipec_region_map(
    pager: Option<&Pager>,
    policy: Option<&Policy>,
    path: Text,
    access: c_int,
    options: *const Options,
    region: NewRegion<'_>,
) -> Status {
    create(region, "region", || {
        let (pager, policy) = (required(pager, "pager")?, required(policy, "policy")?);
        let (path, program) = (path.to_path("path")?, &policy.program);
        // SAFETY: the caller passes null or the header's struct, and keeps writers from the file.
        unsafe {
            let options = arguments::options(options)?.for_pager(pager, policy)?;
            Ok(match arguments::access(access)? {
                Access::Read => pager.vm_map_read_only(path, program, &options)?.into(),
                Access::Write => pager.vm_map_hipec(path, program, &options)?.into(),
            })
        }
    })
}

#[unsafe(no_mangle)]
extern "C" fn hipec_region_data(region: Handle<'_>) -> *mut c_void {
    ptr::with_exposed_provenance_mut(region.map_or(0, |region| region.address))
}

#[unsafe(no_mangle)]
extern "C" fn hipec_region_length(region: Handle<'_>) -> usize {
    region.map_or(0, |region| region.length)
}

#[unsafe(no_mangle)]
extern "C" fn hipec_region_flush(region: Handle<'_>) -> Status {
    with(region, |control| Ok(control.flush()?))
}

#[unsafe(no_mangle)]
extern "C" fn hipec_region_pin(region: Handle<'_>, offset: usize, length: usize) -> Status {
    with(region, |control| Ok(control.pin(bytes(offset, length))?))
}

#[unsafe(no_mangle)]
extern "C" fn hipec_region_unpin(region: Handle<'_>, offset: usize, length: usize) -> Status {
    with(region, |control| Ok(control.unpin(bytes(offset, length))?))
}

#[unsafe(no_mangle)]
extern "C" fn hipec_region_pin_for_io(
    region: Handle<'_>,
    offset: usize,
    length: usize,
    guard: Out<'_, Option<Box<IoGuard>>>,
) -> Status {
    create(guard, "guard", || {
        Ok(required(region, "region")?.control.pin_for_io(bytes(offset, length))?)
    })
}

#[unsafe(no_mangle)]
extern "C" fn hipec_io_guard_free(guard: Option<Box<IoGuard>>) {
    free(guard);
}

#[unsafe(no_mangle)]
extern "C" fn hipec_region_prefetch(region: Handle<'_>, offset: usize, length: usize) -> Status {
    with(region, |control| Ok(control.prefetch(bytes(offset, length))?))
}

#[unsafe(no_mangle)]
extern "C" fn hipec_region_discard(region: Handle<'_>, offset: usize, length: usize) -> Status {
    call(|| {
        let Memory::Writable(region) = &required(region, "region")?.memory else {
            return Err(invalid("the region is only for reading, so nothing can be discarded"));
        };
        Ok(region.lock().unwrap_or_else(PoisonError::into_inner).discard(bytes(offset, length))?)
    })
}

#[unsafe(no_mangle)]
extern "C" fn hipec_region_send(region: Handle<'_>, message: i64) -> Status {
    with(region, |control| Ok(control.send(message)?))
}

#[unsafe(no_mangle)]
extern "C" fn hipec_region_swap_policy(region: Handle<'_>, policy: Option<&Policy>) -> Status {
    with(region, |control| {
        let policy = required(policy, "policy")?;
        Ok(control.swap_policy(&policy.program, &policy.settings)?)
    })
}

#[unsafe(no_mangle)]
unsafe extern "C" fn hipec_region_stats(
    region: Handle<'_>,
    out: *mut Stats,
    size: usize,
) -> Status {
    with(region, |control| {
        let pager::Stats { paging, frames, pages_read, pages_written, unwritten_pages, .. } =
            control.stats()?;
        let capacity = frames.into();
        let stats = Stats { capacity, pages_read, pages_written, unwritten_pages, ..paging.into() };
        // SAFETY: the caller has `size` bytes there.
        unsafe { stats.write(out, size) }
    })
}

#[unsafe(no_mangle)]
extern "C" fn hipec_region_check(region: Handle<'_>) -> Status {
    with(region, |control| check(control.failure()?))
}

#[unsafe(no_mangle)]
extern "C" fn hipec_region_free(region: Option<Box<Region>>) {
    free(region);
}
