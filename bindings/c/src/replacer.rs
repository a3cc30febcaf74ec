//! `hipec_replacer`.

use std::ffi::c_int;

use hipec::vm::{self, FrameId};

use crate::arguments::{self, Out, create, required};
use crate::error::{Result, Status, call, check, free};
use crate::policy::Policy;
use crate::stats::Stats;

const NO_SLOT: u32 = u32::MAX;

struct Replacer {
    inner: vm::Replacer,
    lists: Lists,
}

/// The arrays that the last answer points to.
#[derive(Default)]
struct Lists {
    evicted: Vec<Evicted>,
    retired: Vec<u32>,
}

#[repr(C)]
struct Evicted {
    key: u64,
    slot: u32,
}

#[repr(C)]
struct Placement {
    slot: u32,
    hit: bool,
    evicted: *const Evicted,
    evicted_count: usize,
}

#[repr(C)]
struct Resized {
    evicted: *const Evicted,
    evicted_count: usize,
    retired: *const u32,
    retired_count: usize,
}

impl Lists {
    #[inline(always)]
    fn evicted(&mut self, evicted: &[vm::Evicted]) -> (*const Evicted, usize) {
        self.evicted.clear();
        self.evicted.extend(evicted.iter().map(|it| Evicted { key: it.key, slot: it.slot.0 }));
        (self.evicted.as_ptr(), evicted.len())
    }

    #[inline(always)]
    fn placement(&mut self, placement: vm::Placement<'_>) -> Placement {
        let (evicted, evicted_count) = self.evicted(placement.evicted);
        let slot = if placement.admitted { placement.slot.0 } else { NO_SLOT };
        Placement { slot, hit: placement.hit, evicted, evicted_count }
    }

    fn resized(&mut self, evicted: &[vm::Evicted], retired: &[FrameId]) -> Resized {
        let (evicted, evicted_count) = self.evicted(evicted);
        self.retired = retired.iter().map(|slot| slot.0).collect();
        let (retired, retired_count) = (self.retired.as_ptr(), retired.len());
        Resized { evicted, evicted_count, retired, retired_count }
    }
}

type Handle<'a> = Option<&'a mut Replacer>;
type NewReplacer<'a> = Out<'a, Option<Box<Replacer>>>;

fn new(policy: Option<&Policy>, slots: u32, max_weight: Option<u64>) -> Result<Replacer> {
    let policy = required(policy, "policy")?;
    let mut options = policy.replacer_options(slots);
    options.max_weight = max_weight;
    Ok(Replacer { inner: vm::Replacer::new(&policy.program, &options)?, lists: Lists::default() })
}

#[inline(always)]
fn with(
    replacer: Handle<'_>,
    body: impl FnOnce(&mut vm::Replacer, &mut Lists) -> Result,
) -> Status {
    call(|| required(replacer, "replacer").and_then(|it| body(&mut it.inner, &mut it.lists)))
}

/// Whether there is a value. It goes to `out`, if the caller wants it.
fn found<T>(value: Option<T>, out: Out<'_, T>) -> bool {
    value.map(|value| out.map(|out| out.write(value))).is_some()
}

#[unsafe(no_mangle)]
extern "C" fn hipec_replacer_new(
    policy: Option<&Policy>,
    slots: u32,
    replacer: NewReplacer<'_>,
) -> Status {
    create(replacer, "replacer", || new(policy, slots, None))
}

#[unsafe(no_mangle)]
extern "C" fn hipec_replacer_new_weighted(
    policy: Option<&Policy>,
    max_weight: u64,
    expected_keys: u32,
    replacer: NewReplacer<'_>,
) -> Status {
    create(replacer, "replacer", || new(policy, expected_keys, Some(max_weight)))
}

#[unsafe(no_mangle)]
extern "C" fn hipec_replacer_access(
    replacer: Handle<'_>,
    key: u64,
    access: c_int,
    placement: Out<'_, Placement>,
) -> Status {
    with(replacer, |replacer, lists| {
        let (access, out) = (arguments::access(access)?, required(placement, "placement")?);
        out.write(lists.placement(replacer.access(key, access)?));
        Ok(())
    })
}

#[unsafe(no_mangle)]
extern "C" fn hipec_replacer_access_weighted(
    replacer: Handle<'_>,
    key: u64,
    access: c_int,
    weight: u64,
    placement: Out<'_, Placement>,
) -> Status {
    with(replacer, |replacer, lists| {
        let (access, out) = (arguments::access(access)?, required(placement, "placement")?);
        out.write(lists.placement(replacer.access_weighted(key, access, weight)?));
        Ok(())
    })
}

