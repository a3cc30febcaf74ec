//! `hipec_pager`.

use std::time::Duration;

use hipec::pager::{Pager, PagerOptions};

use crate::arguments::{self, Out, Text, create, invalid, required};
use crate::error::{Error, Status, call, free};

const DIRECT_IO: u32 = 1;
const HANDLER_THREAD: u32 = 2;
const KERNEL_FAULTS: u32 = 4;

#[derive(Default)]
#[repr(C)]
struct Options {
    size: usize,
    directory: Text,
    flags: u32,
    timeout_ms: u32,
}

#[unsafe(no_mangle)]
unsafe extern "C" fn hipec_pager_new(
    budget: u64,
    options: *const Options,
    pager: Out<'_, Option<Box<Pager>>>,
) -> Status {
    create(pager, "pager", || {
        // SAFETY: the caller passes null or the header's struct.
        let Options { directory, flags, timeout_ms, .. } = unsafe { arguments::options(options) }?;
        if flags & !(DIRECT_IO | HANDLER_THREAD | KERNEL_FAULTS) != 0 {
            return Err(invalid(format_args!(
                "`options->flags` is {flags:#x}, with an unknown bit"
            )));
        }
        let mut options = PagerOptions::new(budget);
        options.direct_io = flags & DIRECT_IO != 0;
        options.handler_thread = flags & HANDLER_THREAD != 0;
        options.kernel_faults = flags & KERNEL_FAULTS != 0;
        if let Some(directory) = directory.to_optional_path("options->directory")? {
            options.directory = directory.into();
        }
        if timeout_ms > 0 {
            options.timeout = Duration::from_millis(timeout_ms.into());
        }
        Ok(Pager::with_options(options)?)
    })
}

#[unsafe(no_mangle)]
extern "C" fn hipec_pager_check(pager: Option<&Pager>) -> Status {
    call(|| {
        let error = required(pager, "pager")?.write_error(Duration::ZERO)?;
        error.map_or(Ok(()), |error| Err(Error::new(Status::Io, error)))
    })
}

#[unsafe(no_mangle)]
extern "C" fn hipec_pager_free(pager: Option<Box<Pager>>) {
    free(pager);
}
