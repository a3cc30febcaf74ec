//! Keeping a range safe for system calls.

use std::sync::Arc;

use hipec_vm::{Access, Hint, PageRange};

use crate::Error;
use crate::engine::Handle;

/// Keeps part of a region safe for any system call until it is dropped.
///
/// It comes from [`Control::pin_for_io`](crate::Control::pin_for_io). It does not borrow the
/// region, so the bytes can be borrowed as usual.
#[derive(Debug)]
#[must_use = "the range is safe only until the guard is dropped"]
pub struct IoGuard {
    handle: Arc<Handle>,
    /// The pages, if there are any, and what they allow.
    held: Option<(PageRange, Access)>,
}

impl IoGuard {
    pub(crate) fn new(handle: &Arc<Handle>, pages: Option<PageRange>) -> Result<Self, Error> {
        // It is made first, so that it lets go of the pages if they cannot be read.
        let mut guard = Self { handle: handle.clone(), held: None };
        handle.enter(|session, id| {
            let Some(pages) = pages else { return Ok(()) };
            let writes = session.area().store.is_writable();
            let limit = handle.mapped.core.max_unwritten;
            if let Some(error) = session.table().refuses_stores(id, limit) {
                return Err(error);
            }
            let access = if writes { Access::Write } else { Access::Read };
            session.hint(Hint::Pin(pages))?;
            session.table().guard(id, pages, access);
            guard.held = Some((pages, access));
            for page in pages.pages() {
                session.table().begin_reference((id, page), access);
                session.manager().reference(id, page, access)?;
            }
            session.complete();
            session.fetch(pages)
        })?;
        Ok(guard)
    }
}

impl Drop for IoGuard {
    fn drop(&mut self) {
        let Some((pages, access)) = self.held else { return };
        // This fails only if the region is gone.
        _ = self.handle.enter(|session, id| {
            let freed = session.table().unguard(id, pages, access);
            freed.into_iter().try_for_each(|pages| session.hint(Hint::Unpin(pages)))
        });
    }
}
