//! Writing a region's dirty pages, to make them durable or because the region is ending.

use crate::engine::Handle;
use crate::table::runs;
use crate::{Error, dispatch};

/// Returns once the disk has everything that was stored before the call.
pub(crate) fn flush(handle: &Handle) -> Result<(), Error> {
    write_back(handle)?;
    let (store, trace) = handle.enter(|session, _| {
        let area = session.area();
        Ok((area.store.clone(), area.recorder.as_mut().map_or(Ok(()), |it| it.flush())))
    })?;
    store.sync().and(trace)
}

/// Writes the pages whose writes are overdue and, if the file outlasts the region, every other
/// dirty page. It takes the lock for a few pages at a time.
fn write_back(handle: &Handle) -> Result<(), Error> {
    let (mut pages, store, batch_len) = handle.enter(|session, id| {
        session.table().recall_loans(id);
        session.apply();
        let pages = session.table().unclean(id);
        Ok((pages, session.area().store.clone(), session.area().longest_run()))
    })?;
    pages.sort_unstable();
    let mut result = Ok(());
    for batch in pages.chunks(batch_len) {
        // One page that cannot be written is no reason to leave the others.
        result = result.and(handle.enter(|session, id| {
            for run in runs(batch).filter(|_| store.is_lasting()) {
                session.manager().sync_range(id, run)?;
                session.table().note_synced(id, run);
            }
            session.save(batch)
        }));
    }
    result.and_then(|()| store.check_length())
}

/// Ends a region, after writing what outlasts it.
pub(crate) fn close(handle: &Handle) -> Result<(), Error> {
    let lasts = handle.enter(|session, _| Ok(session.area().store.is_lasting()))?;
    let mapped = &handle.mapped;
    dispatch::withdraw(mapped);
    let written = if lasts { write_back(handle) } else { Ok(()) };
    let (area, ended) = mapped.core.enter(|session| {
        session.table().area(mapped.id).closing = true;
        while session.table().area(mapped.id).users > 0 {
            session.wait();
        }
        let area = session.table().remove(mapped.id, mapped.all_pages());
        (area, session.manager().vm_deallocate(mapped.id))
    });
    // Unmapping the memory and freeing the disk space can be slow, so the lock is free by now.
    let Some(mut area) = area else { return Err(Error::Closed) };
    area.store.unlock();
    ended?;
    written.and(area.recorder.as_mut().map_or(Ok(()), |recorder| recorder.flush()))
}
