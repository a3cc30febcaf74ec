//! Checks and converts what C passes.

use std::ffi::{CStr, c_char, c_int};
use std::mem::MaybeUninit;
use std::path::Path;
use std::ptr::NonNull;
use std::slice;

use hipec::vm::Access;

use crate::error::{Error, Result, Status, call};

/// Where a result goes.
pub(crate) type Out<'a, T> = Option<&'a mut MaybeUninit<T>>;

pub(crate) fn invalid(message: impl std::fmt::Display) -> Error {
    Error::new(Status::Argument, message)
}

#[inline(always)]
pub(crate) fn required<T>(pointer: Option<T>, name: &str) -> Result<T> {
    pointer.ok_or_else(|| invalid(format_args!("`{name}` is NULL")))
}

/// Runs the body of a function that makes a handle, which is null after an error.
pub(crate) fn create<T>(
    out: Out<'_, Option<Box<T>>>,
    name: &str,
    body: impl FnOnce() -> Result<T>,
) -> Status {
    call(|| {
        let out = required(out, name)?.write(None);
        *out = Some(Box::new(body()?));
        Ok(())
    })
}

pub(crate) fn access(access: c_int) -> Result<Access> {
    match access {
        0 => Ok(Access::Read),
        1 => Ok(Access::Write),
        _ => Err(invalid(format_args!("`access` is {access}, not HIPEC_READ or HIPEC_WRITE"))),
    }
}

/// A C string or null. Only C makes one, and it lasts for the call.
#[derive(Default)]
#[repr(transparent)]
pub(crate) struct Text(Option<NonNull<c_char>>);

impl Text {
    fn bytes(&self) -> Option<&[u8]> {
        // SAFETY: as the type says.
        self.0.map(|start| unsafe { CStr::from_ptr(start.as_ptr()) }.to_bytes())
    }

    pub(crate) fn to_str(&self, name: &str) -> Result<&str> {
        let text = str::from_utf8(required(self.bytes(), name)?);
        text.map_err(|it| {
            invalid(format_args!("`{name}` is not UTF-8 at byte {}", it.valid_up_to()))
        })
    }

    pub(crate) fn to_path(&self, name: &str) -> Result<&Path> {
        #[cfg(unix)]
        return required(self.bytes(), name).map(|bytes| {
            Path::new(<std::ffi::OsStr as std::os::unix::ffi::OsStrExt>::from_bytes(bytes))
        });
        #[cfg(not(unix))]
        self.to_str(name).map(Path::new)
    }

    pub(crate) fn to_optional_path(&self, name: &str) -> Result<Option<&Path>> {
        self.0.map(|_| self.to_path(name)).transpose()
    }
}

/// Reads a struct of options. One from a later header may be longer, if it leaves the rest zero.
///
/// # Safety
///
/// `T` starts with a `usize`. `options` is null, or starts as a `T` and is as long as that says.
pub(crate) unsafe fn options<T: Default>(options: *const T) -> Result<T> {
    if options.is_null() {
        return Ok(T::default());
    }
    // SAFETY: the caller's promises, and nothing is read beyond `size`.
    unsafe {
        let size = options.cast::<usize>().read();
        let Some(more) = size.checked_sub(size_of::<T>()).filter(|&more| more <= 4096) else {
            return Err(invalid(format_args!(
                "`options->size` is {size}, not {}; start from the struct's INIT macro",
                size_of::<T>()
            )));
        };
        if slice::from_raw_parts(options.add(1).cast::<u8>(), more).iter().any(|&byte| byte != 0) {
            return Err(invalid("`options` sets a field that this version of hipec does not have"));
        }
        Ok(options.read())
    }
}
