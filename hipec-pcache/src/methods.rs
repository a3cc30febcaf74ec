//! `sqlite3_pcache_methods2`: the functions that SQLite calls.
//!
//! Caches share nothing that changes. SQLite calls on each from one thread at a time, under the
//! mutex of the connection or the shared cache that owns it, so there are no locks here.

use std::ffi::{c_int, c_uint, c_void};
use std::ptr::{self, NonNull};
use std::sync::{Arc, PoisonError, RwLock};

use crate::Config;
use crate::cache::{Cache, Create};
use crate::page::{Header, Shape};
use crate::setup::{Error, Setup};

const SQLITE_OK: c_int = 0;
const SQLITE_MISUSE: c_int = 21;
const SQLITE_CONFIG_PCACHE2: c_int = 18;

/// `xCreate` is given no argument of ours.
static INSTALLED: RwLock<Option<Arc<Setup>>> = RwLock::new(None);

#[repr(C)]
struct Methods {
    version: c_int,
    argument: *mut c_void,
    init: extern "C" fn(*mut c_void) -> c_int,
    shutdown: Option<extern "C" fn(*mut c_void)>,
    create: extern "C" fn(c_int, c_int, c_int) -> Option<Box<Cache>>,
    cachesize: extern "C" fn(&mut Cache, c_int),
    pagecount: extern "C" fn(&Cache) -> c_int,
    fetch: extern "C" fn(&mut Cache, c_uint, c_int) -> Option<NonNull<Header>>,
    unpin: unsafe extern "C" fn(&mut Cache, NonNull<Header>, c_int),
    rekey: extern "C" fn(&mut Cache, NonNull<Header>, c_uint, c_uint),
    truncate: extern "C" fn(&mut Cache, c_uint),
    destroy: extern "C" fn(Box<Cache>),
    shrink: extern "C" fn(&mut Cache),
}

/// # Safety
///
/// As for [`crate::install`].
pub(crate) unsafe fn install(config: Config, setup: Setup) -> Result<(), Error> {
    let methods = Methods {
        version: 1,
        argument: ptr::null_mut(),
        init,
        shutdown: None,
        create,
        cachesize,
        pagecount,
        fetch,
        unpin,
        rekey,
        truncate,
        destroy,
        shrink,
    };
    // SAFETY: this option takes a pointer to such a table, and copies the table.
    match unsafe { config(SQLITE_CONFIG_PCACHE2, &raw const methods) } {
        SQLITE_OK => {}
        SQLITE_MISUSE => return Err(Error::TooLate),
        code => return Err(Error::Refused(code)),
    }
    *INSTALLED.write().unwrap_or_else(PoisonError::into_inner) = Some(Arc::new(setup));
    Ok(())
}

pub(crate) fn installed() -> Option<Arc<Setup>> {
    INSTALLED.read().unwrap_or_else(PoisonError::into_inner).clone()
}

/// Without it, SQLite would use its own cache.
extern "C" fn init(_: *mut c_void) -> c_int {
    SQLITE_OK
}

extern "C" fn create(page_size: c_int, extra_size: c_int, purgeable: c_int) -> Option<Box<Cache>> {
    Some(Box::new(Cache::new(installed()?, Shape::new(page_size, extra_size)?, purgeable != 0)))
}

extern "C" fn cachesize(cache: &mut Cache, pages: c_int) {
    cache.set_size(pages.try_into().unwrap_or(0));
}

extern "C" fn pagecount(cache: &Cache) -> c_int {
    cache.len().try_into().unwrap_or(c_int::MAX)
}

extern "C" fn fetch(cache: &mut Cache, key: c_uint, create: c_int) -> Option<NonNull<Header>> {
    let create = match create {
        0 => Create::Never,
        1 => Create::IfEasy,
        _ => Create::Always,
    };
    cache.fetch(key, create)
}

unsafe extern "C" fn unpin(cache: &mut Cache, page: NonNull<Header>, discard: c_int) {
    // SAFETY: SQLite passes a page that this cache gave it and that is pinned, so it is alive.
    if let Some(key) = cache.unpin(unsafe { page.as_ref() }, discard != 0) {
        cache.remove(key);
    }
}

extern "C" fn rekey(cache: &mut Cache, _: NonNull<Header>, old: c_uint, new: c_uint) {
    cache.rekey(old, new);
}

extern "C" fn truncate(cache: &mut Cache, limit: c_uint) {
    cache.truncate(limit);
}

extern "C" fn destroy(_: Box<Cache>) {}

extern "C" fn shrink(cache: &mut Cache) {
    cache.shrink();
}