#[unsafe(no_mangle)]
extern "C" fn hipec_replacer_pin(replacer: Handle<'_>, slot: u32) -> Status {
    with(replacer, |replacer, _| Ok(replacer.pin(FrameId(slot))?))
}

#[unsafe(no_mangle)]
extern "C" fn hipec_replacer_unpin(replacer: Handle<'_>, slot: u32) -> Status {
    with(replacer, |replacer, _| Ok(replacer.unpin(FrameId(slot))?))
}

#[unsafe(no_mangle)]
extern "C" fn hipec_replacer_find(
    replacer: Option<&Replacer>,
    key: u64,
    slot: Out<'_, u32>,
) -> bool {
    found(replacer.and_then(|it| it.inner.find(key)).map(|slot| slot.0), slot)
}

#[unsafe(no_mangle)]
extern "C" fn hipec_replacer_key(
    replacer: Option<&Replacer>,
    slot: u32,
    key: Out<'_, u64>,
) -> bool {
    found(replacer.and_then(|it| it.inner.key(FrameId(slot))), key)
}

#[unsafe(no_mangle)]
extern "C" fn hipec_replacer_remove(replacer: Handle<'_>, key: u64, slot: Out<'_, u32>) -> Status {
    with(replacer, |replacer, _| match found(replacer.remove(key).map(|slot| slot.0), slot) {
        true => Ok(()),
        false => Err(vm::Error::NoKey(key).into()),
    })
}

#[unsafe(no_mangle)]
extern "C" fn hipec_replacer_rekey(replacer: Handle<'_>, old_key: u64, new_key: u64) -> Status {
    with(replacer, |replacer, _| Ok(replacer.rekey(old_key, new_key).map(drop)?))
}

#[unsafe(no_mangle)]
extern "C" fn hipec_replacer_resize(
    replacer: Handle<'_>,
    slots: u32,
    resized: Out<'_, Resized>,
) -> Status {
    with(replacer, |replacer, lists| {
        let out = required(resized, "resized")?;
        let resized = replacer.resize(slots)?;
        out.write(lists.resized(resized.evicted, resized.retired));
        Ok(())
    })
}

#[unsafe(no_mangle)]
extern "C" fn hipec_replacer_set_max_weight(
    replacer: Handle<'_>,
    max_weight: u64,
    resized: Out<'_, Resized>,
) -> Status {
    with(replacer, |replacer, lists| {
        let out = required(resized, "resized")?;
        out.write(lists.resized(replacer.set_max_weight(max_weight)?, &[]));
        Ok(())
    })
}

#[unsafe(no_mangle)]
extern "C" fn hipec_replacer_clear(replacer: Handle<'_>) -> Status {
    with(replacer, |replacer, _| Ok(replacer.clear()?))
}

#[unsafe(no_mangle)]
extern "C" fn hipec_replacer_swap_policy(replacer: Handle<'_>, policy: Option<&Policy>) -> Status {
    with(replacer, |replacer, _| {
        let policy = required(policy, "policy")?;
        Ok(replacer.swap_policy(&policy.program, &policy.settings)?)
    })
}

#[unsafe(no_mangle)]
extern "C" fn hipec_replacer_set_time(replacer: Handle<'_>, time: u64) -> Status {
    call(|| required(replacer, "replacer").map(|it| it.inner.set_time(time)))
}

#[unsafe(no_mangle)]
unsafe extern "C" fn hipec_replacer_stats(
    replacer: Option<&Replacer>,
    out: *mut Stats,
    size: usize,
) -> Status {
    call(|| {
        let replacer = &required(replacer, "replacer")?.inner;
        let (capacity, pinned) = (replacer.capacity().into(), replacer.pinned().into());
        let stats =
            Stats { capacity, pinned, weight: replacer.weight(), ..replacer.stats().into() };
        // SAFETY: the caller has `size` bytes there.
        unsafe { stats.write(out, size) }
    })
}

#[unsafe(no_mangle)]
extern "C" fn hipec_replacer_check(replacer: Option<&Replacer>) -> Status {
    call(|| check(required(replacer, "replacer")?.inner.failure()))
}

#[unsafe(no_mangle)]
extern "C" fn hipec_replacer_free(replacer: Option<Box<Replacer>>) {
    free(replacer);
}

/// The header's rules for threads.
const _: () = {
    const fn is_shareable<T: Send + Sync>() {}
    is_shareable::<(vm::Replacer, Policy, hipec::pager::Pager, crate::region::Region)>();
    is_shareable::<hipec::pager::IoGuard>();
};
